"""How an absorber does, and how surely; and when one clearly does better than another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

# Smaller differences are not worth a change of damper: of the force, and then of the stroke.
_FORCE_MARGIN, _TRAVEL_MARGIN, _SCATTER_MARGIN = 0.05, 0.03, 0.01
AT_HOME = 0.01  # of the stroke: a mount that fires from nearer the front stop is resting on it


class Figure(NamedTuple):
    value: float
    low: float
    high: float

    @classmethod
    def within(cls, value: float, half_width: float) -> Figure:
        return cls(value, max(value - half_width, 0), value + half_width)

    @property
    def interval(self) -> list[float]:
        return [self.low, self.high]

    def is_below(self, other: Figure, margin: float) -> bool:
        return self.high < other.low and self.value < other.value - margin


class Contact(NamedTuple):
    possible: bool
    sure: bool


@dataclass(frozen=True, kw_only=True)
class Standing:
    """In N and mm. None is unknown."""

    stroke: float
    force: Figure | None
    travel: Figure
    scatter: Figure | None
    """Of the position at firing."""
    rear: Contact | None
    front: Contact | None
    resting: bool
    """A stop sets where it fires from, so its steadiness is not its own."""


def shorter(a: Standing, b: Standing) -> bool:
    return a.travel.is_below(b.travel, _TRAVEL_MARGIN * a.stroke)


def clearer(a: Standing, b: Standing) -> bool:
    """Striking the rear stop bends the mount, so it is worse than striking the front one."""
    if not (a.rear and b.rear) or a.rear.possible:
        return False
    if b.rear.possible:
        return b.rear.sure or shorter(a, b)
    return bool(a.front and b.front and b.front.sure and not a.front.possible)


def gentler(a: Standing, b: Standing) -> bool:
    return bool(a.force and b.force and a.force.is_below(b.force, _FORCE_MARGIN * b.force.value))


def steadier(a: Standing, b: Standing) -> bool:
    if a.resting or b.resting or not (a.scatter and b.scatter):
        return False
    return a.scatter.is_below(b.scatter, _SCATTER_MARGIN * a.stroke)


CRITERIA: dict[str, Callable[[Standing, Standing], bool]] = {
    "stop contacts": clearer,
    "transmitted force": gentler,
    "stroke use": shorter,
    "steadiness": steadier,
}
