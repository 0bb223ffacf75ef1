"""Finding the rounds in a measured load, or in an acceleration."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

from recoillab._base.arrays import Array
from recoillab._burst.constants import GAP, USUAL_WAIT
from recoillab._burst.detection.period_hypotheses import Round, Seen
from recoillab._burst.detection.rounds import (
    CLEARLY_ALTERNATING,
    PERHAPS_ALTERNATING,
    Rounds,
    alternation,
    find_rounds,
)
from recoillab._burst.detection.velocity_steps import VelocityStep
from recoillab._burst.sensors.channels import Channel, blurred
from recoillab._burst.sensors.detection.pulses import Pulse, find_pulses, half_height_width, pulse_length
from recoillab._burst.signal.preprocess import Signal, sample_noise

_FAINTEST = 0.15  # of the largest pulse's impulse: the least from which the beat is found
_STRONG = 0.6  # of the same: a round's main pulse
_ON_THE_BEAT = 0.15  # of the period
_DRIFT = 0.2  # of the greatest velocity: the error of an integrated acceleration, before and after a pulse
_DYING = 0.93  # of the rebound before: what 1% of critical damping leaves after a cycle
_NET = 0.5  # of a weak pulse's impulse, left around it; a filtered blow on a stop leaves none
TIME_SCALES_A_ROUND = 15  # as a trace's time scale is set
_GAIN_ERROR = 0.04  # of a pulse's impulse, from where its feet are put
_RINGING = (
    0.3  # of the tallest pulse: a load that swings this far forward at every pulse is a ringing marker's
)
_WIDER = 1.3  # from one filter that is tried to the next
_LEAVING = 0.4  # of the usual velocity after a round's opening pulse
_STILL = 0.02  # of the greatest response


@dataclass(frozen=True)
class Counted:
    """Times are in seconds."""

    signal: Signal
    """With the time scale of these rounds."""
    rounds: Rounds
    marks: Array
    """The same moment in each round: where its opening pulse has risen to half its height."""
    rise: float
    """By how much the onset comes before that."""
    pulse: float
    """The opening pulse's length."""

    @property
    def onsets(self) -> Array:
        return self.marks - self.rise


def response_signal(t: Array, response: Array, time_scale: float, start_rests: bool) -> Signal:
    """In place of a trace: the size of whatever shows that the mount is not at rest."""
    step, size = float(t[1] - t[0]), np.abs(blurred(response, time_scale / 4 / (t[1] - t[0])))
    ends_still = size[-max(round(3 * time_scale / step), 1) :].max() < _STILL * size.max()
    return Signal(
        t, size, step, 0.0, time_scale, starts_at_rest=start_rests, final_rest=0.0 if ends_still else None
    )


def pulse_time_scale(channel: Channel) -> float:
    """About the length of the channel's tallest pulse, in seconds."""
    values = np.abs(blurred(channel.values, 1))
    return max(pulse_length(values), 4) * channel.dt


def first_rise(accelerometer: Channel) -> float:
    """How long the velocity first rises, in seconds. The tallest pulse may be a briefer blow on a stop."""
    rising = blurred(accelerometer.values, pulse_time_scale(accelerometer) / 4 / accelerometer.dt)
    first = int(np.argmax(rising > _FAINTEST / 2 * rising.max()))
    return accelerometer.dt * int(np.argmax(rising[first:] < 0))


def without_ringing(values: Array, least: float, most: float) -> tuple[Array, float]:
    """After the narrowest Gaussian filter, between these widths in samples, that leaves no ringing.

    Gives that width.
    """
    blur = least
    while True:
        smooth = blurred(values, blur)
        top, width = int(np.argmax(smooth)), max(round(half_height_width(smooth)), 1)
        after = -smooth[top : top + 6 * width] / smooth[top]
        rings = (
            after[: 3 * width].max() > _RINGING
            or len(find_peaks(after, _RINGING / 4, prominence=_RINGING / 3)[0]) > 1
        )
        if not rings or blur > most:
            return smooth, blur
        blur *= _WIDER


def _crossing(values: Array, top: int, share: float, reach: int) -> float:
    """The fractional sample, before a peak, at which it has risen by this share of its height."""
    first = max(top - reach, 0)
    base = max(float(values[first : top + 1].min()), 0)
    level = base + share * (values[top] - base)
    if not len(below := np.flatnonzero(values[first:top] < level)):
        return float(first)
    at = first + int(below[-1])
    return at + float((level - values[at]) / (values[at + 1] - values[at]))


def _with_weak_rounds(rounds: Rounds, t: Array, load: Array, pulses: list[Pulse]) -> Rounds:
    """A measured load holds no rebounds, so a pulse on a beat that has no round is one, however weak."""
    if not (period := rounds.period):
        return rounds
    found = [one for burst in rounds.bursts for one in burst]
    for pulse in [*pulses, *pulses[::-1]]:
        nearest = min(abs(t[pulse.top] - one.time) for one in found)
        around = load[max(2 * pulse.first - pulse.last, 0) : 2 * pulse.last - pulse.first]
        if abs(nearest / period - 1) < _ON_THE_BEAT and around.sum() > _NET * pulse.area:
            found.append(Round(float(t[pulse.top]), pulse.area))
    if not (added := len(found) - sum(map(len, rounds.bursts))):
        return rounds
    found.sort(key=lambda one: one.time)
    starts = np.flatnonzero(np.diff([one.time for one in found], prepend=-np.inf) > GAP * period).tolist()
    bursts = tuple(tuple(found[a:b]) for a, b in pairwise([*starts, len(found)]))
    return replace(rounds, bursts=bursts, count=len(found), unaided_count=rounds.unaided_count + added)


@dataclass(frozen=True)
class _Pulses:
    """The rearward pulses of a smooth load or acceleration."""

    t: Array
    values: Array
    every: list[Pulse]
    largest: float
    """Of their areas."""
    signal: Signal
    length: float

    @classmethod
    def of(cls, t: Array, values: Array, signal: Signal) -> _Pulses | None:
        noise = sample_noise(values[:: max(round(half_height_width(values)), 1)])
        if not (found := find_pulses(values, noise, ways=(1,))):
            return None
        largest, every = max(pulse.area for pulse in found), [pulse for pulse in found if pulse.first > 0]
        waits = np.diff([t[pulse.top] for pulse in every if pulse.area > _STRONG * largest])
        length = pulse_length(values) * float(t[1] - t[0])
        usual = float(np.quantile(waits, USUAL_WAIT, method="lower")) if len(waits) else 0.0
        return cls(
            t,
            values,
            every,
            largest,
            replace(signal, time_scale=max(length, usual / TIME_SCALES_A_ROUND)),
            length,
        )

    def steps(self, is_rebound: Callable[[Pulse], bool]) -> list[VelocityStep]:
        steps: list[VelocityStep] = []
        for pulse in (pulse for pulse in self.every if pulse.area > _FAINTEST * self.largest):
            rebound = is_rebound(pulse) and (bool(steps) or not self.signal.starts_at_rest)
            least, most = 0 if rebound else (1 - _GAIN_ERROR) * pulse.area, (1 + _GAIN_ERROR) * pulse.area
            steps.append(VelocityStep(float(self.t[pulse.top]), pulse.area, least, most, rebound=rebound))
        return steps

    def counted(self, rounds: Rounds) -> Counted:
        """Each onset is extrapolated from where its pulse passes a fifth and a half of its height."""
        found, step = _fired(rounds), float(self.t[1] - self.t[0])
        tops, reach = np.searchsorted(self.t, [r.time for r in found]), round(2 * self.length / step)
        half, fifth = (
            np.array([_crossing(self.values, top, share, reach) for top in tops]) for share in (1 / 2, 1 / 5)
        )
        seen = np.array([r.seen is not Seen.HIDDEN for r in found], bool)
        half[~seen] = tops[~seen] - (np.median((tops - half)[seen]) if seen.any() else 0)
        rise = float(np.median(step * (half - fifth)[seen] * 5 / 3))
        return Counted(self.signal, rounds, self.t[0] + step * half, rise, self.length)


def _fired(rounds: Rounds) -> list[Round]:
    return [r for burst in rounds.bursts for r in burst if r.seen is not Seen.REBOUND or r is not burst[-1]]


def _alternation(counted: Counted, least: tuple[float, float]) -> int:
    gains = np.array([r.gain for r in _fired(counted.rounds)])
    return max(alternation(gains, least[0]), alternation(np.diff(counted.marks), least[1]))


def count_in_load(t: Array, load: Array, signal: Signal, stated: int | None) -> Counted | None:
    """`load` is smooth. `stated` is the count that was fired."""
    if not (pulses := _Pulses.of(t, load, signal)):
        return None
    steps = pulses.steps(lambda _: False)
    if not (rounds := find_rounds(pulses.signal, steps, stated)).count:
        return None
    if rounds.count != stated:
        if (together := _alternation(first := pulses.counted(rounds), CLEARLY_ALTERNATING)) > 1:
            rounds = find_rounds(pulses.signal, steps, stated, together)
        elif _alternation(first, PERHAPS_ALTERNATING) > 1:
            rounds = replace(rounds, doubtful=True)
    if rounds.count != stated:
        rounds = _with_weak_rounds(rounds, t, load, pulses.every)
    return pulses.counted(rounds)


def count_in_acceleration(
    t: Array, acceleration: Array, velocity: Array, signal: Signal, stated: int | None
) -> Counted | None:
    """A pulse may be a rebound off a stop or a spring, if the mount leaves no faster than it arrived."""
    if not (pulses := _Pulses.of(t, acceleration, signal)):
        return None
    steps = pulses.steps(
        lambda pulse: bool(velocity[pulse.last] + velocity[pulse.first] < _DRIFT * velocity.max())
    )
    last = max((i for i, step in enumerate(steps) if not step.rebound), default=-1)
    if not (rounds := find_rounds(pulses.signal, steps[: last + 1], stated)).count:
        return None
    counted = pulses.counted(rounds)
    if rounds.count == stated:
        return counted
    # The last return to the front stop can fall on the beat, but the mount does not then move off again.
    leaving = np.interp(counted.marks + pulses.length, t, velocity)
    if rounds.count > 2 and leaving[-1] < _LEAVING * np.median(leaving):
        before = t < counted.marks[-1] - pulses.length
        return count_in_acceleration(t, acceleration * before, velocity, pulses.signal, stated)
    # What follows the last sure round is free motion, which must die away.
    free = (step.gain for step in steps[max(last, 1) :])
    persists = any(b > max(_DYING * a, _STRONG * pulses.largest) for a, b in pairwise(free))
    if persists or _alternation(counted, PERHAPS_ALTERNATING) > 1:
        return replace(counted, rounds=replace(rounds, doubtful=True))
    return counted
