"""Finding the moving part when no box is given: flow, threshold, median filter, blobs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from vision.blobs import Blob, find_blobs
from vision.flow import farneback, warp
from vision.preprocess import auto_threshold, median_filter, remove_lighting, shrink
from vision.types import Array, Box, Frame, VisionError

_WORKING_SIDE_PX = 400
_VOTES = 8
_LARGEST_BOX_PX = 160


@dataclass(frozen=True)
class Motion:
    """What moved between two pictures, on the first one's pixels."""

    flow: Array
    """With the camera's own motion taken out."""
    camera_px: float
    mask: Array
    blobs: list[Blob]


def working_picture(frame: Frame) -> tuple[Array, int]:
    """A small copy without the lighting, and the factor by which it was shrunk."""
    factor = max(1, min(-(-max(frame.shape) // _WORKING_SIDE_PX), min(frame.shape) // 64))
    return remove_lighting(shrink(frame[:, :].astype(np.float32), factor), 5), factor


def _local_energy(image: Array) -> Array:
    return cv2.blur(image * image, (7, 7))


def find_motion(first: Array, second: Array) -> Motion:
    """Compare two working pictures.

    A pixel moves if its flow explains a change that the camera's does not.
    """
    second = second * (np.abs(first).mean() / max(np.abs(second).mean(), 1e-9))
    flow = farneback(first, second)
    camera = np.median(flow[::4, ::4].reshape(-1, 2), axis=0)
    if_still = _local_energy(warp(second, np.broadcast_to(camera, flow.shape)) - first)
    if_moved = _local_energy(warp(second, flow) - first)
    flow = flow - camera
    explained = (if_moved < 0.4 * if_still) & (if_still > 4 * np.median(if_still))
    speed = np.minimum(np.hypot(flow[..., 0], flow[..., 1]), 4) * explained
    mask = median_filter(auto_threshold(speed) & (speed > 0.3))
    closed = cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8)) > 0
    return Motion(flow, float(np.hypot(*camera)), closed, find_blobs(closed, 25))


def _largest_rectangle(mask: Array) -> Box:
    """The largest upright rectangle within the mask, by a stack over each row's column heights."""
    best, heights = Box(0, 0, 0, 0), np.zeros(mask.shape[1], int)
    for row, line in enumerate(mask):
        heights = (heights + 1) * line
        stack: list[tuple[int, int]] = []
        for column, height in enumerate([*heights.tolist(), 0]):
            left = column
            while stack and stack[-1][1] >= height:
                left, tall = stack.pop()
                if tall * (column - left) > best.w * best.h:
                    best = Box(left, row - tall + 1, column - left, tall)
            stack.append((left, height))
    return best


def propose_box(frames: Iterable[Frame]) -> tuple[Box, float]:
    """A box inside the largest part that moves, in the first frame, and how far the camera moved in px."""
    from scipy.ndimage import binary_fill_holes

    first, factor, masks, camera, wait, pause = None, 1, [], 0.0, 0, 1
    for frame in frames:
        if (wait := wait - 1) > 0:
            continue
        picture, factor = working_picture(frame)
        if first is None:
            first = picture
            continue
        change = _local_energy(picture - first)
        if change.max() < 12 * np.median(change) + 1e-9:
            continue
        motion = find_motion(first, picture)
        if motion.blobs:
            masks.append(motion.mask)
            camera = max(camera, motion.camera_px * factor)
        pause = 1 if motion.blobs else min(pause + 1, 7)  # flow is slow, so quiet stretches are sampled
        wait = pause
        if len(masks) == 3 * _VOTES:
            break
    # Small early motion and large late motion both show only a piece of the part; the fullest views vote.
    fullest = sorted(masks, key=lambda mask: -mask.sum())[:_VOTES]
    blobs = find_blobs(np.mean(fullest, axis=0) >= 0.5, 16) if fullest else []
    if not blobs:
        raise VisionError(
            "nothing was seen to move. Give a box on the part (--roi X,Y,W,H), or use the workbench."
        )
    inner = _largest_rectangle(binary_fill_holes(blobs[0].mask))
    w, h = (int(min(max(0.75 * side * factor, 10), _LARGEST_BOX_PX)) for side in (inner.w, inner.h))
    x = (blobs[0].box.x + inner.x + inner.w / 2) * factor - w / 2
    y = (blobs[0].box.y + inner.y + inner.h / 2) * factor - h / 2
    return Box(round(x), round(y), w, h).clipped(frame.shape[1], frame.shape[0]), camera
