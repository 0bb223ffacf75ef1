"""From the joined channels to a result: the rounds, their load, and the absorber's force."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst import messages as trace_wording
from recoillab._burst.constants import Z_95
from recoillab._burst.detection.momentum_bracket import impulse_bracket
from recoillab._burst.detection.stop_evidence import Stops, stops_in
from recoillab._burst.estimation.force_fit import ForceFit
from recoillab._burst.inputs.fit_inputs import FitInputs
from recoillab._burst.outputs import summary
from recoillab._burst.outputs.round_motion import Timing, describe_rounds, new_shot
from recoillab._burst.result import Characterisation, SensorCurves
from recoillab._burst.sensors import checks, figures, impulses, messages
from recoillab._burst.sensors.channels import blurred, integral
from recoillab._burst.sensors.checks import Agreement
from recoillab._burst.sensors.detection import counting
from recoillab._burst.sensors.detection.counting import Counted
from recoillab._burst.sensors.detection.force_rounds import count_in_force
from recoillab._burst.sensors.detection.pulses import pulse_length
from recoillab._burst.sensors.fusion import Fused
from recoillab._burst.sensors.impulses import CELL_REL_SD, MomentumBalance
from recoillab._burst.sensors.instruments import Instruments, Joined, join
from recoillab._burst.signal.preprocess import Signal

# In pulse lengths. The first filter takes 2% off a half-sine's peak, and all of an accelerometer's resonance.
_HISTORY_BLUR, _WIDEST_BLUR = 1 / 16, 0.5
_ENDS_LOADED = 0.08  # of the greatest force, as a mean over the last third of the record


_PROVEN = 0.1  # of the bracket's upper end: a smaller lower end does not show that the pulses add momentum
_ONSET_SD = 0.03  # of the pulse's length
_HISTORY_REL_SD = 0.04  # of the load at one instant, from filtering and ringing


@dataclass(frozen=True)
class Measurement:
    result: Characterisation | None
    """None where the sensors give no load and a trace must."""
    curves: SensorCurves | None
    scale_share: float = 0.0
    """A relative standard deviation of the trace's scale, if the accelerometer contradicts it."""
    realign: bool = False
    """A channel that set the clock has been dropped, so whatever is left must set it again."""
    elements: ForceFit | None = None
    """The absorber's, if they explain the load cell's force."""


def _smooth(values: Array, joined: Joined) -> tuple[Array, float]:
    """A load or an acceleration without ringing, and the filter's width in seconds."""
    step = joined.fused.step
    rough = blurred(values, joined.time_scale / 10 / step)
    pulse = pulse_length(rough)
    smooth, blur = counting.without_ringing(
        values, max(_HISTORY_BLUR * pulse, 0.5), _WIDEST_BLUR * joined.time_scale / step
    )
    return smooth, blur * step


def _add_rounds(
    result: Characterisation, fused: Fused, counted: Counted, traced: bool, inputs: FitInputs
) -> Stops:
    summary.check_count(len(counted.marks))
    signal, stops, stroke = counted.signal, Stops(None, None), inputs.stroke
    if traced:
        stops = stops_in(fused.path, signal, stroke)
        shots = describe_rounds(fused.path, signal, Timing.of(counted.onsets, counted.pulse), stops, stroke)
    else:
        shots = [new_shot(onset) for onset in counted.onsets.tolist()]
    onset_sd = max(_ONSET_SD * counted.pulse, fused.resolution / 4)
    for shot in shots:
        shot["time_s_ci95"] = [shot["time_s"] + way * Z_95 * 2 * onset_sd for way in (-1, 1)]
    summary.add_shots(result, signal, shots, stops, np.eye(len(shots)) * onset_sd**2)
    result["shot_count_doubtful"] = counted.rounds.doubtful or summary.miscounted(
        result, signal, inputs.rounds
    )
    summary.qualify_rates(result, False)
    if traced and stroke and signal.zero_known and not signal.slide:
        result["warnings"] += trace_wording.about_the_stroke(result, None, 1e3 * stroke)
    result["warnings"] += trace_wording.about_the_count(result, counted.rounds, inputs.rounds)
    result["warnings"] += trace_wording.about_the_rate(result, signal)
    return stops


def _curves(
    fused: Fused, balance: MomentumBalance | None, load: Array | None, noise: float, share: float
) -> SensorCurves:
    def known(series: Array | None) -> Array:
        return np.where(fused.seen, np.nan if series is None else series, np.nan)

    rounds = np.full(len(fused.t), np.nan)
    for number, rows in enumerate(map(slice, balance.starts, balance.ends) if balance else (), 1):
        rounds[rows] = number
    force = known(load)
    band = Z_95 * np.hypot(noise, math.hypot(share, _HISTORY_REL_SD) * force)
    motion = 1e3 * known(fused.position), known(fused.velocity), known(fused.acceleration)
    return SensorCurves(fused.t, rounds, *motion, force, force - band, force + band, known(fused.force))


def _missed_stop(joined: Joined, signal: Signal, load: Array, stroke: float | None) -> str | None:
    assert joined.mass
    if stops_in(joined.fused.path, signal, stroke).front and checks.misses_front_stop(
        joined.fused, joined.mass
    ):
        return "front"
    return "rear" if checks.misses_rear_stop(joined.fused, load, joined.mass) else None


def _count(
    found: Instruments, joined: Joined, signal: Signal | None, load: Array | None, inputs: FitInputs
) -> Counted | None:
    fused, rests = joined.fused, all(channel.starts_at_rest for channel in found.channels)
    assert fused.force is not None and found.cell
    if signal:
        rests = rests and signal.starts_at_rest
    timeline = (
        replace(signal, starts_at_rest=rests)
        if signal
        else counting.response_signal(fused.t, fused.force, joined.time_scale, rests)
    )
    if load is not None:
        return counting.count_in_load(fused.t, load, timeline, inputs.rounds)
    active = np.interp(found.clock.sensor_time(fused.t), found.cell.t, found.cell.active) > 0
    smooth = blurred(fused.force, joined.time_scale / 10 / fused.step)
    return count_in_force(fused.t, smooth, active, timeline, inputs.rounds)


def _check_cell(
    found: Instruments,
    joined: Joined,
    signal: Signal | None,
    balance: MomentumBalance,
    load: Array | None,
    inputs: FitInputs,
) -> None:
    """Drops a cell that misses a stop, with the mass that it implies; or else checks that mass."""
    assert found.cell
    stop = (
        _missed_stop(joined, signal, load, inputs.stroke)
        if signal and load is not None and balance.whole.any()
        else None
    )
    if stop:
        found.warnings.append(messages.misses_stop(found.cell, stop))
        found.cell = found.figures["mass_kg"] = found.figures["mass_kg_ci95"] = None
    elif (ratio := joined.mass_ratio) and inputs.mass and ratio.verdict is not Agreement.AGREES:
        found.figures["contradicts"].append("mass")
        found.warnings.append(messages.mass(ratio, inputs.mass, not found.accelerometer))


def _with_cell(
    found: Instruments, joined: Joined, signal: Signal | None, inputs: FitInputs, scale_sd: float
) -> Measurement:
    fused, mass, ratio = joined.fused, joined.mass, joined.mass_ratio
    assert found.cell and fused.force is not None
    result = summary.unknown_result(signal, bool(inputs.mass)) | {
        "load_source": "sensors",
        "sensors": found.figures,
    }
    load, blur = _smooth(fused.load(mass), joined) if mass else (None, 0.0)
    if not (counted := _count(found, joined, signal, load, inputs)):
        result["shot_count"] = 0
        result["warnings"].append(messages.NO_PULSE)
        return Measurement(result, _curves(fused, None, None, 0, 0))
    balance = impulses.balance_momentum(
        fused, counted, mass, fused.force if load is None else load, found.cell
    )
    _check_cell(found, joined, signal, balance, load, inputs)
    if not found.cell:
        return Measurement(None, None)
    stops = _add_rounds(result, fused, counted, signal is not None, inputs)
    if ratio and ratio.verdict is Agreement.CONTRADICTS:
        return Measurement(result, _curves(replace(fused, force=None), balance, None, 0, 0))

    zero, added = balance.zero, ratio.added_share if ratio else 0.0
    load, share = None if load is None else load - zero, math.hypot(CELL_REL_SD, added)
    noise = figures.add_load(result, balance, load, share, blur)
    peak_at = figures.add_transmitted(result, balance, found, added)
    if mass and not inputs.mass:
        result["warnings"].append(messages.implied_mass(found.figures["mass_kg"] or mass))
    result["warnings"] += [messages.NO_HISTORY] * (load is None) + [messages.NO_TRAVEL] * (signal is None)
    elements = figures.add_absorber(
        result, balance, signal, stops, inputs.stroke, peak_at, math.hypot(share, scale_sd)
    )
    return Measurement(result, _curves(balance.fused, balance, load, noise, share), elements=elements)


def _with_accelerometer_alone(found: Instruments, joined: Joined, inputs: FitInputs) -> Measurement:
    fused = joined.fused
    assert found.accelerometer and fused.acceleration is not None and fused.velocity is not None
    result = summary.unknown_result(None, bool(inputs.mass)) | {
        "load_source": "sensors",
        "sensors": found.figures,
    }
    smooth = blurred(fused.acceleration, joined.time_scale / 6 / fused.step)
    rests = found.accelerometer.starts_at_rest
    timeline = counting.response_signal(fused.t, smooth, joined.time_scale, rests)
    if not (
        counted := counting.count_in_acceleration(fused.t, smooth, fused.velocity, timeline, inputs.rounds)
    ):
        result["shot_count"] = 0
        result["warnings"].append(messages.NO_PULSE)
        return Measurement(result, _curves(fused, None, None, 0, 0))
    drifting = replace(counted.signal, x=integral(fused.velocity, fused.step), rest_seen=False)
    bracket, count = impulse_bracket(drifting, counted.onsets, placed=False), len(counted.marks)
    # With no position, a rebound shows only by adding no momentum, or by breaking a beat of three or more.
    unproven = count == 2 or not bracket or bracket[0] < _PROVEN * bracket[1]
    if count not in (1, inputs.rounds) and unproven:
        counted = replace(counted, rounds=replace(counted.rounds, doubtful=True))
    _add_rounds(result, fused, counted, False, inputs)
    result["warnings"] += [messages.ONLY_A_BRACKET, messages.NO_TRAVEL]
    if not inputs.mass:
        result["warnings"].append(trace_wording.NO_MASS)
    elif bracket and not result["shot_count_doubtful"]:
        result["impulse_range_ns"] = bounds = [inputs.mass * bound for bound in bracket]
        result["warnings"].append(trace_wording.about_the_bracket(bounds))
    return Measurement(result, _curves(fused, None, None, 0, 0))


def _join(found: Instruments, signal: Signal | None, inputs: FitInputs) -> Joined:
    """One impact whose load never ends leaves no free motion, and so nothing from which to find the mass."""
    if found.cell and inputs.mass:
        after = found.cell.values[np.argmax(found.cell.active) :]
        if impulses.level(after[2 * len(after) // 3 :]) > _ENDS_LOADED * found.cell.peak:
            joined = join(found, signal, inputs.mass, inputs.direction, check_mass=False)
            load = _smooth(joined.fused.load(joined.mass), joined)[0] if joined.mass else None
            if (counted := _count(found, joined, signal, load, inputs)) and len(counted.marks) == 1:
                return joined
    return join(found, signal, inputs.mass, inputs.direction)


def measure(found: Instruments, signal: Signal | None, inputs: FitInputs, scale_sd: float) -> Measurement:
    """`found` has a usable channel, already on the signal's clock, and gains what is learnt about it.

    `scale_sd` is the relative standard deviation of the trace's scale.
    """
    joined = _join(found, signal, inputs)
    if found.accelerometer and joined.scale_ratio and joined.scale_ratio.verdict is Agreement.UNKNOWN:
        found.warnings.append(messages.unlike_the_trace(found.accelerometer))
        found.accelerometer, found.figures["scale_ratio"] = None, None
        return Measurement(None, None, realign=True)
    scale, fused, share = joined.scale_ratio, joined.fused, 0.0
    if scale and scale.verdict in (Agreement.DIFFERS, Agreement.CONTRADICTS):
        found.figures["contradicts"].append("scale")
        found.warnings.append(messages.scale(scale))
        share = (max(scale.value, 1 / scale.value) - 1) / Z_95
    if found.accelerometer and fused.acceleration is not None and fused.velocity is not None:
        found.figures["peak_acceleration_m_s2"] = found.accelerometer.peak
        found.figures["peak_velocity_m_s"] = float(np.abs(fused.velocity).max()) if signal else None
    if found.cell:
        measured = _with_cell(found, joined, signal, inputs, math.hypot(scale_sd, share))
    elif signal:
        measured = Measurement(None, None)
    else:
        measured = _with_accelerometer_alone(found, joined, inputs)
    if not measured.curves and found.accelerometer:
        measured = Measurement(None, _curves(replace(fused, force=None), None, None, 0, 0))
    return replace(measured, scale_share=share)
