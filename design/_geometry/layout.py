"""The sizes and places that follow from an absorber's working dimensions.

x runs along the axis from the outer face of the end cover, with the rod out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from design import rod
from design._geometry import standards as standard
from design._geometry.dimensions import (
    Dimensions,
)
from design._geometry.standards import Gland, Housing, Thread
from design.numerics import MM, _rounding, circle_area, nearest, up
from design.shims import _MOST_LIFT

LAND = 1.2 * MM
"""The least metal beside a seal's groove."""
PORT_WALL = 0.5 * MM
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
_PORTS = tuple(Thread(size * MM, pitch * MM) for size, pitch in ((6, 1), (5, 0.8), (4, 0.7), (3, 0.5)))


class Closures(NamedTuple):
    """What the end cover and the head share, and what the head holds."""

    thread: Thread
    flange: float
    least_thread: float
    """The thread's least length, with its undercut."""
    gland: Gland
    seal: Housing
    wiper: Housing
    bush: Housing
    boss: float
    """Diameter of the head's sleeve, which stops the piston and on which the separator slides."""
    separator_glands: tuple[Gland, Gland]
    """Inner and outer."""
    separator_length: float
    port: Thread
    port_circle: float
    port_room: float
    """The radial room to spare beyond the least wall round the ports."""

    @property
    def spigot(self) -> float:
        return self.gland.width + 2 * LAND

    @property
    def least_length(self) -> float:
        return up(self.flange + self.least_thread + self.spigot, 0.1 * MM)

    @property
    def seals(self) -> float:
        """The length that the rod seal and the wiper take in the head."""
        return self.wiper.length + self.seal.length + 3 * LAND

    @property
    def port_hole(self) -> float:
        return 0.4 * self.port.size


@lru_cache(maxsize=256)
def _closures(bore: float, rod_diameter: float, rounded: bool) -> Closures:
    thread, cord = standard.closure_thread(bore), standard.cord_for(bore)
    gland = standard.gland(bore, cord, standard.STATIC_SQUEEZE, in_bore=True)
    seal, wiper, bush = (
        housing(rod_diameter)
        for housing in (standard.seal_housing, standard.wiper_housing, standard.bush_housing)
    )
    boss = standard.shaft_for_ring(bush.diameter + max(2 * MM, 0.16 * rod_diameter), cord)
    sliding = tuple(
        standard.gland(d, cord, standard.SLIDING_SQUEEZE, inside)
        for d, inside in ((boss, False), (bore, True))
    )

    def placed(port: Thread) -> tuple[Thread, float, float]:
        """As far in as the seals and the boss allow."""
        circle = up(
            max(max(seal.diameter, wiper.diameter) + 2 * PORT_WALL + port.size, boss + 0.4 * port.size),
            0.1 * MM,
        )
        outward = min(thread.minor - circle - port.size, gland.inner - circle - 0.4 * port.size)
        return port, circle, outward / 2 - PORT_WALL

    return Closures(
        thread,
        max(up(0.035 * bore, 0.1 * MM), LAND),
        up(max(5.3 * thread.pitch, 0.1 * bore), 0.1 * MM),
        gland,
        seal,
        wiper,
        bush,
        boss,
        (sliding[0], sliding[1]),
        up(max(sliding[1].width + 2 * LAND, 0.22 * bore), 0.5 * MM),  # shorter, and it would tip and jam
        *next(
            (found for found in map(placed, _PORTS) if found[2] >= 0 and found[0].size <= 0.2 * bore),
            placed(_PORTS[-1]),
        ),
    )


def closures(bore: float, rod_diameter: float) -> Closures:
    return _closures(bore, rod_diameter, _rounding.get())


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


class Stations(NamedTuple):
    """Positions along the axis, in m."""

    spring: float
    """The inner face of the end cover."""
    tip: float
    """The rod's inner end."""
    seat: float
    face: float
    """Of the piston, toward the spring."""
    top: float
    stop: float
    """The end of the head's boss."""
    separator: float
    gas: float
    head: float
    end: float
    """The head's outer face."""


def stations(a: Layout) -> Stations:
    c, cross, thread = a._closures, a._seat, stem(a)
    spring = max(a.cover_thickness, c.least_length)
    at_seat = spring + a.spring.installed_length
    face = at_seat + cross.thickness + cross.stand_off
    top = face + (a.piston_length if cross.lift else a.stick_length)
    stop = top + valve_height(a)
    separator = stop + a.separator_gap
    head = separator + c.separator_length + a._gas_space
    tip = at_seat - thread.size - up(2 * thread.pitch, 0.5 * MM)
    return Stations(
        spring,
        tip,
        at_seat,
        face,
        top,
        stop,
        separator,
        head - a._gas_space,
        head,
        head + max(spring, c.seals),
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
        return closures(self.bore, self.rod_diameter)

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
