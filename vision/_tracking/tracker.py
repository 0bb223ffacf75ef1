"""Following one ROI from frame to frame, and judging each match."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from _diagnostics import Diagnostic
from vision._alignment.deformation import SizeChange
from vision._alignment.model_choice import ModelChoice
from vision._alignment.poses import warp_matrix
from vision._corrections.pixel_locking import without_pixel_locking
from vision.followers import FOLLOWERS
from vision.preprocess import crop
from vision.registration import Match, Reference, _FullMatch
from vision.search import _SAME_MATCH_PX, Search
from vision.texture import _no_texture_error, _stripes_normal, check_box, check_texture
from vision.types import Array, Box, Frame, VisionError

if TYPE_CHECKING:
    from vision._segmentation.motion_mask import MotionMask

# Tuning values.
_REACH_PX = 150  # the least radius of the coarse search
_WHOLE_SEARCH_EVERY = 8  # lost frames; in between, only the surroundings of the path so far are searched
# Of a valid position. An error of a pixel is over three times the first. The second is for an outline or a
# partly covered ROI, and the third for both.
_MOST_SD_PX = (0.3, 0.11, 0.07)
_CLEAN_OUTLINE, _MOST_CLEAN_OUTLINE_SD_PX = 0.97, 0.2  # at this quality, the background can bias it little
_ACROSS_RATIO = 2.0  # times those limits, across the travel, where an error does not enter the displacement
_HEADING_PX = 3.0  # a shift this large shows the direction of the travel
_STILL_ALIKE = 0.55  # under this quality, a small ROI may be on something else
_SUDDEN_SD_RATIO = 6.0  # times the recent uncertainty; such a jump suggests a cover
_COVERED_MISFIT = 0.2  # 1 - quality that only a cover adds
_MOST_OUTLINE_LOST = 0.2  # of the frames; where more are lost, the background biases the rest as well
# Times an outline's usual uncertainty: background shifts a whole edge alike, which no misfit shows.
_OUTLINE_UNSEEN = 3.0
_SAME_PIXELS = 0.5  # of the misfit to the reference; two exposures differ by as much as that misfit

# Prediction and acceptance. A misfit is 1 - quality.
_MOST_COASTING = 3  # lost frames over which the velocity is extrapolated
_USUAL_MISFIT_RATIO, _USUAL_MISFIT_MARGIN = 2, 0.03  # a match this good needs no coarse search
_ALWAYS_CREDIBLE = 0.9  # a quality that is accepted at any distance from the prediction
_EXPECTED_PX, _EXPECTED_SHARE = 3, 0.4  # the prediction's error at rest, and as a share of the velocity
_ON_PREDICTION_PX, _LEFT_START_PX = 1.5, 2  # such a match may lose quality gradually
_LEAST_FADED, _MOST_FADE = 0.6, 0.05  # the floor of that quality, and its loss in one frame
_SPOILED_RATIO, _SPOILED_MARGIN = 3, 0.04  # a misfit above this is refined robustly
_LEAST_IN_FRAME, _LEAST_UNBURNT = 0.7, 0.15  # shares of the ROI that must be usable
_NOISE_FRAMES = 20  # an ROI that looks like noise and is lost this long has no texture
_STOPPED_PX, _MOVING_PX = 0.1, 0.25  # steps per frame; a sudden stop may be a repeated frame
_OLD_MISFIT_WEIGHT, _NEW_MISFIT_WEIGHT = 0.7, 0.3  # an exponential mean over about three frames
_NEW_SD_WEIGHT = 0.1  # an exponential mean over about ten frames

# A frame's row: the match, its zoom, stretch and shear, its covariance, and whether it repeats the frame
# before.
_LOST = (*Match(math.nan, math.nan, math.nan, 0.0, math.nan, math.nan), *[math.nan] * 6, 0.0)


@dataclass(frozen=True)
class Track:
    """One row a frame. Positions are NaN where the ROI was not found, or not well enough determined."""

    box: Box
    centres: Array
    turns: Array
    quality: Array
    sd_px: Array
    zooms: Array | None = None
    """The logarithm of the ROI's size, where that was fitted."""
    spread: Array | None = None
    """The covariance of each centre: xx, xy and yy, in px squared."""
    copies: Array | None = None
    """True where the ROI's pixels are those of the frame before, and not a new exposure."""
    shows_turn: bool = True
    normal: tuple[float, float] | None = None
    """For stripes, the unit vector across them. Along them the position is unknown."""
    slant_deg: float | None = None
    """The direction in which the stripes' surroundings travel, if that is not square to them."""
    vetted: bool = True
    """False if it never became clear which of the ROI's pixels move with the part."""
    notes: tuple[Diagnostic, ...] = ()
    anchor: tuple[float, float] = (0.0, 0.0)
    """From the ROI's centre to the pixels on which its shift was measured, in the reference frame."""
    strains: Array | None = None
    """The stretch in x against y, and the shear, where those were fitted."""
    size_change: SizeChange | None = None

    def _warps(self) -> Array:
        """The linear part (n, 2, 2) of each frame's warp."""
        zero = np.zeros_like(self.turns)
        stretch, shear = (zero, zero) if self.strains is None else self.strains.T
        return warp_matrix((self.turns, zero if self.zooms is None else self.zooms, stretch, shear))


class Tracker:
    """Follows one ROI. Every frame is measured against the first, so errors do not add up.

    With `zooms` the ROI may change in size, and with `stripes` it may hold only parallel lines. A `layer` is
    measured in place of the ROI's own pixels. For an ROI on a printed marker, `markers` holds the centres of
    the other printed markers, which the caller keeps up to date.
    """

    def __init__(
        self,
        frame: Frame,
        box: Box,
        method: str = "auto",
        name: str = "box",
        *,
        zooms: bool = False,
        stripes: bool = False,
        layer: MotionMask | None = None,
        markers: Sequence[Sequence[float]] | None = None,
    ) -> None:
        check_box(box, frame.shape[1], frame.shape[0], name)
        self._roi, self._maybe_noise = box, False
        if layer:
            self._reference = Reference(layer.image, layer.roi, trust=layer.pixel_weights, zooms=zooms)
        else:
            normal = _stripes_normal(crop(frame, box)) if stripes else None
            self._reference = Reference(frame, box, normal=normal, zooms=zooms)
            self._maybe_noise = not normal and check_texture(self._reference.patch, box, name)
        self._anchor, self._choice = (
            self._reference._anchor,
            ModelChoice(self._reference, markers is not None),
        )
        self._reference = self._choice.reference
        self._search = Search(self._reference, frame, markers or ())
        self._follower, self._name = FOLLOWERS[method], name
        self._last, self._last_frame = _FullMatch(0.0, 0.0, 0.0, 1.0, 1.0, 0.0), frame
        self._outline = bool(layer and layer.pixel_weights is not None)
        self._unseen_px = _OUTLINE_UNSEEN * layer.sd_px if layer and self._outline else 0.0
        if self._outline:  # the reference is a mean of many frames, so the first frame is not at zero
            self._last = self._reference.register(frame, 0, 0) or self._last
        self._velocity: tuple[float, float] = (0.0, 0.0)
        self._fastest = self._furthest = 0.0
        self._heading: tuple[float, float] | None = None
        self._missed = 0
        self._misfit: float = 0.0  # 1 - quality, as it has been of late
        self._least_misfit, self._usual_sd = 1.0, _MOST_SD_PX[0]
        twins = np.hypot(*self._search.twins.T)
        self._crowded, self._twins_reach = bool(twins.min(initial=math.inf) < _REACH_PX), twins.max(initial=0)
        self._origin = self._last[:2]
        self._rows = array("d", (*self._last, 0.0, 0.0, 0.0, *self._last.spread, 0.0))

    def _expected(self, frame: Frame) -> tuple[float, float]:
        """Predict the shift in `frame`, from the coarse follower or else at constant velocity."""
        last = self._last
        if self._follower and not self._missed:
            roi = self._reference.box
            here = roi._replace(x=roi.x + round(last.dx), y=roi.y + round(last.dy))
            sx, sy = self._follower(self._last_frame, frame, here)
            return last.dx + sx, last.dy + sy
        frames = min(
            self._missed + 1, _MOST_COASTING
        )  # beyond that, a reciprocating part may as well have turned back
        return last.dx + frames * self._velocity[0], last.dy + frames * self._velocity[1]

    def _reach(self) -> float:
        """The radius of the coarse search, in px."""
        if self._missed % _WHOLE_SEARCH_EVERY == _WHOLE_SEARCH_EVERY // 2:
            return math.inf
        lost = max(self._furthest, min(self._missed, _MOST_COASTING) * self._fastest) if self._missed else 0
        return float(max(_REACH_PX, lost) + math.hypot(*self._velocity) + self._twins_reach)

    def _find(self, frame: Frame) -> _FullMatch | None:
        dx, dy = self._expected(frame)
        search, last = self._search, self._last
        if match := self._reference.register(frame, dx, dy, last.turn, last.zoom):
            match = self._choice.best(frame, match)
            search._reference = self._reference = self._choice.reference
        as_good_as_before = (
            match
            and not self._missed
            and 1 - match.quality <= _USUAL_MISFIT_RATIO * self._misfit + _USUAL_MISFIT_MARGIN
        )
        if (
            match
            and as_good_as_before
            and match.shows_edges
            and (not self._crowded or search._confirms(frame, match))
        ):
            return match if self._credible(frame, match, dx, dy) else None
        found = search.candidates(frame, dx, dy, last.turn, self._reach(), last.zoom)
        if match and all(math.hypot(match.dx - m.dx, match.dy - m.dy) > _SAME_MATCH_PX for m in found):
            found = sorted([*found, match], key=lambda m: -m.quality)
        found = [m for m in found if m.shows_edges and self._credible(frame, m, dx, dy)]
        ours = search.choose(found, dx, dy, slack=2 + self._missed * max(self._fastest, 1))
        if ours and self._crowded:
            search._update_outer_twins(found, ours)
        return ours

    def _credible(self, frame: Frame, match: Match, dx: float, dy: float) -> bool:
        """The further a match lies from the expected (dx, dy), the better it must look."""
        search = self._search
        if match.quality >= max(search.sure_quality, _ALWAYS_CREDIBLE):
            return True
        miss = math.hypot(match.dx - dx, match.dy - dy)
        needed = search.sure_quality
        if self._missed < _MOST_COASTING and miss < _EXPECTED_PX + _EXPECTED_SHARE * math.hypot(
            *self._velocity
        ):
            needed = search.least_quality
            # A part's appearance changes gradually as it leaves its first surroundings behind.
            if miss < _ON_PREDICTION_PX and math.hypot(match.dx, match.dy) > _LEFT_START_PX:
                needed = min(needed, max(_LEAST_FADED, self._last.quality - _MOST_FADE))
        return match.quality >= needed and not search.is_scenery(frame, match)

    def _refine(self, frame: Frame, match: _FullMatch) -> _FullMatch | None:
        """Refine robustly a match that is partly outside the frame, or much poorer than the best so far."""
        left, top, w, h = self._reference.box
        x, y = left + match.dx, top + match.dy
        overhangs = x < -0.5 or y < -0.5 or x + w > frame.shape[1] + 0.5 or y + h > frame.shape[0] + 0.5
        spoiled = 1 - match.quality > _SPOILED_RATIO * self._least_misfit + _SPOILED_MARGIN
        if not (overhangs or spoiled):
            return match
        usable = self._reference.usable_pixels(frame, match)
        if usable is not None and usable.mean() < (_LEAST_IN_FRAME if overhangs else _LEAST_UNBURNT):
            return None
        return self._reference.register_robustly(frame, match, usable)

    def _is_copy(self, frame: Frame, match: Match) -> bool:
        """Whether the ROI's pixels repeat those of the frame before. It is called after a sudden stop."""
        roi = self._reference.box
        place = roi._replace(x=roi.x + round(match.dx), y=roi.y + round(match.dy))
        now = crop(frame, place)
        misfit = float(now.std()) * math.sqrt(max(1 - match.quality**2, 0))
        return float((now - crop(self._last_frame, place)).std()) <= _SAME_PIXELS * misfit

    def _determined(self, match: _FullMatch) -> bool:
        """Whether the position along the travel is determined well enough to be valid.

        Background or a cover biases a match by more than its uncertainty shows, so the limit is then lower.
        """
        # A flying case on a small marker lowers the quality only a little, but multiplies the uncertainty.
        leap = math.inf if self._outline else match.worst_sd_px / max(self._usual_sd, 1e-9)
        # Where neither changes at once, the part's appearance is changing gradually.
        by_degrees = leap < _SUDDEN_SD_RATIO / 2 and match.quality > _STILL_ALIKE
        before = self._misfit if by_degrees else self._least_misfit
        covered = 1 - match.quality > 2 * before + _COVERED_MISFIT / (2 if leap > _SUDDEN_SD_RATIO else 1)
        limit = _MOST_SD_PX[self._outline + covered]
        if self._outline and match.quality > _CLEAN_OUTLINE:
            limit = _MOST_CLEAN_OUTLINE_SD_PX
        if self._heading is None or covered:
            return match.worst_sd_px <= limit
        return match.sd_along(*self._heading) <= limit and match.worst_sd_px <= _ACROSS_RATIO * limit

    def _start_at(self, frame: Frame, dx: float, dy: float, reach: float) -> bool:
        """Begin again from the best match within `reach` px of a shift, if there is one.

        The user has then said which of several identical markers is meant, so only nearness is used later.
        """
        dx, dy, search = dx + self._origin[0], dy + self._origin[1], self._search
        tries = [self._reference.register(frame, dx, dy), *search.candidates(frame, dx, dy, 0.0, 2 * reach)]
        near = [
            m
            for m in tries
            if m and math.hypot(m.dx - dx, m.dy - dy) <= reach and not search._is_taken(m.dx, m.dy)
        ]
        if (match := max(near, key=lambda m: m.quality, default=None)) is None:
            return False
        match = self._choice.best(frame, match)
        search._reference = self._reference = self._choice.reference
        self._misfit = self._least_misfit = 1 - match.quality
        if match.quality < search.least_quality or not self._determined(match):
            return False
        search.twins, self._crowded, self._maybe_noise = search.twins[:0], False, False
        self._last, self._last_frame = match, frame
        self._rows = array("d", (*match, *match.pose[1:], *match.spread, 0.0))
        return True

    @property
    def _centre(self) -> tuple[float, float]:
        """Where the ROI was last found."""
        (x, y), (x0, y0) = self._roi.centre, self._origin
        return x + self._last.dx - x0, y + self._last.dy - y0

    def _step_avoiding(self, frame: Frame, lookalikes: Sequence[Sequence[float]]) -> bool:
        """Whether the ROI is found. The wide search passes over those places."""
        markers = self._search._taken
        self._search._taken = [*markers, *lookalikes]
        self._advance(frame)
        self._search._taken = markers
        return not self._missed

    def step(self, frame: Frame) -> None:
        self._advance(frame)

    def _advance(self, frame: Frame) -> _FullMatch | None:
        """Record the next frame, and return its match even if that is too uncertain to keep."""
        match = self._find(frame)
        match = match and self._refine(frame, match)
        if match is None or not self._determined(match):
            self._rows.extend(_LOST)
            self._missed += 1
            if self._maybe_noise and self._missed >= _NOISE_FRAMES:
                raise _no_texture_error(self._roi, self._name)
            return match
        frames, misfit = self._missed + 1, 1.0 - match.quality
        velocity = ((match.dx - self._last.dx) / frames, (match.dy - self._last.dy) / frames)
        stopped = math.hypot(*velocity) < _STOPPED_PX and (
            math.hypot(*self._velocity) > _MOVING_PX or self._rows[-1]
        )
        self._choice.accept(match)
        self._rows.extend((*match, *match.pose[1:], *match.spread, stopped and self._is_copy(frame, match)))
        self._velocity, self._fastest = velocity, max(self._fastest, math.hypot(*velocity))
        if (distance := math.hypot(match.dx, match.dy)) > self._furthest:
            self._furthest = distance
            self._heading = (match.dx / distance, match.dy / distance) if distance > _HEADING_PX else None
        self._misfit = min(misfit, _OLD_MISFIT_WEIGHT * self._misfit + _NEW_MISFIT_WEIGHT * misfit)
        self._usual_sd += _NEW_SD_WEIGHT * (match.worst_sd_px - self._usual_sd)
        self._least_misfit = min(self._least_misfit, misfit)
        self._last, self._last_frame, self._missed, self._maybe_noise = match, frame, 0, False
        return match

    def _drop(self, frames: list[int]) -> None:
        for frame in frames:
            self._rows[frame * len(_LOST) : (frame + 1) * len(_LOST)] = array("d", _LOST)

    def _pass_over(self, count: int) -> None:
        self._rows.extend(_LOST * count)
        self._missed += count

    def _result_after(self, skipped: int) -> Track:
        self._rows = array("d", _LOST * skipped) + self._rows
        return self.result()

    def result(self) -> Track:
        if self._maybe_noise and self._missed:
            raise _no_texture_error(self._roi, self._name)
        track = self._track()
        if self._outline and (lost := np.isnan(track.centres[:, 0]).mean()) > _MOST_OUTLINE_LOST:
            raise VisionError(
                "outline-lost",
                "the {name} {box} holds only the part's outline, which is lost in {lost_share:.0%} of the "
                "frames. Put the box on a marker or lettering; the part may need one.",
                name=self._name,
                box=self._roi,
                lost_share=lost,
            )
        return track

    def _track(self) -> Track:
        """Shifts are those of the anchor. A change of shape is taken about it, where it adds no noise."""
        rows, reference = np.array(self._rows).reshape(-1, len(_LOST)), self._reference
        shifts = np.column_stack([without_pixel_locking(rows[:, axis], rows[:, 6 + axis]) for axis in (0, 1)])
        turns, zero, anchor = rows[:, 2], np.zeros(len(rows)), self._anchor
        reshaped = warp_matrix((turns, *rows[:, 8:11].T)) - warp_matrix((turns, zero, zero, zero))
        shifts += reshaped @ anchor * (rows[:, 9:10] != 0)
        x, y = anchor + reference.box.centre - self._roi.centre
        return Track(
            self._roi,
            shifts - self._origin + self._roi.centre,
            turns,
            rows[:, 3],
            rows[:, 5],
            zooms=rows[:, 8],
            spread=rows[:, 11:14] + self._unseen_px**2 * np.array([1, 0, 1]),
            copies=rows[:, 14] > 0,
            shows_turn=reference.shows_turn,
            normal=reference.normal,
            anchor=(float(x), float(y)),
            strains=rows[:, 9:11],
            size_change=self._choice.size_change(),
        )
