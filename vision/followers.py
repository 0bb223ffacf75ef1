"""Coarse followers: each says how far the ROI has moved between two frames.

Their answer is only the starting point for registration, because summed steps drift. To add one, write a
function of this shape and name it in `FOLLOWERS`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from vision.blobs import find_blobs, match_blob
from vision.flow import farneback, horn_schunck
from vision.preprocess import auto_threshold, crop, median_filter, stretch_contrast
from vision.types import Array, Box, Frame

# Tuning values.
_MARGIN_PX = 24  # around the ROI; it limits the step that can be followed
_MOST_BLOBS = 5  # of each shade; small blobs have unsteady centroids

Follower = Callable[[Frame, Frame, Box], tuple[float, float]]


def _by_flow(
    flow: Callable[[Array, Array], Array], before: Frame, now: Frame, roi: Box
) -> tuple[float, float]:
    window = roi.grown(_MARGIN_PX)
    inside = flow(crop(before, window), crop(now, window))[_MARGIN_PX:-_MARGIN_PX, _MARGIN_PX:-_MARGIN_PX]
    return float(np.median(inside[..., 0])), float(np.median(inside[..., 1]))


def _by_blob(before: Frame, now: Frame, roi: Box) -> tuple[float, float]:
    """The median step of the largest light and dark blobs that lie within the ROI."""
    window = roi.grown(_MARGIN_PX)
    masks = [median_filter(auto_threshold(stretch_contrast(crop(f, window))), 3) for f in (before, now)]
    inner = Box(_MARGIN_PX, _MARGIN_PX, roi.w, roi.h)
    steps = []
    for old, new in (masks, [~mask for mask in masks]):
        later = find_blobs(new)
        within = [
            blob
            for blob in find_blobs(old)
            if 0 <= blob.x - inner.x < inner.w and 0 <= blob.y - inner.y < inner.h
            if blob.box.grown(1).clipped(window.w, window.h) == blob.box.grown(1)
        ]
        for blob in within[:_MOST_BLOBS]:
            if match := match_blob(later, blob.x, blob.y, blob.area):
                steps.append((match.x - blob.x, match.y - blob.y))
    dx, dy = np.median(steps, axis=0) if steps else (0.0, 0.0)
    return float(dx), float(dy)


FOLLOWERS: dict[str, Follower | None] = {
    "auto": None,  # extrapolates the motion, and searches widely when that fails
    "farneback": partial(_by_flow, farneback),
    "horn-schunck": partial(_by_flow, horn_schunck),
    "blob": _by_blob,
}
