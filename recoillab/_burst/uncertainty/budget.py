"""The uncertainty budget of a fit.

A figure's variance is the sum of: the posterior covariance within the best model, inflated for correlated
errors; the spread over rival models (Bayesian model averaging); what the omitted terms would add; the
forces that free motion does not show (`unseen_forces`); and an allowance for a lag within the pulses.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from scipy.linalg import solve_triangular

from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.constants import Z_95
from recoillab._burst.estimation.least_squares import BurstFit
from recoillab._burst.estimation.model_selection import ModelSelection
from recoillab._burst.estimation.score_tests import ScoreTest, score_terms
from recoillab._burst.model.model import Model
from recoillab._burst.model.terms import changes_damping
from recoillab._burst.model.terms.damper import Backlash, SeriesCompliance
from recoillab._burst.model.terms.departures import Tolerance
from recoillab._burst.model.terms.load import ForcePulse
from recoillab._burst.model.terms.stops import RearStop
from recoillab._burst.model.trajectory import followed
from recoillab._burst.uncertainty.unseen_forces import UnseenForces

# Of the impulse, at a relative damping of 1: the RMS that a usual oil column and backlash feign.
_HIDDEN_LAG = 0.02
# An oil column's lag does not follow a pulse's length, within this factor.
_USUAL_PULSE_S, _PULSE_RANGE = 0.008, 1.5
_USUAL_RELATIVE_DAMPING = 0.8  # above it, even a mount that seems linear may hide a lag that matters
_MAY_BE_NO_LAG = 0.25  # of what a fitted lag takes off the impulse
# Of the impulse: what an element that is too faint to find, such as a quick arm, feigns.
_LEAST_MISSED = 0.008
_FAINT, _SLIGHT = 0.07, 0.19  # of the largest force pulse's impulse
_DRAWN_OUT = 1.5  # of its length
_ILL_DESCRIBED = 0.15  # of a stop's force
_LEAST_ODDS = 1e-3  # a less likely rival adds nothing to the average


@dataclass(frozen=True, eq=False)
class UncertaintyBudget:
    found: ModelSelection
    least_repeats: int = 1

    @property
    def fit(self) -> BurstFit:
        return self.found.best

    @property
    def repeats(self) -> int:
        return max(self.fit.repeats_needed, self.least_repeats)

    @cached_property
    def tempered(self) -> BurstFit:
        return self.fit.tempered(self.repeats)

    @cached_property
    def covariance(self) -> Array:
        """Of the best model's parameters."""
        normal, sd = self.tempered.normal, self.fit.model.layout.sd
        covariance = np.eye(len(sd))
        covariance[np.ix_(normal.active, normal.active)] = normal.solve(np.eye(len(normal.active)))
        return covariance * np.outer(sd, sd)

    def own_sd(self, slopes: Array) -> Array:
        """Linear propagation within the best model: sqrt(g' C g) for each row g of `slopes`."""
        return np.sqrt(np.maximum(np.sum(slopes @ self.covariance * slopes, axis=-1), 0))

    @cached_property
    def rivals(self) -> list[tuple[float, BurstFit]]:
        """Each fitted model that could be right, with its odds against the best."""
        best = self.found.chosen
        by_terms: dict[frozenset[str], tuple[float, BurstFit]] = {}
        # Where a stop is ill described, a force pulse may hide in it, and the evidence against one is weak.
        repeats = len(best.model.impulses) if best.observer.in_stops > _ILL_DESCRIBED else self.repeats
        for rival in self.found.rivals:
            behind = (rival.evidence - best.evidence) / repeats
            if known := self.found.sensor_repeats:
                behind = rival.tempered_evidence(known) - best.tempered_evidence(known)
            names = frozenset(term.name for term in rival.model.terms)
            odds = math.exp(-max(behind, 0) / 2)
            if odds > by_terms.get(names, (_LEAST_ODDS,))[0] and names != set(best.model.values):
                by_terms[names] = odds, rival
        return list(by_terms.values())

    @cached_property
    def omitted(self) -> list[tuple[float, ScoreTest]]:
        """Each term that was left out, with the chance that it is there all the same."""
        terms = set(self.fit.model.values)
        added = ({*rival.model.values} ^ terms for rival in self.found.rivals)
        fitted = {name for names in added if len(names) == 1 for name in names}  # they count as rivals
        tests = [p for p in score_terms(self.tempered) if p.expected_gain < 0 or p.term.name not in fitted]
        sizes = np.bincount([score_test.family for score_test in tests])
        odds = [math.exp(min(score_test.expected_gain, 0) / 2) for score_test in tests]
        return [
            (o / (1 + o) / sizes[score_test.family], score_test)
            for o, score_test in zip(odds, tests, strict=True)
        ]

    def model_spread(self, quantity: Callable[[BurstFit], Any]) -> Any:
        """sqrt(Σ w (q - q_best)²) over the fitted models, with w their posterior probabilities.

        `quantity` gives q, which is a number or an array.
        """
        best, total = quantity(self.found.chosen), 1 + sum(odds for odds, _ in self.rivals)
        return np.sqrt(
            sum(odds * (quantity(fit) - best) ** 2 for odds, fit in ((1, self.found.chosen), *self.rivals))
            / total
        )

    def _impulse_slopes(self, weights: Array) -> Array:
        """By the active parameters, in units of their priors' standard deviations."""
        model = self.fit.model
        return np.asarray((weights @ model.impulse_slopes() * model.layout.sd)[self.fit.normal.active])

    def omissions(self, weights: Array) -> float:
        """The spread that the omitted terms add to a weighted sum of the rounds' impulses."""
        slopes, variance = self._impulse_slopes(weights), 0.0
        for chance, score_test in self.omitted:
            moves = slopes @ score_test.others + weights @ score_test.impulses
            variance += chance * float(
                (moves @ score_test.amplitudes) ** 2 + moves @ score_test.covariance @ moves
            )
        return math.sqrt(variance)

    @cached_property
    def _recoil_damping(self) -> float:
        """The linear damping c / m that would take the damper's energy in recoil."""
        work, squares = 0.0, 0.0
        for run in self.fit.runs:
            velocity = np.maximum(run.rows[core.PISTON_VELOCITY], 0) * followed(run)
            work, squares = work + velocity @ run.rows[core.DAMPER], squares + velocity @ velocity
        return float(work / (squares or math.inf))

    @cached_property
    def relative_damping(self) -> float:
        """c T / m, with c the damping in recoil and T about the largest brief force pulse's length."""
        model = self.fit.model
        force_pulse = max(
            model.all_of(ForcePulse),
            key=lambda k: (not k.is_slow(model.problem, model.values), model.values[k.name]["size"]),
        )
        length = force_pulse.extent(model.values)[1]
        return self._recoil_damping * float(
            np.clip(_USUAL_PULSE_S, length / _PULSE_RANGE, length * _PULSE_RANGE)
        )

    @property
    def fitted_lag(self) -> float:
        """A relative standard deviation of the impulse, for a fitted lag that may be another fault at
        reversals.

        Lost motion d, from backlash or series compliance, takes c d off the impulse that the trace seems to
        show.
        """
        if self._damping_is_known and not self.fit.model.values.keys() & {
            Backlash.kind,
            SeriesCompliance.kind,
        }:
            return 0.0
        lost = max(
            run.forces.absorber.backlash + float((run.rows[core.DAMPER] * run.rows[core.COMPLIANCE]).max())
            for run in self.fit.runs
        )
        return float(_MAY_BE_NO_LAG * self._recoil_damping * lost / self.fit.model.problem.velocity)

    @property
    def _damping_is_known(self) -> bool:
        model = self.fit.model
        return model.problem.known.recoil is not None and not any(map(changes_damping, model.terms))

    @property
    def _departs(self) -> bool:
        """Whether the mount differs in any way from one force pulse on a linear absorber."""
        return any(
            term.amplitudes and not isinstance(term, RearStop | Tolerance) for term in self.fit.model.terms
        )

    @property
    def hidden_lag(self) -> float:
        """A relative standard deviation of the impulse, for a lag of the damper's force within the pulses.

        A lag τ moves the mount just as c τ / m more impulse would, so no trace can show it. The lag of a
        series
        stiffness k is c / k, so it grows with the damping too, and a high damping soon leaves the impulse
        open.
        """
        damping = self.relative_damping
        if self._damping_is_known or not (self._departs or damping > _USUAL_RELATIVE_DAMPING):
            return 0.0
        brief = min(max(1 - self.fit.model.sustained_share, 0), 1)
        return math.hypot(_LEAST_MISSED, brief * _HIDDEN_LAG * max(damping, damping**3))

    @cached_property
    def unseen_forces(self) -> UnseenForces:
        return UnseenForces.of(self.tempered)

    @property
    def faint_pulses(self) -> float:
        """A relative standard deviation for faint force pulses that may be the model's own faults.

        Any may be, where errors are left. A drawn-out one does what a bend in an unknown damper's law would.
        """
        model, force_pulses = self.fit.model, self.fit.model.all_of(ForcePulse)
        sizes = np.abs([model.values[force_pulse.name]["size"] for force_pulse in force_pulses])
        lengths = np.array([force_pulse.extent(model.values)[1] for force_pulse in force_pulses])
        faint = (sizes < _FAINT * sizes.max()) & (self.repeats > 1)
        if model.problem.known.recoil is None:
            faint |= (sizes < _SLIGHT * sizes.max()) & (lengths > _DRAWN_OUT * lengths[sizes.argmax()])
        return math.hypot(*sizes[faint]) / (abs(float(model.impulses.mean())) or math.nan)

    def of_model(self, weights: Array) -> float:
        """The relative standard deviation of a mean of the rounds' impulses that comes from the choice of
        terms.
        """
        mean = abs(float(weights @ self.fit.model.impulses)) or math.nan
        model_spread = self.model_spread(lambda fit: float(weights @ fit.model.impulses))
        unseen = self.unseen_forces.spread(self._impulse_slopes(weights)) / mean
        return math.hypot(
            model_spread / mean,
            self.faint_pulses,
            self.fitted_lag,
            max(self.omissions(weights) / mean, math.hypot(unseen, self.hidden_lag)),  # the two overlap
        )

    def draws(self, count: int) -> Iterator[Model]:
        """Antithetic samples of the Gaussian posterior: pairs of models on either side of the best."""
        model, normal, rng = self.fit.model, self.tempered.normal, np.random.default_rng(0)
        steps = solve_triangular(normal.factor[0], rng.normal(size=(len(normal.active), count // 2)))
        for step in np.hstack([steps, -steps]).T:
            vector = model.vector.copy()
            vector[normal.active] += step * model.layout.sd[normal.active]
            yield model.at(vector)


def interval(value: float, sd: float, share: float = 0.0, dof: float = math.inf) -> list[float]:
    """The 95% interval: value ± sqrt((t sd)² + (1.96 share value)²), with Student's t for `dof`."""
    half = math.hypot(special.stdtrit(dof, 0.975) * sd, Z_95 * share * value)
    return [value - half, value + half]
