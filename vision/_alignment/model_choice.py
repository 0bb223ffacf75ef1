"""Choosing the registration's model by trial. The simplest is the least noisy, so a richer one is taken up
only when it removes most of a frame's misfit: an affine warp for an oblique view, or a gain for each band of
light.
"""

from __future__ import annotations

import math

from vision._alignment.deformation import Deformation, SizeChange
from vision._alignment.linear_model import Freedom
from vision.registration import Reference, _FullMatch
from vision.types import Frame

# Tuning values. A misfit is 1 - quality.
_FIRST_TRIAL_PX, _FURTHER = 4.0, 1.3  # the affine model is tried there, and at each multiple of that distance
# And on some far frames, to measure the change of size.
_SAMPLE_EVERY, _FAR_SHARE, _MOST_SAMPLES = 12, 0.6, 30
_POOR_MISFIT, _MORE_POOR_FRAMES = 0.015, 1.6  # both are tried on poor frames, ever more seldom
_LEAST_GAIN, _MOST_LEFT = 0.002, 0.6  # a richer model must lower the misfit by the first, and to that share
_BANDS_LEAVE = 0.35  # the same share for bands, whose many terms can explain something of any misfit
_CLEAN_MISFIT = 0.08  # a richer model that leaves more has not found the cause
_LEAST_SIDE_PX = 24  # a smaller ROI has too few pixels for more terms


class ModelChoice:
    """`reference` is the model in use. A printed marker starts with an affine one that allows for glare."""

    def __init__(self, reference: Reference, is_marker: bool = False) -> None:
        self._deformation = Deformation()
        self._models = {reference._freedom: reference}
        self.reference = reference
        if is_marker:
            self.reference = self._under(reference._freedom._replace(deforms=True, glare=True))
        self._is_fixed = bool(
            reference.normal
            or reference._pixel_weights is not None
            or min(reference.box[2:]) < _LEAST_SIDE_PX
        )
        self._next_px, self._furthest = _FIRST_TRIAL_PX, 0.0
        self._far_frames = self._poor_frames = 0
        self._next_poor = 1.0

    def _under(self, freedom: Freedom) -> Reference:
        if freedom not in self._models:
            self._models[freedom] = self.reference._with_freedom(freedom, self._deformation)
        return self._models[freedom]

    def _is_time_to_sample(self, distance: float) -> bool:
        self._furthest = max(self._furthest, distance)
        if distance > self._next_px:
            self._next_px = _FURTHER * distance
            return True
        if distance < max(_FAR_SHARE * self._furthest, _FIRST_TRIAL_PX):
            return False
        self._far_frames += 1
        return self._far_frames % _SAMPLE_EVERY == 0 and self._far_frames <= _SAMPLE_EVERY * _MOST_SAMPLES

    def _is_time_to_retry(self, misfit: float) -> bool:
        self._poor_frames += misfit > _POOR_MISFIT
        if due := misfit > _POOR_MISFIT and self._poor_frames >= self._next_poor:
            self._next_poor *= _MORE_POOR_FRAMES
        return due

    def _tried(self, freedom: Freedom, frame: Frame, plain: _FullMatch, most_left: float) -> _FullMatch:
        """The match under `freedom` if that model is taken up, and otherwise `plain`."""
        richer = self._under(freedom)
        match = richer.register(frame, plain.dx, plain.dy, plain.turn, plain.zoom)
        if match is None or 1 - match.quality > _CLEAN_MISFIT:
            return plain
        if 1 - match.quality < min(most_left * (1 - plain.quality), 1 - plain.quality - _LEAST_GAIN):
            self.reference = richer
            return match
        if not self.reference._freedom.deforms:
            self._learn(match)
        return plain

    def _learn(self, match: _FullMatch) -> None:
        if any(match.strain):
            self._deformation.learn(match.dx, match.dy, match.pose[1:])

    def best(self, frame: Frame, match: _FullMatch) -> _FullMatch:
        """`match` itself, or the match under a richer model, which is then `reference`."""
        if self._is_fixed:
            return match
        poor, distance = self._is_time_to_retry(1 - match.quality), math.hypot(match.dx, match.dy)
        for axis in (0, 1) if poor else ():
            if self.reference._freedom.bands is None:
                match = self._tried(self.reference._freedom._replace(bands=axis), frame, match, _BANDS_LEAVE)
        if not (freedom := self.reference._freedom).deforms and (self._is_time_to_sample(distance) or poor):
            match = self._tried(freedom._replace(deforms=True), frame, match, _MOST_LEFT)
        return match

    def accept(self, match: _FullMatch) -> None:
        """Learn from a match that has proved valid."""
        self._learn(match)

    def size_change(self) -> SizeChange | None:
        return self._deformation.size_change(math.hypot(*self.reference.box[2:]) / 2)
