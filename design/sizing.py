"""Sizing the parts round a chosen bore, to dimensions that a shop can make. Fixed dimensions are kept."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from design import cylinder, piston, rod
from design._constraints.assembly import (
    LEAST_ROOT_WALL,
    SEPARATOR_CLEARANCE,
    root_factor,
    separator_retreat,
    stripping_factor,
)
from design._geometry.grooves import Grooves
from design._geometry.layout import closures, exposed_rod
from design.absorber import (
    ATMOSPHERE,
    LAND_CLEARANCE,
    POPPET,
    Absorber,
    _growth,
    displaced_volume,
    gas_pressure,
    static_force,
    static_rate,
)
from design.checks import (
    _LEAST_RUNNING,
    _WORST_FACTOR,
    AIR_RELEASE_PRESSURE,
    CELL_SHARE,
    Check,
    _junction,
    _search_checks,
    _tube_pressure,
    cover_pressure,
    rod_checks,
    run_checks,
    shortfall,
)
from design.numerics import MM, circle_area, down, up
from design.requirements import Requirements
from design.service import Service, _at_worst, assess, hottest_oil
from design.shims import Valve
from design.spring import Spring
from design.spring_choice import spring_options, with_preload

# Tuning values: the margins and bounds with which parts are sized.
_MARGIN = 1.02  # on each load, because sizing a part changes the loads on it a little
_THICKENING = 1.05  # the factor by which a wall or cover grows until its checks pass
_LEAST_COVER = 3 * MM
_THICKEST_ROD, _THINNEST_ROD = 100 * MM, 4 * MM
_MOST_ROD_SHARE = 0.6  # of the bore; a thicker rod needs more gas than the bore has room for
_GUIDED_SHARE = 0.4  # of the stroke, from the piston to the bush; with less, a side load tilts the rod
_THREAD_MARGIN, _PLATE_MARGIN = 1.1, 1.05  # on the piston's length, which is sized before its load is final
_PISTON_LENGTHS = (0.4, 3)  # bores; the lands cannot guide a shorter piston
_LEAST_GAS, _GAS_USED = 3 * MM, 0.85 * CELL_SHARE  # the cell's length, and the share that the oil may take
_GAS_RATE_AIM = 0.08  # of the target stiffness, inside the 10% that is recommended
_CHARGE_MARGIN, _CHARGE_PASSES = 1.05, 3  # the gas adds to the force that it must withstand
_MOST_CHARGE = 30e6  # Pa: a full nitrogen bottle, and far more than the seal takes
_LEAST_SEATING = 0.02  # of the spring's rise over the stroke: the preload that keeps it seated

_RING_DRAG = 150.0  # N/m of a sliding O-ring, typical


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
    """Run the full simulation and every check on a finished geometry."""
    service = assess(a, r)
    return Design(r, a, service, run_checks(a, r, service))


def _judged(a: Absorber, r: Requirements, service: Service) -> Design:
    """Run the checks on a search's quick assessment."""
    return Design(r, a, service, _search_checks(a, r, service))


def _sizing_loads(a: Absorber, r: Requirements, service: Service) -> Service:
    """The rod force and pressure with which both the nominal and the worst-case safety factor are met."""
    if not (service.band and service.band.reaches):
        return service
    worst, share = _at_worst(a, r, service), min(_WORST_FACTOR / r.safety_factor, 1)
    return replace(
        service,
        rod_force=max(service.rod_force, share * worst.rod_force),
        pressure=max(service.pressure, share * worst.pressure),
    )


def size_rod(r: Requirements, force: float, guided: float = 0.0, bore: float = math.inf) -> float:
    """1.35 times Euler's diameter, then thicker by millimetres until every rod check passes.

    In a `bore` too narrow for that rule it starts from a third of the bore, and ends where the bore is full.
    """
    if "rod_diameter" in r.fixed:
        return float(r.fixed["rod_diameter"])
    length = rod.free_length(r.stroke)
    diameter = rod.nominal_diameter(rod.euler_diameter(r.safety_factor * force, length, r.rod_metal.modulus))
    bore = min(bore, 3 * _THICKEST_ROD)
    diameter, most = (
        max(min(diameter, down(bore / 3, MM)), _THINNEST_ROD),
        min(_MOST_ROD_SHARE * bore, _THICKEST_ROD),
    )
    while diameter + MM <= most and shortfall(
        rod_checks(
            diameter,
            guided or length / 2,
            exposed_rod(r.stroke) + closures(r.outer_diameter, diameter).seals,
            force,
            r,
        )
    ):
        diameter = up(diameter + MM, MM)
    return diameter


def least_piston_length(
    r: Requirements, rod_diameter: float, bore: float, force: float, drilled_share: float = 0.0
) -> float:
    """The piston's least length in m: enough for its thread, for bending, and for the lands to guide it."""
    strength = min(r.piston_metal.yield_strength, r.rod_metal.yield_strength) / r.safety_factor
    thread = force / rod.stripping_load(rod.thread_size(rod_diameter)[0], 1.0, strength)
    plate = math.sqrt(
        piston.bending_stress(force / circle_area(bore), bore, rod_diameter, 1.0, drilled_share) / strength
    )
    return up(
        min(
            max(_THREAD_MARGIN * thread, _PLATE_MARGIN * plate, _PISTON_LENGTHS[0] * bore),
            _PISTON_LENGTHS[1] * bore,
        ),
        0.5 * MM,
    )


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
        land_clearance=fixed.get("land_clearance", LAND_CLEARANCE),
        rod_end=r.rod_end,
        body_end=r.body_end,
        vented_poppet=fixed.get("vented_poppet", False),
        cell_extension=fixed.get("cell_extension", 0.0),
        gas_pressure=fixed.get("gas_pressure", 2 * ATMOSPHERE),
    )


def _with_grooves(a: Absorber, r: Requirements, grooves: Grooves | None) -> Absorber:
    """The piston then has no capillaries or poppet, and the wall is thicker by the grooves' depth."""
    if grooves is None:
        return a
    wall = r.fixed.get("wall", up(a.wall + grooves.depth, 0.25 * MM))
    return replace(a, grooves=grooves, wall=wall, stick_length=a.piston_length, capillary_count=0)


def spring_room(a: Absorber, r: Requirements) -> float:
    return max(r.length - (a.length - a.spring.installed_length), MM)


def _spring_share(a: Absorber, r: Requirements, stiffness: float, preload: float) -> float:
    """The spring's part of `preload`: what the gas does not supply, but enough to keep the spring seated."""
    from_gas = static_force(a, r, r.rated_temperature, 0) - a.spring.preload
    return max(preload - from_gas, _LEAST_SEATING * stiffness * r.stroke)


def fit_spring(a: Absorber, r: Requirements, stiffness: float, preload: float) -> Absorber:
    """The best spring for the room that the other parts leave; the gas supplies the rest of `preload`."""
    share = _spring_share(a, r, stiffness, preload)
    return replace(a, spring=spring_options(a.bore, stiffness, share, spring_room(a, r), r)[0][0])


def _separator_drag(a: Absorber) -> float:
    """The pressure that it takes to slide the separator."""
    return min(_RING_DRAG * math.pi * (a.bore + a._closures.boss) / a.cell_area, ATMOSPHERE)


def _pressurised(a: Absorber, r: Requirements, preload: float | None, pull: float) -> Absorber:
    """Set the gas pressure against cavitation and the spring's preload, by fixed-point iteration."""
    for _ in range(_CHARGE_PASSES):
        before = a.gas_pressure
        if "gas_pressure" not in r.fixed:
            needed = (
                max(static_force(a, r, r.cold, r.stroke), pull) / a.piston_area
                + AIR_RELEASE_PRESSURE
                + _separator_drag(a)
            )
            charge = min(
                _CHARGE_MARGIN * needed * a.gas_pressure / gas_pressure(a, r, r.cold, 0), _MOST_CHARGE
            )
            charge = ATMOSPHERE + up(max(charge - ATMOSPHERE, 1e5), 0.5e5)
            a = a if math.isclose(charge, before) else replace(a, gas_pressure=charge)
        if preload is not None:
            a = replace(a, spring=with_preload(a.spring, _spring_share(a, r, a.spring.rate, preload), r))
        if a.gas_pressure == before:
            break
    return a


def charge_gas(a: Absorber, r: Requirements, preload: float | None, pull: float = 0.0) -> Absorber:
    """Size the gas cell for the rod and the hot oil, and charge it so that the cold oil does not cavitate.

    The cold pressure must exceed F / A_piston plus the air-release pressure and the separator's drag. F is
    the static force at full stroke, or `pull` in N if a forward force pulse draws the rod out harder. With a
    target stiffness, spare length goes to the gas until it adds little to that stiffness.
    """
    fixed = r.fixed
    gap = min(up(_MARGIN * separator_retreat(a, r) + SEPARATOR_CLEARANCE + 0.1 * MM, 0.1 * MM), r.length)
    a = replace(
        a, separator_gap=fixed.get("separator_gap", gap), gas_length=fixed.get("gas_length", a.gas_length)
    )
    if {"cell_extension", "gas_length"} & set(fixed):
        return _pressurised(a, r, preload, pull)
    a = replace(a, gas_length=_LEAST_GAS)  # the least metal, and so the hottest oil
    needed = displaced_volume(a, r, hottest_oil(a, r), r.stroke) / (_GAS_USED * a.cell_area)
    # A cell longer than the whole envelope is no design; the check on its volume then says what is wrong.
    guiding = _LEAST_GAS + _GUIDED_SHARE * r.stroke - a._to_bush
    length = up(min(max(needed, _LEAST_GAS, guiding), r.length), 0.1 * MM)
    a = _pressurised(replace(a, gas_length=length), r, preload, pull)
    excess = (static_rate(a, r, r.rated_temperature) - a.spring.rate) / (
        _GAS_RATE_AIM * (r.stiffness or math.inf)
    )
    if excess > 1 and (spare := down(r.length - a.length, 0.1 * MM)) > 0:
        a = _pressurised(
            replace(a, gas_length=min(up(excess * length, 0.1 * MM), length + spare)), r, preload, pull
        )
    return a


def _land_clearance(a: Absorber, r: Requirements, hottest: float) -> float:
    growth = max(_growth(a, r, hottest), _growth(a, r, r.cold))
    return max(
        up(_MARGIN * growth + r.unknowns.diameter_tolerance + _LEAST_RUNNING, 0.005 * MM), LAND_CLEARANCE
    )


def size_shell(a: Absorber, r: Requirements, service: Service) -> Absorber:
    """Size the wall by Tresca's criterion, the cover as a plate, and the lands' clearance for expansion.

    The cover and the wall are then thickened until the junction and the closures' threads pass.
    """
    fixed, allowed = r.fixed, r.cylinder_metal.yield_strength / r.safety_factor
    service = _sizing_loads(a, r, service)
    wall = min(cylinder.wall_by_shear(_MARGIN * _tube_pressure(a, service), a.bore, allowed), a.bore / 2)
    wall = (
        up(max(wall, r.least_wall) + a.wall - a.thinnest_wall, 0.25 * MM)
        if a.grooves
        else max(up(wall, 0.25 * MM), r.least_wall)
    )
    wall = max(wall, up((a._closures.thread.size - a.bore) / 2 + LEAST_ROOT_WALL, 0.25 * MM))
    cover = min(cylinder.cover_thickness(_MARGIN * cover_pressure(a, service), a.bore, allowed), a.bore)
    a = replace(
        a,
        wall=fixed.get("wall", wall),
        cover_thickness=fixed.get("cover_thickness", max(up(cover, 0.5 * MM), a._closures.least_length)),
        land_clearance=fixed.get("land_clearance", _land_clearance(a, r, service.hottest)),
    )
    while True:  # a stiffer cover bends the tube less, up to a point
        bent, stripped, torn = (
            check(a, r, service).margin < _MARGIN - 1 for check in (_junction, stripping_factor, root_factor)
        )
        if (
            (bent or stripped)
            and "cover_thickness" not in fixed
            and a.cover_thickness < a.bore * (0.5 + stripped)
        ):
            a = replace(a, cover_thickness=up(_THICKENING * a.cover_thickness, 0.5 * MM))
        elif (bent or torn) and "wall" not in fixed and a.wall < a.bore / 2:
            a = replace(a, wall=up(_THICKENING * a.wall, 0.25 * MM))
        else:
            return a
