"""The user's corrections to a track, and the frames that may need one."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._base.frame_ranges import FrameRange, ranges_of, ranges_text

# Tuning values.
_QUALITY_DIP = 0.1  # under the usual quality
# A frame is this far from its neighbours' curve: in noises, and of the travel.
_JUMP_SDS, _JUMP_SHARE = 12, 0.04
_STRAY_SHARE = 0.3  # of its own bend: one stray frame bends the path back by a half on each side
_STEP_WITHIN = 0.2  # a step bends the path one way, and then back by the same
_MOST_LISTED = 12  # ranges or marks in a message

Marks = Mapping[int, Sequence[float]] | Sequence[Sequence[float]]


def checked_marks(marks: Marks) -> dict[int, tuple[float, float]]:
    """From {frame: (x, y)}, or from rows of frame, x and y."""
    rows = [(frame, *place) for frame, place in marks.items()] if isinstance(marks, Mapping) else marks
    found: dict[int, tuple[float, float]] = {}
    for row in rows:
        if len(row) != 3 or not all(abs(value) < 1e9 for value in row) or row[0] != int(row[0]):
            raise InputError("invalid-mark", "a mark must be a whole frame number and a place: FRAME:X,Y.")
        if found.setdefault(int(row[0]), (row[1], row[2])) != (row[1], row[2]):
            raise InputError("marked-twice", "frame {frame} has two marks. Keep one.", frame=int(row[0]))
    return dict(sorted(found.items()))


def check_point_names(names: Iterable[str]) -> None:
    """They become the beginnings of column names."""
    taken = {"part"}
    for name in names:
        if not re.fullmatch(r"[^\W\d_][\w-]{0,39}", name) or name.casefold() in taken:
            raise InputError(
                "invalid-point-name",
                "{name!r} cannot name a point. Use up to 40 letters, digits, - and _, beginning with a "
                "letter; each name once, and not 'part', which is the box's own.",
                name=name,
            )
        taken.add(name.casefold())


def excluded_frames(ranges: Sequence[FrameRange], frames: Array) -> Array:
    """Whether each of `frames` is excluded."""
    excluded = np.zeros(len(frames), bool)
    for first, last in ranges:
        excluded |= (frames >= first) & (frames <= last)
    return excluded


def correction_notes(
    ranges: Sequence[FrameRange], marks: Iterable[int], frames: Array
) -> Iterator[Diagnostic]:
    if (excluded := excluded_frames(ranges, frames)).any():
        yield Diagnostic.info(
            "frames-excluded",
            "These frames were excluded by the user: {frames}.",
            frames=ranges_text(ranges_of(frames[excluded]), _MOST_LISTED),
        )
    if outside := [(first, last) for first, last in ranges if last < frames[0] or first > frames[-1]]:
        yield Diagnostic.warning(
            "excluded-outside-range",
            "Frames {frames} cannot be excluded, since only frames {first} to {last} are tracked.",
            frames=ranges_text(outside, _MOST_LISTED),
            first=frames[0],
            last=frames[-1],
        )
    if marked := [(frame, frame) for frame in marks]:
        yield Diagnostic.info(
            "part-marked",
            "The part was marked by the user in these frames, and tracked both ways from each: {frames}.",
            frames=ranges_text(marked, _MOST_LISTED),
        )


def suspect_frames(
    frames: Array, travel: Array, quality: Array, noise: float, excluded: Array
) -> list[FrameRange]:
    """Frames that are lost, that match much worse than usual, or in which the part jumps.

    A force pulse bends the path one way. A jump bends it sharply one way and at once back, as no force does.
    """
    valid = np.isfinite(travel)
    suspect = ~valid | (quality < np.median(quality[valid]) - _QUALITY_DIP)
    if len(travel) > 4:
        bends = np.nan_to_num(np.pad(np.diff(travel, 2), 1))
        before, after = (-np.roll(bends, shift) * np.sign(bends) for shift in (1, -1))
        size = np.abs(bends)
        stray, step = (
            np.minimum(before, after) > _STRAY_SHARE * size,
            np.abs(before - size) < _STEP_WITHIN * size,
        )
        stray &= size > np.maximum(before, after)
        jumps = size * (stray | step)
        suspect |= jumps > max(
            _JUMP_SDS * noise, _JUMP_SHARE * np.ptp(travel[valid]), 3 * np.quantile(jumps, 0.95)
        )
    return ranges_of(frames[suspect & ~excluded])
