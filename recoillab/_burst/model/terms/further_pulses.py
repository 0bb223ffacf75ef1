"""The force pulses and sustained forces that a round may have beside its first."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from recoillab._absorber import integrator as core
from recoillab._burst.model.problem import FitProblem
from recoillab._burst.model.terms.base import Prior, Run, Slope, Term, Values
from recoillab._burst.model.terms.load import SHORTEST_SUSTAINED_FORCE, ForcePulse, on_grid

_JITTER = 0.015  # of the period: how far a later force pulse strays from its usual delay
_EARLIEST, _LATEST = -0.3, 1.1  # of the period, from the first force pulse's middle
_SUSTAINED_FORCE_LENGTHS = (0.2, 0.4, 0.7)  # of the period
_FAINTEST = 0.05  # of the first force pulse
_MOST_PULSES = 6  # in a round; more would only follow the noise
_SUSTAINED_FORCE_RATIO = (
    3.5  # a sustained force is at least this many times as long as a force pulse that falls within it
)
_LONGEST_PULSE = 0.3  # of the period


@dataclass(frozen=True)
class FurtherPulse(ForcePulse):
    """Of either sign, and with some jitter of its own."""

    amplitudes = ("size",)

    def is_brief(self, problem: FitProblem) -> bool:
        """As it was offered."""
        return (self.length or 0) < SHORTEST_SUSTAINED_FORCE * problem.period

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        period, length = problem.period, self._length(problem)
        push = not self.is_brief(problem)
        return {
            # A slow pull cannot be told from the spring's.
            "size": Prior(0, 0.5 * problem.velocity, 0 if push else -math.inf),
            "log length": length if push else replace(length, high=math.log(_LONGEST_PULSE * period)),
            "delay": Prior(self.delay, 0.2 * period, _EARLIEST * period, _LATEST * period),
            "jitter": Prior(np.zeros(len(problem.rounds)), _JITTER * period),
        }

    def score_test(self, values: Values, run: Run) -> Iterator[Slope]:
        steps = self.steps(values, run.piece)
        force = self.shares(values)[run.piece.rounds, None] * self.unit_force(values, run.piece, steps)
        yield self.name, "size", core.ON_MOUNT, on_grid(run.piece, steps, force)

    def clashes(self, problem: FitProblem, terms: Sequence[Term], values: Values) -> bool:
        """Two force pulses of like length at one time are one force pulse.

        A faint one, or a slow pull, is a model's fault.
        """
        size = values[self.name]["size"]
        if 0 < abs(size) < _FAINTEST * problem.velocity or (
            size < 0 and self.is_sustained_force(problem, values)
        ):
            return True
        for other in terms:
            if isinstance(other, ForcePulse) and other.name != self.name:
                short, long = sorted(force_pulse.duration(values) for force_pulse in (self, other))
                apart = abs(values[self.name]["delay"] - values[other.name].get("delay", 0))
                opposed = size * values[other.name]["size"] < 0
                if long < _SUSTAINED_FORCE_RATIO * short and apart < (0.5 if opposed else 0.4) * (
                    short + long
                ):
                    return True
        return False

    def retries(self, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[Values]:
        """Only the first and last rounds show which round a force pulse between two belongs to."""
        delay, period = values[self.name]["delay"], problem.period
        others = [d for d in (delay - period, delay + period) if _EARLIEST < d / period < _LATEST]
        return [{self.name: {"delay": other, "jitter": np.zeros(len(problem.rounds))}} for other in others]

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        taken = {term.number for term in terms if isinstance(term, ForcePulse)}
        if len(taken) >= _MOST_PULSES:
            return []
        number, period, brief = max(taken) + 1, problem.period, 0.8 * problem.time_scale

        def spread(length: float, first: float, last: float) -> list[FurtherPulse]:
            return [cls(number, delay, length) for delay in np.arange(first, last, length / 3).tolist()]

        pushes = [
            push
            for share in _SUSTAINED_FORCE_LENGTHS
            for push in spread(share * period, share * period / 2 - brief, (1.01 - share / 2) * period)
        ]
        families = spread(brief, brief, period - brief), pushes, spread(brief, _EARLIEST * period, -brief)

        def clear(force_pulse: FurtherPulse) -> bool:
            own = {"size": 0, "delay": force_pulse.delay, "log length": math.log(force_pulse.length or brief)}
            return not force_pulse.clashes(problem, terms, {**values, force_pulse.name: own})

        return [[force_pulse for force_pulse in family if clear(force_pulse)] for family in families]
