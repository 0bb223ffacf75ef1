"""What the redundancy between the channels, the trace and the stated values shows."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from recoillab._base.arrays import Array
from recoillab._burst.constants import Z_95
from recoillab._burst.sensors.channels import blurred, integral
from recoillab._burst.sensors.detection.pulses import find_pulses
from recoillab._burst.sensors.fusion import Fused

_CALIBRATIONS = 0.02  # what two instruments' calibrations may differ by without comment
_UNDETERMINED = 0.2  # half-width of a ratio's interval, beyond which it says nothing
_GROSS = 0.2  # a contradiction beyond this leaves the load unknown
_MOST_ABSORBERS, _A_SHARE = 6, 0.07  # a cell that reads within this of 1 / n may carry one of n absorbers
_LEAST_ARRIVAL = 0.03  # of the greatest velocity
_CELL_STOPS_IT = 0.5  # of the momentum with which the mount arrives
_AT_THE_REAR = 0.9  # of the greatest travel
_OVER_THE_CELL = 1.15  # of its peak: more than the errors in the mass and in the acceleration can give
_UNLOADED = 0.3  # of a blow's own impulse: the most load that there can be around it
_AT_THE_FRONT = 0.01  # of the greatest travel


class Agreement(Enum):
    UNKNOWN = auto()
    AGREES = auto()
    DIFFERS = auto()
    CONTRADICTS = auto()


class Ratio(NamedTuple):
    """What the channels imply, over what was stated."""

    value: float
    rel_sd: float

    @property
    def verdict(self) -> Agreement:
        if not (self.value > 0 and Z_95 * self.rel_sd < _UNDETERMINED):
            return Agreement.UNKNOWN
        apart = abs(math.log(self.value))
        if apart < _CALIBRATIONS + Z_95 * self.rel_sd:
            return Agreement.AGREES
        return Agreement.DIFFERS if apart < math.log(1 + _GROSS) + self.rel_sd else Agreement.CONTRADICTS

    @property
    def added_share(self) -> float:
        """A relative standard deviation that covers a difference, whichever side is wrong."""
        return max(self.value, 1 / self.value) / Z_95 - 1 / Z_95 if self.verdict is Agreement.DIFFERS else 0.0

    @property
    def one_of(self) -> int | None:
        """n, if a mass ratio is what a cell under one of n like absorbers would give."""
        count = round(1 / self.value)
        return count if 2 <= count <= _MOST_ABSORBERS and abs(count * self.value - 1) < _A_SHARE else None


def misses_front_stop(fused: Fused, mass: float) -> bool:
    """At a stop the cell must take the mount's momentum. It is enough that it does so at one arrival."""
    assert fused.position is not None and fused.velocity is not None and fused.force is not None
    x, v, passed = fused.position, fused.velocity, integral(fused.force, fused.step)
    level = _AT_THE_FRONT * x.max()
    arrivals = np.flatnonzero(
        (x[:-1] > level) & (x[1:] <= level) & (v[1:] < -_LEAST_ARRIVAL * np.abs(v).max())
    )
    turns = np.flatnonzero(v >= 0)
    shares = [
        (passed[at] - passed[at : turns[after] + 1].min()) / (-mass * v[at])
        for at, after in zip(arrivals, np.searchsorted(turns, arrivals), strict=True)
        if after < len(turns)
    ]
    return bool(shares) and max(shares) < _CELL_STOPS_IT


def misses_rear_stop(fused: Fused, load: Array, mass: float) -> bool:
    """A rear stop that bypasses the cell looks like a forward pulse that turns the mount at its furthest."""
    assert fused.position is not None and fused.velocity is not None
    x, v = fused.position, fused.velocity
    return any(
        area < 0
        and x[top] > _AT_THE_REAR * x.max()
        and v[first] > _LEAST_ARRIVAL * v.max()
        and v[last] < 0
        and -area * fused.step > (1 - _CELL_STOPS_IT) * mass * (v[first] - v[last])
        for first, top, last, area in find_pulses(load)
    )


def misses_a_peak(fused: Fused, mass: float, time_scale: float) -> bool:
    """Whether the mass meets a greater force than the cell ever shows, at a time when no load acts.

    A low-pass filter keeps a blow's impulse and lowers its peak. `time_scale` is the motion's time scale.
    """
    assert fused.acceleration is not None and fused.force is not None
    inertia, reach = (
        mass * blurred(fused.acceleration, time_scale / 10 / fused.step),
        round(time_scale / fused.step),
    )
    load, least = fused.load(mass), _OVER_THE_CELL * np.abs(fused.force).max()
    for top in find_peaks(np.abs(inertia) * fused.seen, height=least, distance=max(reach, 1))[0]:
        rows = slice(max(top - 2 * reach, 0), top + 2 * reach)
        if abs(load[rows].sum()) < _UNLOADED * np.maximum(np.sign(inertia[top]) * inertia[rows], 0).sum():
            return True
    return False
