"""The whole analysis of a burst: from its sensors where they give the load, and otherwise from its trace."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._base.files import plain
from recoillab._base.sensor_record import SensorRecord
from recoillab._base.trace import Trace
from recoillab._burst import messages
from recoillab._burst.from_trace import Fitted, analyse_trace
from recoillab._burst.inputs.fit_inputs import FitInputs, checked_samples
from recoillab._burst.model.trajectory import Trajectory
from recoillab._burst.outputs import summary
from recoillab._burst.outputs.force_laws import identified, identified_by_cell
from recoillab._burst.outputs.prediction import add_prediction
from recoillab._burst.outputs.weight import allow_for_weight, with_weight
from recoillab._burst.result import Analysis, Curves
from recoillab._burst.sensors.instruments import Instruments, read_channels, set_clock
from recoillab._burst.sensors.measurement import Measurement, measure
from recoillab._burst.signal.preprocess import Signal, prepare


def _model_curves(since: Array, fitted: Fitted | None, trusted_mass: float | None) -> Array:
    """Rows of the model's position in mm, and of its load and transmitted force if they are trusted."""
    curves = np.full((3, len(since)), np.nan)
    if fitted:
        free = Trajectory.of(fitted.misfit.free)
        curves[0] = 1e3 * free.at(since, free.marker, resting=True)
    if fitted and trusted_mass:
        motion = Trajectory.of(fitted.budget.fit)
        curves[1:] = [
            trusted_mass * motion.at(since, f, resting=True) for f in (motion.load, motion.transmitted)
        ]
    return curves


def _of_sensors_alone(record: SensorRecord, inputs: FitInputs) -> Analysis:
    found = read_channels(record)
    if not found.channels:
        raise InputError(
            "no-usable-channel",
            "{source}: no channel can be used. {warnings:sentences}",
            source=record.source,
            warnings=list(found.warnings),
        )
    measured = measure(found, None, inputs, 0.0)
    assert measured.result and measured.curves
    found.describe()
    measured.result["warnings"][:0] = [*inputs.notes, *found.warnings]
    time = measured.curves.time_s
    return Analysis(
        plain(measured.result), Curves(time, *np.full((4, len(time)), np.nan)), None, measured.curves
    )


class _Aligned(NamedTuple):
    """A trace on the sensors' clock, and what they measured."""

    time: Array
    signal: Signal
    instruments: Instruments | None
    measured: Measurement


def _aligned(
    time: Array, position_mm: Array, record: SensorRecord | None, inputs: FitInputs, scale_sd: float
) -> _Aligned:
    def prepared() -> Signal:
        return prepare(time - time[0], position_mm / 1e3, inputs.direction)  # small times keep their digits

    signal, found, measured = prepared(), read_channels(record) if record else None, Measurement(None, None)
    while record and found and found.channels and signal.time_scale:
        if (stretch := set_clock(found, record, signal, float(time[0]))) != 1:
            time = stretch * time
            signal = prepared()
        if found.channels:
            measured = measure(found, signal, inputs, scale_sd)
        if not measured.realign:
            break
    return _Aligned(time, signal, found, measured)


def _of_trace(
    trace: Trace, given: FitInputs, source: str, record: SensorRecord | None, identify: bool, estimate: bool
) -> Analysis:
    inputs = given.at_rest()
    time, position_mm = checked_samples(trace, source)
    time, signal, found, measured = _aligned(time, position_mm, record, inputs, trace.scale_rel_sd or 0)
    scale_sd = math.hypot(trace.scale_rel_sd or 0, measured.scale_share) or trace.scale_rel_sd
    start, since = float(time[0]), time - time[0]

    result, fitted, mass = measured.result, None, None
    if result is None or (estimate and result["load_trusted"]):
        modelled, fitted = analyse_trace(
            signal, replace(inputs, rounds=result["shot_count"]) if result else inputs, scale_sd
        )
        result, mass = result or modelled, inputs.mass if modelled["load_trusted"] else None
    laws = None
    if identify and measured.elements and inputs.mass:
        laws = identified_by_cell(measured.elements, inputs.mass)
    elif identify and fitted and mass:
        laws = identified(fitted.budget, mass, fitted.mean_impulse[2])
    given = replace(given, mass=given.mass or (found.figures["mass_kg"] if found else None))
    laws = with_weight(laws, result, given)
    allow_for_weight(result, given)
    add_prediction(result, inputs)
    about_trace = messages.about_the_trace(signal, start, inputs.direction is not None)
    result["warnings"][:0] = [
        *trace.diagnostics,
        *inputs.notes,
        *about_trace,
        *(found.warnings if found else ()),
    ]
    result["scale_rel_sd"] = scale_sd
    if found:
        found.describe()
        result["sensors"] = found.figures
    summary.from_start(result, start)
    displacement = np.where(
        np.isin(since, signal.left_out), np.nan, signal.sign * position_mm - 1e3 * signal.offset
    )
    summary.qualify_travel(result, time, displacement)
    summary.qualify_scale(result)
    curves = Curves(
        time, displacement, *_model_curves(since, fitted if mass or not measured.result else None, mass)
    )
    sensed = measured.curves and replace(measured.curves, time_s=measured.curves.time_s + start)
    return Analysis(plain(result), curves, plain(laws), sensed)


def analyse(
    trace: Trace | None,
    inputs: FitInputs,
    source: str = "the trace",
    *,
    sensors: SensorRecord | None = None,
    identify: bool = False,
    estimate: bool = False,
) -> Analysis:
    """At least one of `trace` and `sensors` is needed.

    `identify` adds the absorber's laws, if a model is trusted. `estimate` fits the model even where the
    sensors give the load, for its curves; the result does not depend on it.
    """
    with threadpool_limits(1, "blas"), np.errstate(over="ignore", invalid="ignore"):
        if trace is None:
            assert sensors
            found = _of_sensors_alone(sensors, inputs)
        else:
            found = _of_trace(trace, inputs, source, sensors, identify, estimate)
    found.result["read"] = [*(trace.read if trace else ()), *(sensors.read if sensors else ())]
    return found
