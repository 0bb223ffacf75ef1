"""The formulas of an absorber's elements. Travel s and velocity v are positive in compression.

Any consistent units will do. The elements that have a memory (Dahl friction, Maxwell arms, series compliance
and backlash) are in `integrator`.
"""

from __future__ import annotations

import numpy as np

from recoillab._base.arrays import Array

_LEAST_GAS = 0.02  # of the gas column: what is left where a table runs on past the end of the stroke


def progressive_spring(share: Array, power: float) -> Array:
    """u^power for u > 0, where u is the travel over a reference."""
    return np.asarray(np.maximum(share, 0) ** power)


def degressive_spring(share: Array, square: float, cube: float) -> Array:
    """cube u³ - square u² for u > 0: what a disc spring's curve has beyond its first slope."""
    u = np.maximum(share, 0)
    return np.asarray(u * u * (cube * u - square))


def gas_spring(travel: Array, column: float, index: float) -> Array:
    """The force over the preload, by the polytropic law: (L / (L - s))^n, for a gas column of length L."""
    return np.asarray(np.maximum(1 - travel / column, _LEAST_GAS) ** -index)


def centring(travel: Array, width: float) -> Array:
    """The force over the preload, for a spring that is preloaded both ways: tanh(s / width)."""
    return np.asarray(np.tanh(travel / width))


def power_damper(velocity: Array, compression: float, extension: float, exponent: float) -> Array:
    """c |v|^exponent sign(v), with its own c each way. An orifice has an exponent of 2."""
    return np.asarray(np.where(velocity > 0, compression, -extension) * np.abs(velocity) ** exponent)


def blow_off(velocity: Array, knee: float, roundness: float) -> Array:
    """The velocity beyond a rounded knee v0, for v > 0.

    v0 w [softplus((v / v0 - 1) / w) - softplus(-1 / w)], with softplus(u) = ln(1 + exp(u)) and roundness w.
    """
    beyond = np.logaddexp(0, (np.maximum(velocity, 0) / knee - 1) / roundness)
    return np.asarray(knee * roundness * (beyond - np.logaddexp(0, -1 / roundness)))


def metering(share: Array, power: float, taper: float) -> Array:
    """u^power ((1 - taper) / (1 - taper u))², which rises from 0 to 1 as u does.

    An orifice's force goes as the inverse square of its area, and the area falls by `taper` from u = 0 to 1.
    """
    u = np.maximum(share, 0)
    return np.asarray(u**power * ((1 - taper) / (1 - taper * u)) ** 2)


def cushion(travel: Array, length: float, power: float) -> Array:
    """(1 - s / length)^power, which is 1 at the rest position and 0 from `length` on."""
    return np.asarray(np.clip(1 - travel / length, 0, 1) ** power)
