"""Making the instruments agree: which channels can be used, their clock, and the mass and scale that they
imply.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.sensor_record import Readings, SensorRecord
from recoillab._burst.result import ChannelFigures, SensorFigures, blank
from recoillab._burst.sensors import fusion, messages
from recoillab._burst.sensors.alignment import align
from recoillab._burst.sensors.channels import Channel, blurred, conditioned, integral, rearward_force
from recoillab._burst.sensors.checks import Agreement, Ratio
from recoillab._burst.sensors.detection.counting import first_rise, pulse_time_scale
from recoillab._burst.sensors.free_motion import FreeMotion, fit_free_motion, rough_mobility
from recoillab._burst.sensors.fusion import Fused
from recoillab._burst.sensors.gains import Clock, accelerometer_gain, mass_from_trace
from recoillab._burst.signal.preprocess import Signal
from recoillab._burst.uncertainty.budget import interval

_MASS_BLUR = 0.1  # time scales: enough to quiet an accelerometer's resonance
_LARGE = 0.6  # of the greatest acceleration: more than a forward pulse that opens a round gives


@dataclass
class Instruments:
    """The channels that can be used, on the trace's clock, and what has been found about them so far."""

    cell: Channel | None
    accelerometer: Channel | None
    figures: SensorFigures
    warnings: list[Diagnostic]
    clock: Clock = field(default_factory=lambda: Clock(0.0))
    offset_known: bool = False

    @property
    def channels(self) -> list[Channel]:
        return [channel for channel in (self.cell, self.accelerometer) if channel]

    def describe(self) -> None:
        """Brings the figures of each channel up to date."""
        for figures, channel in (
            (self.figures["force"], self.cell),
            (self.figures["acceleration"], self.accelerometer),
        ):
            if figures:
                figures["used"], figures["sign"] = (
                    channel is not None,
                    channel.sign if channel else figures["sign"],
                )


def read_channels(record: SensorRecord) -> Instruments:
    """A channel that is dead or clipped is named and left out."""
    figures, warnings = blank(SensorFigures), list(record.warnings)
    figures["contradicts"], figures["rate_hz"] = [], 1 / float(np.median(np.diff(record.time_s)))

    def usable(readings: Readings | None, unit: str) -> tuple[Channel | None, ChannelFigures | None]:
        if readings is None:
            return None, None
        channel = conditioned(record.time_s, readings, record.source)
        if not channel.live:
            warnings.append(messages.lifeless(channel))
        elif channel.clipped:
            warnings.append(messages.clipped(channel, unit))
        elif channel.spikes:
            warnings.append(messages.spikes(channel))
        used = channel.live and not channel.clipped
        found = ChannelFigures(
            column=channel.column, sign=1, zero=channel.zero, clipped=channel.clipped, used=used
        )
        return channel if used else None, found

    cell, figures["force"] = usable(record.force, "N")
    accelerometer, figures["acceleration"] = usable(record.acceleration, "m/s²")
    return Instruments(cell and rearward_force(cell), accelerometer, figures, warnings)


def set_clock(found: Instruments, record: SensorRecord, signal: Signal, start: float) -> float:
    """Aligns the channels with the trace, or drops them if they do not match it. `start` is the trace's first
    time.

    Returns the factor by which the trace's times must be multiplied, which is 1 unless its frame rate is
    wrong.
    """
    channel = found.accelerometer or found.cell
    assert channel
    offset = None if record.offset_s is None else record.offset_s + start
    aligned = align(signal, channel, channel is found.cell, offset)
    found.figures["matches_trace"] = aligned.matches
    if not aligned.whole:
        found.cell = found.accelerometer = None
        found.warnings.append(
            messages.partial(record.source, aligned.covered, aligned.missed_rounds)
            if aligned.matches
            else messages.another_burst(record.source, offset is not None)
        )
        return 1.0
    found.accelerometer = found.accelerometer and found.accelerometer.signed(aligned.sign)
    found.clock, found.offset_known = aligned.clock, offset is not None
    found.figures["offset_s"] = aligned.clock.offset - aligned.clock.ratio * start
    found.figures["clock_ratio"] = aligned.clock.ratio
    if aligned.same_clock:
        return 1.0
    found.figures["contradicts"].append("frame rate")
    found.warnings.append(messages.frame_rate(aligned.clock.ratio, 1 / signal.dt))
    found.clock = Clock(aligned.clock.offset)
    return aligned.clock.ratio


@dataclass(frozen=True)
class Joined:
    fused: Fused
    time_scale: float
    mass: float | None
    """What the fused acceleration is to be multiplied by, for a force; None if that is unknown."""
    mass_ratio: Ratio | None
    scale_ratio: Ratio | None


def _mass_between_sensors(fused: Fused, time_scale: float, coupled: bool) -> FreeMotion | None:
    """With `coupled`, the accelerometer's AC coupling is fitted too."""
    assert fused.acceleration is not None and fused.force is not None
    blur = max(_MASS_BLUR * time_scale / fused.step, 1)
    rows = slice(None, None, every := max(int(blur / 2), 1))
    acceleration, force = (blurred(series, blur)[rows] for series in (fused.acceleration, fused.force))
    others = [-integral(acceleration, every * fused.step)] * coupled
    return fit_free_motion(acceleration, force, fused.seen[rows], blur / every, others)


def _signed_without_trace(accelerometer: Channel, cell: Channel | None, direction: int | None) -> Channel:
    """Between pulses the acceleration opposes the force. With no cell, the first large pulse is rearward."""
    values = accelerometer.values
    if cell:
        force = np.interp(accelerometer.t, cell.t, cell.values)
        return accelerometer.signed(1 if rough_mobility(values, force) > 0 else -1)
    if direction:
        return accelerometer.signed(direction * accelerometer.sign)
    smooth = blurred(values, pulse_time_scale(accelerometer) / 4 / accelerometer.dt)
    return accelerometer.signed(
        int(np.sign(smooth[np.argmax(np.abs(smooth) > _LARGE * np.abs(smooth).max())]))
    )


def _settle_mass(
    found: Instruments, free: FreeMotion | None, gain: float, stated: float | None
) -> tuple[float | None, Ratio | None]:
    """The mass to use with the fused acceleration, which is `gain` times the accelerometer's."""
    implied = Ratio(gain / free.mobility, free.rel_sd) if free else None
    if not implied or implied.verdict is Agreement.UNKNOWN:
        return stated and stated / gain, None
    found.figures["mass_kg"], found.figures["mass_kg_ci95"] = (
        implied.value,
        interval(implied.value, 0, implied.rel_sd),
    )
    if not stated:
        return implied.value / gain, None
    ratio = implied._replace(value=implied.value / stated)
    return (stated if ratio.verdict is Agreement.AGREES else implied.value) / gain, ratio


def _time_scale(found: Instruments) -> float:
    """In seconds, where there is no trace to give it."""
    tallest = pulse_time_scale(found.channels[-1])
    return (
        max(tallest, first_rise(found.accelerometer)) if found.accelerometer and not found.cell else tallest
    )


def join(
    found: Instruments,
    signal: Signal | None,
    mass: float | None,
    direction: int | None,
    check_mass: bool = True,
) -> Joined:
    """Fuses whatever there is. `direction` matters only to an accelerometer that is alone."""
    cell, clock, gain, free, scale = found.cell, found.clock, 1.0, None, None
    if found.accelerometer and not signal:
        found.accelerometer = _signed_without_trace(found.accelerometer, cell, direction)
    accelerometer = found.accelerometer
    time_scale = signal.time_scale if signal else _time_scale(found)
    fused = fusion.on_grid(found.channels, clock, signal, time_scale)
    fused = replace(fused, force=fusion.resampled(cell, clock, fused.t) if cell else None)
    if accelerometer:
        sensed = fusion.resampled(accelerometer, clock, fused.t)
        if signal:
            fit = accelerometer_gain(signal, accelerometer, clock)
            fused, gain = fusion.with_accelerometer(fused, signal, sensed, fit), fit.gain
            scale, found.figures["scale_ratio"] = Ratio(gain, fit.rel_sd), gain
        else:
            fused = replace(fused, acceleration=sensed)
        free = _mass_between_sensors(fused, time_scale, coupled=not signal) if cell and check_mass else None
        if not signal:
            fused = _integrated(fused, sensed, float(free.others[0]) if free else 0.0)
    elif signal and cell and check_mass:
        free = mass_from_trace(signal, cell, clock, found.offset_known)
    moving, ratio = _settle_mass(found, free, gain, mass)
    if signal and not accelerometer:
        fused = (
            fusion.with_load_cell(fused, signal, moving) if moving else fusion.from_trace_alone(fused, signal)
        )
    return Joined(fused, time_scale, moving if fused.acceleration is not None else None, ratio, scale)


def _integrated(fused: Fused, sensed: Array, coupling: float) -> Fused:
    """With the AC coupling undone, and the drift that is left taken out as a cubic through the velocity."""
    acceleration = sensed + max(coupling, 0) * integral(sensed, fused.step)
    velocity, since = integral(acceleration, fused.step), np.linspace(-1, 1, len(sensed))
    drift = np.polyval(np.polyfit(since, velocity, 3), since)
    return replace(
        fused, velocity=velocity - drift, acceleration=acceleration - np.gradient(drift, fused.step)
    )
