"""The load and the absorber, with intervals, from the fitted model."""

from __future__ import annotations

import math

import numpy as np

from recoillab._burst import model as m
from recoillab._burst.identify import Identified
from recoillab._burst.least_squares import Fit
from recoillab._burst.shots import Motion, interval
from recoillab._burst.signal import Signal
from recoillab._files import Record
from vision.types import Array

ABSORBER_KEYS = {
    m.K: "stiffness_n_m",
    m.F0: "preload_n",
    m.C_OUT: "damping_recoil_ns_m",
    m.C_BACK: "damping_return_ns_m",
}
_FRAMES_TO_RESOLVE = 4.5
_UNRESOLVED_SHARE = 0.5


def _linear(fit: Fit, weights: Array, scale_sd: float) -> tuple[float, list[float]]:
    value = float(weights @ fit.values)
    return value, interval(value, fit.sd(weights), fit.dof, scale_sd)


def absorber(
    signal: Signal, found: Identified, motion: Motion, mass: float, scale_sd: float, warnings: list[str]
) -> Record:
    """Summed over the mount. Nonlinear damping is given as the linear damping that takes the same energy."""
    fit, unresolved = found.fit, []
    result: Record = {}
    for index, key in ABSORBER_KEYS.items():
        weights = np.zeros(len(fit.values))
        weights[index] = mass
        speed = np.abs(motion.v[motion.v > 0 if index == m.C_OUT else motion.v < 0])
        if index in (m.C_OUT, m.C_BACK) and len(speed):
            squares = np.sum(speed**2)
            weights[m.Q_OUT if index == m.C_OUT else m.Q_BACK] = mass * np.sum(speed**3) / squares
            weights[m.FRICTION] = mass * np.sum(speed) / squares
        value, (low, high) = _linear(fit, weights, scale_sd * (index == m.F0 and bool(fit.free[index])))
        # A preload near zero is resolved when it is small beside the spring's own force.
        size = max(value, 0.1 * mass * fit.values[m.K] * signal.span) if index == m.F0 else value
        known = high - low <= 2 * _UNRESOLVED_SHARE * size and (index != m.F0 or signal.zero_known)
        result[key], result[f"{key}_ci95"] = (
            (value, [low, high]) if known or not fit.free[index] else (None, None)
        )
        if result[key] is None:
            unresolved.append(key)
    if unresolved:
        warnings.append(
            f"Not resolved by this trace: {', '.join(unresolved)}. Fixing the stiffness and preload from "
            "the damper's data sheet helps."
        )
    if found.nonlinear:
        warnings.append(
            "The damping is not linear in speed. The coefficients given take the same energy over this burst."
        )
    touched = bool(np.any(motion.v[motion.x < fit.values[m.REST] - 3 * signal.noise] < 0))
    sure = touched and fit.covariance[m.LOG_FRONT, m.LOG_FRONT] < 0.15**2
    return result | {
        "linear": not found.nonlinear,
        "held_fixed": [key for index, key in ABSORBER_KEYS.items() if not fit.free[index]],
        "front_stop_stiffness_n_m": mass * math.exp(2 * fit.values[m.LOG_FRONT]) if sure else None,
        "rear_stop_mm": found.rear_stop and 1e3 * found.rear_stop,
    }


def impulse(
    signal: Signal, found: Identified, shots: list[Record], mass: float, scale_sd: float, warnings: list[str]
) -> Record:
    """The mean impulse and peak force of the shots whose impulse is known."""
    fit, shaped = found.fit, found.shaped
    times = [shot["time_s"] for shot in shots if shot["impulse_ns"] is not None]
    if len(times) < len(shots):
        warnings.append(
            f"The impulse of {len(shots) - len(times)} shots is unknown: too little of them is seen."
        )
    if not times:
        return {}
    weights = np.zeros(len(fit.values))
    weights[m.SHARED + m.J :: m.OWN] = (
        np.isin(fit.values[m.SHARED + m.ONSET :: m.OWN], times) * mass / len(times)
    )
    mean, mean_ci = _linear(fit, weights, scale_sd)

    force = float(weights @ shaped.values) * m.peak_over_impulse(shaped.values)
    slopes = weights * m.peak_over_impulse(shaped.values)
    for index in (m.LOG_PULSE, m.LOG_POWER, m.LOG_SKEW):
        moved = shaped.values.copy()
        moved[index] += 1e-3
        slopes[index] = force * (m.peak_over_impulse(moved) / m.peak_over_impulse(shaped.values) - 1) / 1e-3
    force_ci = interval(force, shaped.sd(slopes), shaped.dof, scale_sd)
    pulse = math.pi * mean / (2 * force)  # of the half-sine with this impulse and peak
    resolved = pulse >= _FRAMES_TO_RESOLVE * signal.dt and force_ci[1] < 1.2 * force
    if not resolved:
        longest = math.exp(fit.values[m.LOG_PULSE] + 2 * math.sqrt(fit.covariance[m.LOG_PULSE, m.LOG_PULSE]))
        force = mean_ci[0] / (longest + signal.dt)  # the peak is at least the mean over any longer time
        warnings.append(
            "The peak force is not resolved, since too few clear frames fall in the pulse; the figure is a "
            "lower bound. Size parts from the impulse and a stated pulse length."
        )
    return {
        "impulse_ns": mean,
        "impulse_ns_ci95": mean_ci,
        "strongest_impulse_ns": max(shot["impulse_ns"] or 0 for shot in shots),
        "peak_force_n": force,
        "peak_force_n_ci95": force_ci if resolved else None,
        "peak_force_resolved": resolved,
        "pulse_ms": 1e3 * pulse if resolved else None,
    }


def transmitted(
    signal: Signal, found: Identified, motion: Motion, mass: float, scale_sd: float, warnings: list[str]
) -> Record:
    """The greatest force on the structure, stops included, with an interval from draws of the parameters."""
    fit, free = found.fit, found.fit.free
    # Each stretch's first moments rest on its free starting state more than on the data.
    settled = motion.t - np.repeat(motion.t[motion.bounds[:-1]], np.diff(motion.bounds)) > signal.window / 2
    after = np.clip(np.searchsorted(signal.t, motion.t), 1, len(signal.t) - 1)
    seen = settled & (signal.t[after] - signal.t[after - 1] <= max(signal.window, 1.5 * signal.dt))
    if not seen.any():
        return {}
    worst = int(np.argmax(np.abs(motion.force) * seen))
    peak = mass * abs(float(motion.force[worst]))
    spread, axes = np.linalg.eigh(
        fit.covariance[np.ix_(free, free)] / np.outer(fit.problem.scale[free], fit.problem.scale[free])
    )
    rng, draws = np.random.default_rng(0), []
    for _ in range(40):
        values = fit.values.copy()
        values[free] += (
            axes @ (np.sqrt(np.maximum(spread, 0)) * rng.normal(size=len(spread))) * fit.problem.scale[free]
        )
        force = fit.problem.run(np.clip(values, fit.problem.low, fit.problem.high), motion.t, motion.bounds)[
            2
        ]
        draws.append(mass * np.nan_to_num(np.abs(force[seen])).max())
    x = motion.x[worst]
    at_stop = x > fit.values[m.REAR] or x < fit.values[m.REST] + 0.002 * signal.span
    # A peak at a stop is sharp, and the grid may miss its tip by as much as the force changes in half a step.
    missed = mass * np.abs(np.diff(motion.force[max(worst - 1, 0) : worst + 2])).min() / 2
    sd = math.hypot(math.sqrt(np.mean((np.array(draws) - peak) ** 2)), missed)
    ci = interval(peak, sd, min(fit.dof, 40), scale_sd)
    resolved = ci[1] < 1.25 * peak
    if at_stop:
        contact = math.pi / math.exp(fit.values[m.LOG_REAR if x > fit.values[m.REAR] else m.LOG_FRONT])
        resolved = resolved and contact > 3 * signal.dt
    if not resolved:
        warnings.append(
            "The force passed to the mount is an estimate only: its peak is too brief for this frame rate."
        )
    return {
        "transmitted_force_n": peak,
        "transmitted_force_n_ci95": ci if resolved else None,
        "transmitted_force_resolved": bool(resolved),
        "transmitted_force_at_stop": bool(at_stop),
    }
