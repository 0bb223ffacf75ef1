"""The few types that every stage shares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from _diagnostics import DiagnosticError

Array = NDArray[Any]


class VisionError(DiagnosticError):
    """Footage or a setting cannot be used; the message gives the cause and the remedy."""


class Box(NamedTuple):
    """Whole pixels: the top-left pixel and the size."""

    x: int
    y: int
    w: int
    h: int

    @property
    def centre(self) -> tuple[float, float]:
        """Pixel (0, 0) is the centre of the top-left pixel, hence the half."""
        return self.x + (self.w - 1) / 2, self.y + (self.h - 1) / 2

    def grown(self, margin: int) -> Box:
        return Box(self.x - margin, self.y - margin, self.w + 2 * margin, self.h + 2 * margin)

    def clipped(self, width: int, height: int) -> Box:
        x, y = min(max(self.x, 0), width - 1), min(max(self.y, 0), height - 1)
        right, bottom = min(self.x + self.w, width), min(self.y + self.h, height)
        return Box(x, y, max(right - x, 1), max(bottom - y, 1))

    def __str__(self) -> str:
        return ",".join(map(str, self))


@dataclass(frozen=True)
class LazyFrame:
    """A frame that unpacks only the rows that are sliced from it."""

    shape: tuple[int, int]
    rows: Callable[[int, int], Array]

    def __getitem__(self, key: tuple[slice, slice]) -> Array:
        top, bottom, _ = key[0].indices(self.shape[0])
        return self.rows(top, bottom)[:, key[1]]


Frame = Array | LazyFrame
"""A grey image, upright, at the file's bit depth. `frame[:, :]` is always an array."""
