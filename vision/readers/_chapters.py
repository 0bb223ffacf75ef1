"""One recording that the camera has split over several video files."""

from __future__ import annotations

import re
from collections.abc import Collection, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from _diagnostics import Diagnostic
from vision.readers.base import _IMAGE_SUFFIXES, Footage
from vision.timing import Clock
from vision.types import Frame, VisionError

# Names that only the chapters of one recording have. Cameras that just count their files do not show in the
# name where a recording ends, so such files are joined only when they are given as a folder.
_CHAPTER_NAMES = (
    re.compile(r"(?P<kind>G[HXS])(?P<chapter>\d\d)(?P<take>\d{4})"),  # GoPro: GH010042, GH020042
    re.compile(r"(?P<kind>G)(?:OPR|P(?P<chapter>\d\d))(?P<take>\d{4})"),  # older GoPro: GOPR0042, GP010042
    re.compile(r"(?P<kind>DJI)_(?P<take>\d{4})_(?P<chapter>\d{3})"),
)


def _chapter_of(path: Path) -> tuple[tuple[object, ...], int] | None:
    """What identifies the recording, and the file's number within it."""
    for style, name in enumerate(_CHAPTER_NAMES):
        if found := name.fullmatch(path.stem.upper()):
            return (path.parent, style, found["kind"], found["take"], path.suffix.lower()), int(
                found["chapter"] or 0
            )
    return None


def _fellows(path: Path) -> list[tuple[int, Path]]:
    """The chapters of its recording, with their numbers."""
    if (own := _chapter_of(path)) is None:
        return []
    return sorted(
        (each[1], p) for p in path.parent.iterdir() if (each := _chapter_of(p)) and each[0] == own[0]
    )


def is_later_chapter(path: Path) -> bool:
    return any(file == path for _, file in _fellows(path)[1:])


def _of_recording(path: Path) -> list[Path]:
    """All the chapters, if this is the first that is there."""
    if len(found := _fellows(path)) < 2 or is_later_chapter(path):
        return []
    numbers = [number for number, _ in found]
    if missing := sorted(set(range(numbers[0], numbers[-1])) - set(numbers)):
        raise VisionError(
            "chapter-missing",
            "chapter {number} of this recording is not beside it, so the later chapters cannot be timed. "
            "Copy it here, or move them away.",
            number=missing[0],
        )
    return [file for _, file in found]


def chapters(path: Path, suffixes: Collection[str]) -> list[Path]:
    """The files to join, in order. It is empty if `path` is a recording by itself."""
    if not path.is_dir():
        return _of_recording(path) if path.suffix.lower() in suffixes else []
    from vision.readers.images import natural_key

    files = sorted((p for p in path.iterdir() if p.name[0] != "."), key=lambda p: natural_key(p.name))
    if sum(p.suffix.lower() in _IMAGE_SUFFIXES for p in files) > sum(
        p.suffix.lower() in suffixes for p in files
    ):
        return []
    videos = [p for p in files if p.suffix.lower() in suffixes]
    if len({each[0] for each in map(_chapter_of, videos) if each}) > 1:
        raise VisionError(
            "several-recordings", "the folder holds several recordings. Name the first file of one."
        )
    return next(filter(None, map(_of_recording, videos)), videos)


class Chapters(Footage):
    """Each file's first frame follows the last of the file before by one frame period."""

    sequential = True

    def __init__(self, path: Path, parts: Sequence[Footage]) -> None:
        super().__init__(path)
        self._parts, first = parts, parts[0]
        self.width, self.height, self.bit_depth, self.pixel_aspect = (
            first.width,
            first.height,
            first.bit_depth,
            first.pixel_aspect,
        )
        for part in parts[1:]:
            rates = [each.clock().rates[:1] for each in (first, part)]
            if (part.width, part.height) != (self.width, self.height) or not np.allclose(
                rates[0], rates[1], rtol=0.02
            ):
                raise VisionError(
                    "chapters-differ",
                    "{name} differs from {first} in frame size or rate, so they are not one recording. "
                    "Keep them in separate folders.",
                    name=part.path.name,
                    first=first.path.name,
                )
        self.files = [part.path for part in parts]
        if len(parts) > 1:
            self.note(
                Diagnostic.warning(
                    "files-joined",
                    "{count} files are read as one recording with no pause, from {first} to {last}.",
                    count=len(parts),
                    first=first.path.name,
                    last=parts[-1].path.name,
                )
            )
        self._counted: list[int] = []
        self._take_stock()

    def _take_stock(self) -> None:
        self.frame_count, self.predicted = 0, any(part.predicted for part in self._parts)
        for part in self._parts:
            self.damaged |= {self.frame_count + index for index in part.damaged}
            self.frame_count += part.frame_count
            for note in part.notes:
                self.note(note)

    def frames(self, start: int = 0, stop: int | None = None) -> Generator[Frame, None, None]:
        before = 0
        try:
            for number, part in enumerate(self._parts):
                if stop is not None and before >= stop:
                    return
                if number >= len(self._counted) or start < before + self._counted[number]:
                    with closing(part.frames(max(start - before, 0), stop and stop - before)) as frames:
                        yield from frames
                if number == len(self._counted) and (stop is None or stop - before > part.frame_count):
                    self._counted.append(part.frame_count)
                before += part.frame_count
        finally:
            self._take_stock()

    def clock(self) -> Clock:
        clocks, pieces = [part.clock() for part in self._parts], list[np.ndarray]()
        for part, clock in zip(self._parts, clocks, strict=True):
            if clock.stamps is None:
                break
            steps = np.diff(pieces[-1]) if pieces else np.zeros(1)
            # The mean of the single steps, since the stamps may be rounded coarsely.
            period = steps[steps <= 1.5 * np.median(steps) + clock.resolution].mean()
            pieces.append(clock.stamps - clock.stamps[0] + (pieces[-1][-1] + period if pieces else 0))
            if len(clock.stamps) < part.frame_count:
                break
        resolution = clocks[0].resolution * len(pieces)  # each join adds its own rounding
        return replace(clocks[0], stamps=np.concatenate(pieces) if pieces else None, resolution=resolution)
