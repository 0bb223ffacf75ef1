"""A sensor's channel compared with the trace, through one filter: its gain, and the mass that it implies."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from recoillab._base.arrays import Array
from recoillab._burst.constants import GAP
from recoillab._burst.sensors.channels import Channel, blurred, integral
from recoillab._burst.sensors.free_motion import FreeMotion, fit_free_motion
from recoillab._burst.signal.preprocess import Signal, even_grid, filtered_noise

# In time scales: the filters for timing, and for gain, which a sensor's lag must not touch.
FINE, _COARSE = 0.2, 1.0
_NOISIEST = 0.015  # of the greatest acceleration: the fine filter is widened until the noise is under this
BALANCED = (
    0.02  # relative standard deviation of the mass, above which momentum balance cannot improve on the offset
)
_HIDDEN_LAG = (
    0.03  # time scales: the standard deviation of an absorber's lag that is too short to show otherwise
)
_WIDER = 1.2  # from one filter that is tried to the next


@dataclass(frozen=True)
class Clock:
    offset: float
    ratio: float = 1.0

    def sensor_time(self, trace_time: Array) -> Array:
        return self.offset + self.ratio * trace_time

    def later(self, trace_seconds: float) -> Clock:
        return Clock(self.offset + self.ratio * trace_seconds, self.ratio)


@dataclass(frozen=True)
class FilteredTrace:
    """After a Gaussian filter, at even steps of about half its width."""

    t: Array
    x: Array
    velocity: Array
    acceleration: Array
    seen: Array
    """False near a gap or an end."""
    blur: float
    """In seconds, with what the second difference adds."""
    step: float
    noise: float
    """Of the acceleration."""

    @classmethod
    def of(cls, signal: Signal, time_scales: float) -> FilteredTrace:
        dt, (t, x) = signal.dt, even_grid(signal.t, signal.x, signal.dt)
        samples = max(time_scales * signal.time_scale / dt, 1)
        while True:
            smooth = blurred(x, samples)
            acceleration = np.pad(np.diff(smooth, 2), 1) / dt**2
            noise = filtered_noise(signal, samples)
            if noise < _NOISIEST * np.abs(acceleration).max() or samples * dt > _COARSE * signal.time_scale:
                break
            samples *= _WIDER
        after = np.clip(np.searchsorted(signal.t, t), 1, len(signal.t) - 1)
        unseen = signal.t[after] - signal.t[after - 1] > GAP * dt
        unseen[[0, -1]] = True
        seen = ~maximum_filter1d(unseen, 2 * round(3 * samples) + 1)
        rows = slice(None, None, every := max(int(samples / 2), 1))
        blur = dt * math.sqrt(samples**2 + 1 / 6)
        velocity = np.gradient(smooth, dt)
        return cls(
            t[rows], smooth[rows], velocity[rows], acceleration[rows], seen[rows], blur, every * dt, noise
        )

    def reading(self, channel: Channel, clock: Clock) -> tuple[Array, Array]:
        """The channel through the same filter, and where both records are whole."""
        times, reach = clock.sensor_time(self.t), 3 * clock.ratio * self.blur
        gaps = np.interp([times - reach, times + reach], channel.t, np.cumsum(channel.missing))
        inside = (times > channel.start + reach) & (times < channel.t[-1] - reach) & (gaps[0] == gaps[1])
        return channel.at(times, clock.ratio * self.blur), self.seen & inside


@dataclass(frozen=True)
class AccelerometerFit:
    """x'' = gain (a + coupling ∫a dt) + zero + drift t, which undoes a first-order AC coupling."""

    gain: float
    rel_sd: float
    coupling: float
    """In rad/s."""


def fit_accelerometer(trace: FilteredTrace, sensed: Array, usable: Array) -> AccelerometerFit:
    columns = np.column_stack([sensed, integral(sensed, trace.step), np.ones(len(sensed)), trace.t])
    sizes = np.linalg.norm(columns[usable], axis=0) + 1e-300
    fitted = np.linalg.lstsq(columns[usable] / sizes, trace.acceleration[usable])[0] / sizes
    errors, gain = (trace.acceleration - columns @ fitted) * usable, float(fitted[0]) or 1e-30
    rel_sd = (
        float(np.linalg.norm(errors) / (abs(gain) * sizes[0])) / 2
    )  # errors that recur do not average out
    return AccelerometerFit(gain, rel_sd, float(fitted[1]) / gain)


def fit_cell(trace: FilteredTrace, force: Array, usable: Array, others: list[Array]) -> FreeMotion | None:
    if usable.sum() < 2:
        return None
    return fit_free_motion(trace.acceleration, force, usable, trace.blur / trace.step, others)


def accelerometer_gain(signal: Signal, channel: Channel, clock: Clock) -> AccelerometerFit:
    trace = FilteredTrace.of(signal, _COARSE)
    return fit_accelerometer(trace, *trace.reading(channel, clock))


def mass_from_trace(signal: Signal, force: Channel, clock: Clock, offset_known: bool) -> FreeMotion | None:
    """Behind a viscous damper an error in the offset passes for mass, so a found offset widens the spread."""
    trace = FilteredTrace.of(signal, FINE)
    values, usable = trace.reading(force, clock)
    if offset_known or not (fixed := fit_cell(trace, values, usable, [])):
        return fit_cell(trace, values, usable, [])
    free = fit_cell(trace, values, usable, [np.gradient(values, trace.step)])
    if free and free.rel_sd < BALANCED:
        return free
    lagged = fit_cell(trace, *trace.reading(force, clock.later(_HIDDEN_LAG * signal.time_scale)), [])
    return lagged and replace(fixed, rel_sd=math.hypot(fixed.rel_sd, lagged.mobility / fixed.mobility - 1))
