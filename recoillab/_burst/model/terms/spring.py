"""The absorber's spring: force against travel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from recoillab._base.arrays import Array, along_rows
from recoillab._burst.model.problem import FitProblem
from recoillab._burst.model.terms.base import Prior, Term, Values
from recoillab._burst.model.terms.laws import Own, SpringLaw, unless_known


@dataclass(frozen=True)
class Spring(SpringLaw):
    """preload + stiffness s, and any bend that a rig found"""

    kind = "spring"

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        force, rate = problem.force, problem.force / problem.span
        preload = 0.0 if problem.signal.swings else problem.known.preload  # only a stop can hold one
        return {
            "stiffness": unless_known(problem.known.stiffness, Prior(0.4 * rate, 3 * rate, -0.05 * rate)),
            "preload": unless_known(preload, Prior(0.4 * force, 3 * force)),
        }

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        bend = problem.known.spring_bend
        return p["preload"] + p["stiffness"] * (at + along_rows(at, bend) if bend else at)


@dataclass(frozen=True)
class Stiffening(SpringLaw):
    """amount (s / span)^power, as of rubber or gas"""

    kind = "stiffening spring"
    amplitudes = ("amount",)

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"amount": Prior(0, problem.force, -0.5 * problem.force), "power": Prior(3, 0.7, 1.8, 6)}

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        return p["amount"] * np.maximum(at / problem.span, 0) ** p["power"]

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls()]] if problem.known.from_rig or problem.known.stiffness is None else []

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {"extra_force_at_full_travel_n": mass * values[self.name]["amount"]}
