"""A table's columns: found by their role, and read as numbers or times."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._tables.cells import Row
from recoillab._tables.dropouts import without_dropouts
from recoillab._tables.numbers import CLOCK, decimal_mark, parse_number
from recoillab._tables.units import TIME_S, is_unit, split_header, unit_name

_PLAIN = re.compile(r"[-+.\deE\n]*", re.ASCII)
_LARGEST = 1e12


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """What a user may say when the file leaves it open."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """For a role, the column's header or its number from 1."""
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    track: str | None = None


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
    notes: list[str]

    def error(self, message: str, row: int | None = None, column: Column | None = None) -> InputError:
        place = f", row {row}" * (row is not None) + (f", column {column.header!r}" if column else "")
        return InputError(f"{self.source}{place}: {message}.")

    def matching(self, role: str, volts: bool = False) -> list[Column]:
        """The column that the user named, or those that match the role's first pattern to match any."""
        if (wanted := self.options.columns.get(role)) is not None:
            named = [c for c in self.columns if c.header.casefold() == wanted.strip().casefold()]
            named = named or [
                c for c in self.columns if c.name == split_header(wanted)[0] or str(c.index + 1) == wanted
            ]
            if not named:
                raise self.error(f"no column is named {wanted!r}. The columns are {self.listing()}")
            return named
        for pattern in self.roles[role] if self.has_header else ():
            if found := [
                c for c in self.columns if re.fullmatch(pattern, c.name) and (volts or c.unit != "v")
            ]:
                return found
        return []

    def find(self, role: str) -> Column | None:
        found = self.matching(role)
        if len(found) > 1:
            raise self.error(
                f"{self.listing(found)} could each be the {role} column. Name one with --column {role}=NAME "
                "or its number"
            )
        return found[0] if found else None

    def missing(self, role: str) -> InputError:
        return self.error(
            f"no {role} column was found among {self.listing()}. Name it with --column {role}=NAME or its "
            "number"
        )

    def empty(self, column: Column) -> InputError:
        return self.error(
            f"column {column.index + 1}, {column.header!r}, is empty. Fill it in, or name another with "
            "--column"
        )

    def listing(self, columns: Sequence[Column] | None = None) -> str:
        return ", ".join(repr(c.header[:50]) for c in (columns or self.columns)[:15])

    def text(self, column: Column) -> list[str]:
        return [cells[column.index] if column.index < len(cells) else "" for _, cells in self.rows]

    def keeping(self, keep: Sequence[bool]) -> Table:
        return replace(self, rows=[row for row, kept in zip(self.rows, keep, strict=True) if kept])

    @cached_property
    def _mark(self) -> str | None:
        sample = self.rows[:: len(self.rows) // 3000 + 1]
        return self.options.decimal or decimal_mark((c for _, cells in sample for c in cells), self.delimiter)

    def numbers(self, column: Column, *, gaps: bool = False, sensor: bool = False) -> Array:
        """With `gaps`, an empty cell or NaN is a missing value and not an error.

        So is a `sensor`'s out-of-range value.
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
                except ValueError as error:
                    raise self.error(str(error), self.rows[i][0], column) from None
        if sensor:
            values = without_dropouts(values, column.header, self.notes)
        if (absurd := np.abs(values) > _LARGEST).any():
            at = int(np.argmax(absurd))
            raise self.error(
                f"{cells[at]!r} is too large to be a measurement. Correct it or delete the row",
                self.rows[at][0],
                column,
            )
        return values

    def scaled(
        self,
        column: Column,
        units: Mapping[str, float],
        unit: str | None,
        option: str,
        *,
        gaps: bool = False,
        instead: str = "",
    ) -> Array:
        """The column in the base unit of `units`. `unit` is the user's word, given by `option`.

        `instead` is what to advise where the column has a unit of another kind. A column with `gaps` is a
        sensor's.
        """
        if unit is not None and unit_name(unit) not in units:
            raise InputError(f"{option} is {unit!r}, but must be one of {', '.join(units)}.")
        unit = unit and unit_name(unit)
        if unit and column.unit in units and column.unit != unit:
            raise self.error(
                (
                    f"the header says {column.unit} but {option} says {unit}. Drop the option or correct "
                    "the header"
                ),
                column=column,
            )
        chosen = column.unit if column.unit and (column.unit in units or is_unit(column.unit)) else unit
        if chosen is None or chosen not in units:
            if column.unit and is_unit(column.unit):  # the option would not be heeded
                remedy = instead or f"Convert it to one of {', '.join(units)}, and say so in the header"
                raise self.error(f"the unit {column.unit!r} cannot be used here. {remedy}", column=column)
            problem = f"the unit {column.unit!r} is not known" if column.unit else "the unit is not stated"
            remedy = f"Put one of {', '.join(units)} in the header, or give {option}"
            raise self.error(
                f"{problem}. {remedy}" + f". If it is not one of those: {instead}" * bool(instead),
                column=column,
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
                    len(steps) and np.median(steps) < 0.1
                ):  # no rig or camera samples this fast in milliseconds
                    unit = "s"
            return self.scaled(column, TIME_S, unit, option)
        times, days = np.empty(len(cells)), self._days(column, cells)
        for i, cell in enumerate(cells):
            clock = re.search(r"(?:^|[ T])(?:(\d{1,3}):)?(\d\d?):(\d\d)(?:[.,:](\d+))? ?([AP]M)?", cell)
            if not clock:
                raise self.error(
                    f"{cell[:40]!r} is not a time. Correct it or delete the row", self.rows[i][0], column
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
            raise self.error("the dates cannot be read. Write them as year-month-day", column=column)
        return np.asarray(min(readings, key=np.ptp))
