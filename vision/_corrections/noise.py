"""White noise on a smooth series: how much there is, and the series without it. NaN marks a gap."""

from __future__ import annotations

import math

import numpy as np

from vision.types import Array

# Tuning values.
_WIDTHS = (1, 2, 4, 8)  # of the smoothing kernels tried, in frames
_LAGS = (1, 2, 3, 4)  # encoders draw up to three frames between two others
_CREEP_PX = 0.01  # per frame; a slower part is at rest, where a codec adds no error
_LEAST_DIFFERENCES = 30  # fewer give an unreliable median
_MOST_REMOVED = 1.1  # times the noise; smoothing that changes the series more removes signal

_QUARTER_PIXEL_SD = 0.25 / math.sqrt(12)


def noise_sd(values: Array) -> float:
    """Robust difference-based estimate of the white noise on a smooth series (n,), in the series' unit.

        sigma = median(|fourth difference|) / (0.6745 sqrt(70))

    The weights 1, -4, 6, -4, 1 remove any cubic, and their squares sum to 70. It assumes Gaussian noise, and
    that most of the series is smooth over five samples. Too few differences give 0.
    """
    fourth = np.diff(values, 4)
    fourth = fourth[np.isfinite(fourth)]
    return (
        float(np.median(np.abs(fourth)) / (0.6745 * math.sqrt(70)))
        if len(fourth) >= _LEAST_DIFFERENCES
        else 0.0
    )


def codec_error(along: Array) -> float:
    """The standard error that a codec leaves on a moving part's position `along` (n,), in px.

    A codec moves whole blocks in quarter pixels and predicts frames from their neighbours. The error is
    therefore the same all over the ROI and smooth from frame to frame, so it shows only at longer lags. The
    result is the largest estimate of `noise_sd`'s kind over `_LAGS`, capped at the quantisation error 0.25 /
    sqrt(12) px. Motion that is too quick to separate from the error gives that cap.
    """
    moving = np.where(np.abs(np.gradient(along)) > _CREEP_PX, along, np.nan) if len(along) > 1 else along
    sizes = []
    for lag in _LAGS:
        rough = moving
        for _ in range(4):
            rough = rough[lag:] - rough[:-lag]
        if len(rough := rough[np.isfinite(rough)]) >= _LEAST_DIFFERENCES:
            sizes.append(float(np.median(np.abs(rough)) / (0.6745 * math.sqrt(70))))
    return min(max(sizes, default=math.inf), _QUARTER_PIXEL_SD)


def without_noise(values: Array, noise: float) -> tuple[Array, float]:
    """Smooth `values` (n,) with a fourth-order Gaussian kernel; return them and the noise that is left.

    The kernel is k(x) = (3 - x^2) exp(-x^2 / 2), normalised, with x in widths. The width follows the
    discrepancy principle: it grows while the RMS change stays near `noise`. White noise leaves noise *
    sqrt(sum(k^2)).
    """
    known, best = np.isfinite(values), (values, noise)
    for width in (width for width in _WIDTHS if 8 * width < known.sum()):
        x = np.arange(-4 * width, 4 * width + 1) / width
        kernel = np.exp(-x * x / 2) * (3 - x * x)  # leaves a cubic as it is
        kernel /= kernel.sum()
        filled = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
        smooth = np.convolve(np.pad(filled, 4 * width, "reflect", reflect_type="odd"), kernel, "valid")
        if np.std((smooth - values)[known]) > _MOST_REMOVED * noise:
            break
        best = np.where(known, smooth, np.nan), noise * math.sqrt(kernel @ kernel)
    return best
