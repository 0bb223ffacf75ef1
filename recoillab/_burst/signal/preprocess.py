"""Making a trace ready for analysis: its noise, its time scale, which way is rearward, and where rest is."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.constants import GAP
from recoillab._burst.signal.outliers import Jump, screen
from vision.displacement import noise_level

_MOST_SAMPLES_A_TIME_SCALE = 48  # a faster sensor is averaged, to bound the work
_LONGEST_GAP_SAMPLES = 5000  # a longer gap is shortened on the even grid, to bound the memory
_LARGEST_GRID = 8_000_000  # samples; likewise, for all the gaps together
_FEWEST_TIME_SCALES_A_BEAT, _MOST_TIME_SCALES_A_BEAT = 12, 18  # as usual mounts have
_PAST_RINGING, _STROKES_A_BEAT = 0.4, 5  # of the span; and the least period, in times to move that far
_RISES_A_BEAT = 12  # but where rounds pile up to move that far, the fastest rise bounds it
_ONE_SIDED = 0.5  # a mount that rests within a quarter of the span from one end recoils toward the other
_DEPARTURE = 0.35  # of the greatest distance from rest: more than a forward pulse that opens a round gives
_FURTHEST_REST = 0.6  # of the span, from the front: a mount that swings both ways rests near the middle
_SWING = 0.25  # of the rearward travel
_LEAST_SLIDE, _ARRIVING = 0.04, 0.025  # of the span: the least that is named, and where the arrival is judged
# The share of the last stretch that is left after the time which the one before took. Constant deceleration
# leaves 0.34, and a damper 0.5.
_ARRIVED = 0.22
_STAYS = 3  # times as long as that stretch took: a mount that only creeps would have moved on
_ABOVE_OVERSHOOT = 3  # from this far, a swing past the final rest still shows as a gradual slowing
_STOP_GIVES = 0.5  # of the slide: a mount that overshoots by more may have met its stop where it began
_WITHIN_A_FRAME, _JUMP = 0.7, 0.2  # of the span
_AT_REST_POSITION = 0.02  # of the span
# The fastest rise is the lag with the most movement over lag^0.7: about where the velocity begins to fall.
_RISE_EXPONENT, _RISE_NOISES, _PAST_THE_RISE, _A_STROKE = 0.7, 8, 0.9, 0.2
_LEAST_NOISE = 1e-4  # of the span: a trace without noise would give every rounding error a meaning
_ONLY_NOISE, _LEAST_MOTION_M = 14, 1e-5  # a span under so many noises, or metres, is no motion
_STILL_NOISES, _STILL = 5, 0.003  # a mount is at rest within so many noises, or this share of the span
_LEAST_REST, _CLEAR_OF_THE_START = 1.5, 0.8  # time scales; and the share of a rest that gives its level
_NEAR_THE_FRONT = 0.08  # of the span: the furthest that a stop or a support lets the mount pass its zero
_MOVED, _NOISY = 0.02, 0.03  # of the span: a step that counts as one, and noise that could be aliased motion
_HIDES_A_PULSE = 0.6  # time scales without a sample
_RESTING_BEFORE = np.array([5, 1.5])  # time scales before a velocity step: where a rest is looked for


@dataclass(frozen=True)
class Signal:
    """Valid samples only, in seconds and metres, positive rearward."""

    t: Array
    x: Array
    dt: float
    noise: float
    time_scale: float
    """About half the time that the fast part of a recoil takes. Zero when nothing moves."""
    zero_known: bool = True
    sign: int = 1
    offset: float = 0.0
    """x = sign * (as given) - offset."""
    rest_seen: bool = True
    starts_at_rest: bool = False
    final_rest: float | None = None
    """Where the mount lies at the end of the trace; None if it is still moving."""
    left_out: tuple[float, ...] = ()
    """The times of wrong samples."""
    jumps: tuple[Jump, ...] = ()
    """Jumps in position that no run of wrong samples accounts for."""

    @cached_property
    def span(self) -> float:
        return float(np.ptp(self.x))

    @cached_property
    def swings(self) -> bool:
        """Whether the mount passes its rest position by more than a stop or a flexing support allows."""
        return bool(self.rest_seen and -self.x.min() > _SWING * self.x.max())

    @cached_property
    def slide(self) -> float:
        """How far the base has moved: zero unless the mount ends against a stop, away from where it began.

        Friction also leaves a mount short of its rest position, but it slows the mount gradually, or lets it
        swing past or creep on. A stop halts it at once, and holds it.
        """
        if not self.final_rest or abs(self.final_rest) < _LEAST_SLIDE * self.span or self.swings:
            return 0.0
        left = self.x - self.final_rest
        overshoot = -float(left[np.flatnonzero(left >= left.max() / 2)[-1] :].min())
        near = max(_ARRIVING * self.span, 10 * self.noise)
        heights = near, max(near, _ABOVE_OVERSHOOT * overshoot)
        if left.max() < 3 * heights[1] or overshoot > _STOP_GIVES * abs(self.final_rest):
            return 0.0
        return self.final_rest if all(_halts(self.t, left, height) for height in heights) else 0.0

    @property
    def coarse(self) -> bool:
        """Whether a recoil can pass within one frame."""
        steps = np.abs(np.diff(self.x))[np.diff(self.t) < GAP * self.dt]
        return bool(steps.max() > _WITHIN_A_FRAME * self.span)

    @property
    def scrambled(self) -> bool:
        """Whether it moves only in large jumps, as noise does, or motion sampled far too slowly."""
        steps = np.abs(np.diff(self.x)) / (self.span or 1)
        jumpy = steps.max() > _MOVED and np.median(steps[steps > _MOVED]) > _JUMP
        return bool(jumpy and self.noise > _NOISY * self.span and self.span > 1e-3)

    def seen(self, start: float, end: float) -> bool:
        """Whether the samples cover the time with no gap that could hide part of a force pulse."""
        first, last = np.searchsorted(self.t, [start, end])
        if first == 0 or last == len(self.t):
            return False
        return bool(
            np.diff(self.t[first - 1 : last + 1]).max()
            <= max(_HIDES_A_PULSE * self.time_scale, GAP * self.dt)
        )

    def rests_before(self, time: float) -> bool:
        """Whether the mount is seen lying at its rest position just before a velocity step at this time."""
        first, last = np.searchsorted(self.t, time - self.time_scale * _RESTING_BEFORE)
        return bool(
            self.zero_known
            and last > first
            and np.abs(self.x[first:last]).max() < _AT_REST_POSITION * self.span
        )


def _halts(t: Array, left: Array, height: float) -> bool:
    """Whether the mount covers the last `height` of the distance `left` without slowing, and then stays."""

    def last_passes(level: float) -> float:
        i = np.flatnonzero(left[:-1] > level)[-1]
        return float(np.interp(level, left[[i + 1, i]], t[[i + 1, i]]))

    far, near = last_passes(2 * height), last_passes(height)
    arrival = near + (near - far)
    return bool(np.interp(arrival, t, left) < _ARRIVED * height and t[-1] > arrival + _STAYS * (near - far))


def sample_noise(x: Array) -> float:
    """From sample to sample, and no less than a sensor's steps give."""
    levels = np.diff(np.unique(x))
    return max(noise_level(x), float(levels.min()) / np.sqrt(12) if len(levels) else 0.0)


def filtered_noise(signal: Signal, samples: float) -> float:
    """The standard deviation of the acceleration, in m/s², after a Gaussian filter of `samples` samples.

    For white noise σ it is σ sqrt(3 / (8 √π samples⁵)) / dt². That needs a filter of about one sample or
    more.
    """
    return signal.noise * math.sqrt(3 / (8 * math.sqrt(math.pi) * samples**5)) / signal.dt**2


def even_grid(t: Array, x: Array, dt: float) -> tuple[Array, Array]:
    """Times and positions every `dt`, bridging gaps with straight lines and hurrying over long ones."""
    steps = np.diff(t) / dt
    longest = min(_LONGEST_GAP_SAMPLES, max(2, _LARGEST_GRID // max(int(np.sum(steps > 2)), 1)))
    place = np.concatenate([[0], np.cumsum(np.minimum(steps, longest))])
    grid = np.arange(round(place[-1]) + 1)
    return np.interp(grid, place, t), np.interp(grid, place, x)


def _fastest_rise(x: Array, noise: float) -> tuple[int, int]:
    """The lag, in samples, over which the motion is still near its top velocity, and that motion's sign."""
    best, found = 0.0, (1, 1)
    for lag in np.unique(np.round(1.25 ** np.arange(70)).astype(int)):
        if lag >= len(x):
            break
        change = x[lag:] - x[:-lag]
        size = max(change.max(), -change.min())
        if (score := max(size - _RISE_NOISES * noise, 0) / lag**_RISE_EXPONENT) > best:
            best, found = score, (int(lag), 1 if change.max() == size else -1)
        elif score < _PAST_THE_RISE * best and size > _A_STROKE * np.ptp(x):
            break
    return found


def _quickest_stroke(x: Array) -> int:
    """The fewest samples in which it moves further than any ringing could."""
    for lag in np.unique(np.round(1.2 ** np.arange(90)).astype(int)):
        if lag >= len(x) or np.abs(x[lag:] - x[:-lag]).max() > _PAST_RINGING * np.ptp(x):
            break
    return int(lag)


def _rhythm(x: Array, noise: float, lag: int) -> float:
    """The period in samples of the velocity's strongest spectral line, of those long enough for a stroke."""
    size = 2 ** int(np.ceil(np.log2(2 * len(x))))
    turn = 2 * np.pi * np.arange(1, size // 2 + 1) / size
    strength = np.abs(np.fft.rfft(np.diff(x), size))[1:] - 4 * noise * np.sqrt(len(x)) * 2 * np.sin(turn / 2)
    strength[1:][
        turn[1:] > 2 * np.pi / min(_STROKES_A_BEAT * _quickest_stroke(x), _RISES_A_BEAT * lag)
    ] = -np.inf
    return float(2 * np.pi / turn[np.argmax(strength)])


def _time_scale(t: Array, x: Array, dt: float, noise: float) -> tuple[float, int]:
    """The trace's time scale, and the sign of its fastest motion."""
    even = even_grid(t, x, dt)[1]
    lag, sign = _fastest_rise(even, noise)
    # Ringing makes the fastest rise too short, and a sustained force too long, for the motion as a whole.
    rhythm = _rhythm(even, noise, lag)
    if rhythm < len(even):
        lag = np.clip(lag, 2 * rhythm / _MOST_TIME_SCALES_A_BEAT, 2 * rhythm / _FEWEST_TIME_SCALES_A_BEAT)
    return max(lag / 2, 1) * dt, sign


def _rearward_sign(x: Array, first_rest: float | None, last_rest: float | None, fastest: int) -> int:
    """The direction of the first large departure from rest.

    Of a trace that begins in motion, it is the side of the final rest on which the mount has mostly been, or
    else the direction of its fastest motion.
    """
    if first_rest is not None:
        away = x - first_rest
        return int(np.sign(away[np.argmax(np.abs(away) > _DEPARTURE * np.abs(away).max())]))
    if last_rest is not None and abs(lean := (x.max() + x.min() - 2 * last_rest) / np.ptp(x)) > _ONE_SIDED:
        return 1 if lean > 0 else -1
    return fastest


def _rest(t: Array, x: Array, tolerance: float, time_scale: float) -> float | None:
    """The level at which the samples begin, if they stay there for long enough."""
    moved = np.abs(x - np.median(x[:3])) > tolerance
    still = int(np.argmax(moved)) if moved.any() else len(x)
    if still < 3 or abs(t[still - 1] - t[0]) < _LEAST_REST * time_scale:
        return None
    return float(np.mean(x[: max(3, int(_CLEAR_OF_THE_START * still))]))


def prepare(time: Array, position: Array, direction: int | None = None) -> Signal:
    """`position` is in metres, NaN where invalid; `time` rises. `direction` is the sign of rearward."""
    known = np.isfinite(position)
    t, x = time[known], position[known]
    dt, noise = float(np.median(np.diff(t))), sample_noise(x)
    keep, jumps = screen(t, x, noise)
    t, x, left_out = t[keep], x[keep], tuple(t[~keep].tolist())
    noise = max(noise, _LEAST_NOISE * float(np.ptp(x)))
    if np.ptp(x) <= _ONLY_NOISE * noise or np.ptp(x) < _LEAST_MOTION_M:
        return Signal(t, x, dt, noise, 0.0, left_out=left_out)

    time_scale, fastest = _time_scale(t, x, dt, noise)
    if (block := int(time_scale / dt / _MOST_SAMPLES_A_TIME_SCALE)) > 1:
        _, starts, counts = np.unique(
            np.round((t - t[0]) / dt) // block, return_index=True, return_counts=True
        )
        t, x = np.add.reduceat(t, starts) / counts, np.add.reduceat(x, starts) / counts
        dt, noise = dt * block, max(noise / np.sqrt(block), _LEAST_NOISE * float(np.ptp(x)))

    span = float(np.ptp(x))
    tolerance = max(_STILL_NOISES * noise, _STILL * span)
    first, last = _rest(t, x, tolerance, time_scale), _rest(t[::-1], x[::-1], tolerance, time_scale)
    sign = direction or _rearward_sign(x, first, last, fastest)
    x, first, last = sign * x, first and sign * first, last and sign * last
    if last is not None and first is None and last > x.min() + _FURTHEST_REST * span:
        last = None  # the trace ends at a peak
    rest = last if first is None else first
    zero_known, rest_seen = True, rest is not None
    if rest is None and -_NEAR_THE_FRONT * span <= x.min() <= 1.5 * span and x[0] != 0:
        rest = 0.0
    elif rest is None:
        # A tracker's zero is its first frame, which is as good as any other if it is near the front.
        rest, zero_known = 0.0 if x[0] == 0 and x.min() > -_NEAR_THE_FRONT * span else float(x.min()), False
    final_rest = None if last is None else last - rest
    found = Signal(t, x - rest, dt, float(noise), time_scale, zero_known, sign, rest, rest_seen)
    return replace(
        found, starts_at_rest=first is not None, final_rest=final_rest, left_out=left_out, jumps=jumps
    )
