"""What a part's path shows of the frames' timing: repeats, gaps, strays, a speed ramp, reversed order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vision.types import Array

# Tuning values.
_LEAST_STEP_PX = 0.4  # under this, a codec may leave a moving block where it was
_MOST_STRAYS = 3  # stray frames in a row
_LEAST_EXCURSION_FRAMES = 8  # where excursions are briefer, a spike may be a whole recoil
_EXCURSION_SHARE = 0.25  # of the travel: a smaller reversal is a force pulse within the round
_RAMP_SPEED, _RAMP_LENGTH = 1.6, 0.75  # a round that is sped up, against the usual speed and length
_SAME_LENGTH = 0.08  # by which even rounds may differ
_SAME_PEAK = 0.3  # of the travel; a round that has only a few frames may have none at its peak
_SAME_MOVING, _SURE_ROUNDS = 0.25, 3  # slowed rounds that last this nearly alike count, with the sped ones
_LEAST_SEEN = 0.7  # of the frames: across long gaps the rounds cannot be compared
_BACKWARDS = 1.3  # return speed over recoil speed; an absorber cannot return more energy than it took
_RAMP_EDGE_SPEED = 1.25  # a round beside the ramp that returns this much faster is uneven too
_AT_REST_SHARE = 0.1  # of an excursion, within which the part counts as at rest

# Repeated and missing frames.
_STALL_SHARE, _STALL_PX = 0.1, 0.1  # a step under both, the first against the step before, is a stop
_MOST_FURTHER_REPEATS = 3  # a longer stop is real
_RESUMED_RATIO = 0.5  # of the step before, at which the motion must resume
_DOUBLE_STEP_RATIO = 1.5  # halfway between a single step and a double one
_STEADY_STEP_PX, _STEADY_SHARE = 0.7, 0.25  # motion this fast and even can show a missing frame
_DOUBLE_STEP_TOLERANCE = 0.15  # relative to twice the velocity

# Stray frames.
_JUMP_PX, _JUMP_SDS = 1.0, 20  # a jump to a stray frame exceeds both
_BACK_SHARE, _BACK_SDS = 0.05, 5  # of the jump and of the noise: how near its rest the part must be again


def repeated_frames(points: Array, copies: Array | None) -> tuple[list[int], bool]:
    """Frames that repeat the one before while the part is moving, and whether they were inserted.

    `points` (n, 2) are in px. A repeat that replaces a lost frame is followed by a double step; an inserted
    one is not. A part can also just pause, so `copies` (n,) must confirm that the pixels are the same.
    """
    steps = np.diff(points @ [1, 1j])
    size, inserted = np.abs(steps), 0
    repeated: list[int] = []
    stopped = (size[1:] < _STALL_SHARE * size[:-1]) & (size[1:] < _STALL_PX) & (size[:-1] > _LEAST_STEP_PX)
    for first in np.flatnonzero(stopped & (True if copies is None else copies[2:])) + 1:
        last = first
        while (
            last + 1 < len(size)
            and last - first < _MOST_FURTHER_REPEATS
            and size[last + 1] < _STALL_SHARE * size[first - 1]
        ):
            last += 1
        ratio = steps[last + 1] / steps[first - 1] if last + 1 < len(size) else 0j
        if ratio.real > _RESUMED_RATIO and abs(ratio.imag) < ratio.real:
            repeated += range(first + 1, last + 2)
            inserted += 1 if ratio.real < _DOUBLE_STEP_RATIO else -1
    return repeated, inserted > 0


def count_missing_frames(points: Array, times: Array) -> int:
    """Count the steps at twice both neighbours' velocity: frames lost without a gap in the stamps."""
    step = np.diff(points @ [1, 1j])
    speed = step / np.diff(times)
    before, here, after = speed[:-2], speed[1:-1], speed[2:]
    steady = (np.abs(step[:-2]) > _STEADY_STEP_PX) & (np.abs(after - before) < _STEADY_SHARE * np.abs(before))
    return int(
        np.sum(steady & (np.abs(here - before - after) < _DOUBLE_STEP_TOLERANCE * np.abs(before + after)))
    )


def stray_frames(points: Array, noise: float) -> list[int]:
    """Frames from another moment, in which the part jumps away from rest and is at once back and still."""
    known = np.flatnonzero(np.isfinite(points[:, 0]))
    path = points[known] @ [1, 1j]
    jumps = np.flatnonzero(np.abs(np.diff(path)) > max(_JUMP_PX, _JUMP_SDS * noise))
    found: list[int] = []
    for jump in jumps[~np.isin(jumps - 1, jumps)]:
        near = _BACK_SHARE * abs(path[jump + 1] - path[jump]) + _BACK_SDS * noise
        for back in range(jump + 1, jump + 2 + _MOST_STRAYS):
            calm = np.concatenate([path[max(jump - 2, 0) : jump + 1], path[back : back + 4]])
            if back > jump + 1 and back + 4 <= len(path) and np.abs(calm - calm[0]).max() < near:
                found += range(jump + 1, back)
                break
            # At the very start there is no rest before it.
            if (
                jump == 0
                and back + 6 <= len(path)
                and np.abs(path[back : back + 6] - path[back]).max() < near
            ):
                found += range(back)
                break
    rest = np.delete(path, found)
    away = np.abs(rest - rest[0]) > _AT_REST_SHARE * np.abs(rest - rest[0]).max()
    lengths = np.diff(np.flatnonzero(np.diff(np.concatenate([[0], away, [0]]))))[::2]
    return known[found].tolist() if lengths.max(initial=0) >= _LEAST_EXCURSION_FRAMES else []


def _round_starts(along: Array) -> Array:
    """The frame at which each excursion leaves its trough or the rest position, found with hysteresis."""
    least, starts, turning, rising = _EXCURSION_SHARE * np.ptp(along), [], 0, False
    for i, value in enumerate(along):
        if value > along[turning] if rising else value < along[turning]:
            turning = i
        elif abs(value - along[turning]) > least:
            if not rising:
                starts.append(
                    turning + np.flatnonzero(along[turning:i] <= along[turning] + _AT_REST_SHARE * least)[-1]
                )
            turning, rising = i, not rising
    return np.array(starts, int)


class SpeedRamp(NamedTuple):
    first: int
    stop: int
    """The first frame that is evenly spaced, and the one after the last."""
    sure: bool


def find_speed_ramp(displacement: Array) -> SpeedRamp | None:
    """None if the rounds give no sign of one.

    A gun may fire sooner, but that does not make its mount return faster. So where the first or last rounds
    are both shorter and faster than the rest, their frames are further apart in time. A ramp changes only
    the time, so those rounds must reach the same peak as the rest. Two rounds alone are no proof.
    """
    known = np.flatnonzero(np.isfinite(displacement))
    along = np.interp(np.arange(len(displacement)), known, displacement[known])
    starts = _round_starts(along)
    if len(starts) < 2 or len(known) < _LEAST_SEEN * len(along):
        return None
    excursions = np.split(along, starts)[1:]
    moving = np.array(
        [np.sum(excursion > excursion[0] + _AT_REST_SHARE * np.ptp(excursion)) for excursion in excursions]
    )
    steps = np.split(np.nan_to_num(np.diff(displacement, append=np.nan)), starts)[1:]
    return_speed = np.array([-step.min() for step in steps])
    usual = np.repeat(np.arange(len(starts)), moving**2)  # the slowed rounds hold most of the frames
    usual_return, usual_moving = np.median(return_speed[usual]), np.median(moving[usual])
    sped = (return_speed > _RAMP_SPEED * usual_return) & (moving < _RAMP_LENGTH * usual_moving)
    peaks = np.array([excursion.max() for excursion in excursions])
    sped &= np.abs(peaks - np.median(peaks[usual])) < _SAME_PEAK * np.ptp(along)
    sped &= [np.isfinite(excursion).mean() > _LEAST_SEEN for excursion in np.split(displacement, starts)[1:]]
    if usual_moving < _LEAST_EXCURSION_FRAMES or not (sped[:2].any() or sped[-2:].any()):
        return None
    lengths = np.diff(starts, append=len(along))
    middle = int(np.argmin(np.abs(moving - usual_moving) + len(along) * sped))
    before, after = np.flatnonzero(sped[:middle]), middle + np.flatnonzero(sped[middle:])
    first, last = before.max(initial=-1) + 1, after.min(initial=len(starts)) - 1
    # The ramp is gradual, so it may reach into the next round too.
    length = np.median(lengths[first : last + 1])
    uneven = (np.abs(lengths - length) > _SAME_LENGTH * length + 1) | (
        return_speed > _RAMP_EDGE_SPEED * usual_return
    )
    while len(before) and first < last and uneven[first]:
        first += 1
    while len(after) and first < last and uneven[last]:
        last -= 1
    slowed = moving[first : last + 1]
    alike = np.sum(np.abs(slowed - usual_moving) < _SAME_MOVING * usual_moving) + sped.sum() >= _SURE_ROUNDS
    return SpeedRamp(
        int(starts[first]) if len(before) else 0,
        int(starts[last + 1]) if len(after) else len(along),
        bool(alike),
    )


def runs_backwards(displacement: Array) -> bool:
    """Whether the part ends where it began, and returned faster than it recoiled.

    The speed in each direction is a mean weighted by distance, sum(step^2) / |sum(step)|, in px per frame.
    """
    steps, known = np.diff(displacement), displacement[np.isfinite(displacement)]
    if not np.isfinite(steps).any() or abs(known[-1] - known[0]) > _EXCURSION_SHARE * np.ptp(known):
        return False
    recoil_speed, return_speed = (
        np.sum(steps[way] ** 2) / max(abs(steps[way].sum()), 1e-9) for way in (steps > 0, steps < 0)
    )
    return bool(return_speed > _BACKWARDS * recoil_speed and np.ptp(known) > 1)
