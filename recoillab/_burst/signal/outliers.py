"""Wrong samples: runs that begin or end with a jump in position, or that no plausible force explains.

A force changes the velocity, but it cannot move a mass from one place to another between two samples. So a
step that is unlike the steps on both sides of it is an error of the tracker or the sensor.

Where the frames are far apart, or the error builds up over several, no one step stands out. Such a detour is
known by the forces that it would take: one to leave the path, one to turn back and one to rejoin it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from recoillab._base.arrays import Array

_TREND_STEPS = (
    7  # their median follows any change of velocity, and ignores up to three jumps in one direction
)
_ROUGHNESS_STEPS = 31  # long enough that a run of ten scattered samples does not set the local roughness
_ABOVE_ROUGHNESS, _ABOVE_NOISE = 6, 12  # a step has 1.4 times a sample's noise, so the latter is 8 deviations
_LEAST_JUMP = 0.01  # of the range of the values; smaller errors decide nothing
# An excess within this many times the spread of the steps on each side is a velocity peak, or ringing.
_ABOVE_SPREAD, _NEIGHBOURS = 2, 3
# A firm damper takes a velocity step's velocity away within a few frames, but a jump leaves no velocity
# behind at all.
_BRAKING_STEPS, _NEXT_FALL = 4, (0.3, 1.2)
_CANCELS = 0.25  # of the largest jump: what may be left when a run has ended
_SHORT_RUN, _LONGEST_RUN = (
    12,
    0.05,
)  # in samples; and as a share of the record, for a run with both jumps seen
# At a low frame rate a force pulse looks like a jump, but it recurs: this quantile of the excesses shows it.
_COMMON, _ABOVE_COMMON = 0.95, 5
# Each force of a detour is this many times the greatest that the rest of the trace shows in its gentler
# direction. A stop or ringing that is real recurs or dies away, and so stays under that.
_ABOVE_GENTLER = 2.5
_LIKE_THE_HARDEST = (
    0.7  # of the greatest elsewhere in its own direction: a round's later force pulses are weaker
)
# Of the range of the values: the most that the mount moves before its first round, and in a rebound.
_STILL, _PAST_A_REBOUND = 0.1, 0.6
_LIVELIEST_STOP = 0.8  # the greatest coefficient of restitution
_PASSES = 3  # since large errors hide smaller ones
_GAP = 1.5  # sample intervals


class Jump(NamedTuple):
    time: float
    size: float


class Screened(NamedTuple):
    keep: Array
    lasting: tuple[Jump, ...]
    """Jumps after which the values stay displaced, so that no short run can be left out in their place."""


def _dies_away(steps: Array) -> bool:
    """Whether the steps fall off as a damper brakes a mass: each by a share of the last fall."""
    falls = -np.diff(steps)
    least, most = np.outer(_NEXT_FALL, falls[:-1])
    return len(falls) == _BRAKING_STEPS and bool(np.all((least < falls[1:]) & (falls[1:] < most)))


def _jumps(steps: Array, even: Array, noise: float, extent: float) -> Array:
    """By how much each step exceeds its neighbours' trend, or zero where that is not a jump."""
    trend = median_filter(steps, _TREND_STEPS, mode="mirror")
    roughness = median_filter(np.abs(np.diff(steps, prepend=steps[0])), _ROUGHNESS_STEPS, mode="mirror")
    excess = steps - trend
    common = _ABOVE_COMMON * np.quantile(np.abs(excess), _COMMON, method="lower")
    least = np.maximum(_ABOVE_ROUGHNESS * roughness, max(_ABOVE_NOISE * noise, _LEAST_JUMP * extent, common))
    suspect = even & (np.abs(excess) > least)
    for at in np.flatnonzero(suspect):
        if _dies_away(np.sign(excess[at]) * steps[at : at + _BRAKING_STEPS + 1]):
            velocity_step = slice(max(at - 1, 0), at + _BRAKING_STEPS)
            suspect[velocity_step] &= np.abs(excess[velocity_step]) > _ABOVE_SPREAD * abs(excess[at])
    others = np.flatnonzero(~suspect)
    for at in np.flatnonzero(suspect):
        place = np.searchsorted(others, at)
        nearby = steps[others[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]]
        trend = np.interp(
            at, others[max(place - 1, 0) : place + 1], steps[others[max(place - 1, 0) : place + 1]]
        )
        excess[at] = steps[at] - trend
        suspect[at] = abs(excess[at]) > least[at] + _ABOVE_SPREAD * np.ptp(nearby)
    return np.asarray(excess * suspect)


def _closing_jump(jumps: Array, places: Array, longest: int) -> int | None:
    """The position among `places` of the jump that ends the run which the first one begins.

    That is where the jumps have cancelled, or where a short cluster of them ends.
    """
    near = places[places <= places[0] + longest]
    back = np.abs(np.cumsum(jumps[near])) < _CANCELS * np.maximum.accumulate(np.abs(jumps[near]))
    last_of_cluster = np.diff(near, append=np.inf) > _NEIGHBOURS
    closing = back & last_of_cluster | last_of_cluster & (np.arange(len(near)) >= 2) & (
        near < near[0] + _SHORT_RUN
    )
    return int(np.argmax(closing)) if closing.any() else None


def _run_beside(t: Array, x: Array, even: Array, at: int, size: float) -> slice | None:
    """The shortest run on one side of a lone jump without which the motion is continuous.

    A tracker that stalls or drifts and then recovers leaves such a run. So does one that errs beside a gap.
    """
    for length in range(1, _SHORT_RUN + 1):
        for first, last in ((at + 1 - length, at + 1), (at + 1, at + 1 + length)):
            if first < 0 or last > len(x):
                continue
            if first == 0 or last == len(x) or not even[first - 1 : last].all():
                return slice(first, last)
            if first > 1 and last < len(x) - 1:
                ends = [first - 2, first - 1, last, last + 1]
                before, across, after = np.diff(x[ends]) / np.diff(t[ends])
                miss = max(across - max(before, after), min(before, after) - across) * (
                    t[last] - t[first - 1]
                )
                if miss < _CANCELS * abs(size) / length:
                    return slice(first, last)
    return None


def _is_only_recoil(x: Array, run: slice) -> bool:
    """Whether no other stroke shows what forces are real. One round between stops looks like a detour."""
    before, after, extent = x[: max(run.start - _NEIGHBOURS, 1)], x[run.stop :], np.ptp(x)
    stroke = min((after - np.minimum.accumulate(after)).max(), (np.maximum.accumulate(after) - after).max())
    return bool(np.ptp(before) < _STILL * extent and stroke < _PAST_A_REBOUND * extent)


def _loses_velocity(t: Array, x: Array, run: slice) -> bool:
    """Whether the run comes back more slowly than it left, as a round does that alone meets the rear stop."""
    rows = slice(run.start - 1, run.stop + 1)
    velocities = np.diff(x[rows]) / np.diff(t[rows])
    velocities -= velocities.mean()
    leaving, returning = np.abs(velocities[np.sort([velocities.argmin(), velocities.argmax()])])
    return bool(returning < _LIVELIEST_STOP * leaving)


def _detour(t: Array, x: Array, least: float) -> slice | None:
    """The shortest run that takes three forces in turn, each beyond what the rest of the trace shows.

    The forces are judged as changes of step, of which `least` is the smallest that counts.
    """
    waits = np.diff(t)
    bends = np.pad(np.diff(np.diff(x) / waits) * 2 / (waits[1:] + waits[:-1]), 1) * np.median(waits) ** 2
    if bends.max() < -bends.min():
        bends = -bends
    # The gentler direction is now the negative one, and any detour holds its extreme.
    at, both = int(np.argmin(bends)), np.array([bends, -bends])
    earlier = np.maximum.accumulate(both, axis=1)
    later = np.maximum.accumulate(both[:, ::-1], axis=1)[:, ::-1]
    for length in range(2, _SHORT_RUN + 2):
        for first in range(max(at - length, 1), min(at + 1, len(x) - length - 1)):
            last = first + length
            elsewhere = np.maximum(earlier[:, first - 1], later[:, last + 1])
            needed = np.maximum(_LIKE_THE_HARDEST * elsewhere, max(_ABOVE_GENTLER * elsewhere.min(), least))
            rows = bends[first : last + 1]
            ways = np.sign(rows[(rows > needed[0]) | (-rows > needed[1])])
            if np.count_nonzero(np.diff(ways)) >= 2:
                run = slice(first + 1, last)
                return None if _is_only_recoil(x, run) or _loses_velocity(t, x, run) else run
    return None


def _screen_once(t: Array, x: Array, noise: float) -> Screened:
    keep, waits = np.ones(len(x), bool), np.diff(t)
    dt = float(np.median(waits))
    even = waits < _GAP * dt
    extent = float(np.ptp(median_filter(x, 3, mode="mirror")))
    jumps = _jumps(np.diff(x) * dt / waits, even, noise, extent)
    if not jumps.any() and (detour := _detour(t, x, max(_ABOVE_NOISE * noise, _LEAST_JUMP * extent))):
        keep[detour] = False
    places, lasting = np.flatnonzero(jumps), []
    while len(places):
        at = int(places[0])
        if (
            closing := _closing_jump(jumps, places, max(round(_LONGEST_RUN * len(x)), _SHORT_RUN))
        ) is not None:
            keep[at + 1 : places[closing] + 1] = False
        elif run := _run_beside(t, x, even, at, jumps[at]):
            keep[run] = False
        else:
            lasting.append(Jump(float(t[at + 1]), float(jumps[at])))
        places = places[1 + (closing or 0) :]
    return Screened(keep, tuple(lasting))


def screen(t: Array, x: Array, noise: float) -> Screened:
    """`t` rises, `x` has no NaN, and `noise` is the standard deviation of a sample.

    Large errors hide smaller ones beside them, so what is left is screened again.
    """
    keep = np.ones(len(x), bool)
    for _ in range(_PASSES):
        found = _screen_once(t[keep], x[keep], noise)
        if found.keep.all() or found.keep.sum() < _TREND_STEPS + 1:
            break
        keep[keep] = found.keep
    return Screened(keep, found.lasting)
