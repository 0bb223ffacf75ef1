"""A heuristic score of how a path resembles recoil: fast out along one line, slower back, and repeated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vision._detection.feature_tracks import FeatureTrack
from vision.types import Array

# Tuning values.
_STRAY_SHARE, _STRAY_PX = 0.05, 0.5  # RMS off the line, at which a path is half as likely a mount's
_SUDDEN = (1.1, 1.6)  # recoil speed over return speed: a hand's, and the least that is surely impulsive
_COVERED = (0.25, 0.6)  # of the travel, near some keyframe's position: a counter's, and the least of a part's
_CAUGHT_PX, _FAR_PX = 0.15, 10  # a step that counts as a stop, and a path long enough for a stop to be rare
LEAST_ONE_SIDED = 0.5  # a swing forward of over half the travel: a wave, and no recoil
_EXCURSION_SHARE = 0.3  # of the travel, for an excursion to count
_SURE = 0.75  # every feature above this ends the search
_AWAY_SHARE = 0.05  # of the travel, beyond which the part has left rest
_NO_RETURN, _FULL_RETURN = 0.2, 0.8  # shares of the travel by which the part comes back
_SWING_SHARE = 0.25  # a forward swing of this share of the travel halves the one-sided term

# Each factor of the score is a floor plus a weight times its feature, so no one feature can veto a path.
_SIDED_FLOOR, _SIDED_WEIGHT = 0.4, 0.6  # for staying on one side of rest
_RETURN_FLOOR, _RETURN_WEIGHT = 0.15, 0.85  # for returning
_SUDDEN_FLOOR, _SUDDEN_WEIGHT = 0.25, 0.75  # for starting suddenly
_REPEAT_BONUS, _MOST_REPEATS = 0.1, 3  # for each further round
_SIZE_POWER = 0.12  # on the number of corners: a mild preference for a large part


@dataclass(frozen=True)
class TrajectoryScore:
    """`score` ranks the paths, and `excursions` is a count. The other fields run from 0 to 1."""

    followed: float
    straight: float
    returns: float
    sudden: float
    excursions: int
    score: float
    one_sided: float

    @property
    def sure(self) -> bool:
        """Whether the path is so like a mount's that the rest of the clip need not be read."""
        whole = self.excursions > 1 or self.returns == 1
        return (
            whole
            and self.one_sided > LEAST_ONE_SIDED
            and min(self.followed, self.straight, self.returns, self.sudden) > _SURE
        )


def _ramp(value: float, low: float, high: float) -> float:
    return float(np.clip((value - low) / (high - low), 0, 1))


def _excursions(along: Array) -> int:
    count, turning, rising = 0, 0.0, False
    for value in along:
        if value > turning if rising else value < turning:
            turning = value
        elif abs(value - turning) > _EXCURSION_SHARE:
            turning, rising = value, not rising
            count += rising
    return count


def score_trajectory(track: FeatureTrack, indices: Array, factor: int) -> TrajectoryScore:
    """Score a feature track. The score ranks candidates; it is not a probability.

    `indices` are the keyframes' frame numbers, and `factor` is the size of the pixels that it was tracked in.
    """
    found = np.isfinite(track.relative[:, 0])
    path, times = track.relative[found], indices[found]
    line, normal = np.linalg.eigh(path.T @ path)[1].T[::-1]
    along = path @ line
    peak = along[np.argmax(np.abs(along))]
    along, travel = along / peak, abs(peak)
    away = np.abs(along) * travel > max(factor, _AWAY_SHARE * travel)
    # A mount does not stop on its way and then go on, but a match that has caught on the background does.
    moves = np.append(True, np.hypot(*np.diff(path, axis=0).T) > _CAUGHT_PX * factor)
    caught = away & ~moves & (np.arange(len(path)) < np.flatnonzero(moves)[-1]) & (travel > _FAR_PX * factor)
    followed = np.sum(away & ~caught) / max(away.sum() + np.sum(~found), 1)
    stray = np.sqrt(np.mean((path[away] @ normal) ** 2)) if away.any() else 0.0
    straight = 1 / (1 + (stray / (_STRAY_SHARE * travel + _STRAY_PX * factor)) ** 2)
    returns = _ramp(np.max(np.maximum.accumulate(np.abs(along)) - np.abs(along)), _NO_RETURN, _FULL_RETURN)
    steps = np.diff(along)
    out, back = (
        np.sum(steps[way] ** 2 / np.diff(times)[way]) / max(abs(steps[way].sum()), 1e-9)
        for way in (steps > 0, steps < 0)
    )
    sudden = _ramp(out / max(back, 1e-9), *_SUDDEN) * (returns > 0)
    # A counter's digits turn up at a few places; a part passes through all those between.
    places = np.sort(np.append(along[away], 0)) * travel
    covered = np.minimum(np.diff(places), max(2 * travel / len(places), 1.5 * factor)).sum() / max(
        np.ptp(places), 1e-9
    )
    smooth = _ramp(covered, *_COVERED)
    one_sided = _SIDED_FLOOR + _SIDED_WEIGHT / (1 + (along.min() / _SWING_SHARE) ** 2)
    excursions = _excursions(along)
    score = (
        (followed * smooth) ** 2
        * straight
        * one_sided
        * (_RETURN_FLOOR + _RETURN_WEIGHT * returns)
        * (_SUDDEN_FLOOR + _SUDDEN_WEIGHT * sudden)
        * (1 + _REPEAT_BONUS * sudden * min(excursions - 1, _MOST_REPEATS))
        * len(track.corners) ** _SIZE_POWER  # the mount is larger than anything that rides on it
    )
    return TrajectoryScore(
        float(followed * smooth), float(straight), returns, sudden, excursions, float(score), float(one_sided)
    )
