"""Lens distortion from views of a chessboard."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vision.preprocess import stretch_contrast
from vision.types import Array, VisionError

# Tuning values.
_UNDISTORT_STEPS = 40  # OpenCV's default of 5 leaves a visible error in the corners of a wide lens
_LEAST_HALF_WINDOW_PX, _MOST_HALF_WINDOW_PX = 2, 15  # of the sub-pixel corner search
_ROUND_TRIP_PX = 0.1  # a point that converges comes back far closer than this
_CORNER_STEPS, _CORNER_TOLERANCE_PX = 50, 1e-3  # far under the corners' own noise


def _map_finite(points: Array, transform: Callable[[Array], Array]) -> Array:
    """Apply an OpenCV transform to points (n, 2) in double precision. OpenCV may turn NaN into zero."""
    points = np.asarray(points, float).reshape(-1, 2)
    mapped, finite = np.full(points.shape, np.nan), np.isfinite(points).all(axis=1)
    if finite.any():
        mapped[finite] = transform(points[finite][:, None]).reshape(-1, 2)
    return mapped


@dataclass(frozen=True, kw_only=True)
class Lens:
    """OpenCV's pinhole camera with Brown-Conrady distortion. `distortion` is k1, k2, p1, p2, k3.

    An ideal point (x, y), in focal lengths from the principal point and with r^2 = x^2 + y^2, is seen at

        x' = x (1 + k1 r^2 + k2 r^4 + k3 r^6) + 2 p1 x y + p2 (r^2 + 2 x^2)
        y' = y (1 + k1 r^2 + k2 r^4 + k3 r^6) + p1 (r^2 + 2 y^2) + 2 p2 x y

    which is the pixel (fx x' + cx, fy y' + cy). The model does not suit fisheye lenses.
    """

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...]
    rms_px: float
    views: int

    def undistort(self, points: Array) -> Array:
        """Where an ideal lens would have put the points (n, 2), in px. NaN stays NaN.

        OpenCV inverts the distortion model by fixed-point iteration. That converges within the part of the
        image that the chessboard views covered; far outside it the polynomial may have no inverse. So each
        result is distorted again, and a point that does not come back raises VisionError.
        """
        camera = np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1]], float)
        distortion, stop = np.array(self.distortion, float), (cv2.TERM_CRITERIA_COUNT, _UNDISTORT_STEPS, 0.0)
        ideal = _map_finite(
            points, lambda seen: cv2.undistortImagePoints(seen, camera, distortion, None, stop)
        )

        def distort(at: Array) -> Array:
            rays = np.insert((at - camera[:2, 2]) / np.diag(camera)[:2], 2, 1, axis=-1)
            return cv2.projectPoints(rays, np.zeros(3), np.zeros(3), camera, distortion)[0]

        given = np.asarray(points, float).reshape(-1, 2)
        if (lost := np.abs(_map_finite(ideal, distort) - given).max(axis=1) > _ROUND_TRIP_PX).any():
            x, y = given[np.argmax(lost)]
            raise VisionError(
                "outside-lens-model",
                "the lens model does not hold at {x:.0f},{y:.0f}. Calibrate again, with chessboard views "
                "that reach that part of the image.",
                x=x,
                y=y,
            )
        return ideal


def chessboard_corners(image: Array, pattern: tuple[int, int]) -> Array | None:
    """The inner corners (n, 2), row by row, or None if the whole board is not seen."""
    grey = image if image.dtype == np.uint8 else stretch_contrast(image)
    found, corners = cv2.findChessboardCorners(grey, pattern)
    if not found:
        return None
    grid = corners.reshape(pattern[1], pattern[0], 2)
    square = min(np.linalg.norm(np.diff(grid, axis=axis), axis=2).min() for axis in (0, 1))
    half = int(
        np.clip(square / 3, _LEAST_HALF_WINDOW_PX, _MOST_HALF_WINDOW_PX)
    )  # the window must not reach the next corner
    stop = (cv2.TERM_CRITERIA_EPS + cv2.TERM_CRITERIA_COUNT, _CORNER_STEPS, _CORNER_TOLERANCE_PX)
    return cv2.cornerSubPix(grey, corners, (half, half), (-1, -1), stop).reshape(-1, 2)


def board_points(pattern: tuple[int, int]) -> Array:
    """The inner corners in squares, in the order of `chessboard_corners`."""
    return np.mgrid[: pattern[0], : pattern[1]].T.reshape(-1, 2).astype(np.float32)


def fit_lens(views: Sequence[Array], pattern: tuple[int, int], width: int, height: int) -> Lens:
    """Zhang's planar calibration, by OpenCV: minimise the reprojection error of each view's corners (n, 2).

    It needs at least three views of a flat board at different tilts. `rms_px` is the RMS distance that
    remains.
    """
    if len(views) < 3:
        raise VisionError(
            "too-few-board-views",
            "a board of {across}x{down} inner corners was found in {count} views; at least 3 are needed. "
            "Count the inner corners, not the squares, and keep the whole board in view.",
            across=pattern[0],
            down=pattern[1],
            count=len(views),
        )
    board = np.pad(board_points(pattern), ((0, 0), (0, 1)))
    rms, matrix, distortion, _, _ = cv2.calibrateCamera(
        [board] * len(views), [v.astype(np.float32) for v in views], (width, height), np.eye(3), np.zeros(5)
    )
    (fx, _, cx), (_, fy, cy), _ = matrix.tolist()
    return Lens(
        width=width,
        height=height,
        fx=fx,
        fy=fy,
        cx=cx,
        cy=cy,
        distortion=tuple(distortion.ravel().tolist()),
        rms_px=float(rms),
        views=len(views),
    )
