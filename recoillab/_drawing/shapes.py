"""A part cut through its axis, and seen from its end, as plane shapes in millimetres."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from shapely import LineString, Point, Polygon, affinity, box, make_valid, union_all
from shapely.geometry.base import BaseGeometry

from design._geometry.profiles import Coil, Holes, Part
from design.spring import END_COILS

_FAR, _JUST_BEYOND = 1e5, 1e-6
_MOST_COILS_DRAWN = 150


def _half(outline: tuple[tuple[float, float], ...]) -> BaseGeometry:
    return make_valid(Polygon([(round(1e3 * x, 5), round(500 * d, 5)) for x, d in outline]))


def _meets(count: int, first: float, angle: float) -> bool:
    return math.isclose(math.remainder(angle - first, 360 / count), 0, abs_tol=1e-6)


def coil_path(coil: Coil) -> list[tuple[float, float]]:
    """Turns from the closed end and x, at the ends of the closed coils and the active ones."""
    closed, first, last = (
        1.01 * coil.wire * END_COILS / 2,
        coil.start + coil.wire / 2,
        coil.end - coil.wire / 2,
    )
    turns = np.cumsum([0, END_COILS / 2, coil.active, END_COILS / 2]).tolist()
    return list(zip(turns, (first, first + closed, last - closed, last), strict=True))


def _wires(coil: Coil) -> BaseGeometry:
    turns, places = np.transpose(coil_path(coil))
    halves = np.arange(int(2 * turns[-1]) + 1)
    halves = halves[np.minimum(halves, halves[-1] - halves) <= _MOST_COILS_DRAWN]
    centres = zip(
        1e3 * np.interp(halves / 2, turns, places), 500 * coil.mean_diameter * (-1.0) ** halves, strict=True
    )
    return union_all([Point(centre).buffer(500 * coil.wire, 4) for centre in centres])


def _pin_end(part: Part) -> tuple[BaseGeometry, BaseGeometry]:
    assert part.fitting
    centre = Point(1e3 * part.fitting.reach, 0)
    return centre.buffer(500 * part.fitting.head, 12), centre.buffer(500 * part.fitting.pin, 12)


def sections(part: Part) -> list[BaseGeometry]:
    """A section of each such part that is fitted. The plane passes through the first hole of each set."""
    if part.coil:
        return [_wires(part.coil)]
    if screws := part.screws:  # the one that the plane passes through
        half = _half(part.outlines[0])
        whole = half.union(affinity.scale(half, 1, -1, origin=(0, 0)))
        return [affinity.translate(whole, 0, 500 * screws.circle * math.cos(math.radians(screws.angle)))]
    found = []
    for outline in part.outlines:
        halves = []
        for angle in (0, 180):
            half = _half(outline)
            if (strips := part.strips) and _meets(strips.count, strips.angle, angle):
                half = (
                    half.difference(_half(strips.outline))
                    if strips.cut
                    else half.union(_half(strips.outline))
                )
            if (cross := part.cross) and not _meets(cross.count, cross.angle, angle):
                half = half.difference(
                    box(1e3 * cross.start - 1, 500 * cross.hub, round(1e3 * cross.end, 5), _FAR)
                )
            for h in part.holes:
                if not h.circle or _meets(h.count, h.angle, angle):
                    left, right = round(1e3 * h.start, 5), round(1e3 * h.end, 5)
                    half = half.difference(
                        box(left, 500 * (h.circle - h.diameter), right, 500 * (h.circle + h.diameter))
                    )
            halves.append(affinity.scale(half, 1, -1, origin=(0, 0)) if angle else half)
        if part.fitting:
            head, pin = _pin_end(part)
            halves = [union_all([*halves, head]).difference(pin)]
        found.append(union_all(halves).simplify(1e-6))
    return found


def radii_at(part: Part, x: float) -> tuple[float, float] | None:
    """The least and the greatest radius of the part's turned outline at x."""
    cut = _half(part.outlines[0]).intersection(LineString([(x, 0), (x, _FAR)]))
    return None if cut.is_empty else (cut.bounds[1], cut.bounds[3])


class HoleEnd(Enum):
    OPEN = auto()
    """It breaks out of the part."""
    IN_LARGER_HOLE = auto()
    BLIND = auto()
    """It ends in metal, or on the mouth of a smaller hole."""


def hole_ends(part: Part, holes: Holes) -> tuple[HoleEnd, HoleEnd]:
    """What lies just beyond the left and the right end of a set of holes, found from the part's shape."""

    def beyond(x: float) -> HoleEnd:
        if not _half(part.outlines[0]).intersects(Point(1e3 * x, 500 * holes.circle)):
            return HoleEnd.OPEN
        larger = (h for h in part.holes if h.diameter > holes.diameter and h.start < x < h.end)
        in_line = any((h.circle, h.angle) == (holes.circle, holes.angle) for h in larger)
        return HoleEnd.IN_LARGER_HOLE if in_line else HoleEnd.BLIND

    return beyond(holes.start - _JUST_BEYOND), beyond(holes.end + _JUST_BEYOND)


def seen_from(part: Part, side: int) -> list[float]:
    """The radii of the edges that show from the left (-1) or the right."""
    half = _half(part.outlines[0]).buffer(-1e-4)
    corners = {(1e3 * x, round(500 * d, 5)) for x, d in part.outlines[0] if d}
    return sorted({r for x, r in corners if not half.intersects(LineString([(x, r), (side * _FAR, r)]))})


def _around(shape: BaseGeometry, count: int, first: float) -> Iterator[BaseGeometry]:
    return (affinity.rotate(shape, first + 360 * i / count, origin=(0, 0)) for i in range(count))


def _disc(diameter: float) -> BaseGeometry:
    return Point(0, 0).buffer(500 * diameter, 32)


def milled_outline(part: Part) -> BaseGeometry | None:
    """From the end, the edge that arms, lands or grooves make of a circle."""
    if cross := part.cross:
        arms = union_all(
            list(_around(box(-500 * cross.width, 0, 500 * cross.width, _FAR), cross.count, cross.angle))
        )
        return arms.intersection(_disc(part.diameter)).union(_disc(cross.hub))
    if strips := part.strips:
        least, most = min(d for _, d in strips.outline), max(d for _, d in strips.outline)
        bars = union_all(
            list(_around(box(-500 * strips.width, 0, 500 * strips.width, _FAR), strips.count, strips.angle))
        )
        return bars.intersection(_disc(most)).union(_disc(least))
    return None


@dataclass(frozen=True)
class View:
    """The stretch of the axis from `start` to `end`, with `start` at `left` on the paper."""

    start: float
    end: float
    left: float
    axis: float
    scale: float

    @property
    def right(self) -> float:
        return self.at(self.end, 0)[0]

    def at(self, x: float, radius: float) -> tuple[float, float]:
        return self.left + (x - self.start) * self.scale, self.axis + radius * self.scale

    def holds(self, x: float) -> bool:
        return self.start - 1e-6 <= x <= self.end + 1e-6

    def placed(self, shape: BaseGeometry) -> BaseGeometry:
        shown = shape.intersection(box(self.start - 1e-6, -_FAR, self.end + 1e-6, _FAR))
        return affinity.affine_transform(shown, [self.scale, 0, 0, self.scale, *self.at(0, 0)])
