"""A candidate absorber as the optimiser's objective and constraints."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from design import dynamics
from design._constraints.catalogue import CHECKS, Trait
from design._constraints.limits import has
from design._optimisation.slp import Figures, Term, gathered
from design._uncertainty import corner_analysis
from design._uncertainty.corner_analysis import Corner
from design._uncertainty.parameters import NOMINAL
from design.absorber import Absorber, gas_pressure
from design.checks import AIR_RELEASE_PRESSURE, Check
from design.dynamics import _LEAST_STRIKE, Response
from design.numerics import Array, _rounding
from design.requirements import Mount, Requirements
from design.service import _assess, hottest_oil
from design.sizing import Design, _judged, size_shell

# Tuning values. The cost is the logarithm of a force, so 0.01 of cost is about 1% of force.
TRAVEL_USED = 0.9985  # of the stroke; the rest covers the error of the search's coarse simulation
_WORST_CASE_WEIGHT = 0.05  # 20% more force in the worst case counts as 1% more on nominal values
_LIMIT_WEIGHT, _TRAVEL_WEIGHT = 4.0, 6.0  # high enough that breaking a limit never pays in force
_STRIKE_WEIGHT = 0.15  # a return impact ten times too fast then counts as a third more force
_STRIKE_AIM, _STRIKE_FLOOR = (
    0.85,
    0.1,
)  # of the speed that counts as a strike: a margin, and a floor for the log
_FLOAT_CLEARANCE = 0.02  # of the stroke, for a mount that stays off the front stop between rounds
_PULL_WEIGHT = 0.3  # low, because the extension force is noisy and `_PULL_USED` leaves a margin
_PULL_USED = 0.8  # of the force that cavitates the oil; the worst case pulls harder than the nominal one
_MOST_PULL_EXCESS = 10  # keeps a design with almost no gas pressure from swamping the other terms
_ROUNDS_SAMPLED = (0, 1, 2, 3, -1)  # the first rounds, in which the motion settles, and the last
_MOMENTS = np.linspace(0.05, 1, 16)  # of the stopping time; forces at fixed times have smooth gradients


def _rounds(run: Response) -> Iterator[slice]:
    starts = [*run.fired, len(run.travel)]
    for i in _ROUNDS_SAMPLED:
        i = min(i, len(run.fired) - 1) % len(run.fired)
        yield slice(starts[i], starts[i + 1])


def _forces(run: Response, stopping: float) -> Array:
    """Each sampled round's force at fixed times while the mount is stopped, and its peak each way."""
    assert run.time is not None
    found = [[run.peak_force]]
    for rows in _rounds(run):
        force, time = run.force[rows], run.time[rows]
        found += [np.interp(time[0] + stopping * _MOMENTS, time, force), [force.max(), -force.min()]]
    return np.concatenate(found)


def _travels(run: Response) -> list[float]:
    return [run.max_travel, *(run.travel[rows].max() for rows in _rounds(run))]


def _strike(run: Response, stroke: float) -> float:
    """A constraint that holds if return impacts are gentle, or the mount stays well off the front stop."""
    hardest = max(run.landings_between_rounds, default=0.0)
    impact = math.log(
        max(hardest or run.landing_speed or 0, _STRIKE_FLOOR * _LEAST_STRIKE) / (_STRIKE_AIM * _LEAST_STRIKE)
    )
    if hardest or len(run.fired) < 2:
        return impact if hardest else -1.0
    nearest = run.travel[run.fired[1] : run.fired[-1] + 1].min() / stroke
    return min(impact, float(1 - nearest / _FLOAT_CLEARANCE) / 2)


def _excess(check: Check) -> float:
    """A check as a constraint, -sign(m) ln(1 + |m|) for its margin m, plus room for later rounding."""
    kept = 0 if _rounding.get() else CHECKS[check.id].rounding_margin
    return kept - math.copysign(math.log1p(abs(check.margin)), check.margin) - 1e-9


def _fire(element: dynamics.Element, load: Mount, r: Requirements, impulse: float) -> Response:
    """A coarse simulation without the rear stop, so that travel and force stay smooth beyond the stroke."""
    return corner_analysis.fire(element, load, r, impulse, rough=True, rear_stop=False)


def _corner_runs(a: Absorber, r: Requirements, hottest: float, corner: Corner) -> list[Response]:
    """The response to the strongest round of each load."""
    assert r.mount
    element = dynamics.from_geometry(
        a, replace(r, case=corner.case), r.mount, hottest if corner.hot else r.cold
    )
    return [_fire(element, load, r, load.strongest_impulse) for load in r.mount.loads]


def _mean_round_runs(a: Absorber, r: Requirements, hottest: float) -> list[Response]:
    """A burst of mean rounds in hot oil, which returns sooner than a burst of the strongest rounds."""
    mount = r.mount
    assert mount
    if mount.impulse >= mount.strongest_impulse or r.duty.rounds <= 1:
        return []
    element = dynamics.from_geometry(a, replace(r, case=NOMINAL), mount, hottest)
    return [_fire(element, mount, r, mount.impulse)]


def _aims(mount: Mount, nominal: list[Response], every: list[Response], ideal: float) -> list[Term]:
    """ln(F / ideal) on nominal values, continued as a straight line below `ideal`, and over all cases."""
    stopping = max(mount.history.time[-1] if mount.history else 0, mount.swing / ideal)
    forces = np.concatenate([_forces(run, stopping) for run in nominal]) / ideal
    return [
        (1 - _WORST_CASE_WEIGHT, np.where(forces > 1, np.log(np.maximum(forces, 1)), forces - 1)),
        (_WORST_CASE_WEIGHT, np.log([run.peak_force / ideal for run in every])),
    ]


def _cavitation(a: Absorber, r: Requirements, return_force: float) -> Array:
    """Positive if the damping force in extension comes too near to what the cold gas pressure supports."""
    pull = (gas_pressure(a, r, r.cold, 0) - AIR_RELEASE_PRESSURE) * a.piston_area
    return np.asarray(np.array(return_force / max(_PULL_USED * pull, 1e-9) - 1).clip(max=_MOST_PULL_EXCESS))


def _check_limits(checks: Iterable[Check]) -> Iterator[Term]:
    for check in checks:
        if (has(check, Trait.WORST_CASE) or not check.advisory) and not has(check, Trait.NOT_IN_OBJECTIVE):
            yield _LIMIT_WEIGHT, np.array(_excess(check))


def judge(
    a: Absorber, r: Requirements, corners: Iterable[Corner], ideal: float, travel: float
) -> tuple[Design, Figures]:
    """Simulate a candidate, size its shell, and return it with the terms of an exact penalty function.

    `ideal` is the theoretical minimum force in N, and `travel` is the share of the stroke that may be used.
    """
    mount, hottest = r.mount, hottest_oil(a, r)
    assert mount
    service = _assess(a, r, hottest, lambda element, load: _fire(element, load, r, load.strongest_impulse))
    nominal = list(service.responses.values())
    others = {corner: _corner_runs(a, r, hottest, corner) for corner in corners}
    reaches = {corner: corner_analysis.reach_of(runs, mount.absorbers) for corner, runs in others.items()}
    service = replace(service, band=corner_analysis.CornerEnvelope(reaches))
    design = _judged(size_shell(a, r, service), r, service)
    every = sum(others.values(), nominal)
    returning = nominal + _mean_round_runs(a, r, hottest)
    limits = [
        (_TRAVEL_WEIGHT, np.concatenate([_travels(run) for run in every]) / a.stroke - travel),
        (_STRIKE_WEIGHT, np.array([_strike(run, a.stroke) for run in returning])),
        (_PULL_WEIGHT, _cavitation(a, r, service.return_force)),
        *_check_limits(design.checks),
    ]
    return design, gathered(_aims(mount, nominal, every, ideal), limits)
