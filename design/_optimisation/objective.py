"""A candidate absorber as the figures that the optimiser lowers: its forces, and how far it is from each
limit.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from design import dynamics
from design._constraints.catalogue import CHECKS, Trait
from design._constraints.limits import has
from design._optimisation.slp import Figures, gathered
from design._uncertainty import corner_analysis
from design.absorber import Absorber, gas_pressure
from design.checks import AIR_RELEASE_PRESSURE, Check
from design.dynamics import _LEAST_STRIKE, Response
from design.numerics import Array, _rounding
from design.requirements import Requirements
from design.service import _assess, hottest_oil
from design.sizing import Design, _judged, size_shell

TRAVEL_USED = 0.9985  # the search's rough simulation may be out by the rest
_BAND_WEIGHT = 0.05  # a fifth more force at worst counts as 1% more on nominal values
_LIMIT_WEIGHT, _TRAVEL_WEIGHT = 4.0, 6.0  # more than breaking a limit by a share can gain in force
_STRIKE_WEIGHT = 0.15  # a strike ten times too hard is then worth a third more force
_FLOAT_CLEARANCE = 0.02  # of the stroke, for a mount that stays off the front stop between rounds
_PULL_WEIGHT = 0.3  # light, since the figure is noisy and the limit has room behind it
_PULL_USED = 0.8  # of what would make the oil cavitate, since the cushion pulls harder elsewhere in the band
_ROUNDS_SAMPLED = (0, 1, 2, 3, -1)
_MOMENTS = np.linspace(0.05, 1, 16)


def _rounds(run: Response) -> Iterator[slice]:
    starts = [*run.fired, len(run.travel)]
    for i in _ROUNDS_SAMPLED:
        i = min(i, len(run.fired) - 1) % len(run.fired)
        yield slice(starts[i], starts[i + 1])


def _forces(run: Response, stopping: float) -> Array:
    """Each sampled round's peak either way, and its force at fixed moments while the mount is being
    stopped.
    """
    assert run.time is not None
    found = [[run.peak_force]]
    for rows in _rounds(run):
        force, time = run.force[rows], run.time[rows]
        found += [np.interp(time[0] + stopping * _MOMENTS, time, force), [force.max(), -force.min()]]
    return np.concatenate(found)


def _travels(run: Response) -> list[float]:
    return [run.max_travel, *(run.travel[rows].max() for rows in _rounds(run))]


def _strike(run: Response, stroke: float) -> float:
    """Not positive if the mount lands gently between rounds, or stays well off the stop."""
    hardest = max(run.landings_between_rounds, default=0.0)
    landing = math.log(max(hardest or run.landing_speed or 0, 0.1 * _LEAST_STRIKE) / (0.85 * _LEAST_STRIKE))
    if hardest or len(run.fired) < 2:
        return landing if hardest else -1.0
    nearest = run.travel[run.fired[1] : run.fired[-1] + 1].min() / stroke
    return min(landing, float(1 - nearest / _FLOAT_CLEARANCE) / 2)


def _excess(check: Check) -> float:
    """Before sizes are rounded, room is left for that."""
    kept = 0 if _rounding.get() else CHECKS[check.id].rounding_margin
    return kept - math.copysign(math.log1p(abs(check.margin)), check.margin) - 1e-9


def judge(
    a: Absorber, r: Requirements, corners: Iterable[corner_analysis.Corner], ideal: float, travel: float
) -> tuple[Design, Figures]:
    """With its shell sized; `travel` is the share of the stroke that it may use.

    The rear stop is taken away, so that travel and force stay smooth past it.
    """
    mount, hottest = r.mount, hottest_oil(a, r)
    assert mount

    def fire(element: dynamics.Element, load: dynamics.Mount, impulse: float | None = None) -> Response:
        return corner_analysis.fire(
            element, load, r, impulse or load.strongest_impulse, rough=True, rear_stop=False
        )

    def element(corner: corner_analysis.Corner) -> dynamics.Element:
        return dynamics.from_geometry(
            a, replace(r, case=corner.case), mount, hottest if corner.hot else r.cold
        )

    service = _assess(a, r, hottest, fire)
    nominal = list(service.responses.values())
    others = {
        corner: [fire(damper, load) for load in mount.loads]
        for corner in corners
        for damper in [element(corner)]
    }
    band = corner_analysis.CornerEnvelope(
        {corner: corner_analysis.reach_of(runs, mount.absorbers) for corner, runs in others.items()}
    )
    service = replace(service, band=band)
    design = _judged(size_shell(a, r, service), r, service)

    homing = list(nominal)
    if mount.impulse < mount.strongest_impulse and r.duty.rounds > 1:  # the mean round comes home sooner
        homing.append(
            fire(element(corner_analysis.Corner(corner_analysis.NOMINAL, True)), mount, mount.impulse)
        )
    every = nominal + [run for runs in others.values() for run in runs]
    stopping = max(mount.history.time[-1] if mount.history else 0, mount.swing / ideal)
    forces = np.concatenate([_forces(run, stopping) for run in nominal]) / ideal
    pull = (gas_pressure(a, r, r.cold, 0) - AIR_RELEASE_PRESSURE) * a.piston_area
    binding = [c for c in design.checks if has(c, Trait.WORST_CASE) or not c.advisory]
    return design, gathered(
        [
            (1 - _BAND_WEIGHT, np.where(forces > 1, np.log(np.maximum(forces, 1)), forces - 1)),
            (_BAND_WEIGHT, np.log([run.peak_force / ideal for run in every])),
        ],
        [
            (_TRAVEL_WEIGHT, np.concatenate([_travels(run) for run in every]) / a.stroke - travel),
            (_STRIKE_WEIGHT, np.array([_strike(run, a.stroke) for run in homing])),
            (_PULL_WEIGHT, np.array(service.return_force / max(_PULL_USED * pull, 1e-9) - 1).clip(max=10)),
            *((_LIMIT_WEIGHT, np.array(_excess(c))) for c in binding if not has(c, Trait.NOT_IN_OBJECTIVE)),
        ],
    )
