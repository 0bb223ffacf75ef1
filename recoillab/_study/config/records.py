"""What a study gives the analysis of a burst: its tables, and its fit inputs."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from recoillab._base.errors import InputError, about
from recoillab._base.files import beside, real
from recoillab._base.sensor_record import SensorRecord
from recoillab._base.trace import Trace
from recoillab._burst.inputs.fit_inputs import FitInputs
from recoillab._inputs.burst import read_fit_inputs, read_sensor_file
from recoillab._inputs.calibration import read_calibration
from recoillab._study.config.schema import Burst, Damper, MountSection, TableFormat
from recoillab._tables import sensors, traces
from recoillab._tables.layout import read_table
from recoillab._tables.sensors import SensorSettings
from recoillab._tables.table import TableOptions


def fit_inputs(study: Path, mount: MountSection, damper: Damper) -> list[FitInputs]:
    """For each of the damper's bursts, as `characterise` builds them from its arguments."""

    def for_the_mount(value: float | None) -> float | None:
        return None if value is None else value * mount.absorbers

    shared = read_fit_inputs(
        mass_kg=mount.moving_mass_kg,
        stroke_mm=mount.stroke_mm,
        elevation_deg=mount.elevation_deg,
        stiffness_n_m=for_the_mount(damper.stiffness_n_m),
        preload_n=for_the_mount(damper.preload_n),
        absorber=beside(study, damper.rig_log) if damper.rig_log else None,
        absorbers=mount.absorbers if damper.rig_log else None,
    )
    return [shared.for_burst(burst.rounds, burst.direction, burst.elevation_deg) for burst in damper.bursts]


def table_options(stated: TableFormat) -> TableOptions:
    return TableOptions(
        columns=stated.columns,
        decimal=stated.decimal,
        encoding=stated.encoding,
        sheet=stated.sheet,
        track=stated.track,
    )


@contextmanager
def options_under(key: str) -> Iterator[None]:
    """So that an error names the reader's options as the keys under `key`."""
    try:
        yield
    except InputError as error:
        raise InputError(error.diagnostic.within(key)) from error


def read_trace_file(study: Path, burst: Burst) -> Trace:
    stated = burst.trace_format
    with options_under("trace_format"):
        table = read_table(beside(study, burst.name), sensors.ROLES, table_options(stated))
        if sensors.has_channels(table) and not (sensors.has_position(table) or burst.scale or stated.unit):
            raise table.error(
                "trace-holds-only-sensors",
                "its headers name a force or an acceleration, and no position. Give it as the sensors of a "
                "burst that has a video or a trace, or name the position with {--column displacement=NAME}",
            )
        trace = traces.read_trace(table, stated.unit, stated.time_unit, burst.scale or None, burst.fps)
    return replace(trace, warnings=tuple(note.within("trace_format") for note in trace.diagnostics))


def read_sensors(study: Path, burst: Burst) -> SensorRecord | None:
    if not burst.sensors:
        return None
    path = beside(study, burst.sensors)
    in_trace = bool(burst.trace) and real(path) == real(beside(study, burst.name))
    stated = burst.sensors_format
    if in_trace:  # one table is read in one way
        own = stated.model_dump(exclude_defaults=True) | {
            "columns": burst.trace_format.columns | stated.columns
        }
        stated = burst.trace_format.model_copy(update=own)
    settings = SensorSettings(
        force_scale=burst.force_scale,
        acceleration_scale=burst.acceleration_scale,
        cell_share=burst.cell_share,
        offset_s=burst.sensor_offset_s,
        time_unit=stated.time_unit,
        rate_hz=burst.sensor_rate_hz or (burst.fps if in_trace else None),
    )
    with options_under("sensors_format"):
        record = read_sensor_file(path, table_options(stated), settings, in_trace)
    return replace(record, warnings=tuple(note.within("sensors_format") for note in record.warnings))


def has_scale(study: Path, burst: Burst) -> bool:
    """Whether a clip is given a scale, or shows a printed marker that may give one."""
    if burst.mm_per_px or (
        burst.calibration and read_calibration(beside(study, burst.calibration)).has_scale
    ):
        return True
    from recoillab._footage.regions import markers_in
    from vision.readers import open_footage

    with about(burst.name):
        return bool(
            markers_in(open_footage(beside(study, burst.name), burst.channel), burst.start, burst.roi)
        )
