"""Dense optical flow. Both methods return (h, w, 2): the shift in x and y of each pixel of `first`."""

from __future__ import annotations

import cv2
import numpy as np

from vision.preprocess import contrast_levels, stretch_contrast
from vision.types import Array

# Tuning values.
# Farneback's pyramid, and the averaging window and iterations at each level.
_PYRAMID_SCALE, _LEVELS, _WINDOW_PX, _ITERATIONS = 0.5, 4, 13, 3
_POLYNOMIAL_PX, _POLYNOMIAL_SIGMA_PX = 5, 1.1  # the neighbourhood of Farneback's polynomial fit
_LEAST_HALVED_PX = 24  # Horn-Schunck halves an image of this size or more
_BLUR_PX = 0.8  # smooths the derivatives
_WARPS = 2  # linearisations at each level

_NEIGHBOURS = np.array([[1, 2, 1], [2, 0, 2], [1, 2, 1]], np.float32) / 12


def warp(image: Array, flow: Array) -> Array:
    """`image` sampled at each pixel plus its flow."""
    rows, columns = np.indices(image.shape, np.float32)
    x, y = columns + flow[..., 0], rows + flow[..., 1]
    return cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def farneback(first: Array, second: Array) -> Array:
    """Farneback's polynomial-expansion optical flow between two grey images (h, w), in px, by OpenCV.

    Each neighbourhood is fitted by x' A x + b' x + c, and the shift d solves A d = -(b2 - b1) / 2 by local
    least squares, coarse to fine. It assumes constant brightness and locally smooth motion.
    """
    levels = contrast_levels(first)
    a, b = stretch_contrast(first, levels), stretch_contrast(second, levels)
    return cv2.calcOpticalFlowFarneback(
        a,
        b,
        np.zeros((*a.shape, 2), np.float32),
        _PYRAMID_SCALE,
        _LEVELS,
        _WINDOW_PX,
        _ITERATIONS,
        _POLYNOMIAL_PX,
        _POLYNOMIAL_SIGMA_PX,
        flags=0,
    )


def horn_schunck(first: Array, second: Array, *, smoothness: float = 0.25, iterations: int = 30) -> Array:
    """Horn-Schunck optical flow between two grey images (h, w), in px, coarse to fine.

    It minimises the squared brightness error Ix u + Iy v + It plus a penalty on |grad u|^2 + |grad v|^2. With
    U and V the means of the neighbouring pixels' flow, each Jacobi iteration sets

        e = (Ix U + Iy V + It) / (smoothness^2 + Ix^2 + Iy^2),    u = U - Ix e,    v = V - Iy e.

    The brightness error is linearised about the flow so far, which holds for about a pixel at each level.
    `smoothness` is in standard deviations of the image. The flow is blurred across the edges of a moving
    part.
    """
    pyramid: list[list[Array]] = [
        [((image - image.mean()) / max(image.std(), 1e-6)).astype(np.float32) for image in (first, second)]
    ]
    while min(pyramid[-1][0].shape) >= _LEAST_HALVED_PX:
        pyramid.append([cv2.pyrDown(image) for image in pyramid[-1]])
    flow: Array = np.zeros((*pyramid[-1][0].shape, 2), np.float32)
    for a, b in reversed(pyramid):
        if flow.shape[:2] != a.shape:
            flow = 2 * cv2.pyrUp(flow, dstsize=(a.shape[1], a.shape[0]))
        a, b = cv2.GaussianBlur(a, (0, 0), _BLUR_PX), cv2.GaussianBlur(b, (0, 0), _BLUR_PX)
        for _ in range(_WARPS):
            moved = warp(b, flow)
            iy, ix = np.gradient((a + moved) / 2)
            u, v = flow[..., 0].copy(), flow[..., 1].copy()
            it = moved - a - ix * u - iy * v
            weight = 1 / (smoothness**2 + ix**2 + iy**2)
            for _ in range(iterations):
                u, v = cv2.filter2D(u, -1, _NEIGHBOURS), cv2.filter2D(v, -1, _NEIGHBOURS)
                excess = (ix * u + iy * v + it) * weight
                u, v = u - ix * excess, v - iy * excess
            flow = np.dstack([u, v])
    return flow
