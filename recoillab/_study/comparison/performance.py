"""An absorber's performance with its intervals, and whether one is clearly better than another."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

# Smaller differences are not worth a change of damper: of the force, and then of the stroke.
_FORCE_MARGIN, _TRAVEL_MARGIN, _SCATTER_MARGIN = 0.05, 0.03, 0.01
AT_REST_POSITION = 0.01  # of the stroke: a mount that fires from nearer the front stop is resting on it


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    @classmethod
    def within(cls, value: float, half_width: float) -> Estimate:
        return cls(value, max(value - half_width, 0), value + half_width)

    @property
    def interval(self) -> list[float]:
        return [self.low, self.high]

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.high)

    def is_below(self, other: Estimate, margin: float) -> bool:
        return self.high < other.low and self.value < other.value - margin


class InService(NamedTuple):
    """The worst over the service range of impulse, rate and elevation, on the best values. In N and mm."""

    force: float
    travel: float
    strikes_rear: bool


class Contact(NamedTuple):
    possible: bool
    sure: bool


@dataclass(frozen=True, kw_only=True)
class Performance:
    """In N and mm. None is unknown."""

    stroke: float
    force: Estimate | None
    travel: Estimate
    scatter: Estimate | None
    """Of the position at firing."""
    rear: Contact | None
    front: Contact | None
    resting: bool
    """A stop sets where it fires from, so its steadiness is not its own."""
    has_stops: bool = True
    """Without them, `rear` says whether it exceeds the travel allowed."""
    with_other_stops: tuple[float, float] | None = None
    """The force if the stops are as soft, and as hard, as they may be. They are the same for every damper."""

    @property
    def force_range(self) -> list[float]:
        assert self.force
        value, (soft, hard) = self.force.value, self.with_other_stops or (self.force.value,) * 2
        less, more = (
            math.hypot(value - self.force.low, value - soft),
            math.hypot(self.force.high - value, hard - value),
        )
        return [max(value - less, 0), value + more]


def borne_out(replayed: Performance, measured: Performance) -> Performance:
    """No simulation clears a damper of the contacts that it was seen to make, as on a support that flexes."""
    rear, front = replayed.rear, replayed.front
    if rear and measured.rear:
        rear = Contact(rear.possible or measured.rear.possible, rear.sure or measured.rear.sure)
    if front and measured.front:
        front = Contact(front.possible or measured.front.sure, front.sure)
    return replace(replayed, rear=rear, front=front)


def travels_less(a: Performance, b: Performance) -> bool:
    return a.travel.is_below(b.travel, _TRAVEL_MARGIN * a.stroke)


def clears_stops_better(a: Performance, b: Performance) -> bool:
    """Striking the rear stop bends the mount, so it is worse than striking the front one."""
    if not (a.rear and b.rear) or a.rear.possible:
        return False
    if b.rear.possible:
        return b.rear.sure or travels_less(a, b)
    return bool(a.front and b.front and b.front.sure and not a.front.possible)


def transmits_less(a: Performance, b: Performance) -> bool:
    if not (a.force and b.force and a.force.is_below(b.force, _FORCE_MARGIN * b.force.value)):
        return False
    return all(
        ours < theirs
        for ours, theirs in zip(a.with_other_stops or (), b.with_other_stops or (), strict=False)
    )


def transmits_no_more(a: Performance, b: Performance) -> bool:
    """By the best figures alone; false where either force is unknown."""
    return bool(
        a.force and a.force.is_bounded and b.force and a.force.value < (1 + _FORCE_MARGIN) * b.force.value
    )


def steadier(a: Performance, b: Performance) -> bool:
    if a.resting or b.resting or not (a.scatter and b.scatter):
        return False
    return a.scatter.is_below(b.scatter, _SCATTER_MARGIN * a.stroke)


CRITERIA: dict[str, Callable[[Performance, Performance], bool]] = {
    "stop contacts": clears_stops_better,
    "transmitted force": transmits_less,
    "stroke use": travels_less,
    "steadiness": steadier,
}
