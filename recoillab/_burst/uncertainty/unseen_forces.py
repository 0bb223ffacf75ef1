"""Forces that no term of the model has, and what they could do to the impulse.

The restoring force between the pulses shows the absorber only at the travels and velocities of free motion.
During a pulse it passes through others, and there its force rests on the form of the fitted laws. So the
force is given a free surface over travel and velocity, each stop a free curve, and each pulse a free shape,
all with Gaussian priors. A score test then gives their posterior. Where the trace shows the force, it holds
the surface near zero. Where it does not, the prior remains, and passes into the impulse's interval.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.estimation.least_squares import BurstFit
from recoillab._burst.model.model import responses
from recoillab._burst.model.terms.base import Run, Slope
from recoillab._burst.model.terms.load import ForcePulse, on_grid
from recoillab._burst.model.trajectory import followed

# The priors' standard deviations.
_DAMPER = 0.05  # of the damping force, at each node of the surface
_LIKE_SEEN = 0.5  # of the variation along the stroke that is seen: as much again may be unseen
_STOP = 0.2  # of a stop's force at its greatest depth, since rubber stiffens as it is dented
_SHAPE = 0.1  # of a pulse's mean force, for each harmonic
_TRAVEL_NODES, _VELOCITY_NODES, _HARMONICS = 5, 3, 5


def _hats(share: Array, nodes: int) -> Array:
    """The basis of piecewise linear functions over 0 to 1, with a row for each node."""
    return np.asarray(
        np.maximum(1 - np.abs(np.clip(share, 0, 1) * (nodes - 1) - np.arange(nodes)[:, None]), 0)
    )


def variation_along_stroke(run: Run) -> float:
    """The relative spread over the stroke of the work that the damper would take at the run's velocities."""
    absorber, velocity = run.forces.absorber, run.rows[core.PISTON_VELOCITY]
    if len(absorber.damper) == 1:
        return 0.0
    places = np.linspace(0, run.problem.reach, 2 * _TRAVEL_NODES)
    works = [absorber.damper_at(np.full(len(velocity), place), velocity) @ velocity for place in places]
    return float(np.std(works) / max(np.mean(works), 1e-30))


def _changes(fit: BurstFit, run: Run, extremes: Array, spread: float) -> Iterator[tuple[int, Array]]:
    """Each basis function's channel, and its force along the run for one standard deviation."""
    rows, values = run.rows, fit.model.values
    (least, most), fastest, hardest = (
        extremes[core.TRAVEL],
        extremes[core.TRAVEL_VELOCITY],
        extremes[core.STOP_FORCE],
    )
    velocity = rows[core.TRAVEL_VELOCITY]
    damping = rows[core.DAMPER] + rows[core.ARMS] + rows[core.SLIP] * rows[core.SLIDING]
    places = _hats((rows[core.TRAVEL] - least) / (most - least), _TRAVEL_NODES)
    for way, top in zip((-1, 1), fastest, strict=True):
        for speed in _hats(velocity / (top or way), _VELOCITY_NODES) * (way * velocity > 0):
            yield from ((core.ACROSS, spread * damping * speed * place) for place in places)
    for side, top in zip((-1, 1), hardest, strict=True):
        depth = (rows[core.SIDE] == side) * rows[core.STOP_FORCE] / (top or side)
        for part in (core.STOP_FORCE, core.STOP_DRAG):
            yield core.ACROSS, _STOP * depth * rows[part]
    for pulse in fit.model.all_of(ForcePulse):
        steps, length = pulse.steps(values, run.piece), pulse.duration(values)
        edges = run.piece.grid[0] + (steps[:, :1] + np.arange(steps.shape[1] + 1) - 0.5) * run.piece.step
        phase = np.pi * np.clip((edges - pulse.onsets(values)[run.piece.rounds, None]) / length, 0, 1)
        for harmonic in range(1, _HARMONICS + 1):  # each adds no impulse
            given = (
                pulse.impulses(values)[run.piece.rounds, None] * np.sin(harmonic * phase) / (np.pi * harmonic)
            )
            yield core.ON_MOUNT, on_grid(run.piece, steps, _SHAPE * np.diff(given) / run.piece.step)


@dataclass(frozen=True, eq=False)
class UnseenForces:
    """The posterior of the basis functions' amplitudes, in units of their priors' standard deviations."""

    amplitudes: Array
    covariance: Array
    others: Array
    """How the model's active parameters would move with each amplitude."""

    @classmethod
    def of(cls, fit: BurstFit) -> UnseenForces:
        normal, rows = fit.normal, np.hstack([run.rows[:, followed(run)] for run in fit.runs])
        extremes = np.column_stack([rows.min(axis=1), rows.max(axis=1)])
        spread = math.hypot(_DAMPER, _LIKE_SEEN * variation_along_stroke(fit.runs[0]))
        owns, crosses, gradients = [], [], []
        for run, (places, slopes) in zip(fit.runs, normal.columns, strict=True):
            changes: Iterator[Slope] = (("", "", *change) for change in _changes(fit, run, extremes, spread))
            weights = fit.weights(run)
            columns = np.nan_to_num(responses(run, changes, merged=False)[1]) * weights[:, None]
            crosses.append(np.zeros((len(normal.active), columns.shape[1])))
            crosses[-1][places] = slopes.T @ columns
            owns.append(columns.T @ columns)
            gradients.append((weights * run.missed) @ columns)
        cross = np.sum(crosses, axis=0)
        others = -normal.solve(cross)
        covariance = np.linalg.inv(np.sum(owns, axis=0) + cross.T @ others + np.eye(cross.shape[1]))
        return cls(covariance @ (np.sum(gradients, axis=0) + normal.gradient @ others), covariance, others)

    def spread(self, slopes: Array) -> float:
        """The RMS change in a figure that has these slopes by the active parameters."""
        moves = slopes @ self.others
        return math.sqrt(float((moves @ self.amplitudes) ** 2 + max(moves @ self.covariance @ moves, 0)))
