"""Corner analysis: the worst-case range of an absorber's response, cold and hot.

Each uncertain parameter is set to the ends of its range, alone and in every combination. That bounds the
response where it is monotone in each parameter.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from design import dynamics, hydraulics
from design._uncertainty.parameters import LEAST_DAMPED, NOMINAL, Case
from design.absorber import Absorber, _friction
from design.requirements import Mount, Requirements

# Tuning values.
_SEARCH_ROUNDS = 10  # a search simulates no more rounds of a burst than this
_DRIFT_ROUNDS = 4  # and extrapolates the last drift over this many more, since a drift dies away
_ALIKE_K = 3  # if cold and hot are closer than this, only hot is simulated


class Corner(NamedTuple):
    case: Case
    hot: bool


class Reach(NamedTuple):
    """The greatest values over the loads, in SI.

    Without a mount the absorber follows the rated sine, and `force` is its own.
    """

    force: float
    travel: float
    damping_force: float
    """Of one absorber."""
    strikes: int


USUAL_WORST = (
    Corner(LEAST_DAMPED, True),
    Corner(Case(-1, -1, 1, 1, -1, 1), False),
    Corner(Case(1, 1, 1, 1, -1, 1), False),
)
"""The corners with the most travel: too little damping to stop a round, too slow a return, and both."""


@dataclass(frozen=True)
class CornerEnvelope:
    reaches: Mapping[Corner, Reach]

    def worst(self, quantity: str) -> Corner:
        return max(self.reaches, key=lambda corner: getattr(self.reaches[corner], quantity))

    def span(self, quantity: str, only: str | None = None) -> tuple[float, float]:
        """The least and the greatest value over the cases, taking the worse of cold and hot in each.

        `only` names one uncertain parameter, and keeps the others nominal.
        """
        by_case: dict[Case, float] = {}
        for (case, _), reach in self.reaches.items():
            if only is None or case._replace(**{only: 0}) == NOMINAL:
                by_case[case] = max(by_case.get(case, -np.inf), getattr(reach, quantity))
        return min(by_case.values()), max(by_case.values())

    def most(self, quantity: str) -> float:
        return float(max(getattr(reach, quantity) for reach in self.reaches.values()))


def open_unknowns(a: Absorber, r: Requirements) -> list[str]:
    """The fields of `Case` that affect this absorber and are still uncertain."""
    settled = {
        "thinning": r.unknowns.thinning.known,
        "discharge": not a.valve or r.unknowns.discharge.known,
        "groove_discharge": not a.grooves or r.unknowns.groove_discharge.known,
        "friction": _friction(a, r).known,
    }
    return [name for name in Case._fields if not settled.get(name)]


def cases(names: list[str]) -> list[Case]:
    """The nominal case, each parameter alone at its ends, and the two-level full factorial."""
    alone = (Case(**{name: side}) for name in names for side in (-1, 1))
    together = (Case(**dict(zip(names, sides, strict=True))) for sides in product((-1, 1), repeat=len(names)))
    return list(dict.fromkeys([NOMINAL, *alone, *together]))


def every_corner(a: Absorber, r: Requirements) -> list[Corner]:
    return [Corner(case, hot) for hot in (False, True) for case in cases(open_unknowns(a, r))]


def extreme_corners(a: Absorber, r: Requirements, hottest: float) -> list[Corner]:
    """The full factorial's corners, among which the worst nearly always lies."""
    count, both = len(open_unknowns(a, r)), hottest - r.cold > _ALIKE_K
    return [c for c in every_corner(a, r) if np.count_nonzero(c.case) == count and (c.hot or both)]


def _with_drift(run: dynamics.Response, rounds_left: int) -> dynamics.Response:
    """Extrapolate the last peak of a mount that still drifts rearward from round to round.

    The drift is averaged over two rounds, because some mounts alternate.
    """
    creep = max(run.position_at_firing[-1] - run.position_at_firing[-3], 0) / 2
    travel, final = run.travel.copy(), run.fired[-1]
    travel[final + np.argmax(travel[final:])] += creep * min(rounds_left, _DRIFT_ROUNDS)
    return replace(run, travel=travel)


def fire(
    element: dynamics.Element,
    load: Mount,
    r: Requirements,
    impulse: float,
    rough: bool,
    rear_stop: bool = True,
) -> dynamics.Response:
    """Simulate a burst until it repeats, at uneven steps. `rough` takes longer steps and few rounds."""
    rounds = min(r.duty.rounds, dynamics.MOST_ROUNDS)
    fired = min(rounds, _SEARCH_ROUNDS) if rough else rounds
    run = dynamics._follow(
        element, load, r.stroke, r.duty.frequency, np.full(fired, impulse), True, not rough, rear_stop
    )
    count = len(run.position_at_firing)
    if count == fired < rounds:
        return _with_drift(run, rounds - fired)
    repeated = run.landings_between_rounds[-1:] * (rounds - count)
    return replace(run, landings_between_rounds=run.landings_between_rounds + repeated) if repeated else run


def reach_of(runs: Iterable[dynamics.Response], absorbers: int) -> Reach:
    each = [
        (run.peak_force, run.max_travel, float(run.damping_force.max()) / absorbers, run.front_strikes)
        for run in runs
    ]
    return Reach(*map(max, zip(*each, strict=True)))


def explore(
    a: Absorber, r: Requirements, hottest: float, corners: Iterable[Corner], rough: bool = False
) -> CornerEnvelope:
    reaches = {}
    for corner in corners:
        guess, temperature = replace(r, case=corner.case), hottest if corner.hot else r.cold
        if mount := r.mount:
            element = dynamics.from_geometry(a, guess, mount, temperature)
            runs = (fire(element, load, r, load.strongest_impulse, rough) for load in mount.loads)
            reaches[corner] = reach_of(runs, mount.absorbers)
        else:
            force = hydraulics.compression(a, guess, temperature).at(hydraulics.rated_speed(r))
            reaches[corner] = Reach(force + _friction(a, r).at(corner.case.friction), a.stroke, force, 0)
    return CornerEnvelope(reaches)
