"""The range of temperature, elevation and impulse within which a finished design passes its mandatory checks.

The range is a box: its limits hold together, with the spec's rates and bursts. It starts as the spec's own
range, and its six faces are moved outward by turns until each fails a check. Only the face that moves is
simulated, so the whole box is then confirmed by the full assessment. A limit is therefore safe, but one
quantity alone may be able to go further.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from design._constraints.catalogue import OLDER_FILES, Trait
from design._constraints.limits import Check, has
from design._constraints.storage import seal_compound
from design._uncertainty.conditions import Range, ServiceRange
from design._uncertainty.corner_analysis import Corner, nominal_corners, usual_worst
from design.checks import _search_checks
from design.numerics import significant
from design.requirements import Requirements
from design.service import Service, _survey
from design.sizing import Design, evaluate

COLD, HOT, DEPRESSION, ELEVATION, WEAKEST, STRONGEST = range(6)
Box = tuple[float, ...]
"""Its faces in that order: in C, in degrees, and in factors on the strongest round."""

# Tuning values.
_FURTHEST = (-60, 120, -90, 90, 0.5, 3)  # what a spec can state; and impulses far from any that is meant
_FIRST_STEPS = (-5, 5, -6, 6, -0.08, 0.03)
_MISSES = 2  # a face's step doubles until it fails, is then halved, and stops at this many failures
_NO_WORSE = 0.003  # of a check's limit: the error of the quick simulation
_RETREATS = (1, 0.5)  # the shares of the growth that are tried in the full assessment


class OperatingLimits(NamedTuple):
    temperature: Range
    """Of the air; a burst warms the oil further."""
    elevation: Range | None
    impulse: Range | None
    """In N s, of every round of a burst. Both are None without a mount."""


def _box_of(r: Requirements) -> Box:
    return r.cold, r.hot, *r.service_range.elevation, *r.service_range.impulse


def _within(r: Requirements, box: Box) -> Requirements:
    cold, hot, depression, elevation, weakest, strongest = box
    service = replace(r.service_range, elevation=(depression, elevation), impulse=(weakest, strongest))
    return replace(r, cold=cold, hot=hot, service_range=service)


def _rounded(r: Requirements, face: int, value: float) -> float:
    """To whole degrees, or to three figures of the impulse."""
    if face < WEAKEST or not r.mount:
        return round(value)
    return significant(value * r.mount.strongest_impulse, 3) / r.mount.strongest_impulse


def _on_face(r: Requirements, box: Box, face: int) -> list[Corner]:
    """The nominal corners that moving this face has added."""

    def place(corner: Corner) -> float:
        if face <= HOT:
            return r.hot if corner.hot else r.cold
        return corner.condition.elevation if face <= ELEVATION else corner.condition.impulse

    return [corner for corner in nominal_corners(r.service_range.conditions) if place(corner) == box[face]]


def _worst_on_face(design: Design, r: Requirements, face: int) -> Iterator[Corner]:
    """The combinations of the uncertain parameters that may be the worst there. A lighter load has none."""
    band, heaviest = design.service.band, r.service_range.heaviest
    if band and face not in (DEPRESSION, WEAKEST):
        for corner in (*usual_worst(r), band.worst("travel"), band.worst("force")):
            if face > HOT or corner.hot == (face == HOT):
                yield corner._replace(condition=heaviest._replace(rate=corner.condition.rate))


def _grown(design: Design, passes: Callable[[tuple[Check, ...], Requirements, Service], bool]) -> Box:
    a, r = design.absorber, design.requirements
    box, steps = list(_box_of(r)), list(map(float, _FIRST_STEPS))
    misses = dict.fromkeys(range(6) if r.mount else (COLD, HOT), 0)
    while faces := [face for face, count in misses.items() if count < _MISSES]:
        for face in faces:
            wanted = (min if steps[face] > 0 else max)(box[face] + steps[face], _FURTHEST[face])
            moved = _rounded(r, face, wanted)
            if (moved - box[face]) * steps[face] <= 0:
                misses[face] = _MISSES
                continue
            wider = _within(r, trial := (*box[:face], moved, *box[face + 1 :]))
            service = _survey(a, wider, _worst_on_face(design, wider, face), _on_face(wider, trial, face))
            if held := passes(_search_checks(a, wider, service), wider, service):
                box[face] = moved
            misses[face] += not held
            steps[face] *= 0.5 if misses[face] else 2
    return tuple(box)


def _feasible_start(design: Design) -> Design | None:
    """The design itself, or else its assessment in the usual air and the usual condition alone."""
    if design.feasible:
        return design
    r = design.requirements
    impulse, _, elevation, _ = r.service_range.usual
    usual = ServiceRange((impulse, impulse), r.service_range.rate, (elevation, elevation))
    narrow = replace(r, cold=r.ambient, hot=r.ambient, service_range=usual)
    found = evaluate(design.absorber, narrow) if narrow != r else design
    return found if found.feasible else None


def operating_limits(design: Design) -> OperatingLimits | None:
    """None if the design fails a mandatory check even in the usual condition."""
    rubber = seal_compound(design.requirements, design.service.hottest)
    if (start := _feasible_start(design)) is None:
        return None
    # A check that would be mandatory for a new design, and fails already, must at least not get worse.
    lenient = (c for c in start.checks if c.advisory and (has(c, Trait.WORST_CASE) or c.id in OLDER_FILES))
    least_margin = {c.id: 0.0 for c in start.checks if not c.advisory} | {
        c.id: c.margin - _NO_WORSE for c in lenient
    }
    r = start.requirements
    coldest, hottest = min(rubber.coldest, r.cold), max(rubber.hottest, start.service.hottest)

    def passes(checks: tuple[Check, ...], wider: Requirements, service: Service) -> bool:
        sealed = coldest <= wider.cold and service.hottest <= hottest
        return sealed and all(c.margin >= least_margin[c.id] - 1e-9 for c in checks if c.id in least_margin)

    found = first = _box_of(r)
    grown = _grown(start, passes)
    for share in _RETREATS if grown != first else ():
        ends = enumerate(zip(first, grown, strict=True))
        box = tuple(
            old if new == old else _rounded(r, i, old + share * (new - old)) for i, (old, new) in ends
        )
        confirmed = evaluate(start.absorber, _within(r, box))
        if passes(confirmed.checks, confirmed.requirements, confirmed.service):
            found = box
            break
    if not r.mount:
        return OperatingLimits((found[COLD], found[HOT]), None, None)
    weakest, strongest = (round(factor * r.mount.strongest_impulse, 9) for factor in found[WEAKEST:])
    return OperatingLimits(
        (found[COLD], found[HOT]), (found[DEPRESSION], found[ELEVATION]), (weakest, strongest)
    )
