"""Tracking all of a clip's ROIs in one reading of its frames."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from _diagnostics import Diagnostic
from vision._alignment.reference_frame import start_at_reference
from vision._segmentation.roi_monitor import RoiMonitor
from vision._tracking.tracker import _LOST, Track, Tracker
from vision.registration import Match
from vision.types import Box, Frame

Reread = Callable[[], Generator[Frame, None, None]]
Observer = Callable[[int, Frame, Match | None], None]
"""Is given each frame's number from 0, the frame, and the match that has moved furthest."""


class Role(Enum):
    PART = auto()
    """It may hold background too, so it is monitored."""
    REFERENCE = auto()
    MARKER = auto()
    """A printed marker: it is known to be flat, and to lie on one part."""


class Region(NamedTuple):
    name: str
    box: Box
    role: Role


class Followed(NamedTuple):
    track: Track
    new_tracker: Callable[[], Tracker]
    """Gives a tracker on the same pixels of the same reference frame."""


class _RegionTracker:
    """Tracks one ROI, and starts again on better pixels if the ROI monitor finds some.

    `reread` gives the frames after the reference frame again. It is None if they can be read only once.
    """

    def __init__(
        self,
        first: Frame,
        region: Region,
        method: str,
        zooms: bool,
        reread: Reread | None,
        markers: list[list[float]],
    ) -> None:
        name, roi, role = region
        self._new_tracker = partial(
            Tracker,
            first,
            roi,
            method,
            name,
            zooms=zooms,
            stripes=role is Role.PART,
            markers=markers if role is Role.MARKER else None,
        )
        self._tracker = self._new_tracker()
        self._monitor = RoiMonitor(first, roi, self._tracker._reference.normal) if role is Role.PART else None
        self._reread, self._count = reread, 0

    @property
    def centre(self) -> tuple[float, float]:
        return self._tracker._centre

    def step(self, frame: Frame) -> Match | None:
        self._count += 1
        match = self._tracker._advance(frame)
        if self._monitor and self._monitor.see(frame, match):
            self._measure_again(self._monitor)
        return match

    def _measure_again(self, monitor: RoiMonitor) -> None:
        self._new_tracker = partial(self._new_tracker, layer=monitor.mask)
        better = self._new_tracker()
        if self._reread is None:
            better._rows = self._tracker._rows[: monitor.usable_frames * len(_LOST)]
            better._pass_over(self._count + 1 - monitor.usable_frames)
        else:
            with closing(self._reread()) as frames:
                for frame in islice(frames, self._count):
                    better.step(frame)
        self._tracker = better

    def finish(self, skipped: int) -> Followed:
        """The track, after `skipped` invalid frames."""
        if (monitor := self._monitor) is None:
            return Followed(self._tracker._result_after(skipped), self._new_tracker)
        if monitor.finish():
            self._measure_again(monitor)
        self._tracker._drop(monitor.unreliable_frames())
        notes = monitor.notes()
        track = self._tracker._result_after(skipped)
        return Followed(
            replace(track, notes=notes, slant_deg=monitor.slant_deg, vetted=monitor.done), self._new_tracker
        )


def _opened(frames: Iterable[Frame], stack: ExitStack) -> Iterator[Frame]:
    source: Any = iter(frames)
    return (
        stack.enter_context(closing(source)) if source is not frames and hasattr(source, "close") else source
    )


def _frames_from(frames: Iterable[Frame], start: int) -> Generator[Frame, None, None]:
    with ExitStack() as stack:
        yield from islice(_opened(frames, stack), start, None)


def _with_skipped_note(followed: Followed, skipped: int) -> Followed:
    note = Diagnostic.warning(
        "opening-frames-skipped",
        "The first {count} frames are black, burnt out or out of place. They are marked invalid, "
        "and boxes refer to the frame after them.",
        count=skipped,
    )
    return followed._replace(track=replace(followed.track, notes=(note, *followed.track.notes)))


def track_regions(
    frames: Iterable[Frame], regions: Sequence[Region], method: str = "auto", observer: Observer | None = None
) -> list[Followed]:
    """The regions are given in the first usable frame. The result is empty if there are no frames."""
    if not regions:
        return []
    zooms = any(region.role is Role.REFERENCE for region in regions)  # the camera may move toward the scene
    # The products are tiny: BLAS threads would only spin, and starve the decoder.
    with threadpool_limits(1, "blas"), ExitStack() as stack:
        source = _opened(frames, stack)
        skipped, rest = start_at_reference(source, regions[0].box)
        if (first := next(rest, None)) is None:
            return []
        reread = None if source is frames else partial(_frames_from, frames, skipped + 1)
        places = {
            i: list(region.box.centre) for i, region in enumerate(regions) if region.role is Role.MARKER
        }
        trackers = [
            _RegionTracker(
                first, region, method, zooms, reread, [place for k, place in places.items() if k != i]
            )
            for i, region in enumerate(regions)
        ]
        if observer:
            observer(skipped, first, Match(0, 0, 0, 1, 1, 0))
        for index, frame in enumerate(rest, skipped + 1):
            matches = [tracker.step(frame) for tracker in trackers]
            for i, place in places.items():
                place[:] = trackers[i].centre
            if observer:
                observer(
                    index, frame, max(filter(None, matches), key=lambda m: m.dx**2 + m.dy**2, default=None)
                )
        found = [tracker.finish(skipped) for tracker in trackers]
    return [
        _with_skipped_note(each, skipped)
        if skipped and (each is found[0] or regions[0].role is Role.MARKER)
        else each
        for each in found
    ]
