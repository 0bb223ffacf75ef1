"""Estimators of scatter, for independent, normally distributed hits."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from dispersion.geometry import Array


def c4(k: float) -> float:
    """Bias of a standard deviation with k - 1 degrees of freedom: sqrt(2/(k-1)) G(k/2) / G((k-1)/2)."""
    return math.sqrt(2 / (k - 1)) * float(special.poch((k - 1) / 2, 0.5))


def rayleigh_sigma(squares: float, dof: int) -> float:
    """Unbiased sigma of circular scatter from the summed squared radii; dof = 2 (n - 1) for one group."""
    return math.sqrt(squares / dof) / c4(dof + 1)


def sigma_interval(squares: float, dof: int) -> tuple[float, float]:
    """The exact 95% chi-square interval. It takes no c4, which would lower its coverage."""
    low, high = np.sqrt(squares / special.chdtri(dof, [0.025, 0.975]))
    return float(low), float(high)


def rayleigh_cep(sigma: float) -> float:
    """The radius that holds half of circular scatter: sigma sqrt(2 ln 2)."""
    return sigma * math.sqrt(2 * math.log(2))


def correlated_cep(covariance: Array) -> float:
    """The radius that holds half of elliptical normal scatter: the median of the Hoyt distribution.

    With principal variances a and b, P(R > r) is the mean over the angle t of
    exp(-r^2 / (2 (a cos^2 t + b sin^2 t))).
    """
    minor, major = np.maximum(np.linalg.eigvalsh(covariance), 0)
    if major == 0:
        return 0.0
    angle = (np.arange(400) + 0.5) * math.pi / 800
    variance = np.cos(angle) ** 2 + minor / major * np.sin(angle) ** 2
    low, high = 0.6, 1.2  # the medians of a line and of a circle lie between these
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if np.mean(np.exp(-(middle**2) / (2 * variance))) > 0.5 else (low, middle)
    return low * math.sqrt(major)


def centre_ellipse(covariance: Array, n: int) -> tuple[float, float, float]:
    """Semi-axes and the major axis's angle in degrees of the 95% region for the true centre (Hotelling).

    Multiply the axes by sqrt(n + 1) for the region that holds the next hit. Needs n > 2.
    """
    variances, directions = np.linalg.eigh(covariance)
    size = 2 * (n - 1) / (n * (n - 2)) * special.fdtri(2, n - 2, 0.95)
    minor, major = np.sqrt(np.maximum(variances, 0) * size)
    return float(major), float(minor), math.degrees(math.atan2(directions[1, 1], directions[0, 1])) % 180


def subtended(size: float, distance: float) -> tuple[float, float]:
    """The angle that `size` subtends at `distance`, in mrad and in minutes of arc."""
    angle = 2 * math.atan(size / (2 * distance))
    return 1e3 * angle, 60 * math.degrees(angle)
