"""What moves besides the mount: the support under it, and the marked part on it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.signal import lfilter

from recoillab._burst import integrator as core
from recoillab._burst.arrays import Array
from recoillab._burst.setting import Piece, Setting
from recoillab._burst.terms.base import Forces, Prior, Run, Slope, Term, Values
from recoillab._burst.terms.load import Detail, Firing, FurtherKnock, Knock, Shape, on_grid

_USUAL_LOSS = Prior(0.04, 0.05, 0.003, 0.6)
_SUPPORT_RANGE, _RING_RANGE = (1.2, 14), (7, 70)  # cycles a round
_SUPPORT_SPACING, _RING_SPACING = 1.12, 1.06  # between the frequencies tried: about a resonance's width
_OTHER_LENGTHS = (0.65, 1.0, 1.5)
_FASTEST = 1.2  # radians a step
_FRONT_STEPS = 0.8  # the narrowest pulse whose place between steps still shows smoothly


def _frequencies(setting: Setting, cycles: tuple[float, float], spacing: float) -> list[float]:
    low, high = (2 * math.pi * count / min(setting.period, 20 * setting.window) for count in cycles)
    return np.exp(
        np.arange(math.log(low), math.log(min(high, _FASTEST / setting.step)), math.log(spacing))
    ).tolist()


def _mode_priors(omega: float, setting: Setting) -> dict[str, Prior]:
    log = math.log(omega)
    return {
        "log frequency": Prior(log, 0.4, log - 0.5, math.log(_FASTEST / setting.step)),
        "loss": _USUAL_LOSS,
    }


def _spring_and_damper(values: Values, name: str) -> tuple[float, float]:
    omega = math.exp(values[name]["log frequency"])
    return omega**2, 2 * values[name]["loss"] * omega


def _mode_slopes(values: Values, name: str, channel: int, place: Array, speed: Array) -> Iterator[Slope]:
    k, c = _spring_and_damper(values, name)
    yield name, "log frequency", channel, -2 * k * place - c * speed
    yield name, "loss", channel, -c / values[name]["loss"] * speed


def _shaken(values: Values, name: str, drive: Array, h: float) -> Array:
    """The mode's motion under `drive`, by the integrator's own steps."""
    k, c = _spring_and_damper(values, name)
    return np.asarray(lfilter([0, h * h], [1, k * h * h + c * h - 2, 1 - c * h], drive))


@dataclass(frozen=True)
class Support(Term):
    """The absorber is fixed to a sprung mass, which is 1 / `share` times the moving mass."""

    omega: float
    kind = "flexing support"
    amplitudes = ("share",)

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return {"share": Prior(0, 0.8, 0, 10)} | _mode_priors(self.omega, setting)

    def apply(self, values: Values, setting: Setting, piece: Piece, forces: Forces) -> None:
        where = [core.SHARE, core.SUPPORT_K, core.SUPPORT_C]
        forces.constants[where] = values[self.name]["share"], *_spring_and_damper(values, self.name)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        yield self.name, "share", core.ON_SUPPORT, run.rows[core.HELD]
        yield from _mode_slopes(values, self.name, core.ON_SUPPORT, run.rows[core.Z], run.rows[core.Z_SPEED])

    def probe(self, values: Values, run: Run) -> Iterator[Slope]:
        # A support is damped through the absorber as well as by itself, which a first-order probe leaves out.
        rows, damped = run.rows, {self.name: {**values[self.name], "loss": 0.15}}
        z = _shaken(damped, self.name, rows[core.HELD], run.piece.step)
        drag = np.minimum(rows[core.DAMPER_SLOPE], 3 / run.setting.window)
        slope = rows[core.SPRING_SLOPE] * z + drag * np.gradient(z, run.piece.step)
        yield self.name, "share", core.ACROSS, -slope

    @classmethod
    def offers(cls, setting: Setting, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls(omega) for omega in _frequencies(setting, _SUPPORT_RANGE, _SUPPORT_SPACING)]]

    def figures(self, values: Values, setting: Setting, mass: float) -> dict[str, float]:
        p = values[self.name]
        return {
            "frequency_hz": math.exp(p["log frequency"]) / math.tau,
            "mass_kg": mass / (p["share"] or math.nan),
        }


@dataclass(frozen=True)
class _Front:
    """A knock's onset is sharper than any frame shows, and gives the ring a speed and a displacement."""

    knock: Knock
    term: str
    keys: ClassVar = ("struck speed", "struck place")

    @staticmethod
    def priors(setting: Setting) -> dict[str, Prior]:
        return {"struck speed": Prior(0, 0.3 * setting.speed), "struck place": Prior(0, 0.01 * setting.span)}

    def _pulses(self, values: Values, piece: Piece) -> tuple[Array, list[Array]]:
        """For each round, some steps, and on them a brief unit pulse and its first two derivatives."""
        onsets, width = (
            self.knock.onsets(values)[piece.rounds, None] - piece.grid[0],
            _FRONT_STEPS * piece.step,
        )
        steps = np.round(onsets / piece.step).astype(int) + np.arange(-4, 5)
        u = (steps * piece.step - onsets) / width
        pulse = np.exp(-(u**2) / 2) / (width * math.sqrt(2 * math.pi))
        return steps, [pulse, -u / width * pulse, (u**2 - 1) / width**2 * pulse]

    def drives(self, values: Values, piece: Piece) -> dict[str, Array]:
        steps, pulses = self._pulses(values, piece)
        shares = self.knock.shares(values)[piece.rounds, None]
        return {
            key: on_grid(piece, steps, shares * pulse) for key, pulse in zip(self.keys, pulses, strict=False)
        }

    def shake(self, values: Values, piece: Piece) -> Array:
        return np.sum(
            [values[self.term][key] * drive for key, drive in self.drives(values, piece).items()], axis=0
        )

    def slopes(self, values: Values, piece: Piece) -> Iterator[Slope]:
        for key, drive in self.drives(values, piece).items():
            yield self.term, key, core.ON_RING, drive
        (speed, place), (steps, pulses) = map(values[self.term].get, self.keys), self._pulses(values, piece)
        by_time = -self.knock.shares(values)[piece.rounds, None] * (speed * pulses[1] + place * pulses[2])
        yield Firing.kind, "time", core.ON_RING, (steps, by_time)
        yield Firing.kind, "strength", core.ON_RING, (steps, speed * pulses[0] + place * pulses[1])
        if self.knock.number:
            yield self.knock.name, "jitter", core.ON_RING, (steps, by_time)
        for term, key, later in self.knock.onset_slopes(values):
            yield term, key, core.ON_RING, later * on_grid(piece, steps, by_time)


@dataclass(frozen=True)
class Ring(Term):
    """The marked part swings against the mount, shaken by the load, the absorber and the first knock's onset."""

    omega: float
    kind = "ringing marker"
    amplitudes = ("by load", "by absorber", *_Front.keys)

    @property
    def _front(self) -> _Front:
        return _Front(Knock(), self.name)

    def priors(self, setting: Setting) -> dict[str, Prior]:
        shaken = dict.fromkeys(self.amplitudes[:2], Prior(0, 1, -8, 8))
        return shaken | _Front.priors(setting) | _mode_priors(self.omega, setting)

    def apply(self, values: Values, setting: Setting, piece: Piece, forces: Forces) -> None:
        p, where = values[self.name], [core.RING_LOAD, core.RING_HELD, core.RING_K, core.RING_C]
        forces.constants[where] = p["by load"], p["by absorber"], *_spring_and_damper(values, self.name)
        forces.shake += self._front.shake(values, piece)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        yield self.name, "by load", core.ON_RING, run.forces.load
        yield self.name, "by absorber", core.ON_RING, run.rows[core.HELD]
        yield from self._front.slopes(values, run.piece)
        yield from _mode_slopes(values, self.name, core.ON_RING, run.rows[core.R], run.rows[core.R_SPEED])

    def probe(self, values: Values, run: Run) -> Iterator[Slope]:
        drives = [run.forces.load, run.rows[core.HELD], *self._front.drives(values, run.piece).values()]
        shaken = _shaken(values, self.name, np.array(drives), run.piece.step)
        for key, motion in zip(self.amplitudes, shaken, strict=True):
            yield self.name, key, core.ON_SEEN, motion

    def retries(self, setting: Setting, terms: Sequence[Term], values: Values) -> list[Values]:
        """The ring's phase turns over with a knock's length, so the fit cannot slide from one to another."""
        brief = [t for t in terms if isinstance(t, Knock) and not t.is_push(setting, values)]
        reset = {
            t.name: dict.fromkeys(t.amplitudes, 0.0) for t in terms if isinstance(t, Ring | Strike | Shape)
        }
        lengths = {knock.name: math.sqrt(knock.duration(values) * setting.window) for knock in brief}
        return [
            reset | {name: {"log length": math.log(factor * length)} for name, length in lengths.items()}
            for factor in _OTHER_LENGTHS
        ]

    @classmethod
    def offers(cls, setting: Setting, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls(omega) for omega in _frequencies(setting, _RING_RANGE, _RING_SPACING)]]

    def figures(self, values: Values, setting: Setting, mass: float) -> dict[str, float]:
        return {"frequency_hz": math.exp(values[self.name]["log frequency"]) / math.tau}


@dataclass(frozen=True)
class Strike(Detail):
    """A further knock's onset rings the marker too."""

    kind = "ring"
    amplitudes = _Front.keys

    @property
    def needs(self) -> tuple[str, ...]:
        return self.knock.name, Ring.kind

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return _Front.priors(setting)

    def apply(self, values: Values, setting: Setting, piece: Piece, forces: Forces) -> None:
        forces.shake += _Front(self.knock, self.name).shake(values, piece)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        return _Front(self.knock, self.name).slopes(values, run.piece)

    @classmethod
    def offers(cls, setting: Setting, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls(term)] for term in terms if Ring.kind in values and isinstance(term, FurtherKnock)]
