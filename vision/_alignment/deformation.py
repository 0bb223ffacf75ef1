"""How an ROI's size and shape change with its shift, as they do in an oblique view."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

# Tuning values.
_RIDGE_PX2 = 25.0  # keeps the slopes near zero in a direction in which the ROI has hardly moved
_LEAST_SAMPLES = 3  # for the scatter about a line to mean anything
_UNSEEN_PX = 0.03  # at the ROI's corner: blur and compression can feign such a change of size in every frame
_MOST_INDEPENDENT = 8  # frames; the errors of more repeat from round to round


class SizeChange(NamedTuple):
    """The slope of the logarithm of the ROI's size across its travel, by its shift along `heading`, in 1/px.

    In a pinhole view it is -1 over the distance to the vanishing point of the travel.
    """

    rate: float
    sd: float
    heading: tuple[float, float]
    along: float
    """The same slope for its size along the travel."""


class Deformation:
    """Least squares of zoom, stretch and shear on the shift d: shape = G d, with G (3, 2)."""

    def __init__(self) -> None:
        self._sums = np.zeros((5, 5))  # of the products of dx, dy, zoom, stretch and shear
        self._count, self._furthest = 0, 0.0
        self._slopes = [[0.0, 0.0]] * 3
        self._last = (0.0, 0.0, 0.0, 0.0, 0.0)

    def learn(self, dx: float, dy: float, shape: tuple[float, ...]) -> None:
        self._last = (dx, dy, shape[0], shape[1], shape[2])
        if (distance := math.hypot(dx, dy)) ** 2 > _RIDGE_PX2 / 2:
            self._sums += np.outer(self._last, self._last)
            self._count += 1
            if distance > self._furthest + 1:
                self._furthest = distance
                normal = self._sums[:2, :2] + _RIDGE_PX2 * np.eye(2)
                self._slopes = np.linalg.solve(normal, self._sums[:2, 2:]).T.tolist()

    def at(self, dx: float, dy: float) -> tuple[float, ...]:
        """The zoom, stretch and shear to expect at this shift."""
        x, y, *shape = self._last
        return tuple(
            [own + a * (dx - x) + b * (dy - y) for own, (a, b) in zip(shape, self._slopes, strict=True)]
        )

    def size_change(self, radius_px: float) -> SizeChange | None:
        """None if the ROI has moved too little. `radius_px` is its half diagonal.

        The size across the travel is the surer, since motion blur and a rolling shutter change the size along
        it.
        """
        if self._count < _LEAST_SAMPLES:
            return None
        x, y = np.linalg.eigh(self._sums[:2, :2])[1][:, 1]
        picks = np.array(
            [[x, y, 0, 0, 0], [0, 0, 1, y * y - x * x, -2 * x * y], [0, 0, 1, x * x - y * y, 2 * x * y]]
        )
        (shifts, both, along), (_, sizes, _), _ = picks @ self._sums @ picks.T
        scatter = math.sqrt(max(sizes - both**2 / shifts, 0) / (self._count - 1))
        error = math.hypot(scatter / math.sqrt(min(self._count, _MOST_INDEPENDENT)), _UNSEEN_PX / radius_px)
        return SizeChange(
            float(both / shifts),
            error / math.sqrt(shifts / self._count),
            (float(x), float(y)),
            float(along / shifts),
        )
