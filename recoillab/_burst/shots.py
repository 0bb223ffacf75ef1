"""What each shot did, read from the fitted model and checked against the samples."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from recoillab._burst import model as m
from recoillab._burst.detect import Kicks
from recoillab._burst.identify import Identified
from recoillab._burst.least_squares import Fit
from recoillab._burst.signal import Signal
from recoillab._files import Record
from vision.types import Array

WEAK_SHARE = 0.85
_UNRESOLVED_IMPULSE, _WELL_SEEN = 0.15, 0.05  # half-widths of the interval, over the impulse
_LEAST_LANDING_M_S = 0.02


@dataclass(frozen=True)
class Motion:
    """The fitted motion on a fine grid."""

    t: Array
    bounds: Array
    x: Array
    v: Array
    force: Array
    """Passed to the mount, for each unit of mass."""

    @classmethod
    def of(cls, fit: Fit) -> Motion:
        problem = fit.problem
        starts = problem.t[problem.bounds[:-1]]
        lasts = problem.t[problem.bounds[1:] - 1]
        # Carry each stretch on to the next, unless a long rest lies between.
        ends = np.minimum(np.append(starts[1:], lasts[-1]), lasts + 1000 * problem.step)
        pieces = [
            np.arange(a, max(b, a + problem.step), problem.step) for a, b in zip(starts, ends, strict=True)
        ]
        t, bounds = np.concatenate(pieces), np.cumsum([0, *map(len, pieces)])
        return cls(t, bounds, *fit.problem.run(fit.values, t, bounds))


def interval(value: float, sd: float, dof: float, scale_sd: float = 0.0) -> list[float]:
    """A 95% interval, widened for the relative uncertainty of the scale."""
    half = math.hypot(special.stdtrit(dof, 0.975) * sd, 1.96 * scale_sd * value)
    return [value - half, value + half]


def blank_shot(time: float) -> Record:
    keys = (
        "time_s_ci95 position_at_firing_mm velocity_at_firing_m_s peak_mm peak_time_s stroke_mm recovery_mm "
        "recovery_s impulse_ns impulse_ns_ci95 hit_rear_stop hit_front_stop landing_speed_m_s "
        "rear_overtravel_mm front_overtravel_mm weak"
    )
    return {"time_s": time, **dict.fromkeys(keys.split()), "fully_seen": False}


def _seen(signal: Signal, start: float, end: float) -> bool:
    """Whether the samples cover the time with no gap that could hide part of a pulse."""
    first, last = np.searchsorted(signal.t, [start, end])
    if first == 0 or last == len(signal.t):
        return False
    return bool(np.diff(signal.t[first - 1 : last + 1]).max() <= max(0.6 * signal.window, 1.5 * signal.dt))


def _mark_rear(shot: Record, stop: float | None) -> None:
    if stop is not None:
        shot["hit_rear_stop"] = shot["peak_mm"] > 1e3 * stop
        shot["rear_overtravel_mm"] = max(shot["peak_mm"] - 1e3 * stop, 0.0)


def shots_from_samples(signal: Signal, kicks: Kicks, stroke: float | None) -> list[Record]:
    """What the samples alone show, for when the model cannot be trusted."""
    shots = []
    for kick, end in zip(kicks.times, np.append(kicks.times[1:], np.inf), strict=True):
        shot = blank_shot(float(kick - 0.6 * signal.window))
        shot["position_at_firing_mm"] = 1e3 * float(np.interp(shot["time_s"], signal.t, signal.x))
        if len(x := signal.x[(signal.t >= kick) & (signal.t < end)]):
            shot["peak_mm"] = 1e3 * float(x.max())
            _mark_rear(shot, stroke if signal.zero_known else None)
        shots.append(shot)
    return shots


def shots_from_model(
    signal: Signal,
    found: Identified,
    motion: Motion,
    mass: float | None,
    stroke: float | None,
    scale_sd: float,
) -> list[Record]:
    fit = found.fit
    own = fit.values[m.SHARED :].reshape(-1, m.OWN)
    sd = np.sqrt(np.diag(fit.covariance))[m.SHARED :].reshape(-1, m.OWN)
    pulse, home = math.exp(fit.values[m.LOG_PULSE]), float(fit.values[m.REST])
    resolved = 2 * sd[:, m.J] < _UNRESOLVED_IMPULSE * own[:, m.J]
    usual = float(np.median(own[resolved, m.J])) if resolved.any() else math.nan
    stop = stroke if stroke is not None and signal.zero_known else found.rear_stop

    def measured(index: int) -> float:
        """The model's position, moved by what the nearby samples have left over."""
        near = np.abs(fit.problem.t - motion.t[index]) <= max(signal.window / 2, 1.1 * signal.dt)
        return 1e3 * float(motion.x[index] + (fit.residual[near].mean() if near.any() else 0))

    shots = []
    for i, (onset, j) in enumerate(own[:, [m.ONSET, m.J]].tolist()):
        if onset < signal.t[0]:
            continue  # fired before the trace began
        shot = blank_shot(onset)
        shots.append(shot)
        shot["time_s_ci95"] = interval(onset, sd[i, m.ONSET], fit.dof)
        first, last = np.searchsorted(motion.t, [onset, own[i + 1, m.ONSET] if i + 1 < len(own) else np.inf])
        shot["position_at_firing_mm"] = 1e3 * float(np.interp(onset, motion.t, motion.x))
        shot["velocity_at_firing_m_s"] = float(np.interp(onset, motion.t, motion.v))
        if resolved[i]:
            shot["weak"] = j < WEAK_SHARE * usual if len(own) > 1 else None
            if mass:
                shot["impulse_ns"] = mass * j
                shot["impulse_ns_ci95"] = interval(mass * j, mass * sd[i, m.J], fit.dof, scale_sd)
        if last - first < 2 or (top := first + int(np.argmax(motion.x[first:last]))) == len(motion.t) - 1:
            continue  # the trace ends before the peak
        # The next pulse takes a moment to stop the mount, which runs on forward meanwhile.
        tail = slice(top, int(np.searchsorted(motion.t, motion.t[last - 1] + pulse / 2)))
        low = top + int(np.argmin(motion.x[tail]))
        shot["peak_mm"], shot["peak_time_s"] = measured(top), float(motion.t[top])
        shot["stroke_mm"] = shot["peak_mm"] - shot["position_at_firing_mm"]
        shot["recovery_mm"] = shot["peak_mm"] - measured(low)
        shot["fully_seen"] = bool(2 * sd[i, m.J] < _WELL_SEEN * j) and _seen(
            signal, onset, max(onset + pulse, motion.t[top])
        )
        shot["hit_rear_stop"], shot["rear_overtravel_mm"] = False, 0.0
        _mark_rear(shot, stop)
        arrived = np.flatnonzero(motion.x[tail] <= home)
        if not len(arrived) and last == len(motion.t) and motion.x[-1] > home + 0.01 * signal.span:
            continue  # the trace ends on the way home
        shot["hit_front_stop"], shot["front_overtravel_mm"] = False, 0.0
        if len(arrived):
            shot["recovery_s"] = float(motion.t[top + arrived[0]] - motion.t[top])
            landing = slice(
                int(np.searchsorted(motion.t, motion.t[top + arrived[0]] - signal.window / 3)),
                top + arrived[0] + 1,
            )
            shot["landing_speed_m_s"] = speed = float(-motion.v[landing].min())
            shot["hit_front_stop"] = speed > _LEAST_LANDING_M_S
            shot["front_overtravel_mm"] = 1e3 * float(home - motion.x[tail].min())
    return shots
