"""Whether the greatest travel of a trace may lie in a gap."""

from __future__ import annotations

from enum import IntEnum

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


class Hidden(IntEnum):
    NOTHING = 0
    PEAK = 1
    """Between flanks that are seen, from which a model can estimate it."""
    ANYTHING = 2
    """A whole recoil could lie in the gap, or the trace begins or ends with a gap while the part moves."""


def what_is_hidden(time: Array, travel: Array) -> Hidden:
    """`travel` is positive rearward, and NaN where it is unknown.

    Between the pulses a recoil is concave. So its peak lies under the tangents at the two ends of a gap.
    """
    known = np.isfinite(travel)
    t, x = time[known], travel[known] - np.min(travel[known], initial=np.inf)
    if len(t) <= 2 * _SLOPE_SAMPLES or not (span := float(x.max())):
        return Hidden.NOTHING
    steps = np.diff(t)
    is_gap = steps > _GAP * np.median(np.diff(time))
    fastest = float(np.max(np.abs(np.diff(x) / steps)[~is_gap], initial=0))

    def slope(a: int, b: int) -> float:
        a, b = max(a, 0), min(b, len(t) - 1)
        return float((x[b] - x[a]) / (t[b] - t[a])) if b > a else 0.0

    still_rising = not known[-1] and x[-1] - x[-_SLOPE_SAMPLES] > _NOTABLE * span
    under_way = not known[0] and abs(x[_SLOPE_SAMPLES - 1] - x[0]) > _NOTABLE * span
    found = (
        Hidden.ANYTHING
        if still_rising or under_way or (time[-1] - t[-1]) * fastest > _WHOLE_PEAK * span
        else Hidden.NOTHING
    )
    for i in np.flatnonzero(is_gap).tolist():
        rising, falling = slope(i + 1 - _SLOPE_SAMPLES, i), -slope(i + 1, i + _SLOPE_SAMPLES)
        on_flanks = min(rising, falling) * steps[i] > _NOTABLE * span
        if steps[i] * fastest > _WHOLE_PEAK * span and not (on_flanks and min(x[i], x[i + 1]) > span / 2):
            return Hidden.ANYTHING
        if rising > 0 and falling > 0:
            top = x[i] + rising * (x[i + 1] - x[i] + falling * steps[i]) / (rising + falling)
            if top > max(max(x[i], x[i + 1]) + _NOTABLE * span, _NEAR_THE_TOP * span):
                found = max(found, Hidden.PEAK)
    return found
