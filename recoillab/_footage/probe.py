"""What a clip holds."""

from __future__ import annotations

from contextlib import closing
from typing import NamedTuple

from _diagnostics import Diagnostic
from recoillab._base.files import FORMAT_VERSION
from recoillab._base.results import Warned
from vision.readers.base import Footage
from vision.timing import PLAYBACK_BELOW_FPS, timeline

_FRAMES_FOR_A_RATE = 12  # enough time stamps to show their spacing


class OwnRate(NamedTuple):
    fps: float | None
    """Frames stored for each second, as the file has it."""
    from_camera: bool

    @property
    def is_usable(self) -> bool:
        """A slow rate that no camera vouches for is taken for a playback rate."""
        return bool(self.fps) and (self.from_camera or (self.fps or 0) >= PLAYBACK_BELOW_FPS)


def own_rate(footage: Footage) -> OwnRate:
    """From the header and the first frames."""
    count = footage.frame_count
    if footage.sequential:
        with closing(footage.frames(0, _FRAMES_FOR_A_RATE)) as frames:
            count = sum(1 for _ in frames)
    clock = footage.clock()
    times = timeline(clock, count)
    rate = times.fps and float(f"{times.fps / times.step:.6g}")
    return OwnRate(rate, clock.from_camera or clock.tagged_rate is not None)


class Probed(Warned):
    format_version: int
    width: int
    height: int
    frames: int
    bit_depth: int
    fps: float | None
    fps_source: str | None
    frame_step: int
    pixel_aspect: float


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
        "warnings": [*map(Diagnostic.of, footage.notes), *times.notes],
    }
