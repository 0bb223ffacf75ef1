"""What a design's result says in words: cautions, binding limits and remedies."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from design import hydraulics
from design.fatigue import SN_RANGE
from design.relax import Relaxation
from recoillab._base.format import figure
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
    "peak_force": ("load.peak_force_n", 1),
}


def check_in_words(c: CheckFigures) -> str:
    return (
        f"{c['name']} is {figure(c['value'], 4)} but should be {c['must_be']} {figure(c['limit'], 4)} "
        f"{c['unit']}"
    ).strip()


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
        if not advisory["passed"]:
            yield (
                f"Advisory: {check_in_words(advisory)}."
                + " Silicone oil thins there, so the real damping may be lower."
                * ("thin" in advisory["name"])
            )
    if r.cold == r.hot:
        yield (
            f"Only air at {r.ambient:g} C is covered. Give cold_c and hot_c under [environment] for the "
            "service range."
        )
    if not a.spring.material.steel:
        yield "The spring's fatigue strength and life are unknown: the data is for steel only."
    elif not appraisal.life.within_data:
        yield (
            f"The spring's worst cycle lies outside the S-N data ({SN_RANGE[0]:,.0f} to {SN_RANGE[1]:,.0f} "
            "cycles), so its life is an extrapolation."
        )
    if a.spring.strands > 1:
        yield "The stranded spring's rate and stress are unverified approximations. Test a sample."
    if result["tolerance"]["needed_mm"] < spec.tolerance.diameter_mm:
        yield (
            f"To hold the damping within {spec.tolerance.damping_percent:g}%, bore and piston need "
            f"+/-{result['tolerance']['needed_mm']:.3f} mm, or matching in pairs."
        )
    if appraisal.softest_travel and appraisal.softest_travel > a.stroke:
        yield (
            "An absorber at the soft end of its tolerance band would travel "
            f"{1e3 * appraisal.softest_travel:.1f} mm and touch the rear stop. Check each on a rig, or "
            "design for a shorter stroke than the mount has."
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


def no_design_message(result: DesignResult) -> str:
    remedies = "; or ".join(remedy["text"] for remedy in result["relaxations"])
    advice = (
        f"A design exists if you {remedies}."
        if remedies
        else "No single change of up to tenfold was found to help; check the spec's units."
    )
    return f"No design meets the spec. In the closest one: {'; '.join(result['binding'][:4])}. {advice}"
