"""A table's columns: found by their role, and read as numbers or times."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from _diagnostics import Diagnostic, Message
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._base.reading import ReadChannel
from recoillab._tables.cells import Channel, Row
from recoillab._tables.dropouts import without_dropouts
from recoillab._tables.numbers import CLOCK, decimal_mark, parse_number
from recoillab._tables.units import TIME_S, is_unit, split_header, unit_name, unit_symbol

# Tuning values.
_LARGEST = 1e12  # no measurement is larger, in any unit
_MARK_SAMPLE_ROWS = 3000  # from which the decimal mark is found
_LEAST_STEP_MS = 0.1  # a smaller time step without a unit is taken to be in seconds

_PLAIN = re.compile(r"[-+.\deE\n]*", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """What a user may say when the file leaves it open."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """For a role, the column's header or its number from 1."""
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    track: str | None = None


def usual_rate(times: Array | None) -> float | None:
    """The samples a second, from the median step."""
    step = float(np.median(np.diff(times))) if times is not None and len(times) > 1 else 0
    return float(f"{1 / step:.6g}") if step > 0 else None


def per_unit(scale: float, base: str) -> str:
    """The unit of a column to which the user gave a scale."""
    return f"units of {scale:g} {base}"


def column_option(role: str) -> str:
    return f"--column {role}=NAME"


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    name: str
    unit: str | None


@dataclass(frozen=True)
class Table:
    source: str
    columns: list[Column]
    has_header: bool
    rows: list[Row]
    preamble: str
    delimiter: str | None
    options: TableOptions
    roles: Mapping[str, Sequence[str]]
    notes: list[Diagnostic]
    channels: list[Channel] | None = None
    """One for each column, while they have different clocks or lengths. See `clocks.on_one_clock`."""
    before_resampling: Mapping[str, tuple[float | None, int]] = field(default_factory=dict)
    """By its header, the rate in Hz and the number of rows of a channel that has been resampled."""

    def error(
        self,
        code: str,
        template: str,
        /,
        row: int | None = None,
        column: Column | None = None,
        **parameters: object,
    ) -> InputError:
        return self.located(Diagnostic.error(code, template, **parameters), row, column)

    def located(self, fault: Diagnostic, row: int | None = None, column: Column | None = None) -> InputError:
        place = ", row {row}" * (row is not None) + ", column {column!r}" * bool(column)
        return InputError(
            fault.inside(
                "{source}" + place + ": {message}.",
                source=self.source,
                row=row,
                column=column and column.header,
            )
        )

    def matching(self, role: str, volts: bool = False) -> list[Column]:
        """The column that the user named, or those that match the role's first pattern to match any.

        No pattern gives a role to a column that the user named for another, nor makes a time a measurement.
        """
        if (wanted := self.options.columns.get(role)) is not None:
            named = [c for c in self.columns if c.header.casefold() == wanted.strip().casefold()]
            named = named or [
                c for c in self.columns if c.name == split_header(wanted)[0] or str(c.index + 1) == wanted
            ]
            if not named:
                raise self.error(
                    "no-such-column",
                    "no column is named {wanted!r}. The columns are {columns}",
                    wanted=wanted,
                    columns=self.listing(),
                )
            return named
        free = [
            c for c in self.unnamed if (volts or c.unit != "v") and (role == "time" or c.unit not in TIME_S)
        ]
        for pattern in self.roles[role] if self.has_header else ():
            if found := [c for c in free if re.fullmatch(pattern, c.name)]:
                return found
        return []

    @cached_property
    def unnamed(self) -> list[Column]:
        """The columns to which the user has given no role."""
        named = [column for role in self.options.columns for column in self.matching(role)]
        return [column for column in self.columns if column not in named]

    def check_distinct(self, roles: Mapping[str, Column | None]) -> None:
        for (role, column), (other, same) in combinations(roles.items(), 2):
            if column and column == same:
                raise self.error(
                    "one-column-two-roles",
                    "{header!r} cannot be both the {role} and the {other}. Name each with "
                    "{--column ROLE=NAME}",
                    header=column.header,
                    role=role,
                    other=other,
                )

    def reading(
        self, role: str, column: Column, unit: str | None = None, times: Array | None = None
    ) -> ReadChannel:
        """What was read for a role. `unit` is the one that was applied, if that is not the header's."""
        own = unit or column.unit
        rate, rows = self.before_resampling.get(column.header, (usual_rate(times), len(self.rows)))
        symbol = unit_symbol(unit_name(own)) if own and is_unit(own) else own
        return {"role": role, "channel": column.header, "unit": symbol, "rate_hz": rate, "rows": rows}

    def find(self, role: str) -> Column | None:
        found = self.matching(role)
        if len(found) > 1:
            raise self.error(
                "ambiguous-column",
                "{columns} could each be the {role} column. Name one with {option:setting} or its number",
                columns=self.listing(found),
                role=role,
                option=column_option(role),
            )
        return found[0] if found else None

    def missing(self, role: str) -> InputError:
        return self.error(
            "missing-column",
            "no {role} column was found among {columns}. Name it with {option:setting} or its number",
            role=role,
            columns=self.listing(),
            option=column_option(role),
        )

    def empty(self, column: Column) -> InputError:
        return self.error(
            "empty-column",
            "column {column_number}, {header!r}, is empty. Fill it in, or name another with {--column}",
            column_number=column.index + 1,
            header=column.header,
        )

    def listing(self, columns: Sequence[Column] | None = None) -> str:
        return ", ".join(repr(c.header[:50]) for c in (columns or self.columns)[:15])

    def text(self, column: Column) -> list[str]:
        return [cells[column.index] if column.index < len(cells) else "" for _, cells in self.rows]

    def keeping(self, keep: Sequence[bool]) -> Table:
        return replace(self, rows=[row for row, kept in zip(self.rows, keep, strict=True) if kept])

    def without_partial_last_row(self) -> Table:
        """A logger that is stopped while it writes leaves a last row with too few cells."""
        if len(self.rows) < 2 or len(self.rows[-1][1]) >= len(self.rows[-2][1]):
            return self
        self.notes.append(
            Diagnostic.warning(
                "last-row-cut-short",
                "Row {row}, the last, is cut short and is left out.",
                row=self.rows[-1][0],
            )
        )
        return replace(self, rows=self.rows[:-1])

    def without_repeated_rows(self) -> Table:
        return self.keeping([i == 0 or row[1] != self.rows[i - 1][1] for i, row in enumerate(self.rows)])

    @cached_property
    def _mark(self) -> str | None:
        sample = self.rows[:: len(self.rows) // _MARK_SAMPLE_ROWS + 1]
        return self.options.decimal or decimal_mark((c for _, cells in sample for c in cells), self.delimiter)

    def numbers(self, column: Column, *, gaps: bool = False, sensor: bool = False) -> Array:
        """The column as numbers. With `gaps`, an empty cell or NaN is a missing value and not an error.

        With `sensor`, a sensor's out-of-range value is a missing value too.
        """
        cells = self.text(column)
        if not (gaps or any(cells)):
            raise self.empty(column)
        values = None
        if self._mark != "," and self.delimiter != ";" and all(cells) and _PLAIN.fullmatch("\n".join(cells)):
            try:
                values = np.array(cells, float)
            except ValueError:
                values = None
        if values is None:
            values = np.empty(len(cells))
            for i, cell in enumerate(cells):
                try:
                    values[i] = (
                        math.nan
                        if gaps and cell.casefold() in ("", "nan")
                        else parse_number(cell, self._mark)
                    )
                except InputError as error:
                    raise self.located(error.diagnostic, self.rows[i][0], column) from None
        if sensor:
            values = without_dropouts(values, column.header, self.notes)
        if (absurd := np.abs(values) > _LARGEST).any():
            at = int(np.argmax(absurd))
            raise self.error(
                "number-too-large",
                "{cell!r} is too large to be a measurement. Correct it or delete the row",
                self.rows[at][0],
                column,
                cell=cells[at],
            )
        return values

    def readable_numbers(self, column: Column) -> Array:
        """The cells that are finite numbers, with no complaint about the others. It is for a preview."""
        values = []
        for cell in filter(None, self.text(column)):
            with suppress(InputError):
                values.append(parse_number(cell, self._mark))
        return np.array([value for value in values if math.isfinite(value)])

    def scaled(
        self,
        column: Column,
        units: Mapping[str, float],
        unit: str | None,
        option: str,
        *,
        gaps: bool = False,
        instead: Message | None = None,
    ) -> Array:
        """The column in the base unit of `units`. `unit` is what the user stated with the setting `option`.

        `instead` is the advice for a column whose unit is of another kind. A column with `gaps` is read as a
        sensor's.
        """
        if unit is not None and unit_name(unit) not in units:
            raise InputError(
                "invalid-unit",
                "{option:setting} is {unit!r}, but must be one of {units:commas}.",
                option=option,
                unit=unit,
                units=list(units),
            )
        unit = unit and unit_name(unit)
        if unit and column.unit in units and column.unit != unit:
            raise self.error(
                "units-disagree",
                (
                    "the header says {header_unit} but {option:setting} says {unit}. Drop the option or "
                    "correct the header"
                ),
                column=column,
                header_unit=column.unit,
                option=option,
                unit=unit,
            )
        chosen = column.unit if column.unit and (column.unit in units or is_unit(column.unit)) else unit
        if chosen is None or chosen not in units:
            if column.unit and is_unit(column.unit):  # the option would not be heeded
                remedy = instead or Message(
                    "convert it to one of {units:commas}, and say so in the header", units=list(units)
                )
                raise self.error(
                    "unit-of-wrong-kind",
                    "the unit {header_unit!r} cannot be used here, so {remedy}",
                    column=column,
                    header_unit=column.unit,
                    remedy=remedy,
                )
            raise self.error(
                "unknown-unit" if column.unit else "unit-not-stated",
                ("the unit {unit!r} is not known" if column.unit else "the unit is not stated")
                + ". Put one of {units:commas} in the header, or give {option:setting}"
                + ". For any other unit, {instead}" * bool(instead),
                column=column,
                unit=column.unit,
                units=list(units),
                option=option,
                instead=instead,
            )
        return self.numbers(column, gaps=gaps, sensor=gaps) * units[chosen]

    def guesses_seconds(self, column: Column, unit: str | None) -> bool:
        return column.unit is None and unit is None and not CLOCK.search(self.text(column)[0])

    def seconds(self, column: Column, unit: str | None = None, option: str = "--time-unit") -> Array:
        """Times from numbers, clock readings or date-time stamps. `unit` is the user's, given by `option`."""
        cells = self.text(column)
        if not CLOCK.search(cells[0]):
            if column.unit is None and unit is None:
                steps = np.diff(self.numbers(column))
                if (
                    len(steps) and np.median(steps) < _LEAST_STEP_MS
                ):  # no rig or camera samples this fast in milliseconds
                    unit = "s"
            return self.scaled(column, TIME_S, unit, option)
        times, days = np.empty(len(cells)), self._days(column, cells)
        for i, cell in enumerate(cells):
            clock = re.search(r"(?:^|[ T])(?:(\d{1,3}):)?(\d\d?):(\d\d)(?:[.,:](\d+))? ?([AP]M)?", cell)
            if not clock:
                raise self.error(
                    "not-a-time",
                    "{cell!r} is not a time. Correct it or delete the row",
                    self.rows[i][0],
                    column,
                    cell=cell[:40],
                )
            hours = int(clock[1] or 0) % 12 + 12 * (clock[5] == "PM") if clock[5] else int(clock[1] or 0)
            times[i] = (
                86_400 * days[i] + 3600 * hours + 60 * int(clock[2]) + float(f"{clock[3]}.{clock[4] or 0}")
            )
        times += 86_400 * np.cumsum(np.diff(times, prepend=times[0]) < -43_200)  # past midnight, with no date
        return np.round(times - times[0], 9)

    def _days(self, column: Column, cells: list[str]) -> Array:
        """Days since the first stamp.

        Of day-first and month-first, the reading that spans less time is taken.
        """
        dates = [re.split(r"(?:^|[ T])\d{1,3}:", cell)[0] for cell in cells]
        if len(set(dates)) == 1:
            return np.zeros(len(cells))
        import pandas as pd

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = [
                pd.to_datetime(pd.Series(dates), dayfirst=first, errors="coerce") for first in (False, True)
            ]
        readings = [(p - p[0]).dt.days.to_numpy() for p in parsed if p.notna().all()]
        if not readings:
            raise self.error(
                "unreadable-dates", "the dates cannot be read. Write them as year-month-day", column=column
            )
        return np.asarray(min(readings, key=np.ptp))
