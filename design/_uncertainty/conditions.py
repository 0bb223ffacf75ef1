"""The service range of a mount, and the conditions in it at which a design is simulated."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

GRAVITY = 9.80665
USUAL_STORAGE_C = (-40.0, 70.0)
"""From a cold depot to a closed vehicle in the sun."""
_PRELOAD_OVER_WEIGHT, _TYPICAL_FRICTION = 1.25, 15.0  # cold gas gives less, and a small seal drags about 10 N
_IMPULSE_STEP, _RATE_STEP, _ELEVATION_STEP = 0.2, 0.1, 45  # the widest steps of the grid of conditions
Range = tuple[float, float]


class Firing(Enum):
    BURST = auto()
    WEAK_ROUND = auto()
    """A burst with one weak round, after which the mount returns further than usual."""
    SINGLE_ROUND = auto()


class Condition(NamedTuple):
    impulse: float = 1.0
    """A factor on the strongest round's impulse."""
    rate: float = 1.0
    """A factor on the firing rate."""
    elevation: float = 0.0
    """In degrees, positive where the weight pulls rearward."""
    firing: Firing = Firing.BURST


def weight_along_slide(mass: float, elevation: float) -> float:
    """The rearward force in N of a mass in kg at an elevation in degrees: W = m g sin(elevation)."""
    return mass * GRAVITY * math.sin(math.radians(elevation))


def returning_preload(weight: float, absorbers: int) -> float:
    """The preload in N with which each absorber returns the mount against a rearward weight in N, or 0."""
    return _PRELOAD_OVER_WEIGHT * weight / absorbers + _TYPICAL_FRICTION if weight > 0 else 0.0


def _spanning(ends: Range, usual: float, widest: float) -> list[float]:
    """The ends of a range, its usual value or its middle, and points that leave no step over `widest`."""
    knots = sorted({*ends, usual if ends[0] < usual < ends[1] else sum(ends) / 2})
    steps = [(low, high, math.ceil((high - low) / widest - 1e-9)) for low, high in pairwise(knots)]
    return [*(low + (high - low) * i / count for low, high, count in steps for i in range(count)), knots[-1]]


@dataclass(frozen=True)
class ServiceRange:
    """The least and the greatest of each field of `Condition`. The temperatures are in `Requirements`."""

    impulse: Range = (1.0, 1.0)
    rate: Range = (1.0, 1.0)
    elevation: Range = (0.0, 0.0)
    weak_round: float | None = None
    """The weak round's impulse over the mean. With None, no weak round and no single round is simulated."""

    @property
    def usual(self) -> Condition:
        """The strongest round at the stated rate, as nearly level as the range allows."""
        low, high = self.impulse
        return Condition(min(max(1.0, low), high), 1.0, min(max(0.0, self.elevation[0]), self.elevation[1]))

    @property
    def heaviest(self) -> Condition:
        """The condition with the greatest mean rearward force."""
        return Condition(self.impulse[1], self.rate[1], self.elevation[1])

    @property
    def lightest(self) -> Condition:
        return Condition(self.impulse[0], self.rate[0], self.elevation[0])

    @cached_property
    def conditions(self) -> list[Condition]:
        """The usual condition, and then a grid over the range.

        The response is not monotone in any of the three, because they set where in its return the
        mount meets the next force pulse. The grid therefore has points between the ends of each.
        """
        elevations, rates = _spanning(self.elevation, 0.0, _ELEVATION_STEP), sorted(set(self.rate))
        grid = product(
            _spanning(self.impulse, 1.0, _IMPULSE_STEP), _spanning(self.rate, 1.0, _RATE_STEP), elevations
        )
        found = [self.usual, *(Condition(*values) for values in grid)]
        if self.weak_round is not None:
            for elevation in sorted(set(self.elevation)):
                found += [Condition(self.impulse[1], rate, elevation, Firing.WEAK_ROUND) for rate in rates]
                found += [Condition(end, 1.0, elevation, Firing.SINGLE_ROUND) for end in self.impulse]
        return list(dict.fromkeys(found))

    def at(self, shares: Iterable[float]) -> Condition:
        """The burst at these shares, from 0 to 1, of the ranges of impulse, rate and elevation."""
        ranges = zip((self.impulse, self.rate, self.elevation), shares, (4, 4, 1), strict=True)
        impulse, rate, elevation = (
            min(max(round(float(low + share * (high - low)), digits), low), high)
            for (low, high), share, digits in ranges
        )
        return Condition(impulse, rate, elevation)

    def between_rates(self, condition: Condition, count: int) -> list[Condition]:
        """This condition at `count` evenly spaced rates, or nothing if the rate has no spread."""
        low, high = self.rate
        if low == high or condition.firing is Firing.SINGLE_ROUND:
            return []
        return [condition._replace(rate=low + (high - low) * i / (count - 1)) for i in range(count)]
