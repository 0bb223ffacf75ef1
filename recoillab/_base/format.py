"""A result's values in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from _diagnostics.formats import figure

_UNITS = {
    "_n_m": " N/m",
    "_m_s": " m/s",
    "_n": " N",
    "_mm": " mm",
    "_ms": " ms",
    "_hz": " Hz",
    "_kg": " kg",
    "_percent": "%",
}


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
