"""Designs are recomputed here from their reported dimensions, with formulas written out again."""

import math
from math import pi

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from design import cylinder, rod, shims
from design.materials import load_materials
from recoillab import design_absorber
from tests.design.support import wall_stress
from tests.support import CONTRACT_SPEC, spec_with

WIRES = load_materials().wires


# Heat does not thin this oil, so that its flow can be worked out again here without the energy equation.
FLAT_OIL = {
    "viscosity_cst": 500,
    "viscosity_slope_k": 1,
    "density_kg_m3": 970,
    "specific_heat_j_kg_k": 1370,
    "expansion_per_k": 9.5e-4,
    "bulk_modulus_gpa": 1,
    "flash_point_c": 315,
    "source": "",
}
FLAT = {"materials": {"oils": {"silicone": FLAT_OIL}}}


def viscosity(d, celsius, slope=1):
    return 970e-6 * d["oil"]["viscosity_cst"] * 10 ** (slope * (1 / (celsius + 273.15) - 1 / 298.15))


def damping_force(d, celsius, speed, extension=False):
    """Force and each passage's flow, by solving for the pressure that passes the piston's flow."""
    p, mu = d["piston"], viscosity(d, celsius)
    middle, hole = (d["cylinder"]["bore_mm"] + p["diameter_mm"]) / 2e3, p["capillary_diameter_mm"] / 1e3
    gap = p["gap_mm"] / 1e3 - middle / 2 * 7.2e-6 * (celsius - 20)
    length, face, ring = (
        p["length_mm" if extension else "stick_length_mm"] / 1e3,
        pi * middle**2 / 4,
        pi * middle * gap,
    )
    rim = (p["stick_length_mm"] / 1e3 - length) * (not (d["poppet"] or {}).get("vented"))

    def slot(flow, length):
        return 2 * length / gap * wall_stress(6 * mu * flow / (ring * gap), 60e3)

    def entry(flow, area):
        return 970 * (flow / (0.82 * area)) ** 2 / 2

    def annulus(flow):
        return slot(flow, length) + entry(flow, ring)

    def capillary(flow):
        return 4 * length / hole * wall_stress(32 * mu * flow / (pi * hole**3), 60e3, tube=True) + entry(
            flow, pi * hole**2 / 4
        )

    whole, count = face * speed, p["capillary_count"] * extension
    passed = (
        brentq(
            lambda q: annulus(q) - capillary((whole - q) / count), 1e-6 * whole, 0.999999 * whole, xtol=1e-14
        )
        if count
        else whole
    )
    pressure = annulus(passed) + (slot(whole, rim) + entry(whole, ring) - entry(passed, ring)) * bool(rim)
    return pressure * face + mu * pi * middle * (length + rim) / gap * speed, [
        passed,
        *[(whole - passed) / (count or 1)] * count,
    ]


def rated_damping(d, peak_speed, extension=False, celsius=25):
    sines = np.sin((np.arange(20) + 0.5) * pi / 40)
    return (
        2 * np.mean([damping_force(d, celsius, peak_speed * s, extension)[0] * s for s in sines]) / peak_speed
    )


def stacked_length(d, stroke):
    """The parts end to end, as the parts list sizes them, and a rod that clears 1.1 strokes by 1.5 mm."""
    listed = {p["name"]: p["size"].rpartition("length ")[2] for p in d["parts"]}
    piston = d["piston"]["length_mm" if d["poppet"] else "stick_length_mm"]
    inside = d["spring"]["installed_length_mm"] + float(listed["Spring seat"]) + piston
    exposed = math.ceil(2 * (1.1 * stroke + 1.5) - 1e-9) / 2
    gland = float(listed["Seal retainer"]) / 2 + float(listed["Wiper housing"])  # half lies in the head
    inside += 1.5 * ("Spring guide" in listed)
    return d["cylinder"]["cover_thickness_mm"] + inside + float(listed["Head"]) + gland + exposed


def undercut_area(size, pitch):
    return pi / 4 * (math.floor(20 * (size - 1.3 * pitch) + 1e-6) / 20) ** 2


def oil_after_the_burst(d, spec):
    """The heat balance of oil and shell, integrated with the power of the flow that is solved here."""
    load, air, c, s = spec["load"], spec["environment"]["ambient_c"], d["cylinder"], d["spring"]
    kg = {p["name"]: (p["mass_g"] or 0) / 1e3 for p in d["parts"]}
    oil = 1370 * kg["Oil"] + 380 * kg["Piston"] + 460 * kg["Spring"] * s["active_coils"] / s["total_coils"]
    shell = 460 * (kg["Tube"] + kg["End cover"] + kg["Head"])
    bore, outer, length = c["bore_mm"] / 1e3, d["outer_diameter_mm"] / 1e3, c["length_mm"] / 1e3
    film = pi * length / (1 / (1000 * bore) + math.log(outer / bore) / (2 * 18))
    speed, grid = pi * load["frequency_hz"] * spec["target"]["stroke_mm"] / 1e3, air + np.linspace(0, 150, 4)
    power = CubicSpline(
        grid, [sum(rated_damping(d, speed, way, t) for way in (False, True)) * speed**2 / 4 for t in grid]
    )

    def rates(_, t):
        passed = film * (t[0] - t[1])
        return (power(t[0]) - passed) / oil, (passed - 24 * pi * outer * length * (t[1] - air)) / shell

    return solve_ivp(rates, (0, load["cycles"] / load["frequency_hz"]), [air, air], rtol=1e-8).y[0, -1]


def recompute(d, spec):
    """Every mandatory check of a design for a sine duty, in the units that it is reported in."""
    load, target, cold, hot = (
        spec["load"],
        spec["target"],
        spec["environment"]["ambient_c"],
        d["heat"]["hottest_c"],
    )
    r, p, c, s = d["rod"], d["piston"], d["cylinder"], d["spring"]
    stroke, speed = target["stroke_mm"], pi * load["frequency_hz"] * target["stroke_mm"] / 1e3
    wire, mean, coils, material = (
        s["wire_diameter_mm"],
        s["outer_diameter_mm"] - s["wire_diameter_mm"],
        s["active_coils"],
        WIRES[s["material"]],
    )
    g, strength, index = (
        material.shear_modulus(wire / 1e3) / 1e6,
        material.tensile_strength(wire / 1e3) / 1e6,
        mean / wire,
    )
    rate, solid = g * wire**4 / (8 * mean**3 * coils), wire * (coils + 3)
    preload, per_newton = (
        rate * (s["free_length_mm"] - s["installed_length_mm"]),
        (4 * index + 2) / (4 * index - 3) * 8 * mean / (pi * wire**3),
    )
    surge = 0.5 * math.sqrt(1e3 * rate / (material.density * 1e-9 * pi**2 * wire**2 * mean * coils / 4))
    area, face, gap = (
        pi * r["diameter_mm"] ** 2 / 4,
        pi * p["diameter_mm"] ** 2 / 4,
        (c["bore_mm"] - p["diameter_mm"]) / 2,
    )

    def taken(celsius, travel):
        return area * travel / 1e3 + d["oil"]["volume_cm3"] * 9.5e-4 * (celsius - 25)

    def gas(celsius, travel):
        cell = d["gas"]["volume_cm3"]
        resting = (
            (d["gas"]["charge_bar_gauge"] / 10 + 0.101325)
            * (celsius + 273.15)
            / 298.15
            * cell
            / (cell - taken(celsius, 0))
        )
        return resting * ((cell - taken(celsius, 0)) / (cell - taken(celsius, travel))) ** 1.4

    def pushed(celsius):
        return preload + rate * stroke + (gas(celsius, stroke) - 0.101325) * area

    peak = damping_force(d, cold, speed)[0]
    force, pressure = max(load["peak_force_n"], peak + pushed(hot)), peak / face + gas(hot, stroke)
    seals = 10.1 if r["diameter_mm"] < 12 else 11.4  # beyond the bush
    a, b = r["guided_length_mm"] - seals, r["exposed_length_mm"] + seals
    slender, rigidity = 4 * (a + b) / r["diameter_mm"], 196_500 * pi * r["diameter_mm"] ** 4 / 64
    column = (
        1000 - (1000 * slender / (2 * pi)) ** 2 / 196_500
        if slender < pi * math.sqrt(393)
        else pi**2 * 196_500 / slender**2
    )
    scaled, guide = force * (a + b) ** 2 / rigidity, (b / (a + b), 0, rigidity / (1e4 * a**3))
    bending = (
        rod.moment_amplification(scaled, *guide)
        * 0.01
        * load["peak_force_n"]
        * b
        * 32
        / (pi * r["diameter_mm"] ** 3)
    )
    thread, pitch = map(float, r["thread"][1:].split("x"))
    tresca = 2 * pressure / (1 - (c["bore_mm"] / (c["bore_mm"] + 2 * c["wall_mm"])) ** 2)
    thin, flow = viscosity(d, hot) / 970, damping_force(d, hot, speed)[1][0]
    reynolds = [2 * flow / (pi * (p["diameter_mm"] + gap) / 1e3) / thin]
    reynolds += [
        4 * q / (pi * p["capillary_diameter_mm"] / 1e3) / thin
        for q in damping_force(d, hot, speed, True)[1][1:]
    ]
    stud, stud_pitch = map(float, d["assembly"]["rod_end"].split("M")[1].split("×"))
    closure = float(d["assembly"]["closure_thread"][1:].split("×")[0]) + 0.1  # at its undercut
    side = 4 * 0.01 * load["peak_force_n"] * d["length_mm"] / d["outer_diameter_mm"]
    washer = float(next(x["size"] for x in d["parts"] if x["name"] == "Thrust washer").rpartition(" ")[2])
    running = d["lands"]["clearance_mm"] - c["bore_mm"] / 2 * 7.2e-6 * (hot - 20)
    return {
        "compression-damping": 100 * abs(rated_damping(d, speed) / target["damping_ns_m"] - 1),
        "spring-rate": 100 * abs(1e3 * rate / target["stiffness_n_m"] - 1),
        "outer-diameter": c["bore_mm"] + 2 * c["wall_mm"],
        "overall-length": stacked_length(d, stroke),
        "wall-thickness": c["wall_mm"],
        "piston-gap-min": gap,
        "piston-gap-max": gap,
        "end-thread-core": 1000 * undercut_area(stud, stud_pitch) / force,
        "thread-root-wall": (d["outer_diameter_mm"] - closure) / 2,
        "thread-root-strength": 1000
        * (d["outer_diameter_mm"] ** 2 - closure**2)
        / (2.5 * (pressure * c["bore_mm"] ** 2 + 4 * (preload + rate * stroke + side) / pi)),
        "spring-buckling": preload / rate + stroke,
        "spring-bore": mean - wire,
        "capillary-inner-clearance": p["diameter_mm"] / 2 - 1 - p["capillary_diameter_mm"],
        "capillary-spacing": p["capillary_count"] * (p["capillary_diameter_mm"] + 1),
        "capillary-slenderness": p["length_mm"] / p["capillary_diameter_mm"],
        "rod-buckling": column * area / force,
        "rod-buckling-guided": rod.guided_buckling_load(*guide) / scaled,
        "rod-yield": 1000 / (force / area + bending),
        "rod-thread-core": 1000 * undercut_area(thread, pitch) / force,
        "rod-shoulder-bearing": 1000 * pi / 4 * ((r["diameter_mm"] - 0.1) ** 2 - (thread + 0.1) ** 2) / force,
        "spring-travel-to-solid": s["installed_length_mm"] - solid,
        "spring-yield-overload": 0.56 * strength / (per_newton * 1.15 * (preload + rate * stroke)),
        "spring-yield-solid": 0.56 * strength / (per_newton * rate * (s["free_length_mm"] - solid)),
        "spring-fatigue": (398 if s["peened"] else 241) / (per_newton * rate * stroke / 2),
        "spring-surge": surge,
        "spring-index-min": index,
        "spring-index-max": index,
        "spring-active-coils": coils,
        "spring-preload": preload,
        "spring-solid-diameter": wire
        + math.sqrt(mean**2 + ((wire + (s["free_length_mm"] - solid) / coils) ** 2 - wire**2) / pi**2),
        "coil-clash": speed,
        "piston-thread-stripping": 0.75
        * pi
        * thread
        * (p["length_mm"] - max(math.ceil(15 * pitch - 1e-6) / 10, washer))
        * 360
        / math.sqrt(3)
        / force,
        "piston-bending": 360
        / shims.root_stress(
            force / face, r["diameter_mm"] / 2, p["diameter_mm"] / 2, p["length_mm"] - washer
        ),
        "land-clearance": running,
        "land-clearance-at-worst": running - 0.01,
        "cylinder-junction": 1000
        / cylinder.junction_stress(
            pressure,
            pressure + 4 * force / pi / c["bore_mm"] ** 2,
            c["bore_mm"],
            c["wall_mm"],
            c["cover_thickness_mm"],
        ),
        "cylinder-tresca": 1000 / tresca,
        "cylinder-von-mises": 1000 / (tresca * math.sqrt(3) / 2),
        "end-cover-bending": 1000
        * 32
        * c["cover_thickness_mm"] ** 2
        / (9.9 * (pressure * c["bore_mm"] ** 2 + 4 * force / pi)),
        "oil-temperature": oil_after_the_burst(d, spec),
        "reynolds-number": max(reynolds),
        "wall-shear-rate": 6e9 * flow / (pi * (p["diameter_mm"] + gap) * gap**2),
        "cavitation": gas(cold, 0) - pushed(cold) / face,
        "accumulator-volume": taken(hot, stroke),
        "seal-pressure": gas(hot, stroke) - 0.101325,
    }


# The result does not give their dimensions. They are tested on the solids and against the standards' tables.
ON_THE_SOLIDS = {
    "closure-thread-stripping",
    "joints-at-torque",
    "piston-hub-bearing",
    "o-ring-squeeze-min",
    "o-ring-squeeze-max",
    "o-ring-fill",
    "o-ring-stretch",
    "separator-web",
    "charging-port-wall",
    "separator-clearance",
    "rod-end-clearance",
    "spring-seat-yield",
    "internal-stop-bearing",
    "capillary-hub-clearance",
}


STRENGTHS = (
    "rod-buckling",
    "rod-buckling-guided",
    "rod-yield",
    "rod-thread-core",
    "end-thread-core",
    "piston-thread-stripping",
    "piston-bending",
    "cylinder-tresca",
    "cylinder-von-mises",
    "end-cover-bending",
)


def random_spec(seed):
    u = np.random.default_rng(seed).uniform
    stiffness, stroke = u(4000, 30_000), round(u(10, 30))
    return {
        "load": {"peak_force_n": u(1500, 12_000), "frequency_hz": u(5, 13), "cycles": int(u(10, 120))},
        "target": {
            "damping_ns_m": u(500, 4000),
            "stiffness_n_m": stiffness,
            "preload_n": u(0.3, 1) * stiffness * stroke / 1e3,
            "stroke_mm": stroke,
        },
        "envelope": {"outer_diameter_mm": u(32, 60), "length_mm": stroke * u(10, 14)},
        "fluid": {"viscosity_cst": [100, 350, 500, 1000][seed % 4]},
        "environment": {"ambient_c": u(-10, 40)},
    }


def test_every_check_follows_from_the_reported_geometry():
    feasible = 0
    for spec in [CONTRACT_SPEC, *map(random_spec, range(20))]:
        if not (d := design_absorber(spec | FLAT))["feasible"]:
            assert d["binding"]
            continue
        feasible += 1
        again = recompute(d, spec)
        factors = [again[key] for key in STRENGTHS]
        for check in d["checks"]:
            if check["id"] == "strength-at-worst":
                assert 1.25 <= check["value"] <= 1.001 * min(factors)
                continue
            if check["id"] in ON_THE_SOLIDS:
                continue
            value = again[check["id"]]
            # The flow is tabulated, which is good to 0.2%. For a temperature that is 0.2% of its rise.
            zero = spec["environment"]["ambient_c"] if check["id"] == "oil-temperature" else 0
            expected = approx(value - zero, rel=2e-3, abs=0.2 if check["unit"] == "%" else 2e-3)
            assert check["value"] - zero == expected, check["id"]
            assert (
                value >= check["limit"] - 2e-3
                if check["must_be"] == "at least"
                else value <= check["limit"] + 0.05
            ), check["id"]
        assert (
            spec["environment"]["ambient_c"]
            < d["heat"]["hottest_c"]
            < spec["environment"]["ambient_c"] + 2.5 * d["heat"]["oil_alone_rise_k"]
        )
        for value, step in (
            (d["piston"]["diameter_mm"], 0.01),
            (d["cylinder"]["bore_mm"], 0.5),
            (d["rod"]["diameter_mm"], 1),
            (d["piston"]["capillary_diameter_mm"], 0.05),
        ):
            assert value / step == approx(round(value / step))
        assert d["preload_n"] == approx(spec["target"]["preload_n"], rel=0.03)
    assert feasible >= 18


def test_extension_target_and_tolerance_band():
    spec = spec_with(CONTRACT_SPEC | FLAT, target={"extension_damping_ns_m": 700})
    assert rated_damping(design_absorber(spec), pi * 0.19, extension=True) == approx(700, rel=0.02)
    d = design_absorber(spec_with(spec, fluid={"thinning_stress_kpa": math.inf}))
    from_gap = 3 * math.sqrt(2) * (0.01 / 3) / 2 / d["piston"]["gap_mm"]
    low, high = d["tolerance"]["damping_band_ns_m"]
    assert (high - low) / 2 / 1600 == approx(1.96 * math.hypot(from_gap, 0.05 / 3), rel=0.15)
    assert d["tolerance"]["needed_mm"] == approx(0.01 * 0.05 / (1.96 * from_gap), rel=0.06)


@pytest.mark.parametrize(
    "change",
    [
        {"envelope": {"length_mm": 90}},
        {"envelope": {"outer_diameter_mm": 12}},
        {"load": {"peak_force_n": 90_000}},
        {"target": {"extension_damping_ns_m": 3000}},
        {"load": {"frequency_hz": 60}},
    ],
)
def test_no_design_names_the_limits_and_a_remedy_that_works(change):
    spec = spec_with(CONTRACT_SPEC, **change)
    d = design_absorber(spec)
    assert not d["feasible"]
    assert d["binding"]
    assert d["relaxations"]
    for remedy in d["relaxations"]:
        relaxed = spec
        for dotted, value in remedy["changes"].items():
            relaxed = spec_with(relaxed, **{dotted.split(".")[0]: {dotted.split(".")[1]: value}})
        assert design_absorber(relaxed)["feasible"], remedy


@pytest.mark.parametrize(
    ("key", "value", "place"),
    [
        ("bore_mm", 27, ("cylinder", "bore_mm")),
        ("piston_diameter_mm", 24, ("piston", "diameter_mm")),
        ("piston_length_mm", 15, ("piston", "length_mm")),
        ("stick_length_mm", 15, ("piston", "stick_length_mm")),
        ("rod_diameter_mm", 8, ("rod", "diameter_mm")),
        ("spring_material", "A232", ("spring", "material")),
        ("wire_diameter_mm", 3.5, ("spring", "wire_diameter_mm")),
        ("active_coils", 14, ("spring", "active_coils")),
        ("free_length_mm", 100, ("spring", "free_length_mm")),
        ("capillary_count", 4, ("piston", "capillary_count")),
        ("strands", 3, ("spring", "strands")),
    ],
)
def test_any_dimension_can_be_fixed(key, value, place):
    d = design_absorber(
        spec_with(CONTRACT_SPEC, fixed={key: value}, envelope={"outer_diameter_mm": 50, "length_mm": 260})
    )
    assert d[place[0]][place[1]] == value
    assert d["feasible"], d["binding"]


def test_the_published_absorber_is_evaluated_and_misses_its_target():
    fixed = {
        "bore_mm": 21,
        "piston_diameter_mm": 20.3,
        "stick_length_mm": 12.4,
        "piston_length_mm": 10.1,
        "capillary_diameter_mm": 1,
        "capillary_count": 7,
    }
    d = design_absorber(
        spec_with(
            CONTRACT_SPEC | FLAT, fixed=fixed | {"vented_poppet": True}, fluid={"thinning_stress_kpa": 1e9}
        )
    )
    dragged = (1 + (21**2 / 20.3**2 - 1) / 2) ** 2  # by the wall, which the published R A^2 leaves out
    assert (d["damping"]["rated"]["compression_ns_m"], d["damping"]["rated"]["extension_ns_m"]) == approx(
        (2718 * dragged, 1271 * dragged), rel=0.04
    )
    assert [check["passed"] for check in d["checks"] if check["id"] == "compression-damping"] == [False]
