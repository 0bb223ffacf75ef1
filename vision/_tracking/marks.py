"""Following the part forward and backward from the user's marks, and joining that with the first track.

A mark says where the ROI's centre is in one frame. The reference is registered near it, so the click need
not be exact. If the part no longer looks like the reference, the marked frame becomes a reference of its
own. Each pass ends at the next mark, or sooner if it has rejoined a track that has no further gap.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np
from threadpoolctl import threadpool_limits

from _diagnostics import Diagnostic
from vision._tracking.single_pass import Followed
from vision._tracking.tracker import Track, Tracker
from vision.types import Array, Box, Frame, VisionError

# Tuning values.
_REACH_SHARE, _LEAST_REACH_PX = 0.25, 5.0  # of the ROI's short side: how far from the part a click may land
_CLICK_SD_PX = 0.5  # of a careful click, where nothing can refine it
_AGREE_PX, _REJOINED = 0.7, 8  # two passes that are this near in so many frames in a row have rejoined
_WELL_MATCHED = 0.9  # the quality of a match that a mark on something unlike the part cannot overrule
_JUMP_RATIO = 3  # times the steps on both sides of it: no mass moves so
_LEAST_OVERLAP = 3  # frames that two references share, for the one to be tied to the other
_HELD_BYTES = 300 << 20  # of frames at once, to go through them backward

Read = Callable[[int, int], Generator[Frame, None, None]]
"""Gives the frames from one number to before another, counted from the track's first."""
_PER_FRAME = ("centres", "turns", "quality", "sd_px", "zooms", "spread", "copies", "strains")


def _backward(read: Read, first: int, stop: int, held: int) -> Generator[Frame, None, None]:
    """A video can be decoded only forward, so each stretch is held and then reversed."""
    for end in range(stop, first, -held):
        with closing(read(max(end - held, first), end)) as frames:
            stretch = [np.array(frame[:, :]) for frame in frames]
        yield from reversed(stretch)


def _runs(centres: Array, jump_px: float) -> Array:
    """For each frame, how many gaps and jumps lie before it."""
    ends = np.isfinite(centres[:-1, 0]) & ~(np.hypot(*np.diff(centres, axis=0).T) < jump_px)
    return np.cumsum(np.concatenate([[False], ends]))


def _replaced(marked: Array, other: Array, opposed: bool, jump_px: float) -> Array:
    """Which frames take the marked pass's position (n, 2), or its lack of one, in place of the `other`'s.

    Both run outward from the mark. If `opposed`, the other pass began at the far end. Where the two disagree,
    the one that has crossed fewer gaps and jumps since its own start is believed.
    """
    apart, ours, theirs = np.hypot(*(marked - other).T), np.isfinite(marked[:, 0]), np.isfinite(other[:, 0])
    order = np.arange(len(marked))
    if (agree := apart < _AGREE_PX).any():
        return (order < np.argmax(agree)) | (ours & ~theirs)
    ours_after, theirs_after = _runs(marked, jump_px), _runs(other[::-1], jump_px)[::-1]
    if not opposed:  # the mark has shown the other pass to be wrong before any of these frames
        theirs_after = theirs_after + len(order)
    taken = ours & ~theirs
    for own, their in dict.fromkeys(zip(ours_after[ours & theirs], theirs_after[ours & theirs], strict=True)):
        if own <= their:
            taken |= theirs & (theirs_after == their)
        else:
            taken &= ours_after != own
    return np.asarray(taken)


def _jumps(centres: Array, jump_px: float) -> Array:
    """For each frame, whether the part has jumped to it from the frame before."""
    steps = np.nan_to_num(np.hypot(*np.diff(centres, axis=0, prepend=centres[:1]).T))
    beside = np.maximum(np.pad(steps[1:], (0, 1)), np.pad(steps[:-1], (1, 0)))
    return np.asarray(steps > np.maximum(jump_px, _JUMP_RATIO * beside))


class _Correction:
    def __init__(self, followed: Followed, read: Read, method: str) -> None:
        self._new_tracker, self._read, self._method = followed.new_tracker, read, method
        self.track = replace(
            followed.track, **{key: getattr(followed.track, key).copy() for key in _PER_FRAME}
        )
        self.notes: list[Diagnostic] = []

    def _started(self, frame: Frame, centre: Array, index: int, number: int) -> tuple[Tracker, Array | None]:
        """A tracker at the mark. With a reference of its own, also the offset from its ROI to the mark."""
        roi, tracker = self.track.box, self._new_tracker()
        dx, dy = centre - roi.centre
        if any(tracker._start_at(frame, dx, dy, reach) for reach in (self._reach, max(roi[2:]) / 2)):
            return tracker, None
        if (
            self.track.quality[index] > _WELL_MATCHED
            and math.dist(centre, found := self.track.centres[index]) > self._reach
        ):
            raise VisionError(
                "mark-is-not-on-the-part",
                "nothing that looks like the part is near the mark in frame {frame}, and it was found at "
                "{x:.0f},{y:.0f}. Move the mark to the centre of the box, or remove it.",
                frame=number,
                x=found[0],
                y=found[1],
            )
        here = Box(roi.x + round(dx), roi.y + round(dy), roi.w, roi.h).clipped(*frame.shape[::-1])
        tracker = Tracker(frame, here, self._method, "box at the mark", stripes=self.track.normal is not None)
        return tracker, centre - here.centre

    @property
    def _reach(self) -> float:
        return max(_REACH_SHARE * min(self.track.box[2:]), _LEAST_REACH_PX)

    @property
    def _jump_px(self) -> float:
        return min(self.track.box[2:]) / 2

    def _pass(self, tracker: Tracker, frames: Generator[Frame, None, None], others: Array) -> Track:
        """`others` are the positions so far, from the mark outward.

        If the mark shows that they are on a lookalike, the search must not fall back on that in a gap.
        """
        mistaken = (_runs(others, self._jump_px) == 0) & (
            math.dist(tracker._centre, others[0]) > self._jump_px
        )
        alike, last_gap = 0, np.flatnonzero(np.isnan(others[:, 0])).max(initial=0)
        with closing(frames):
            for i, frame in zip(range(1, len(others)), frames, strict=False):
                found = tracker._step_avoiding(frame, [others[i]] * bool(mistaken[i]))
                alike = alike + 1 if found and math.dist(tracker._centre, others[i]) < _AGREE_PX else 0
                mistaken &= not alike
                if alike >= _REJOINED and i > last_gap:
                    break
        return tracker._track()

    def _tied(
        self, passes: list[tuple[Array, Track]], offset: Array, number: int
    ) -> list[tuple[Array, Track]]:
        """Passes with a reference of their own, moved onto the track so far where they overlap it."""
        gaps = np.vstack([self.track.centres[rows] - own.centres - offset for rows, own in passes])
        gaps = gaps[np.hypot(*gaps.T) < self._reach]
        typical = np.median(gaps, axis=0) if len(gaps) else np.zeros(2)
        tied = np.sum(np.hypot(*(gaps - typical).T) < _AGREE_PX / 2) >= max(_LEAST_OVERLAP, len(gaps) / 2)
        if not tied:
            self.notes.append(
                Diagnostic.warning(
                    "mark-is-a-new-reference",
                    "At the mark in frame {frame} the part does not look as it did at first. It is followed "
                    "from its look there, so those positions are only as exact as the mark, and its turn is "
                    "counted from that frame.",
                    frame=number,
                )
            )
        unsure = (0 if tied else _CLICK_SD_PX**2) * np.array([1, 0, 1])
        return [
            (rows, replace(own, centres=own.centres + offset + tied * typical, spread=own.spread + unsure))
            for rows, own in passes
        ]

    def follow_from(self, index: int, centre: Array, first: int, stop: int, number: int) -> None:
        """Over the frames from `first` to before `stop`. `number` is the marked frame's, for messages."""
        with closing(self._read(index, index + 1)) as frames:
            frame = np.array(next(frames)[:, :])
        held, passes, offset = max(_HELD_BYTES // frame.nbytes, 2), [], None
        for rows, onward in (
            (np.arange(index, first - 1, -1), _backward(self._read, first, index, held)),
            (np.arange(index, stop), self._read(index + 1, stop)),
        ):
            tracker, offset = self._started(frame, centre, index, number)
            own = self._pass(tracker, onward, self.track.centres[rows])
            passes.append((rows[: len(own.quality)], own))
        before = self.track.centres.copy()
        for (rows, own), opposed in zip(
            passes if offset is None else self._tied(passes, offset, number), (True, False), strict=True
        ):
            taken = _replaced(own.centres, before[rows], opposed, self._jump_px)
            taken[0] = True
            for key in _PER_FRAME:
                getattr(self.track, key)[rows[taken]] = getattr(own, key)[taken]


def _stretches(indices: list[int], count: int) -> Iterator[tuple[int, int, int]]:
    """Each mark, with the first frame that it may change and the one after the last."""
    for (before, index), after in zip(pairwise([0, *indices]), [*indices[1:], count], strict=True):
        yield index, min(before + 1, index), after


def follow_marks(
    followed: Followed, marks: Mapping[int, tuple[float, float]], read: Read, start: int, method: str
) -> Track:
    """The track with the marks applied. They are numbered in the clip, where the track begins at `start`."""
    correction, count = _Correction(followed, read, method), len(followed.track.quality)
    for number in marks:
        if not start <= number < start + count:
            raise VisionError(
                "mark-outside-range",
                "the mark in frame {frame} is outside the frames that are tracked, {first} to {last}.",
                frame=number,
                first=start,
                last=start + count - 1,
            )
    with threadpool_limits(1, "blas"):
        for index, first, stop in _stretches(sorted(number - start for number in marks), count):
            correction.follow_from(index, np.array(marks[start + index]), first, stop, start + index)
    before, after = (
        _jumps(track.centres, correction._jump_px) for track in (followed.track, correction.track)
    )
    if (after & ~before).any():
        frame = start + int(np.argmax(after & ~before))
        raise VisionError(
            "mark-breaks-the-track",
            "with the mark in frame {mark}, the part would jump between frames {before} and {frame}. That "
            "mark, or the one before it, may be on something that only looks like the part.",
            mark=min((number for number in marks if number >= frame), default=max(marks)),
            before=frame - 1,
            frame=frame,
        )
    return replace(correction.track, notes=(*correction.track.notes, *correction.notes))
