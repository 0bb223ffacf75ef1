"""Finding shots: a shot is a sudden gain of rearward speed that a stop's rebound cannot explain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from recoillab._burst.signal import Signal, even_grid
from vision.types import Array

_LONGEST_BRIDGE = 16
"""In windows. A longer gap may hold more than one shot."""


@dataclass(frozen=True)
class Kicks:
    times: Array
    """About the middle of each pulse."""
    gains: Array
    """The speed gained, roughly."""


def find_kicks(signal: Signal, *, generous: bool = False) -> Kicks:
    """`generous` also takes every strong rebound, for the fit to judge."""
    t, x = even_grid(signal.t, signal.x, signal.dt)
    n = max(round(signal.window / signal.dt), 1)
    if len(x) < 2 * n + 2:
        return Kicks(np.empty(0), np.empty(0))
    padded = np.concatenate([np.full(n, np.nan), x, np.full(n, np.nan)])
    before, after = (x - padded[: -2 * n]) / (n * signal.dt), (padded[2 * n :] - x) / (n * signal.dt)
    # At the start, judge the earlier speed from whatever samples there are.
    before[1:n] = (x[1:n] - x[0]) / (np.arange(1, n) * signal.dt)
    before[: max(1, n // 3)] = np.nan
    gain = np.nan_to_num(after - before)
    typical = max(gain.max(), 0.5 * np.nanmax(after))
    least = max(0.2 * typical, 12 * signal.noise / (n * signal.dt))

    gap = np.searchsorted(signal.t, t, side="left") - 1
    found: list[int] = []
    doubtful: list[int] = []
    claimed = np.zeros(len(x), bool)
    crests = np.flatnonzero((gain > least) & (gain >= np.roll(gain, 1)) & (gain >= np.roll(gain, -1)))
    for i in crests[np.argsort(-gain[crests])]:
        if claimed[i]:
            continue
        near = slice(max(i - n, 0), i + 2 * n + 1)
        leaving = np.nanmax(after[i : i + n + 1])
        arriving = -np.nanmin(before[max(i - 2 * n, 0) : i + 1])
        at_front = (
            x[near].min()
            < max(x.min(), 0) + (0.01 if signal.zero_known else 0.04) * signal.span + arriving * signal.dt / 2
        )
        rebound = at_front and leaving < 0.95 * arriving
        if rebound and leaving > 0.5 * arriving and gain[i] > 0.5 * typical:
            doubtful.append(int(i))
            rebound = not generous
        if rebound or (leaving < 0.08 * typical and gain[i] < 0.6 * typical):
            continue
        found.append(int(i))
        low, high = max(i - 2 * n, 0), min(i + 2 * n, len(x) - 1)
        # A pulse hidden in a gap shows as a kink at each end of the bridge across it.
        low = int(np.searchsorted(t, signal.t[max(gap[low], 0)]))
        high = int(np.searchsorted(t, signal.t[min(gap[high] + 1, len(signal.t) - 1)]))
        claimed[max(low - n, 0) : high + n + 1] = True
    # Across a longer gap the kinks are slight, but the mount comes out further back than it was heading.
    for last in np.flatnonzero(np.diff(signal.t) > 3 * signal.window):
        a, b = np.minimum(np.searchsorted(t, signal.t[last : last + 2]), len(t) - 1)
        heading = max(x[a] + np.nan_to_num(before[a]) * (t[b] - t[a]), x.min())
        if (
            t[b] - t[a] < _LONGEST_BRIDGE * signal.window
            and not claimed[a:b].any()
            and x[b] > heading + 0.3 * signal.span
        ):
            found.append(int(a + (b - a) // 3))
            gain[found[-1]] = typical
    if len(found) > 2:
        # A weak shot fired into the front stop looks like a rebound. Where one falls on a missing beat it
        # goes to the fit, which drops it again if it carries no impulse.
        period = np.quantile(np.diff(np.sort(t[found])), 0.4)
        for i in doubtful:
            if 0.85 < np.abs(t[found] - t[i]).min() / period < 1.15:
                found.append(i)
    order = sorted(found)
    return Kicks(t[order], gain[order])
