"""Feature tracking: corners in the changed areas are matched, then followed through every keyframe."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from vision._detection.motion_compensation import CompensatedFrames, shift_at
from vision.search import _peak
from vision.types import Array, Box

# Tuning values.
_HALF_PX = 7  # of the patch that stands for a corner
_MOST_CORNERS = 400  # bounds the table of correlations between two keyframes
_FLOW_KEYFRAMES = 8  # keyframes in which corners are paired, spread over the motion
_LEAST_FLOW = 0.6  # correlation of two corners, which may be found a pixel apart
_LEAST_MATCH = 0.7  # correlation at which a corner counts as found
_DISTINCT = 1.3  # how much worse the next best place must fit
_MOST_TRIALS = 16  # corners followed through all keyframes, which is the costly step
_MOST_WIDE_SEARCHES = 4  # searches of the whole image for one corner
_NEAR_PX = 10  # around the path so far, where the next place is looked for first
_LEAST_TRAVEL_PX = 1.0  # less cannot be told from an error in the camera's motion
_CORNER_QUALITY, _CORNERS_APART_PX = 0.001, 3  # low, since the part's corners may be faint
_SAME_STEP_PX = 1.5  # corners whose steps are this alike support each other
_MOST_SUPPORT = 4  # caps that support
_DISTINCT_MARGIN = 0.005  # added to `_DISTINCT`, for nearly perfect matches
_LEAST_CONTRAST, _MOST_CONTRAST = 0.2, 3  # of a match, against the template
_GOOD_MATCH = 0.9  # under this, the place that corner pairing suggested is searched too
_LEAST_WIDE_MATCH = 0.85  # for a search of the whole image
_FREE_MISSES, _MISSES_PER_FIND = 5, 2  # more misses end a trial
_OUTLIER_RATIO, _OUTLIER_MARGIN = 4, 0.08  # on the usual misfit; a worse match is discarded
_TRIED_NEARBY = 0.3  # lowers the evidence of corners beside one that has been tried
_SLACK_PX, _SLACK_SHARE = 1.6, 0.03  # of the distance, by which corners of one part may move differently
_AWAY_PX = 2  # only keyframes this far from rest show which corners move together
_LEAST_AGREEING = 0.5  # the share of those keyframes in which they must agree
_COMPLETE_SHARE = 0.85  # of the keyframes; after such a track, its other corners need no trial
_LEAST_FINE_SIDE_PX = 64  # the short side at the finest scale
_LEAST_COARSE_SIDE_PX = 32  # the short side at any scale


@dataclass(frozen=True)
class FeatureTrack:
    """One corner's path, in the keyframes' pixels. It has a row for each keyframe, NaN where it was lost."""

    point: Array
    shifts: Array
    relative: Array
    """The shifts less the camera's."""
    match: Array
    corners: Array
    """Those that flow with it."""

    @property
    def travel(self) -> float:
        return float(np.nanmax(np.hypot(*self.relative.T)))


def _corners(image: Array, mask: Array) -> tuple[Array, Array]:
    """Shi-Tomasi corners (n, 2) within `mask`, and the patch around each with zero mean and unit length."""
    inner = np.zeros(mask.shape, np.uint8)
    inner[_HALF_PX:-_HALF_PX, _HALF_PX:-_HALF_PX] = mask[_HALF_PX:-_HALF_PX, _HALF_PX:-_HALF_PX]
    x, y, w, h = Box(*cv2.boundingRect(inner)).grown(4).clipped(*mask.shape[::-1])
    area = (slice(y, y + h), slice(x, x + w))
    found = cv2.goodFeaturesToTrack(
        image[area], _MOST_CORNERS, _CORNER_QUALITY, _CORNERS_APART_PX, mask=inner[area], blockSize=5
    )
    side = 2 * _HALF_PX + 1
    if found is None or not inner.any():
        return np.empty((0, 2), int), np.empty((0, side * side), np.float32)
    points = found.reshape(-1, 2).astype(int) + [x, y]
    windows = np.lib.stride_tricks.sliding_window_view(image, (side, side))
    patches = windows[points[:, 1] - _HALF_PX, points[:, 0] - _HALF_PX].reshape(len(points), -1)
    patches = patches - patches.mean(axis=1, keepdims=True)
    return points, patches / np.maximum(np.linalg.norm(patches, axis=1, keepdims=True), 1e-30)


def _pair_corners(frames: CompensatedFrames, points: Array, patches: Array) -> tuple[Array, Array]:
    """Each corner's shift (n, keyframes, 2), NaN where unknown, and the weight of evidence (n,) that it
    moves.

    Corners are paired as mutual nearest neighbours by normalised cross-correlation. They are matched at any
    distance, since a recoil can cross a marker's width between two frames.
    """
    changed = frames.changed[:, points[:, 1], points[:, 0]]
    shifts, evidence = np.full((len(points), len(changed), 2), np.nan), np.zeros(len(points))
    active = np.flatnonzero(changed.any(axis=1))
    for k in np.unique(
        active[np.linspace(0, len(active) - 1, _FLOW_KEYFRAMES + 2)[1:-1].round().astype(int)]
    ):
        ends, theirs = _corners(frames.images[k], frames.changed[k])
        if not len(ends):
            continue
        scores = patches @ theirs.T
        best = scores.argmax(axis=1)
        score, step = scores[np.arange(len(points)), best], ends[best] - points
        mutual = scores.argmax(axis=0)[best] == np.arange(len(points))
        moved = np.hypot(*(step - shift_at(frames.cameras[k], points)).T) >= 1
        good = np.flatnonzero(changed[k] & mutual & moved & (score > _LEAST_FLOW))
        steps = step[good] @ [1, 1j]
        support = (np.abs(steps[:, None] - steps) < _SAME_STEP_PX).sum(axis=1)
        shifts[good, k] = step[good]
        evidence[good] += (score[good] - _LEAST_FLOW) ** 2 * np.minimum(support, _MOST_SUPPORT)
    return shifts, evidence


def _match_patch(
    frames: CompensatedFrames, k: int, point: Array, low: Array, high: Array
) -> tuple[Array, float]:
    """The best shift from `low` to `high` in keyframe `k`, and its correlation, which is 0 if it is
    ambiguous.
    """
    (x, y), half = point, _HALF_PX
    template = frames.images[0][y - half : y + half + 1, x - half : x + half + 1]
    left, top = np.maximum(np.floor(point + low), half).astype(int)
    right, bottom = np.minimum(np.ceil(point + high) + 1, [frames.width - half, frames.height - half]).astype(
        int
    )
    if right <= left or bottom <= top:
        return low, 0.0
    area = frames.images[k][top - half : bottom + half, left - half : right + half]
    score = cv2.matchTemplate(area - template.mean(), template - template.mean(), cv2.TM_CCOEFF_NORMED)
    # A place that looks as it always did is background, however well it matches.
    ranked = np.where(frames.changed[k, top:bottom, left:right], score, -1)
    ranked[max(y - top - 1, 0) : max(y - top + 2, 0), max(x - left - 1, 0) : max(x - left + 2, 0)] = score[
        max(y - top - 1, 0) : max(y - top + 2, 0), max(x - left - 1, 0) : max(x - left + 2, 0)
    ]
    _, best, _, (column, row) = cv2.minMaxLoc(ranked)
    contrast = area[row : row + 2 * half + 1, column : column + 2 * half + 1].std() / template.std()
    ranked[max(row - 2, 0) : row + 3, max(column - 2, 0) : column + 3] = -1
    # An edge slides along itself, and a brick passes for the next.
    distinct = 1 - ranked.max() > _DISTINCT * (1 - best) + _DISTINCT_MARGIN
    return _peak(score, row, column) + [left - x, top - y], best * bool(
        distinct and _LEAST_CONTRAST < contrast < _MOST_CONTRAST
    )


def _follow_corner(frames: CompensatedFrames, point: Array, hints: Array) -> tuple[Array, Array] | None:
    """The corner's shift and correlation in every keyframe, or None if it is soon lost."""
    shifts, match = np.full((len(hints), 2), np.nan), np.zeros(len(hints))
    known = np.vstack([[0, 0], hints[np.isfinite(hints[:, 0])]])
    first = known[np.argsort(np.hypot(*known.T))[len(known) // 2]]
    low, high = np.minimum(first, 0), np.maximum(first, 0)
    whole, wide, found, missed = np.array([frames.width, frames.height]), 0, 0, 0
    for k, hint in enumerate(hints):
        if not frames.changed[k, point[1], point[0]]:
            shifts[k] = shift_at(frames.cameras[k], point)
            match[k] = 1
            continue
        shift, score = _match_patch(frames, k, point, low - _NEAR_PX, high + _NEAR_PX)
        if (
            score < _GOOD_MATCH
            and np.isfinite(hint[0])
            and ((hint < low - _NEAR_PX) | (hint > high + _NEAR_PX)).any()
        ):
            shift, score = max(
                (shift, score),
                _match_patch(frames, k, point, hint - _NEAR_PX, hint + _NEAR_PX),
                key=lambda r: r[1],
            )
        if score < _LEAST_MATCH and (wide := wide + 1) <= _MOST_WIDE_SEARCHES:
            shift, score = _match_patch(frames, k, point, -whole, whole)
            score *= score > _LEAST_WIDE_MATCH  # so wide a search finds something by chance
        if score >= _LEAST_MATCH:
            shifts[k], match[k], found = shift, score, found + 1
            low, high = np.minimum(low, shift), np.maximum(high, shift)
        elif (missed := missed + 1) > _FREE_MISSES + _MISSES_PER_FIND * found:
            return None
    if not found:
        return None
    # A match that is far worse than the others is of something else.
    usual = 1 - np.median(match[(match > 0) & (match < 1)]) if np.any((match > 0) & (match < 1)) else 0
    shifts[1 - match > _OUTLIER_RATIO * usual + _OUTLIER_MARGIN] = np.nan
    return shifts, match


def find_feature_tracks(frames: CompensatedFrames, region: Box | None = None) -> list[FeatureTrack]:
    """The moving corners that can be followed from the first keyframe, within `region` if one is given."""
    factor = frames.factor
    often = (frames.changed.sum(axis=0) >= min(2, len(frames.changed) - 1)) & frames.textured
    if region:
        inside = np.zeros_like(often)
        x, y, w, h = (round(value / factor) for value in region)
        inside[y : y + h, x : x + w] = True
        often &= inside
    if len(frames.changed) < 2 or min(often.shape) <= 2 * _HALF_PX:
        return []
    points, patches = _corners(frames.images[0], often)
    if not len(points):
        return []
    hints, evidence = _pair_corners(frames, points, patches)
    feature_tracks = []
    for _ in range(_MOST_TRIALS):
        if evidence[i := int(np.argmax(evidence))] <= 0:
            break
        point, evidence[i] = points[i], 0
        evidence[np.hypot(*(points - point).T) < _HALF_PX] *= _TRIED_NEARBY
        if (tried := _follow_corner(frames, point, hints[i])) is None:
            continue
        shifts, match = tried
        relative = shifts - [shift_at(camera, point) for camera in frames.cameras]
        if np.nanmax(np.hypot(*relative.T)) < _LEAST_TRAVEL_PX:
            continue
        # A part that turns a little moves its far corners differently.
        slack = _SLACK_PX + _SLACK_SHARE * np.hypot(*(points - point).T)[:, None]
        agree = (np.linalg.norm(hints - shifts, axis=2) < slack) & (np.hypot(*relative.T) > _AWAY_PX)
        along = agree.sum(axis=1) >= np.maximum(
            _LEAST_AGREEING * np.isfinite(hints[..., 0] + shifts[:, 0]).sum(axis=1), 1
        )
        along[i] = True
        if np.isfinite(shifts[:, 0]).mean() > _COMPLETE_SHARE:
            evidence[along] = 0
        offset = (factor - 1) / 2
        feature_tracks.append(
            FeatureTrack(
                factor * point + offset,
                factor * shifts,
                factor * relative,
                match,
                factor * points[along] + offset,
            )
        )
    return feature_tracks


def scales(width: int, height: int, side_px: int) -> list[int]:
    """Factors to shrink by, finest first. A plain part's outline shows only on a blurred background."""
    finest = max(1, min(math.ceil(max(width, height) / side_px), min(width, height) // _LEAST_FINE_SIDE_PX))
    return [
        finest * more
        for more in (1, 2, 4)
        if more == 1 or min(width, height) >= _LEAST_COARSE_SIDE_PX * finest * more
    ]
