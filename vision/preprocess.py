"""The first stages of the classic chain: crop, grey, contrast, threshold, median filter."""

from __future__ import annotations

import cv2
import numpy as np

from vision.types import Array, Box, Frame

# Tuning values.
_CONTRAST_PERCENTILES = [0.1, 99.9]  # ignore a few dead or burnt pixels
_CONTRAST_SAMPLES = 200  # along the short side, which is enough for those percentiles


def crop(frame: Frame, box: Box) -> Array:
    """The ROI as float32 (h, w). Pixels beyond the frame repeat its edge."""
    x, y, w, h = box
    height, width = frame.shape
    if x >= 0 and y >= 0 and x + w <= width and y + h <= height:
        return frame[y : y + h, x : x + w].astype(np.float32)
    inside = box.clipped(width, height)
    left, top, right, bottom = (
        inside.x - x,
        inside.y - y,
        x + w - inside.x - inside.w,
        y + h - inside.y - inside.h,
    )
    if min(left, top, right, bottom) >= 0:
        return cv2.copyMakeBorder(crop(frame, inside), top, bottom, left, right, cv2.BORDER_REPLICATE)
    rows = np.clip(np.arange(y, y + h) - inside.y, 0, inside.h - 1)
    columns = np.clip(np.arange(x, x + w) - inside.x, 0, inside.w - 1)
    return crop(frame, inside)[np.ix_(rows, columns)]


def to_grey(bgr: Array) -> Array:
    """Rec. 601 luma of an (h, w, 3) image, in the same type."""
    return cv2.cvtColor(np.ascontiguousarray(bgr), cv2.COLOR_BGR2GRAY)


def stretch_contrast(image: Array, levels: tuple[float, float] | None = None) -> Array:
    """uint8 with `levels` (by default the 0.1 and 99.9 percentiles) mapped to 0 and 255."""
    low, high = levels or contrast_levels(image)
    scaled = (image.astype(np.float32) - low) * (255 / max(high - low, 1e-6))
    return np.clip(scaled + 0.5, 0, 255).astype(np.uint8)


def contrast_levels(image: Array) -> tuple[float, float]:
    step = max(1, min(image.shape) // _CONTRAST_SAMPLES)
    low, high = np.percentile(image[::step, ::step], _CONTRAST_PERCENTILES)
    return float(low), float(high)


def auto_threshold(image: Array) -> Array:
    """True above Otsu's threshold."""
    from skimage.filters import threshold_otsu

    return image > threshold_otsu(image)


def median_filter(mask: Array, size: int = 5) -> Array:
    """Remove specks smaller than about half of `size` from a mask."""
    return cv2.medianBlur(mask.astype(np.uint8), size) > 0


def shrink(image: Array, factor: int) -> Array:
    """Means of `factor` x `factor` blocks; a remainder at the right and bottom is dropped."""
    if factor == 1:
        return image
    height, width = image.shape[0] // factor, image.shape[1] // factor
    return cv2.resize(
        image[: height * factor, : width * factor], (width, height), interpolation=cv2.INTER_AREA
    )


def remove_lighting(image: Array, sigma_px: float) -> Array:
    """Subtract the slow changes that flash, smoke and vignetting make."""
    return image - cv2.GaussianBlur(image, (0, 0), sigma_px)
