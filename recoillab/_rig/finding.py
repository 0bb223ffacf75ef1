"""Where the cycles of a rig log lie, whatever its wave.

The turning points are found first. A run of them that keeps to the same two levels is one condition of the
test, and is cut into periods. A block too short for a run is a cycle if its loop of force and position
closes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from recoillab._base.arrays import Array

# Tuning values.
_LEAST_STROKE, _NOISES = 0.02, 12  # a stroke exceeds this share of the block's range, and this much noise
_NOISE_ALLOWANCE = 6  # standard deviations of noise that are added to each tolerance on position
_SAME_LEVEL = 0.12  # of the stroke: turning points within this belong to one condition of the test
_REPEATS = 0.03  # of the stroke: the most by which the wave may differ from itself a period later
_STEADY = 0.05  # of the period: if the periods spread more than this, the test is a sweep
_AT_REST = 0.004  # of the stroke: the rig is waiting while it stays this near to a turning point
_PAUSE = 0.5  # of the time that a stroke takes from 10 to 90%: a shorter dwell is only the shape of the wave
_CROSSING_BAND = 0.075  # of the stroke, to each side of its middle, over which a line is fitted
_CLOSES = 0.05  # of the loop's size: the largest gap between the ends of a closed loop
_LEAST_PERIOD = 0.55  # of a block that holds one cycle; over a half, so that it cannot hold two
_TAIL = 5  # samples from which a block is extrapolated past its end


class Span(NamedTuple):
    start: float
    period: float


def turning_points(x: Array, least: float) -> list[int]:
    """The rows of the wave's reversals, by a hysteresis (peak-valley) filter with the threshold `least`.

    The rows at which the first stroke begins and the last ends are included.
    """
    steps = np.sign(np.diff(x))
    moving = np.flatnonzero(steps)
    places = [0, *moving[1:][np.diff(steps[moving]) != 0].tolist(), len(x) - 1]
    values, found = x[places].tolist(), []
    low = high = way = 0
    for i, value in enumerate(values):
        high, low = i if value > values[high] else high, i if value < values[low] else low
        if way <= 0 and value - values[low] > least:
            found.append(places[low])
            way, high = 1, i
        elif way >= 0 and values[high] - value > least:
            found.append(places[high])
            way, low = -1, i
    return found + [places[high if way > 0 else low]] * bool(way)


def _least_stroke(x: Array, noise: float) -> float:
    return max(_LEAST_STROKE * float(np.ptp(x)), _NOISES * noise, 1e-6)


def travel(x: Array, noise: float) -> float:
    """The total distance that the rig moves, in both directions."""
    return float(np.abs(np.diff(x[turning_points(x, _least_stroke(x, noise))])).sum())


def _reversal(band: float) -> float:
    """The time that a sine spends within `band` of its peak, over the time of a stroke from 10 to 90%.

    `band` is a share of the stroke. The ratio is 2 acos(1 - 2 band) / (2 asin(0.8)).
    """
    return math.acos(1 - 2 * min(band, 0.5)) / math.asin(0.8)


def without_pauses(t: Array, x: Array, noise: float) -> tuple[Array, Array]:
    """The rows that are kept, and their times as if the rig had not waited between strokes.

    A dwell is the time at a turning point beyond what a sine would spend there. Noise widens the band in
    which the rig seems to stand still, and widens a sine's time in it too, so it makes no dwell.
    """
    turns, keep, waited = turning_points(x, _least_stroke(x, noise)), np.ones(len(t), bool), np.zeros(len(t))
    for before, at, after in zip(turns, turns[1:], turns[2:], strict=False):
        stroke = min(abs(x[at] - x[before]), abs(x[at] - x[after]))
        away, band = np.abs(x[before : after + 1] - x[at]), _AT_REST * stroke + _NOISE_ALLOWANCE * noise
        if len(near := before + np.flatnonzero(away < band)) < 4:
            continue
        moving = np.count_nonzero((away > 0.1 * stroke) & (away < 0.9 * stroke)) / 2
        if near[-1] - near[0] > (_reversal(band / stroke) + _PAUSE) * moving:
            # The rig rests at the median, not at the noise's extreme. The rows that are kept span one step
            # more than their number, and the band begins and ends half a step outside `near`.
            above_rest = band - np.median(away[near - before])
            kept = max(round(_reversal(above_rest / stroke) * moving) - 2, 0)
            first, last = near[0] + kept // 2, near[-1] - (kept - kept // 2)
            keep[first + 1 : last], waited[last] = False, t[last] - t[min(first + 1, last)]
    return np.flatnonzero(keep), (t - np.cumsum(waited))[keep]


def reversals(x: Array, noise: float) -> int:
    return len(turning_points(x, _least_stroke(x, noise)))


def _runs(x: Array, turns: list[int]) -> Iterator[list[int]]:
    """The runs of three or more turning points that alternate between the same two levels."""
    run = turns[:2]
    for turn in turns[2:]:
        if abs(x[turn] - x[run[-2]]) < _SAME_LEVEL * abs(x[turn] - x[run[-1]]):
            run.append(turn)
        else:
            yield from [run] * (len(run) > 2)
            run = [run[-1], turn]
    yield from [run] * (len(run) > 2)


def _crossings(t: Array, x: Array, run: list[int]) -> Array:
    """The time at which each stroke passes the run's middle level, from a least-squares line."""
    levels = x[run]
    middle, times = (np.median(levels[::2]) + np.median(levels[1::2])) / 2, []
    for a, b in pairwise(run):
        off = (x[a : b + 1] - middle) * np.sign(x[b] - x[a])
        band = _CROSSING_BAND * abs(x[b] - x[a])
        first = max(int(np.searchsorted(np.maximum.accumulate(off), -band)) - 1, 0)
        rows = slice(
            a + first, a + max(int(np.searchsorted(np.maximum.accumulate(off), band)), first + 1) + 1
        )
        lead, rise = t[rows] - t[rows].mean(), x[rows] - middle
        slope = float(lead @ rise)
        times.append(t[rows].mean() - (rise.mean() * float(lead @ lead) / slope if slope else 0))
    return np.array(times)


def _closing_period(t: Array, x: Array, force: Array) -> float | None:
    """The period of a block of about one cycle: the time at which its loop of force and position closes."""
    if len(t) < 3 * _TAIL or not np.ptp(force):
        return None
    step, state = float(np.median(np.diff(t))), np.array([x / np.ptp(x), 0.5 * force / np.ptp(force)])
    beyond = t[-1] + step * np.arange(1, 3)
    tail = np.polynomial.polynomial.polyfit((t[-_TAIL:] - t[-1]) / step, state[:, -_TAIL:].T, 2)
    state = np.hstack([state, np.polynomial.polynomial.polyval((beyond - t[-1]) / step, tail)])
    times = np.append(t, beyond)
    trials = np.arange(t[0] + _LEAST_PERIOD * (t[-1] - t[0]), times[-1], min(step, (t[-1] - t[0]) / 100) / 8)
    apart = np.array([np.interp(trials, times, row) - row[0] for row in state])
    # The force may jump at a turn, so the position counts for more, and must be moving the same way.
    miss = np.hypot(apart[0], np.minimum(np.abs(apart[1]), 0.8 * _CLOSES))
    way = np.sign(np.interp(trials, times, np.gradient(state[0])) * (x[2] - x[0]))
    miss[(way < 0) & (np.abs(apart[1]) > _CLOSES) & (trials < t[-1] - step)] = np.inf
    if miss.min() > _CLOSES:
        return None
    period = float(trials[np.argmin(miss)] - t[0])
    return round(period / step) * step if abs(period / step - round(period / step)) < 0.3 else period


def _repeating(t: Array, x: Array, edge: int, limit: int, period: float, tolerance: float) -> int:
    """The row, between `edge` and `limit`, up to which the wave goes on repeating."""
    way = 1 if limit > edge else -1
    rows = np.arange(edge, limit + way, way)
    near = slice(
        *np.searchsorted(t, [min(t[edge], t[limit]) - 1.1 * period, max(t[edge], t[limit]) + 1.1 * period])
    )
    strays = np.abs(np.interp(t[rows] - way * period, t[near], x[near]) - x[rows]) > tolerance
    return int(rows[max(int(np.argmax(strays)) - 1, 0)] if strays.any() else limit)


def _periods(
    t: Array, x: Array, turns: list[int], run: list[int], noise: float, period: float | None
) -> list[Span]:
    crossings = _crossings(t, x, run)
    lengths = crossings[2:] - crossings[:-2]
    if len(lengths) > 2 and np.ptp(lengths) > _STEADY * np.median(lengths):
        return [Span(a, b - a) for a, b in pairwise(crossings[::2].tolist())]
    period = float(lengths.mean()) if len(lengths) else period or float(t[run[2]] - t[run[0]])
    first, last = turns.index(run[0]), turns.index(run[-1])
    tolerance = _REPEATS * abs(x[run[1]] - x[run[0]]) + _NOISE_ALLOWANCE * noise
    begin = t[_repeating(t, x, run[0], turns[first - 1] if first else 0, period, tolerance)]
    end = t[
        _repeating(t, x, run[-1], turns[last + 1] if last + 1 < len(turns) else len(t) - 1, period, tolerance)
    ]
    step = float(np.median(np.diff(t[run[0] : run[2] + 1])))
    count = int((end - begin + 2.5 * step + 0.02 * period) / period) if period > 0 else 0
    start = (
        begin
        if begin == t[0] == t[run[0]] or count * period > end - begin
        else (begin + end - count * period) / 2
    )
    return [Span(start + i * period, period) for i in range(count)]


def spans(t: Array, x: Array, force: Array, noise: float, period: float | None) -> list[Span]:
    """The start and period of each cycle in a block that was logged without a break.

    `period` is what the log's cycle counter shows, if it has one.
    """
    turns = turning_points(x, _least_stroke(x, noise))
    if not turns:
        return []
    if len(turns) <= 4 and np.abs(np.diff(x[turns])).min() > _least_stroke(x, noise):
        step = float(np.median(np.diff(t)))
        fits = period and _LEAST_PERIOD * (t[-1] - t[0]) < period < t[-1] - t[0] + 2.5 * step
        if lone := (period if fits else _closing_period(t, x, force)):
            return [Span(float(t[0]), lone)]
    return [span for run in _runs(x, turns) for span in _periods(t, x, turns, run, noise, period)]
