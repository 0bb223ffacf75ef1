"""Sizing the parts round a chosen bore, to dimensions that a shop can make. Fixed dimensions are kept."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from design import cylinder, piston, rod
from design._constraints.assembly import (
    LEAST_ROOT_WALL,
    ROOT_WALL,
    root_factor,
    stripping_factor,
)
from design._constraints.motion import forward_travel
from design._constraints.storage import storage_pressure
from design._gas_sizing import charged, length_for_gas, spring_share, trimmed
from design._geometry.closures import closures, least_closure_thread, standard_closure_thread
from design._geometry.grooves import Grooves
from design._geometry.layout import SEAT_OVERLAP, exposed_rod, washer_for
from design._geometry.standards import Thread
from design._uncertainty.parameters import REST_POSITION_TOLERANCE
from design.absorber import (
    ATMOSPHERE,
    LAND_CLEARANCE,
    POPPET,
    Absorber,
    _growth,
)
from design.checks import (
    _LEAST_RUNNING,
    _WORST_FACTOR,
    Check,
    _junction,
    _search_checks,
    _tube_pressure,
    cover_pressure,
    rod_checks,
    run_checks,
    shortfall,
    spring_checks,
)
from design.numerics import MM, circle_area, down, up
from design.requirements import Requirements
from design.service import Service, _at_worst, assess
from design.shims import Valve
from design.spring import Spring
from design.spring_choice import spring_options

# Tuning values: the margins and bounds with which parts are sized.
_MARGIN = 1.02  # on each load, because sizing a part changes the loads on it a little
_THICKENING = 1.05  # the factor by which a wall or cover grows until its checks pass
_LEAST_COVER = 3 * MM
_THICKEST_ROD, _THINNEST_ROD = 100 * MM, 4 * MM
_MOST_ROD_SHARE = 0.6  # of the bore; a thicker rod needs more gas than the bore has room for
_THREAD_MARGIN, _PLATE_MARGIN = 1.1, 1.05  # on the piston's length, which is sized before its load is final
_PISTON_LENGTHS = (0.4, 3)  # bores; the lands cannot guide a shorter piston
_GAP_MARGIN = 1.2  # on the front stop's deflection, since its stiffness is seldom known better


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
    stem = Thread(*rod.thread_size(rod_diameter))
    lost = stem.undercut_width + SEAT_OVERLAP * bool(drilled_share)
    thread = force / rod.stripping_load(stem.size, 1.0, strength) + lost
    plate = math.sqrt(
        piston.bending_stress(force / circle_area(bore), bore, rod_diameter, 1.0, drilled_share) / strength
    )
    plate += 0 if drilled_share else washer_for(rod_diameter).length
    return up(
        min(
            max(_THREAD_MARGIN * thread, _PLATE_MARGIN * plate, _PISTON_LENGTHS[0] * bore),
            _PISTON_LENGTHS[1] * bore,
        ),
        0.5 * MM,
    )


def _wall_for_thread(bore: float, thread: Thread, root: float) -> float:
    return (thread.relief - bore) / 2 + root


def _widest_bore(r: Requirements, root: float) -> float:
    """The largest bore in shop sizes that fits the envelope, with the wall `root` left at its thread."""
    bore = down(r.outer_diameter - 2 * r.fixed.get("wall", r.least_wall), 0.5 * MM)
    if "wall" in r.fixed:
        return bore
    while bore > MM and standard_closure_thread(bore).relief + 2 * root > r.outer_diameter + 1e-9:
        bore = round(bore - 0.5 * MM, 9)
    return bore


def _special_thread(r: Requirements, bore: float) -> Thread | None:
    """The closures' thread, where a fixed wall is too thin for a standard one."""
    needed = _wall_for_thread(bore, standard_closure_thread(bore), LEAST_ROOT_WALL)
    return least_closure_thread(bore) if r.fixed.get("wall", math.inf) < needed - 1e-9 else None


def _front_stop_gap(r: Requirements, deflection: float = 0.0) -> float:
    """The gap that keeps the internal stop clear while the mount's front stop takes the return impact.

    It covers the simulated `deflection`, and at least v sqrt(m / k), which the fastest return allowed gives
    on a stop of stiffness k. Without a mount neither is known, and there is no gap.
    """
    if "front_stop_gap" in r.fixed or not r.mount:
        return float(r.fixed.get("front_stop_gap", 0.0))
    allowed = r.landing_speed * math.sqrt(r.mount.mass / r.mount.stop_stiffness)
    return up(min(_GAP_MARGIN * max(allowed, deflection) + REST_POSITION_TOLERANCE, r.length), 0.1 * MM)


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
        front_stop_gap=_front_stop_gap(r),
        closure_thread=_special_thread(r, bore),
    )


def _with_grooves(a: Absorber, r: Requirements, grooves: Grooves | None) -> Absorber:
    """The piston then has no capillaries or poppet, and the wall is thicker by the grooves' depth."""
    if grooves is None:
        return a
    wall = r.fixed.get("wall", up(a.wall + grooves.depth, 0.25 * MM))
    return replace(a, grooves=grooves, wall=wall, stick_length=a.piston_length, capillary_count=0)


def spring_room(a: Absorber, r: Requirements) -> float:
    return max(r.length - (a.length - a.spring.installed_length), MM)


def fit_spring(a: Absorber, r: Requirements, stiffness: float, preload: float) -> Absorber:
    """The best spring for the room that the other parts leave; the gas supplies the rest of `preload`.

    Where the gas is short of room, the shortest spring that passes its checks is taken.
    """
    share, room = spring_share(a, r, stiffness, preload), spring_room(a, r)
    if (tight := r.length - length_for_gas(a, r) + a.spring.installed_length) < room:
        for spring, _ in spring_options(a.bore, stiffness, share, max(tight, MM), r):
            if not shortfall(spring_checks(spring, a.bore, r)) and spring.material.steel:
                return replace(a, spring=spring)
    return replace(a, spring=spring_options(a.bore, stiffness, share, room, r)[0][0])


def charge_gas(a: Absorber, r: Requirements, preload: float | None, pull: float = 0.0) -> Absorber:
    """Size the gas cell for the rod and the hot oil, and charge it so that the cold oil does not cavitate.

    The cold pressure must exceed F / A_piston plus the air-release pressure and the separator's drag. F is
    the static force at full stroke, or `pull` in N if the load draws the rod out harder. Spare length goes
    first to storage. With a target stiffness, the rest goes to the gas until it adds little to that
    stiffness.
    """
    return charged(a, r, preload, pull)


def _land_clearance(a: Absorber, r: Requirements, hottest: float) -> float:
    growth = max(_growth(a, r, hottest), _growth(a, r, r.cold))
    return max(
        up(_MARGIN * growth + r.unknowns.diameter_tolerance + _LEAST_RUNNING, 0.005 * MM), LAND_CLEARANCE
    )


def size_shell(a: Absorber, r: Requirements, service: Service) -> Absorber:
    """Size the wall by Tresca's criterion, the cover as a plate, and the lands' clearance for expansion.

    The cover and the wall are then thickened until the junction and the closures' threads pass. The gap
    to the internal stop is sized for the front stop's deflection in the worst case.
    """
    fixed, allowed = r.fixed, r.cylinder_metal.yield_strength / r.safety_factor
    service = _sizing_loads(a, r, service)
    service = replace(service, pressure=max(service.pressure, storage_pressure(a, r)))
    wall = min(cylinder.wall_by_shear(_MARGIN * _tube_pressure(a, service), a.bore, allowed), a.bore / 2)
    wall = (
        up(max(wall, r.least_wall) + a.wall - a.thinnest_wall, 0.25 * MM)
        if a.grooves
        else max(up(wall, 0.25 * MM), r.least_wall)
    )
    least, easy = (
        _wall_for_thread(a.bore, a._closures.thread, root) for root in (LEAST_ROOT_WALL, ROOT_WALL)
    )
    room = down((r.outer_diameter - a.bore) / 2, 0.05 * MM)
    wall = max(wall, up(least, 0.05 * MM), min(up(easy, 0.25 * MM), room))
    deflections = [forward_travel(service)] if service.responses else []
    deflections += [service.band.most("forward")] if service.band and service.band.reaches else []
    cover = min(cylinder.cover_thickness(_MARGIN * cover_pressure(a, service), a.bore, allowed), a.bore)
    a = replace(
        a,
        wall=fixed.get("wall", wall),
        cover_thickness=fixed.get("cover_thickness", max(up(cover, 0.5 * MM), a._closures.least_length)),
        land_clearance=fixed.get("land_clearance", _land_clearance(a, r, service.hottest)),
        front_stop_gap=_front_stop_gap(r, max(deflections, default=0.0)),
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
            return trimmed(a, r, service.hottest)
