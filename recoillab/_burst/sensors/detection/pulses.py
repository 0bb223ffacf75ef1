"""Force pulses in a measured load, or in an acceleration."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks, peak_widths

from recoillab._base.arrays import Array

_FAINTEST = 0.08  # of the tallest pulse
_FOOT = 0.95  # of a pulse's height, down from its top: where it is taken to begin and end
_BROADEST = 2.7  # times the tallest pulse's width: a broader and lower rise is a sustained force
_CLEAR_OF_NOISE = 6  # standard deviations


class Pulse(NamedTuple):
    """By sample."""

    first: int
    top: int
    last: int
    area: float
    """Above the level of its feet, in the values' unit times samples; negative for a forward pulse."""


def half_height_width(values: Array) -> float:
    """Of the tallest peak, in samples."""
    top = int(np.argmax(values))
    low = np.flatnonzero(values < values[top] / 2)
    return float(low[low > top].min(initial=len(values)) - low[low < top].max(initial=-1) - 1)


def pulse_length(values: Array) -> float:
    """Of the tallest peak, in samples. A half-sine is above half its height for two thirds of its length."""
    return 1.5 * half_height_width(values)


def find_pulses(values: Array, noise: float = 0, ways: tuple[int, ...] = (1, -1)) -> list[Pulse]:
    """In order of time. `values` are already smooth, and zero where no force acts."""
    least, width = max(_FAINTEST * values.max(), _CLEAR_OF_NOISE * noise), half_height_width(values)
    reach, found = 2 * round(_BROADEST * width) + 3, []
    for way in ways:
        heights = np.maximum(way * values, 0)
        tops, peaks = find_peaks(heights, height=least, prominence=least, wlen=reach)
        bases = peaks["prominences"], peaks["left_bases"], peaks["right_bases"]
        _, levels, firsts, lasts = peak_widths(heights, tops, _FOOT, bases)
        for top, level, first, last in zip(
            tops, levels, firsts.astype(int), np.ceil(lasts).astype(int), strict=True
        ):
            area = float(np.sum(heights[first : last + 1] - level))
            found.append(Pulse(int(first), int(top), int(last), way * area))
    if tallest := max(found, key=lambda pulse: values[pulse.top], default=None):
        longest, low = _BROADEST * (tallest.last - tallest.first), values[tallest.top] / 2
        found = [
            pulse for pulse in found if pulse.last - pulse.first < longest or abs(values[pulse.top]) > low
        ]
    # A peak on the flank of a taller one belongs to it.
    found.sort(key=lambda pulse: (pulse.first, -pulse.last))
    reached = np.maximum.accumulate([-1, *(pulse.last for pulse in found)])
    return [pulse for pulse, end in zip(found, reached, strict=False) if pulse.top > end]


def between_pulses(values: Array, noise: float, margin: int) -> Array:
    """True at each sample that is more than `margin` samples from any pulse."""
    free = np.ones(len(values), bool)
    for pulse in find_pulses(values, noise):
        free[max(pulse.first - margin, 0) : pulse.last + margin + 1] = False
    return free
