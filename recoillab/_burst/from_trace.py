"""The analysis of a trace alone: rounds, then a model, then whatever figures the model can be trusted for."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._burst import messages
from recoillab._burst.constants import GAP, Z_95
from recoillab._burst.detection.momentum_bracket import impulse_bracket
from recoillab._burst.detection.period_hypotheses import Seen
from recoillab._burst.detection.rounds import (
    CLEARLY_ALTERNATING,
    PERHAPS_ALTERNATING,
    Rounds,
    alternation,
    count_rounds,
    find_rounds,
)
from recoillab._burst.detection.stop_evidence import stops_in
from recoillab._burst.detection.velocity_steps import VelocityStep, faintest_seen
from recoillab._burst.estimation.least_squares import BurstFit
from recoillab._burst.estimation.model_selection import ModelSelection, Search
from recoillab._burst.estimation.stepwise import MOST_WORK
from recoillab._burst.inputs.fit_inputs import FitInputs
from recoillab._burst.model.problem import FitProblem
from recoillab._burst.model.terms.stops import RearStop
from recoillab._burst.outputs import firing_rate, load, summary
from recoillab._burst.outputs.equivalent_absorber import absorber, model_terms
from recoillab._burst.outputs.round_motion import Timing, describe_rounds
from recoillab._burst.outputs.shots import FittedRounds, onset_slopes, shots_from_model
from recoillab._burst.result import Characterisation, stop_met
from recoillab._burst.signal.path import Path
from recoillab._burst.signal.preprocess import Signal
from recoillab._burst.uncertainty.acceptance import Fault, Misfit, find_fault
from recoillab._burst.uncertainty.budget import UncertaintyBudget

_FRAMES_TO_COUNT, _FRAMES_TO_FIT = 5.5, 11  # in a round
_ALIASING_BELOW_FPS = 45  # under two frames a round at 1350 rpm
_NOISIEST, _RECOIL_TIME_SCALES = 0.6, 3  # of the strongest gain: beyond this, noise would hide a weak round
_FEWEST_TO_BE_SURE = 4  # rounds, where no model bears the count out
_HIDES_A_ROUND = 0.05  # RMS, of the span: unexplained motion that can pass for a round, or mask one
_LOOSE_FIT = 0.01  # RMS, of the span: a model that misses by more cannot vouch for an odd round
_FAR_PAST = 1.12  # of the stroke: further than most stops give
_SECOND_TRY = 0.3  # of the work that a search may take
_VELOCITY_STEP_AFTER_ONSET = 0.6  # time scales
_NOTABLE_SUSTAINED = 0.05  # of the impulse


@dataclass(frozen=True)
class Fitted:
    budget: UncertaintyBudget
    fired: FittedRounds
    misfit: Misfit

    @cached_property
    def mean_impulse(self) -> tuple[float, float, float]:
        return load.mean_impulse(self.budget, self.fired)

    def fault(self, bracket: tuple[float, float] | None) -> Fault | None:
        mean, own_sd, model_share = self.mean_impulse
        spread = math.hypot(own_sd / mean, model_share) if mean > 0 else math.inf
        return find_fault(self.budget, self.misfit, self.fired, mean, spread, bracket)


def _search(signal: Signal, rounds: Rounds, inputs: FitInputs, most_work: float) -> Search | None:
    problem = FitProblem.of(signal, rounds, inputs.stroke, inputs.absorber.times(1 / (inputs.mass or 1)))
    return Search(problem, most_work) if problem.pieces else None


def _finished(search: Search | None) -> Fitted | None:
    if search is None:
        return None
    budget = UncertaintyBudget(search.finish())
    return Fitted(budget, FittedRounds.of(budget), Misfit.of(budget.fit))


def _alternation(fired: FittedRounds, least: tuple[float, float]) -> int:
    return max(alternation(fired.impulses, least[0]), alternation(np.diff(fired.onsets), least[1]))


def _alternation_in(outline: BurstFit) -> int:
    """Of the rounds that it was fitted to, which may be only the first and the last."""
    fired = FittedRounds.of(UncertaintyBudget(ModelSelection(outline, outline, ())))
    own = np.isin(fired.numbers, outline.pieces[0].own)
    return _alternation(
        replace(fired, impulses=fired.impulses[own], onsets=fired.onsets[own]), CLEARLY_ALTERNATING
    )


def _fit_and_recount(
    signal: Signal, velocity_steps: list[VelocityStep], rounds: Rounds, inputs: FitInputs, most_work: float
) -> tuple[Fitted | None, Rounds]:
    """Two force pulses of a round can look alike in the motion.

    Their fitted impulses and times tell them apart. The outline often shows that already, which saves a
    search.
    """

    @cache
    def recounted(together: int) -> tuple[Fitted | None, Rounds]:
        fewer = find_rounds(signal, velocity_steps, inputs.rounds, together)
        return _finished(_search(signal, fewer, inputs, most_work)), fewer

    search = _search(signal, rounds, inputs, most_work)
    if search is None or rounds.count == inputs.rounds:
        return _finished(search), rounds
    if (together := _alternation_in(search.outline)) > 1:
        early, fewer = recounted(together)
        if early and early.misfit.rms < max(_LOOSE_FIT * signal.span, 2 * signal.noise):
            return early, fewer
    fitted = _finished(search)
    assert fitted
    if (together := _alternation(fitted.fired, CLEARLY_ALTERNATING)) > 1:
        return recounted(together)
    shaky = rounds.fewer_fit_better or len(rounds.bursts) > 1 or rounds.count < _FEWEST_TO_BE_SURE
    shaky |= fitted.misfit.rms > _HIDES_A_ROUND * signal.span
    shaky &= not all(signal.rests_before(r.time) for burst in rounds.bursts for r in burst)
    doubtful = _alternation(fitted.fired, PERHAPS_ALTERNATING) > 1 or (shaky and not fitted.misfit.explained)
    return fitted, replace(rounds, doubtful=rounds.doubtful or doubtful)


def _add_fitted_shots(result: Characterisation, signal: Signal, fitted: Fitted, accepted: bool) -> None:
    budget, fired = fitted.budget, fitted.fired
    slopes = onset_slopes(budget.fit.model)[fired.numbers]
    summary.add_shots(
        result, signal, *shots_from_model(budget, fired, accepted), slopes @ budget.covariance @ slopes.T
    )


def _add_sampled_shots(result: Characterisation, signal: Signal, onsets: Array, stroke: float | None) -> None:
    stops = stops_in(path := Path.of_samples(signal), signal, stroke)
    shots = describe_rounds(path, signal, Timing.of(onsets, signal.time_scale), stops, stroke)
    timing = np.eye(len(shots)) * max(signal.dt, signal.time_scale / 3) ** 2 / 2
    summary.add_shots(result, signal, shots, stops, timing)


def _onsets(signal: Signal, rounds: Rounds) -> Array:
    """Of the rounds that are seen, as nearly as the velocity steps give them."""
    times = [
        r.time
        for burst in rounds.bursts
        for r in burst
        if r.seen is Seen.VELOCITY_STEP or (r.seen is Seen.REBOUND and r is not burst[-1])
    ]
    return np.array(times) - _VELOCITY_STEP_AFTER_ONSET * signal.time_scale


def _add_load(result: Characterisation, fitted: Fitted, mass: float) -> None:
    budget, fired, model = fitted.budget, fitted.fired, fitted.budget.fit.model
    model_share = fitted.mean_impulse[2]
    scale_share = result["scale_rel_sd"] or 0
    share = math.hypot(model_share, scale_share)
    load.add_impulses(result["shots"], model, fired, mass, share)
    result.update(load.round_load(budget, fired, mass, share))
    result.update(load.transmitted(budget, mass, model_share, scale_share))
    result["absorber"], result["load_trusted"] = absorber(budget, mass, model_share, scale_share), True
    result["model_terms"] = model_terms(model, mass)
    result["warnings"] += [*messages.about_the_load(result), *messages.about_the_terms(budget.fit)]


def _add_bracket(
    result: Characterisation, bracket: tuple[float, float], mass: float, fitted: Fitted | None
) -> None:
    """A trusted model's sustained force, which momentum balance cannot see, widens the bracket."""
    scale = Z_95 * (result["scale_rel_sd"] or 0)
    low, high = mass * bracket[0] * max(1 - scale, 0), mass * bracket[1] * (1 + scale)
    if fitted and (mean := result["impulse_ns"]):
        sustained = mean * fitted.budget.fit.model.sustained_share
        low, high = min(low + min(sustained, 0), mean), max(high + max(sustained, 0), mean)
        if abs(sustained) > _NOTABLE_SUSTAINED * mean:
            result["warnings"].append(messages.about_a_sustained_force(sustained))
    else:
        result["warnings"].append(messages.about_the_bracket([low, high]))
    result["impulse_range_ns"] = [low, high]


def _frames_a_round(signal: Signal, rounds: Rounds) -> float:
    return (rounds.period or math.inf) / signal.dt


def _why_uncountable(signal: Signal, steps: list[VelocityStep], rounds: Rounds) -> Diagnostic | None:
    aliased = signal.coarse and rounds.count > 1 and 1 / signal.dt < _ALIASING_BELOW_FPS
    if (
        _frames_a_round(signal, rounds) < _FRAMES_TO_COUNT
        or aliased
        or (not rounds.count and signal.scrambled)
    ):
        return messages.too_slow_to_count(signal)
    if not signal.time_scale:
        return None
    fastest = max((step.gain for step in steps), default=0) or signal.span / (
        _RECOIL_TIME_SCALES * signal.time_scale
    )
    if faintest_seen(signal) > _NOISIEST * fastest:
        slow = signal.time_scale < GAP * signal.dt  # motion between frames passes for noise
        return messages.too_slow_to_count(signal) if slow else messages.too_noisy(signal)
    return None


def _add_shots(
    result: Characterisation,
    signal: Signal,
    onsets: Array,
    fitted: Fitted | None,
    accepted: bool,
    stroke: float | None,
) -> None:
    """From the model if it explains the trace, and otherwise from the samples."""
    stroke, stop_mm = stroke if signal.zero_known and not signal.slide else None, None
    if fitted and fitted.misfit.explained:
        _add_fitted_shots(result, signal, fitted, accepted)
        if accepted and (rear := fitted.budget.fit.model.values.get(RearStop.kind)):
            stop_mm = 1e3 * rear["place"]
    else:
        _add_sampled_shots(result, signal, onsets, stroke)
    if stroke:
        result["warnings"] += messages.about_the_stroke(result, stop_mm, 1e3 * stroke)


def _judge_count(
    result: Characterisation, signal: Signal, rounds: Rounds, fitted: Fitted | None, stated: int | None
) -> None:
    loose = fitted is not None and fitted.misfit.rms > max(_LOOSE_FIT * signal.span, 2 * signal.noise)
    ragged = loose and firing_rate.is_ragged(signal, result["shots"])
    result["shot_count_doubtful"] = ragged or rounds.doubtful or summary.miscounted(result, signal, stated)
    summary.qualify_rates(result, ragged)
    if ragged:
        result["warnings"].append(messages.RAGGED)
    else:
        result["warnings"] += messages.about_the_count(result, rounds, stated)
        result["warnings"] += messages.about_the_rate(result, signal)


def _add_fitted(
    result: Characterisation, signal: Signal, rounds: Rounds, fitted: Fitted, inputs: FitInputs
) -> None:
    onsets = fitted.fired.onsets if fitted.misfit.explained else _onsets(signal, rounds)
    bracket = None if signal.jumps else impulse_bracket(signal, onsets)
    fault = fitted.fault(bracket)
    _add_shots(result, signal, onsets, fitted, not fault, inputs.stroke)
    _judge_count(result, signal, rounds, fitted, inputs.rounds)
    result["model_rms_mm"] = 1e3 * fitted.misfit.rms
    if not inputs.mass:
        return
    if fault or result["shot_count_doubtful"]:
        has_rig, has_count = inputs.absorber.elements is not None, inputs.rounds is not None
        result["warnings"].append(messages.untrusted(fault or Fault.COUNT, signal, has_rig, has_count))
    else:
        _add_load(result, fitted, inputs.mass)
    if bracket and not result["shot_count_doubtful"]:
        _add_bracket(result, bracket, inputs.mass, fitted)


def _analyse(result: Characterisation, signal: Signal, inputs: FitInputs, most_work: float) -> Fitted | None:
    warnings, (signal, steps, rounds) = result["warnings"], count_rounds(signal, inputs.rounds)
    if reason := _why_uncountable(signal, steps, rounds):
        warnings.append(reason)
        return None
    result["shot_count"] = 0
    if not rounds.count:
        warnings.append(messages.no_shot(signal))
        return None
    summary.check_count(rounds.count)

    fitted = None
    if _frames_a_round(signal, rounds) < _FRAMES_TO_FIT or signal.coarse:
        warnings.append(messages.too_slow_to_fit(signal))
    else:
        fitted, rounds = _fit_and_recount(signal, steps, rounds, inputs, most_work)
    if fitted and not len(fitted.fired.onsets):
        warnings.append(messages.BEFORE_THE_TRACE)
        return None
    if fitted:
        _add_fitted(result, signal, rounds, fitted, inputs)
    else:
        _add_shots(result, signal, _onsets(signal, rounds), None, False, inputs.stroke)
        _judge_count(result, signal, rounds, None, inputs.rounds)
    if not inputs.mass:
        warnings.append(messages.NO_MASS)
    return fitted


def analyse_trace(
    signal: Signal, inputs: FitInputs, scale_rel_sd: float | None
) -> tuple[Characterisation, Fitted | None]:
    """A stroke that is stated too short puts a stop where there is none, and no model then fits.

    So a fit that fails far past the stroke is tried again without it.
    """

    def attempt(stroke: float | None, most_work: float) -> tuple[Characterisation, Fitted | None]:
        result = summary.unknown_result(signal, bool(inputs.mass)) | {"scale_rel_sd": scale_rel_sd}
        return result, _analyse(result, signal, replace(inputs, stroke=stroke), most_work)

    result, fitted = attempt(stroke := inputs.stroke, MOST_WORK)
    if (
        result["load_trusted"]
        or signal.slide
        or not (fitted and stroke and inputs.mass and signal.x.max() > _FAR_PAST * stroke)
    ):
        return result, fitted
    free, refitted = attempt(None, _SECOND_TRY * MOST_WORK)
    free["has_rear_stop"] = stop_met(free) is not None
    said = [*messages.about_the_stroke(free, stop_met(free), 1e3 * stroke)]
    if not (free["load_trusted"] and said):
        return result, fitted
    free["warnings"][:0] = said
    return free, refitted
