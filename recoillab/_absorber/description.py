"""An absorber as tables and constants, which is what the integrator takes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, TypedDict

import numpy as np

from recoillab._base.arrays import Array, along_rows

USUAL_PRESLIDING_M = 2e-5
"""The travel over which a seal's friction builds up, where nothing shows it."""
_TAKE_UP = 1 / 150  # of the table's greatest velocity: backlash is taken up within this
_TRAVEL_GRID = np.linspace(-1, 1.4, 97)  # squared, so that the table is closest at the rest position
_VELOCITY_GRID = np.linspace(-1, 1, 161)  # likewise, near zero velocity


class MaxwellArm(NamedTuple):
    """A spring in series with a linear damper: dF/dt = stiffness v - F / time."""

    stiffness: float
    time: float


class AbsorberRecord(TypedDict):
    """An `AbsorberModel` as it is stored. Each arm is its stiffness in N/m and its time in ms."""

    travel_mm: list[float]
    spring_n: list[float]
    friction_n: list[float]
    compliance_mm_n: list[float]
    velocity_m_s: list[float]
    damper_n: list[list[float]]
    presliding_mm: float
    backlash_mm: float
    maxwell_arms: list[list[float]]
    front_stop: bool


def travel_grid(reach: float) -> Array:
    """From -reach to about twice the reach."""
    return reach * _TRAVEL_GRID * np.abs(_TRAVEL_GRID)


def velocity_grid(fastest: float) -> Array:
    return fastest * _VELOCITY_GRID * np.abs(_VELOCITY_GRID)


def _extended(at: Array, points: Array, values: Array) -> Array:
    return along_rows(at, np.transpose([points, values]))


@dataclass(eq=False)
class AbsorberModel:
    """F = spring(s) + p (friction(s) + friction_share |spring(s)|) + Σ arms + damper(s, q), in SI.

    s is the travel from the rest position, positive in compression. p is the state of Dahl friction, from -1
    to 1. q is the piston's velocity, which differs from ds/dt by the series compliance and the backlash.
    The stops belong to the mount.
    """

    travels: Array
    velocities: Array
    spring: Array
    """At each of the travels, as are `friction` and `compliance`."""
    friction: Array
    compliance: Array
    damper: Array
    """At each of the velocities: one row, or a row for each of the travels."""
    presliding: float
    """The travel over which friction builds up: dp/ds = (1 - p sign(ds)) / presliding."""
    friction_share: float = 0.0
    backlash: float = 0.0
    arms: tuple[MaxwellArm, ...] = ()
    front_stop: bool = True
    """Whether it rests against a stop, which bears the spring's preload."""

    @classmethod
    def blank(cls, travels: Array, velocities: Array, presliding: float) -> AbsorberModel:
        """One that gives no force, to which elements are added."""
        spring, friction, compliance = np.zeros((3, len(travels)))
        return cls(
            travels, velocities, spring, friction, compliance, np.zeros((1, len(velocities))), presliding
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AbsorberModel) and self.record() == other.record()

    def record(self) -> AbsorberRecord:
        return {
            "travel_mm": (1e3 * self.travels).tolist(),
            "spring_n": self.spring.tolist(),
            "friction_n": self.friction_at(self.travels).tolist(),
            "compliance_mm_n": (1e3 * self.compliance).tolist(),
            "velocity_m_s": self.velocities.tolist(),
            "damper_n": self.damper.tolist(),
            "presliding_mm": 1e3 * self.presliding,
            "backlash_mm": 1e3 * self.backlash,
            "maxwell_arms": [[stiffness, 1e3 * time] for stiffness, time in self.arms],
            "front_stop": self.front_stop,
        }

    @classmethod
    def from_record(cls, record: AbsorberRecord) -> AbsorberModel:
        """Raises KeyError, TypeError or ValueError if the record is damaged."""
        travels, spring, friction, compliance = along = np.array(
            [record["travel_mm"], record["spring_n"], record["friction_n"], record["compliance_mm_n"]], float
        )
        velocities, damper = np.array(record["velocity_m_s"], float), np.array(record["damper_n"], float)
        arms = np.array(record["maxwell_arms"], float).reshape(-1, 2)
        presliding, backlash = float(record["presliding_mm"]), float(record["backlash_mm"])
        shaped = travels.ndim == velocities.ndim == 1 and len(travels) > 1 and len(velocities) > 2
        if not (
            shaped
            and damper.shape in ((1, len(velocities)), (len(travels), len(velocities)))
            and all(
                np.isfinite(part).all() for part in (along, velocities, damper, arms, presliding + backlash)
            )
            and min(*np.diff(travels), *np.diff(velocities), *arms.ravel(), presliding) > 0
            and min(*friction, *compliance, backlash) >= 0
        ):
            raise ValueError("not an absorber")
        return cls(
            travels / 1e3,
            velocities,
            spring,
            friction,
            compliance / 1e3,
            damper,
            presliding / 1e3,
            backlash=backlash / 1e3,
            arms=tuple(MaxwellArm(stiffness, time / 1e3) for stiffness, time in arms.tolist()),
            front_stop=bool(record["front_stop"]),
        )

    @property
    def preload(self) -> float:
        return float(self.spring_at(0.0))

    @property
    def take_up(self) -> Array:
        """The share of the backlash by which the piston lags at each velocity: tanh(q / v_t) / 2."""
        return np.asarray(np.tanh(self.velocities / (_TAKE_UP * np.abs(self.velocities).max())) / 2)

    def spring_at(self, travel: Array | float) -> Array:
        return np.asarray(np.interp(travel, self.travels, self.spring))

    def friction_at(self, travel: Array | float) -> Array:
        """The force while it slides."""
        return np.interp(travel, self.travels, self.friction) + self.friction_share * np.abs(
            self.spring_at(travel)
        )

    def damper_at(self, travel: Array, velocity: Array) -> Array:
        """By bilinear interpolation."""
        if len(self.damper) == 1:
            return np.asarray(np.interp(velocity, self.velocities, self.damper[0]))
        (i, a), (j, b) = _cell(travel, self.travels), _cell(velocity, self.velocities)
        near, far = (self.damper[row, j] * (1 - b) + self.damper[row, j + 1] * b for row in (i, i + 1))
        return np.asarray(near + a * (far - near))

    def add(self, other: AbsorberModel, share: float = 1.0) -> None:
        """Adds a share of the other's spring, friction and damper. It has the same travels and velocities."""
        self.spring = self.spring + share * other.spring
        self.friction = np.maximum(self.friction + share * other.friction, 0)
        self.damper = self.damper + share * other.damper

    def times(self, count: float) -> AbsorberModel:
        """So many side by side. With 1 / mass it gives forces for each unit of mass."""
        return replace(
            self.scaled(count, count), compliance=self.compliance / count, arms=self._arms_times(count)
        )

    def scaled(self, dissipation: float, spring: float) -> AbsorberModel:
        """With one factor on the damper, the friction and the arms, and another on the spring."""
        return replace(
            self,
            spring=spring * self.spring,
            friction=dissipation * self.friction,
            friction_share=self.friction_share * dissipation / spring,
            damper=dissipation * self.damper,
            arms=self._arms_times(dissipation),
        )

    def _arms_times(self, factor: float) -> tuple[MaxwellArm, ...]:
        return tuple(MaxwellArm(factor * stiffness, time) for stiffness, time in self.arms)

    def on_grids(self, travels: Array, velocities: Array) -> AbsorberModel:
        """With other tables. Beyond its own, the spring and the damper's curve run on in straight lines."""
        damper = np.array([_extended(velocities, self.velocities, row) for row in self.damper])
        if len(damper) > 1:
            i, a = _cell(travels, self.travels)
            damper = damper[i] + a[:, None] * (damper[i + 1] - damper[i])
        return replace(
            self,
            travels=travels,
            velocities=velocities,
            spring=_extended(travels, self.travels, self.spring),
            friction=np.interp(travels, self.travels, self.friction),
            compliance=np.interp(travels, self.travels, self.compliance),
            damper=damper,
        )

    def travel_at(self, force: float) -> float:
        """Where the spring gives this force. Beyond the table, its curve runs on in a straight line."""
        rising = np.maximum.accumulate(self.spring) + 1e-9 * self.travels
        return float(_extended(np.array(force), rising, self.travels))

    def from_travel(self, origin: float) -> AbsorberModel:
        """With travel counted from `origin`, where it rests clear of any stop."""
        return replace(self, travels=self.travels - origin, front_stop=False)

    def levelled(self, weight: float, sag: float | None) -> AbsorberModel:
        """The absorber of a level mount, from one that was measured under this steady rearward force.

        `sag` is how far that force held it from its front stop, or None if it has no such stop.
        """
        level = replace(
            self, spring=self.spring + weight, friction=self.friction_at(self.travels), friction_share=0.0
        )
        if sag is None:
            return level.from_travel(level.travel_at(0))
        return replace(level, travels=self.travels + sag, front_stop=True)

    def dissipative(self) -> AbsorberModel:
        """A fitted curve may fall, and even push beyond the velocities seen. This holds it level there."""
        back = self.velocities < 0
        extension = np.minimum.accumulate(np.minimum(self.damper[:, back], 0)[:, ::-1], axis=1)[:, ::-1]
        compression = np.maximum.accumulate(np.maximum(self.damper[:, ~back], 0), axis=1)
        return replace(self, damper=np.hstack([extension, compression]))

    def tables(self) -> tuple[Array, Array, Array, Array, Array]:
        """As `integrator.advance` takes them."""
        return (
            np.array([self.presliding, self.friction_share]),
            np.array([self.travels, self.spring, self.friction, self.compliance]),
            np.array(
                [self.velocities, self.backlash * self.take_up if self.backlash else 0 * self.velocities]
            ),
            np.ascontiguousarray(self.damper, float),
            np.array(self.arms, float).reshape(-1, 2),
        )


def _cell(at: Array, points: Array) -> tuple[Array, Array]:
    """The interval of `points` in which each value lies, and the share of that interval."""
    place = np.interp(at, points, np.arange(len(points)))
    first = np.minimum(np.nan_to_num(place).astype(int), len(points) - 2)
    return first, place - first
