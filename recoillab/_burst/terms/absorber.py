"""The absorber's spring and damper. Each law is a force against travel or speed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from recoillab._burst import integrator as core
from recoillab._burst.arrays import Array
from recoillab._burst.setting import Piece, Setting
from recoillab._burst.terms.base import NUDGE, Forces, Prior, Run, Slope, Term, Values

_CREEP = 0.003  # of a knock's speed: friction turns within this
_TAKE_UP = 0.02  # of a knock's speed: play is taken up within this
_USUAL_GIVE = 0.03  # c^2 / (m k), by which it feigns impulse: for 1 GPa of oil, four strokes long, at 5 MPa
_KNEES = (0.06, 0.1, 0.16, 0.25, 0.37, 0.52, 0.7)  # of a knock's speed
_RIG_SPREAD = 0.15  # how far a rig's figure may be from the mount's, with another temperature and fitting
_SHEET_SPREAD = 0.03
Own = Mapping[str, float]


def _unless_known(known: float | None, prior: Prior) -> Prior:
    return prior if known is None else Prior(known, 0)


@dataclass(frozen=True)
class Law(Term):
    """A force that depends on travel or on speed alone."""

    def force(self, p: Own, setting: Setting, at: Array) -> Array:
        raise NotImplementedError

    def _table_slopes(self, values: Values, setting: Setting, at: Array) -> Iterator[tuple[str, Array]]:
        p = values[self.name]
        force = self.force(p, setting, at)
        for key, prior in self.priors(setting).items():
            if nudge := NUDGE * float(prior.sd):
                yield key, (self.force({**p, key: p[key] + nudge}, setting, at) - force) / nudge


@dataclass(frozen=True)
class SpringLaw(Law):
    def apply(self, values: Values, setting: Setting, piece: Piece, forces: Forces) -> None:
        forces.spring[1] += self.force(values[self.name], setting, setting.travels)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        travels, rows = run.setting.travels, run.rows
        # The front stop bears whatever force the spring has at home.
        borne = (rows[core.SIDE] < 0) * rows[core.STOP_SLOPE] / run.forces.constants[core.FRONT] ** 2
        borne *= np.interp(0, *run.forces.spring) > 0
        for key, table in self._table_slopes(values, run.setting, travels):
            slope = np.interp(rows[core.TRAVEL], travels, table) - borne * np.interp(0, travels, table)
            yield self.name, key, core.ACROSS, slope


@dataclass(frozen=True)
class DamperLaw(Law):
    fades: ClassVar[bool] = True

    def apply(self, values: Values, setting: Setting, piece: Piece, forces: Forces) -> None:
        forces.damper[1 if self.fades else 2] += self.force(values[self.name], setting, setting.speeds)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        speeds = run.setting.speeds
        for key, table in self._table_slopes(values, run.setting, speeds):
            slope = np.interp(run.rows[core.PISTON_SPEED], speeds, table)
            yield self.name, key, core.IN_DAMPER, slope * run.forces.fade if self.fades else slope


def _damping_stated(setting: Setting) -> bool:
    known = setting.known
    return not known.from_rig and (known.recoil is not None or known.back is not None)


@dataclass(frozen=True)
class Spring(SpringLaw):
    """preload + stiffness s"""

    kind = "spring"

    def priors(self, setting: Setting) -> dict[str, Prior]:
        force, rate = setting.force, setting.force / setting.span
        return {
            "stiffness": _unless_known(setting.known.stiffness, Prior(0.4 * rate, 3 * rate, -0.05 * rate)),
            "preload": _unless_known(setting.known.preload, Prior(0.4 * force, 3 * force)),
        }

    def force(self, p: Own, setting: Setting, at: Array) -> Array:
        return p["preload"] + p["stiffness"] * at


@dataclass(frozen=True)
class Stiffening(SpringLaw):
    """amount (s / span)^power, as of rubber or gas"""

    kind = "stiffening spring"
    amplitudes = ("amount",)

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return {"amount": Prior(0, setting.force, -0.5 * setting.force), "power": Prior(3, 0.7, 1.8, 6)}

    def force(self, p: Own, setting: Setting, at: Array) -> Array:
        return p["amount"] * np.maximum(at / setting.span, 0) ** p["power"]

    @classmethod
    def offers(cls, setting: Setting, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls()]] if setting.known.from_rig or setting.known.stiffness is None else []

    def figures(self, values: Values, setting: Setting, mass: float) -> dict[str, float]:
        return {"extra_force_at_full_travel_n": mass * values[self.name]["amount"]}


@dataclass(frozen=True)
class Damping(DamperLaw):
    """c |v|^exponent, with its own c each way. The exponent is 1 unless a rig gave another."""

    kind = "damping"

    def priors(self, setting: Setting) -> dict[str, Prior]:
        w = setting.window
        usual = Prior(0.4 / w, 1.5 / w, 0, 4 / w)
        return {
            "recoil": _unless_known(setting.known.recoil, usual),
            "back": _unless_known(setting.known.back, usual),
        }

    def force(self, p: Own, setting: Setting, at: Array) -> Array:
        return np.where(at > 0, p["recoil"], -p["back"]) * np.abs(at) ** setting.known.exponent


@dataclass(frozen=True)
class SquareLaw(DamperLaw):
    """c v |v|, with its own c each way, as of an orifice"""

    kind = "square-law damping"
    amplitudes = ("recoil", "back")

    def priors(self, setting: Setting) -> dict[str, Prior]:
        usual = 0.5 / (setting.window * setting.speed)
        return {"recoil": Prior(0, usual, 0), "back": Prior(0, 2 * usual, 0)}

    def force(self, p: Own, setting: Setting, at: Array) -> Array:
        return np.where(at > 0, p["recoil"], -p["back"]) * at**2

    @classmethod
    def offers(cls, setting: Setting, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [] if _damping_stated(setting) else [[cls()]]


@dataclass(frozen=True)
class BlowOff(DamperLaw):
    """Beyond a rounded knee the damping's slope falls by `relief`: a valve opens, or the oil thins."""

    direction: int = 1
    knee: float = 0.25
    kind = "blow-off"
    amplitudes = ("relief",)

    @property
    def name(self) -> str:
        return f"{self.kind} in {'recoil' if self.direction > 0 else 'return'}"

    def priors(self, setting: Setting) -> dict[str, Prior]:
        speed = setting.speed
        return {
            "relief": Prior(0, 1 / setting.window, 0),
            "log knee": Prior(math.log(self.knee * speed), 0.7, math.log(0.02 * speed), math.log(speed)),
            "roundness": Prior(0.1, 0.2, 0.02, 0.7),
        }

    def force(self, p: Own, setting: Setting, at: Array) -> Array:
        knee, width = math.exp(p["log knee"]), p["roundness"]
        beyond = np.logaddexp(0, (np.maximum(self.direction * at, 0) / knee - 1) / width)
        return -self.direction * p["relief"] * knee * width * (beyond - np.logaddexp(0, -1 / width))

    @classmethod
    def offers(cls, setting: Setting, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        if _damping_stated(setting):
            return []
        return [[cls(1, knee) for knee in _KNEES], [cls(-1, knee) for knee in _KNEES[:4]]]

    def figures(self, values: Values, setting: Setting, mass: float) -> dict[str, float]:
        return {"knee_m_s": math.exp(values[self.name]["log knee"])}


@dataclass(frozen=True)
class Friction(DamperLaw):
    """amount sign(v), of seals and slides"""

    kind = "friction"
    amplitudes = ("amount",)
    fades = False

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return {"amount": Prior(0, 0.3 * setting.force, 0)}

    def force(self, p: Own, setting: Setting, at: Array) -> Array:
        return p["amount"] * np.tanh(at / (_CREEP * setting.speed))

    def figures(self, values: Values, setting: Setting, mass: float) -> dict[str, float]:
        return {"force_n": mass * values[self.name]["amount"]}


@dataclass(frozen=True)
class Fade(Term):
    """The damping falls as exp(-rate u - bend u (1 - u)), with u the share of the rounds fired so far."""

    kind = "fade"
    amplitudes = ("rate",)

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return {"rate": Prior(0, 0.25, 0), "bend": Prior(0, 0.05)}

    def _shapes(self, setting: Setting, piece: Piece) -> dict[str, Array]:
        times = np.append(setting.times, setting.times[-1] + setting.period)
        fired = np.interp(piece.grid, times, np.linspace(0, 1, len(times)))
        return {"rate": -fired, "bend": -fired * (1 - fired)}

    def apply(self, values: Values, setting: Setting, piece: Piece, forces: Forces) -> None:
        p = values[self.name]
        forces.fade *= np.exp(sum(p[key] * shape for key, shape in self._shapes(setting, piece).items()))

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        viscous = run.forces.fade * np.interp(run.rows[core.PISTON_SPEED], *run.forces.damper[:2])
        for key, shape in self._shapes(run.setting, run.piece).items():
            yield self.name, key, core.IN_DAMPER, viscous * shape

    @classmethod
    def offers(cls, setting: Setting, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls()]] if len(setting.rounds) > 1 else []

    def figures(self, values: Values, setting: Setting, mass: float) -> dict[str, float]:
        return {"loss_percent": 100 * (1 - math.exp(-values[self.name]["rate"]))}


@dataclass(frozen=True)
class Give(Term):
    """A spring in series with the damper: the oil's column, or a bush."""

    damping: float
    kind = "give"
    amplitudes = ("compliance",)

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return {"compliance": Prior(0, _USUAL_GIVE / self.damping**2, 0)}

    def apply(self, values: Values, setting: Setting, piece: Piece, forces: Forces) -> None:
        forces.constants[core.GIVE] = values[self.name]["compliance"]

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        rising = np.diff(run.rows[core.DAMPER], prepend=0) / run.piece.step
        yield self.name, "compliance", core.ON_PISTON, -rising

    @classmethod
    def offers(cls, setting: Setting, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        damping = values[Damping.kind]["recoil"] - values.get(BlowOff().name, {}).get("relief", 0) / 2
        return [[cls(max(damping, 0.2 / setting.window))]]

    def figures(self, values: Values, setting: Setting, mass: float) -> dict[str, float]:
        return {"stiffness_n_m": mass / (values[self.name]["compliance"] or math.nan)}


@dataclass(frozen=True)
class Play(Term):
    """Lost motion in the damper, taken up each time it turns: a loose pin, a poppet's lift, or air."""

    kind = "play"
    amplitudes = ("width",)

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return {"width": Prior(0, 0.02 * setting.span, 0)}

    def _taken_up(self, setting: Setting) -> Array:
        return np.tanh(setting.speeds / (_TAKE_UP * setting.speed)) / 2

    def apply(self, values: Values, setting: Setting, piece: Piece, forces: Forces) -> None:
        forces.damper[3] = values[self.name]["width"] * self._taken_up(setting)

    def slopes(self, values: Values, run: Run) -> Iterator[Slope]:
        taken = np.interp(run.rows[core.PISTON_SPEED], run.setting.speeds, self._taken_up(run.setting))
        yield self.name, "width", core.ON_PISTON, -np.diff(taken, prepend=0) / run.piece.step

    def probe(self, values: Values, run: Run) -> Iterator[Slope]:
        # To first order play does nothing, since the damper is idle as it turns. So a usual width is tried.
        width, travel = self.priors(run.setting)["width"].sd / 2, run.rows[core.TRAVEL]
        way = np.sign(np.round(run.rows[core.PISTON_SPEED] / (_TAKE_UP * run.setting.speed)))
        way = way[np.maximum.accumulate(np.arange(len(way)) * (way != 0))]
        turned = np.maximum.accumulate(np.arange(len(way)) * (np.diff(way, prepend=0) != 0))
        idle = np.abs(travel - travel[turned]) < width
        yield self.name, "width", core.ACROSS, -1.0 * idle * run.rows[core.DAMPER] / width

    def figures(self, values: Values, setting: Setting, mass: float) -> dict[str, float]:
        return {"width_mm": 1e3 * values[self.name]["width"]}


@dataclass(frozen=True)
class OtherSpring(SpringLaw):
    """The mount's spring is not as on the rig: it is fitted with another preload, or has help."""

    part: str = "preload"
    kind = "unlike the rig"
    amplitudes = ("amount",)

    @property
    def name(self) -> str:
        return f"{self.part} {self.kind}"

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return {"amount": Prior(0, _RIG_SPREAD * setting.force)}

    def force(self, p: Own, setting: Setting, at: Array) -> Array:
        return p["amount"] * (at / setting.span if self.part == "stiffness" else np.ones_like(at))

    @classmethod
    def offers(cls, setting: Setting, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        held = [part for part in ("preload", "stiffness") if getattr(setting.known, part) is not None]
        return [[cls(part)] for part in held] if setting.known.from_rig else []

    def figures(self, values: Values, setting: Setting, mass: float) -> dict[str, float]:
        return {"extra_force_n": mass * values[self.name]["amount"]}


@dataclass(frozen=True)
class Tolerance(SpringLaw):
    """A spring that the user has stated is only within a few percent of its data sheet."""

    kind = "spring tolerance"
    amplitudes = ("stiffness", "preload")
    penalty = 0.0

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return dict.fromkeys(self.amplitudes, Prior(0, _SHEET_SPREAD))

    def force(self, p: Own, setting: Setting, at: Array) -> Array:
        return Spring().force({key: p[key] * (getattr(setting.known, key) or 0) for key in p}, setting, at)

    @classmethod
    def offers(cls, setting: Setting, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        known = setting.known
        return [[cls()]] if (known.stiffness or known.preload) and not known.from_rig else []


@dataclass(frozen=True)
class OtherDamping(DamperLaw):
    """The damping is not as on the rig, by a share each way: the oil is at another temperature."""

    kind = "damping unlike the rig"
    amplitudes = ("recoil", "back")

    def priors(self, setting: Setting) -> dict[str, Prior]:
        return dict.fromkeys(self.amplitudes, Prior(0, _RIG_SPREAD, -1))

    def force(self, p: Own, setting: Setting, at: Array) -> Array:
        return Damping().force({key: p[key] * (getattr(setting.known, key) or 0) for key in p}, setting, at)

    @classmethod
    def offers(cls, setting: Setting, terms: Sequence[Term], values: Values) -> list[list[Term]]:
        return [[cls()]] if setting.known.from_rig else []

    def figures(self, values: Values, setting: Setting, mass: float) -> dict[str, float]:
        p = values[self.name]
        return {"recoil_percent": 100 * p["recoil"], "return_percent": 100 * p["back"]}
