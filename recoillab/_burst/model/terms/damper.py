"""The absorber's damper: force against velocity, its fade, and what yields in series with it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from recoillab._absorber import elements
from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms.base import Forces, Prior, Run, Slope, Term, Values
from recoillab._burst.model.terms.laws import DamperLaw, Element, Own, unless_known

_CREEP = 0.003  # of a force pulse's velocity: creeping friction turns within this
_TURNING = 0.02  # of a force pulse's velocity: a slower piston counts as turning
_USUAL_COMPLIANCE = (
    0.03  # c^2 / (m k), by which it feigns impulse: for 1 GPa of oil, four strokes long, at 5 MPa
)
_KNEES = (0.06, 0.1, 0.16, 0.25, 0.37, 0.52, 0.7)  # of a force pulse's velocity


def damping_is_stated(problem: FitProblem) -> bool:
    known = problem.known
    return known.elements is None and (known.recoil is not None or known.back is not None)


@dataclass(frozen=True)
class Damping(DamperLaw):
    """c v, with its own c each way"""

    kind = "damping"

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        w = problem.time_scale
        usual = Prior(0.4 / w, 1.5 / w, 0, 4 / w)
        return {
            "recoil": unless_known(problem.known.recoil, usual),
            "back": unless_known(problem.known.back, usual),
        }

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        return elements.power_damper(at, p["recoil"], p["back"], 1)


@dataclass(frozen=True)
class SquareLaw(DamperLaw):
    """c v |v|, with its own c each way, as of an orifice"""

    kind = "square-law damping"
    amplitudes = ("recoil", "back")

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        usual = 0.5 / (problem.time_scale * problem.velocity)
        return {"recoil": Prior(0, usual, 0), "back": Prior(0, 2 * usual, 0)}

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        return elements.power_damper(at, p["recoil"], p["back"], 2)

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [] if damping_is_stated(problem) else [[cls()]]


@dataclass(frozen=True)
class BlowOff(DamperLaw):
    """A valve opens, or the oil thins: beyond a rounded knee the damping's slope falls by `relief`."""

    direction: int = 1
    knee: float = 0.25
    kind = "blow-off"
    amplitudes = ("relief",)

    @property
    def name(self) -> str:
        return f"{self.kind} in {'recoil' if self.direction > 0 else 'return'}"

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        velocity = problem.velocity
        return {
            "relief": Prior(0, 1 / problem.time_scale, 0),
            "log knee": Prior(
                math.log(self.knee * velocity), 0.7, math.log(0.02 * velocity), math.log(velocity)
            ),
            "roundness": Prior(0.1, 0.2, 0.02, 0.7),
        }

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        beyond = elements.blow_off(self.direction * at, math.exp(p["log knee"]), p["roundness"])
        return -self.direction * p["relief"] * beyond

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        if damping_is_stated(problem):
            return []
        return [[cls(1, knee) for knee in _KNEES], [cls(-1, knee) for knee in _KNEES[:4]]]

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {"knee_m_s": math.exp(values[self.name]["log knee"])}


@dataclass(frozen=True)
class CreepingFriction(DamperLaw):
    """Friction of a lubricated slide, which does not hold at rest: amount tanh(v / v_c)."""

    kind = "friction that creeps"
    amplitudes = ("amount",)
    penalty = 12.0  # so that Dahl friction is taken where the two fit alike

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"amount": Prior(0, 0.3 * problem.force, 0)}

    def force(self, p: Own, problem: FitProblem, at: Array) -> Array:
        return p["amount"] * np.tanh(at / (_CREEP * problem.velocity))

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {"force_n": mass * values[self.name]["amount"]}


@dataclass(frozen=True)
class Fade(Element):
    """The damping falls as exp(-rate u - bend u (1 - u)), with u the share of the rounds fired so far."""

    kind = "fade"
    amplitudes = ("rate",)

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"rate": Prior(0, 0.25, 0), "bend": Prior(0, 0.05)}

    def _shapes(self, problem: FitProblem, piece: Piece) -> dict[str, Array]:
        times = np.append(problem.times, problem.times[-1] + problem.period)
        fired = np.interp(piece.grid, times, np.linspace(0, 1, len(times)))
        return {"rate": -fired, "bend": -fired * (1 - fired)}

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        p = values[self.name]
        forces.fade *= np.exp(sum(p[key] * shape for key, shape in self._shapes(problem, piece).items()))

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        for key, shape in self._shapes(run.problem, run.piece).items():
            yield self.name, key, core.IN_DAMPER, run.rows[core.DAMPER] * shape

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls()]] if len(problem.rounds) > 1 else []

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {"loss_percent": 100 * (1 - math.exp(-values[self.name]["rate"]))}


@dataclass(frozen=True)
class SeriesCompliance(Element):
    """A spring in series with the damper, as in a Maxwell element: the oil's column, or a bush.

    The piston's velocity is q = s' - compliance dF/dt, where F is the damper's force.
    """

    damping: float
    kind = "give"
    amplitudes = ("compliance",)

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"compliance": Prior(0, _USUAL_COMPLIANCE / self.damping**2, 0)}

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        forces.absorber.compliance += values[self.name]["compliance"]

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        rising = np.diff(run.rows[core.DAMPER], prepend=0) / run.piece.step
        yield self.name, "compliance", core.ON_PISTON, -rising

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        damping = values[Damping.kind]["recoil"] + problem.known.usual_damping(problem.velocity / 2)
        damping -= values.get(BlowOff().name, {}).get("relief", 0) / 2
        return [[cls(max(damping, 0.2 / problem.time_scale))]]

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {"stiffness_n_m": mass / (values[self.name]["compliance"] or math.nan)}


@dataclass(frozen=True)
class Backlash(Element):
    """Lost motion in the damper at each reversal: a loose pin, a poppet's lift, or air in the oil.

    The piston lags the travel by slack(q) = (width / 2) tanh(q / v_t), where q is its velocity.
    """

    kind = "play"
    amplitudes = ("width",)

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"width": Prior(0, 0.02 * problem.span, 0)}

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        forces.absorber.backlash += values[self.name]["width"]

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        taken = np.interp(run.rows[core.PISTON_VELOCITY], run.problem.velocities, run.forces.absorber.take_up)
        yield self.name, "width", core.ON_PISTON, -np.diff(taken, prepend=0) / run.piece.step

    def score_test(self, values: Values, run: Run) -> Iterator[Slope]:
        # To first order backlash does nothing, since the damper is idle as it turns. So a usual width is
        # tried.
        width, travel = self.priors(run.problem)["width"].sd / 2, run.rows[core.TRAVEL]
        way = np.sign(np.round(run.rows[core.PISTON_VELOCITY] / (_TURNING * run.problem.velocity)))
        way = way[np.maximum.accumulate(np.arange(len(way)) * (way != 0))]
        turned = np.maximum.accumulate(np.arange(len(way)) * (np.diff(way, prepend=0) != 0))
        idle = np.abs(travel - travel[turned]) < width
        yield self.name, "width", core.ACROSS, -1.0 * idle * run.rows[core.DAMPER] / width

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {"width_mm": 1e3 * values[self.name]["width"]}
