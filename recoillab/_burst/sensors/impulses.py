"""Each round's impulse, by momentum balance.

Over any stretch of time the load's impulse is J = m Δv + ∫ R dt. A burst is cut into rounds just before each
onset, and its last round runs until the mount is at rest. So the mean impulse is ∫ R dt over the count, and
needs neither the mass nor the trace.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import tukey
from scipy.special import expit

from recoillab._base.arrays import Array
from recoillab._burst.outputs.firing_rate import ends_a_burst
from recoillab._burst.sensors.channels import Channel, blurred, integral
from recoillab._burst.sensors.detection.counting import Counted
from recoillab._burst.sensors.detection.pulses import find_pulses
from recoillab._burst.sensors.fusion import Fused

CELL_REL_SD = 0.005
"""Of a load cell's calibration. It is assumed, since the record cannot show it."""
_LEAD = 0.3  # of the period: the furthest before its opening pulse that a round's load may begin
_LONE_PERIOD = 16  # pulse lengths: how long a single round's load is allowed
_AT_REST = 0.03  # of the greatest force or velocity
_LASTING = 0.08  # of the greatest transmitted force: more than this at the end is load, not drift of the zero
_STILL = 0.06  # of that: the RMS force of a mount that is at rest
_SHORT_REST, _ZERO_SPAN = 12, 40  # pulse lengths: the shortest stretch wanted for the zero, and the longest
_ONE_ZERO, _NO_ZERO = 0.003, 0.01  # of the greatest force: the zero's spread with one rest, and with none
_DRIFT_UNKNOWN = 0.1  # of the zero's drift between two rests: its departure from a straight line
_VELOCITY_ERROR, _DRIFTING_VELOCITY = 0.004, 0.015  # of a round's impulse at each end: with a trace, without
_BLOCKS = 4  # of each rest, whose levels show the shape of the zero's change
_SURE, _SLOW_DECAY = 0.9, 30  # a decay is named at this probability, if it takes under so many records
_DECAY_ODDS = 0.1  # before the evidence: most cells are DC-coupled
_TAPER = 0.6  # of a Tukey window: enough to reject mains hum over a few cycles


@dataclass(frozen=True)
class MomentumBalance:
    """The rounds' stretches of a record, by sample, and the load in them."""

    fused: Fused
    """With the cell's drift taken out."""
    zero: Array
    """That drift, in N."""
    counted: Counted
    mass: float | None
    """None where only the force is known, so that the load's history is not."""
    starts: Array
    ends: Array
    zero_sd: float
    """In N."""
    complete: bool
    """Whether the load has ended within the record."""
    decay_s: float | None
    """The time constant of a cell whose reading decays."""
    spike_impulse: float
    """In N s, of lone samples that were taken for interference but may be blows on a stop."""

    @cached_property
    def momentum(self) -> Array:
        """m v + ∫ R dt, which steps up at each pulse and is level between them."""
        fused = self.fused
        assert fused.force is not None
        passed = integral(fused.force, fused.step)
        if self.mass is None or fused.velocity is None:
            return passed
        width = max(round(self.counted.pulse / 4 / fused.step), 1)
        return np.asarray(uniform_filter1d(passed + self.mass * fused.velocity, width, mode="nearest"))

    @cached_property
    def impulses(self) -> Array:
        return np.asarray(self.momentum[self.ends] - self.momentum[self.starts])

    @cached_property
    def whole(self) -> Array:
        """For each round, whether the records hold all of it, with no gap that would change its impulse."""
        fused = self.fused
        gaps = np.cumsum(~fused.seen)
        in_sensors = fused.resolution < 1.01 * fused.step or self.mass is None
        whole = (
            gaps[self.ends] == gaps[self.starts]
            if in_sensors
            else fused.seen[self.starts] & fused.seen[self.ends]
        )
        whole[-1] &= self.complete
        return np.asarray(whole)

    def impulse_sd(self, rounds: Array) -> float:
        """Of the mean over these rounds, without the cell's calibration."""
        duration = self.fused.step * float(np.mean((self.ends - self.starts)[rounds]))
        error = _VELOCITY_ERROR if self.fused.position is not None or not self.mass else _DRIFTING_VELOCITY
        at_ends = error * math.sqrt(2) * abs(float(np.median(self.impulses))) / len(rounds)
        spikes = self.spike_impulse / len(self.starts)
        return math.hypot(self.zero_sd * duration, at_ends, spikes, self._sampling_sd(rounds))

    def _sampling_sd(self, rounds: Array) -> float:
        """A force that is sampled too slowly has one integral on its even samples and another on its odd."""
        assert self.fused.force is not None
        signed = self.fused.force * (-1) ** np.arange(len(self.fused.t))
        apart = np.cumsum(signed) - signed / 2
        return self.fused.step * math.sqrt(np.mean((apart[self.ends] - apart[self.starts])[rounds] ** 2)) / 2


def _lead(load: Array, fused: Fused, counted: Counted, period: float) -> float:
    """How long before its onset a round begins. The rounds' mean load shows any pulse that precedes it."""
    times = np.arange(-_LEAD * period, counted.pulse, fused.step)
    mean = np.mean([np.interp(onset + times, fused.t, load) for onset in counted.onsets], axis=0)
    first = np.interp(counted.onsets[0] + times, fused.t, load)
    early = [
        times[pulse.first] for pulse in find_pulses(mean) if abs(first[pulse.top]) > abs(mean[pulse.top]) / 2
    ]
    return max(-min(early, default=0), 0) + counted.pulse / 2 + fused.resolution


def _settled(fused: Fused, start: int, end: int, reach: int) -> int:
    """The sample between these from which the mount is at rest, or `end`."""
    assert fused.force is not None
    moving = np.zeros(end - start, bool)
    for series in (fused.force, *([] if fused.position is None else [fused.velocity])):
        assert series is not None
        part = blurred(series[start:end], reach / 4)
        moving |= np.abs(part - np.median(part[-reach:])) > _AT_REST * np.abs(series).max()
    return min(start + int(np.flatnonzero(moving).max(initial=0)) + reach, end)


def level(values: Array) -> float:
    """The mean under a Tukey window, which neither mains hum nor a noisy velocity at the ends can move."""
    return float(np.average(values, weights=tukey(len(values) + 2, _TAPER)[1:-1]))


def _zero(fused: Fused, load: Array, rests: list[slice], noise: float) -> tuple[Array | float, float]:
    """Where no load acts, whatever the load seems to be is the cell's zero.

    Gives that, and its spread, in N.
    """
    assert fused.force is not None
    peak = float(np.abs(fused.force).max())
    if not rests:
        return float(np.median(load)), _NO_ZERO * peak
    middles, levels = np.transpose([(fused.t[rest].mean(), level(load[rest])) for rest in rests])
    # The two halves of a rest show how well its level is known, whatever the noise is like.
    halves = [np.diff([level(half) for half in np.array_split(load[rest], 2)])[0] / 2 for rest in rests]
    chance = max(
        math.sqrt(np.mean(np.square(halves)) / len(rests)),
        noise / math.sqrt(sum(r.stop - r.start for r in rests)),
    )
    unseen = _DRIFT_UNKNOWN * float(np.abs(np.diff(levels)).max()) if len(rests) > 1 else _ONE_ZERO * peak
    return np.interp(fused.t, middles, levels), math.hypot(chance, unseen)


def _decay(fused: Fused, load: Array, rests: list[slice]) -> tuple[Array, float, float] | None:
    """The zero of a cell whose reading R decays, its time constant in seconds, and the probability of that.

    A first-order decay with time constant T moves the zero by -(1 / T) ∫ R dt. Its rival is a steady drift.
    Both are fitted to the rests, and weighed by their likelihoods.
    """
    assert fused.force is not None
    if len(rests) < 2:
        return None
    passed = integral(fused.force, fused.step)
    blocks = [rows for rest in rests for rows in np.array_split(np.arange(rest.start, rest.stop), _BLOCKS)]
    levels, times, sums = (np.array([level(s[rows]) for rows in blocks]) for s in (load, fused.t, passed))
    lines = [np.polyfit(cause, levels, 1) for cause in (times, sums)]
    drifting, decaying = (
        np.sum((np.polyval(line, cause) - levels) ** 2) + 1e-300
        for line, cause in zip(lines, (times, sums), strict=True)
    )
    if lines[1][0] >= 0:
        return None
    log_odds = math.log(_DECAY_ODDS) + (len(blocks) - 2) / 2 * math.log(drifting / decaying)
    return np.polyval(lines[1], passed), -1 / lines[1][0], float(expit(log_odds))


class _Stretches(NamedTuple):
    """By sample: each round's start and end, and the rests in which no load acts."""

    starts: Array
    ends: Array
    rests: list[slice]
    complete: bool
    reach: int
    """About a pulse's length."""


def _rest_after(
    fused: Fused, start: int, end: int, period: int, reach: int, has_mass: bool
) -> tuple[slice, int, int]:
    """After a burst's last round: the samples for the zero, where the mount has settled, and where the load
    must have ended."""
    traced = has_mass and fused.position is not None
    over, settled = start + period, _settled(fused, start, end, reach)
    if over > end - 2 * reach and settled < (start + 3 * end) / 4:
        over = settled  # the record is shorter than a round is allowed, but it ends at rest
    settled = max(settled, over)
    if not traced:
        # Nothing shows that the mount has stopped creeping, so only the later part of the rest is used.
        settled += min(max(end - settled - 2 * reach, 0) * 2 // 3, _ZERO_SPAN * reach)
    first = settled
    if has_mass and (traced or settled > end - 2 * reach):  # the load is zero in free motion too
        first = min(settled, max(end - _SHORT_REST * reach, over))
    return slice(first, min(settled + _ZERO_SPAN * reach, end)), settled, over


def _stretches(fused: Fused, counted: Counted, load: Array, has_mass: bool, lasting: float) -> _Stretches:
    """A load above `lasting`, in N, has not ended."""
    onsets, pausing = counted.onsets, ends_a_burst(counted.signal, counted.onsets)
    in_burst = np.diff(onsets)[~pausing[:-1]]
    period = float(np.median(in_burst)) if len(in_burst) else _LONE_PERIOD * counted.pulse
    reach = max(round(max(counted.pulse, period / _LONE_PERIOD) / fused.step), _BLOCKS)
    starts = fused.index(onsets - (_lead(load, fused, counted, period) if has_mass else counted.pulse / 2))
    ends = np.append(starts[1:], max(len(fused.t) - 1 - reach // 2, starts[-1] + 1))
    rests = [slice(max(starts[0] - _ZERO_SPAN * reach, 0), starts[0])] * counted.signal.starts_at_rest
    complete = True
    for i in np.flatnonzero(pausing):
        end = int(ends[i])
        rest, settled, over = _rest_after(
            fused, int(starts[i]), end, round(period / fused.step), reach, has_mass
        )
        if rest.stop - rest.start >= 2 * reach and level(load[rest]) < lasting:
            rests.append(rest)
            ends[i] = min(settled, end)
        elif i == len(onsets) - 1:
            complete = has_mass and over <= end and abs(level(load[end - 2 * reach : end])) < lasting
    rests = [rest for rest in rests if rest.stop - rest.start >= _BLOCKS]
    return _Stretches(starts, np.minimum(ends, len(fused.t) - 1), rests, complete, reach)


def _averaged_zero(
    fused: Fused, load: Array, found: _Stretches, noise: float
) -> tuple[Array, float, float | None]:
    """The cell's zero and its standard deviation in N, by model averaging over a drift and a decay.

    Also gives the decay's time constant, if that is sure.
    """
    drifting, sd = _zero(fused, load, found.rests, noise)
    zero = np.broadcast_to(drifting, len(load))
    if not (decay := _decay(fused, load, found.rests)):
        return zero, sd, None
    decayed, time_constant, chance = decay
    apart = np.mean(np.concatenate([(decayed - zero)[rows] for rows in map(slice, found.starts, found.ends)]))
    named = chance > _SURE and time_constant < _SLOW_DECAY * np.ptp(fused.t)
    sd = math.hypot(sd, math.sqrt(chance * (1 - chance)) * apart)
    return zero + chance * (decayed - zero), sd, time_constant if named else None


def balance_momentum(
    fused: Fused, counted: Counted, mass: float | None, load: Array, cell: Channel
) -> MomentumBalance:
    """`load` is smooth, or is the transmitted force if the mass is None."""
    force, traced = fused.force, bool(mass) and fused.position is not None
    assert force is not None
    lasting = _LASTING * float(np.abs(force).max())
    starts, ends, rests, complete, reach = found = _stretches(fused, counted, load, bool(mass), lasting)
    quiet = all(np.std(blurred(force[rest], reach / 4)) < _STILL * lasting for rest in rests)
    if rests and quiet and not traced and fused.velocity is not None:
        # An accelerometer's zero is less sure than the cell's. At rest, both the force and the velocity
        # vanish.
        rows = np.r_[tuple(rests)]
        drift = np.interp(fused.t, fused.t[rows], fused.velocity[rows])
        load, fused = force, replace(fused, velocity=fused.velocity - drift)
    zero, zero_sd, decay_s = _averaged_zero(fused, load, found, cell.noise)
    if mass and len(rests) < 2 and len(starts) > 1:
        # No rest shows where the zero has gone. But no load is forward for most of a round, as it would seem.
        zero_sd = math.hypot(zero_sd, min(float(np.median((load - zero)[starts[-2] : starts[-1]])), 0))
    if not (traced or quiet):
        zero_sd = math.hypot(zero_sd, _STILL * lasting)
    zeroed = replace(fused, force=force - zero)
    return MomentumBalance(
        zeroed, zero, counted, mass, starts, ends, zero_sd, complete, decay_s, abs(cell.spike_area)
    )
