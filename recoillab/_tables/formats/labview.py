"""LabVIEW measurement files (.lvm): a header of keys, and segments that may each have one of their own."""

from __future__ import annotations

import re

from recoillab._base.errors import InputError
from recoillab._tables.cells import Cells, Row, split_rows
from recoillab._tables.formats.base import RESTARTED, carried_on, header, is_number, with_points

MARK = "LabVIEW Measurement"
_Keys = dict[str, list[str]]


def _timed(rows: list[Row], keys: _Keys, source: str) -> list[Row]:
    """Without a column of X values, the times follow from X0 and Delta_X."""
    if rows[0][1][0]:
        return rows
    try:
        start, step = (float(keys[key][0].replace(",", ".")) for key in ("X0", "Delta_X"))
    except (KeyError, IndexError, ValueError):
        raise InputError(
            "labview-without-times",
            "{source}, row {row}: it has neither X values nor X0 and Delta_X. Save it with one X column.",
            source=source,
            row=rows[0][0],
        ) from None
    return [
        (number, [repr(round(start + i * step, 12)), *cells[1:]]) for i, (number, cells) in enumerate(rows)
    ]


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


def _columns(names: list[str], keys: _Keys) -> tuple[list[int], list[str]]:
    """The positions of the first X column and of the channels, and a header with a unit for each."""
    kept = [i for i, name in enumerate(names) if i == 0 or name not in ("X_Value", "Comment")]
    units = ["", *keys.get("Y_Unit_Label", ()), *[""] * len(names)]
    # Where each channel has its own X column, the units may stand one column further right.
    shift = int(names.count("X_Value") > 1 and not units[1])
    clock = "Time (s)" if keys.get("X_Dimension", ["Time"])[:1] in (["Time"], [""]) else "X_Value"
    return kept, [clock, *(header(names[i], units[i + shift]) for i in kept[1:])]


def read(text: str, source: str, track: str | None) -> Cells:
    delimiter = "," if re.search(r"^Separator\WComma", text[:2000], re.MULTILINE) else "\t"
    keys, names, segments = _segments(split_rows(text, delimiter, source), source)
    commas = keys.get("Decimal_Separator") == [","] and delimiter != ","
    blocks = [_timed(with_points(rows) if commas else rows, own, source) for own, rows in segments]
    rows, restarted = carried_on(blocks, 0)
    kept, headers = _columns(names, segments[0][0])
    rows = [(number, [cells[i] for i in kept if i < len(cells)]) for number, cells in rows]
    return Cells(rows, None, [RESTARTED] * restarted, headers)
