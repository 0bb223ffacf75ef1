"""The search from one start: optimise continuous sizes, round them in stages, and repair the result."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from design._constraints.motion import AT_REST_POSITION
from design._optimisation.design_space import (
    BORE,
    CRACKING,
    DRILL,
    GAP,
    GRADE,
    SEAT,
    SHIM,
    WIRE,
    DesignSpace,
    Held,
    Kind,
)
from design._optimisation.objective import TRAVEL_USED, cavitation_limit, judge
from design._optimisation.slp import Figures, SlpSolver, best_step
from design._uncertainty import corner_analysis
from design._uncertainty.corner_analysis import Corner, CornerEnvelope, nominal_corners
from design._uncertainty.parameters import NOMINAL
from design.dynamics import Response
from design.numerics import Array, DesignError, _unrounded
from design.requirements import Requirements
from design.service import Service, _survey
from design.sizing import Design, _sizing_loads, evaluate, size_shell

Tick = Callable[[], None]
# Tuning values. Radii are in the unit cube.
_RESTART_RADIUS = 0.05  # after a size is fixed or a corner is added, the optimum has moved only a little
_REPAIR_TRIES, _REPAIR_RADIUS = 16, 0.015  # short steps that restore the limits after the last rounding
_REPAIR_MARGIN = 0.004  # the largest random margin on the limits, so that each try rounds differently
_WORTH_A_CORNER = 1.01  # each corner slows the search, so one that is hardly worse is left out
_LAST_TRIES = 3  # full simulations, which are slow
_RETREAT, _MOST_RETREATS = 0.001, 3  # of the stroke, taken off the allowed travel after each that fails
# The sizes that are rounded together, coarsest first, and how many corners may be added after each set.
_ROUNDED_IN_TURN = (((BORE, GRADE, WIRE), 0), ((GAP, SHIM), 1), ((CRACKING,), 0), ((DRILL, SEAT), 3))
_ROUNDED_HASTILY = (((BORE, GRADE, WIRE, GAP, SEAT, SHIM), 0), ((DRILL, CRACKING), 1))


def ranking(design: Design) -> tuple[float, bool, float]:
    """A key that sorts by feasibility, then by staying off the rear stop in the worst case, then by force."""
    envelope = design.service.band
    struck = bool(envelope and envelope.most("travel") > design.absorber.stroke)
    return design.shortfall, struck, design.service.transmitted_force


def _first_corners(r: Requirements) -> list[Corner]:
    """The corners that usually govern. `LocalSearch.review` adds any other that does."""
    service = r.service_range
    # The fastest return, which decides the return impact and the pull on the oil.
    returning = service.lightest._replace(impulse=service.impulse[1])
    nominal = [*nominal_corners([service.heaviest]), Corner(NOMINAL, True, returning)]
    return list(dict.fromkeys([*nominal, *corner_analysis.usual_worst(r)]))


def _breaches(run: Response, design: Design) -> tuple[float, ...]:
    """The figures of a nominal response that the search minimises or limits; a limit is at 1."""
    a, r = design.absorber, design.requirements
    assert r.mount
    pull = -run.damping_force.min() / r.mount.absorbers / cavitation_limit(a, r)
    returns = (run.travel[-1] - run.rest) / AT_REST_POSITION
    return run.peak_force, max(pull, 1), max((run.landing_speed or 0) / r.landing_speed, 1), max(returns, 1)


class LocalSearch:
    def __init__(self, candidates: DesignSpace, kind: Kind, start: Array, radius: float) -> None:
        self.candidates, self.kind, self._corners = candidates, kind, _first_corners(candidates.r)
        self._held: Held = {} if candidates.r.oil_grades else {GRADE: candidates.r.oil.viscosity}
        self._travel = TRAVEL_USED
        self.descent = self._begin(start, self._held, radius)

    def _judge(self, u: Array, held: Held) -> tuple[Design, Figures]:
        return judge(
            *self.candidates.build(self.kind, u, held), self._corners, self.candidates.ideal, self._travel
        )

    def _begin(self, start: Array, held: Held, radius: float) -> SlpSolver:
        def trial(u: Array) -> Figures | None:
            with suppress(DesignError), _unrounded():
                return self._judge(u, held)[1]
            return None

        return SlpSolver(trial, start, [i for i in self.kind.variables if i not in held], radius)

    def _unrounded(self) -> Design:
        with _unrounded():
            return self._judge(self.descent.u, self._held)[0]

    def advance(self, steps: int, tick: Tick) -> None:
        for _ in range(steps):
            self.descent.advance()
            tick()

    def _missed(self, design: Design, nominal: Service, envelope: CornerEnvelope) -> list[Corner]:
        """The corners of a fuller assessment that are worse than any that the search simulates."""
        seen, figures = (
            np.array([_breaches(run, design) for run in s.responses.values()])
            for s in (design.service, nominal)
        )
        corners, worse = list(nominal.corners.values()), figures.max(0) > _WORTH_A_CORNER * seen.max(0)
        missed = [corners[i] for i in figures.argmax(0)[worse]]
        assert design.service.band
        if envelope.most("travel") > max(
            design.service.band.most("travel"), self._travel * design.absorber.stroke
        ):
            missed.append(envelope.worst("travel"))
        return [corner for corner in dict.fromkeys(missed) if corner not in self._corners]

    def review(self) -> bool:
        """Add the corners that govern and that the search lacks. Returns whether there were any."""
        design = self._unrounded()
        a, r, hottest = design.absorber, design.requirements, design.service.hottest
        extremes = corner_analysis.extreme_corners(a, r, hottest)
        whole = corner_analysis.worst_case_range(a, r, hottest, extremes, rough=True, quantities=["travel"])
        if not (missed := self._missed(design, _survey(a, r, (), rear_stop=False), whole)):
            return False
        self._corners += missed
        self.descent = self._begin(self.descent.u, self._held, max(self.descent.radius, _RESTART_RADIUS))
        return True

    def needed_force(self) -> float:
        """The force for which the current design's rod must be sized."""
        design = self._unrounded()
        return _sizing_loads(design.absorber, design.requirements, design.service).rod_force

    def _hold(self, variables: tuple[int, ...], steps: int, tick: Tick) -> None:
        """Fix variables at stock sizes, trying each one's alternatives in turn, and optimise the rest."""
        design = self._unrounded()
        sizes = {
            i: found
            for i in variables
            if i in self.kind.variables
            and (found := self.candidates.stock_sizes(i, design.absorber, design.requirements))
        }
        if not sizes:
            return
        nearest = {**self._held, **{i: found[0] for i, found in sizes.items()}}
        options = [nearest, *({**nearest, i: size} for i, found in sizes.items() for size in found[1:])]
        descents = [
            (self._begin(self.descent.u, held, _RESTART_RADIUS), held)
            for held in options[: 1 if steps == 1 else None]
        ]
        for descent, _ in descents:
            descent.advance()
        self.descent, self._held = min(descents, key=lambda pair: pair[0].cost)
        self.advance(steps - 1, tick)

    def _repaired(self) -> Array:
        """The point with the best rounded design, after some short steps with the last Jacobian."""
        slope, rng = self.descent.slope, np.random.default_rng(0)

        def tried(u: Array) -> tuple[bool, float, Array, Figures]:
            design, figures = self._judge(u, self._held)
            return not design.feasible, figures.cost(), u, figures

        found = [tried(self.descent.u)]
        for _ in range(_REPAIR_TRIES):
            _, _, u, figures = found[0]
            if slope is None or len(slope) != len(figures.values):
                break
            values = figures.values + figures.is_limit[figures.groups] * rng.uniform(0, _REPAIR_MARGIN)
            found.append(
                tried(u + best_step(u, figures, values, slope, _REPAIR_RADIUS * rng.uniform(0.1, 1)))
            )
            found.sort(key=lambda entry: entry[:2])
        return found[0][2]

    def finish(self, steps: int, tick: Tick) -> Design:
        """Round to shop sizes and run the full simulation. `steps` are taken after each stage of rounding."""
        for variables, reviews in _ROUNDED_IN_TURN if steps > 1 else _ROUNDED_HASTILY:
            self._hold(variables, steps, tick)
            for _ in range(reviews):
                if not self.review():
                    break
                self.advance(steps, lambda: None)
        found = []
        for _ in range(_LAST_TRIES + (steps > 1)):
            a, r = self.candidates.build(self.kind, self._repaired(), self._held)
            found.append(design := evaluate(size_shell(a, r, _survey(a, r, self._corners)), r))
            if ranking(design)[:2] == (0, False) or design.shortfall > 1:
                break
            self._retreat(design)
        return min(found, key=ranking)

    def _retreat(self, design: Design) -> None:
        """Allow less travel and optimise again, after a rounded design has failed the full simulation."""
        envelope = design.service.band
        assert envelope
        over = envelope.most("travel") / design.absorber.stroke - 1
        self._corners += self._missed(self._unrounded(), design.service, envelope)
        self._travel -= min(max(over, 0), _MOST_RETREATS * _RETREAT) + _RETREAT
        self.descent = self._begin(self.descent.u, self._held, _RESTART_RADIUS)
        self.advance(1, lambda: None)
