"""The absorber's elements, fitted directly to its force along a known motion.

The force is a load cell's, or the restoring force -x'' between the force pulses. No load is modelled, so the
problem is nearly linear. The elements are chosen by forward selection, and fitted by Gauss-Newton steps with
Cauchy weights, which ignore a few samples that a faint pulse or a stop has spoiled. Models are compared by

    n ln(mean robust loss) + u'u + ln det H + the terms' penalties

where n is the number of independent samples, and u and H are as in `least_squares`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.ndimage import gaussian_filter1d

from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.model.model import Layout, Model, responses, simulate
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms import BASIC, OPTIONAL
from recoillab._burst.model.terms.base import Run, Term
from recoillab._burst.model.terms.laws import Element

_STEPS, _SETTLED = 8, 0.5  # Gauss-Newton steps; and a gain in the score that is not worth another
_OUTLIER = 3.0  # standard deviations, at which a sample has half the weight
_FLOOR = 0.003  # of the greatest force: no law is expected to fit better
_MOST_INDEPENDENT = 150  # samples: what a law misses, it misses in every round
_MOST_ELEMENTS, _TRIED = 6, 2  # optional elements in a model; and of those that promise most, at each turn


@dataclass(frozen=True, eq=False)
class ForceRecord:
    """Forces are for each unit of moving mass."""

    piece: Piece
    """With a prescribed motion, and evenly spaced samples of the force, of which the counted ones are used.
    """
    blur: float
    """The standard deviation, in samples, of the Gaussian filter that both force and model go through."""

    @classmethod
    def of(cls, grid: Array, travel: Array, t: Array, force: Array, used: Array, blur: float) -> ForceRecord:
        none = np.arange(0)
        return cls(Piece(grid, t, force, used, np.zeros(len(t), bool), none, none, travel), blur)

    def filtered(self, values: Array) -> Array:
        return np.asarray(gaussian_filter1d(values, self.blur, axis=0, mode="nearest")[self.piece.counted])

    @cached_property
    def independent(self) -> float:
        return min(self.piece.counted.sum() / max(2 * math.sqrt(math.pi) * self.blur, 1), _MOST_INDEPENDENT)

    @cached_property
    def greatest(self) -> float:
        return float(np.abs(self.filtered(self.piece.x)).max())


@dataclass(frozen=True, eq=False)
class ForceFit:
    model: Model
    record: ForceRecord

    @cached_property
    def run(self) -> Run:
        piece = self.record.piece
        return simulate(self.model.problem, piece, self.model.forces(piece), np.zeros((3, len(piece.t))))

    @cached_property
    def errors(self) -> Array:
        return np.nan_to_num(self.record.filtered(self.run.missed), nan=core.FAR)

    @cached_property
    def spread(self) -> float:
        """The errors' standard deviation, without the outliers. It is the M-estimate of scale."""
        spread = max(float(np.sqrt(np.mean(self.errors**2))), floor := _FLOOR * self.record.greatest)
        for _ in range(4):
            spread = math.sqrt(np.mean(self.errors**2 * self._kept(spread)) / _kept_of_normal() + floor**2)
        return spread

    def _kept(self, spread: float) -> Array:
        return np.asarray(1 / (1 + (self.errors / (_OUTLIER * spread)) ** 2))

    @cached_property
    def weights(self) -> Array:
        return np.asarray(
            np.sqrt(self._kept(self.spread) * self.record.independent / len(self.errors)) / self.spread
        )

    @cached_property
    def prior_residuals(self) -> Array:
        layout = self.model.layout
        return (self.model.vector - layout.mean) / np.where(layout.sd > 0, layout.sd, np.inf)

    @cached_property
    def columns(self) -> Array:
        """By every parameter, in units of the errors' spread and of the priors' standard deviations."""
        indices, slopes = self.model.jacobian(self.run)
        columns = np.zeros((len(self.errors), len(self.model.vector)))
        columns[:, indices] = np.nan_to_num(self.record.filtered(slopes))
        return columns * self.weights[:, None] * self.model.layout.sd

    @cached_property
    def matrix(self) -> Array:
        return np.asarray(self.columns.T @ self.columns + np.eye(len(self.model.vector)))

    @property
    def cost(self) -> float:
        return 2 * self.record.independent * math.log(self.spread) + float(
            self.prior_residuals @ self.prior_residuals
        )

    @cached_property
    def score(self) -> float:
        odds = sum(term.penalty for term in self.model.terms if term.amplitudes)
        if any(
            term.clashes(self.model.problem, self.model.terms, self.model.values) for term in self.model.terms
        ):
            return math.inf
        return self.cost + float(np.linalg.slogdet(self.matrix)[1]) + odds

    def draws(self, count: int) -> Iterator[Model]:
        """Antithetic samples of the Gaussian posterior."""
        noise = np.random.default_rng(0).normal(size=(len(self.matrix), count // 2))
        steps = solve_triangular(cholesky(self.matrix), noise).T * self.model.layout.sd
        return (self.model.at(self.model.vector + step) for step in (*steps, *-steps))


def _kept_of_normal() -> float:
    """The mean of z² / (1 + (z / outlier)²) for a standard normal z, to second order."""
    return 1 / (1 + 2.5 / _OUTLIER**2)


def _solved(fit: ForceFit) -> ForceFit:
    for _ in range(_STEPS):
        model, layout = fit.model, fit.model.layout
        gradient = fit.columns.T @ (fit.weights * fit.errors) - fit.prior_residuals
        free = ~np.where(gradient > 0, model.vector >= layout.high, model.vector <= layout.low)
        matrix, step = fit.matrix[np.ix_(free, free)], np.zeros(len(gradient))
        for damping in (1e-6, 1e-3, 3e-2, 1):
            step[free] = np.linalg.solve(matrix + np.diag(damping * np.diag(matrix)), gradient[free])
            if (trial := replace(fit, model=model.at(model.vector + step * layout.sd))).cost < fit.cost:
                break
        if trial.cost > fit.cost - _SETTLED:
            return min(fit, trial, key=lambda one: one.cost)
        fit = trial
    return fit


def _promising(fit: ForceFit) -> list[Model]:
    """The model with each of the elements that a score test favours most, at its best amplitudes."""
    model, problem = fit.model, fit.model.problem
    kinds = (kind for kind in OPTIONAL if issubclass(kind, Element))
    families = [family for kind in kinds for family in kind.offers(problem, model.terms, model.values)]
    offers = [
        (i, term) for i, family in enumerate(families) for term in family if term.name not in model.values
    ]
    layouts = [Layout.of([term], problem) for _, term in offers]
    slopes = (
        slope
        for (_, term), layout in zip(offers, layouts, strict=True)
        for slope in term.score_test({**model.values, **layout.named(layout.mean)}, fit.run)
    )
    columns = fit.record.filtered(responses(fit.run, slopes, merged=False)[1]) * fit.weights[:, None]
    refitted = columns - fit.columns @ np.linalg.solve(fit.matrix, fit.columns.T @ columns)
    best: dict[int, tuple[float, Term, dict[str, float]]] = {}
    first = 0
    for (family, term), layout in zip(offers, layouts, strict=True):
        places = np.array([layout.places[term.name, key] for key in term.amplitudes])
        mine, sd, first = slice(first, first + len(places)), layout.sd[places], first + len(places)
        information = (columns[:, mine] * sd).T @ (refitted[:, mine] * sd) + np.eye(len(places))
        gradient = (refitted[:, mine] * sd).T @ (fit.weights * fit.errors)
        size = np.clip(
            np.linalg.solve(information, gradient), layout.low[places] / sd, layout.high[places] / sd
        )
        gain = float(2 * gradient @ size - size @ information @ size) - term.penalty
        if gain > best.get(family, (0,))[0]:
            best[family] = gain, term, dict(zip(term.amplitudes, (size * sd).tolist(), strict=True))
    return [
        model.with_term(term, sizes)
        for _, term, sizes in sorted(best.values(), key=lambda one: -one[0])[:_TRIED]
    ]


def _pruned(fit: ForceFit) -> ForceFit:
    """Without each element that those found after it have made needless."""
    for term in fit.model.terms:
        if term.amplitudes and term in fit.model.terms:
            fit = min(fit, _solved(replace(fit, model=fit.model.without(term))), key=lambda one: one.score)
    return fit


def fit_elements(problem: FitProblem, record: ForceRecord) -> ForceFit:
    basic = Model.of(problem, (term for term in BASIC if isinstance(term, Element)))
    fit = _solved(ForceFit(basic, record))
    for _ in range(_MOST_ELEMENTS):
        trials = [_solved(ForceFit(model, record)) for model in _promising(fit)]
        if (best := min([fit, *trials], key=lambda one: one.score)) is fit:
            break
        fit = best
    return _pruned(fit)
