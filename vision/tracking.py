"""Tracking regions of interest (ROIs) through a clip."""

from __future__ import annotations

from collections.abc import Iterable

from vision._tracking import tracker
from vision._tracking.single_pass import Region, Role, track_regions
from vision.types import Box, Frame

Track = tracker.Track
Tracker = tracker.Tracker


def track_boxes(frames: Iterable[Frame], boxes: dict[str, Box], method: str = "auto") -> list[Track]:
    """Track each named ROI, given in the first usable frame. The result is empty if there are no frames.

    The first ROI is the part's. If some of it turns out not to move with the part, the frames so far are
    read again and measured on the rest; from an iterator, which cannot be read again, they are invalid.
    """
    regions = [
        Region(name, box, Role.REFERENCE if i else Role.PART) for i, (name, box) in enumerate(boxes.items())
    ]
    return [followed.track for followed in track_regions(frames, regions, method)]
