"""Smoothing for plots. Measurements never pass through it: it lowers peaks."""

from __future__ import annotations

import numpy as np

from vision.types import Array


def blackman_smooth(values: Array, window: int) -> Array:
    """Blackman-weighted moving mean over `window` samples, made odd. Gaps (NaN) stay gaps."""
    weights = np.blackman((window | 1) + 2)[1:-1]
    known = np.isfinite(values)
    middle = slice(len(weights) // 2, len(weights) // 2 + len(values))
    total = np.convolve(np.where(known, values, 0), weights)[middle]
    return np.where(known, total / np.maximum(np.convolve(known, weights)[middle], 1e-12), np.nan)
