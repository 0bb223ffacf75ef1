"""A sensor's out-of-range value, such as 99.999 or -9999, among its readings."""

from __future__ import annotations

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array

# Tuning values.
_MOST_VALUES = 3  # a sensor may have one for each side, and one for no signal
# Beyond the readings, as a share of their range: for a run, and for one sample.
_LEAST_GAP, _LONE_GAP = 0.05, 1.0
_JUMP = 5  # times the largest step that the readings take
_LEAST_LEFT = 10  # other readings that are needed to judge a value
_RANGE_QUANTILES = [0.02, 0.98]  # the readings' range, without any other out-of-range value
_STEP_QUANTILE = 0.99  # stands for the largest step


def _is_dropout(values: Array, value: float) -> bool:
    """Whether `value` lies far from all other readings, or lies apart from them and is reached by jumps.

    A real limit of travel is approached gradually.
    """
    marked = values == value
    rest = values[~marked]
    if len(rest) < _LEAST_LEFT:
        return False
    low, high = np.quantile(rest, _RANGE_QUANTILES)  # another such value may lie on the other side
    gap, edges = np.abs(rest - value).min(), marked[1:] != marked[:-1]
    steps = np.abs(np.diff(values))
    usual = steps[~(marked[1:] | marked[:-1])]
    if high == low or not len(usual) or gap < (_LEAST_GAP if marked.sum() > 1 else _LONE_GAP) * (high - low):
        return False
    return bool(
        gap > _LONE_GAP * (high - low) or np.median(steps[edges]) > _JUMP * np.quantile(usual, _STEP_QUANTILE)
    )


def without_dropouts(values: Array, name: str, notes: list[Diagnostic]) -> Array:
    """The readings (n,) with NaN in place of out-of-range values. `values` are in the file's own unit."""
    for _ in range(_MOST_VALUES):
        known = values[np.isfinite(values)]
        ends = (known.max(), known.min()) if len(known) else ()
        if (value := next((end for end in ends if _is_dropout(known, end)), None)) is None:
            break
        count = int(np.sum(known == value))
        notes.append(
            Diagnostic.warning(
                "out-of-range-samples",
                "{count:#sample} of {header!r} read {value:g}, far from the rest: that is taken to be "
                "the sensor's out-of-range value, and left as a gap.",
                count=count,
                header=name,
                value=value,
            )
        )
        values = np.where(values == value, np.nan, values)
    return values
