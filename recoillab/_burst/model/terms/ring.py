"""The marked part rings on the mount. Forces may shake it, and each force pulse's onset may strike it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.ndimage import maximum_filter1d

from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms import modes
from recoillab._burst.model.terms.base import Forces, Prior, Run, Slope, Term, Values
from recoillab._burst.model.terms.load import Detail, Firing, ForcePulse, Shape, on_grid

RING = "ringing marker"
_CYCLES, _SPACING = (7, 70), 1.06  # a round; and between the frequencies tried, about a resonance's width
_OTHER_LENGTHS = (0.65, 1.0, 1.5)  # factors on a pulse's length, to start from
_LOUD = 0.15  # of the peak load
_AUDIBLE = 0.5  # noises, RMS over the four time scales after a force pulse
_USUAL_LAG = 0.15  # time scales: a blow takes a moment to reach the marked part
_SENSOR_LAG, _LEAST_LAG_STEPS = 0.12, 0.6  # time scales; and the least that the integrator can follow
_FRONT_STEPS = 0.8  # the narrowest pulse whose place between steps still shows smoothly


@dataclass(frozen=True)
class Shaking(Term):
    """The load and the absorber each drive the ring. For a mass on a spring the gains are -1 and 1."""

    kind = "shaking of the marker"
    amplitudes = ("by load", "by absorber")

    @property
    def needs(self) -> tuple[str, ...]:
        return (RING,)

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return dict.fromkeys(self.amplitudes, Prior(0, 1, -8, 8))

    def drives(self, values: Values, run: Run) -> list[Array]:
        return [run.forces.load, run.rows[core.TRANSMITTED]]

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        forces.constants[[core.RING_LOAD, core.RING_TRANSMITTED]] = [
            values[self.name][key] for key in self.amplitudes
        ]

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        for key, drive in zip(self.amplitudes, self.drives(values, run), strict=True):
            yield self.name, key, core.ON_RING, drive

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls()] for term in terms if isinstance(term, StruckRing)]


@dataclass(frozen=True)
class Strike(Detail):
    """A force pulse's onset is sharper than any frame shows, and gives the ring a velocity and a
    displacement.
    """

    kind = "strike"
    amplitudes = ("speed", "place")

    @property
    def needs(self) -> tuple[str, ...]:
        return self.force_pulse.name, RING

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {
            "speed": Prior(0, 0.3 * problem.velocity),
            "place": Prior(0, 0.01 * problem.span),
            "lag": Prior(0, _USUAL_LAG * problem.time_scale),
        }

    def _pulses(self, values: Values, piece: Piece) -> tuple[Array, list[Array]]:
        """For each round, some steps, and on them a brief unit pulse and its first two derivatives."""
        onsets = (
            self.force_pulse.onsets(values)[piece.rounds, None] + values[self.name]["lag"] - piece.grid[0]
        )
        width = _FRONT_STEPS * piece.step
        steps = np.round(onsets / piece.step).astype(int) + np.arange(-4, 5)
        u = (steps * piece.step - onsets) / width
        pulse = np.exp(-(u**2) / 2) / (width * math.sqrt(2 * math.pi))
        return steps, [pulse, -u / width * pulse, (u**2 - 1) / width**2 * pulse]

    def drives(self, values: Values, run: Run) -> list[Array]:
        steps, pulses = self._pulses(values, run.piece)
        shares = self.force_pulse.shares(values)[run.piece.rounds, None]
        return [on_grid(run.piece, steps, shares * pulse) for pulse in pulses[:2]]

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        p, (steps, pulses) = values[self.name], self._pulses(values, piece)
        shares = self.force_pulse.shares(values)[piece.rounds, None]
        forces.shake += on_grid(piece, steps, shares * (p["speed"] * pulses[0] + p["place"] * pulses[1]))

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        for key, drive in zip(self.amplitudes, self.drives(values, run), strict=True):
            yield self.name, key, core.ON_RING, drive
        piece, p = run.piece, values[self.name]
        steps, pulses = self._pulses(values, piece)
        by_time = -self.force_pulse.shares(values)[piece.rounds, None] * (
            p["speed"] * pulses[1] + p["place"] * pulses[2]
        )
        yield self.name, "lag", core.ON_RING, on_grid(piece, steps, by_time)
        yield Firing.kind, "time", core.ON_RING, (steps, by_time)
        yield Firing.kind, "strength", core.ON_RING, (steps, p["speed"] * pulses[0] + p["place"] * pulses[1])
        if self.force_pulse.number:
            yield self.force_pulse.name, "jitter", core.ON_RING, (steps, by_time)
        for term, key, later in self.force_pulse.onset_slopes(values):
            yield term, key, core.ON_RING, later * on_grid(piece, steps, by_time)

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        first = any(isinstance(term, ShakenRing) for term in terms)
        return [
            [cls(t)] for t in terms if RING in values and isinstance(t, ForcePulse) and (first or t.number)
        ]


@dataclass(frozen=True)
class SensorLag(Term):
    """The position sensor has a first-order filter: y' = (x - y) / time.

    Its error r = y - x obeys r'' = -r' / time - x'', so it takes the ring's place in the integrator.
    """

    kind = "lag of the sensor"
    amplitudes = ("time",)
    penalty = 14.0  # it rounds off every sudden change, as several other terms do

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return {"time": Prior(0, 2 * _SENSOR_LAG * problem.time_scale, _LEAST_LAG_STEPS * problem.step)}

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        forces.constants[[core.RING_LOAD, core.RING_TRANSMITTED, core.RING_C]] = (
            -1,
            1,
            1 / values[self.name]["time"],
        )

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        yield self.name, "time", core.ON_RING, run.rows[core.R_VELOCITY] / values[self.name]["time"] ** 2

    def score_test(self, values: Values, run: Run) -> Iterator[Slope]:
        # To first order a lag only delays the rounds. What is left is time² x'' / 2, and a usual time is
        # tried.
        acceleration = run.forces.load - run.rows[core.TRANSMITTED]
        yield self.name, "time", core.ON_SEEN, _SENSOR_LAG * run.problem.time_scale / 2 * acceleration

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        """Only an impact on a stop tells it from the shape of a force pulse."""
        return [[cls()]] if problem.front_stop and RING not in values else []

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        time = values[self.name]["time"]  # in steps of h, the filter spreads a pulse by sqrt(time (time - h))
        return {"time_ms": 1e3 * math.sqrt(max(time * (time - problem.step), 0))}


@dataclass(frozen=True)
class Ring(Term):
    """The mode itself, with the first thing that is found to excite it."""

    omega: float
    kind = RING
    drive: ClassVar[Shaking | Strike]

    def _as_drive(self, values: Values) -> Values:
        return {**values, self.drive.name: values[RING]}

    def priors(self, problem: FitProblem) -> dict[str, Prior]:
        return self.drive.priors(problem) | modes.priors(self.omega, problem)

    def apply(self, values: Values, problem: FitProblem, piece: Piece, forces: Forces) -> None:
        forces.constants[[core.RING_K, core.RING_C]] = modes.spring_and_damper(values[RING])
        self.drive.apply(self._as_drive(values), problem, piece, forces)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        for term, key, channel, slope in self.drive.slopes(self._as_drive(values), run):
            yield RING if term == self.drive.name else term, key, channel, slope
        for key, slope in modes.slopes(values[RING], run.rows[core.R], run.rows[core.R_VELOCITY]):
            yield RING, key, core.ON_RING, slope

    def score_test(self, values: Values, run: Run) -> Iterator[Slope]:
        motions = modes.driven(
            values[RING], np.array(self.drive.drives(self._as_drive(values), run)), run.piece.step
        )
        for key, motion in zip(self.amplitudes, motions, strict=True):
            yield RING, key, core.ON_SEEN, motion

    def is_idle(self, run: Run) -> bool:
        """A mode that does not ring on after the force pulses only changes their shape."""
        time_scale = round(run.problem.time_scale / run.piece.step)
        loud = np.abs(run.forces.load) > _LOUD * np.abs(run.forces.load).max()
        after = maximum_filter1d(loud, 4 * time_scale + 1, origin=2 * time_scale) & ~maximum_filter1d(
            loud, time_scale // 2 + 1
        )
        swing = run.rows[core.R_VELOCITY, after] / math.sqrt(run.forces.constants[core.RING_K])
        return bool(np.sum(swing**2) < after.sum() * (_AUDIBLE * run.problem.signal.noise) ** 2)

    def retries(self, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[Values]:
        """The ring's phase turns over with a force pulse's length, so the fit cannot slide from one to
        another.
        """
        brief = [t for t in terms if isinstance(t, ForcePulse) and not t.is_sustained_force(problem, values)]
        lengths = {
            force_pulse.name: math.sqrt(force_pulse.duration(values) * problem.time_scale)
            for force_pulse in brief
        }
        reset = {
            t.name: dict.fromkeys(t.amplitudes, 0.0)
            for t in terms
            if isinstance(t, Ring | Shaking | Strike | Shape)
        }
        return [
            reset | {name: {"log length": math.log(factor * length)} for name, length in lengths.items()}
            for factor in _OTHER_LENGTHS
        ]

    def figures(self, values: Values, problem: FitProblem, mass: float) -> dict[str, float]:
        return {"frequency_hz": math.exp(values[RING]["log frequency"]) / math.tau}

    @classmethod
    def offers(cls, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        if SensorLag.kind in values:
            return []
        return [[cls(omega) for omega in modes.frequencies(problem, _CYCLES, _SPACING)]]


@dataclass(frozen=True)
class ShakenRing(Ring):
    drive = Shaking()
    amplitudes = Shaking.amplitudes


@dataclass(frozen=True)
class StruckRing(Ring):
    drive = Strike(ForcePulse())
    amplitudes = Strike.amplitudes

    def companions(self, problem: FitProblem, terms: Sequence[Term], values: Values) -> list[Term]:
        """What strikes it once a round likely strikes it at every force pulse."""
        return [
            Strike(t)
            for t in terms
            if isinstance(t, ForcePulse) and t.number and not t.is_sustained_force(problem, values)
        ]
