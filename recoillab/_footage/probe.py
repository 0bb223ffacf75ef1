"""What a clip holds."""

from __future__ import annotations

from typing import TypedDict

from recoillab._base.files import FORMAT_VERSION
from vision.readers.base import Footage
from vision.timing import timeline


class Probed(TypedDict):
    format_version: int
    width: int
    height: int
    frames: int
    bit_depth: int
    fps: float | None
    fps_source: str | None
    frame_step: int
    pixel_aspect: float
    warnings: list[str]


def describe(footage: Footage) -> Probed:
    """Decodes every frame, since a header's count may be wrong."""
    for _ in footage.frames():
        pass
    times = timeline(footage.clock(), footage.frame_count)
    return {
        "format_version": FORMAT_VERSION,
        "width": footage.width,
        "height": footage.height,
        "frames": footage.frame_count,
        "bit_depth": footage.bit_depth,
        "fps": times.fps and float(f"{times.fps:.9g}"),
        "fps_source": times.source,
        "frame_step": times.step,
        "pixel_aspect": footage.pixel_aspect,
        "warnings": [*footage.notes, *times.notes],
    }
