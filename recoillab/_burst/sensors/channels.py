"""A sensor's readings made ready for analysis: evenly spaced, zeroed, signed, and checked for clipping."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d, median_filter

from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._base.sensor_record import Readings
from recoillab._burst.signal.preprocess import sample_noise

_LEAST_SAMPLES, _MOST_SAMPLES = 30, 20_000_000  # for the zero and the noise; and to bound the memory
_ACTIVE, _ABOVE_NOISE = 0.04, 6  # a channel is active beyond this share of its range, and this many noises
_LIVE = 15  # noises: a range under this is all noise
_LEAST_REST, _QUIET_PART = 8, 0.8  # samples; and the share of them that is clear of the first rise
_LEAST_CLIPPED, _CLIPPED_OVER_USUAL = 3, 3  # samples at the extreme, and times as many as at the next levels
# A limit before the noise leaves a plateau. Its band is so many noises deep, up to this share of the peak.
_PLATEAU_NOISES, _DEEPEST_PLATEAU = 7, 0.15
# It has so many samples, and so many times those of the next two bands, where a smooth peak has 1.4 times.
_LEAST_PLATEAU, _PLATEAU_OVER_FLANKS = 8, 3
_FLAT = 1.3  # noises: the plateau's standard deviation, where an even spread over the band would give 2
_LONE_SPIKE = 6  # times the activity of the samples around it
_BRIDGED_SAMPLES = 3.5  # a gap of up to two samples is bridged without comment


@dataclass(frozen=True, eq=False)
class Channel:
    """values = sign * (as given - zero), at start + dt * index on the sensors' clock."""

    column: str
    start: float
    dt: float
    values: Array
    missing: Array
    """True in a gap, across which the values are a straight line."""
    zero: float
    noise: float
    """The standard deviation at rest, with any mains hum."""
    starts_at_rest: bool
    clipped: bool
    spikes: int
    """How many lone samples were replaced."""
    spike_area: float
    """What that took from the channel's integral."""
    sign: int = 1

    @cached_property
    def t(self) -> Array:
        return self.start + self.dt * np.arange(len(self.values))

    @cached_property
    def peak(self) -> float:
        return float(np.abs(self.values).max())

    @property
    def live(self) -> bool:
        return self.peak > _LIVE / 2 * self.noise

    @cached_property
    def active(self) -> Array:
        return np.asarray(np.abs(self.values) > max(_ACTIVE * self.peak, _ABOVE_NOISE * self.noise))

    def signed(self, sign: int) -> Channel:
        """`sign` is relative to the present one."""
        return replace(self, values=sign * self.values, sign=sign * self.sign)

    def at(self, times: Array, blur: float) -> Array:
        """After a Gaussian filter with a standard deviation of `blur` seconds; zero outside the record."""
        t, values, dt = self.t, self.values, self.dt
        if (block := int(blur / dt / 3)) > 1:  # averaging first bounds the work
            whole = len(t) // block * block
            t, values = (series[:whole].reshape(-1, block).mean(axis=1) for series in (t, values))
            blur, dt = np.sqrt(blur**2 - (block * dt) ** 2 / 12), block * dt
        return np.interp(times, t, blurred(values, blur / dt), left=0, right=0)


def blurred(values: Array, samples: float) -> Array:
    return (
        np.asarray(gaussian_filter1d(values, samples, mode="nearest", truncate=5))
        if samples > 0.2
        else values
    )


def integral(values: Array, dt: float) -> Array:
    return np.asarray(cumulative_trapezoid(values, dx=dt, initial=0))


def _has_plateau(outward: Array, noise: float) -> bool:
    depth, band = outward.max() - outward, _PLATEAU_NOISES * noise
    top, flanks = outward[depth < band], np.sum((depth >= band) & (depth < 3 * band))
    return bool(
        band < _DEEPEST_PLATEAU * outward.max()
        and len(top) >= max(_LEAST_PLATEAU, _PLATEAU_OVER_FLANKS * flanks)
        and np.std(top) < _FLAT * noise
    )


def _is_clipped(values: Array, zero: float, noise: float) -> bool:
    """A limit of the range gathers samples that noise would spread over many levels.

    An amplifier's rail or an overload stop comes before the noise, and leaves a plateau.
    """
    for outward in (values - zero, zero - values):
        if _has_plateau(outward, noise):
            return True
        levels, counts = np.unique(
            outward[outward > max(0.5 * outward.max(), _LIVE * noise)], return_counts=True
        )
        if len(levels) > 1 and counts[-1] >= max(_LEAST_CLIPPED, _CLIPPED_OVER_USUAL * counts[-6:-1].max()):
            return True
    return False


def _without_spikes(values: Array, noise: float) -> tuple[Array, int]:
    """Interference makes one sample leap and come back.

    A blow on a stop leaves its neighbours disturbed too.
    """
    smooth = median_filter(values, 3, mode="mirror")
    suspects = np.flatnonzero(np.abs(values - smooth) > max(_LIVE * noise, _ACTIVE * np.ptp(smooth)))
    cleaned = values.copy()
    for at in suspects:
        around = np.concatenate([values[max(at - 3, 0) : at], values[at + 1 : at + 4]])
        if abs(values[at] - smooth[at]) > _LONE_SPIKE * np.ptp(around):
            cleaned[at] = smooth[at]
    return cleaned, int(np.sum(cleaned != values))


def _first_rest(values: Array, noise: float) -> Array:
    """The samples before anything happens; none if the record begins in motion."""
    away = np.abs(values - np.median(values[:_LEAST_REST])) > max(
        _ACTIVE * np.ptp(values), _ABOVE_NOISE * noise
    )
    rest = values[: int(_QUIET_PART * (np.argmax(away) if away.any() else len(values)))]
    if len(rest) < _LEAST_REST:
        return values[:0]
    slope = abs(np.mean(rest[: len(rest) // 2]) - np.mean(rest[len(rest) // 2 :]))
    return rest if slope < max(_ACTIVE / 4 * np.ptp(values), noise) else values[:0]


def conditioned(time: Array, readings: Readings, source: str) -> Channel:
    known = np.isfinite(readings.values)
    t, given = time[known], readings.values[known]
    if len(t) < _LEAST_SAMPLES:
        raise InputError(
            "too-few-readings",
            "{source}, column {column!r}: only {count} rows have a value, and {least_samples} are needed. "
            "Check that it is the right column.",
            source=source,
            column=readings.column,
            count=len(t),
            least_samples=_LEAST_SAMPLES,
        )
    steps = np.diff(time)
    dt = float(np.mean(steps[steps < 1.5 * np.median(steps)]))
    if (count := round((t[-1] - t[0]) / dt) + 1) > _MOST_SAMPLES:
        raise InputError(
            "sensor-times-jump",
            "{source}: its times jump by {jump_s:.3g} s. Keep one recording to a file.",
            source=source,
            jump_s=steps.max(),
        )
    noise = sample_noise(given)
    cleaned, spikes = _without_spikes(given, noise)
    grid = t[0] + dt * np.arange(count)
    after = np.clip(np.searchsorted(t, grid), 1, len(t) - 1)
    values, rest = np.interp(grid, t, cleaned), _first_rest(cleaned, noise)
    zero = float(np.mean(rest) if len(rest) else np.median(values))
    return Channel(
        column=readings.column,
        start=float(t[0]),
        dt=dt,
        values=values - zero,
        missing=t[after] - t[after - 1] > _BRIDGED_SAMPLES * dt,
        zero=zero,
        noise=max(noise, float(np.std(rest)) if len(rest) else 0, 1e-6 * float(np.ptp(values))),
        starts_at_rest=bool(len(rest)),
        clipped=_is_clipped(cleaned, zero, noise),
        spikes=spikes,
        spike_area=dt * float(np.sum(given - cleaned)),
    )


def rearward_force(force: Channel) -> Channel:
    """The load is rearward, and all of its impulse reaches the structure: so the force's integral is
    positive.
    """
    active = np.flatnonzero(force.active)
    passed = np.cumsum(force.values[active[0] : active[-1] + 1])
    return force.signed(1 if passed.max() >= -passed.min() else -1)
