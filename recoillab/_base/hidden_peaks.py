"""Whether the greatest travel of a trace may lie in a gap."""

from __future__ import annotations

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array

# Tuning values.
_GAP = 2.5  # usual steps; a single missing sample hides nothing that matters
_SLOPE_SAMPLES = 3  # on each side of a gap, for the velocity there
_NOTABLE = 0.005  # of the travel: by so much a peak must be able to rise above the ends of its gap
_NEAR_THE_TOP = 0.97  # of the travel; a hidden peak that is surely lower does not matter
_WHOLE_PEAK = 3.0  # times the travel over the greatest velocity: a gap that could hide a whole recoil

LOWER_BOUND = Diagnostic.warning(
    "travel-is-a-lower-bound",
    "The part is hidden or lost where it may have travelled furthest, so the greatest travel is a lower "
    "bound.",
)


def peak_is_hidden(time: Array, travel: Array) -> bool:
    """`travel` is positive rearward, and NaN where it is unknown.

    Between the pulses a recoil is concave, so it stays under the tangents at the two ends of a gap. Where
    those
    meet is the highest that its peak can be.
    """
    known = np.isfinite(travel)
    t, x = time[known], travel[known] - np.min(travel[known], initial=np.inf)
    if len(t) <= 2 * _SLOPE_SAMPLES or not (span := float(x.max())):
        return False
    steps = np.diff(t)
    is_gap = steps > _GAP * np.median(np.diff(time))
    fastest = float(np.max(np.abs(np.diff(x) / steps)[~is_gap], initial=0))

    def slope(a: int, b: int) -> float:
        a, b = max(a, 0), min(b, len(t) - 1)
        return float((x[b] - x[a]) / (t[b] - t[a])) if b > a else 0.0

    for i in np.flatnonzero(is_gap).tolist():
        rising, falling = slope(i + 1 - _SLOPE_SAMPLES, i), -slope(i + 1, i + _SLOPE_SAMPLES)
        if steps[i] * fastest > _WHOLE_PEAK * span and max(x[i], x[i + 1]) > (1 - _NEAR_THE_TOP) * span:
            return True
        if rising > 0 and falling > 0:
            top = x[i] + rising * (x[i + 1] - x[i] + falling * steps[i]) / (rising + falling)
            if top > max(max(x[i], x[i + 1]) + _NOTABLE * span, _NEAR_THE_TOP * span):
                return True
    still_rising = x[-1] > _NEAR_THE_TOP * span and x[-1] - x[-_SLOPE_SAMPLES] > _NOTABLE * span
    return bool(still_rising and not known[-1])
