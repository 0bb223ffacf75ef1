"""What a term of the model is."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from recoillab._absorber import integrator as core
from recoillab._absorber.description import AbsorberModel
from recoillab._base.arrays import Array
from recoillab._burst.model.problem import FitProblem, Piece

Values = Mapping[str, Mapping[str, Any]]
"""By term and parameter: a number, or an array with one for each round."""
USUAL_PRESLIDING = 0.003
"""Of the span: the travel over which a seal's friction builds up."""
NUDGE = 1e-6
"""Of a parameter's prior standard deviation, for derivatives."""


@dataclass(frozen=True)
class Prior:
    """A Gaussian prior within bounds. The fit starts from `mean`, and an `sd` of zero holds the value.

    Each term states its own in `priors`, in the trace's scales. They are wide: a usual mount lies within one
    `sd`.
    """

    mean: float | Array
    sd: float | Array
    low: float | Array = -math.inf
    high: float | Array = math.inf


@dataclass
class Forces:
    """What the integrator takes for one piece. Each term adds its part."""

    constants: Array
    absorber: AbsorberModel
    load: Array
    fade: Array
    shake: Array

    @classmethod
    def none(cls, problem: FitProblem, piece: Piece) -> Forces:
        absorber = AbsorberModel.blank(problem.travels, problem.velocities, USUAL_PRESLIDING * problem.span)
        absorber.front_stop, steps = problem.front_stop, len(piece.grid)
        return cls(core.free_mount(), absorber, np.zeros(steps), np.ones(steps), np.zeros(steps))

    @property
    def slip(self) -> float:
        """The state of the friction at the start."""
        held = self.constants[core.HELD]
        return float(held and held / max(float(self.absorber.friction_at(0.0)), abs(held)))

    @cached_property
    def tables(self) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
        """As the integrator takes them, once every term has added its part."""
        return self.constants, *self.absorber.tables(), np.array([self.load, self.fade, self.shake])


@dataclass(frozen=True)
class Run:
    """One piece, simulated."""

    problem: FitProblem
    piece: Piece
    forces: Forces
    rows: Array
    missed: Array
    gains: Array


Slope = tuple[str, str, int, Array | tuple[Array, Array]]
"""A term, its parameter, the channel in which it acts, and its effect at each step. A parameter with a value
for each round gives a row of steps for each of the piece's rounds, and its effect at those."""


@dataclass(frozen=True)
class Term:
    """One piece of physics. To add one, subclass this and list it in `terms.OPTIONAL`."""

    kind: ClassVar[str]
    amplitudes: ClassVar[tuple[str, ...]] = ()
    """The parameters that switch it off at zero. A term with none is always in the model."""
    penalty: ClassVar[float] = 6.0
    """Twice the log of the odds against it, before the trace is seen."""

    @property
    def name(self) -> str:
        return self.kind

    @property
    def needs(self) -> tuple[str, ...]:
        """The names of terms without which it means nothing."""
        return ()

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        raise NotImplementedError

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        """Add its part."""

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        """How each parameter acts along a run. Slopes by the same parameter add up."""
        raise NotImplementedError

    def score_test(self, values: Values, run: Run) -> Iterator[Slope]:
        """For a score test: the amplitudes' effects along a run that was made without this term."""
        return (slope for slope in self.slopes(values, run) if slope[1] in self.amplitudes)

    def impulse_slopes(self, values: Values) -> Iterator[tuple[str, str, Array]]:
        """How each round's net impulse moves with each parameter."""
        return iter(())

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        """What a user may want to know of it, named with units."""
        return {}

    def clashes(self, problem: FitProblem, terms: Sequence[Term], values: Values) -> bool:
        """Whether it has strayed to where it only mimics another term."""
        return False

    def companions(self, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[Term]:
        """Other terms that are best tried together with it."""
        return []

    def is_idle(self, run: Run) -> bool:
        """Whether the run lacks the sign by which this term is told from others."""
        return False

    def retries(self, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[Values]:
        """Other values to start from, where the fit is apt to settle in the wrong place."""
        return []

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        """Ways to add it to a model, in families of which only the best is tried."""
        return [[cls()]]
