"""A candidate absorber as the optimiser's objective and constraints."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from design import dynamics
from design._constraints.catalogue import CHECKS, Trait
from design._constraints.limits import has
from design._gas_sizing import length_for_storage
from design._optimisation.slp import Figures, Term, gathered
from design._uncertainty import corner_analysis
from design._uncertainty.conditions import Condition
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
_STORAGE_WEIGHT = 1.5  # on the length that storage needs; less than a mandatory check's, so it gives way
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


def _kept(id: str) -> float:
    """The share of a check's limit that is kept free for later rounding."""
    return 0 if _rounding.get() else CHECKS[id].rounding_margin


def _return_impacts(runs: list[Response], r: Requirements) -> Array:
    """The limit on the return impact's speed, as a constraint for each run."""
    speeds = np.array([run.landing_speed or 0 for run in runs]) / r.landing_speed
    return np.asarray(np.sign(speeds - 1) * np.log1p(np.abs(speeds - 1)) + _kept("return-impact-speed"))


def _excess(check: Check) -> float:
    """A check as a constraint, -sign(m) ln(1 + |m|) for its margin m, plus room for later rounding."""
    return _kept(check.id) - math.copysign(math.log1p(abs(check.margin)), check.margin) - 1e-9


def _usual_corners(r: Requirements) -> list[Corner]:
    """Where return impacts are to be avoided: the usual condition, and a hot burst of mean rounds.

    Mean rounds return sooner than the strongest do.
    """
    mount, usual = r.mount, r.service_range.usual
    assert mount
    mean = usual._replace(impulse=mount.impulse / mount.strongest_impulse)
    return [*corner_analysis.nominal_corners([usual]), *[Corner(NOMINAL, True, mean)] * (r.duty.rounds > 1)]


def _aims(mount: Mount, nominal: list[Response], every: list[Response], ideal: float) -> list[Term]:
    """ln(F / ideal) on nominal values, continued as a straight line below `ideal`, and over all cases."""
    stopping = max(mount.history.time[-1] if mount.history else 0, mount.swing / ideal)
    forces = np.concatenate([_forces(run, stopping) for run in nominal]) / ideal
    return [
        (1 - _WORST_CASE_WEIGHT, np.where(forces > 1, np.log(np.maximum(forces, 1)), forces - 1)),
        (_WORST_CASE_WEIGHT, np.log([run.peak_force / ideal for run in every])),
    ]


def cavitation_limit(a: Absorber, r: Requirements) -> float:
    """The damping force in extension, in N, that the search allows with the cold gas pressure."""
    return max(_PULL_USED * (gas_pressure(a, r, r.cold, 0) - AIR_RELEASE_PRESSURE) * a.piston_area, 1e-9)


def _check_limits(checks: Iterable[Check]) -> Iterator[Term]:
    for check in checks:
        if (has(check, Trait.WORST_CASE) or not check.advisory) and not has(check, Trait.NOT_IN_OBJECTIVE):
            yield _LIMIT_WEIGHT, np.array(_excess(check))


def judge(
    a: Absorber, r: Requirements, corners: list[Corner], ideal: float, travel: float
) -> tuple[Design, Figures]:
    """Simulate a candidate, size its shell, and return it with the terms of an exact penalty function.

    `corners` are those that govern, on nominal values and in the worst case. `ideal` is the theoretical
    minimum force in N, and `travel` is the share of the stroke that may be used.
    """
    mount, hottest = r.mount, hottest_oil(a, r)
    assert mount

    def fire(element: dynamics.Element, load: Mount, condition: Condition) -> Response:
        """Coarse, and without the rear stop, so that travel and force stay smooth beyond the stroke."""
        return corner_analysis.fire(element, load, r, condition, rough=True, rear_stop=False)

    usual = _usual_corners(r)
    runs = dict(corner_analysis.simulated(a, r, hottest, [*corners, *usual], fire))
    on_nominal = {corner: runs[corner] for corner in corners if corner.case == NOMINAL}
    reaches = {c: corner_analysis.reach_of(runs[c], mount.absorbers) for c in corners if c.case != NOMINAL}
    service = replace(_assess(a, r, hottest, on_nominal), band=corner_analysis.CornerEnvelope(reaches))
    design = _judged(size_shell(a, r, service), r, service)
    nominal, every, returning = (
        [run for corner in dict.fromkeys(some) for run in runs[corner]]
        for some in (on_nominal, corners, usual)
    )
    pulls, kept = (
        -np.array([run.damping_force.min() for run in nominal]) / mount.absorbers,
        _kept("overall-length"),
    )
    limits = [
        (_TRAVEL_WEIGHT, np.concatenate([_travels(run) for run in every]) / a.stroke - travel),
        (_STRIKE_WEIGHT, np.array([_strike(run, a.stroke) for run in returning])),
        (_PULL_WEIGHT, (pulls / cavitation_limit(a, r) - 1).clip(max=_MOST_PULL_EXCESS)),
        (_LIMIT_WEIGHT, _return_impacts(nominal, r)),
        (_STORAGE_WEIGHT, np.array(length_for_storage(design.absorber, r) / r.length - 1 + kept)),
        *_check_limits(design.checks),
    ]
    return design, gathered(_aims(mount, nominal, every, ideal), limits)
