"""What the mount did in each round: its peak, its return, and the stops that it met."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.detection.stop_evidence import Stops
from recoillab._burst.result import Shot, blank
from recoillab._burst.signal.path import Path
from recoillab._burst.signal.preprocess import Signal

WEAK_SHARE = 0.85  # of the usual impulse
_LEAST_LANDING_M_S = 0.02  # a slower arrival is creep, not an impact
_UNDER_WAY = 0.1  # of a round's peak: only after this can it land
_REST = 0.01  # of the span


class Timing(NamedTuple):
    """In seconds."""

    onsets: Array
    ends: Array
    """The next round's onset, even if that round is hidden."""
    pulse: float
    """The length of the pulse that opens a round."""

    @classmethod
    def of(cls, onsets: Array, pulse: float) -> Timing:
        return cls(onsets, np.append(onsets[1:], np.inf), pulse)


def new_shot(onset: float) -> Shot:
    return blank(Shot) | {"time_s": onset, "knocks": [], "fully_seen": False}


def _mark_front(shot: Shot, path: Path, rows: slice, top: int, time_scale: float, stop: bool) -> None:
    """`rows` run from where the round is under way until the next has turned the mount."""
    shot["hit_front_stop"], shot["front_overtravel_mm"] = False, 0.0
    travel = path.travel[rows]
    arrivals = rows.start + 1 + np.flatnonzero((travel[:-1] > 0) & (travel[1:] <= 0))
    if len(later := arrivals[arrivals > top]):
        shot["recovery_s"] = float(path.t[later[0]] - path.t[top])
    if len(arrivals) and stop:
        velocities = [path.fastest_approach(i, time_scale) for i in arrivals]
        shot["landing_speed_m_s"] = max(velocities)
        shot["landing_time_s"] = float(path.t[arrivals[np.argmax(velocities)]])
        shot["hit_front_stop"] = max(velocities) > _LEAST_LANDING_M_S
        shot["front_overtravel_mm"] = -1e3 * float(travel.min())


def describe_rounds(
    path: Path, signal: Signal, timing: Timing, stops: Stops, stroke: float | None
) -> list[Shot]:
    """`stroke` is where the rear stop would be; None leaves rear contacts unknown."""
    shots = []
    placed = not signal.slide and (signal.zero_known or path.correction is not None)
    for onset, end in zip(timing.onsets.tolist(), timing.ends, strict=True):
        shots.append(shot := new_shot(onset))
        start_mm = 1e3 * (float(np.interp(onset, path.t, path.travel)) + path.rest_position)
        shot["position_at_firing_mm"] = start_mm
        shot["velocity_at_firing_m_s"] = (
            None if signal.coarse else float(np.interp(onset, path.t, path.velocity))
        )
        times = [onset, onset + timing.pulse, end, end + timing.pulse / 2]
        first, sustained, last, turned = np.searchsorted(path.t, times).tolist()
        if last - first < 2 or (top := first + int(np.argmax(path.travel[first:last]))) == len(path.t) - 1:
            continue  # the trace ends before the peak
        shot["peak_mm"], shot["peak_time_s"] = (peak := path.measured_mm(top)), float(path.t[top])
        shot["stroke_mm"] = peak - start_mm
        shot["recovery_mm"] = peak - path.measured_mm(top + int(np.argmin(path.travel[top:turned])))
        if stroke is not None and placed:
            past = max(peak - 1e3 * stroke, 0.0) * stops.rear_counts
            shot["hit_rear_stop"], shot["rear_overtravel_mm"] = past > 0, past
        returned = last < len(path.t) or path.travel[top:].min() < _REST * signal.span
        if returned and placed and not signal.coarse:
            sustained = min(sustained, top)
            under_way = sustained + int(
                np.argmax(path.travel[sustained : top + 1] >= _UNDER_WAY * path.travel[top])
            )
            _mark_front(shot, path, slice(under_way, turned), top, signal.time_scale, bool(stops.front))
    return shots
