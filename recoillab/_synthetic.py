"""Made-up bursts with exact truth, for the example, the tests and the benchmarks.

This shares no code with the fitted model, and has terms and pulse shapes that the fit does not assume.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from vision.types import Array

_STEP_S = 4e-6
_U = np.linspace(0, 1, 2001)
PULSES = {
    "half-sine": np.sin(np.pi * _U),
    "triangle": 1 - np.abs(2 * _U - 1),
    "square": np.ones_like(_U),
    "decay": _U * np.exp(-7 * _U),
}


@dataclass(frozen=True, kw_only=True)
class Burst:
    """The whole mount, in SI."""

    fps: float = 1000
    shots: int = 10
    rpm: float = 504
    mass: float = 45
    impulse: float = 62
    pulse: float = 0.01
    shape: str = "half-sine"
    stiffness: float = 20_000
    preload: float = 280
    damping: tuple[float, float] = (3200, 2600)
    square_law: tuple[float, float] = (0, 0)
    friction: float = 0
    stroke: float = 0.0195
    stop_stiffness: float = 8e6
    stop_damping_ratio: float = 0.25
    weak_shot: int | None = None
    scatter: float = 0.015
    """Relative, of the impulse; the period scatters half as much."""
    lead: float = 0.08
    tail: float = 0.3
    seed: int = 0


@dataclass(frozen=True)
class Truth:
    time_s: Array
    displacement_mm: Array
    onsets_s: Array
    impulses_ns: Array
    peaks_mm: Array
    lowest_mm: Array
    """Between each peak and the next shot's."""
    peak_force_n: float
    transmitted_force_n: float

    @property
    def rate_rpm(self) -> float:
        return float(60 * (len(self.onsets_s) - 1) / (self.onsets_s[-1] - self.onsets_s[0]))


@njit(cache=True)
def _integrate(push: Array, constants: Array) -> tuple[Array, float]:
    """Semi-implicit Euler at a very fine step."""
    mass, k, preload, c_out, c_back, q_out, q_back, friction, stroke, stop, stop_damping = constants
    travel, x, v, greatest = np.empty(len(push)), 0.0, 0.0, 0.0
    for i in range(len(push)):
        travel[i] = x
        held = k * x + preload + friction * math.tanh(v / 0.002)
        held += (c_out + q_out * v) * v if v > 0 else (c_back - q_back * v) * v
        if x > stroke:
            held += max(stop * (x - stroke) + stop_damping * v, 0.0)
        elif x < preload / stop:
            held += min(stop * x - preload + stop_damping * v, 0.0)
        greatest = max(greatest, abs(held))
        v += (push[i] - held) / mass * _STEP_S
        x += v * _STEP_S
    return travel, greatest


def fire(burst: Burst) -> Truth:
    b, rng = burst, np.random.default_rng(burst.seed)
    waits = 60 / b.rpm * (1 + b.scatter / 2 * rng.normal(size=b.shots - 1))
    starts = np.round((b.lead + np.concatenate([[0], np.cumsum(waits)])) / _STEP_S).astype(int)
    impulses = b.impulse * (1 + b.scatter * rng.normal(size=b.shots))
    if b.weak_shot is not None:
        impulses[b.weak_shot] *= 0.7
    count = round(b.pulse / _STEP_S)
    shape = np.interp((np.arange(count) + 0.5) / count, _U, PULSES[b.shape])
    shape /= shape.sum() * _STEP_S
    push = np.zeros(starts[-1] + count + round(b.tail / _STEP_S))
    for start, impulse in zip(starts, impulses, strict=True):
        push[start : start + count] += impulse * shape
    stop_damping = 2 * b.stop_damping_ratio * math.sqrt(b.stop_stiffness * b.mass)
    constants = [
        b.mass,
        b.stiffness,
        b.preload,
        *b.damping,
        *b.square_law,
        b.friction,
        b.stroke,
        b.stop_stiffness,
        stop_damping,
    ]
    travel, transmitted = _integrate(push, np.array(constants, float))
    tops = [a + int(np.argmax(travel[a:z])) for a, z in zip(starts, [*starts[1:], len(travel)], strict=True)]
    time = np.arange(int(len(travel) * _STEP_S * b.fps)) / b.fps
    return Truth(
        time,
        1e3 * np.interp(time / _STEP_S, np.arange(len(travel)), travel),
        starts * _STEP_S,
        impulses,
        1e3 * travel[tops],
        1e3 * np.minimum.reduceat(travel, tops),
        float(impulses.mean() * shape.max()),
        transmitted,
    )
