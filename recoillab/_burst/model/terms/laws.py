"""What the spring's and the damper's laws share. A new law gives only its priors and its force."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms.base import NUDGE, Forces, Prior, Run, Slope, Term, Values

Own = Mapping[str, float]


def unless_known(known: float | None, prior: Prior) -> Prior:
    return prior if known is None else Prior(known, 0)


@dataclass(frozen=True)
class Element(Term):
    """A part of the absorber."""


@dataclass(frozen=True)
class Law(Element):
    """A force that depends on travel or on velocity alone."""

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        raise NotImplementedError

    def _table_slopes(
        self, values: Values, problem: FitProblem, at: Array, keys: Sequence[str]
    ) -> Iterator[tuple[str, Array]]:
        p = values[self.name]
        force = self.force(p, problem, at)
        for key, nudge in nudges(self, problem, keys):
            yield key, (self.force({**p, key: p[key] + nudge}, problem, at) - force) / nudge

    def slopes_by(self, values: Values, run: Run, keys: Sequence[str]) -> Iterator[Slope]:
        """By these parameters, or by all if none is named."""
        raise NotImplementedError

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        return self.slopes_by(values, run, ())

    def score_test(self, values: Values, run: Run) -> Iterator[Slope]:
        return self.slopes_by(values, run, self.amplitudes)


def nudges(term: Term, problem: FitProblem, keys: Sequence[str] = ()) -> Iterator[tuple[str, float]]:
    """A small step in each parameter that is not held, or in each of `keys`."""
    for key, prior in term.priors(problem).items():
        if prior.sd and (key in keys or not keys):
            yield key, NUDGE * float(prior.sd)


def borne_by_front_stop(run: Run) -> Array | float:
    """The share of a change in the force at rest that the front stop takes up, along a run."""
    absorber, constants = run.forces.absorber, run.forces.constants
    if not absorber.front_stop or absorber.preload + constants[core.HELD] <= 0:
        return 0.0
    return np.asarray((run.rows[core.SIDE] < 0) * run.rows[core.STOP_SLOPE] / constants[core.FRONT] ** 2)


def spring_effect(run: Run, table: Array) -> Array:
    """What a change in the spring's table does along a run."""
    absorber, rows = run.forces.absorber, run.rows
    effect = np.interp(rows[core.TRAVEL], absorber.travels, table)
    if absorber.friction_share:
        effect *= 1 + absorber.friction_share * rows[core.SLIP] * np.sign(
            absorber.spring_at(rows[core.TRAVEL])
        )
    return np.asarray(effect - borne_by_front_stop(run) * np.interp(0, absorber.travels, table))


@dataclass(frozen=True)
class SpringLaw(Law):
    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        forces.absorber.spring += self.force(values[self.name], problem, problem.travels)

    def slopes_by(self, values: Values, run: Run, keys: Sequence[str]) -> Iterator[Slope]:
        for key, table in self._table_slopes(values, run.problem, run.problem.travels, keys):
            yield self.name, key, core.ACROSS, spring_effect(run, table)


@dataclass(frozen=True)
class DamperLaw(Law):
    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        forces.absorber.damper += self.force(values[self.name], problem, problem.velocities)

    def slopes_by(self, values: Values, run: Run, keys: Sequence[str]) -> Iterator[Slope]:
        velocities = run.problem.velocities
        for key, table in self._table_slopes(values, run.problem, velocities, keys):
            slope = np.interp(run.rows[core.PISTON_VELOCITY], velocities, table)
            yield self.name, key, core.IN_DAMPER, slope * run.forces.fade
