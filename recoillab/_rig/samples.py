"""The samples of a log's cycles that the laws are fitted to. Units are SI."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from recoillab._base.arrays import Array
from recoillab._rig.cycles import Cycle
from recoillab._rig.delay import Delay, force_rate, late

# Tuning values.
_MOST_CYCLES, _CYCLES_A_CONDITION, _SAMPLES = 40, 8, 100  # these bound the time that a fit takes
_FEW_CYCLES = 4  # with no more cycles than this, a condition's first and last are used too
_SEAM = 0.03  # of a cycle, left out at each end, because the rig's approach may reach into it
_CREEPING = 0.04  # of a cycle's peak speed; slower samples are left out, because friction is reversing
_FLAT = 0.96  # mean speed over RMS speed, above which the wave is a triangle; a sine has 0.9
_CORNERS = 0.1  # of a triangle wave's stroke, left out at each end
_FLOOR = 5e-4  # of the force's range: no law is expected to fit better
_COARSE = 0.1  # of the force's range, over a cycle's points: the error of a spline at the loop's corners
_INERTIA_SHOWS = 1.2  # the ratio of frequencies, above which inertia can be told from the spring


@dataclass(frozen=True)
class Samples:
    place: Array
    """The travel, scaled to run from -1 to 1 over the log."""
    velocity: Array
    force: Array
    fade: Array
    """The cycle's damping over what is usual for its condition."""
    acceleration: Array | None
    since_reversal: Array
    height: Array
    reach: float
    """The range of travel in m that `place` spans."""
    floor: float
    """The misfit that even the right law may show."""


def reversals(cycle: Cycle, travel: Array, velocity: Array) -> tuple[Array, Array]:
    """The travel since the last reversal, and the loop's mean half-height with the velocity's sign."""
    stroke = float(np.ptp(cycle.travel))
    return np.where(velocity > 0, travel, stroke - travel), np.sign(velocity) * cycle.energy / (2 * stroke)


@dataclass(frozen=True)
class _Picked:
    """A cycle, and the points of it that are used."""

    cycle: Cycle
    rows: Array
    velocity: Array
    acceleration: Array
    fade: float
    force_rate: Array

    def sampled(self, lag: float, compliance: float) -> Array:
        """A (7, n) array: travel, velocity, force, fade, acceleration, and the two of `reversals`."""
        cycle = self.cycle
        travel, velocity, acceleration = (
            late(values, cycle.period, lag)[self.rows]
            for values in (cycle.travel, self.velocity, self.acceleration)
        )
        force, fade = cycle.force[self.rows], np.full(len(self.rows), self.fade)
        of_damper = velocity - compliance * self.force_rate[self.rows]
        return np.array(
            [cycle.offset + travel, of_damper, force, fade, acceleration, *reversals(cycle, travel, velocity)]
        )


def _picked(cycle: Cycle, fade: float) -> _Picked:
    velocity, share = cycle.speed, cycle.travel / np.ptp(cycle.travel)
    acceleration, keep = (
        np.gradient(velocity, cycle.period / len(velocity)),
        np.abs(velocity) > _CREEPING * np.abs(velocity).max(),
    )
    if all(
        abs(v.mean()) > _FLAT * math.sqrt(np.mean(v**2))
        for v in (velocity[keep & (velocity > 0)], velocity[keep & (velocity < 0)])
    ):
        # Its corners ring, and the ringing is no change of speed.
        keep &= np.abs(share - 0.5) < 0.5 - _CORNERS
        velocity = np.where(
            velocity > 0,
            np.median(velocity[keep & (velocity > 0)]),
            np.median(velocity[keep & (velocity < 0)]),
        )
        acceleration = 0 * velocity
    seam = math.ceil(_SEAM * len(velocity))
    keep[:seam] = keep[-seam:] = False
    if cycle.bridged is not None:
        keep &= np.convolve(cycle.bridged, np.ones(2 * seam + 1), "same") == 0
    # Every other point lies between the log's samples.
    rows = np.flatnonzero(
        keep & (np.arange(len(velocity)) % (2 * max(len(velocity) // (2 * _SAMPLES), 1)) == 0)
    )
    return _Picked(cycle, rows, velocity, acceleration, fade, force_rate(cycle))


def _picked_from(cycles: list[Cycle], count: int) -> list[_Picked]:
    """About `count` cycles of one condition, evenly spread over it."""
    usual = float(np.median([cycle.energy for cycle in cycles]))
    if len(cycles) > _FEW_CYCLES:
        picks = np.unique(np.linspace(0, len(cycles) - 1, count + 2)[1:-1].round().astype(int))
    else:
        picks = np.arange(len(cycles))
    fades = usual > 0 and len(cycles) > 2
    return [_picked(cycles[i], cycles[i].energy / usual if fades else 1) for i in picks]


class Pool:
    """The same measured forces under any delay, so that the fits with two delays can be compared."""

    def __init__(self, conditions: list[list[Cycle]]) -> None:
        count = max(min(_MOST_CYCLES // len(conditions), _CYCLES_A_CONDITION), 1)
        self._picks = [pick for cycles in conditions[:_MOST_CYCLES] for pick in _picked_from(cycles, count)]
        self.repeats = len(self._picks) / min(len(conditions), _MOST_CYCLES)
        """The mean number of cycles taken from a condition."""
        self.reach = max(c.offset + float(np.ptp(c.travel)) for cycles in conditions for c in cycles)
        periods = [cycles[0].period for cycles in conditions]
        self.shortest_period = min(periods)
        self.has_one_frequency = max(periods) <= _INERTIA_SHOWS * min(periods)
        self._points = float(np.median([len(cycles[0].speed) for cycles in conditions]))
        self.damping = float(
            np.median([p.cycle.energy / p.cycle.period / np.mean(p.cycle.speed**2) for p in self._picks])
        )
        self._shifted = cache(self._sampled)

    def at(self, delay: Delay) -> Samples:
        return self._shifted(delay.lag, delay.compliance)

    def _sampled(self, lag: float, compliance: float) -> Samples:
        travel, velocity, force, fade, acceleration, since_reversal, height = np.hstack(
            [pick.sampled(lag, compliance) for pick in self._picks]
        )
        return Samples(
            place=2 * travel / self.reach - 1,
            velocity=velocity,
            force=force,
            fade=fade,
            acceleration=None if self.has_one_frequency or not acceleration.any() else acceleration,
            since_reversal=since_reversal,
            height=height,
            reach=self.reach,
            floor=max(_FLOOR, _COARSE / self._points) * float(np.ptp(force)),
        )
