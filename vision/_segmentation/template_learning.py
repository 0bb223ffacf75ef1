"""Choosing by trial what to measure a moving part on: a marker, its outline, or a plain ROI."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import islice

import cv2
import numpy as np

from vision._detection.feature_tracks import FeatureTrack
from vision._detection.motion_compensation import STILL, shift_at
from vision._segmentation.aperture import slides_along_edges
from vision._segmentation.motion_mask import AlignedRegion, MotionMask
from vision.registration import Reference, _FullMatch
from vision.types import Array, Box

# Tuning values.
# Keyframes; an outline needs many, to average the background away.
_MARKER_KEYFRAMES, _OUTLINE_KEYFRAMES = 6, 16
_SETTLED_PX = 0.3  # a smaller change of the poses ends the learning
_LEAST_FOLLOWED = 0.6  # of the keyframes, in which registration must find the mask
_LEAST_QUALITY = 0.5  # the correlation at which it counts as found
_LEAST_CORNERS = 10  # that move together, for a plain ROI around them
_PLAIN_BACKGROUND = 0.92  # the quality that an ROI keeps if its background has no texture to bias it
_PRECISE_SD_PX = 0.06  # precise enough to look no further
_LEAST_LOOSE_AREA = 500  # px²; a smaller ROI that is not precise has lookalikes under smoke
_GOOD_SD_PX, _MOST_SD_PX = 0.1, 0.25  # the largest uncertainty of an outline, and of any other mask
_CORNER_PX = 8  # around a corner, that belongs to it
_AREA_PX, _AREA_DIVISOR = 8000, 100  # an ROI may have this area, or the image's over the divisor
_AWAY_PX = 2  # only keyframes this far from rest show another background
_MATCH_MARGIN = 0.05  # under the median correlation, for a keyframe to be used
_LEAST_GAP_PX = 0.5  # nearer keyframes show the same background
_MOST_ALTERNATIONS = 4  # of learning and registering
_PLAIN_FOLLOWED = 0.8  # of the keyframes, in which a plain ROI must be found
_PLAIN_QUANTILE = 0.2  # the share of them that may match poorly


def most_area(width: int, height: int) -> int:
    """The largest ROI that is chosen, in px². A larger one is slower and hardly more accurate."""
    return max(_AREA_PX, width * height // _AREA_DIVISOR)


def _pose(shift: Array, turn: float, centre: Array) -> Array:
    matrix = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
    return np.column_stack([matrix, centre + shift - matrix @ centre])


def _diverse_keyframes(track: FeatureTrack, count: int) -> list[int]:
    """Farthest-point sampling of the well-matched keyframes, so that the background differs in each."""
    distance = np.hypot(*track.relative.T)
    away = np.flatnonzero(distance > min(_AWAY_PX, 0.5 * track.travel))
    away = away[track.match[away] >= np.median(track.match[away]) - _MATCH_MARGIN]
    chosen, gap = list[int](), distance[away]
    while len(chosen) < count and gap.max() > _LEAST_GAP_PX * bool(chosen):
        chosen.append(int(away[np.argmax(gap)]))
        gap = np.minimum(gap, np.hypot(*(track.relative[away] - track.relative[chosen[-1]]).T))
    return chosen


def _registered(mask: MotionMask, images: list[Array], poses: dict[int, Array]) -> dict[int, _FullMatch]:
    """The matches in the keyframes where registration finds the mask near the place that `poses` give."""
    reference, centre = Reference(mask.image, mask.roi, trust=mask.pixel_weights), np.array(mask.roi.centre)
    fits = {}
    for k, pose in poses.items():
        dx, dy = shift_at(pose, centre)
        fits[k] = reference.register(images[k], dx, dy, math.atan2(pose[1, 0], pose[0, 0]))
    return {
        k: fit
        for k, fit in fits.items()
        if fit and fit.quality > _LEAST_QUALITY and fit.worst_sd_px < 4 * _MOST_SD_PX
    }


def _learn(
    alignment: AlignedRegion, poses: dict[int, Array], outline: bool
) -> tuple[MotionMask, dict[int, Array]] | None:
    """Alternate between learning the mask and registering on it until the poses settle.

    Only the first few of `poses` are used.
    """
    poses = dict(islice(poses.items(), _OUTLINE_KEYFRAMES if outline else _MARKER_KEYFRAMES))
    for _ in range(_MOST_ALTERNATIONS):
        if (mask := alignment.outline(poses) if outline else alignment.marker(poses)) is None:
            return None
        if len(fits := _registered(mask, alignment.images, poses)) < _LEAST_FOLLOWED * len(poses):
            return None
        before, centre = poses, np.array(mask.roi.centre)
        poses = {k: _pose(np.array(fit[:2]), fit.turn, centre) for k, fit in fits.items()}
        if max(np.abs((poses[k] - before[k]) @ [*mask.roi[:2], 1]).max() for k in poses) < _SETTLED_PX:
            break
    assert mask
    if outline and (
        len(poses) < _MARKER_KEYFRAMES
        or slides_along_edges(alignment.images, alignment.cameras, poses, mask.roi)
    ):
        return None
    sd_px = float(np.median([fit.worst_sd_px for fit in fits.values()]))
    if outline:  # a mean of keyframes that were wrongly aligned does not fit the first one
        at_rest = _registered(mask, alignment.images, {0: STILL}).get(0)
        sd_px = (
            max(sd_px, at_rest.worst_sd_px)
            if at_rest and math.hypot(at_rest.dx, at_rest.dy) < 1
            else math.inf
        )
    return (replace(mask, sd_px=sd_px), poses) if sd_px < (_GOOD_SD_PX if outline else _MOST_SD_PX) else None


def _is_precise(learnt: tuple[MotionMask, dict[int, Array]] | None) -> bool:
    return learnt is not None and learnt[0].sd_px < _PRECISE_SD_PX


def learn_mask(
    images: list[Array], cameras: list[Array], track: FeatureTrack, region: Box, most_area: int
) -> tuple[MotionMask, FeatureTrack] | None:
    """The best mask for `track` within `region`, and its path by registration. None if there is none."""
    chosen = _diverse_keyframes(track, _OUTLINE_KEYFRAMES)
    alignment = AlignedRegion(
        images, cameras, region, track.relative[chosen[0]] / np.hypot(*track.relative[chosen[0]]), most_area
    )
    poses = {k: _pose(track.shifts[k], 0, track.point) for k in chosen}
    learnt = _learn(alignment, poses, outline=False)
    if not _is_precise(learnt):
        if outlined := _learn(alignment, poses, outline=True):
            # Faint texture shows only once the keyframes are well aligned.
            learnt = _learn(alignment, outlined[1], outline=False)
            learnt = learnt if _is_precise(learnt) else outlined
        elif learnt and learnt[0].roi.w * learnt[0].roi.h < _LEAST_LOOSE_AREA:
            learnt = None
    if learnt is None:
        return None
    return learnt[0], _retraced(*learnt, images, cameras, track)


def plain_roi(
    images: list[Array], cameras: list[Array], track: FeatureTrack, most_area: int
) -> tuple[MotionMask, FeatureTrack] | None:
    """An ROI around the corners nearest the track's own, if it matches well in most keyframes.

    A real part without a marker is mostly thin lines, and its appearance changes with the angle of view.
    """
    corners = track.corners[np.argsort(np.hypot(*(track.corners - track.point).T))].astype(np.float32)
    rois = (
        Box(*cv2.boundingRect(corners[:count])).grown(_CORNER_PX)
        for count in range(len(corners), _LEAST_CORNERS - 1, -1)
    )
    if (roi := next((roi for roi in rois if roi.w * roi.h <= 2 * most_area), None)) is None:
        return None
    mask = MotionMask(roi.clipped(*images[0].shape[::-1]), images[0], None, 0.0)
    poses = {k: _pose(track.shifts[k], 0, track.point) for k in _diverse_keyframes(track, _OUTLINE_KEYFRAMES)}
    fits = _registered(mask, images, poses).values()
    if (
        len(fits) < _PLAIN_FOLLOWED * len(poses)
        or np.quantile([fit.quality for fit in fits], _PLAIN_QUANTILE) < _PLAIN_BACKGROUND
    ):
        return None
    mask = replace(mask, sd_px=float(np.median([fit.worst_sd_px for fit in fits])))
    return (mask, _retraced(mask, poses, images, cameras, track)) if mask.sd_px < _MOST_SD_PX else None


def _retraced(
    mask: MotionMask,
    poses: dict[int, Array],
    images: list[Array],
    cameras: list[Array],
    track: FeatureTrack,
) -> FeatureTrack:
    """The feature track with its shifts measured again by registration on the mask."""
    found = np.flatnonzero(np.isfinite(track.shifts[:, 0])).tolist()
    fits = _registered(mask, images, {k: poses.get(k, _pose(track.shifts[k], 0, track.point)) for k in found})
    shifts, centre = np.full_like(track.shifts, np.nan), np.array(mask.roi.centre)
    shifts[list(fits)] = [fit[:2] for fit in fits.values()]
    shifts[0] = 0
    return replace(
        track, point=centre, shifts=shifts, relative=shifts - [shift_at(camera, centre) for camera in cameras]
    )
