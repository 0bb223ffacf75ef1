"""The rest position, and the stops: Kelvin-Voigt contacts that never pull."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.model import integrator as core
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms.base import Forces, Prior, Run, Slope, Term, Values

_USUAL_STOP = 3.5  # its angular frequency, in radians a time scale
_STIFFEST_STOP = 0.7  # radians a step, which the integrator can still follow
_NO_STOP = 0.01  # radians a time scale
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


@dataclass(frozen=True)
class FrontStop(Term):
    """The mount rests against it, at `rest_position` in the trace.

    A mount that swings both ways has only the `rest_position`.
    """

    kind = "front stop"

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        known = problem.signal.zero_known
        return {
            "home": Prior(0 if known else 0.01 * problem.span, (_SURE if known else _UNSURE) * problem.span),
            "log frequency": _frequency(problem, _NO_STOP),
            "loss": _USUAL_LOSS,
        }

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        p, where = values[self.name], [core.OFFSET, core.FRONT, core.FRONT_LOSS]
        frequency = 0 if problem.signal.swings else math.exp(p["log frequency"])
        forces.constants[where] = p["home"], frequency, p["loss"]

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        rows = run.rows
        yield self.name, "home", core.ON_SEEN, np.ones(rows.shape[1])
        if run.problem.signal.swings:
            return
        yield from _contact_slopes(self.name, -1, values, rows)
        # A stiffer stop is dented less by the preload, so its edge moves.
        dent = max(np.interp(0, *run.forces.spring), 0) / run.forces.constants[core.FRONT] ** 2
        yield (
            self.name,
            "log frequency",
            core.ACROSS,
            2 * dent * (rows[core.SIDE] < 0) * rows[core.STOP_SLOPE],
        )

    def retries(self, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[Values]:
        if problem.signal.swings:
            return []
        w, span = problem.time_scale, problem.span
        starts = [{"log frequency": math.log(f * _USUAL_STOP / w), "loss": 0.25} for f in (2, 0.6)]
        if problem.signal.x.min() < -0.1 * span:
            starts.append({"log frequency": math.log(_NO_STOP / w)})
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
        omega, depth = _USUAL_STOP / run.problem.time_scale, run.rows[core.TRAVEL] - self.place
        force = omega * (omega * depth + 2 * _USUAL_LOSS.mean * run.rows[core.TRAVEL_VELOCITY])
        yield self.name, "presence", core.ACROSS, (depth > 0) * np.maximum(force, 0)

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
