"""The buildable absorber that passes the least peak force to the structure with no stop struck.

Differential evolution, with a fixed seed and a fixed budget, searches over geometry that has already been
rounded to stock and shop sizes, so the winner needs no rounding afterwards. A shim stack blows off in
compression, which flattens the force and makes it nearly independent of the oil's temperature.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from design.absorber import VALVE_HEIGHT, Absorber
from design.checks import LEAST_GAP, WIDEST_GAP_SHARE, run_checks, shortfall
from design.numerics import MM, Array, DesignError, circle_area, down, nearest
from design.requirements import Requirements
from design.rod import free_length
from design.service import assess
from design.shims import SEAT_WIDTH, Valve, choose_stack, deflection_coefficient
from design.sizing import Design, charge_gas, draft, evaluate, least_piston_length, size_rod, size_shell
from design.solver import fixed_valve
from design.spring_choice import spring_options

_GENERATIONS, _TRADE_GENERATIONS = 70, 14
_POPULATION = 48
_DIMENSIONS = 9
# Under several knocks a mount may come home each round or float clear of the stop. Either can be best, and a
# search that finds one does not leave it, so light and heavy preloads are scouted apart.
_PRELOAD_RANGES = ((0.0, 0.2), (0.2, 1.0))
_TRAVEL_USED = 0.985  # the rest is for tolerances
_TRADE_STROKES = (0.75, 1.25, 1.5)
TICKS = _GENERATIONS + len(_TRADE_STROKES) * _TRADE_GENERATIONS
"""The effort of an optimum and its trade, which is fixed."""


def _between(low: float, high: float, share: float) -> float:
    return float(low * (high / low) ** share)


class _Problem:
    """Turns a point of the unit cube into an absorber, and scores it."""

    def __init__(self, r: Requirements) -> None:
        assert r.mount is not None
        self.r = r
        self.ideal = r.least_force()
        self._each = self.ideal / r.mount.absorbers
        # A load that is spread over the round is best met by a spring that does more of the work.
        self._rates = (0.15, 2.0) if r.mount.history else (0.03, 1.2)
        self._force = max(r.peak_force, 2.5 * self._each)
        self._rod = size_rod(r, self._force, free_length(r.stroke) / 2 + VALVE_HEIGHT)
        self._widest = max(r.outer_diameter - 2 * r.fixed.get("wall", r.least_wall), 2 * self._rod + 2 * MM)
        self._widest = min(self._widest, 10 * self._rod)
        # Peening makes the steels alike in fatigue, so the strongest two are enough to search.
        strongest = sorted(r.wires, key=lambda w: (not w.steel, -w.tensile_strength(4 * MM)))[:2]
        self._searched = replace(r, wires=tuple(strongest))

    def _valve(self, piston_diameter: float, drill: float, cracking: float, seat: float) -> Valve | None:
        inner = self._rod / 2 + 0.5 * MM
        outer = down(piston_diameter - 3 * MM - 2 * drill, 0.5 * MM) / 2
        port = min(down(outer - inner - SEAT_WIDTH - 0.5 * MM, 0.5 * MM), 8 * MM)
        if port < MM:
            return None
        seat = nearest(seat, 0.01 * MM)
        thickness = (deflection_coefficient(inner, outer, outer) * cracking / seat) ** (1 / 3)
        stack = choose_stack(min(max(thickness, 0.1 * MM), MM)) or (0.1 * MM,)
        count = min(int(math.pi * (outer + inner - SEAT_WIDTH) / (port + 1.5 * MM)), 12)
        return Valve(
            shims=stack,
            inner_radius=inner,
            outer_radius=outer,
            seat_height=seat,
            port_diameter=port,
            port_count=count,
        )

    def _with_oil(self, share: float) -> Requirements:
        """Thin oil loses pressure mostly to inertia, which temperature does not change."""
        r, grades = self.r, self.r.oil_grades
        return (
            replace(r, oil=replace(r.oil, viscosity=grades[round(share * (len(grades) - 1))]))
            if grades
            else r
        )

    def build(self, u: Array) -> tuple[Absorber, Requirements]:
        r, fixed = self._with_oil(u[8]), self.r.fixed
        bore = fixed.get(
            "bore",
            down(_between(min(2.5 * self._rod, 0.8 * self._widest), self._widest + 0.4 * MM, u[0]), 0.5 * MM),
        )
        diameter = down(bore - 2 * _between(LEAST_GAP, WIDEST_GAP_SHARE * bore, u[1]), 0.01 * MM)
        if "piston_diameter" in fixed:
            diameter, bore = (
                fixed["piston_diameter"],
                fixed.get("bore", nearest(fixed["piston_diameter"] + bore - diameter, 0.01 * MM)),
            )
        stiffness = _between(*self._rates, u[2]) * self._each / r.stroke
        preload = (0.05 + 0.85 * u[3]) * self._each
        drill = fixed.get("capillary_diameter", nearest(_between(0.6 * MM, 3 * MM, u[4]), 0.05 * MM))
        cracking = _between(0.02, 1.2, u[5]) * self._each / circle_area(diameter)
        valve = fixed_valve(r) or (
            self._valve(diameter, drill, cracking, _between(0.02 * MM, 0.6 * MM, u[6]))
            if u[7] < 0.95
            else None
        )
        length = least_piston_length(r, self._rod, bore, self._force)
        room = r.length - free_length(r.stroke) - length - VALVE_HEIGHT - 8 * MM
        spring = spring_options(bore, stiffness, 0.93 * preload, max(room, MM), self._searched)[0][0]
        a = draft(r, self._rod, bore, diameter, length, spring, valve)
        return charge_gas(
            replace(a, capillary_diameter=drill, capillary_count=fixed.get("capillary_count", 4)), r, preload
        ), r

    def finish(self, u: Array) -> Design:
        a, r = self.build(u)
        return evaluate(size_shell(a, r, assess(a, r)), r)

    def cost(self, u: Array) -> float:
        try:
            a, r = self.build(u)
            service = assess(a, r, quick=True)
        except DesignError:
            return 1e6
        runs = service.responses.values()
        fault = shortfall(run_checks(size_shell(a, r, service), r, service))
        fault += max(max(run.max_travel for run in runs) / self.r.stroke - _TRAVEL_USED, 0)
        # The logarithm tames the force of a struck stop, so that the search still sees the way out.
        return math.log(service.transmitted_force / self.ideal) + 3 * fault + 0.05 * (fault > 0)


@dataclass(frozen=True)
class Optimum:
    design: Design
    population: Array
    """Where the search ended, best first: a warm start for a neighbouring problem."""


def free_targets(r: Requirements) -> Requirements:
    return replace(r, damping=None, extension_damping=None, stiffness=None, preload=None)


def _evolve(
    problem: _Problem,
    start: Array,
    bounds: list[tuple[float, float]],
    generations: int,
    tick: Callable[[], None],
) -> Array:
    """The population at the end, best first."""
    from scipy.optimize import differential_evolution

    found = differential_evolution(
        problem.cost,
        bounds,
        strategy="currenttobest1bin",
        init=start,
        maxiter=generations,
        mutation=(0.4, 0.9),
        recombination=0.9,
        tol=0,
        polish=False,
        seed=0,
        callback=lambda intermediate_result: tick(),
    )
    return np.asarray(found.population[np.argsort(found.population_energies, kind="stable")])


def optimise(
    r: Requirements,
    *,
    start: Array | None = None,
    generations: int = _GENERATIONS,
    tick: Callable[[], None] = lambda: None,
) -> Optimum:
    """Damping, stiffness and preload are chosen freely. `tick` is called after each generation."""
    problem, rng = _Problem(free_targets(r)), np.random.default_rng(0)
    whole = [(0.0, 1.0)] * _DIMENSIONS
    if start is not None:
        start = start[: _POPULATION // 2]
        start = np.clip(start + rng.normal(0, 0.06, start.shape), 0, 1)
    elif r.mount and r.mount.history:
        scouted = []
        for preloads in _PRELOAD_RANGES:
            bounds = [*whole[:3], preloads, *whole[4:]]
            low, high = np.transpose(bounds)
            spread = rng.uniform(low, high, (_POPULATION, _DIMENSIONS))
            scouted.append(_evolve(problem, spread, bounds, generations // 4, tick))
        start = min(scouted, key=lambda population: problem.cost(population[0]))
        generations -= generations // 3
    else:
        start = rng.random((_POPULATION, _DIMENSIONS))
    population = _evolve(problem, start, whole, generations, tick)
    best = problem.finish(population[0])
    if not best.feasible:  # the search cuts bursts short, so a runner-up may pass where the winner does not
        best = next((d for d in map(problem.finish, population[1:12]) if d.feasible), best)
    return Optimum(best, population)


def force_stroke_trade(optimum: Optimum, tick: Callable[[], None] = lambda: None) -> list[Design]:
    """The optimum and, from a shorter search, the best for other strokes in the same diameter.

    The length allowed grows with the stroke, since otherwise a longer stroke would seldom fit.
    """
    r = optimum.design.requirements
    others = [
        optimise(
            replace(r, stroke=nearest(share * r.stroke, 0.5 * MM), length=r.length * max(share, 1), fixed={}),
            start=optimum.population,
            generations=_TRADE_GENERATIONS,
            tick=tick,
        ).design
        for share in _TRADE_STROKES
    ]
    return sorted([optimum.design, *others], key=lambda design: design.requirements.stroke)
