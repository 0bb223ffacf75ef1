"""Joining the channels into one motion and one load, at even steps on the trace's clock."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.ndimage import maximum_filter1d

from recoillab._base.arrays import Array
from recoillab._burst.constants import GAP
from recoillab._burst.sensors.channels import Channel, blurred, integral
from recoillab._burst.sensors.gains import AccelerometerFit, Clock
from recoillab._burst.signal.kalman_smoother import differentiate
from recoillab._burst.signal.path import Path
from recoillab._burst.signal.preprocess import Signal

_STEPS_A_TIME_SCALE = 60  # at the most; finer steps would only add work
# In time scales. Slower motion is taken from the trace, where an accelerometer drifts; faster from the
# accelerometer, where the trace is noise.
_CROSSOVER = 1.5


@dataclass(frozen=True)
class Fused:
    """In SI, rearward positive. A series is None where the channels do not give it."""

    t: Array
    seen: Array
    """False in a gap of any record that the series rest on."""
    position: Array | None = None
    velocity: Array | None = None
    acceleration: Array | None = None
    force: Array | None = None
    """Through the absorbers and stops."""
    resolution: float = 0.0
    """The interval between the samples from which the acceleration comes."""

    @cached_property
    def step(self) -> float:
        return float(self.t[1] - self.t[0])

    @property
    def path(self) -> Path:
        assert self.position is not None and self.velocity is not None
        return Path(self.t, self.position, self.velocity)

    def load(self, mass: float) -> Array:
        """F = m x'' + R, in N."""
        assert self.acceleration is not None and self.force is not None
        return mass * self.acceleration + self.force

    def index(self, times: Array | float) -> Array:
        return np.clip(np.round((np.asarray(times) - self.t[0]) / self.step).astype(int), 0, len(self.t) - 1)


def resampled(channel: Channel, clock: Clock, t: Array) -> Array:
    """The mean over each step, so that no impulse is lost."""
    step = clock.ratio * (t[1] - t[0])
    if step < GAP * channel.dt:
        return np.interp(clock.sensor_time(t), channel.t, channel.values)
    edges = clock.sensor_time(np.append(t, 2 * t[-1] - t[-2])) - step / 2
    edges = np.clip(edges, channel.start, channel.t[-1])
    return np.asarray(
        np.diff(np.interp(edges, channel.t, integral(channel.values, channel.dt))) / np.diff(edges)
    )


def on_grid(channels: list[Channel], clock: Clock, signal: Signal | None, time_scale: float) -> Fused:
    """The times that all the records share, with no series yet."""
    dt = channels[0].dt / clock.ratio
    start = (max(channel.start for channel in channels) - clock.offset) / clock.ratio
    end = (min(channel.t[-1] for channel in channels) - clock.offset) / clock.ratio
    if signal:
        start, end = start + dt * max(np.ceil((signal.t[0] - start) / dt), 0), min(end, signal.t[-1])
    t = np.arange(start, end + dt / 2, dt * max(int(time_scale / _STEPS_A_TIME_SCALE / dt), 1))
    missing = sum(np.interp(clock.sensor_time(t), channel.t, channel.missing) for channel in channels)
    return Fused(t, np.asarray(missing) == 0, resolution=dt)


def _near_samples(signal: Signal, t: Array) -> Array:
    after = np.clip(np.searchsorted(signal.t, t), 1, len(signal.t) - 1)
    gaps = signal.t[after] - signal.t[after - 1] > max(signal.time_scale / 2, GAP * signal.dt)
    return np.asarray(~maximum_filter1d(gaps, 2 * round(signal.dt / (t[1] - t[0])) + 1))


def with_accelerometer(grid: Fused, signal: Signal, sensed: Array, fit: AccelerometerFit) -> Fused:
    """A complementary filter: x = X + lowpass(trace - X), with X the accelerometer's double integral."""
    step, samples = grid.step, _CROSSOVER * signal.time_scale / grid.step
    acceleration = fit.gain * (sensed + fit.coupling * integral(sensed, step))
    acceleration -= np.polyval(np.polyfit(grid.t, acceleration, 1), grid.t)
    inside = (signal.t >= grid.t[0]) & (signal.t <= grid.t[-1])
    t, x, reach = signal.t[inside], signal.x[inside], min(round(5 * samples), len(grid.t) - 1)
    velocity = integral(acceleration, step)
    position = integral(velocity, step)
    for _ in range(2):  # the second pass takes up what the filter's bias left
        drift = x - CubicSpline(grid.t, position)(t)
        slope = np.polyfit(t, drift, 2)
        left = np.pad(
            np.interp(grid.t, t, drift - np.polyval(slope, t)), reach, "reflect", reflect_type="odd"
        )
        smooth = blurred(left, samples)[reach:-reach] + np.polyval(slope, grid.t)
        rate = np.gradient(smooth, step, edge_order=2)
        position, velocity = position + smooth, velocity + rate
        acceleration = acceleration + np.gradient(rate, step)
    return replace(grid, position=position, velocity=velocity, acceleration=acceleration)


def with_load_cell(grid: Fused, signal: Signal, mass: float) -> Fused:
    """The load alone would move a free mass along y = x + (1 / m) ∫∫ R dt², which is straight between pulses.

    So y is smoothed and differentiated in place of x, and a blow on a stop keeps the cell's bandwidth.
    """
    assert grid.force is not None
    transmitted = grid.force / mass
    held_velocity = integral(transmitted, grid.step)
    held_position = integral(held_velocity, grid.step)
    inside = (signal.t >= grid.t[0]) & (signal.t <= grid.t[-1])
    t = signal.t[inside]
    free = differentiate(t, signal.x[inside] + CubicSpline(grid.t, held_position)(t), signal.noise)
    known = np.isfinite(free.velocity)
    t, within = t[known], np.clip(grid.t, t[known][0], t[known][-1])
    velocity = CubicHermiteSpline(t, free.velocity[known], free.acceleration[known])
    position = CubicHermiteSpline(t, free.position[known], free.velocity[known])(grid.t)
    return replace(
        grid,
        seen=grid.seen & _near_samples(signal, grid.t),
        position=position - held_position,
        velocity=velocity(within) - held_velocity,
        acceleration=velocity(within, 1) - transmitted,
        resolution=signal.dt,
    )


def from_trace_alone(grid: Fused, signal: Signal) -> Fused:
    """The motion, where the mass is not known well enough to use the cell for it."""
    path = Path.of_samples(signal)
    position, velocity = (np.interp(grid.t, path.t, series) for series in (path.travel, path.velocity))
    return replace(grid, seen=grid.seen & _near_samples(signal, grid.t), position=position, velocity=velocity)
