"""What makes the force follow the rig's motion late. A law without it would read the delay as a spring.

Four causes are modelled:

- A lag: the force at time t belongs to the motion at t - lag, as when channels are filtered or sampled apart.
- Series compliance C, of the oil column or the bushes: the damper moves at v - C dF/dt (a Maxwell element).
- Backlash b: the damper gives no force until the travel since the last reversal exceeds b.
- A transition of any other shape after each reversal, as when friction reloads. It adds
  h sign(v) R(s) to the force, where s is the travel since the reversal and h is the mean half-height of the
  cycle's loop. R is piecewise linear in sqrt(s), and is zero from s = `length` on.

Backlash may go with a lag or with compliance. No other two are fitted together, since they look alike.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import savgol_filter

from recoillab._base.arrays import Array
from recoillab._rig.cycles import Cycle

# Tuning values.
LONGEST_LAG = 0.05  # of the shortest period; with more, the loop no longer looks like a damper's
_STEPS = np.linspace(-1, 1, 13)  # across the range that is still open
_ZOOMS = 3  # each narrows that range to one step, which ends at 0.03% of a period
_RATE_WINDOW = 0.04  # of a period, over which dF/dt is smoothed: short beside any delay that matters
_LEAST_WINDOW = 9  # points, which are about four of the log's samples
_LENGTHS = np.geomspace(0.01, 0.2, 9)  # of the stroke; a longer transition can imitate a spring
# R starts at about -2, since the force is still that of the last stroke, and rises to 0.
_R_RANGE, _R_SHOWS = (
    (-2.7, 0.5),
    -0.5,
)  # allowing for rounded loops and ringing; a shallower R is no reloading
_PIECES = (2, 5)  # two follow a plain reloading, and five a reloading with backlash in its middle


@dataclass(frozen=True)
class Delay:
    lag: float = 0.0
    """In s; positive where the force is late."""
    compliance: float = 0.0
    """In m/N."""
    backlash: float = 0.0
    """In m."""
    length: float = 0.0
    """The travel in m that the transition takes."""
    pieces: int = 0

    @property
    def searched(self) -> int:
        """How many of its values were found by a search."""
        return sum(map(bool, (self.lag, self.compliance, self.backlash, self.length)))

    def engaged(self, since_reversal: Array) -> Array:
        """Whether the backlash is taken up, after this travel in m."""
        return np.asarray((since_reversal > self.backlash) | (self.backlash == 0))

    def transition_columns(self, since_reversal: Array, height: Array) -> list[Array]:
        """The basis of h sign(v) R(s). `height` is h sign(v) in N, and `since_reversal` is s in m."""
        if not self.pieces:
            return []
        node = self.pieces * np.sqrt(np.maximum(since_reversal, 0) / self.length)
        return [height * np.maximum(1 - np.abs(node - i), 0) for i in range(self.pieces)]


def is_reloading(r: Array) -> bool:
    """Whether these values of R(s) can be a force that changes over from one direction to the other."""
    return bool(_R_RANGE[0] < r.min() < _R_SHOWS and r.max() < _R_RANGE[1])


def late(values: Array, period: float, lag: float) -> Array:
    """A smooth periodic signal, given on an even grid, at t - lag."""
    steps = np.arange(len(values))
    return np.interp(steps - lag / period * len(values), steps, values, period=len(values)) if lag else values


def force_rate(cycle: Cycle) -> Array:
    """dF/dt in N/s by a Savitzky-Golay filter, without the part that follows the velocity as a spring's does.

    Leaving that out keeps the damper's mean speed as the rig has it.
    """
    count = len(cycle.force)
    window = max(round(_RATE_WINDOW * count), _LEAST_WINDOW) | 1
    rate = savgol_filter(cycle.force, window, 2, deriv=1, delta=cycle.period / count, mode="wrap")
    return np.asarray(rate - cycle.speed * (rate @ cycle.speed) / (cycle.speed @ cycle.speed))


def zoomed(score: Callable[[float], float], least: float, most: float) -> float:
    """The value other than zero with the lowest score, by ever finer grids. The score may have steps."""
    centre, reach = (least + most) / 2, (most - least) / 2
    for _ in range(_ZOOMS):
        trials = [float(value) for value in centre + reach * _STEPS if value and least <= value <= most]
        centre, reach = min(trials, key=score), reach * (_STEPS[1] - _STEPS[0])
    return centre


def best_delay(score: Callable[[Delay], float], period: float, stroke: float, damping: float) -> Delay:
    """The delay with the lowest score, by coordinate descent. It may be no delay at all.

    One cause can partly stand in for another, so the descent starts from each. With the mean `damping` c in
    N s/m, a compliance C delays the force by about c C.
    """
    longest = LONGEST_LAG * period

    def with_shift(start: Delay) -> Delay:
        plain = replace(start, lag=0.0, compliance=0.0)
        lag = zoomed(lambda value: score(replace(plain, lag=value)), -longest, longest)
        compliance = zoomed(lambda value: score(replace(plain, compliance=value)), 0, longest / damping)
        return min(plain, replace(plain, lag=lag), replace(plain, compliance=compliance), key=score)

    def with_backlash(start: Delay) -> Delay:
        backlash = zoomed(lambda value: score(replace(start, backlash=value)), 0, _LENGTHS[-1] * stroke)
        return min(replace(start, backlash=0.0), replace(start, backlash=backlash), key=score)

    shaped = [Delay(length=float(part * stroke), pieces=n) for part in _LENGTHS for n in _PIECES]
    return min(
        with_shift(with_backlash(with_shift(Delay()))),
        with_backlash(with_shift(with_backlash(Delay()))),
        *shaped,
        key=score,
    )
