"""A rolling shutter takes each line a little later than the one before."""

from __future__ import annotations

import numpy as np

from vision.types import Array

SCANS = {"down": (0, 1), "up": (0, -1), "right": (1, 0), "left": (-1, 0)}


def exposure_delays(centres: Array, size: tuple[int, int], readout_s: float, scan: str) -> Array:
    """How much later the part is exposed in each frame (n,) than at its first known position, in s.

        delay = readout_s * (position - first position) / image size,    along the scan direction

    `centres` (n, 2) and `size` (width, height) are in px. The lines are assumed to be read at a constant
    rate. Positions stay as measured and their times move; only the delays of invalid frames are interpolated.
    """
    place = centres / size @ SCANS[scan]
    known = np.flatnonzero(np.isfinite(place))
    return np.asarray(readout_s * np.interp(np.arange(len(place)), known, place[known] - place[known[0]]))
