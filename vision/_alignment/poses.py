"""An ROI's pose, and the cache of linear models that have been prepared for poses."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from vision._alignment.linear_model import LinearModel
from vision.types import Array, Box

# Tuning values.
_TURN_STEP = math.radians(0.5)  # the largest angle between cached poses
_POSE_STEP_PX = 0.7  # the most that an ROI's corner moves between cached poses, which keeps the fit linear
_LEAST_POSES, _MOST_POSES, _CACHED_PIXELS = 8, 32, 250_000  # bound the cache
_NEAR_POSE = 0.6  # a cached pose within this share of a step is used, and saves preparing another
# While the ROI is lost, false matches would prepare poses without end. So there is an allowance, which grows
# a little with each try and more with each match of good quality.
_MOST_ALLOWED, _POSES_A_TRY, _POSES_A_MATCH, _GOOD_QUALITY = 30.0, 0.1, 4.0, 0.9

Pose = tuple[float, ...]
"""Turn, zoom, stretch and shear. An index is the same in whole steps."""
UPRIGHT = (0, 0, 0, 0)


class PoseCache:
    def __init__(self, roi: Box, prepare: Callable[[Pose], LinearModel]) -> None:
        self.step = min(_TURN_STEP, _POSE_STEP_PX / (math.hypot(roi.w, roi.h) / 2))
        self._prepare, self._models = prepare, dict[Pose, LinearModel]()
        self._capacity = max(_LEAST_POSES, min(_MOST_POSES, _CACHED_PIXELS // (roi.w * roi.h)))
        self._allowed = _MOST_ALLOWED

    @property
    def exhausted(self) -> bool:
        """Whether the poses that it has must do for now."""
        return self._allowed < 1

    def credit(self, quality: float | None = None) -> None:
        """For a try at registration, or for the match that it gave."""
        gain = _POSES_A_TRY if quality is None else _POSES_A_MATCH * (quality > _GOOD_QUALITY)
        self._allowed = min(self._allowed + gain, _MOST_ALLOWED)

    def nearest(self, pose: Pose) -> Pose:
        """The index of the cached or new pose that stands for `pose`."""
        step = self.step
        a, b, c, d = pose[0] / step, pose[1] / step, pose[2] / step, pose[3] / step
        if (index := (round(a), round(b), round(c), round(d))) in self._models:
            return index
        if self.exhausted and self._models:
            return min(self._models, key=lambda other: math.dist(other, index))
        for other in self._models:
            if max(abs(other[0] - a), abs(other[1] - b), abs(other[2] - c), abs(other[3] - d)) < _NEAR_POSE:
                return other
        return index

    def model(self, index: Pose) -> LinearModel:
        if (model := self._models.pop(index, None)) is None:
            model = self._prepare(tuple(i * self.step for i in index))
            self._allowed -= 1
            if len(self._models) >= self._capacity:
                del self._models[next(iter(self._models))]  # the one that has been unused longest
        self._models[index] = model
        return model


def warp_matrix(pose: tuple[Any, ...]) -> Array:
    """exp(zoom) [[1 + stretch, shear], [shear, 1 - stretch]] R(turn), with R clockwise on the screen.

    The pose holds four numbers, or four arrays (n,), which give (n, 2, 2).
    """
    turn, zoom, stretch, shear = pose
    strain = np.exp(zoom) * np.array([[1 + stretch, shear], [shear, 1 - stretch]])
    rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    return np.asarray(np.einsum("ij...,jk...->...ik", strain, rotation))


def warped(image: Array, pose: Pose, interpolation: int, cut: int = 0) -> Array:
    """The image warped about its centre, less `cut` px on each side."""
    height, width = image.shape
    if not any(pose):
        return image[cut : height - cut, cut : width - cut]
    linear, centre = warp_matrix(pose), np.array([width - 1, height - 1]) / 2
    matrix = np.column_stack([linear, centre - linear @ centre - cut])
    size = (width - 2 * cut, height - 2 * cut)
    return cv2.warpAffine(image, matrix, size, flags=interpolation, borderMode=cv2.BORDER_REPLICATE)
