"""The wide, coarse search, and telling the box from things that look like it."""

from __future__ import annotations

import math

import cv2
import numpy as np

from vision.preprocess import crop, remove_lighting, shrink
from vision.registration import Match, Reference
from vision.types import Array, Box, Frame

_TWIN_QUALITY = 0.85
_MOST_TWINS = 80


class Search:
    """Finds the box anywhere near a guess, knowing its lookalikes in the reference frame."""

    def __init__(self, reference: Reference, frame: Frame) -> None:
        self._reference = reference
        side = min(reference.box.w, reference.box.h)
        self._factor = max(1, min(side // 24, 2 if side < 160 else 4))
        self._lighting_px = side / self._factor / 6 if side >= 48 else 0
        self._wanted = _MOST_TWINS
        others = [m for m in self.candidates(frame, 0, 0, 0, math.inf) if math.hypot(m.dx, m.dy) > 2]
        self.twins = np.array([m[:2] for m in others if m.quality >= _TWIN_QUALITY]).reshape(-1, 2)
        """Offsets of the markers that cannot be told from ours by looks."""
        self._wanted = 6 + 2 * len(self.twins)
        rival = max((m.quality for m in others if m.quality < _TWIN_QUALITY), default=0.0)
        # A small box resembles something sooner or later, even if nothing in the reference frame does.
        by_chance = min(0.7, 14 / math.sqrt(reference.patch.size))
        self.least_quality = max(0.35, by_chance, rival + 0.25 * (1 - rival), 0.7 * bool(len(self.twins)))
        """Below this, a match is no better than the scenery gives."""
        self.sure_quality = (
            max(self.least_quality, rival + 0.55 * (1 - rival), 1.25 * by_chance)
            if by_chance > 0.3
            else self.least_quality
        )
        """What a match needs when nothing but its looks speaks for it."""
        self._first_frame = np.array(frame[:, :])

    def is_scenery(self, frame: Frame, match: Match) -> bool:
        """Whether the place looks more as it always did than like our box."""
        box = self._reference.box
        place = box._replace(x=box.x + round(match.dx), y=box.y + round(match.dy))
        if math.hypot(match.dx, match.dy) < 2:
            return False
        now = crop(frame, place)
        as_it_was = cv2.matchTemplate(
            crop(self._first_frame, place.grown(1)), now, cv2.TM_CCOEFF_NORMED
        ).max()
        as_ours = cv2.matchTemplate(self._reference.turned(match.turn, 1), now, cv2.TM_CCOEFF_NORMED).max()
        return bool(as_it_was > max(as_ours, match.quality) + 0.02)

    def _coarse(self, image: Array) -> Array:
        small = shrink(image, self._factor)
        return remove_lighting(small, self._lighting_px) if self._lighting_px else small - small.mean()

    def candidates(self, frame: Frame, dx: float, dy: float, turn: float, reach: float) -> list[Match]:
        """Registered matches within `reach` px of a guess, best first."""
        box, factor = self._reference.box, self._factor
        height, width = frame.shape
        rim = min(box.w, box.h) // 4  # how far the box may hang over the frame's edge
        window = Box(box.x + round(dx) + rim, box.y + round(dy) + rim, box.w, box.h)
        window = window.grown(int(min(reach, 2 * max(width, height)))).clipped(
            width + 2 * rim, height + 2 * rim
        )
        window = window._replace(x=window.x - rim, y=window.y - rim)
        if window.w < box.w or window.h < box.h:
            return []
        image, template = self._coarse(crop(frame, window)), self._coarse(self._reference.turned(turn))
        score = np.nan_to_num(cv2.matchTemplate(image, template, cv2.TM_CCOEFF_NORMED))
        # Correlation ignores contrast, so faint ripples in a flat area would otherwise compete.
        size, anchor = template.shape[::-1], (0, 0)
        variance = cv2.blur(image * image, size, anchor=anchor) - cv2.blur(image, size, anchor=anchor) ** 2
        score[variance[: score.shape[0], : score.shape[1]] < 0.004 * template.var()] = 0
        rows, columns = np.nonzero((score >= cv2.dilate(score, np.ones((5, 5)))) & (score > 0.15))
        found: list[Match] = []
        best = float(score.max())
        for rank, i in enumerate(np.argsort(-score[rows, columns])[: self._wanted]):
            peak = float(score[rows[i], columns[i]])
            if rank >= 5 and peak < 0.7 * best:
                break
            x, y = float(window.x + columns[i] * factor - box.x), float(window.y + rows[i] * factor - box.y)
            match = self._reference.register(frame, x, y, turn)
            if rank == 0 and peak > 0.25 and (match is None or match.quality < 0.6):
                tries = [
                    self._reference.register(frame, x, y, turn + math.radians(d)) for d in (-6, -3, 3, 6)
                ]
                match = max(filter(None, [match, *tries]), key=lambda m: m.quality, default=None)
            if match and all(math.hypot(match.dx - m.dx, match.dy - m.dy) > 1.5 for m in found):
                found.append(match)
        return sorted(found, key=lambda match: -match.quality)

    def choose(self, found: list[Match], dx: float, dy: float, slack: float) -> Match | None:
        """The match that is our box, or None if it is hidden or there is no telling.

        (dx, dy) is where the box is expected, give or take `slack` px.
        """
        if not found:
            return None
        if len(self.twins):
            return self._among_twins(found, dx, dy, slack)
        close = [m for m in found if 1 - m.quality <= 1.3 * (1 - found[0].quality) + 0.02]
        index = _nearest(np.array([m[:2] for m in close]), dx, dy, slack)
        return None if index is None else close[index]

    def _among_twins(self, found: list[Match], dx: float, dy: float, slack: float) -> Match | None:
        """Choose the shift that accounts for the most markers, each moving with ours or standing still."""
        seen = np.array([m[:2] for m in found]) @ [1, 1j]
        layout = np.concatenate([[0], self.twins @ [1, 1j]])
        tolerance = 2 + 0.04 * np.abs(layout)
        still = (np.abs(seen[:, None] - layout[1:]) < 2).any(axis=1)
        turned = layout * np.exp(1j * float(np.median([m.turn for m in found])))
        nearest_first = np.argsort(np.abs(layout))[:9]
        # Each seen marker may be ours, or a neighbour of ours while ours is hidden.
        shifts = np.concatenate([seen, (seen[:, None] - turned[nearest_first[1:]]).ravel()])
        unique = [i for i, s in enumerate(shifts) if i < len(seen) or np.abs(shifts[:i] - s).min() > 3]
        shifts = shifts[unique]
        explained = (np.abs(seen[None, :, None] - shifts[:, None, None] - turned) < tolerance).any(axis=2)
        # Markers mostly all move or all stand, so a mixed account of them only breaks ties.
        standing = ((np.abs(seen - shifts[:, None]) < 2) | still).sum(axis=1)
        support = np.maximum(explained.sum(axis=1), standing) + (explained | still).sum(axis=1) / 1000
        tied = np.flatnonzero(support == support.max())
        index = _nearest(np.column_stack([shifts[tied].real, shifts[tied].imag]), dx, dy, slack)
        return None if index is None or tied[index] >= len(seen) else found[tied[index]]


def _nearest(points: Array, dx: float, dy: float, slack: float) -> int | None:
    """The point nearest the expected place, provided that no other could well be meant."""
    distance = np.hypot(points[:, 0] - dx, points[:, 1] - dy)
    order = np.argsort(distance)
    if len(order) > 1 and distance[order[1]] < max(2.5 * distance[order[0]], slack):
        return None
    return int(order[0])
