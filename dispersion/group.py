"""The shape of one group of hits. Its sigma comes from `compare.Pool`, which also spans bursts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dispersion import estimators, flags
from dispersion.geometry import Array, enclosing_circle, extreme_spread


@dataclass(frozen=True, kw_only=True)
class Group:
    """A figure that needs more hits than the group has is None."""

    n: int
    centre: tuple[float, float]
    circle_centre: tuple[float, float]
    circle_diameter: float
    extreme_spread: float
    mean_radius: float
    bounds: tuple[float, float, float, float]
    """Least x, least y, greatest x, greatest y."""
    sd: tuple[float, float] | None = None
    covariance_xy: float | None = None
    centre_ellipse: tuple[float, float, float] | None = None
    outliers: tuple[int, ...] = ()
    drift: flags.Drift | None = None
    elongated: bool = False


def describe(points: Array) -> Group:
    """Statistics of one or more finite points (n, 2), in firing order if drift is to mean anything."""
    n, centre = len(points), points.mean(axis=0)
    centred = points - centre
    circle_centre, radius = enclosing_circle(points)
    (left, bottom), (right, top) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    group = Group(
        n=n,
        centre=(float(centre[0]), float(centre[1])),
        circle_centre=circle_centre,
        circle_diameter=2 * radius,
        extreme_spread=extreme_spread(points),
        mean_radius=float(np.hypot(*centred.T).mean()),
        bounds=(left, bottom, right, top),
    )
    if n < 2:
        return group
    covariance = centred.T @ centred / (n - 1)
    return replace(
        group,
        sd=(float(covariance[0, 0] ** 0.5), float(covariance[1, 1] ** 0.5)),
        covariance_xy=float(covariance[0, 1]),
        centre_ellipse=estimators.centre_ellipse(covariance, n) if n > 2 else None,
        outliers=flags.outliers(points),
        drift=flags.drift(points),
        elongated=flags.is_elongated(covariance, n),
    )
