"""Tracking a region of interest (ROI) through a clip."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from _diagnostics import Diagnostic
from vision._alignment.reference_frame import start_at_reference
from vision._segmentation.roi_monitor import RoiMonitor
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

# Pixel locking.
_LOCKING_STEP_PX = 0.05  # frames at rest would all repeat one fraction
_LOCKING_FRAMES, _LOCKING_SPREAD = 20, 0.3  # the least count, and spread of the sine, for a fit
_LOCKING_SIGMAS = 2  # an amplitude within this many standard errors of zero is ignored

_LOST = (*Match(math.nan, math.nan, math.nan, 0.0, math.nan, math.nan), *[math.nan] * 4, 0.0)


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


def _without_pixel_locking(shift: Array, coarse: Array) -> Array:
    """Correct pixel locking (peak locking): an error that repeats with the fraction of the shift.

    `shift` (n,) is in px, and `coarse` (n,) is what coarse detail alone would add to it. Coarse detail does
    not lock, so least squares over the moving frames gives A in coarse = A sin(2 pi shift) + c. The result is

        shift + A max(1 - (_LOCKING_SIGMAS sd(A) / A)^2, 0) sin(2 pi shift),

    which shrinks A toward zero as far as it could be noise. Only the first harmonic is corrected.
    """
    moving = np.isfinite(coarse) & (np.abs(np.diff(shift, prepend=0)) > _LOCKING_STEP_PX)
    wave = np.sin(2 * np.pi * shift)
    if moving.sum() < _LOCKING_FRAMES or np.std(wave[moving]) < _LOCKING_SPREAD:
        return shift
    (size, _), covariance = np.polyfit(wave[moving], coarse[moving], 1, cov=True)
    return np.asarray(
        shift + wave * size * max(1 - _LOCKING_SIGMAS**2 * covariance[0, 0] / max(size**2, 1e-30), 0)
    )


class Tracker:
    """Follows one ROI. Every frame is measured against the first, so errors do not add up.

    With `zooms` the ROI may change in size, and with `stripes` it may hold only parallel lines. A `layer` is
    measured in place of the ROI's own pixels.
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
    ) -> None:
        check_box(box, frame.shape[1], frame.shape[0], name)
        self._roi, self._maybe_noise = box, False
        if layer:
            self._reference = Reference(layer.image, layer.roi, trust=layer.pixel_weights, zooms=zooms)
        else:
            normal = _stripes_normal(crop(frame, box)) if stripes else None
            self._reference = Reference(frame, box, normal=normal, zooms=zooms)
            self._maybe_noise = not normal and check_texture(self._reference.patch, box, name)
        self._search = Search(self._reference, frame)
        self._follower, self._name = FOLLOWERS[method], name
        self._last, self._last_frame = _FullMatch(0.0, 0.0, 0.0, 1.0, 1.0, 0.0), frame
        self._outline = bool(layer and layer.pixel_weights is not None)
        self._unseen_px = _OUTLINE_UNSEEN * layer.sd_px if layer and self._outline else 0.0
        if self._outline:  # the reference is a mean of many frames, so the first frame is not at zero
            self._last = self._reference.register(frame, 0, 0) or self._last
        self._velocity: tuple[float, float] = (0.0, 0.0)
        self._fastest = self._furthest = 0.0
        self._missed = 0
        self._misfit: float = 0.0  # 1 - quality, as it has been of late
        self._least_misfit, self._usual_sd = 1.0, _MOST_SD_PX[0]
        twins = np.hypot(*self._search.twins.T)
        self._crowded, self._twins_reach = bool(twins.min(initial=math.inf) < _REACH_PX), twins.max(initial=0)
        self._rows = array("d", (*self._last, 0.0, *self._last.spread, 0.0))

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
        match = self._reference.register(frame, dx, dy, last.turn, last.zoom)
        as_good_as_before = (
            match
            and not self._missed
            and 1 - match.quality <= _USUAL_MISFIT_RATIO * self._misfit + _USUAL_MISFIT_MARGIN
        )
        if match and as_good_as_before and (not self._crowded or search._confirms(frame, match)):
            return match if self._credible(frame, match, dx, dy) else None
        found = search.candidates(frame, dx, dy, last.turn, self._reach(), last.zoom)
        if match and all(math.hypot(match.dx - m.dx, match.dy - m.dy) > _SAME_MATCH_PX for m in found):
            found = sorted([*found, match], key=lambda m: -m.quality)
        found = [m for m in found if self._credible(frame, m, dx, dy)]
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
        """Whether the match's uncertainty is small enough for a valid position.

        Background or a cover biases a match by more than its uncertainty shows, so the limit is then lower.
        """
        # A flying case on a small marker lowers the quality only a little, but multiplies the uncertainty.
        leap = math.inf if self._outline else match.worst_sd_px / max(self._usual_sd, 1e-9)
        # Where neither changes at once, the part's appearance is changing gradually.
        by_degrees = leap < _SUDDEN_SD_RATIO / 2 and match.quality > _STILL_ALIKE
        before = self._misfit if by_degrees else self._least_misfit
        covered = 1 - match.quality > 2 * before + _COVERED_MISFIT / (2 if leap > _SUDDEN_SD_RATIO else 1)
        return match.worst_sd_px <= _MOST_SD_PX[self._outline + covered]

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
        self._rows.extend((*match, match.zoom, *match.spread, stopped and self._is_copy(frame, match)))
        self._velocity, self._fastest = velocity, max(self._fastest, math.hypot(*velocity))
        self._furthest = max(self._furthest, math.hypot(match.dx, match.dy))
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
        rows = np.array(self._rows).reshape(-1, len(_LOST))
        if self._outline and (lost := np.isnan(rows[:, 0]).mean()) > _MOST_OUTLINE_LOST:
            raise VisionError(
                "outline-lost",
                "the {name} {box} holds only the part's outline, which is lost in {lost_share:.0%} of the "
                "frames. Put the box on a marker or lettering; the part may need one.",
                name=self._name,
                box=self._roi,
                lost_share=lost,
            )
        reference, normal = self._reference, self._reference.normal
        shifts = np.column_stack(
            [_without_pixel_locking(rows[:, axis], rows[:, 6 + axis]) for axis in (0, 1)]
        )
        return Track(
            self._roi,
            shifts - shifts[np.argmax(np.isfinite(shifts[:, 0]))] + self._roi.centre,
            rows[:, 2],
            rows[:, 3],
            rows[:, 5],
            zooms=rows[:, 8],
            spread=rows[:, 9:12] + self._unseen_px**2 * np.array([1, 0, 1]),
            copies=rows[:, 12] > 0,
            shows_turn=reference.shows_turn,
            normal=normal,
        )


def _opened(frames: Iterable[Frame], stack: ExitStack) -> Iterator[Frame]:
    source: Any = iter(frames)
    return (
        stack.enter_context(closing(source)) if source is not frames and hasattr(source, "close") else source
    )


class _MonitoredTracker:
    """Tracks the part's ROI, and starts again on better pixels if the ROI monitor finds some.

    `reread` gives the frames after the reference frame again. It is None if they can be read only once.
    """

    def __init__(
        self,
        first: Frame,
        roi: Box,
        method: str,
        name: str,
        zooms: bool,
        reread: Callable[[], Generator[Frame, None, None]] | None,
    ) -> None:
        self._new_tracker = partial(Tracker, first, roi, method, name, zooms=zooms)
        self._tracker = self._new_tracker(stripes=True)
        self._monitor = RoiMonitor(first, roi, self._tracker._reference.normal)
        self._reread, self._count = reread, 0

    def step(self, frame: Frame) -> None:
        self._count += 1
        if self._monitor.see(frame, self._tracker._advance(frame)):
            self._measure_again()

    def _measure_again(self) -> None:
        better = self._new_tracker(layer=self._monitor.mask)
        if self._reread is None:
            better._rows = self._tracker._rows[: self._monitor.usable_frames * len(_LOST)]
            better._pass_over(self._count + 1 - self._monitor.usable_frames)
        else:
            with closing(self._reread()) as frames:
                for frame in islice(frames, self._count):
                    better.step(frame)
        self._tracker = better

    def finish(self) -> None:
        if self._monitor.finish():
            self._measure_again()
        self._tracker._drop(self._monitor.unreliable_frames())

    def result(self, skipped: int) -> Track:
        """The track, after `skipped` invalid frames."""
        monitor = self._monitor
        notes = (*_skipped_notes(skipped), *monitor.notes())
        track = self._tracker._result_after(skipped)
        return replace(track, notes=notes, slant_deg=monitor.slant_deg, vetted=monitor.done)


def _skipped_notes(skipped: int) -> Iterator[Diagnostic]:
    if skipped:
        yield Diagnostic.warning(
            "opening-frames-skipped",
            "The first {count} frames are black, burnt out or out of place. They are marked invalid, "
            "and boxes refer to the frame after them.",
            count=skipped,
        )


def _frames_from(frames: Iterable[Frame], start: int) -> Generator[Frame, None, None]:
    with ExitStack() as stack:
        yield from islice(_opened(frames, stack), start, None)


def track_boxes(frames: Iterable[Frame], boxes: dict[str, Box], method: str = "auto") -> list[Track]:
    """Track each named ROI, given in the first usable frame. The result is empty if there are no frames.

    The first ROI is the part's. If some of it turns out not to move with the part, the frames so far are
    read again and measured on the rest; from an iterator, which cannot be read again, they are invalid.
    """
    if not boxes:
        return []
    (name, roi), *references = boxes.items()
    # The products are tiny: BLAS threads would only spin, and starve the decoder.
    with threadpool_limits(1, "blas"), ExitStack() as stack:
        source = _opened(frames, stack)
        skipped, rest = start_at_reference(source, roi)
        if (first := next(rest, None)) is None:
            return []
        reread = None if source is frames else partial(_frames_from, frames, skipped + 1)
        part = _MonitoredTracker(first, roi, method, name, bool(references), reread)
        others = [Tracker(first, each, method, label, zooms=True) for label, each in references]
        for frame in rest:
            for tracker in others:
                tracker.step(frame)
            part.step(frame)
        part.finish()
    return [part.result(skipped), *(tracker._result_after(skipped) for tracker in others)]
