"""The gap, the capillaries and the oil's grade that give a target damping."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import replace

from design import hydraulics, piston
from design._uncertainty.parameters import LEAST_DAMPED, MOST_DAMPED
from design.absorber import POPPET, Absorber
from design.checks import _LONGEST_CAPILLARY, _MOST_REYNOLDS, LEAST_GAP, WIDEST_GAP_SHARE
from design.numerics import MM, _crossing, down, nearest, up
from design.requirements import Requirements
from design.service import hottest_oil

# Tuning values.
DEFAULT_EXTENSION_SHARE = 0.65  # of the compression damping, where no design target is given
_CLOSE_ENOUGH = 0.01  # of the target: half of what the check allows
_COUNTS = (6, 4, 5, 8, 7, 3, 10, 12, 2, 1)  # of capillaries, in order of preference
_LONGEST_PISTON = 3  # bores
_UNSUITABLE = 10  # added to the score of an oil that misses the target or is turbulent, to rank it last

_DRILLS = tuple(round(0.05 * n, 2) * MM for n in (*range(8, 81), *range(82, 201, 2)))


def tune_gap(a: Absorber, r: Requirements, target: float) -> Absorber:
    """Match the compression damping: by the gap, to 0.01 mm on the diameter, and then by the length."""

    def error(trial: Absorber) -> float:
        return math.log(hydraulics.compression_damping(trial, r, r.rated_temperature) / target)

    def with_length(length: float) -> Absorber:
        return replace(a, piston_length=length, stick_length=length + POPPET)

    may_lengthen = not ({"piston_length", "stick_length"} & set(r.fixed) or a.grooves)
    if "piston_diameter" not in r.fixed:
        gap = _crossing(
            lambda g: error(replace(a, piston_diameter=a.bore - 2 * g)), LEAST_GAP, WIDEST_GAP_SHARE * a.bore
        )
        # Rounding the gap wider is made good by a longer piston, which is never weaker.
        diameter = (down if may_lengthen else nearest)(a.bore - 2 * gap, 0.01 * MM)
        a = replace(a, piston_diameter=max(diameter, up(a.bore * (1 - 2 * WIDEST_GAP_SHARE), 0.01 * MM)))
    if may_lengthen:
        length = _crossing(
            lambda x: error(with_length(x)), a.piston_length, max(_LONGEST_PISTON * a.bore, a.piston_length)
        )
        a = with_length(nearest(length, 0.1 * MM))
    return a


def _drilled(a: Absorber, r: Requirements, target: float) -> tuple[float, Absorber]:
    """The count and drill size that come nearest to the extension damping, and by how much they miss."""
    inside = a.valve.outer_radius if a.valve else a.rod_diameter / 2 + 0.5 * MM
    widest = a.piston_diameter / 2 - MM - inside
    drills = [d for d in _DRILLS if a.piston_length / _LONGEST_CAPILLARY <= d <= widest] or [_DRILLS[0]]
    drills = [r.fixed["capillary_diameter"]] if "capillary_diameter" in r.fixed else drills

    def error(count: int, diameter: float) -> float:
        trial = replace(a, capillary_count=count, capillary_diameter=diameter)
        return math.log(hydraulics.extension_damping(trial, r, r.rated_temperature) / target)

    options = (
        []
        if "capillary_count" in r.fixed
        else [(max(abs(error(0, MM)), _CLOSE_ENOUGH), 1, replace(a, capillary_count=0))]
    )
    for count in [r.fixed["capillary_count"]] if "capillary_count" in r.fixed else _COUNTS:
        exact = _crossing(lambda d, n=count: error(n, d), drills[0], drills[-1], _CLOSE_ENOUGH / 4)  # type: ignore[misc]
        above = bisect_left(drills, exact)
        for drill in drills[max(above - 1, 0) : above + 1]:
            trial = replace(a, capillary_count=count, capillary_diameter=drill)
            crowded = count * (drill + MM) > math.pi * trial.capillary_circle
            options.append((max(abs(error(count, drill)), _CLOSE_ENOUGH) + crowded, 0, trial))
        if min(option[0] for option in options) <= _CLOSE_ENOUGH:
            break
    miss, _, best = min(options, key=lambda option: option[:2])
    return miss, best


def tune_capillaries(a: Absorber, r: Requirements) -> Absorber:
    """Match the extension damping with stock drills. The poppet is vented only if its rim damps too much."""
    if a.grooves:
        return a
    target = r.extension_damping or DEFAULT_EXTENSION_SHARE * hydraulics.compression_damping(
        a, r, r.rated_temperature
    )
    found = [_drilled(a, r, target)]
    if found[0][0] > 2 * _CLOSE_ENOUGH and "vented_poppet" not in r.fixed and not a.valve:
        found.append(_drilled(replace(a, vented_poppet=True), r, target))
    return min(found, key=lambda pair: pair[0])[1]


def with_grade(r: Requirements, viscosity: float) -> Requirements:
    return replace(r, oil=r.oil.of_grade(viscosity))


def _gap_reynolds(a: Absorber, r: Requirements, temperature: float, speed: float) -> float:
    area, oil = piston.annulus_area(a.bore, a.piston_diameter), r.oil.kinematic_viscosity(temperature)
    return piston.reynolds(speed * a.piston_area, area, 2 * a.gap, oil)


def ranked_grades(a: Absorber, r: Requirements, speed: float) -> list[float]:
    """The oils' viscosities, ranked by the worst |ln(F / (c v))| at `speed` over the uncertain parameters.

    A thick oil may thin with shear. A thin oil needs so fine a gap that tolerances and inertia dominate.
    """
    target = r.damping
    if not (r.oil_grades and target):
        return [r.oil.viscosity]

    hottest = hottest_oil(tune_gap(a, r, target), r)

    def deviation(viscosity: float) -> float:
        graded = with_grade(r, viscosity)
        tuned = tune_gap(a, graded, target)
        forces = (
            hydraulics.compression(tuned, replace(graded, case=case), r.rated_temperature).at(speed)
            for case in (LEAST_DAMPED, MOST_DAMPED)
        )
        missed = (
            abs(hydraulics.compression_damping(tuned, graded, r.rated_temperature) / target - 1)
            > 2 * _CLOSE_ENOUGH
        )
        turbulent = _gap_reynolds(tuned, graded, hottest, speed) > _MOST_REYNOLDS
        return max(abs(math.log(force / (target * speed))) for force in forces) + _UNSUITABLE * (
            missed + turbulent
        )

    return sorted(r.oil_grades, key=deviation)
