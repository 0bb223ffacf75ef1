"""The absorber's geometry, and what follows from it without any load.

From the closed end: end cover, spring, spring seat, poppet and piston, the valve if there is one, the gas
separator and the gas round the head's boss, the head with its gland, and the exposed rod. The gas is on the
rod's side of the piston, so the whole piston face works in compression and the oil under the piston can
cavitate only in extension. In `_geometry`, `layout` places the parts, and `body_parts`, `gland_parts` and
`moving_parts` give their shapes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from design import heat
from design._geometry import body_parts, dimensions, layout
from design._geometry.moving_parts import moving_parts
from design._geometry.profiles import Part
from design._geometry.standards import fitting
from design._uncertainty.parameters import FRICTION_SHARES, SPRING_TOLERANCE, Span
from design.numerics import MM, circle_area
from design.oil import KELVIN
from design.requirements import Requirements
from design.spring import END_COILS

ATMOSPHERE = 101_325.0
POPPET = 2 * MM
VALVE_HEIGHT = layout.VALVE_HEIGHT
SEAL_LENGTH = layout.SEAL_LENGTH
BOSS_WALL = layout.BOSS_WALL
LAND_CLEARANCE = dimensions.LAND_CLEARANCE
"""Radial, between the bore and the three lands that centre the piston."""

_ADIABATIC = 1.4  # nitrogen's ratio of specific heats
_SPRING_SPECIFIC_HEAT = 460  # J/kg K, of steel
_MEASURED_AT_C = 20.0  # dimensions hold at this temperature (ISO 1)
# A PTFE rod seal, typically: its drag for each metre of its edge, and its friction coefficient times the
# width on which the oil's pressure bears.
_SEAL_DRAG, _SEAL_GRIP = 300.0, 0.06 * 1.5 * MM


@dataclass(frozen=True, kw_only=True)
class Absorber(layout.Layout):
    """The dimensions are the fields of `Dimensions`. This class adds the parts and the overall sizes."""

    @cached_property
    def _parts(self) -> tuple[Part, ...]:
        """Every part, with those that are made first."""
        return tuple(
            sorted(
                (*body_parts.body_parts(self), *moving_parts(self)),
                key=lambda part: bool(part.bought or part.coil),
            )
        )

    @property
    def clearance(self) -> float:
        """The radial clearance where the piston comes closest to the bore."""
        return dimensions.clearance(self)

    @property
    def rim_length(self) -> float:
        """The length of the gap round the poppet, or 0 if the capillaries' flow bypasses that gap."""
        return dimensions.rim_length(self)

    @property
    def thinnest_wall(self) -> float:
        return self.wall - (self.grooves.depth if self.grooves else 0.0)

    @property
    def gap(self) -> float:
        """The radial gap between the piston and the bore."""
        return dimensions.gap(self)

    @property
    def piston_area(self) -> float:
        return circle_area(self.piston_diameter)

    @property
    def outer_diameter(self) -> float:
        return dimensions.outer_diameter(self)

    @cached_property
    def exposed_rod(self) -> float:
        return layout.exposed_rod(self.stroke)

    @property
    def cap_length(self) -> float:
        """The length of the head with its boss and its gland."""
        return self._stations.end - self._stations.stop

    @property
    def valve_height(self) -> float:
        """The height of the shim stack, its greatest lift and its clamp."""
        return layout.valve_height(self)

    @property
    def guided_rod(self) -> float:
        """The rod's length from the piston to the gland's outer face, with the rod out."""
        return self.valve_height + self.front_stop_gap + self.cap_length

    @property
    def _to_bush(self) -> float:
        """The rod's length from the piston to the bush's outer end, which takes the side load."""
        return self.guided_rod - self._closures.seals

    @property
    def thread_length(self) -> float:
        return self._stations.top - self._stations.tip

    @property
    def rod_length(self) -> float:
        """The rod's whole length, with the thread for its end fitting."""
        return self.length - self._stations.tip + fitting(self.rod_end, self.rod_diameter).stud

    @property
    def body_length(self) -> float:
        return self._stations.end

    @property
    def length(self) -> float:
        """The overall length, with the rod out and no end fittings."""
        return self._length

    @property
    def cell_area(self) -> float:
        """The gas cell's cross-section: the annulus between the bore and the head's boss."""
        return layout.cell_area(self)

    @property
    def gas_volume(self) -> float:
        return self.cell_area * self._gas_space

    @property
    def capillary_circle(self) -> float:
        """The capillaries' pitch diameter, which leaves 1 mm of metal to the piston's edge."""
        return dimensions.capillary_circle(self)

    @cached_property
    def oil_volume(self) -> float:
        return max(
            body_parts.oil_volume(self),
            0.1 * circle_area(self.bore) * self.spring.installed_length,
        )


def displaced_volume(a: Absorber, r: Requirements, temperature: float, travel: float) -> float:
    """The volume in m3 that the gas cell must take up: V = A_rod x + V_oil beta (T - T_rated)."""
    return circle_area(a.rod_diameter) * travel + a.oil_volume * r.oil.expansion * (
        temperature - r.rated_temperature
    )


def gas_pressure(a: Absorber, r: Requirements, temperature: float, travel: float) -> float:
    """The gas's absolute pressure in Pa, at an oil temperature in C and a travel in m.

        p = p_charge (T / T_rated) (V_charge / V_0) (V_0 / V_x)^1.4

    The gas is ideal. It is at the oil's absolute temperature T with the rod out, where its volume is V_0, and
    the stroke compresses it adiabatically to V_x. Each volume is at least a tenth of V_charge.
    """
    charged = max(a.gas_volume, 1e-9)
    resting, pressed = (
        max(charged - displaced_volume(a, r, temperature, x), 0.1 * charged) for x in (0, travel)
    )
    warmed = a.gas_pressure * (temperature + KELVIN) / (r.rated_temperature + KELVIN) * charged / resting
    return float(warmed * (resting / pressed) ** _ADIABATIC)


def static_force(a: Absorber, r: Requirements, temperature: float, travel: float) -> float:
    """The force in N of spring and gas together: F0 + k x + (p - p_atmosphere) A_rod."""
    gas = (gas_pressure(a, r, temperature, travel) - ATMOSPHERE) * circle_area(a.rod_diameter)
    return (a.spring.preload + a.spring.rate * travel) * (1 + r.case.spring * SPRING_TOLERANCE) + gas


def _growth(a: Absorber, r: Requirements, temperature: float) -> float:
    """The radial clearance in m lost to expansion: (bore / 2) (alpha_piston - alpha_tube) (T - 20 C)."""
    return (
        a.bore / 2 * (r.piston_metal.expansion - r.cylinder_metal.expansion) * (temperature - _MEASURED_AT_C)
    )


def _friction(a: Absorber, r: Requirements) -> Span:
    """The range of the rod seal's friction in N: as stated, or estimated from the gas's gauge pressure."""
    estimate = math.pi * a.rod_diameter * (_SEAL_DRAG + _SEAL_GRIP * max(a.gas_pressure - ATMOSPHERE, 0))
    return r.unknowns.friction or Span(*(share * estimate for share in FRICTION_SHARES))


def _compliance(a: Absorber, r: Requirements) -> tuple[float, float]:
    """The oil column's series compliance in m/N, with the rod out and at full stroke.

    It is V (1 / K + D / (t E)) / A^2, for the volume V under the piston, the oil's bulk modulus K, and a thin
    tube of bore D, wall t, modulus E and cross-section A. The oil is taken to be free of air.
    """
    spring, area = a.spring, circle_area(a.bore)
    column = max(area * spring.installed_length - spring.coil_volume * (spring.active_coils + END_COILS), 0)
    compressibility = 1 / r.oil.bulk_modulus + a.bore / (
        max(a.thinnest_wall, 0.1 * MM) * r.cylinder_metal.modulus
    )
    return compressibility * column / area**2, compressibility * max(column - area * a.stroke, 0) / area**2


def static_rate(a: Absorber, r: Requirements, temperature: float) -> float:
    """The mean stiffness of spring and gas together over the stroke."""
    return (static_force(a, r, temperature, a.stroke) - static_force(a, r, temperature, 0)) / a.stroke


def thermal_network(a: Absorber, r: Requirements) -> heat.Network:
    """The spring and piston are bathed in the oil and share its temperature; the tube and its ends lag."""
    tube, piston = r.cylinder_metal, r.piston_metal
    volume = body_parts.volumes_in_oil(a)[1]
    bathed = a.spring.active_mass * _SPRING_SPECIFIC_HEAT + piston.density * piston.specific_heat * volume
    walls = sum(part.volume for part in body_parts.shell(a))
    film, air = heat.conductances(a.bore, a.wall, a.body_length, tube.conductivity)
    oil = a.oil_volume * r.oil.density * r.oil.specific_heat
    return heat.Network(oil + bathed, walls * tube.density * tube.specific_heat, film, air)
