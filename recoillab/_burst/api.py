"""`characterise`: checks what the user gave, analyses the trace, and writes the outputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from recoillab._burst.known import read_rig, rig_absorber
from recoillab._burst.result import Characterisation
from recoillab._burst.setting import KnownAbsorber
from recoillab._errors import InputError, check_range
from recoillab._files import PathLike, check_writable, plain, refuse_overwrite, write_folder
from recoillab._tables import traces
from recoillab._tables.layout import read_table
from recoillab._tables.table import TableOptions
from recoillab._trace import Trace

_LEAST_SAMPLES = 8
_MOST_TRAVEL_MM = 1e5


def _checked_samples(trace: Trace, source: str) -> tuple[Any, Any]:
    time, position = np.asarray(trace.time_s, float), np.asarray(trace.displacement_mm, float)
    if (
        time.ndim != 1
        or time.shape != position.shape
        or not np.isfinite(time).all()
        or np.any(np.diff(time) < 1e-9)
    ):
        raise InputError(f"{source}: there must be one time for each position, and the times must rise.")
    if (usable := np.isfinite(position)).sum() < _LEAST_SAMPLES:
        raise InputError(
            f"{source}: only {usable.sum()} rows have a displacement in mm, and {_LEAST_SAMPLES} are "
            "needed. Check the scale and the tracking."
        )
    if np.ptp(position[usable]) > _MOST_TRAVEL_MM:
        raise InputError(
            f"{source}: the displacement spans {np.ptp(position[usable]) / 1e3:.3g} m. Check its unit, and "
            "look for a wrong cell."
        )
    check_range(f"{source}: scale_rel_sd", trace.scale_rel_sd, 0, 10)
    return time, np.where(usable, position, np.nan)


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
    absorber: PathLike | Mapping[str, Any] | None = None,
    absorbers: int | None = None,
    out: PathLike | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Characterisation:
    """Shots, rate and stroke from a trace or a table; with the moving mass, also the load and the absorber.

    Absorber values that are given, summed over the mount, are held fixed. `absorber` is one absorber as
    `analyse_rig` gives it, or a file of that, or its rig log; the mount has `absorbers` of them. `rounds` is
    the count fired, as a check. `out` is a folder for the report, the motion and the load. The arguments from
    `unit` on say how to read a table where the file leaves that open. Returns what
    `recoillab characterise --json` prints.
    """
    check_range("the moving mass in kg", mass_kg, 1e-3, 1e5)
    check_range("the stroke in mm", stroke_mm, 0.1, 1e4)
    check_range("the number of rounds", rounds, 1, 100_000)
    check_range("the number of absorbers", absorbers, 1, 16)
    stated = {
        "stiffness": ("stiffness_n_m", stiffness_n_m),
        "preload": ("preload_n", preload_n),
        "recoil": ("damping_recoil_ns_m", damping_recoil_ns_m),
        "back": ("damping_return_ns_m", damping_return_ns_m),
    }
    for key, value in stated.values():
        check_range(key, value, 0, 1e9)
    held: dict[str, Any] = {name: value for name, (_, value) in stated.items() if value is not None}
    if (held or absorber is not None) and mass_kg is None:
        raise InputError(
            "absorber values can be held fixed only if the moving mass is given too (--mass-kg)."
        )
    if absorber is None and absorbers is not None:
        raise InputError("--absorbers counts the absorbers that --absorber describes, so give that too.")
    if absorber is not None and held.keys() & {"recoil", "back"}:
        raise InputError("the damping is given twice. Give either --absorber or the damping values.")
    known = KnownAbsorber()
    if isinstance(absorber, Mapping):
        known = rig_absorber(absorber, absorbers or 1, "the absorber")
    elif absorber is not None:
        known = rig_absorber(read_rig(Path(absorber)), absorbers or 1, absorber)
    known = replace(known, **held)
    notes = ["--absorbers is not given, so the mount is taken to have one."] * (
        known.from_rig and not absorbers
    )

    source, inputs = (
        "the trace",
        [Path(p) for p in (trace, absorber) if p and not isinstance(p, Trace | Mapping)],
    )
    if not isinstance(trace, Trace):
        source = str(trace)
        options = TableOptions(columns=columns or {}, decimal=decimal, encoding=encoding, sheet=sheet)
        trace = traces.read_trace(read_table(Path(trace), traces.ROLES, options), unit, time_unit)
    time, position = _checked_samples(trace, source)
    if out is not None:
        from recoillab._report.burst_files import NAMES

        for name in NAMES:
            refuse_overwrite(Path(out) / name, inputs)
        check_writable(Path(out) / NAMES[0])

    from recoillab._burst.analysis import Given, analyse

    stroke = stroke_mm and stroke_mm / 1e3
    given = Given(mass=mass_kg, stroke=stroke, rounds=rounds, absorber=known, scale_sd=trace.scale_rel_sd)
    analysis = analyse(time, position, given)
    analysis.result["warnings"][:0] = [*trace.warnings, *notes]
    result: Characterisation = plain(analysis.result)
    if out is not None:
        from recoillab._report.burst_files import burst_files

        files = burst_files(Path(source).name, result, analysis.curves, stroke_mm)
        write_folder(Path(out), files, NAMES, inputs)
    return result
