"""Phantom .cine files.

Layout, little-endian: a 44-byte file header that points to a bitmap header, the camera's SETUP block
(followed by tagged blocks), and a table of image offsets. Unpacked images are stored bottom row first and
packed ones top row first; SETUP's flips and rotation are then applied, as the camera's software shows them.
"""

from __future__ import annotations

import struct
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from _diagnostics import Diagnostic, Message
from vision.preprocess import to_grey
from vision.readers.base import IndexedFootage, check_size
from vision.readers.raw import MappedFile, mosaic_to_grey, unpack
from vision.timing import Clock
from vision.types import Array, Frame, LazyFrame, VisionError

# Tuning values.
_MOST_ABSURD = 0.1  # of the time stamps; with this many, none is trusted

_PACKED_BITS = {256: 10, 1024: 12}
_JPEG, _MOSAIC = 1, 2
_TIME_BLOCK = 1002
# Byte offsets within SETUP.
_MARK, _LENGTH, _FLIP_H, _FLIP_V, _RATE, _ROTATE, _REAL_BITS = 140, 142, 756, 760, 768, 884, 896
_DECIMATION = 10388  # a float: one recorded frame in this many was saved


@cache
def linearisation() -> Array:
    """A table (1024,) from packed 10-bit codes to linear 12-bit levels: the inverse Rec. 709 transfer
    function.

    With V = (code - 64) / 950, the light is L = V / 4.5 under V = 0.081 and ((V + 0.099) / 1.099)^2.22 above
    it, and the level is 64 + 4000 L, rounded up. That is within one level in 4096 of the maker's table.
    """
    signal = (np.arange(1024) - 64) / 950
    light = np.where(signal < 0.081, signal / 4.5, ((np.abs(signal) + 0.099) / 1.099) ** 2.22)
    levels = np.ceil(64 + 4000 * light).astype(np.uint16)
    levels[0], levels[1015:] = 2, 4095
    return levels


def _damaged(cause: str) -> VisionError:
    return VisionError(
        "unreadable-cine",
        "not a readable Cine file: {cause}. Save it again from the camera's software.",
        cause=cause,
    )


class Cine(IndexedFootage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._file = MappedFile(path)
        mark, _, compression, version = self._fields("2sHHH", 0)
        if mark != b"CI":
            raise _damaged("it does not begin with 'CI'")
        if compression not in (0, _MOSAIC):
            raise _damaged(
                "its images are JPEG-compressed" if compression == _JPEG else "unknown compression"
            )
        self._mosaic = compression == _MOSAIC
        claimed, bitmap, setup, table = self._fields("IIII", 20)
        self._read_format(bitmap)
        check_size(self._stored_width, self._stored_height, claimed)
        tags = self._read_setup(setup)
        self._pixels_at = self._read_offsets(table, claimed, 8 if version else 4)
        self.keep_whole_frames(claimed, len(self._pixels_at))
        self._stamps = self._read_stamps(tags, table)

    def _bytes(self, offset: int, count: int) -> Array:
        if offset < 0 or offset + count > self._file.size:
            raise _damaged(Message("its header points past the end, to byte {offset}", offset=offset))
        return self._file.bytes(offset, count)

    def _fields(self, layout: str, offset: int) -> tuple[Any, ...]:
        return struct.unpack("<" + layout, self._bytes(offset, struct.calcsize("<" + layout)).tobytes())

    def _read_format(self, bitmap: int) -> None:
        _, width, height, _, bit_count, packing = self._fields("IiiHHI", bitmap)
        if bit_count not in (8, 16, 24, 48) or (packing and packing not in _PACKED_BITS):
            raise _damaged(
                Message(
                    "unknown pixel format ({bits} bits, packing {packing})", bits=bit_count, packing=packing
                )
            )
        self._stored_width, self._stored_height, self._packed = width, height, bool(packing)
        self._channels = 3 if bit_count in (24, 48) and not packing else 1
        self._bits = _PACKED_BITS.get(packing, bit_count // self._channels)
        if width * self._bits % 8:
            raise _damaged(Message("rows of {width} packed pixels do not fill whole bytes", width=width))
        self._stride = width * self._channels * self._bits // 8
        if not packing:
            self._stride += -self._stride % 4

    def _read_setup(self, setup: int) -> int:
        if self._fields("2s", setup + _MARK)[0] != b"ST":
            raise _damaged("its SETUP block is missing")
        (length,) = self._fields("H", setup + _LENGTH)

        def field(offset: int) -> int:
            return int(self._fields("i", setup + offset)[0]) if offset + 4 <= length else 0

        self._rate = max(field(_RATE), 0) or self._fields("H", setup)[0]
        saved = self._fields("f", setup + _DECIMATION)[0] if length >= _DECIMATION + 4 else 1.0
        self._decimation = float(saved) if 1 <= saved < 1e7 else 1.0
        self._flip_h = bool(field(_FLIP_H))
        self._bottom_up = self._packed == bool(field(_FLIP_V))
        self._turns = {90: 1, 180: 2, -180: 2, -90: 3, 270: 3}.get(field(_ROTATE), 0)
        real_bits = field(_REAL_BITS)
        self.bit_depth = 12 if self._packed else real_bits if 8 <= real_bits <= self._bits else self._bits
        size = (self._stored_width, self._stored_height)
        self.width, self.height = size[::-1] if self._turns % 2 else size
        return setup + length

    def _read_offsets(self, table: int, count: int, entry_bytes: int) -> list[int]:
        """Where each whole image's pixels begin. An annotation, ending in the image's size, comes first."""
        offsets = np.frombuffer(self._bytes(table, count * entry_bytes).tobytes(), f"<u{entry_bytes}")
        needed = self._stride * self._stored_height
        found: list[int] = []
        with self.path.open("rb", buffering=0) as file:
            for offset in offsets.tolist():
                if not table < offset <= self._file.size - needed - 8:
                    break
                file.seek(offset)
                annotation = int.from_bytes(file.read(4), "little")
                if annotation < 8 or offset + annotation + needed > self._file.size:
                    break
                file.seek(offset + annotation - 4)
                if int.from_bytes(file.read(4), "little") != needed:
                    if not found:
                        raise _damaged("the size of its first image contradicts its header")
                    break
                found.append(offset + annotation)
        return found

    def _read_stamps(self, position: int, end: int) -> Array | None:
        """Seconds from the first frame. Stamps are 32.32 fixed point, with two flag bits at the bottom."""
        while position + 8 <= end:
            size, kind = self._fields("IH", position)
            if size < 8 or position + size > end:
                break
            if kind == _TIME_BLOCK and size >= 8 + 8 * self.frame_count:
                raw = np.frombuffer(self._bytes(position + 8, 8 * self.frame_count).tobytes(), "<u8")
                steps = np.diff(raw).astype(np.int64) / 2.0**32
                absurd = (steps <= 0) | (steps > 86_400)
                if absurd.sum() >= _MOST_ABSURD * len(steps):
                    return None
                if absurd.any():
                    self.note(
                        Diagnostic.warning(
                            "absurd-time-stamps",
                            "{count} time stamps are absurd; the usual frame period stands in.",
                            count=absurd.sum(),
                        )
                    )
                    steps[absurd] = np.median(steps)
                return np.concatenate([[0], np.cumsum(steps)])
            position += size
        return None

    def clock(self) -> Clock:
        step = int(self._decimation)
        rates = (self._rate * step / self._decimation,) if self._rate else ()
        return Clock(self._stamps, 2e-6, rates, from_camera=True, step=step)

    def read(self, index: int) -> Frame:
        height, width = self._stored_height, self._stored_width
        data = self._file.bytes(self._pixels_at[index], self._stride * height).reshape(height, self._stride)
        if self._bottom_up:
            data = data[::-1]

        def rows(top: int, bottom: int) -> Array:
            pixels = unpack(data[top:bottom], self._bits, width * self._channels)
            if self._bits == 10:
                pixels = linearisation()[pixels]
            if self._channels == 3:
                pixels = to_grey(pixels.reshape(-1, width, 3))
            return pixels[:, ::-1] if self._flip_h else pixels

        if not (self._mosaic or self._turns):
            return LazyFrame((height, width), rows)
        whole = rows(0, height)
        return np.rot90(mosaic_to_grey(whole) if self._mosaic else whole, self._turns)
