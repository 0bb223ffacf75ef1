"""The rod's bush, and the open gland that holds its seal and its wiper.

The seal lies in a recess in the head's outer face, which the retainer closes. The wiper lies in a recess in
its housing, which the retainer closes too. Each slides in along the rod, so neither need be folded.
"""

from __future__ import annotations

from collections.abc import Iterator

from design._geometry.closures import LAND, RETAINER, SCREWS
from design._geometry.layout import Layout
from design._geometry.profiles import Holes, Part, between, ring, steps
from design.numerics import MM, up

_ROD_CLEARANCE = 0.2 * MM  # on the diameter, beside the rod seal, which would extrude into a wider gap
_LIP_CLEARANCE = 1.5 * MM  # on the diameter, outside the wiper, so that dirt falls away
_SCREW_ANGLE = 180  # opposite the charging port, and 30 degrees or more from each spanner hole
_SPARE_DEPTH = 1.5  # pitches of tapped hole beyond a screw's end


def rod_hole(a: Layout) -> float:
    return a.rod_diameter + _ROD_CLEARANCE


def places(a: Layout) -> tuple[float, float, float]:
    """Where the bush, the rod seal and the wiper begin."""
    c, outer = a._closures, a._stations.outer
    seal = outer - RETAINER - c.seal.length
    return seal - LAND - c.bush.length, seal, outer + RETAINER


def tapped_holes(a: Layout) -> Holes:
    """In the head, for the retainer's screws."""
    retainer, outer = a._closures.retainer, a._stations.outer
    thread = retainer.screw.thread
    depth, drill = up(retainer.engaged + _SPARE_DEPTH * thread.pitch, 0.1 * MM), thread.size - thread.pitch
    return Holes(SCREWS, drill, retainer.circle, outer - depth, outer, "for the gland", _SCREW_ANGLE, thread)


def _plate_holes(a: Layout, start: float, end: float, screws_end: float) -> tuple[Holes, Holes]:
    c = a._closures
    return (
        Holes(1, c.port_access, c.port_circle, start, end, "over the charging port"),
        Holes(SCREWS, c.retainer.hole, c.retainer.circle, start, screws_end, angle=_SCREW_ANGLE),
    )


def _retainer(a: Layout) -> Part:
    c, outer = a._closures, a._stations.outer
    start, end = outer - RETAINER, outer + RETAINER
    outside = steps(start, (outer, c.seal.diameter), (end, c.retainer.diameter))
    return Part(
        id="seal-retainer",
        name="Seal retainer",
        material="piston",
        outlines=(between(outside, steps(start, (end, rod_hole(a)))),),
        holes=_plate_holes(a, outer, end, end),
        fits={c.seal.diameter: "f7", rod_hole(a): "H9"},
        notes=(
            "The bore runs true to the spigot within 0.02. Ra 0.8 on the left face, which backs the seal.",
        ),
    )


def _wiper_housing(a: Layout) -> Part:
    c, start, end = a._closures, places(a)[2], a._stations.end
    (seat, depth), lip = c.retainer.counterbore, a.rod_diameter + _LIP_CLEARANCE
    inside = steps(start, (start + c.wiper.length, c.wiper.diameter), (end, lip))
    return Part(
        id="wiper-housing",
        name="Wiper housing",
        material="piston",
        outlines=(between(steps(start, (end, c.retainer.diameter)), inside),),
        holes=(
            *_plate_holes(a, start, end, end - depth),
            Holes(SCREWS, seat, c.retainer.circle, end - depth, end, "with a flat bottom", _SCREW_ANGLE),
        ),
        fits={c.wiper.diameter: "H9"},
        notes=("Lead the wiper's recess in at 20° over 0.5.",),
    )


def _screws(a: Layout) -> Part:
    retainer = a._closures.retainer
    (thread, head, _), under = retainer.screw, a._stations.end - retainer.counterbore[1]
    start, end = under - retainer.screw_length, under + thread.size
    # In the head it is drawn at the tapped hole's size, as every thread here is a plain cylinder.
    outside = steps(start, (a._stations.outer, thread.size - thread.pitch), (under, thread.size), (end, head))
    return Part(
        id="gland-screw",
        name="Gland screw",
        material="steel",
        outlines=(between(outside, [(start, 0), (end, 0)]),),
        screws=Holes(SCREWS, head, retainer.circle, start, end, angle=_SCREW_ANGLE),
        bought=f"cap screw ISO 4762 {thread.name} × {retainer.screw_length / MM:g}, class 8.8",
    )


def gland_parts(a: Layout) -> Iterator[Part]:
    c, rod = a._closures, a.rod_diameter
    yield from (_retainer(a), _wiper_housing(a))
    kinds = (
        ("bush", "Bush", c.bush, "wrapped, PTFE-lined, ISO 3547-1 {}"),
        ("rod-seal", "Rod seal", c.seal, "PTFE with an O-ring, for housing ISO 7425-2 {}"),
        ("wiper", "Wiper", c.wiper, "for housing ISO 6195 type D {}"),
    )
    for (id, name, (size, length), words), start in zip(kinds, places(a), strict=True):
        sizes = " × ".join(f"{value / MM:.4g}" for value in (rod, size, length))
        outline = ring(start, start + length, rod, size)
        yield Part(
            id=id,
            name=name,
            material="plastic",
            outlines=(outline,),
            bought=words.format(sizes),
            verified=False,
        )
    yield _screws(a)
