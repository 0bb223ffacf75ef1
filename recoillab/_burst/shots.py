"""What each round did: from the fitted motion, or from the samples alone where no model explains them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.doubt import Doubt, interval
from recoillab._burst.model import Model
from recoillab._burst.motion import Motion
from recoillab._burst.readings import Seen
from recoillab._burst.result import Shot, blank
from recoillab._burst.signal import Signal
from recoillab._burst.terms.load import Firing, Knock
from recoillab._burst.terms.stops import FrontStop, RearStop

WEAK_SHARE = 0.85
_UNRESOLVED_IMPULSE, _WELL_SEEN = 0.15, 0.05  # half-widths of the interval, over the impulse
_LEAST_LANDING_M_S = 0.02
_NO_ROUND = 0.25  # of the usual impulse
_OPENING = 0.25  # of the largest knock: a round begins with its first knock of this size
_UNDER_WAY = 0.1  # of a round's peak: only after this can it land
_HOME = 0.01  # of the span
_LONGEST_HIDING = 0.75  # of the period: a round in a longer gap is not listed


def opening_knock(model: Model) -> Knock:
    knocks, values = model.all_of(Knock), model.values
    largest = max(values[knock.name]["size"] for knock in knocks)
    strong = [knock for knock in knocks if values[knock.name]["size"] >= _OPENING * largest]
    return min(strong, key=lambda knock: (knock.is_push(model.setting, values), knock.onsets(values).mean()))


@dataclass(frozen=True)
class Fired:
    """The model's rounds that were fired within the trace."""

    numbers: Array
    """Their places among the model's."""
    onsets: Array
    ends: Array
    """The next round's onset, even if that round is hidden."""
    impulses: Array
    """For each unit of mass, as is `impulse_sd`, which leaves out the doubt between models."""
    impulse_sd: Array

    @classmethod
    def of(cls, doubt: Doubt) -> Fired:
        model = doubt.fit.model
        setting, t, impulses = model.setting, model.setting.signal.t, model.impulses
        onsets, strength = opening_knock(model).onsets(model.values), model.values[Firing.kind]["strength"]
        after = np.clip(np.searchsorted(t, onsets), 1, len(t) - 1)
        hidden = [r.seen is Seen.HIDDEN for r in setting.rounds] & (
            t[after] - t[after - 1] > _LONGEST_HIDING * setting.period
        )
        unsure = np.array([r.seen is not Seen.KICK for r in setting.rounds])
        empty = unsure & (strength < _NO_ROUND * np.median(strength))
        kept = np.flatnonzero((onsets >= t[0]) & ~hidden & ~empty)
        kept = kept[np.argsort(onsets[kept])]
        starts = np.append(np.sort(onsets[hidden | ~empty]), np.inf)
        ends = starts[np.searchsorted(starts, onsets[kept], "right")]
        return cls(kept, onsets[kept], ends, impulses[kept], doubt.own_sd(model.impulse_slopes()[kept]))

    @property
    def resolved(self) -> Array:
        return np.asarray(2 * self.impulse_sd < _UNRESOLVED_IMPULSE * self.impulses)


def _new_shot(time: float, position: float) -> Shot:
    return blank(Shot) | {
        "time_s": time,
        "position_at_firing_mm": 1e3 * position,
        "knocks": [],
        "fully_seen": False,
    }


def _mark_rear(shot: Shot, peak_mm: float, stop: float | None) -> None:
    if stop is not None:
        shot["hit_rear_stop"], shot["rear_overtravel_mm"] = (
            peak_mm > 1e3 * stop,
            max(peak_mm - 1e3 * stop, 0.0),
        )


def shots_from_samples(signal: Signal, onsets: Array, stroke: float | None) -> list[Shot]:
    shots = []
    for onset, end in zip(onsets.tolist(), np.append(onsets[1:], np.inf), strict=False):
        shots.append(shot := _new_shot(onset, float(np.interp(onset, signal.t, signal.x))))
        if len(x := signal.x[(rows := slice(*np.searchsorted(signal.t, [onset, end])))]):
            shot["peak_mm"], shot["peak_time_s"] = 1e3 * float(x.max()), float(signal.t[rows][np.argmax(x)])
            _mark_rear(shot, 1e3 * float(x.max()), stroke if signal.zero_known else None)
    return shots


def _mark_front(shot: Shot, motion: Motion, rows: slice, top: int, window: float) -> None:
    """`rows` run from where the round is under way until the next has turned the mount."""
    shot["hit_front_stop"], shot["front_overtravel_mm"] = False, 0.0
    travel = motion.travel[rows]
    arrivals = rows.start + 1 + np.flatnonzero((travel[:-1] > 0) & (travel[1:] <= 0))
    if len(arrivals):
        reach = round(window / 3 / motion.step)
        speeds = [float(-motion.speed[max(i - reach, 0) : i + 1].min()) for i in arrivals]
        shot["landing_speed_m_s"], shot["landing_time_s"] = (
            max(speeds),
            float(motion.t[arrivals[np.argmax(speeds)]]),
        )
        shot["hit_front_stop"], shot["front_overtravel_mm"] = (
            max(speeds) > _LEAST_LANDING_M_S,
            -1e3 * float(travel.min()),
        )
        if len(later := arrivals[arrivals > top]):
            shot["recovery_s"] = float(motion.t[later[0]] - motion.t[top])


def shots_from_model(doubt: Doubt, motion: Motion, fired: Fired) -> list[Shot]:
    """All but the impulses.

    Positions are the absorber's own travel, without the support's or the marker's.
    """
    model = doubt.fit.model
    setting, signal, values = model.setting, model.setting.signal, model.values
    pulse, home = opening_knock(model).duration(values), values[FrontStop.kind]["home"]
    stop = setting.stroke if signal.zero_known else None
    if stop is None and RearStop.kind in values:
        stop = values[RearStop.kind]["place"] + home
    residual = signal.x - motion.at(signal.t, motion.marker)
    usual = float(np.median(fired.impulses[fired.resolved])) if fired.resolved.any() else np.nan
    onset_sd = doubt.own_sd(onset_slopes(model)[fired.numbers])

    def measured(index: int) -> float:
        """The model's position in mm, moved by what the nearby samples have left over."""
        reach = max(signal.window / 2, 1.1 * signal.dt)
        near = residual[slice(*np.searchsorted(signal.t, motion.t[index] + np.array([-reach, reach])))]
        near = near[np.isfinite(near)]
        return 1e3 * float(motion.travel[index] + home + (near.mean() if len(near) else 0))

    shots, ends = [], fired.ends
    for i, onset in enumerate(fired.onsets.tolist()):
        shots.append(shot := _new_shot(onset, float(np.interp(onset, motion.t, motion.travel)) + home))
        shot["time_s_ci95"] = interval(onset, onset_sd[i])
        shot["velocity_at_firing_m_s"] = float(np.interp(onset, motion.t, motion.speed))
        if fired.resolved[i] and len(fired.onsets) > 1:
            shot["weak"] = bool(fired.impulses[i] < WEAK_SHARE * usual)
        first, last, turned = np.searchsorted(motion.t, [onset, ends[i], ends[i] + pulse / 2]).tolist()
        if (
            last - first < 2
            or (top := first + int(np.argmax(motion.travel[first:last]))) == len(motion.t) - 1
        ):
            continue  # the trace ends before the peak
        shot["peak_mm"], shot["peak_time_s"] = (peak := measured(top)), float(motion.t[top])
        shot["stroke_mm"] = peak - shot["position_at_firing_mm"]
        shot["recovery_mm"] = peak - measured(top + int(np.argmin(motion.travel[top:turned])))
        well_seen = bool(2 * fired.impulse_sd[i] < _WELL_SEEN * fired.impulses[i])
        shot["fully_seen"] = well_seen and signal.seen(onset, max(onset + pulse, motion.t[top]))
        shot["hit_rear_stop"], shot["rear_overtravel_mm"] = False, 0.0
        _mark_rear(shot, peak, stop)
        if (
            last < len(motion.t) or motion.travel[top:].min() < _HOME * signal.span
        ):  # else it ends on the way home
            pushed = min(first + round(pulse / motion.step), top)
            under_way = pushed + int(
                np.argmax(motion.travel[pushed : top + 1] >= _UNDER_WAY * motion.travel[top])
            )
            _mark_front(shot, motion, slice(under_way, turned), top, signal.window)
    return shots


def onset_slopes(model: Model) -> Array:
    """A row for each round, by each parameter."""
    knock, rounds = opening_knock(model), np.arange(len(model.impulses))
    slopes = np.zeros((len(rounds), len(model.vector)))
    for key in ((Firing.kind, "time"), (knock.name, "jitter")):
        if key in model.layout.places:
            slopes[rounds, model.layout.indices(key, rounds)] = 1
    for term, name, slope in knock.onset_slopes(model.values):
        slopes[:, model.layout.places[term, name]] = slope
    return slopes
