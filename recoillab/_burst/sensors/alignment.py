"""Setting the sensors' clock against the trace's: sensor time = offset + ratio * trace time.

The channel is matched by cross-correlation to series that the trace gives: an accelerometer to the second
derivative, and a load cell to functions of travel and velocity, as any absorber's force nearly is. A
compliant absorber lags its motion, so a cell's offset is then refined until m x'' + R vanishes between the
pulses.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.signal import correlate, find_peaks, lfilter

from recoillab._base.arrays import Array
from recoillab._burst.detection.rounds import count_rounds
from recoillab._burst.sensors.channels import Channel
from recoillab._burst.sensors.free_motion import rough_mobility
from recoillab._burst.sensors.gains import BALANCED, FINE, Clock, FilteredTrace, fit_cell
from recoillab._burst.signal.preprocess import Signal

_CANDIDATES, _SEARCH_BLURS = 5, 8  # offsets proposed, and how far each way each is searched
_REFINEMENTS = 3  # each gains about a digit of the offset
_SAME_CLOCK = 0.004  # clocks and nominal frame rates (1000 against 1001) agree within this
_RATIO_SEARCH, _MOST_RATIOS = 0.2, 400  # about the ratio of the two records' durations of activity
_LEAST_EXPLAINED = 0.5  # of the channel's variance, by the trace
# Rounds stray from their beat by about 1% of the period, which is 0.15 time scales. Two records of one burst
# agree on each round's time far better than that.
_SAME_ROUNDS = 0.03  # time scales, RMS
_FEW_ROUNDS = 1.5  # what three rounds add to that, as a share of it, since one of them sets the scatter
_LEAD, _LONGEST_ROUND = 2.5, 20  # time scales: the stretch that is timed, before a round's pulse and in all
_MOSTLY_SEEN = 0.7  # of that stretch: a round with longer gaps is not timed
_TIMING = 0.01  # time scales: the least error in a pulse's time
_USUAL_DRIFT = 1e-3  # the standard deviation of the ratio of two good clocks
_LAGS = (0.3, 1, 4)  # in time scales: relaxation times that stand for any compliance in the absorber
_WHOLE = 0.95  # of the motion: sensors that cover less would miss a round
_FEWEST = 20  # samples that both records must share
# Of the greatest velocity or travel: where friction turns, the stops begin, and the preload takes hold.
_TURNING, _REAR, _FRONT, _PRELOADED = 0.05, 0.95, 0.005, 0.02
_ACTIVE = 0.2  # of a record's peak: its first and last samples above this give its duration
_NO_LOAD = 0.01  # of the greatest acceleration: the scale of Cauchy's loss, unless the noise is more


@dataclass(frozen=True)
class Alignment:
    clock: Clock
    matches: bool
    """Whether the two are records of the same burst."""
    sign: int
    """That makes the channel rearward positive."""
    covered: float
    """The share of the trace's motion, by its squared velocity, that falls within the sensors' record."""
    missed_rounds: int = 0

    @property
    def whole(self) -> bool:
        return self.matches and self.covered > _WHOLE and not self.missed_rounds

    @property
    def same_clock(self) -> bool:
        return abs(self.clock.ratio - 1) < _SAME_CLOCK


def _orthonormal(series: list[Array], rows: Array) -> Array:
    columns = np.column_stack(series) * rows[:, None]
    basis, sizes, _ = np.linalg.svd(columns / (np.abs(columns).max(axis=0) + 1e-300), full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-6 * sizes[0]])


def _vertex(shifts: Array, costs: Array) -> float:
    """Where a parabola through the least cost and its neighbours is lowest."""
    best = int(np.clip(np.argmin(costs), 1, len(costs) - 2))
    before, at, after = costs[best - 1 : best + 2]
    part = np.clip((before - after) / (2 * (before - 2 * at + after) or math.inf), -1, 1)
    return float(shifts[best] + part * (shifts[1] - shifts[0]))


class _Timing(NamedTuple):
    clock: Clock
    """The straight line through each round's own best offset."""
    scatter: float
    """Their RMS distance from it, in the trace's seconds; infinite if the rounds cannot be timed."""
    spare: int = 0
    """How many rounds there are beyond the two that fix the line."""

    def rules_out(self, time_scale: float) -> bool:
        """Whether the scatter is too great for two records of one burst. Few rounds need a greater one."""
        return self.scatter > _SAME_ROUNDS * time_scale * (1 + _FEW_ROUNDS / max(self.spare, 1) ** 2)


@dataclass(frozen=True)
class _Matcher:
    trace: FilteredTrace
    channel: Channel
    is_force: bool
    time_scale: float
    round_times: tuple[float, ...]
    """As the trace alone gives them."""

    @cached_property
    def _series(self) -> list[Array]:
        """Functions of the motion at one instant, of which the channel should be nearly a sum."""
        x, v, a = self.trace.x, self.trace.velocity, self.trace.acceleration
        if not self.is_force:
            return [a]
        turn, rear = np.tanh(v / (_TURNING * np.abs(v).max())), np.maximum(x - _REAR * x.max(), 0)
        front = x < _FRONT * x.max()
        return [
            x,
            v,
            np.abs(v),
            v * np.abs(v),
            x * v,
            turn,
            x * turn,
            rear,
            x * front,
            v * front,
            np.tanh(x / (_PRELOADED * x.max())),
        ]

    @cached_property
    def _shifts(self) -> Array:
        return self.trace.blur * np.arange(-_SEARCH_BLURS, _SEARCH_BLURS + 0.1, 0.25)

    def _shifted(self, clock: Clock) -> Array:
        """The channel, in a row for each of the shifts."""
        m = self.trace
        return self.channel.at(clock.sensor_time(m.t + self._shifts[:, None]), clock.ratio * m.blur)

    def proposals(self, ratio: float, count: int = _CANDIDATES) -> list[tuple[float, Clock]]:
        """The peaks of the cross-correlation, with their heights, best first."""
        m, channel = self.trace, self.channel
        times = np.arange(channel.start, channel.t[-1], ratio * m.step)
        values = channel.at(times, ratio * m.blur)
        even = np.arange(m.t[0], m.t[-1], m.step)
        rows = (np.interp(even, m.t, row) for row in _orthonormal(self._series[:3], m.seen).T)
        power = np.sum([correlate(values, row, method="fft") ** 2 for row in rows], axis=0)
        tops = find_peaks(power, distance=max(self.time_scale / m.step, 1))[0]
        return [
            (float(power[top]), Clock(times[0] + ratio * (m.step * (top + 1 - len(even)) - even[0]), ratio))
            for top in tops[np.argsort(-power[tops])[:count]]
        ]

    def best_near(self, clock: Clock) -> tuple[float, Clock]:
        """The nearby offset at which the trace's series leave least of the channel, and the share that they
        leave.
        """
        m = self.trace
        readings = self._shifted(clock) * m.seen
        explained = np.sum((readings @ _orthonormal(self._series, m.seen)) ** 2, axis=1)
        left = 1 - explained / (np.sum(readings**2, axis=1) + 1e-300)
        return float(left.min()), clock.later(_vertex(self._shifts, left))

    def _sparsity(self, loads: Array) -> Array:
        """Cauchy's loss, by which a few large values cost little more than a few moderate ones."""
        scale = max(2 * self.trace.noise, _NO_LOAD * float(np.abs(self.trace.acceleration).max()))
        return np.asarray(np.log1p((loads / scale) ** 2))

    def sparsest_near(self, clock: Clock) -> tuple[float, Clock]:
        """The nearby offset at which the load m x'' + R is sparsest, and its cost."""
        a, forces = self.trace.acceleration[self.trace.seen], self._shifted(clock)[:, self.trace.seen]
        costs = np.array(
            [self._sparsity(a + max(rough_mobility(a, force), 0) * force).sum() for force in forces]
        )
        return float(costs.min()), clock.later(_vertex(self._shifts, costs))

    def predicted(self, clock: Clock) -> tuple[Array, Array, Array]:
        """The channel, its best prediction from the trace with lags allowed, and where both are known."""
        m = self.trace
        values, usable = m.reading(self.channel, clock)
        lagged = [
            lfilter([1.0], [1, -math.exp(-m.step / (lag * self.time_scale))], m.velocity) for lag in _LAGS
        ]
        further = [m.acceleration, m.acceleration * (m.x < 0), *lagged] if self.is_force else [m.velocity]
        basis = (
            _orthonormal([np.ones(len(values)), *self._series, *further], usable)
            if usable.any()
            else np.zeros((len(values), 1))
        )
        return values * usable, basis @ (values @ basis), usable

    def _rounds(self, usable: Array) -> list[slice]:
        """The rows from just before each round until the next, where both records hold them.

        Whole rounds are timed, since their errors are alike. Those of a pulse and of a rebound are not.
        """
        starts = np.searchsorted(self.trace.t, np.array(self.round_times) - _LEAD * self.time_scale)
        longest = round(_LONGEST_ROUND * self.time_scale / self.trace.step)
        ends = np.minimum([*starts[1:], len(usable)], starts + longest)
        parts = (slice(a, b) for a, b in zip(starts, ends, strict=False) if b > a)
        return [rows for rows in parts if usable[rows].mean() > _MOSTLY_SEEN]

    def _timing(self, clock: Clock, losses: Array, usable: Array) -> _Timing:
        """`losses` has a row for each of the shifts."""
        if len(parts := self._rounds(usable)) < 2:
            return _Timing(clock, 0.0)
        times, costs = (
            self.trace.t[[rows.start for rows in parts]],
            [losses[:, rows].sum(axis=1) for rows in parts],
        )
        shifts = np.array([_vertex(self._shifts, cost) for cost in costs])
        slope, shift = np.polyfit(times, shifts, 1)
        line = shift + slope * times
        scatter = float(np.sqrt(np.sum((shifts - line) ** 2) / max(len(times) - 2, 1)))
        # A few pulses close together say little about the ratio, so the fitted drift is shrunk toward none.
        lever = np.sum((times - times.mean()) ** 2) * _USUAL_DRIFT**2
        kept = slope * lever / (lever + max(scatter, _TIMING * self.time_scale) ** 2)
        moved = clock.later(shift + (slope - kept) * times.mean())
        return _Timing(Clock(moved.offset, clock.ratio * (1 + kept)), scatter, len(times) - 2)

    def by_prediction(self, clock: Clock) -> _Timing:
        """Each round is timed against the channel's prediction from the trace."""
        _, predicted, usable = self.predicted(clock)
        return self._timing(clock, ((self._shifted(clock) - predicted) * usable) ** 2, usable)

    def by_free_motion(self, clock: Clock) -> _Timing:
        """Each round is timed by momentum balance between its pulses."""
        values, usable = self.trace.reading(self.channel, clock)
        if not (fit := fit_cell(self.trace, values, usable, [])):
            return _Timing(clock, math.inf)
        errors = fit.errors + fit.mobility * (self._shifted(clock) - values)
        return self._timing(clock, (errors * fit.free) ** 2, usable)

    def balanced(self, clock: Clock) -> tuple[float, Clock]:
        """Gauss-Newton steps on a cell's offset.

        The mass's relative standard deviation tells how well it fits.
        """
        m, spread = self.trace, math.inf
        clock = self.by_free_motion(self.by_free_motion(clock).clock).clock
        for _ in range(_REFINEMENTS):
            values, usable = m.reading(self.channel, clock)
            if not (free := fit_cell(m, values, usable, [-np.gradient(values, m.step)])):
                break
            spread, clock = (
                free.rel_sd,
                clock.later(float(np.clip(free.others[0] / free.mobility, -m.blur, m.blur))),
            )
        return spread, clock

    def explained(self, clock: Clock) -> float:
        """The share of the channel's variance that the trace explains."""
        values, predicted, usable = self.predicted(clock)
        if usable.sum() < _FEWEST or not np.ptp(values[usable]):
            return 0.0
        return float(1 - np.var((values - predicted)[usable]) / np.var(values[usable]))

    def judged(self, clock: Clock) -> Alignment:
        m, (values, usable) = self.trace, self.trace.reading(self.channel, clock)
        if not (explained := self.explained(clock)):
            return Alignment(clock, False, 1, 0.0)
        # Either way of timing the rounds can err for some absorbers, but another burst fails both.
        timings = (self.by_prediction, self.by_free_motion)[: 1 + self.is_force]
        same = explained > _LEAST_EXPLAINED and not all(
            one(clock).rules_out(self.time_scale) for one in timings
        )
        motion = m.velocity**2 * m.seen
        covered = float(motion[usable].sum() / motion.sum())
        # A logger that the first round triggers misses the start of that round's pulse.
        onsets = clock.sensor_time(
            np.maximum(np.array(self.round_times) - self.time_scale / 4, m.t[0] + m.blur)
        )
        missed = int(np.sum((onsets < self.channel.start) | (onsets > self.channel.t[-1])))
        sign = 1 if self.is_force or values @ m.acceleration > 0 else -1
        return Alignment(clock, bool(same), sign, covered, missed)

    def at_ratio(self, ratio: float) -> Alignment:
        proposed = [clock for _, clock in self.proposals(ratio)] or [Clock(0, ratio)]
        clock = min(map(self.best_near, proposed), key=lambda pair: pair[0])[1]
        for _ in range(_REFINEMENTS):
            clock = self.best_near(self.by_prediction(clock).clock)[1]
        if self.is_force:
            starts = (clock, min(map(self.sparsest_near, proposed), key=lambda pair: pair[0])[1])
            spread, balanced = min(map(self.balanced, starts), key=lambda pair: pair[0])
            elsewhere = abs(balanced.offset - clock.offset) > self.time_scale / 2
            if spread < BALANCED:
                clock = balanced
            elif elsewhere:  # the first match may have paired a pulse with a blow on a stop
                clock = max(clock, balanced, starts[1], key=self.explained)
        return self.judged(clock)

    def other_ratios(self) -> Iterator[float]:
        """The likeliest ratio of the clocks, if the frame rate is wrong."""
        m, values = self.trace, np.abs(self.channel.values)
        moving = np.flatnonzero(np.abs(m.acceleration) * m.seen > _ACTIVE * np.abs(m.acceleration).max())
        durations = (
            np.ptp(self.channel.t[values > _ACTIVE * values.max()]),
            np.ptp(m.t[moving]) if len(moving) else 0,
        )
        if min(durations) > 0:
            count = int(np.clip(4 * _RATIO_SEARCH * durations[1] / self.time_scale, 20, _MOST_RATIOS))
            ratios = durations[0] / durations[1] * np.exp(np.linspace(-_RATIO_SEARCH, _RATIO_SEARCH, count))
            yield max(
                ratios, key=lambda ratio: max((power for power, _ in self.proposals(ratio, 1)), default=0)
            )


def align(signal: Signal, channel: Channel, is_force: bool, offset: float | None) -> Alignment:
    """`offset` is the sensors' time at the signal's time zero, if it is known. A force is already signed."""
    times = tuple(one.time for burst in count_rounds(signal, None)[2].bursts for one in burst)
    matcher = _Matcher(FilteredTrace.of(signal, FINE), channel, is_force, signal.time_scale, times)
    if offset is not None:
        return matcher.judged(Clock(offset))
    found = matcher.at_ratio(1.0)
    if not found.same_clock:  # from so far off, the refinement has not converged
        found = matcher.at_ratio(found.clock.ratio)
    if found.whole:
        return found
    return next((other for other in map(matcher.at_ratio, matcher.other_ratios()) if other.whole), found)
