"""The service range of a mount, and the conditions in it at which a design is simulated."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto
from itertools import product
from typing import NamedTuple

GRAVITY = 9.80665
USUAL_STORAGE_C = (-40.0, 70.0)
"""From a cold depot to a closed vehicle in the sun."""
_PRELOAD_OVER_WEIGHT, _TYPICAL_FRICTION = 1.25, 15.0  # cold gas gives less, and a small seal drags about 10 N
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


def _spanning(ends: Range, usual: float) -> list[float]:
    """The ends of a range, and its usual value between them. The middle stands in if that is an end."""
    return sorted({*ends, usual if ends[0] < usual < ends[1] else sum(ends) / 2})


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

    @property
    def conditions(self) -> list[Condition]:
        """The usual condition, and then a grid over the range.

        The response is not monotone in the impulse or the rate, because they set where in its return the
        mount meets the next force pulse. The grid therefore has a point between the ends of each.
        """
        elevations, rates = sorted(set(self.elevation)), sorted(set(self.rate))
        grid = product(_spanning(self.impulse, 1.0), _spanning(self.rate, 1.0), elevations)
        found = [self.usual, *(Condition(*values) for values in grid)]
        if self.weak_round is not None:
            for elevation in elevations:
                found += [Condition(self.impulse[1], rate, elevation, Firing.WEAK_ROUND) for rate in rates]
                found += [Condition(end, 1.0, elevation, Firing.SINGLE_ROUND) for end in self.impulse]
        return list(dict.fromkeys(found))

    def between_rates(self, condition: Condition, count: int) -> list[Condition]:
        """This condition at `count` evenly spaced rates, or nothing if the rate has no spread."""
        low, high = self.rate
        if low == high or condition.firing is Firing.SINGLE_ROUND:
            return []
        return [condition._replace(rate=low + (high - low) * i / (count - 1)) for i in range(count)]
