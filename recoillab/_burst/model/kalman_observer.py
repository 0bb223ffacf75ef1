"""The noise model of the prediction-error method: how far the model is believed, compared with the samples.

What a model lacks is treated as noise of three kinds: a random force at all times, an error in position
during force pulses, and an error in a stop's force. Each strength is found by maximum likelihood. They start
high, and fall as the model comes to explain the trace. So an error at one moment cannot bias the whole fit,
and whatever is left widens the intervals.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from design._physics.compiled import compiled
from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.model.terms.base import Run

_DAMPING = 0.4  # a usual damper's, in radians a time scale
_REACH = 0.3  # time scales: how far a force pulse's or a stop's uncertainty spreads each way
# Each strength's least value, greatest value and step. With a tighter bandwidth, ringing would outweigh the
# recoil itself.
_RANGES = {"bandwidth": (0.02, 3.5, 1.5), "in_pulses": (1e-4, 0.06, 3.0), "in_stops": (1e-3, 0.3, 3.0)}


@dataclass(frozen=True)
class KalmanObserver:
    bandwidth: float = _RANGES["bandwidth"][1]
    """In radians a time scale: for a stray force at all times."""
    in_pulses: float = _RANGES["in_pulses"][1] / 3
    """Error in position during a force pulse, whose shape is never quite known, in load times time scale
    squared.
    """
    in_stops: float = _RANGES["in_stops"][1] / 3
    """Error in a stop's force, as a share of it."""
    strict: bool = False
    """Holds the last two where they are."""
    held: bool = False
    """Holds the bandwidth too."""

    def ways(self, every: bool) -> Iterator[tuple[str, float]]:
        """Each strength, with the factors by which it may step down and up."""
        for name in _RANGES if every and not self.strict else ("bandwidth",) * (not self.held):
            yield name, _RANGES[name][2]

    def scaled(self, name: str, factor: float) -> KalmanObserver | None:
        """None beyond its range."""
        value, (least, most, _) = getattr(self, name) * factor, _RANGES[name]
        changes: dict[str, Any] = {name: value}
        return replace(self, **changes) if least <= value <= 1.001 * most else None

    @property
    def is_tightest(self) -> bool:
        return self.scaled("bandwidth", _RANGES["bandwidth"][2]) is None

    def without_stray_force(self) -> KalmanObserver:
        return replace(self, bandwidth=_RANGES["bandwidth"][0])

    def held_slack(self) -> KalmanObserver:
        """An observer that applies almost no correction, and is not tuned again."""
        return replace(self.made_strict().without_stray_force(), held=True)

    def made_strict(self) -> KalmanObserver:
        """With no extra uncertainty about force pulses or stops."""
        return KalmanObserver(self.bandwidth, _RANGES["in_pulses"][0], _RANGES["in_stops"][0], strict=True)

    def gains(self, run: Run, where: tuple[Array, Array]) -> Array:
        """`where` is what `activity` gave."""
        problem, piece, signal = run.problem, run.piece, run.problem.signal
        noise = 1 + (self.in_pulses * signal.time_scale**2 * where[0] / signal.noise) ** 2
        stray = (
            (self.bandwidth / signal.time_scale) ** 4 + (self.in_stops * where[1] / signal.noise) ** 2
        ) * signal.dt
        lost = np.outer([signal.span, problem.velocity], piece.lost / signal.noise) ** 2
        return _kalman_gains(
            np.diff(piece.t, prepend=piece.t[0]), _DAMPING / signal.time_scale, noise, stray, lost
        )


@compiled()
def _kalman_gains(waits: Array, damping: float, noise: Array, stray: Array, lost: Array) -> Array:
    """Kalman gains for a damped mass under a white random force w: x'' = -damping x' + w, with x measured.

        P = F P F' + Q,   S = P[0, 0] + noise,   K = P[:, 0] / S,   P = P - K S K'
        F = [[1, (1 - e) / damping], [0, e]],    e = exp(-damping wait)

    Q is taken to leading order in damping * wait. `waits` are in s and `damping` in 1/s. Variances are in
    units of a usual sample's, as is each sample's `noise`. `stray` is w's spectral density before each
    sample. `lost` is (2, samples): variance that is added to the position and the velocity after a gap.

    Returns (3, samples): the gains on position and on velocity, and the innovation's variance S.
    """
    out = np.empty((3, len(waits)))
    xx = xv = vv = 0.0
    for k in range(len(waits)):
        kept = math.exp(-damping * waits[k])
        reach = (1 - kept) / damping
        xx += 2 * reach * xv + reach**2 * vv + stray[k] * reach**2 * waits[k] / 3 + lost[0, k]
        xv = kept * (xv + reach * vv) + stray[k] * reach**2 / 2
        vv = kept**2 * vv + stray[k] * reach * (1 + kept) / 2 + lost[1, k]
        total = xx + noise[k]
        out[0, k], out[1, k], out[2, k] = xx / total, xv / total, total
        xx, xv, vv = xx * noise[k] / total, xv * noise[k] / total, max(vv - xv * xv / total, 0.0)
    return out


def activity(run: Run) -> tuple[Array, Array]:
    """The size of the load and of the stops' force, about each sample."""
    piece, rows = run.piece, run.rows
    stop = np.maximum(
        np.abs(rows[core.STOP_FORCE] + rows[core.STOP_DRAG]) - 2 * abs(run.forces.absorber.preload), 0
    )
    width = 2 * round(max(_REACH * run.problem.time_scale, run.problem.signal.dt / 2) / piece.step) + 1
    spread = maximum_filter1d([np.abs(run.forces.load), stop], width)[:, piece.samples[0].astype(int)]
    return spread[0], spread[1]
