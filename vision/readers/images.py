"""Multi-page TIFF files and folders of images. Only DNG carries a frame rate."""

from __future__ import annotations

import re
import warnings
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import cv2
import numpy as np

from _diagnostics import Diagnostic
from vision.readers._numbering import DASH_AMBIGUOUS, LEFT_OUT, find_series
from vision.readers.base import _IMAGE_SUFFIXES, MAX_PIXELS, Footage, IndexedFootage, check_size
from vision.timing import Clock
from vision.types import Array, Frame, VisionError

if TYPE_CHECKING:
    from vision.readers._tiff import TiffFrames

_LEAST_DETAIL = 0.4  # white noise alone gives 0.2
_TIFF_SUFFIXES = (".tif", ".tiff", ".dng")


def natural_key(name: str) -> list[int | str]:
    """Sorts frame2 before frame10."""
    return [int(part) if i % 2 else part.casefold() for i, part in enumerate(re.split(r"(\d+)", name))]


def _open_tiff(path: Path, channel: int = 1) -> closing[TiffFrames]:
    from vision.readers._tiff import TiffFrames

    return closing(TiffFrames(path, channel))


def _check_header(path: Path) -> None:
    """A few kilobytes can unpack to gigabytes, so the size is checked before anything is decoded."""
    from PIL import Image

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            with Image.open(path) as image:
                size = image.size
        except Image.DecompressionBombError:
            raise VisionError(
                "image-too-large",
                "{name} is outside the limit of {megapixels} megapixels. If the file is not damaged, "
                "export a cropped copy.",
                name=path.name,
                megapixels=MAX_PIXELS // 10**6,
            ) from None
        except (OSError, ValueError, SyntaxError):
            raise _unreadable(path) from None
    check_size(*size)


def _unreadable(path: Path) -> VisionError:
    return VisionError(
        "unreadable-image",
        "{name} is not a readable image. Export it again as PNG, JPEG or TIFF.",
        name=path.name,
    )


def read_image(path: Path, *, colour: bool = False) -> Array:
    """A still, upright by its EXIF tag: grey at full depth, or 8-bit BGR."""
    data = np.fromfile(path, np.uint8)  # OpenCV's own file access fails on non-ASCII paths on Windows
    image = None
    if path.suffix.lower() in _TIFF_SUFFIXES and data[:2].tobytes() in (b"II", b"MM"):
        with _open_tiff(path) as tiff:
            image = None if colour else tiff.read(0)
    else:
        _check_header(path)
    if image is None:
        with suppress(cv2.error):
            image = cv2.imdecode(data, cv2.IMREAD_COLOR if colour else cv2.IMREAD_ANYDEPTH)
    if image is None:
        raise _unreadable(path)
    return np.ascontiguousarray(image)


def _same_size(image: Array, footage: Footage, name: str) -> Array:
    if image.shape != (footage.height, footage.width):
        raise VisionError(
            "image-size-differs",
            "{name} is {image_width}x{image_height} but the first frame is {width}x{height}. Keep only the "
            "frames of one recording together.",
            name=name,
            image_width=image.shape[1],
            image_height=image.shape[0],
            width=footage.width,
            height=footage.height,
        )
    return image


def _page_counts(files: list[Path]) -> list[int]:
    counts, single = [], set()
    for file in files:
        count, size = 1, file.stat().st_size
        # Uncompressed frames all take the same room, which saves opening thousands of them.
        if file.suffix.lower() in _TIFF_SUFFIXES and size not in single:
            with suppress(VisionError), _open_tiff(file) as tiff:  # damage is reported when it is read
                count = tiff.count
                single |= {size} if count == 1 else set()
        counts.append(count)
    return counts


class ImageFolder(IndexedFootage):
    """A file for each frame, or one recording split over multi-page files."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        images = [p for p in path.iterdir() if p.suffix.lower() in _IMAGE_SUFFIXES and p.name[0] != "."]
        if not images:
            raise VisionError(
                "no-images", "the folder holds no PNG, JPEG, BMP, TIFF or DNG images. Name a clip instead."
            )
        series = find_series(sorted(images, key=lambda p: natural_key(p.name)))
        self.files, self._numbers, self.notes = series.files, series.numbers, list(series.notes)
        self._counts = _page_counts(self.files)
        self.order_in_doubt = series.ambiguous and max(self._counts) == 1
        if max(self._counts) > 1:
            self._join_segments(images)
        self._starts = np.cumsum([0, *self._counts])
        first, self.frame_count = read_image(self.files[0]), int(self._starts[-1])
        self.height, self.width = first.shape
        self.bit_depth, self._rate = first.itemsize * 8, None
        if self.files[0].suffix.lower() in _TIFF_SUFFIXES:
            with suppress(VisionError), _open_tiff(self.files[0]) as tiff:
                self.bit_depth, self._rate = tiff.bit_depth, tiff.rate
        check_size(self.width, self.height, self.frame_count)

    def _join_segments(self, images: list[Path]) -> None:
        """The first of a recording's files often has no number: run.tif, run_1.tif, run_2.tif."""
        first, others = self.files[0], set(images) - set(self.files)
        heads = [
            p for p in others if p.suffix == first.suffix and first.name.startswith(p.name.split(".")[0])
        ]
        if len(heads) == 1 and self._numbers and (count := _page_counts(heads)[0]) >= self._counts[0]:
            self.files, self._counts = [*heads, *self.files], [count, *self._counts]
            self._numbers = [self._numbers[0] - int(min(np.diff(self._numbers), default=1)), *self._numbers]
            if len(others) == 1:
                self.notes = [note for note in self.notes if Diagnostic.of(note).code != LEFT_OUT]
        if len(self.files) > 1:
            self.note(
                Diagnostic.warning(
                    "files-joined",
                    "{count} multi-page files are read as one recording, from {first} to {last}. If they "
                    "are separate recordings, name one of them instead.",
                    count=len(self.files),
                    first=self.files[0].name,
                    last=self.files[-1].name,
                )
            )

    def reverse(self) -> None:
        self.files.reverse()
        self._numbers = self._numbers and [-number for number in reversed(self._numbers)]
        self.damaged = {self.frame_count - 1 - index for index in self.damaged}
        self.notes, self.order_in_doubt = (
            [note for note in self.notes if Diagnostic.of(note).code != DASH_AMBIGUOUS],
            False,
        )
        self.note(
            Diagnostic.warning(
                "order-reversed",
                "The dashes are taken as minus signs, since otherwise the part comes home faster than it "
                "recoils: the order is {first} to {last}.",
                first=self.files[0].name,
                last=self.files[-1].name,
            )
        )

    def clock(self) -> Clock:
        """A missing number in the file names is a dropped frame, or a missing file of frames."""
        rates, pages = (self._rate,) if self._rate else (), max(self._counts)
        if self._numbers is None or self.frame_count < 3:
            return Clock(rates=rates)
        firsts = np.array(self._numbers, float)
        if pages > 1:
            steps = np.diff(firsts)
            if (steps < self._counts[:-1]).any():  # the numbers count files, not frames
                firsts = self._starts[:-1] + np.cumsum([0, *np.maximum(steps - 1, 0)]) * pages
            elif (steps % pages).any():  # they count neither: a time of day, perhaps
                firsts = self._starts[:-1]
        stamps = np.repeat(firsts - self._starts[:-1], self._counts) + np.arange(self.frame_count)
        return Clock(stamps, 1e-3, rates, counts_only=True)

    def read(self, index: int) -> Frame:
        return self.frame(index)

    def frames(self, start: int = 0, stop: int | None = None) -> Generator[Frame, None, None]:
        stop = self.frame_count if stop is None else stop
        for i in range(int(np.searchsorted(self._starts, start, "right")) - 1, len(self.files)):
            first, file = int(self._starts[i]), self.files[i]
            pages = range(max(start - first, 0), min(stop - first, self._counts[i]))
            if not pages:
                return
            with closing(self._pages(file, pages)) as images:
                for page, image in zip(pages, images, strict=True):
                    if image is None:
                        self.note(
                            Diagnostic.warning(
                                "image-damaged",
                                "{name} is damaged; its frame is marked invalid.",
                                name=file.name,
                            )
                        )
                        self.damaged.add(first + page)
                        image = np.zeros((self.height, self.width), np.uint8)
                    yield _same_size(image, self, file.name)

    def _pages(self, file: Path, pages: range) -> Generator[Array | None, None, None]:
        done = 0
        with suppress(VisionError):
            if pages == range(1):
                yield read_image(file)
                return
            with _open_tiff(file) as tiff:
                for page in pages:
                    yield tiff.read(page)
                    done += 1
        yield from [None] * (len(pages) - done)


def _detail(path: Path, channel: int) -> float:
    """The first frame's texture against its noise, whatever that channel's gain."""
    with _open_tiff(path, channel) as tiff:
        if (image := tiff.read(0)) is None:
            return 0.0
    smooth = cv2.GaussianBlur(image := image.astype(np.float32), (0, 0), 1.5)
    return float(smooth.std() / max((image - smooth).std(), 1e-30))


class TiffStack(Footage):
    def _choose_channel(self, stated: int | None, count: int) -> int:
        """By default the first, unless it shows next to nothing."""
        if stated is not None and not 1 <= stated <= count:
            raise VisionError(
                "no-such-channel",
                "there is no channel {channel}: it has {count:#channel}, counted from 1.",
                channel=stated,
                count=count,
            )
        if stated or count == 1:
            return stated or 1
        chosen = next((each for each in range(1, count + 1) if _detail(self.path, each) > _LEAST_DETAIL), 1)
        self.note(
            Diagnostic.warning(
                "one-channel-read",
                "It is a hyperstack of {count} channels, of which channel {channel} is read. Choose "
                "another with {--channel}.",
                count=count,
                channel=chosen,
            )
        )
        return chosen

    def __init__(self, path: Path, channel: int | None = None) -> None:
        super().__init__(path)
        with _open_tiff(path) as tiff:
            self._channel = self._choose_channel(channel, tiff.channels)
        with _open_tiff(path, self._channel) as tiff:
            if (first := tiff.read(0)) is None:
                raise VisionError("first-page-damaged", "its first page cannot be decoded. Export it again.")
            self.bit_depth, self.frame_count = tiff.bit_depth, tiff.count
            if tiff.truncated:
                self.note(
                    Diagnostic.warning(
                        "stack-truncated",
                        "The file is truncated. Using its first {frame_count} pages.",
                        frame_count=self.frame_count,
                    )
                )
        self.height, self.width = first.shape
        check_size(self.width, self.height, self.frame_count)

    def frames(self, start: int = 0, stop: int | None = None) -> Generator[Frame, None, None]:
        with _open_tiff(self.path, self._channel) as tiff:
            for index in range(start, self.frame_count if stop is None else min(stop, self.frame_count)):
                if (image := tiff.read(index)) is None:
                    self.note(
                        Diagnostic.warning(
                            "page-damaged",
                            "Page {index} is damaged or cut short. Using the {index} before it.",
                            index=index,
                        )
                    )
                    self.frame_count = index
                    return
                yield _same_size(image, self, f"page {index}")
