"""The elements that remember the motion: friction that holds at rest, and Maxwell arms."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from recoillab._absorber import description
from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms.base import USUAL_PRESLIDING, Forces, Prior, Run, Slope, Term, Values
from recoillab._burst.model.terms.damper import damping_is_stated
from recoillab._burst.model.terms.laws import Element, Own, borne_by_front_stop, nudges

_DELTA = 1e-5  # for derivatives by a logarithm or by a share
_PRESLIDING = (1e-4, 0.1)  # of the span: from Coulomb friction to the hysteresis of rubber
# In time scales. A quicker arm leaves no tail after a force pulse, and is a series compliance.
_QUICKEST_ARM, _ARM_TIMES, _SLOWEST_ARM = 0.4, (0.7, 2.0, 6.0), 20
_MOST_ARMS = 2  # a burst spans too few frequencies to show more


def _slip(run: Run, presliding: float | None, first: float) -> Array:
    """Dahl's state along a run's motion, from `first`. The presliding is by default the run's own."""
    length = presliding or run.forces.absorber.presliding
    return core.slip_along(run.piece.step, run.rows[core.MOVED], run.rows[core.SLIDING], length, first)


def _slip_since_rest(run: Run) -> Array:
    """The part of Dahl's state that the motion has made, which is the part that a greater friction scales."""
    return _slip(run, None, 0.0) if 0 < abs(run.forces.slip) < 1 else run.rows[core.SLIP]


def presliding_prior(problem: FitProblem, usual: float) -> Prior:
    """Of its logarithm."""
    return Prior(math.log(usual), 1.2, *(math.log(share * problem.span) for share in _PRESLIDING))


def by_presliding(run: Run) -> Array:
    """The slope of the friction's force by the logarithm of the presliding."""
    longer = _slip(run, run.forces.absorber.presliding * (1 + _DELTA), run.forces.slip)
    return np.asarray(run.rows[core.SLIDING] * (longer - run.rows[core.SLIP]) / _DELTA)


@dataclass(frozen=True)
class Friction(Element):
    """Dahl friction of seals and slides, with a constant sliding force.

    It may already be `held` at some force before the first round, against the front stop or the spring.
    """

    kind = "friction"
    amplitudes = ("amount",)

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {
            "amount": Prior(0, 0.5 * problem.force, 0),
            "log presliding": presliding_prior(problem, USUAL_PRESLIDING * problem.span),
            "held": Prior(0, 0.1 * problem.force),
        }

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        p, absorber = values[self.name], forces.absorber
        absorber.friction += p["amount"]
        absorber.spring -= 0 if problem.front_stop else p["held"]
        absorber.presliding, forces.constants[core.HELD] = math.exp(p["log presliding"]), p["held"]

    def score_test(self, values: Values, run: Run) -> Iterator[Slope]:
        yield self.name, "amount", core.ACROSS, _slip_since_rest(run)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        yield from self.score_test(values, run)
        yield self.name, "log presliding", core.ACROSS, by_presliding(run)
        left = (_slip(run, None, 1.0) - _slip(run, None, 0.0)) * (abs(run.forces.slip) < 1)
        yield (
            self.name,
            "held",
            core.ACROSS,
            left - (borne_by_front_stop(run) if run.problem.front_stop else 1),
        )

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {"force_n": mass * values[self.name]["amount"]}


@dataclass(frozen=True)
class SpringFriction(Element):
    """Friction in proportion to the spring's force, as of ring springs and stacks of discs: S (1 ± share)."""

    kind = "friction in the spring"
    amplitudes = ("share",)

    @property
    def needs(self) -> tuple[str, ...]:
        return (Friction.kind,)

    def companions(self, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[Term]:
        return [] if Friction.kind in values else [Friction()]

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"share": Prior(0, 0.3, 0, 0.95)}

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        forces.absorber.friction_share = values[self.name]["share"]

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        spring = run.forces.absorber.spring_at(run.rows[core.TRAVEL])
        yield self.name, "share", core.ACROSS, _slip_since_rest(run) * np.abs(spring)

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {"share_percent": 100 * values[self.name]["share"]}


def arm_forces(arms: Sequence[description.MaxwellArm], run: Run) -> Array:
    """The force that these arms would give together, along a run's motion."""
    force = np.zeros(run.rows.shape[1])
    for decay, gain in core.arm_factors(run.piece.step, np.array(arms, float).reshape(-1, 2)):
        force += lfilter([gain], [1, -decay], run.rows[core.MOVED])
    return force


@dataclass(frozen=True)
class MaxwellArm(Element):
    """A spring in series with a linear damper, beside the other elements: rubber, or a long column of oil."""

    number: int
    time: float
    kind = "Maxwell arm"
    amplitudes = ("damping",)

    @property
    def name(self) -> str:
        return f"{self.kind} {self.number}"

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        usual, low, high = (
            math.log(times * problem.time_scale) for times in (self.time, _QUICKEST_ARM, _SLOWEST_ARM)
        )
        return {"damping": Prior(0, 1 / problem.time_scale, 0), "log time": Prior(usual, 0.8, low, high)}

    def _arm(self, p: Own) -> description.MaxwellArm:
        time = math.exp(p["log time"])
        return description.MaxwellArm(p["damping"] / time, time)

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        if values[self.name]["damping"]:
            forces.absorber.arms += (self._arm(values[self.name]),)

    def _along(self, p: Own, run: Run) -> Array:
        return arm_forces([self._arm(p)], run)

    def score_test(self, values: Values, run: Run) -> Iterator[Slope]:
        yield self.name, "damping", core.ACROSS, self._along({**values[self.name], "damping": 1}, run)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        yield from self.score_test(values, run)
        p = values[self.name]
        for key, nudge in nudges(self, run.problem, ["log time"]):
            later = self._along({**p, key: p[key] + nudge}, run)
            yield self.name, key, core.ACROSS, (later - self._along(p, run)) / nudge

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        free = set(range(1, _MOST_ARMS + 1)) - {term.number for term in terms if isinstance(term, cls)}
        return (
            [[cls(min(free), time) for time in _ARM_TIMES]] if free and not damping_is_stated(problem) else []
        )

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        arm = self._arm(values[self.name])
        return {"stiffness_n_m": mass * arm.stiffness, "time_ms": 1e3 * arm.time}
