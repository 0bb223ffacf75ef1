"""The moving mass that a force and an acceleration imply.

Between force pulses the load is zero, so m x'' + R = 0. Regressing x'' on R there gives 1 / m, whatever the
absorber is.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.sensors.channels import blurred
from recoillab._burst.sensors.detection.pulses import between_pulses, half_height_width

_PASSES = 3  # of finding the pulses and fitting between them
_MARGIN = 0.3  # of a pulse's width, each side: its tails
_FEWEST_SAMPLES = 12  # beyond one for each coefficient
_MOST_DRIFT = 0.04  # of the greatest force: a zero that seems to move further is a sustained force
_SLOW = 1.5  # pulse widths: a blur after which only a sustained force is left of the errors
_STRONG = 0.05  # of the greatest force: a ratio to less is noise


@dataclass(frozen=True)
class FreeMotion:
    mobility: float
    """1 / m."""
    rel_sd: float
    """Of the mass. It allows for whatever sustained force is left between the pulses."""
    others: Array
    """The coefficients of the further columns."""
    free: Array
    errors: Array


def rough_mobility(acceleration: Array, force: Array) -> float:
    """The weighted median of -x'' / R, which is the least-absolute-deviations estimate of 1 / m."""
    strong = np.abs(force) > _STRONG * np.abs(force).max()
    if not strong.any():
        return 0.0
    ratios, weights = -acceleration[strong] / force[strong], np.sqrt(np.abs(force[strong]))
    order = np.argsort(ratios)
    return float(ratios[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def fit_free_motion(
    acceleration: Array, force: Array, usable: Array, blur: float, others: Sequence[Array] = ()
) -> FreeMotion | None:
    """Least squares of x'' = -R / m + zero + drift t + the `others`, between the pulses.

    Both series have passed the same filter, whose standard deviation is `blur` samples. None if too little
    free motion is seen.
    """
    line = np.linspace(-1, 1, len(force))
    columns = np.column_stack([-force, *others, np.ones(len(force)), line])
    errors = acceleration + max(rough_mobility(acceleration[usable], force[usable]), 0) * force
    for _ in range(_PASSES):
        load = (errors - np.median(errors[usable])) * usable
        width = half_height_width(load)
        free = usable & between_pulses(load, 0, round(_MARGIN * width + blur))
        if free.sum() < _FEWEST_SAMPLES + columns.shape[1] or not np.ptp(force[free]):
            return None
        sizes = np.linalg.norm(columns[free], axis=0) + 1e-300
        inverse = np.linalg.pinv(columns[free] / sizes)
        fitted = inverse @ acceleration[free] / sizes
        errors = acceleration - columns @ fitted
    if fitted[0] <= 0:
        return None
    alike = max(2 * np.sqrt(np.pi) * blur, 1)  # samples that share one error, after the filter
    chance = np.std(errors[free]) * np.sqrt(alike) * np.linalg.norm(inverse[0]) / sizes[0] / fitted[0]
    zero, drift = columns[:, -2:] @ fitted[-2:], _MOST_DRIFT * fitted[0] * np.abs(force).max()
    beyond_drift = zero - np.clip(zero, zero[free][0] - drift, zero[free][0] + drift)
    sustained = blurred((errors + beyond_drift) * free, _SLOW * width)[free]
    bias = np.linalg.norm(sustained) / (fitted[0] * np.linalg.norm(force[free] - np.mean(force[free])))
    return FreeMotion(float(fitted[0]), float(np.hypot(chance, bias)), fitted[1:-2], free, errors)
