"""The load: the same force pulses in every round, each round at its own time and strength."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from design._physics.compiled import compiled
from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.detection.period_hypotheses import Seen
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms.base import Forces, Prior, Run, Slope, Term, Values

_U = np.linspace(0, 1, 257)  # shares of a pulse's length, at which its shape is tabulated
_MIDDLES = np.array([0, *(_U[1:] + _U[:-1]) / 2, 1])
_DELTA = 1e-4  # for derivatives: of a force pulse's length, or of a logarithm
_ROUND_SCATTER = 0.25  # wide enough to leave a weak round as it is
_PULSE_SCATTER = 0.1  # of a further pulse's size, from round to round
SHORTEST_SUSTAINED_FORCE = 0.19  # of the period
_SLOW = (2.2, 0.12)  # time scales, and of the period


@lru_cache(maxsize=64)
def _profile(log_power: float, log_skew: float) -> tuple[Array, float]:
    """The share of the impulse given by each of `_U`, and where its centre lies."""
    middles = _MIDDLES[1:-1]
    force = np.sin(np.pi * middles ** math.exp(log_skew)) ** math.exp(log_power)
    return np.concatenate([[0], np.cumsum(force) / force.sum()]), float(force @ middles / force.sum())


def _nudged(values: Values, term: str, key: str) -> Values:
    return {**values, term: {**values[term], key: values[term][key] + _DELTA}}


@dataclass(frozen=True)
class Firing(Term):
    """Each round's time, which is the middle of its first force pulse, and its strength against the mean."""

    kind = "rounds"

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        rebound = np.array([r.seen is Seen.REBOUND for r in problem.rounds])
        reach = 0.4 * problem.period
        return {
            "time": Prior(problem.times, problem.time_scale, problem.times - reach, problem.times + reach),
            # A rebound at the end of a burst is likelier to hold no round at all.
            "strength": Prior(1.0 - problem.ends_in_rebound, _ROUND_SCATTER * (1 + 2 * rebound), 0),
        }

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        return iter(())  # each force pulse gives its share


@dataclass(frozen=True)
class ForcePulse(Term):
    """A half-sine of impulse J and length T: F(t) = π J / (2 T) sin(π t / T), for t from 0 to T.

    Each round has it at that round's own time and strength, with its middle `delay` after the first pulse's.
    A long one is a sustained force.
    """

    number: int = 0
    delay: float = 0.0
    length: float | None = None
    kind = "knock"

    @cached_property
    def name(self) -> str:
        return f"knock {self.number}"

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"size": Prior(problem.velocity, problem.velocity, 0), "log length": self._length(problem)}

    def _length(self, problem: FitProblem) -> Prior:
        shortest = max(3 * problem.step, problem.time_scale / 4)
        return Prior(
            math.log(self.length or 1.2 * problem.time_scale),
            0.6,
            math.log(shortest),
            math.log(problem.period),
        )

    def profile(self, values: Values) -> tuple[Array, float]:
        shape = values.get(f"{Shape.kind} of {self.name}", {})
        return _profile(float(shape.get("log power", 0)), float(shape.get("log skew", 0)))

    def middles(self, values: Values) -> Array:
        p = values[self.name]
        return values[Firing.kind]["time"] + p.get("delay", 0) + p.get("jitter", 0)

    def duration(self, values: Values) -> float:
        return math.exp(values[self.name]["log length"])

    def is_sustained_force(self, problem: FitProblem, values: Values) -> bool:
        return self.duration(values) > SHORTEST_SUSTAINED_FORCE * problem.period

    def is_slow(self, problem: FitProblem, values: Values) -> bool:
        """Whether it lasts well into the recoil, where a force is hard to tell from the damper's."""
        if self.number == 0:  # a spiked force pulse's faint tails do not make it slow
            return (
                self.is_sustained_force(problem, values)
                and self.extent(values)[1] > SHORTEST_SUSTAINED_FORCE * problem.period
            )
        slow = self.duration(values) > max(_SLOW[0] * problem.time_scale, _SLOW[1] * problem.period)
        return slow or self.is_sustained_force(problem, values)

    def onsets(self, values: Values) -> Array:
        return self.middles(values) - self.profile(values)[1] * self.duration(values)

    def onset_slopes(self, values: Values) -> Iterator[tuple[str, str, float]]:
        """How its onset moves with each parameter that all rounds share."""
        onset = self.onsets(values)[0]
        for term in (self.name, Shape(self).name):
            for key in sorted(values.get(term, {}).keys() & {"delay", "log length", *Shape.amplitudes}):
                yield term, key, (self.onsets(_nudged(values, term, key))[0] - onset) / _DELTA

    def extent(self, values: Values) -> tuple[float, float]:
        """The start, after its onset, and the length of the half-sine that gives its impulse as it does.

        A faint lead-in is left out of a further force pulse; the first's onset is the round's, and stays.
        """
        early, late = np.interp([0.05, 0.95], self.profile(values)[0], _U) * self.duration(values)
        lead = math.acos(0.9) / math.pi  # the share of a half-sine's length that gives its first 5%
        length = (late - early) / (1 - 2 * lead)
        return (early - lead * length if self.number else 0.0), length

    def shares(self, values: Values) -> Array:
        """Of its usual size, in each round."""
        return values[Firing.kind]["strength"] + values.get(Uneven(self).name, {}).get("excess", 0)

    def impulses(self, values: Values) -> Array:
        return values[self.name]["size"] * self.shares(values)

    def given(self, values: Values, since_onset: Array) -> Array:
        """The share of its impulse that it has given."""
        return np.interp(since_onset / self.duration(values), _U, self.profile(values)[0])

    def force(self, values: Values, since_onset: Array) -> Array:
        """For a unit of impulse."""
        duration = self.duration(values)
        heights = np.diff(self.profile(values)[0]) * (len(_U) - 1) / duration
        return np.interp(since_onset / duration, _MIDDLES, np.pad(heights, 1))

    def steps(self, values: Values, piece: Piece) -> Array:
        """A row for each round: the steps in which it acts, with one to spare at each end."""
        first = ((self.onsets(values)[piece.rounds] - piece.grid[0]) // piece.step).astype(int)
        return first[:, None] + np.arange(-1, self.duration(values) / piece.step + 3, dtype=int)

    def unit_force(self, values: Values, piece: Piece, steps: Array, later: float = 0.0) -> Array:
        """For a unit of impulse, as the mean over each of `steps`."""
        starts = piece.grid[0] + (steps[:, 0] - 0.5) * piece.step - self.onsets(values)[piece.rounds] - later
        return _mean_forces(
            self.profile(values)[0], self.duration(values), starts, piece.step, steps.shape[1]
        )

    def force_slope(
        self, values: Values, piece: Piece, steps: Array, unit: Array, term: str, key: str
    ) -> Array:
        """By one of its logarithmic parameters. `unit` is its unit force on those steps."""
        change = self.unit_force(_nudged(values, term, key), piece, steps) - unit
        return on_grid(piece, steps, self.impulses(values)[piece.rounds, None] * change / _DELTA)

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        steps = self.steps(values, piece)
        force = self.impulses(values)[piece.rounds, None] * self.unit_force(values, piece, steps)
        forces.load += on_grid(piece, steps, force)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        piece, size = run.piece, values[self.name]["size"]
        steps, shares = self.steps(values, piece), self.shares(values)[piece.rounds, None]
        unit, later = self.unit_force(values, piece, steps), _DELTA * self.duration(values)
        by_time = size * shares * (self.unit_force(values, piece, steps, later) - unit) / later
        yield self.name, "size", core.ON_MOUNT, on_grid(piece, steps, shares * unit)
        yield (
            self.name,
            "log length",
            core.ON_MOUNT,
            self.force_slope(values, piece, steps, unit, self.name, "log length"),
        )
        yield Firing.kind, "strength", core.ON_MOUNT, (steps, size * unit)
        yield Firing.kind, "time", core.ON_MOUNT, (steps, by_time)
        if self.number:
            yield self.name, "delay", core.ON_MOUNT, on_grid(piece, steps, by_time)
            yield self.name, "jitter", core.ON_MOUNT, (steps, by_time)

    def impulse_slopes(self, values: Values) -> Iterator[tuple[str, str, Array]]:
        shares = self.shares(values)
        yield self.name, "size", shares
        yield Firing.kind, "strength", np.full(len(shares), values[self.name]["size"])


@compiled(error_model="numpy")
def _mean_forces(profile: Array, duration: float, starts: Array, step: float, count: int) -> Array:
    """The mean force in each of `count` steps, from each of `starts` after the onset of a unit of impulse."""
    out, last = np.empty((len(starts), count)), len(profile) - 1
    for row in range(len(starts)):
        before = 0.0
        for edge in range(count + 1):
            place = min(max((starts[row] + edge * step) / duration, 0.0), 1.0) * last
            node = min(max(int(place), 0), last - 1)
            given = profile[node] + (place - node) * (profile[node + 1] - profile[node])
            if edge:
                out[row, edge - 1] = (given - before) / step
            before = given
    return out


@compiled()
def _summed(count: int, steps: Array, force: Array) -> Array:
    out = np.zeros(count)
    for row in range(len(steps)):
        for i in range(steps.shape[1]):
            if 0 <= steps[row, i] < count:
                out[steps[row, i]] += force[row, i]
    return out


def on_grid(piece: Piece, steps: Array, force: Array) -> Array:
    """The sum of each round's force at its own steps."""
    return _summed(len(piece.grid), steps, force)


@dataclass(frozen=True)
class Detail(Term):
    """More freedom for one force pulse."""

    force_pulse: ForcePulse

    @property
    def name(self) -> str:
        return f"{self.kind} of {self.force_pulse.name}"

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.force_pulse.name,)


@dataclass(frozen=True)
class Shape(Detail):
    """sin(pi u^skew)^power in place of the half-sine: from square to spiked, and early or late."""

    kind = "shape"
    amplitudes = ("log power", "log skew")

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"log power": Prior(0, 0.7, -2.5, 2), "log skew": Prior(0, 0.5, -2, 1)}

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        pulse, steps = self.force_pulse, self.force_pulse.steps(values, run.piece)
        unit = pulse.unit_force(values, run.piece, steps)
        for key in self.amplitudes:
            yield (
                self.name,
                key,
                core.ON_MOUNT,
                pulse.force_slope(values, run.piece, steps, unit, self.name, key),
            )

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls(term)] for term in terms if isinstance(term, ForcePulse)]


@dataclass(frozen=True)
class Uneven(Detail):
    """Its size varies from round to round on its own."""

    kind = "unevenness"
    amplitudes = ("excess",)

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"excess": Prior(np.zeros(len(problem.rounds)), _PULSE_SCATTER)}

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        steps = self.force_pulse.steps(values, run.piece)
        force = values[self.force_pulse.name]["size"] * self.force_pulse.unit_force(values, run.piece, steps)
        yield self.name, "excess", core.ON_MOUNT, (steps, force)

    def impulse_slopes(self, values: Values) -> Iterator[tuple[str, str, Array]]:
        yield (
            self.name,
            "excess",
            np.full_like(values[self.name]["excess"], values[self.force_pulse.name]["size"]),
        )

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        several = len(problem.rounds) > 1
        return [[cls(term)] for term in terms if several and isinstance(term, ForcePulse) and term.number]
