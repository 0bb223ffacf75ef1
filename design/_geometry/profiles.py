"""A part as a turned outline, with what is drilled, milled or left standing on it. x is along the axis."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from design._geometry.standards import Fitting, Thread
from design.numerics import circle_area

Point = tuple[float, float]
"""x and diameter."""


@dataclass(frozen=True)
class Holes:
    """Equally spaced, parallel to the axis. Angles are in degrees from the plane of the section."""

    count: int
    diameter: float
    circle: float
    start: float
    end: float
    remark: str = ""
    angle: float = 0.0
    tapped: Thread | None = None


class Threaded(NamedTuple):
    """The outline has the major diameter of an outer thread, and the minor diameter of an inner one."""

    thread: Thread
    start: float
    end: float
    inner: bool = False


@dataclass(frozen=True)
class Cross:
    """Between `start` and `end`, only the hub and four arms are left."""

    count: int
    width: float
    hub: float
    start: float
    end: float
    angle: float = 0.0


@dataclass(frozen=True)
class Strips:
    """Equally spaced, with parallel sides: lands standing on the outline, or grooves cut in it."""

    count: int
    width: float
    outline: tuple[Point, ...]
    cut: bool
    angle: float = 0.0


class Coil(NamedTuple):
    wire: float
    mean_diameter: float
    active: float
    start: float
    end: float


@dataclass(frozen=True, kw_only=True)
class Part:
    id: str
    """A stable identifier, such as "end-cover". `name` is only shown."""
    name: str
    material: str
    """A role: rod, piston, cylinder, steel, shim, rubber, plastic or spring."""
    outlines: tuple[tuple[Point, ...], ...]
    """One for each that is fitted, in its place with the rod out."""
    moves: str = ""
    """With the "rod", or as the "separator" or the "spring"."""
    bought: str = ""
    """Its designation; a part without one is made."""
    holes: tuple[Holes, ...] = ()
    threads: tuple[Threaded, ...] = ()
    cross: Cross | None = None
    strips: Strips | None = None
    hexagon: float = 0.0
    """Across flats."""
    coil: Coil | None = None
    fitting: Fitting | None = None
    fits: Mapping[float, str] = field(default_factory=dict)
    """The ISO 286 fit of each diameter that has one."""
    gap_diameter: float | None = None
    """The diameter that bounds the piston's gap. It carries the tolerance of the tolerance study."""
    limits: Mapping[float, float] = field(default_factory=dict)
    """By x: plus or minus, on its distance from the part's left face."""
    notes: tuple[str, ...] = ()
    verified: bool = True
    """False for a bought part whose size or rating is only typical of its kind."""
    screws: Holes | None = None
    """Where the copies stand, if they stand round the axis. The outline is then that of one, on the axis."""

    @property
    def quantity(self) -> int:
        return self.screws.count if self.screws else len(self.outlines)

    @property
    def extent(self) -> tuple[float, float]:
        places = [x for x, _ in self.outlines[0]]
        return min(places), max(places)

    @property
    def diameter(self) -> float:
        return max(d for _, d in self.outlines[0])

    @property
    def strips_volume(self) -> float:
        assert self.strips
        side = abs(sum((a[0] - b[0]) * (a[1] + b[1]) for a, b in _edges(self.strips.outline))) / 4
        return self.strips.count * self.strips.width * side

    @property
    def volume(self) -> float:
        """The volume in m3 of one such part."""
        (left, right), whole = self.extent, turned_volume(self.outlines[0])
        if coil := self.coil:
            return circle_area(coil.wire) * math.pi * coil.mean_diameter * (coil.active + 2)
        if self.hexagon:
            whole += (math.sqrt(3) / 2 * self.hexagon**2 - circle_area(self.diameter)) * (right - left)
        if cross := self.cross:
            radius, half = self.diameter / 2, min(cross.width, self.diameter) / 2
            arm = half * math.sqrt(radius**2 - half**2) + radius**2 * math.asin(half / radius) - half**2
            whole -= max(circle_area(self.diameter) - cross.count * arm, 0) * (cross.end - cross.start)
        if self.strips:
            whole += self.strips_volume * (-1 if self.strips.cut else 1)
        if self.fitting:
            whole += circle_area(self.fitting.head) * self.fitting.width / 2
        return whole - sum(h.count * circle_area(h.diameter) * (h.end - h.start) for h in self.holes)


def _edges(outline: tuple[Point, ...]) -> pairwise[tuple[Point, Point]]:
    return pairwise((*outline, outline[0]))


def turned_volume(outline: tuple[Point, ...]) -> float:
    """The volume of revolution, as a sum of conical frustums: pi dx (d1^2 + d1 d2 + d2^2) / 12."""
    return (
        abs(sum((b[0] - a[0]) * (a[1] ** 2 + a[1] * b[1] + b[1] ** 2) for a, b in _edges(outline)))
        * math.pi
        / 12
    )


def steps(start: float, *lengths: tuple[float, float]) -> list[Point]:
    """The outline of a stepped surface from `start`. Each of `lengths` is an end position and a diameter."""
    points = []
    for end, diameter in lengths:
        if end > start + 1e-9:
            points += [(start, diameter), (end, diameter)]
            start = end
    return points


def between(outer: list[Point], inner: list[Point]) -> tuple[Point, ...]:
    """The closed outline of two surfaces that both run from left to right."""
    points = [*outer, *reversed(inner)]
    return tuple(
        point for point, before in zip(points, [points[-1], *points], strict=False) if point != before
    )


def ring(start: float, end: float, inner: float, outer: float) -> tuple[Point, ...]:
    return (start, outer), (end, outer), (end, inner), (start, inner)
