"""Score tests (Lagrange multiplier tests): what each unused term would gain, to first order and without a
fit.

With J the weighted sensitivities to the model's parameters, H their normal matrix, and G those to the new
term's amplitudes, all in units of the priors' standard deviations:

    information = G'G + I - G'J H⁻¹ J'G,    score = G'e, less what refitting the model would take
    best amplitudes = information⁻¹ score,  gain in chi-square = score' information⁻¹ score

Amplitudes are clipped to their bounds. A term whose effect is far from linear needs a fit to be judged.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.estimation.least_squares import BurstFit, weigh
from recoillab._burst.model.model import Layout, responses
from recoillab._burst.model.terms import OPTIONAL
from recoillab._burst.model.terms.base import Term


@dataclass(frozen=True, eq=False)
class ScoreTest:
    term: Term
    family: int
    values: dict[str, Any]
    """Its amplitudes, at their best."""
    gain: float
    """In chi-square."""
    complexity: float
    amplitudes: Array
    """In units of their priors' standard deviations, as is `covariance`."""
    covariance: Array
    others: Array
    """How the model's active parameters would move with each amplitude."""
    impulses: Array
    """How each round's impulse would move with each amplitude, if the others stayed."""

    @property
    def expected_gain(self) -> float:
        return self.gain - self.complexity


def score_terms(fit: BurstFit, among: type[Term] = Term) -> list[ScoreTest]:
    model, normal, problem = fit.model, fit.normal, fit.model.problem
    families = [
        f
        for kind in OPTIONAL
        if issubclass(kind, among)
        for f in kind.offers(problem, model.terms, model.values)
    ]
    offers = [(i, term) for i, f in enumerate(families) for term in f if term.name not in model.values]
    layouts = [Layout.of([term], problem) for _, term in offers]
    starts = [{**model.values, **layout.named(layout.mean)} for layout in layouts]
    every = np.arange(len(problem.rounds))
    places = [
        np.concatenate([layout.indices((term.name, key), every) for key in term.amplitudes])
        for (_, term), layout in zip(offers, layouts, strict=True)
    ]
    firsts = np.cumsum([0, *map(len, places)])
    sd = np.concatenate([layout.sd[p] for layout, p in zip(layouts, places, strict=True)])

    owns = [np.eye(len(place)) for place in places]
    cross, gradient = np.zeros((len(normal.active), len(sd))), np.zeros(len(sd))
    for run, (rows, slopes) in zip(fit.runs, normal.columns, strict=True):
        found = [list(term.score_test(values, run)) for (_, term), values in zip(offers, starts, strict=True)]
        at = np.concatenate(
            [
                first + (run.piece.rounds if isinstance(listed[0][3], tuple) else np.arange(len(listed)))
                for first, listed in zip(firsts, found, strict=False)
            ]
        )
        weights = fit.weights(run)
        columns = responses(run, (s for listed in found for s in listed), merged=False)[1]
        weigh(columns, weights, sd[at])
        ends = np.searchsorted(at, firsts)
        for own, first, begin, end in zip(owns, firsts, ends, ends[1:], strict=False):
            mine = at[begin:end] - first
            own[mine[:, None], mine] += columns[:, begin:end].T @ columns[:, begin:end]
        cross[np.ix_(rows, at)] += slopes.T @ columns
        gradient[at] += (weights * run.missed) @ columns
    others = -normal.solve(cross)
    gradient += normal.gradient @ others

    tests = []
    for (family, term), layout, start, place, first, own in zip(
        offers, layouts, starts, places, firsts, owns, strict=False
    ):
        mine = slice(first, first + len(place))
        information = own + cross[:, mine].T @ others[:, mine]
        covariance = np.linalg.inv(information)
        vector = layout.mean.copy()
        vector[place] = np.clip(
            sd[mine] * (covariance @ gradient[mine]), layout.low[place], layout.high[place]
        )
        best = vector[place] / sd[mine]
        impulses = np.zeros((len(every), len(vector)))
        for name, key, slope in term.impulse_slopes(start):
            if name == term.name:
                impulses[every, layout.indices((name, key), every)] = slope
        tests.append(
            ScoreTest(
                term,
                family,
                layout.named(vector)[term.name],
                float(2 * gradient[mine] @ best - best @ information @ best),
                float(np.linalg.slogdet(information)[1]) + term.penalty,
                best,
                covariance,
                others[:, mine],
                impulses[:, place] * sd[mine],
            )
        )
    return tests
