"""The fitted law as the description that the burst fit, the replay and the catalogue take."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from recoillab._absorber.description import USUAL_PRESLIDING_M, AbsorberModel
from recoillab._absorber.simulation import force_along
from recoillab._base.arrays import Array
from recoillab._rig.cycles import Cycle
from recoillab._rig.selection import LoopFit

_PLACES = np.linspace(-1, 1, 21)  # from the most extended position in the log to the most compressed
_SHARES = np.concatenate([[0.01, 0.025], np.linspace(0.05, 1, 39)])  # of the greatest velocity each way
_NO_SPEED = np.array([-1e-12, 1e-12])  # m/s: the force there is the friction
_CREEP = 1e-3  # of the greatest velocity: a step in the damper's curve is made within this
_REFINEMENT = 8  # integration steps between a cycle's points
_ENERGY_WEIGHT = 10  # on the part of the error that changes the loop's energy, which a burst depends on most
_STARTS = (0.05, 0.3)  # of the transition's length, for each element that may make it


def table_points(fit: LoopFit) -> tuple[Array, Array]:
    """The places, from -1 to 1, and the velocities at which the curves are given."""
    velocity = fit.samples.velocity
    return _PLACES, np.concatenate([velocity.min() * _SHARES[::-1], [0], velocity.max() * _SHARES])


def _with_transition(model: AbsorberModel, cycle: Cycle, length: float) -> tuple[float, AbsorberModel]:
    """The law's transition after each reversal has a free shape. This finds the elements that make it best.

    Returns their squared error too.
    """
    points = len(cycle.travel)
    steps = np.arange(2 * points * _REFINEMENT) / _REFINEMENT  # two cycles, of which the first is a run-in
    travel = cycle.offset + np.interp(steps, np.arange(points), cycle.travel, period=points)
    kernel = np.ones(_REFINEMENT) / _REFINEMENT  # so that the velocity has no steps
    travel = np.convolve(np.pad(travel, (_REFINEMENT // 2, _REFINEMENT // 2 - 1), "wrap"), kernel, "valid")

    def varied(shares: Array) -> AbsorberModel:
        presliding, backlash, yielded = length * shares[:3]
        compliance = np.full(len(model.travels), yielded / np.ptp(cycle.force))
        return replace(
            model.scaled(shares[3], 1), presliding=presliding + 1e-7, backlash=backlash, compliance=compliance
        )

    def errors(shares: Array) -> Array:
        force = force_along(varied(shares), travel, cycle.period / points / _REFINEMENT)
        missed = force[points * _REFINEMENT :: _REFINEMENT] - cycle.force
        return np.append(
            missed - missed.mean(), _ENERGY_WEIGHT * missed @ cycle.speed / np.linalg.norm(cycle.speed)
        )

    fits = (
        least_squares(errors, [start, start, start, 1], bounds=(0, 2), diff_step=1e-3) for start in _STARTS
    )
    best = min(fits, key=lambda found: found.cost)
    return float(best.cost), varied(best.x)


def absorber_model(fit: LoopFit, usual: Cycle) -> AbsorberModel:
    """A lag between the channels is the rig's own, and is left out.

    The step in force at zero velocity is Dahl friction, unless it lies behind a compliance or a backlash. It
    then
    stays in the damper's curve.
    """
    law, (places, velocities) = fit.best, table_points(fit)
    velocities = np.sort(np.append(velocities, _CREEP * velocities[[0, -1]]))
    forces = law.damper_rows(velocities) @ law.values + law.variation(places, velocities)

    def with_friction(friction: Array) -> AbsorberModel:
        damper = forces - np.outer(friction, np.sign(velocities))
        return AbsorberModel(
            fit.samples.reach * (places + 1) / 2,
            velocities,
            spring=law.spring_rows(places) @ law.values,
            friction=friction,
            compliance=np.full(len(places), law.delay.compliance),
            damper=np.where(damper * velocities > 0, damper, 0)[: None if law.extras.varies else 1],
            presliding=USUAL_PRESLIDING_M,
            backlash=law.delay.backlash,
        )

    at_rest = law.damper_rows(_NO_SPEED) @ law.values + law.variation(places, _NO_SPEED)
    beside, behind = with_friction(np.maximum(np.diff(at_rest)[:, 0], 0) / 2), with_friction(0 * places)
    if law.delay.pieces:
        fitted = (_with_transition(model, usual, law.delay.length) for model in (beside, behind))
        return min(fitted, key=lambda pair: pair[0])[1]
    return behind if law.delay.compliance or law.delay.backlash else beside
