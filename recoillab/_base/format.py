"""Numbers for people to read."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

_UNITS = {
    "_n_m": " N/m",
    "_m_s": " m/s",
    "_n": " N",
    "_mm": " mm",
    "_hz": " Hz",
    "_kg": " kg",
    "_percent": "%",
}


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


def _quantity(key: str, value: float | None) -> str:
    suffix = next(suffix for suffix in _UNITS if key.endswith(suffix))
    return (
        f"{key.removesuffix(suffix).replace('_', ' ')} "
        f"{figure(value, 3 if suffix == '_mm' else 2)}{_UNITS[suffix]}"
    )


def model_terms(terms: Sequence[Mapping[str, Any]]) -> str:
    """What a burst's model holds besides its knocks, as a sentence."""
    listed = []
    for term in terms:
        figures = ", ".join(_quantity(key, value) for key, value in term.items() if key != "name")
        listed.append(f"{term['name']} ({figures})" if figures else term["name"])
    return (
        f"The trace calls for: {'; '.join(listed)}."
        if listed
        else "A linear absorber on a rigid support explains the trace."
    )


def yes_no(flag: bool | None) -> str:
    return "unknown" if flag is None else "yes" if flag else "no"


def listed(names: Sequence[str], most: int | None = None, last: str = "and") -> str:
    """As in "a, b and c"; beyond `most` the rest are counted."""
    if most is not None and len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most} more"]
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if len(names) > 1 else "".join(names)
