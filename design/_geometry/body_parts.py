"""The tube, its closures, the gas separator, their O-rings, the spring and its guide, and the fittings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from design._geometry import gland_parts
from design._geometry.closures import LEAD_IN_ANGLE
from design._geometry.dimensions import outer_diameter
from design._geometry.layout import Layout, cell_area, stem
from design._geometry.moving_parts import moving_parts
from design._geometry.profiles import Coil, Cross, Holes, Part, Point, Strips, Threaded, between, ring, steps
from design._geometry.standards import FINE_THREADS, Gland, across_corners, across_flats, fitting, is_coarse
from design._uncertainty.parameters import BODY_LENGTH_TOLERANCE, GROOVE_TOLERANCE, LENGTH_TOLERANCE
from design.numerics import MM, circle_area, up

_GROOVE_NOTE = "O-ring grooves: Ra 1.6, corners R0.2, edges broken 0.1."
_GALLING_NOTE = "The tube is of the same metal. Against galling, coat the large thread with bonded MoS2 film."
_RING_CORNERS = 12
_SPANNER_DEPTH = 1.5  # diameters of the pin
_FOOT_ARMS, _FOOT_ARM_SHARE = 3, 0.2  # of the spring's diameter: few and narrow, so that air can pass


def _threaded_length(a: Layout) -> float:
    return a._stations.spring - a._closures.flange - a._closures.spigot


def _thread_note(a: Layout) -> tuple[str, ...]:
    if (thread := a._closures.thread) in FINE_THREADS:
        return ()
    return (f"{thread.name} is no standard size. Cut the tube and its closures to suit each other.",)


def _groove_notes(a: Layout) -> Iterator[str]:
    yield (
        "Cut the grooves after honing, by sinker EDM or an angle head. Their floor is concentric with the "
        f"bore and straight between the places in the table, which hold to ±{LENGTH_TOLERANCE / MM:g}; depth "
        f"±{GROOVE_TOLERANCE / MM:g}, corners R0.2, edges deburred only."
    )
    yield (
        "Gauge each groove at each place in the table with a lever indicator on a long arm, zeroed on the "
        "bore beside it, and with the right end face as the datum; or trace a cast replica. Record the "
        "readings."
    )


def _tube(a: Layout) -> Part:
    at, c, grooves = a._stations, a._closures, a.grooves
    left, right, depth = c.flange, at.outer - c.flange, _threaded_length(a)
    relieved = depth + c.thread.undercut_width
    mouth = steps(0, (depth, c.thread.minor), (relieved, c.thread.relief))
    mouth += [(relieved, c.lead_in.diameter), (relieved + c.lead_in.length, a.bore)]
    inner = [(left + x, d) for x, d in mouth] + [(right - x, d) for x, d in reversed(mouth)]
    strips = None
    if grooves:
        floor = [(at.top - place, a.bore + 2 * deep) for place, deep in reversed(grooves.profile)]
        outline = tuple(dict.fromkeys([(floor[0][0], a.bore), *floor, (floor[-1][0], a.bore)]))
        strips = Strips(grooves.count, grooves.width, outline, cut=True)
    return Part(
        id="tube",
        name="Tube",
        material="cylinder",
        outlines=(between(steps(left, (right, outer_diameter(a))), inner),),
        threads=(
            Threaded(c.thread, left, left + depth, True),
            Threaded(c.thread, right - depth, right, True),
        ),
        strips=strips,
        gap_diameter=a.bore,
        limits={right: BODY_LENGTH_TOLERANCE},
        notes=(
            "Hone the bore to Ra 0.2, round and straight within its tolerance. End faces square to it "
            "within 0.02.",
            f"The O-rings enter by the cones: at most {LEAD_IN_ANGLE}° to the axis, Ra 0.8, both edges "
            "rounded.",
            *_thread_note(a),
            *(_groove_notes(a) if grooves else ()),
        ),
    )


def _plug(a: Layout, length: float) -> tuple[list[Point], tuple[float, float], float]:
    """A closure's outline from its outer face, its thread's span, and where its O-ring's groove begins."""
    c = a._closures
    undercut, threaded = c.flange + c.thread.undercut_width, c.flange + _threaded_length(a)
    groove = threaded + c.run_in
    lengths = (c.flange, outer_diameter(a)), (undercut, c.thread.undercut), (threaded, c.thread.size)
    outline = steps(0, *lengths, (groove, a.bore), (groove + c.gland.width, c.gland.inner), (length, a.bore))
    return outline, (undercut, threaded), groove


def spanner_depth(a: Layout) -> float:
    c = a._closures
    return min(_SPANNER_DEPTH * c.spanner.diameter, c.flange + _threaded_length(a))


def _drillings(a: Layout, outside: float, inside: float, purpose: str) -> tuple[Holes, ...]:
    """A port, and holes for a pin spanner."""
    c, way = a._closures, math.copysign(1, inside - outside)
    tapped, sunk = outside + way * c.port_depth, outside + way * spanner_depth(a)
    drill, tool = round(c.port.size - c.port.pitch, 5), "pin spanner" if c.spanner.holes == 2 else "peg plate"
    return (
        Holes(1, drill, c.port_circle, *_span(outside, tapped), f"the {purpose} port", tapped=c.port),
        Holes(1, c.port_hole, c.port_circle, *_span(tapped, inside)),
        Holes(*c.spanner, *_span(outside, sunk), f"for a {tool}", 90),
    )


def _span(first: float, second: float) -> tuple[float, float]:
    return min(first, second), max(first, second)


def _cover(a: Layout) -> Part:
    c, length, end = a._closures, a._stations.spring, fitting(a.body_end, a.rod_diameter)
    (outer, span, _), neck = _plug(a, length), -end.thread.undercut_width
    stud = steps(-end.stud, (neck, end.thread.size), (0, end.thread.undercut))
    return Part(
        id="end-cover",
        name="End cover",
        material="cylinder",
        outlines=(between(stud + outer, [(-end.stud, 0), (length, 0)]),),
        threads=(Threaded(c.thread, *span), Threaded(end.thread, -end.stud, neck)),
        holes=_drillings(a, 0, length, "bleed"),
        fits={a.bore: "f7", c.gland.inner: "h9"},
        notes=(
            _GROOVE_NOTE + " R0.2 in the undercuts.",
            "Threads run true to the f7 diameter within 0.05. Keep the port's inner step sharp: a ball "
            "seats on it.",
            _GALLING_NOTE,
            *_thread_note(a),
        ),
    )


def _head(a: Layout) -> Part:
    at, c = a._stations, a._closures
    (plug, span, _), (bush, seal, _) = _plug(a, at.outer - at.head), gland_parts.places(a)
    outer = steps(at.stop, (at.head, c.boss)) + [(at.outer - x, d) for x, d in reversed(plug)]
    loose = gland_parts.rod_hole(a)
    inner = steps(
        at.stop, (bush + c.bush.length, c.bush.diameter), (seal, loose), (at.outer, c.seal.diameter)
    )
    fits = {a.bore: "f7", c.gland.inner: "h9", c.boss: "f7", c.bush.diameter: "H7"}
    return Part(
        id="head",
        name="Head",
        material="cylinder",
        outlines=(between(outer, inner),),
        threads=(Threaded(c.thread, at.outer - span[1], at.outer - span[0]),),
        holes=(*_drillings(a, at.outer, at.head, "charging"), gland_parts.tapped_holes(a)),
        fits=fits | {c.seal.diameter: "H9", loose: "H9"},
        limits={at.outer: BODY_LENGTH_TOLERANCE},
        notes=(
            "Ra 0.4 on the boss, where the separator slides; lead its end in at 15° over 0.5.",
            (
                f"H7 is needed only over the last {c.bush.length / MM:g}, which holds the bush; the rest of "
                "that bore may be 0.1 larger."
            ),
            _GROOVE_NOTE + " Ra 0.8 in the rod seal's recess; lead it in at 20° over 0.5.",
            (
                "The boss, the H7 bore and that recess run true to the large f7 diameter within 0.02. The "
                f"flange is {c.flange / MM:g} ±{LENGTH_TOLERANCE / MM:g} thick."
            ),
            _GALLING_NOTE,
            *_thread_note(a),
        ),
    )


def _separator_groove(a: Layout) -> float:
    at = a._stations
    return round((at.separator + at.gas - a._closures.separator_glands[1].width) / 2, 6)


def _separator(a: Layout) -> Part:
    at, c, groove = a._stations, a._closures, _separator_groove(a)
    small, large = c.separator_glands
    outer, inner = (
        steps(at.separator, (groove, face), (groove + large.width, floor), (at.gas, face))
        for face, floor in ((a.bore, large.inner), (c.boss, small.outer))
    )
    return Part(
        id="gas-separator",
        name="Gas separator",
        material="piston",
        moves="separator",
        outlines=(between(outer, inner),),
        fits={a.bore: "e8", c.boss: "H8", large.inner: "h9", small.outer: "H9"},
        notes=(_GROOVE_NOTE, "Ra 0.8 outside and in the bore, which run true within 0.02."),
    )


def _o_ring(id: str, name: str, gland: Gland, starts: tuple[float, ...], moves: str = "") -> Part:
    """An O-ring at each of `starts`, drawn as the ellipse to which it is squeezed."""
    half, middle = (gland.outer - gland.inner) / 2, (gland.outer + gland.inner) / 2
    long = min(gland.ring.cord**2 / half, gland.width) / 2
    turns = [2 * math.pi * i / _RING_CORNERS for i in range(_RING_CORNERS)]
    outlines = tuple(
        tuple((x + gland.width / 2 + long * math.cos(t), middle + half * math.sin(t)) for t in turns)
        for x in starts
    )
    return Part(
        id=id,
        name=name,
        material="rubber",
        moves=moves,
        outlines=outlines,
        bought=f"O-ring {gland.ring.name}",
    )


def _o_rings(a: Layout) -> Iterator[Part]:
    at, c = a._stations, a._closures
    groove = _plug(a, at.spring)[2]
    yield _o_ring("closure-seal", "Closure seal", c.gland, (groove, at.outer - groove - c.gland.width))
    for side, gland in zip(("inner", "outer"), c.separator_glands, strict=True):
        yield _o_ring(
            f"separator-seal-{side}", f"Separator seal, {side}", gland, (_separator_groove(a),), "separator"
        )


def _spring(a: Layout) -> Part:
    s, at = a.spring, a._stations
    envelope = ring(at.coil, at.seat, s.mean_diameter - s.rope, s.outer_diameter)
    coil = Coil(s.wire * math.sqrt(s.strands), s.mean_diameter, s.active_coils, at.coil, at.seat)
    return Part(
        id="spring", name="Spring", material="spring", moves="spring", outlines=(envelope,), coil=coil
    )


def _guides(a: Layout) -> Iterator[Part]:
    """The spring's guide, if it has one: a sleeve on a cross, whose arms the spring holds down."""
    if not (guide := a._guide):
        return
    at, foot = a._stations, a.spring.outer_diameter
    end, width = at.coil + guide.length, up(_FOOT_ARM_SHARE * foot, 0.5 * MM)
    outer = steps(at.spring, (at.coil, foot), (end, guide.diameter))
    yield Part(
        id="spring-guide",
        name="Spring guide",
        material="piston",
        outlines=(between(outer, steps(at.spring, (at.coil, 0), (end, guide.bore))),),
        cross=Cross(_FOOT_ARMS, width, width, at.spring, at.coil, 180),
        notes=(
            "Ra 0.8 outside, square to the foot within 0.1 in 100. Chamfer the open end 0.5 × 30°, and "
            "round it.",
            "Mill the foot right through between its arms, so that air can leave the sleeve.",
        ),
    )


def _fittings(a: Layout) -> Iterator[Part]:
    for side, name, kind, face, way, moves in (
        ("body", "Body", a.body_end, 0.0, -1, ""),
        ("rod", "Rod", a.rod_end, a._length, 1, "rod"),
    ):
        end = fitting(kind, a.rod_diameter)
        thread, clear = end.thread, face + way * end.thread.undercut_width
        near, far = sorted((clear, seated := clear + way * end.nut))
        yield Part(
            id=f"{side}-end-lock-nut",
            name=f"{name} end lock nut",
            material="steel",
            moves=moves,
            outlines=(ring(near, far, thread.minor, across_corners(thread)),),
            threads=(Threaded(thread, near, far, inner=True),),
            hexagon=across_flats(thread),
            bought=f"thin nut ISO {4035 if is_coarse(thread) else 8675} {thread.name}, class 05",
            verified=is_coarse(thread),
        )
        if end.reach:
            bottom, neck, size = (
                face + way * (end.stud + MM),
                seated + way * (end.reach - 0.45 * end.head),
                1.6 * thread.size,
            )
            outline = (
                (seated, size),
                (neck, size),
                (neck, 0),
                (bottom, 0),
                (bottom, thread.minor),
                (seated, thread.minor),
            )
            words = (
                "rod end ISO 12240-4, series E, female" if kind == "eye" else "clevis ISO 8140, with its pin"
            )
            yield Part(
                id=f"{side}-end-{kind}",
                name=f"{name} end {kind}",
                material="steel",
                moves=moves,
                outlines=(outline,),
                threads=(Threaded(thread, min(seated, bottom), max(seated, bottom), inner=True),),
                fitting=end._replace(reach=face + way * end.added),  # where its pin is
                bought=(
                    f"{words}, {thread.name}, pin {end.pin / MM:g}, static rating {end.rating / 1e3:.3g} kN "
                    "or more"
                ),
                verified=False,
            )


def shell(a: Layout) -> tuple[Part, Part, Part]:
    return _tube(a), _cover(a), _head(a)


def body_parts(a: Layout) -> Iterator[Part]:
    yield from (*shell(a), *gland_parts.gland_parts(a), _separator(a), _spring(a), *_guides(a))
    yield from (*_o_rings(a), *_fittings(a))


class Plug(NamedTuple):
    """A part that closes a port. It is too small to draw."""

    id: str
    name: str
    designation: str
    verified: bool


def plugs(a: Layout) -> tuple[Plug, Plug]:
    (thread, length, _, ball), drill = a._closures.plug, a._closures.port.size - a._closures.port.pitch
    screw = f"set screw ISO 4026 {thread.name} × {length / MM:g}"
    pellet = f"self-sealing rubber pellet {drill / MM:g} × {ball / MM:g}"
    return (
        Plug("bleed-plug", "Bleed plug", f"{screw}, on a ball ISO 3290 of {ball / MM:g}", True),
        Plug("charging-valve", "Charging valve", f"{screw}, drilled through, on a {pellet}", False),
    )


@lru_cache(maxsize=64)
def _volumes_in_oil(a: Layout) -> tuple[float, float]:
    """What the parts take from the oil's space, less what the grooves add; and the piston's own volume."""
    at, parts = a._stations, (*moving_parts(a), _spring(a), *_guides(a))
    taken = sum(part.volume * part.quantity for part in parts if part.id != "rod")
    taken += circle_area(stem(a).size) * (at.shoulder - at.tip) - (_tube(a).strips_volume if a.grooves else 0)
    return taken, next(part.volume for part in parts if part.id == "piston")


def volumes_in_oil(a: Layout) -> tuple[float, float]:
    """They do not depend on the gas cell, so all the cells that sizing tries share one calculation."""
    return _volumes_in_oil(replace(a, gas_length=MM, separator_gap=MM, gas_pressure=0.0, front_stop_gap=0.0))


def oil_volume(a: Layout) -> float:
    """The space from the cover to the separator, and inside the boss up to the bush, less the parts in it."""
    at, c, bush = a._stations, a._closures, gland_parts.places(a)[0]
    room = circle_area(a.bore) * (at.stop - at.spring) + cell_area(a) * a.separator_gap
    room += (circle_area(c.bush.diameter) - circle_area(a.rod_diameter)) * (bush - at.stop)
    return room - circle_area(a.rod_diameter) * a.front_stop_gap - volumes_in_oil(a)[0]
