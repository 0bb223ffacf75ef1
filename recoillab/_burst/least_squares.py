"""Levenberg-Marquardt for the mount model.

Each sample depends on the shared parameters and on its own shot's four, so one run of the model gives the
derivatives for every shot at once, and the work grows in step with the number of shots.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from recoillab._burst.model import OWN, SHARED, pulse_integral, trajectory
from vision.types import Array

_WHITE_CHI_SQUARE = 20.5  # five degrees of freedom, at 0.1%


@dataclass(frozen=True)
class Problem:
    """Parameters are one vector: the shared ones, then four for each shot."""

    t: Array
    x: Array
    bounds: Array
    step: float
    span: float
    noise: float
    scale: Array
    """A natural size for each parameter."""
    low: Array
    high: Array
    used: Array | float = 1.0
    """Zero for samples that are left out for now."""

    def run(self, values: Array, t: Array | None = None, bounds: Array | None = None) -> Array:
        shared, own = values[:SHARED], values[SHARED:].reshape(-1, OWN)
        t, bounds = (self.t, self.bounds) if t is None or bounds is None else (t, bounds)
        return trajectory(t, bounds, shared, own, pulse_integral(shared), self.step, self.span)

    def misfit(self, values: Array) -> Array:
        return self.used * np.nan_to_num(np.clip(self.x - self.run(values)[0], -1e3, 1e3), nan=1e3)

    def jacobian(self, values: Array, free: Array, residual: Array) -> sparse.csc_matrix:
        """By the free parameters, each in units of its scale."""
        nudge, count = 2e-4, len(self.t)
        shot = np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))
        groups = [(slice(i, i + 1), np.full(count, i)) for i in np.flatnonzero(free[:SHARED]).tolist()]
        groups += [(slice(SHARED + i, None, OWN), SHARED + OWN * shot + i) for i in range(OWN)]
        slopes = []
        for which, _ in groups:
            moved = values.copy()
            moved[which] += nudge * self.scale[which]
            slopes.append((residual - self.misfit(moved)) / nudge)
        columns = np.column_stack([column for _, column in groups]).ravel()
        rows = np.arange(0, count * len(groups) + 1, len(groups))
        return sparse.csr_matrix(
            (np.column_stack(slopes).ravel(), columns, rows), (count, len(values))
        ).tocsc()[:, free]


@dataclass(frozen=True)
class Fit:
    problem: Problem
    values: Array
    prior: Array
    prior_sd: Array
    """Zero holds a parameter fixed. The rest are wide, and only keep unseen parameters from wandering."""
    residual: Array

    @property
    def free(self) -> Array:
        return self.prior_sd > 0

    @property
    def squares(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residual**2)))

    @property
    def repeats(self) -> int:
        """By how much errors that are not white may fail to average out.

        Video compression and a model's faults err with the motion, so they recur in every round. They show
        as correlation in the residuals (Ljung and Box's test, allowing for what fitting leaves behind), or
        as residuals larger than the noise from sample to sample.
        """
        r, count = self.residual, len(self.residual)
        correlations = np.array([r[lag:] @ r[:-lag] for lag in range(1, 6)]) / max(self.squares, 1e-300)
        excess = correlations - np.clip(correlations, -1.3 * self.free.sum() / count, 0)
        white = count * np.sum(excess**2) < _WHITE_CHI_SQUARE and self.rms < 1.3 * self.problem.noise
        return 1 if white else min(max(len(self.problem.bounds) - 1, 4), 16)

    @property
    def dof(self) -> int:
        return max(len(self.residual) - int(self.free.sum()), 1)

    @cached_property
    def variance(self) -> float:
        """Of one independent sample: inflated, because neighbouring residuals of video are correlated."""
        r, inflation = self.residual, 1.0
        for lag in range(1, min(len(r) // 4, 400)):
            if (correlation := float(r[lag:] @ r[:-lag]) / max(self.squares, 1e-300)) < 2 / np.sqrt(len(r)):
                break
            inflation += 2 * correlation
        return max(self.squares / self.dof * inflation, (1e-4 * self.problem.span) ** 2)

    @cached_property
    def covariance(self) -> Array:
        problem, free = self.problem, self.free
        slopes = problem.jacobian(self.values, free, self.residual)
        scale = problem.scale[free]
        information = (slopes.T @ slopes).toarray() / (self.variance * self.repeats) + np.diag(
            (scale / self.prior_sd[free]) ** 2
        )
        full = np.zeros((len(free), len(free)))
        full[np.ix_(free, free)] = np.linalg.inv(information) * np.outer(scale, scale)
        return full

    def sd(self, weights: Array) -> float:
        """Standard deviation of `weights @ values`."""
        return math.sqrt(max(float(weights @ self.covariance @ weights), 0))


def solve(problem: Problem, start: Array, prior: Array, prior_sd: Array, iterations: int = 40) -> Fit:
    free = prior_sd > 0
    scale, sd = problem.scale[free], prior_sd[free]

    def cost(values: Array, residual: Array, variance: float) -> float:
        return float(residual @ residual / variance + np.sum(((values - prior)[free] / sd) ** 2))

    values = np.clip(start, problem.low, problem.high)
    residual, damping = problem.misfit(values), 1e-3
    idle = 0
    for _ in range(iterations):
        variance = max(float(np.mean(residual**2)), problem.noise**2 / 4)
        slopes = problem.jacobian(values, free, residual)
        normal = slopes.T @ slopes / variance + sparse.diags((scale / sd) ** 2)
        pull = slopes.T @ residual / variance - (values - prior)[free] * scale / sd**2
        before = cost(values, residual, variance)
        for _ in range(7):
            trial = values.copy()
            damped = (normal + sparse.diags(damping * normal.diagonal())).tocsc()
            trial[free] += splu(damped).solve(pull) * scale
            trial = np.clip(trial, problem.low, problem.high)
            if (after := cost(trial, new := problem.misfit(trial), variance)) < before:
                break
            damping = max(10 * damping, 1e-5)
        else:
            break
        values, residual, damping = trial, new, max(damping / 12, 1e-10)
        # Far above the noise, a gain that small against the whole misfit leads nowhere.
        worthwhile = 0.05 if variance < 4 * problem.noise**2 else 2e-3 * len(residual)
        idle = idle + 1 if before - after < worthwhile else 0
        if idle == 2:
            break
    return Fit(problem, values, prior, prior_sd, residual)
