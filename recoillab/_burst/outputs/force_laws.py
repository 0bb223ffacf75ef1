"""The fitted absorber apart from its load and its mount, and the other absorbers that the trace allows."""

from __future__ import annotations

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.model import integrator as core
from recoillab._burst.model.model import Model
from recoillab._burst.model.terms.damper import Fade
from recoillab._burst.model.trajectory import followed
from recoillab._burst.outputs.equivalent_absorber import OVER_IMPULSE
from recoillab._burst.result import ForceLaws, IdentifiedAbsorber
from recoillab._burst.uncertainty.budget import UncertaintyBudget

_DRAWS, _RIVALS = 12, 3  # each is a simulation; the fit's own spread is seldom the largest part
_EVERY_VELOCITY, _EVERY_TRAVEL = 3, 8  # of the fit's tables, whose laws are smooth


def rising(velocities: Array, forces: Array) -> Array:
    """A fitted law may fall, and even push beyond the velocities seen. It is held level from rest outward."""
    back = velocities < 0
    return np.append(
        np.minimum.accumulate(np.minimum(forces[back], 0)[::-1])[::-1],
        np.maximum.accumulate(np.maximum(forces[~back], 0)),
    )


def _laws(model: Model, travels: Array, velocities: Array, mass: float) -> ForceLaws:
    forces = model.forces(model.problem.pieces[0])
    viscous = rising(velocities, np.interp(velocities, *forces.damper[:2]))
    return {
        "spring": np.round(mass * np.interp(travels, *forces.spring), 4).tolist(),
        "viscous": np.round(mass * viscous, 4).tolist(),
        "friction": mass * forces.damper[2, -1],
        "compliance": forces.constants[core.COMPLIANCE] / mass,
        "fade": model.values.get(Fade.kind, {}).get("rate", 0.0),
    }


def identified(budget: UncertaintyBudget, mass: float, model_share: float) -> IdentifiedAbsorber:
    fit, problem = budget.fit, budget.fit.model.problem
    travels, velocities = (
        problem.travels[problem.travels >= 0][::_EVERY_TRAVEL],
        problem.velocities[::_EVERY_VELOCITY],
    )
    rivals = sorted(budget.rivals, key=lambda pair: -pair[0])[:_RIVALS]
    total = 1 + sum(odds for odds, _ in rivals)
    others = [(1 / _DRAWS, draw) for draw in budget.draws(_DRAWS)]
    others += [(odds / total, rival.model) for odds, rival in rivals]
    piston = [(run.rows[core.PISTON_VELOCITY] * followed(run), run.rows[core.DAMPER]) for run in fit.runs]
    return {
        "travels": travels.tolist(),
        "speeds": velocities.tolist(),
        "work": mass * problem.step * sum(float(velocity @ force) for velocity, force in piston),
        "fastest": max(float(velocity.max()) for velocity, _ in piston),
        "best": _laws(fit.model, travels, velocities, mass),
        "others": [(weight, _laws(model, travels, velocities, mass)) for weight, model in others],
        "share": OVER_IMPULSE * model_share,
    }
