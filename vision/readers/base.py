"""What every reader provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from _diagnostics import Diagnostic
from vision.timing import Clock
from vision.types import Array, Frame, VisionError

MAX_SIDE_PX = 16_384
MAX_PIXELS = 64_000_000
MAX_FRAMES = 2_000_000
_IMAGE_SUFFIXES = frozenset({".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pgm", ".dng"})


def check_size(width: int, height: int, frames: int = 1) -> None:
    """Refuse sizes beyond the stated limits before anything is allocated for them."""
    if not (0 < width <= MAX_SIDE_PX and 0 < height <= MAX_SIDE_PX and width * height <= MAX_PIXELS):
        raise VisionError(
            "frame-too-large",
            "the frame size {width}x{height} is outside the limit of {max_side_px} px a side and "
            "{megapixels} megapixels. If the file is not damaged, export a cropped copy.",
            width=width,
            height=height,
            max_side_px=MAX_SIDE_PX,
            megapixels=MAX_PIXELS // 10**6,
        )
    if frames > MAX_FRAMES:
        raise VisionError(
            "too-many-frames",
            "{frames:,} frames are over the limit of {max_frames:,}. Export a shorter range.",
            frames=frames,
            max_frames=MAX_FRAMES,
        )


class Footage(ABC):
    """Grey, upright frames at full bit depth, streamed one at a time."""

    width: int
    height: int
    bit_depth: int
    frame_count: int
    """For a sequential file this is the header's claim until the file has been read through."""
    pixel_aspect = 1.0
    """A pixel's width over its height."""
    sequential = False
    """True when reaching a frame means decoding those before it."""
    predicted = False
    """True when frames were coded as changes from others, as far as the file has been read."""
    order_in_doubt = False
    """True when the frames may as well run the other way, which `reverse` then makes them do."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = [path]
        self.notes: list[str] = []
        self.damaged: set[int] = set()

    @abstractmethod
    def frames(self, start: int = 0, stop: int | None = None) -> Generator[Frame, None, None]:
        """Yield frames `start` to `stop - 1`."""

    def clock(self) -> Clock:
        """What the file says about time, for the frames read so far."""
        return Clock()

    def reverse(self) -> None:
        raise VisionError("order-is-fixed", "the order of its frames is fixed.")

    def frame(self, index: int) -> Array:
        with closing(self.frames(index, index + 1)) as frames:
            for frame in frames:
                return frame[:, :]
        raise self.past_end(index)

    def past_end(self, index: int) -> VisionError:
        return VisionError(
            "no-such-frame",
            "there is no frame {index}: the frames are 0 to {last}.",
            index=index,
            last=self.frame_count - 1,
        )

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


class IndexedFootage(Footage):
    """Footage in which any frame can be read directly."""

    @abstractmethod
    def read(self, index: int) -> Frame: ...

    def frames(self, start: int = 0, stop: int | None = None) -> Generator[Frame, None, None]:
        for index in range(start, self.frame_count if stop is None else min(stop, self.frame_count)):
            yield self.read(index)

    def keep_whole_frames(self, claimed: int, present: int) -> None:
        if present < 1:
            raise VisionError("no-whole-frame", "the file holds no whole frame. Copy or export it again.")
        if present != claimed:
            self.note(
                Diagnostic.warning(
                    "frame-count-differs",
                    "The header says {claimed} frames but the file holds {present}: it is truncated or the "
                    "header is wrong. Using the {present} frames.",
                    claimed=claimed,
                    present=present,
                )
            )
        check_size(self.width, self.height, present)
        self.frame_count = present
