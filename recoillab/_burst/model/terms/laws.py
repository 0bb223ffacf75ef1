"""What the spring's and the damper's laws share. A new law gives only its priors and its force."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.model import integrator as core
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms.base import NUDGE, Forces, Prior, Run, Slope, Term, Values

Own = Mapping[str, float]


def unless_known(known: float | None, prior: Prior) -> Prior:
    return prior if known is None else Prior(known, 0)


@dataclass(frozen=True)
class Law(Term):
    """A force that depends on travel or on velocity alone."""

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        raise NotImplementedError

    def _table_slopes(self, values: Values, problem: FitProblem, at: Array) -> Iterator[tuple[str, Array]]:
        p = values[self.name]
        force = self.force(p, problem, at)
        for key, prior in self.priors(problem).items():
            if nudge := NUDGE * float(prior.sd):
                yield key, (self.force({**p, key: p[key] + nudge}, problem, at) - force) / nudge


@dataclass(frozen=True)
class SpringLaw(Law):
    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        forces.spring[1] += self.force(values[self.name], problem, problem.travels)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        travels, rows = run.problem.travels, run.rows
        # The front stop bears whatever force the spring has at the rest position.
        borne = (rows[core.SIDE] < 0) * rows[core.STOP_SLOPE] / (run.forces.constants[core.FRONT] or 1) ** 2
        borne *= np.interp(0, *run.forces.spring) > 0
        for key, table in self._table_slopes(values, run.problem, travels):
            slope = np.interp(rows[core.TRAVEL], travels, table) - borne * np.interp(0, travels, table)
            yield self.name, key, core.ACROSS, slope


@dataclass(frozen=True)
class DamperLaw(Law):
    fades: ClassVar[bool] = True

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        forces.damper[1 if self.fades else 2] += self.force(values[self.name], problem, problem.velocities)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        velocities = run.problem.velocities
        for key, table in self._table_slopes(values, run.problem, velocities):
            slope = np.interp(run.rows[core.PISTON_VELOCITY], velocities, table)
            yield self.name, key, core.IN_DAMPER, slope * run.forces.fade if self.fades else slope
