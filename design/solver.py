"""The smallest absorber that meets a target damping, stiffness and preload."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

from design import hydraulics, piston
from design._constraints.assembly import LEAST_ROOT_WALL
from design._constraints.catalogue import Trait
from design._constraints.limits import has
from design._geometry.grooves import Grooves
from design._optimisation import damping_match
from design._optimisation.damping_match import ranked_grades, tune_capillaries, tune_gap, with_grade
from design._uncertainty.corner_analysis import Corner, usual_worst
from design.absorber import POPPET, Absorber
from design.checks import LEAST_GAP
from design.numerics import MM, DesignError, bisect, down, nearest, up
from design.requirements import Requirements
from design.service import _survey
from design.shims import Valve
from design.sizing import (
    Design,
    _judged,
    _sizing_loads,
    _widest_bore,
    _with_grooves,
    charge_gas,
    draft,
    evaluate,
    fit_spring,
    least_piston_length,
    size_rod,
    size_shell,
)
from design.spring_choice import spring_options

DEFAULT_EXTENSION_SHARE = damping_match.DEFAULT_EXTENSION_SHARE
# Tuning values.
_GUIDED_BORE = 3.1  # rod diameters: the first bore tried, just over the three that guide a piston well
_FINE_BORES, _MOST_BORES = 12, 24  # bores tried in fine steps and in all, which bounds the time
_FINE_STEP, _COARSE_STEP, _STEP_DOWN = 1.02, 1.1, 0.97  # factors from one bore to the next
_PASSES = 5  # of sizing the parts in turn, at most
_ROUND_THE_ROD = 14 * MM  # the least room, on the diameter, for the seals and the charging port
_SPARE = 1.01  # on the force from a coarse simulation, which the full one may exceed
_GRADES_TRIED = 3  # the best-ranked oils; after them only thinner ones are tried
_FIRST_PISTON = 0.97  # of the bore, until the gap is matched to the damping


def fixed_valve(r: Requirements) -> Valve | None:
    fixed = r.fixed
    if "shims" not in fixed:
        return None
    return Valve(
        shims=tuple(fixed["shims"]),
        inner_radius=fixed["shim_inner_diameter"] / 2,
        outer_radius=fixed["shim_outer_diameter"] / 2,
        seat_height=fixed["seat_height"],
        port_diameter=fixed["port_diameter"],
        port_count=fixed["port_count"],
    )


def _fixed_grooves(r: Requirements) -> Grooves | None:
    fixed = r.fixed
    if "groove_profile" not in fixed:
        return None
    return Grooves(
        count=fixed["groove_count"],
        width=fixed["groove_width"],
        profile=tuple(map(tuple, fixed["groove_profile"])),
        crown_length=fixed["crown_length"],
    )


def _peak_speed(r: Requirements) -> float:
    if not r.mount:
        return hydraulics.rated_speed(r)
    return r.service_range.impulse[1] * r.mount.swing / r.mount.mass


def _force_estimate(r: Requirements) -> float:
    """A first estimate of the rod's force. It is low on purpose, because a rod is only ever made thicker."""
    return max(r.peak_force, 0.5 * (r.damping or 0) * _peak_speed(r), 1.0)


def _first_draft(bore: float, r: Requirements, force: float, guided: float = 0.0) -> Absorber:
    spring = spring_options(bore, r.stiffness or 1e4, r.preload or 0.0, r.length, r)[0][0]
    rod_diameter, valve = size_rod(r, force, guided, bore), fixed_valve(r)
    drilled = valve.port_count * valve.port_diameter / (math.pi * valve.port_circle) if valve else 0.0
    length = least_piston_length(r, rod_diameter, bore, force, drilled)
    return _with_grooves(
        draft(r, rod_diameter, bore, _FIRST_PISTON * bore, length, spring, valve), r, _fixed_grooves(r)
    )


def _design_at(bore: float, r: Requirements, governing: Iterable[Corner] = ()) -> Design:
    """Size rod, piston, spring and cylinder for one bore by fixed-point iteration, with quick assessments.

    `governing` are the service conditions that govern a similar design, if they are known.
    """
    wanted = r._returning_preload or None if r.preload is None else r.preload
    stiffness, preload = r.stiffness or 1e4, wanted or 0.0  # without a target, the spring is fixed anyway
    force, guided, pull, a = _force_estimate(r), 0.0, 0.0, None
    for _ in range(_PASSES):
        least = _first_draft(bore, r, force, guided)
        if a is None or a.rod_diameter < least.rod_diameter or a.piston_length < least.piston_length:
            a = tune_capillaries(tune_gap(least, r, r.damping) if r.damping else least, r)
        before, a = a, charge_gas(fit_spring(a, r, stiffness, preload), r, wanted, pull)
        service = _survey(a, r, usual_worst(r), governing)
        governing = list(service.corners.values())
        a = size_shell(a, r, service)
        needed, guided = _sizing_loads(a, r, service).rod_force, a._to_bush
        if any(c.rules_out and has(c, Trait.REAR_STOP) for c in _judged(a, r, service).checks):
            needed = max(r.peak_force, service.damping_force)  # a thicker rod would not save it
        if r.mount and (r.mount.history or a.grooves or r.service_range.elevation[0] < 0):
            pull = max(pull, service.return_force)
        if a == before and needed <= force:
            break
        force = max(force, _SPARE * needed if needed > r.peak_force and needed > force else needed)
    assert a is not None
    return _judged(a, r, service)


def _confirmed(rough: Design) -> Design:
    """Repeat the checks of a feasible design with the full simulation."""
    return evaluate(rough.absorber, rough.requirements) if rough.feasible else rough


def _bores(r: Requirements) -> Iterator[float]:
    """The bores to try: upward from about three rod diameters, and then the smaller ones, downward."""
    if "bore" in r.fixed:
        yield r.fixed["bore"]
        return
    if "piston_diameter" in r.fixed:
        diameter, viscosity = r.fixed["piston_diameter"], r.oil.dynamic_viscosity(r.rated_temperature)
        stick = r.fixed.get("stick_length", r.fixed.get("piston_length", 0.6 * diameter - POPPET) + POPPET)
        exact = bisect(
            lambda b: (
                piston.laminar_damping(piston.annulus_resistance(viscosity, stick, b, diameter), diameter)
                > (r.damping or 0)
            ),
            diameter + 2 * LEAST_GAP,
            1.1 * diameter,
        )
        yield from (nearest(exact + step * 0.01 * MM, 0.01 * MM) for step in (0, 1, 2, 3, -1))
        return
    widest = _widest_bore(r, LEAST_ROOT_WALL)
    rod_diameter = size_rod(r, _force_estimate(r), bore=widest)
    least = max(rod_diameter + _ROUND_THE_ROD, r.fixed.get("spring_outer_diameter", 0) + 0.2 * MM)
    most = max(widest, up(least, 0.5 * MM))
    guided = min(up(max(_GUIDED_BORE * rod_diameter, least), 0.5 * MM), most)
    bore, tried = guided, 0
    while bore < most and tried < _MOST_BORES:
        yield bore
        bore, tried = up(bore * (_FINE_STEP if tried < _FINE_BORES else _COARSE_STEP), 0.5 * MM), tried + 1
    yield most
    bore = guided
    while (bore := down(_STEP_DOWN * bore, 0.5 * MM)) >= least:
        yield bore


def _rank(design: Design) -> tuple[float, int, int]:
    """A key that sorts the better design first: by its mandatory checks, its worst case, and the rest."""
    broken = [c for c in design.checks if c.advisory and not c.passed and has(c, Trait.WORTH_LARGER_BORE)]
    return design.shortfall, sum(has(c, Trait.WORST_CASE) for c in broken), len(broken)


def _best_grade_at(bore: float, r: Requirements) -> Design:
    grades = ranked_grades(_first_draft(bore, r, _force_estimate(r)), r, _peak_speed(r))
    found: list[Design] = []
    for tried, grade in enumerate(grades):
        # A thinner oil's force grows faster with speed, so past the first few only that is worth trying.
        too_soft = found and all(has(c, Trait.REAR_STOP) for c in min(found, key=_rank).checks if c.rules_out)
        if tried >= _GRADES_TRIED and not (too_soft and grade < min(grades[:tried])):
            continue
        found.append(design := _confirmed(_design_at(bore, with_grade(r, grade))))
        if design.feasible or not any(has(c, Trait.DEPENDS_ON_OIL) for c in design.checks if c.rules_out):
            break
    return min(found, key=_rank)


def _rough_design(r: Requirements) -> Design | None:
    """One quick design in the largest bore, which shows how its travel answers to the damping."""
    bore = max(_bores(r))
    with suppress(DesignError):
        grade = ranked_grades(_first_draft(bore, r, _force_estimate(r)), r, _peak_speed(r))[0]
        return _design_at(bore, with_grade(r, grade))
    return None


def _scouted(r: Requirements) -> list[Design]:
    """The designs of the smallest, middle and largest bore, up to the first that cannot be bettered."""
    bores = list(_bores(r))
    larger, found, refusal = [bore for bore in bores if bore >= bores[0]], [], None
    for bore in dict.fromkeys([larger[0], larger[len(larger) // 2], larger[-1]]):
        try:
            found.append(_best_grade_at(bore, r))
        except DesignError as error:  # no spring can be wound in this bore
            refusal = error
            continue
        if _rank(found[-1]) == (0, 0, 0):
            break
    if not found and refusal:
        raise refusal
    return found


def _scout(r: Requirements) -> Design:
    """The best of `_scouted`.

    If it is feasible, so is what `solve` finds. If not, it has had only a quick assessment.
    """
    return min(_scouted(r), key=_rank)


def solve(r: Requirements) -> Design:
    """The smallest feasible design, or else the one that comes closest, by a search over bores in shop sizes.

    A larger bore is taken where it passes over the whole worst-case range, or meets a preload or a rate that
    the gas would otherwise upset.
    """
    return _smallest(r, _scouted(r))


def _smallest(r: Requirements, found: list[Design]) -> Design:
    """Search the bores between the best of the designs `found` and the one before it, which was worse."""
    best = min(found, key=_rank)
    graded, scouted = with_grade(r, best.requirements.oil.viscosity), best.absorber.bore
    worse = max((d.absorber.bore for d in found if d.absorber.bore < scouted and best.feasible), default=0.0)
    governing = list(best.service.corners.values())
    for bore in (bore for bore in _bores(r) if bore > worse):
        if bore == scouted:
            if best.feasible:
                break
            continue
        try:
            design = _design_at(bore, graded, governing)
        except DesignError:
            continue
        if (
            design.feasible
            and _rank(design) <= _rank(best)
            and _rank(design := _confirmed(design)) <= _rank(best)
        ):
            best = design
            if design.feasible:
                break
        elif not design.feasible:
            best = min(best, design, key=_rank)
    return best if best.feasible else evaluate(best.absorber, best.requirements)
