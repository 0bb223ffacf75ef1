"""Proposing bullet holes on a photograph of a target, for a person to correct."""

from __future__ import annotations

import cv2
import numpy as np

from vision.preprocess import to_grey
from vision.types import Array

# Tuning values.
_WORKING_DIAMETER_PX = 28  # the photograph is resized to give holes this size
_MOST_HOLES = 200  # bounds the time on a photograph that is not of a target
_MOST_SIDE_PX = 3000  # bounds the memory
_DARK_LEVEL = 10  # keeps the logarithm from magnifying noise in black areas
_LEAST_CONTRAST = 0.2  # of a hole against the paper, as a difference of logarithms
_EVEN_SHARE = 0.7  # of the ring around a hole, that must be even paper
_UNEVEN_SHARE, _MOST_UNEVEN = 0.4, 0.12  # limits on that ring: of the hole's contrast, and absolute
_CENTROID_CAP, _CENTROID_POWER = 0.8, 3  # weigh the whole core evenly, and its surroundings little

# Sizes, in hole diameters.
_SPOT_WINDOW, _PAPER_WINDOW = 0.45, 3  # median filters that keep a hole, and that remove it
_CORE_RADIUS = 0.19  # rings and digits are thinner than this disc
_CORE_BLUR = 0.1  # gives a flat core one peak
_RING_RADIUS = 1.05  # clear of the torn edge
_PEAK_RADIUS = 0.4  # a peak must be the highest within this
_LEAST_APART = 0.6  # nearer spots of one size are one hole
_LEAST_APART_SIZES = 0.7  # the same for spots of different sizes
_SPOT_SIZES = (1.0, 0.85, 0.72)  # paper springs back, so a hole is often smaller than the bullet


def _disc(radius: float) -> Array:
    offset = np.arange(-int(radius), int(radius) + 1)
    return (np.hypot(offset, offset[:, None]) <= radius).astype(np.uint8)


def _spots(bgr: Array, diameter_px: float) -> Array:
    """Centres (n, 2) of spots about `diameter_px` across that differ from the paper all round them.

    Brightness is compared with the local paper on a logarithmic scale, so that a black hole in the black
    bull counts as much as one in white. A hole has a solid core; rings and digits are thin and drop out.
    """
    scale = min(_WORKING_DIAMETER_PX / diameter_px, _MOST_SIDE_PX / max(bgr.shape[:2]))
    size = diameter_px * scale
    grey = cv2.resize(to_grey(bgr), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)

    def level(window: float) -> Array:
        return np.log(cv2.medianBlur(grey, max(int(window) | 1, 1)).astype(np.float32) + _DARK_LEVEL)

    spot, difference = level(_SPOT_WINDOW * size), level(1) - level(_PAPER_WINDOW * size)
    solid = [
        cv2.morphologyEx(sign * difference, cv2.MORPH_OPEN, _disc(_CORE_RADIUS * size)) for sign in (-1, 1)
    ]
    core = cv2.GaussianBlur(np.maximum(np.maximum(*solid), 0), (0, 0), _CORE_BLUR * size)

    # A hole has even paper on most sides; the edge of the bull or of a clip does not.
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ring = np.round(_RING_RADIUS * size * np.column_stack([np.sin(angles), np.cos(angles)])).astype(int)
    margin = int(ring.max()) + 1
    peaks = (core >= cv2.dilate(core, _disc(_PEAK_RADIUS * size))) & (core > _LEAST_CONTRAST)
    found: list[Array] = []
    for y, x in sorted(np.argwhere(peaks).tolist(), key=lambda p: -core[p[0], p[1]]):
        if min(x, y, core.shape[1] - 1 - x, core.shape[0] - 1 - y) < margin or len(found) == _MOST_HOLES:
            continue
        around = spot[y + ring[:, 0], x + ring[:, 1]]
        uneven = np.quantile(np.abs(around - np.median(around)), _EVEN_SHARE)
        if uneven > min(_UNEVEN_SHARE * core[y, x], _MOST_UNEVEN):
            continue
        half = int(0.5 * size)
        weight = (
            np.minimum(core[y - half : y + half + 1, x - half : x + half + 1] / core[y, x], _CENTROID_CAP)
            ** _CENTROID_POWER
        )
        moments = cv2.moments(weight)
        centre = np.array([x, y]) - half + np.array([moments["m10"], moments["m01"]]) / moments["m00"]
        if all(np.hypot(*(centre - other)) > _LEAST_APART * size for other in found):
            found.append(centre)
    return (np.array(found).reshape(-1, 2) + 0.5) / scale - 0.5


def propose_holes(bgr: Array, diameter_px: float) -> Array:
    """Centres (n, 2) of likely holes. Paper springs back, so smaller spots than the bullet are tried too."""
    found: list[Array] = []
    for share in _SPOT_SIZES:
        found += [
            spot
            for spot in _spots(bgr, share * diameter_px)
            if all(np.hypot(*(spot - other)) > _LEAST_APART_SIZES * diameter_px for other in found)
        ]
    return np.array(found).reshape(-1, 2)
