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
_EVERY_SPEED, _EVERY_TRAVEL = 3, 8  # of the fit's tables, whose laws are smooth


def rising(speeds: Array, forces: Array) -> Array:
    """A fitted law may fall, and even push beyond the speeds seen. It is held level from rest outward."""
    back = speeds < 0
    return np.append(
        np.minimum.accumulate(np.minimum(forces[back], 0)[::-1])[::-1],
        np.maximum.accumulate(np.maximum(forces[~back], 0)),
    )


def _laws(model: Model, travels: Array, speeds: Array, mass: float) -> ForceLaws:
    forces = model.forces(model.setting.pieces[0])
    viscous = rising(speeds, np.interp(speeds, *forces.damper[:2]))
    return {
        "spring": np.round(mass * np.interp(travels, *forces.spring), 4).tolist(),
        "viscous": np.round(mass * viscous, 4).tolist(),
        "friction": mass * forces.damper[2, -1],
        "compliance": forces.constants[core.GIVE] / mass,
        "fade": model.values.get(Fade.kind, {}).get("rate", 0.0),
    }


def identified(doubt: UncertaintyBudget, mass: float, model_share: float) -> IdentifiedAbsorber:
    fit, setting = doubt.fit, doubt.fit.model.setting
    travels, speeds = setting.travels[setting.travels >= 0][::_EVERY_TRAVEL], setting.speeds[::_EVERY_SPEED]
    rivals = sorted(doubt.rivals, key=lambda pair: -pair[0])[:_RIVALS]
    total = 1 + sum(odds for odds, _ in rivals)
    others = [(1 / _DRAWS, draw) for draw in doubt.draws(_DRAWS)]
    others += [(odds / total, rival.model) for odds, rival in rivals]
    piston = [(run.rows[core.PISTON_SPEED] * followed(run), run.rows[core.DAMPER]) for run in fit.runs]
    return {
        "travels": travels.tolist(),
        "speeds": speeds.tolist(),
        "work": mass * setting.step * sum(float(speed @ force) for speed, force in piston),
        "fastest": max(float(speed.max()) for speed, _ in piston),
        "best": _laws(fit.model, travels, speeds, mass),
        "others": [(weight, _laws(model, travels, speeds, mass)) for weight, model in others],
        "share": OVER_IMPULSE * model_share,
    }
