"""A rolling shutter takes each line a little later than the one before."""

from __future__ import annotations

import numpy as np

from vision.types import Array

SCANS = {"down": (0, 1), "up": (0, -1), "right": (1, 0), "left": (-1, 0)}


def exposure_delays(centres: Array, size: tuple[int, int], readout_s: float, scan: str) -> Array:
    """How much later the part is seen in each frame than where it rests. `size` is the width and height.

    Positions stay as measured and their times move, so nothing is interpolated.
    """
    place = centres / size @ SCANS[scan]
    known = np.flatnonzero(np.isfinite(place))
    return np.asarray(readout_s * np.interp(np.arange(len(place)), known, place[known] - place[known[0]]))
