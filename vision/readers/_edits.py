"""The edit list of an MP4 or MOV file: which stretches of the stored frames a player shows, and how fast."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_NORMAL_RATE = 1 << 16
_MOST_EDITS = 10_000


def _atoms(file: BinaryIO, span: tuple[int, int], *path: bytes) -> Iterator[tuple[int, int]]:
    """The start and end of the contents of each atom at `path` within `span`."""
    position, end = span
    while position + 8 <= end:
        file.seek(position)
        size, kind = struct.unpack(">I4s", file.read(8))
        if size == 1:
            (size,) = struct.unpack(">Q", file.read(8))
        size = size or end - position
        if size < 8:
            return
        if kind == path[0]:
            inner = (file.tell(), min(position + size, end))
            yield from _atoms(file, inner, *path[1:]) if path[1:] else [inner]
        position += size


def _contents(file: BinaryIO, span: tuple[int, int], *path: bytes) -> bytes:
    for start, end in _atoms(file, span, *path):
        file.seek(start)
        return file.read(min(end - start, 8 + 20 * _MOST_EDITS))
    return b""


def replays(path: Path) -> bool:
    """Whether the first video track is shown in several pieces or at another speed, and not merely
    trimmed.
    """
    try:
        with path.open("rb") as file:
            for track in _atoms(file, (0, path.stat().st_size), b"moov", b"trak"):
                if _contents(file, track, b"mdia", b"hdlr")[8:12] != b"vide":
                    continue
                data = _contents(file, track, b"edts", b"elst")
                entry = struct.Struct(">Qqi" if data[:1] == b"\1" else ">Iii")
                edits = entry.iter_unpack(data[8 : 8 + int.from_bytes(data[4:8]) * entry.size])
                rates = [rate for _, media_time, rate in edits if media_time >= 0]  # -1 is a pause
                return rates not in ([], [_NORMAL_RATE])
    except struct.error:  # FFmpeg reports the damage
        pass
    return False
