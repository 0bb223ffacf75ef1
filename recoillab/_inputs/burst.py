"""A burst's records and fit inputs, from their files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypedDict, Unpack

from _diagnostics import Diagnostic, Message
from recoillab._base.errors import InputError, check_range, check_scale
from recoillab._base.files import PathLike, real
from recoillab._base.sensor_record import SensorRecord
from recoillab._base.trace import Trace
from recoillab._burst.inputs.fit_inputs import FitInputs, checked_fit_inputs
from recoillab._inputs.absorber import read_absorber
from recoillab._tables import sensors, traces
from recoillab._tables.layout import read_table
from recoillab._tables.sensors import SensorSettings
from recoillab._tables.table import Table, TableOptions


@dataclass(frozen=True, kw_only=True)
class TraceSettings:
    """What the user says of a trace's table. `scale` is mm for each unit of its position."""

    unit: str | None = None
    time_unit: str | None = None
    scale: float | None = None
    fps: float | None = None


class MountValues(TypedDict, total=False):
    """The absorber's are summed over the mount."""

    mass_kg: float | None
    stroke_mm: float | None
    elevation_deg: float | None
    stiffness_n_m: float | None
    preload_n: float | None
    damping_recoil_ns_m: float | None
    damping_return_ns_m: float | None


class Records(NamedTuple):
    trace: Trace | None
    sensors: SensorRecord | None


def read_fit_inputs(
    *, absorber: PathLike | Mapping[str, Any] | None, absorbers: int | None, **values: Unpack[MountValues]
) -> FitInputs:
    """For the command, the study and the workbench. `absorber` is what `read_absorber` takes."""
    described = None if absorber is None else read_absorber(absorber)
    return checked_fit_inputs(absorber=described, absorbers=absorbers, **values)


def check_sensor_settings(settings: SensorSettings) -> None:
    check_scale(Message.setting("--force-scale"), settings.force_scale)
    check_scale(Message.setting("--acceleration-scale"), settings.acceleration_scale)
    check_range(Message.setting("--cell-share"), settings.cell_share, 0.01, 1)
    check_range(Message.setting("--sensor-offset-s"), settings.offset_s, -1e10, 1e10)
    check_range(Message.setting("--sensor-rate-hz"), settings.rate_hz, 1e-3, 1e8)


def read_sensor_file(
    path: Path, options: TableOptions, settings: SensorSettings, in_trace: bool
) -> SensorRecord:
    """`in_trace` says that it is the trace's own file, whose rows share one clock."""
    check_sensor_settings(settings)
    if in_trace and settings.offset_s is None:
        settings = replace(settings, offset_s=0.0)
    return sensors.read_sensors(read_table(path, sensors.ROLES, options), settings)


def _holds_only_sensors(table: Table, of_trace: TraceSettings) -> bool:
    positioned = sensors.has_position(table) or of_trace.scale is not None or of_trace.unit
    return sensors.has_channels(table) and not positioned


def _sensors_in(
    table: Table, alone: bool, asked: bool, of_trace: TraceSettings, of_sensors: SensorSettings
) -> SensorRecord | None:
    """From the trace's own table, if that holds nothing else or the user has `asked` for them."""
    if alone or asked:
        own = replace(
            of_sensors,
            time_unit=of_sensors.time_unit or of_trace.time_unit,
            rate_hz=of_sensors.rate_hz or of_trace.fps,
            offset_s=of_sensors.offset_s or 0.0,
        )
        return sensors.read_sensors(replace(table, notes=list(table.notes) * alone), own)
    if unused := [c for c in sensors.channel_columns(table, "force") if c.unit]:
        table.notes.append(
            Diagnostic.warning(
                "force-column-unused",
                "The column {header!r} is not used. If it is a load cell's, give this file as {--sensors} "
                "too.",
                header=unused[0].header,
            )
        )
    return None


def read_records(
    trace: Trace | Path,
    sensor_file: Path | None,
    options: TableOptions,
    of_trace: TraceSettings,
    of_sensors: SensorSettings,
) -> Records:
    """A table with a force or an acceleration and no position stands in the trace's place.

    With two files, the columns that `options` names for the channels are the sensors', and its other choices
    are the trace's.
    """
    check_scale(Message.setting("--scale"), of_trace.scale)
    check_range(Message.setting("--fps"), of_trace.fps, 1e-3, 1e8)
    check_sensor_settings(of_sensors)
    named = {role: name for role, name in options.columns.items() if role in sensors.CHANNEL_ROLES}
    asked = bool(named) or of_sensors != SensorSettings()
    apart = sensor_file is not None and (isinstance(trace, Trace) or real(sensor_file) != real(trace))
    record = None
    if sensor_file and apart:
        record = read_sensor_file(
            sensor_file,
            TableOptions(columns=named, decimal=options.decimal, encoding=options.encoding),
            of_sensors,
            False,
        )
        options = replace(
            options, columns={role: name for role, name in options.columns.items() if role not in named}
        )
    if isinstance(trace, Trace):
        if asked and not record:
            raise InputError(
                "sensor-options-without-file",
                "options for the sensors are given, but no file of sensors. Give {--sensors}.",
            )
        return Records(trace, record)

    table = read_table(trace, sensors.ROLES, options)
    alone = _holds_only_sensors(table, of_trace)
    if alone and apart:
        raise InputError(
            "two-sensor-tables",
            "{trace}: it holds sensors and no position, and so does {--sensors}. Give the trace first, or "
            "one table alone.",
            trace=trace,
        )
    if not apart:
        record = _sensors_in(table, alone, asked or bool(sensor_file), of_trace, of_sensors)
    if alone:
        return Records(None, record)
    return Records(
        traces.read_trace(table, of_trace.unit, of_trace.time_unit, of_trace.scale, of_trace.fps), record
    )
