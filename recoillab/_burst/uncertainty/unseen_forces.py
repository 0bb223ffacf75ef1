"""Forces that no term of the model has, and what they could do to the impulse.

The restoring force between the pulses shows the absorber only at the travels and velocities of free motion.
During a pulse it passes through others, and there its force rests on the form of the fitted laws. So the
force is given a free surface over travel and velocity, each stop a free curve, and each pulse a free shape,
all with Gaussian priors. A score test then gives their posterior. Where the trace shows the force, it holds
the surface near zero. Where it does not, the prior remains, and passes into the intervals.

The surface's prior is hierarchical. Its size is averaged over a range, with weights from the evidence, so the
unseen part is taken to be as rough as the part that is seen.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.special import softmax

from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.estimation.least_squares import BurstFit
from recoillab._burst.model.model import responses
from recoillab._burst.model.terms.base import Run, Slope
from recoillab._burst.model.terms.load import ForcePulse, on_grid
from recoillab._burst.model.trajectory import followed

# The priors' standard deviations.
_SURFACES = np.geomspace(0.015, 0.48, 6)  # of the damping force, at each node of the surface
_ROUGHER = 1 / 3  # the prior odds of each of those against the one before, since most dampers are smooth
_LIKE_SEEN = 0.5  # of the variation along the stroke that is seen: as much again may be unseen
_STOP = 0.2  # of a stop's force at its greatest depth, since rubber stiffens as it is dented
_SHAPE = 0.05  # of a pulse's mean force, for each harmonic
_TRAVEL_NODES, _VELOCITY_NODES, _HARMONICS = 5, 3, 5
_ON_SURFACE = 2 * _TRAVEL_NODES * _VELOCITY_NODES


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


def _changes(fit: BurstFit, run: Run, extremes: Array) -> Iterator[tuple[int, Array]]:
    """Each basis function's channel, and its force along the run. The surface's come first."""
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
            yield from ((core.ACROSS, damping * speed * place) for place in places)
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


def _second_moment(information: Array, gradient: Array, least: float) -> Array:
    """E[a a'] of the amplitudes a, averaged over the sizes of the surface's prior."""
    moments, logs = [], []
    for rank, size in enumerate(_SURFACES):
        sd = np.where(np.arange(len(gradient)) < _ON_SURFACE, math.hypot(size, least), 1.0)
        matrix = information * np.outer(sd, sd) + np.eye(len(sd))
        covariance = np.linalg.inv(matrix) * np.outer(sd, sd)
        mean = covariance @ gradient
        moments.append(covariance + np.outer(mean, mean))
        logs.append((mean @ gradient - np.linalg.slogdet(matrix)[1]) / 2 + rank * math.log(_ROUGHER))
    return np.asarray(np.tensordot(softmax(logs), moments, 1))


@dataclass(frozen=True, eq=False)
class UnseenForces:
    fit: BurstFit
    extremes: Array
    """The least and the greatest of each row of the runs."""
    moment: Array
    """The posterior's second moment of the basis functions' amplitudes."""
    others: Array
    """How the model's active parameters would move with each amplitude."""

    @classmethod
    def of(cls, fit: BurstFit) -> UnseenForces:
        normal, rows = fit.normal, np.hstack([run.rows[:, followed(run)] for run in fit.runs])
        extremes = np.column_stack([rows.min(axis=1), rows.max(axis=1)])
        owns, crosses, gradients = [], [], []
        for run, (places, slopes) in zip(fit.runs, normal.columns, strict=True):
            changes: Iterator[Slope] = (("", "", *change) for change in _changes(fit, run, extremes))
            weights = fit.weights(run)
            columns = (
                np.clip(np.nan_to_num(responses(run, changes, merged=False)[1]), -1e9, 1e9) * weights[:, None]
            )
            crosses.append(np.zeros((len(normal.active), columns.shape[1])))
            crosses[-1][places] = slopes.T @ columns
            owns.append(columns.T @ columns)
            gradients.append((weights * run.missed) @ columns)
        cross = np.sum(crosses, axis=0)
        others = -normal.solve(cross)
        moment = _second_moment(
            np.sum(owns, axis=0) + cross.T @ others,
            np.sum(gradients, axis=0) + normal.gradient @ others,
            _LIKE_SEEN * variation_along_stroke(fit.runs[0]) * (fit.model.problem.known.elements is None),
        )
        return cls(fit, extremes, moment, others)

    def _rms(self, moves: Array) -> float:
        return math.sqrt(max(float(moves @ self.moment @ moves), 0))

    def spread(self, slopes: Array) -> float:
        """The RMS change in a figure that has these slopes by the active parameters."""
        return self._rms(slopes @ self.others)

    def in_force(self, run: Run, step: int) -> float:
        """The RMS of the surface at one step of a run."""
        surface = [force[step] for _, force in islice(_changes(self.fit, run, self.extremes), _ON_SURFACE)]
        return self._rms(np.pad(surface, (0, len(self.moment) - _ON_SURFACE)))
