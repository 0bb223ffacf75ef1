"""Whether a box holds enough to follow."""

from __future__ import annotations

import cv2
import numpy as np

from vision.types import Array, Box, VisionError

MIN_SIDE_PX = 6
MAX_BOX_PIXELS = 1_000_000
NO_TEXTURE = "has no texture to follow. Put it on a marker, on lettering or on a corner of the part."


def check_box(box: Box, width: int, height: int, name: str) -> None:
    if box.w < MIN_SIDE_PX or box.h < MIN_SIDE_PX or box.w * box.h > MAX_BOX_PIXELS:
        raise VisionError(
            f"the {name} {box} must be at least {MIN_SIDE_PX} px a side and at most a megapixel. "
            "A box is X,Y,WIDTH,HEIGHT."
        )
    if box.clipped(width, height) != box:
        raise VisionError(
            f"the {name} {box} is not inside the {width}x{height} frame. A box is X,Y,WIDTH,HEIGHT."
        )


def _gradient_energies(patch: Array) -> Array:
    """Mean squared gradient along the weakest and the strongest direction, without any overall slope."""
    cut = min(3, min(patch.shape) // 4)
    gradients = np.gradient(cv2.GaussianBlur(patch.astype(np.float64), (0, 0), 1.0))
    return np.linalg.eigvalsh(np.cov([g[cut:-cut, cut:-cut].ravel() for g in gradients]))


def check_texture(patch: Array, box: Box, name: str) -> bool:
    """Refuse a flat box or a single edge.

    Returns True when the box looks like noise. One frame cannot tell noise from a very fine speckle, so the
    caller decides by whether the next frames match.
    """
    second = np.array([1.0, -2.0, 1.0])
    noise = np.median(np.abs(cv2.sepFilter2D(patch.astype(np.float64), -1, second, second))) / (6 * 0.6745)
    # White noise of unit variance leaves 0.0243 after the blur and the central difference.
    from_noise = 0.0243 * noise**2
    weakest, strongest = _gradient_energies(patch)
    if strongest < 1e-3 * min(1.0, float(np.ptp(patch))) ** 2 * 30 or np.ptp(patch) == 0:
        raise VisionError(f"the {name} {box} {NO_TEXTURE}")
    if weakest < 0.01 * strongest or (weakest < 1.6 * from_noise and weakest < 0.25 * strongest):
        raise VisionError(
            f"the {name} {box} holds only a single edge or parallel lines, so motion along them cannot be "
            "seen. Include a corner, a marker or lettering."
        )
    return bool(strongest < 2 * from_noise)
