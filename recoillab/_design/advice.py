"""What a design's result says in words: its summary, risks, cautions, binding limits and remedies."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from _diagnostics.formats import figure, span
from design import hydraulics
from design.fatigue import SN_RANGE
from design.relax import Relaxation
from recoillab._design.appraisal import Appraisal
from recoillab._design.result import CheckFigures, DesignResult, Remedy

_RELAXED_KEYS = {
    "length": ("envelope.length_mm", 1e3),
    "outer_diameter": ("envelope.outer_diameter_mm", 1e3),
    "stroke": ("target.stroke_mm", 1e3),
    "damping": ("target.damping_ns_m", 1),
    "extension_damping": ("target.extension_damping_ns_m", 1),
    "stiffness": ("target.stiffness_n_m", 1),
    "preload": ("target.preload_n", 1),
    "viscosity": ("fluid.viscosity_cst", 1e6),
    "rounds": ("load.cycles", 1),
    "frequency": ("load.frequency_hz", 1),
    "landing_speed": ("target.landing_speed_m_s", 1),
    "peak_force": ("load.peak_force_n", 1),
}
_SAID_AS_RISKS = ("at worst", "preload error", "spring and gas", "front-stop strikes")
_BEYOND_TESTED = 1.2
_CLOSE = 0.10  # of a limit: about what the tolerances and the unknowns can move a figure by
_WIDE_RANGE_K = 50  # over which silicone oil thins by more than half


def check_in_words(c: CheckFigures) -> str:
    return (
        f"{c['name']} is {figure(c['value'], 4)} but should be {c['must_be']} {figure(c['limit'], 4)} "
        f"{c['unit']}"
    ).strip()


def sort_checks(result: DesignResult) -> tuple[list[tuple[CheckFigures, str]], list[CheckFigures]]:
    """Those that fail or come close, worst first and each with its result in a word; and the rest."""
    every = sorted([*result["checks"], *result["advisories"]], key=lambda c: c["margin"] or 0)
    pressing = [(c, "FAIL") for c in every if not c["passed"] and c in result["checks"]]
    pressing += [(c, "advisory") for c in every if not c["passed"] and c not in result["checks"]]
    pressing += [(c, "close") for c in every if c["passed"] and c["limit"] and (c["margin"] or 0) < _CLOSE]
    return pressing, [c for c in every if c not in [own for own, _ in pressing]]


def _failed(result: DesignResult, words: str) -> CheckFigures | None:
    return next((c for c in result["advisories"] if not c["passed"] and words in c["name"]), None)


def risks(appraisal: Appraisal, result: DesignResult) -> Iterator[str]:
    """What could make the absorber fail, or be other than was asked, though no limit rules it out.

    Worst first.
    """
    band, target = result["band"], appraisal.spec.target
    if band["hit_rear_stop"] and band["travel_mm"] and result["response"]:
        alone = [
            u["description"]
            for u in band["unknowns"]
            if u["travel_mm"] and u["travel_mm"][1] > result["stroke_mm"]
        ]
        cause = (
            "even on nominal values"
            if result["response"]["hit_rear_stop"]
            else f"through {alone[0]} alone"
            if alone
            else "if several unknowns go against it together"
        )
        yield (
            f"It may strike the rear stop, {cause}: travel reaches {band['travel_mm'][1]:.1f} mm of "
            f"{result['stroke_mm']:g}, and the force {figure(band['force_n'][1])} N."
            + (
                " Leave the oil and the geometry to the solver, or test a prototype at the recoil's own "
                "speed first."
            )
            * (not appraisal.design.requirements.must_clear_band)
        )
    if not result["feasible"]:
        return
    if check := _failed(result, "strength factor"):
        yield (
            f"At the top of the band its weakest part has a factor of only {figure(check['value'])} against "
            "yield."
        )
    if _failed(result, "can bind"):
        yield "With the bore and the piston at the limits of their tolerances, the piston may bind when hot."
    if _failed(result, "preload error"):
        yield (
            f"Its preload is {figure(result['preload_n'])} N, not the {target.preload_n:g} N asked for"
            + ": the gas charge that keeps the oil from cavitating pushes on the rod."
            * (result["preload_n"] > (target.preload_n or 0))
        ).rstrip(".") + "."
    if _failed(result, "spring and gas"):
        yield (
            f"With the gas its rate is {figure(result['stiffness_n_m'])} N/m, "
            f"{result['stiffness_n_m'] / (target.stiffness_n_m or 1) - 1:.0%} over the target. A longer "
            "envelope leaves room for more gas."
        )
    if (response := result["response"]) and (strikes := response["front_stop_strikes"]):
        yield (
            f"It strikes the front stop between rounds {'once' if strikes == 1 else f'{strikes} times'} in a "
            f"burst, landing at up to {figure(response['landing_speed_m_s'], 2)} m/s."
        )
    if result["spring"]["fatigue_factor"] is None:
        yield "The spring's fatigue strength and life are unknown: the data is for steel only."


def summary(result: DesignResult) -> Iterator[str]:
    """To stand after the risks."""
    band, response, count = result["band"], result["response"], len(result["checks"])
    if not result["feasible"]:
        yield no_design_message(result)
        return
    features = [
        name
        for name, key in (("a blow-off valve", "valve"), ("metering grooves", "grooves"))
        if result.get(key)
    ]
    absorber = f"A {result['outer_diameter_mm']:g} × {result['length_mm']:g} mm absorber"
    absorber += f" with {' and '.join(features)}" * bool(features)
    failed = [c["name"] for c in result["advisories"] if not c["passed"]]
    doubts = [
        f"fails {len(failed)} advisor{'y' if len(failed) == 1 else 'ies'} ({'; '.join(failed)})"
    ] * bool(failed)
    doubts += ["has a spring of unknown fatigue strength"] * (result["spring"]["fatigue_factor"] is None)
    doubts += ["shocks the equipment past its limit"] * bool(
        result["shock"] and not result["shock"]["passed"]
    )
    doubts = doubts or ["carries the risks above"] * bool(result["risks"])
    yield (
        f"{absorber} meets its {count} binding limits, but {' and '.join(doubts)}."
        if doubts
        else f"{absorber} passes all {count} checks and every advisory."
    )
    most = f"Of what is not known, {band['unknowns'][0]['description']} matters most."
    if response and band["travel_mm"]:
        yield (
            f"On nominal values the mount passes {figure(response['peak_transmitted_force_n'])} N to the "
            f"structure, {figure(response['ratio_to_ideal'])} times the physical limit of "
            f"{figure(response['ideal_force_n'])} N, and travels {figure(response['max_travel_mm'])} of its "
            f"{result['stroke_mm']:g} mm. Over the band that is {span(band['force_n'])} N and "
            f"{span(band['travel_mm'])} mm. {most}"
        )
    else:
        yield (
            f"At {figure(result['damping']['peak_speed_m_s'], 2)} m/s, cold, its force lies between "
            f"{span(band['force_n']).replace(' to ', ' and ')} N. {most}"
        )


def cautions(appraisal: Appraisal, result: DesignResult) -> Iterator[str]:
    a, r, spec = appraisal.design.absorber, appraisal.design.requirements, appraisal.spec
    corrected = spec.correction.model_fields_set
    yield (
        "The model is corrected by rig factors, which hold for the speeds and geometry tested."
        if corrected
        else (
            "The model is unvalidated until rig data agrees: test a prototype and run `recoillab rig "
            "--design`."
        )
    )
    for advisory in result["advisories"]:
        if not advisory["passed"] and not any(words in advisory["name"] for words in _SAID_AS_RISKS):
            yield f"Advisory: {check_in_words(advisory)}."
    if (rows := r.oil.rows) and not rows[0][0] <= r.cold <= result["heat"]["hottest_c"] <= rows[-1][0]:
        yield (
            (
                f"The oil works from {r.cold:g} to {result['heat']['hottest_c']:.0f} C but its table covers "
                f"{rows[0][0]:g} to {rows[-1][0]:g} C, so its viscosity is extrapolated."
            )
            + " A thickened oil can be twice as thick in the cold as that says."
            * (r.cold < min(rows[0][0], 0))
        )
    if r.cold == r.hot:
        yield (
            f"Only air at {r.ambient:g} C is covered. Give cold_c and hot_c under [environment] for the "
            "service range."
        )
    if a.spring.material.steel and not appraisal.life.within_data:
        yield (
            f"The spring's worst cycle lies outside the S-N data ({SN_RANGE[0]:,.0f} to {SN_RANGE[1]:,.0f} "
            "cycles), so its life is an extrapolation."
        )
    for damper, (_, run) in zip(spec.catalogue, appraisal.bought, strict=False):
        if damper.curve and run.speed.max() > _BEYOND_TESTED * damper.curve[-1][0]:
            yield (
                f"{damper.name} reaches {run.speed.max():.2g} m/s but its curve ends at "
                f"{damper.curve[-1][0]:.2g}, so its force is extrapolated."
            )
    if a.spring.strands > 1:
        yield "The stranded spring's rate and stress are unverified approximations. Test a sample."
    if not a.grooves and result["tolerance"]["needed_mm"] < spec.tolerance.diameter_mm:
        yield (
            f"To hold the damping within {spec.tolerance.damping_percent:g}%, bore and piston need "
            f"+/-{result['tolerance']['needed_mm']:.3f} mm, or matching in pairs."
        )
    if result["shock"] and not result["shock"]["passed"]:
        yield (
            f"The shock on the equipment is {result['shock']['share_of_limit']:.2f} times its limit at "
            f"{result['shock']['at_hz']:.0f} Hz."
        )
    back = hydraulics.extension(a, r, r.cold)
    pulled = float(np.interp(a.gas_pressure * a.piston_area, back.force, back.speed))
    if pulled < hydraulics.rated_speed(r):
        yield (
            f"A rig that pulls the rod out faster than {pulled:.2g} m/s will make the oil cavitate; the "
            "spring alone cannot."
        )


def remedy(relaxation: Relaxation) -> Remedy:
    changes = {
        _RELAXED_KEYS[name][0]: round(value * _RELAXED_KEYS[name][1], 6)
        for name, value in relaxation.changes.items()
        if value is not None
    }
    return {
        "changes": changes,
        "text": " and ".join(f"set {key} to {value:g}" for key, value in changes.items())
        or "free the dimensions under [fixed]",
    }


def way_out(result: DesignResult) -> str:
    """For a spec that no design meets."""
    remedies = "; or ".join(remedy["text"] for remedy in result["relaxations"])
    cold, hot = result["damping"]["cold"], result["damping"]["hot"]
    if remedies:
        advice = f"A design exists if you {remedies}."
    elif hot["temperature_c"] - cold["temperature_c"] > _WIDE_RANGE_K:
        advice = (
            f"The oil's temperature runs from {cold['temperature_c']:.0f} to {hot['temperature_c']:.0f} C, "
            f"which changes its damping {cold['compression_ns_m'] / hot['compression_ns_m']:.2g}-fold. "
            "Narrow the service range, shorten the bursts, or allow a larger absorber"
        ) + ("." if result["optimised"] else "; or use --optimise, whose valve is less moved by temperature.")
    else:
        advice = (
            "None of the changes that were tried helps. Check the load, the stroke and the envelope against "
            "each other."
        )
    return advice


def no_design_message(result: DesignResult) -> str:
    return (
        f"No design meets the spec. In the closest one: {'; '.join(result['binding'][:4])}. {way_out(result)}"
    )
