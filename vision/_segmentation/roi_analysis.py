"""What moves within an ROI, and whether the tracker would do better on other pixels of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vision._detection.feature_tracks import FeatureTrack, find_feature_tracks, scales
from vision._detection.keyframes import KeyframeBuffer
from vision._detection.motion_compensation import CompensatedFrames, rescaled, shift_at
from vision._detection.trajectory_score import score_trajectory
from vision._segmentation.motion_mask import MotionMask
from vision._segmentation.template_learning import learn_mask
from vision.types import Array, Box

# Tuning values.
_WORKING_SIDE_PX = 300  # the long side at the finest scale of feature tracking
_LEAST_WORKING_ROI_PX = 20  # the ROI must keep this size at one scale at least
_LEAST_RELATIVE_PX = 3.0  # relative to the background, for the tracker to be following something that moves
_AGREE_PX = 2.5  # between the tracker and a feature track on the same part
_LEAST_FOLLOWED = 0.6  # of the keyframes, for a feature track to be used
_MOST_TRIED = 3  # feature tracks at each scale
_FOREIGN_SHARE = 0.04  # of an ROI; less does not bias the result
_LEAST_BACKGROUND_MISFIT = 0.01  # an ROI that fits about as well away as at rest holds no background
_BETTER = 0.7  # of the uncertainty, for other pixels to be worth changing to
_PRECISE_PX = 0.02  # a video codec alone errs by this much
_POOR_QUALITY = 0.9  # under this, background biases a position by more than its uncertainty shows
_LEAST_MOVED = 0.3  # of the keyframes, in which the tracker must have moved that far
_LEAST_AGREEING = 0.7  # of the keyframes, for the tracker and a feature track to agree
_BEYOND_SHAKE = 2  # times the camera's motion, for a track to be a part's
_SIZE_POWER = 0.2  # on the number of corners: a mild preference for a large part
_AWAY_PX = 2  # only keyframes this far from rest can show background in the ROI
_NOISE_RATIO = 1.5  # times the misfit at rest, which noise alone may reach
_LEAST_FOUND = 0.2  # of the keyframes, to conclude that the tracker stays in place
_CHANGE_QUANTILE = 0.75  # so the ROI must change in a quarter of the keyframes


@dataclass(frozen=True)
class RoiAnalysis:
    """`region` is in the keyframes' pixels. `tracked` (keyframes, 4) holds dx, dy, sd and quality."""

    keyframes: KeyframeBuffer
    region: Box
    tracked: Array
    most_area: int
    normal: tuple[float, float] | None
    noise: float
    """1 - quality at rest."""

    @cached_property
    def _factors(self) -> list[int]:
        factors = scales(self.keyframes.window.w, self.keyframes.window.h, _WORKING_SIDE_PX)
        return sorted({min(factors[0], max(min(self.region[2:]) // _LEAST_WORKING_ROI_PX, 1)), *factors})

    @cached_property
    def _frames(self) -> CompensatedFrames:
        return CompensatedFrames(self.keyframes.images, self._factors[0])

    @cached_property
    def _cameras(self) -> list[Array]:
        return [rescaled(camera, self._frames.factor) for camera in self._frames.cameras]

    @cached_property
    def shake(self) -> Array:
        return np.array([shift_at(camera, np.array(self.region.centre)) for camera in self._cameras])

    @cached_property
    def _relative(self) -> Array:
        return np.asarray(self.tracked[:, :2] - self.shake)

    @property
    def follows(self) -> bool:
        """Whether the tracker follows something other than the background."""
        return bool(np.mean(np.hypot(*self._relative[1:].T) > _LEAST_RELATIVE_PX) > _LEAST_MOVED)

    def along_stripes(self, track: FeatureTrack) -> Array:
        """The part of each shift that the tracker cannot see."""
        return (
            track.shifts - track.shifts @ np.outer(self.normal, self.normal)
            if self.normal
            else 0 * track.shifts
        )

    def agrees_with(self, track: FeatureTrack) -> bool:
        """Whether the tracker's shifts agree with this feature track."""
        apart = np.hypot(*(track.shifts - self.along_stripes(track) - self.tracked[:, :2]).T)[1:]
        return self.follows and bool(np.sum(apart < _AGREE_PX) > _LEAST_AGREEING * np.isfinite(apart).sum())

    def _is_followed(self, track: FeatureTrack, factor: int) -> bool:
        beyond_shake = np.nanmax(np.hypot(*track.shifts.T)) > _BEYOND_SHAKE * np.hypot(*self.shake.T).max()
        return bool(
            beyond_shake
            and score_trajectory(track, self.keyframes.indices, factor).followed >= _LEAST_FOLLOWED
        )

    def feature_tracks(self) -> Iterator[FeatureTrack]:
        """Feature tracks, the likeliest first. What the tracker follows comes before anything that rides on
        it.
        """
        centre = np.array(self.region.centre)
        tracked_path = FeatureTrack(
            centre, self.tracked[:, :2], self._relative, self.tracked[:, 3], centre[None]
        )
        if self.follows and not self.normal and self._is_followed(tracked_path, 1):
            yield tracked_path
        for factor in self._factors:
            found = [
                m
                for m in find_feature_tracks(self._frames.coarser(factor), self.region)
                if self._is_followed(m, factor)
            ]
            held = list(filter(self.agrees_with, found))
            yield from sorted(
                held if self.normal else held or found,
                key=lambda track: (
                    -score_trajectory(track, self.keyframes.indices, factor).straight
                    * len(track.corners) ** _SIZE_POWER
                ),
            )[:_MOST_TRIED]

    def mask_of(self, track: FeatureTrack) -> MotionMask | None:
        learnt = learn_mask(self.keyframes.images, self._cameras, track, self.region, self.most_area)
        return learnt[0] if learnt and self._is_followed(learnt[1], 1) else None

    def gains_by(self, mask: MotionMask, track: FeatureTrack) -> bool:
        """Whether measuring on the mask would be better than measuring on the whole ROI."""
        sd_px, quality = np.median(
            self.tracked[np.hypot(*track.relative.T) > min(_AWAY_PX, track.travel / 2), 2:], axis=0
        )
        if not self.agrees_with(track):
            return True
        if 1 - quality < _NOISE_RATIO * self.noise + _LEAST_BACKGROUND_MISFIT:
            return False
        if (
            mask.pixel_weights is not None
        ):  # a small piece of outline is no better than an ROI that matches well
            return bool(
                quality < _POOR_QUALITY or 2 * mask.pixel_weights.size > self.region.w * self.region.h
            )
        # Background slows every frame and biases it, so a smaller ROI wins unless it is clearly less precise.
        better = mask.sd_px < max(_BETTER * sd_px, _PRECISE_PX) or quality < _POOR_QUALITY
        return mask.foreign_share > _FOREIGN_SHARE and bool(better)

    @cached_property
    def changed(self) -> Array:
        """The share of the ROI that has changed, in each keyframe but the first."""
        x, y, w, h = (value // self._frames.factor for value in self.region)
        return np.asarray(self._frames.changed[1:, y : y + h, x : x + w].mean(axis=(1, 2)))

    @property
    def stays_while_changing(self) -> bool:
        """Whether the tracker stays on the background, though part of the ROI changes."""
        found = np.isfinite(self._relative[1:, 0])
        return (
            not self.follows
            and found.mean() > _LEAST_FOUND
            and bool(np.quantile(self.changed[found], _CHANGE_QUANTILE) > _FOREIGN_SHARE)
        )
