"""Numbers and lists for people to read."""

from __future__ import annotations

import math
from collections.abc import Sequence


def figure(value: float | None, digits: int = 3) -> str:
    """To `digits` significant figures, but never fewer than the whole number has; None is "unknown"."""
    if value is None:
        return "unknown"
    if abs(value) >= 1e7:
        return f"{value:.2g}".replace("e+0", "e").replace("e+", "e")
    decimals = (
        min(max(digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}")))), 0), digits + 1)
        if value
        else 0
    )
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def span(interval: Sequence[float] | None, digits: int = 3) -> str:
    return f"{figure(interval[0], digits)} to {figure(interval[1], digits)}" if interval else ""


def listed(names: Sequence[str], most: int | None = None, last: str = "and") -> str:
    """As in "a, b and c"; beyond `most` the rest are counted."""
    if most is not None and len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most} more"]
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if len(names) > 1 else "".join(names)
