"""The mount's travel against time, from whichever source is best: an accepted model, the sensors or the
samples.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.signal.kalman_smoother import differentiate
from recoillab._burst.signal.preprocess import Signal

_FEWEST_TO_SMOOTH = 2  # samples a time scale: with fewer, smoothing would cut the peaks


@dataclass(frozen=True)
class Path:
    """In SI, rearward positive."""

    t: Array
    travel: Array
    """From the rest position."""
    velocity: Array
    rest_position: float = 0.0
    """The rest position in the signal."""
    correction: Array | None = None
    """To add to the travel: the mean of what a model leaves over in the nearby samples."""

    @classmethod
    def of_samples(cls, signal: Signal) -> Path:
        t, x = signal.t, signal.x
        if signal.coarse or signal.time_scale < _FEWEST_TO_SMOOTH * signal.dt:
            return cls(t, x, np.gradient(x, t))
        motion = differentiate(t, x, signal.noise)
        return cls(
            t, motion.position, np.where(np.isnan(motion.velocity), np.gradient(x, t), motion.velocity)
        )

    def measured_mm(self, index: int) -> float:
        return 1e3 * float(
            self.travel[index]
            + self.rest_position
            + (0 if self.correction is None else self.correction[index])
        )

    def fastest_approach(self, index: int, time_scale: float) -> float:
        """The greatest forward velocity just before a point, where a stop already slows the mount."""
        first = min(int(np.searchsorted(self.t, self.t[index] - time_scale / 3)), max(index - 1, 0))
        return float(-self.velocity[first : index + 1].min())
