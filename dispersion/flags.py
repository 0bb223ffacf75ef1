"""Signs that a group is not independent, circular scatter. Each test has a 5% false-alarm rate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from dispersion.geometry import Array

LEVEL = 0.05


@dataclass(frozen=True)
class Drift:
    axis: str
    correlation: float
    per_shot: float
    p_value: float
    """Doubled, because both axes are tried."""


def outliers(points: Array) -> tuple[int, ...]:
    """Rows too far from the rest: Hotelling's test of each against the others, Bonferroni-adjusted."""
    n = len(points)
    centred = points - points.mean(axis=0)
    if n < 5 or np.linalg.matrix_rank(centred) < 2:
        return ()
    share = np.sum(centred @ np.linalg.pinv(centred.T @ centred) * centred, axis=1) * n / (n - 1)
    p_values = np.clip(1 - share, 0, 1) ** ((n - 3) / 2)  # the share is Beta(1, (n - 3) / 2)
    return tuple(np.flatnonzero(p_values < LEVEL / n).tolist())


def correlation_test(a: Array, b: Array) -> tuple[float, float] | None:
    """Pearson's r and its two-sided p; None if there are too few values or either is constant."""
    if len(a) < 4 or not np.ptp(a) or not np.ptp(b):
        return None
    r = float(np.corrcoef(a, b)[0, 1])
    t = abs(r) * math.sqrt((len(a) - 2) / max(1 - r * r, 1e-300))
    return r, float(2 * special.stdtr(len(a) - 2, -t))


def drift(points: Array) -> Drift | None:
    """The axis along which the hits walk with their order, if one does."""
    order, found = np.arange(len(points)), []
    for axis, values in zip("xy", (points - points[0]).T, strict=True):
        if (test := correlation_test(order, values)) and 2 * test[1] < LEVEL:
            found.append(Drift(axis, test[0], float(np.polyfit(order, values, 1)[0]), 2 * test[1]))
    return min(found, key=lambda d: d.p_value, default=None)


def is_elongated(covariance: Array, n: int) -> bool:
    """Mauchly's test of circularity, whose p in two dimensions is exactly W^((n - 2) / 2)."""
    if n < 4 or not np.trace(covariance):
        return False
    return bool(max(4 * np.linalg.det(covariance) / np.trace(covariance) ** 2, 0) ** ((n - 2) / 2) < LEVEL)
