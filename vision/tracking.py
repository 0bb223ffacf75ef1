"""Following a box through a clip."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from vision.followers import FOLLOWERS
from vision.registration import Match, Reference
from vision.search import Search
from vision.texture import NO_TEXTURE, check_box, check_texture
from vision.types import Array, Box, Frame, VisionError

_REACH_PX = 150
_LOST = Match(math.nan, math.nan, math.nan, 0.0, math.nan, math.nan)


@dataclass(frozen=True)
class Track:
    """One row a frame. Positions are NaN where the box was not found."""

    box: Box
    centres: Array
    turns: Array
    quality: Array
    sd_px: Array


def _unlocked(shift: Array, coarse: Array) -> Array:
    """Take out pixel locking: an error that repeats with the shift's fraction, left by detail near aliasing.

    Coarse detail has none of it, so its size is found by fitting their difference over the frames in motion,
    and is shrunk toward zero as far as it could be noise.
    """
    moving = np.isfinite(coarse) & (np.abs(np.diff(shift, prepend=0)) > 0.05)
    wave = np.sin(2 * np.pi * shift)
    if moving.sum() < 20 or np.std(wave[moving]) < 0.3:
        return shift
    (size, _), covariance = np.polyfit(wave[moving], coarse[moving], 1, cov=True)
    return np.asarray(shift + wave * size * max(1 - 4 * covariance[0, 0] / max(size**2, 1e-30), 0))


class Tracker:
    """Follows one box. Every frame is measured against the first, so errors do not add up."""

    def __init__(self, frame: Frame, box: Box, method: str = "auto", name: str = "box") -> None:
        check_box(box, frame.shape[1], frame.shape[0], name)
        self._reference = Reference(frame, box)
        self._maybe_noise = check_texture(self._reference.patch, box, name)
        self._search = Search(self._reference, frame)
        self._follower, self._name = FOLLOWERS[method], name
        self._last, self._last_frame = Match(0.0, 0.0, 0.0, 1.0, 1.0, 0.0), frame
        self._velocity: tuple[float, float] = (0.0, 0.0)
        self._fastest = 0.0
        self._missed = 0
        self._misfit: float = 0.0  # 1 - quality, as it has been of late
        self._least_misfit = 1.0
        twins = self._search.twins
        self._crowded = bool(len(twins) and np.hypot(*twins.T).min() < _REACH_PX)
        self._rows = array("d", self._last)

    def _expected(self, frame: Frame) -> tuple[float, float]:
        last = self._last
        if self._follower and not self._missed:
            box = self._reference.box
            here = box._replace(x=box.x + round(last.dx), y=box.y + round(last.dy))
            sx, sy = self._follower(self._last_frame, frame, here)
            return last.dx + sx, last.dy + sy
        frames = min(self._missed + 1, 3)  # beyond that, a reciprocating part may as well have turned back
        return last.dx + frames * self._velocity[0], last.dy + frames * self._velocity[1]

    def _find(self, frame: Frame) -> Match | None:
        dx, dy = self._expected(frame)
        match = self._reference.register(frame, dx, dy, self._last.turn)
        as_good_as_before = match and 1 - match.quality <= 2 * self._misfit + 0.03
        if match and as_good_as_before and not (self._missed or self._crowded):
            return match if self._credible(frame, match, dx, dy) else None
        reach = (
            math.inf if self._missed or len(self._search.twins) else _REACH_PX + math.hypot(*self._velocity)
        )
        found = self._search.candidates(frame, dx, dy, self._last.turn, reach)
        if match and all(math.hypot(match.dx - m.dx, match.dy - m.dy) > 1.5 for m in found):
            found = sorted([*found, match], key=lambda m: -m.quality)
        found = [m for m in found if self._credible(frame, m, dx, dy)]
        return self._search.choose(found, dx, dy, slack=2 + self._missed * max(self._fastest, 1))

    def _credible(self, frame: Frame, match: Match, dx: float, dy: float) -> bool:
        """The further a match lies from the expected (dx, dy), the better it must look."""
        search = self._search
        if match.quality >= max(search.sure_quality, 0.9):
            return True
        miss = math.hypot(match.dx - dx, match.dy - dy)
        needed = search.sure_quality
        if self._missed < 3 and miss < 3 + 0.4 * math.hypot(*self._velocity):
            needed = search.least_quality
            # A part's looks change by degrees as it leaves its first surroundings behind.
            if miss < 1.5 and math.hypot(match.dx, match.dy) > 2:
                needed = min(needed, max(0.6, self._last.quality - 0.05))
        return match.quality >= needed and not search.is_scenery(frame, match)

    def _polish(self, frame: Frame, match: Match) -> Match | None:
        left, top, w, h = self._reference.box
        x, y = left + match.dx, top + match.dy
        overhangs = x < -0.5 or y < -0.5 or x + w > frame.shape[1] + 0.5 or y + h > frame.shape[0] + 0.5
        spoiled = 1 - match.quality > 3 * self._least_misfit + 0.04
        if not (overhangs or spoiled):
            return match
        usable = self._reference.usable_pixels(frame, match)
        if usable is not None and usable.mean() < (0.7 if overhangs else 0.15):
            return None
        return self._reference.register_robustly(frame, match, usable)

    def step(self, frame: Frame) -> None:
        match = self._find(frame)
        match = match and self._polish(frame, match)
        self._rows.extend(match or _LOST)
        if match is None:
            self._missed += 1
            if self._maybe_noise and self._missed >= 20:
                raise self._no_texture()
            return
        frames, misfit = self._missed + 1, 1.0 - match.quality
        self._velocity = ((match.dx - self._last.dx) / frames, (match.dy - self._last.dy) / frames)
        self._fastest = max(self._fastest, math.hypot(*self._velocity))
        self._misfit = min(misfit, 0.7 * self._misfit + 0.3 * misfit)
        self._least_misfit = min(self._least_misfit, misfit)
        self._last, self._last_frame, self._missed, self._maybe_noise = match, frame, 0, False

    def _no_texture(self) -> VisionError:
        return VisionError(f"the {self._name} {self._reference.box} {NO_TEXTURE}")

    def result(self) -> Track:
        if self._maybe_noise and self._missed:
            raise self._no_texture()
        rows = np.array(self._rows).reshape(-1, len(Match._fields))
        box = self._reference.box
        shifts = np.column_stack([_unlocked(rows[:, axis], rows[:, 6 + axis]) for axis in (0, 1)])
        return Track(box, shifts + box.centre, rows[:, 2], rows[:, 3], rows[:, 5])


def track_boxes(frames: Iterable[Frame], boxes: dict[str, Box], method: str = "auto") -> list[Track]:
    """Follow each named box, given in the first frame, through the rest. Empty if there are no frames."""
    trackers: list[Tracker] = []
    # The products are tiny: BLAS threads would only spin, and starve the decoder.
    with threadpool_limits(1, "blas"):
        for frame in frames:
            for tracker in trackers:
                tracker.step(frame)
            trackers = trackers or [Tracker(frame, box, method, name) for name, box in boxes.items()]
    return [tracker.result() for tracker in trackers]
