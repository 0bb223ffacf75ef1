"""The rod and all that it carries.

From its shoulder inward: clamp and shims or else a thrust washer, piston, poppet, spring seat and nut.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from design._geometry.dimensions import capillary_circle, clearance, gap, rim_length
from design._geometry.layout import ARMS, RECESS, SEAT_OVERLAP, SEAT_RISE, Layout, stem, thrust_washer
from design._geometry.profiles import Cross, Holes, Part, Point, Strips, Threaded, between, ring, steps
from design._geometry.standards import HEXAGON_KEYS, across_corners, across_flats, fitting, nut
from design._uncertainty.parameters import (
    BODY_LENGTH_TOLERANCE,
    DRILL_TOLERANCE,
    LENGTH_TOLERANCE,
    REST_POSITION_TOLERANCE,
    SEAT_TOLERANCE,
    SHIM_TOLERANCE,
)
from design.numerics import MM, down, nearest, up
from design.shims import _MOST_LIFT, SEAT_WIDTH, Valve

# Of the piston's diameter and length: small, to leave the gap open.
_LANDS, _LAND_WIDTH, _LAND_LENGTH = 3, 0.05, 0.25
_POPPET_OVERLAP = 0.6 * MM  # round each capillary
_VENTS, _VENTED_SHARE = 6, 0.75  # of their circle
_PAST_SEAT = 0.2 * MM  # of the piston's counterbore past the rod's seat, for the shims' tolerance
_RELIEF = 1.5  # of the grooves' depth, behind the crown


def rod_socket(a: Layout) -> float:
    """The hexagon key by which the rod is held: the largest within half of its outer thread."""
    size = fitting(a.rod_end, a.rod_diameter).thread.size
    return max((key for key in HEXAGON_KEYS if key <= size / 2 + 1e-9), default=HEXAGON_KEYS[0])


def _hub_face(a: Layout) -> float:
    """The piston's face that is clamped against the shims or the shoulder."""
    return a._stations.top + (SEAT_RISE - a.valve.seat_height if a.valve else 0)


def _rod(a: Layout) -> Part:
    at, thread, end = a._stations, stem(a), fitting(a.rod_end, a.rod_diameter)
    stud, socket = a._length + end.stud, rod_socket(a)
    seat = _hub_face(a) - SEAT_OVERLAP * bool(a.valve)
    inner_end, outer_start = seat - thread.undercut_width, a._length + end.thread.undercut_width
    outer = steps(
        at.tip,
        *((inner_end, thread.size), (seat, thread.undercut), (at.shoulder, thread.size)),
        *((a._length, a.rod_diameter), (outer_start, end.thread.undercut), (stud, end.thread.size)),
    )
    return Part(
        id="rod",
        name="Rod",
        material="rod",
        moves="rod",
        outlines=(between(outer, [(at.tip, 0), (stud, 0)]),),
        threads=(Threaded(thread, at.tip, inner_end), Threaded(end.thread, outer_start, stud)),
        holes=(Holes(1, socket, 0, stud - 1.3 * socket, stud, "across flats, a hexagon socket"),),
        fits={a.rod_diameter: "f7"} | ({thread.size: "h8"} if a.valve else {}),
        limits={at.shoulder: 2 * LENGTH_TOLERANCE},
        notes=(
            (
                "Hard chromium on the f7 diameter: at least 0.02 thick after grinding, 850 HV or more, baked "
                "against hydrogen embrittlement. Mask the threads."
            ),
            "After plating, grind and polish it to Ra 0.2, straight within 0.05 in 100. No marks along it.",
            "The threads and the inner shoulder run true to it within 0.02. R0.2 in the undercuts.",
            *["The h8 diameter centres the shims and their clamp: Ra 0.8, with no thread on it."]
            * bool(a.valve),
            "Lead both ends of the f7 diameter in at 15° over 0.5, and round the edges, to pass bush and "
            "seals.",
        ),
    )


def _valve_face(a: Layout, valve: Valve, hole: float) -> list[Point]:
    """The outline of the piston's face under the shims, from its edge to its hole."""
    top, seat, clamp = a._stations.top, 2 * valve.outer_radius, 2 * valve.inner_radius
    risen, floor = top + SEAT_RISE, top + min(SEAT_RISE - valve.seat_height, 0) - RECESS
    hub, inside = risen - valve.seat_height, seat - 2 * SEAT_WIDTH
    return [
        (top, seat),
        (risen, seat),
        (risen, inside),
        (floor, inside),
        (floor, clamp),
        (hub, clamp),
        (hub, hole),
    ]


def _ports_reach(valve: Valve) -> tuple[float, float]:
    return valve.port_circle - valve.port_diameter, valve.port_circle + valve.port_diameter


def _piston(a: Layout) -> Part:
    at, thread, size, valve, grooves = a._stations, stem(a), a.piston_diameter, a.valve, a.grooves
    outline, holes, lands = [(at.face, size), (at.top, size)], [], None
    limits, notes = (
        {at.top: LENGTH_TOLERANCE},
        ["Keep the edges of the largest diameter sharp; stone off burrs only. Ra 0.4 on it."],
    )
    if grooves:
        crown = max(at.top - grooves.crown_length, at.face)
        body = nearest(size - 2 * max(_RELIEF * grooves.depth, MM), 0.1 * MM)
        outline, limits[crown] = steps(at.face, (crown, body), (at.top, size)), LENGTH_TOLERANCE
    elif clearance(a) < gap(a):
        length, landed = up(_LAND_LENGTH * a.piston_length, 0.5 * MM), a.bore - 2 * clearance(a)
        lands = Strips(
            _LANDS,
            up(_LAND_WIDTH * size, 0.1 * MM),
            ring(at.top - length, at.top, size, landed),
            cut=False,
            angle=180,
        )
        notes.append("Turn the piston to the lands' diameter, and mill or grind the rest away between them.")
    washer = thrust_washer(a)
    threaded = _hub_face(a) - (SEAT_OVERLAP + _PAST_SEAT if valve else washer.length)
    recess = thread.relief if valve else washer.diameter
    outline += [*(_valve_face(a, valve, recess) if valve else [(at.top, recess)]), (threaded, recess)]
    outline += [(threaded, thread.minor), (at.face, thread.minor)]
    if a.capillary_count:
        remark = f"±{DRILL_TOLERANCE / MM:g}, reamed, with sharp edges"
        holes.append(
            Holes(a.capillary_count, a.capillary_diameter, capillary_circle(a), at.face, at.top, remark)
        )
        notes.append("Lap the left face flat within 0.005, Ra 0.2: the poppet seals on it.")
    if valve:
        floor = _valve_face(a, valve, 0)[3][0]
        if a.capillary_count:  # a recess joins the ports to the poppet's vents, however that turns
            inner, outer = max(_ports_reach(valve)[0], a._seat.hub), _ports_reach(valve)[1]
            outline += [
                (at.face, inner),
                (at.face + RECESS, inner),
                (at.face + RECESS, outer),
                (at.face, outer),
            ]
        holes.append(
            Holes(
                valve.port_count,
                valve.port_diameter,
                valve.port_circle,
                at.face + RECESS * bool(a.capillary_count),
                floor,
            )
        )
        limits[_hub_face(a)] = LENGTH_TOLERANCE
        notes.append(
            f"The seat stands {valve.seat_height / MM:g} ±{SEAT_TOLERANCE / MM:g} above the hub. Cut both at "
            "one setting, and lap the seat flat within 0.005, Ra 0.2."
        )
    return Part(
        id="piston",
        name="Piston",
        material="piston",
        moves="rod",
        outlines=(tuple(outline),),
        holes=tuple(holes),
        threads=(Threaded(thread, at.face, threaded, inner=True),),
        strips=lands,
        gap_diameter=size,
        fits={} if valve else {recess: "H9"},
        limits=limits,
        notes=(*notes, "The outside runs true to the thread within 0.02."),
    )


def _poppet(a: Layout) -> Part:
    at, hub = a._stations, a._seat.hub
    start, vents = at.face - (a.stick_length - a.piston_length), []
    if not rim_length(a):
        outer, inner = (
            capillary_circle(a) - a.capillary_diameter - 2 * _POPPET_OVERLAP,
            hub + 2 * _POPPET_OVERLAP,
        )
        circle = nearest((outer + inner) / 2, 0.1 * MM)
        size = down(min((outer - inner) / 2, _VENTED_SHARE * math.pi * circle / _VENTS), 0.1 * MM)
        vents = [Holes(_VENTS, size, circle, start, at.face)] * (size > 0)
    return Part(
        id="poppet",
        name="Poppet",
        material="cylinder",
        moves="rod",
        outlines=(ring(start, at.face, hub, a.piston_diameter),),
        holes=tuple(vents),
        fits={hub: "H8"},
        gap_diameter=a.piston_diameter,
        limits={at.face: LENGTH_TOLERANCE},
        notes=(
            "Lap the right face flat within 0.005, Ra 0.2. Keep the rim's edges sharp.",
            "The rim runs true to the bore within 0.01.",
        ),
    )


def _spring_seat(a: Layout) -> Part:
    at, seat, hole = a._stations, a._seat, stem(a).size
    outer = steps(at.seat, (at.seat + seat.thickness, a.spring.outer_diameter), (at.face, seat.hub))
    return Part(
        id="spring-seat",
        name="Spring seat",
        material="cylinder",
        moves="rod",
        outlines=(between(outer, steps(at.seat, (at.face, hole))),),
        cross=Cross(ARMS, seat.arm_width, seat.hub, at.seat, at.seat + seat.thickness),
        fits={hole: "H8"} | ({seat.hub: "f7"} if seat.lift else {}),
        limits={at.face: LENGTH_TOLERANCE, at.seat + seat.thickness: LENGTH_TOLERANCE},
        notes=(
            "Ra 0.8 on the hub. End faces parallel within 0.02.",
            *["The poppet is of the same metal. Against galling, hard-chrome the hub 0.01 thick."]
            * bool(seat.lift),
        ),
    )


def _valve_parts(a: Layout, valve: Valve) -> Iterator[Part]:
    """The shims, drawn dished by the seat, and their clamp."""
    at, hole, clamp, rim = a._stations, stem(a).size, 2 * valve.inner_radius, 2 * valve.outer_radius
    x, dish = (
        at.top + SEAT_RISE - valve.seat_height,
        valve.seat_height * (rim - clamp) / (rim - clamp - 2 * SEAT_WIDTH),
    )
    for thickness in sorted(set(valve.shims), reverse=True):
        outlines = []
        for _ in range(valve.shims.count(thickness)):
            under, x = [(x, hole), (x, clamp), (x + dish, rim)], x + thickness
            outlines.append((*under, *((place + thickness, d) for place, d in reversed(under))))
        size = f"{rim / MM:g} × {hole / MM:g} (+0.02/+0.05) × {thickness / MM:g} ±{SHIM_TOLERANCE:.0%}"
        yield Part(
            id="shim",
            name="Shim",
            material="shim",
            moves="rod",
            outlines=tuple(outlines),
            bought=f"valve shim {size}, flat, deburred",
            verified=False,
        )
    neck = x + up(max(_MOST_LIFT * max(valve.shims), valve.seat_height), 0.1 * MM)
    collar = max(a._closures.boss, clamp)
    yield Part(
        id="clamp-and-stop-collar",
        name="Clamp and stop collar",
        material="rod",
        moves="rod",
        outlines=(between(steps(x, (neck, clamp), (at.shoulder, collar)), steps(x, (at.shoulder, hole))),),
        fits={hole: "H8", clamp: "h8"},
        limits={at.shoulder: LENGTH_TOLERANCE},
        notes=(
            (
                "The shims bend over the left outer edge: round it R0.1 and polish it. End faces parallel "
                "within 0.01."
            ),
        ),
    )


def _washer(a: Layout) -> Part:
    top, (diameter, thickness) = a._stations.top, thrust_washer(a)
    return Part(
        id="thrust-washer",
        name="Thrust washer",
        material="rod",
        moves="rod",
        outlines=(ring(top - thickness, top, stem(a).relief, diameter),),
        fits={diameter: "f7"},
        notes=(
            "Grind the faces parallel within 0.01, until it lies flush in the piston's recess within 0.02.",
        ),
    )


def moving_parts(a: Layout) -> Iterator[Part]:
    at, thread = a._stations, stem(a)
    start = at.seat - nut(thread).height
    yield from (_rod(a), _piston(a), _spring_seat(a))
    if a.capillary_count and a.stick_length > a.piston_length:
        yield _poppet(a)
    yield from _valve_parts(a, a.valve) if a.valve else [_washer(a)]
    yield Part(
        id="piston-nut",
        name="Piston nut",
        material="steel",
        moves="rod",
        outlines=(ring(start, at.seat, thread.minor, across_corners(thread)),),
        threads=(Threaded(thread, start, at.seat, inner=True),),
        hexagon=across_flats(thread),
        bought=f"hexagon nut ISO 4032 {thread.name}, class 8",
    )


def groove_position_tolerance(a: Layout) -> float:
    """Plus or minus, on the grooves' place relative to the piston's crown, with the rod out.

    It is the arithmetic sum of the tolerances in the chain: the groove from the tube's end; the head's flange
    and its length; the setting of the mount's front stop; and the piston's crown from the face that meets the
    internal stop, which with a valve adds the collar, the shims and the piston's hub.
    """
    chain = LENGTH_TOLERANCE + LENGTH_TOLERANCE + BODY_LENGTH_TOLERANCE + REST_POSITION_TOLERANCE
    if not a.valve:
        return chain
    return chain + 2 * LENGTH_TOLERANCE + SHIM_TOLERANCE * sum(a.valve.shims)
