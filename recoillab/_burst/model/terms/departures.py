"""A known absorber, and how the one in the mount may differ from its data sheet, rig test or design."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from recoillab._absorber import integrator as core
from recoillab._absorber.description import AbsorberModel
from recoillab._base.arrays import Array
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms.base import Forces, Prior, Run, Slope, Term, Values
from recoillab._burst.model.terms.hysteresis import Friction, by_presliding, presliding_prior
from recoillab._burst.model.terms.laws import Element, Own, SpringLaw, spring_effect
from recoillab._burst.model.terms.spring import Spring

_RIG_SPREAD = 0.15  # how far a rig's figure may be from the mount's, with another temperature and fitting
_SHEET_SPREAD = 0.03  # a spring maker's usual tolerance is 5% or so
_RANGE_SPREAD = 0.58  # of the way to each end of a worst-case range, as for a uniform distribution


def _table_effect(change: AbsorberModel, run: Run) -> Iterator[tuple[int, Array]]:
    """What a change in the absorber's tables does along a run, in each channel."""
    travel, velocity = run.rows[core.TRAVEL], run.rows[core.PISTON_VELOCITY]
    friction = run.rows[core.SLIP] * np.interp(travel, change.travels, change.friction)
    yield core.ACROSS, spring_effect(run, change.spring) + friction
    yield core.IN_DAMPER, change.damper_at(travel, velocity) * run.forces.fade


@dataclass(frozen=True)
class KnownElements(Element):
    """All that a rig or a design gives, but the spring's straight line.

    Each of a design's uncertain parameters is fitted. It is -1 and 1 at the ends of its worst-case range.
    """

    kind = "known absorber"

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        priors = {one.name: Prior(0, _RANGE_SPREAD, -1.5, 1.5) for one in problem.known.ranges}
        if (known := problem.known.elements) and known.friction.any():  # a rig seldom resolves it
            priors["log presliding"] = presliding_prior(problem, known.presliding)
        return priors

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        if (known := problem.tabled.elements) is None:
            return
        absorber = forces.absorber
        absorber.add(known)
        absorber.compliance += known.compliance
        absorber.backlash, absorber.arms = known.backlash, known.arms
        if "log presliding" in values.get(self.name, {}):
            absorber.presliding = math.exp(values[self.name]["log presliding"])
        for one in problem.tabled.ranges:
            absorber.add(one.slope(place := values[self.name][one.name]), place)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        if "log presliding" in values.get(self.name, {}) and Friction.kind not in values:
            yield self.name, "log presliding", core.ACROSS, by_presliding(run)
        for one in run.problem.tabled.ranges:
            for channel, effect in _table_effect(one.slope(values[self.name][one.name]), run):
                yield self.name, one.name, channel, effect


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
        return [[cls()]] if (known.stiffness or known.preload) and known.elements is None else []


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
        return [[cls(part)] for part in held] if problem.known.elements else []

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {"extra_force_n": mass * values[self.name]["amount"]}


@dataclass(frozen=True)
class OtherDamping(Element):
    """The damping is not as on the rig, by a share each way: the oil is at another temperature."""

    kind = "damping unlike the rig"
    amplitudes = ("recoil", "back")

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return dict.fromkeys(self.amplitudes, Prior(0, _RIG_SPREAD, -1))

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        p, known = values[self.name], problem.tabled.elements
        assert known
        shares = np.where(problem.velocities > 0, p["recoil"], p["back"])
        forces.absorber.damper = forces.absorber.damper + shares * known.damper

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        known, velocity = run.problem.tabled.elements, run.rows[core.PISTON_VELOCITY]
        assert known
        force = known.damper_at(run.rows[core.TRAVEL], velocity) * run.forces.fade
        yield self.name, "recoil", core.IN_DAMPER, force * (velocity > 0)
        yield self.name, "back", core.IN_DAMPER, force * (velocity < 0)

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls()]] if problem.known.elements else []

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        p = values[self.name]
        return {"recoil_percent": 100 * p["recoil"], "return_percent": 100 * p["back"]}
