"""The fitted absorber apart from its load and its mount, and the other absorbers that the record allows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from recoillab._absorber import integrator as core
from recoillab._burst.estimation.force_fit import ForceFit
from recoillab._burst.model.model import Model
from recoillab._burst.model.terms.base import Run
from recoillab._burst.model.terms.damper import Fade
from recoillab._burst.model.trajectory import followed
from recoillab._burst.outputs.equivalent_absorber import OVER_IMPULSE
from recoillab._burst.result import ForceLaws, IdentifiedAbsorber
from recoillab._burst.sensors.impulses import CELL_REL_SD
from recoillab._burst.uncertainty.budget import UncertaintyBudget

_DRAWS, _RIVALS = 12, 3  # each is a simulation; the fit's own spread is seldom the largest part
_EVERY = 2  # of the fit's tables, whose laws are smooth; it bounds what is stored
_DIGITS = 4  # after the point, of a force in N


def _laws(model: Model, run: Run, mass: float) -> ForceLaws:
    whole = model.forces(run.piece).absorber.times(mass)
    absorber = whole.on_grids(whole.travels[::_EVERY], whole.velocities[::_EVERY]).dissipative()
    absorber.damper = np.round(absorber.damper, _DIGITS)
    return {"model": absorber.record(), "fade": model.values.get(Fade.kind, {}).get("rate", 0.0)}


def _identified(
    best: Model,
    runs: Sequence[Run],
    others: Iterable[tuple[float, Model]],
    mass: float,
    share: float,
) -> IdentifiedAbsorber:
    rows = np.hstack([run.rows[:, followed(run)] for run in runs])
    return {
        "work": mass * runs[0].piece.step * float(rows[core.PISTON_VELOCITY] @ rows[core.DAMPER]),
        "fastest": float(rows[core.PISTON_VELOCITY].max()),
        "weight": 0.0,
        "sag": 0.0,
        "best": _laws(best, runs[0], mass),
        "others": [(odds, _laws(model, runs[0], mass)) for odds, model in others],
        "share": share,
    }


def identified(budget: UncertaintyBudget, mass: float, model_share: float) -> IdentifiedAbsorber:
    rivals = sorted(budget.rivals, key=lambda pair: -pair[0])[:_RIVALS]
    total = 1 + sum(odds for odds, _ in rivals)
    others = [(1 / _DRAWS, draw) for draw in budget.draws(_DRAWS)]
    others += [(odds / total, rival.model) for odds, rival in rivals]
    return _identified(budget.fit.model, budget.fit.runs, others, mass, OVER_IMPULSE * model_share)


def identified_by_cell(fit: ForceFit, mass: float) -> IdentifiedAbsorber:
    others = [(1 / _DRAWS, draw) for draw in fit.draws(_DRAWS)]
    share = math.hypot(CELL_REL_SD, fit.spread / fit.record.greatest)
    return _identified(fit.model, [fit.run], others, mass, share)
