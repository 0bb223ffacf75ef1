"""Bounds on the impulse from the motion alone, by momentum balance.

With x rearward, the load is F = m x'' + R, where R is the force through the absorbers and stops. Between
force pulses F = 0, so R = -m x'' is seen there. Over a pulse from t0 to t1 the impulse is

    J / m = v(t1) - v(t0) + (1 / m) ∫ R dt,

and only the last term is unseen. It is bounded by letting R change from its value before the pulse to its
value after it at the pulse's start, or at its end. This assumes that no force acts between the pulses.
Impulses here are for each unit of mass, in m/s.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter
from scipy.signal import find_peaks

from recoillab._base.arrays import Array
from recoillab._burst.constants import GAP
from recoillab._burst.signal.preprocess import Signal, even_grid, filtered_noise

_NARROWEST, _WIDEST, _WIDER = 0.05, 0.6, 1.25  # the filters tried, in time scales, and the step between them
_LEAST_BLUR = 0.7  # samples; a narrower kernel is no longer a Gaussian
_MOST_PEAKS = 5  # of the acceleration, in a round: its pulses and its stop contacts
# In lengths of the pulse that opens a round: a running median that ignores a pulse, and the longest other
# pulse.
_BASELINE_LENGTHS, _LONGEST = 2, 1.5
_LEAST_LENGTH = 5  # blurs: the filter makes any pulse this long
_FAINTEST = 0.08  # of the tallest pulse: the least that is looked for
_EDGE = 0.2  # of a pulse's steepest slope, at which its flank has ended
_CLEAR_BLURS = 1.5  # beyond its edges, at which a pulse no longer shows
_EDGE_BLURS = 1.0  # by which the filter has moved each edge outward
_SKEWED = 0.42  # of its length: a pulse that peaks earlier than this has a tail
_RIPPLE_OF_NOISE = 3  # standard deviations, from trough to crest
_SURE = (
    0.2  # of the largest pulse's impulse: a smaller step may be the absorber's own, as when friction turns
)
_LIVELIEST_STOP = 0.8  # the greatest coefficient of restitution
_NEAR_STOP = 0.03  # of the span
_MARGIN = 0.06  # of the impulse, for the tails of a pulse and the curvature of R
# Of the rearward velocity that a round gains. If its pulses give less, a return impact has hidden one of
# them.
_ACCOUNTED = 0.6
_HELD_BACK = 0.2  # of its travel: a mount that ends this far back may still be under load
_BEFORE_ONSET = 2.5  # time scales: a pulse this long before a round's onset belongs to that round


@dataclass(frozen=True)
class _Filtered:
    t: Array
    x: Array
    velocity: Array
    acceleration: Array
    blur: float
    """The filter's standard deviation, in samples."""
    noise: float
    """Of the acceleration."""


@dataclass(frozen=True)
class _Pulse:
    first: int
    last: int
    rearward: bool
    """Whether any part of it is."""
    brief: bool = True
    """A broad one may be the spring's force, and only its middle is kept."""

    @property
    def length(self) -> int:
        return self.last - self.first


def _filtered(signal: Signal, rounds: int) -> _Filtered:
    """With the narrowest Gaussian filter after which neither noise nor ringing passes for pulses."""
    t, x = even_grid(signal.t, signal.x, signal.dt)
    blur = max(_NARROWEST * signal.time_scale / signal.dt, _LEAST_BLUR)
    after = np.clip(np.searchsorted(signal.t, t), 1, len(signal.t) - 1)
    unseen = signal.t[after] - signal.t[after - 1] > max(signal.time_scale / 2, GAP * signal.dt)
    unseen[[0, -1]] = True
    while True:
        smooth = gaussian_filter1d(x, blur, mode="nearest", truncate=6)
        seen = ~maximum_filter1d(unseen, 2 * round(3 * blur) + 1)
        acceleration = np.pad(np.diff(smooth, 2), 1) / signal.dt**2 * seen
        peaks = find_peaks(acceleration, prominence=_FAINTEST / 2 * acceleration.max())[0]
        if len(peaks) <= _MOST_PEAKS * (rounds + 1) or blur * signal.dt > _WIDEST * signal.time_scale:
            return _Filtered(
                t, x, np.gradient(smooth, signal.dt), acceleration, blur, filtered_noise(signal, blur)
            )
        blur *= _WIDER


def _flank_end(height: Array, top: int, way: int) -> int:
    """Going from a peak in one direction, the sample at which the slope has died away."""
    at, steepest = top, 0.0
    while 0 <= at + way < len(height) and (fall := height[at] - height[at + way]) >= _EDGE * steepest:
        at, steepest = at + way, max(steepest, fall)
    return at


def _pulses(motion: _Filtered, onsets: Array, time_scale: float) -> list[_Pulse]:
    """The brief peaks of the acceleration, each way. Those that overlap are joined.

    The dip that follows a rearward pulse is the damper's force.
    """
    a = motion.acceleration

    def around(top: int, way: int) -> _Pulse:
        return _Pulse(_flank_end(way * a, top, -1), _flank_end(way * a, top, 1), way > 0)

    openings = (slice(*np.searchsorted(motion.t, onset + time_scale * np.array([-1, 2]))) for onset in onsets)
    lengths = [around(rows.start + int(np.argmax(a[rows])), 1).length for rows in openings if len(a[rows])]
    length = max(round(np.median(lengths or 0)), round(_LEAST_LENGTH * motion.blur))
    excess = a - median_filter(a, _BASELINE_LENGTHS * length | 1, mode="nearest")
    faintest, found = _FAINTEST * excess.max(), list[_Pulse]()
    reach = round(_LONGEST * length / 2)
    for way in (1, -1):
        ends = np.array([pulse.last for pulse in found])
        for top in find_peaks(way * a, prominence=faintest / 2)[0]:
            if way * excess[top] > faintest and not np.any((top >= ends - 1) & (top < ends + length)):
                if (pulse := around(top, way)).length <= (2 * reach if way > 0 else length):
                    found.append(pulse)
                elif way > 0:
                    found.append(
                        _Pulse(max(pulse.first, top - reach), min(pulse.last, top + reach), True, False)
                    )
    joined: list[_Pulse] = []
    for pulse in sorted(found, key=lambda pulse: pulse.first):
        if joined and pulse.first < joined[-1].last + motion.blur:
            before = joined.pop()
            pulse = _Pulse(
                before.first,
                max(before.last, pulse.last),
                before.rearward or pulse.rearward,
                before.brief or pulse.brief,
            )
        joined.append(pulse)
    return joined


def _velocity_step(motion: _Filtered, pulse: _Pulse, dt: float) -> tuple[float, float]:
    """The least and the greatest J / m, if no stop acts."""
    first, last, v, a = pulse.first, pulse.last, motion.velocity, motion.acceleration
    inset = min(_EDGE_BLURS * motion.blur, (last - first) / 4)
    # The filter has hidden the start of a damper's decay, so that is extrapolated back.
    later = min(last + max((last - first) // 2, 1), len(a) - 1)
    decay = np.clip((a[later] - a[last]) / max(later - last, 1), 0, max(-a[last], 0) / (last - first))
    steps = [
        v[last] - v[first] - dt * (a[first] * (change - first) + (a[last] - rate * lag / 2) * lag)
        for change, lag, rate in ((first + inset, last - first - inset, decay), (last - inset, inset, 0))
    ]
    # Ringing that the filter has left is alike in each round, so unlike noise it does not average out.
    after = a[last : 2 * last - first + 1]
    ripple = min((np.maximum.accumulate(after) - after).max(), (after - np.minimum.accumulate(after)).max())
    unsure = (
        min(max(ripple - _RIPPLE_OF_NOISE * motion.noise, 0), abs(a[last]) + abs(a[first]))
        * dt
        * (last - first)
        / 2
    )
    return float(min(steps) - unsure), float(max(steps) + unsure)


def _bounds(
    motion: _Filtered, pulse: _Pulse, signal: Signal, largest: float, placed: bool
) -> tuple[float, float]:
    """Of one pulse's J / m, allowing for what a stop or the absorber itself may have given."""
    low, high = _velocity_step(motion, pulse, signal.dt)
    top = int(np.argmax(motion.acceleration[pulse.first : pulse.last + 1]))
    if (
        pulse.rearward and pulse.brief and top < _SKEWED * pulse.length
    ):  # its tail lasts until the deceleration is greatest
        tail = int(np.argmin(motion.acceleration[pulse.last : pulse.last + pulse.length // 3 + 1]))
        high = max(high, _velocity_step(motion, replace(pulse, last=pulse.last + tail), signal.dt)[1])
    rows = slice(pulse.first, pulse.last + 1)
    x, v, near = motion.x[rows], motion.velocity[rows], _NEAR_STOP * signal.span
    if not placed or (x.max() > signal.x.max() - near and not signal.swings):
        arrival = max(float(v.max()), 0)
        rebound = v[-1] < 0 and motion.acceleration[rows].min() < -_SURE * motion.acceleration.max()
        if rebound and not pulse.rearward:
            return 0.0, 0.0
        high += rebound * (arrival - v[-1])
    stops = [max(float(signal.x.min()), 0), *[signal.final_rest or 0] * bool(signal.slide)]
    arrival = max(-float(v.min()), 0)
    # The samples may lie on both sides of a stop, or the whole contact may fall between two of them.
    reached = any(x.min() - arrival * signal.dt / 2 - near < at < x.max() + near for at in stops)
    if pulse.rearward and not signal.swings and (reached or not placed):
        high -= arrival * (placed and 0 < v[-1] < arrival)
        low = min(low, max(low - (1 + _LIVELIEST_STOP) * arrival, 0))
    sure = pulse.rearward and pulse.brief and high > _SURE * largest
    return (low, high) if sure else (min(low, 0), max(high, 0))


def between_pulses(signal: Signal, onsets: Array) -> tuple[Array, Array, float]:
    """Even times; whether no pulse, impact or gap acts at each; and the filter's width in samples."""
    motion = _filtered(signal, len(onsets))
    free = motion.acceleration != 0
    for pulse in _pulses(motion, onsets, signal.time_scale):
        margin = math.ceil(_CLEAR_BLURS * motion.blur)
        free[max(pulse.first - margin, 0) : pulse.last + margin + 1] = False
    return motion.t, free, motion.blur


def _velocity_gained(motion: _Filtered, start: float, end: float) -> float:
    """The greatest rearward velocity that is gained between these times."""
    rearward = np.maximum(motion.velocity[slice(*np.searchsorted(motion.t, [start, end]))], 0)
    return float((rearward - np.minimum.accumulate(rearward)).max(initial=0))


def impulse_bracket(signal: Signal, onsets: Array, placed: bool = True) -> tuple[float, float] | None:
    """Bounds on the mean J / m of the rounds that are seen whole; None if there is no such round.

    `placed` is false where the positions drift, so that any pulse may have met a stop.
    """
    motion = _filtered(signal, len(onsets))
    pulses = _pulses(motion, onsets, signal.time_scale)
    last_third = signal.x[signal.t > onsets[-1] + 2 / 3 * (signal.t[-1] - onsets[-1])]
    held_back = signal.final_rest is None and last_third.sum() > _HELD_BACK * signal.x.max() * len(last_third)
    if not pulses or (len(onsets) == 1 and held_back):
        return None
    largest = max(_velocity_step(motion, pulse, signal.dt)[1] for pulse in pulses)
    bounds = np.array([_bounds(motion, pulse, signal, largest, placed) for pulse in pulses])
    middles = np.array([motion.t[(pulse.first + pulse.last) // 2] for pulse in pulses])
    starts = onsets - _BEFORE_ONSET * signal.time_scale
    period = float(np.min(np.diff(onsets), initial=np.inf if len(onsets) > 1 else 8 * signal.time_scale))
    rounds = []
    for onset, (start, end) in zip(onsets, pairwise([*starts, np.inf]), strict=True):
        low, high = bounds[(middles >= start) & (middles < end)].sum(axis=0)
        whole = signal.seen(onset - 2 * signal.time_scale, start + period)
        if whole and high > _ACCOUNTED * _velocity_gained(motion, start, min(end, start + period)):
            rounds.append((low, high))
    low, high = np.mean(rounds, axis=0) if rounds else (0, 0)
    return ((1 - _MARGIN) * max(float(low), 0), (1 + _MARGIN) * float(high)) if high > 0 else None
