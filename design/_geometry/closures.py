"""The sizes of the end cover, the head, and the gland that holds the rod's seals."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

from design._geometry import standards as standard
from design._geometry.standards import CapScrew, Gland, Housing, SetScrew, Thread
from design.numerics import MM, _rounding, nearest, up

LAND = 1.2 * MM
"""The least metal beside a seal's groove."""
PORT_WALL = 0.5 * MM
LEAD_IN_ANGLE = 20
"""In degrees to the axis: a steeper cone cuts an O-ring."""
RETAINER = 1 * MM
"""The thickness of the seal retainer's plate, of its spigot, and of the wiper housing's lip."""
SCREWS = 3
_RING_CLEARANCE = 0.05 * MM  # on the diameter, between an O-ring and what it must pass
_PAST_LEAD_IN = 0.3 * MM  # from the lead-in's end to the O-ring's groove, for the lengths' tolerances
_SCREW_PLAY = 0.4 * MM  # on the diameter, round a screw and round its head
_SCREW_BY_ROD = (12, 16, 22, 65)  # mm: from each of these rod diameters the next larger screw is taken
_ENGAGED = 1.2  # diameters of a screw's thread, at least
_PORT_SHARE = 0.2  # of the bore: the largest port
_OVERHANG = 0.4 * MM  # the retainer may cover this much of the tube's thinnest wall
_SIX_HOLES_FROM = 50 * MM  # of bore: two pins would not take a larger closure's torque


class Retainer(NamedTuple):
    """The two plates that close the open gland, and their screws."""

    diameter: float
    thickness: float
    """Of both, outside the head."""
    screw: CapScrew
    screw_length: float
    circle: float

    @property
    def hole(self) -> float:
        return self.screw.thread.size + _SCREW_PLAY / 2

    @property
    def counterbore(self) -> tuple[float, float]:
        """Its diameter and its depth."""
        return round(self.screw.head + _SCREW_PLAY, 4), self.screw.thread.size + _SCREW_PLAY / 2

    @property
    def engaged(self) -> float:
        """How far each screw reaches into the head."""
        return self.screw_length - self.thickness + self.counterbore[1]


class Spanner(NamedTuple):
    """The holes by which a closure is turned."""

    holes: int
    diameter: float
    circle: float


class Closures(NamedTuple):
    """What the end cover and the head share, and what the head holds."""

    thread: Thread
    flange: float
    least_thread: float
    """The thread's least length, with its undercut."""
    lead_in: Housing
    """The cone by which the O-rings enter the bore: its larger diameter and its length."""
    gland: Gland
    seal: Housing
    wiper: Housing
    bush: Housing
    boss: float
    """Diameter of the head's sleeve, which stops the piston and on which the separator slides."""
    separator_glands: tuple[Gland, Gland]
    """Inner and outer."""
    separator_length: float
    plug: SetScrew
    port_circle: float
    port_room: float
    """The radial room to spare beyond the least wall round the ports and the head's other holes."""
    retainer: Retainer
    spanner: Spanner

    @property
    def run_in(self) -> float:
        """From the thread's inner end to the O-ring's groove: the tube's undercut and lead-in."""
        return self.thread.undercut_width + self.lead_in.length + _PAST_LEAD_IN

    @property
    def spigot(self) -> float:
        return self.run_in + self.gland.width + LAND

    @property
    def least_length(self) -> float:
        return up(self.flange + self.least_thread + self.spigot, 0.1 * MM)

    @property
    def seals(self) -> float:
        """The length from the bush to the outer face, which the rod seal and the wiper take."""
        return LAND + self.seal.length + RETAINER + self.retainer.thickness

    @property
    def port(self) -> Thread:
        return self.plug.thread

    @property
    def port_hole(self) -> float:
        return 0.4 * self.port.size

    @property
    def port_depth(self) -> float:
        return self.plug.length + self.plug.ball

    @property
    def port_access(self) -> float:
        """The hole in the retainer through which the charging valve is fitted."""
        return self.port.size + _SCREW_PLAY / 2


def _outer_glands(bore: float) -> tuple[Gland, Gland]:
    """Of the closures, and of the separator."""
    cord = standard.cord_for(bore)
    squeezes = standard.STATIC_SQUEEZE, standard.SLIDING_SQUEEZE
    static, sliding = (standard.gland(bore, cord, squeeze, in_bore=True) for squeeze in squeezes)
    return static, sliding


def passing_diameter(bore: float) -> float:
    """The least diameter that every O-ring passes untouched on its way into the bore."""
    return max(gland.mounted_diameter for gland in _outer_glands(bore)) + _RING_CLEARANCE


def standard_closure_thread(bore: float) -> Thread:
    return standard.fine_thread(passing_diameter(bore))


def least_closure_thread(bore: float) -> Thread:
    return standard.special_thread(passing_diameter(bore))


def _retainer(rod_diameter: float, wiper: Housing, port_reach: float) -> Retainer:
    screw = standard.CAP_SCREWS[sum(rod_diameter / MM >= size - 1e-6 for size in _SCREW_BY_ROD)]
    size, seat = screw.thread.size, screw.head + _SCREW_PLAY
    thickness = 2 * RETAINER + wiper.length
    widest = max(wiper.diameter, standard.seal_housing(rod_diameter).diameter)
    circle = up(widest + 2 * PORT_WALL + seat, 0.1 * MM)
    least = thickness - size + _ENGAGED * size
    length = next(length for length in standard.CAP_SCREW_LENGTHS if length >= least)
    return Retainer(up(max(circle + seat, port_reach) + LAND, 0.5 * MM), thickness, screw, length, circle)


@lru_cache(maxsize=256)
def _closures(bore: float, rod_diameter: float, special: Thread | None, rounded: bool) -> Closures:
    thread, cord = special or standard_closure_thread(bore), standard.cord_for(bore)
    gland, sliding = _outer_glands(bore)
    seal, wiper, bush = (
        housing(rod_diameter)
        for housing in (standard.seal_housing, standard.wiper_housing, standard.bush_housing)
    )
    boss = standard.shaft_for_ring(bush.diameter + max(2 * MM, 0.16 * rod_diameter), cord)
    flange, least_thread = (
        max(up(0.035 * bore, 0.1 * MM), LAND),
        up(max(5.5 * thread.pitch, 0.1 * bore), 0.1 * MM),
    )
    mouth = min(up(passing_diameter(bore), 0.05 * MM), thread.relief - 0.1 * MM)
    lead_in = Housing(mouth, up((mouth - bore) / 2 / math.tan(math.radians(LEAD_IN_ANGLE)), 0.1 * MM))
    before_groove = flange + least_thread + thread.undercut_width + lead_in.length

    def placed(plug: SetScrew) -> tuple[SetScrew, float, float]:
        """As far in as the seals and the boss allow."""
        size = plug.thread.size
        circle = up(
            max(max(seal.diameter, wiper.diameter) + 2 * PORT_WALL + size, boss + 0.4 * size), 0.1 * MM
        )
        return plug, circle, min(bore - circle - size, gland.inner - circle - 0.4 * size) / 2 - PORT_WALL

    suitable = (
        placed(plug)
        for plug in standard.SET_SCREWS
        if plug.thread.size <= _PORT_SHARE * bore and plug.length + plug.ball <= before_groove
    )
    plug, circle, room = next((found for found in suitable if found[2] >= 0), placed(standard.SET_SCREWS[-1]))
    retainer = _retainer(rod_diameter, wiper, circle + plug.thread.size + _SCREW_PLAY / 2)
    pin = up(0.085 * bore, 0.5 * MM)
    past_the_seal = up(seal.diameter + 2 * PORT_WALL + pin, 0.5 * MM)
    spanner = Spanner(
        6 if bore >= _SIX_HOLES_FROM else 2, pin, max(nearest(0.75 * bore, 0.5 * MM), circle, past_the_seal)
    )
    outermost = max(retainer.circle + retainer.screw.thread.size, spanner.circle + pin)
    room = min(room, (bore - outermost) / 2 - PORT_WALL, (thread.size - retainer.diameter) / 2 + _OVERHANG)
    return Closures(
        *(thread, flange, least_thread, lead_in, gland, seal, wiper, bush, boss),
        (standard.gland(boss, cord, standard.SLIDING_SQUEEZE, in_bore=False), sliding),
        up(max(sliding.width + 2 * LAND, 0.22 * bore), 0.5 * MM),  # shorter, and it would tip and jam
        *(plug, circle, room, retainer, spanner),
    )


def closures(bore: float, rod_diameter: float, thread: Thread | None = None) -> Closures:
    return _closures(bore, rod_diameter, thread, _rounding.get())
