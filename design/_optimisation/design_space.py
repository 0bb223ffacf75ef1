"""The map from a point of the unit cube to an absorber, which the optimiser searches.

Every range is scaled by the load: forces by the theoretical minimum force, and areas by the orifice that
would give that force.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from enum import IntEnum

import numpy as np

from design._constraints.assembly import _CLAMPED, BEARING_FACTOR, LEAST_ROOT_WALL, ROOT_WALL
from design._geometry.closures import least_closure_thread, standard_closure_thread
from design._geometry.grooves import Grooves
from design._optimisation.damping_match import with_grade
from design._uncertainty.parameters import GROOVE_DISCHARGE
from design.absorber import VALVE_HEIGHT, Absorber
from design.checks import LEAST_GAP, WIDEST_GAP_SHARE
from design.materials import Wire
from design.numerics import MM, Array, _rounding, circle_area, down, nearest, up
from design.requirements import Requirements
from design.rod import thread_size
from design.shims import (
    SEAT_WIDTH,
    STOCK_SHIMS,
    Valve,
    deflection_coefficient,
    equivalent_thickness,
)
from design.sizing import _widest_bore, _with_grooves, charge_gas, draft, least_piston_length, size_rod
from design.solver import _ROUND_THE_ROD, _fixed_grooves, fixed_valve
from design.spring import STOCK_WIRE, Spring
from design.spring_choice import spring_options

(
    BORE,
    GAP,
    RATE,
    PRELOAD,
    GRADE,
    WIRE,
    DRILL,
    CRACKING,
    SEAT,
    SHIM,
    AREA,
    START,
    RISE,
    WIDEST,
    LEVEL,
    FALL,
    END,
) = range(17)
WIDTH = END + 1
Held = Mapping[int, float]
"""Sizes in SI that stand in place of some of the variables.

For `CRACKING` it is the stack's equivalent thickness.
"""

# Tuning values: the ranges that are searched. F is one absorber's share of the theoretical minimum force.
_RATES, _PRELOADS = (0.01, 2.0), (0.03, 1.0)  # the spring's rise over the stroke, and its preload, over F
_INDICES = (4.0, 14.0)  # the spring indices that can be wound
_CRACKING, _SEATS = (0.004, 1.5), (0.03 * MM, 1.0 * MM)  # the valve's cracking force over F; its seat height
_AREAS = (0.08, 2.0)  # the grooves' throat, over the orifice that gives F
_FALL_POWERS = (0.3, 2)  # of the throat against the travel that is left; 0.5 gives a constant force
_LEAST_LEFT = 0.12  # of the throat at full stroke; with less, the piston would not return in time
_LEAST_BORE_IN_RODS, _MOST_BORE_IN_RODS = 2.5, 10  # a narrower bore has no room for the gas
# The proportions that are not searched.
_BORES_NEAR = 5  # shop sizes, down from the unrounded bore
_MOST_SHIMS = 14  # a taller stack only adds length
_PORTS, _DRILLED_SHARE = 6, 0.7  # the valve's ports, and the share of their circle that they may take
_GROOVES, _CAPILLARIES = 4, 4  # their size is searched in place of their count
_GROOVE_DEPTH_SHARE, _SHALLOWEST = 0.025, 0.6 * MM  # deep enough that the tolerance on it is a few percent
_WIDEST_GROOVE = 0.3  # of the bore, which leaves metal to guide the crown
_CROWN_SHARE, _SHORTEST_CROWN = 0.1, 2 * MM  # short, so that the oil's viscosity counts for little
_CLOSING = (0, 0.4, 0.75, 1)  # where the grooves' narrowing stretch is sampled
_RUN_OUT = 0.15  # of the stroke: how far past its end the grooves reach zero depth
_PULL = 1.5  # over F: the force in extension for which the gas is charged
_ROD_FORCE = 1.7  # over F: what a good design transmits in the worst case, for which the rod is sized

_SHIMS = (*STOCK_SHIMS, 0.6 * MM, 0.8 * MM, MM, 1.2 * MM, 1.5 * MM, 2 * MM)
_POPPET_KEYS = {"capillary_diameter", "stick_length", "vented_poppet", "land_clearance"}


class Kind(IntEnum):
    GROOVED = 0
    """With a valve too, where there is room for one."""
    VALVED = 1
    PLAIN = 2

    @property
    def variables(self) -> list[int]:
        own = ([CRACKING, SEAT, SHIM, *range(AREA, WIDTH)], [DRILL, CRACKING, SEAT, SHIM], [DRILL])[self]
        return [BORE, GAP, RATE, PRELOAD, GRADE, WIRE, *own]


def _between(low: float, high: float, share: float) -> float:
    return float(low * (high / low) ** share)


def _share(low: float, high: float, value: float) -> float:
    return min(max(math.log(max(value, 1e-30) / low) / math.log(high / low), 0.0), 1.0)


def _stack(equivalent: float, thickness: float) -> tuple[float, ...]:
    """Shims of one thickness, since a thinner one would lift too far for its thickness.

    Until sizes are rounded, one thinner shim makes up the stiffness, so that it varies smoothly.
    """
    count = min((equivalent / thickness) ** 3, 2 * _MOST_SHIMS)
    if _rounding.get():
        return (thickness,) * max(round(count), 1)
    return (*[thickness] * int(count), thickness * max(count % 1, 1e-12) ** (1 / 3))


def _either_side(value: float, sizes: tuple[float, ...] | list[float]) -> list[float]:
    """The sizes just below and just above `value`, nearest first."""
    near = [*[size for size in sizes if size <= value][-1:], *[size for size in sizes if size > value][:1]]
    return sorted(near, key=lambda size: abs(math.log(size / value)))


def _bores_near(bore: float) -> list[float]:
    """The next shop size down, and the nearest below it whose thread is finer, and so shorter."""
    first, *smaller = (down(bore, 0.5 * MM) - 0.5 * MM * step for step in range(_BORES_NEAR))
    pitch = standard_closure_thread(first).pitch
    return [first, *[round(size, 9) for size in smaller if standard_closure_thread(size).pitch < pitch][:1]]


def _mean_load(r: Requirements) -> float:
    """The greatest mean force in N of a burst on the whole mount: J f."""
    assert r.mount
    impulse, rate, *_ = r.service_range.heaviest
    return impulse * r.mount.strongest_impulse * rate * r.duty.frequency


class DesignSpace:
    def __init__(self, r: Requirements, force: float | None = None) -> None:
        """`force` is what the rod is sized for; by default a good design's."""
        assert r.mount is not None
        self.r, self.ideal = r, r.least_force()
        self.each = self.ideal / r.mount.absorbers
        # The speed that the theoretical minimum force stops in 80% of the stroke.
        self._speed = math.sqrt(1.6 * (self.ideal - r._greatest_weight) * r.stroke / r.mount.mass)
        # The load's mean over the theoretical minimum force.
        self._mean_load, self._weight = _mean_load(r) / self.ideal, r._greatest_weight / self.ideal
        # The grooves open over the share of the stroke in which a round accelerates the mount.
        self._opening = min(1.5 * self._speed * r.mount.pulse / r.stroke, 1) if not r.mount.history else 1.0
        self.force = max(r.peak_force, force or _ROD_FORCE * self.each)
        room = _widest_bore(r, ROOT_WALL)
        self._rod = size_rod(r, self.force, max(0.4 * r.stroke, 2 * VALVE_HEIGHT), r.fixed.get("bore", room))
        if room < self._rod + _ROUND_THE_ROD + MM:
            room = _widest_bore(r, LEAST_ROOT_WALL)
        self._widest = min(max(room, 2 * self._rod + 2 * MM), _MOST_BORE_IN_RODS * self._rod)
        self._narrowest = min(
            max(_LEAST_BORE_IN_RODS * self._rod, self._rod + _ROUND_THE_ROD), 0.9 * self._widest
        )
        self._sizes = [d for d in STOCK_WIRE if self._made_in(d)]

    def _made_in(self, size: float) -> list[Wire]:
        return [
            wire
            for wire in self.r.wires
            if wire.least_diameter - 1e-9 <= size <= wire.greatest_diameter + 1e-9
        ]

    def kinds(self) -> list[Kind]:
        fixed = self.r.fixed
        if fixed.get("groove_count"):
            return [Kind.GROOVED]
        if _POPPET_KEYS & set(fixed) or fixed.get("capillary_count") or "groove_count" in fixed:
            return [Kind.VALVED] if "shims" in fixed else [Kind.VALVED, Kind.PLAIN]
        return [Kind.GROOVED, Kind.VALVED]

    def estimates(self, kind: Kind) -> Iterator[Array]:
        """Two starts: a spring that does half the work, and one that just returns the mount in time."""
        light = min(max(self._mean_load, 0.1), 0.7)
        for rate, preload, area in ((0.5, light, 0.3), (0.4 * light, 0.7 * light, 0.5)):
            u = np.full(WIDTH, 0.5)
            u[[BORE, GAP, GRADE, WIRE]] = 0.75, 0.05 if kind == Kind.GROOVED else 0.2, 0.1, 0.3
            u[[RATE, PRELOAD, AREA]] = (
                _share(*_RATES, rate),
                _share(*_PRELOADS, preload + self._weight),
                _share(*_AREAS, area),
            )
            u[[CRACKING, SEAT, SHIM]] = _share(*_CRACKING, 0.08), 0.35, 0.7
            yield u

    def point_of(self, a: Absorber, r: Requirements) -> Array:
        """The approximate point of a plain design."""
        u, grades = np.full(WIDTH, 0.5), self.r.oil_grades
        u[: DRILL + 1] = (
            _share(self._narrowest, self._widest, a.bore),
            _share(LEAST_GAP, WIDEST_GAP_SHARE * a.bore, a.gap),
            _share(*_RATES, a.spring.rate * r.stroke / self.each),
            _share(*_PRELOADS, a.spring.preload / self.each),
            _share(grades[0], grades[-1], r.oil.viscosity) if len(grades) > 1 else 0,
            _share(*_INDICES, a.spring.mean_diameter / a.spring.rope),
            _share(*self._drills(a.bore), a.capillary_diameter * (a.capillary_count / _CAPILLARIES) ** 0.25),
        )
        return u

    def stock_sizes(self, variable: int, a: Absorber, r: Requirements) -> list[float]:
        """The stock sizes to try for one variable of an unrounded absorber, nearest first."""
        if variable == WIRE:
            return _either_side(a.spring.wire, self._sizes)
        if variable == GRADE:
            return _either_side(r.oil.viscosity, r.oil_grades)[:1]
        if variable == BORE:
            return _bores_near(a.bore)
        if variable == GAP:
            return [max(nearest(a.gap, 0.005 * MM), LEAST_GAP)]
        if variable == DRILL:
            return [nearest(a.capillary_diameter, 0.05 * MM)]
        if not a.valve:
            return []
        if variable == CRACKING:
            stacks = [max(a.valve.shims) * count ** (1 / 3) for count in range(1, 2 * _MOST_SHIMS + 1)]
            return _either_side(equivalent_thickness(a.valve.shims), stacks)
        if variable == SEAT:
            return list(dict.fromkeys(way(a.valve.seat_height, 0.01 * MM) for way in (nearest, down, up)))
        thick = [h for h in _SHIMS if h <= equivalent_thickness(a.valve.shims)] or _SHIMS[:1]
        return _either_side(max(a.valve.shims), thick)

    def _drills(self, bore: float) -> tuple[float, float]:
        return max(0.014 * bore, 0.4 * MM), max(0.11 * bore, 2 * MM)

    def _valve(self, diameter: float, drill: float, u: Array, held: Held) -> Valve | None:
        stem = thread_size(self._rod)[0]
        bearing = BEARING_FACTOR * self.force / self.r.piston_metal.yield_strength  # the hub's least area
        hub = (
            math.ceil((math.sqrt((stem + 0.2 * MM) ** 2 + 4 * bearing / math.pi) + 0.1 * MM) / (0.5 * MM))
            * 0.5
            * MM
        )
        inner = max(self._rod, stem + _CLAMPED, hub) / 2
        outer = down(diameter - (3 * MM + 2 * drill if drill else 2 * MM), 0.5 * MM) / 2
        circle = math.pi * (outer + inner - SEAT_WIDTH)
        port = down(
            min(
                outer - inner - SEAT_WIDTH - 0.5 * MM, _DRILLED_SHARE * circle / _PORTS, circle / _PORTS - MM
            ),
            0.1 * MM,
        )
        if port < MM:
            return None
        seat = held.get(SEAT, _between(*_SEATS, u[SEAT]))
        pressure = _between(*_CRACKING, u[CRACKING]) * self.each / circle_area(diameter)
        equivalent = held.get(
            CRACKING, (deflection_coefficient(inner, outer, outer) * pressure / seat) ** (1 / 3)
        )
        thickest = held.get(SHIM, equivalent / _between(1, _MOST_SHIMS, u[SHIM]) ** (1 / 3))
        return Valve(
            shims=_stack(equivalent, thickest),
            inner_radius=inner,
            outer_radius=outer,
            seat_height=seat,
            port_diameter=port,
            port_count=_PORTS,
        )

    def _grooves(self, bore: float, u: Array) -> Grooves:
        """Grooves whose throat opens, holds, and then narrows as a power of the travel that is left.

        The crown's rod-side edge meters the flow while the throat opens, and its other edge while it narrows.
        """
        r, fixed, face = self.r, self.r.fixed, circle_area(bore)
        jet = GROOVE_DISCHARGE.nominal * math.sqrt(2 * 0.8 * self.each / face / r.oil.density)
        area, count = (
            _between(*_AREAS, u[AREA]) * face * self._speed / jet,
            fixed.get("groove_count", _GROOVES),
        )
        width = min(max(area / (count * self._depth(bore)), MM), _WIDEST_GROOVE * bore * _GROOVES / count)
        width = fixed.get("groove_width", up(width, 0.1 * MM))
        crown = fixed.get("crown_length", up(max(_CROWN_SHARE * bore, _SHORTEST_CROWN), 0.5 * MM))
        start, widest = self._opening * (-0.05 + 0.15 * u[START]), self._opening * (0.15 + 0.55 * u[WIDEST])
        level, left, power = (
            widest + 0.8 * u[LEVEL] * (1 - widest),
            _between(_LEAST_LEFT, 1, u[END]),
            _between(*_FALL_POWERS, u[FALL]),
        )
        opening = [(start, 0), (start + 0.3 * (widest - start), 0.1 + 0.8 * u[RISE]), (widest, 1)]
        closing = [(level + s * (1 - level), left + (1 - left) * (1 - s) ** power) for s in _CLOSING]
        closing.append((1 + _RUN_OUT, 0))
        rows = {
            nearest(place * r.stroke + shift, 0.05 * MM): nearest(share * area / (count * width), 0.01 * MM)
            for shift, knots in ((0, opening), (crown, closing))
            for place, share in knots
        }
        return Grooves(count=count, width=width, profile=tuple(rows.items()), crown_length=crown)

    def _depth(self, bore: float) -> float:
        return max(_GROOVE_DEPTH_SHARE * bore, _SHALLOWEST)

    def _spring(self, bore: float, u: Array, held: Held, preload: float) -> Spring:
        """Peening makes the steels alike in fatigue, so only the strongest wire of a size need be tried."""
        r = self.r
        size = r.fixed.get("spring_outer_diameter", 0.95 * bore) / (1 + _between(*_INDICES, u[WIRE]))
        size = r.fixed.get("wire_diameter", held.get(WIRE, min(max(size, self._sizes[0]), self._sizes[-1])))
        made = self._made_in(size) or list(r.wires)
        strongest = max(made, key=lambda wire: (wire.steel, wire.tensile_strength(size)))
        fixed = {"wire_diameter": size} | ({} if _rounding.get() else {"peened": True}) | dict(r.fixed)
        stiffness = _between(*_RATES, u[RATE]) * self.each / r.stroke
        return spring_options(
            bore, stiffness, preload, r.length, replace(r, wires=(strongest,), fixed=fixed)
        )[0][0]

    def build(self, kind: Kind, u: Array, held: Held) -> tuple[Absorber, Requirements]:
        r, fixed, grades = self.r, self.r.fixed, self.r.oil_grades
        if grades:
            r = with_grade(r, held.get(GRADE, _between(grades[0], grades[-1], u[GRADE])))
        bore = fixed.get("bore", held.get(BORE, _between(self._narrowest, self._widest, u[BORE])))
        diameter = nearest(
            bore - 2 * held.get(GAP, _between(LEAST_GAP, WIDEST_GAP_SHARE * bore, u[GAP])), 0.01 * MM
        )
        if "piston_diameter" in fixed:
            wanted = fixed["piston_diameter"]
            diameter, bore = wanted, fixed.get("bore", nearest(wanted + bore - diameter, 0.01 * MM))
        drill = fixed.get("capillary_diameter", held.get(DRILL, _between(*self._drills(bore), u[DRILL])))
        valve = (
            None
            if kind == Kind.PLAIN
            else fixed_valve(r) or self._valve(diameter, drill * (kind == Kind.VALVED), u, held)
        )
        length = least_piston_length(r, self._rod, bore, self.force, _DRILLED_SHARE * bool(valve))
        preload = _between(*_PRELOADS, u[PRELOAD]) * self.each
        a = draft(r, self._rod, bore, diameter, length, self._spring(bore, u, held, preload), valve)
        if not (
            BORE in held or {"bore", "piston_diameter"} & set(fixed) or _rounding.get()
        ):  # standard threads come in steps
            a = replace(a, closure_thread=least_closure_thread(bore))
        if kind == Kind.GROOVED:
            a = _with_grooves(a, r, _fixed_grooves(r) or self._grooves(bore, u))
        else:
            a = replace(
                a, capillary_diameter=drill, capillary_count=fixed.get("capillary_count", _CAPILLARIES)
            )
        pulled = kind == Kind.GROOVED or (r.mount and r.mount.history) or r.service_range.elevation[0] < 0
        # The variable is the spring's own preload, to which the gas adds.
        return charge_gas(a, r, None, _PULL * self.each if pulled else 0.0), r
