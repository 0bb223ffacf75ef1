"""Whether the camera moved while the part was tracked, from a few frames that are kept on the way."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vision._detection.motion_compensation import CompensatedFrames, resample, rescaled, shift_at
from vision._tracking.tracker import Track
from vision.preprocess import remove_lighting, shrink
from vision.registration import Match
from vision.types import Array, Box, Frame

# Tuning values.
_MOST_KEPT = 12  # frames; every other one is dropped when there are more
_WORKING_SIDE_PX = 400  # the long side of a kept frame, at most
_AT_REST_PX = 0.3  # a camera that moves also moves the ROI, so frames at rest need no check
_DETAIL_PX = 4  # broader changes are lighting
_SAME_SHARE = 0.25  # "background" that moves this nearly as the part does is the part itself


class CameraMotion(NamedTuple):
    px: float
    """About the greatest shift of the background at the part."""
    reference: Box | None
    """An ROI on textured background, if the camera moves."""


def _typical_greatest(distances: Array) -> float:
    """The second largest, since a flash can spoil one frame."""
    return float(np.sort(distances)[-2])


class CameraCheck:
    """An observer for `track_regions`."""

    def __init__(self) -> None:
        self.first: Array | None = None
        """The reference frame."""
        self._kept: dict[int, Array] = {}
        self._factor, self._seen, self._every = 1, 0, 1

    def __call__(self, index: int, frame: Frame, match: Match | None) -> None:
        if self.first is None:
            self.first, self._factor = np.array(frame[:, :]), math.ceil(max(frame.shape) / _WORKING_SIDE_PX)
        elif match is None or math.hypot(match.dx, match.dy) < _AT_REST_PX:
            return
        self._seen += 1
        if (self._seen - 1) % self._every == 0:
            image = frame[:, :]
            self._kept[index] = np.array(
                shrink(image if image.dtype.kind == "u" else image.astype(np.float32), self._factor)
            )
        if len(self._kept) > _MOST_KEPT:
            self._kept, self._every = dict(list(self._kept.items())[::2]), 2 * self._every

    @cached_property
    def _frames(self) -> CompensatedFrames:
        return CompensatedFrames(list(self._kept.values()), 1)

    def _shifts(self, part: Track) -> Array:
        """Of the background at the part, in each frame that was kept."""
        centre = np.array(part.box.centre)
        return np.array([shift_at(rescaled(camera, self._factor), centre) for camera in self._frames.cameras])

    def background_px(self, part: Track) -> float:
        """How far most of the image moves, even if the part moves with it."""
        return _typical_greatest(np.hypot(*self._shifts(part).T)) if len(self._kept) > 2 else 0.0

    def misfits(self, tracks: list[Track], covered: list[Box]) -> Array:
        """How ill the background fits if it has stayed in place, and if it has moved as each track has.

        Each is the mean difference of the images' detail, outside the `covered` boxes.
        """
        first, *later = (remove_lighting(image, _DETAIL_PX) for image in self._frames.images)
        free, totals = np.ones(first.shape, bool), np.zeros(1 + len(tracks))
        for x, y, w, h in (np.maximum(roi, 0) // self._factor for roi in covered):
            free[y : y + h, x : x + w] = False
        for index, image in zip(list(self._kept)[1:], later, strict=True):
            shifts = (
                np.array([(0, 0), *(track.centres[index] - track.box.centre for track in tracks)])
                / self._factor
            )
            if np.isfinite(shifts).all():
                moved = (
                    resample(image, np.column_stack([np.eye(2), shift]), first.shape[::-1])
                    for shift in shifts
                )
                totals += [np.abs(each - first)[free].sum() for each in moved]
        return totals

    def motion(self, part: Track, least_px: float) -> CameraMotion:
        """A reference is proposed only if the camera moves by more than `least_px`."""
        if len(self._kept) < 3:
            return CameraMotion(0.0, None)
        centre, shifts = np.array(part.box.centre), self._shifts(part)
        own = part.centres[list(self._kept)] - centre
        px = _typical_greatest(
            np.hypot(*shifts.T) * (np.hypot(*(shifts - own).T) > _SAME_SHARE * np.hypot(*own.T))
        )
        if px <= least_px:
            return CameraMotion(px, None)
        from vision._detection.roi_detector import reference_roi

        roi = reference_roi(self._frames, centre / self._factor, px / self._factor)
        return CameraMotion(px, roi and Box(*(self._factor * value for value in roi)))
