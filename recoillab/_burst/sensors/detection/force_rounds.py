"""Finding the rounds in a transmitted force alone.

That force is the mount's response and not the load, so rounds show only by repeating. They are either the
beats of a burst or events with a rest after each, and each must pass a like impulse. Anything else is one
round, in doubt.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.signal import correlate, find_peaks

from recoillab._base.arrays import Array
from recoillab._burst.detection.rounds import Rounds
from recoillab._burst.sensors.detection.counting import TIME_SCALES_A_ROUND, Counted
from recoillab._burst.signal.preprocess import Signal

_REPEATS, _AS_WELL = 0.3, 0.7  # least autocorrelation at the period; and of the best, for a shorter period
_OFF_BEAT = 0.15  # of the period
_SPENT = 0.5  # of the round before: a beat that rises less than this is no round
_SURE = 0.75  # and a last beat that rises less than this may be the return to the front stop
_ALIKE = 0.3  # of the usual round's impulse
_ALL_COUNTED = 0.02  # of the whole impulse: any more beyond the rounds that are counted may be a weak round
_NET = 0.12  # of ∫|R| dt: free oscillation has a smaller net impulse than this
_RESTS = (2, 4, 8, 16, 32)  # in pulse lengths: the rests that are tried as the parting between single rounds


def _period(force: Array, pulse: float) -> tuple[int | None, bool]:
    """In samples, the shortest lag at which the force repeats well; and whether it also does so at half that
    lag.
    """
    centred = force - force.mean()
    likeness = correlate(centred, centred, method="fft")[len(force) - 1 :] / (centred @ centred or 1)
    lags = find_peaks(likeness, prominence=_REPEATS / 2)[0]
    lags = lags[lags > pulse]
    if not len(good := lags[likeness[lags] > max(_REPEATS, _AS_WELL * likeness[lags].max(initial=0))]):
        return None, False
    return int(good[0]), bool(np.any((np.abs(2 * lags / good[0] - 1) < _OFF_BEAT) & (likeness[lags] > 0)))


def _on_the_beat(force: Array, first: int, period: int) -> tuple[list[int], bool]:
    """Each round is found by matching the rise of the one before it.

    Also gives whether the last matches well.
    """
    starts, slack, slope = [first], round(_OFF_BEAT * period), np.gradient(np.maximum(force, 0))
    lead, last_match = min(slack // 3, first), 1.0
    while (beat := starts[-1] + period) + slack + period // 2 < len(force):
        pattern = slope[starts[-1] - lead : starts[-1] + period // 2]
        match = correlate(slope[beat - lead - slack : beat + period // 2 + slack], pattern, "valid")
        if match.max() < _SPENT * (pattern @ pattern):
            break
        starts.append(beat - slack + int(np.argmax(match)))
        last_match = match.max() / (pattern @ pattern)
    return starts, last_match > _SURE


def _alike(force: Array, starts: list[int], inner: slice) -> bool:
    passed, gross = (np.add.reduceat(series, starts) for series in (force, np.abs(force)))
    if passed.sum() < _NET * gross.sum():
        return False
    return bool(np.all(np.abs(passed[inner] * len(passed) / passed.sum() - 1) < _ALIKE))


def _accounts_for_all(force: Array, starts: list[int]) -> bool:
    """In a steady burst the inner rounds pass their own impulse, so they show what the whole should be."""
    passed = np.add.reduceat(force, starts)
    return len(starts) < 3 or passed.sum() < (1 + _ALL_COUNTED) * len(starts) * np.median(passed[1:-1])


def count_in_force(t: Array, force: Array, active: Array, signal: Signal, stated: int | None) -> Counted:
    """`active` is true where the force stands clear of its noise."""
    busy, pulse = np.flatnonzero(active), signal.time_scale / signal.dt
    force = force[: busy[-1] + 1]
    period, halves = _period(force[busy[0] :], pulse)
    beat, sure = _on_the_beat(np.pad(force, (0, period)), int(busy[0]), period) if period else ([], True)
    events = ([int(busy[0]), *busy[1:][np.diff(busy) > rest * pulse].tolist()] for rest in _RESTS)
    # In a burst, momentum is carried from one round into the next, and most unevenly at its ends.
    readings = [
        starts
        for starts in [beat]
        if len(starts) > 2 and starts[-1] < len(force) and _alike(force, starts, slice(1, -1))
    ]
    readings += [starts for starts in events if len(starts) > 1 and _alike(force, starts, slice(None))]
    counts = {len(starts) for starts in readings}
    starts = max(readings, key=lambda own: (len(own) == stated, len(own)), default=[int(busy[0])])
    count, marks = len(starts), t[starts]
    if count > 1:
        signal = replace(signal, time_scale=float(np.median(np.diff(marks))) / TIME_SCALES_A_ROUND)
    doubtful = count != stated and (
        len(counts) != 1 or count < 3 or halves or not sure or not _accounts_for_all(force, starts)
    )
    return Counted(signal, Rounds((), count, count, doubtful), marks, 0.0, pulse * signal.dt)
