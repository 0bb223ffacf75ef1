"""Damping that depends on position: an orifice that closes along the stroke, or near the rest position."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from recoillab._absorber import elements
from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms.base import Forces, Prior, Run, Slope, Term, Values
from recoillab._burst.model.terms.damper import damping_is_stated
from recoillab._burst.model.terms.laws import Element, Own, nudges

_REFERENCE = 0.3  # of a force pulse's velocity: the amplitudes are the forces at this velocity
_EXPONENTS = (1.0, 2.0)  # of the velocity: a viscous gap, and an orifice
_CUSHION_LENGTHS = (0.06, 0.18, 0.45)  # of the travel
_FURTHEST = 1.05  # of the greatest travel: beyond it nothing is seen, and the metering is held level


@dataclass(frozen=True)
class VaryingDamping(Element):
    """gain(s) c |q|^exponent sign(q), with its own c each way"""

    exponent: float
    amplitudes: ClassVar[tuple[str, ...]] = ("recoil", "back")
    penalty: ClassVar[float] = (
        14.0  # so free a law can stand in for other faults, and a real one gains far more
    )

    def gain(self, p: Own, problem: FitProblem) -> Array:
        """At the problem's travels."""
        raise NotImplementedError

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        usual = Prior(0, 0.5 * _REFERENCE * problem.velocity / problem.time_scale, 0)
        return dict.fromkeys(self.amplitudes, usual) | {"exponent": Prior(self.exponent, 0.5, 0.7, 2.2)}

    def _curve(self, p: Own, problem: FitProblem) -> Array:
        relative = problem.velocities / (_REFERENCE * problem.velocity)
        return elements.power_damper(relative, p.get("recoil", 0), p.get("back", 0), p["exponent"])

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        p = values[self.name]
        forces.absorber.damper = forces.absorber.damper + np.outer(
            self.gain(p, problem), self._curve(p, problem)
        )

    def _slopes(self, values: Values, run: Run, keys: Sequence[str]) -> Iterator[Slope]:
        def gain(p: Own) -> Array:
            return np.interp(run.rows[core.TRAVEL], problem.travels, self.gain(p, problem))

        def curve(p: Own) -> Array:
            return np.interp(run.rows[core.PISTON_VELOCITY], problem.velocities, self._curve(p, problem))

        p, problem = values[self.name], run.problem
        factors = gain(p), curve(p)
        for key, nudge in nudges(self, problem, keys):
            nudged = {**p, key: p[key] + nudge}
            if key in (*self.amplitudes, "exponent"):
                change = factors[0] * (curve(nudged) - factors[1])
            else:
                change = (gain(nudged) - factors[0]) * factors[1]
            yield self.name, key, core.IN_DAMPER, change / nudge * run.forces.fade

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        return self._slopes(values, run, ())

    def score_test(self, values: Values, run: Run) -> Iterator[Slope]:
        return self._slopes(values, run, self.amplitudes)


@dataclass(frozen=True)
class Metering(VaryingDamping):
    """The damping rises toward the end of the stroke, from a share `open` of it at the rest position."""

    kind = "metered damping"

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return super().priors(problem) | {
            "open": Prior(0.25, 0.3, 0, 0.95),
            "power": Prior(1.3, 0.8, 0.9, 6),
            "taper": Prior(0.2, 0.4, -2, 0.85),
        }

    def gain(self, p: Own, problem: FitProblem) -> Array:
        share = np.minimum(problem.travels / problem.reach, _FURTHEST)
        return p["open"] + (1 - p["open"]) * elements.metering(share, p["power"], p["taper"])

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [] if damping_is_stated(problem) else [[cls(exponent) for exponent in _EXPONENTS]]


@dataclass(frozen=True)
class Cushion(VaryingDamping):
    """The return damping rises near the rest position."""

    length: float
    kind = "cushion"
    amplitudes = ("back",)

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        low, usual, high = (math.log(share * problem.reach) for share in (0.02, self.length, 1.2))
        return super().priors(problem) | {
            "log length": Prior(usual, 0.7, low, high),
            "power": Prior(1.5, 1.5, 0.5, 8),
        }

    def gain(self, p: Own, problem: FitProblem) -> Array:
        return elements.cushion(problem.travels, math.exp(p["log length"]), p["power"])

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        if damping_is_stated(problem) or not problem.front_stop:
            return []
        return [[cls(exponent, length) for exponent in _EXPONENTS for length in _CUSHION_LENGTHS]]

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {"length_mm": 1e3 * math.exp(values[self.name]["log length"])}


@dataclass(frozen=True)
class RecoilCushion(Cushion):
    """The recoil damping is greater near the rest position, where the force pulse may hide that."""

    kind = "cushion in recoil"
    amplitudes = ("recoil",)
    penalty = 4.0  # a cushion for the return mostly has a check valve, which frees the recoil

    @property
    def needs(self) -> tuple[str, ...]:
        return (Cushion.kind,)

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        if not (p := values.get(Cushion.kind)):
            return []
        length = math.exp(p["log length"]) / problem.reach
        return [[cls(exponent, length) for exponent in _EXPONENTS]]
