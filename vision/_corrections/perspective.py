"""What the ROI's change of size says of the scale along its travel.

In a pinhole camera of focal length f px, a part that travels at the angle θ to the image plane moves toward a
vanishing point at u_v = f / tan θ, with u measured along the travel from the image's centre. Its pixels for
each millimetre are

    across the travel:  m(u) = m(u_0) (u_v - u) / (u_v - u_0)
    along the travel:   m(u) cos θ (1 - u / u_v)

The change of size gives u_v, since d ln m / du = -1 / (u_v - u). It does not give f, so θ and the error are
stated for a usual lens and for a range of lenses.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vision._alignment.deformation import SizeChange
from vision._corrections.plane import jacobians
from vision.calibration import Calibration, _homography
from vision.tracking import Track
from vision.types import Array

# Tuning values.
_FOCAL_LENGTHS = (2.0, 1.0, 10.0)  # times the image's long side: a usual lens, a wide one and a long one
_TRIED_LENGTHS = np.geomspace(0.5, 15, 60)  # the same, to find those that a calibrated plane allows
_SQUARE_WITHIN = 0.01  # by which a plane's axes may then differ in length, or miss a right angle
_MOST_ANGLE = math.radians(50)  # nobody would take a steeper view for a square one
_CLEAR_SDS = 4.0  # a smaller change of size may be the registration's own error
_PLANE_SDS = 3.0  # the same against a plane, whose own uncertainty counts too
_RATE_SD = 0.02  # of a change of size: glare and blur bias it by this share
_WORST_IN_SDS = 3  # the worst case over the lenses is taken as so many standard deviations
_TRIALS = 12  # of a plane's points, for the uncertainty of the change of size that it predicts


class ScaleError(NamedTuple):
    """The true travel over the measured travel, less 1."""

    usual: float
    least: float
    most: float
    size_change: float
    """Of the ROI over its travel, as a share."""

    @property
    def sd(self) -> float:
        """As a standard uncertainty of the scale."""
        return max(abs(self.usual), abs(self.least) / _WORST_IN_SDS, abs(self.most) / _WORST_IN_SDS)


class _Geometry(NamedTuple):
    heading: Array
    middle: Array
    """Of the travel, in px."""
    travel_px: float
    signed_travel_px: float
    """Along the heading, from rest."""
    image_centre: Array
    focal_lengths: Array


def _focal_lengths(calibration: Calibration, size: tuple[int, int]) -> Array:
    """In px: the likeliest first, then the ends of the range.

    A plane's homography is K [r1 r2 t], where K holds the focal length and r1 and r2 are orthonormal. That
    narrows the range, the more so the more oblique the plane is.
    """
    if calibration.lens:
        return np.array([calibration.lens.fx])
    tried = max(size) * _TRIED_LENGTHS
    if calibration.points_mm:
        h = _homography(
            np.array(calibration.points_mm), np.array(calibration.points_px) - (np.array(size) - 1) / 2
        )
        axes = h[:2, :2].T @ h[:2, :2] + tried[:, None, None] ** 2 * np.outer(h[2, :2], h[2, :2])
        skew = np.hypot(axes[:, 0, 0] - axes[:, 1, 1], 2 * axes[:, 0, 1]) / np.trace(axes, axis1=1, axis2=2)
        if len(allowed := tried[skew < skew.min() + _SQUARE_WITHIN]) < len(tried) / 2:
            return np.array([tried[np.argmin(skew)], allowed[0], allowed[-1]])
    return max(size) * np.array(_FOCAL_LENGTHS)


def _geometry(part: Track, heading: Array, size: tuple[int, int], calibration: Calibration) -> _Geometry:
    along = part.centres @ heading
    ends = part.centres[[np.nanargmin(along), np.nanargmax(along)]] + part.anchor
    return _Geometry(
        heading,
        ends.mean(axis=0),
        math.dist(*ends),
        2 * float((ends.mean(axis=0) - part.anchor - part.box.centre) @ heading),
        (np.array(size) - 1) / 2,
        _focal_lengths(calibration, size),
    )


def _foreshortening(view: _Geometry, rate: float, u: float) -> Array:
    """The scale along the travel over the scale across it, at `u`, for each focal length."""
    nearness = rate / (rate * float((view.middle - view.image_centre) @ view.heading) - 1)  # 1 / u_v
    angle = np.minimum(np.abs(np.arctan(view.focal_lengths * nearness)), _MOST_ANGLE)
    return np.asarray(np.cos(angle) * (1 - u * nearness))


def _of_a_scale(view: _Geometry, rate: float, calibration: Calibration) -> Array:
    """A bare scale is taken to hold across the travel at the part, as from a ruler that stands there."""
    here = float((view.middle - view.image_centre) @ view.heading)
    there, cosine = here, 0.0
    if calibration.points_px:
        ends = np.array(calibration.points_px)
        there = float((ends.mean(axis=0) - view.image_centre) @ view.heading)
        cosine = abs(float((ends[1] - ends[0]) @ view.heading)) / math.dist(*ends)
    assumed = np.hypot(cosine / _foreshortening(view, rate, there), math.sqrt(max(1 - cosine**2, 0)))
    return np.asarray(max(1 + rate * (there - here), 0.1) / (_foreshortening(view, rate, here) * assumed) - 1)


def _predicted_rates(view: _Geometry, calibration: Calibration) -> Array:
    """The slopes of the logarithms of the sizes across and along the travel, as a plane has them."""
    step = view.heading * view.travel_px / 2
    near, far = jacobians(calibration, view.middle + np.array([-step, step]))
    ways = np.array([[-view.heading[1], view.heading[0]], view.heading])
    return np.asarray(np.log(np.diag(ways @ np.linalg.solve(far, near) @ ways.T)) / view.travel_px)


def _predicted_sd(view: _Geometry, calibration: Calibration) -> Array:
    rng, points = np.random.default_rng(0), np.array(calibration.points_px)
    sd = max(calibration.point_sd_px, calibration.plane_residual_px() or 0)
    moved = (tuple(map(tuple, points + rng.normal(0, sd, points.shape))) for _ in range(_TRIALS))
    return np.asarray(
        np.std([_predicted_rates(view, replace(calibration, points_px=each)) for each in moved], axis=0)
    )


def _of_a_plane(view: _Geometry, change: SizeChange, calibration: Calibration) -> Array | None:
    """A part that leaves the plane shows in its size across the travel. A lens that distorts shows in its
    size along it, and the mean scale over the travel is then out by half of that misfit at its end.
    """
    predicted = _predicted_rates(view, calibration)
    excess, sd = [change.rate, change.along] - predicted, np.hypot(change.sd, _RATE_SD * predicted)
    if (np.abs(excess) < _PLANE_SDS * sd).all():
        return None
    leaves, distorts = np.abs(excess) > _PLANE_SDS * np.hypot(sd, _predicted_sd(view, calibration))
    here = float((view.middle - view.image_centre) @ view.heading)
    errors = leaves * (
        _foreshortening(view, predicted[0], here) / _foreshortening(view, change.rate, here) - 1
    )
    by_lens = -excess[1] * view.signed_travel_px / 2 * distorts
    return np.full(len(errors), by_lens) if abs(by_lens) > abs(errors[0]) else np.asarray(errors)


def scale_error(part: Track, calibration: Calibration, size: tuple[int, int]) -> ScaleError | None:
    """None if the ROI's size changes just as the calibration implies, as far as can be seen.

    A scale implies no change. A plane implies the change that a part has which slides within it.
    """
    if (change := part.size_change) is None or not np.isfinite(part.centres).any():
        return None
    view = _geometry(part, np.array(change.heading), size, calibration)
    if view.travel_px < 1:
        return None
    if calibration.points_mm:
        errors = _of_a_plane(view, change, calibration)
    else:
        errors = (
            _of_a_scale(view, change.rate, calibration) if abs(change.rate) > _CLEAR_SDS * change.sd else None
        )
    if errors is None:
        return None
    return ScaleError(
        float(errors[0]), float(errors.min()), float(errors.max()), abs(change.rate) * view.travel_px
    )
