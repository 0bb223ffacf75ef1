"""Whether the motion shows a stop.

A mount that only passes its rest position, or the stated stroke, has met none.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from recoillab._burst.signal.path import Path
from recoillab._burst.signal.preprocess import Signal

WRONG_STROKE = 0.03  # of it: more than a stop's place and the scale are usually out by
# A front stop is stiffer and stronger than the spring that brings the mount back. On a linear spring with any
# damping, the second ratio is under 0.7.
_STIFFER, _STRONGER = 4, 1.5
_CLEAR_PASS = 0.03  # of the span: a gentle pass by less than this could be a soft landing
_DEEPEST = 0.15  # of the span: further than a front stop gives
_HARDER_BRAKING = 1.5  # in a stop, over that just before it
_LEAST_DEPTH = 5  # noises


class Stops(NamedTuple):
    """True where the motion shows a stop, False where it shows none, and None where it cannot tell."""

    front: bool | None
    rear: bool | None

    @property
    def rear_counts(self) -> bool:
        """Whether travel past the stroke is a contact. A mount with a front stop is taken to have both."""
        return self.front is not False if self.rear is None else self.rear


def front_stop(path: Path, signal: Signal) -> bool | None:
    """Judged at the fastest pass forward through the rest position.

    With v the velocity there, d the depth reached, and T the time taken from the peak x, a stop's angular
    frequency v / d is compared with the return's, π / 2T, and its deceleration v² / 2d with the return's
    acceleration, 2 x / T², and with the deceleration just before.
    """
    travel = path.travel
    passes = 1 + np.flatnonzero((travel[:-1] > 0) & (travel[1:] <= 0))
    if not len(passes):
        return None
    at = int(passes[np.argmin(path.velocity[passes - 1])])
    velocity = path.fastest_approach(at, signal.time_scale)
    back = np.flatnonzero(path.velocity[at:] >= 0)
    depth = -float(travel[at : at + 1 + back[0] if len(back) else None].min())
    rising = np.flatnonzero(path.velocity[:at] > 0)
    if not len(rising) or velocity <= 0 or travel[top := rising[-1]] <= _CLEAR_PASS * signal.span:
        return None
    duration, depth = path.t[at] - path.t[top], max(depth, 1e-12)
    stiffer = velocity / depth > _STIFFER * math.pi / (2 * duration)
    braking, lead = velocity**2 / (2 * depth), max(depth, _CLEAR_PASS * travel[top])
    near, earlier = np.interp([lead, 2 * lead], travel[top:at][::-1], path.velocity[top:at][::-1]) ** 2
    sudden = (
        near / (lead + depth) > _HARDER_BRAKING * (earlier - near) / lead and depth < _DEEPEST * signal.span
    )
    if stiffer and sudden and braking > _STRONGER * 2 * travel[top] / duration**2:
        return True
    return False if -travel.min() > _CLEAR_PASS * signal.span else None


def rear_stop(path: Path, signal: Signal, stroke: float | None) -> bool | None:
    """Judged on the furthest travel: its mean deceleration past the stroke, against that just before."""
    top = int(np.argmax(position := path.travel + path.rest_position))
    if stroke is None or (depth := position[top] - stroke) < _LEAST_DEPTH * signal.noise:
        return None

    def velocity_at(level: float) -> float:
        if not len(below := np.flatnonzero(position[:top] < level)):
            return 0.0
        rows = [below[-1], below[-1] + 1]
        return float(np.interp(level, position[rows], path.velocity[rows]))

    past, before = velocity_at(stroke) ** 2, velocity_at(stroke - depth) ** 2 - velocity_at(stroke) ** 2
    if past > _HARDER_BRAKING * abs(before):
        return True
    return False if depth > WRONG_STROKE * stroke and before > 0 else None


def stops_in(path: Path, signal: Signal, stroke: float | None) -> Stops:
    """For a path that the samples give. A sliding base hides where the rear stop is."""
    if not signal.zero_known or signal.slide:
        return Stops(None, None)
    return Stops(False if signal.swings else front_stop(path, signal), rear_stop(path, signal, stroke))
