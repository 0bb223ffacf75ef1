"""The load of the mean round, and the force transmitted to the structure, with their intervals."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.constants import GAP, Z_95
from recoillab._burst.estimation.least_squares import BurstFit, solve
from recoillab._burst.estimation.model_selection import ModelSelection
from recoillab._burst.model.model import Model, simulate
from recoillab._burst.model.terms.base import Run
from recoillab._burst.model.terms.load import ForcePulse, Shape
from recoillab._burst.model.terms.metering import VaryingDamping
from recoillab._burst.model.terms.ring import Ring
from recoillab._burst.model.terms.support import Support
from recoillab._burst.model.trajectory import followed
from recoillab._burst.outputs.shots import FittedRounds, opening_pulse
from recoillab._burst.result import Load, PulseFigures, RoundLoad, Shot, Transmitted, blank
from recoillab._burst.uncertainty.budget import UncertaintyBudget, interval

_FRAMES_TO_RESOLVE, _FRAMES_IN_A_STOP = 4.5, 3  # in a pulse and in a contact, for a peak to be seen
_RESOLVED_PEAK, _RESOLVED_TRANSMITTED, _NOT_REPORTED = (
    0.2,
    0.25,
    0.8,
)  # half-widths of the interval, over the value
_POINTS_A_PULSE = 41  # of the history that is reported
_MARGINS = np.array([0.05, 0.12, 0.25, 0.5])  # of a force pulse's length
_LOAD_DRAWS, _FORCE_DRAWS = 200, 40  # Monte Carlo draws; each of the second kind is a simulation
_OTHER_STOPS = 0.05  # of a stop's force: a few frames of contact do not show the stop's own law
_OTHER_MODES = 0.08  # of a stop's force: a support that flexes has stiffer modes too, which only a blow feels
_SHAPE_STEPS = 10  # of the fit that frees the shape
_OTHER_SHAPES = 0.075  # of the peak: a triangle's tip stands two of these above the best smooth shape
_HINT = 1.0  # standard deviations
_FORCE_OVER_IMPULSE = 2.5  # a peak force is this much less sure than the impulse, from the choice of terms


def _weights(model: Model, fired: FittedRounds) -> Array:
    weights = np.zeros(len(model.impulses))
    weights[fired.numbers[fired.resolved]] = 1 / max(fired.resolved.sum(), 1)
    return weights


def mean_impulse(budget: UncertaintyBudget, fired: FittedRounds) -> tuple[float, float, float]:
    """The resolved rounds' mean in m/s, its standard deviation in the model, and a relative one beyond."""
    model, weights = budget.fit.model, _weights(budget.fit.model, fired)
    return (
        float(weights @ model.impulses),
        float(budget.own_sd(weights @ model.impulse_slopes())),
        budget.of_model(weights),
    )


def _delays(model: Model, weights: Array) -> dict[ForcePulse, float]:
    """Of each force pulse's onset in the mean round, from the opening force pulse's; in order."""
    opening = opening_pulse(model).onsets(model.values)
    delays = {
        force_pulse: float(weights @ (force_pulse.onsets(model.values) - opening))
        for force_pulse in model.all_of(ForcePulse)
    }
    return dict(sorted(delays.items(), key=lambda pair: pair[1]))


def _mean_force(model: Model, weights: Array, times: Array) -> Array:
    values = model.values
    return np.sum(
        [
            weights @ force_pulse.impulses(values) * force_pulse.force(values, times - delay)
            for force_pulse, delay in _delays(model, weights).items()
        ],
        axis=0,
    )


def _largest_peak(model: Model, weights: Array) -> ForcePulse:
    return max(
        model.all_of(ForcePulse),
        key=lambda k: abs(weights @ k.impulses(model.values)) / k.duration(model.values),
    )


def _with_free_shape(budget: UncertaintyBudget, force_pulse: ForcePulse) -> UncertaintyBudget:
    """A peak depends on the pulse's shape, so that is fitted even where the trace does not call for it."""
    fit = budget.fit
    if Shape(force_pulse).name not in fit.model.values:
        fit = fit.moved(fit.model.with_term(Shape(force_pulse), {}))
    # A fault in the shape is the same in every round.
    blurred = fit.observed(fit.observer.made_strict()).deviance > fit.deviance + len(fit.model.impulses)
    fit = solve(
        fit.observed(replace(fit.observer.made_strict(), in_stops=fit.observer.in_stops)), _SHAPE_STEPS
    )
    return UncertaintyBudget(
        ModelSelection(fit, fit, ()), len(fit.model.impulses) if blurred else budget.repeats
    )


def _looks_spiked(shaped: UncertaintyBudget, force_pulse: ForcePulse) -> bool:
    """A hint too faint to earn the shape a place in the model is still reason to doubt the tip."""
    model, name = shaped.fit.model, Shape(force_pulse).name
    variance = np.diag(shaped.covariance)[model.layout.places[name, "log power"]]
    return bool(model.values[name]["log power"] > _HINT * math.sqrt(variance))


def _times(model: Model, weights: Array) -> Array:
    """Through each force pulse, and a little beyond it, where its band ends."""
    shares = np.concatenate([-_MARGINS, np.linspace(0, 1, _POINTS_A_PULSE), 1 + _MARGINS])
    delays = _delays(model, weights)
    times = np.concatenate(
        [delay + shares * force_pulse.duration(model.values) for force_pulse, delay in delays.items()]
    )
    return np.unique(np.round(times[times >= min(delays.values())], 7))


def round_load(budget: UncertaintyBudget, fired: FittedRounds, mass: float, share: float) -> Load:
    """`share` is the relative standard deviation from the scale and the choice of terms."""
    model, weights = budget.fit.model, _weights(budget.fit.model, fired)
    dt, mean = model.problem.signal.dt, float(weights @ model.impulses)
    own_sd = float(budget.own_sd(weights @ model.impulse_slopes()))
    mean_ci = interval(mass * mean, mass * own_sd, share)

    main = _largest_peak(model, weights)
    shaped = _with_free_shape(budget, main)
    times = _times(shaped.fit.model, weights)
    peak = float(np.abs(_mean_force(shaped.fit.model, weights, times)).max())
    draws = list(shaped.draws(_LOAD_DRAWS))
    peaks = np.abs([_mean_force(draw, weights, times) for draw in draws]).max(axis=1)
    unlike = _OTHER_SHAPES * (
        Shape(main).name in model.values
        or Ring.kind in model.values
        or shaped.repeats > 1
        or _looks_spiked(shaped, main)
    )
    peak_ci = interval(mass * peak, mass * math.sqrt(np.mean((peaks - peak) ** 2)), math.hypot(share, unlike))
    main_impulse = abs(float(weights @ main.impulses(model.values)))
    pulse = math.pi * main_impulse / (2 * peak)  # of the half-sine with this impulse and peak
    resolved = pulse >= _FRAMES_TO_RESOLVE * dt and peak_ci[1] < (1 + _RESOLVED_PEAK) * mass * peak
    if not resolved:  # the peak is at least the mean over any longer time
        length_sd = math.sqrt(np.diag(budget.covariance)[model.layout.places[main.name, "log length"]])
        peak = (
            main_impulse
            * mean_ci[0]
            / (mass * mean)
            / (main.duration(model.values) * math.exp(2 * length_sd) + dt)
        )

    times = _times(model, weights)
    force = _mean_force(model, weights, times)
    force *= mass * mean / np.trapezoid(force, times)  # the points lose a little of it
    spread = np.sqrt(
        np.mean([(mass * _mean_force(draw, weights, times) - force) ** 2 for draw in draws], axis=0)
    )
    band = Z_95 * np.hypot(spread, share * force)
    band[np.convolve(force != 0, np.ones(2 * len(_MARGINS) - 1), "same") == 0] = 0
    history: RoundLoad = {
        "time_s": np.round(times - times[0], 7).tolist(),
        "force_n": force.tolist(),
        "low_n": (force - band).tolist(),
        "high_n": (force + band).tolist(),
    }
    return {
        "impulse_ns": mass * mean,
        "impulse_ns_ci95": mean_ci,
        "strongest_impulse_ns": mass * float(fired.impulses[fired.resolved].max()),
        "knocks": [
            _pulse(
                delay - times[0],
                mass * float(weights @ force_pulse.impulses(model.values)),
                force_pulse.extent(model.values),
            )
            for force_pulse, delay in _delays(model, weights).items()
        ],
        "load": history,
        "peak_force_n": mass * peak,
        "peak_force_n_ci95": peak_ci if resolved else None,
        "peak_force_resolved": bool(resolved),
        "pulse_ms": 1e3 * pulse if resolved else None,
    }


def _pulse(onset: float, impulse: float, extent: tuple[float, float]) -> PulseFigures:
    return {"time_s": float(onset + extent[0]), "impulse_ns": impulse, "length_ms": 1e3 * extent[1]}


def add_impulses(shots: list[Shot], model: Model, fired: FittedRounds, mass: float, share: float) -> None:
    values = model.values
    force_pulses = [
        (k.onsets(values), k.impulses(values), k.extent(values))
        for k in _delays(model, _weights(model, fired))
    ]
    for i in np.flatnonzero(fired.resolved):
        shot, number, impulse = shots[i], fired.numbers[i], mass * float(fired.impulses[i])
        shot["impulse_ns"], shot["impulse_ns_ci95"] = (
            impulse,
            interval(impulse, mass * fired.impulse_sd[i], share),
        )
        shot["knocks"] = [
            _pulse(onsets[number], mass * float(sizes[number]), extent)
            for onsets, sizes, extent in force_pulses
        ]


def _held(run: Run) -> Array:
    """The size of the force on the structure, and zero where no sample is near."""
    piece, signal = run.piece, run.problem.signal
    after = np.clip(np.searchsorted(piece.t, piece.grid), 1, len(piece.t) - 1)
    seen = piece.t[after] - piece.t[after - 1] <= max(signal.time_scale, GAP * signal.dt)
    return np.asarray(np.abs(run.rows[core.TRANSMITTED]) * (seen & followed(run)))


def _hardest(fit: BurstFit) -> float:
    return max(float(_held(run).max()) for run in fit.runs)


def transmitted(
    budget: UncertaintyBudget, mass: float, model_share: float, scale_share: float
) -> Transmitted:
    """The greatest force on the structure, stops included. One that could be anything is withheld."""
    fit, problem = budget.fit, budget.fit.model.problem
    run = max(fit.runs, key=lambda run: _held(run).max())
    worst = int(np.argmax(held := _held(run)))
    peak, side = float(held[worst]), run.rows[core.SIDE, worst]
    drawn = (
        simulate(problem, run.piece, draw.forces(run.piece), run.gains) for draw in budget.draws(_FORCE_DRAWS)
    )
    spreads = [
        math.sqrt(np.mean([(_held(other).max() - peak) ** 2 for other in drawn])),
        # The grid may miss a sharp peak's tip by as much as the force changes in half a step.
        float(np.abs(np.diff(run.rows[core.TRANSMITTED, max(worst - 1, 0) : worst + 2])).min()) / 2,
        budget.model_spread(_hardest),
        budget.unseen_forces.in_force(run, worst),
        peak * _FORCE_OVER_IMPULSE * model_share,
        peak
        * math.hypot(fit.observer.in_stops, _OTHER_STOPS, _OTHER_MODES * (Support.kind in fit.model.values))
        * abs(side),
    ]
    ci = interval(mass * peak, mass * math.hypot(*spreads), scale_share, _FORCE_DRAWS // 2)
    if not 0 < ci[1] < (1 + _NOT_REPORTED) * mass * peak:
        return blank(Transmitted) | {"transmitted_force_resolved": False}
    contact = math.pi / run.forces.constants[core.REAR if side > 0 else core.FRONT] if side else math.inf
    resolved = bool(
        ci[1] < (1 + _RESOLVED_TRANSMITTED) * mass * peak and contact > _FRAMES_IN_A_STOP * problem.signal.dt
    )
    # Damping that depends on position may be anything near the rest position, where the force pulse hides it.
    resolved &= problem.known.elements is not None or not fit.model.all_of(VaryingDamping)
    return {
        "transmitted_force_n": mass * peak,
        "transmitted_force_n_ci95": ci if resolved else None,
        "transmitted_force_resolved": resolved,
        "transmitted_force_at_stop": bool(side),
    }
