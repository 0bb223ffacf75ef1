"""Small numerical helpers. They spare a plain design the start-up time of SciPy."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from numpy.typing import NDArray

from _diagnostics import DiagnosticError

Array = NDArray[Any]
MM = 1e-3
_rounding = ContextVar("rounding", default=True)


class DesignError(DiagnosticError):
    """The requirements make no sense as given; the message gives the cause and the remedy."""


def bisect(is_low: Callable[[float], bool], low: float, high: float, steps: int = 50) -> float:
    """Bisection: the boundary between the values for which `is_low` holds and those above them."""
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if is_low(middle) else (low, middle)
    return (low + high) / 2


@contextmanager
def _unrounded() -> Iterator[None]:
    """Turn off rounding to shop sizes, so that a search sees smooth gradients."""
    token = _rounding.set(False)
    try:
        yield
    finally:
        _rounding.reset(token)


def nearest(value: float, step: float) -> float:
    return round(round(value / step) * step, 12) if _rounding.get() else value


def up(value: float, step: float) -> float:
    return round(math.ceil(value / step - 1e-9) * step, 12) if _rounding.get() else value


def down(value: float, step: float) -> float:
    return round(math.floor(value / step + 1e-9) * step, 12) if _rounding.get() else value


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def circle_area(diameter: float) -> float:
    return math.pi * diameter**2 / 4


def _crossing(error: Callable[[float], float], low: float, high: float, tolerance: float = 2e-4) -> float:
    """The root of a smooth monotone `error`, by the Illinois variant of false position in ln(x).

    If the ends do not bracket a root, the end with the smaller error is returned.
    """
    (a, at_a), (b, at_b) = ((math.log(x), error(x)) for x in (low, high))
    if at_a * at_b >= 0:
        return low if abs(at_a) < abs(at_b) else high
    for _ in range(20):
        middle = (a * at_b - b * at_a) / (at_b - at_a)
        at_middle = error(math.exp(middle))
        (a, at_a), (b, at_b) = (b, at_b) if at_middle * at_b < 0 else (a, at_a / 2), (middle, at_middle)
        if abs(at_b) < tolerance:
            break
    return math.exp(b)
