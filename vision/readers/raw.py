"""Memory-mapped access to raw pixels, and bit unpacking."""

from __future__ import annotations

import mmap
from pathlib import Path

import cv2
import numpy as np

from vision.types import Array

# Tuning values.
_WINDOW_BYTES = 32 << 20  # of the file that are mapped at once
_TILE_PX = 32  # small enough to be of one colour
# A colour filter's pattern, against the level and against the chance of texture. The fixed pattern of a mono
# sensor's columns is under 1% of the level.
_LEAST_PATTERN, _LEAST_PATTERN_SD = 0.015, 5.0
_LEAST_TILES = 0.25  # the share of the tiles that must show the pattern


class MappedFile:
    """Maps a file a window at a time, so that resident memory stays flat however long the file is."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.size = path.stat().st_size
        self._window: tuple[int, Array] = (0, np.empty(0, np.uint8))

    def bytes(self, offset: int, count: int) -> Array:
        start, window = self._window
        if offset < start or offset + count > start + window.size:
            start = offset - offset % mmap.ALLOCATIONGRANULARITY
            length = min(max(_WINDOW_BYTES, offset - start + count), self.size - start)
            with self._path.open("rb") as file:
                mapped = mmap.mmap(file.fileno(), length, offset=start, access=mmap.ACCESS_READ)
            window = np.frombuffer(mapped, np.uint8)
            self._window = (start, window)
        return window[offset - start : offset - start + count]


def unpack(rows: Array, bits: int, width: int) -> Array:
    """Pixels from byte rows (h, n): 8 bits, little-endian 16, or 10 and 12 packed high bit first."""
    if bits == 8:
        return rows[:, :width]
    if bits == 16:
        return rows[:, : 2 * width].view("<u2")
    group = 4 if bits == 10 else 2
    data = rows[:, : width * bits // 8].reshape(len(rows), width // group, group + 1).astype(np.uint16)
    pixels = np.empty((len(rows), width // group, group), np.uint16)
    for i in range(group):
        pair = (data[..., i] << 8) | data[..., i + 1]
        pixels[..., i] = (pair >> (16 - bits - i * (bits - 8))) & ((1 << bits) - 1)
    return pixels.reshape(len(rows), width)


def mosaic_to_grey(mosaic: Array) -> Array:
    """Grey from any Bayer pattern: a 1-2-1 kernel weighs R, G and B 1:2:1 at every pixel."""
    kernel = np.array([0.25, 0.5, 0.25], np.float32)
    return cv2.sepFilter2D(np.ascontiguousarray(mosaic), -1, kernel, kernel)


def _shows_mosaic(image: Array) -> bool:
    """Whether neighbouring pixels differ in a steady pattern of two, as those under colour filters do."""
    tall, wide = (min(_TILE_PX, side - side % 2) for side in image.shape)
    if min(tall, wide) < 2:
        return False
    image = image[: image.shape[0] // tall * tall, : image.shape[1] // wide * wide].astype(np.float32)
    smooth = mosaic_to_grey(image)
    level, detail = (
        part.reshape(-1, tall // 2, 2, image.shape[1] // wide, wide // 2, 2)
        for part in (smooth, image - smooth)
    )
    pattern, scatter = detail.mean(axis=(1, 4)), detail.std(axis=(1, 4)) / np.sqrt(tall * wide / 4)
    steady = np.abs(pattern) > np.maximum(
        _LEAST_PATTERN * level.mean(axis=(1, 4)), _LEAST_PATTERN_SD * scatter
    )
    return bool(steady.any(axis=(1, 3)).mean() > _LEAST_TILES)
