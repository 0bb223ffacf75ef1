"""The measured load against time in each round, its pulses, and the figures of the mean round."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.ndimage import uniform_filter1d

from recoillab._base.arrays import Array
from recoillab._burst.constants import Z_95
from recoillab._burst.outputs.round_motion import WEAK_SHARE
from recoillab._burst.result import Load, PulseFigures, RoundLoad, Shot, blank
from recoillab._burst.sensors.channels import blurred
from recoillab._burst.sensors.detection.pulses import Pulse, find_pulses
from recoillab._burst.sensors.impulses import MomentumBalance
from recoillab._burst.uncertainty.budget import interval

_SAMPLES_TO_RESOLVE, _PEAK_REL_SD = 4.5, 0.04  # in the pulse; and the peak's error from filtering and ringing
_SUSTAINED = 0.04  # of the impulse: less than this outside the pulses is noise
_STANDS_ALONE = 0.5  # of the impulse under a pulse, that must lie above the level of its feet
_POINTS_A_PULSE, _MOST_POINTS = 24, 600  # of the history that is reported


@dataclass(frozen=True)
class Histories:
    """The load in each round, a row each, against the time from its onset."""

    time: Array
    rows: Array
    mean: Array
    pulses: list[Pulse]

    @classmethod
    def of(cls, balance: MomentumBalance, load: Array, used: Array) -> Histories:
        fused, onsets = balance.fused, balance.counted.onsets
        lengths = (balance.ends - balance.starts)[used]
        count = int(np.median(lengths[:-1]) if len(lengths) > 1 else lengths[0]) + 1
        time = fused.t[balance.starts[used[0]]] - onsets[used[0]] + fused.step * np.arange(count)
        rows = np.array([np.interp(onset + time, fused.t, load) for onset in onsets])
        rows[onsets[:, None] + time > fused.t[balance.ends][:, None] + fused.step] = 0
        mean = rows[used].mean(axis=0)
        # A ripple that stands on a sustained force is part of that force.
        pulses = [
            p
            for p in find_pulses(mean)
            if abs(p.area) > _STANDS_ALONE * abs(mean[p.first : p.last + 1].sum())
            or mean[p.top] == mean.max()
        ]
        return cls(time, rows, mean, pulses)

    def force_pulses(self, row: Array, impulse: float, start: float) -> list[PulseFigures]:
        """The pulses, and any sustained force, which together give `impulse`. Times count from `start`."""
        step, found, edge = self.time[1] - self.time[0], list[PulseFigures](), 0
        for pulse, after in zip(self.pulses, [*self.pulses[1:], None], strict=True):
            reach, own = (pulse.last - pulse.first) // 4, slice(pulse.first, pulse.last + 1)
            stop = min(pulse.last + reach, (pulse.last + after.first) // 2 if after else len(row)) + 1
            rows, edge = slice(max(pulse.first - reach, edge), stop), stop
            late = np.average(self.time[rows], weights=row[rows] ** 2 + 1e-30) - np.average(
                self.time[own], weights=self.mean[own] ** 2
            )
            time = float(start + self.time[pulse.first] + late)
            found.append(
                {
                    "time_s": time,
                    "impulse_ns": float(step * row[rows].sum()),
                    "length_ms": 1e3 * step * (pulse.last - pulse.first),
                }
            )
        left = impulse - sum(force_pulse["impulse_ns"] for force_pulse in found)
        if abs(left) > _SUSTAINED * abs(impulse) or not found:
            return [*found, {"time_s": start, "impulse_ns": left, "length_ms": 1e3 * float(self.time[-1])}]
        gross = sum(abs(force_pulse["impulse_ns"]) for force_pulse in found)
        for force_pulse in found:
            force_pulse["impulse_ns"] += left * abs(force_pulse["impulse_ns"]) / gross
        return found

    def round_load(self, used: Array, impulse: float, noise: float, share: float, pulse: float) -> RoundLoad:
        """The mean round, with few points away from its pulses, and no force where it is only noise."""
        step, mean, count = self.time[1] - self.time[0], self.mean.copy(), len(used)
        scatter = (
            special.stdtrit(count - 1, 0.975) * self.rows[used].std(axis=0, ddof=1) / math.sqrt(count)
            if count > 1
            else 0
        )
        band = np.hypot(np.maximum(scatter, Z_95 * noise / math.sqrt(count)), Z_95 * share * mean)
        inside, margin = np.zeros(len(mean), bool), round(pulse / 4 / step)
        for first, _, last, _ in self.pulses:
            inside[max(first - margin, 0) : last + margin + 1] = True
        fine = max(int(pulse / _POINTS_A_PULSE / step), int(inside.sum() / _MOST_POINTS) + 1)
        places = np.arange(len(mean))
        if abs(step * mean[~inside].sum()) > _SUSTAINED * abs(impulse) or not inside.any():
            coarse = max(4 * fine, len(mean) // _MOST_POINTS)
            mean[~inside] = blurred(mean, coarse / 2)[~inside]
            kept = np.flatnonzero((places % np.where(inside, fine, coarse) == 0) | (places == places[-1]))
        else:
            edges = np.convolve(inside, np.ones(3), "same") % 3 > 0
            edges[[0, -1]] = inside[[0, -1]]
            mean[~inside | edges] = 0
            kept = np.flatnonzero(inside & (places % fine == 0) | edges)
        time, force = np.round(self.time[kept] - self.time[kept[0]], 7), mean[kept]
        force *= impulse / np.trapezoid(force, time)
        return {
            "time_s": time.tolist(),
            "force_n": force.tolist(),
            "low_n": (force - band[kept]).tolist(),
            "high_n": (force + band[kept]).tolist(),
        }


def add_round_impulses(
    shots: list[Shot], balance: MomentumBalance, histories: Histories | None, share: float
) -> None:
    """`share` is the relative standard deviation that all rounds have in common."""
    known = balance.whole
    if balance.mass is None:  # m Δv is unknown, unless the round runs from rest to rest
        parted = balance.ends[:-1] < balance.starts[1:]
        known = known & np.append(parted, True) & np.append(True, parted)
    usual = np.median(balance.impulses[known]) if known.any() else math.nan
    for i in np.flatnonzero(known):
        shot, impulse = shots[i], float(balance.impulses[i])
        shot["impulse_ns"], shot["fully_seen"] = impulse, True
        shot["impulse_ns_ci95"] = interval(impulse, balance.impulse_sd(np.array([i])), share)
        shot["weak"] = bool(impulse < WEAK_SHARE * usual) if len(shots) > 1 else None
        if histories:
            shot["knocks"] = histories.force_pulses(histories.rows[i], impulse, shot["time_s"])


def mean_load(
    balance: MomentumBalance,
    histories: Histories | None,
    used: Array,
    noise: float,
    share: float,
    blur: float,
) -> Load:
    """Of the rounds `used`. `noise` is the load's, and `blur` the filter that it has passed, in seconds."""
    mean = float(balance.impulses[used].mean())
    load = blank(Load) | {"knocks": [], "peak_force_resolved": False}
    load["impulse_ns"], load["impulse_ns_ci95"] = mean, interval(mean, balance.impulse_sd(used), share)
    if not histories:
        return load
    pulse, peak = balance.counted.pulse, float(histories.mean.max())
    load["load"] = histories.round_load(used, mean, noise, math.hypot(share, _PEAK_REL_SD), pulse)
    load["knocks"] = histories.force_pulses(histories.mean, mean, 0.0)
    first = min(force_pulse["time_s"] for force_pulse in load["knocks"])
    for force_pulse in load["knocks"]:
        force_pulse["time_s"] -= first
    load["strongest_impulse_ns"] = float(balance.impulses[used].max())
    if pulse >= max(_SAMPLES_TO_RESOLVE * balance.fused.resolution, 8 * blur):
        main = max(
            load["knocks"][: len(histories.pulses)],
            key=lambda force_pulse: force_pulse["impulse_ns"] / force_pulse["length_ms"],
        )
        load["peak_force_n"], load["peak_force_resolved"] = peak, True
        load["peak_force_n_ci95"] = interval(
            peak, noise / math.sqrt(len(used)), math.hypot(share, _PEAK_REL_SD)
        )
        load["pulse_ms"] = 1e3 * math.pi * main["impulse_ns"] / (2 * peak)
    else:  # the peak is at least the mean over any longer time
        load["peak_force_n"] = float(
            uniform_filter1d(histories.mean, round(pulse / balance.fused.step) + 1).max()
        )
    return load
