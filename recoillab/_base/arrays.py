"""The type of a NumPy array."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def along_rows(at: Array, rows: Sequence[Sequence[float]] | Array) -> Array:
    """Straight lines through rows of (x, y), carried on beyond them at the slope of the last tenth."""
    x, y = np.transpose(rows)
    inward = 0.1 * (x[-1] - x[0])
    before, after = (np.interp(end + step, x, y) for end, step in ((x[0], inward), (x[-1], -inward)))
    beyond = np.minimum(at - x[0], 0) * (before - y[0]) + np.maximum(at - x[-1], 0) * (y[-1] - after)
    return np.asarray(np.interp(at, x, y) + beyond / inward)
