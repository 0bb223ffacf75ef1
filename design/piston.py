"""Flow past and through the piston, and the piston's strength.

Units are SI. `viscosity` is the dynamic viscosity mu in Pa s. A resistance R is pressure over flow, in Pa
s/m3. The resistances hold for a Newtonian oil in fully developed laminar flow, at Re < 2000.
"""

from __future__ import annotations

import math

import numpy as np

from design.numerics import Array, circle_area
from design.shims import root_stress

SHARP_EDGE = 0.62
"""Discharge coefficient of a sharp edge, typical."""
SHORT_TUBE = 0.82
"""Discharge coefficient for the entry and exit of a passage, whose losses add to 1.5 velocity heads."""


def annulus_area(bore: float, diameter: float) -> float:
    return circle_area(bore) - circle_area(diameter)


def slot_resistance(viscosity: float, length: float, width: float, gap: float) -> float:
    """Plane Poiseuille flow: R = 12 mu L / (w g^3), for a gap g much smaller than its width w."""
    return 12 * viscosity * length / (width * gap**3)


def annulus_resistance(
    viscosity: float, length: float, bore: float, diameter: float, eccentricity: float = 0.0
) -> float:
    """Poiseuille flow in a thin annulus: R = 12 mu L / (pi dm g^3 (1 + 1.5 e^2)).

    dm is the mean diameter and g the radial gap. The eccentricity e is the piston's offset over g, from 0 to
    1. The walls are at rest; `exact_annulus` includes the piston's motion.
    """
    centred = slot_resistance(viscosity, length, math.pi * (bore + diameter) / 2, (bore - diameter) / 2)
    return centred / (1 + 1.5 * eccentricity**2)


def capillary_resistance(viscosity: float, length: float, diameter: float, count: int = 1) -> float:
    """The Hagen-Poiseuille law for n holes in parallel: R = 128 mu L / (pi d^4 n)."""
    return 128 * viscosity * length / (math.pi * diameter**4 * count) if count else math.inf


def parallel(*resistances: float) -> float:
    """Resistances in parallel: 1 / R = sum(1 / R_i)."""
    return 1 / sum(1 / resistance for resistance in resistances)


def laminar_damping(resistance: float, diameter: float) -> float:
    """The damping coefficient in N s/m: c = R A^2, where A is the piston's face."""
    return resistance * circle_area(diameter) ** 2


def entrainment_factor(bore: float, diameter: float) -> float:
    """(1 + A_gap / (2 A))^2: the factor on R A^2 for the oil that the piston drags along (Couette flow).

    It holds for a thin gap, and `exact_annulus` includes it.
    """
    return (1 + annulus_area(bore, diameter) / 2 / circle_area(diameter)) ** 2


def exact_annulus(
    viscosity: float, length: float, bore: float, diameter: float
) -> tuple[float, float, float]:
    """Couette-Poiseuille flow past a centred piston of radius a in a bore of radius b.

        R = 8 mu L / (pi (b^4 - a^4 - (b^2 - a^2)^2 / ln(b/a)))
        A = pi (b^2 - a^2) / (2 ln(b/a))
        drag = 2 pi mu L / ln(b/a)

    Returns the resistance R, the effective area A in m2, and the drag in N s/m. The damping coefficient is c
    = R A^2 + drag. It is exact at any gap for a Newtonian oil in fully developed laminar flow.
    """
    a, b = diameter / 2, bore / 2
    log, ring = math.log(b / a), b * b - a * a
    # In a thin gap the bracket cancels to rounding error, so its series is used.
    bracket = a * a + b * b - ring / log if log > 0.01 else 2 / 3 * a * b * log**2
    return (
        8 * viscosity * length / (math.pi * ring * bracket),
        math.pi * ring / (2 * log),
        2 * math.pi * viscosity * length / log,
    )


def wall_drag(viscosity: float, length: float, bore: float, diameter: float) -> float:
    """The Couette shear force on the piston's side over its velocity, in N s/m: mu pi d L / g."""
    return viscosity * math.pi * diameter * length / ((bore - diameter) / 2)


def orifice_coefficient(density: float, area: float, discharge: float) -> float:
    """The orifice equation, dp = K Q^2 with K = rho / (2 Cd^2 Ao^2). Returns K in Pa s2/m6."""
    return density / (2 * discharge**2 * area**2)


def path_flow(pressure: Array, resistance: float | Array, coefficient: float | Array) -> Array:
    """The flow Q in m3/s through a laminar and an orifice loss in series: the root of dp = R Q + K Q^2."""
    return np.asarray(2 * pressure / (resistance + np.sqrt(resistance**2 + 4 * coefficient * pressure)))


def reynolds(flow: float, area: float, hydraulic_diameter: float, kinematic_viscosity: float) -> float:
    """Re = (Q / A) Dh / nu. The hydraulic diameter Dh of an annulus is twice its gap."""
    return flow / area * hydraulic_diameter / kinematic_viscosity


def wall_shear_rate(flow: float, bore: float, diameter: float) -> float:
    """The wall shear rate in 1/s of a Newtonian oil in a thin annulus: 6 Q / (pi dm g^2)."""
    return 6 * flow / (annulus_area(bore, diameter) * (bore - diameter) / 2)


def least_thickness(diameter: float, pressure: float, allowed_stress: float) -> float:
    """The thickness of a circular plate that is clamped at its rim: t = d sqrt(3 p / (16 sigma)).

    A piston is held at its centre instead; see `bending_stress`.
    """
    return diameter * math.sqrt(3 * pressure / (16 * allowed_stress))


def bending_stress(
    pressure: float, diameter: float, hub: float, thickness: float, drilled_share: float = 0.0
) -> float:
    """The bending stress at the hub of an annular plate under a uniform pressure, by `shims.root_stress`.

    Holes take `drilled_share` of the ports' circle, and the stress is divided by the share that is left.
    """
    solid = root_stress(pressure, min(hub, 0.9 * diameter) / 2, diameter / 2, thickness)
    return solid / max(1 - drilled_share, 0.02)
