"""Kinovea's text export: rows of time, x and y, with a name above each track."""

from __future__ import annotations

from recoillab._tables.cells import Cells, Row, split_rows
from recoillab._tables.formats.base import chosen, unused_name, with_points

MARK = r"\A\s*#\s*Kinovea"


def read(text: str, source: str, track: str | None) -> Cells:
    tracks: dict[str, list[Row]] = {}
    name, before = "", -1
    for number, cells in split_rows(text, " ", source):
        if cells[0].startswith("#"):
            words = " ".join(cells).lstrip("# ")
            name, before = (
                "" if words.startswith("Kinovea") or words.split() == ["T", "X", "Y"] else words,
                -1,
            )
            continue
        if before < 0 or (number > before + 1 and not name):  # tracks without names are parted by blank rows
            rows = tracks[unused_name(name or "track", tracks)] = []
        rows.append((number, cells))
        before = number
    return Cells(with_points(chosen(tracks, track, source)), None, [], ["T", "X", "Y"])
