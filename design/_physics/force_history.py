"""A round's force against time, and the least force with which any absorber can hold a burst."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from design.numerics import Array, DesignError

# Tuning values.
_STEPS_A_ROUND = 160  # within about 1% of the result for finer steps, where force pulses last 3 ms or more
_GRID_POINTS, _STEP_SHARE = (
    4001,
    1e-6,
)  # on which the pulses are found; and the time that a step in force takes
_OPENING_WIDTHS = 4  # of the main pulse at half its height: a force that lasts longer is a sustained one
_PULSE_SHARE, _PULSE_FOOT = 0.05, 0.005  # of the peak: the least height of a pulse, and where it begins
_LEAST_LULL = 0.25  # of its length: what is left of the time between two force pulses at a faster rate
_MOST_ROUNDS = 10  # fewer rounds than are fired can only lower the result, so it stays a lower bound


@dataclass(frozen=True)
class ForceHistory:
    """Straight lines between points, rearward positive; no force before the first or after the last."""

    time: tuple[float, ...]
    """From zero, rising."""
    force: tuple[float, ...]

    @cached_property
    def _points(self) -> tuple[Array, Array, Array]:
        time, force = np.array(self.time), np.array(self.force)
        return time, force, np.concatenate([[0], np.cumsum(np.diff(time) * (force[1:] + force[:-1]) / 2)])

    @property
    def impulse(self) -> float:
        """The net impulse in N s."""
        return float(self._points[2][-1])

    @cached_property
    def gross(self) -> tuple[float, float]:
        """The rearward impulse and the forward one, each over the net."""
        steps = np.diff(self._points[2]) / self.impulse
        return float(steps[steps > 0].sum()), float(-steps[steps < 0].sum())

    @cached_property
    def peak(self) -> float:
        """The greatest force either way, over the net impulse."""
        return max(map(abs, self.force)) / self.impulse

    def given(self, times: Array) -> Array:
        """The share of the net impulse that is given by each time."""
        time, force, total = self._points
        within = np.clip(times, 0, time[-1])
        before = np.clip(np.searchsorted(time, within, side="right") - 1, 0, len(time) - 2)
        partial = (within - time[before]) * (force[before] + np.interp(within, time, force)) / 2
        return np.asarray((total[before] + partial) / total[-1])

    def mean_force(self, times: Array, width: float) -> Array:
        """The mean force over `width` seconds about each time, for a net impulse of 1 N s."""
        return (self.given(times + width / 2) - self.given(times - width / 2)) / width


def _pulses(history: ForceHistory) -> list[tuple[float, float]]:
    """The start and the end of each force pulse, by a top-hat transform of the force's size.

    A pulse is what stands above the sustained force, which is the morphological opening of that size with a
    window of some widths of the main pulse.
    """
    from scipy import ndimage

    times = np.linspace(0, history.time[-1], _GRID_POINTS)
    size = np.abs(np.interp(times, history.time, history.force))
    upper_halves, _ = ndimage.label(size >= size.max() / 2)
    window = _OPENING_WIDTHS * np.count_nonzero(upper_halves == upper_halves[size.argmax()])
    above = (size - ndimage.grey_opening(np.pad(size, window), window)[window:-window]) / size.max()
    runs = ndimage.find_objects(ndimage.label(above > _PULSE_FOOT)[0])
    return [
        (float(times[max(rows.start - 1, 0)]), float(times[min(rows.stop, len(times) - 1)]))
        for (rows,) in runs
        if above[rows].max() >= _PULSE_SHARE
    ]


@lru_cache(maxsize=128)
def at_rate(history: ForceHistory, factor: float) -> ForceHistory:
    """The round as it is at `factor` times the firing rate, with each force pulse at the same phase.

    A pulse keeps its length and its impulse, and its start moves from t to t / factor. The time between the
    pulses stretches to suit, and a sustained force there keeps its impulse.
    """
    if factor == 1:
        return history
    time, force, end = np.array(history.time), np.array(history.force), history.time[-1]
    rows, done, moved = [(0.0, float(force[0]))], 0.0, 0.0
    for start, finish in [*_pulses(history), (end, end)]:
        is_between = done < start < end  # what follows the last pulse has no phase to arrive at
        lull = max((start / factor - moved) / (start - done), _LEAST_LULL) if is_between else 1 / factor
        for first, last, stretch in ((done, start, lull), (max(start, done), finish, 1.0)):
            if last > first:
                # The force steps where the stretch changes, so each piece begins a moment late.
                begins = first + _STEP_SHARE * (last - first)
                own = np.array([begins, *time[(time > begins) & (time < last - _STEP_SHARE * end)], last])
                rows += zip(
                    moved + stretch * (own - first), np.interp(own, time, force) / stretch, strict=True
                )
                moved += stretch * (last - first)
        done = finish
    times, forces = np.transpose(rows).tolist()
    return ForceHistory(tuple(times), tuple(forces))


@lru_cache(maxsize=64)
def least_force(
    history: ForceHistory, impulse: float, mass: float, stroke: float, frequency: float, rounds: int
) -> float:
    """The theoretical minimum force in N for a burst (limiting performance analysis), as a linear programme.

        minimise P  subject to  |R[k]| <= P  and  0 <= x[k] <= stroke,
        where m (x[k+1] - 2 x[k] + x[k-1]) / h^2 = load[k] - R[k], from rest

    The resisting force R is free at each time step h, so the result holds for any absorber, passive or
    active. `history` is scaled to `impulse` and repeated at `frequency` in Hz. Units are SI.
    """
    from scipy import optimize, sparse

    rounds = min(rounds, _MOST_ROUNDS)
    stopping = 4 * mass * stroke / impulse  # twice what the least force takes to stop one brief round
    step = min(1 / frequency, history.time[-1] + 4 * stopping) / _STEPS_A_ROUND
    wait = _STEPS_A_ROUND * step  # after a longer wait the mount would be in the rest position
    times = step * np.arange(math.ceil(((rounds - 1) * wait + history.time[-1] + stopping) / step) + 2)
    load = impulse * np.sum([history.mean_force(times - i * wait, step) for i in range(rounds)], axis=0)
    # In units of the stroke, and of the force that moves the mass one stroke in a step. x[0] is zero.
    unit, count = mass * stroke / step**2, len(times)
    curvature = sparse.diags([1.0, -2.0, 1.0], [0, -1, -2], (count, count))
    peak = -np.ones((count, 1))
    peak[0] /= 2  # half of the first step lies before the round
    found = optimize.linprog(
        np.append(np.zeros(count), 1),
        A_ub=sparse.bmat([[-curvature, peak], [curvature, peak]]) * 1e4,
        b_ub=np.concatenate([-load, load]) / unit * 1e4,
        bounds=[(0, 1)] * count + [(0, None)],
    )
    if not found.success:
        raise DesignError(
            "no-force-bound", "no bound on the force was found for this load. Check the history's units."
        )
    return float(found.x[-1] * unit)
