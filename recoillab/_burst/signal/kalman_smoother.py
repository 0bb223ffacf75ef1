"""Velocity and acceleration from noisy positions, with no model of the mount and nothing to set.

The motion is an integrated Wiener process: d⁴x/dt⁴ = w, where w is white noise of strength q(t). A Kalman
smoother then gives the likeliest motion, which is a smoothing spline of degree 7. MacKay's evidence update
learns q from the trace:

    q = Σ squared disturbances / Σ degrees of freedom

The sums run over a neighbourhood that holds a fixed number of degrees of freedom. That is short at an impact
and long in a glide, whatever the sample rate. The noise of the samples must be white. Each pass takes time in
proportion to the samples.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from design._physics.compiled import compiled
from recoillab._base.arrays import Array
from recoillab._burst.signal.preprocess import sample_noise

# On simulated bursts from 500 to 5000 fps, the third derivative and wider neighbourhoods both did worse.
_ORDER = 4
_NEIGHBOURHOOD = 1.0  # degrees of freedom, over which a neighbour's weight falls by e
_EVEN_PASSES, _LOCAL_PASSES = 8, 12  # with one strength for the whole trace, and then with local ones
_LEAST_NOISE = 1e-6  # of the span
_LONGEST_GAP = 30  # samples; the motion is picked up afresh after a longer one
_UNKNOWN = 1e9  # the variance of a state that nothing is known of, in the noise's
_STRENGTHS = (1e-24, 1e8)  # their limits, within which the filter keeps its precision


@dataclass(frozen=True)
class Kinematics:
    """At each sample; NaN where the position is."""

    position: Array
    velocity: Array
    acceleration: Array


@compiled()
def _steps(wait: float, order: int, carry: Array, spread: Array, factorials: Array) -> None:
    """Fills the transition matrix F (`carry`) and the process covariance Q (`spread`), for unit noise.

    F[i, j] = T^(j - i) / (j - i)!, and Q[i, j] = T^p / (p (n - 1 - i)! (n - 1 - j)!) with p = 2n - 1 - i - j,
    for a wait T and the order n.
    """
    for i in range(order):
        for j in range(order):
            carry[i, j] = wait ** (j - i) / factorials[j - i] if j >= i else 0.0
            power = 2 * order - 1 - i - j
            spread[i, j] = wait**power / (power * factorials[order - 1 - i] * factorials[order - 1 - j])


@compiled()
def _sandwich(outer: Array, inner: Array, work: Array) -> None:
    """inner = outer inner outer', in place."""
    order = len(outer)
    for i in range(order):
        for j in range(order):
            work[i, j] = 0.0
            for k in range(order):
                work[i, j] += outer[i, k] * inner[k, j]
    for i in range(order):
        for j in range(i + 1):
            total = 0.0
            for k in range(order):
                total += work[i, k] * outer[j, k]
            inner[i, j] = inner[j, i] = total


@compiled()
def _filter(waits: Array, y: Array, strength: Array, order: int, factorials: Array) -> tuple[Array, Array]:
    """The Kalman filter, for samples `y` of unit noise. An infinite wait starts it afresh.

    Returns each sample's predicted state, (samples, order), and covariance, (samples, order, order).
    """
    count = len(y)
    states, covariances = np.zeros((count, order)), np.zeros((count, order, order))
    squares, state = np.zeros((4, order, order)), np.zeros(order)
    carry, spread, work, p = squares[0], squares[1], squares[2], squares[3]
    made_for = -1.0
    for k in range(count):
        if waits[k] == np.inf:
            for i in range(order):
                state[i] = y[k] * (i == 0)
                for j in range(order):
                    p[i, j] = _UNKNOWN * (i == j)
        else:
            if abs(waits[k] - made_for) > 1e-6:
                made_for = waits[k]
                _steps(made_for, order, carry, spread, factorials)
            for i in range(order):
                for j in range(i + 1, order):
                    state[i] += carry[i, j] * state[j]
            _sandwich(carry, p, work)
            for i in range(order):
                for j in range(order):
                    p[i, j] += strength[k] * spread[i, j]
        total, missed = p[0, 0] + 1, y[k] - state[0]
        for i in range(order):
            states[k, i] = state[i]
            state[i] += p[i, 0] / total * missed
            for j in range(order):
                covariances[k, i, j] = p[i, j]
        for i in range(order):
            for j in range(order):
                p[i, j] -= covariances[k, i, 0] * covariances[k, j, 0] / total
    return states, covariances


@compiled()
def _smooth(waits: Array, y: Array, strength: Array, order: int, factorials: Array) -> tuple[Array, Array]:
    """Durbin and Koopman's disturbance smoother: a backward pass over the filter's predictions.

    Returns the smoothed states, and (2, samples): each step's squared disturbance, and the degrees of freedom
    that it takes.
    """
    count, (states, covariances) = len(y), _filter(waits, y, strength, order, factorials)
    learnt, squares, lines = np.zeros((2, count)), np.zeros((5, order, order)), np.zeros((2, order))
    carry, spread, work, back, n = squares[0], squares[1], squares[2], squares[3], squares[4]
    r, old, made_for = lines[0], lines[1], -1.0
    for k in range(count - 1, -1, -1):
        total = covariances[k, 0, 0] + 1
        for i in range(order):
            for j in range(order):
                back[i, j] = (i == j) - (i == 0) * covariances[k, j, 0] / total
        _sandwich(back, n, work)
        n[0, 0] += 1 / total
        surprise = y[k] - states[k, 0]
        for j in range(order):
            surprise -= covariances[k, j, 0] * r[j]
        r[0] += surprise / total
        if waits[k] < np.inf and abs(waits[k] - made_for) > 1e-6:
            made_for = waits[k]
            _steps(made_for, order, carry, spread, factorials)
        kept = waits[k] < np.inf
        for i in range(order):
            old[i] = r[i]
            for j in range(order):
                states[k, i] += covariances[k, i, j] * r[j]
                learnt[0, k] += kept * strength[k] ** 2 * r[i] * spread[i, j] * r[j]
                learnt[1, k] += kept * strength[k] * n[i, j] * spread[i, j]
                back[i, j] = kept * carry[j, i]
        _sandwich(back, n, work)
        for i in range(order):
            r[i] = 0.0
            for j in range(order):
                r[i] += back[i, j] * old[j]
    return states, learnt


@compiled()
def _nearby(values: Array, kept: Array) -> Array:
    """Each value with its neighbours added, which fade by `kept` at each step away."""
    out, ahead, behind = np.zeros(len(values)), 0.0, 0.0
    for k in range(len(values)):
        j = len(values) - 1 - k
        out[k] += ahead * kept[k] + values[k]
        out[j] += behind * kept[j]
        ahead, behind = (ahead * kept[k] + values[k]) * kept[k], (behind * kept[j] + values[j]) * kept[j]
    return out


def _states(waits: Array, y: Array, noise: float, order: int) -> Array:
    factorials, strength = np.array([float(math.factorial(i)) for i in range(order)]), np.full(len(y), 1e-2)
    for done in range(_EVEN_PASSES + _LOCAL_PASSES):
        states, (squares, freedom) = _smooth(waits, y / noise, strength, order, factorials)
        squares, freedom = np.maximum(squares, 0), np.clip(freedom, 1e-12, 1)
        kept = np.exp(-freedom / _NEIGHBOURHOOD) if done >= _EVEN_PASSES else np.ones(len(y))
        strength = np.clip(_nearby(squares, kept) / _nearby(freedom, kept), *_STRENGTHS)
    return np.asarray(noise * states)


def differentiate(time: Array, position: Array, noise: float | None = None) -> Kinematics:
    """`time` rises, evenly or not. `position` is NaN where it is unknown.

    `noise` is the standard deviation of a sample; by default it is estimated.
    """
    known = np.flatnonzero(np.isfinite(position))
    motion = np.full((3, len(time)), np.nan)
    motion[0] = position
    if len(known) > _ORDER:
        t, x = time[known], position[known] - position[known[0]]
        dt = float(np.median(np.diff(t)))
        waits = np.diff(t, prepend=-np.inf) / dt
        waits[waits > _LONGEST_GAP] = np.inf
        noise = noise or max(sample_noise(x), _LEAST_NOISE * float(np.ptp(x)), 1e-30)
        states = _states(waits, x, noise, _ORDER)[:, :3] / dt ** np.arange(3) + [position[known[0]], 0, 0]
        stretch = np.cumsum(np.isinf(waits))
        enough = np.bincount(stretch)[stretch] > _ORDER
        motion[:, known[enough]] = states[enough].T
    return Kinematics(*motion)
