"""The tube, its closures, the gas separator, their seals, the spring and the end fittings."""

from __future__ import annotations

import math
from collections.abc import Iterator

from design._geometry.dimensions import outer_diameter
from design._geometry.layout import LAND, Layout, cell_area, stem
from design._geometry.profiles import Coil, Holes, Part, Point, Strips, Threaded, between, ring, steps
from design._geometry.standards import Gland, across_corners, across_flats, fitting
from design._uncertainty.parameters import GROOVE_TOLERANCE
from design.numerics import MM, circle_area, nearest, up

_RUN_OUT = 0.5 * MM  # of the tube's threads, past the closures'
_ROD_CLEARANCE = 0.2 * MM  # on the diameter, between the head's seals
_GROOVE_NOTE = "O-ring grooves: Ra 1.6, corners R0.2, edges broken 0.1."
_RING_CORNERS = 12


def _threaded_length(a: Layout) -> float:
    return a._stations.spring - a._closures.flange - a._closures.spigot


def _tube(a: Layout) -> Part:
    at, c, grooves = a._stations, a._closures, a.grooves
    left, right, depth = c.flange, at.end - c.flange, _threaded_length(a) + _RUN_OUT
    inner = steps(left, (left + depth, c.thread.minor), (right - depth, a.bore), (right, c.thread.minor))
    notes = [
        "Hone the bore to Ra 0.2, round and straight within its tolerance.",
        (
            "End faces square to the bore within 0.02. Blend each thread into the bore, so that no edge can "
            "cut an O-ring."
        ),
    ]
    strips = None
    if grooves:
        floor = [(at.top - place, a.bore + 2 * deep) for place, deep in reversed(grooves.profile)]
        outline = tuple(dict.fromkeys([(floor[0][0], a.bore), *floor, (floor[-1][0], a.bore)]))
        strips = Strips(grooves.count, grooves.width, outline, cut=True)
        notes.append(
            "Cut the grooves after honing, by sinker EDM or an angle head. Their floor is concentric with "
            "the bore and straight between the places in the table, which hold to ±0.05; depth "
            f"±{GROOVE_TOLERANCE / MM:g}, corners R0.2, edges deburred only."
        )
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
        limits={right: 0.1 * MM},
        notes=tuple(notes),
    )


def _plug(a: Layout, length: float) -> tuple[list[Point], tuple[float, float], float]:
    """A closure's outline from its outer face, its thread's span, and where its O-ring's groove begins."""
    c = a._closures
    undercut, threaded = c.flange + up(1.3 * c.thread.pitch, 0.1 * MM), c.flange + _threaded_length(a)
    groove, relieved = threaded + LAND, up(c.thread.size - 1.5 * c.thread.pitch, 0.1 * MM)
    lengths = (
        (c.flange, outer_diameter(a)),
        (undercut, relieved),
        (threaded, c.thread.size),
        (groove, a.bore),
    )
    return (
        steps(0, *lengths, (groove + c.gland.width, c.gland.inner), (length, a.bore)),
        (undercut, threaded),
        groove,
    )


def _port_depth(a: Layout) -> float:
    return min(a._closures.flange + _threaded_length(a), 2 * a._closures.port.size)


def spanner_holes(a: Layout) -> tuple[float, float]:
    """The diameter and the pitch circle of the holes for a pin spanner."""
    return up(0.085 * a.bore, 0.5 * MM), max(nearest(0.7 * a.bore, 0.5 * MM), a._closures.port_circle)


def _drillings(a: Layout, outside: float, inside: float, purpose: str) -> tuple[Holes, ...]:
    """A port, and holes for a pin spanner."""
    c, way = a._closures, math.copysign(1, inside - outside)
    tapped, (pin, circle) = outside + way * _port_depth(a), spanner_holes(a)

    def span(first: float, second: float) -> tuple[float, float]:
        return min(first, second), max(first, second)

    drill, sunk = round(c.port.size - c.port.pitch, 5), min(1.5 * pin, c.flange + _threaded_length(a))
    return (
        Holes(
            1,
            drill,
            c.port_circle,
            *span(outside, tapped),
            f"tapped {c.port.name}-6H: the {purpose} port",
            tapped=True,
        ),
        Holes(1, c.port_hole, c.port_circle, *span(tapped, inside), "in line with A", through=True),
        Holes(2, pin, circle, *span(outside, outside + way * sunk), "for a pin spanner", 90),
    )


def _cover(a: Layout) -> Part:
    c, length, end = a._closures, a._stations.spring, fitting(a.body_end, a.rod_diameter)
    outer, span, _ = _plug(a, length)
    return Part(
        id="end-cover",
        name="End cover",
        material="cylinder",
        outlines=(between(steps(-end.stud, (0, end.thread.size)) + outer, [(-end.stud, 0), (length, 0)]),),
        threads=(Threaded(c.thread, *span), Threaded(end.thread, -end.stud, 0)),
        holes=_drillings(a, 0, length, "bleed"),
        fits={a.bore: "f7", c.gland.inner: "h9"},
        notes=(
            _GROOVE_NOTE,
            (
                "Threads run true to the f7 diameter within 0.05. R0.5 under the stud. Keep the port's "
                "inner step sharp: a ball seats on it."
            ),
        ),
    )


def _seal_places(a: Layout) -> tuple[float, float, float]:
    """Where the bush, the rod seal and the wiper begin."""
    c = a._closures
    wiper = a._stations.end - LAND - c.wiper.length
    seal = wiper - LAND - c.seal.length
    return seal - LAND - c.bush.length, seal, wiper


def _head(a: Layout) -> Part:
    at, c, loose = a._stations, a._closures, a.rod_diameter + _ROD_CLEARANCE
    (plug, span, _), (bush, seal, wiper) = _plug(a, at.end - at.head), _seal_places(a)
    outer = steps(at.stop, (at.head, c.boss)) + [(at.end - x, d) for x, d in reversed(plug)]
    inner = steps(
        at.stop,
        *((bush + c.bush.length, c.bush.diameter), (seal, loose), (seal + c.seal.length, c.seal.diameter)),
        *((wiper, loose), (wiper + c.wiper.length, c.wiper.diameter), (at.end, loose)),
    )
    return Part(
        id="head",
        name="Head",
        material="cylinder",
        outlines=(between(outer, inner),),
        threads=(Threaded(c.thread, at.end - span[1], at.end - span[0]),),
        holes=_drillings(a, at.end, at.head, "charging"),
        fits={
            a.bore: "f7",
            c.gland.inner: "h9",
            c.boss: "f7",
            c.bush.diameter: "H7",
            c.seal.diameter: "H9",
            c.wiper.diameter: "H9",
            loose: "H9",
        },
        limits={at.end: 0.1 * MM},
        notes=(
            "Ra 0.4 on the boss, where the separator slides; lead its end in at 15° over 0.5.",
            (
                f"H7 is needed only over the last {c.bush.length / MM:g}, which holds the bush; the rest of "
                "that bore may be 0.1 larger."
            ),
            _GROOVE_NOTE + " The same for the grooves of the seal and the wiper.",
            "The boss, the H7 bore and the seal's groove run true to the large f7 diameter within 0.02.",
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


def _seals(a: Layout) -> Iterator[Part]:
    at, c, rod = a._stations, a._closures, a.rod_diameter
    groove = _plug(a, at.spring)[2]
    yield _o_ring("closure-seal", "Closure seal", c.gland, (groove, at.end - groove - c.gland.width))
    for side, gland in zip(("inner", "outer"), c.separator_glands, strict=True):
        yield _o_ring(
            f"separator-seal-{side}", f"Separator seal, {side}", gland, (_separator_groove(a),), "separator"
        )
    folding = ", of a grade that folds into a closed groove" * (rod < 12 * MM)
    kinds = (
        ("bush", "Bush", c.bush, "wrapped, PTFE-lined, ISO 3547-1 {}"),
        ("rod-seal", "Rod seal", c.seal, "PTFE with an O-ring, for housing ISO 7425-2 {}" + folding),
        ("wiper", "Wiper", c.wiper, "for housing ISO 6195 type D {}"),
    )
    for (id, name, (size, length), words), start in zip(kinds, _seal_places(a), strict=True):
        sizes = " × ".join(f"{value / MM:.4g}" for value in (rod, size, length))
        yield Part(
            id=id,
            name=name,
            material="plastic",
            outlines=(ring(start, start + length, rod, size),),
            bought=words.format(sizes),
        )


def _spring(a: Layout) -> Part:
    s, at = a.spring, a._stations
    envelope = ring(at.spring, at.seat, s.mean_diameter - s.rope, s.outer_diameter)
    coil = Coil(s.wire * math.sqrt(s.strands), s.mean_diameter, s.active_coils, at.spring, at.seat)
    return Part(
        id="spring", name="Spring", material="spring", moves="spring", outlines=(envelope,), coil=coil
    )


def _fittings(a: Layout) -> Iterator[Part]:
    for side, name, kind, face, way, moves in (
        ("body", "Body", a.body_end, 0.0, -1, ""),
        ("rod", "Rod", a.rod_end, a._length, 1, "rod"),
    ):
        end = fitting(kind, a.rod_diameter)
        thread, seated = end.thread, face + way * end.nut
        near, far = sorted((face, seated))
        yield Part(
            id=f"{side}-end-lock-nut",
            name=f"{name} end lock nut",
            material="steel",
            moves=moves,
            outlines=(ring(near, far, thread.minor, across_corners(thread)),),
            threads=(Threaded(thread, near, far, inner=True),),
            hexagon=across_flats(thread),
            bought=f"thin nut ISO 4035 {thread.name}, class 05",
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
            )


def shell(a: Layout) -> tuple[Part, Part, Part]:
    return _tube(a), _cover(a), _head(a)


def body_parts(a: Layout) -> Iterator[Part]:
    yield from (*shell(a), _separator(a), _spring(a), *_seals(a), *_fittings(a))


def plugs(a: Layout) -> list[tuple[str, str]]:
    """The name and the designation of each part that closes a port. They are too small to draw."""
    port, half = a._closures.port, _port_depth(a) / 2 / MM
    drill = (port.size - port.pitch) / MM
    return [
        (
            "Bleed plug",
            (
                f"set screw ISO 4026 {port.name} × {max(round(half), 2)}, on a ball ISO 3290 of "
                f"{0.6 * port.size / MM:.2g}"
            ),
        ),
        (
            "Charging valve",
            (
                f"set screw ISO 4026 {port.name} × {max(round(half), 2)}, drilled through, on a self-sealing "
                f"rubber pellet {drill:g} × {half:.2g}"
            ),
        ),
    ]


def oil_volume(a: Layout, moving: tuple[Part, ...]) -> float:
    """The space from the cover to the separator, and inside the boss up to the bush, less the parts in it."""
    at, c, bush = a._stations, a._closures, _seal_places(a)[0]
    room = circle_area(a.bore) * (at.stop - at.spring) + cell_area(a) * a.separator_gap
    room += (circle_area(c.bush.diameter) - circle_area(a.rod_diameter)) * (bush - at.stop)
    if a.grooves:
        room += _tube(a).strips_volume
    carried = sum(part.volume * part.quantity for part in moving if part.id != "rod")
    return room - circle_area(stem(a).size) * (at.stop - at.tip) - carried - _spring(a).volume
