"""How an absorber in the mount may differ from its data sheet or its rig test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.model.problem import FitProblem
from recoillab._burst.model.terms.base import Prior, Term, Values
from recoillab._burst.model.terms.damper import Damping
from recoillab._burst.model.terms.laws import DamperLaw, Own, SpringLaw
from recoillab._burst.model.terms.spring import Spring

_RIG_SPREAD = 0.15  # how far a rig's figure may be from the mount's, with another temperature and fitting
_SHEET_SPREAD = 0.03  # a spring maker's usual tolerance is 5% or so


@dataclass(frozen=True)
class Tolerance(SpringLaw):
    """A spring that the user has stated is only within a few percent of its data sheet."""

    kind = "spring tolerance"
    amplitudes = ("stiffness", "preload")
    penalty = 0.0

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return dict.fromkeys(self.amplitudes, Prior(0, _SHEET_SPREAD))

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        return Spring().force({key: p[key] * (getattr(problem.known, key) or 0) for key in p}, problem, at)

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        known = problem.known
        return [[cls()]] if (known.stiffness or known.preload) and not known.from_rig else []


@dataclass(frozen=True)
class OtherSpring(SpringLaw):
    """The mount's spring is not as on the rig: it is fitted with another preload, or has help."""

    part: str = "preload"
    kind = "unlike the rig"
    amplitudes = ("amount",)

    @property
    def name(self) -> str:
        return f"{self.part} {self.kind}"

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"amount": Prior(0, _RIG_SPREAD * problem.force)}

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        return p["amount"] * (at / problem.span if self.part == "stiffness" else np.ones_like(at))

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        held = [part for part in ("preload", "stiffness") if getattr(problem.known, part) is not None]
        return [[cls(part)] for part in held] if problem.known.from_rig else []

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {"extra_force_n": mass * values[self.name]["amount"]}


@dataclass(frozen=True)
class OtherDamping(DamperLaw):
    """The damping is not as on the rig, by a share each way: the oil is at another temperature."""

    part = "damping"
    kind = "damping unlike the rig"
    amplitudes = ("recoil", "back")

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return dict.fromkeys(self.amplitudes, Prior(0, _RIG_SPREAD, -1))

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        return Damping().force({key: p[key] * (getattr(problem.known, key) or 0) for key in p}, problem, at)

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls()]] if problem.known.from_rig else []

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        p = values[self.name]
        return {"recoil_percent": 100 * p["recoil"], "return_percent": 100 * p["back"]}
