"""Displacement traces: RecoilLab's own, Tracker's, Kinovea's and a sensor's."""

from __future__ import annotations

import re

import numpy as np

from recoillab._base.arrays import Array
from recoillab._base.trace import Trace
from recoillab._tables.summaries import without_summaries
from recoillab._tables.table import Column, Table
from recoillab._tables.units import LENGTH_MM
from vision.timing import Clock, timeline

TIME_PATTERNS = (
    "time|t",
    "total time|gesamtzeit|elapsed time|test time|running time",
    "zeit|temps|tiempo|seconds|time ?stamp|date ?time",
    r".*\btime\b.*",
)
ROLES = {
    "time": TIME_PATTERNS,
    "displacement": (
        "displacement",
        "x",
        r".*\b(displacement|disp|position|pos|travel|stroke|recoil|distance|weg|lvdt|laser)\b.*",
        r".* x|x .*",
    ),
    "y": ("y", ".* y|y .*"),
    "valid": ("valid",),
    "scale_rel_sd": ("scale rel sd",),
}


def even_times(table: Table, column: Column, times: Array) -> Array:
    """Undo the rounding of times that were written with too few digits."""
    if (back := np.flatnonzero(np.diff(times) < 0)).size:
        raise table.error(
            "time runs backwards here. Sort the rows by time, or keep one recording to a file",
            table.rows[back[0] + 1][0],
            column,
        )
    start = times - times[0]
    digit = next(
        (10.0**-n for n in range(8) if np.allclose(np.round(start, n), start, rtol=0, atol=1e-9)), 0.0
    )
    steps = np.diff(start)
    if len(times) < 5 or not start[-1] or digit < 0.002 * np.median(steps) or np.ptp(steps) < 1e-9:
        return times
    snapped = timeline(Clock(start, digit), len(times)).times_s
    return times if snapped is None else snapped + np.mean(times - snapped)


def _position_column(table: Table, time: Column) -> Column:
    found = table.matching("displacement")
    if len(lengths := [c for c in found if c.unit in LENGTH_MM]) == 1:
        return lengths[0]
    others = [c for c in table.columns if c != time]
    lengths = [c for c in others if c.unit in LENGTH_MM]
    if column := table.find("displacement") or (
        others[0] if len(others) == 1 else lengths[0] if len(lengths) == 1 else None
    ):
        return column
    raise table.missing("displacement")


def read_trace(table: Table, unit: str | None = None, time_unit: str | None = None) -> Trace:
    time = table.find("time") or (None if table.has_header else table.columns[0])
    if time is None:
        raise table.missing("time")
    position, valid = _position_column(table, time), table.find("valid")
    table = without_summaries(table, (), (time, position))
    if not any(table.text(position)):
        raise table.error(
            "the column is empty. Track again with a scale (--mm-per-px or --calibration)", column=position
        )
    if unit is None and position.unit is None:
        if kinovea := re.search(r"x,\s*y:\s*(\w+)", table.preamble):
            unit = kinovea[1]
        elif (time.name, position.name) == ("t", "x") and np.ptp(
            np.nan_to_num(table.numbers(position, gaps=True) - np.nanmin(table.numbers(position, gaps=True)))
        ) < 0.15:
            unit = "m"
            table.notes.append(
                "The columns state no unit; metres are taken, as Tracker exports them. Give --unit if that "
                "is wrong."
            )
    values = table.scaled(position, LENGTH_MM, unit, "--unit", gaps=True)
    if valid:
        flags = [cell.casefold() for cell in table.text(valid)]
        values[
            [flag != "true" for flag in flags]
            if set(flags) <= {"true", "false"}
            else table.numbers(valid) == 0
        ] = np.nan
    if (
        "x" in position.name.split()
        and ("y" in table.options.columns or "displacement" not in table.options.columns)
        and (y := table.find("y"))
    ):
        points = np.column_stack([values, table.scaled(y, LENGTH_MM, unit, "--unit", gaps=True)])
        known = points[np.isfinite(points).all(axis=1)]
        if len(known) > 2:
            axis = np.linalg.eigh(np.cov(known.T))[1][:, 1]
            values = points @ axis * np.sign(axis[np.argmax(np.abs(axis))])
            table.notes.append("x and y are combined into displacement along the line of motion.")

    times = even_times(table, time, table.seconds(time, time_unit))
    if (same := np.flatnonzero(np.diff(times) == 0)).size:
        if clash := [i for i in same if values[i] != values[i + 1] and not np.isnan(values[i : i + 2]).all()]:
            raise table.error(
                "this time appears twice with different positions. Export time with more digits",
                table.rows[clash[0] + 1][0],
                time,
            )
        table.notes.append(f"{len(same)} repeated rows are left out.")
        times, values = np.delete(times, same), np.delete(values, same)
    scale = table.find("scale_rel_sd")
    stated = table.numbers(scale, gaps=True) if scale else np.empty(0)
    stated = stated[np.isfinite(stated)]
    return Trace(
        times, values, scale_rel_sd=float(stated.max()) if len(stated) else None, warnings=tuple(table.notes)
    )
