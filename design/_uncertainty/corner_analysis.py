"""Corner analysis: the worst-case range of an absorber's response, over its service range.

Each uncertain parameter is set to the ends of its range, alone and in every combination, cold and hot. That
bounds the response where it is monotone in each parameter. Each combination is simulated under the service
conditions that govern, which are found by turns with the worst combinations (coordinate search).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from design import dynamics, hydraulics
from design._uncertainty.conditions import Condition, Firing, ServiceRange
from design._uncertainty.parameters import LEAST_DAMPED, NOMINAL, Case
from design.absorber import Absorber, _friction
from design.heat import Duty
from design.numerics import Array
from design.requirements import Mount, Requirements

# Tuning values.
_SEARCH_ROUNDS = 10  # a search simulates no more rounds of a burst than this
_DRIFT_ROUNDS = 4  # and extrapolates the last drift over this many more, since a drift dies away
_ALIKE_K = 3  # if cold and hot are closer than this, only hot is simulated
_ROUND_THE_WEAK = 4, 3  # rounds before the weak one, in which the motion settles, and rounds after it
_WORST_TRIED = 2  # combinations, for each of travel and force, that are tried under every condition
_RATES_TRIED = 7  # over the spread, since a rate between its ends may bring a later pulse at the worst time
# The search for a forward pulse's peak: points over the range, climbs from the worst, and their steps.
_SPREAD_POINTS, _CLIMBS, _CLIMBING_STEPS = 48, 2, (0.12, 0.06, 0.03)
_MOST_TURNS, _WORTH_A_TURN = 3, 1.002  # a condition that is worse by less than this factor is only recorded


class Corner(NamedTuple):
    case: Case
    hot: bool
    condition: Condition = Condition()


class Reach(NamedTuple):
    """The greatest values over the loads, in SI.

    Without a mount the absorber follows the rated sine, and `force` is its own.
    """

    force: float
    travel: float
    damping_force: float
    """Of one absorber."""
    strikes: int
    forward: float = 0.0
    """How far the mount deflects the front stop."""


def usual_worst(r: Requirements) -> list[Corner]:
    """The corners with the most travel: too little damping to stop a round, too slow a return, and both."""
    heaviest = r.service_range.heaviest
    return [
        Corner(LEAST_DAMPED, True, heaviest),
        Corner(Case(-1, -1, 1, 1, -1, 1), False, heaviest),
        Corner(Case(1, 1, 1, 1, -1, 1), False, heaviest),
    ]


def nominal_corners(conditions: Iterable[Condition]) -> list[Corner]:
    return [Corner(NOMINAL, hot, condition) for condition in conditions for hot in (False, True)]


@dataclass(frozen=True)
class CornerEnvelope:
    reaches: Mapping[Corner, Reach]

    def worst(self, quantity: str) -> Corner:
        return max(self.reaches, key=lambda corner: getattr(self.reaches[corner], quantity))

    def span(self, quantity: str, only: str | None = None) -> tuple[float, float]:
        """The least and the greatest value over the cases, taking the worst service condition in each.

        `only` names one uncertain parameter, and keeps the others nominal.
        """
        by_case: dict[Case, float] = {}
        for (case, *_), reach in self.reaches.items():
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


def rounds_under(
    load: Mount, duty: Duty, service: ServiceRange, condition: Condition
) -> tuple[Mount, float, Array]:
    """The mount, the firing frequency in Hz, and the impulses in N s of a condition."""
    mount, rounds = load._under(condition), min(duty.rounds, dynamics.MOST_ROUNDS)
    if condition.firing is Firing.SINGLE_ROUND:
        rounds = 1
    elif condition.firing is Firing.WEAK_ROUND:
        rounds = min(rounds, sum(_ROUND_THE_WEAK) + 1)
    impulses = np.full(rounds, mount.strongest_impulse)
    if condition.firing is Firing.WEAK_ROUND:
        weak = min(_ROUND_THE_WEAK[0], max(rounds - 2, 0))
        impulses[weak] = (service.weak_round or 0) * load.impulse
    return mount, condition.rate * duty.frequency, impulses


def fire(
    element: dynamics.Element,
    load: Mount,
    r: Requirements,
    condition: Condition,
    rough: bool,
    rear_stop: bool = True,
) -> dynamics.Response:
    """Simulate a condition until it repeats, at uneven steps. `rough` takes longer steps and few rounds."""
    mount, frequency, impulses = rounds_under(load, r.duty, r.service_range, condition)
    rounds, steady = len(impulses), condition.firing is Firing.BURST
    fired = min(rounds, _SEARCH_ROUNDS) if rough else rounds
    run = dynamics._follow(
        element, mount, r.stroke, frequency, impulses[:fired], steady, not rough, rear_stop
    )
    count = len(run.position_at_firing)
    if count == fired < rounds:
        return _with_drift(run, rounds - fired)
    repeated = run.landings_between_rounds[-1:] * (rounds - count)
    return replace(run, landings_between_rounds=run.landings_between_rounds + repeated) if repeated else run


Fire = Callable[[dynamics.Element, Mount, Condition], dynamics.Response]


def simulated(
    a: Absorber, r: Requirements, hottest: float, corners: Iterable[Corner], fire: Fire
) -> Iterator[tuple[Corner, list[dynamics.Response]]]:
    """The response to each load at each corner. Corners with the same force law share its table."""
    assert r.mount
    elements: dict[tuple[Case, bool], dynamics.Element] = {}
    for corner in dict.fromkeys(corners):
        if (key := (corner.case, corner.hot)) not in elements:
            temperature = hottest if corner.hot else r.cold
            elements[key] = dynamics.from_geometry(a, replace(r, case=corner.case), r.mount, temperature)
        yield corner, [fire(elements[key], load, corner.condition) for load in r.mount.loads]


def reach_of(runs: Iterable[dynamics.Response], absorbers: int) -> Reach:
    each = [
        (
            run.peak_force,
            run.max_travel,
            float(run.damping_force.max()) / absorbers,
            run.front_strikes,
            -float(run.travel.min()),
        )
        for run in runs
    ]
    return Reach(*map(max, zip(*each, strict=True)))


def explore(
    a: Absorber, r: Requirements, hottest: float, corners: Iterable[Corner], rough: bool = False
) -> CornerEnvelope:
    if mount := r.mount:
        runs = simulated(a, r, hottest, corners, lambda law, load, at: fire(law, load, r, at, rough))
        return CornerEnvelope({corner: reach_of(each, mount.absorbers) for corner, each in runs})
    reaches = {}
    for corner in corners:
        guess, temperature = replace(r, case=corner.case), hottest if corner.hot else r.cold
        force = hydraulics.compression(a, guess, temperature).at(hydraulics.rated_speed(r))
        reaches[corner] = Reach(force + _friction(a, r).at(corner.case.friction), a.stroke, force, 0)
    return CornerEnvelope(reaches)


def forward_peak(
    mount: Mount, service: ServiceRange, runs: Callable[[Condition], Iterable[dynamics.Response]]
) -> list[Condition]:
    """The conditions with the greatest forward force, or none for a load that has no forward force pulse.

    Such a pulse does most harm if it meets the mount just short of its front stop, and that peak is narrower
    than the grid's steps. So a Halton sequence covers the range, and a compass search climbs from its worst
    points. `runs` gives the responses under a condition.
    """
    if len(service.conditions) == 1 or not any(
        load.history and load.history.gross[1] for load in mount.loads
    ):
        return []
    from scipy.stats.qmc import Halton

    forces: dict[Condition, float] = {}

    def forward_force(shares: Array) -> float:
        if (condition := service.at(shares)) not in forces:
            forces[condition] = max(-float(run.force.min()) for run in runs(condition))
        return forces[condition]

    peaks = []
    for shares in sorted(Halton(3, scramble=False).random(_SPREAD_POINTS), key=forward_force)[-_CLIMBS:]:
        for step in _CLIMBING_STEPS:
            around = np.clip(shares + step * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)]), 0, 1)
            shares = max(around, key=forward_force)
        peaks.append(service.at(shares))
    return peaks


def worst_case_range(
    a: Absorber,
    r: Requirements,
    hottest: float,
    combinations: list[Corner],
    known: Iterable[Condition] = (),
    rough: bool = False,
    quantities: Iterable[str] = ("travel", "force"),
) -> CornerEnvelope:
    """The response of each of `combinations` under the conditions that give the most travel or force.

    It starts from the heaviest condition and those that are `known` to govern. The worst combinations are
    then tried under every condition, and any condition that proves worse is applied to all of them.
    """
    service, reaches = r.service_range, dict[Corner, Reach]()

    def add(corners: Iterable[Corner]) -> CornerEnvelope:
        reaches.update(explore(a, r, hottest, [c for c in corners if c not in reaches], rough).reaches)
        return CornerEnvelope(reaches)

    def under(corners: Iterable[Corner], conditions: list[Condition]) -> list[Corner]:
        return [corner._replace(condition=condition) for corner in corners for condition in conditions]

    governing = [service.heaviest, *known]
    for _ in range(_MOST_TURNS):
        envelope, worse = add(under(combinations, governing)), []
        for quantity in quantities if len(service.conditions) > 1 else ():
            before = envelope.most(quantity)
            ranked = sorted(reaches, key=lambda corner: -getattr(reaches[corner], quantity))
            worst = list(dict.fromkeys(c._replace(condition=service.usual) for c in ranked))[:_WORST_TRIED]
            corner = add(under(worst, service.conditions)).worst(quantity)
            corner = add(under([corner], service.between_rates(corner.condition, _RATES_TRIED))).worst(
                quantity
            )
            worse += [corner.condition] * (envelope.most(quantity) > _WORTH_A_TURN * before)
        if not (governing := worse):
            break
    return CornerEnvelope(reaches)
