"""Finding the mount among all that moves in a clip, and an ROI on it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np
from threadpoolctl import threadpool_limits

from _diagnostics import Diagnostic
from vision._alignment.reference_frame import start_at_reference
from vision._detection.feature_tracks import FeatureTrack, find_feature_tracks, scales
from vision._detection.keyframes import KeyframeBuffer
from vision._detection.motion_compensation import (
    SHAKE_PX,
    CompensatedFrames,
    rescaled,
    sampled_quantile,
    shift_at,
)
from vision._detection.roi_search import best_roi
from vision._detection.trajectory_score import LEAST_ONE_SIDED, TrajectoryScore, score_trajectory
from vision._segmentation.template_learning import learn_mask, most_area, plain_roi
from vision.types import Array, Box, Frame, VisionError

# Tuning values.
_KEYFRAMES = 36  # keyframes that are kept: several for each of a few rounds
_KEPT_PIXELS = 800_000  # of each keyframe, which bounds the memory
_WORKING_SIDE_PX = 400  # the long side at the finest scale of feature tracking
_FRAMES_SEEN = 150  # as a clip goes on, frames are passed over so that each doubling adds about this many
# The search ends early once it is sure. It asks at a fifth of the clip, within these frames; then at each
# multiple, up to a share of the clip beyond which it is quicker to read on.
_FIRST_CHECK, _LATER_CHECKS, _LAST_CHECK = (120, 400), 2, 0.65
_SURE_CORNERS = 8  # that move together, for a single excursion to end the search; a few can by chance
_BEYOND_SHAKE = 2.5  # times the camera's motion; under smoke, shaking background can pass for a part
_SOLE_SHARE = 0.7  # of all change, for a track to be the only motion
_MOST_TRIED = 8  # candidates for which an ROI is learnt, which is the costly step
_PRECISION_WORTH = 0.2  # as a power: a tenth of the uncertainty outweighs a score that is 60% higher
# The least score, followed share and return of an acceptable path.
_LEAST_SCORE, _LEAST_FOLLOWED, _LEAST_RETURN = 0.15, 0.6, 0.3
_RIVAL_SHARE = 0.6  # of the winner's score
# How far beyond its corners a part is looked for: of the image's long side, and in their own pixels.
_AROUND_SHARE, _AROUND_CORNERS = 0.08, 10
# Two tracks are one if they mostly differ by under this share of the travel.
_SAME_QUANTILE, _SAME_SHARE = 0.75, 0.25

# Paths that are acceptable, though not sure.
_LEAST_SUDDEN = 0.3  # for a start to count as impulsive
_CLEARLY_ONE_SIDED = 0.9  # needed by a path with no sudden start
_LEAST_STRAIGHT = 0.6  # needed by the only motion in a clip
_RIVAL_SUDDEN = 0.75  # an unmeasured rival that starts this suddenly can veto the choice
_RIVAL_CORNERS = 2  # it needs more corners than this
_RIVAL_RATIO = 2  # and this many times the score
_LEAST_CHANGED = 1e-3  # of the pixels; with less change, nothing moves

# The reference ROI.
_FLASH_SHARE = 0.5  # a keyframe with more change than this shows a flash, and is ignored
_CROSSED_SHARE = 0.05  # of the keyframes; a pixel that changes in more is not background
_NEAR_SHARE = 0.25  # of the image; texture this far from the part counts half
_FULL_TEXTURE = 0.9  # the quantile above which stronger texture counts no more
# The weight of crossed pixels; and the image's area over the ROI's largest.
_CROSSED_COST, _AREA_DIVISOR = 5.0, 6
_MOST_CROSSED = 0.02  # of the ROI's pixels

_GIVE_ROI = Diagnostic.info("give-a-box", "Give a box on the part ({--roi X,Y,W,H}), or use the workbench.")


@dataclass(frozen=True)
class Proposal:
    box: Box
    camera_px: float
    reference: Box | None
    """On the background, where that moves and has texture."""
    doubts: tuple[Diagnostic, ...]
    outline: bool
    """The ROI holds no marker, only the part's edges and background."""

    @property
    def shaken(self) -> bool:
        return bool(self.camera_px > SHAKE_PX)


@dataclass(frozen=True)
class _Candidate:
    track: FeatureTrack
    trajectory: TrajectoryScore
    factor: int
    """The size of the pixels that it was followed in."""
    roi: Box | None = None
    sd_px: float = math.inf
    outline: bool = False


def _same_motion(a: FeatureTrack, b: FeatureTrack) -> bool:
    """Whether two feature tracks have the same motion."""
    apart = np.hypot(*(a.relative - b.relative).T)
    apart = apart[np.isfinite(apart)]
    return bool(np.quantile(apart, _SAME_QUANTILE) < _SAME_SHARE * max(a.travel, b.travel))


def _scaled(roi: Box, factor: int) -> Box:
    return Box(*(factor * value for value in roi))


def reference_roi(frames: CompensatedFrames, near: Array, reach: float) -> Box | None:
    """An ROI on textured background that nothing crosses, preferably near the part."""
    calm = frames.changed[frames.changed.mean(axis=(1, 2)) < _FLASH_SHARE]
    foreign = cv2.dilate((calm.mean(axis=0) > _CROSSED_SHARE).astype(np.uint8), np.ones((7, 7))) > 0
    rim = math.ceil(reach) + 1
    foreign[:rim] = foreign[-rim:] = foreign[:, :rim] = foreign[:, -rim:] = True
    rows, columns = np.indices(foreign.shape)
    nearness = 1 / (
        1 + ((columns - near[0]) ** 2 + (rows - near[1]) ** 2) / (_NEAR_SHARE * max(foreign.shape)) ** 2
    )
    energies = [cv2.blur(slope**2, (5, 5)) for slope in np.gradient(frames.images[0])]
    full = max(sampled_quantile(energies[0] + energies[1], _FULL_TEXTURE), 1e-30)
    along, across = (np.minimum(energy / full, 1) * nearness * ~foreign for energy in energies)
    roi = best_roi(along, across, foreign * _CROSSED_COST, foreign.size // _AREA_DIVISOR)
    return (
        roi
        if roi and not foreign[roi.y : roi.y + roi.h, roi.x : roi.x + roi.w].mean() > _MOST_CROSSED
        else None
    )


def _is_only_motion(track: FeatureTrack, frames: CompensatedFrames) -> bool:
    """Whether most of the changed pixels lie along this track's path."""
    swept = np.zeros((frames.height, frames.width), np.uint8)
    hull = np.vstack([track.corners + shift for shift in track.shifts[np.isfinite(track.shifts[:, 0])]])
    cv2.fillConvexPoly(swept, cv2.convexHull((hull / frames.factor).astype(np.int32)), (1,))
    reach = 2 * round(_AROUND_SHARE * max(swept.shape)) + 1
    changed = frames.changed.sum(axis=0)
    return bool(changed[cv2.dilate(swept, np.ones((reach, reach))) > 0].sum() > _SOLE_SHARE * changed.sum())


def _camera_px(cameras: list[Array], point: Array) -> float:
    """The second largest shift of the background at `point`, since a flash can spoil one keyframe."""
    return float(np.sort([np.hypot(*shift_at(camera, point)) for camera in cameras])[-min(2, len(cameras))])


def _with_roi(candidate: _Candidate, keyframes: KeyframeBuffer, cameras: list[Array]) -> _Candidate | None:
    """The candidate with its best ROI, scored again on the path that registration finds for that ROI."""
    (height, width), track = keyframes.images[0].shape, candidate.track
    around = max(round(_AROUND_SHARE * max(width, height)), _AROUND_CORNERS * candidate.factor)
    corners = Box(*cv2.boundingRect(track.corners.astype(np.float32)))
    area = most_area(keyframes.window.w, keyframes.window.h) // keyframes.factor**2
    # The far end of a plain part may have shown no corner.
    for margin in (around, max(width, height) // 3) if candidate.trajectory.sure else (around,):
        if learnt := learn_mask(
            keyframes.images, cameras, track, corners.grown(margin).clipped(width, height), area
        ):
            break
    marked = learnt is not None and learnt[0].pixel_weights is None
    if (learnt := learnt or plain_roi(keyframes.images, cameras, track, area)) is None:
        return None
    mask, track = learnt
    if track.travel < max(1, _BEYOND_SHAKE * _camera_px(cameras, track.point)):
        return None
    return _Candidate(
        track,
        score_trajectory(track, keyframes.indices, 1),
        1,
        _scaled(mask.roi, keyframes.factor),
        mask.sd_px,
        not marked,
    )


def _is_acceptable(candidate: _Candidate, frames: CompensatedFrames) -> bool:
    """A candidate with no sudden start, or with no return, is accepted only if nothing else moves."""
    trajectory = candidate.trajectory
    impulsive = trajectory.sudden > _LEAST_SUDDEN or (
        trajectory.excursions > 1 and trajectory.one_sided > _CLEARLY_ONE_SIDED
    )
    if trajectory.followed < _LEAST_FOLLOWED or trajectory.one_sided <= LEAST_ONE_SIDED:
        return False
    if impulsive and trajectory.returns > _LEAST_RETURN and trajectory.score > _LEAST_SCORE:
        return True
    return (
        trajectory.straight > _LEAST_STRAIGHT
        and trajectory.one_sided > _CLEARLY_ONE_SIDED
        and _is_only_motion(candidate.track, frames)
    )


def _is_outranked(best: _Candidate, candidates: list[_Candidate]) -> bool:
    """Whether another part is far likelier to be the mount, even though it could not be measured."""
    return not best.trajectory.sure and any(
        other.trajectory.sudden > _RIVAL_SUDDEN
        and len(other.track.corners) > _RIVAL_CORNERS
        and other.trajectory.score > _RIVAL_RATIO * best.trajectory.score
        and not _same_motion(other.track, best.track)
        for other in candidates
    )


def _best(
    candidates: list[_Candidate],
    tried: dict[int, _Candidate | None],
    keyframes: KeyframeBuffer,
    fine: CompensatedFrames,
    sure: bool,
) -> _Candidate | None:
    """The best candidate that can be measured. The likeliest are tried first, and `tried` caches the
    outcomes.
    """

    def acceptable(candidate: _Candidate) -> bool:
        return candidate.trajectory.sure if sure else _is_acceptable(candidate, fine)

    cameras, best = [rescaled(camera, fine.factor) for camera in fine.cameras], None
    ranked = sorted(enumerate(candidates), key=lambda pair: -pair[1].trajectory.score)
    for i, candidate in ranked:
        if best and (
            candidate.trajectory.score < _RIVAL_SHARE * best.trajectory.score
            or _same_motion(candidate.track, best.track)
        ):
            continue
        if not acceptable(candidate):
            continue
        if i not in tried and len(tried) < _MOST_TRIED:
            tried[i] = _with_roi(candidate, keyframes, cameras)
        outcome = tried.get(i)
        if outcome and acceptable(outcome):
            best = max(
                filter(None, [best, outcome]), key=lambda c: c.trajectory.score * c.sd_px**-_PRECISION_WORTH
            )
    return None if best is None or _is_outranked(best, candidates) else best


def _decide(keyframes: KeyframeBuffer, at_end: bool) -> Proposal | None:
    """Propose an ROI from the keyframes so far. Before the end of the clip, only a sure candidate is
    accepted.
    """
    height, width = keyframes.images[0].shape
    factors = scales(width, height, _WORKING_SIDE_PX)
    fine = CompensatedFrames(keyframes.images, factors[0])
    candidates: list[_Candidate] = []
    tried: dict[int, _Candidate | None] = {}
    for factor in factors if fine.changed.any() else ():
        candidates += [
            _Candidate(m, score_trajectory(m, keyframes.indices, factor), factor)
            for m in find_feature_tracks(fine.coarser(factor))
        ]
        best = _best(candidates, tried, keyframes, fine, sure=True)
        if best and (at_end or best.trajectory.excursions > 1 or len(best.track.corners) >= _SURE_CORNERS):
            return _proposal(best, tried, keyframes, fine)
        if not at_end and not any(c.trajectory.returns and c.trajectory.sudden for c in candidates):
            return None
    if not at_end:
        return None
    if best := _best(candidates, tried, keyframes, fine, sure=False):
        return _proposal(best, tried, keyframes, fine)
    if not (candidates or fine.changed.mean() > _LEAST_CHANGED):
        raise VisionError("nothing-moves", "nothing was seen to move. {advice}", advice=_GIVE_ROI)
    likeliest = max(candidates, key=lambda candidate: candidate.trajectory.score, default=None)
    x, y = keyframes.factor * likeliest.track.point if likeliest else (0, 0)
    raise VisionError(
        "part-not-found",
        "nothing that moves as a mount does could be followed"
        + " (the likeliest is near {x:.0f},{y:.0f})" * bool(likeliest)
        + "; the part may need a marker. {advice}",
        x=x,
        y=y,
        advice=_GIVE_ROI,
    )


def _proposal(
    best: _Candidate,
    tried: dict[int, _Candidate | None],
    keyframes: KeyframeBuffer,
    frames: CompensatedFrames,
) -> Proposal:
    roi = best.roi
    assert roi
    cautions = []
    if best.trajectory.returns <= _LEAST_RETURN:
        cautions.append(Diagnostic.critical("does-not-return", "It does not come home as a mount does."))
    elif not best.trajectory.sudden:
        cautions.append(
            Diagnostic.critical("no-sudden-start", "It does not start with a kick as a mount does.")
        )
    rivals = (c for c in tried.values() if c and c.trajectory.score > _RIVAL_SHARE * best.trajectory.score)
    if rival := next((c.track for c in rivals if not _same_motion(c.track, best.track)), None):
        x, y = keyframes.factor * rival.point
        cautions.append(
            Diagnostic.critical(
                "rival-part",
                "Something near {x:.0f},{y:.0f} moves otherwise, and could be the mount as well.",
                x=x,
                y=y,
            )
        )
    scale = keyframes.factor * frames.factor
    centre = np.array(roi.centre) / scale
    reach = _camera_px(frames.cameras, centre)
    reference = reference_roi(frames, centre, reach) if reach * scale > SHAKE_PX else None
    return Proposal(
        roi, reach * scale, reference and _scaled(reference, scale), tuple(cautions), best.outline
    )


def find_part(frames: Iterable[Frame], count: int = 0) -> Proposal:
    """Propose an ROI on the mount, reading no more frames than needed. `count` is their number, if known."""
    keyframes, check = None, min(max(count // 5, _FIRST_CHECK[0]), _FIRST_CHECK[1])
    with threadpool_limits(1, "blas"):
        for index, frame in enumerate(start_at_reference(frames, None)[1]):
            height, width = frame.shape
            if keyframes is None:
                factor = math.ceil(math.sqrt(width * height / _KEPT_PIXELS))
                keyframes = KeyframeBuffer(Box(0, 0, width, height), factor, _KEYFRAMES)
            if index % (1 + index // _FRAMES_SEEN) == 0:
                keyframes.add(index, frame)
            if index == check and not 0 < _LAST_CHECK * count < index:
                check *= _LATER_CHECKS
                if proposal := _decide(keyframes, False):
                    return proposal
        if keyframes is None or (proposal := _decide(keyframes, True)) is None:
            raise VisionError("nothing-moves", "nothing was seen to move. {advice}", advice=_GIVE_ROI)
    return proposal
