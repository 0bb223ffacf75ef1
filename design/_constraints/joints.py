"""The tightened joints: each one's torque, and the load on its faces and threads at that torque.

The short-form torque equation is T = K d F, for a thread of diameter d, a clamp force F and a nut factor K.
The strength is checked with the least K, which gives the greatest force. Units are SI.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from design import rod
from design._constraints.assembly import closure_engagement, closure_force, face_load, hub_load, shoulder_load
from design._constraints.limits import Check, _least
from design._constraints.storage import storage_pressure
from design._geometry import layout
from design._geometry.body_parts import spanner_depth
from design._geometry.closures import SCREWS
from design._geometry.moving_parts import rod_socket
from design._geometry.standards import Thread, across_flats, fitting
from design.absorber import ATMOSPHERE, Absorber, gas_pressure
from design.numerics import circle_area
from design.requirements import Requirements
from design.service import Service

NUT_FACTORS = (0.12, 0.2)
"""The least and the greatest K, typical for a thread that is coated or wet with locking compound."""
_TIGHTENED_SHARE = 0.7  # of the weakest yield load in a joint, at the least K
_LEAST_FACTOR = 1.1  # against yield at the greatest clamp force
_FACE_SHARE = 0.7  # of a load in service, that a stiff face takes; the rest unloads the thread. Typical
_ROUNDING_UP = 1.11  # on a clamp force that must survive the rounding of its torque to two figures
_TORSION = 1.3  # von Mises stress over axial stress in a thread's core while it is tightened, typical
_KEY_SHEAR, _PIN_SHEAR = 600e6, 400e6  # Pa: what a hexagon key and a spanner's hardened pins take, typically
_NUT_PROOF, _THIN_NUT_PROOF, _SCREW_YIELD = 800e6, 500e6, 640e6  # Pa: property classes 8, 05 and 8.8


class Joint(NamedTuple):
    id: str
    name: str
    thread: Thread
    torque: float
    yield_loads: Mapping[str, float]
    """The clamp force at which each face and each thread of the joint yields, by its name."""

    @property
    def clamp_force(self) -> tuple[float, float]:
        """The least and the greatest."""
        most, least = (self.torque / (factor * self.thread.size) for factor in NUT_FACTORS)
        return least, most

    @property
    def weakest(self) -> str:
        return min(self.yield_loads, key=self.yield_loads.__getitem__)

    @property
    def factor(self) -> float:
        return self.yield_loads[self.weakest] / max(self.clamp_force[1], 1e-9)


def _usual_clamp(loads: Mapping[str, float]) -> float:
    """The least clamp force of a joint that is as tight as its weakest part allows."""
    return _TIGHTENED_SHARE * min(loads.values()) * NUT_FACTORS[0] / NUT_FACTORS[1]


def _joint(
    id: str, name: str, thread: Thread, loads: Mapping[str, float], tool: float, clamp: float | None = None
) -> Joint:
    """A joint with at least this clamp force, or else the usual one.

    `tool` is the greatest torque that can be applied. The torque is rounded down to two figures.
    """
    torque = NUT_FACTORS[1] * thread.size * (_usual_clamp(loads) if clamp is None else clamp)
    torque = max(min(torque, tool), 1e-6)
    step = 10.0 ** (math.floor(math.log10(torque)) - 1)
    return Joint(id, name, thread, round(math.floor(torque / step + 1e-9) * step, 9), loads)


def _key_torque(flats: float) -> float:
    """What a hexagon key of a size s takes: T = 0.19 s^3 tau."""
    return 0.19 * flats**3 * _KEY_SHEAR


def _on_the_rod(a: Absorber, r: Requirements, s: Service) -> Iterator[Joint]:
    """The nut presses the piston toward the shoulder, so the faces behind the piston take its force too.

    In service the rod's force adds to theirs, which leaves that much less for the clamp force.
    """
    thread, key = layout.stem(a), _key_torque(rod_socket(a))
    steel, bronze, collar = (m.yield_strength for m in (r.rod_metal, r.piston_metal, r.cylinder_metal))
    faces = {"the rod's shoulder": shoulder_load(a.rod_diameter, r), "the piston's hub": hub_load(a, r)}
    behind = {
        "the rod's undercut": circle_area(thread.undercut) * steel / _TORSION,
        "the piston's thread": rod.stripping_load(thread.size, layout.engaged_thread(a), min(steel, bronze)),
        **{name: load - _FACE_SHARE * min(s.rod_force, load) for name, load in faces.items()},
    }
    yield _joint("piston", "Piston on the rod", thread, behind, key)
    before = {
        "the piston's face under the spring seat": face_load(a._seat.hub, thread.size, min(bronze, collar)),
        "the spring seat under the nut": face_load(
            min(0.9 * across_flats(thread), a._seat.hub), thread.size, collar
        ),
        "the nut's thread": rod.thread_core_area(*thread) * _NUT_PROOF,
    }
    yield _joint("piston-nut", "Piston nut", thread, behind | before, key)


def _gas_pressure(a: Absorber, r: Requirements, s: Service) -> float:
    """The greatest on the gauge, in service or in storage."""
    return max(gas_pressure(a, r, s.hottest, a.stroke), storage_pressure(a, r)) - ATMOSPHERE


def _unseating_force(a: Absorber, r: Requirements, s: Service) -> float:
    return _gas_pressure(a, r, s) * circle_area(a.bore) + max(a.spring.preload, 0)


def _on_the_body(a: Absorber, r: Requirements, s: Service) -> Iterator[Joint]:
    """These are to stay seated under the gas's pressure, and under the oil's if their strength allows."""
    c, strength, pressure = a._closures, r.cylinder_metal.yield_strength, _gas_pressure(a, r, s)
    loads = {
        "the tube's end face": face_load(a.outer_diameter, c.thread.size, strength),
        "the closure's flange": math.pi * c.thread.undercut * c.flange * strength / math.sqrt(3),
        "the closure's thread": rod.stripping_load(c.thread.size, closure_engagement(a), strength),
    }
    count, pin, circle = c.spanner
    # A pin bears on a third of its hole's depth, and only half of more than two pins can be relied on.
    each = min(_PIN_SHEAR * circle_area(pin), strength * pin * spanner_depth(a) / 3)
    held = max(_ROUNDING_UP * _unseating_force(a, r, s), min(closure_force(a, r, s), _usual_clamp(loads)))
    yield _joint(
        "closure", "End cover and head", c.thread, loads, max(count / 2, 2) * each * circle / 2, held
    )

    screw = c.retainer.screw
    loads = {
        "the screw": rod.thread_core_area(*screw.thread) * _SCREW_YIELD / _TORSION,
        "the head's tapped hole": rod.stripping_load(screw.thread.size, c.retainer.engaged, strength),
        "the wiper housing under the screw": face_load(
            0.9 * screw.head, c.retainer.hole, r.piston_metal.yield_strength
        ),
    }
    # The proof test loads the seal most, at 1.5 times that pressure.
    held = 1.5 * pressure * (circle_area(c.seal.diameter) - circle_area(a.rod_diameter)) / SCREWS
    yield _joint(
        "gland-screw",
        "Gland screws",
        screw.thread,
        loads,
        _key_torque(screw.key),
        max(held, _usual_clamp(loads)),
    )

    loads = {"the port's thread": rod.stripping_load(c.port.size, c.plug.length - 2 * c.port.pitch, strength)}
    yield _joint("bleed-plug", "Bleed plug", c.port, loads, _key_torque(c.plug.key) / 2)


def joints(a: Absorber, r: Requirements, s: Service) -> Iterator[Joint]:
    yield from _on_the_rod(a, r, s)
    yield from _on_the_body(a, r, s)
    ends = ("rod", a.rod_end, r.rod_metal), ("body", a.body_end, r.cylinder_metal)
    for side, kind, metal in ends:
        thread = fitting(kind, a.rod_diameter).thread
        loads = {
            "the stud's undercut": circle_area(thread.undercut) * metal.yield_strength / _TORSION,
            "the nut's thread": rod.thread_core_area(*thread) * _THIN_NUT_PROOF,
        }
        yield _joint(f"{side}-end-lock-nut", f"{side.capitalize()} end lock nut", thread, loads, math.inf)


def joint_checks(a: Absorber, r: Requirements, s: Service) -> Iterator[Check]:
    found = {joint.id: joint for joint in joints(a, r, s)}
    yield _least("joints-at-torque", min(joint.factor for joint in found.values()), _LEAST_FACTOR)
    # The spanner may not take the torque that this needs. The radial seal then still holds, but it may
    # loosen.
    yield _least(
        "closure-seating", found["closure"].clamp_force[0], _unseating_force(a, r, s), "N", advisory=True
    )
