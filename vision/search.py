"""Coarse template matching over a wide area, and telling the ROI from identical markers (twins)."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

import cv2
import numpy as np

from vision.preprocess import crop, remove_lighting, shrink
from vision.registration import Match, Reference, _FullMatch
from vision.types import Array, Box, Frame

# Tuning values.
_TWIN_QUALITY = 0.85  # a correlation above this cannot be told from the ROI's own marker
_MOST_TWINS = 80  # bounds the time spent on a regular pattern
_LEAST_PEAK = 0.2  # lower coarse correlations are not worth refining
_PEAK_SHARE = 0.6  # of the least quality: a coarse peak under this will not refine to a match
_MOST_FACTOR = 6  # a coarse peak must land within registration's reach
_LEAST_COARSE_PX = 14  # a smaller template matches too much
_LEAST_COARSE_SHARE = 0.6  # of the ROI's variance, which shrinking must leave
_LEAST_LIGHTING_SIDE_PX = 48  # in a smaller ROI, removing the lighting would remove the marker
_LIGHTING_DIVISOR = 6  # the ROI's side over the width of the lighting filter
_SAME_MATCH_PX = 1.5  # nearer matches are one match
_SAME_PLACE_PX = 2  # a match this near a marker's first position has not moved

# The quality that a match needs.
_MOST_CHANCE, _CHANCE_SCALE = 0.7, 14  # chance correlation falls with the root of the pixel count
_LEAST_QUALITY = 0.35  # for any ROI
_LEAST_TWIN_QUALITY = 0.7  # for an ROI that has twins
_LEAST_RIVAL_MARGIN = 0.25  # of the gap from the best lookalike to 1
_SURE_RIVAL_MARGIN, _SURE_OVER_CHANCE = 0.55, 1.25  # the margins for a match far from the prediction
_SMALL_ROI_CHANCE = 0.3  # with less chance correlation than this, those margins are not needed
_BACKGROUND_MARGIN = 0.02  # by which the background must fit better, to reject a match
_TIE_RATIO, _TIE_MARGIN = 1.3, 0.02  # misfits this near the best are decided by position

# Coarse peaks.
_LEAST_CONTRAST = 0.063  # of the template's; a fainter place is a ripple in a flat area
_TRIAL_TURNS_DEG = (-6, -3, 0, 3, 6)  # each is within registration's reach of the next
_ALWAYS_REFINED, _LEAST_OF_BEST_PEAK = 5, 0.7  # later peaks must be near the best to be refined
_RETRY_QUALITY = 0.6  # under this, the best peak is tried again at another angle

# Twins.
_SAME_MARKER_PX = 3  # positions this near belong to one marker
_LAYOUT_SLACK_PX, _LAYOUT_SLACK_SHARE = 2, 0.04  # the slack grows with distance, for rotation and perspective
_NEIGHBOURS = 9  # the marker and the eight around it in a grid
_NEAREST_RATIO = 2.5  # how much further the second nearest match must be

_M = TypeVar("_M", bound=Match)


class Search:
    """Finds the ROI near a guess by normalised cross-correlation on shrunken images, then registration.

    The reference frame is searched once for lookalikes, which set the quality that a match needs. `taken`
    holds the centres of other markers that are being followed; no match is accepted at them.
    """

    def __init__(self, reference: Reference, frame: Frame, taken: Sequence[Sequence[float]] = ()) -> None:
        self._reference, self._taken = reference, taken
        self._factor = _coarsest(reference.patch)
        side = min(reference.box.w, reference.box.h)
        lit = side >= _LEAST_LIGHTING_SIDE_PX or reference._freedom.glare
        self._lighting_px = side / self._factor / _LIGHTING_DIVISOR * lit
        self._template = lru_cache(maxsize=16)(self._coarse_template)
        self._wanted, self._least_peak = _MOST_TWINS, _LEAST_PEAK
        others = [
            m for m in self.candidates(frame, 0, 0, 0, math.inf) if math.hypot(m.dx, m.dy) > _SAME_PLACE_PX
        ]
        self.twins = np.array([m[:2] for m in others if m.quality >= _TWIN_QUALITY]).reshape(-1, 2)
        """Offsets of the markers that look the same as the ROI's marker."""
        self._wanted = 6 + 2 * len(self.twins)
        rival = max((m.quality for m in others if m.quality < _TWIN_QUALITY), default=0.0)
        # A small ROI resembles something sooner or later, even if nothing in the reference frame does.
        by_chance = min(_MOST_CHANCE, _CHANCE_SCALE / math.sqrt(reference.patch.size))
        self.least_quality = max(
            _LEAST_QUALITY,
            by_chance,
            rival + _LEAST_RIVAL_MARGIN * (1 - rival),
            _LEAST_TWIN_QUALITY * bool(len(self.twins)),
        )
        """Below this, a match is no better than the background gives."""
        self.sure_quality = (
            max(self.least_quality, rival + _SURE_RIVAL_MARGIN * (1 - rival), _SURE_OVER_CHANCE * by_chance)
            if by_chance > _SMALL_ROI_CHANCE
            else self.least_quality
        )
        """The quality that a match needs when it is far from the predicted position."""
        self._first_frame = np.array(frame[:, :])
        self._least_peak = max(_LEAST_PEAK, _PEAK_SHARE * self.least_quality)
        self._outer_twins = _outermost(self.twins @ [1, 1j], 0j, 0.0)

    def is_scenery(self, frame: Frame, match: Match) -> bool:
        """Whether the matched place resembles its own first appearance more than it resembles the ROI."""
        roi = self._reference.box
        place = roi._replace(x=roi.x + round(match.dx), y=roi.y + round(match.dy))
        if math.hypot(match.dx, match.dy) < _SAME_PLACE_PX:
            return False
        now = crop(frame, place)
        as_it_was = cv2.matchTemplate(
            crop(self._first_frame, place.grown(1)), now, cv2.TM_CCOEFF_NORMED
        ).max()
        as_ours = cv2.matchTemplate(self._reference.turned(match.turn, 1), now, cv2.TM_CCOEFF_NORMED).max()
        return bool(as_it_was > max(as_ours, match.quality) + _BACKGROUND_MARGIN)

    def _is_taken(self, dx: float, dy: float) -> bool:
        roi = self._reference.box
        return any(math.dist(np.add(roi.centre, (dx, dy)), other) < min(roi[2:]) / 2 for other in self._taken)

    def _coarse(self, image: Array) -> Array:
        small = shrink(image, self._factor)
        return remove_lighting(small, self._lighting_px) if self._lighting_px else small - small.mean()

    def _coarse_template(self, degrees: int) -> Array:
        return self._coarse(self._reference.turned(math.radians(degrees)))

    def _window(self, frame: Frame, dx: float, dy: float, reach: float) -> Box:
        roi, (height, width) = self._reference.box, frame.shape
        rim = min(roi.w, roi.h) // 4  # how far the ROI may hang over the frame's edge
        window = Box(roi.x + round(dx) + rim, roi.y + round(dy) + rim, roi.w, roi.h)
        window = window.grown(int(min(reach, 2 * max(width, height))))
        window = window.clipped(width + 2 * rim, height + 2 * rim)
        return window._replace(x=window.x - rim, y=window.y - rim)

    def _peaks(self, image: Array, window: Box, template: Array) -> list[tuple[float, int, int, Array]]:
        """The best places in the coarse `image` of `window`: correlation, row, column and the ROI's shift."""
        roi, factor = self._reference.box, self._factor
        score = cv2.matchTemplate(image, template, cv2.TM_CCOEFF_NORMED)
        if (
            normal := self._reference.normal
        ):  # stripes match all along their length, so only one line is searched
            y, x = np.ogrid[: score.shape[0], : score.shape[1]]
            aside = (window.x + factor * x - roi.x) * normal[1] - (window.y + factor * y - roi.y) * normal[0]
            score[np.abs(aside) > 0.71 * factor] = 0
        tops = np.flatnonzero((score >= cv2.dilate(score, np.ones((5, 5)))) & (score > self._least_peak))
        tops = tops[np.argsort(-score.ravel()[tops])[: 4 * self._wanted + 20]]
        peaks, (h, w), faint = [], template.shape, _LEAST_CONTRAST * float(template.std())
        for row, column in zip(*np.divmod(tops, score.shape[1]), strict=True):
            # Correlation ignores contrast, so faint ripples in a flat area would otherwise compete.
            if cv2.meanStdDev(image[row : row + h, column : column + w])[1].item() > faint:
                shift = factor * _peak(score, row, column) + [window.x - roi.x, window.y - roi.y]
                peaks.append((float(score[row, column]), int(row), int(column), shift))
            if len(peaks) == self._wanted:
                break
        return peaks

    def _best_turn(self, image: Array, row: int, column: int, degrees: int) -> float:
        """After a gap the part may have turned by more than registration can find."""
        h, w = self._template(degrees).shape
        place = image[max(row - 1, 0) : row + h + 1, max(column - 1, 0) : column + w + 1]
        return math.radians(
            max(
                (degrees + more for more in _TRIAL_TURNS_DEG),
                key=lambda turn: cv2.matchTemplate(place, self._template(turn), cv2.TM_CCOEFF_NORMED).max(),
            )
        )

    def candidates(
        self, frame: Frame, dx: float, dy: float, turn: float, reach: float, zoom: float = 0.0
    ) -> list[_FullMatch]:
        """Registered matches within `reach` px of a guess, best first."""
        roi, window, degrees = (
            self._reference.box,
            self._window(frame, dx, dy, reach),
            round(math.degrees(turn)),
        )
        if window.w < roi.w or window.h < roi.h:
            return []
        image = self._coarse(crop(frame, window))
        peaks, found = self._peaks(image, window, self._template(degrees)), list[_FullMatch]()
        for rank, (peak, row, column, (x, y)) in enumerate(peaks):
            if rank >= _ALWAYS_REFINED and peak < _LEAST_OF_BEST_PEAK * peaks[0][0]:
                break
            if self._is_taken(x, y):
                continue
            match = self._reference.register(frame, x, y, turn, zoom)
            if not found and rank <= len(self._taken) and (match is None or match.quality < _RETRY_QUALITY):
                other = self._best_turn(image, row, column, degrees)
                tries = [match, self._reference.register(frame, x, y, other, zoom)]
                match = max(filter(None, tries), key=lambda m: m.quality, default=None)
            if match and all(math.hypot(match.dx - m.dx, match.dy - m.dy) > _SAME_MATCH_PX for m in found):
                found.append(match)
        return sorted(found, key=lambda match: -match.quality)

    def _confirms(self, frame: Frame, match: Match) -> bool:
        """Whether the outermost twins lie where they should if the match is the ROI's marker, not a
        neighbour.
        """
        here, turned = complex(match.dx, match.dy), cmath.exp(1j * match.turn)

        def seen(place: complex) -> bool:
            correlation = self._reference.resemblance(frame, place.real, place.imag, match.turn)
            return correlation > _TWIN_QUALITY * match.quality

        stayed = [place for offset, place in self._outer_twins if not seen(here + offset * turned)]
        if self._outer_twins and not stayed:
            return True
        on_a_twins_place = min(abs(here), np.abs(self.twins @ [1, 1j] - here).min()) < _SAME_MARKER_PX
        return not on_a_twins_place and all(map(seen, stayed))

    def _update_outer_twins(self, found: Sequence[Match], ours: Match) -> None:
        alike = [m for m in found if m is not ours and m.quality > _TWIN_QUALITY * ours.quality]
        self._outer_twins = _outermost(
            np.array([complex(*m[:2]) for m in alike]), complex(*ours[:2]), ours.turn
        )

    def choose(self, found: list[_M], dx: float, dy: float, slack: float) -> _M | None:
        """The match that is the tracked ROI, or None if that is hidden or the choice is ambiguous.

        (dx, dy) is where the ROI is expected, give or take `slack` px.
        """
        if not found:
            return None
        if len(self.twins):
            return self._among_twins(found, dx, dy, slack)
        close = [m for m in found if 1 - m.quality <= _TIE_RATIO * (1 - found[0].quality) + _TIE_MARGIN]
        index = _nearest(np.array([m[:2] for m in close]), dx, dy, slack)
        return None if index is None else close[index]

    def _among_twins(self, found: list[_M], dx: float, dy: float, slack: float) -> _M | None:
        """Consensus voting: choose the shift that explains the most markers as all moving or all still."""
        seen = np.array([m[:2] for m in found]) @ [1, 1j]
        layout = np.concatenate([[0], self.twins @ [1, 1j]])
        tolerance = _LAYOUT_SLACK_PX + _LAYOUT_SLACK_SHARE * np.abs(layout)
        still = (np.abs(seen[:, None] - layout[1:]) < _SAME_PLACE_PX).any(axis=1)
        turned = layout * np.exp(1j * float(np.median([m.turn for m in found])))
        nearest_first = np.argsort(np.abs(layout))[:_NEIGHBOURS]
        # Each seen marker may be the ROI's marker, or its neighbour while it is hidden.
        shifts = np.concatenate([seen, (seen[:, None] - turned[nearest_first[1:]]).ravel()])
        unique = [
            i for i, s in enumerate(shifts) if i < len(seen) or np.abs(shifts[:i] - s).min() > _SAME_MARKER_PX
        ]
        shifts = shifts[unique]
        explained = (np.abs(seen[None, :, None] - shifts[:, None, None] - turned) < tolerance).any(axis=2)
        # Markers mostly all move or all stand, so a mixed account of them only breaks ties.
        standing = ((np.abs(seen - shifts[:, None]) < _SAME_PLACE_PX) | still).sum(axis=1)
        support = np.maximum(explained.sum(axis=1), standing) + (explained | still).sum(axis=1) / 1000
        tied = np.flatnonzero(support == support.max())
        index = _nearest(np.column_stack([shifts[tied].real, shifts[tied].imag]), dx, dy, slack)
        return None if index is None or tied[index] >= len(seen) else found[tied[index]]


def _nearest(points: Array, dx: float, dy: float, slack: float) -> int | None:
    """The index of the point nearest (dx, dy), or None if the second nearest is almost as near (a ratio
    test).
    """
    distance = np.hypot(points[:, 0] - dx, points[:, 1] - dy)
    order = np.argsort(distance)
    if len(order) > 1 and distance[order[1]] < max(_NEAREST_RATIO * distance[order[0]], slack):
        return None
    return int(order[0])


def _outermost(places: Array, ours: complex, turn: float) -> list[tuple[complex, complex]]:
    """The markers at the ends of the layout's principal axes: the offset from the ROI, and the position."""
    if not len(places):
        return []
    offsets = places - ours
    aligned = offsets * np.exp(-1j * np.angle(np.sum(offsets**2)) / 2)
    ends = {
        int(np.argmax(side))
        for side in (aligned.real, -aligned.real, aligned.imag, -aligned.imag)
        if side.max() > _SAME_MARKER_PX
    }
    return [(complex(offsets[i] * cmath.exp(-1j * turn)), complex(places[i])) for i in sorted(ends)]


def _coarsest(patch: Array) -> int:
    """The largest factor by which the ROI can be shrunk and still be recognised."""
    side, variance = min(patch.shape), remove_lighting(patch, min(patch.shape) / _LIGHTING_DIVISOR).var()
    factor = max(1, min(side // 24, 2))
    while factor < _MOST_FACTOR and side // (factor + 1) >= _LEAST_COARSE_PX:
        smaller = shrink(patch, factor + 1)
        if (
            remove_lighting(smaller, min(smaller.shape) / _LIGHTING_DIVISOR).var()
            < _LEAST_COARSE_SHARE * variance
        ):
            break
        factor += 1
    return factor


def _peak(score: Array, row: int, column: int) -> Array:
    """Three-point parabolic interpolation of a maximum, as x and y in px.

    On each axis the offset is (f[-1] - f[+1]) / (2 (f[-1] - 2 f[0] + f[+1])), limited to half a pixel.
    """
    place = np.array([column, row], float)
    for axis, line, i in ((0, score[row], column), (1, score[:, column], row)):
        if 0 < i < len(line) - 1 and (bend := line[i - 1] - 2 * line[i] + line[i + 1]) < 0:
            place[axis] += min(max((line[i - 1] - line[i + 1]) / (2 * bend), -0.5), 0.5)
    return place
