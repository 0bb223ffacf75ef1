"""The classic chain of flow, threshold, median filter and blobs, and a proposed ROI on the mount."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from vision.blobs import Blob, find_blobs
from vision.flow import farneback, warp
from vision.preprocess import auto_threshold, median_filter, remove_lighting, shrink
from vision.types import Array, Box, Frame

# Tuning values.
_WORKING_SIDE_PX = 400  # dense flow is slow on a larger image
_LEAST_SIDE_PX = 64  # the short side is not shrunk below this
_LIGHTING_PX = 5  # slower changes than this are lighting
_MOST_LEFT, _LEAST_CHANGE = 0.4, 4  # the share of a change that flow may leave; and that change, in medians
_SPEED_CAP_PX = 4  # keeps a fast object from raising Otsu's threshold over the part
_ENERGY_WINDOW_PX = 7  # over which a change is averaged
_LEAST_SPEED_PX = 0.3  # less flow is noise
_LEAST_BLOB_PX = 25  # smaller areas are specks


@dataclass(frozen=True)
class Motion:
    """What moved between two images, on the first image's pixels."""

    flow: Array
    """With the camera's own motion taken out."""
    camera_px: float
    mask: Array
    blobs: list[Blob]


def working_picture(frame: Frame) -> tuple[Array, int]:
    """A small copy without the lighting, and the factor by which it was shrunk."""
    factor = max(1, min(-(-max(frame.shape) // _WORKING_SIDE_PX), min(frame.shape) // _LEAST_SIDE_PX))
    return remove_lighting(shrink(frame[:, :].astype(np.float32), factor), _LIGHTING_PX), factor


def _local_energy(image: Array) -> Array:
    return cv2.blur(image * image, (_ENERGY_WINDOW_PX, _ENERGY_WINDOW_PX))


def find_motion(first: Array, second: Array) -> Motion:
    """Segment the moving pixels of two images (h, w) from `working_picture`.

    The camera's motion is the median optical flow. A pixel moves if its own flow explains a change that the
    camera's motion does not.
    """
    second = second * (np.abs(first).mean() / max(np.abs(second).mean(), 1e-9))
    flow = farneback(first, second)
    camera = np.median(flow[::4, ::4].reshape(-1, 2), axis=0)
    if_still = _local_energy(warp(second, np.broadcast_to(camera, flow.shape)) - first)
    if_moved = _local_energy(warp(second, flow) - first)
    flow = flow - camera
    explained = (if_moved < _MOST_LEFT * if_still) & (if_still > _LEAST_CHANGE * np.median(if_still))
    speed = np.minimum(np.hypot(flow[..., 0], flow[..., 1]), _SPEED_CAP_PX) * explained
    mask = median_filter(auto_threshold(speed) & (speed > _LEAST_SPEED_PX))
    closed = cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8)) > 0
    return Motion(flow, float(np.hypot(*camera)), closed, find_blobs(closed, _LEAST_BLOB_PX))


def propose_box(frames: Iterable[Frame]) -> tuple[Box, float]:
    """An ROI on the part that moves most as a mount does, and how far the camera moved in px."""
    from vision._detection.roi_detector import find_part

    proposal = find_part(frames)
    return proposal.box, proposal.camera_px
