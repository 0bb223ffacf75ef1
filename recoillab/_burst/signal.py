"""Making a trace ready for analysis: its noise, its time scale, which way is rearward, and where rest is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vision.displacement import noise_level
from vision.types import Array

_MOST_SAMPLES_A_WINDOW = 48
_LONGEST_GAP_SAMPLES = 5000
_LARGEST_GRID = 8_000_000


@dataclass(frozen=True)
class Signal:
    """Valid samples only, in seconds and metres, positive rearward."""

    t: Array
    x: Array
    dt: float
    noise: float
    window: float
    """About half the time that the fast part of a recoil takes. Zero when nothing moves."""
    zero_known: bool = True
    sign: int = 1
    offset: float = 0.0
    """x = sign * (as given) - offset."""
    notes: tuple[str, ...] = ()

    @property
    def span(self) -> float:
        return float(np.ptp(self.x))


def even_grid(t: Array, x: Array, dt: float) -> tuple[Array, Array]:
    """Times and positions every `dt`, bridging gaps with straight lines and hurrying over long ones."""
    steps = np.diff(t) / dt
    longest = min(_LONGEST_GAP_SAMPLES, max(2, _LARGEST_GRID // max(int(np.sum(steps > 2)), 1)))
    place = np.concatenate([[0], np.cumsum(np.minimum(steps, longest))])
    grid = np.arange(round(place[-1]) + 1)
    return np.interp(grid, place, t), np.interp(grid, place, x)


def _fastest_rise(x: Array, noise: float) -> tuple[int, int]:
    """The lag, in samples, over which the motion is still near its top speed, and that motion's sign."""
    best, found = 0.0, (1, 1)
    for lag in np.unique(np.round(1.25 ** np.arange(70)).astype(int)):
        if lag >= len(x):
            break
        change = x[lag:] - x[:-lag]
        size = max(change.max(), -change.min())
        if (score := max(size - 8 * noise, 0) / lag**0.7) > best:
            best, found = score, (int(lag), 1 if change.max() == size else -1)
        elif score < 0.9 * best and size > 0.2 * np.ptp(x):
            break
    return found


def _without_spikes(t: Array, x: Array, noise: float) -> Array:
    """Which samples to keep: a lone one far from both neighbours is a glitch, not motion."""
    steps = np.diff(x)
    lone = np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])) * (steps[:-1] * steps[1:] < 0)
    nearby = np.pad(np.abs(steps), 1, mode="edge")
    usual = np.maximum(nearby[:-3], nearby[3:])
    even = np.maximum(np.diff(t)[:-1], np.diff(t)[1:]) < 1.5 * np.median(np.diff(t))
    spike = even & (lone > np.maximum(4 * usual + 10 * noise, 0.01 * np.ptp(x)))
    return np.concatenate([[True], ~spike | (spike.mean() > 0.02), [True]])


def _rest(t: Array, x: Array, tolerance: float, window: float) -> float | None:
    """The level at which the samples begin, if they stay there for long enough."""
    moved = np.abs(x - np.median(x[:3])) > tolerance
    still = int(np.argmax(moved)) if moved.any() else len(x)
    if still < 3 or abs(t[still - 1] - t[0]) < 1.5 * window:
        return None
    return float(np.mean(x[: max(3, int(0.8 * still))]))


def prepare(time: Array, position: Array) -> Signal:
    """`position` is in metres, NaN where invalid; `time` rises."""
    known = np.isfinite(position)
    t, x, notes = time[known], position[known], []
    dt, noise = float(np.median(np.diff(t))), noise_level(x)
    levels = np.diff(np.unique(x))
    noise = max(
        noise, levels.min() / np.sqrt(12) if len(levels) else 0, 1e-4 * float(np.ptp(x))
    )  # a sensor's steps
    if (keep := _without_spikes(t, x, noise)).sum() < len(x):
        notes.append(
            f"{len(x) - keep.sum()} lone samples far from their neighbours were left out as glitches."
        )
        t, x = t[keep], x[keep]
    if np.ptp(x) <= 14 * noise or np.ptp(x) < 1e-5:
        return Signal(t, x, dt, noise, 0.0, notes=tuple(notes))

    lag, sign = _fastest_rise(even_grid(t, x, dt)[1], noise)
    window = max(lag / 2, 1) * dt
    if (block := int(window / dt / _MOST_SAMPLES_A_WINDOW)) > 1:  # a fast sensor: average, to bound the work
        _, first, counts = np.unique(
            np.round((t - t[0]) / dt) // block, return_index=True, return_counts=True
        )
        t, x = np.add.reduceat(t, first) / counts, np.add.reduceat(x, first) / counts
        dt, noise = dt * block, max(noise / np.sqrt(block), 1e-4 * float(np.ptp(x)))
    x, span = sign * x, float(np.ptp(x))
    if sign < 0:
        notes.append(
            "The fast strokes run in the negative direction, so the trace was turned over: rearward is "
            "positive."
        )

    tolerance = max(5 * noise, 0.003 * span)
    rests = (_rest(t, x, tolerance, window), _rest(t[::-1], x[::-1], tolerance, window))
    rest = next((level for level in rests if level is not None and level < x.min() + 0.45 * span), None)
    zero_known = True
    if rest is None and -0.08 * span <= x.min() <= 1.5 * span and x[0] != 0:
        rest = 0.0
        notes.append("The mount is not seen at rest, so the trace's own zero is taken as the rest position.")
    elif rest is None:
        # A tracker's zero is its first frame, which is as good as any other if it is near the front.
        rest, zero_known = 0.0 if x[0] == 0 and x.min() > -0.08 * span else float(x.min()), False
        notes.append(
            "The mount is not seen at rest. Positions count from near its most forward point, so travel "
            "may be understated and the preload is unknown."
        )
    elif abs(rest) > 0.01 * span:
        notes.append(
            f"The rest position is at {sign * rest * 1e3:.4g} mm in the trace; positions count from there."
        )
    return Signal(t, x - rest, dt, float(noise), window, zero_known, sign, rest, tuple(notes))
