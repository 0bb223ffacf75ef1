"""The support flexes under the absorber."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from recoillab._absorber import integrator as core
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms import modes
from recoillab._burst.model.terms.base import Forces, Prior, Run, Slope, Term, Values

_CYCLES, _SPACING = (1.2, 14), 1.12  # a round; and between the frequencies tried, about a resonance's width
_LOSS_IN_USE = 0.15  # it is damped through the absorber too, which a score test leaves out
_MOST_DRAG = 3  # radians a time scale: a sticking seal's slope holds only over microns


@dataclass(frozen=True)
class Support(Term):
    """A sprung mass, which is 1 / `share` times the moving mass."""

    omega: float
    kind = "flexing support"
    amplitudes = ("share",)

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"share": Prior(0, 0.8, 0, 10)} | modes.priors(self.omega, problem)

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        p, where = values[self.name], [core.SHARE, core.SUPPORT_K, core.SUPPORT_C]
        forces.constants[where] = p["share"], *modes.spring_and_damper(p)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        yield self.name, "share", core.ON_SUPPORT, run.rows[core.TRANSMITTED]
        for key, slope in modes.slopes(values[self.name], run.rows[core.Z], run.rows[core.Z_VELOCITY]):
            yield self.name, key, core.ON_SUPPORT, slope

    def score_test(self, values: Values, run: Run) -> Iterator[Slope]:
        rows, step = run.rows, run.piece.step
        z = modes.driven({**values[self.name], "loss": _LOSS_IN_USE}, rows[core.TRANSMITTED], step)
        drag = np.minimum(rows[core.DAMPER_SLOPE], _MOST_DRAG / run.problem.time_scale)
        yield self.name, "share", core.ACROSS, -rows[core.SPRING_SLOPE] * z - drag * np.gradient(z, step)

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        p = values[self.name]
        return {
            "frequency_hz": math.exp(p["log frequency"]) / math.tau,
            "mass_kg": mass / (p["share"] or math.nan),
        }

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls(omega) for omega in modes.frequencies(problem, _CYCLES, _SPACING)]]
