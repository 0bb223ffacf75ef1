"""A result's values in words."""

from __future__ import annotations

from collections.abc import Mapping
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


def prediction(result: Mapping[str, Any]) -> str:
    """A prototype compared with its design, in sentences."""
    predicted, said = result["prediction"], []
    for key, what, unit in (
        ("max_travel_mm", "travel", "mm"),
        ("transmitted_force_n", "transmitted force", "N"),
    ):
        low, high = map(figure, predicted[f"{key}_range"])
        found = (
            f"The test gave {figure(result[key])} {unit}." if result[key] else "The test does not show it."
        )
        said.append(
            f"Under this load the design predicts a peak {what} of {figure(predicted[key])} {unit}, with a "
            f"worst-case range of {low} to {high}. {found}"
        )
    return " ".join([*said, "The ranges also allow for warmer or colder oil on the day of the test."])


def model_terms(result: Mapping[str, Any]) -> str:
    """What a burst's model holds besides its force pulses, as a sentence; empty if there is no such model."""
    by_cell = result["load_source"] == "sensors"
    if by_cell and (result["sensors"] or {}).get("elements_rms_n") is None:
        return ""
    listed, record = [], "measured force" if by_cell else "trace"
    for term in result["model_terms"]:
        figures = ", ".join(_quantity(key, value) for key, value in term.items() if key != "name")
        listed.append(f"{term['name']} ({figures})" if figures else term["name"])
    if listed:
        return f"The {record} calls for: {'; '.join(listed)}."
    known = result.get("prediction") or "damping_recoil_ns_m" in (
        (result["absorber"] or {}).get("held_fixed") or ()
    )
    support = "" if by_cell else " on a rigid support"
    return f"{'The given' if known and not by_cell else 'A linear'} absorber{support} explains the {record}."


def yes_no(flag: bool | None) -> str:
    return "unknown" if flag is None else "yes" if flag else "no"
