"""Model selection: the initial guesses from which stepwise selection is run, and their order."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from recoillab._burst.estimation import initial_guesses
from recoillab._burst.estimation.least_squares import BurstFit, solve
from recoillab._burst.estimation.restoring_force import Proposal, proposals
from recoillab._burst.estimation.stepwise import (
    FULL_STEPS,
    MOST_WORK,
    QUESTIONABLE,
    TRIAL_STEPS,
    StepwiseSelection,
)
from recoillab._burst.model.problem import FitProblem
from recoillab._burst.model.terms.further_pulses import FurtherPulse
from recoillab._burst.model.terms.load import Firing

_FIRST_SHARE = 0.6  # of the work: a first search that is getting nowhere must leave some for a second
_WORK_ON_ALL = 300  # enough to add a term or two that only a long trace's middle shows
_SAME_END = 3.0  # in evidence: two searches that end this close have found the same model
_EXCERPT = 7  # rounds at each end
_NEEDS_OBSERVER = 2.0  # times the errors' variance, with the model left to itself
# What compression leaves, as a share of the span, and over what is left from one frame to the next.
_SENSOR_ERROR, _SENSOR_GROWTH = 0.002, 3.0
_MOST_REFITS = 6  # of the likeliest rivals; it bounds the time


@dataclass(frozen=True)
class ModelSelection:
    best: BurstFit
    chosen: BurstFit
    """The same, or for a long trace the fit to the excerpt, which is what the rivals compare with."""
    rivals: tuple[BurstFit, ...]
    """Every other model that was fitted on the way."""
    sensor_repeats: int | None = None
    """Where all that is left is the sensor's own error: so many samples count as one."""


def _suspect(fit: BurstFit) -> bool:
    """Something is left unexplained, or a vague force pulse may be standing in for another term."""
    return fit.repeats_needed > 1 or len(fit.model.all_of(FurtherPulse)) > len(
        initial_guesses.clear_pulses(fit.model)
    )


def _best_of_searches(state: StepwiseSelection, proposed: list[Proposal]) -> BurstFit:
    """Until the force pulses are in, the other terms bend to make up for them, and may stay bent.

    So the force pulses are found first, and the rest starts afresh: with a sustained force, which no small
    step leads to, and without. While the result is suspect, the other start is followed too, and then the
    result's own skeleton.
    """
    if state.fit.repeats_needed == 1:
        state.run()
        if not _suspect(state.fit):
            return state.fit
    best, skeletons = state.fit, initial_guesses.skeletons(state.fit.model)
    others = [proposal.in_place_of_absorber(skeletons[0]) for proposal in proposed]
    plain = min([state.fit, *map(state.afresh, skeletons + others)], key=lambda fit: fit.evidence)
    sustained = min(
        (state.afresh(initial_guesses.with_sustained_force(model)) for model in skeletons),
        key=lambda fit: fit.evidence,
    )
    queue = [sustained, plain] if sustained.evidence < plain.evidence - QUESTIONABLE else [plain, sustained]
    for turn in range(len(queue) + 1):
        if turn and (state.work >= state.most_work or not _suspect(best)):
            break
        start = queue[turn] if turn < len(queue) else state.afresh(initial_guesses.skeletons(best.model)[-1])
        state.fit, state.settled, state.pulses_last = start, {}, turn > 0
        state.limit = state.most_work * (_FIRST_SHARE if turn == 0 else 1)
        state.run(give_up_above=best.evidence if turn else math.inf)
        again = turn > 0 and abs(state.fit.evidence - best.evidence) < _SAME_END
        best = min(best, state.fit, key=lambda fit: fit.evidence)
        if again:
            break
    return best


def _on_all_pieces(chosen: BurstFit) -> BurstFit:
    """Extends the excerpt's fit to the whole trace. Other rounds start from their velocity steps' times."""
    model, problem = chosen.model, chosen.model.problem
    fitted = np.concatenate([piece.own for piece in chosen.pieces])
    times = problem.times + np.median((model.values[Firing.kind]["time"] - problem.times)[fitted])
    times[fitted] = model.values[Firing.kind]["time"][fitted]
    state = StepwiseSelection(
        BurstFit.start(model.with_values({Firing.kind: {"time": times}}), problem.pieces)
    )
    state.fit = solve(state.fit, FULL_STEPS, rough=True)
    state.work, state.most_work = 0, _WORK_ON_ALL
    state.unstick()
    while state.add():
        pass
    return solve(state.fit, FULL_STEPS)


def _against_sensor_errors(chosen: BurstFit, rivals: list[BurstFit]) -> ModelSelection | None:
    """Compare the models again without the observer, if only the sensor's error is left unexplained.

    Video compression errs smoothly from frame to frame, and holds its error while the mount rests. The
    observer takes that for a stray force, and a faint term can mimic it. But a model that by itself stays as
    near as that, with errors that do not follow the rounds, needs neither.
    """

    def by_itself(fit: BurstFit) -> BurstFit:
        return solve(fit.observed(fit.observer.held_slack()), FULL_STEPS)

    by_terms = {frozenset(fit.model.values): fit for fit in sorted(rivals, key=lambda fit: -fit.evidence)}
    unaided = chosen.observed(chosen.observer.held_slack())
    if chosen.repeats_needed == 1 and unaided.variance < _NEEDS_OBSERVER * chosen.variance:
        return None
    alone = by_itself(chosen)
    most = min(_SENSOR_GROWTH**2 * chosen.variance, (_SENSOR_ERROR * chosen.model.problem.span) ** 2)
    if alone.variance > most or alone.recurs or alone.repeats_needed == 1:
        return None
    likeliest = sorted(by_terms.values(), key=lambda fit: fit.evidence)[:_MOST_REFITS]
    simplest = [fit for terms, fit in by_terms.items() if len(terms) == min(map(len, by_terms))][:1]
    refits = (alone, *(by_itself(fit) for fit in dict.fromkeys([*likeliest, *simplest])))
    best = min(refits, key=lambda fit: fit.tempered_evidence(alone.repeats_needed))
    return ModelSelection(best, best, refits, alone.repeats_needed)


class Search:
    """A long trace's terms are chosen on its first and last rounds, so that the time grows slowly.

    `outline` is a first fit with the force pulses, and `finish` selects the other terms.
    """

    def __init__(self, problem: FitProblem, most_work: float = MOST_WORK) -> None:
        pieces, count = problem.pieces, len(problem.rounds)
        self._is_excerpt = count > 2 * _EXCERPT + 2
        if self._is_excerpt:
            pieces = problem.pieces_of(np.r_[:_EXCERPT, count - _EXCERPT : count])
        self._proposed, starts = proposals(problem, pieces[0]), list(initial_guesses.first(problem))
        starts += [
            proposal.in_place_of_absorber(starts[0]) for proposal in self._proposed if proposal.explains
        ]
        firsts = (solve(BurstFit.start(model, pieces), TRIAL_STEPS, rough=True) for model in starts)
        self._state = StepwiseSelection(min(firsts, key=lambda fit: fit.evidence), most_work=most_work)
        self._state.outline()
        self.outline = self._state.fit

    def finish(self) -> ModelSelection:
        state = self._state
        state.fit = _best_of_searches(state, self._proposed)
        state.prefer_absorber()
        state.tidy()
        chosen = solve(state.fit, 2 * FULL_STEPS)
        found = _against_sensor_errors(chosen, state.visited) or ModelSelection(
            chosen, chosen, tuple(state.visited)
        )
        return replace(found, best=_on_all_pieces(found.chosen)) if self._is_excerpt else found
