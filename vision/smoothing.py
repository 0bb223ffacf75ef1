"""Smoothing for plots. Measurements never pass through it: it lowers peaks."""

from __future__ import annotations

import numpy as np

from vision.types import Array


def blackman_smooth(values: Array, window: int) -> Array:
    """Blackman-weighted moving mean of `values` (n,) over `window` samples, made odd. Gaps (NaN) stay gaps.

    It is a normalised convolution: sum(w x) / sum(w) over the known samples. With N the odd window, the
    weights are w_k = 0.42 - 0.5 cos(2 pi k / (N + 1)) + 0.08 cos(4 pi k / (N + 1)) for k = 1 to N.
    """
    weights = np.blackman((window | 1) + 2)[1:-1]
    known = np.isfinite(values)
    middle = slice(len(weights) // 2, len(weights) // 2 + len(values))
    total = np.convolve(np.where(known, values, 0), weights)[middle]
    return np.where(known, total / np.maximum(np.convolve(known, weights)[middle], 1e-12), np.nan)
