"""An annular plate at large deflection, by von Karman's equations, under a uniform pressure.

It is clamped at its inner edge, where it may slip radially, and free at its rim. With the outer radius and
the thickness as units, t the slope, f = r N_r / D, and L y = y'' + y' / r - y / r^2:

    L t = f t / r - q (1 - r^2) / (2 r)        t = 0 at the clamp, t' + nu t = 0 at the rim
    L f = -6 (1 - nu^2) t^2 / r                f = 0 at both
"""

from __future__ import annotations

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from design.numerics import Array

LIFTS = np.concatenate([[1e-3], np.arange(0.25, 4.01, 0.25), np.arange(4.5, 8.01, 0.5)])
"""Of the rim, in thicknesses."""

# Tuning values.
_NEWTON_STEPS = 4  # at each lift, starting from the solution for the lift before
_NODES = 20  # Chebyshev points; twice as many change nothing in the fourth digit
_RATIO_STEP = 0.05  # of inner radius to outer, between the plates that are solved


@cache
def _solved(ratio: float, poisson: float) -> Array:
    """The pressure and the greatest stress at each of `LIFTS`, over their small-deflection values.

    The equations are solved by Chebyshev collocation and Newton's method, with continuation in the lift.
    `ratio` is the inner radius over the outer. Returns a (2, lifts) array.
    """
    nodes, half = chebyshev.chebpts2(_NODES), (1 - ratio) / 2
    r, series = ratio + half * (nodes + 1), np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
    slope_of = chebyshev.chebval(nodes, chebyshev.chebder(series)).T / half
    integral = chebyshev.chebval(1, chebyshev.chebint(series, lbnd=-1)) * half
    operator = slope_of @ slope_of + slope_of / r[:, None] - np.diag(r**-2)
    n, stretch, shear = _NODES, 6 * (1 - poisson**2), (1 - r**2) / (2 * r)
    t, f, rows = np.zeros(n), np.zeros(n), []
    for lift in LIFTS:
        for _ in range(_NEWTON_STEPS):
            matrix = np.block(
                [
                    [operator - np.diag(f / r), -np.diag(t / r), shear[:, None]],
                    [np.diag(2 * stretch * t / r), operator, np.zeros((n, 1))],
                    [integral, np.zeros(n + 1)],
                ]
            )
            right = np.concatenate([-f * t / r, stretch * t**2 / r, [lift]])
            edges = [0, n - 1, n, 2 * n - 1]
            matrix[edges], right[edges] = 0, 0
            matrix[n - 1, :n] = slope_of[-1]
            matrix[edges, edges] += [1, poisson, 1, 1]
            t, f, pressure = np.split(np.linalg.solve(matrix, right), [n, 2 * n])
        curvature = slope_of @ t
        radial = np.abs(f / r) + 6 * np.abs(curvature + poisson * t / r)
        hoop = np.abs(slope_of @ f) + 6 * np.abs(t / r + poisson * curvature)
        rows.append([pressure[0] / lift, max(radial.max(), hoop.max()) / lift])
    return np.transpose(np.array(rows) / rows[0])


@lru_cache(maxsize=512)
def stiffening(ratio: float, poisson: float) -> Array:
    """`_solved`, interpolated linearly for a ratio of radii from 0.05 to 0.95."""
    cell, part = divmod(min(max(ratio / _RATIO_STEP, 1), 1 / _RATIO_STEP - 1.001), 1)
    low, high = (_solved((cell + i) * _RATIO_STEP, poisson) for i in (0, 1))
    return np.asarray(low + part * (high - low))
