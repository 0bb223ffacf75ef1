"""Velocity steps: sudden gains of rearward velocity. Each is a round, a later pulse, or a rebound off a stop.

With T the time scale, the step at time t is (x(t + T) - 2 x(t) + x(t - T)) / T, in m/s.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from recoillab._base.arrays import Array
from recoillab._burst.signal.preprocess import Signal, even_grid

_FAINTEST = 0.2  # of the strongest gain; ringing and a flexing support stay under this
_CLEAR_OF_NOISE = 12  # a gain's noise is 2.4 of these units, so this is five deviations
_NEAR_FRONT, _NEAR_UNKNOWN_FRONT = 0.01, 0.04  # of the span
_LIVELIEST_STOP = 0.95  # no stop gives back more than this share of the velocity
_DULLEST_REBOUND = 0.5  # leaving slower than this share of the arrival, no round can have fired
_STILL, _STRONG = 0.08, 0.6  # of the strongest gain: a damper's braking is weak and ends at a standstill
_LONGEST_BRIDGE = 16  # time scales; a longer gap may hold more than one round
_OFF_COURSE = 0.3  # of the span
_OSCILLATING = (
    0.12  # of the strongest gain: with a damper's braking added, the spring's would reach _FAINTEST
)
_LINEAR = 0.5  # of the spring's part: the most that three quarters of the samples may be missed by
_FREE_QUANTILE = 0.3  # force pulses may touch over half of the samples in a burst
_SWING_TIME_SCALES = 2  # about a radian of a free oscillation, which turns a velocity into a distance
_FEWEST_MOVING, _MOST_MOVING, _REWEIGHTINGS = 20, 5000, 25  # samples in that regression, and its iterations
_CALM = (
    0.35  # the median change of velocity in a cycle, over its greatest gain: half of what a sine wave gives
)
_SAMPLING_ERROR = 0.15  # of a gain, from where the frames fall, at one frame a time scale
_MOVING = 0.05  # of the span: samples nearer to rest say nothing of the spring
_QUANTILE_FLOOR = 1e-3  # of the strongest gain: it keeps the weights of the regression finite


@dataclass(frozen=True)
class VelocityStep:
    time: float
    """About the middle of the force pulse."""
    gain: float
    """The velocity gained, roughly."""
    least: float
    """What the load gave at the least, if the front stop gave all that it could."""
    most: float
    """And at the most, where a gap or the stop hides part of it."""
    landing: bool = False
    """The mount met the front stop here."""
    rebound: bool = False
    """The stop alone could have done this."""


def _velocities(x: Array, n: int, dt: float) -> tuple[Array, Array]:
    """Mean velocities over the `n` samples before each sample, and after it."""
    padded = np.concatenate([np.full(n, np.nan), x, np.full(n, np.nan)])
    before, after = (x - padded[: -2 * n]) / (n * dt), (padded[2 * n :] - x) / (n * dt)
    # At the start, judge the earlier velocity from whatever samples there are.
    before[1:n] = (x[1:n] - x[0]) / (np.arange(1, n) * dt)
    before[: max(1, n // 3)] = np.nan
    return before, after


def are_pulses(signal: Signal, times: list[float]) -> bool:
    """Whether the velocity changes little between the velocity steps at these times.

    In ringing it changes throughout.
    """
    t, x = even_grid(signal.t, signal.x, signal.dt)
    before, after = _velocities(x, max(round(signal.time_scale / signal.dt), 1), signal.dt)
    cycles = np.split(np.nan_to_num(after - before), np.searchsorted(t, times))[1:-1]
    return bool(np.median([_CALM * gain.max() - np.median(np.abs(gain)) for gain in cycles]) > 0)


def faintest_seen(signal: Signal) -> float:
    """The least gain that stands clear of the noise."""
    n = max(round(signal.time_scale / signal.dt), 1)
    return _CLEAR_OF_NOISE * signal.noise / (n * signal.dt * math.sqrt(n // 2 | 1))


def _free_gain(signal: Signal, x: Array, before: Array, after: Array) -> Array | None:
    """The velocity step that free oscillation gives at each sample, or None if that could not pass for a
    round.

    A linear oscillator's step is a + b x + c v. That is fitted to the samples in motion by quantile
    regression (iteratively reweighted least squares), at a low quantile since the load only adds to it.
    """
    gain, velocity = after - before, (after + before) / 2
    moving = np.isfinite(gain) & (
        np.abs(x) + _SWING_TIME_SCALES * signal.time_scale * np.abs(velocity) > _MOVING * signal.span
    )
    if moving.sum() < _FEWEST_MOVING:
        return None
    terms = np.column_stack([np.ones(len(x)), x, np.nan_to_num(velocity)])
    rows = np.flatnonzero(moving)[:: int(moving.sum()) // _MOST_MOVING + 1]
    weights, scale = np.ones(len(rows)), _QUANTILE_FLOOR * float(np.abs(gain[rows]).max())
    for _ in range(_REWEIGHTINGS):
        fitted = np.linalg.lstsq(terms[rows] * weights[:, None], gain[rows] * weights)[0]
        errors = gain[rows] - terms[rows] @ fitted
        weights = np.sqrt(np.where(errors > 0, _FREE_QUANTILE, 1 - _FREE_QUANTILE) / (np.abs(errors) + scale))
    from_spring = terms[rows, :2] @ fitted[:2]
    swings = fitted[1] < 0 and from_spring.max() > _OSCILLATING * np.nanmax(gain)
    fits = np.quantile(np.abs(errors), 0.75) < _LINEAR * np.std(from_spring)
    return np.asarray(terms @ fitted) if swings and (fits or signal.swings) else None


def find_velocity_steps(signal: Signal) -> list[VelocityStep]:
    """In order of time."""
    t, x = even_grid(signal.t, signal.x, signal.dt)
    n = max(round(signal.time_scale / signal.dt), 1)
    if len(x) < 2 * n + 2:
        return []
    x = uniform_filter1d(x, n // 2 | 1, mode="nearest")  # calms a ringing marker
    before, after = _velocities(x, n, signal.dt)
    free = _free_gain(signal, x, before, after)
    gain = np.nan_to_num(after - before - (0 if free is None else free))
    typical = max(gain.max(), 0.5 * np.nanmax(after))
    faintest = max(_FAINTEST * typical, faintest_seen(signal))
    front = max(x.min(), 0) + (_NEAR_FRONT if signal.zero_known else _NEAR_UNKNOWN_FRONT) * signal.span
    last_peak = len(x) - int(np.argmax(x[::-1] > signal.slide + _OFF_COURSE * signal.span))
    coarse = _SAMPLING_ERROR / n**2

    velocity_steps, claimed = [], np.zeros(len(x), bool)
    sample = np.searchsorted(signal.t, t, side="left") - 1
    crests = np.flatnonzero((gain > faintest) & (gain >= np.roll(gain, 1)) & (gain >= np.roll(gain, -1)))
    for i in crests[np.argsort(-gain[crests])]:
        if claimed[i]:
            continue
        low, high = max(i - 2 * n, 0), min(i + 2 * n, len(x) - 1)
        leaving, arriving = np.nanmax(after[i : i + n + 1]), -np.nanmin(before[low : i + 1])
        nearest = x[max(i - n, 0) : high + 1].min() - signal.slide * (i > last_peak)
        landing = arriving > 0 and not signal.swings and nearest < front + arriving * signal.dt / 2
        if landing and leaving < _LIVELIEST_STOP * arriving:
            if leaving > _DULLEST_REBOUND * arriving:
                velocity_steps.append(VelocityStep(t[i], gain[i], 0.0, gain[i], landing=True, rebound=True))
            continue
        if leaving < _STILL * typical and gain[i] < _STRONG * typical:
            continue
        least, most = (min(leaving - arriving, gain[i]), gain[i] + arriving) if landing else (gain[i],) * 2
        if not signal.seen(t[max(i - n, 0)], t[min(i + n, len(t) - 1)]):
            most = typical
        velocity_steps.append(VelocityStep(t[i], gain[i], least * (1 - coarse), most * (1 + coarse), landing))
        # A force pulse hidden in a gap shows as a kink at each end of the bridge across it.
        low = int(np.searchsorted(t, signal.t[max(sample[low], 0)]))
        high = int(np.searchsorted(t, signal.t[min(sample[high] + 1, len(signal.t) - 1)]))
        claimed[max(low - n, 0) : high + n + 1] = True

    # Across a longer gap the kinks are slight, but the mount comes out further back than it was heading.
    for last in np.flatnonzero(np.diff(signal.t) > 3 * signal.time_scale):
        a, b = np.minimum(np.searchsorted(t, signal.t[last : last + 2]), len(t) - 1)
        heading = max(x[a] + np.nan_to_num(before[a]) * (t[b] - t[a]), x.min())
        if (
            t[b] - t[a] < _LONGEST_BRIDGE * signal.time_scale
            and not claimed[a:b].any()
            and x[b] > heading + _OFF_COURSE * signal.span
        ):
            velocity_steps.append(VelocityStep(t[a + (b - a) // 3], typical, 0.0, typical))
    return sorted(velocity_steps, key=lambda velocity_step: velocity_step.time)
