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
    """Wilks's test for a multivariate outlier, Bonferroni-adjusted. It returns the rows of `points` (n, 2).

    With D a hit's Mahalanobis distance under the sample mean and covariance, u = n D^2 / (n - 1)^2 is Beta(1,
    (n - 3) / 2) for normal hits, so p = (1 - u)^((n - 3) / 2). A row is flagged if p < LEVEL / n. That equals
    Hotelling's test of each hit against the others. It needs five hits that are not in a line, and two
    outliers can mask each other.
    """
    n = len(points)
    centred = points - points.mean(axis=0)
    if n < 5 or np.linalg.matrix_rank(centred) < 2:
        return ()
    share = np.sum(centred @ np.linalg.pinv(centred.T @ centred) * centred, axis=1) * n / (n - 1)
    p_values = np.clip(1 - share, 0, 1) ** ((n - 3) / 2)  # the share is Beta(1, (n - 3) / 2)
    return tuple(np.flatnonzero(p_values < LEVEL / n).tolist())


def correlation_test(a: Array, b: Array) -> tuple[float, float] | None:
    """Pearson's r of two series (n,), and its two-sided p from t = r sqrt((n - 2) / (1 - r^2)) ~ t(n - 2).

    It assumes independent normal errors. The result is None if n < 4 or either series is constant.
    """
    if len(a) < 4 or not np.ptp(a) or not np.ptp(b):
        return None
    r = float(np.corrcoef(a, b)[0, 1])
    t = abs(r) * math.sqrt((len(a) - 2) / max(1 - r * r, 1e-300))
    return r, float(2 * special.stdtr(len(a) - 2, -t))


def drift(points: Array) -> Drift | None:
    """The axis along which the point of impact drifts, if there is one. `points` (n, 2) are in firing order.

    Each coordinate is tested for correlation with the shot number, and the p values are doubled (Bonferroni).
    `per_shot` is the least-squares slope. Only a linear trend is tested.
    """
    order, found = np.arange(len(points)), []
    for axis, values in zip("xy", (points - points[0]).T, strict=True):
        if (test := correlation_test(order, values)) and 2 * test[1] < LEVEL:
            found.append(Drift(axis, test[0], float(np.polyfit(order, values, 1)[0]), 2 * test[1]))
    return min(found, key=lambda d: d.p_value, default=None)


def is_elongated(covariance: Array, n: int) -> bool:
    """Mauchly's test of sphericity on the sample covariance S (2, 2) of n >= 4 normal hits.

    With W = 4 det(S) / tr(S)^2, the p value in two dimensions is exactly W^((n - 2) / 2).
    """
    if n < 4 or not np.trace(covariance):
        return False
    return bool(max(4 * np.linalg.det(covariance) / np.trace(covariance) ** 2, 0) ** ((n - 2) / 2) < LEVEL)
