"""Hypotheses for the firing period: the ways to read the velocity steps as rounds.

Each spacing between early steps is tried as the period. Its misfit says how unlike its neighbouring rounds
are: 0.01 is a step that differs by 14%, or a wait that differs by 10%.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise
from statistics import mean, median, median_low

import numpy as np

from recoillab._burst.detection.velocity_steps import VelocityStep
from recoillab._burst.signal.preprocess import Signal

LONGEST_PERIOD = 90  # time scales: about 70 rounds a minute
PLAUSIBLE, UNLIKE = 0.03, 0.12  # misfits: a weak round's is between them
_OFF_BEAT, _REBOUND_OFF_BEAT = 0.25, 0.12  # of the period
_WEAKEST_ROUND = 0.35  # of the usual gain
_LIKE_A_ROUND = (
    0.6  # a velocity step this strong may be a weak round; a lone weaker one is a later force pulse
)
_LEADING = 0.4  # a velocity step this strong, against the strongest, opens the round
_MOST_PULSES = 6  # in a round; it bounds the periods that are tried
_RECOIL_TIME_SCALES = 8  # a recoil reaches its peak within this
_SHORT_OF_ANY_ROUND, _PAST_ANY_REBOUND = 0.4, 0.75  # of the last rounds' travel
_SAME_PHASE = 0.08  # of the period
_FAINT = 0.45  # of the round's gain: a velocity step this faint may have been missed in another round
_MOST_BREAKS = 0.34  # of the waits; a beat that breaks more often is the spacing of force pulses
_LEAD = 0.1  # of the period: a round's steps begin this long before its opening one


class Seen(Enum):
    VELOCITY_STEP = "a clear kick"
    REBOUND = "a kick on the beat, which the front stop alone could have given"
    HIDDEN = "a beat that falls in a gap"


@dataclass(frozen=True)
class Round:
    time: float
    gain: float
    seen: Seen = Seen.VELOCITY_STEP
    landing: bool = False
    """It fired as the mount met the front stop, which blurs its time."""


@dataclass(frozen=True)
class PeriodHypothesis:
    """One way to divide some velocity steps into rounds."""

    bursts: tuple[tuple[Round, ...], ...]
    period: float = math.inf
    misfit: float = 0.0
    """The median over neighbouring rounds, so that a weak round does not count."""
    mean_misfit: float = 0.0

    @property
    def count(self) -> int:
        """A rebound after a burst's last round is taken for no more than that."""
        return sum(len(burst) - (burst[-1].seen is Seen.REBOUND) for burst in self.bursts)


def _between(velocity_steps: list[VelocityStep], start: float, end: float) -> list[VelocityStep]:
    first, last = (
        bisect_left(velocity_steps, time, key=lambda velocity_step: velocity_step.time)
        for time in (start, end)
    )
    return velocity_steps[first:last]


def _opening(signal: Signal, velocity_steps: list[VelocityStep], period: float) -> VelocityStep:
    """The velocity step to count from: the first strong one, or the strongest if the trace begins in
    mid-burst.
    """
    sure = [
        velocity_step
        for velocity_step in _between(
            velocity_steps, velocity_steps[0].time, velocity_steps[0].time + (1 - _LEAD) * period
        )
        if not velocity_step.rebound
    ]
    strongest = max(sure, key=lambda velocity_step: velocity_step.gain)
    if not signal.rests_before(velocity_steps[0].time):
        return strongest
    return next(velocity_step for velocity_step in sure if velocity_step.gain >= _LEADING * strongest.gain)


def _reach(signal: Signal, start: float, period: float) -> float:
    """How far back the mount goes after a velocity step; infinite if that is not seen."""
    end = start + min(period / 2, _RECOIL_TIME_SCALES * signal.time_scale)
    if not signal.seen(start, end):
        return math.inf
    return float(signal.x[slice(*np.searchsorted(signal.t, [start, end]))].max(initial=0))


def _is_rebound(signal: Signal, velocity_step: VelocityStep, earlier: Sequence[Round], period: float) -> bool:
    """Speeds at the stop can mislead either way, so how far the mount then goes has the last word."""
    if not velocity_step.landing:
        return False
    reach, usual = (
        _reach(signal, velocity_step.time, period),
        min(_reach(signal, r.time, period) for r in earlier[-3:]),
    )
    if math.inf in (reach, usual):
        return velocity_step.rebound
    return reach < (_PAST_ANY_REBOUND if velocity_step.rebound else _SHORT_OF_ANY_ROUND) * usual


def _next_round(
    signal: Signal, velocity_steps: list[VelocityStep], recent: list[Round], period: float
) -> Round | None:
    beat, usual = recent[-1].time + period, median(r.gain for r in recent)

    def distance(velocity_step: VelocityStep) -> float:
        return abs(velocity_step.time - beat) / (_OFF_BEAT * period) + 2 * max(
            1 - velocity_step.most / usual, 0
        )

    near = _between(velocity_steps, beat - _OFF_BEAT * period, beat + _OFF_BEAT * period)
    near = [velocity_step for velocity_step in near if velocity_step.most > _WEAKEST_ROUND * usual]
    if sure := [
        velocity_step for velocity_step in near if not _is_rebound(signal, velocity_step, recent, period)
    ]:
        velocity_step = min(sure, key=distance)
        return Round(velocity_step.time, velocity_step.gain, landing=velocity_step.landing)
    if beat < signal.t[-1] and not signal.seen(beat - signal.time_scale, beat + signal.time_scale):
        return Round(beat, usual, Seen.HIDDEN)
    on_beat = [
        velocity_step for velocity_step in near if abs(velocity_step.time - beat) < _REBOUND_OFF_BEAT * period
    ]
    return Round(on_beat[0].time, on_beat[0].gain, Seen.REBOUND) if on_beat else None


def _burst(signal: Signal, velocity_steps: list[VelocityStep], period: float) -> tuple[Round, ...]:
    """Follow the beat from the first of `velocity_steps` for as long as it lasts."""
    first = _opening(signal, velocity_steps, period)
    rounds = [Round(first.time, first.gain)]
    while True:
        recent = rounds[-6:]
        beat = median([period, *(b.time - a.time for a, b in pairwise(recent))])
        found = _next_round(signal, velocity_steps, recent, beat)
        if found is None:
            break
        rounds.append(found)
    last = max(i for i, found in enumerate(rounds) if found.seen is Seen.VELOCITY_STEP)
    return (*rounds[: last + 1], *[r for r in rounds[last + 1 : last + 2] if r.seen is Seen.REBOUND])


def _unlikeness(
    signal: Signal, velocity_steps: list[VelocityStep], a: Round, b: Round, period: float
) -> float:
    """The squared differences between the two rounds' velocity steps, over their squares."""
    differences = total = 0.0
    tolerance = _SAME_PHASE * period + signal.dt
    for one, other in ((a, b), (b, a)):
        for velocity_step in _between(
            velocity_steps, one.time - _LEAD * period, one.time + (1 - _LEAD) * period
        ):
            echo = velocity_step.time - one.time + other.time
            if not signal.seen(echo - signal.time_scale, echo + signal.time_scale):
                continue
            twins = _between(velocity_steps, echo - tolerance, echo + tolerance)
            most = max((twin.most for twin in twins), default=_FAINT * a.gain)
            differences += max(velocity_step.least - most, 0) ** 2
            total += velocity_step.gain**2 * (not velocity_step.rebound)
    return differences / total if total else 0.0


def _reading(signal: Signal, velocity_steps: list[VelocityStep], period: float) -> PeriodHypothesis:
    bursts, misfits = [], []
    while velocity_steps:
        burst = _burst(signal, velocity_steps, period)
        bursts.append(burst)
        clear = [(a, b) for a, b in pairwise(burst) if a.seen is b.seen is Seen.VELOCITY_STEP]
        waits = [b.time - a.time for a, b in clear]
        for (a, b), wait, other in zip(clear, waits, [*waits[1:], *waits[-2:][:1]], strict=True):
            blur = signal.dt + signal.time_scale * (a.landing or b.landing)
            uneven = max(abs(wait - other) - blur, 0) / period
            misfits.append(_unlikeness(signal, velocity_steps, a, b, period) + uneven**2)
        usual, over = median(r.gain for r in burst), burst[-1].time + (1 - _OFF_BEAT) * period
        again = (
            k for k in velocity_steps if k.time > over and not k.rebound and k.most > _LIKE_A_ROUND * usual
        )
        resumed = next((k for k in again if not _is_rebound(signal, k, burst, period)), None)
        velocity_steps = _between(velocity_steps, resumed.time, math.inf) if resumed else []
        misfits += [1.0] * bool(velocity_steps)  # a broken beat
    misfits = misfits or [PLAUSIBLE]
    misfit = 1.0 if len(bursts) - 1 > _MOST_BREAKS * len(misfits) else median_low(misfits)
    return PeriodHypothesis(tuple(bursts), period, misfit, mean(misfits))


def period_hypotheses(signal: Signal, velocity_steps: list[VelocityStep]) -> list[PeriodHypothesis]:
    """Each count's best reading, most rounds first. The last is a single round."""
    periods: list[float] = []
    for i, a in enumerate(velocity_steps[:_MOST_PULSES]):
        for b in velocity_steps[i + 1 : i + 1 + _MOST_PULSES]:
            wait = b.time - a.time
            new = all(abs(wait / period - 1) > _SAME_PHASE for period in periods)
            if new and not a.rebound and 3 * signal.time_scale < wait < LONGEST_PERIOD * signal.time_scale:
                periods.append(wait)
    readings = [_reading(signal, velocity_steps, period) for period in periods]
    readings = [r for r in readings if any(len(burst) > 1 for burst in r.bursts)]
    best: dict[int, PeriodHypothesis] = {}
    for reading in sorted(readings, key=lambda r: r.mean_misfit):
        best.setdefault(reading.count, reading)
    first = _opening(signal, velocity_steps, math.inf)
    rivals = (
        sum(
            velocity_step.most > _LIKE_A_ROUND * first.gain and not velocity_step.rebound
            for velocity_step in velocity_steps
        )
        - 1
    )
    best[1] = PeriodHypothesis(((Round(first.time, first.gain),),), misfit=UNLIKE * rivals)
    return sorted(best.values(), key=lambda r: -r.count)
