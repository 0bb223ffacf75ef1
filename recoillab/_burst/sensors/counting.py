"""Finding the rounds in a measured load, or in an acceleration."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import find_peaks

from recoillab._base.arrays import Array
from recoillab._burst.kicks import Kick
from recoillab._burst.readings import Seen
from recoillab._burst.rounds import CLEARLY_ALTERNATING, PERHAPS_ALTERNATING, Rounds, alternation, find_rounds
from recoillab._burst.sensors.channels import Channel, blurred
from recoillab._burst.sensors.pulses import find_pulses, half_height_width
from recoillab._burst.signal import Signal, sample_noise

_FAINTEST, _STRONG = (
    0.15,
    0.6,
)  # of the largest pulse's impulse: the least that is noted, and a round's main one
WINDOWS_A_ROUND = 15  # as a trace's time scale is set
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


def response_signal(t: Array, response: Array, window: float, start_rests: bool) -> Signal:
    """In place of a trace: the size of whatever shows that the mount is not at rest."""
    step, size = float(t[1] - t[0]), np.abs(blurred(response, window / 4 / (t[1] - t[0])))
    ends_still = size[-max(round(3 * window / step), 1) :].max() < 0.02 * size.max()
    return Signal(
        t, size, step, 0.0, window, starts_at_rest=start_rests, final_rest=0.0 if ends_still else None
    )


def time_scale(channel: Channel) -> float:
    """About the length of the channel's tallest pulse, in seconds."""
    values = np.abs(blurred(channel.values, 1))
    return max(1.5 * half_height_width(values), 4) * channel.dt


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
    pulses = [pulse for pulse in pulses if pulse.area > _FAINTEST * largest.area and pulse.first > 0]
    waits = np.diff([t[pulse.top] for pulse in pulses if pulse.area > _STRONG * largest.area])
    length = 1.5 * half_height_width(values) * step
    usual = float(np.quantile(waits, 0.4, method="lower")) if len(waits) else 0.0
    signal = replace(signal, window=max(length, usual / WINDOWS_A_ROUND))
    kicks = []
    for first, top, last, area in pulses:
        rebound = velocity is not None and velocity[last] < -velocity[first]
        least = 0 if rebound else (1 - _GAIN_ERROR) * area
        kicks.append(Kick(float(t[top]), area, least, (1 + _GAIN_ERROR) * area, rebound=bool(rebound)))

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

    rounds = find_rounds(signal, kicks, stated)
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
        marks, rises, gains = marked(rounds := find_rounds(signal, kicks, stated, together))
    elif rounds.count != stated and alternates(PERHAPS_ALTERNATING) > 1:
        rounds = replace(rounds, doubtful=True)
    return Counted(signal, rounds, marks, float(np.median(rises)), length)
