"""Displacement traces: RecoilLab's own, Tracker's, Kinovea's and a sensor's."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from _diagnostics import Diagnostic, Message
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._base.trace import Trace
from recoillab._tables.clocks import on_one_clock, time_columns
from recoillab._tables.summaries import without_summaries
from recoillab._tables.table import Column, Table, per_unit
from recoillab._tables.units import LENGTH_MM, TIME_S
from vision.timing import Clock, timeline

# Tuning values.
_SLOWEST_RECOIL_S = 1.0  # the longest that a recoil takes over the middle half of its travel
_MOST_TRAVEL_M = 0.15  # Tracker's columns with a smaller range are taken to be in metres
_LEAST_TIMES = 5  # fewer do not show an even grid
_FINE_DIGIT = 0.002  # of the time step; finer rounding needs no correction
_GAP_TICKS = 1.5  # a longer step between coarse stamps is a break in the logging
_RATE_TOLERANCE = 0.01  # a stated rate may differ this much from the times without a warning

TIME_PATTERNS = (
    "time|t",
    "total time|gesamtzeit|elapsed time|test time|running time",
    "zeit|temps|tiempo|seconds?|tout|time ?stamp|date ?time",
    r".*\btime\b.*",
)
_SCALE = Message("give {--scale}, in mm for each of its units")
NO_TIME = "no-time-column"
ROLES = {
    "time": TIME_PATTERNS,
    "displacement": (
        "displacement",
        "x",
        r".*\b(displacement|disp|position|pos|travel|stroke|recoil|distance|weg|lvdt|laser)\b.*",
        r".* x|x .*",
    ),
    "y": ("y", ".* y|y .*"),
    "frame": ("frame( no| number)?|sample( no| number)?|index",),
    "valid": ("valid",),
    "scale_rel_sd": ("scale rel sd",),
}


def even_times(table: Table, column: Column, times: Array) -> Array:
    """Undo the rounding of times (n,) that were written with too few digits.

    If they fit an even grid to within their last digit, that grid is returned, with the same mean.
    """
    if (back := np.flatnonzero(np.diff(times) < 0)).size:
        raise table.error(
            "time-runs-backwards",
            "time runs backwards here. Sort the rows by time, or keep one recording to a file",
            table.rows[back[0] + 1][0],
            column,
        )
    start = times - times[0]
    digit = next(
        (10.0**-n for n in range(8) if np.allclose(np.round(start, n), start, rtol=0, atol=1e-9)), 0.0
    )
    steps = np.diff(start)
    if (
        len(times) < _LEAST_TIMES
        or not start[-1]
        or digit < _FINE_DIGIT * np.median(steps)
        or np.ptp(steps) < 1e-9
    ):
        return times
    snapped = timeline(Clock(start, digit), len(times)).times_s
    return times if snapped is None else snapped + np.mean(times - snapped)


def spread_times(times: Array) -> Array:
    """Samples that share a coarse stamp are spaced evenly within it."""
    stamps, first, counts = np.unique(times, return_index=True, return_counts=True)
    if len(stamps) < 2 or counts.max() == 1:
        return times
    if np.median(counts) == 1:  # the odd repeat: halfway between its neighbours' own times
        alone = first[counts == 1] if np.sum(counts == 1) > 1 else first
        return np.interp(np.arange(len(times)), alone, times[alone])
    tick = float(np.median(np.diff(stamps)))
    step = tick / np.maximum(counts, np.median(counts))
    late = np.where(
        np.diff(stamps, prepend=-np.inf) > _GAP_TICKS * tick, tick - step * counts, 0
    )  # logging began mid-tick
    return np.repeat(stamps + late, counts) + (np.arange(len(times)) - np.repeat(first, counts)) * np.repeat(
        step, counts
    )


def _position_column(table: Table, taken: list[Column | None], scaled: bool) -> Column:
    found = table.matching("displacement") or table.matching("displacement", volts=scaled)
    if "displacement" not in table.options.columns:
        found = [c for c in found if c not in taken]
    if len(lengths := [c for c in found if c.unit in LENGTH_MM]) == 1:
        return lengths[0]
    others = [c for c in table.unnamed if c not in taken and c.unit not in TIME_S]
    lengths = [c for c in others if c.unit in LENGTH_MM]
    if column := (table.find("displacement") if len(found) > 1 else next(iter(found), None)) or (
        others[0] if len(others) == 1 else lengths[0] if len(lengths) == 1 else None
    ):
        return column
    raise table.missing("displacement")


def no_time_column(table: Table) -> InputError:
    return table.error(
        NO_TIME,
        "no time column was found among {columns}. Name it with {--column time=NAME} or its number, or "
        "give the rows a second with {--fps}",
        columns=table.listing(),
    )


def find_clock(table: Table) -> Column | None:
    """The column that is named as a time, or else the only one with a unit of time."""
    timed = [c for c in table.unnamed if c.unit in TIME_S]
    return table.find("time") or (timed[0] if len(timed) == 1 else None)


def _time_column(table: Table, fps: float | None) -> Column | None:
    if time := find_clock(table):
        return time
    if fps is None and (table.has_header or len(table.columns) == 1):
        raise no_time_column(table)
    return table.columns[0] if fps is None else None


def _check_seconds(table: Table, time: Column, times: Array, values: Array) -> None:
    """Refuse a time column without a unit if, read as seconds, its motion is too slow for a recoil."""
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    if len(values) < 2 or not np.ptp(values):
        return
    share = (values - values.min()) / np.ptp(values)
    clear = np.flatnonzero(np.abs(share - 0.5) > 0.25)
    crossed = np.flatnonzero(np.diff(share[clear] > 0.5))
    if (
        len(crossed)
        and (quickest := np.min(times[clear[crossed + 1]] - times[clear[crossed]])) > _SLOWEST_RECOIL_S
    ):
        raise table.error(
            "time-unit-unclear",
            (
                "it states no unit, and as seconds the quickest stroke would take over {duration_s:.2g} s, "
                "which is no recoil. Give {--time-unit} ms, us or s"
            ),
            column=time,
            duration_s=quickest,
        )


def _check_position(table: Table, position: Column, unit: str | None, scale: float | None) -> None:
    if not any(table.text(position)):
        if position.header == "displacement_mm":
            raise table.error(
                "trace-has-no-scale",
                "the column is empty. Track again with a scale ({--mm-per-px or --calibration})"
                if scale is None
                else (
                    "the column is empty. For {--scale}, name the pixels with "
                    "{--column displacement=displacement_px}"
                ),
                column=position,
            )
        raise table.empty(position)
    if scale is not None and (unit or position.unit in LENGTH_MM):
        raise table.error(
            "unit-and-scale",
            "it is in {unit}, which leaves nothing for {--scale} to do. Give only one",
            column=position,
            unit=unit or position.unit,
        )


def _implied_unit(table: Table, time: Column | None, position: Column, y: Column | None) -> str | None:
    """The unit that Kinovea states above its header, or the metres that Tracker exports."""
    if kinovea := re.search(r"x,\s*y:\s*(\w+)", table.preamble):
        return kinovea[1]
    if not (time and (time.name, position.name) == ("t", "x") and table.delimiter):
        return None
    for axis in filter(None, (position, y)):  # either may be the one that moves
        values = table.numbers(axis, gaps=True)
        if np.isfinite(values).any() and np.nanmax(values) - np.nanmin(values) >= _MOST_TRAVEL_M:
            return None
    table.notes.append(
        Diagnostic.warning(
            "metres-assumed",
            "The columns state no unit; metres are taken, as Tracker exports them. Give {--unit} "
            "if that is wrong.",
        )
    )
    return "m"


def _millimetres(table: Table, column: Column, unit: str | None, scale: float | None) -> Array:
    if scale is not None:
        return scale * table.numbers(column, gaps=True, sensor=True)
    return table.scaled(column, LENGTH_MM, unit, "--unit", gaps=True, instead=_SCALE)


def _marked_invalid(table: Table, valid: Column) -> Array:
    flags = [cell.casefold() for cell in table.text(valid)]
    if set(flags) <= {"true", "false"}:
        return np.array([flag != "true" for flag in flags])
    return np.asarray(table.numbers(valid) == 0)


def _y_column(table: Table, position: Column) -> Column | None:
    """The partner of an x column, unless the user named that column alone as the displacement."""
    named = table.options.columns
    if "x" in position.name.split() and ("y" in named or "displacement" not in named):
        return table.find("y")
    return None


def _along_motion(table: Table, x: Array, y: Array) -> Array:
    """Project the points onto their first principal axis, signed so that its larger component is positive."""
    points = np.column_stack([x, y])
    known = points[np.isfinite(points).all(axis=1)]
    if len(known) <= 2:
        return x
    axis = np.linalg.eigh(np.cov(known.T))[1][:, 1]
    table.notes.append(
        Diagnostic.warning(
            "axes-combined", "x and y are combined into displacement along the line of motion."
        )
    )
    return np.asarray(points @ axis * np.sign(axis[np.argmax(np.abs(axis))]))


def _stated_times(table: Table, time: Column, unit: str | None, values: Array, fps: float | None) -> Array:
    times = even_times(table, time, table.seconds(time, unit))
    if table.guesses_seconds(time, unit):
        _check_seconds(table, time, times, values)
    if fps and len(times) > 1 and abs(fps * np.median(np.diff(times)) - 1) > _RATE_TOLERANCE:
        table.notes.append(
            Diagnostic.warning(
                "stated-rate-unused",
                "The times under {header!r} are used, though they are not {fps:g} a second as stated.",
                header=time.header,
                fps=fps,
            )
        )
    return times


def _without_repeats(table: Table, time: Column | None, times: Array, values: Array) -> tuple[Array, Array]:
    if (same := np.flatnonzero(np.diff(times) == 0)).size:
        if clash := [i for i in same if values[i] != values[i + 1] and not np.isnan(values[i : i + 2]).all()]:
            raise table.error(
                "time-repeats",
                "this time appears twice with different positions. Export time with more digits",
                table.rows[clash[0] + 1][0],
                time,
            )
        table.notes.append(
            Diagnostic.warning("repeated-rows", "{count} repeated rows are left out.", count=len(same))
        )
        times, values = np.delete(times, same), np.delete(values, same)
    return times, values


def _scale_uncertainty(table: Table) -> float | None:
    column = table.find("scale_rel_sd")
    stated = table.numbers(column, gaps=True) if column else np.empty(0)
    stated = stated[np.isfinite(stated)]
    return float(stated.max()) if len(stated) else None


def _of_one_clock(table: Table, time_unit: str | None, scaled: bool) -> Table:
    position = _position_column(table, [*time_columns(table)], scaled)
    needed = [position, *filter(None, [_y_column(table, position), table.find("valid")])]
    plain = on_one_clock(table, needed, (), time_unit)
    # A lone channel need not have a position's name. It was the only one that could be meant.
    named = {"displacement": position.header} if len(needed) == 1 else {}
    return replace(plain, options=replace(plain.options, columns={**plain.options.columns, **named}))


def _without_other_runs(table: Table, time: Column | None, position: Column) -> Table:
    """Runs that stand side by side differ in length, which leaves a shorter one's last rows empty."""
    filled = [any(pair) for pair in zip(table.text(position), table.text(time or position), strict=True)]
    end = len(filled) - filled[::-1].index(True) if time and any(filled) else len(filled)
    return replace(table, rows=table.rows[:end])


def read_trace(
    table: Table,
    unit: str | None = None,
    time_unit: str | None = None,
    scale: float | None = None,
    fps: float | None = None,
) -> Trace:
    """`scale` is millimetres for each unit of the position, and `fps` the rows a second."""
    table = _of_one_clock(table, time_unit, scale is not None) if table.channels else table
    time, frame = _time_column(table, fps), table.find("frame") if fps else None
    position, valid = _position_column(table, [time, frame], scale is not None), table.find("valid")
    y = _y_column(table, position)
    table.check_distinct({"time": time, "displacement": position, "y": y})
    table = without_summaries(
        _without_other_runs(table, time, position), (), [*filter(None, (time, position))]
    )
    _check_position(table, position, unit, scale)
    if unit is None and position.unit is None and scale is None:
        unit = _implied_unit(table, time, position, y)
    values = _millimetres(table, position, unit, scale)
    if valid:
        values[_marked_invalid(table, valid)] = np.nan
    if y:
        values = _along_motion(table, values, _millimetres(table, y, unit, scale))
    if time is None:
        times = (table.numbers(frame) if frame else np.arange(len(values))) / (fps or 1)
    else:
        times = _stated_times(table, time, time_unit, values, fps)
    times, values = _without_repeats(table, time, times, values)
    applied = unit if scale is None else per_unit(scale, "mm")
    read = [table.reading("time", time, time.unit or time_unit or "s", times)] if time else []
    read += [
        table.reading(role, c, applied, times) for role, c in (("displacement", position), ("y", y)) if c
    ]
    notes = tuple(dict.fromkeys(table.notes))
    return Trace(times, values, scale_rel_sd=_scale_uncertainty(table), warnings=notes, read=tuple(read))
