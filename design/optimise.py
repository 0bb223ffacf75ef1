"""The buildable absorber that transmits the least peak force to the structure without striking a stop.

The method is multi-start sequential linear programming (`_optimisation.slp`). It starts from physical
estimates for each kind of piston and from the plain solver's design, continues the most promising, and rounds
it to shop sizes. It finds a local optimum. Its budget and its seed are fixed, so it always gives the same
design.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from design._optimisation.design_space import WIDTH, DesignSpace, Kind, _mean_load
from design._optimisation.local_search import LocalSearch, ranking
from design.numerics import MM, Array, DesignError, nearest
from design.requirements import Requirements
from design.sizing import Design, evaluate
from design.solver import _scout, solve

# Tuning values. Costs are logarithms of force, and radii are in the unit cube.
_GENERATIONS, _TRADE_GENERATIONS = 60, 3  # SLP steps over all starts; a warm start needs few
# Shares of those steps: for every start, then for the best two, and for each stage of rounding.
_SCOUTING, _RACING, _ROUNDING = 0.085, 0.085, 0.05
_MOST_STARTS = 3  # from physical estimates; more would leave too few steps for each
_FIRST_RADIUS, _WARM_RADIUS = 0.15, 0.06  # a warm start is already near its optimum
_FAIR_CHANCE, _OUT_OF_REACH = 3, 0.12  # after these steps, a start that is this far behind in cost waits
_ROUNDING_COST = 0.012  # the runner-up is rounded too if it leads the rounded winner by more than this
_WORTH_FINISHING = 1.0  # if the winner is infeasible, the others within this cost of it are rounded
_ROD_RESERVE = 1.1  # on the force for which the rod is sized again, so that once is enough
_TRADE_STROKES = (0.75, 1.25, 1.5)  # of the stated stroke
# The plain design that serves as a start when the user gives no design targets.
_PLAIN_DAMPING = 1.5  # c = 1.5 J / stroke stops a round in two thirds of the stroke
_PLAIN_RATE, _PLAIN_PRELOAD = 0.8, 0.55  # of the mean load, so that the spring returns the mount in time
_LEAST_MEAN_LOAD = 0.15  # of the theoretical minimum force, so that slow fire still gets a spring
TICKS = _GENERATIONS + len(_TRADE_STROKES) * _TRADE_GENERATIONS
"""The most effort that an optimum and its trade take."""


@dataclass(frozen=True)
class Optimum:
    design: Design
    population: Array
    """Where the search ended, best first: a warm start for a neighbouring problem."""


def free_targets(r: Requirements) -> Requirements:
    return replace(r, damping=None, extension_damping=None, stiffness=None, preload=None)


def _plain(r: Requirements) -> Design | None:
    """The plain solver's design for the user's targets, or else for typical ones."""
    assert r.mount
    each, mean_load = r.mount.absorbers, _mean_load(r)
    with suppress(DesignError):
        if r.damping and r.stiffness:
            return solve(r)
        mean_load = max(mean_load, _LEAST_MEAN_LOAD * r.least_force()) / each
        damping = _PLAIN_DAMPING * r.service_range.impulse[1] * r.mount.swing / r.stroke / each
        return _scout(
            replace(
                free_targets(r),
                damping=damping,
                stiffness=_PLAIN_RATE * mean_load / r.stroke,
                preload=_PLAIN_PRELOAD * mean_load + r._returning_preload,
            )
        )
    return None


def _from_scratch(
    r: Requirements, plain: Design | None, steps: int, tick: Callable[[], None]
) -> list[LocalSearch]:
    """Run every start, and continue the best. Returns the searches, best first."""
    candidates = DesignSpace(r)
    starts = [(kind, u) for kind in candidates.kinds() for u in candidates.estimates(kind)][:_MOST_STARTS]
    if plain and not (plain.absorber.valve or r.fixed.get("groove_count")):
        starts.append((Kind.PLAIN, candidates.point_of(plain.absorber, plain.requirements)))
    searches = [LocalSearch(candidates, kind, u, _FIRST_RADIUS) for kind, u in starts]
    left = steps - 4 * int(_ROUNDING * steps)
    for share, survivors in ((_SCOUTING, len(searches)), (_RACING, 2)):
        for done in range(int(share * steps)):
            lead = min(search.descent.cost for search in searches)
            for search in searches[:survivors]:
                search.advance(done < _FAIR_CHANCE or search.descent.cost < lead + _OUT_OF_REACH, tick)
                left -= 1
        searches = sorted(searches, key=lambda search: search.descent.cost)
    search, *others = (
        (search for search in searches if search.descent.here) if searches[0].descent.here else searches
    )
    if (
        force := search.needed_force()
    ) > candidates.force:  # the rod was sized for a better design than exists
        search = LocalSearch(
            DesignSpace(r, _ROD_RESERVE * force), search.kind, search.descent.u, _FIRST_RADIUS
        )
    for part in (left // 4, left // 4):
        search.review()
        search.advance(part, tick)
    return [search, *others]


def optimise(
    r: Requirements,
    *,
    start: Array | None = None,
    generations: int = _GENERATIONS,
    tick: Callable[[], None] = lambda: None,
    solved: Design | None = None,
) -> Optimum:
    """The design with the least peak force; its damping, stiffness and preload are chosen freely.

    `tick` is called after each of about `generations` steps. Without a `start`, the result is never worse
    than what the plain solver finds for the targets in `r`. `solved` is that design, if it is already at
    hand.
    """
    assert r.mount
    free, plain, rounding = free_targets(r), None, max(int(_ROUNDING * generations), 1)
    if start is not None and start.shape[1] == WIDTH + 2:
        kind, rod_force_ratio, *u = start[0]
        candidates = DesignSpace(free, rod_force_ratio * r.least_force() / r.mount.absorbers)
        search = LocalSearch(candidates, Kind(int(kind)), np.array(u), _WARM_RADIUS)
        search.advance(generations - 2 * rounding, tick)
        others = []
    else:
        search, *others = _from_scratch(free, plain := solved or _plain(r), generations, tick)
    leading = search.descent.cost
    best = search.finish(rounding, tick)
    for place, other in enumerate(others):  # rounding can spoil a design that was wedged between limits
        reached = math.log(best.service.transmitted_force / search.candidates.ideal)
        hopeful = place == 0 and other.descent.cost < reached - _ROUNDING_COST
        if not (hopeful if best.feasible else other.descent.cost < leading + _WORTH_FINISHING):
            break
        if ranking(design := other.finish(rounding, tick)) < ranking(best):
            best = design
    if plain and plain.feasible:
        # It is judged by its own targets only if they are the user's.
        rival = (
            plain if r.damping and r.stiffness else evaluate(plain.absorber, free_targets(plain.requirements))
        )
        if rival.feasible and (not best.feasible or ranking(rival)[2] < ranking(best)[2]):
            best = rival
    return Optimum(
        best, np.array([[search.kind, search.candidates.force / search.candidates.each, *search.descent.u]])
    )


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
