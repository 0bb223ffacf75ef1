"""Monitoring an ROI that may hold more than the part, until it is known which of its pixels move."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from _diagnostics import Diagnostic
from vision._detection.keyframes import KeyframeBuffer
from vision.registration import Match, _FullMatch
from vision.types import Box, Frame, VisionError

if TYPE_CHECKING:
    from vision._segmentation.motion_mask import MotionMask

# Tuning values.
_LEAST_SIDE_PX = 20  # a smaller ROI is all marker or all background
_LEAST_KEYFRAMES, _KEYFRAMES = (
    4,
    16,
)  # keyframes: the fewest for an early analysis, and the most that are kept
# How far the part is followed: a share of the image's long side, and its floor.
_REACH_SHARE, _LEAST_REACH_PX = 0.15, 80
_FIRST_ANALYSIS, _ANALYSIS_FACTOR = 12, 3  # poor frames before the first analysis, and the factor to the next
_ENOUGH_TRAVEL_PX = 12.0  # several times any texture's grain, so that the background has changed
_PATIENCE = 100  # frames that fit badly, after which less travel will do
_IN_PLACE_PX = 4.0  # the background is within this of where it began, even under camera shake
_POOR_MISFIT = 0.1  # 1 - quality, beyond what blur and lighting give
_MOSTLY_PART = 0.85  # a quality far from rest that an ROI with much background cannot have
_AT_REST_PX = 0.3  # a smaller shift is not motion
_SLANT_PX = 1.0  # of motion along stripes, in the median keyframe
# The bias if all the misfit acted one way; a plain outline has a high quality but fixes the position poorly.
_MOST_PULL_PX = 0.8
_SUSPECT_MISFIT, _CLEAN_MISFIT = 0.004, 0.03  # 1 - quality, beyond what noise gives
_SUSPECT_RATIO = 1.5  # times the noise's misfit, to which `_SUSPECT_MISFIT` is added
_CLEAN_RATIO = 2  # the same for `_CLEAN_MISFIT` and `_POOR_MISFIT`
_STRIPES_MOVED_PX = 2  # stripes are checked once they have moved this far
_LEAST_SUSPECTS = 3  # fewer poor frames are not worth an analysis
_CAMERA_SAMPLES = 60  # along the short side, to tell whether the camera moved


class RoiMonitor:
    """Takes each frame with the tracker's match, and says when `mask` holds better pixels to measure on.

    Stripes, whose unit `normal` is given, are checked against what moves around them: they give the travel
    only if it is square to them.
    """

    def __init__(self, frame: Frame, roi: Box, normal: tuple[float, float] | None) -> None:
        self._roi, self._first, self._normal = roi, frame, normal
        height, width = frame.shape
        reach = max(round(_REACH_SHARE * max(width, height)), _LEAST_REACH_PX)
        self._keyframes = KeyframeBuffer(roi.grown(reach).clipped(width, height), 1, _KEYFRAMES)
        self._index = self._suspects = 0
        self._next_analysis, self._noise = _FIRST_ANALYSIS, _CLEAN_MISFIT
        self._noise_misfit = 0.0  # a misfit that has been found to be only noise
        self._clean_lead = 0  # frames away from rest that matched well, less those that did not
        self._matches: dict[int, tuple[float, ...]] = {}
        self._moves_cleanly = False  # the ROI has moved, if only a little, while matching well
        self._stuck = False  # the ROI stays with the background while something in it changes
        self._outline = False  # the best that has been learnt is an outline
        self._mixed = False  # something in it moves that could not be followed
        self.done = min(roi.w, roi.h) < _LEAST_SIDE_PX
        self._learnt: MotionMask | None = None
        self.slant_deg: float | None = None
        """The direction of travel, if it is seen not to be square to the stripes."""
        self.usable_frames = 1
        """How many frames at the start matched well."""

    @property
    def mask(self) -> MotionMask | None:
        return self._learnt if self.done else None

    def _camera_is_still(self, frame: Frame, match: Match) -> bool:
        """Whether more of the image has stayed in place than has moved with the ROI."""
        (height, width), dx, dy = frame.shape, round(match.dx), round(match.dy)
        left, top, right, bottom = max(-dx, 0), max(-dy, 0), width - max(dx, 0), height - max(dy, 0)
        step = max(1, min(width, height) // _CAMERA_SAMPLES)
        before, stayed, moved = (
            image[top + y : bottom + y, left + x : right + x][::step, ::step].astype(np.float32)
            for image, x, y in ((self._first, 0, 0), (frame, 0, 0), (frame, dx, dy))
        )
        return bool(np.abs(stayed - before).mean() < np.abs(moved - before).mean())

    def see(self, frame: Frame, match: _FullMatch | None) -> bool:
        """Take the next frame and its match. Return True if the part should be measured again on `mask`."""
        if self.done:
            return False
        self._index += 1
        misfit = 1 - match.quality if match else 1.0
        distance = math.hypot(match.dx, match.dy) if match else 0.0
        at_rest = self._index == 1 and match and distance < _AT_REST_PX
        self._noise = misfit if at_rest else min(self._noise, misfit)
        if self._normal:
            suspect = distance > _STRIPES_MOVED_PX
        else:
            suspect = misfit > _SUSPECT_RATIO * max(self._noise, self._noise_misfit) + _SUSPECT_MISFIT
            clean = misfit < _CLEAN_RATIO * self._noise + _CLEAN_MISFIT
            self._clean_lead += (1 if clean else -1) * (distance > _AT_REST_PX)
            self.done = bool(match and clean and self._holds_only_the_part(frame, match))
        if self.done or not suspect:
            self._moves_cleanly |= distance > _AT_REST_PX
            self.usable_frames += not self._suspects
            return False
        self._keep_suspect(frame, match)
        self._analyse_if_due(distance)
        return self.mask is not None

    def _holds_only_the_part(self, frame: Frame, match: Match) -> bool:
        """Whether a clean match is far and precise enough to show that the whole ROI moves with the part."""
        return (
            math.hypot(match.dx, match.dy) > _ENOUGH_TRAVEL_PX
            and match.sd_px * math.sqrt(self._roi.w * self._roi.h) < _MOST_PULL_PX
            # Bricks match again a whole course away, so the frames on the way there must have matched too.
            and self._clean_lead > 0
            and not self._outline
            and self._camera_is_still(frame, match)
        )

    def _keep_suspect(self, frame: Frame, match: _FullMatch | None) -> None:
        if not self._suspects:
            self._keyframes.add(0, self._first)
        self._suspects += 1
        self._keyframes.add(self._index, frame)
        self._matches[self._index] = (
            (match.dx, match.dy, match.worst_sd_px, match.quality)
            if match
            else (math.nan, math.nan, math.inf, 0.0)
        )

    def _analyse_if_due(self, distance: float) -> None:
        far_enough = (
            self._next_analysis == _FIRST_ANALYSIS
            and self._suspects >= _LEAST_KEYFRAMES
            and distance > _ENOUGH_TRAVEL_PX
        )
        if far_enough or self._suspects == self._next_analysis:
            self._next_analysis *= _ANALYSIS_FACTOR
            self._analyse(self._suspects > _PATIENCE)
            self.done |= bool(self._normal and self._suspects > _PATIENCE / _ANALYSIS_FACTOR)

    def finish(self) -> bool:
        if self.done or self._suspects < _LEAST_SUSPECTS:
            return False
        self._analyse(True)
        return self.mask is not None

    def unreliable_frames(self) -> list[int]:
        """The frames with a poor match near the start position, which may be a match of the background."""
        away = [
            quality for dx, dy, _, quality in self._matches.values() if math.hypot(dx, dy) > _ENOUGH_TRAVEL_PX
        ]
        if self.done or self._normal or (away and np.median(away) > _MOSTLY_PART):
            return []
        return [
            index
            for index, (dx, dy, _, quality) in self._matches.items()
            if math.hypot(dx, dy) < _IN_PLACE_PX
            and (self._mixed or 1 - quality > _CLEAN_RATIO * self._noise + _POOR_MISFIT)
        ]

    def notes(self) -> tuple[Diagnostic, ...]:
        """Warnings about the mask. Raises if the ROI stays on the background while something in it moves."""
        if self._stuck and not self.done:
            raise VisionError(
                "box-stays-with-background",
                "the box {box} stays with the scenery, and what moves in it has too little texture to "
                "follow. Put the box on a marker or lettering, or leave it out to have one found.",
                box=self._roi,
            )
        if self.mask and self.mask.pixel_weights is not None:
            return (
                (
                    Diagnostic.critical(
                        "followed-by-outline",
                        "The part is followed by its outline in {box}, which scenery of the same shade can "
                        "mislead. Check it with {--overlay}; a speckle marker would be surer.",
                        box=self.mask.roi,
                    )
                ),
            )
        if self.mask:
            return (
                Diagnostic.warning(
                    "box-narrowed",
                    "Not all of the box moves with the part, so it is measured on {box}.",
                    box=self.mask.roi,
                ),
            )
        return ()

    def _analyse(self, patient: bool) -> None:
        """Analyse the keyframes. Unless `patient` is set, wait for more frames where those would help."""
        from vision._segmentation.roi_analysis import RoiAnalysis
        from vision._segmentation.template_learning import most_area

        window = self._keyframes.window
        region = self._roi._replace(x=self._roi.x - window.x, y=self._roi.y - window.y)
        if self._normal:
            region = region.grown(_LEAST_REACH_PX // 2).clipped(window.w, window.h)
        tracked = np.array([(0, 0, 0, 1), *(self._matches[i] for i in self._keyframes.indices[1:])])
        analysis = RoiAnalysis(
            self._keyframes, region, tracked, most_area(*self._first.shape), self._normal, self._noise
        )
        if not analysis.changed.any() and np.isfinite(tracked).all():  # it is only the noise that has grown
            self._noise_misfit, self._suspects, self._next_analysis = (
                1 - float(np.median(tracked[1:, 3])),
                0,
                _FIRST_ANALYSIS,
            )
            self._keyframes, self._matches, self.usable_frames = (
                KeyframeBuffer(window, 1, _KEYFRAMES),
                {},
                self._index + 1,
            )
            return
        for track in analysis.feature_tracks():
            if track.travel < _ENOUGH_TRAVEL_PX and not patient:
                return
            if self._normal:
                if np.nanmedian(np.hypot(*analysis.along_stripes(track).T)) > _SLANT_PX:
                    x, y = track.relative[np.nanargmax(np.hypot(*track.relative.T))]
                    self.slant_deg = math.degrees(math.atan2(y, x))
                self.done = True
                return
            if mask := analysis.mask_of(track):
                self._outline = mask.pixel_weights is not None
                self._learnt = mask.placed(self._first, window) if analysis.gains_by(mask, track) else None
                self.done = patient or not self._outline  # an outline is better learnt from the whole travel
                return
            self._mixed |= track.travel > _IN_PLACE_PX
        self.done = patient and self._outline  # what an earlier look found will have to do
        fine_motion = self._moves_cleanly and not analysis.shake.any()
        self._stuck = analysis.stays_while_changing and not (self._normal or fine_motion)
