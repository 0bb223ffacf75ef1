"""Minimax optimisation in the unit cube, by sequential linear programming (SLP) in a trust region.

    cost(u) = sum over groups g of w_g max_i f_gi(u)

For a constraint the maximum includes 0, which makes it an exact penalty. Each f must be smooth, but the cost
has creases where several are equal, as they are at the optimum. Methods that see only the cost stall there; a
linear programme over the gradient of each f follows the crease to a local minimum.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from design.numerics import Array

# Tuning values. Lengths are in the unit cube, and gains are in units of cost.
_PROBE = 0.012  # the finite-difference step, well above the simulation's noise
_WIDEST, _NARROWEST = 0.25, 0.004  # the trust radius: linear models fail above, and noise rules below
_RESTART_RADIUS = 0.06  # after a stall, in case noise in the gradients was its only cause
_TRIES = 4  # steps from one Jacobian, which costs far more than a step
_LEAST_GAIN = 2e-4  # a smaller predicted gain is a stall
_STEP_COST = 1e-3  # an L1 penalty on the step, which keeps a variable that has no effect where it is
# The actual gain over the predicted one decides what follows a step, as in any trust-region method.
_ACCEPT, _KEEP_RADIUS, _GROW_RADIUS, _NO_CORRECTION = 0.1, 0.25, 0.6, 0.7
_GROWTH, _SHRINKAGE = 1.6, 0.5  # factors on the radius


class Figures(NamedTuple):
    """The values f, the group of each value, each group's weight, and whether each group is a constraint."""

    values: Array
    groups: Array
    weights: Array
    is_limit: Array

    def cost(self, values: Array | None = None) -> float:
        worst = np.where(self.is_limit, 0.0, -np.inf)
        np.maximum.at(worst, self.groups, self.values if values is None else values)
        return float(self.weights @ worst)


Term = tuple[float, Array]
"""A weight, and the values whose greatest it multiplies."""


def gathered(aims: list[Term], limits: list[Term]) -> Figures:
    """Join objectives and constraints. A constraint holds when none of its values is positive."""
    weights, values = zip(*aims, *limits, strict=True)
    groups = np.repeat(np.arange(len(values)), [np.size(group) for group in values])
    return Figures(np.hstack(values), groups, np.array(weights), np.arange(len(values)) >= len(aims))


Trial = Callable[[Array], Figures | None]
"""None where there is no design."""


def _alike(a: Figures | None, b: Figures) -> bool:
    return a is not None and np.array_equal(a.groups, b.groups)


def jacobian(trial: Trial, u: Array, here: Figures, free: Collection[int]) -> Array:
    """One-sided finite differences toward the cube's middle, as a (values, variables) array."""
    found = np.zeros((len(here.values), len(u)))
    for i in free:
        probe = _PROBE if u[i] < 0.5 else -_PROBE
        there = trial(u + probe * (np.arange(len(u)) == i))
        if there and _alike(there, here):
            found[:, i] = (there.values - here.values) / probe
    return found


def best_step(u: Array, here: Figures, values: Array, slope: Array, radius: float) -> Array:
    """The step d that minimises the linearised cost, by a linear programme.

        minimise sum(w_g t_g) + epsilon |d|_1  subject to  values + slope d <= t_g

    Each |d_i| is at most `radius`, u + d stays in the cube, and t_g >= 0 for a constraint.
    """
    from scipy.optimize import linprog

    worst, reach = np.where(here.is_limit, 0.0, -np.inf), radius * np.abs(slope).sum(axis=1)
    np.maximum.at(worst, here.groups, values - reach)
    near = values + reach >= worst[here.groups]  # the others cannot become active within the radius
    count = len(here.weights)
    found = linprog(
        np.concatenate([np.full(2 * len(u), _STEP_COST), here.weights]),
        A_ub=np.hstack([slope[near], -slope[near], -np.eye(count)[here.groups[near]]]),
        b_ub=-values[near],
        bounds=[(0, max(min(radius, room), 0)) for room in (*(1 - u), *u)]
        + [(0 if limit else None, None) for limit in here.is_limit],
    )
    return np.asarray(found.x[: len(u)] - found.x[len(u) : 2 * len(u)]) if found.success else 0 * u


class SlpSolver:
    def __init__(self, trial: Trial, start: Array, free: Collection[int], radius: float) -> None:
        self._trial, self._free, self.radius = trial, free, radius
        self.u, self.here = start, trial(start)
        self.slope: Array | None = None
        self.settled, self._stalled_at = self.here is None, np.inf

    @property
    def cost(self) -> float:
        return self.here.cost() if self.here else np.inf

    def advance(self) -> None:
        """Do one iteration: find the Jacobian, try a few steps with it, and update the trust radius."""
        u, here, before = self.u, self.here, self.cost
        if self.settled or here is None:
            return
        slope = self.slope = jacobian(self._trial, u, here, self._free)
        for _ in range(_TRIES):
            values, predicted = here.values, None
            for _ in range(2):  # the second pass is a second-order correction
                step = best_step(u, here, values, slope, self.radius)
                predicted = before - here.cost(values + slope @ step) if predicted is None else predicted
                there = self._trial(u + step)
                if there and there.cost() < self.cost:
                    self.u, self.here = u + step, there
                if not (there and _alike(there, here)) or before - self.cost > _NO_CORRECTION * predicted:
                    break
                values = there.values - slope @ step
            share = (before - self.cost) / max(predicted or 0, 1e-12)
            factor = _GROWTH if share > _GROW_RADIUS else 1 if share > _KEEP_RADIUS else _SHRINKAGE
            self.radius = min(self.radius * factor, _WIDEST)
            if share > _ACCEPT:
                break
        if (
            self.radius < _NARROWEST or (predicted or 0) < _LEAST_GAIN
        ):  # it has converged only if it stalls twice at the same cost
            self.settled, self.radius = self._stalled_at - self.cost < _LEAST_GAIN, _RESTART_RADIUS
            self._stalled_at = self.cost
