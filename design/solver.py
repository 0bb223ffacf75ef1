"""The smallest absorber that meets a target damping, stiffness and preload."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from design import hydraulics, piston
from design.absorber import BOSS_WALL, POPPET, Absorber
from design.checks import LEAST_GAP, WIDEST_GAP_SHARE
from design.numerics import MM, bisect, down, nearest, up
from design.requirements import Requirements
from design.service import assess
from design.shims import Valve
from design.sizing import (
    Design,
    charge_gas,
    draft,
    evaluate,
    fit_spring,
    least_piston_length,
    size_rod,
    size_shell,
)
from design.spring_choice import spring_options

DEFAULT_EXTENSION_SHARE = 0.65
_MOST_BORES = 24
_DRILLS = tuple(round(0.05 * n, 2) * MM for n in range(8, 81))


def _tune_annulus(a: Absorber, r: Requirements, target: float) -> Absorber:
    """The gap to 0.01 mm on the diameter, then the length to 0.1 mm for what the rounding left."""

    def too_stiff(trial: Absorber) -> bool:
        return hydraulics.compression_damping(trial, r, r.rated_temperature) > target

    def with_length(length: float) -> Absorber:
        return replace(a, piston_length=length, stick_length=length + POPPET)

    may_lengthen = not {"piston_length", "stick_length"} & set(r.fixed)
    if "piston_diameter" not in r.fixed:
        gap = bisect(
            lambda g: too_stiff(replace(a, piston_diameter=a.bore - 2 * g)),
            LEAST_GAP,
            WIDEST_GAP_SHARE * a.bore,
            14,
        )
        # Rounding the gap wider is made good by a longer piston, which is never weaker.
        diameter = (down if may_lengthen else nearest)(a.bore - 2 * gap, 0.01 * MM)
        a = replace(a, piston_diameter=max(diameter, up(a.bore * (1 - 2 * WIDEST_GAP_SHARE), 0.01 * MM)))
    if may_lengthen:
        length = bisect(
            lambda x: not too_stiff(with_length(x)), a.piston_length, max(3 * a.bore, a.piston_length), 14
        )
        a = with_length(nearest(length, 0.1 * MM))
    return a


def _tune_capillaries(a: Absorber, r: Requirements) -> Absorber:
    """The count and drill size that come nearest to the extension damping."""
    stiff, unrelieved = hydraulics.damping(replace(a, capillary_count=0), r, r.rated_temperature)
    target = r.extension_damping or DEFAULT_EXTENSION_SHARE * stiff
    inside = a.valve.outer_radius if a.valve else a.rod_diameter / 2 + 0.5 * MM
    widest = a.piston_diameter / 2 - MM - inside
    drills = [d for d in _DRILLS if a.piston_length / 30 <= d <= widest] or [_DRILLS[0]]
    drills = [r.fixed["capillary_diameter"]] if "capillary_diameter" in r.fixed else drills

    def error(trial: Absorber) -> float:
        return hydraulics.extension_damping(trial, r, r.rated_temperature) / target - 1

    options = (
        []
        if "capillary_count" in r.fixed
        else [(max(abs(unrelieved / target - 1), 0.01), 9, replace(a, capillary_count=0))]
    )
    for count in (
        [r.fixed["capillary_count"]] if "capillary_count" in r.fixed else (6, 4, 5, 8, 7, 3, 10, 12, 2, 1)
    ):
        low, high = 0, len(drills) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (middle, high)
                if error(replace(a, capillary_count=count, capillary_diameter=drills[middle])) > 0
                else (low, middle)
            )
        for trial in (replace(a, capillary_count=count, capillary_diameter=drills[i]) for i in (low, high)):
            crowded = count * (trial.capillary_diameter + MM) > math.pi * trial.capillary_circle
            options.append((max(abs(error(trial)), 0.01) + crowded, 0, trial))
        if min(option[0] for option in options[-2:]) <= 0.01:
            break
    return min(options, key=lambda option: option[:2])[2]


def fixed_valve(r: Requirements) -> Valve | None:
    fixed = r.fixed
    if "shims" not in fixed:
        return None
    return Valve(
        shims=tuple(fixed["shims"]),
        inner_radius=fixed["shim_inner_diameter"] / 2,
        outer_radius=fixed["shim_outer_diameter"] / 2,
        seat_height=fixed["seat_height"],
        port_diameter=fixed["port_diameter"],
        port_count=fixed["port_count"],
    )


def _force_estimate(r: Requirements) -> float:
    speed = r.mount.swing / r.mount.mass if r.mount else hydraulics.rated_speed(r)
    cold = r.oil.kinematic_viscosity(r.cold) / r.oil.kinematic_viscosity(r.rated_temperature)
    return max(r.peak_force, 0.5 * (r.damping or 0) * speed * cold)


def _design_at(bore: float, r: Requirements) -> Design:
    """Rod, piston, spring and cylinder in turn, again until they agree."""
    stiffness, preload = r.stiffness or 1e4, r.preload or 0.0  # without a target, the spring is fixed anyway
    force, guided = _force_estimate(r), 0.0
    spring = spring_options(bore, stiffness, preload, r.length, r)[0][0]
    a, pull = None, 0.0
    for _ in range(4):
        rod_diameter = size_rod(r, force, guided)
        length = least_piston_length(r, rod_diameter, bore, force)
        if (
            a is None
            or a.rod_diameter < rod_diameter
            or (a.piston_length < length and "piston_length" not in r.fixed)
        ):
            a = draft(r, rod_diameter, bore, 0.97 * bore, length, spring, fixed_valve(r))
            a = _tune_capillaries(_tune_annulus(a, r, r.damping) if r.damping else a, r)
        before, a = a, charge_gas(fit_spring(a, r, stiffness, preload), r, r.preload, pull)
        service = assess(a, r, quick=True)
        a = size_shell(a, r, service)
        force, guided = max(force, service.rod_force), a.guided_rod
        if r.mount and r.mount.history:
            pull = max(pull, service.return_force)
        if a == before:
            break
    assert a is not None
    return evaluate(a, r)


def _bores(r: Requirements) -> Iterator[float]:
    """Upward from three rod diameters, which guides a piston well; then the smaller ones, downward."""
    if "bore" in r.fixed:
        yield r.fixed["bore"]
        return
    if "piston_diameter" in r.fixed:
        diameter, viscosity = r.fixed["piston_diameter"], r.oil.dynamic_viscosity(r.rated_temperature)
        stick = r.fixed.get("stick_length", r.fixed.get("piston_length", 0.6 * diameter - POPPET) + POPPET)
        exact = bisect(
            lambda b: (
                piston.laminar_damping(piston.annulus_resistance(viscosity, stick, b, diameter), diameter)
                > (r.damping or 0)
            ),
            diameter + 2 * LEAST_GAP,
            1.1 * diameter,
        )
        yield from (nearest(exact + step * 0.01 * MM, 0.01 * MM) for step in (0, 1, 2, 3, -1))
        return
    rod_diameter = size_rod(r, _force_estimate(r))
    least = max(rod_diameter + 2 * BOSS_WALL + 4 * MM, r.fixed.get("spring_outer_diameter", 0) + 0.2 * MM)
    most = max(down(r.outer_diameter - 2 * r.fixed.get("wall", r.least_wall), 0.5 * MM), up(least, 0.5 * MM))
    guided = min(up(max(3.1 * rod_diameter, least), 0.5 * MM), most)
    bore, tried = guided, 0
    while bore < most and tried < _MOST_BORES:
        yield bore
        bore, tried = up(bore * (1.02 if tried < 12 else 1.1), 0.5 * MM), tried + 1
    yield most
    bore = guided
    while (bore := down(0.97 * bore, 0.5 * MM)) >= least:
        yield bore


def solve(r: Requirements) -> Design:
    """The first feasible design, or else the one that comes closest."""
    closest = None
    for bore in _bores(r):
        design = _design_at(bore, r)
        if design.feasible:
            return design
        closest = min(closest or design, design, key=lambda d: d.shortfall)
    assert closest is not None
    return closest
