"""The mount's equation of motion for each unit of its mass, compiled.

    x'' + c v + q v|v| + friction sign(v) + k x + f0 + stops(x, v) = j p(t - onset)

c and q differ each way. The stops are springs with damping that never pull. The pulse p has unit area and
the shape sin(pi u^skew)^power, a half-sine when both are 1. Each shot's stretch of the trace starts from its
own position and speed, so that an error in one does not run on into the next.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from vision.types import Array

# The parameters that all shots share.
K, F0, C_OUT, C_BACK, LOG_PULSE, REST, LOG_FRONT, FRONT_LOSS, REAR, LOG_REAR, REAR_LOSS = range(11)
Q_OUT, Q_BACK, FRICTION, LOG_POWER, LOG_SKEW = range(11, 16)
SHARED = 16
# Each shot's own.
X0, V0, ONSET, J = range(4)
OWN = 4
_PULSE_POINTS = 400


def pulse_integral(shared: Array) -> Array:
    """The share of the impulse delivered, at even steps through the pulse."""
    u = (np.arange(_PULSE_POINTS) + 0.5) / _PULSE_POINTS
    shape = np.sin(np.pi * u ** math.exp(shared[LOG_SKEW])) ** math.exp(shared[LOG_POWER])
    return np.concatenate([[0], np.cumsum(shape) / shape.sum()])


def peak_over_impulse(shared: Array) -> float:
    """pi / (2 tau) for a half-sine."""
    return float(np.diff(pulse_integral(shared)).max() * _PULSE_POINTS / math.exp(shared[LOG_PULSE]))


@njit(cache=True)
def _delivered(u: float, integral: Array) -> float:
    if u <= 0 or u >= 1:
        return 0.0 if u <= 0 else 1.0
    place = u * (len(integral) - 1)
    i = int(place)
    return float(integral[i] + (place - i) * (integral[i + 1] - integral[i]))


@njit(cache=True)
def _stop(depth: float, speed: float, omega: float, loss: float, blur: float) -> float:
    # Easing the damping in over `blur` keeps the result smooth in the parameters.
    if depth <= -blur:
        return 0.0
    return max(
        omega * omega * max(depth, 0.0) + min(0.5 + 0.5 * depth / blur, 1.0) * 2 * loss * omega * speed, 0.0
    )


@njit(cache=True)
def _resistance(
    x: float, v: float, p: Array, edge: float, front: float, rear: float, blur: float, creep: float
) -> float:
    force = p[K] * x + p[F0] + p[FRICTION] * max(-1.0, min(1.0, v / creep))
    force += (p[C_OUT] + p[Q_OUT] * v) * v if v > 0 else (p[C_BACK] - p[Q_BACK] * v) * v
    return float(
        force
        + _stop(x - p[REAR], v, rear, p[REAR_LOSS], blur)
        - _stop(edge - x, -v, front, p[FRONT_LOSS], blur)
    )


@njit(cache=True)
def trajectory(
    t: Array, bounds: Array, p: Array, own: Array, integral: Array, step: float, span: float
) -> Array:
    """Position, speed and force passed to the mount (3, n) at `t`; shot i covers bounds[i]:bounds[i + 1].

    Runge-Kutta on the speed less the impulse delivered, which is smooth however sharp the pulse is.
    """
    out = np.zeros((3, len(t)))
    tau, front, rear = math.exp(p[LOG_PULSE]), math.exp(p[LOG_FRONT]), math.exp(p[LOG_REAR])
    blur, creep = span / 3000, span / step / 10_000
    edge = p[REST] + max(p[F0] + p[K] * p[REST], 0.0) / front**2  # at rest the preload holds it in the stop
    for shot in range(len(own)):
        onset, j = own[shot, ONSET], own[shot, J]
        now = t[bounds[shot]]
        given = j * _delivered((now - onset) / tau, integral)
        x, w = own[shot, X0], own[shot, V0] - given
        for i in range(bounds[shot], bounds[shot + 1]):
            while t[i] - now > 1e-6 * step:
                h = (t[i] - now) / math.ceil((t[i] - now) / step - 1e-6)
                # A stop's damping sets in abruptly, so its edge is crossed in short steps.
                speed, clear = abs(w + given), min(abs(x - edge), abs(x - p[REAR])) - blur
                if speed * h > max(0.8 * clear, blur / 2):
                    h = max(max(0.8 * clear, blur / 2) / speed, h / 64)
                half = j * _delivered((now + h / 2 - onset) / tau, integral)
                v1 = w + given
                a1 = _resistance(x, v1, p, edge, front, rear, blur, creep)
                v2 = w - h / 2 * a1 + half
                a2 = _resistance(x + h / 2 * v1, v2, p, edge, front, rear, blur, creep)
                v3 = w - h / 2 * a2 + half
                a3 = _resistance(x + h / 2 * v2, v3, p, edge, front, rear, blur, creep)
                now += h
                given = j * _delivered((now - onset) / tau, integral)
                v4 = w - h * a3 + given
                a4 = _resistance(x + h * v3, v4, p, edge, front, rear, blur, creep)
                x += h / 6 * (v1 + 2 * v2 + 2 * v3 + v4)
                w -= h / 6 * (a1 + 2 * a2 + 2 * a3 + a4)
            now = t[i]
            out[0, i], out[1, i] = x, w + given
            out[2, i] = _resistance(x, w + given, p, edge, front, rear, blur, creep)
    return out
