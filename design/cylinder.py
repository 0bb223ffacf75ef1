"""The cylinder as a thick tube (Lame's equations), and its end cover as a flat circular plate.

Lengths are in m, and pressures and stresses in Pa. a and b are the tube's inner and outer radii. The metal is
linear elastic, and Lame's stresses hold only away from the ends; see `junction_stress`.
"""

from __future__ import annotations

import math


def sine_peak_speed(frequency: float, stroke: float) -> float:
    """The peak speed in m/s of a sine of frequency f in Hz and peak-to-peak stroke s: pi f s."""
    return math.pi * frequency * stroke


def hoop_stress(pressure: float, bore: float, wall: float, outside: float = 0.0) -> float:
    """Lame's hoop stress at the bore: (p (b^2 + a^2) - 2 p_outside b^2) / (b^2 - a^2)."""
    inner, outer = bore**2, (bore + 2 * wall) ** 2
    return (pressure * (outer + inner) - 2 * outside * outer) / (outer - inner)


def tresca_stress(pressure: float, bore: float, wall: float) -> float:
    """Tresca's equivalent stress at the bore: the hoop stress less the radial, 2 p b^2 / (b^2 - a^2)."""
    return hoop_stress(pressure, bore, wall) + pressure


def von_mises_stress(pressure: float, bore: float, wall: float) -> float:
    """The von Mises stress at the bore of a tube with closed ends: sqrt(3) p b^2 / (b^2 - a^2)."""
    return math.sqrt(3) / 2 * tresca_stress(pressure, bore, wall)


def wall_by_principal_stress(pressure: float, bore: float, allowed: float) -> float:
    """The wall whose hoop stress is the allowed s: a (sqrt((s + p) / (s - p)) - 1); infinite if p >= s."""
    return (
        bore / 2 * (math.sqrt((allowed + pressure) / (allowed - pressure)) - 1)
        if allowed > pressure
        else math.inf
    )


def wall_by_shear(pressure: float, bore: float, allowed: float) -> float:
    """The wall whose Tresca stress is the allowed s: a (sqrt(s / (s - 2 p)) - 1); infinite if 2 p >= s."""
    if allowed <= 2 * pressure:
        return math.inf
    return bore / 2 * (math.sqrt(allowed / (allowed - 2 * pressure)) - 1)


def cover_stress(pressure: float, bore: float, thickness: float, poisson: float = 0.3) -> float:
    """The bending stress at the centre of a simply supported disc: 3 (3 + nu) p a^2 / (8 t^2).

    A thread does not clamp the rim. This is Kirchhoff's plate theory, for a thickness t well below a.
    """
    return 3 * (3 + poisson) * pressure * (bore / 2) ** 2 / (8 * thickness**2)


def cover_thickness(pressure: float, bore: float, allowed: float) -> float:
    """`cover_stress` solved for the thickness."""
    return math.sqrt(cover_stress(pressure, bore, 1.0) / allowed)


def junction_stress(
    pressure: float, cover_pressure: float, bore: float, wall: float, cover: float, poisson: float = 0.3
) -> float:
    """The axial stress in a tube where a flat cover is rigidly joined to it, by discontinuity analysis.

        sigma = p_cover R / (2 t) + 6 |M| / t^2

    R is the tube's mean radius and t its wall. The edge moment M and the edge shear are those that give the
    same rotation and radial displacement to a long thin shell, with beta^4 = 3 (1 - nu^2) / (R t)^2, and to
    the rim of the plate. Both are of one metal, so the modulus cancels. It holds for a wall that is thin
    compared with R, and a tube much longer than 1 / beta.
    """
    radius, squeeze = (bore + wall) / 2, 12 * (1 - poisson**2)
    shell, beta = wall**3 / squeeze, (squeeze / 4) ** 0.25 / math.sqrt(radius * wall)
    turning = radius * squeeze / (cover**3 * (1 + poisson))  # of the plate's rim, under a unit moment
    dishing = cover_pressure * radius**2 / 8 * turning
    swelling = pressure * radius**2 * (1 - poisson / 2) / wall
    by_moment, coupled = 1 / (beta * shell) + turning, turning * cover / 2 - 1 / (2 * beta**2 * shell)
    by_shear = 1 / (2 * beta**3 * shell) + radius * (1 - poisson) / cover + turning * cover**2 / 4
    moment = (dishing * by_shear - coupled * (swelling + dishing * cover / 2)) / (
        by_moment * by_shear - coupled**2
    )
    return cover_pressure * radius / (2 * wall) + 6 * abs(moment) / wall**2
