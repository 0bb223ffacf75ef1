"""ShotMarker archives: strings of shots, each under a title and a header of its own.

Each string is a group. In pair fire each shooter's shots have a letter of their own, and are a group too.
"""

from __future__ import annotations

import re

from recoillab._base.errors import InputError
from recoillab._tables.cells import Cells, Row, split_rows
from recoillab._tables.formats.base import chosen, header, is_number, unused_name
from recoillab._tables.units import split_header

MARK = r'\A\s*"?ShotMarker'


def _strings(rows: list[Row]) -> tuple[dict[str, list[Row]], set[str]]:
    """Each string's rows of tags, shot number, x and y; and the units that the headers state."""
    strings: dict[str, list[Row]] = {}
    title: list[str] = []
    places, units = [], set()
    for number, cells in rows:
        names = [split_header(cell)[0] for cell in cells]
        if {"tags", "id", "x", "y"} <= set(names):
            places = [names.index(name) for name in ("tags", "id", "x", "y")]
            units.add(split_header(cells[places[2]])[1] or "")
            string = unused_name((title[1:2] or [""])[0] or "string", strings)
            strings[string] = []
        elif cells[0]:
            title, places = cells, []
        elif places:
            tags, name, x, y = (cells[i] if i < len(cells) else "" for i in places)
            if name or is_number(x):
                letters = re.sub(r"[^A-Z]", "", name.upper())
                shooter, sighter = letters.replace("S", ""), "S" in letters
                shots = strings.setdefault(f"{string} ({shooter})" if shooter else string, [])
                shots.append((number, [tags or "sighter" * sighter, str(len(shots) + 1), x, y]))
    return {name: shots for name, shots in strings.items() if shots}, units


def read(text: str, source: str, track: str | None) -> Cells:
    strings, units = _strings(split_rows(text, ";" if ";tags;" in text[:5000] else ",", source))
    if len(units) > 1:
        raise InputError(
            "mixed-string-units",
            "{source}: its strings are in different units. Export them in one.",
            source=source,
        )
    wanted = (
        chosen({name: [name] for name in strings}, track, source) if track or not strings else list(strings)
    )
    rows = [(number, [name, *cells]) for name in wanted for number, cells in strings[name]]
    unit = units.pop()
    return Cells(rows, ",", [], ["group", "tags", "shot", header("x", unit), header("y", unit)])
