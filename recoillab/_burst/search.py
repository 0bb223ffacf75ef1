"""Choosing the terms: add what the trace calls for most, drop what it no longer needs, and go round again."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from recoillab._burst import starts
from recoillab._burst.fit import Fit, solve
from recoillab._burst.model import Model
from recoillab._burst.observer import Observer
from recoillab._burst.probes import Probe, probe_terms
from recoillab._burst.setting import Piece, Setting
from recoillab._burst.terms.base import Term
from recoillab._burst.terms.load import Firing, FurtherKnock, Knock, Shape
from recoillab._burst.terms.ring import Ring

# Work is steps times terms. A limit on it bounds the time whatever the trace, and keeps the result repeatable.
_MOST_WORK, _WORK_ON_ALL, _PROBING_WORK = 5200, 400, 80
_STUCK, _UNSTUCK = 2.0, 0.8  # a round's squared error against the usual, and against its own before
_OTHER_TIMES = (1.5, -1.5, 0.0)  # windows
_FIRST_SHARE = 0.6
_MOST_OUTLINED = 5
_EXCERPT = 7  # rounds at each end
_TRIAL_STEPS, _FULL_STEPS = 4, 12
_TRIED_TOGETHER, _MOST_TRIED = 3, 5
_CONTENDER = 0.4  # of the best promise: a first-order probe can be out by this much
_CLEAR = 6.0  # in twice the log of the evidence: odds of twenty to one
_SHAKY, _QUESTIONABLE = 25, 300  # chi-square behind a term, below which the model is tried without it


@dataclass(frozen=True)
class Found:
    best: Fit
    chosen: Fit
    """The same, or for a long trace the fit to the excerpt, which is what the rivals compare with."""
    rivals: tuple[Fit, ...]
    """Every other model that was fitted on the way."""


def _supports(fit: Fit) -> Iterator[tuple[float, Term]]:
    """The chi-square behind each optional term, by Wald's test."""
    normal, layout, rounds = fit.normal, fit.model.layout, np.arange(len(fit.model.setting.rounds))
    covariance = normal.solve(np.eye(len(normal.active)))
    for term in fit.model.terms:
        if term.amplitudes:
            wanted = np.concatenate([layout.indices((term.name, key), rounds) for key in term.amplitudes])
            places = np.flatnonzero(np.isin(normal.active, wanted))
            size = fit.strain[normal.active[places]]
            support = size @ np.linalg.solve(covariance[np.ix_(places, places)], size)
            yield 0.0 if fit.mimics(term) else float(support) if len(places) else _SHAKY, term


@dataclass
class _Search:
    fit: Fit
    visited: list[Fit] = field(default_factory=list)
    work: int = 0
    settled: dict[str, float] = field(default_factory=dict)
    """For each move that was tried, the evidence of the fit that it was tried on."""
    limit: float = _MOST_WORK
    """On the work, for as long as the fit is nowhere near the trace."""
    knocks_last: bool = False
    """Knocks can mimic almost anything, so every other term is to have its chance first."""

    def solved(self, fit: Fit, steps: int) -> Fit:
        done = solve(fit, steps, rough=True)
        self.work += (done.steps - fit.steps + 1) * len(fit.model.terms)
        return done

    def attempt(self, model: Model, steps: int = _TRIAL_STEPS, observer: Observer | None = None) -> Fit:
        start = Fit.start(model, self.fit.pieces, observer or self.fit.observer)
        self.visited.append(fit := self.solved(start, steps))
        return fit

    def worth_trying(self, move: str) -> bool:
        """Not again, unless the fit has changed much since."""
        changed = self.settled.get(move, np.inf) - self.fit.evidence > _QUESTIONABLE
        if changed:
            self.settled[move] = self.fit.evidence
        return changed and self.work < _MOST_WORK

    def take(self, fit: Fit, margin: float = _CLEAR) -> bool:
        if better := fit.evidence < self.fit.evidence - margin:
            self.visited.append(self.fit)
            self.fit = fit
        return better

    def add(self) -> bool:
        """Doubt about a knock or a stop can hide a term that acts there, so look without that doubt too."""
        if self._add(self.fit):
            return True
        strict = self.fit.observed(self.fit.observer.made_strict())
        hidden = strict.deviance > self.fit.deviance + _SHAKY and self.worth_trying("strictly")
        return hidden and self._add(self.solved(strict, 2 * _TRIAL_STEPS))

    def _hopeful(self, probed: Fit) -> list[Probe]:
        """The best of each family, best first."""
        self.work += _PROBING_WORK
        best: dict[int, Probe] = {}
        for probe in sorted(probe_terms(probed), key=lambda probe: -probe.promise):
            best.setdefault(probe.family, probe)
        return [probe for probe in best.values() if probe.promise > 0][:_MOST_TRIED]

    def _add(self, probed: Fit) -> bool:
        hopeful = self._hopeful(probed)
        others = [p for p in hopeful if not isinstance(p.term, FurtherKnock) or p.promise > _QUESTIONABLE]
        groups = (
            [others, [probe for probe in hopeful if probe not in others]] if self.knocks_last else [hopeful]
        )
        return any(self._add_best(group, probed.observer) for group in groups)

    def _add_best(self, hopeful: list[Probe], observer: Observer) -> bool:
        while hopeful and self.work < _MOST_WORK:
            count = sum(
                probe.promise >= _CONTENDER * hopeful[0].promise for probe in hopeful[:_TRIED_TOGETHER]
            )
            trials = [
                self.attempt(self.fit.model.with_term(p.term, p.values), observer=observer)
                for p in hopeful[:count]
            ]
            fit = self.solved(min(trials, key=lambda fit: fit.evidence), _FULL_STEPS)
            if fit.observer.strict:
                fit = self.solved(replace(fit, observer=replace(fit.observer, strict=False)), _FULL_STEPS)
            if self.take(fit):
                return True
            hopeful = hopeful[count:]
        return False

    def drop(self, below: float) -> bool:
        for support, term in sorted(_supports(self.fit), key=lambda pair: pair[0]):
            if support < below and self.worth_trying(f"without {term.name} {support < _SHAKY}"):
                if self.take(self.attempt(self.fit.model.without(term), 2 * _TRIAL_STEPS), -_CLEAR):
                    return True
        return False

    def retry(self, terms: Sequence[Term]) -> bool:
        start = self.fit
        for term in terms:
            model = self.fit.model
            trials = [
                self.attempt(model.with_values(changes))
                for i, changes in enumerate(term.retries(model.setting, model.terms, model.values))
                if self.worth_trying(f"{term.name} {i}")
            ]
            if (
                trials
                and (best := min(trials, key=lambda fit: fit.evidence)).evidence
                < self.fit.evidence + _QUESTIONABLE
            ):
                self.take(self.solved(best, 2 * _TRIAL_STEPS))
        return self.fit is not start

    def unstick(self) -> bool:
        """A kick at the front stop, or in a gap, may be mistimed. Start ill-fitted rounds at other times."""
        model, misfit = self.fit.model, self.fit.squares_by_round()
        stuck = misfit > _STUCK * np.quantile(misfit[misfit > 0], 0.3) if misfit.any() else misfit > 0
        if not stuck.any() or not self.worth_trying("unstick"):
            return False
        best, trials = np.full(len(misfit), -1), []
        for i, shift in enumerate(_OTHER_TIMES):
            trials.append(self.attempt(starts.retimed(model, stuck, shift * model.setting.window)))
            gained = stuck & (trials[i].squares_by_round() < _UNSTUCK * misfit)
            best[gained], misfit[gained] = i, trials[i].squares_by_round()[gained]
        for i, trial in enumerate(trials):
            model = model.with_rounds(best == i, trial.model)
        return best.max() >= 0 and self.take(self.attempt(model, 2 * _TRIAL_STEPS))

    def reshape(self) -> bool:
        """A ring, or a knock close behind the first, may only be making up for the first knock's shape."""
        model, shape = self.fit.model, Shape(Knock())
        vague = [k for k in model.all_of(FurtherKnock) if k not in starts.clear_knocks(model)]
        for term in (*model.all_of(Ring), *(k for k in vague if k.is_brief(model.setting))):
            if self.worth_trying(f"shape for {term.name}"):
                other = model.without(term)
                other = other if shape in other.terms else other.with_term(shape, {})
                if self.take(self.attempt(other, 2 * _TRIAL_STEPS), -_CLEAR):
                    return True
        return False

    def afresh(self, model: Model) -> Fit:
        return self.attempt(model, 2 * _TRIAL_STEPS, Observer())

    def outline(self) -> None:
        """Add the brief knocks and the ring, for as long as one of them is about the best that can be added."""
        self.fit = self.solved(self.fit, _FULL_STEPS)
        self.unstick()
        for _ in range(_MOST_OUTLINED):
            setting, hopeful = self.fit.model.setting, self._hopeful(self.fit)
            plain = [
                probe
                for probe in hopeful
                if probe.promise > max(_CONTENDER * hopeful[0].promise, _QUESTIONABLE / 3)
                and (
                    isinstance(probe.term, Ring)
                    or (isinstance(probe.term, FurtherKnock) and probe.term.is_brief(setting))
                )
            ]
            if not self._add_best(plain[:2], self.fit.observer):
                break

    def run(self, give_up_above: float = math.inf) -> None:
        """The slower moves are spared a fit that is still behind `give_up_above`."""
        self.fit = self.solved(self.fit, _FULL_STEPS)
        self.unstick()
        self.drop(_SHAKY)
        while self.work < (self.limit if self.fit.observer.is_tightest else _MOST_WORK):
            before = self.fit.model.terms
            if self.add():
                self.retry([term for term in self.fit.model.terms if term not in before])
                self.drop(_SHAKY)
            elif self.fit.evidence > give_up_above + _QUESTIONABLE or not (
                self.unstick() | self.reshape() | self.retry(self.fit.model.terms) | self.drop(_QUESTIONABLE)
            ):
                break
        self.visited.append(self.fit)


def _suspect(fit: Fit) -> bool:
    """Something is left unexplained, or a vague knock may be standing in for another term."""
    return fit.repeats_needed > 1 or len(fit.model.all_of(FurtherKnock)) > len(starts.clear_knocks(fit.model))


def _best_of_searches(state: _Search) -> Fit:
    """Until the knocks are in, the other terms bend to make up for them, and may stay bent.

    So the knocks are found first, and the rest starts afresh: with a push, which no small step leads to, and
    without. While the result is suspect, the other start is followed too, and then the result's own skeleton.
    """
    state.outline()
    if state.fit.repeats_needed == 1:
        state.run()
        if not _suspect(state.fit):
            return state.fit
    best, skeletons = state.fit, starts.skeletons(state.fit.model)
    plain = min([state.fit, *map(state.afresh, skeletons)], key=lambda fit: fit.evidence)
    pushed = min((state.afresh(starts.with_push(model)) for model in skeletons), key=lambda fit: fit.evidence)
    queue = [pushed, plain] if pushed.evidence < plain.evidence - _QUESTIONABLE else [plain, pushed]
    for turn in range(len(queue) + 1):
        if turn and (state.work >= _MOST_WORK or not _suspect(best)):
            break
        start = queue[turn] if turn < len(queue) else state.afresh(starts.skeletons(best.model)[-1])
        state.fit, state.settled, state.knocks_last = start, {}, turn > 0
        state.limit = _FIRST_SHARE * _MOST_WORK if turn == 0 else _MOST_WORK
        state.run(give_up_above=best.evidence if turn else math.inf)
        best = min(best, state.fit, key=lambda fit: fit.evidence)
    return best


def _on_all_pieces(chosen: Fit) -> Fit:
    """The rounds between the excerpt's ends start from their kicks, moved as the fitted rounds were."""
    model, setting = chosen.model, chosen.model.setting
    fitted = np.concatenate([piece.own for piece in chosen.pieces])
    times = setting.times + np.median((model.values[Firing.kind]["time"] - setting.times)[fitted])
    times[fitted] = model.values[Firing.kind]["time"][fitted]
    state = _Search(Fit.start(model.with_values({Firing.kind: {"time": times}}), setting.pieces))
    state.fit = solve(state.fit, _FULL_STEPS, rough=True)
    state.work = _MOST_WORK - _WORK_ON_ALL
    state.unstick()
    while state.add():
        pass
    return solve(state.fit, _FULL_STEPS)


def search(setting: Setting) -> Found:
    """A long trace's terms are chosen on its first and last rounds, so that the time grows slowly."""
    pieces, count = setting.pieces, len(setting.rounds)
    if count > 2 * _EXCERPT + 2:
        pieces = setting.pieces_of(np.r_[:_EXCERPT, count - _EXCERPT : count])
    firsts = (solve(Fit.start(model, pieces), _TRIAL_STEPS, rough=True) for model in starts.first(setting))
    state = _Search(min(firsts, key=lambda fit: fit.evidence))
    chosen = solve(_best_of_searches(state), 2 * _FULL_STEPS)
    return Found(chosen if pieces is setting.pieces else _on_all_pieces(chosen), chosen, tuple(state.visited))
