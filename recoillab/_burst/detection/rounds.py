"""Rounds: the shortest run of velocity steps that repeats.

No model is fitted, so this holds with no load known.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.detection.period_hypotheses import (
    LONGEST_PERIOD,
    PLAUSIBLE,
    UNLIKE,
    PeriodHypothesis,
    Round,
    Seen,
    period_hypotheses,
)
from recoillab._burst.detection.velocity_steps import VelocityStep, are_pulses, find_velocity_steps
from recoillab._burst.signal.preprocess import Signal

# In impulse and in time, from one round to the next. A gun's own scatter is a few percent, and one or two.
CLEARLY_ALTERNATING, PERHAPS_ALTERNATING = (0.12, 0.05), (0.06, 0.025)
_SHORTEST_PAUSE = 30  # time scales: about a quarter of a second
_PAUSE_RATIO, _PAUSE_AT_REST = 2.5, 0.4  # a pause is this much longer than other waits, and partly still
_AT_REST = 0.04  # of the span
_SLIGHT, _ALIKE = 0.002, 0.02  # misfits: what noise gives, and what the mount's own motion can
_ALIKE_ROUNDS = 0.6  # of the strongest single round's gain: a weaker step may be a later pulse of a round
_BETTER = 4  # times less misfit
_FEWEST_TO_ALTERNATE = 5  # rounds: fewer can alternate by chance
_OTHER_TIME_SCALES = (0.2, 2.5)  # factors that are tried where ringing or piled-up rounds mislead it
_FINER_TIME_SCALES = (
    1 / 2,
    1 / 4,
    1 / 8,
    1 / 16,
    1 / 32,
)  # a pile of rounds lasts up to 32 times as long as one
_FEWEST_IN_A_PILE = 3  # two like force pulses show no beat
_TIME_SCALES_A_ROUND = (7, 20, 30)  # the fewest, the usual, and the most for a mount that is busy
_BUSY = 0.6  # of the time in motion
_ROUNDS_A_BURST = 5  # a beat that breaks more often is not steady


@dataclass(frozen=True)
class Rounds:
    bursts: tuple[tuple[Round, ...], ...]
    count: int
    unaided_count: int
    """What the trace reads as without the stated count."""
    doubtful: bool
    fewer_fit_better: bool = False
    """Each two velocity steps repeat more closely than each one, though too slightly to go by."""

    @property
    def period(self) -> float | None:
        waits = [b.time - a.time for burst in self.bursts for a, b in pairwise(burst)]
        return median(waits) if waits else None


def _groups(
    signal: Signal, velocity_steps: list[VelocityStep], at_every_rest: bool = False
) -> list[list[VelocityStep]]:
    """Split at pauses, so that no period is sought across one."""
    sure = [velocity_step.time for velocity_step in velocity_steps if not velocity_step.rebound]
    waits, cuts = np.diff(sure), []
    for i, wait in enumerate(waits):
        x = signal.x[slice(*np.searchsorted(signal.t, sure[i : i + 2]))]
        still = np.sum(np.abs(x) < _AT_REST * signal.span) * signal.dt
        stands_out = wait > max(
            _PAUSE_RATIO * waits[max(i - 1, 0) : i + 2].min(), _SHORTEST_PAUSE * signal.time_scale
        )
        if wait > LONGEST_PERIOD * signal.time_scale or (
            (stands_out or at_every_rest) and still > _PAUSE_AT_REST * wait
        ):
            cuts.append(sure[i + 1])
    return [
        [velocity_step for velocity_step in velocity_steps if start <= velocity_step.time < end]
        for start, end in pairwise([*sure[:1], *cuts, math.inf])
    ]


def _choose(readings: list[PeriodHypothesis]) -> tuple[PeriodHypothesis, bool]:
    """The reading with most rounds that no other clearly beats, and whether it is in doubt."""

    def beats(other: PeriodHypothesis, reading: PeriodHypothesis) -> bool:
        if reading.misfit > UNLIKE:
            return other.misfit < reading.misfit / 2
        return reading.misfit > max(_ALIKE, _BETTER * other.misfit)

    chosen = next(r for r in readings if not any(beats(other, r) for other in readings))
    lone_pair = chosen.count == 2 and chosen.misfit > PLAUSIBLE
    return chosen, lone_pair or chosen.misfit >= UNLIKE


def _options(signal: Signal, group: list[VelocityStep]) -> list[list[PeriodHypothesis]]:
    """The readings of a group; or, if it has no beat, of the single rounds between which the mount rests."""
    best, doubtful = _choose(readings := period_hypotheses(signal, group))
    if doubtful or best.count == 2:
        parts = [period_hypotheses(signal, part) for part in _groups(signal, group, at_every_rest=True)]
        chosen = [_choose(part) for part in parts]
        gains = [reading.bursts[0][0].gain for reading, _ in chosen]
        if min(gains) > _ALIKE_ROUNDS * max(gains) and not any(budget for _, budget in chosen):
            return parts
    return [readings]


def _to_match(options: list[list[PeriodHypothesis]], stated: int) -> list[PeriodHypothesis] | None:
    """The best-fitting readings, one of each group, whose counts add up to `stated`."""
    ways: dict[int, list[PeriodHypothesis]] = {0: []}
    for readings in options:
        longer = [[*way, reading] for way in ways.values() for reading in readings]
        longer.sort(key=lambda way: -sum(reading.misfit for reading in way))
        ways = {count: way for way in longer if (count := sum(r.count for r in way)) <= stated}
    return ways.get(stated)


def _allowed(reading: PeriodHypothesis, best: PeriodHypothesis, budget: bool) -> bool:
    return reading.misfit <= max(UNLIKE if budget or reading.count == 1 else PLAUSIBLE, best.misfit)


def _with_last_rebound(reading: PeriodHypothesis) -> PeriodHypothesis:
    *earlier, last = reading.bursts
    return replace(reading, bursts=(*earlier, (*last[:-1], replace(last[-1], seen=Seen.VELOCITY_STEP))))


def find_rounds(
    signal: Signal, velocity_steps: list[VelocityStep], stated: int | None = None, together: int = 1
) -> Rounds:
    """`stated` is the count that was fired. It picks among the readings that the trace allows.

    `together` takes that many of the rounds first found for one.
    """
    if all(velocity_step.rebound for velocity_step in velocity_steps):
        return Rounds((), 0, 0, False)
    options = [readings for group in _groups(signal, velocity_steps) for readings in _options(signal, group)]
    chosen, doubts = map(list, zip(*map(_choose, options), strict=True))
    fewer = any(
        r.count > 2 and abs(2 * r.count - best.count) < 2 and best.misfit > max(_SLIGHT, _BETTER * r.misfit)
        for readings, best in zip(options, chosen, strict=True)
        for r in readings
    )
    if together > 1:
        chosen = [
            min(readings, key=lambda r: abs(r.count * together / best.count - 1) + r.misfit)
            for readings, best in zip(options, chosen, strict=True)
        ]
    unaided, doubtful = sum(reading.count for reading in chosen), any(doubts)
    if stated is not None:
        allowed = [
            [best, _with_last_rebound(best), *(r for r in readings if _allowed(r, best, budget))]
            for readings, best, budget in zip(options, chosen, doubts, strict=True)
        ]
        if matched := chosen if stated == unaided else _to_match(allowed, stated):
            chosen, doubtful, fewer = matched, False, False
    bursts = tuple(burst for reading in chosen for burst in reading.bursts)
    return Rounds(
        bursts, sum(reading.count for reading in chosen), unaided, doubtful, fewer and together == 1
    )


def count_rounds(signal: Signal, stated: int | None) -> tuple[Signal, list[VelocityStep], Rounds]:
    """Ringing, or rounds that pile up, can mislead the trace's time scale. The beat then sets it right."""

    def at(time_scale: float) -> tuple[Signal, list[VelocityStep], Rounds]:
        scaled = replace(signal, time_scale=max(time_scale, signal.dt)) if signal.time_scale else signal
        velocity_steps = find_velocity_steps(scaled) if signal.time_scale else []
        return scaled, velocity_steps, find_rounds(scaled, velocity_steps, stated)

    def steady(tried: tuple[Signal, list[VelocityStep], Rounds], fewest: int = _ROUNDS_A_BURST) -> bool:
        scaled, _, rounds = tried
        roomy = (rounds.period or math.inf) > _TIME_SCALES_A_ROUND[0] * scaled.time_scale
        whole = len(rounds.bursts) <= 1 + rounds.count / _ROUNDS_A_BURST
        return rounds.count >= fewest and roomy and whole and not rounds.doubtful

    def piled(tried: tuple[Signal, list[VelocityStep], Rounds]) -> bool:
        """Whether it shows a beat of force pulses that is too quick for the trace's own time scale."""
        scaled, _, rounds = tried
        longest = max(rounds.bursts, key=len, default=())
        return (
            len(longest) >= _FEWEST_IN_A_PILE
            and steady(tried, fewest=found[2].count + 1)
            and (rounds.period or math.inf) < _TIME_SCALES_A_ROUND[0] * signal.time_scale
            and are_pulses(scaled, [r.time for r in longest])
        )

    if not steady(found := at(signal.time_scale), fewest=0):
        found = next(filter(steady, (at(factor * signal.time_scale) for factor in _OTHER_TIME_SCALES)), found)
    if found[2].count < _ROUNDS_A_BURST and found[2].count != stated:
        finer = (
            at(f * signal.time_scale) for f in _FINER_TIME_SCALES if 2 * f * signal.time_scale > signal.dt
        )
        if pile := next(filter(piled, finer), None):
            # So few force pulses may also be those of one round.
            few = pile[2].count < _ROUNDS_A_BURST and pile[2].count != stated
            found = (*pile[:2], replace(pile[2], doubtful=few))
    scaled, _, rounds = found
    if rounds.period and rounds.period > _TIME_SCALES_A_ROUND[2] * scaled.time_scale:
        firing = slice(*np.searchsorted(signal.t, [rounds.bursts[0][0].time, rounds.bursts[0][-1].time]))
        moving = np.abs(signal.x[firing]) > _AT_REST * signal.span
        if moving.sum() > _BUSY * len(moving) and steady(
            wider := at(rounds.period / _TIME_SCALES_A_ROUND[1]), fewest=2
        ):
            return wider if wider[2].count <= rounds.count else found
    return found


def alternation(values: Array, least: float) -> int:
    """2 or 3 if positive values repeat only every so many, and differ by over `least`; otherwise 1."""

    def change(lag: int) -> float:
        return float(np.median(np.abs(np.log(values[lag:] / values[:-lag]))))

    if len(values) < _FEWEST_TO_ALTERNATE or values.min() <= 0 or change(1) < least:
        return 1
    return next(
        (lag for lag in (2, 3) if len(values) >= 3 * lag - 1 and change(1) > _BETTER * change(lag)), 1
    )
