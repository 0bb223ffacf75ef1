"""Stepwise selection of the model's terms: add one, drop one, or start some parameters again.

Score tests propose what to add, and Wald tests what to drop. A move is kept if it improves the evidence.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from recoillab._burst.estimation import initial_guesses
from recoillab._burst.estimation.least_squares import BurstFit, solve
from recoillab._burst.estimation.score_tests import ScoreTest, score_terms
from recoillab._burst.estimation.substitutions import rear_stops, substitutes
from recoillab._burst.model.kalman_observer import KalmanObserver
from recoillab._burst.model.model import Model
from recoillab._burst.model.terms.base import Term
from recoillab._burst.model.terms.further_pulses import FurtherPulse
from recoillab._burst.model.terms.laws import Element
from recoillab._burst.model.terms.load import ForcePulse
from recoillab._burst.model.terms.ring import Ring

# Work is counted in about the milliseconds that it takes on ten rounds. Its limit bounds the time whatever
# the trace, and keeps the result repeatable.
MOST_WORK, _SCORE_TEST_WORK = 3200, 60
_WORK_ON_DOUBTFUL_PULSES = 500  # beyond that limit, since a wrong pulse makes a wrong impulse
_STEP_WORK, _PARAMETER_WORK = 3.0, 0.23  # for each step, and for each shared parameter in it
_USUAL_SAMPLES, _SAMPLING_COST = 150, (1.0, 1.35)  # a round; with more, a step costs up to so much more
TRIAL_STEPS, FULL_STEPS = 4, 12  # enough to rank a trial, and to settle it
_CLEAR = 6.0  # in twice the log of the evidence: odds of twenty to one
# In chi-square. A term with less than the first behind it is dropped if it can be. Less than the second can
# be an accident of the way that the search went.
_SHAKY, QUESTIONABLE = 25, 300
_TRIED_TOGETHER, _MOST_TRIED = 3, 5  # of the terms that promise most
_CONTENDER = 0.4  # of the best promise: a score test can be out by this much
_MOST_OUTLINED = 5  # four force pulses and a ring
_STUCK, _UNSTUCK = 2.0, 0.8  # a round's squared error against the usual, and against its own before
_OTHER_TIMES = (1.5, -1.5, 0.0)  # time scales
_IMMATERIAL = 0.004  # of the impulse
_AS_CLOSE = 2.0  # times the variance of the errors, with the model left to itself
_DOUBTFUL_PULSE = 0.3  # of the largest: a smaller force pulse may be the absorber's own force
_ELEMENTS_FOR_A_PULSE = 2
_WELL_FITTED = 0.3  # the quantile of the rounds' errors that stands for the usual


def _supports(fit: BurstFit) -> Iterator[tuple[float, Term]]:
    """Wald's statistic for each optional term: u' C⁻¹ u, with u its amplitudes and C their covariance."""
    normal, layout, rounds = fit.normal, fit.model.layout, np.arange(len(fit.model.problem.rounds))
    covariance = normal.solve(np.eye(len(normal.active)))
    for term in fit.model.terms:
        if term.amplitudes:
            wanted = np.concatenate([layout.indices((term.name, key), rounds) for key in term.amplitudes])
            places = np.flatnonzero(np.isin(normal.active, wanted))
            size = fit.prior_residuals[normal.active[places]]
            support = size @ np.linalg.solve(covariance[np.ix_(places, places)], size)
            yield 0.0 if fit.mimics(term) else float(support) if len(places) else _SHAKY, term


@dataclass
class StepwiseSelection:
    fit: BurstFit
    visited: list[BurstFit] = field(default_factory=list)
    work: float = 0
    settled: dict[str, float] = field(default_factory=dict)
    """For each move that was tried, the evidence of the fit that it was tried on."""
    most_work: float = MOST_WORK
    limit: float = math.inf
    """On the work, for as long as the fit is nowhere near the trace."""
    pulses_last: bool = False
    """Force pulses can mimic almost anything, so every other term is to have its chance first."""

    def _spend(self, work: float) -> None:
        samples = len(self.fit.errors) / sum(len(piece.own) for piece in self.fit.pieces)
        self.work += work * float(np.clip(math.sqrt(samples / _USUAL_SAMPLES), *_SAMPLING_COST))

    def solved(self, fit: BurstFit, steps: int) -> BurstFit:
        done = solve(fit, steps, rough=True)
        shared = sum(isinstance(place, int) for place in fit.model.layout.places.values())
        self._spend((done.steps - fit.steps + 1) * (_STEP_WORK + _PARAMETER_WORK * shared))
        return done

    def attempt(
        self, model: Model, steps: int = TRIAL_STEPS, observer: KalmanObserver | None = None
    ) -> BurstFit:
        start = BurstFit.start(model, self.fit.pieces, observer or self.fit.observer)
        self.visited.append(fit := self.solved(start, steps))
        return fit

    def worth_trying(self, move: str) -> bool:
        """Not again, unless the fit has changed much since."""
        changed = self.settled.get(move, np.inf) - self.fit.evidence > QUESTIONABLE
        if changed:
            self.settled[move] = self.fit.evidence
        return changed and self.work < self.most_work

    def take(self, fit: BurstFit, margin: float = _CLEAR) -> bool:
        if better := fit.evidence < self.fit.evidence - margin:
            self.visited.append(self.fit)
            self.fit = fit
        return better

    def add(self) -> bool:
        """Uncertainty about a force pulse or a stop can hide a term that acts there, so look without that
        uncertainty too.
        """
        if self._add(self.fit):
            return True
        strict = self.fit.observed(self.fit.observer.made_strict())
        hidden = strict.deviance > self.fit.deviance + _SHAKY and self.worth_trying("strictly")
        return hidden and self._add(self.solved(strict, 2 * TRIAL_STEPS))

    def _hopeful(self, tested: BurstFit, kind: type[Term] = Term) -> list[ScoreTest]:
        """The best of each family, best first."""
        self._spend(_SCORE_TEST_WORK)
        best: dict[int, ScoreTest] = {}
        for score_test in sorted(score_terms(tested, kind), key=lambda score_test: -score_test.expected_gain):
            best.setdefault(score_test.family, score_test)
        return [score_test for score_test in best.values() if score_test.expected_gain > 0][:_MOST_TRIED]

    def _add(self, tested: BurstFit) -> bool:
        hopeful = self._hopeful(tested)
        others = [
            p for p in hopeful if not isinstance(p.term, FurtherPulse) or p.expected_gain > QUESTIONABLE
        ]
        groups = (
            [others, [score_test for score_test in hopeful if score_test not in others]]
            if self.pulses_last
            else [hopeful]
        )
        return any(self._add_best(group, tested.observer) for group in groups)

    def _add_best(self, hopeful: list[ScoreTest], observer: KalmanObserver) -> bool:
        while hopeful and self.work < self.most_work:
            count = sum(
                score_test.expected_gain >= _CONTENDER * hopeful[0].expected_gain
                for score_test in hopeful[:_TRIED_TOGETHER]
            )
            trials = [
                self.attempt(self.fit.model.with_term(p.term, p.values), observer=observer)
                for p in hopeful[:count]
            ]
            fit = self.solved(min(trials, key=lambda fit: fit.evidence), FULL_STEPS)
            if fit.observer.strict:
                fit = self.solved(replace(fit, observer=replace(fit.observer, strict=False)), FULL_STEPS)
            if self.take(fit):
                return True
            hopeful = hopeful[count:]
        return False

    def drop(self, below: float) -> bool:
        for support, term in sorted(_supports(self.fit), key=lambda pair: pair[0]):
            due = support < below and self.worth_trying(f"without {term.name} {support < _SHAKY}")
            if due and self.take(self.attempt(self.fit.model.without(term), 2 * TRIAL_STEPS), -_CLEAR):
                return True
        return False

    def tidy(self) -> None:
        """Errors that recur each round overstate the evidence.

        Drop what rests on them and changes neither the impulse nor the motion.
        """
        if (repeats := self.fit.repeats_needed) == 1:
            return
        for support, term in sorted(_supports(self.fit), key=lambda pair: pair[0]):
            if support < _SHAKY * repeats and term in self.fit.model.terms:
                plainer = self.attempt(self.fit.model.without(term))
                moved = abs(plainer.model.impulses.sum() / self.fit.model.impulses.sum() - 1)
                if (
                    moved < _IMMATERIAL
                    and plainer.unobserved.variance < _AS_CLOSE * self.fit.unobserved.variance
                ):
                    saved = max(self.fit.complexity - plainer.complexity, 0)
                    self.take(plainer, -(_CLEAR + saved / 2) * repeats)

    def retry(self, terms: Sequence[Term]) -> bool:
        start = self.fit
        for term in terms:
            model = self.fit.model
            trials = [
                self.attempt(model.with_values(changes))
                for i, changes in enumerate(term.retries(model.problem, model.terms, model.values))
                if self.worth_trying(f"{term.name} {i}")
            ]
            if (
                trials
                and (best := min(trials, key=lambda fit: fit.evidence)).evidence
                < self.fit.evidence + QUESTIONABLE
            ):
                self.take(self.solved(best, 2 * TRIAL_STEPS))
        return self.fit is not start

    def unstick(self) -> bool:
        """A velocity step at the front stop, or in a gap, may be mistimed.

        Start ill-fitted rounds at other times.
        """
        model, misfit = self.fit.model, self.fit.squares_by_round()
        stuck = (
            misfit > _STUCK * np.quantile(misfit[misfit > 0], _WELL_FITTED) if misfit.any() else misfit > 0
        )
        if not stuck.any() or not self.worth_trying("unstick"):
            return False
        best, trials = np.full(len(misfit), -1), []
        for i, shift in enumerate(_OTHER_TIMES):
            trials.append(
                self.attempt(initial_guesses.retimed(model, stuck, shift * model.problem.time_scale))
            )
            gained = stuck & (trials[i].squares_by_round() < _UNSTUCK * misfit)
            best[gained], misfit[gained] = i, trials[i].squares_by_round()[gained]
        for i, trial in enumerate(trials):
            model = model.with_rounds(best == i, trial.model)
        return best.max() >= 0 and self.take(self.attempt(model, 2 * TRIAL_STEPS))

    def substitute(self) -> bool:
        for move, model in substitutes(self.fit):
            if self.worth_trying(move) and self.take(self.attempt(model, 2 * TRIAL_STEPS), -_CLEAR):
                return True
        return False

    def _by_elements(self, force_pulse: FurtherPulse) -> BurstFit:
        """The fit without that force pulse, and with the elements that make up for it best."""
        other = replace(self, fit=self.attempt(self.fit.model.without(force_pulse)), settled={})
        for _ in range(_ELEMENTS_FOR_A_PULSE):
            behind = other.fit.evidence - self.fit.evidence
            hopeful = [
                test for test in other._hopeful(other.fit, Element) if test.gain > _CONTENDER / 2 * behind
            ]
            if behind < 0 or not other._add_best(hopeful[:_TRIED_TOGETHER], other.fit.observer):
                break
        self.work = other.work
        self.visited.append(other.fit)
        return other.fit

    def prefer_absorber(self) -> None:
        """A load can explain any motion, so a small or slow force pulse stays only if no element does as
        well.
        """
        model, self.most_work = self.fit.model, self.work + _WORK_ON_DOUBTFUL_PULSES
        sizes = {pulse: abs(model.values[pulse.name]["size"]) for pulse in model.all_of(ForcePulse)}
        slow = {pulse: pulse.is_slow(model.problem, model.values) for pulse in model.all_of(FurtherPulse)}
        for pulse in sorted(slow, key=lambda pulse: (not slow[pulse], -sizes[pulse])):
            if (
                slow[pulse] or sizes[pulse] < _DOUBTFUL_PULSE * max(sizes.values())
            ) and self.work < self.most_work:
                self.take(self._by_elements(pulse), -_CLEAR)

    def afresh(self, model: Model) -> BurstFit:
        return self.attempt(model, 2 * TRIAL_STEPS, KalmanObserver())

    def outline(self) -> None:
        """Add brief force pulses and the ring, while one of them is about the best that can be added."""
        self.fit = self.solved(self.fit, FULL_STEPS)
        self.unstick()
        for _ in range(_MOST_OUTLINED):
            problem, hopeful = self.fit.model.problem, self._hopeful(self.fit)
            plain = [
                score_test
                for score_test in hopeful
                if score_test.expected_gain > max(_CONTENDER * hopeful[0].expected_gain, QUESTIONABLE / 3)
                and (
                    isinstance(score_test.term, Ring)
                    or (isinstance(score_test.term, FurtherPulse) and score_test.term.is_brief(problem))
                )
            ]
            if not self._add_best(plain[:2], self.fit.observer):
                break
            for move, model in rear_stops(self.fit):
                if self.worth_trying(move):
                    self.take(self.attempt(model, 2 * TRIAL_STEPS), -_CLEAR)

    def run(self, give_up_above: float = math.inf) -> None:
        """The slower moves are spared a fit that is still behind `give_up_above`."""
        self.fit = self.solved(self.fit, FULL_STEPS)
        self.unstick()
        self.drop(_SHAKY)
        while self.work < min(self.limit if self.fit.observer.is_tightest else math.inf, self.most_work):
            before = self.fit.model.terms
            if self.add():
                self.retry([term for term in self.fit.model.terms if term not in before])
                self.drop(_SHAKY)
            elif self.fit.evidence > give_up_above + QUESTIONABLE or not (
                self.unstick()
                | self.substitute()
                | self.retry(self.fit.model.terms)
                | self.drop(QUESTIONABLE)
            ):
                break
        self.visited.append(self.fit)
