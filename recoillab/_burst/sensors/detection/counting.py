"""Finding the rounds in a measured load, or in an acceleration."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

from recoillab._base.arrays import Array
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
from recoillab._burst.sensors.detection.pulses import Pulse, find_pulses, half_height_width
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
_WIDER = 1.3
_LEAVING = 0.4  # of the usual velocity after a round's opening pulse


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
    ends_still = size[-max(round(3 * time_scale / step), 1) :].max() < 0.02 * size.max()
    return Signal(
        t, size, step, 0.0, time_scale, starts_at_rest=start_rests, final_rest=0.0 if ends_still else None
    )


def pulse_time_scale(channel: Channel) -> float:
    """About the length of the channel's tallest pulse, in seconds."""
    values = np.abs(blurred(channel.values, 1))
    return max(1.5 * half_height_width(values), 4) * channel.dt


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
    starts = np.flatnonzero(np.diff([one.time for one in found], prepend=-np.inf) > 1.5 * period).tolist()
    bursts = tuple(tuple(found[a:b]) for a, b in pairwise([*starts, len(found)]))
    return replace(rounds, bursts=bursts, count=len(found), unaided_count=rounds.unaided_count + added)


def count_pulses(
    t: Array, values: Array, signal: Signal, stated: int | None, velocity: Array | None = None
) -> Counted | None:
    """`values` is a smooth load.

    With `velocity` it is an acceleration instead, whose pulses may be rebounds.
    """
    step = float(t[1] - t[0])
    pulses = find_pulses(values, sample_noise(values[:: max(round(half_height_width(values)), 1)]), ways=(1,))
    if not pulses:
        return None
    largest = max(pulses, key=lambda pulse: pulse.area)
    every = [pulse for pulse in pulses if pulse.first > 0]
    pulses = [pulse for pulse in every if pulse.area > _FAINTEST * largest.area]
    waits = np.diff([t[pulse.top] for pulse in pulses if pulse.area > _STRONG * largest.area])
    length = 1.5 * half_height_width(values) * step
    usual = float(np.quantile(waits, 0.4, method="lower")) if len(waits) else 0.0
    signal = replace(signal, time_scale=max(length, usual / TIME_SCALES_A_ROUND))
    velocity_steps: list[VelocityStep] = []
    for first, top, last, area in pulses:
        rebound = velocity is not None and velocity[last] + velocity[first] < _DRIFT * velocity.max()
        rebound &= bool(velocity_steps) or not signal.starts_at_rest
        least = 0 if rebound else (1 - _GAIN_ERROR) * area
        velocity_steps.append(
            VelocityStep(float(t[top]), area, least, (1 + _GAIN_ERROR) * area, rebound=bool(rebound))
        )
    # What follows the last sure round is free motion, which must die away.
    last = max((i for i, velocity_step in enumerate(velocity_steps) if not velocity_step.rebound), default=-1)
    velocity_steps, free = (
        velocity_steps[: last + 1],
        [velocity_step.gain for velocity_step in velocity_steps[max(last, 1) :]],
    )
    persists = any(b > max(_DYING * a, _STRONG * largest.area) for a, b in pairwise(free))

    def marked(rounds: Rounds) -> tuple[Array, Array, Array]:
        found = [
            r for burst in rounds.bursts for r in burst if r.seen is not Seen.REBOUND or r is not burst[-1]
        ]
        tops, reach = np.searchsorted(t, [r.time for r in found]), round(2 * length / step)
        half, fifth = (
            np.array([_crossing(values, top, share, reach) for top in tops]) for share in (0.5, 0.2)
        )
        seen = np.array([r.seen is not Seen.HIDDEN for r in found], bool)
        half[~seen] = tops[~seen] - (np.median((tops - half)[seen]) if seen.any() else 0)
        return t[0] + step * half, step * (half - fifth)[seen] * 5 / 3, np.array([r.gain for r in found])

    rounds = find_rounds(signal, velocity_steps, stated)
    if not rounds.count:
        return None
    marks, rises, gains = marked(rounds)

    def alternates(least: tuple[float, float]) -> int:
        return max(alternation(gains, least[0]), alternation(np.diff(marks), least[1]))

    if velocity is not None and rounds.count > 2 and rounds.count != stated:
        # The last return to the front stop can fall on the beat, but the mount does not then move off again.
        leaving = np.interp(marks + length, t, velocity)
        if leaving[-1] < _LEAVING * np.median(leaving):
            return count_pulses(t, values * (t < marks[-1] - length), signal, stated, velocity)
    if velocity is None and rounds.count != stated and (together := alternates(CLEARLY_ALTERNATING)) > 1:
        marks, rises, gains = marked(rounds := find_rounds(signal, velocity_steps, stated, together))
    elif rounds.count != stated and (persists or alternates(PERHAPS_ALTERNATING) > 1):
        rounds = replace(rounds, doubtful=True)
    if (
        velocity is None
        and rounds.count != stated
        and (more := _with_weak_rounds(rounds, t, values, every)) != rounds
    ):
        marks, rises, _ = marked(rounds := more)
    return Counted(signal, rounds, marks, float(np.median(rises)), length)
