"""Fitting one model: the maximum a posteriori estimate, by Levenberg-Marquardt on the prediction errors.

With e the N innovations, S their relative variances from the observer, and u the parameters in units of their
priors' standard deviations about their means, the fit lowers

    Σ e² / (σ² S) + u'u,        σ² = Σ (e² / S) / N

Each step solves (H + λ diag H) δ = J'e - u, where H = J'J + I and the rows of J and e are weighted by
1 / (σ √S). Parameters at a bound are held there. Models are compared by Laplace's approximation:

    -2 ln evidence = deviance + u'u + ln det H + the terms' penalties

That needs a posterior near to Gaussian, which holds unless a term is barely determined.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from design._physics.compiled import compiled
from recoillab._base.arrays import Array
from recoillab._burst.model.kalman_observer import KalmanObserver, activity
from recoillab._burst.model.model import Model, simulate
from recoillab._burst.model.problem import Piece
from recoillab._burst.model.terms.base import Run, Term

_LEAST_NOISE = 2.5e-4  # of the span: about the integrator's own error
_FOLLOWING = 0.3  # a gain that keeps a first run near the samples, to show where the stops are met
_INDIFFERENT = 0.5  # in deviance: less noise is preferred unless it costs this much
_RETUNE_EVERY = 3  # steps
_RETUNED = 3.0  # in deviance: after a greater change of observer the fit is not yet settled
_LAGS, _WHITE_CHI_SQUARE = 5, 20.5  # at 0.1%
_STRAY_FORCE = 12.0  # in deviance: chance gives this about once in 2000 fits
_FEWEST_REPEATS, _MOST_REPEATS = 4, 16  # by which correlated errors inflate a variance
_RAGGED = 0.3  # the least correlation between rounds' errors that shows a fault of the model's
_CLASH = 100.0  # in evidence, for each term that only mimics another
_SETTLED, _SETTLED_SHARE = 0.3, 2e-3  # gains in chi-square, and for each sample, that are not worth a step
_WILD = 1e9  # a greater sensitivity comes from a run that has diverged
_FIRST_DAMPING = 1e-4  # Marquardt's λ; it moves tenfold at each trial
_ANTICORRELATION = 1.3  # times parameters over samples: what fitting leaves in errors that are white


@compiled()
def weigh(slopes: Array, by_row: Array, by_column: Array) -> None:
    """Scales the sensitivities in place, and keeps them finite, since a wild start can run away."""
    for i in range(len(slopes)):
        for j in range(slopes.shape[1]):
            slope = slopes[i, j] if abs(slopes[i, j]) < _WILD else 0.0
            slopes[i, j] = slope * by_row[i] * by_column[j]


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """The normal equations, by the parameters that act, each in units of its prior's standard deviation."""

    active: Array
    matrix: Array
    gradient: Array
    columns: tuple[tuple[Array, Array], ...]
    """For each piece, its columns' places among `active`, and the columns in units of the noise."""

    @cached_property
    def factor(self) -> tuple[Array, bool]:
        return cho_factor(self.matrix, check_finite=False)

    def solve(self, right: Array) -> Array:
        return np.asarray(cho_solve(self.factor, right, check_finite=False))


@dataclass(frozen=True, eq=False)
class BurstFit:
    model: Model
    runs: tuple[Run, ...]
    observer: KalmanObserver
    where: tuple[tuple[Array, Array], ...] = ()
    steps: int = 0
    """Taken to reach it."""
    repeats: float = 1
    """Each sample counts as one in this many."""

    @classmethod
    def start(
        cls, model: Model, pieces: tuple[Piece, ...], observer: KalmanObserver | None = None
    ) -> BurstFit:
        following = (
            np.outer([_FOLLOWING, _FOLLOWING**2 / model.problem.signal.dt / 2, 1], np.ones(len(p.t)))
            for p in pieces
        )
        runs = tuple(
            simulate(model.problem, p, model.forces(p), gains)
            for p, gains in zip(pieces, following, strict=True)
        )
        return cls(model, runs, KalmanObserver()).refocused().observed(observer or KalmanObserver())

    @property
    def pieces(self) -> tuple[Piece, ...]:
        return tuple(run.piece for run in self.runs)

    def moved(self, model: Model) -> BurstFit:
        runs = (simulate(model.problem, r.piece, model.forces(r.piece), r.gains) for r in self.runs)
        return replace(self, model=model, runs=tuple(runs), steps=self.steps + 1)

    def refocused(self) -> BurstFit:
        """With the force pulses and contacts where they now are, for the next observer."""
        return replace(self, where=tuple(map(activity, self.runs)))

    def observed(self, observer: KalmanObserver) -> BurstFit:
        runs = (
            simulate(run.problem, run.piece, run.forces, observer.gains(run, where))
            for run, where in zip(self.runs, self.where, strict=True)
        )
        return replace(self, runs=tuple(runs), observer=observer)

    def tempered(self, repeats: float) -> BurstFit:
        return self if repeats == self.repeats else replace(self, repeats=repeats)

    @cached_property
    def unobserved(self) -> BurstFit:
        """The same model, with almost no correction by the observer."""
        return self.observed(self.observer.without_stray_force())

    @cached_property
    def errors(self) -> Array:
        """Of prediction, scaled so that each is as uncertain as a sample."""
        return np.concatenate([(r.missed / np.sqrt(r.gains[2]))[r.piece.counted] for r in self.runs])

    def squares_by_round(self) -> Array:
        """The mean squared error near each round; zero for those that are not fitted."""
        problem = self.model.problem
        t = np.concatenate([run.piece.t[run.piece.counted] for run in self.runs])
        which = np.maximum(np.searchsorted(problem.opens, t, side="right") - 1, 0)
        count = len(problem.rounds)
        return np.bincount(which, self.errors**2, count) / np.maximum(np.bincount(which, minlength=count), 1)

    @cached_property
    def squares(self) -> float:
        return float(self.errors @ self.errors)

    @property
    def variance(self) -> float:
        return max(self.squares / len(self.errors), (_LEAST_NOISE * self.model.problem.span) ** 2)

    @cached_property
    def deviance(self) -> float:
        """Minus twice the log-likelihood."""
        spread = sum(float(np.log(r.gains[2, r.piece.counted]).sum()) for r in self.runs)
        return len(self.errors) * math.log(self.variance) + self.squares / self.variance + spread

    @cached_property
    def repeats_needed(self) -> int:
        """The variance inflation factor: 1 if the errors are white, and otherwise about the number of rounds.

        Video compression and a model's faults err with the motion, so their errors recur in every round and
        do not average out. They show in a portmanteau test of the autocorrelations (Box-Pierce: N Σ r²
        against chi-square), or as a need for the observer.
        """
        errors, lags = self.errors, range(1, _LAGS + 1)
        correlations = np.array([errors[lag:] @ errors[:-lag] for lag in lags]) / max(self.squares, 1e-300)
        left_by_fitting = -_ANTICORRELATION * len(self.normal.active) / len(errors)
        excess = correlations - np.clip(correlations, left_by_fitting, 0)
        white = len(errors) * np.sum(excess**2) < _WHITE_CHI_SQUARE
        if white and self.unobserved.deviance - self.deviance < _STRAY_FORCE:
            return 1
        return min(max(len(self.model.problem.rounds), _FEWEST_REPEATS), _MOST_REPEATS)

    @property
    def recurs(self) -> bool:
        """Whether the errors follow the rounds, as a fault of the model's does and camera shake does not."""
        problem = self.model.problem
        t = np.concatenate([run.piece.t[run.piece.counted] for run in self.runs])
        phases = np.arange(0, problem.period, problem.signal.dt)
        rounds = np.array([np.interp(time + phases, t, self.errors) for time in problem.times])
        return len(rounds) < 3 or bool(np.sum(rounds[1:] * rounds[:-1]) > _RAGGED * np.sum(rounds[1:] ** 2))

    @cached_property
    def prior_residuals(self) -> Array:
        """Each parameter's distance from its prior mean, in prior standard deviations."""
        layout = self.model.layout
        return (self.model.vector - layout.mean) / np.where(layout.sd > 0, layout.sd, np.inf)

    def weights(self, run: Run) -> Array:
        return run.piece.counted / np.sqrt(self.repeats * self.variance * run.gains[2])

    @cached_property
    def normal(self) -> NormalEquations:
        parts = [self.model.jacobian(run) for run in self.runs]
        active = np.unique(np.concatenate([indices for indices, _ in parts]))
        matrix, gradient, columns = np.eye(len(active)), -self.prior_residuals[active], []
        for run, (indices, slopes) in zip(self.runs, parts, strict=True):
            places, weights = np.searchsorted(active, indices), self.weights(run)
            weigh(slopes, weights, self.model.layout.sd[indices])
            matrix[np.ix_(places, places)] += slopes.T @ slopes
            gradient[places] += (weights * run.missed) @ slopes
            columns.append((places, slopes))
        matrix[np.diag_indices(len(active))] *= 1 + 1e-11  # against rounding
        return NormalEquations(active, matrix, gradient, tuple(columns))

    @cached_property
    def complexity(self) -> float:
        """The Occam factor as -2 ln: u'u + ln det H, with the prior odds against the optional terms."""
        volume = 2 * float(np.log(np.diag(self.normal.factor[0])).sum())
        odds = sum(term.penalty for term in self.model.terms if term.amplitudes)
        return float(self.prior_residuals @ self.prior_residuals) + volume + odds

    def mimics(self, term: Term) -> bool:
        model = self.model
        return term.clashes(model.problem, model.terms, model.values) or all(map(term.is_idle, self.runs))

    @cached_property
    def evidence(self) -> float:
        """Minus twice its logarithm, so that less is better."""
        return self.deviance + self.complexity + _CLASH * sum(map(self.mimics, self.model.terms))

    def tempered_evidence(self, repeats: float) -> float:
        """The same for errors that are not independent, under which a further term must gain more."""
        return self.evidence - self.deviance * (1 - 1 / repeats)


def _best_observed(fit: BurstFit, every: bool) -> BurstFit:
    """With the likeliest bandwidth, or the likeliest of `every` strength."""
    if every:
        fit = fit.refocused().observed(fit.observer)
    for name, step in fit.observer.ways(every):
        start = fit
        for factor in (1 / step, step):
            while observer := fit.observer.scaled(name, factor):
                if (
                    not (trial := fit.observed(observer)).deviance
                    < fit.deviance + (factor < 1) * _INDIFFERENT
                ):
                    break
                fit = trial
            if fit is not start:
                break
    return fit


def _step(fit: BurstFit, damping: float) -> tuple[BurstFit, float]:
    """A better fit, or the same if none is found, and the damping to go on with."""
    normal, model, layout = fit.normal, fit.model, fit.model.layout
    active, now = normal.active, fit.model.vector[fit.normal.active]
    pinned = np.where(normal.gradient > 0, now >= layout.high[active], now <= layout.low[active])
    matrix, free = normal.matrix[np.ix_(~pinned, ~pinned)], active[~pinned]
    before = fit.squares / fit.variance + fit.prior_residuals @ fit.prior_residuals
    for _ in range(8):
        vector = model.vector.copy()
        damped = cho_factor(matrix + np.diag(damping * np.diag(matrix)), check_finite=False)
        vector[free] += layout.sd[free] * cho_solve(damped, normal.gradient[~pinned], check_finite=False)
        trial = fit.moved(model.at(vector))
        if trial.squares / fit.variance + trial.prior_residuals @ trial.prior_residuals < before:
            return trial, max(damping / 10, 1e-9)
        damping = max(10 * damping, 1e-6)
    return fit, damping


def solve(fit: BurstFit, steps: int, rough: bool = False) -> BurstFit:
    """At most `steps` iterations.

    `rough` stops once the gain is small compared with what a missing term gives.
    """

    def cost(fit: BurstFit) -> float:
        return fit.deviance + float(fit.prior_residuals @ fit.prior_residuals)

    fit, damping, idle = _best_observed(fit, False), _FIRST_DAMPING, 0
    for i in range(steps):
        stepped, damping = _step(fit, damping)
        if stepped is fit:
            break
        idle = (
            idle + 1
            if cost(fit) - cost(stepped) < (_SETTLED_SHARE * len(fit.errors) if rough else _SETTLED)
            else 0
        )
        fit = _best_observed(stepped, idle > 0 or i % _RETUNE_EVERY == _RETUNE_EVERY - 1)
        idle *= cost(stepped) - cost(fit) < _RETUNED
        if idle == (1 if rough and damping < 1e-5 else 2):
            break
    return fit
