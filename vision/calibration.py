"""Pixels to millimetres: a scale or a plane, behind an optional lens model."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from vision.lens import Lens, _map_finite
from vision.types import Array, VisionError

# Tuning values.
_LEAST_LENGTH_PX = 2  # nearer points give no usable scale; the error message states it
_MONTE_CARLO_TRIALS = 200  # gives the uncertainty to about 5%
_HALF_SPAN_PX = 5  # half of the length whose uncertainty is given when no span is known
_MOST_LEFT_OUT = 50  # bounds the time of the test for points in a line
_LEAST_WIDTH = 0.01  # of the points' length; a narrower set is a line

Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """One of: `mm_per_px`; two `points_px` and `length_mm`; four or more `points_px` and `points_mm`.

    With none of them it corrects the lens only and gives no millimetres.
    """

    mm_per_px: float | None = None
    points_px: Points = ()
    length_mm: float | None = None
    points_mm: Points = ()
    point_sd_px: float = 0.5
    length_sd_mm: float = 0.0
    lens: Lens | None = None

    def __post_init__(self) -> None:
        if self.length_mm is not None and (
            len(self.points_px) != 2 or math.dist(*self.points_px) < _LEAST_LENGTH_PX
        ):
            raise VisionError("two-points-needed", "a length needs exactly two points, at least 2 px apart.")
        if self.points_mm or (self.points_px and self.length_mm is None):
            if len(self.points_px) != len(self.points_mm) or len(self.points_mm) < 4:
                raise VisionError(
                    "points-needed", "give two points and a length, or four or more points in both px and mm."
                )
            _check_plane(self._ideal(np.array(self.points_px)), np.array(self.points_mm))

    @property
    def has_scale(self) -> bool:
        return self.mm_per_px is not None or bool(self.points_px)

    def _ideal(self, points: Array) -> Array:
        return self.lens.undistort(points) if self.lens else np.asarray(points, float)

    def to_mm(self, points: Array, pixel_aspect: float = 1.0) -> Array:
        """Map `points` (n, 2) in px to the plane of motion, in mm. NaN stays NaN.

        The points are undistorted first. A plane then applies its homography H (3, 3), (X w, Y w, w) = H (x,
        y, 1); a scale s gives (X, Y) = s (pixel_aspect x, y). A homography holds only for points in the
        calibrated plane, and a scale also needs that plane to be square to the camera.
        """
        points = self._ideal(points)
        if self.points_mm:
            return _apply(
                _homography(self._ideal(np.array(self.points_px)), np.array(self.points_mm)), points
            )
        return points * [pixel_aspect, 1] * self.scale(pixel_aspect)

    def scale(self, pixel_aspect: float = 1.0) -> float:
        """Millimetres per pixel of height: the known length over the undistorted distance between its ends.

        For a plane it is sqrt(|det J|), where J is the Jacobian of `to_mm` at the mean of the plane's points.
        """
        if self.points_mm:
            a, b, c = self.to_mm(np.mean(self.points_px, axis=0) + np.array([[0, 0], [1, 0], [0, 1]]))
            return math.sqrt(abs(np.linalg.det([b - a, c - a])))
        if self.length_mm is not None:
            return self.length_mm / math.dist(*self._ideal(np.array(self.points_px)) * [pixel_aspect, 1])
        if self.mm_per_px is None:
            raise VisionError(
                "calibration-has-no-scale",
                "this calibration has no scale. Add two points and a length to it.",
            )
        return self.mm_per_px

    def plane_residual_px(self) -> float | None:
        """The RMS reprojection error of each coordinate: sqrt(sum of squared errors / (2 n - 8)), in px.

        A homography has eight parameters, so n = 4 points always fit and give None.
        """
        if len(self.points_mm) <= 4:
            return None
        pixels, metric = self._ideal(np.array(self.points_px)), np.array(self.points_mm)
        error = _apply(_homography(metric, pixels), metric) - pixels
        return math.sqrt(np.sum(error**2) / (error.size - 8))

    def relative_sd(self, span_px: Array | None = None) -> float | None:
        """Relative standard uncertainty of a measured length. It is None for a scale without points.

        For two points d px apart and a length L, first-order propagation gives

            u^2 = 2 (point_sd_px / d)^2 + (length_sd_mm / L)^2.

        For a plane the first term comes from Monte Carlo propagation: the homography is fitted again to
        perturbed points and applied to `span_px` (2, 2), the two ends of the length. L is then the points'
        largest extent in x or y. Errors of the lens model, and motion outside the plane, are not included.
        """
        if not self.points_px:
            return None
        if self.length_mm is not None:
            clicking = math.sqrt(2) * self.point_sd_px / math.dist(*self.points_px)
            return math.hypot(clicking, self.length_sd_mm / self.length_mm)
        pixels, metric = self._ideal(np.array(self.points_px)), np.array(self.points_mm)
        if span_px is None or math.dist(*span_px) < 1:
            span_px = np.mean(self.points_px, axis=0) + np.array([[-_HALF_SPAN_PX, 0], [_HALF_SPAN_PX, 0]])
        span, rng = self._ideal(span_px), np.random.default_rng(0)
        sd = max(self.point_sd_px, self.plane_residual_px() or 0)
        lengths = [
            math.dist(*_apply(_homography(pixels + rng.normal(0, sd, pixels.shape), metric), span))
            for _ in range(_MONTE_CARLO_TRIALS)
        ]
        return math.hypot(
            np.std(lengths) / np.mean(lengths), self.length_sd_mm / np.ptp(metric, axis=0).max()
        )


def _homography(source: Array, target: Array) -> Array:
    """The least-squares homography (3, 3) from n >= 4 `source` points (n, 2) to `target` points."""
    matrix = cv2.findHomography(source, target, 0)[0]
    if matrix is None:
        raise VisionError(
            "degenerate-plane", "the points do not define a plane. Spread them out, with no three in a line."
        )
    return matrix


def _apply(matrix: Array, points: Array) -> Array:
    return _map_finite(points, lambda finite: cv2.perspectiveTransform(finite, matrix))


def _check_plane(pixels: Array, metric: Array) -> None:
    """Refuse points that are nearly in a line, or whose order puts the plane's horizon among them."""
    for points in (pixels, metric):
        # Any one point may be left out and the rest must still span an area.
        for rest in (np.delete(points, i, axis=0) for i in range(min(len(points), _MOST_LEFT_OUT))):
            spread = np.linalg.svd(rest - rest.mean(axis=0), compute_uv=False)
            if spread[1] <= _LEAST_WIDTH * spread[0]:
                raise VisionError(
                    "degenerate-plane",
                    "the points do not define a plane. Spread them out, with no three in a line.",
                )
    matrix = _homography(pixels, metric)
    depth = pixels @ matrix[2, :2] + matrix[2, 2]
    if depth.min() * depth.max() <= 0:
        raise VisionError(
            "points-out-of-order",
            "the points in px and in mm are not in the same order. List them pair by pair.",
        )
