"""The fitted motion on the integrator's grid, joined over the pieces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.estimation.least_squares import BurstFit
from recoillab._burst.model.terms.base import Run

_REST, _STILL_STEPS = 0.005, 200  # of the greatest travel; and long enough to show a rocking support


def followed(run: Run) -> Array:
    """Which of a run's steps belong to it, and come after the observer has found the motion."""
    piece = run.piece
    first = max(int(np.argmax(piece.counted)) - 1, 2 * int(piece.lost[0]))
    return np.asarray(
        (piece.grid >= piece.t[min(first, len(piece.t) - 1)]) & (piece.grid <= piece.t[-1] + piece.step)
    )


@dataclass(frozen=True)
class Trajectory:
    """Forces are for each unit of mass."""

    t: Array
    travel: Array
    """Of the absorber, from the front stop."""
    velocity: Array
    marker: Array
    """What the camera would see, with the support's and the marker's own motion."""
    load: Array
    transmitted: Array
    """The force transmitted to the structure."""
    step: float

    @classmethod
    def of(cls, fit: BurstFit) -> Trajectory:
        parts, reached = [], -np.inf
        for run in fit.runs:
            rows, kept = run.rows, followed(run) & (run.piece.grid > reached + run.piece.step / 2)
            marker = rows[core.X] + rows[core.R] + run.forces.constants[core.OFFSET]
            part = [
                run.piece.grid,
                rows[core.TRAVEL],
                rows[core.TRAVEL_VELOCITY],
                marker,
                run.forces.load,
                rows[core.TRANSMITTED],
            ]
            parts.append(np.array(part)[:, kept])
            reached = run.piece.grid[kept].max(initial=reached)
        t, travel, velocity, marker, load, transmitted = np.hstack(parts)
        return cls(t, travel, velocity, marker, load, transmitted, fit.model.problem.step)

    def at(self, times: Array, values: Array, resting: bool = False) -> Array:
        """NaN where nothing was simulated; but if `resting`, zero where the mount was left lying at its rest
        position.
        """
        after = np.clip(np.searchsorted(self.t, times), 1, len(self.t) - 1)
        near = np.minimum(np.abs(self.t[after] - times), np.abs(self.t[after - 1] - times)) <= self.step
        rest_position = maximum_filter1d(np.abs(self.marker), _STILL_STEPS) < _REST * self.travel.max()
        rests = resting & np.where(
            times > self.t[-1], rest_position[-1], rest_position[after - 1] & rest_position[after]
        )
        return np.where(near, np.interp(times, self.t, values), np.where(rests, 0.0, np.nan))
