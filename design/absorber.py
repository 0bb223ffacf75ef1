"""The absorber's geometry, and what follows from it without any load.

From the closed end: end cover, spring, spring seat, poppet and piston, the valve if there is one, the gas
separator and the gas round the head's boss, the head with its seals, and the exposed rod. The gas is on the
rod's side of the piston, so the whole piston face works in compression and the oil under the piston can
cavitate only in extension. `_layout` places the parts, and `_body_parts` and `_moving_parts` give their
shapes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from design import heat, rod
from design._geometry import body_parts, layout
from design._geometry.grooves import Grooves
from design._geometry.moving_parts import moving_parts
from design._geometry.profiles import Part
from design._geometry.standards import fitting
from design._uncertainty.parameters import FRICTION_SHARES, SPRING_TOLERANCE, Span
from design.numerics import MM, circle_area, up
from design.oil import KELVIN
from design.requirements import Requirements
from design.shims import _MOST_LIFT, Valve
from design.spring import END_COILS, Spring

ATMOSPHERE = 101_325.0
POPPET = 2 * MM
VALVE_HEIGHT = 6 * MM
SEAL_LENGTH = 8 * MM
BOSS_WALL = 2 * MM
LAND_CLEARANCE = 0.02 * MM
"""Radial, between the bore and the three lands that centre the piston."""
_BLADDER_FILL = 0.8
_OVERTRAVEL, _ROD_CLEAR = 0.1, 1.5 * MM  # of the stroke, and then of the end fitting from the head
_COLLAR = 1.5 * MM  # the least thickness of the clamp's stop collar
_ADIABATIC = 1.4  # nitrogen's ratio of specific heats
_SPRING_SPECIFIC_HEAT = 460  # J/kg K, of steel
_MEASURED_AT_C = 20.0  # dimensions hold at this temperature (ISO 1)
# A PTFE rod seal, typically: its drag for each metre of its edge, and its friction coefficient times the
# width on which the oil's pressure bears.
_SEAL_DRAG, _SEAL_GRIP = 300.0, 0.06 * 1.5 * MM


def _exposed(stroke: float) -> float:
    return up((1 + _OVERTRAVEL) * stroke + _ROD_CLEAR, 0.5 * MM)


@dataclass(frozen=True, kw_only=True)
class Absorber:
    stroke: float
    rod_diameter: float
    bore: float
    wall: float
    cover_thickness: float
    piston_diameter: float
    piston_length: float
    stick_length: float
    """Piston and poppet together."""
    capillary_diameter: float
    capillary_count: int
    spring: Spring
    valve: Valve | None
    cell_extension: float
    """Counts only without a `gas_length`: the gas is then that of a bladder in a cap lengthened by this."""
    gas_pressure: float
    """Absolute, with the rod out, at the rated temperature."""
    grooves: Grooves | None = None
    """With them the piston has no lands, capillaries or poppet."""
    land_clearance: float = LAND_CLEARANCE
    vented_poppet: bool = False
    """Open inside, so that the capillaries' flow need not pass its rim. One under a valve always is."""
    gas_length: float | None = None
    separator_gap: float = 2 * MM
    """From the internal stop to the gas separator, with the rod out, at the rated temperature."""
    rod_end: str = "thread"
    body_end: str = "thread"

    @cached_property
    def _closures(self) -> layout.Closures:
        return layout.closures(self.bore, self.rod_diameter)

    @cached_property
    def _seat(self) -> layout.Seat:
        return layout.seat(self)

    @cached_property
    def _stations(self) -> layout.Stations:
        return layout.stations(self)

    @cached_property
    def _carried(self) -> tuple[Part, ...]:
        return tuple(moving_parts(self))

    @cached_property
    def _parts(self) -> tuple[Part, ...]:
        """Those that are made come first."""
        return tuple(
            sorted(
                (*body_parts.body_parts(self), *self._carried),
                key=lambda part: bool(part.bought or part.coil),
            )
        )

    @property
    def clearance(self) -> float:
        """Radial, where the piston comes closest to the bore."""
        return self.gap if self.grooves else min(self.land_clearance, self.gap)

    @property
    def rim_length(self) -> float:
        """Of the gap round the poppet, if the capillaries' flow must pass it."""
        bypassed = self.capillary_count and (self.valve or self.vented_poppet)
        return 0.0 if bypassed else self.stick_length - self.piston_length

    @property
    def thinnest_wall(self) -> float:
        return self.wall - (self.grooves.depth if self.grooves else 0.0)

    @property
    def gap(self) -> float:
        return (self.bore - self.piston_diameter) / 2

    @property
    def piston_area(self) -> float:
        return circle_area(self.piston_diameter)

    @property
    def outer_diameter(self) -> float:
        return self.bore + 2 * self.wall

    @cached_property
    def exposed_rod(self) -> float:
        return _exposed(self.stroke)

    @property
    def cap_length(self) -> float:
        """Of the head with its boss."""
        return self._stations.end - self._stations.stop

    @property
    def valve_height(self) -> float:
        """Of the stack, its greatest lift and its clamp."""
        if not (valve := self.valve):
            return 0.0
        return max(
            VALVE_HEIGHT,
            up(sum(valve.shims) + _MOST_LIFT * max(valve.shims) + layout.SEAT_RISE + _COLLAR, 0.5 * MM),
        )

    @property
    def guided_rod(self) -> float:
        """From the piston to the seal, with the rod out."""
        return self.valve_height + self.cap_length

    @property
    def _to_bush(self) -> float:
        """From the piston to the bush's outer end, which takes the side load."""
        return self.guided_rod - self._closures.seals

    @property
    def thread_length(self) -> float:
        return self._stations.top - self._stations.tip

    @property
    def rod_length(self) -> float:
        """With the thread for its end fitting."""
        return self.length - self._stations.tip + fitting(self.rod_end, self.rod_diameter).stud

    @property
    def body_length(self) -> float:
        return self._stations.end

    @property
    def length(self) -> float:
        """Overall, with the rod out and no end fittings."""
        return self.body_length + self.exposed_rod

    @property
    def cell_area(self) -> float:
        """Gas volume over the cell's length."""
        return max(circle_area(self.bore) - circle_area(self._closures.boss), 1e-3 * circle_area(self.bore))

    @cached_property
    def _gas_space(self) -> float:
        if self.gas_length is not None:
            return self.gas_length
        cap = max(up(rod.free_length(self.stroke) / 2, 0.5 * MM), SEAL_LENGTH) + self.cell_extension
        area = _BLADDER_FILL * (circle_area(self.bore) - circle_area(self.rod_diameter + 2 * BOSS_WALL))
        return min(max(up(area * (cap - SEAL_LENGTH) / self.cell_area, 0.1 * MM), 0.1 * MM), 2 * cap)

    @property
    def gas_volume(self) -> float:
        return self.cell_area * self._gas_space

    @property
    def capillary_circle(self) -> float:
        """Pitch diameter: 1 mm in from the piston's edge."""
        return self.piston_diameter - self.capillary_diameter - 2 * MM

    @cached_property
    def oil_volume(self) -> float:
        return max(body_parts.oil_volume(self), 0.1 * circle_area(self.bore) * self.spring.installed_length)


def displaced_volume(a: Absorber, r: Requirements, temperature: float, travel: float) -> float:
    """What the gas cell must take up: the entering rod and the oil's expansion."""
    return circle_area(a.rod_diameter) * travel + a.oil_volume * r.oil.expansion * (
        temperature - r.rated_temperature
    )


def gas_pressure(a: Absorber, r: Requirements, temperature: float, travel: float) -> float:
    """Absolute. The gas follows the oil's temperature, and is compressed adiabatically by the stroke."""
    charged = max(a.gas_volume, 1e-9)
    resting, pressed = (
        max(charged - displaced_volume(a, r, temperature, x), 0.1 * charged) for x in (0, travel)
    )
    warmed = a.gas_pressure * (temperature + KELVIN) / (r.rated_temperature + KELVIN) * charged / resting
    return float(warmed * (resting / pressed) ** _ADIABATIC)


def static_force(a: Absorber, r: Requirements, temperature: float, travel: float) -> float:
    """Spring and gas together."""
    gas = (gas_pressure(a, r, temperature, travel) - ATMOSPHERE) * circle_area(a.rod_diameter)
    return (a.spring.preload + a.spring.rate * travel) * (1 + r.case.spring * SPRING_TOLERANCE) + gas


def _growth(a: Absorber, r: Requirements, temperature: float) -> float:
    """How far the piston has grown toward the bore, radially, when both are at the oil's temperature."""
    return (
        a.bore / 2 * (r.piston_metal.expansion - r.cylinder_metal.expansion) * (temperature - _MEASURED_AT_C)
    )


def _friction(a: Absorber, r: Requirements) -> Span:
    """Of the rod's seal, which bears only the gas's pressure."""
    estimate = math.pi * a.rod_diameter * (_SEAL_DRAG + _SEAL_GRIP * max(a.gas_pressure - ATMOSPHERE, 0))
    return r.unknowns.friction or Span(*(share * estimate for share in FRICTION_SHARES))


def _compliance(a: Absorber, r: Requirements) -> tuple[float, float]:
    """Travel over force of the oil under the piston, with the rod out and right in. The tube swells too."""
    spring, area = a.spring, circle_area(a.bore)
    column = max(area * spring.installed_length - spring.coil_volume * (spring.active_coils + END_COILS), 0)
    give = 1 / r.oil.bulk_modulus + a.bore / (max(a.thinnest_wall, 0.1 * MM) * r.cylinder_metal.modulus)
    return give * column / area**2, give * max(column - area * a.stroke, 0) / area**2


def static_rate(a: Absorber, r: Requirements, temperature: float) -> float:
    """The mean stiffness of spring and gas together over the stroke."""
    return (static_force(a, r, temperature, a.stroke) - static_force(a, r, temperature, 0)) / a.stroke


def thermal_network(a: Absorber, r: Requirements) -> heat.Network:
    """The spring and piston are bathed in the oil and share its temperature; the tube and its ends lag."""
    tube, piston = r.cylinder_metal, r.piston_metal
    volume = next(part.volume for part in a._carried if part.id == "piston")
    bathed = a.spring.active_mass * _SPRING_SPECIFIC_HEAT + piston.density * piston.specific_heat * volume
    walls = sum(part.volume for part in body_parts.shell(a))
    film, air = heat.conductances(a.bore, a.wall, a.body_length, tube.conductivity)
    oil = a.oil_volume * r.oil.density * r.oil.specific_heat
    return heat.Network(oil + bathed, walls * tube.density * tube.specific_heat, film, air)
