"""The rest position, and the stops: Kelvin-Voigt contacts that never pull."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms.base import Forces, Prior, Run, Slope, Term, Values

_USUAL_STOP = 3.5  # its angular frequency, in radians a time scale
_STIFFEST_STOP = 0.7  # radians a step, which the integrator can still follow
_SOFTEST_FRONT_STOP = 0.3  # radians a time scale; with a softer one, the mount is fitted as having none
_SOFTEST_REAR_STOP = 0.9  # radians a time scale; softer would only mimic a stiffening spring
_USUAL_LOSS = Prior(0.25, 0.3, 0.01, 2)  # a damping ratio, as of a rubber stop
_SURE, _UNSURE = 0.003, 0.2  # spreads of a position, as shares of the span
_DEPTHS = (0.015, 0.04, 0.08, 0.14)  # of the span: how far the mount may have gone into a rear stop
_REAR_IN_REACH = 0.35  # of the span: no mount goes further than this past a stated stop


def _frequency(problem: FitProblem, softest: float) -> Prior:
    usual, low = (math.log(value / problem.time_scale) for value in (_USUAL_STOP, softest))
    return Prior(usual, 1.2, low, math.log(_STIFFEST_STOP / problem.step))


def _contact_slopes(name: str, side: int, values: Values, rows: Array) -> Iterator[Slope]:
    touching = rows[core.SIDE] == side
    yield name, "log frequency", core.ACROSS, touching * (2 * rows[core.STOP_FORCE] + rows[core.STOP_DRAG])
    yield name, "loss", core.ACROSS, touching * rows[core.STOP_DRAG] / values[name]["loss"]


def _usual_contact(run: Run, place: float, side: int) -> Array:
    """The force that a usual stop would give along a run that was made without it."""
    omega, depth = _USUAL_STOP / run.problem.time_scale, side * (run.rows[core.TRAVEL] - place)
    force = omega * (omega * depth + 2 * _USUAL_LOSS.mean * side * run.rows[core.TRAVEL_VELOCITY])
    return np.asarray(side * (depth > 0) * np.maximum(force, 0))


@dataclass(frozen=True)
class FrontStop(Term):
    """The mount rests against it, at `rest_position` in the trace.

    A mount with no such stop has only the `rest_position`.
    """

    kind = "front stop"

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        known = problem.signal.zero_known
        return {
            "home": Prior(0 if known else 0.01 * problem.span, (_SURE if known else _UNSURE) * problem.span),
            "log frequency": _frequency(problem, _SOFTEST_FRONT_STOP),
            "loss": _USUAL_LOSS,
        }

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        p = values[self.name]
        forces.constants[core.OFFSET] = p["home"]
        if problem.front_stop:
            where = [core.FRONT_AT, core.FRONT, core.FRONT_LOSS]
            forces.constants[where] = 0, math.exp(p["log frequency"]), p["loss"]

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        rows = run.rows
        yield self.name, "home", core.ON_SEEN, np.ones(rows.shape[1])
        if not run.problem.front_stop:
            return
        yield from _contact_slopes(self.name, -1, values, rows)
        # A stiffer stop is dented less by the preload, so its edge moves.
        dent = (
            max(run.forces.absorber.preload + run.forces.constants[core.HELD], 0)
            / run.forces.constants[core.FRONT] ** 2
        )
        yield (
            self.name,
            "log frequency",
            core.ACROSS,
            2 * dent * (rows[core.SIDE] < 0) * rows[core.STOP_SLOPE],
        )

    def retries(self, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[Values]:
        if not problem.front_stop:
            return []
        w, span = problem.time_scale, problem.span
        starts = [{"log frequency": math.log(f * _USUAL_STOP / w), "loss": 0.25} for f in (2, 0.6)]
        if not problem.signal.zero_known:
            starts += [{"home": share * span} for share in (-0.15, 0.04)]
        return [{self.name: start} for start in starts]


@dataclass(frozen=True)
class RearStop(Term):
    """At `place`, which is the stroke if that is `stated`. `presence` is only there to be score-tested."""

    place: float
    stated: bool = False
    kind = "rear stop"
    amplitudes = ("presence",)

    @classmethod
    def as_stated(cls, problem: FitProblem) -> RearStop | None:
        """The stated stop, if the mount may have reached it: between slow frames it can do so unseen."""
        signal, stroke = problem.signal, problem.stroke
        unseen = signal.noise + 0.2 * signal.span * signal.dt / signal.time_scale
        if stroke and signal.zero_known and -_REAR_IN_REACH * signal.span < stroke - signal.x.max() < unseen:
            return cls(stroke, stated=True)
        return None

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {
            "place": Prior(self.place, (_SURE if self.stated else _UNSURE) * problem.span),
            "log frequency": _frequency(problem, _SOFTEST_REAR_STOP),
            "loss": _USUAL_LOSS,
            "presence": Prior(0, 1, 0),
        }

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        p, where = values[self.name], [core.REAR_AT, core.REAR, core.REAR_LOSS]
        forces.constants[where] = p["place"], math.exp(p["log frequency"]), p["loss"]

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        yield self.name, "place", core.ACROSS, -1.0 * (run.rows[core.SIDE] > 0) * run.rows[core.STOP_SLOPE]
        yield from _contact_slopes(self.name, 1, values, run.rows)

    def score_test(self, values: Values, run: Run) -> Iterator[Slope]:
        yield self.name, "presence", core.ACROSS, _usual_contact(run, self.place, 1)

    def retries(self, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[Values]:
        usual = _USUAL_STOP / problem.time_scale
        return [{self.name: {"log frequency": math.log(f * usual), "loss": 0.25}} for f in (2, 0.5)]

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        top = problem.signal.x.max() - values[FrontStop.kind]["home"]
        found: list[Term] = [cls(top - depth * problem.span) for depth in _DEPTHS]
        return [[stated], found] if (stated := cls.as_stated(problem)) else [found]

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        p = values[self.name]
        return {"place_mm": 1e3 * p["place"], "stiffness_n_m": mass * math.exp(2 * p["log frequency"])}


@dataclass(frozen=True)
class ForwardStop(Term):
    """A front stop at `place`, ahead of the rest position: the weight or friction holds the mount off it."""

    place: float
    kind = "front stop ahead of the rest position"
    amplitudes = ("presence",)

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return RearStop(self.place).priors(problem) | {
            "place": Prior(self.place, _UNSURE * problem.span, high=-_SURE * problem.span)
        }

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        p, where = values[self.name], [core.FRONT_AT, core.FRONT, core.FRONT_LOSS]
        forces.constants[where] = p["place"], math.exp(p["log frequency"]), p["loss"]

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        yield self.name, "place", core.ACROSS, -1.0 * (run.rows[core.SIDE] < 0) * run.rows[core.STOP_SLOPE]
        yield from _contact_slopes(self.name, -1, values, run.rows)

    def score_test(self, values: Values, run: Run) -> Iterator[Slope]:
        yield self.name, "presence", core.ACROSS, _usual_contact(run, self.place, -1)

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        places = (problem.signal.x.min() + depth * problem.span for depth in _DEPTHS)
        found: list[Term] = [cls(place) for place in places if place < -_SURE * problem.span]
        return [] if problem.front_stop else [found]

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        p = values[self.name]
        return {"place_mm": 1e3 * p["place"], "stiffness_n_m": mass * math.exp(2 * p["log frequency"])}
