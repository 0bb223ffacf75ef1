"""Whether a fit is accepted; and if it is not, the likeliest reason."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from recoillab._burst.constants import GAP, Z_95
from recoillab._burst.estimation.least_squares import BurstFit
from recoillab._burst.model.model import Model
from recoillab._burst.model.terms.load import ForcePulse
from recoillab._burst.model.terms.metering import VaryingDamping
from recoillab._burst.model.terms.ring import Ring
from recoillab._burst.outputs.shots import FittedRounds
from recoillab._burst.uncertainty.budget import UncertaintyBudget

WIDEST_INTERVAL = 0.05
"""Of the mean impulse, each way, at 95% and without the scale's share."""
_WORST_STEP, _WORST_MISFIT = 0.012, 0.04  # RMS over the span: from one sample to the next, and left to itself
_CLEAR_OF_NOISE = 2.0  # noises: a smaller misfit is always accepted
_SAMPLES_A_PARAMETER = 1.5  # with fewer, any model would fit
_WORST_IMBALANCE = 0.05  # of the impulse
_LONGEST_PULSE = 0.45  # of the period: a load with nothing briefer is no gun's
_STRAY = 4  # noises
_MOSTLY = 0.8  # of the widest interval, for one cause to be named for it
_NOTABLE_SUSTAINED = 0.03  # of the impulse
_MOST_FEIGNED = 0.3  # of the impulse, as a sustained force, by an absorber that the model lacks
_FEW_FRAMES = 2.5  # in a time scale


class Fault(Enum):
    COUNT = auto()
    SLIDING_BASE = auto()
    JUMP = auto()
    MOMENTUM = auto()
    NOT_RECOIL = auto()
    FEW_SAMPLES = auto()
    KNOWN_VALUES = auto()
    STRAY_MOTION = auto()
    UNEXPLAINED = auto()
    INSEPARABLE = auto()
    HIGHLY_DAMPED = auto()
    NO_REST_BEFORE = auto()
    NO_RETURN = auto()
    FEW_FRAMES = auto()
    UNDETERMINED = auto()


@dataclass(frozen=True)
class Misfit:
    rms: float
    """Of the model left to itself, in metres."""
    explained: bool
    free: BurstFit

    @classmethod
    def of(cls, fit: BurstFit) -> Misfit:
        free, signal = (
            fit.observed(fit.observer.made_strict().without_stray_force()),
            fit.model.problem.signal,
        )
        rms, floor = math.sqrt(free.squares / len(free.errors)), _CLEAR_OF_NOISE * signal.noise
        close = math.sqrt(fit.variance) < max(_WORST_STEP * signal.span, floor) and rms < max(
            _WORST_MISFIT * signal.span, floor
        )
        enough = len(fit.errors) >= _SAMPLES_A_PARAMETER * len(fit.normal.active)
        return cls(rms, close and enough and _struck(fit), free)


def _struck(fit: BurstFit) -> bool:
    model = fit.model
    longest = _LONGEST_PULSE * model.problem.period
    return any(
        model.values[k.name]["size"] > 0 and k.duration(model.values) < longest
        for k in model.all_of(ForcePulse)
    )


def _imbalance(fit: BurstFit) -> float:
    """The net impulse that the observer had to supply, over the load's.

    From rest to rest the load's impulse equals the transmitted force's, so a whole model needs none.
    """
    supplied = 0.0
    for run in fit.runs:
        found = np.convolve(run.piece.lost, np.ones(3))[: len(run.missed)] == 0
        supplied += float((run.gains[1] * run.missed)[run.piece.counted & found].sum())
    return abs(supplied) / max(float(fit.model.impulses.sum()), 1e-30)


def _may_be_the_absorber(budget: UncertaintyBudget) -> bool:
    """Whether a sustained force may stand in for the absorber's own.

    It may if the damping depends on position, or if errors are left.
    """
    model = budget.fit.model
    if model.problem.known.recoil is not None or (share := abs(model.sustained_share)) < _NOTABLE_SUSTAINED:
        return False
    inexact = budget.repeats > 1 and share < _MOST_FEIGNED
    return bool(model.all_of(VaryingDamping)) or inexact


def _outside(bracket: tuple[float, float], model: Model, mean: float, spread: float) -> bool:
    """Momentum balance sees only the brief pulses, so only they are compared with it."""
    brief, reach = mean * (1 - model.sustained_share), Z_95 * spread * mean
    return brief - reach > bracket[1] or brief + reach < bracket[0]


def find_fault(
    budget: UncertaintyBudget,
    misfit: Misfit,
    fired: FittedRounds,
    mean: float,
    spread: float,
    bracket: tuple[float, float] | None,
) -> Fault | None:
    """`mean` is the mean impulse and `bracket` its bounds by momentum balance, both for each unit of mass.

    `spread` is the mean's standard deviation, relative to it. A cause is named only where the trace shows it.
    """
    fit, model = budget.fit, budget.fit.model
    problem, signal = model.problem, model.problem.signal
    if signal.slide or signal.jumps:
        return Fault.SLIDING_BASE if signal.slide else Fault.JUMP
    explained = misfit.explained and _imbalance(fit) < _WORST_IMBALANCE
    known = problem.known
    ambiguous = _may_be_the_absorber(budget)
    if explained and not ambiguous and fired.resolved.any() and Z_95 * spread <= WIDEST_INTERVAL:
        if model.all_of(Ring) and budget.repeats == 1:
            return None  # the ringing spoils the bracket, and this model has explained it
        return Fault.MOMENTUM if bracket and _outside(bracket, model, mean, spread) else None
    reasons = {
        Fault.FEW_SAMPLES: len(fit.errors) < _SAMPLES_A_PARAMETER * len(fit.normal.active),
        Fault.NOT_RECOIL: not _struck(fit),
        Fault.KNOWN_VALUES: budget.repeats > 1
        and any(v is not None for v in (known.stiffness, known.preload, known.recoil, known.back)),
        Fault.STRAY_MOTION: misfit.rms > _STRAY * signal.noise
        and budget.repeats > 1
        and not (misfit.free.recurs or signal.rest_seen),
        Fault.UNEXPLAINED: not explained,
        Fault.INSEPARABLE: any(
            force_pulse.is_slow(problem, model.values) for force_pulse in model.all_of(ForcePulse)
        ),
        Fault.HIGHLY_DAMPED: Z_95 * budget.hidden_lag > _MOSTLY * WIDEST_INTERVAL,
        Fault.FEW_FRAMES: signal.time_scale < _FEW_FRAMES * signal.dt,
        Fault.NO_REST_BEFORE: not (signal.starts_at_rest or signal.rests_before(problem.times[0])),
        Fault.NO_RETURN: signal.final_rest is None
        and signal.t[-1] < problem.times[-1] + GAP * problem.period,
        Fault.UNDETERMINED: True,
    }
    return next(fault for fault, holds in reasons.items() if holds)
