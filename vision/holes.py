"""Proposing bullet holes on a photograph of a target, for a person to correct."""

from __future__ import annotations

import cv2
import numpy as np

from vision.preprocess import to_grey
from vision.types import Array

_WORKING_DIAMETER_PX = 28
_MOST_HOLES = 200


def _disc(radius: float) -> Array:
    offset = np.arange(-int(radius), int(radius) + 1)
    return (np.hypot(offset, offset[:, None]) <= radius).astype(np.uint8)


def _spots(bgr: Array, diameter_px: float) -> Array:
    """Centres (n, 2) of spots about `diameter_px` across that differ from the paper all round them.

    Brightness is compared with the local paper on a logarithmic scale, so that a black hole in the black
    bull counts as much as one in white. A hole has a solid core; rings and digits are thin and drop out.
    """
    scale = min(_WORKING_DIAMETER_PX / diameter_px, 3000 / max(bgr.shape[:2]))
    size = diameter_px * scale
    grey = cv2.resize(to_grey(bgr), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)

    def level(window: float) -> Array:
        return np.log(cv2.medianBlur(grey, max(int(window) | 1, 1)).astype(np.float32) + 10)

    spot, difference = level(0.45 * size), level(1) - level(3 * size)
    solid = [cv2.morphologyEx(sign * difference, cv2.MORPH_OPEN, _disc(0.19 * size)) for sign in (-1, 1)]
    core = cv2.GaussianBlur(np.maximum(np.maximum(*solid), 0), (0, 0), 0.1 * size)

    # A hole has even paper on most sides; the edge of the bull or of a clip does not.
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ring = np.round(1.05 * size * np.column_stack([np.sin(angles), np.cos(angles)])).astype(int)
    margin = int(ring.max()) + 1
    peaks = (core >= cv2.dilate(core, _disc(0.4 * size))) & (core > 0.2)
    found: list[Array] = []
    for y, x in sorted(np.argwhere(peaks).tolist(), key=lambda p: -core[p[0], p[1]]):
        if min(x, y, core.shape[1] - 1 - x, core.shape[0] - 1 - y) < margin or len(found) == _MOST_HOLES:
            continue
        around = spot[y + ring[:, 0], x + ring[:, 1]]
        uneven = np.quantile(np.abs(around - np.median(around)), 0.7)
        if uneven > min(0.4 * core[y, x], 0.12):
            continue
        half = int(0.5 * size)
        weight = np.minimum(core[y - half : y + half + 1, x - half : x + half + 1] / core[y, x], 0.8) ** 3
        moments = cv2.moments(weight)
        centre = np.array([x, y]) - half + np.array([moments["m10"], moments["m01"]]) / moments["m00"]
        if all(np.hypot(*(centre - other)) > 0.6 * size for other in found):
            found.append(centre)
    return (np.array(found).reshape(-1, 2) + 0.5) / scale - 0.5


def propose_holes(bgr: Array, diameter_px: float) -> Array:
    """Centres (n, 2) of likely holes. Paper springs back, so smaller spots than the bullet are tried too."""
    found: list[Array] = []
    for share in (1.0, 0.85, 0.72):
        found += [
            spot
            for spot in _spots(bgr, share * diameter_px)
            if all(np.hypot(*(spot - other)) > 0.7 * diameter_px for other in found)
        ]
    return np.array(found).reshape(-1, 2)
