"""A design's result in words: its summary, cautions, failed checks and remedies."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from _diagnostics import Diagnostic, Message
from _diagnostics.formats import figure, span
from design import hydraulics
from design._constraints.catalogue import CHECKS, OLDER_FILES, Trait
from design.absorber import Absorber
from design.fatigue import SN_RANGE
from design.relax import Relaxation
from design.requirements import Requirements
from recoillab._design.absorber_models import rough_rig_test
from recoillab._design.appraisal import Appraisal
from recoillab._design.result import CheckFigures, DesignResult, Remedy
from recoillab._design.spec import Spec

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

_BEYOND_TESTED = 1.2
_NEAR_PEAK = (
    0.85  # of the peak force: the optimiser gains little by lowering the other peaks below such a one
)
_CLOSE = 0.10  # of a limit: about what the uncertain parameters can move a value by
_WIDE_RANGE_K = 50  # over which silicone oil thins by more than half


def check_in_words(c: CheckFigures) -> str:
    return (
        f"{c['name']} is {figure(c['value'], 4)} but should be {c['must_be']} {figure(c['limit'], 4)} "
        f"{c['unit']}"
    ).strip()


def sort_checks(result: DesignResult) -> tuple[list[tuple[CheckFigures, str]], list[CheckFigures]]:
    """The checks that fail or come close, worst first and each with its outcome in a word; and the rest."""
    every = sorted([*result["checks"], *result["advisories"]], key=lambda c: c["margin"] or 0)
    pressing = [(c, "FAIL") for c in every if not c["passed"] and c in result["checks"]]
    pressing += [(c, "advisory") for c in every if not c["passed"] and c not in result["checks"]]
    pressing += [(c, "close") for c in every if c["passed"] and c["limit"] and (c["margin"] or 0) < _CLOSE]
    return pressing, [c for c in every if c not in [own for own, _ in pressing]]


def summary(result: DesignResult) -> Iterator[str]:
    """The sentences that follow the risks in the report."""
    worst_case, response, count = result["band"], result["response"], len(result["checks"])
    if not result["feasible"]:
        yield no_design_message(result)
        yield from [result["operating_limits"]["text"]] * bool(result["operating_limits"]["temperature_c"])
        return
    features = [
        name
        for name, key in (("a blow-off valve", "valve"), ("metering grooves", "grooves"))
        if result.get(key)
    ]
    absorber = f"A {result['outer_diameter_mm']:g} × {result['length_mm']:g} mm absorber"
    absorber += f" with {' and '.join(features)}" * bool(features)
    failed = [c["name"] for c in result["advisories"] if not c["passed"]]
    reservations = [
        f"fails {len(failed)} advisor{'y' if len(failed) == 1 else 'ies'} ({'; '.join(failed)})"
    ] * bool(failed)
    reservations += ["has a spring of unknown fatigue strength"] * (
        result["spring"]["fatigue_factor"] is None
    )
    reservations += ["shocks the equipment past its limit"] * bool(
        result["shock"] and not result["shock"]["passed"]
    )
    reservations = reservations or ["carries the risks above"] * bool(result["risks"])
    yield (
        f"{absorber} meets its {count} binding limits, but {' and '.join(reservations)}."
        if reservations
        else f"{absorber} passes all {count} checks and every advisory."
    )
    most = f"Of what is not known, {worst_case['unknowns'][0]['description']} matters most."
    if response and worst_case["travel_mm"]:
        yield (
            f"On nominal values the mount passes {figure(response['peak_transmitted_force_n'])} N to the "
            f"structure, {figure(response['ratio_to_ideal'])} times the physical limit of "
            f"{figure(response['ideal_force_n'])} N, and travels {figure(response['max_travel_mm'])} of its "
            f"{result['stroke_mm']:g} mm. Over the band that is {span(worst_case['force_n'])} N and "
            f"{span(worst_case['travel_mm'])} mm. {most}"
        )
    else:
        yield (
            f"At {figure(result['damping']['peak_speed_m_s'], 2)} m/s, cold, its force lies between "
            f"{span(worst_case['force_n']).replace(' to ', ' and ')} N. {most}"
        )
    yield result["operating_limits"]["text"]


def _model_caution(spec: Spec) -> Diagnostic:
    if spec.correction.model_fields_set:
        return Diagnostic.warning(
            "model-corrected",
            "The model is corrected by rig factors, which hold for the speeds and geometry tested.",
        )
    return Diagnostic.warning(
        "model-unvalidated",
        "The model is unvalidated until rig data agrees: test a prototype and run `recoillab rig --design`.",
    )


def _check_cautions(result: DesignResult) -> Iterator[Diagnostic]:
    for advisory in result["advisories"]:
        a_risk = Trait.REPORTED_AS_RISK in CHECKS[advisory["id"]].traits or advisory["id"] in OLDER_FILES
        if not (advisory["passed"] or a_risk):
            yield Diagnostic.warning(
                "recommended-check-fails", "Advisory: {check}.", check=check_in_words(advisory)
            )


def _temperature_cautions(r: Requirements, result: DesignResult) -> Iterator[Diagnostic]:
    if (rows := r.oil.rows) and not rows[0][0] <= r.cold <= result["heat"]["hottest_c"] <= rows[-1][0]:
        yield Diagnostic.warning(
            "viscosity-extrapolated",
            "The oil works from {cold_c:g} to {hot_c:.0f} C but its table covers {first_c:g} to {last_c:g} "
            "C, so its viscosity is extrapolated."
            + " A thickened oil can be twice as thick in the cold as that says."
            * (r.cold < min(rows[0][0], 0)),
            cold_c=r.cold,
            hot_c=result["heat"]["hottest_c"],
            first_c=rows[0][0],
            last_c=rows[-1][0],
        )
    if r.cold == r.hot:
        yield Diagnostic.warning(
            "one-air-temperature",
            "Only air at {ambient:g} C is covered. Give {environment.cold_c} and {environment.hot_c} "
            "for the service range.",
            ambient=r.ambient,
        )


def _range_caution(r: Requirements) -> Iterator[Diagnostic]:
    if r.mount and len(r.service_range.conditions) == 1:
        yield Diagnostic.info(
            "one-service-condition",
            "It is designed for a level mount and one impulse and rate. For a range, give "
            "{environment.elevation_deg}, {load.impulse_spread_percent} and {load.rate_spread_percent}.",
        )


def _front_stop_caution(appraisal: Appraisal) -> Iterator[Diagnostic]:
    """Says so where a forward force pulse on the front stop, and not the recoil, sets the peak force."""
    mount, runs = appraisal.design.requirements.mount, appraisal.cases.values()
    if not (mount and mount.history and mount.history.gross[1]):
        return
    if (forward := -min(run.force.min() for run in runs)) > _NEAR_PEAK * max(run.peak_force for run in runs):
        yield Diagnostic.warning(
            "forward-pulse-sets-force",
            "A forward force pulse drives the mount into its front stop with {force_n:figure} N. That keeps "
            "the peak force above the theoretical minimum, and only a softer front stop would lower it.",
            force_n=forward,
        )


def _extrapolation_cautions(appraisal: Appraisal) -> Iterator[Diagnostic]:
    a = appraisal.design.absorber
    if a.spring.material.steel and not appraisal.life.within_data:
        yield Diagnostic.info(
            "spring-life-extrapolated",
            "The spring's worst cycle lies outside the S-N data ({fewest:,.0f} to {most:,.0f} cycles), "
            "so its life is an extrapolation.",
            fewest=SN_RANGE[0],
            most=SN_RANGE[1],
        )


def catalogue_cautions(appraisal: Appraisal) -> Iterator[Diagnostic]:
    for damper, runs in appraisal.bought:
        fastest = max(run.speed.max() for run in runs)
        if damper.rig_misfit_n:
            yield rough_rig_test(damper)
        if damper.curve and fastest > _BEYOND_TESTED * damper.curve[-1][0]:
            yield Diagnostic.warning(
                "curve-extrapolated",
                "{name} reaches {reached_m_s:.2g} m/s but its curve ends at {tested_m_s:.2g}, so its "
                "force is extrapolated.",
                name=damper.name,
                reached_m_s=fastest,
                tested_m_s=damper.curve[-1][0],
            )


def _manufacturing_cautions(a: Absorber, spec: Spec, result: DesignResult) -> Iterator[Diagnostic]:
    if a.spring.strands > 1:
        yield Diagnostic.warning(
            "stranded-spring",
            "The stranded spring's rate and stress are unverified approximations. Test a sample.",
        )
    if not a.grooves and result["tolerance"]["needed_mm"] < spec.tolerance.diameter_mm:
        yield Diagnostic.warning(
            "tolerance-too-wide",
            "To hold the damping within {damping_percent:g}%, bore and piston need +/-{needed_mm:.3f} "
            "mm, or matching in pairs.",
            damping_percent=spec.tolerance.damping_percent,
            needed_mm=result["tolerance"]["needed_mm"],
        )


def _shock_caution(result: DesignResult) -> Iterator[Diagnostic]:
    if result["shock"] and not result["shock"]["passed"]:
        yield Diagnostic.critical(
            "shock-over-limit",
            "The shock on the equipment is {share_of_limit:.2f} times its limit at {at_hz:.0f} Hz.",
            share_of_limit=result["shock"]["share_of_limit"],
            at_hz=result["shock"]["at_hz"],
        )


def _rig_caution(a: Absorber, r: Requirements) -> Iterator[Diagnostic]:
    back = hydraulics.extension(a, r, r.cold)
    pulled = float(np.interp(a.gas_pressure * a.piston_area, back.force, back.speed))
    if pulled < hydraulics.rated_speed(r):
        yield Diagnostic.info(
            "rig-may-cavitate",
            "A rig that pulls the rod out faster than {pulled:.2g} m/s will make the oil cavitate; the "
            "spring alone cannot.",
            pulled=pulled,
        )


def cautions(appraisal: Appraisal, result: DesignResult) -> Iterator[Diagnostic]:
    """The warnings about a feasible design that follow its risks."""
    a, r, spec = appraisal.design.absorber, appraisal.design.requirements, appraisal.spec
    yield _model_caution(spec)
    yield from _check_cautions(result)
    yield from _temperature_cautions(r, result)
    yield from _range_caution(r)
    yield from _front_stop_caution(appraisal)
    yield from _extrapolation_cautions(appraisal)
    yield from _manufacturing_cautions(a, spec, result)
    yield from _shock_caution(result)
    yield from _rig_caution(a, r)


def remedy(relaxation: Relaxation) -> Remedy:
    changes = {
        _RELAXED_KEYS[name][0]: round(value * _RELAXED_KEYS[name][1], 6)
        for name, value in relaxation.changes.items()
        if value is not None
    }
    steps = [
        Message("set {key:setting} to {value:g}", key=key, value=value) for key, value in changes.items()
    ]
    return {
        "changes": changes,
        "text": Message("{steps:listed}", steps=steps)
        if steps
        else Message("free the dimensions under {[fixed]}"),
    }


def way_out(result: DesignResult) -> Message:
    """What to change in a spec that no design meets."""
    cold, hot = result["damping"]["cold"], result["damping"]["hot"]
    if remedies := [remedy["text"] for remedy in result["relaxations"]]:
        return Message("A design exists if you {remedies:alternatives}.", remedies=remedies)
    if hot["temperature_c"] - cold["temperature_c"] > _WIDE_RANGE_K:
        return Message(
            "The oil's temperature runs from {cold_c:.0f} to {hot_c:.0f} C, which changes its damping "
            "{factor:.2g}-fold. Narrow the service range, shorten the bursts, or allow a larger absorber"
            + (
                "."
                if result["optimised"]
                else "; or use {--optimise}, whose valve is less moved by temperature."
            ),
            cold_c=cold["temperature_c"],
            hot_c=hot["temperature_c"],
            factor=cold["compression_ns_m"] / hot["compression_ns_m"],
        )
    return Message(
        "None of the changes that were tried helps. Check the load, the stroke and the envelope against "
        "each other."
    )


def no_design_message(result: DesignResult) -> Diagnostic:
    return Diagnostic.error(
        "no-design",
        "No design meets the spec. In the closest one: {failed:semicolons}. {advice}",
        failed=result["binding"][:4],
        advice=way_out(result),
    )
