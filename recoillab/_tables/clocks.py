"""Bringing the channels that were chosen for their roles onto one clock."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._tables.cells import Channel
from recoillab._tables.formats.base import CLOCK_HEADER, as_cells
from recoillab._tables.table import Column, Table, usual_rate
from recoillab._tables.units import TIME_S

# Tuning values.
_ENDS_EARLY = 0.02  # of its clock's length: a channel that lacks more may have been logged at another rate
_GAP = 2.5  # usual steps: no value is interpolated across a longer gap


def time_columns(table: Table) -> list[Column]:
    """Those that are named as times, or else those with a unit of time."""
    return table.matching("time") or [c for c in table.unnamed if c.unit in TIME_S]


def _length(table: Table, column: Column) -> int:
    assert table.channels
    return len(table.channels[column.index].cells)


def with_own_clocks(table: Table) -> Table:
    """A plain table as channels, if it repeats its time column with other times for further channels."""
    if table.channels or "time" not in table.roles or "time" in table.options.columns:
        return table
    times = time_columns(table)
    if len(times) < 2 or len({time.name for time in times}) > 1:
        return table
    if len({tuple(table.text(time)) for time in times}) == 1:
        return table
    channels = [Channel(column.header, table.text(column)) for column in table.columns]
    for channel in channels:
        while channel.cells and not channel.cells[-1]:
            channel.cells.pop()
    return replace(table, channels=channels)


def _near_in_length(table: Table, times: Sequence[Column], column: Column) -> list[Column]:
    own = _length(table, column)
    return [time for time in times if abs(_length(table, time) - own) <= _ENDS_EARLY * _length(table, time)]


def _own_clock(table: Table, column: Column) -> Array | None:
    """None if the channel has none, or if the user has named a time column that suits it."""
    assert table.channels
    named = "time" in table.options.columns and _near_in_length(table, table.matching("time"), column)
    return None if named else table.channels[column.index].clock


def _time_column(table: Table, column: Column) -> Column | None:
    """The time column nearest to a channel: by its struct, its name, its length, and then its place."""
    assert table.channels
    named, channels = "time" in table.options.columns, table.channels
    timed = [*time_columns(table), *(c for c in table.unnamed if c.unit in TIME_S and not named)]
    times_follow = table.columns[-1] in timed and table.columns[0] not in timed

    def distance(time: Column) -> tuple[int, bool, int, bool, int]:
        paths = zip(channels[time.index].path, channels[column.index].path, strict=False)
        return (
            -len(list(takewhile(lambda pair: pair[0] == pair[1], paths))),
            not set(column.name.split()) <= set(time.name.split()),
            abs(_length(table, time) - _length(table, column)),
            (time.index > column.index) != times_follow,
            abs(column.index - time.index),
        )

    if _own_clock(table, column) is not None:
        return None
    return min(_near_in_length(table, timed, column), key=distance, default=None)


def _narrowed(table: Table, columns: Sequence[Column], cells: Sequence[list[str]]) -> Table:
    """A plain table of these columns. It ends with the shortest."""
    headers = [column.header for column in columns]
    named = {
        role: c.header for role in table.options.columns for c in table.matching(role) if c.header in headers
    }
    return replace(
        table,
        columns=[replace(column, index=i) for i, column in enumerate(columns)],
        rows=[(number, list(row)) for (number, _), *row in zip(table.rows, *cells, strict=False)],
        options=replace(table.options, columns=named),
        channels=None,
    )


def as_logged(table: Table, columns: Sequence[Column]) -> Table:
    """A plain table of these channels, row for row."""
    assert table.channels
    return _narrowed(table, columns, [table.channels[column.index].cells for column in columns])


def _samples(table: Table, column: Column, unit: str | None, option: str) -> tuple[Array, Array]:
    """A channel's own times in s, and its values."""
    if (times := _own_clock(table, column)) is not None:
        own = as_logged(table, [column])
    elif time := _time_column(table, column):
        own = as_logged(table, [time, column])
        times = own.seconds(own.columns[0], unit, option)
    else:
        raise table.error(
            "channel-without-clock",
            "it has {count} samples and no times of its own, so it cannot be set beside the other "
            "channels. Name its times with {--column time=NAME}, or export the channels at one sample rate",
            column=column,
            count=_length(table, column),
        )
    if (np.diff(times) < 0).any():
        raise table.error(
            "time-runs-backwards", "its time runs backwards. Keep one recording to a file", column=column
        )
    return times, own.numbers(own.columns[-1], gaps=True, sensor=True)


def _resampled(clock: Array, times: Array, values: Array) -> Array:
    """By linear interpolation; NaN outside the channel's own times and within its gaps."""
    after = np.clip(np.searchsorted(times, clock - 1e-9), 0, len(times) - 1)
    exact = np.abs(times[after] - clock) < 1e-9
    bridged = times[after] - times[np.maximum(after - 1, 0)] > _GAP / (usual_rate(times) or 1)
    between = np.where(bridged, np.nan, np.interp(clock, times, values, np.nan, np.nan))
    return np.asarray(np.where(exact, values[after], between))


def _note_lengths(table: Table, columns: Sequence[Column], kept: int) -> None:
    if kept < (longest := max(_length(table, column) for column in columns)):
        table.notes.append(
            Diagnostic.warning(
                "channels-end-apart",
                "The channels do not cover the same time, so {kept} of {longest} rows are used.",
                kept=kept,
                longest=longest,
            )
        )


def on_one_clock(
    table: Table,
    needed: Sequence[Column],
    further: Sequence[Column] = (),
    time_unit: str | None = None,
    option: str = "--time-unit",
) -> Table:
    """A plain table of the chosen channels, at the times of the first.

    It spans the time that all `needed` channels cover. The `further` channels may cover less, and are left
    out if they have no times.
    """
    assert table.channels
    times = {_time_column(table, column) for column in needed}
    lengths = [_length(table, column) for column in needed]
    clockless = all(_own_clock(table, column) is None for column in needed) and len(times) == 1
    if clockless and min(lengths) >= (1 - _ENDS_EARLY) * max(lengths):
        beside = [
            c for c in further if _length(table, c) >= min(lengths) and {_time_column(table, c)} == times
        ]
        alike = [c for c in beside if _length(table, c) <= max(lengths) and _own_clock(table, c) is None]
        plain = as_logged(table, [*filter(None, times), *needed, *alike])
        _note_lengths(table, needed, len(plain.rows))
        return plain
    columns = [*needed, *(c for c in further if _own_clock(table, c) is not None or _time_column(table, c))]
    samples = [_samples(table, column, time_unit, option) for column in columns]
    clock, spans = samples[0][0], np.array([own[[0, -1]] for own, _ in samples[: len(needed)]])
    if not len(clock := clock[(clock >= spans[:, 0].max() - 1e-9) & (clock <= spans[:, 1].min() + 1e-9)]):
        raise table.error(
            "channels-do-not-overlap", "its channels cover no time in common. Check their clocks"
        )
    _note_lengths(table, needed[:1], len(clock))
    cells = [as_cells(np.round(clock, 12)), *(as_cells(_resampled(clock, *own)) for own in samples)]
    plain = _narrowed(table, [Column(-1, CLOCK_HEADER, "time", "s"), *columns], cells)
    own_rates = {c.header: (usual_rate(own), len(own)) for c, (own, _) in zip(columns, samples, strict=True)}
    return replace(plain, before_resampling=own_rates)


def fastest_first(table: Table, columns: Sequence[Column]) -> list[Column]:
    """In order of their samples a second, or else of their samples, so that resampling loses no peak."""
    return sorted(columns, key=lambda c: -(usual_rate(_own_clock(table, c)) or _length(table, c)))
