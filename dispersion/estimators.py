"""Estimators of scatter, for independent, normally distributed hits."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from dispersion.geometry import Array

# Tuning values.
_ANGLES = 400  # points of the midpoint rule over a quarter turn
_BISECTIONS = 50  # narrow the bracket to rounding error


def c4(k: float) -> float:
    """The bias factor c4 = E[s] / sigma of a normal sample's standard deviation, for k > 1 values.

    c4 = sqrt(2 / (k - 1)) Gamma(k / 2) / Gamma((k - 1) / 2)
    """
    return math.sqrt(2 / (k - 1)) * float(special.poch((k - 1) / 2, 0.5))


def rayleigh_sigma(squares: float, dof: int) -> float:
    """Unbiased estimate of the Rayleigh parameter: the standard deviation on each axis of circular scatter.

        sigma = sqrt(squares / dof) / c4(dof + 1)

    `squares` is the sum of the squared distances from the centre. One group of n hits has dof = 2 (n - 1).
    """
    return math.sqrt(squares / dof) / c4(dof + 1)


def sigma_interval(squares: float, dof: int) -> tuple[float, float]:
    """The exact 95% chi-square confidence interval for the sigma of circular normal scatter.

    The limits are sqrt(squares / q) at the 97.5% and 2.5% quantiles q of chi-square with `dof` degrees of
    freedom. They are not divided by c4, which would lower the coverage.
    """
    low, high = np.sqrt(squares / special.chdtri(dof, [0.025, 0.975]))
    return float(low), float(high)


def rayleigh_cep(sigma: float) -> float:
    """Circular error probable (CEP) of circular normal scatter about its centre: sigma sqrt(2 ln 2)."""
    return sigma * math.sqrt(2 * math.log(2))


def correlated_cep(covariance: Array) -> float:
    """Circular error probable (CEP) of elliptical normal scatter: the median of the Hoyt distribution.

    With a and b the eigenvalues of `covariance` (2, 2), it is the radius r about the centre at which

        P(R > r) = (2 / pi) integral from 0 to pi / 2 of exp(-r^2 / (2 (a cos^2 t + b sin^2 t))) dt = 1 / 2.

    The midpoint rule gives the integral, and bisection the root. It holds from a line (0.6745 sqrt(a)) to a
    circle (1.1774 sqrt(a)). The covariance is taken as known, with no correction for a small sample.
    """
    minor, major = np.maximum(np.linalg.eigvalsh(covariance), 0)
    if major == 0:
        return 0.0
    angle = (np.arange(_ANGLES) + 0.5) * math.pi / (2 * _ANGLES)
    variance = np.cos(angle) ** 2 + minor / major * np.sin(angle) ** 2
    low, high = 0.6, 1.2  # the medians of a line and of a circle lie between these
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if np.mean(np.exp(-(middle**2) / (2 * variance))) > 0.5 else (low, middle)
    return low * math.sqrt(major)


def centre_ellipse(covariance: Array, n: int) -> tuple[float, float, float]:
    """Hotelling's 95% confidence ellipse for the true centre of n > 2 independent normal hits.

        semi-axis^2 = eigenvalue * 2 (n - 1) / (n (n - 2)) * F_quantile(0.95; 2, n - 2)

    `covariance` (2, 2) is the sample covariance, with divisor n - 1. The result is the major and minor
    semi-axes, and the major axis's angle from +x toward +y, from 0 to 180 degrees. Multiply the axes by
    sqrt(n + 1) for the prediction ellipse of the next hit.
    """
    variances, directions = np.linalg.eigh(covariance)
    size = 2 * (n - 1) / (n * (n - 2)) * special.fdtri(2, n - 2, 0.95)
    minor, major = np.sqrt(np.maximum(variances, 0) * size)
    return float(major), float(minor), math.degrees(math.atan2(directions[1, 1], directions[0, 1])) % 180


def subtended(size: float, distance: float) -> tuple[float, float]:
    """The angle 2 atan(size / (2 distance)), in mrad and in minutes of arc. Both lengths are in one unit."""
    angle = 2 * math.atan(size / (2 * distance))
    return 1e3 * angle, 60 * math.degrees(angle)
