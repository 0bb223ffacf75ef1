"""Motion segmentation. In keyframes aligned on the part, its own pixels agree and the other pixels do not."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from vision._detection.motion_compensation import GAINS, resample, sampled_quantile, shift_at
from vision._detection.roi_search import best_roi
from vision.preprocess import crop
from vision.types import Array, Box, Frame

# Tuning values.
_RIM_PX = 8  # around the region, for the filters
_FOREIGN = 0.3  # disagreement, as a share of the local texture; unrelated textures give 1
_MOST_CLARITY = 20.0  # a pixel's texture over its disagreement counts up to this, so that size counts too
_LEAST_CLARITY = 0.3  # chance gives this much
_UNAVERAGED = 0.7  # and this much more where the background is seen at only a few places
_CLEAN_SHARE = 0.03  # of foreign pixels, under which an ROI needs no weights
_LINE_RATIO = 4.0  # texture counts in one direction only as far as there is some in the other
_LEAST_MARKER_PX = 150  # a corner of the outline gives about 100
_OUTLINE_AREAS = 6  # an outline's ROI may be this much larger: its far sides check each other
_OUTLINE_RIM_PX = 6  # added around an outline, so that the ROI holds both sides of each edge
# A part's weight against its background's, and the part's least share of the ROI.
_STEADIER, _LEAST_BODY = 4.0, 0.25
_LEAST_OUTLINE_PX = 130  # about 25 px of edge, at both ends and a side: a lone corner has lookalikes anywhere
_LEAST_VARIANCE = 0.001  # of the ROI's variance: a floor on each pixel's variance, which caps its weight

# A marker.
_GAIN_WINDOW_PX = 15  # over which a change of contrast is estimated
_NOISE_FACTOR, _QUIET_SHARE = 3, 0.01  # the noise is this multiple of that quantile of the misfit
_MARKER_FLOOR, _STRONG_QUANTILE = 2e-3, 0.995  # a floor on the misfit, as a share of the strongest texture
_MOST_DISAGREEMENT = 0.7  # caps what one keyframe can add
_MOVING_RATIO = 2  # how much better the part's motion must fit than the camera's

# An outline.
_EDGE_BLUR_PX = 1.2  # suppresses the background's fine texture
_CALM_SHARE = 0.2  # of the pixels, whose variance is taken as noise
_OUTLINE_FLOOR = 0.01  # on the scatter, as a share of the strongest edge
_EDGE_CLARITY = 2  # texture over scatter, for a pixel to be an edge of the part
_BACKGROUND_QUANTILE = 0.1  # of the weights, taken as the background's
_KEPT_WEIGHT = 0.2  # of the largest; other pixels are kept only if they are calm or on an edge


@dataclass(frozen=True)
class MotionMask:
    """The ROI and reference image to measure on, in the pixels of the keyframes that it was learnt from."""

    roi: Box
    image: Array
    """The reference. Around an outline, the background is averaged away."""
    pixel_weights: Array | None
    """Each pixel's weight, for an outline."""
    foreign_share: float
    """Of the region's pixels, those that do not move with the part."""
    sd_px: float = math.inf
    """Of the positions that it gave on trial."""

    def placed(self, frame: Frame, window: Box) -> MotionMask:
        """The same mask in the pixels of the whole frame, of which the keyframes were this `window`."""
        image = frame[:, :].astype(np.float32)
        image[window.y : window.y + window.h, window.x : window.x + window.w] = self.image
        roi = self.roi._replace(x=self.roi.x + window.x, y=self.roi.y + window.y)
        return replace(self, roi=roi, image=image)


def _gradients(image: Array) -> Array:
    return np.stack([cv2.Sobel(image, cv2.CV_32F, 1, 0), cv2.Sobel(image, cv2.CV_32F, 0, 1)])


def _product(a: Array, b: Array, side: int = 5) -> Array:
    return cv2.blur(a[0] * b[0] + a[1] * b[1], (side, side))


def _energy(gradients: Array) -> Array:
    return _product(gradients, gradients)


@dataclass(frozen=True)
class AlignedRegion:
    """One region of the keyframes. A pose (2, 3) takes the first keyframe's pixels to another's."""

    images: list[Array]
    cameras: list[Array]
    region: Box
    direction: Array
    """The line of travel."""
    most_area: int

    @property
    def area(self) -> Box:
        return self.region.grown(_RIM_PX)

    def aligned(self, k: int, pose: Array) -> Array:
        area = self.area
        from_corner = np.column_stack([pose[:, :2], pose @ [area.x, area.y, 1]])
        corners = np.array([[0, 0, 1], [area.w, 0, 1], [0, area.h, 1], [area.w, area.h, 1]]) @ from_corner.T
        source = Box(*cv2.boundingRect(corners.astype(np.float32))).grown(3)
        from_corner[:, 2] -= source[:2]
        return resample(crop(self.images[k], source), from_corner, (area.w, area.h), cubic=True)

    def outside(self, poses: dict[int, Array]) -> Array:
        """The pixels that leave the image under any of the poses."""
        area, (height, width) = self.area, self.images[0].shape
        shifts = np.array([(0, 0), *(shift_at(pose, np.array(area.centre)) for pose in poses.values())])
        (left, top), (right, bottom) = shifts.min(axis=0), shifts.max(axis=0)
        y, x = np.ogrid[area.y : area.y + area.h, area.x : area.x + area.w]
        return np.asarray((x + left < 0) | (y + top < 0) | (x + right >= width) | (y + bottom >= height))

    def components(self, gradients: Array) -> list[Array]:
        """The gradients' components along the travel and across it."""
        cos, sin = self.direction.tolist()
        return [cos * gradients[0] + sin * gradients[1], cos * gradients[1] - sin * gradients[0]]

    def best(self, along: Array, across: Array, foreign: Array, areas: int = 1) -> Box | None:
        """The best ROI for these signal-to-noise ratios, in the pixels of `area`."""
        inner = (slice(_RIM_PX, -_RIM_PX),) * 2
        along, across = (
            np.clip(part - _LEAST_CLARITY, 0, _MOST_CLARITY) * ~foreign for part in (along, across)
        )
        roi = best_roi(along[inner], across[inner], foreign[inner], areas * self.most_area)
        return _moved(roi, _RIM_PX, _RIM_PX) if roi else None

    def marker(self, poses: dict[int, Array]) -> MotionMask | None:
        """An ROI that holds only the part's own texture, whose gradients agree in the aligned keyframes."""
        gradients = _gradients(crop(self.images[0], self.area))
        texture, wide = _energy(gradients), _product(gradients, gradients, _GAIN_WINDOW_PX) + 1e-30
        others = [_gradients(self.aligned(k, pose)) for k, pose in poses.items()]
        others = [
            other / np.clip(_product(other, gradients, _GAIN_WINDOW_PX) / wide, *GAINS) for other in others
        ]
        misfits = [_energy(other - gradients) for other in others]
        noise = _NOISE_FACTOR * np.median(
            [sampled_quantile(misfit, _QUIET_SHARE) for misfit in misfits]
        )  # the part may be that small
        floor = noise + _MARKER_FLOOR * sampled_quantile(texture, _STRONG_QUANTILE) + 1e-30
        shares = [
            np.minimum(misfit / (texture + _energy(other) + 4 * float(floor)), _MOST_DISAGREEMENT)
            for misfit, other in zip(misfits, others, strict=True)
        ]
        foreign = (np.mean(shares, axis=0) > _FOREIGN) | self.outside(poses)
        # A flying case spoils one keyframe, which should not count against the pixels under it.
        misfit = (np.sum(misfits, axis=0) - np.max(misfits, axis=0) * (len(others) > 2)) / max(
            len(others) - 1, 1
        )
        if_still = np.mean(
            [_energy(_gradients(self.aligned(k, self.cameras[k])) - gradients) for k in list(poses)[:3]],
            axis=0,
        )
        # Only what the reference and the other keyframes have in common is texture.
        ours, theirs = self.components(gradients), self.components(np.mean(others, axis=0))
        along, across, mixed = (cv2.blur(ours[i] * theirs[j], (7, 7)) for i, j in ((0, 0), (1, 1), (0, 1)))
        # A line fixes only one direction, and may be the part's outline, which is mixed with the background.
        weakest = (along + across) / 2 - np.hypot((along - across) / 2, mixed)
        along, across = (
            np.minimum(part, _LINE_RATIO * weakest) / (misfit + float(floor)) for part in (along, across)
        )
        along *= if_still > _MOVING_RATIO * misfit
        roi = self.best(along, across, cv2.dilate(foreign.astype(np.uint8), np.ones((5, 5))) > 0)
        if roi is None or crop(foreign, roi).mean() > _CLEAN_SHARE:
            return None
        if np.sum(crop(np.minimum(along, across), roi) > 1) < _LEAST_MARKER_PX:
            return None
        share = float(foreign[_RIM_PX:-_RIM_PX, _RIM_PX:-_RIM_PX].mean())
        return MotionMask(_moved(roi, *self.area[:2]), self.images[0], None, share)

    def outline(self, poses: dict[int, Array]) -> MotionMask | None:
        """An ROI around the part's edges, with each pixel weighted by its inverse variance over the
        keyframes.
        """
        area, first = self.area, self.images[0]
        stack = np.array([crop(first, area), *(self.aligned(k, pose) for k, pose in poses.items())])
        gradients = np.array(
            [self.components(_gradients(cv2.GaussianBlur(other, (0, 0), _EDGE_BLUR_PX))) for other in stack]
        )
        common, scatter = gradients.mean(axis=0) ** 2, gradients.var(axis=0)
        variance = cv2.blur(stack.var(axis=0), (5, 5))
        calm = variance <= sampled_quantile(variance, _CALM_SHARE)
        stack -= (stack[:, calm].mean(axis=1) - stack[0, calm].mean())[:, None, None]
        floor = _OUTLINE_FLOOR * sampled_quantile(common[0] + common[1], _STRONG_QUANTILE) + 1e-30
        along, across = (
            cv2.blur(c, (5, 5)) / (cv2.blur(s, (5, 5)) + floor) for c, s in zip(common, scatter, strict=True)
        )
        if (
            roi := self.best(along - _UNAVERAGED, across - _UNAVERAGED, self.outside(poses), _OUTLINE_AREAS)
        ) is None:
            return None
        rising = gradients[:, 0].mean(axis=0) > 0
        sides = ((along > 1) & rising, (along > 1) & ~rising, across > 1)
        if min(crop(side, roi).sum() for side in sides) < _LEAST_OUTLINE_PX:
            return None
        seen = area.clipped(*first.shape[::-1])
        roi = _moved(roi, *area[:2]).grown(_OUTLINE_RIM_PX).clipped(*first.shape[::-1])
        mean, variance, within = stack.mean(axis=0), stack.var(axis=0), _moved(roi, -area.x, -area.y)
        variance = crop(np.maximum(variance, cv2.GaussianBlur(variance, (0, 0), 0.5)), within)
        pixel_weights = 1 / (
            variance
            + sampled_quantile(variance, _CALM_SHARE)
            + _LEAST_VARIANCE * crop(mean, within).var()
            + 1e-30
        )
        # Background that is not quite averaged away would bias each frame toward its own keyframes.
        edges = cv2.dilate(np.asarray(along + across > _EDGE_CLARITY, np.uint8), np.ones((3, 3))) > 0
        steady = np.asarray(
            pixel_weights > _STEADIER * sampled_quantile(pixel_weights, _BACKGROUND_QUANTILE), np.uint8
        )
        # The background's lines along the travel are steady too, but thin.
        body = cv2.dilate(cv2.erode(steady, np.ones((7, 7))), np.ones((13, 13))) > 0
        kept = np.maximum(crop(edges | calm, within), pixel_weights > _KEPT_WEIGHT * pixel_weights.max())
        pixel_weights *= kept * (body if body.mean() > _LEAST_BODY else 1) + 1e-3
        image = first.astype(np.float32)
        image[seen.y : seen.y + seen.h, seen.x : seen.x + seen.w] = crop(mean, _moved(seen, -area.x, -area.y))
        return MotionMask(roi, image, pixel_weights / pixel_weights.max(), 1.0)


def _moved(roi: Box, dx: int, dy: int) -> Box:
    return roi._replace(x=roi.x + dx, y=roi.y + dy)
