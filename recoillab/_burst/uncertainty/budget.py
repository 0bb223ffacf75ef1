"""How sure a fit is: its own covariance, errors that recur in each round, and the models that rival it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from scipy.linalg import solve_triangular

from recoillab._base.arrays import Array
from recoillab._burst.estimation.least_squares import BurstFit
from recoillab._burst.estimation.model_selection import ModelSelection
from recoillab._burst.estimation.score_tests import ScoreTest, probe_terms
from recoillab._burst.model import integrator as core
from recoillab._burst.model.model import Model
from recoillab._burst.model.terms.base import Forces
from recoillab._burst.model.terms.departures import OtherDamping, Tolerance
from recoillab._burst.model.terms.further_pulses import FurtherPulse
from recoillab._burst.model.terms.load import ForcePulse
from recoillab._burst.model.terms.stops import RearStop
from recoillab._burst.model.trajectory import followed

# Of the impulse, and of a push's: the RMS errors left on simulated mounts with give and play that the fit did
# not find.
_UNSEEN, _UNSEEN_IN_A_PUSH = 0.012, 0.035
_USUAL_FIRMNESS = 0.85  # up to which the first holds; beyond it, those errors grow in proportion
_STRUCK, _MAY_BE_THE_STOP = 4, 0.3  # preloads; and the share of such a knock that is in doubt
_FAINT, _SLIGHT = 0.07, 0.12  # of the largest knock's impulse
_DRAWN_OUT = 1.5  # of its length
_ILL_DESCRIBED = 0.15  # of a stop's force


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
        """Within the best model, of each quantity whose slopes by the parameters are a row."""
        return np.sqrt(np.maximum(np.sum(slopes @ self.covariance * slopes, axis=-1), 0))

    @cached_property
    def rivals(self) -> list[tuple[float, BurstFit]]:
        """Each fitted model that could be right, with its odds against the best."""
        best = self.found.chosen
        by_terms: dict[frozenset[str], tuple[float, BurstFit]] = {}
        # Where a stop is ill described, a knock may hide in it, and the evidence against one is weak.
        repeats = len(best.model.impulses) if best.observer.in_stops > _ILL_DESCRIBED else self.repeats
        for rival in self.found.rivals:
            behind = (rival.evidence - best.evidence) / repeats
            names = frozenset(term.name for term in rival.model.terms)
            odds = math.exp(-max(behind, 0) / 2)
            if odds > by_terms.get(names, (1e-3,))[0] and names != set(best.model.values):
                by_terms[names] = odds, rival
        return list(by_terms.values())

    @cached_property
    def omitted(self) -> list[tuple[float, ScoreTest]]:
        """Each term that was left out, with the chance that it is there all the same."""
        terms = set(self.fit.model.values)
        added = ({*rival.model.values} ^ terms for rival in self.found.rivals)
        fitted = {name for names in added if len(names) == 1 for name in names}  # they count as rivals
        probes = [p for p in probe_terms(self.tempered) if p.promise < 0 or p.term.name not in fitted]
        sizes = np.bincount([probe.family for probe in probes])
        odds = [math.exp(min(probe.promise, 0) / 2) for probe in probes]
        return [(o / (1 + o) / sizes[probe.family], probe) for o, probe in zip(odds, probes, strict=True)]

    def rivalry(self, quantity: Callable[[BurstFit], Any]) -> Any:
        """The spread of a number, or of each in an array, over the fitted models, about the best one's."""
        best, total = quantity(self.found.chosen), 1 + sum(odds for odds, _ in self.rivals)
        return np.sqrt(
            sum(odds * (quantity(fit) - best) ** 2 for odds, fit in ((1, self.found.chosen), *self.rivals))
            / total
        )

    def omissions(self, weights: Array) -> float:
        """The spread that the omitted terms add to a weighted sum of the rounds' impulses."""
        model, variance = self.fit.model, 0.0
        slopes = (weights @ model.impulse_slopes() * model.layout.sd)[self.fit.normal.active]
        for chance, probe in self.omitted:
            moves = slopes @ probe.others + weights @ probe.impulses
            variance += chance * float((moves @ probe.amplitudes) ** 2 + moves @ probe.covariance @ moves)
        return math.sqrt(variance)

    @cached_property
    def firmness(self) -> float:
        """c T / m over its usual limit, with c the damping in recoil and T the largest brief knock's length.

        A lag in the damper's force feigns c / m times that lag of the impulse, and can hide within a knock.
        """
        model, work, squares = self.fit.model, 0.0, 0.0
        for run in self.fit.runs:
            speed = np.maximum(run.rows[core.PISTON_SPEED], 0) * followed(run)
            work, squares = work + speed @ run.rows[core.DAMPER], squares + speed @ speed
        knock = max(
            model.all_of(ForcePulse),
            key=lambda k: (not k.is_slow(model.setting, model.values), model.values[k.name]["size"]),
        )
        return float(work / (squares or math.inf) * knock.extent(model.values)[1] / _USUAL_FIRMNESS)

    @property
    def unseen(self) -> float:
        """A relative spread for what no trace can show.

        A little give in the oil, or play, moves the mount just as a little more impulse would. A mount that
        is seen to depart from the textbook one in any way is taken to have some, unless its damping is known.
        """
        model = self.fit.model
        departs = any(term.amplitudes and not isinstance(term, RearStop | Tolerance) for term in model.terms)
        sizes = {knock: abs(model.values[knock.name]["size"]) for knock in model.all_of(ForcePulse)}
        slow = sum(size for knock, size in sizes.items() if knock.is_slow(model.setting, model.values))
        pushed = _UNSEEN_IN_A_PUSH * slow / (sum(sizes.values()) or 1)
        if model.setting.known.recoil is not None and OtherDamping.kind not in model.values:
            return pushed / 3
        return math.hypot(_UNSEEN * departs * max(self.firmness, 1), pushed)

    @property
    def with_stops(self) -> float:
        """A relative spread for further knocks that push with a struck stop, as a stiffer stop would."""
        model, along = self.fit.model, 0.0
        for run in self.fit.runs:
            further = Forces.none(model.setting, run.piece)
            for knock in model.all_of(FurtherPulse):
                knock.apply(model.values, model.setting, run.piece, further)
            stop = run.rows[core.STOP_FORCE] * followed(run)
            struck = (np.abs(stop) > _STRUCK * abs(np.interp(0, *run.forces.spring))) & (
                stop * further.load < 0
            )
            along += float(np.abs(further.load[struck]).sum()) * run.piece.step
        return _MAY_BE_THE_STOP * along / (abs(float(model.impulses.sum())) or math.nan)

    @property
    def faint_knocks(self) -> float:
        """A relative spread for faint knocks that may be the model's own faults.

        Any may be, where errors are left. A drawn-out one does what a bend in an unknown damper's law would.
        """
        model, knocks = self.fit.model, self.fit.model.all_of(ForcePulse)
        sizes = np.abs([model.values[knock.name]["size"] for knock in knocks])
        lengths = np.array([knock.extent(model.values)[1] for knock in knocks])
        faint = (sizes < _FAINT * sizes.max()) & (self.repeats > 1)
        if model.setting.known.recoil is None:
            faint |= (sizes < _SLIGHT * sizes.max()) & (lengths > _DRAWN_OUT * lengths[sizes.argmax()])
        return math.hypot(*sizes[faint]) / (abs(float(model.impulses.mean())) or math.nan)

    def of_model(self, weights: Array) -> float:
        """The relative spread of a mean of the rounds' impulses that comes from the choice of terms."""
        mean = abs(float(weights @ self.fit.model.impulses)) or math.nan
        rivalry = self.rivalry(lambda fit: float(weights @ fit.model.impulses))
        return math.hypot(
            rivalry / mean,
            self.with_stops,
            self.faint_knocks,
            max(self.omissions(weights) / mean, self.unseen),
        )

    def draws(self, count: int) -> Iterator[Model]:
        """Models that the trace allows, in pairs either side of the best."""
        model, normal, rng = self.fit.model, self.tempered.normal, np.random.default_rng(0)
        steps = solve_triangular(normal.factor[0], rng.normal(size=(len(normal.active), count // 2)))
        for step in np.hstack([steps, -steps]).T:
            vector = model.vector.copy()
            vector[normal.active] += step * model.layout.sd[normal.active]
            yield model.at(vector)


def interval(value: float, sd: float, share: float = 0.0, dof: float = math.inf) -> list[float]:
    """At 95%. `share` is a further spread, relative to the value."""
    half = math.hypot(special.stdtrit(dof, 0.975) * sd, 1.96 * share * value)
    return [value - half, value + half]
