"""`characterise`: checks what the user gave, and analyses the trace."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from recoillab._errors import InputError, check_range
from recoillab._files import FORMAT_VERSION, PathLike, Record, plain
from recoillab._tables import traces
from recoillab._tables.layout import read_table
from recoillab._tables.table import TableOptions
from recoillab._trace import Trace

_LEAST_SAMPLES = 8
_MOST_TRAVEL_MM = 1e5


def characterise(
    trace: Trace | PathLike,
    *,
    mass_kg: float | None = None,
    stroke_mm: float | None = None,
    stiffness_n_m: float | None = None,
    preload_n: float | None = None,
    damping_recoil_ns_m: float | None = None,
    damping_return_ns_m: float | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Record:
    """Shots, rate and stroke from a trace or a table; with the moving mass, also the load and the absorber.

    Absorber values that are given, summed over the mount, are held fixed. The arguments from `unit` on say
    how to read a table where the file leaves that open. Returns what `recoillab characterise --json` prints.
    """
    check_range("the moving mass in kg", mass_kg, 1e-3, 1e5)
    check_range("the stroke in mm", stroke_mm, 0.1, 1e4)
    given = {
        "stiffness_n_m": stiffness_n_m,
        "preload_n": preload_n,
        "damping_recoil_ns_m": damping_recoil_ns_m,
        "damping_return_ns_m": damping_return_ns_m,
    }
    known = {key: value for key, value in given.items() if value is not None}
    for key, value in known.items():
        check_range(key, value, 0, 1e9)
    if known and mass_kg is None:
        raise InputError(
            "absorber values can be held fixed only if the moving mass is given too (--mass-kg)."
        )
    source = "the trace"
    if not isinstance(trace, Trace):
        source = str(trace)
        options = TableOptions(columns=columns or {}, decimal=decimal, encoding=encoding, sheet=sheet)
        trace = traces.read_trace(read_table(Path(trace), traces.ROLES, options), unit, time_unit)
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

    from recoillab._burst.analysis import analyse

    result = analyse(
        time, position, mass=mass_kg, stroke_mm=stroke_mm, known=known, scale_sd=trace.scale_rel_sd or 0
    )
    if mass_kg is None and result["shots"]:
        result["warnings"].append("Impulse and force are unknown without the moving mass (--mass-kg).")
    result["warnings"] = [*trace.warnings, *result["warnings"]]
    return dict(plain({"format_version": FORMAT_VERSION, **result, "scale_rel_sd": trace.scale_rel_sd}))
