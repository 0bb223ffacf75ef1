"""Oscilloscopes' exports whose header the general guesser cannot read.

An export with a row of names and a row of units, such as `X,CH1` over `Second,Volt`, needs nothing here.
"""

from __future__ import annotations

import re

import numpy as np

from recoillab._base.errors import InputError
from recoillab._tables.cells import Cells, Channel, Row, split_rows
from recoillab._tables.formats.base import CLOCK_HEADER, header, is_number, of_channels, with_points

_SEQUENCE = r"\A\s*X[,;\t][^\n]*Start[,;\t]Increment"  # Rigol: sample numbers, with a start and a step
_STEP_IN_NAMES = r"\A[^\n]*\bt0\s*=[^\n]*\btInc\s*="  # newer Rigol: samples alone
_NUMBERED = r"\A\s*x-axis[,;\t][^\n]*\n\s*second\b"  # Keysight: the channels' names are numbers
_BESIDE_SETTINGS = r'\A\s*"?Record Length"?,[^\n]*,[^\n,]*,\s*-?[\d.][^\n]*,'  # Tektronix TDS
MARK = "|".join((_SEQUENCE, _STEP_IN_NAMES, _NUMBERED, _BESIDE_SETTINGS))


def _evenly(headers: list[str], rows: list[Row], first: int, timing: tuple[str, str], source: str) -> Cells:
    """The channels from column `first` on. Before it may stand each row's sample number."""
    try:
        start, step = map(float, timing)
        samples = np.array([float(cells[0]) for _, cells in rows]) if first else np.arange(len(rows))
        with np.errstate(over="raise", invalid="raise"):
            clock = start + step * samples
        if not (headers and rows and step > 0 and np.isfinite(clock).all()):
            raise ValueError
    except (ValueError, FloatingPointError):
        raise InputError(
            "scope-without-times",
            "{source}: an oscilloscope's export whose start, increment or sample numbers cannot be read. "
            "Export it again.",
            source=source,
        ) from None
    channels = [
        Channel(name, [cells[i] if i < len(cells) else "" for _, cells in rows], clock)
        for i, name in enumerate(headers, first)
    ]
    return of_channels(channels, source, [], [number for number, _ in rows])


def _beside_settings(rows: list[Row]) -> Cells:
    """The settings fill the first three columns, and the time and the samples the next two."""
    settings = {cells[0]: cells[1] for _, cells in rows[:30] if len(cells) > 1}
    name = header(settings.get("Source", "CH1"), settings.get("Vertical Units", "V"))
    return Cells(
        [(number, cells[3:5]) for number, cells in rows if cells[3:]], None, [], [CLOCK_HEADER, name]
    )


def read(text: str, source: str, track: str | None) -> Cells:
    delimiter = max(",;\t", key=text[: text.find("\n")].count)
    rows = split_rows(text, delimiter, source)
    rows = rows if delimiter == "," else with_points(rows)
    if re.match(_BESIDE_SETTINGS, text):
        return _beside_settings(rows)
    names, units = rows[0][1], (rows[1][1] if len(rows) > 1 else [])
    if re.match(_STEP_IN_NAMES, text):
        stated = dict(re.findall(r"\b(t0|tInc)\s*=\s*([-+.\deE]+)s?(?!\S)", " ".join(names)))
        headers = [re.sub(r"(?<=\d)V$", " (V)", name) for name in names if name and "=" not in name]
        return _evenly(headers, rows[1:], 0, (stated.get("t0", ""), stated.get("tInc", "")), source)
    units = [*units, *[""] * len(names)]
    if re.match(_NUMBERED, text):
        named = ["Time", *(f"Channel {name}" if is_number(name) else name for name in names[1:])]
        # The first and last rows may have a time and no samples.
        return Cells([row for row in rows[2:] if len(row[1]) > 1], None, [], list(map(header, named, units)))
    at = names.index("Start") if "Start" in names else 0
    return _evenly(list(map(header, names[1:at], units[1:])), rows[2:], 1, (units[at], units[at + 1]), source)
