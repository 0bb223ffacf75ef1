"""A known absorber, from a rig test."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from recoillab._base.errors import InputError, check_range
from recoillab._burst.setting import KnownAbsorber

_LINEAR_WITHIN = 0.02  # of an exponent of 1
_NO_PRELOAD = 0.02  # of the spring's force over the rig's stroke: the load cell was zeroed on the absorber


def rig_absorber(rig: Mapping[str, Any], count: int, source: object) -> KnownAbsorber:
    """`count` of them, side by side."""

    def number(key: str, low: float, high: float, needed: bool = False) -> Any:
        value = rig.get(key)
        if isinstance(value, bool) or not isinstance(value, int | float):
            if needed or value is not None:
                raise InputError(
                    f"{source}: it has no number for {key}. Use what `recoillab rig --json` prints."
                )
            return None
        check_range(f"{source}: {key}", value, low, high)
        return value

    stiffness, exponent = (
        number("stiffness_n_m", -1e5, 1e9, True),
        number("damping_exponent", 0.1, 2.5) or 1.0,
    )
    ways = ("compression", "extension")
    dampings = [number(f"damping_{way}_ns_m", 0, 1e9, True) for way in ways]
    forces = [number(f"{way}_force_at_1_m_s_n", 0, 1e9) for way in ways]
    stroke, frequency = (number("stroke_mm", 0, 1e5) or 0) / 1e3, number("frequency_hz", 0, 1e5) or 0
    if None in forces and (abs(exponent - 1) < _LINEAR_WITHIN or not stroke * frequency):
        forces, exponent = dampings, 1.0
    elif None in forces:  # the power law that takes the same energy over the rig's sine
        speeds = np.pi * frequency * stroke * np.sin(np.linspace(0, np.pi, 181))
        forces = [c * float(np.sum(speeds**2) / np.sum(speeds ** (1 + exponent))) for c in dampings]
    preload = number("preload_n", -1e9, 1e9)
    preload = (
        count * preload if preload is not None and preload > _NO_PRELOAD * abs(stiffness) * stroke else None
    )
    return KnownAbsorber(
        count * max(stiffness, 0), preload, count * forces[0], count * forces[1], exponent, True
    )
