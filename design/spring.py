"""Helical compression springs with closed ends, of one wire or stranded.

Units are SI. d is the wire's diameter, D the coils' mean diameter, C = D / d the spring index, n the number
of active coils and G the shear modulus. The formulas hold for close-coiled springs with C of 4 or more.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from design.materials import Wire
from design.numerics import MM, bisect, circle_area

_STOCK_MM = (
    0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.4, 1.6, 1.8, 2, 2.2,
    2.5, 2.8, 3, 3.2, 3.5, 3.8, 4, 4.5, 4.8, 5, 5.5, 6, 6.5, 7, 7.5, 8, 8.5, 9, 9.5, 10, 11, 12, 12.5, 14, 16,
    18, 20, 22, 25, 28, 32, 36, 40, 45, 50,
)  # fmt: skip
STOCK_WIRE = tuple(d * MM for d in _STOCK_MM)
END_COILS = 2
ENDURANCE = {False: 241e6, True: 398e6}
"""Zimmerli's alternating shear strength of spring steel, plain and peened."""
# Zimmerli tested no thicker wire; the fall beyond it is typical.
_THICKEST_TESTED, _SIZE_EXPONENT = 10 * MM, 0.2
_BUCKLING_STEPS = 8  # along the stroke; a guided spring is nearest to buckling part of the way in


def rate(shear_modulus: float, wire: float, mean_diameter: float, coils: float, strands: int = 1) -> float:
    """The spring rate in N/m: k = G d^4 / (8 D^3 n).

    For N strands it is 1.05 N times that, which is an unverified approximation.
    """
    return (1.05 * strands if strands > 1 else 1) * shear_modulus * wire**4 / (8 * mean_diameter**3 * coils)


def wire_for_rate(wanted: float, shear_modulus: float, outer_diameter: float, coils: float) -> float:
    """The wire diameter that gives the rate within a fixed outer diameter."""
    return bisect(lambda d: rate(shear_modulus, d, outer_diameter - d, coils) < wanted, 0, outer_diameter / 2)


def rope_diameter(wire: float, strands: int) -> float:
    """The diameter of the circle round N touching strands: d (1 + 1 / sin(pi / N))."""
    return wire * (1 + 1 / math.sin(math.pi / strands)) if strands > 1 else wire


def shear_stress(force: float, wire: float, mean_diameter: float) -> float:
    """The shear stress inside a coil: KB 8 F D / (pi d^3), with Bergstrasser's KB = (4C + 2) / (4C - 3)."""
    index = mean_diameter / wire
    return (4 * index + 2) / (4 * index - 3) * 8 * force * mean_diameter / (math.pi * wire**3)


def impact_stress(speed: float, density: float, shear_modulus: float) -> float:
    """The stress step that a sudden end velocity v sends along the wire: v sqrt(2 rho G).

    It doubles where it is reflected at the fixed end.
    """
    return speed * math.sqrt(2 * density * shear_modulus)


@dataclass(frozen=True, kw_only=True)
class Spring:
    material: Wire
    wire: float
    outer_diameter: float
    active_coils: float
    free_length: float
    installed_length: float
    strands: int = 1
    peened: bool = False

    @cached_property
    def rope(self) -> float:
        return rope_diameter(self.wire, self.strands)

    @property
    def mean_diameter(self) -> float:
        return self.outer_diameter - self.rope

    @cached_property
    def rate(self) -> float:
        return rate(
            self.material.shear_modulus(self.wire),
            self.wire,
            self.mean_diameter,
            self.active_coils,
            self.strands,
        )

    @property
    def preload(self) -> float:
        return self.rate * (self.free_length - self.installed_length)

    @property
    def solid_length(self) -> float:
        """d (n_total + 1), as for closed ends that are not ground."""
        return self.rope * (self.active_coils + END_COILS + 1)

    @property
    def solid_outer_diameter(self) -> float:
        """sqrt(D^2 + (p^2 - d^2) / pi^2) + d, for a free pitch p: a coil widens as its pitch closes."""
        pitch = self.rope + max(self.free_length - self.solid_length, 0) / self.active_coils
        return math.sqrt(self.mean_diameter**2 + (pitch**2 - self.rope**2) / math.pi**2) + self.rope

    @property
    def coil_volume(self) -> float:
        return self.strands * circle_area(self.wire) * math.pi * self.mean_diameter

    @property
    def active_mass(self) -> float:
        return self.material.density * self.coil_volume * self.active_coils

    @property
    def surge_frequency(self) -> float:
        """The first natural frequency in Hz between flat plates: f = sqrt(k / m_active) / 2."""
        return math.sqrt(self.rate / self.active_mass) / 2

    @property
    def clash_speed(self) -> float:
        """The end speed at which coils touch: the gap per coil times the wave's speed of 2 f n coils/s."""
        return 2 * self.surge_frequency * (self.installed_length - self.solid_length)

    @property
    def buckling_deflection(self) -> float:
        """The deflection at which an unguided spring buckles, or its free length L0 if it cannot buckle.

            y = L0 E / (2 (E - G)) (1 - sqrt(1 - 2 pi^2 (E - G) / ((2 G + E) lambda^2)))

        The effective slenderness is lambda = 0.5 L0 / D, for ends that rest on parallel flat plates.
        """
        return self.free_length * self._buckling_strain(self.free_length)

    def _buckling_strain(self, free_length: float) -> float:
        e, g = self.material.modulus, self.material.shear_modulus(self.wire)
        slender = 0.5 * free_length / self.mean_diameter
        root = 1 - 2 * math.pi**2 * (e - g) / (2 * g + e) / slender**2
        return e / (2 * (e - g)) * (1 - math.sqrt(root)) if root > 0 else 1

    def _buckling_share(self, stroke: float, unguided: float) -> float:
        """The greatest strain over the stroke, as a share of the strain at which the unguided coils buckle.

        `unguided` is their length with the rod out. As the spring is compressed, coils slide onto the guide.
        """
        shares = []
        for step in range(_BUCKLING_STEPS + 1):
            travel = stroke * step / _BUCKLING_STEPS
            left = max(self.installed_length - travel, 1e-6) / self.free_length
            shares.append((1 - left) / self._buckling_strain(max(unguided - travel, 1e-6) / left))
        return max(shares)

    def stress(self, force: float) -> float:
        """The shear stress under a force, which the strands share equally."""
        return shear_stress(force / self.strands, self.wire, self.mean_diameter)

    def yield_factor(self, force: float) -> float:
        """The safety factor against yield in torsion: 0.56 Sut / tau."""
        return 0.56 * self.material.tensile_strength(self.wire) / self.stress(max(force, 1e-9))

    def overload_factor(self, stroke: float) -> float:
        """The yield factor at 1.15 times the force at full stroke."""
        return self.yield_factor(1.15 * (self.preload + self.rate * stroke))

    def fatigue_factor(self, stroke: float) -> float | None:
        """The safety factor for infinite life by Sines' criterion, in which the mean stress has no effect.

        It is Zimmerli's endurance strength over the stress amplitude of a full stroke. For wire thicker than
        10 mm the strength is multiplied by (10 mm / d)^0.2. It is None unless the wire is steel.
        """
        endurance = ENDURANCE[self.peened] * min(_THICKEST_TESTED / self.wire, 1) ** _SIZE_EXPONENT
        return endurance / self.stress(self.rate * stroke / 2) if self.material.steel else None
