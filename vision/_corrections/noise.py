"""White noise on a smooth series: how much there is, and the series without it. NaN marks a gap."""

from __future__ import annotations

import math

import numpy as np

from vision.types import Array

_WIDTHS = (1, 2, 4, 8)  # of the smoothing kernels tried, in frames
_LAGS = (1, 2, 3, 4)  # encoders draw up to three frames between two others
_QUARTER_PIXEL_SD = 0.25 / math.sqrt(12)
_CREEP_PX = 0.01  # a frame


def noise_of(values: Array) -> float:
    fourth = np.diff(values, 4)
    fourth = fourth[np.isfinite(fourth)]
    return float(np.median(np.abs(fourth)) / (0.6745 * math.sqrt(70))) if len(fourth) >= 30 else 0.0


def codec_error(along: Array) -> float:
    """The error that a codec leaves on a moving part's position, in px.

    It moves whole blocks in quarter pixels and draws frames between others, so the error is the same all over
    the box, and smooth from frame to frame: it shows only between frames that are further apart. Motion that
    is too quick to tell from it gives the most that it can be.
    """
    moving = np.where(np.abs(np.gradient(along)) > _CREEP_PX, along, np.nan) if len(along) > 1 else along
    sizes = []
    for lag in _LAGS:
        rough = moving
        for _ in range(4):
            rough = rough[lag:] - rough[:-lag]
        if len(rough := rough[np.isfinite(rough)]) >= 30:
            sizes.append(float(np.median(np.abs(rough)) / (0.6745 * math.sqrt(70))))
    return min(max(sizes, default=math.inf), _QUARTER_PIXEL_SD)


def without_noise(values: Array, noise: float) -> tuple[Array, float]:
    """Smoothed as far as removes no more than the noise, and the noise that is left."""
    known, best = np.isfinite(values), (values, noise)
    for width in (width for width in _WIDTHS if 8 * width < known.sum()):
        x = np.arange(-4 * width, 4 * width + 1) / width
        kernel = np.exp(-x * x / 2) * (3 - x * x)  # leaves a cubic as it is
        kernel /= kernel.sum()
        filled = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
        smooth = np.convolve(np.pad(filled, 4 * width, "reflect", reflect_type="odd"), kernel, "valid")
        if np.std((smooth - values)[known]) > 1.1 * noise:
            break
        best = np.where(known, smooth, np.nan), noise * math.sqrt(kernel @ kernel)
    return best
