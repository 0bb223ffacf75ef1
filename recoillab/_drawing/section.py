"""The section drawing as plain shapes, in mm at full size, with x along the axis from the closed end."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from design.absorber import BOSS_WALL, SEAL_LENGTH, Absorber
from design.rod import thread_size
from design.spring import END_COILS
from recoillab._design.stored import mm

Point = tuple[float, float]
_MOST_COILS_DRAWN = 120


@dataclass(frozen=True)
class Dimension:
    """Between `a` and `b`, with its line at height `at`, or at abscissa `at` if it is vertical."""

    a: Point
    b: Point
    at: float
    vertical: bool = False
    prefix: str = ""
    suffix: str = ""

    @property
    def text(self) -> str:
        return f"{self.prefix}{round(abs(self.b[self.vertical] - self.a[self.vertical]), 3):g}{self.suffix}"


@dataclass
class Drawing:
    text_height: float
    outlines: list[tuple[str, list[Point]]] = field(default_factory=list)
    """Closed shapes, each with its kind: body, piston, rod, gas, shim or hole."""
    circles: list[tuple[str, Point, float]] = field(default_factory=list)
    lines: list[tuple[str, Point, Point]] = field(default_factory=list)
    dimensions: list[Dimension] = field(default_factory=list)
    notes: list[tuple[Point, str]] = field(default_factory=list)
    bounds: tuple[float, float, float, float] = (0, 0, 0, 0)

    def ring(self, kind: str, left: float, right: float, inner: float, outer: float) -> None:
        """A turned part in section: both halves, between two diameters."""
        halves = (
            [(-outer / 2, outer / 2)] if inner == 0 else [(inner / 2, outer / 2), (-outer / 2, -inner / 2)]
        )
        self.outlines += [
            (kind, [(left, low), (right, low), (right, high), (left, high)]) for low, high in halves
        ]


def _spring(d: Drawing, a: Absorber, start: float) -> None:
    s = a.spring
    rope, radius, length = mm(s.rope), mm(s.mean_diameter) / 2, mm(s.installed_length)
    halves = max(round(2 * min(s.active_coils + END_COILS, _MOST_COILS_DRAWN)), 2)
    centres = [
        (start + rope / 2 + (length - rope) * i / halves, radius * (-1) ** i) for i in range(halves + 1)
    ]
    d.lines += [("thin", p, q) for p, q in zip(centres[::2], centres[1::2], strict=False)]
    d.circles += [("spring", centre, rope / 2) for centre in centres]


def _piston_face(d: Drawing, a: Absorber, x: float, tolerance: str) -> None:
    """The piston seen from the rod's side, with the shims taken off."""
    radius, h = mm(a.piston_diameter) / 2, d.text_height
    d.circles += [
        ("thin", (x, 0), mm(a.bore) / 2),
        ("piston", (x, 0), radius),
        ("hole", (x, 0), mm(thread_size(a.rod_diameter)[0]) / 2),
    ]
    patterns = [(a.capillary_count, mm(a.capillary_diameter), mm(a.capillary_circle))] * bool(
        a.capillary_count
    )
    if valve := a.valve:
        patterns.append(
            (
                valve.port_count,
                mm(valve.port_diameter),
                mm(valve.port_circle),
            )
        )
        d.circles.append(("thin", (x, 0), mm(valve.outer_radius)))
    for row, (count, size, circle) in enumerate(patterns):
        angles = [2 * math.pi * i / count for i in range(count)]
        d.circles += [
            ("hole", (x + circle / 2 * math.sin(t), circle / 2 * math.cos(t)), size / 2) for t in angles
        ]
        d.notes.append(((x - radius, -radius - (2.5 + 1.6 * row) * h), f"{count} × Ø{size:g} on Ø{circle:g}"))
    for t in (math.pi / 3, math.pi, 5 * math.pi / 3):
        d.lines.append(("land", *((x + r * math.sin(t), r * math.cos(t)) for r in (radius, mm(a.bore) / 2))))  # type: ignore[arg-type]
    d.dimensions.append(
        Dimension((x - radius, 0), (x + radius, 0), radius + 2.5 * h, prefix="Ø", suffix=tolerance)
    )
    d.notes.append(((x - radius, radius + 5.5 * h), "Piston face, 3 lands"))


def section(a: Absorber, tolerance_mm: float) -> Drawing:
    bore, outer, rod, piston = mm(a.bore), mm(a.outer_diameter), mm(a.rod_diameter), mm(a.piston_diameter)
    spring = mm(a.cover_thickness)
    poppet = spring + mm(a.spring.installed_length)
    top = poppet + mm(a.stick_length)
    face, cap, end, tip = top - mm(a.piston_length), top + mm(a.valve_height), mm(a.body_length), mm(a.length)
    seal, boss, thread = end - mm(SEAL_LENGTH), rod + 2 * mm(BOSS_WALL), mm(thread_size(a.rod_diameter)[0])
    h = round((tip + 2 * outer) / 88, 1)
    d, tolerance = Drawing(h), f" ±{tolerance_mm:g}"

    d.ring("body", 0, end, bore, outer)
    d.ring("cap", 0, spring, 0, bore)
    _spring(d, a, spring)
    d.ring("cap", poppet, face, thread, piston)
    d.ring("piston", face, top, thread, piston)
    if a.capillary_count:
        circle, size = mm(a.capillary_circle), mm(a.capillary_diameter)
        d.ring("hole", face, top, circle - size, circle + size)
    if valve := a.valve:
        circle, size, stack = (
            mm(valve.port_circle),
            mm(valve.port_diameter),
            mm(sum(valve.shims)),
        )
        d.ring("hole", poppet, top, circle - size, circle + size)
        d.ring("shim", top, top + stack, rod, mm(2 * valve.outer_radius))
        d.ring("cap", top + stack, cap, rod, mm(2 * valve.inner_radius))
    d.ring("gas", cap + (seal - cap) * 0.08, seal, boss + 0.06 * (bore - boss), bore - 0.06 * (bore - boss))
    for sign in (1, -1):
        corners = [(cap, rod), (end, rod), (end, bore), (seal, bore), (seal, boss), (cap, boss)]
        d.outlines.append(("cap", [(x, sign * diameter / 2) for x, diameter in corners]))
    d.ring("rod", top, tip, 0, rod)
    d.ring("rod", top - mm(a.thread_length), top, 0, thread)
    d.lines.append(("centre", (-h, 0), (tip + h, 0)))

    edge = outer / 2
    for left, right, level in (
        (0, spring, 1),
        (spring, poppet, 1),
        (poppet, top, 1),
        (cap, end, 1),
        (end, tip, 1),
        (face, top, 2),
        (top - mm(a.thread_length), tip, -1),
        (0, end, -2),
        (0, tip, -3),
    ):
        y = math.copysign(edge, level)
        d.dimensions.append(Dimension((left, y), (right, y), y + 2.8 * h * level))
    d.dimensions += [
        Dimension((0, -bore / 2), (0, bore / 2), -2.5 * h, True, "Ø", tolerance),
        Dimension((0, -edge), (0, edge), -5.5 * h, True, "Ø"),
        Dimension((tip, -rod / 2), (tip, rod / 2), tip + 3 * h, True, "Ø"),
    ]
    centre = tip + 7 * h + edge
    _piston_face(d, a, centre, tolerance)
    s = a.spring
    texts = [
        (
            f"Millimetres. Rod out; stroke {mm(a.stroke):g}. Rod thread M{thread:g} over "
            f"{mm(a.thread_length):g}."
        ),
        (
            f"Spring: wire Ø{mm(s.wire):g}, outside Ø{mm(s.outer_diameter):g}, {s.active_coils:g} active "
            f"coils, free length {mm(s.free_length):g}."
        ),
        *(
            [
                (
                    f"Shims Ø{mm(2 * valve.outer_radius):g}: "
                    f"{' + '.join(f'{mm(t):g}' for t in valve.shims)}; seat {mm(valve.seat_height):g} above "
                    f"the Ø{mm(2 * valve.inner_radius):g} clamp."
                )
            ]
            if valve
            else []
        ),
        "Seal grooves, closure threads, charging port and end fittings are left to the detail drawing.",
    ]
    d.notes += [((0, -edge - (11 + 1.7 * i) * h), text) for i, text in enumerate(texts)]
    d.bounds = (
        -8 * h,
        -edge - (11 + 1.7 * len(texts)) * h,
        centre + max(edge + 2 * h, 13 * h - edge),
        edge + 8 * h,
    )
    return d
