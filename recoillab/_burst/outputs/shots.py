"""The rounds of a fitted model."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.detection.period_hypotheses import Seen
from recoillab._burst.detection.stop_evidence import WRONG_STROKE, Stops, front_stop, stops_in
from recoillab._burst.model.model import Model
from recoillab._burst.model.terms.load import Firing, ForcePulse
from recoillab._burst.model.terms.stops import FrontStop, RearStop
from recoillab._burst.model.trajectory import Trajectory
from recoillab._burst.outputs.round_motion import WEAK_SHARE, Timing, describe_rounds
from recoillab._burst.result import Shot
from recoillab._burst.signal.path import Path
from recoillab._burst.signal.preprocess import Signal
from recoillab._burst.uncertainty.budget import UncertaintyBudget, interval

_UNRESOLVED_IMPULSE, _WELL_SEEN = 0.15, 0.05  # half-widths of the interval, over the impulse
_NO_ROUND = 0.25  # of the usual impulse
_OPENING = 0.25  # of the largest force pulse: a round begins with its first force pulse of this size
_LONGEST_HIDING = 0.75  # of the period: a round in a longer gap is not listed


def opening_pulse(model: Model) -> ForcePulse:
    force_pulses, values = model.all_of(ForcePulse), model.values
    largest = max(values[force_pulse.name]["size"] for force_pulse in force_pulses)
    strong = [
        force_pulse for force_pulse in force_pulses if values[force_pulse.name]["size"] >= _OPENING * largest
    ]
    return min(
        strong,
        key=lambda force_pulse: (
            force_pulse.is_sustained_force(model.problem, values),
            force_pulse.onsets(values).mean(),
        ),
    )


@dataclass(frozen=True)
class FittedRounds:
    """The model's rounds that were fired within the trace."""

    numbers: Array
    """Their places among the model's."""
    onsets: Array
    ends: Array
    """The next round's onset, even if that round is hidden."""
    impulses: Array
    """For each unit of mass, as is `impulse_sd`, which leaves out the doubt between models."""
    impulse_sd: Array

    @classmethod
    def of(cls, budget: UncertaintyBudget) -> FittedRounds:
        model = budget.fit.model
        problem, t, impulses = model.problem, model.problem.signal.t, model.impulses
        onsets, strength = opening_pulse(model).onsets(model.values), model.values[Firing.kind]["strength"]
        after = np.clip(np.searchsorted(t, onsets), 1, len(t) - 1)
        hidden = [r.seen is Seen.HIDDEN for r in problem.rounds] & (
            t[after] - t[after - 1] > _LONGEST_HIDING * problem.period
        )
        unsure = np.array([r.seen is not Seen.VELOCITY_STEP for r in problem.rounds])
        empty = unsure & (strength < _NO_ROUND * np.median(strength))
        kept = np.flatnonzero((onsets >= t[0]) & ~hidden & ~empty)
        kept = kept[np.argsort(onsets[kept])]
        starts = np.append(np.sort(onsets[hidden | ~empty]), np.inf)
        ends = starts[np.searchsorted(starts, onsets[kept], "right")]
        return cls(kept, onsets[kept], ends, impulses[kept], budget.own_sd(model.impulse_slopes()[kept]))

    @property
    def resolved(self) -> Array:
        return np.asarray(2 * self.impulse_sd < _UNRESOLVED_IMPULSE * self.impulses)


def shots_from_model(
    budget: UncertaintyBudget, fired: FittedRounds, accepted: bool
) -> tuple[list[Shot], Stops]:
    """All but the impulses. The model gives the times, and only an accepted one gives the positions.

    Its positions are the absorber's own travel, without the support's or the marker's.
    """
    model = budget.fit.model
    signal, values, stroke = model.problem.signal, model.values, model.problem.stroke
    pulse, rest_position = opening_pulse(model).duration(values), values[FrontStop.kind]["home"]
    stop = stroke if signal.zero_known else None
    if accepted:
        path = _fitted_path(Trajectory.of(budget.fit), signal, rest_position)
        passed = stop is not None and path.travel.max() + rest_position > (1 + WRONG_STROKE) * stop
        stops = Stops(
            front_stop(path, signal), True if RearStop.kind in values else False if passed else None
        )
        if stop is None:
            stop = values[RearStop.kind]["place"] + rest_position if stops.rear else math.inf
    else:
        stops = stops_in(path := Path.of_samples(signal), signal, stop)
    shots = describe_rounds(path, signal, Timing(fired.onsets, fired.ends, pulse), stops, stop)

    usual = float(np.median(fired.impulses[fired.resolved])) if fired.resolved.any() else np.nan
    onset_sd = budget.own_sd(onset_slopes(model)[fired.numbers])
    for i, shot in enumerate(shots):
        shot["time_s_ci95"] = interval(onset := shot["time_s"], onset_sd[i])
        if fired.resolved[i] and len(shots) > 1:
            shot["weak"] = bool(fired.impulses[i] < WEAK_SHARE * usual)
        if (peak_time := shot["peak_time_s"]) is not None:
            well_seen = bool(2 * fired.impulse_sd[i] < _WELL_SEEN * fired.impulses[i])
            shot["fully_seen"] = well_seen and signal.seen(onset, max(onset + pulse, peak_time))
    return shots, stops


def _fitted_path(motion: Trajectory, signal: Signal, rest_position: float) -> Path:
    residual = signal.x - motion.at(signal.t, motion.marker)
    reach = max(signal.time_scale / 2, 1.1 * signal.dt)
    first, last = (np.searchsorted(signal.t, motion.t + way * reach) for way in (-1, 1))
    sums, counts = (np.cumsum([0, *values]) for values in (np.nan_to_num(residual), np.isfinite(residual)))
    correction = (sums[last] - sums[first]) / np.maximum(counts[last] - counts[first], 1)
    return Path(motion.t, motion.travel, motion.velocity, rest_position, correction)


def onset_slopes(model: Model) -> Array:
    """A row for each round, by each parameter."""
    force_pulse, rounds = opening_pulse(model), np.arange(len(model.impulses))
    slopes = np.zeros((len(rounds), len(model.vector)))
    for key in ((Firing.kind, "time"), (force_pulse.name, "jitter")):
        if key in model.layout.places:
            slopes[rounds, model.layout.indices(key, rounds)] = 1
    for term, name, slope in force_pulse.onset_slopes(model.values):
        slopes[:, model.layout.places[term, name]] = slope
    return slopes
