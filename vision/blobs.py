"""Blob analysis: the connected regions of a mask, and matching them between frames."""

from __future__ import annotations

import math
from dataclasses import dataclass

from vision.types import Array, Box

# Tuning values.
_LEAST_AREA_RATIO, _MOST_AREA_RATIO = 0.5, 2  # between two views of one blob


@dataclass(frozen=True)
class Blob:
    x: float
    y: float
    area: float
    box: Box
    mask: Array
    """The blob's pixels within `box`."""


def find_blobs(mask: Array, min_area: int = 9) -> list[Blob]:
    """The regions of `mask`, largest first."""
    from skimage.measure import label, regionprops

    blobs = []
    for region in regionprops(label(mask)):
        if region.area >= min_area:
            top, left, bottom, right = region.bbox
            y, x = region.centroid
            blobs.append(Blob(x, y, region.area, Box(left, top, right - left, bottom - top), region.image))
    return sorted(blobs, key=lambda blob: -blob.area)


def match_blob(blobs: list[Blob], x: float, y: float, area: float) -> Blob | None:
    """The blob nearest (x, y) among those within a factor of two of `area`."""
    alike = (blob for blob in blobs if _LEAST_AREA_RATIO <= blob.area / area <= _MOST_AREA_RATIO)
    return min(alike, key=lambda blob: math.hypot(blob.x - x, blob.y - y), default=None)
