"""Every limit that an absorber must meet.

To add one, give it an entry in `_constraints.catalogue.CHECKS`, and yield it from a generator in `_GROUPS`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from design import cylinder, hydraulics, piston, rod, shims
from design._constraints import limits
from design._constraints.assembly import (
    BEARING_FACTOR,
    assembly_checks,
    fitting_checks,
    groove_factor,
    shoulder_load,
)
from design._constraints.catalogue import OLDER_FILES, Trait
from design._constraints.joints import joint_checks
from design._constraints.limits import _least, _most, has
from design._constraints.motion import motion_checks
from design._constraints.storage import SEAL_PRESSURE, storage_checks
from design._geometry import layout
from design._geometry.standards import Thread, fitting
from design._uncertainty.parameters import Case
from design.absorber import (
    ATMOSPHERE,
    Absorber,
    _friction,
    _growth,
    displaced_volume,
    gas_pressure,
    static_force,
    static_rate,
)
from design.numerics import MM, _rounding, circle_area
from design.requirements import Requirements
from design.service import Service, _at_worst
from design.spring import Spring

# The limits.
LEAST_GAP, WIDEST_GAP_SHARE = 0.06 * MM, 0.05  # the piston's radial gap; the widest is a share of the bore
SOLID_CLEARANCE = 1.2  # strokes, from the spring's installed length to its solid length
CELL_SHARE = 0.5  # of the gas volume, which the rod and the hot oil may take
_TARGET_ERROR = 0.02  # of a design target
_MOST_GAS_RATE = 0.1  # of the target stiffness
_WORST_FACTOR = 1.25  # the safety factor when every uncertain parameter is at its worst at once
_SECONDARY_SHARE = 0.5  # of the safety factor, for a stress that yielding relieves; vessel codes ask a third
_SURGE_RATIO = 15  # the spring's surge frequency over the firing frequency
_SPRING_INDICES, _FEWEST_COILS = (4, 16), 3  # what can be wound
_LONGEST_CAPILLARY = 30  # diameters, for drilling
_LEAST_RUNNING = 0.002 * MM  # radial, for a film of oil
_MOST_REYNOLDS = 2000  # for laminar flow
_MOST_SHEAR_RATE = 2e6  # 1/s
_MOST_THINNING_LOSS = 0.2  # of the damping force
_MOST_STROKE_LOST = 0.05  # to the oil's compression
_BELOW_FLASH_K = 50
_ADDED_TO_OLDER = 40 * MM  # the most by which today's closures and gland lengthen an older as-built file

# Physical data.
AIR_RELEASE_PRESSURE = 30e3  # Pa, absolute, below which the oil cavitates
_SEAL_STIFFNESS = 1e7  # N/m sideways, typical; the seal is taken to carry no moment
_SEAL_LIMIT_C = 180.0
Check = limits.Check


def _over_range(check: Check, r: Requirements) -> Check:
    """Make a failed worst-case check only a recommended one where the user has fixed the oil or geometry."""
    return check._replace(advisory=not (check.passed or r.must_clear_band))


def shortfall(checks: Iterable[Check]) -> float:
    """The sum of ln(1 - margin) over the mandatory checks that fail, which is zero for a feasible design."""
    return sum(math.log1p(-c.margin) for c in checks if c.rules_out)


def rod_checks(
    diameter: float, guided: float, exposed: float, force: float, r: Requirements
) -> Iterator[Check]:
    """The rod's safety factors under an axial `force` in N, with its guided and exposed lengths in m.

    The yield stress is compared with F / A + alpha 32 S b / (pi d^3), for a side load S on the overhang b and
    alpha from `rod.moment_amplification`.
    """
    exposed += fitting(r.rod_end, diameter).added
    metal, length, factor = r.rod_metal, guided + exposed, r.safety_factor
    strength = rod.column_load(diameter, length, metal.modulus, metal.yield_strength)
    yield _least("rod-buckling", strength / force, factor)
    if r.column_formula == "rankine":
        yield _least(
            "rod-buckling-rankine",
            rod.rankine_load(diameter, length, metal.yield_strength) / force,
            factor,
        )
    rigidity = metal.modulus * math.pi * diameter**4 / 64
    load, overhang, k2 = (
        force * length**2 / rigidity,
        exposed / length,
        rigidity / (_SEAL_STIFFNESS * guided**3),
    )
    critical = rod.guided_buckling_load(overhang, 0, k2)
    yield _least("rod-buckling-guided", critical / load, factor)
    amplification = rod.moment_amplification(min(load, 0.95 * critical), overhang, 0, k2)
    stress = force / circle_area(diameter) + amplification * (
        r.side_load + r.side_share * force
    ) * exposed * 32 / (math.pi * diameter**3)
    yield _least("rod-yield", metal.yield_strength / stress, factor)
    core = circle_area(Thread(*rod.thread_size(diameter)).undercut)
    yield _least("rod-thread-core", core * metal.yield_strength / force, factor)
    # In compression the thread's flanks are unloaded, and the shoulder takes the whole force.
    yield _least("rod-shoulder-bearing", shoulder_load(diameter, r) / force, BEARING_FACTOR)
    yield from fitting_checks(diameter, force, r)


def spring_checks(s: Spring, bore: float, r: Requirements, unguided: float | None = None) -> Iterator[Check]:
    """`unguided` is the spring's length beyond its guide, with the rod out; by default the least possible."""
    yield _least(
        "spring-travel-to-solid", s.installed_length - s.solid_length, SOLID_CLEARANCE * r.stroke, "mm"
    )
    yield _least(
        "spring-yield-overload",
        s.overload_factor(r.stroke),
        r.spring_factor,
    )
    yield _least("spring-yield-solid", s.yield_factor(s.rate * (s.free_length - s.solid_length)), 1)
    if (fatigue := s.fatigue_factor(r.stroke)) is not None:
        yield _least("spring-fatigue", fatigue, r.spring_factor)
    yield _least("spring-surge", s.surge_frequency, _SURGE_RATIO * r.duty.frequency, "Hz")
    yield _least("spring-index-min", s.mean_diameter / s.rope, _SPRING_INDICES[0])
    yield _most("spring-index-max", s.mean_diameter / s.rope, _SPRING_INDICES[1])
    yield _least("spring-active-coils", s.active_coils, _FEWEST_COILS)
    yield _least("spring-preload", s.preload, 0, "N")
    yield _most("spring-solid-diameter", s.solid_outer_diameter, bore, "mm")
    if unguided is None:
        unguided = min(layout.unguided_length(r.stroke, 0), s.installed_length)
    deflection = s.free_length - s.installed_length + r.stroke
    yield _most(
        "spring-buckling", deflection, deflection / max(s._buckling_share(r.stroke, unguided), 1e-9), "mm"
    )


def _targets(a: Absorber, r: Requirements, _: Service) -> Iterator[Check]:
    if r.damping or r.extension_damping:
        achieved = hydraulics.damping(a, r, r.rated_temperature)
        for name, value, target in zip(
            ("compression", "extension"), achieved, (r.damping, r.extension_damping), strict=True
        ):
            if target:
                yield _most(f"{name}-damping", abs(value / target - 1), _TARGET_ERROR, "%")
    if r.stiffness:
        yield _most("spring-rate", abs(a.spring.rate / r.stiffness - 1), _TARGET_ERROR, "%")
        total = abs(static_rate(a, r, r.rated_temperature) / r.stiffness - 1)
        yield _most("total-rate", total, _MOST_GAS_RATE, "%", advisory=True)
    if r.preload is not None:
        error = abs(static_force(a, r, r.rated_temperature, 0) - r.preload)
        # The gas charge sets a floor under the preload, so a lower target may be out of reach.
        yield _most(
            "preload",
            error,
            max(_TARGET_ERROR * r.preload, 0.1 * MM * a.spring.rate),
            "N",
            "free_length" not in r.fixed,
        )


def _fit(a: Absorber, r: Requirements, s: Service) -> Iterator[Check]:
    yield _most("outer-diameter", a.outer_diameter, r.outer_diameter, "mm")
    before = (
        a.length - _ADDED_TO_OLDER - a.front_stop_gap - a.separator_gap * ("separator_gap" not in r.fixed)
    )
    yield _most("overall-length", a.length, r.length, "mm", r.older_file and before <= r.length < a.length)
    yield _least("wall-thickness", a.thinnest_wall, r.least_wall, "mm")
    running = a.clearance - max(_growth(a, r, s.hottest), _growth(a, r, r.cold))
    rubbing = "crown" if a.grooves else "land"
    yield _least(f"{rubbing}-clearance", running, _LEAST_RUNNING, "mm")
    tightest = running - r.unknowns.diameter_tolerance
    yield _over_range(_least(f"{rubbing}-clearance-at-worst", tightest, _LEAST_RUNNING, "mm"), r)
    if grooves := a.grooves:
        yield _most("groove-spacing", grooves.count * grooves.width, 0.5 * math.pi * a.bore, "mm")
    yield _least("piston-gap-min", a.gap, LEAST_GAP, "mm")
    yield _most("piston-gap-max", a.gap, WIDEST_GAP_SHARE * a.bore, "mm")
    yield _least("piston-to-rod-ratio", a.piston_diameter / a.rod_diameter, 3, advisory=True)
    if a.capillary_count:
        inside = a.valve.outer_radius if a.valve else a.rod_diameter / 2 + 0.5 * MM
        yield _least(
            "capillary-inner-clearance",
            (a.capillary_circle - a.capillary_diameter) / 2,
            inside,
            "mm",
        )
        yield _most(
            "capillary-spacing",
            a.capillary_count * (a.capillary_diameter + MM),
            math.pi * a.capillary_circle,
            "mm",
        )
        yield _most("capillary-slenderness", a.piston_length / a.capillary_diameter, _LONGEST_CAPILLARY)


def _tube_pressure(a: Absorber, s: Service) -> float:
    return s.pressure * groove_factor(a)


def _structure(a: Absorber, r: Requirements, s: Service) -> Iterator[Check]:
    """The factors of the parts that carry the rod's force or the pressure."""
    yield from rod_checks(
        a.rod_diameter, a._to_bush, a.guided_rod - a._to_bush + a.exposed_rod, s.rod_force, r
    )
    factor, tube, piston_yield = (
        r.safety_factor,
        r.cylinder_metal.yield_strength,
        r.piston_metal.yield_strength,
    )
    stripping = rod.stripping_load(
        rod.thread_size(a.rod_diameter)[0],
        layout.engaged_thread(a),
        min(piston_yield, r.rod_metal.yield_strength),
    )
    yield _least("piston-thread-stripping", stripping / s.rod_force, factor)
    drilled = a.valve.port_count * a.valve.port_diameter / (math.pi * a.valve.port_circle) if a.valve else 0.0
    at_hub = max(a.piston_length - layout.thrust_washer(a).length, 1e-6)
    bending = piston.bending_stress(
        s.rod_force / a.piston_area, a.piston_diameter, a.rod_diameter, at_hub, drilled
    )
    yield _least("piston-bending", piston_yield / bending, factor)
    shell = _tube_pressure(a, s), a.bore, max(a.thinnest_wall, 1e-6)
    yield _least("cylinder-tresca", tube / cylinder.tresca_stress(*shell), factor)
    yield _least("cylinder-von-mises", tube / cylinder.von_mises_stress(*shell), factor)
    yield _least(
        "end-cover-bending",
        tube / cylinder.cover_stress(cover_pressure(a, s), a.bore, a._stations.spring),
        factor,
    )


def _junction(a: Absorber, r: Requirements, s: Service) -> Check:
    """The safety factor on the tube's bending stress at the end cover, which is a secondary stress."""
    stress = cylinder.junction_stress(s.pressure, cover_pressure(a, s), a.bore, a.wall, a._stations.spring)
    factor = max(_SECONDARY_SHARE * r.safety_factor, 1)
    return _least("cylinder-junction", r.cylinder_metal.yield_strength / stress, factor)


def _strength(a: Absorber, r: Requirements, s: Service) -> Iterator[Check]:
    yield from _structure(a, r, s)
    yield _junction(a, r, s)
    yield from spring_checks(
        a.spring, a.bore, r, a.spring.installed_length - (a._guide.length if a._guide else 0)
    )
    yield _most("coil-clash", s.speed, a.spring.clash_speed, "m/s")
    friction = _friction(a, r).high
    yield _least("preload-over-friction", static_force(a, r, r.cold, 0), friction, "N", advisory=True)


def cover_pressure(a: Absorber, s: Service) -> float:
    """The oil's pressure, with the rod's force spread over the cover as when the absorber bottoms."""
    return s.pressure + s.rod_force / circle_area(a.bore)


def _oil(a: Absorber, r: Requirements, s: Service) -> Iterator[Check]:
    yield _most("oil-temperature", s.hottest, min(r.oil.flash_point - _BELOW_FLASH_K, _SEAL_LIMIT_C), "C")
    out, back = hydraulics.compression(a, r, s.hottest), hydraulics.extension(a, r, s.hottest)
    flow, thin = out.at(s.speed, out.annulus_flow), r.oil.kinematic_viscosity(s.hottest)
    if a.grooves:  # the greatest pressure need not come at the greatest speed
        flow = float(np.interp(s.damping_force, out.force, out.annulus_flow))
    numbers = [piston.reynolds(flow, piston.annulus_area(a.bore, a.piston_diameter), 2 * a.gap, thin)]
    if a.capillary_count:
        each = back.at(s.return_speed, back.hole_flow) / a.capillary_count
        numbers.append(piston.reynolds(each, circle_area(a.capillary_diameter), a.capillary_diameter, thin))
    yield _most("reynolds-number", max(numbers), _MOST_REYNOLDS)
    shear = piston.wall_shear_rate(flow, a.bore, a.piston_diameter)
    yield _most("wall-shear-rate", shear, _MOST_SHEAR_RATE, "1/s")
    left = gas_pressure(a, r, r.cold, 0) - s.return_force / a.piston_area
    yield _least("cavitation", left, AIR_RELEASE_PRESSURE, "MPa")
    yield _most(
        "accumulator-volume",
        displaced_volume(a, r, s.hottest, a.stroke),
        CELL_SHARE * a.gas_volume,
        "cm3",
    )
    yield _most("seal-pressure", gas_pressure(a, r, s.hottest, a.stroke) - ATMOSPHERE, SEAL_PRESSURE, "MPa")
    squeeze = s.pressure / r.oil.bulk_modulus * a.oil_volume / a.piston_area
    yield _most("oil-compression", squeeze / a.stroke, _MOST_STROKE_LOST, "%", advisory=True)


def _valve(a: Absorber, r: Requirements, s: Service) -> Iterator[Check]:
    if not (valve := a.valve):
        return
    cold = hydraulics.compression(a, r, r.cold)
    pressure = cold.at(s.speed, cold.shim_pressure)
    if a.grooves:
        pressure = float(np.interp(s.damping_force, cold.force, cold.shim_pressure))
    yield _most("shim-stress", valve.stress(pressure), shims.ALLOWED_STRESS, "MPa")
    deflection = float(valve.deflection(pressure))
    # Until sizes are rounded, the thinnest shim only stands for a fraction of one more of the others.
    thinnest = min(valve.shims) if _rounding.get() else max(valve.shims)
    passed_before = r.older_file and deflection / max(valve.shims) <= shims._MOST_LIFT < deflection / thinnest
    yield _most("shim-deflection", deflection / thinnest, shims._MOST_LIFT, advisory=passed_before)
    span = valve.outer_radius - valve.inner_radius - shims.SEAT_WIDTH
    yield _most("valve-port-width", valve.port_diameter, span, "mm")
    circle = math.pi * valve.port_circle
    yield _most("valve-port-spacing", valve.port_count * (valve.port_diameter + MM), circle, "mm")
    webs = (circle - valve.port_count * valve.port_diameter) * a.piston_length
    yield _least(
        "piston-web-shear",
        webs * r.piston_metal.yield_strength / math.sqrt(3) / s.rod_force,
        r.safety_factor,
    )
    yield _most("shim-diameter", 2 * valve.outer_radius, a.piston_diameter - 2 * MM, "mm")


def _worst_case(a: Absorber, r: Requirements, s: Service) -> Iterator[Check]:
    if not (s.band and s.band.reaches):
        return
    if r.mount:
        yield _over_range(_most("rear-stop-travel-at-worst", s.band.most("travel"), a.stroke, "mm"), r)
    weakest = min(c.value for c in _structure(a, r, _at_worst(a, r, s)) if has(c, Trait.SAFETY_FACTOR))
    yield _over_range(_least("strength-at-worst", weakest, min(_WORST_FACTOR, r.safety_factor)), r)


def _thinning(a: Absorber, r: Requirements, s: Service) -> Check:
    thin, whole = (
        hydraulics.compression(a, replace(r, case=Case(thinning=side)), r.rated_temperature).at(s.speed)
        for side in (-1, 1)
    )
    return _most(
        "shear-thinning",
        1 - thin / whole if whole > 0 else 0,
        _MOST_THINNING_LOSS,
        "%",
        advisory=True,
    )


_GROUPS = (
    *(_targets, _fit, _strength, assembly_checks, joint_checks, _oil, storage_checks, _valve),
    *(motion_checks, _worst_case),
)


def _excused(check: Check, r: Requirements) -> Check:
    """See `OLDER_FILES`. A safety factor under 1 is never excused."""
    if not (r.older_file and check.rules_out and check.id in OLDER_FILES):
        return check
    share = check.value / check.limit if check.at_least else check.limit / check.value
    yields = has(check, Trait.SAFETY_FACTOR) and check.value < 1
    return check._replace(advisory=share >= OLDER_FILES[check.id] and not yields)


def _search_checks(a: Absorber, r: Requirements, service: Service) -> tuple[Check, ...]:
    return tuple(_excused(check, r) for group in _GROUPS for check in group(a, r, service))


def run_checks(a: Absorber, r: Requirements, service: Service) -> tuple[Check, ...]:
    return *_search_checks(a, r, service), _thinning(a, r, service)
