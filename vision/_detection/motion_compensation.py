"""Global motion compensation: how the camera moved in each keyframe, and which other pixels changed."""

from __future__ import annotations

from functools import cached_property

import cv2
import numpy as np

from vision.preprocess import contrast_levels, shrink, stretch_contrast
from vision.types import Array

# Tuning values.
_LIGHTING_PX = 9  # the side of the mean that is subtracted from an image before it is compared
GAINS = (0.3, 2.0)  # by which smoke and flash change the contrast
_CHANGED_SHARE = 0.06  # of the local energy; unrelated textures give 1
_FAINT = 0.008  # of the range of levels: a codec may cause a smaller change
_NOISE_FACTOR = 5  # over the quiet pixels' change
_LEAST_BACKGROUND = 0.2  # the share of the corners that must move together to be the background
_LEAST_SPREAD = 0.35  # of the image, which those corners must span
_SAME_SHARE = 0.002  # of the local energy, which a shift of about 0.1 px changes
_CAMERA_CORNERS = 100  # enough for four parameters among many outliers
_CAMERA_FIT_PX = 0.4  # RANSAC's limit for an inlier
_LEAST_CAMERA_PX = 0.1  # a smaller mean shift is taken as a still camera
_LEAST_CORNERS = 8  # with fewer, the camera is taken as still
_LEAST_INLIERS = 5  # in a group of corners that move alike
_RANSAC_TRIALS = 60  # each draws only two corners
_CORNER_SPACING = 0.7  # of the spacing of an even grid of `_CAMERA_CORNERS`
_CORNER_QUALITY = 0.002  # low, since the background may be faint beside a marker
_FLOW_WINDOW_PX, _FLOW_LEVELS = (13, 13), 2  # camera shake is only a few pixels
_QUIET_SHARE = 0.25  # of the pixels, which are assumed to show only noise
_TEXTURE_OVER_NOISE = 10  # for an unchanged corner to show that the camera is still
_QUANTILE_SAMPLES = 1500  # enough for a rough quantile

SHAKE_PX = 0.5  # below this, the camera's own motion is not told from the error in measuring it
STILL = np.eye(2, 3)


def _detail(image: Array) -> Array:
    return image - cv2.blur(image, (_LIGHTING_PX, _LIGHTING_PX))


def _energy(image: Array) -> Array:
    return cv2.blur(image * image, (5, 5))


def sampled_quantile(values: Array, share: float) -> float:
    """The quantile at `share` of a sample of the values, which is much quicker than the exact one."""
    some = values.ravel()[:: max(values.size // _QUANTILE_SAMPLES, 1) | 1]
    return float(np.partition(some, rank := int(share * (len(some) - 1)))[rank])


def resample(image: Array, motion: Array, size: tuple[int, int], cubic: bool = False) -> Array:
    """The image sampled where the affine `motion` (2, 3) takes each pixel of an image of `size`."""
    flags = (cv2.INTER_CUBIC if cubic else cv2.INTER_LINEAR) | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, motion, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def rescaled(motion: Array, factor: float) -> Array:
    """The same affine motion (2, 3) for images `factor` times as large, whose pixel centres are offset."""
    offset = np.full(2, (factor - 1) / 2)
    return np.column_stack([motion[:, :2], factor * motion[:, 2] + offset - motion[:, :2] @ offset])


def shift_at(motion: Array, points: Array) -> Array:
    """The shift A p + t - p of `points` (n, 2) under the affine motion [A t] (2, 3)."""
    return np.asarray(points @ motion[:, :2].T + motion[:, 2] - points)


class CompensatedFrames:
    """Keyframes shrunk by `factor`, with the camera's motion (2, 3) and a mask of changed pixels for each.

    `cameras` may have been estimated at a finer scale, but must be given in this scale's pixels.
    """

    def __init__(self, images: list[Array], factor: int, cameras: list[Array] | None = None) -> None:
        self.factor, self._sources = factor, images
        self.images = [
            cv2.GaussianBlur(shrink(image, factor).astype(np.float32), (5, 5), 0.8) for image in images
        ]
        self.height, self.width = self.images[0].shape
        self._first = _detail(self.images[0])
        self._first_energy = _energy(self._first)
        self._levels = contrast_levels(self.images[0])
        self._faint = (_FAINT * (self._levels[1] - self._levels[0])) ** 2
        self.cameras = cameras or [STILL, *map(self._camera, self.images[1:])]

    @cached_property
    def changed(self) -> Array:
        return np.array([self._change(*pair) for pair in zip(self.images, self.cameras, strict=True)])

    def coarser(self, factor: int) -> CompensatedFrames:
        if factor == self.factor:
            return self
        cameras = [c if c is STILL else rescaled(c, self.factor / factor) for c in self.cameras]
        return CompensatedFrames(self._sources, factor, cameras)

    @property
    def textured(self) -> Array:
        return np.asarray(self._first_energy > self._faint)

    @cached_property
    def _corners(self) -> Array:
        """Corners spread over the image, so that a marker's many corners do not outvote the background."""
        apart = _CORNER_SPACING * np.sqrt(self.width * self.height / _CAMERA_CORNERS)
        found = cv2.goodFeaturesToTrack(self.images[0], _CAMERA_CORNERS, _CORNER_QUALITY, apart, blockSize=5)
        return np.empty((0, 2), np.float32) if found is None else found.reshape(-1, 2)

    def _camera(self, image: Array) -> Array:
        """The background's similarity transform (2, 3), from pyramidal Lucas-Kanade flow and RANSAC.

        Up to two groups of corners that move alike are fitted. Of those that span enough of the image, the
        group that moves least is the background.
        """
        corners = self._corners
        if len(corners) < _LEAST_CORNERS:
            return STILL
        at = tuple(corners[:, ::-1].astype(int).T)
        change, texture = _energy(_detail(image) - self._first), self._first_energy[at]
        noise = 2 * sampled_quantile(change, _QUIET_SHARE)
        if (
            np.mean((change[at] < noise + _SAME_SHARE * texture) & (texture > _TEXTURE_OVER_NOISE * noise))
            > 2 * _LEAST_BACKGROUND
        ):
            return STILL
        first = self.images[0]
        gain = first.mean() / image.mean() if image.mean() > 0 < first.mean() else 1
        a, b = stretch_contrast(first, self._levels), stretch_contrast(image * gain, self._levels)
        ends, found, _ = cv2.calcOpticalFlowPyrLK(
            a, b, corners, corners.copy(), winSize=_FLOW_WINDOW_PX, maxLevel=_FLOW_LEVELS
        )
        left, motions = found.ravel() > 0, list[tuple[float, Array]]()
        least = max(_LEAST_BACKGROUND * len(corners), _LEAST_INLIERS)
        for _ in range(2):
            if left.sum() < least:
                break
            motion, agree = cv2.estimateAffinePartial2D(
                corners[left], ends[left], ransacReprojThreshold=_CAMERA_FIT_PX, maxIters=_RANSAC_TRIALS
            )
            if motion is None or agree.sum() < least:
                break
            hull = cv2.contourArea(cv2.convexHull(corners[left][agree.ravel() > 0]))
            if hull > _LEAST_SPREAD * self.width * self.height:
                motions.append(
                    (float(np.abs(shift_at(motion, corners[left][agree.ravel() > 0])).mean()), motion)
                )
            left[np.flatnonzero(left)[agree.ravel() > 0]] = False
        size, motion = min(motions, key=lambda pair: pair[0], default=(0, STILL))
        return motion if size > _LEAST_CAMERA_PX else STILL

    def _change(self, image: Array, camera: Array) -> Array:
        """The pixels whose detail J differs from the first keyframe's detail I by more than a local gain g.

        With <> a local mean and g = <I J> / <I I> limited to `GAINS`, a pixel has changed if <(J - g I)^2>
        exceeds `_CHANGED_SHARE` of <J J> + g^2 <I I>, plus a noise floor.
        """
        if camera is not STILL:
            image = resample(image, camera, (self.width, self.height))
        detail, ours = _detail(image), self._first_energy
        theirs, common = _energy(detail), cv2.blur(detail * self._first, (5, 5))
        gain = np.clip(common / (ours + 1e-30), *GAINS)
        expected = gain * gain * ours
        change = theirs - 2 * gain * common + expected
        floor = _NOISE_FACTOR * sampled_quantile(change, _QUIET_SHARE) + self._faint
        return np.asarray(change > _CHANGED_SHARE * (expected + theirs) + floor)
