"""Ranges of frame numbers, and their text: 352-356,400."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from recoillab._base.errors import InputError

FrameRange = tuple[int, int]
"""The first and the last frame."""
Frames = str | Iterable[int | Sequence[int]]


def merged(ranges: Iterable[FrameRange]) -> list[FrameRange]:
    joined: list[FrameRange] = []
    for first, last in sorted(ranges):
        if joined and first <= joined[-1][1] + 1:
            joined[-1] = (joined[-1][0], max(last, joined[-1][1]))
        else:
            joined.append((first, last))
    return joined


def ranges_of(frames: Iterable[int]) -> list[FrameRange]:
    return merged((int(frame), int(frame)) for frame in frames)


def parse_ranges(frames: Frames) -> list[FrameRange]:
    """From text, or from frame numbers and pairs of a first and a last frame."""
    if isinstance(frames, str):
        parts = re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", frames))
    else:
        parts = ["-".join(map(str, part)) if isinstance(part, Iterable) else str(part) for part in frames]
    ranges = []
    for part in filter(None, parts):
        found = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise InputError(
                "invalid-frame-range",
                "{part!r} is not a frame number or a rising range of them. Write them like 352-356,400.",
                part=part,
            )
        ranges.append((int(found[1]), int(found[2] or found[1])))
    return merged(ranges)


def ranges_text(ranges: Sequence[FrameRange], most: int | None = None) -> str:
    parts = [str(first) if first == last else f"{first}-{last}" for first, last in ranges[:most]]
    return ", ".join(parts) + f" and {len(ranges) - len(parts)} more" * (len(parts) < len(ranges))
