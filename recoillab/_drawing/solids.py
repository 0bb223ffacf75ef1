"""The parts as solids, and STEP files of them.

This module needs the extra `cad`. Millimetres; the axis is X.
"""

from __future__ import annotations

import math
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import build123d as cad

from design._geometry.profiles import Coil, Part, Point
from design.absorber import Absorber
from recoillab._drawing.shapes import coil_path

Solid = Any
_FAR = 1e4


def _turned(outline: tuple[Point, ...]) -> Solid:
    corners = [(round(1e3 * x, 6), 0, round(500 * d, 6)) for x, d in outline]
    return cad.Solid.revolve(cad.Face(cad.Wire.make_polygon(corners)), 360, cad.Axis.X)


def _around(solid: Solid, count: int, first: float) -> list[Solid]:
    return [solid.rotate(cad.Axis.X, first + 360 * i / count) for i in range(count)]


def _bar(width: float, start: float = -_FAR, end: float = _FAR) -> Solid:
    return cad.Solid.make_box(end - start, 1e3 * width, _FAR, cad.Plane((start, -500 * width, 0)))


def _along(diameter: float, start: float, end: float, height: float = 0.0) -> Solid:
    return cad.Solid.make_cylinder(
        500 * diameter, 1e3 * (end - start), cad.Plane((1e3 * start, 0, height), z_dir=(1, 0, 0))
    )


def _hexagon(flats: float, start: float, end: float) -> Solid:
    reach = 1e3 * flats / math.sqrt(3)
    corners = [
        (1e3 * start, reach * math.sin(i * math.pi / 3), reach * math.cos(i * math.pi / 3)) for i in range(6)
    ]
    return cad.Solid.extrude(cad.Face(cad.Wire.make_polygon(corners)), (1e3 * (end - start), 0, 0))


def _wound(coil: Coil) -> Solid:
    """The closed ends and the active coils are three bodies."""
    bodies = []
    for (turn, x), (next_turn, next_x) in pairwise(coil_path(coil)):
        length = 1e3 * (next_x - x)
        helix = cad.Edge.make_helix(length / (next_turn - turn), length, 500 * coil.mean_diameter)
        wire = cad.Wire.make_circle(500 * coil.wire, cad.Plane(helix @ 0, z_dir=helix % 0))
        body = cad.Solid.sweep(cad.Face(wire), helix, is_frenet=True)
        bodies.append(body.rotate(cad.Axis.Z, 360 * turn).rotate(cad.Axis.Y, 90).translate((1e3 * x, 0, 0)))
    return cad.Compound(bodies)


def _pinned(body: Solid, part: Part) -> Solid:
    """A bought fitting is only its envelope."""
    assert part.fitting
    end = part.fitting

    def across(diameter: float, width: float) -> Solid:
        return cad.Solid.make_cylinder(
            500 * diameter, 1e3 * width, cad.Plane((1e3 * end.reach, -500 * width, 0), z_dir=(0, 1, 0))
        )

    body = body + across(end.head, end.width) - across(end.pin, 4 * end.head)
    return body - across(1.01 * end.head, end.pin) if end.kind == "clevis" else body


def solid(part: Part, which: int = 0, envelope: bool = False) -> Solid:
    """In its place with the rod out. Threads are plain cylinders. `envelope` is a spring's: a tube."""
    if part.coil and not envelope:
        return _wound(part.coil)
    if screws := part.screws:
        one = _turned(part.outlines[0]).translate((0, 0, 500 * screws.circle))
        return _around(one, screws.count, screws.angle)[which]
    body = _turned(part.outlines[which])
    if part.hexagon:
        body = _hexagon(part.hexagon, *part.extent) - _along(
            min(d for _, d in part.outlines[0]), *part.extent
        )
    if cross := part.cross:
        spare = _along(1.1 * part.diameter, cross.start, cross.end) - _along(
            cross.hub, cross.start, cross.end
        )
        body = body - spare.cut(*_around(_bar(cross.width), cross.count, cross.angle))
    if strips := part.strips:
        pieces = _around(_turned(strips.outline) & _bar(strips.width), strips.count, strips.angle)
        body = body.cut(*pieces) if strips.cut else body.fuse(*pieces)
    for h in part.holes:
        drill = (
            _along(h.diameter, h.start, h.end, 500 * h.circle)
            if h.circle
            else _hexagon(h.diameter, h.start, h.end)
        )
        body = body.cut(*_around(drill, h.count, h.angle))
    return _pinned(body, part) if part.fitting else body


def step_files(a: Absorber, names: list[str]) -> dict[str, bytes]:
    """`names` are the parts' files, without a suffix."""
    files, placed = {}, []
    with TemporaryDirectory() as folder:

        def exported(shape: Solid) -> bytes:
            cad.export_step(shape, path := Path(folder) / "part.step")
            return path.read_bytes()

        for part, name in zip(a._parts, names, strict=True):
            bodies = [solid(part, i) for i in range(part.quantity)]
            for body in bodies:
                body.label = part.name
            files[f"{name}.step"] = exported(bodies[0])
            placed += bodies
        files["assembly.step"] = exported(cad.Compound(label="Absorber", children=placed))
    return files
