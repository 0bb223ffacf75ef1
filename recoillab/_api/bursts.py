"""`characterise`: checks what the user gave, analyses the trace, and writes the outputs."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from recoillab._base.files import PathLike, check_writable, refuse_overwrite, write_folder
from recoillab._base.results import published
from recoillab._base.trace import Trace
from recoillab._burst.result import Characterisation
from recoillab._inputs.burst import TraceSettings, read_fit_inputs, read_records
from recoillab._tables.sensors import SensorSettings
from recoillab._tables.table import TableOptions


def characterise(
    trace: Trace | PathLike,
    *,
    mass_kg: float | None = None,
    stroke_mm: float | None = None,
    stiffness_n_m: float | None = None,
    preload_n: float | None = None,
    damping_recoil_ns_m: float | None = None,
    damping_return_ns_m: float | None = None,
    rounds: int | None = None,
    direction: str | None = None,
    absorber: PathLike | Mapping[str, Any] | None = None,
    absorbers: int | None = None,
    out: PathLike | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    track: str | None = None,
    scale: float | None = None,
    fps: float | None = None,
    sensors: PathLike | None = None,
    sensor_offset_s: float | None = None,
    sensor_time_unit: str | None = None,
    sensor_rate_hz: float | None = None,
    force_scale: float | None = None,
    acceleration_scale: float | None = None,
    cell_share: float | None = None,
    elevation_deg: float | None = None,
) -> Characterisation:
    """Shots, rate and stroke from a trace or a table; with the moving mass, also the load and the absorber.

    Absorber values that are given, summed over the mount, are held fixed. `absorber` is one absorber as
    `analyse_rig` gives it, or as `design_absorber` does, or a file of either, or its rig log. The mount has
    `absorbers` of them. `elevation_deg` is the slide's tilt, positive where the weight pulls rearward.
    `rounds` is
    the count fired, as a check. `out` is a folder for the report, the motion and the load. The arguments from
    `unit` on say how to read a table where the file leaves that open: `scale` is mm for each unit of its
    position, and `fps` its rows a second.

    `sensors` is a table of the transmitted force, the moving mass's acceleration, or both; such a table may
    also stand in the trace's place. Its clock, signs and zeros are found from the data, unless
    `sensor_offset_s` gives its time at the trace's time zero. `cell_share` is the share of the force that
    passes through the load cell. `direction` is "positive" or "negative": the way that is rearward in the
    trace.

    Returns what `recoillab characterise --json` prints.
    """
    given = read_fit_inputs(
        mass_kg=mass_kg,
        stroke_mm=stroke_mm,
        elevation_deg=elevation_deg,
        stiffness_n_m=stiffness_n_m,
        preload_n=preload_n,
        damping_recoil_ns_m=damping_recoil_ns_m,
        damping_return_ns_m=damping_return_ns_m,
        absorber=absorber,
        absorbers=absorbers,
    ).for_burst(rounds, direction)
    source = "the trace" if isinstance(trace, Trace) else str(trace)
    inputs = [Path(p) for p in (trace, absorber, sensors) if p and not isinstance(p, Trace | Mapping)]
    records = read_records(
        trace if isinstance(trace, Trace) else Path(trace),
        None if sensors is None else Path(sensors),
        TableOptions(columns=columns or {}, decimal=decimal, encoding=encoding, sheet=sheet, track=track),
        TraceSettings(unit=unit, time_unit=time_unit, scale=scale, fps=fps),
        SensorSettings(
            force_scale=force_scale,
            acceleration_scale=acceleration_scale,
            cell_share=cell_share,
            offset_s=sensor_offset_s,
            time_unit=sensor_time_unit,
            rate_hz=sensor_rate_hz,
        ),
    )
    if out is not None:
        from recoillab._report.burst_files import NAMES

        for name in NAMES:
            refuse_overwrite(Path(out) / name, inputs)
        check_writable(Path(out) / NAMES[0])

    from recoillab._burst.analysis import analyse

    analysis = analyse(records.trace, given, source, sensors=records.sensors, estimate=out is not None)
    result = analysis.result
    if out is not None:
        from recoillab._report.burst_files import burst_files

        files = burst_files(Path(source).name, analysis, stroke_mm)
        write_folder(Path(out), files, NAMES, inputs)
    return published(result)
