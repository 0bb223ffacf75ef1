"""Sizing the parts round a chosen bore, to dimensions that a shop can make. Fixed dimensions are kept."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from design import cylinder, piston, rod
from design.absorber import ATMOSPHERE, POPPET, Absorber, displaced_volume, gas_pressure, static_force
from design.checks import (
    AIR_RELEASE_PRESSURE,
    CELL_SHARE,
    Check,
    cover_pressure,
    rod_checks,
    run_checks,
    shortfall,
)
from design.numerics import MM, circle_area, up
from design.requirements import Requirements
from design.service import Service, assess, hottest_oil
from design.shims import Valve
from design.spring import Spring
from design.spring_choice import spring_options, with_preload

_LEAST_COVER = 3 * MM
_THICKEST_ROD = 60 * MM


@dataclass(frozen=True)
class Design:
    requirements: Requirements
    absorber: Absorber
    service: Service
    checks: tuple[Check, ...]

    @property
    def shortfall(self) -> float:
        return shortfall(self.checks)

    @property
    def feasible(self) -> bool:
        return self.shortfall == 0


def evaluate(a: Absorber, r: Requirements) -> Design:
    """Every check, from the finished geometry alone."""
    service = assess(a, r)
    return Design(r, a, service, run_checks(a, r, service))


def size_rod(r: Requirements, force: float, guided: float = 0.0) -> float:
    """1.35 times Euler's diameter, then thicker by millimetres until every rod check passes."""
    if "rod_diameter" in r.fixed:
        return float(r.fixed["rod_diameter"])
    length = rod.free_length(r.stroke)
    diameter = max(
        rod.nominal_diameter(rod.euler_diameter(r.safety_factor * force, length, r.rod_metal.modulus)), 4 * MM
    )
    while diameter < _THICKEST_ROD and shortfall(
        rod_checks(diameter, max(guided, length / 2), length / 2, force, r)
    ):
        diameter = up(diameter + MM, MM)
    return diameter


def least_piston_length(r: Requirements, rod_diameter: float, bore: float, force: float) -> float:
    """Long enough for its thread, as a plate, and for the lands to guide it."""
    strength = min(r.piston_metal.yield_strength, r.rod_metal.yield_strength) / r.safety_factor
    thread = force / rod.stripping_load(rod.thread_size(rod_diameter)[0], 1.0, strength)
    plate = piston.least_thickness(bore, force / circle_area(bore), strength)
    return up(max(1.1 * thread, 1.1 * plate, 0.4 * bore), 0.5 * MM)


def draft(
    r: Requirements,
    rod_diameter: float,
    bore: float,
    piston_diameter: float,
    piston_length: float,
    spring: Spring,
    valve: Valve | None = None,
) -> Absorber:
    """An absorber with the least wall, cover and gas cell, and no capillaries yet."""
    fixed = r.fixed
    length = fixed.get(
        "piston_length", fixed["stick_length"] - POPPET if "stick_length" in fixed else piston_length
    )
    return Absorber(
        stroke=r.stroke,
        rod_diameter=rod_diameter,
        bore=bore,
        wall=fixed.get("wall", r.least_wall),
        cover_thickness=fixed.get("cover_thickness", _LEAST_COVER),
        piston_diameter=fixed.get("piston_diameter", piston_diameter),
        piston_length=length,
        stick_length=fixed.get("stick_length", length + POPPET),
        capillary_diameter=fixed.get("capillary_diameter", MM),
        capillary_count=fixed.get("capillary_count", 0),
        spring=spring,
        valve=valve,
        cell_extension=fixed.get("cell_extension", 0.0),
        gas_pressure=fixed.get("gas_pressure", 2 * ATMOSPHERE),
    )


def spring_room(a: Absorber, r: Requirements) -> float:
    return max(r.length - (a.length - a.spring.installed_length), MM)


def _spring_share(a: Absorber, r: Requirements, stiffness: float, preload: float) -> float:
    """What the gas leaves of `preload`, but enough to keep the spring seated."""
    from_gas = static_force(a, r, r.rated_temperature, 0) - a.spring.preload
    return max(preload - from_gas, 0.02 * stiffness * r.stroke)


def fit_spring(a: Absorber, r: Requirements, stiffness: float, preload: float) -> Absorber:
    """The best spring for the room that the other parts leave; the gas supplies the rest of `preload`."""
    share = _spring_share(a, r, stiffness, preload)
    return replace(a, spring=spring_options(a.bore, stiffness, share, spring_room(a, r), r)[0][0])


def charge_gas(a: Absorber, r: Requirements, preload: float | None, pull: float = 0.0) -> Absorber:
    """Room for the rod and the hot oil, and pressure enough that no cavity forms cold.

    That is under the spring's full force, or under `pull` if a forward knock draws the rod out harder.
    """
    if "cell_extension" not in r.fixed:
        a = replace(a, cell_extension=0.0)
        needed = displaced_volume(a, r, hottest_oil(a, r), r.stroke) / (0.8 * CELL_SHARE)
        a = replace(a, cell_extension=up(max(needed - a.gas_volume, 0) / a.cell_area, 0.5 * MM))
    for _ in range(3):  # the gas adds to the force that it must withstand
        if "gas_pressure" not in r.fixed:
            needed = max(static_force(a, r, r.cold, r.stroke), pull) / a.piston_area + AIR_RELEASE_PRESSURE
            charge = 1.05 * needed * a.gas_pressure / gas_pressure(a, r, r.cold, 0)
            a = replace(a, gas_pressure=ATMOSPHERE + up(max(charge - ATMOSPHERE, 1e5), 0.5e5))
        if preload is not None:
            a = replace(a, spring=with_preload(a.spring, _spring_share(a, r, a.spring.rate, preload), r))
    return a


def size_shell(a: Absorber, r: Requirements, service: Service) -> Absorber:
    allowed = r.cylinder_metal.yield_strength / r.safety_factor
    wall = cylinder.wall_by_shear(1.02 * service.pressure, a.bore, allowed)
    cover = cylinder.cover_thickness(1.02 * cover_pressure(a, service), a.bore, allowed)
    return replace(
        a,
        wall=r.fixed.get("wall", max(up(wall if math.isfinite(wall) else a.bore, 0.25 * MM), r.least_wall)),
        cover_thickness=r.fixed.get("cover_thickness", max(up(cover, 0.5 * MM), _LEAST_COVER)),
    )
