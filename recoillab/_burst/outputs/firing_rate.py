"""Shots to bursts: rate, its drift, and how soon the motion settles."""

from __future__ import annotations

import math

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.constants import USUAL_WAIT
from recoillab._burst.result import BurstFigures, Rate, Settling, Shot, blank
from recoillab._burst.signal.preprocess import Signal
from recoillab._burst.uncertainty.budget import interval

_PAUSE_PERIODS = 1.6  # a longer wait ends a burst
_PAUSE_TIME_SCALES = 90  # about 70 rounds/min: slower rounds are single ones
_FEEBLE, _TO_THE_PEAK = 0.45, 8  # of the usual peak, which even a weak round passes; and time scales
_RAGGED = 0.12  # of the usual wait: a gun's own beat strays by a few percent
_ON_THE_BEAT = 0.25  # of the period: a wait this near a whole number of periods may hide rounds
_STEADY = (0.05, 0.1)  # of the span: the narrowest and the widest band in which rounds count as steady
_SD_PER_MAD = 1.48  # of a normal distribution


def _split_bursts(signal: Signal, shots: list[Shot]) -> list[tuple[list[Shot], Array]]:
    """Each burst's shots and their round numbers, which skip the rounds that a gap in the trace hides."""
    times = np.array([shot["time_s"] for shot in shots])
    waits = np.diff(times)
    period = float(np.quantile(waits, USUAL_WAIT, method="lower")) if len(waits) else math.inf
    bursts: list[tuple[list[Shot], list[int]]] = [([shots[0]], [0])]
    for shot, start, wait in zip(shots[1:], times, waits, strict=False):
        rounds = max(round(wait / period), 1)
        hidden = start + period * np.arange(1, min(rounds, 1000))
        after = np.clip(np.searchsorted(signal.t, hidden + signal.time_scale), 1, len(signal.t) - 1)
        unseen = (
            np.all(signal.t[after] - signal.t[after - 1] > 0.5 * period)
            and abs(wait / period - rounds) < _ON_THE_BEAT
        )
        if period < _PAUSE_TIME_SCALES * signal.time_scale and (wait < _PAUSE_PERIODS * period or unseen):
            bursts[-1][0].append(shot)
            bursts[-1][1].append(bursts[-1][1][-1] + (1 if wait < _PAUSE_PERIODS * period else rounds))
        else:
            bursts.append(([shot], [0]))
    split = [(members, np.array(numbers)) for members, numbers in bursts]
    return [([shot], np.zeros(1, int)) for shot in shots] if _fired_singly(signal, split) else split


def _waits(shots: list[Shot], numbers: Array) -> Array:
    return np.asarray(np.diff([shot["time_s"] for shot in shots]) / np.diff(numbers))


def _off_beat(waits: Array, dt: float) -> bool:
    return len(waits) > 1 and np.abs(waits - np.median(waits)).max() > _RAGGED * np.median(waits) + dt


def _fired_singly(signal: Signal, bursts: list[tuple[list[Shot], Array]]) -> bool:
    """Whether every round starts from rest, and they keep no beat that could be a firing rate."""
    waits = [_waits(*burst) for burst in bursts]
    return (
        _off_beat(np.concatenate(waits), signal.dt)
        and all(len(own) < 2 or _off_beat(own, signal.dt) for own in waits)
        and all(signal.rests_before(shot["time_s"]) for shots, _ in bursts for shot in shots)
    )


def _rate(bursts: list[tuple[list[Shot], Array]], duration_sd: float) -> Rate:
    """rate = 60 Σ (n - 1) / Σ (t_last - t_first) in rounds/min, over bursts of n rounds.

    The interval is from the timing alone: `duration_sd` is the denominator's standard deviation in s.
    """
    firing = [(shots, numbers) for shots, numbers in bursts if len(shots) > 1]
    if not firing:
        return {"rate_rpm": None, "rate_rpm_ci95": None, "frequency_hz": None}
    duration = sum(shots[-1]["time_s"] - shots[0]["time_s"] for shots, _ in firing)
    frequency = float(sum(numbers[-1] for _, numbers in firing) / duration)
    rpm = 60 * frequency
    return {
        "rate_rpm": rpm,
        "rate_rpm_ci95": interval(rpm, rpm * duration_sd / duration),
        "frequency_hz": frequency,
    }


def ends_a_burst(signal: Signal, onsets: Array) -> Array:
    """For each round, whether a pause or the end of the record follows it."""
    bursts = _split_bursts(signal, [blank(Shot) | {"time_s": onset} for onset in onsets.tolist()])
    return np.isin(np.arange(1, len(onsets) + 1), np.cumsum([len(shots) for shots, _ in bursts]))


def is_ragged(signal: Signal, shots: list[Shot]) -> bool:
    """Whether a round is off the beat or the last barely moves, as when stray motion is taken for one."""
    peaks = [shot["peak_mm"] for shot in shots[:-1] if shot["peak_mm"] is not None]
    whole = signal.t[-1] > shots[-1]["time_s"] + _TO_THE_PEAK * signal.time_scale
    if peaks and whole and (shots[-1]["peak_mm"] or math.inf) < _FEEBLE * np.median(peaks):
        return True
    return any(_off_beat(_waits(*burst), signal.dt) for burst in _split_bursts(signal, shots))


def _drift(shots: list[Shot], numbers: Array) -> tuple[float | None, list[float] | None]:
    """The slope of the round-to-round rate against time, and its interval."""
    if len(shots) < 5:
        return None, None
    times = np.array([shot["time_s"] for shot in shots])
    middles, rates = (times[1:] + times[:-1]) / 2 - times[0], 60 * np.diff(numbers) / np.diff(times)
    (slope, _), covariance = np.polyfit(middles, rates, 1, cov=True)
    return float(slope), interval(float(slope), math.sqrt(covariance[0, 0]), dof=len(rates) - 2)


def _settling(shots: list[Shot], numbers: Array, span_mm: float) -> Settling:
    """Steady rounds fire within 5% of the travel, or three robust deviations, of the later rounds' median.

    Weak rounds and the two that follow each are left out, since they are upsets and not settling.
    """
    positions = np.array([shot["position_at_firing_mm"] for shot in shots], float)
    result = blank(Settling)
    result["rate_drift_rpm_s"], result["rate_drift_rpm_s_ci95"] = _drift(shots, numbers)
    if np.isnan(positions).any():
        return result
    result["position_at_firing_sd_mm"] = float(positions.std(ddof=1)) if len(shots) > 1 else None
    upset = np.convolve([bool(shot["weak"]) for shot in shots], np.ones(3))[: len(shots)] > 0
    regular = np.flatnonzero(~upset)
    if len(regular) < 4:
        return result
    later = positions[regular[len(regular) // 2 :]]
    level = np.median(later)
    band = np.clip(3 * _SD_PER_MAD * np.median(np.abs(later - level)), *np.multiply(_STEADY, span_mm))
    outside = regular[np.abs(positions[regular] - level) > band]
    settled = int(outside[-1]) + 1 if len(outside) else 0
    steady = regular[regular >= settled]
    if len(steady) >= 3:
        strokes = [stroke for i in steady if (stroke := shots[i]["stroke_mm"]) is not None]
        result["shots_until_steady"], result["steady_position_mm"] = settled, float(positions[steady].mean())
        result["steady_stroke_mm"] = float(np.mean(strokes)) if strokes else None
    return result


def summarise(signal: Signal, shots: list[Shot], timing: Array) -> tuple[list[BurstFigures], Rate, Settling]:
    """Each burst's figures, the overall rate, and the longest's settling. Numbers each shot's burst.

    `timing` is the covariance of the shots' onsets.
    """
    bursts, first = _split_bursts(signal, shots), 0
    rows: list[BurstFigures] = []
    settlings = [_settling(members, numbers, 1e3 * signal.span) for members, numbers in bursts]
    ends = np.zeros((len(bursts), len(shots)))
    for index, (members, numbers) in enumerate(bursts):
        for shot in members:
            shot["burst"] = index
        ends[index, first] -= 1
        ends[index, (first := first + len(members)) - 1] += 1
        rows.append(
            {
                "start_s": members[0]["time_s"],
                "shot_count": len(members),
                "hidden_shots": int(numbers[-1]) + 1 - len(members),
                **_rate([bursts[index]], math.sqrt(abs(ends[index] @ timing @ ends[index]))),
                **settlings[index],
            }
        )
    longest, every = int(np.argmax([row["shot_count"] for row in rows])), ends.sum(axis=0)
    return rows, _rate(bursts, math.sqrt(abs(every @ timing @ every))), settlings[longest]
