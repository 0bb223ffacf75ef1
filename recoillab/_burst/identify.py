"""Fitting the mount model to a trace: a first guess, then as many terms as the data calls for."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from recoillab._burst import model as m
from recoillab._burst.detect import Kicks
from recoillab._burst.least_squares import Fit, Problem, solve
from recoillab._burst.signal import Signal
from vision.types import Array

_CLEAR_GAIN = 25.0  # in chi-square; chance gives this to three extra terms about once in 60,000 fits
_LONGEST_WINDOWS = 60


@dataclass(frozen=True)
class Identified:
    fit: Fit
    shaped: Fit
    """The same with the pulse's shape set free, which is what the peak force rests on."""

    @property
    def rear_stop(self) -> float | None:
        return float(self.fit.values[m.REAR]) if self.fit.free[m.REAR] else None

    @property
    def nonlinear(self) -> bool:
        return bool(self.fit.free[m.FRICTION])


def _stretches(signal: Signal, kicks: Array) -> list[Array]:
    """The samples of each shot: from partway through the return before it to partway through its own."""
    t, w = signal.t, signal.window
    lead = np.minimum(0.4 * np.diff(kicks, prepend=-np.inf), max(8 * w, 6 * signal.dt))
    # Behind a gap, reach back far enough to see the motion before it.
    starts = np.minimum(np.searchsorted(t, kicks - lead), np.searchsorted(t, kicks - w) - 4)
    earliest = np.concatenate([[0], np.searchsorted(t, kicks[:-1] + 2 * w) + 2])
    starts = np.clip(np.maximum(starts, earliest), 0, len(t) - 1)
    starts = np.maximum(starts, np.searchsorted(t, kicks - _LONGEST_WINDOWS * w))
    ends = np.minimum(np.append(starts[1:], len(t)), np.searchsorted(t, kicks + _LONGEST_WINDOWS * w))
    # A gap with no kick in it may still hide a shot, so no stretch runs across one.
    for last in np.flatnonzero(np.diff(t) > max(6 * w, 3 * signal.dt)):
        starts = np.where((starts <= last) & (t[last + 1] < kicks - w), last + 1, starts)
        ends = np.where((ends > last + 1) & (t[last] > kicks + w), last + 1, ends)
    return [np.arange(a, max(b, a + 1)) for a, b in zip(starts, ends, strict=True)]


def _free_flight_guess(signal: Signal, kicks: Array, known: Mapping[int, float], ceiling: float) -> Array:
    """k, f0 and c each way by linear least squares on the twice-integrated equation, clear of pulses and
    stops.
    """
    t, x, w = signal.t, signal.x, signal.window
    nearest = np.abs(t - kicks[np.clip(np.searchsorted(kicks, t - 3 * w), 0, len(kicks) - 1)])
    flying = (nearest > 1.2 * w) & (x > x.min() + 0.06 * signal.span) & (x < ceiling)
    breaks = np.flatnonzero(np.diff(flying.astype(int)) | (np.diff(t) > max(w, 1.5 * signal.dt))) + 1
    blocks = []
    for run in np.split(np.arange(len(t)), breaks):
        if len(run) >= 4 and flying[run[0]]:
            s, y = t[run] - t[run[0]], x[run]
            steps = np.diff(y, prepend=y[0])
            inner = [
                cumulative_trapezoid(y, s, initial=0),
                s,
                np.cumsum(np.maximum(steps, 0)),
                np.cumsum(np.minimum(steps, 0)),
            ]
            block = np.column_stack([*cumulative_trapezoid(inner, s, initial=0), -y])
            line = np.column_stack([np.ones_like(s), s])
            blocks.append(block - line @ np.linalg.lstsq(line, block, rcond=None)[0])
    usual = np.array([0.02 / w**2, 0.02 * signal.span / w**2, 0.4 / w, 0.35 / w])
    usual[list(known)] = list(known.values())
    firmness = np.array([1e9 if i in known else 0.01 * signal.span for i in range(4)])
    size = np.maximum(usual, 1e-3)
    rows = np.vstack([*blocks, np.column_stack([np.diag(firmness / size), firmness * usual / size])])
    guess = (
        np.linalg.lstsq(rows[:, :4] * size / np.maximum(firmness, 1), rows[:, 4], rcond=None)[0]
        * size
        / np.maximum(firmness, 1)
    )
    guess = np.clip(guess, 0.02 * usual, 20 * usual)
    guess[list(known)] = list(known.values())
    return guess


def _set_up(
    signal: Signal, kicks: Kicks, known: Mapping[int, float], ceiling: float
) -> tuple[Problem, Array, Array]:
    """The problem, the first guess, and the spread of the priors, with only the basic terms free."""
    w, span, stretches = signal.window, signal.span, _stretches(signal, kicks.times)
    speed, step, inf = span / (2 * w), w / 40, math.inf
    k, f0, c_out, c_back = _free_flight_guess(signal, kicks.times, known, ceiling)
    stop, stiffest = math.log(3 / w), math.log(0.5 / step)
    # guess, scale, prior's spread, least, most
    shared = {
        m.K: (k, 0.1 / w**2, 3 / w**2, -0.1 / w**2, inf),
        m.F0: (f0, 0.1 * speed / w, 3 * speed / w, -inf, inf),
        m.C_OUT: (c_out, 0.5 / w, 10 / w, -0.1 / w, 1 / step),
        m.C_BACK: (c_back, 0.5 / w, 10 / w, -0.1 / w, 1 / step),
        m.LOG_PULSE: (math.log(1.2 * w), 1, 1, math.log(w / 30), math.log(6 * w)),
        m.REST: (
            0 if signal.zero_known else 0.01 * span,
            0.3 * span,
            span * (0.003 if signal.zero_known else 0.3),
            -inf,
            inf,
        ),
        m.LOG_FRONT: (stop, 5, 1.5, math.log(0.01 / w), stiffest),
        m.FRONT_LOSS: (0.25, 2, 0.4, 0, 2),
        m.REAR: (100 * span, 0.3 * span, 0, -inf, inf),
        m.LOG_REAR: (stop, 5, 0, math.log(0.7 / w), stiffest),  # softer would only mimic the spring
        m.REAR_LOSS: (0.25, 2, 0, 0, 2),
        m.Q_OUT: (0, 1 / span, 0, -inf, inf),
        m.Q_BACK: (0, 1 / span, 0, -inf, inf),
        m.FRICTION: (0, 0.1 * speed / w, 0, -0.1 * speed / w, speed / w),
        m.LOG_POWER: (0, 3, 0, -2.5, 2),
        m.LOG_SKEW: (0, 3, 0, -2, 1),
    }
    for index, value in known.items():
        shared[index] = (value, shared[index][1], 0, -inf, inf)
    rows = [shared[i] for i in range(m.SHARED)]
    for stretch, kick, gain in zip(stretches, kicks.times, kicks.gains, strict=True):
        t, x = signal.t[stretch], signal.x[stretch]
        head = max(2, int(np.searchsorted(t, min(t[0] + 0.7 * w, kick - w))))
        slope, start = np.polyfit(t[:head] - t[0], x[:head], 1) if len(t) > 1 else (0.0, x[0])
        rows += [
            (start, span, span, -inf, inf),
            (slope, speed, speed, -inf, inf),
            (kick - 0.6 * w, 2 * w, 10 * w, t[0] - 3 * w, t[-1] + w),
            (max(gain, 0.6 * np.median(kicks.gains)) * (1.25 + 0.6 * c_out * w), speed, 5 * speed, 0, inf),
        ]
    guess, scale, spread, low, high = np.array(rows, float).T
    used, bounds = np.concatenate(stretches), np.cumsum([0, *map(len, stretches)])
    return (
        Problem(signal.t[used], signal.x[used], bounds, step, span, signal.noise, scale, low, high),
        guess,
        spread,
    )


def _extended(fit: Fit, terms: Mapping[int, tuple[float, float]], iterations: int = 40) -> Fit:
    """Fit again with `terms` set to (guess, prior's spread)."""
    start, prior, spread = fit.values.copy(), fit.prior.copy(), fit.prior_sd.copy()
    for index, (guess, sd) in terms.items():
        start[index] = prior[index] = guess
        spread[index] = sd
    return solve(fit.problem, start, prior, spread, iterations)


def _better(new: Fit, old: Fit, gain: float = _CLEAR_GAIN) -> Fit:
    return new if old.squares - new.squares > gain * new.variance else old


def _unstuck(fit: Fit, signal: Signal, kicks: Kicks) -> Fit:
    """Start badly fitted shots again from other onsets, and keep what is best for each."""
    problem = fit.problem

    def by_shot(residual: Array) -> Array:
        return np.add.reduceat(residual**2, problem.bounds[:-1]) / np.diff(problem.bounds)

    best, values = by_shot(fit.residual), fit.values.copy()
    stuck = best > 3 * max(np.quantile(best, 0.3), signal.noise**2)
    if not stuck.any():
        return fit
    own, held = values[m.SHARED :].reshape(-1, m.OWN), fit.prior_sd * (np.arange(len(values)) >= m.SHARED)
    after = np.clip(
        np.searchsorted(signal.t, kicks.times + signal.window * np.array([[-1], [1]])), 1, len(signal.t) - 1
    )
    earliest, latest = signal.t[after[0] - 1] - signal.window, signal.t[after[1]] - signal.window
    for share in (0.1, 0.5, 0.9):
        start = values.copy()
        trial = start[m.SHARED :].reshape(-1, m.OWN)
        trial[stuck] = fit.prior[m.SHARED :].reshape(-1, m.OWN)[stuck]
        trial[stuck, m.ONSET] = (earliest + share * (latest - earliest))[stuck]
        trial[stuck, m.J] = np.median(own[:, m.J])
        tried = solve(problem, start, fit.prior, held, 12)
        gained = by_shot(tried.residual) < 0.9 * best
        own[gained] = tried.values[m.SHARED :].reshape(-1, m.OWN)[gained]
        best = np.where(gained, by_shot(tried.residual), best)
    return solve(problem, values, fit.prior, fit.prior_sd)


def _first_fit(
    signal: Signal, kicks: Kicks, known: Mapping[int, float], rear: tuple[float, float] | None
) -> Fit:
    """`rear` is the stop's place and its prior's spread.

    The free-flight guess is good but the shots' and stops' are rough, so those settle first. Set free
    together, the absorber's terms would bend to absorb their errors and stay bent.
    """
    problem, guess, spread = _set_up(signal, kicks, known, rear[0] - 0.01 * signal.span if rear else math.inf)
    absorber, early = [m.K, m.F0, m.C_OUT, m.C_BACK], problem
    if rear:  # a shot's impulse is found more surely from the samples before the stop
        pieces = np.split(np.column_stack([problem.t, problem.x]), problem.bounds[1:-1])
        reached = [
            (p[:, 0] > kick) & (p[:, 1] > rear[0] - 0.03 * signal.span)
            for p, kick in zip(pieces, kicks.times, strict=True)
        ]
        turned = [
            p[:, 0] >= p[np.argmax(p[:, 1] - 1e3 * (p[:, 0] < kick)), 0]
            for p, kick in zip(pieces, kicks.times, strict=True)
        ]
        early = replace(
            problem,
            used=np.concatenate([np.cumsum(a | b) == 0 for a, b in zip(reached, turned, strict=True)]),
        )

    def stage(problem: Problem, values: Array, held: list[int]) -> Array:
        staged = spread.copy()
        staged[held] = 0
        return solve(problem, values, guess, staged, 10).values

    values = stage(early, guess, [i for i in range(m.SHARED) if i != m.LOG_PULSE])
    values = stage(early, values, absorber)
    if rear:
        for index, (value, sd) in _rear_terms(signal, *rear).items():
            values[index], guess[index], spread[index] = value, value, sd
        values = stage(
            problem,
            values,
            [
                *absorber,
                m.LOG_PULSE,
                m.REST,
                m.LOG_FRONT,
                m.FRONT_LOSS,
                *range(m.SHARED + m.J, len(guess), m.OWN),
            ],
        )
    return solve(problem, values, guess, spread)


def _rear_terms(signal: Signal, place: float, sd: float) -> dict[int, tuple[float, float]]:
    return {m.REAR: (place, sd), m.LOG_REAR: (math.log(3 / signal.window), 1.5), m.REAR_LOSS: (0.25, 0.4)}


def _with_stops(signal: Signal, kicks: Kicks, known: Mapping[int, float], stroke: float | None) -> Fit:
    span, top, w = signal.span, float(signal.x.max()), signal.window

    def noisy(fit: Fit, factor: float = 1.15) -> bool:
        return fit.squares / fit.dof > (factor * signal.noise) ** 2

    # Between slow frames the mount may reach the stop without being seen there.
    reach = signal.noise + 0.2 * span * signal.dt / w
    stated = (
        (stroke, 0.003 * span)
        if stroke and signal.zero_known and -0.35 * span < stroke - top < reach
        else None
    )
    fit = _first_fit(signal, kicks, known, stated)
    if not stated:
        fit = _better(_extended(fit, _rear_terms(signal, top - 0.01 * span, 0.2 * span), 15), fit)
    for share in (0.04, 0.12):
        if noisy(fit, 3):
            fit = _better(_first_fit(signal, kicks, known, (top - share * span, 0.2 * span)), fit)
    if fit.free[m.REAR] and noisy(fit):
        for factor in (8, 1.5):
            fit = _better(
                _extended(fit, {m.LOG_REAR: (math.log(factor / w), 1.5), m.REAR_LOSS: (0.25, 0.4)}, 15),
                fit,
                4,
            )
    fit = _unstuck(fit, signal, kicks)
    restarts = [{m.LOG_FRONT: (math.log(factor / w), 1.5), m.FRONT_LOSS: (0.25, 0.4)} for factor in (8, 1.2)]
    if signal.x.min() < -0.1 * span:
        restarts.append({m.LOG_FRONT: (math.log(0.01 / w), 1.5), m.REST: (-span, 0)})  # no front stop at all
    if not signal.zero_known:
        restarts.append({m.REST: (-0.1 * span, 0.3 * span)})
    for restart in restarts:
        if noisy(fit):
            fit = _better(_extended(fit, restart, 15), fit, 4)
    return _unstuck(fit, signal, kicks)


def identify(signal: Signal, kicks: Kicks, known: Mapping[int, float], stroke: float | None) -> Identified:
    """`known` holds parameters that the user has fixed, for each unit of mass."""
    fit = _with_stops(signal, kicks, known, stroke)
    if m.C_OUT not in known and m.C_BACK not in known:
        scale = fit.problem.scale
        curved = _better(
            _extended(fit, {i: (0, 10 * scale[i]) for i in (m.Q_OUT, m.Q_BACK, m.FRICTION)}), fit
        )
        if curved is not fit:
            fit = _unstuck(curved, signal, kicks)
    shaped = _extended(fit, {m.LOG_POWER: (0, 0.7), m.LOG_SKEW: (0, 0.5)})
    if _better(shaped, fit) is shaped:
        fit = shaped
        # What looked like nonlinear damping, or a stop, may only have been the pulse's shape.
        if fit.free[m.FRICTION]:
            fit = shaped = _better(
                fit, _extended(fit, dict.fromkeys((m.Q_OUT, m.Q_BACK, m.FRICTION), (0, 0)))
            )
    if fit.free[m.REAR] and fit.prior_sd[m.REAR] > 0.01 * signal.span:
        without = {
            m.REAR: (100 * signal.span, 0),
            m.LOG_REAR: (math.log(3 / signal.window), 0),
            m.REAR_LOSS: (0.25, 0),
        }
        fit = _better(fit, _extended(fit, without))
    return Identified(fit, shaped)
