"""Norpix StreamPix .seq files, uncompressed.

Layout, little-endian: a header, then equal blocks that each hold an image, top row first, and its time.
"""

from __future__ import annotations

import struct
from pathlib import Path

import numpy as np

from _diagnostics import Diagnostic, Message
from vision.preprocess import to_grey
from vision.readers.base import IndexedFootage, check_size
from vision.readers.raw import MappedFile, mosaic_to_grey
from vision.timing import Clock
from vision.types import Array, Frame, LazyFrame, VisionError

# Tuning values.
_JITTER = 0.5  # of a frame period: the computer stamps a frame when it arrives, not when it was taken

_MAGIC = 0xFEED
_VERSION, _IMAGE_INFO, _COMPRESSION = 28, 548, 620  # byte offsets in the header
_OLD_HEADER_BYTES, _HEADER_BYTES, _LONG_HEADER_FROM = 1024, 8192, 5
# Image formats, and their channels. From 112 the bits stand at the top of a word; from 114 it is big-endian.
_CHANNELS = {100: 1, 101: 1, 112: 1, 113: 1, 114: 1, 115: 1, 200: 3, 400: 3, 500: 4}
_MOSAICS, _RGB = (101, 113, 115), 400


def _damaged(cause: str) -> VisionError:
    return VisionError(
        "unreadable-norpix",
        "not a readable Norpix sequence: {cause}. Export it uncompressed, or as AVI or TIFF.",
        cause=cause,
    )


class Norpix(IndexedFootage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with path.open("rb") as file:
            header = file.read(_OLD_HEADER_BYTES)
        if len(header) < _OLD_HEADER_BYTES or struct.unpack_from("<I", header)[0] != _MAGIC:
            raise _damaged("it does not begin as one (other makers use the suffix too)")
        (version,) = struct.unpack_from("<i", header, _VERSION)
        *fields, rate = struct.unpack_from("<9Id", header, _IMAGE_INFO)
        self.width, self.height, bits, real_bits, self._size, self._format, claimed, _, self._block = fields
        self._rate = rate if 1e-3 < rate < 1e9 else None
        self._new = version >= _LONG_HEADER_FROM
        if self._format not in _CHANNELS or (self._new and struct.unpack_from("<I", header, _COMPRESSION)[0]):
            raise _damaged(
                Message("its pictures are compressed or packed (format {format})", format=self._format)
            )
        check_size(self.width, self.height)
        self._channels = _CHANNELS[self._format]
        self._bits = bits // self._channels
        self._row_bytes = self.width * bits // 8
        if self._bits not in (8, 16) or not self._row_bytes * self.height <= self._size <= self._block:
            raise _damaged("the size of its pictures contradicts its header")
        self.bit_depth = real_bits if 8 <= real_bits <= self._bits else self._bits
        self._file, self._first = MappedFile(path), _HEADER_BYTES if self._new else _OLD_HEADER_BYTES
        present = (self._file.size - self._first - self._size) // self._block + 1
        self.keep_whole_frames(claimed or present, min(claimed or present, present))
        self._stamps, self._oldest = self._stored_stamps(), 0
        if self._stamps is not None:
            self._unloop(self._stamps)

    def _unloop(self, stamps: Array) -> None:
        """A loop recording overwrites its oldest frames, so its stamps rise but for one step back."""
        back = np.flatnonzero(np.diff(stamps) < 0)
        if len(back) == 1 and stamps[-1] <= stamps[0]:
            self._oldest = int(back[0]) + 1
            self._stamps = np.roll(stamps, -self._oldest) - stamps[self._oldest]
            self.note(
                Diagnostic.info(
                    "loop-recording",
                    "The file was recorded in a loop. Its frames are read in the order of their time stamps, "
                    "so frame 0 is the one stored as number {oldest}.",
                    oldest=self._oldest,
                )
            )

    def _stored_stamps(self) -> Array | None:
        """Seconds, milliseconds and, in newer files, microseconds follow each image."""
        if self._block < self._size + 8:
            return None
        rows = []
        with self.path.open("rb", buffering=0) as file:
            for index in range(self.frame_count):
                file.seek(self._first + index * self._block + self._size)
                rows.append(struct.unpack("<IHH", file.read(8).ljust(8, b"\0")))
        stamps = (np.array(rows) - rows[0]) @ [1, 1e-3, 1e-6 * self._new]
        return stamps if stamps.any() else None

    def clock(self) -> Clock:
        stamps, tick = self._stamps, 1e-6 if self._new else 1e-3
        if self._rate is None:
            return Clock(stamps, tick, from_camera=True)
        if stamps is not None and abs(stamps[-1] * self._rate - (len(stamps) - 1)) < _JITTER:
            stamps = None  # no frame is missing, so they add only their jitter
        return Clock(stamps, max(tick, _JITTER / self._rate), (self._rate,), from_camera=True)

    def read(self, index: int) -> Frame:
        index, stride = (index + self._oldest) % self.frame_count, self._size // self.height
        data = self._file.bytes(self._first + index * self._block, stride * self.height).reshape(-1, stride)

        def rows(top: int, bottom: int) -> Array:
            pixels = data[top:bottom, : self._row_bytes]
            if self._bits == 16:
                pixels = pixels.view(">u2" if self._format in (114, 115) else "<u2").astype(np.uint16)
                pixels >>= 16 - self.bit_depth if 112 <= self._format <= 115 else 0
            if self._channels == 1:
                return pixels
            colours = pixels.reshape(-1, self.width, self._channels)[..., :3]
            return to_grey(colours[..., ::-1] if self._format == _RGB else colours)

        if self._format in _MOSAICS:
            return mosaic_to_grey(rows(0, self.height))
        return LazyFrame((self.height, self.width), rows)
