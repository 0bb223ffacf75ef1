"""A known absorber, from a rig test."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from recoillab._base.errors import InputError, check_range
from recoillab._burst.model.problem import KnownAbsorber

_LINEAR_WITHIN = 0.02  # of an exponent of 1
_NO_PRELOAD = 0.02  # of the spring's force over the rig's stroke: the load cell was zeroed on the absorber
_Rows = tuple[tuple[float, float], ...]


def rig_absorber(rig: Mapping[str, Any], count: int, source: object) -> KnownAbsorber:
    """`count` of them, side by side."""

    def number(key: str, low: float, high: float, needed: bool = False) -> Any:
        value = rig.get(key)
        if isinstance(value, bool) or not isinstance(value, int | float):
            if needed or value is not None:
                raise InputError(
                    "rig-result-incomplete",
                    "{source}: it has no number for {key}. Use what `recoillab rig --json` prints.",
                    source=source,
                    key=key,
                )
            return None
        check_range(f"{source}: {key}", value, low, high)
        return value

    if rig.get("damping_compression_ns_m", 0) is None:
        raise InputError(
            "rig-directions-unknown",
            "{source}: that test could not tell compression from extension. `recoillab rig` names the test "
            "that would.",
            source=source,
        )
    stiffness, exponent = (
        number("stiffness_n_m", -1e5, 1e9, "stiffness_n_m" not in rig),
        number("damping_exponent", 0.1, 2.5) or 1.0,
    )
    ways = ("compression", "extension")
    dampings = [number(f"damping_{way}_ns_m", 0, 1e9, True) for way in ways]
    forces = [number(f"{way}_force_at_1_m_s_n", 0, 1e9) for way in ways]
    stroke, frequency = (number("stroke_mm", 0, 1e5) or 0) / 1e3, number("frequency_hz", 0, 1e5) or 0
    if None in forces and (abs(exponent - 1) < _LINEAR_WITHIN or not stroke * frequency):
        forces, exponent = dampings, 1.0
    elif None in forces:  # the power law that takes the same energy over the rig's sine
        velocities = np.pi * frequency * stroke * np.sin(np.linspace(0, np.pi, 181))
        forces = [c * float(np.sum(velocities**2) / np.sum(velocities ** (1 + exponent))) for c in dampings]
    preload = number("preload_n", -1e9, 1e9)
    preload = (
        count * preload
        if preload is not None and preload > _NO_PRELOAD * abs(stiffness or 0) * stroke
        else None
    )
    shape, bend = _shapes(rig.get("curves"), dampings, stiffness, source)
    inward, outward = dampings if shape else forces
    total = None if stiffness is None else count * max(stiffness, 0)
    return KnownAbsorber(total, preload, count * inward, count * outward, exponent, True, shape, bend)


def _shapes(
    curves: Any, dampings: list[float], stiffness: float | None, source: object
) -> tuple[_Rows, _Rows]:
    """The damper's shape unless it is a plain power law, and the spring's bend unless it is straight."""
    if curves is None:
        return (), ()
    try:
        velocity, force = np.array([curves["speed_m_s"], curves["damping_n"]], float)
        travel, spring = np.array([curves["travel_mm"] or [0, 1], curves["spring_n"] or [0, 0]], float)
        plain = curves["law"] in ("linear", "power law") or min(dampings) <= 0
        if not (
            np.isfinite([*force, *spring]).all()
            and np.all(np.diff(velocity) > 0)
            and np.all(np.diff(travel) > 0)
            and len(velocity) > 2
        ):
            raise ValueError
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "rig-curves-damaged",
            "{source}: its curves are damaged. Use what `recoillab rig --json` prints.",
            source=source,
        ) from None
    shape = (
        ()
        if plain
        else tuple(zip(velocity.tolist(), (force / np.where(velocity > 0, *dampings)).tolist(), strict=True))
    )
    beyond = (spring - spring[0]) / stiffness - travel / 1e3 if stiffness and stiffness > 0 else 0 * travel
    bent = np.abs(np.diff(spring, 2)).max(initial=0) > 1e-6 * np.ptp(spring)
    return shape, tuple(zip((travel / 1e3).tolist(), beyond.tolist(), strict=True)) * bool(bent)
