"""Taking a track into the calibrated plane. In perspective the scale differs from place to place, so it is
applied at the pixels that were measured, which may lie far from the ROI's centre.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vision.calibration import Calibration
from vision.tracking import Track
from vision.types import Array


class MeasuredPoints(NamedTuple):
    at_anchor: Array
    """Where the measured pixels lie in each frame, (n, 2) in px."""
    turned_lever: Array
    """What the part's turn has moved them against the ROI's centre."""

    def in_mm(self, calibration: Calibration, rest: Array, pixel_aspect: float) -> Array:
        """The displacement (n, 2) of the ROI's centre from rest, at the scale of the measured pixels."""
        points = calibration.to_mm(self.at_anchor - self.turned_lever, pixel_aspect)
        return np.asarray(points - points[rest].mean(axis=0))


def measured_points(track: Track, centres: Array, camera_roll: Array | float) -> MeasuredPoints:
    """`centres` are the track's own, or those with the camera's motion taken out."""
    lever = complex(*track.anchor) * (np.exp(1j * (track.turns - camera_roll)) - 1)
    turned = np.column_stack([lever.real, lever.imag])
    return MeasuredPoints(centres + track.anchor + turned, turned)


def jacobians(calibration: Calibration, points: Array, pixel_aspect: float = 1.0) -> Array:
    """The millimetres for each pixel, (n, 2, 2), at each of `points` (n, 2)."""
    steps = [
        calibration.to_mm(points + half, pixel_aspect) - calibration.to_mm(points - half, pixel_aspect)
        for half in np.eye(2) / 2
    ]
    return np.stack(steps, axis=2)


def plane_axes(
    calibration: Calibration, origin: Array, heading: Array, fitted: Array | None, pixel_aspect: float
) -> Array:
    """Unit vectors (2, 2) in the plane: along the travel, and a quarter turn clockwise on the screen from it.

    `heading` is the travel's direction at `origin`, in stored pixels. `fitted` is a line in the plane to use
    in its place, which then takes only its sign.
    """
    ahead, aside = (
        np.array([heading, [-heading[1], heading[0]]])
        @ jacobians(calibration, origin[None], pixel_aspect)[0].T
    )
    axis = ahead / np.hypot(*ahead) if fitted is None else fitted * np.sign(fitted @ ahead)
    normal = np.array([-axis[1], axis[0]])
    return np.array([axis, normal * np.sign(normal @ aside)])


def turn_in_plane(calibration: Calibration, points: Array, warps: Array) -> Array:
    """The part's turn within the plane, in radians clockwise on the screen.

    A part that only slides seems to turn and shear in an oblique view. With J the Jacobian of the calibration
    and M the ROI's warp, the true motion is Q = J(now) M J(first)^-1, whose turn is atan2(Q21 - Q12, Q11 +
    Q22).
    """
    local = jacobians(calibration, points)
    first = local[np.argmax(np.isfinite(points[:, 0]))]
    q = local @ warps @ np.linalg.inv(first)
    return np.asarray(
        np.sign(np.linalg.det(first)) * np.arctan2(q[:, 1, 0] - q[:, 0, 1], q[:, 0, 0] + q[:, 1, 1])
    )
