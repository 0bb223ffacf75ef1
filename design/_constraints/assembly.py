"""The checks that the parts round the piston have room, are strong enough, and seal."""

from __future__ import annotations

from collections.abc import Iterator

from design import cylinder, piston, rod
from design._constraints.limits import Check, _least, _most
from design._geometry import layout
from design._geometry.closures import PORT_WALL
from design._geometry.standards import FINE_THREADS, Gland, across_corners, fitting
from design.absorber import Absorber, displaced_volume
from design.numerics import MM, circle_area
from design.requirements import Requirements
from design.service import Service

ROOT_WALL, LEAST_ROOT_WALL = 0.75 * MM, 0.4 * MM
"""At the undercut of the tube's thread: what is recommended, and what can be turned on a mandrel."""
GROOVE_NOTCH = 2.0
"""On the hoop stress under a groove with rounded corners, typical."""
SEPARATOR_CLEARANCE = 1 * MM
_THREAD_NOTCH = 2.5  # on the axial stress at a thread's root, typical
_SQUEEZE, _MOST_FILL, _MOST_STRETCH = (0.08, 0.30), 0.9, 0.09  # makers' usual limits for a radial O-ring
BEARING_FACTOR = 1.25  # on a confined face, where the first yield only beds it in
_CHAMFER = 0.1 * MM  # on the diameter, lost from each edge of a clamped face
_EYE_FACTOR = 2.0  # a rod end takes about half its static rating when the load comes and goes
_LEAST_SEPARATOR_WEB = 0.8 * MM
_CLAMPED = 2 * MM  # of the shims, on the diameter
_OPEN_ENOUGH = 1.5  # the way past the spring seat, over the piston's gap


def face_load(outer: float, inner: float, strength: float) -> float:
    """The yield load in N of an annular face, less the chamfers of its edges."""
    return max(circle_area(outer - _CHAMFER) - circle_area(inner + _CHAMFER), 1e-9) * strength


def shoulder_load(diameter: float, r: Requirements) -> float:
    return face_load(diameter, rod.thread_size(diameter)[0], r.rod_metal.yield_strength)


def hub_load(a: Absorber, r: Requirements) -> float:
    """The yield load of the piston's face under the shims' clamp, or under the thrust washer."""
    outer = 2 * a.valve.inner_radius if a.valve else layout.thrust_washer(a).diameter
    return face_load(
        outer, layout.stem(a).relief, min(r.piston_metal.yield_strength, r.rod_metal.yield_strength)
    )


def fitting_checks(diameter: float, force: float, r: Requirements) -> Iterator[Check]:
    ends = [fitting(kind, diameter) for kind in dict.fromkeys((r.rod_end, r.body_end))]
    stud = circle_area(fitting(r.body_end, diameter).thread.undercut) * r.cylinder_metal.yield_strength
    own = circle_area(ends[0].thread.undercut) * r.rod_metal.yield_strength
    yield _least("end-thread-core", min(own, stud) / force, r.safety_factor)
    for end in (end for end in ends if end.reach):
        yield _least(
            f"{end.kind}-rating",
            end.rating / force,
            _EYE_FACTOR if end.kind == "eye" else r.safety_factor,
        )
        yield _least(f"{end.kind}-thread-size", diameter, end.thread.size, "mm")


def closure_force(a: Absorber, r: Requirements, s: Service) -> float:
    """The axial force in N on a closure's thread: p A + F_spring + 4 S L / D.

    The last term stands for the bending moment of the side load S over the length L, in a tube of diameter D.
    The rod's force passes from the stud to the oil and the spring, and not through this thread.
    """
    bending = 4 * (r.side_load + r.side_share * s.rod_force) * a.length / a.outer_diameter
    return s.pressure * circle_area(a.bore) + max(a.spring.preload + a.spring.rate * a.stroke, 0) + bending


def closure_engagement(a: Absorber) -> float:
    c = a._closures
    return a._stations.spring - c.flange - c.spigot - c.thread.undercut_width


def _root_load(a: Absorber, r: Requirements) -> float:
    """The force at which the tube yields at its thread's undercut: A Sy / Kt.

    The threads lie outside the seals, so the wall there carries only the axial force on the closure.
    """
    area = max(circle_area(a.outer_diameter) - circle_area(a._closures.thread.relief), 0)
    return area * r.cylinder_metal.yield_strength / _THREAD_NOTCH


def _stripping_load(a: Absorber, r: Requirements) -> float:
    return rod.stripping_load(a._closures.thread.size, closure_engagement(a), r.cylinder_metal.yield_strength)


def root_factor(a: Absorber, r: Requirements, s: Service) -> Check:
    return _least("thread-root-strength", _root_load(a, r) / closure_force(a, r, s), r.safety_factor)


def stripping_factor(a: Absorber, r: Requirements, s: Service) -> Check:
    return _least("closure-thread-stripping", _stripping_load(a, r) / closure_force(a, r, s), r.safety_factor)


def groove_factor(a: Absorber) -> float:
    """On the pressure, to give a plain tube of the thinnest wall the same stress as this tube has."""
    return GROOVE_NOTCH * (1 + 2 * a.grooves.depth / a.bore) if a.grooves else 1


def pressure_rating(a: Absorber, r: Requirements) -> float:
    """The static pressure in Pa at which the tube and its closures still have their safety factor."""
    stress = max(
        cylinder.tresca_stress(groove_factor(a), a.bore, max(a.thinnest_wall, 1e-6)),
        cylinder.cover_stress(1, a.bore, a._stations.spring),
    )
    axial = min(_root_load(a, r), _stripping_load(a, r)) / circle_area(a.bore)
    return min(r.cylinder_metal.yield_strength / stress, axial) / r.safety_factor


def separator_retreat(a: Absorber, r: Requirements, temperature: float | None = None) -> float:
    """How far the cold oil draws the gas separator toward the piston, with the rod at the internal stop."""
    coldest = r.cold if temperature is None else temperature
    return max(-displaced_volume(a, r, coldest, -a.front_stop_gap), 0) / a.cell_area


def _o_rings(glands: tuple[Gland, ...]) -> Iterator[Check]:
    yield _least("o-ring-squeeze-min", min(g.squeeze[0] for g in glands), _SQUEEZE[0], "%")
    yield _most("o-ring-squeeze-max", max(g.squeeze[1] for g in glands), _SQUEEZE[1], "%")
    yield _most("o-ring-fill", max(g.fill for g in glands), _MOST_FILL, "%")
    yield _most("o-ring-stretch", max(abs(g.stretch) for g in glands), _MOST_STRETCH, "%")


def assembly_checks(a: Absorber, r: Requirements, s: Service) -> Iterator[Check]:
    c, at, seat, (small, large) = a._closures, a._stations, a._seat, a._closures.separator_glands
    root = (a.outer_diameter - c.thread.relief) / 2
    yield _least("thread-root-wall", root, LEAST_ROOT_WALL, "mm")
    yield _least("thread-root-wall-for-turning", root, ROOT_WALL, "mm", advisory=True)
    yield _most("special-threads", c.thread not in FINE_THREADS, 0, advisory=True)
    yield from (root_factor(a, r, s), stripping_factor(a, r, s))
    yield _least("piston-hub-bearing", hub_load(a, r) / s.rod_force, BEARING_FACTOR)
    yield from _o_rings((c.gland, small, large))
    yield _least("separator-web", (large.inner - small.outer) / 2, _LEAST_SEPARATOR_WEB, "mm")
    yield _least("charging-port-wall", c.port_room + PORT_WALL, PORT_WALL, "mm")
    yield _least(
        "separator-clearance",
        a.separator_gap - separator_retreat(a, r),
        SEPARATOR_CLEARANCE,
        "mm",
    )
    inside = a.spring.mean_diameter - a.spring.rope
    yield _least("spring-bore", inside, across_corners(layout.stem(a)) + 0.5 * MM, "mm")
    yield _least("rod-end-clearance", at.tip - at.spring - a.stroke, 0.1 * a.stroke, "mm")
    bending = 6 * layout.arm_moment(a, seat.hub) / (seat.arm_width * seat.thickness**2)
    yield _least("spring-seat-yield", r.cylinder_metal.yield_strength / max(bending, 1), r.spring_factor)
    yield _least(
        "spring-seat-flow-area",
        layout.seat_flow_area(a) / piston.annulus_area(a.bore, a.piston_diameter),
        _OPEN_ENOUGH,
        advisory=True,
    )
    # A rig, or a mount without a front stop, puts the spring's whole force on the internal stop.
    stop = (circle_area(c.boss) - circle_area(c.bush.diameter)) * min(
        r.cylinder_metal.yield_strength, r.piston_metal.yield_strength
    )
    yield _least(
        "internal-stop-bearing",
        stop / max(a.spring.preload + a.spring.rate * a.stroke, 1),
        r.safety_factor,
    )
    if a.capillary_count:
        yield _least(
            "capillary-hub-clearance",
            a.capillary_circle - a.capillary_diameter,
            max(0 if a.valve else c.boss, seat.hub + 1.2 * MM),
            "mm",
        )
    if a.valve:
        yield _least(
            "shim-clamp-width",
            2 * a.valve.inner_radius,
            layout.stem(a).size + _CLAMPED,
            "mm",
        )
    if a.grooves:
        first, last = (at.top - a.grooves.profile[i][0] for i in (0, -1))
        clear = min(at.separator - separator_retreat(a, r) - first, last - at.spring)
        yield _least("groove-seal-clearance", clear, 0.5 * MM, "mm")
