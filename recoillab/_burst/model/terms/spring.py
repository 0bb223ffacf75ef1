"""The absorber's spring: force against travel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from recoillab._absorber import elements
from recoillab._base.arrays import Array
from recoillab._burst.model.problem import FitProblem
from recoillab._burst.model.terms.base import Prior, Term, Values
from recoillab._burst.model.terms.laws import Own, SpringLaw, unless_known

_CENTRING_WIDTH = 0.005  # of the span: the travel over which the preload changes sides
_PASSES_REST = 0.1  # of the span: with less forward travel, the spring's curve there does not show


def _spring_is_free(problem: FitProblem) -> bool:
    return problem.known.elements is not None or problem.known.stiffness is None


@dataclass(frozen=True)
class Spring(SpringLaw):
    """preload + stiffness s"""

    kind = "spring"

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        force, rate = problem.force, problem.force / problem.span
        preload = problem.known.preload if problem.front_stop else 0.0  # only a stop can hold one
        return {
            "stiffness": unless_known(problem.known.stiffness, Prior(0.4 * rate, 3 * rate, -0.05 * rate)),
            "preload": unless_known(preload, Prior(0.4 * force, 3 * force)),
        }

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        return p["preload"] + p["stiffness"] * at


@dataclass(frozen=True)
class Stiffening(SpringLaw):
    """amount (s / span)^power in one `direction`, as of rubber or gas"""

    direction: int = 1
    kind = "stiffening spring"
    amplitudes = ("amount",)

    @property
    def name(self) -> str:
        return self.kind + ", forward" * (self.direction < 0)

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"amount": Prior(0, problem.force, -0.5 * problem.force), "power": Prior(3, 0.8, 1.8, 8)}

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        share = self.direction * at / problem.span
        return self.direction * p["amount"] * elements.progressive_spring(share, p["power"])

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        both = not problem.front_stop and -problem.signal.x.min() > _PASSES_REST * problem.span
        return [[cls(way)] for way in (1, -1)[: 1 + both]] if _spring_is_free(problem) else []

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {"extra_force_at_full_travel_n": mass * values[self.name]["amount"]}


@dataclass(frozen=True)
class Softening(SpringLaw):
    """A rate that falls along the stroke, as of a stack of disc springs."""

    kind = "degressive spring"
    amplitudes = ("square", "cube")

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"square": Prior(0, 2 * problem.force, 0), "cube": Prior(0, problem.force, 0)}

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        share = at / problem.reach  # beyond the travel that is seen, the curve runs on straight
        bend = elements.degressive_spring(np.minimum(share, 1), p["square"], p["cube"])
        return bend + np.maximum(share - 1, 0) * (3 * p["cube"] - 2 * p["square"])

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls()]] if _spring_is_free(problem) and Stiffening.kind not in values else []

    def clashes(self, problem: FitProblem, terms: Sequence[Term], values: Values) -> bool:
        """One whose rate has risen again by the end of the travel is a stiffening spring."""
        return bool(3 * values[self.name]["cube"] > 2 * values[self.name]["square"])

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {
            "force_lost_at_full_travel_n": mass * (values[self.name]["square"] - values[self.name]["cube"])
        }


@dataclass(frozen=True)
class Centring(SpringLaw):
    """A spring that is preloaded both ways about the rest position. Weight makes the two preloads differ."""

    kind = "centred spring"
    amplitudes = ("rearward", "forward")

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        width = math.log(_CENTRING_WIDTH * problem.span)
        return dict.fromkeys(self.amplitudes, Prior(0, problem.force, 0)) | {
            "log width": Prior(width, 1, width - 2, width + 2.5)
        }

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        return np.where(at > 0, p["rearward"], p["forward"]) * elements.centring(at, math.exp(p["log width"]))

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [] if problem.front_stop else [[cls()]]

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {f"{way}_preload_n": mass * values[self.name][way] for way in self.amplitudes}
