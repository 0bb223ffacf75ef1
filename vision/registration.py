"""Sub-pixel image registration of a frame against a fixed reference patch, by the Lucas-Kanade method.

The frame is resampled at the current estimate with a ten-tap filter (bicubic would bias it by 0.02 px) and
regressed on the reference, its derivatives and a lighting field (see `_alignment.linear_model`). A step costs
one separable filter and one matrix-vector product. Larger rotations and zooms switch to a reference that has
been warped and cached.
"""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import cv2
import numpy as np

from vision._alignment.deformation import Deformation
from vision._alignment.linear_model import MARGIN, Freedom, LinearModel
from vision._alignment.poses import UPRIGHT, Pose, PoseCache, warped
from vision.preprocess import crop
from vision.types import Array, Box, Frame

# Tuning values.
_PHASES = 128  # positions within a pixel at which the frame can be resampled
_MOST_TURN = math.radians(25)  # from the first guess; a larger angle means a false match
_MOST_ZOOM = 0.35  # the same for the logarithm of the size, and for stretch and shear
_LEAST_SUPPORT = 0.35  # of the edges in any direction; blur and smoke leave more
_CONVERGED_PX = 0.02  # a step this small ends the iteration
_MOST_STEPS = 16  # a match that needs more steps is given up
_HOPELESS = 0.3  # a correlation that no rotation will improve enough
_UNCOVERED = 0.8  # under this correlation, a robust fit that disagrees makes both fits unreliable
_ROBUST_STEPS = 6  # each step builds a new solver, which is costly
_ROBUST_CONVERGED_PX = 0.004  # a change this small ends the reweighting
_KERNEL_ROLL_OFF = 0.4  # lowers the weight of the finest detail, which no short filter can shift

_GLARE_SHARE = 0.09  # of the ROI's side: the radius of the mean that is taken for glare

# Gauss-Newton steps.
_LEAST_GAIN = 1e-3  # under this gain the patch does not show the reference
_FULL_STEPS, _LATE_STEP_SHARE = 6, 0.5  # later steps are shortened, to stop them circling
_MOST_STEP_PX = 1.5  # the linear model holds only this far
_MOST_CORNER_STEP_PX = 2.0  # the same for a corner's motion by rotation or zoom
_MOST_SHIFT_PX = 5  # further from the guess, the coarse search must find the match
_POSE_HYSTERESIS = 0.75  # of the step between poses; above a half, so that two poses do not alternate
_NEAR_PX = 0.5  # after a step under this, the shift is nearly right
_WORTH_A_POSE = 0.7  # the correlation that justifies a new pose while the shift is still far off
_STRICT_STEPS, _LATE_TOLERANCE = 10, 5  # after these steps the tolerance is multiplied

# Robust refinement.
_LEAST_BURNT_SHARE = 0.02  # of pixels at the top level, beyond twice the reference's share
_MOST_ROBUST_PULL_PX = 1  # a robust fit that moves further is following something else
_RESIDUAL_WINDOW_PX = 7  # a cover spoils areas, not single pixels
_CLEAN_QUANTILE = 0.35  # at least this share of the ROI is assumed to be uncovered
# A multiple of the clean misfit; and its floor, as a share of the texture's variance.
_HALF_WEIGHT_AT, _EDGE_MISFIT = 4, 0.02


_HALF = MARGIN  # half of the resampling filter's taps


def _shift_kernels() -> list[Array]:
    """Weighted least-squares fractional-delay filters, one for each shift s = phase / _PHASES of a pixel.

    With the frequency w in radians per px, the taps h_k minimise

        sum over w of W(w)^2 |sum_k h_k exp(i w k) - exp(i w s)|^2,

    where the weight W(w) = exp(-_KERNEL_ROLL_OFF w^2) / w favours coarse detail.
    """
    frequency = np.linspace(0.02, np.pi, 64)[:, None]
    weight = np.exp(-_KERNEL_ROLL_OFF * frequency**2) / frequency
    rows, wanted = (
        np.vstack([weight * np.cos(frequency * places), weight * np.sin(frequency * places)])
        for places in (np.arange(1 - _HALF, _HALF + 1), np.arange(_PHASES) / _PHASES)
    )
    return list(np.linalg.lstsq(rows, wanted, rcond=None)[0].T.astype(np.float32, order="C"))


_KERNELS = _shift_kernels()


class Match(NamedTuple):
    """The ROI's shift from the reference frame, in px, and its turn in radians."""

    dx: float
    dy: float
    turn: float
    quality: float
    """Correlation with the reference once lighting is removed."""
    gain: float
    sd_px: float
    coarse_dx: float = 0.0
    coarse_dy: float = 0.0
    """What coarse detail alone would add to the shift. It is noisy, but does not lock to the pixel grid."""


class _FullMatch(Match):
    """A match with its zoom and covariance. As a tuple it is still a `Match`."""

    zoom = 0.0
    """The logarithm of the change in size."""
    strain = (0.0, 0.0)
    """The stretch in x against y, and the shear."""
    spread = (0.0, 0.0, 0.0)
    """The shift's covariance: xx, xy and yy."""
    support = 1.0
    """The least share of the reference's edges, in any one direction, that the frame shows."""

    @property
    def pose(self) -> Pose:
        return self.turn, self.zoom, *self.strain

    def completed(self, pose: Pose, spread: tuple[float, float, float], support: float) -> _FullMatch:
        self.zoom, self.strain, self.support = pose[1], (pose[2], pose[3]), support
        self.spread = (spread[0] / self.gain**2, spread[1] / self.gain**2, spread[2] / self.gain**2)
        return self

    @property
    def shows_edges(self) -> bool:
        """False where the ROI has slid along an edge, off the features that fixed its position."""
        return self.support > _LEAST_SUPPORT

    def sd_along(self, x: float, y: float) -> float:
        """The standard uncertainty along a unit vector, in px."""
        xx, xy, yy = self.spread
        return max(math.sqrt(max(xx * x * x + 2 * xy * x * y + yy * y * y, 0)), self.sd_px)

    @property
    def worst_sd_px(self) -> float:
        """The square root of the covariance's larger eigenvalue, and at least `sd_px`."""
        xx, xy, yy = self.spread
        return max(math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)), self.sd_px)


class Reference:
    """The ROI as the reference frame shows it.

    `trust` weighs the ROI's pixels, from 0 to 1. `normal` is the unit vector across stripes, the only
    direction in which such an ROI is moved. With `zooms`, a change of size is fitted too.
    """

    def __init__(
        self,
        frame: Frame,
        box: Box,
        *,
        trust: Array | None = None,
        normal: tuple[float, float] | None = None,
        zooms: bool = False,
    ) -> None:
        self.box, self.normal = box, normal
        self._pixel_weights, self._freedom = trust, Freedom(zooms)
        self._deformation: Deformation | None = None
        self._margin = _HALF + max(box.w, box.h) // 2
        self._glare_px = max(round(_GLARE_SHARE * math.sqrt(box.w * box.h)), 3)
        self._surround = crop(frame, box.grown(self._margin))
        self.patch = crop(frame, box)
        self._level = float(self.patch.mean())
        self._clipped_share = float(np.mean(self.patch == self.patch.max()))
        self._poses = PoseCache(box, self._prepared)

    def _with_freedom(self, freedom: Freedom, deformation: Deformation) -> Reference:
        """The same ROI under another model. If that deforms, `deformation` predicts its shape."""
        other = copy.copy(self)
        other._freedom, other._poses = freedom, PoseCache(self.box, other._prepared)
        other._deformation = deformation if freedom.deforms else None
        return other

    def _filtered(self, image: Array) -> Array:
        """Less its local mean, if the model allows for glare. Its level is kept."""
        if not self._freedom.glare:
            return image
        return np.asarray(image - cv2.blur(image, (2 * self._glare_px + 1,) * 2) + np.float32(self._level))

    @property
    def shows_turn(self) -> bool:
        return self._poses.model(UPRIGHT).turns

    @property
    def _rim(self) -> int:
        """The further pixels around the ROI that the model's filter needs."""
        return max(self._glare_px - _HALF, 1) * self._freedom.glare

    @property
    def _anchor(self) -> Array:
        return self._poses.model(UPRIGHT).anchor

    def turned(self, turn: float, margin: int = 0, zoom: float = 0.0) -> Array:
        """The reference patch turned about its centre, clockwise on the screen."""
        return warped(self._surround, (turn, zoom, 0, 0), cv2.INTER_LANCZOS4, self._margin - margin)

    def _prepared(self, pose: Pose) -> LinearModel:
        rim, weights = self._rim, self._pixel_weights
        padded = self._filtered(warped(self._surround, pose, cv2.INTER_LANCZOS4, self._margin - _HALF - rim))
        return LinearModel(
            padded[rim : -rim or None, rim : -rim or None],
            None if weights is None else warped(weights, pose, cv2.INTER_LINEAR),
            self.normal,
            self._freedom,
        )

    def _sample(self, frame: Frame, qx: int, qy: int) -> Array:
        """The ROI shifted by (qx, qy) / _PHASES, flattened."""
        x, y, w, h = self.box
        left, top = x + qx // _PHASES + 1 - _HALF, y + qy // _PHASES + 1 - _HALF
        rim = self._rim
        source = crop(frame, Box(left - rim, top - rim, w + 2 * (_HALF + rim) - 1, h + 2 * (_HALF + rim) - 1))
        source = self._filtered(source)[rim:-rim, rim:-rim] if rim else source
        kx, ky = _KERNELS[qx % _PHASES], _KERNELS[qy % _PHASES]
        moved = cv2.sepFilter2D(source, -1, kx, ky, anchor=(0, 0), delta=-self._level)
        return moved[:h, :w].ravel()

    def register(
        self, frame: Frame, dx: float, dy: float, turn: float = 0.0, zoom: float = 0.0
    ) -> _FullMatch | None:
        """Lucas-Kanade registration: refine a guess that is within a pixel or two, by Gauss-Newton steps.

        Each step resamples the frame at (dx, dy), fits `LinearModel`, and adds the fitted shift divided by
        the gain. Shifts are in px, `turn` is in radians clockwise on the screen, and `zoom` is the logarithm
        of the size. The result is None if the steps do not converge, or leave the range that
        `_MOST_SHIFT_PX`, `_MOST_TURN` and `_MOST_ZOOM` allow.
        """
        if self.normal:
            across = dx * self.normal[0] + dy * self.normal[1]
            dx, dy = across * self.normal[0], across * self.normal[1]
        x0, y0, pose_step = dx, dy, self._poses.step
        pose: Pose = (turn, *self._deformation.at(dx, dy)) if self._deformation else (turn, zoom, 0.0, 0.0)
        pose_fits = False
        self._poses.credit()
        for step in range(_MOST_STEPS):
            if not pose_fits:
                model = self._poses.model(pose_index := self._poses.nearest(pose))
            qx, qy = round(dx * _PHASES), round(dy * _PHASES)
            patch = self._sample(frame, qx, qy)
            gain, sx, sy, *warps = (model.pose_rows @ patch).tolist()
            if not gain > _LEAST_GAIN:
                return None
            sx, sy = sx / gain, sy / gain
            size = math.hypot(sx, sy)
            # Full steps can circle the answer on a poor match, so later ones are shortened.
            scale = min(1.0 if step < _FULL_STEPS else _LATE_STEP_SHARE, _MOST_STEP_PX / max(size, 1e-9))
            dx, dy = qx / _PHASES + scale * sx, qy / _PHASES + scale * sy
            limit = _MOST_CORNER_STEP_PX
            warps = [max(-limit, min(limit, warp / gain)) / model.radius for warp in warps]
            pose = tuple([i * pose_step + warp for i, warp in zip(pose_index, warps, strict=True)])
            if (
                max(abs(dx - x0), abs(dy - y0)) > _MOST_SHIFT_PX
                or abs(pose[0] - turn) > _MOST_TURN
                or max(map(abs, pose[1:])) > _MOST_ZOOM
            ):
                return None
            pose_fits = max(map(abs, warps)) <= _POSE_HYSTERESIS * pose_step or self._poses.exhausted
            # A new pose is costly to prepare, and a false match would wander through many.
            if not pose_fits and _correlate(model, patch)[0] < (
                _HOPELESS if size < _NEAR_PX else _WORTH_A_POSE
            ):
                if size < _NEAR_PX:
                    return None
                pose_fits = True
            if size < _CONVERGED_PX * (1 if step < _STRICT_STEPS else _LATE_TOLERANCE) and pose_fits:
                quality, noise, cx, cy = _correlate(model, patch)
                if not quality > 0:
                    return None
                self._poses.credit(quality)
                fit = _FullMatch(
                    dx, dy, pose[0], quality, gain, noise * model.noise_gain / gain, cx / gain, cy / gain
                )
                return fit.completed(pose, model.spread(patch), model.support(patch, gain))
        return None

    def resemblance(self, frame: Frame, dx: float, dy: float, turn: float = 0.0) -> float:
        """The correlation at one place, to the nearest pixel."""
        place = self.box._replace(x=self.box.x + round(dx), y=self.box.y + round(dy))
        patch = self._filtered(crop(frame, place)).ravel()
        shape = self._deformation.at(dx, dy) if self._deformation else (0.0, 0.0, 0.0)
        return _correlate(self._poses.model(self._poses.nearest((turn, *shape))), patch - self._level)[0]

    def usable_pixels(self, frame: Frame, match: Match) -> Array | None:
        """Which pixels of the matched ROI are in the frame and not burnt out; None when all are."""
        x, y, w, h = self.box
        x, y = x + round(match.dx), y + round(match.dy)
        pixels = crop(frame, Box(x, y, w, h))
        burnt = pixels == pixels.max()
        rows, columns = np.ogrid[y : y + h, x : x + w]
        usable = (rows >= 0) & (rows < frame.shape[0]) & (columns >= 0) & (columns < frame.shape[1])
        if burnt.mean() > _LEAST_BURNT_SHARE + 2 * self._clipped_share:
            usable &= ~burnt
        return None if usable.all() else usable

    def register_robustly(self, frame: Frame, match: Match, usable: Array | None) -> _FullMatch:
        """Refine a match by iteratively reweighted least squares, which discounts smoke, a cover or
        background.

        Each pixel's weight is 1 / (1 + (m / s)^2), where m is the local mean squared residual and s is a
        multiple of a low quantile of m. `usable` (h, w) excludes pixels altogether. If the result lies over
        `_MOST_ROBUST_PULL_PX` from `match`, `match` is kept; a poor match then gets that distance as its
        uncertainty.
        """
        match = match if isinstance(match, _FullMatch) else _FullMatch(*match)
        model = self._poses.model(pose_index := self._poses.nearest(match.pose))
        mask = np.ones(self.patch.size, np.float32) if usable is None else usable.ravel().astype(np.float32)
        solver = model.solver if usable is None else model.reweighted(mask)
        dx, dy, variance = match.dx, match.dy, float(model.basis[0].var())
        for step in range(_ROBUST_STEPS):
            qx, qy = round(dx * _PHASES), round(dy * _PHASES)
            patch = self._sample(frame, qx, qy)
            fit = solver @ patch
            gain, sx, sy, *warps = model.posed(fit).tolist()
            if gain <= _LEAST_GAIN:
                return match
            before, (dx, dy) = (dx, dy), (qx / _PHASES + sx / gain, qy / _PHASES + sy / gain)
            if (pull := math.hypot(dx - match.dx, dy - match.dy)) > _MOST_ROBUST_PULL_PX:
                if match.quality > _UNCOVERED:  # a deep part, whose near and far sides move differently
                    return match
                apart = (pull * match.gain) ** 2
                return _FullMatch(*match).completed(match.pose, (apart, 0, apart), match.support)
            if step == _ROBUST_STEPS - 1 or (step and math.dist(before, (dx, dy)) < _ROBUST_CONVERGED_PX):
                break
            squares = (patch - fit @ model.basis) ** 2 * (
                1 if model.pixel_weights is None else model.pixel_weights
            )
            misfit = cv2.blur(
                squares.reshape(self.patch.shape), (_RESIDUAL_WINDOW_PX, _RESIDUAL_WINDOW_PX)
            ).ravel()
            some = misfit[::5][mask[::5] > 0]
            low = (
                float(np.partition(some, rank := int(_CLEAN_QUANTILE * len(some)))[rank])
                if len(some)
                else 0.0
            )
            # Misfit up to a few percent of the texture's own variance is normal at edges.
            solver = model.reweighted(
                mask / (1 + (misfit / (_HALF_WEIGHT_AT * max(low, _EDGE_MISFIT * gain**2 * variance))) ** 2)
            )
        pose = tuple(
            n * self._poses.step + s / gain / model.radius for n, s in zip(pose_index, warps, strict=True)
        )
        refined = _FullMatch(dx, dy, pose[0], match.quality, gain, match.sd_px, math.nan, math.nan)
        return refined.completed(pose, model.spread(patch, solver), match.support)


def _correlate(model: LinearModel, patch: Array) -> tuple[float, float, float, float]:
    """The normalised cross-correlation with the reference, the RMS residual, and the coarse shift times gain.

    With the lighting field projected out of both the patch P and the reference T, the correlation is P . T /
    (|P| |T|). The coarse shift is what coarse detail alone would add in x and y.
    """
    cx, cy, along, *light = (model.look_rows @ patch).tolist()
    whole = float(patch @ (patch if model.pixel_weights is None else patch * model.pixel_weights))
    energy = max(whole - sum(value * value for value in light), along * along, 1e-300)
    return along / math.sqrt(energy), math.sqrt((energy - along * along) / patch.size), cx, cy
