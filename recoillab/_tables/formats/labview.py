"""LabVIEW measurement files (.lvm): a header of keys, and segments that may each have one of their own."""

from __future__ import annotations

import datetime
import re
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._tables.cells import Cells, Channel, Row, split_rows
from recoillab._tables.formats.base import RESTARTED, header, is_number, of_channels, with_points

MARK = r"\A\s*LabVIEW Measurement"
_LATEST_S = 1e12
_DELTA_ROUNDING_S = 5e-7  # LabVIEW writes Delta_X with six decimals
_NOTABLE_RATE_ERROR = 0.006  # more than at 10 kHz, which is written exactly
_Keys = dict[str, list[str]]


def _is_data(first_cell: str) -> bool:
    return not first_cell or is_number(first_cell) or not re.fullmatch(r"[A-Z][A-Za-z_0]+", first_cell)


def _segments(rows: list[Row], source: str) -> tuple[_Keys, list[str], list[tuple[_Keys, list[Row]]]]:
    """The file's keys, its row of names, and each segment's keys and data rows."""
    keys: _Keys = {}
    names: list[str] = []
    segments: list[tuple[_Keys, list[Row]]] = []
    in_data = special = False
    for number, cells in rows:
        if cells[0].startswith("***") or special:
            special = cells[0] == "***Start_Special***" or (special and cells[0] != "***End_Special***")
        elif cells[0] == "X_Value":
            if names and cells != names:
                raise InputError(
                    "labview-channels-change",
                    "{source}, row {row}: the channels change here. Keep one recording to a file.",
                    source=source,
                    row=number,
                )
            names, in_data = cells, True
            segments.append((dict(keys), []))
        elif in_data and _is_data(cells[0]):
            segments[-1][1].append((number, cells))
        else:
            keys[cells[0]], in_data = cells[1:], False
    if not (segments := [segment for segment in segments if segment[1]]):
        raise InputError(
            "labview-without-names",
            "{source}: a LabVIEW file with no row of names and data under it. Save it with a segment header.",
            source=source,
        )
    return keys, names, segments


class _Piece(NamedTuple):
    """One channel in one segment."""

    cells: list[str]
    times: Array
    step: float
    stamp: Decimal | None
    """When the segment began, in s, to as many digits as the file has."""
    rate_error: float
    """The share by which the rounding of Delta_X may put its times out."""


def _key(keys: _Keys, name: str, column: int) -> str:
    """A channel's value stands over it; with an X column for each, it may stand one column further right."""
    values = [*keys.get(name, ()), *[""] * (column + 1)]
    shifted = keys.get("X_Columns", [""])[:1] == ["Multi"] and any(
        keys.get(key, [])[:1] == [""] for key in ("Samples", "X0", "Delta_X")
    )
    return values[column - 1 + shifted].replace(",", ".")


def _stamp(keys: _Keys, column: int) -> Decimal | None:
    date = re.fullmatch(r"(\d{4})/(\d\d)/(\d\d)", _key(keys, "Date", column))
    time = re.fullmatch(r"(\d\d):(\d\d):(\d\d(?:\.\d{1,30})?)", _key(keys, "Time", column))
    try:
        day = datetime.date(*map(int, date.groups())).toordinal() if date else 0
    except ValueError:
        return None
    return Decimal(time[3]) + 60 * (int(time[2]) + 60 * (int(time[1]) + 24 * day)) if time else None


def _piece(keys: _Keys, rows: list[Row], column: int, x_column: int, source: str) -> _Piece:
    """A single X column is the first channel's. One with another X0 or Delta_X is timed by those."""
    cells = [row[column] if column < len(row) else "" for _, row in rows]
    written = [row[x_column] if x_column < len(row) else "" for _, row in rows]
    delta, own_column = _key(keys, "Delta_X", column), x_column == column - 1
    listed = any(written) and (
        own_column or all(_key(keys, key, column) in ("", _key(keys, key, 1)) for key in ("X0", "Delta_X"))
    )
    while cells and not cells[-1]:  # a slower channel has fewer samples
        cells.pop()
    try:
        if listed:
            times = np.array(written[: len(cells)], float)
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                times = float(_key(keys, "X0", column)) + float(delta) * np.arange(len(cells))
        if not (np.abs(times) < _LATEST_S).all():
            raise ValueError
    except ValueError:
        bad = (number for (number, _), x in zip(rows, written, strict=True) if listed and not is_number(x))
        raise InputError(
            "labview-without-times",
            "{source}, row {row}: it has neither a readable X value nor X0 and Delta_X. Save it with one X "
            "column.",
            source=source,
            row=next(bad, rows[0][0]),
        ) from None
    step = float(np.ptp(times)) / (len(times) - 1) if len(times) > 1 else 0
    rounded = step and not listed and re.fullmatch(r"0\.\d{6}", delta)
    return _Piece(cells, times, step, _stamp(keys, column), _DELTA_ROUNDING_S / step if rounded else 0)


def _joined(pieces: list[_Piece]) -> tuple[Array, bool]:
    """One channel's times, and whether a segment had to be placed without knowing when it began.

    Where X starts again, the segments' stamps place them. A segment that begins within two steps, or within
    its stamp's last digit, of the end of the one before follows it without a break.
    """
    clocks, guessed = [pieces[0].times], False
    for before, piece in pairwise(pieces):
        times, follows = piece.times, clocks[-1][-1] + before.step
        if times[0] < before.times[-1] or times[0] == before.times[0]:
            start = clocks[-1][-1] + np.ptp(times)
            if piece.stamp is not None and before.stamp is not None and piece.stamp > before.stamp:
                digit = max(10.0 ** int(stamp.as_tuple().exponent) for stamp in (piece.stamp, before.stamp))
                start = clocks[-1][0] + float(piece.stamp - before.stamp)
                start = follows if start < follows + max(2 * before.step, digit) else start
            else:
                guessed = True
            times = times - times[0] + start
        else:
            times = times + clocks[-1][0] - before.times[0]
        clocks.append(times)
    return np.concatenate(clocks), guessed


def _aligned(channels: list[Channel], firsts: list[_Piece]) -> list[Channel]:
    """Channels whose X all start alike are set apart by their own stamps."""
    stamps = [piece.stamp for piece in firsts if piece.stamp is not None]
    if len(stamps) < len(firsts) or len({piece.times[0] for piece in firsts}) > 1:
        return channels
    return [
        replace(channel, clock=np.add(channel.clock, float(stamp - min(stamps))))  # type: ignore[arg-type]
        for channel, stamp in zip(channels, stamps, strict=True)
    ]


def _rounding_notes(firsts: list[_Piece]) -> list[Diagnostic]:
    error = max(piece.rate_error for piece in firsts)
    note = Diagnostic.warning(
        "sample-step-rounded",
        "Delta_X has few digits, so the times may be out by up to {error:.1%}. Save the file with an X "
        "column for each channel.",
        error=error,
    )
    return [note] * (error > _NOTABLE_RATE_ERROR)


def read(text: str, source: str, track: str | None) -> Cells:
    delimiter = "," if re.search(r"^Separator\WComma", text[:2000], re.MULTILINE) else "\t"
    keys, names, segments = _segments(split_rows(text, delimiter, source), source)
    if keys.get("Decimal_Separator") == [","] and delimiter != ",":
        segments = [(own, with_points(rows)) for own, rows in segments]
    channels, firsts, guessed, first_keys = [], [], False, segments[0][0]
    for column in (i for i, name in enumerate(names) if name not in ("X_Value", "Comment")):
        x_column = max(i for i in range(column) if names[i] == "X_Value")
        found = (_piece(own, rows, column, x_column, source) for own, rows in segments)
        if pieces := [piece for piece in found if piece.cells]:
            clock, unplaced = _joined(pieces)
            name = header(names[column], _key(first_keys, "Y_Unit_Label", column))
            channels.append(Channel(name, [cell for piece in pieces for cell in piece.cells], clock))
            firsts.append(pieces[0])
            guessed |= unplaced
    numbers = [number for _, rows in segments for number, _ in rows]
    if not channels:
        raise InputError("no-data", "{source}: it holds no data. Export it again.", source=source)
    cells = of_channels(
        _aligned(channels, firsts), source, [RESTARTED] * guessed + _rounding_notes(firsts), numbers
    )
    if _key(first_keys, "X_Dimension", 1) not in ("Time", "") and cells.headers and not cells.channels:
        cells.headers[0] = "X_Value"
    return cells
