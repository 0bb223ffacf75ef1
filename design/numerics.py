"""Small numerical helpers. They spare a plain design the start-up time of SciPy."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
MM = 1e-3


class DesignError(ValueError):
    """The requirements make no sense as given; the message gives the cause and the remedy."""


def bisect(is_low: Callable[[float], bool], low: float, high: float, steps: int = 50) -> float:
    """The boundary between the values for which `is_low` holds and those above them."""
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if is_low(middle) else (low, middle)
    return (low + high) / 2


def nearest(value: float, step: float) -> float:
    return round(round(value / step) * step, 12)


def up(value: float, step: float) -> float:
    return round(math.ceil(value / step - 1e-9) * step, 12)


def down(value: float, step: float) -> float:
    return round(math.floor(value / step + 1e-9) * step, 12)


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def circle_area(diameter: float) -> float:
    return math.pi * diameter**2 / 4
