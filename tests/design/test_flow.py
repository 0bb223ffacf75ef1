"""The oil, the passages and the shims, against reference values, closed forms and SciPy."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from design import dynamics, hydraulics, piston
from design._physics import thermoviscous
from design._uncertainty.parameters import Span, UncertainParameters
from design.absorber import _compliance
from design.materials import load_materials
from design.numerics import MM
from design.solver import solve
from recoillab import InputError, design_absorber
from tests.design.support import GROOVED, PLAIN, VALVED, requirements, wall_stress
from tests.support import CONTRACT_SPEC, spec_with

SPEEDS = np.array([0.1, 0.5, 1.0])
MIL = [[-54, 2450], [-40, 495], [40, 13.5], [100, 5.1]]


def known(spec, thinning=1e12, discharge=0.62, friction=0.0):
    r = requirements(spec)
    spans = (Span(*[value] * 3) for value in (thinning, discharge, 0.7, friction))
    return solve(r).absorber, replace(r, unknowns=UncertainParameters(*spans))


def burst(a, r):
    elements = (dynamics.from_geometry(a, r, r.mount, celsius) for celsius in (10, 33))
    runs = [dynamics.simulate(e, r.mount, a.stroke, 8.431, np.full(10, 65.08)) for e in elements]
    return 1e3 * max(run.max_travel for run in runs), max(run.peak_force for run in runs)


@pytest.mark.parametrize(
    ("thinning", "slope", "forces"),
    [
        (1e12, 1e-6, (149.3, 746.4, 1492.7)),
        (140e3, 1e-6, (149.2, 735.4, 1412.3)),
        (30e3, 1e-6, (147.4, 595.7, 896.4)),
        (1e12, 763.1, (148.6, 719.8, 1372.4)),
    ],
    ids=["Newtonian", "G 140 kPa", "G 30 kPa", "gap heating"],
)
def test_the_reference_annulus(thinning, slope, forces, monkeypatch):
    monkeypatch.setattr(piston, "SHORT_TUBE", 1e3)  # the reference has no entry loss
    a, r = known(PLAIN, thinning)
    oil = replace(r.oil, slope=slope, specific_heat=1460, conductivity=0.15)
    r = replace(r, oil=oil, piston_metal=r.cylinder_metal)
    assert hydraulics.damping_force(a, r, 25, SPEEDS) == approx(forces, rel=0.005)


def test_the_exact_annulus_at_any_gap():
    for diameter in (0.0199, 0.0197, 0.012):
        a, b = diameter / 2, 0.01
        resistance, area, drag = piston.exact_annulus(0.4, 0.01, 2 * b, diameter)
        assert resistance * area**2 + drag == approx(
            2 * math.pi * 0.004 / (math.log(b / a) - (b * b - a * a) / (b * b + a * a)), rel=1e-4
        )


@pytest.mark.parametrize("shape", [thermoviscous.SLOT, thermoviscous.TUBE])
def test_thinning_and_heating_in_their_limits(shape):
    stress = np.geomspace(0.01, 300, 9)
    assert stress * thermoviscous.thinned(shape, stress) == approx(
        wall_stress(stress, 1, tube=bool(shape)), rel=2e-3
    )
    # In a long thin passage the rise is fully developed, and a small one can be integrated by hand.
    small = thermoviscous.warmed(shape, np.array([0.5]), np.array([0.06]), np.array([1.0]))
    assert 1 - small == approx(0.5 * 0.06 * (1 / 7, 1 / 8 / 2)[shape], rel=0.08)
    u = np.random.default_rng(shape).uniform
    warming, graetz, index = np.exp(u(-6, 0, 50)), np.exp(u(-2, 12, 50)), u(0.4, 1, 50)
    assert thermoviscous.warmed(shape, warming, graetz, index) == approx(
        thermoviscous.march(shape, warming, graetz, index), rel=0.02
    )


def test_shims_at_large_deflection_and_the_valve_that_they_make():
    a, r = known(VALVED)
    valve, pressures = a.valve, (0.5e6, 1e6, 1.5e6)
    assert [valve.deflection(p) / MM for p in pressures] == approx([0.1487, 0.2572, 0.3372], rel=0.005)
    assert [valve.stress(p) / 1e6 for p in pressures] == approx([353, 644, 889], rel=0.005)
    lifts = 0.2 * MM * np.array([1, 2, 3])
    assert valve.pressure_for(lifts) * valve.compliance / lifts == approx([1.16, 1.61, 2.36], rel=0.01)
    assert hydraulics.damping_force(a, r, 25, SPEEDS) == approx([245, 511, 831], rel=0.01)
    assert burst(a, r) == approx((17.6, 2640), rel=0.02)
    assert burst(*known(VALVED, discharge=0.8))[1] == approx(2395, rel=0.02)


@pytest.mark.parametrize(
    ("thinning", "figures"), [(1e12, (18.0, 4045)), (60e3, (19.1, 3328)), (30e3, (20.6, 5113))]
)
def test_the_reference_bursts(thinning, figures):
    """The reference has neither friction nor the poppet's rim."""
    a, r = known(PLAIN, thinning)
    assert burst(replace(a, vented_poppet=True), r) == approx(figures, rel=0.05)


def test_the_rim_and_the_growth_of_the_piston():
    a, r = known(PLAIN)
    rim, vented = (hydraulics.extension(replace(a, vented_poppet=v), r, 25).at(0.1) for v in (False, True))
    assert rim / vented == approx(1.25, rel=0.02)
    a, r = known(VALVED)
    for celsius, factor in ((-30, 0.91), (70, 1.1)):
        grown, same = (
            hydraulics.compression(a, replace(r, piston_metal=m), celsius).at(1e-3)
            for m in (r.piston_metal, r.cylinder_metal)
        )
        assert grown / same == approx(factor, rel=0.01)


@pytest.mark.parametrize(("hot", "binds"), [(75, False), (95, True)])
def test_lands_bind_at_89_c_in_an_81_mm_bore(hot, binds):
    spec = spec_with(
        CONTRACT_SPEC,
        load={"cycles": 1},
        envelope={"outer_diameter_mm": 90, "length_mm": 300},
        environment={"hot_c": hot},
        fixed={"bore_mm": 81},
    )
    tight = design_absorber(spec_with(spec, fixed={"land_clearance_mm": 0.02}))
    check = next(c for c in tight["checks"] if "bind" in c["name"])
    assert (check["passed"], check["value"]) == (not binds, approx(0.02 * (89 - hot) / 69, abs=3e-4))
    assert design_absorber(spec)["lands"]["clearance_mm"] > 0.01 + 0.02 * (hot - 20) / 69


def test_grooves_are_an_orifice_at_the_shallowest_place_under_the_crown():
    a, r = known(GROOVED)
    r = replace(r, oil=replace(r.oil, viscosity=1e-8), piston_metal=r.cylinder_metal)
    for travel, depth in ((1.5, 0.3), (9, 0.75), (19.5, 0.15)):
        throat = 0.7 * 4 * 3e-3 * depth * MM + 0.82 * math.pi * 31.94e-3 * 0.06e-3
        face = math.pi * 31.94e-3**2 / 4
        expected = 970 / 2 * (face * 0.2 / throat) ** 2 * face
        assert hydraulics.extension(a, r, 25, travel * MM).at(0.2) == approx(expected, rel=0.01)
        assert -hydraulics.damping_force(a, r, 25, np.array([-0.2]), travel * MM) == approx(
            expected, rel=0.04
        )


def test_an_independent_integrator_agrees_on_grooves_friction_and_the_oil_column():
    a, r = known(GROOVED, 60e3, friction=25)
    element, (out, inside) = dynamics.from_geometry(a, r, r.mount, 25), _compliance(a, r)
    ours = dynamics.simulate(element, r.mount, a.stroke, 8.4, np.array([62.0]))
    places = np.linspace(0, a.stroke, 160)
    curves = [(hydraulics.extension(a, r, 25, x), hydraulics.compression(a, r, 25, x)) for x in places]

    def rates(t, state):
        x, v, f = state
        passed = np.sign(f) * np.interp(
            x, places, [np.interp(abs(f), c[int(f > 0)].force, c[int(f > 0)].speed) for c in curves]
        )
        load = math.pi * 62 / 0.02 * math.sin(math.pi * t / 0.01) * (t < 0.01)
        held = 2 * (f + 25 * math.tanh(v / 1e-3) + element.stiffness * x + element.preload) - max(
            2 * element.preload - 8e6 * x - 0.5 * math.sqrt(8e6 * 45) * v, 0
        ) * (8e6 * x < 2 * element.preload)
        return v, (load - held) / 45, (v - passed) / (out + (inside - out) * x / a.stroke)

    times = np.arange(0, 0.08, 0.004)
    theirs = solve_ivp(rates, (0, 0.08), [0, 0, 0], "LSODA", times, rtol=1e-5, atol=[1e-7, 1e-5, 0.05]).y
    steps = ours.dt * np.arange(len(ours.travel))
    assert np.interp(times, steps, ours.travel) == approx(theirs[0], abs=0.1 * MM)
    assert np.interp(times, steps, ours.damping_force)[1:8] == approx(2 * theirs[2][1:8], rel=0.03)
    assert out == approx(a.spring.installed_length / (1e9 * a.piston_area), rel=0.3)


def test_strikes_between_rounds_are_counted_and_a_long_wait_changes_nothing():
    mount = requirements(PLAIN).mount
    element = dynamics.from_coefficients(mount, 10_000, 400, 1600, 1600)
    slow, slower, quick = (
        dynamics.simulate(element, mount, 0.0195, hz, np.full(5, 62.0)) for hz in (2, 0.1, 20)
    )
    assert (slow.front_strikes, slower.front_strikes, quick.front_strikes) == (4, 4, 0)
    assert (slower.max_travel, slower.peak_force) == approx((slow.max_travel, slow.peak_force), rel=2e-3)


def test_a_table_is_met_at_its_rows_and_follows_astm_d341_between_them():
    silicone = load_materials().oils["silicone"]
    assert [1e6 * silicone.with_table(MIL).kinematic_viscosity(t) for t, _ in MIL] == approx(
        [nu for _, nu in MIL]
    )
    assert 1e6 * silicone.with_table(MIL[2:]).kinematic_viscosity(-40) == approx(201, rel=0.005)
    for oil in load_materials().oils.values():
        assert np.all(np.diff([oil.kinematic_viscosity(t) for t in range(-60, 400, 5)]) < 0)


@pytest.mark.parametrize(
    ("fluid", "words"),
    [
        ({"table": [[40, 300], [100, 30]]}, ["Two rows cannot", "extrapolated", "taken to be silicone's"]),
        ({"table": [[0, 900], [20, 500], [21, 510], [90, 150]]}, ["does not fall"]),
        ({"name": "HV32"}, ["extrapolated"]),
    ],
)
def test_what_is_said_of_an_oil(fluid, words):
    spec = spec_with(CONTRACT_SPEC, envelope={"outer_diameter_mm": 45, "length_mm": 200}) | {"fluid": fluid}
    said = " ".join(design_absorber(spec)["warnings"])
    assert [word for word in words if word not in said] == []
    assert " 0%" not in said


def test_an_oil_needs_a_law_and_a_range_needs_an_order():
    with pytest.raises(InputError, match="from the least to the most"):
        design_absorber(spec_with(CONTRACT_SPEC, fluid={"thinning_stress_kpa": [90, 30]}))
    oil = {
        "density_kg_m3": 900,
        "specific_heat_j_kg_k": 1900,
        "expansion_per_k": 7e-4,
        "bulk_modulus_gpa": 1.5,
        "flash_point_c": 200,
        "source": "",
    }
    with pytest.raises(InputError, match="own.table: is needed"):
        design_absorber(CONTRACT_SPEC | {"materials": {"oils": {"own": oil}}})
