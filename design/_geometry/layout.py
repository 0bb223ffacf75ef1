"""The sizes and places that follow from an absorber's working dimensions.

x runs along the axis from the outer face of the end cover, with the rod out. The rod is out when the mount
is in its rest position, which is a little short of the absorber's internal stop.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from design import rod
from design._geometry import standards as standard
from design._geometry.closures import LAND, RETAINER, Closures, closures
from design._geometry.dimensions import Dimensions
from design._geometry.standards import Housing, Thread
from design.numerics import MM, circle_area, down, nearest, up
from design.shims import _MOST_LIFT

SEAT_RISE = 0.3 * MM
"""Of the valve's seat above the piston's face."""
RECESS = 1 * MM
ARMS, _ARM_SHARE = 4, 0.28
"""Of the spring seat, and the width of each as a share of the spring's diameter."""
_ARM_STRESS = 400e6  # what the seat is sized for; a check holds it to its own metal
VALVE_HEIGHT = 6 * MM  # the least
_COLLAR = 1.5 * MM  # the least thickness of the clamp's stop collar
_OVERTRAVEL = 0.1  # of the stroke
_ROD_CLEAR = 1.5 * MM  # between the end fitting and the head, at the end of the overtravel
# Without a `gas_length`, the gas volume is that of a bladder in a cap with these proportions.
SEAL_LENGTH, BOSS_WALL, _BLADDER_FILL = 8 * MM, 2 * MM, 0.8
_HUB_WALL = 1.25 * MM
_LEAST_LIFT = 0.5 * MM
_STAND_OFF = 1.5 * MM  # of the spring seat from a piston without a poppet
SEAT_OVERLAP = 0.4 * MM
"""How far the rod's seat for the shims reaches into the piston, so that no shim can drop into the undercut.
"""
_SPREAD = 3  # about the yield strength of the rod's steel over that of the piston's bronze
_GUIDE_FOOT, _GUIDE_PLAY = 1.5 * MM, 0.6 * MM  # the foot's thickness, and the clearance on the diameter
_GUIDE_WALL, _LEAST_GUIDE_WALL = 0.04, 0.8 * MM  # the first is a share of the diameter
_GUIDE_CLEAR = 1 * MM  # between the guide and the rod's end, at the end of the overtravel


class Seat(NamedTuple):
    """The spring seat: a cross on a hub, which the nut clamps to the piston. The poppet floats on the hub."""

    hub: float
    arm_width: float
    thickness: float
    lift: float
    """Of the poppet; 0 if there is none."""
    stand_off: float
    """From the cross to the piston."""


def seat(a: Dimensions) -> Seat:
    """Size the spring seat. Each arm is a cantilever of width w and thickness sqrt(6 M / (w sigma))."""
    spring = a.spring
    hub, width = (
        nearest(stem(a).size + 2 * _HUB_WALL, 0.5 * MM),
        up(_ARM_SHARE * spring.outer_diameter, 0.5 * MM),
    )
    thickness = math.sqrt(6 * arm_moment(a, hub) / (width * _ARM_STRESS))
    lift = up(max(a.capillary_diameter, _LEAST_LIFT), 0.1 * MM) if a.capillary_count else 0.0
    stand_off = lift + a.stick_length - a.piston_length if lift else _STAND_OFF
    return Seat(hub, width, up(min(max(thickness, 1.5 * MM), a.bore), 0.5 * MM), lift, stand_off)


def arm_moment(a: Dimensions, hub: float) -> float:
    """The bending moment in N m at the root of one arm, at full stroke: (F / 4) (D_spring - D_hub) / 2."""
    spring = a.spring
    return max(spring.preload + spring.rate * a.stroke, 0) / ARMS * max(spring.mean_diameter - hub, 0) / 2


def stem(a: Dimensions) -> Thread:
    """The thread on the rod's inner end."""
    return Thread(*rod.thread_size(a.rod_diameter))


def seat_flow_area(a: Layout) -> float:
    """The flow area past the spring's end: between the arms inside the spring, and round its outside."""
    spring, cross = a.spring, a._seat
    inside, nut = spring.mean_diameter - spring.rope, standard.across_corners(stem(a))
    between = circle_area(inside) - circle_area(nut) - ARMS * cross.arm_width * (inside - nut) / 2
    return max(between, 0) + circle_area(a.bore) - circle_area(spring.outer_diameter)


def rod_tip(a: Dimensions) -> float:
    """How far the rod's inner end stands out from the spring seat: its nut, and two threads."""
    return standard.nut(stem(a)).height + up(2 * stem(a).pitch, 0.5 * MM)


def washer_for(rod_diameter: float) -> Housing:
    """A washer that spreads the load of the rod's shoulder over about three times its area."""
    size = rod.thread_size(rod_diameter)[0]
    diameter = up(math.sqrt(size**2 + _SPREAD * (rod_diameter**2 - size**2)) + 0.2 * MM, 0.1 * MM)
    return Housing(diameter, up(max((diameter - rod_diameter) / 2, MM), 0.1 * MM))


def thrust_washer(a: Dimensions) -> Housing:
    """It is let into a piston that has no valve. With a valve, the stop collar does its work."""
    return Housing(0.0, 0.0) if a.valve else washer_for(a.rod_diameter)


def engaged_thread(a: Dimensions) -> float:
    """The length of the piston's thread that bears on the rod's, short of the undercut."""
    lost = stem(a).undercut_width + (SEAT_OVERLAP + a.valve.seat_height - SEAT_RISE if a.valve else 0.0)
    return max(a.piston_length - max(lost, thrust_washer(a).length), 0.0)


class Guide(NamedTuple):
    """A sleeve inside the spring, which stands on the end cover and keeps the spring from buckling."""

    diameter: float
    bore: float
    foot: float
    length: float
    """Above the foot."""


def unguided_length(stroke: float, tip: float) -> float:
    """The length of spring, with the rod out, that a guide must leave free for the rod's travel."""
    return (1 + _OVERTRAVEL) * stroke + _GUIDE_CLEAR + tip


def guide(a: Dimensions) -> Guide | None:
    """None if the spring cannot buckle without one, or leaves no room for one."""
    spring = a.spring
    if spring._buckling_share(a.stroke, spring.installed_length) <= 1:
        return None
    diameter = down(spring.mean_diameter - spring.rope - _GUIDE_PLAY, 0.1 * MM)
    bore = down(diameter - 2 * max(_GUIDE_WALL * diameter, _LEAST_GUIDE_WALL), 0.1 * MM)
    length = down(spring.installed_length - unguided_length(a.stroke, rod_tip(a)), 0.5 * MM)
    return Guide(diameter, bore, _GUIDE_FOOT, length) if length > spring.rope and bore > MM else None


class Stations(NamedTuple):
    """Positions along the axis, in m."""

    spring: float
    """The inner face of the end cover."""
    coil: float
    """Where the spring begins: there, or on the foot of its guide."""
    tip: float
    """The rod's inner end."""
    seat: float
    face: float
    """Of the piston, toward the spring."""
    top: float
    shoulder: float
    """Of the rod. The piston or its stop collar ends here."""
    stop: float
    """The end of the head's boss."""
    separator: float
    gas: float
    head: float
    outer: float
    """The head's outer face."""
    end: float
    """The wiper housing's outer face."""


def stations(a: Layout) -> Stations:
    c, cross = a._closures, a._seat
    spring = max(a.cover_thickness, c.least_length)
    coil = spring + (a._guide.foot if a._guide else 0.0)
    at_seat = coil + a.spring.installed_length
    face = at_seat + cross.thickness + cross.stand_off
    top = face + (a.piston_length if cross.lift else a.stick_length)
    shoulder = top + valve_height(a)
    stop = shoulder + a.front_stop_gap
    separator = stop + a.separator_gap
    gas = separator + c.separator_length
    head = gas + a._gas_space
    outer = head + max(spring, LAND + c.seal.length + RETAINER)
    return Stations(
        *(spring, coil, at_seat - rod_tip(a), at_seat, face, top, shoulder, stop),
        *(separator, gas, head, outer, outer + c.retainer.thickness),
    )


def exposed_rod(stroke: float) -> float:
    return up((1 + _OVERTRAVEL) * stroke + _ROD_CLEAR, 0.5 * MM)


def valve_height(a: Dimensions) -> float:
    if not (valve := a.valve):
        return 0.0
    return max(
        VALVE_HEIGHT, up(sum(valve.shims) + _MOST_LIFT * max(valve.shims) + SEAT_RISE + _COLLAR, 0.5 * MM)
    )


def cell_area(a: Layout) -> float:
    return max(circle_area(a.bore) - circle_area(a._closures.boss), 1e-3 * circle_area(a.bore))


@dataclass(frozen=True, kw_only=True)
class Layout(Dimensions):
    """The dimensions with the standard sizes and axial positions that the parts are drawn from."""

    @cached_property
    def _closures(self) -> Closures:
        return closures(self.bore, self.rod_diameter, self.closure_thread)

    @cached_property
    def _guide(self) -> Guide | None:
        return guide(self)

    @cached_property
    def _seat(self) -> Seat:
        return seat(self)

    @cached_property
    def _stations(self) -> Stations:
        return stations(self)

    @cached_property
    def _length(self) -> float:
        return self._stations.end + exposed_rod(self.stroke)

    @cached_property
    def _gas_space(self) -> float:
        if self.gas_length is not None:
            return self.gas_length
        cap = max(up(rod.free_length(self.stroke) / 2, 0.5 * MM), SEAL_LENGTH) + self.cell_extension
        area = _BLADDER_FILL * (circle_area(self.bore) - circle_area(self.rod_diameter + 2 * BOSS_WALL))
        return min(max(up(area * (cap - SEAL_LENGTH) / cell_area(self), 0.1 * MM), 0.1 * MM), 2 * cap)
