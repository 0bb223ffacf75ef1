"""A damped mode of vibration, as the support and the marker both have."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.signal import lfilter

from recoillab._base.arrays import Array
from recoillab._burst.model.problem import FitProblem
from recoillab._burst.model.terms.base import Prior

_USUAL_LOSS = Prior(0.04, 0.05, 0.003, 0.3)  # a damping ratio, as of bolted steel
_FASTEST = 1.2  # radians a step, which the integrator can still follow
_LONGEST_ROUND = 20  # time scales: a slow gun's mount has the same modes as a quick one's


def frequencies(problem: FitProblem, cycles: tuple[float, float], spacing: float) -> list[float]:
    """Angular, over a range of cycles a round."""
    low, high = (
        math.tau * count / min(problem.period, _LONGEST_ROUND * problem.time_scale) for count in cycles
    )
    logs = np.arange(math.log(low), math.log(min(high, _FASTEST / problem.step)), math.log(spacing))
    return [math.exp(log) for log in logs]


def priors(omega: float, problem: FitProblem) -> dict[str, Prior]:
    log = math.log(omega)
    return {
        "log frequency": Prior(log, 0.4, log - 0.5, math.log(_FASTEST / problem.step)),
        "loss": _USUAL_LOSS,
    }


def spring_and_damper(p: Mapping[str, float]) -> tuple[float, float]:
    omega = math.exp(p["log frequency"])
    return omega**2, 2 * p["loss"] * omega


def slopes(p: Mapping[str, float], place: Array, velocity: Array) -> Iterator[tuple[str, Array]]:
    k, c = spring_and_damper(p)
    yield "log frequency", -2 * k * place - c * velocity
    yield "loss", -c / p["loss"] * velocity


def driven(p: Mapping[str, float], drive: Array, h: float) -> Array:
    """The response of r'' + 2 ζ ω r' + ω² r = drive from rest, for each row of `drive`, in leapfrog steps of
    `h`.
    """
    k, c = spring_and_damper(p)
    return np.asarray(lfilter([0, h * h], [1, k * h * h + c * h - 2, 1 - c * h], drive))
