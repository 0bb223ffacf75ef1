"""Kicks: sudden gains of rearward speed. A kick may be a round, a later knock, or a rebound off the stop."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from recoillab._base.arrays import Array
from recoillab._burst.signal import Signal, even_grid

_FAINTEST = 0.2  # of the strongest gain; ringing and a flexing support stay under this
_CLEAR_OF_NOISE = 12  # a gain's noise is 2.4 of these units, so this is five deviations
_NEAR_FRONT, _NEAR_UNKNOWN_FRONT = 0.01, 0.04  # of the span
_LIVELIEST_STOP = 0.95  # no stop gives back more than this share of the speed
_DULLEST_REBOUND = 0.5  # leaving slower than this share of the arrival, no round can have fired
_STILL, _STRONG = 0.08, 0.6  # of the strongest gain: a damper's braking is weak and ends at a standstill
_LONGEST_BRIDGE = 16  # windows; a longer gap may hold more than one round
_OFF_COURSE = 0.3  # of the span
_SAMPLING_ERROR = 0.15  # of a gain, from where the frames fall, at one frame a window


@dataclass(frozen=True)
class Kick:
    time: float
    """About the middle of the knock."""
    gain: float
    """The speed gained, roughly."""
    least: float
    """What the load gave at the least, if the front stop gave all that it could."""
    most: float
    """And at the most, where a gap or the stop hides part of it."""
    landing: bool = False
    """The mount met the front stop here."""
    rebound: bool = False
    """The stop alone could have done this."""


def _speeds(x: Array, n: int, dt: float) -> tuple[Array, Array]:
    """Mean speeds over the `n` samples before each sample, and after it."""
    padded = np.concatenate([np.full(n, np.nan), x, np.full(n, np.nan)])
    before, after = (x - padded[: -2 * n]) / (n * dt), (padded[2 * n :] - x) / (n * dt)
    # At the start, judge the earlier speed from whatever samples there are.
    before[1:n] = (x[1:n] - x[0]) / (np.arange(1, n) * dt)
    before[: max(1, n // 3)] = np.nan
    return before, after


def faintest_seen(signal: Signal) -> float:
    """The least gain that stands clear of the noise."""
    n = max(round(signal.window / signal.dt), 1)
    return _CLEAR_OF_NOISE * signal.noise / (n * signal.dt * math.sqrt(n // 2 | 1))


def find_kicks(signal: Signal) -> list[Kick]:
    """In order of time."""
    t, x = even_grid(signal.t, signal.x, signal.dt)
    n = max(round(signal.window / signal.dt), 1)
    if len(x) < 2 * n + 2:
        return []
    x = uniform_filter1d(x, n // 2 | 1, mode="nearest")  # calms a ringing marker
    before, after = _speeds(x, n, signal.dt)
    gain = np.nan_to_num(after - before)
    typical = max(gain.max(), 0.5 * np.nanmax(after))
    faintest = max(_FAINTEST * typical, faintest_seen(signal))
    front = max(x.min(), 0) + (_NEAR_FRONT if signal.zero_known else _NEAR_UNKNOWN_FRONT) * signal.span
    coarse = _SAMPLING_ERROR / n**2

    kicks, claimed = [], np.zeros(len(x), bool)
    sample = np.searchsorted(signal.t, t, side="left") - 1
    crests = np.flatnonzero((gain > faintest) & (gain >= np.roll(gain, 1)) & (gain >= np.roll(gain, -1)))
    for i in crests[np.argsort(-gain[crests])]:
        if claimed[i]:
            continue
        low, high = max(i - 2 * n, 0), min(i + 2 * n, len(x) - 1)
        leaving, arriving = np.nanmax(after[i : i + n + 1]), -np.nanmin(before[low : i + 1])
        landing = arriving > 0 and x[max(i - n, 0) : high + 1].min() < front + arriving * signal.dt / 2
        if landing and leaving < _LIVELIEST_STOP * arriving:
            if leaving > _DULLEST_REBOUND * arriving:
                kicks.append(Kick(t[i], gain[i], 0.0, gain[i], landing=True, rebound=True))
            continue
        if leaving < _STILL * typical and gain[i] < _STRONG * typical:
            continue
        least, most = (min(leaving - arriving, gain[i]), gain[i] + arriving) if landing else (gain[i],) * 2
        if not signal.seen(t[max(i - n, 0)], t[min(i + n, len(t) - 1)]):
            most = typical
        kicks.append(Kick(t[i], gain[i], least * (1 - coarse), most * (1 + coarse), landing))
        # A knock hidden in a gap shows as a kink at each end of the bridge across it.
        low = int(np.searchsorted(t, signal.t[max(sample[low], 0)]))
        high = int(np.searchsorted(t, signal.t[min(sample[high] + 1, len(signal.t) - 1)]))
        claimed[max(low - n, 0) : high + n + 1] = True

    # Across a longer gap the kinks are slight, but the mount comes out further back than it was heading.
    for last in np.flatnonzero(np.diff(signal.t) > 3 * signal.window):
        a, b = np.minimum(np.searchsorted(t, signal.t[last : last + 2]), len(t) - 1)
        heading = max(x[a] + np.nan_to_num(before[a]) * (t[b] - t[a]), x.min())
        if (
            t[b] - t[a] < _LONGEST_BRIDGE * signal.window
            and not claimed[a:b].any()
            and x[b] > heading + _OFF_COURSE * signal.span
        ):
            kicks.append(Kick(t[a + (b - a) // 3], typical, 0.0, typical))
    return sorted(kicks, key=lambda kick: kick.time)
