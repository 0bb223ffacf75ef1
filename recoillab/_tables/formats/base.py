"""What the formats share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import count, zip_longest
from typing import TypeVar

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._tables.cells import Cells, Channel, Row, check_size

T = TypeVar("T")
CLOCK_HEADER = "Time (s)"


def header(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True


def with_points(rows: list[Row]) -> list[Row]:
    """Instruments do not group thousands, so a comma is a decimal mark."""
    return [(number, [cell.replace(",", ".") for cell in cells]) for number, cells in rows]


def as_cells(values: Array) -> list[str]:
    """An instrument writes an infinite value where it has none."""
    return [repr(value) if math.isfinite(value) else "" for value in values.astype(float).tolist()]


def _same_clock(one: Channel, other: Channel) -> bool:
    if len(one.cells) != len(other.cells) or (one.clock is None) != (other.clock is None):
        return False
    return (
        one.clock is None
        or other.clock is None
        or bool(np.allclose(one.clock, other.clock, rtol=0, atol=1e-9))
    )


def of_channels(
    channels: list[Channel],
    source: str,
    notes: list[Diagnostic],
    numbers: Sequence[int] = (),
    apart: bool = False,
) -> Cells:
    """A plain table if the channels share one clock; otherwise each keeps its own until roles are chosen.

    `numbers` are those of the file's rows, if it has any. `apart` says that several of the channels may be
    times,
    each for some of the others.
    """
    longest = max(len(channel.cells) for channel in channels)
    check_size(source, longest, longest * (len(channels) + 1))
    shared = not apart and all(_same_clock(channels[0], other) for other in channels)
    if shared and channels[0].clock is not None:
        channels = [Channel(CLOCK_HEADER, as_cells(np.round(channels[0].clock, 12))), *channels]
    cells = map(list, zip_longest(*(channel.cells for channel in channels), fillvalue=""))
    rows = list(zip(numbers or count(1), cells, strict=False))
    return Cells(rows, None, notes, [channel.header for channel in channels], None if shared else channels)


def unused_name(name: str, taken: Mapping[str, object]) -> str:
    return next(
        found for i in range(1, len(taken) + 2) if (found := f"{name} ({i})" if i > 1 else name) not in taken
    )


def chosen(tracks: Mapping[str, T], wanted: str | None, source: str) -> T:
    """The only track, or the one that is wanted by its name or its number from 1."""
    listed = ", ".join(f"{i} {name[:40]!r}" for i, name in enumerate(list(tracks)[:20], 1))
    if not tracks:
        raise InputError("no-data", "{source}: it holds no data. Export it again.", source=source)
    if wanted is None:
        if len(tracks) > 1:
            raise InputError(
                "several-tracks",
                "{source}: it holds {count} tracks: {tracks}. Choose one with {--track} NAME or its number.",
                source=source,
                count=len(tracks),
                tracks=listed,
            )
        return next(iter(tracks.values()))
    by_key = {str(i): track for i, track in enumerate(tracks.values(), 1)} | {
        name.casefold(): track for name, track in tracks.items()
    }
    if wanted.strip().casefold() not in by_key:
        raise InputError(
            "no-such-track",
            "{source}: no track is named {wanted!r}. The tracks are {tracks}.",
            source=source,
            wanted=wanted,
            tracks=listed,
        )
    return by_key[wanted.strip().casefold()]


def carried_on(blocks: list[list[Row]], column: int) -> tuple[list[Row], bool]:
    """The blocks' rows, with a clock that starts again in a block carried on after a break; and whether
    any did.
    """
    rows: list[Row] = []
    restarted = False
    for block in blocks:
        try:
            before, first, last = (float(cells[column]) for _, cells in (rows[-1], block[0], block[-1]))
            if first < before:
                shift = before + max(last - first, 0) - first
                block = [
                    (n, [*c[:column], repr(round(float(c[column]) + shift, 9)), *c[column + 1 :]])
                    for n, c in block
                ]
                restarted = True
        except (ValueError, IndexError):  # the first block, or a bad cell that the table will name
            pass
        rows += block
    return rows, restarted


RESTARTED = Diagnostic.warning(
    "clock-restarts",
    "The clock starts again in each block, so the blocks are placed one after another, with breaks between.",
)
