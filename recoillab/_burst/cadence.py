"""Shots to bursts: rate, its drift, and how soon the motion settles."""

from __future__ import annotations

import math

import numpy as np

from recoillab._burst.shots import interval
from recoillab._burst.signal import Signal
from recoillab._files import Record
from vision.types import Array

_PAUSE_PERIODS = 1.6
_PAUSE_WINDOWS = 90


def split_bursts(signal: Signal, shots: list[Record]) -> list[tuple[list[Record], Array]]:
    """Each burst's shots and their round numbers, which skip the rounds that a gap in the trace hides."""
    times = np.array([shot["time_s"] for shot in shots])
    waits = np.diff(times)
    period = float(np.quantile(waits, 0.4, method="lower")) if len(waits) else math.inf
    bursts: list[tuple[list[Record], list[int]]] = [([shots[0]], [0])]
    for shot, start, wait in zip(shots[1:], times, waits, strict=False):
        rounds = max(round(wait / period), 1)
        hidden = start + period * np.arange(1, min(rounds, 1000))
        after = np.clip(np.searchsorted(signal.t, hidden + signal.window), 1, len(signal.t) - 1)
        unseen = (
            np.all(signal.t[after] - signal.t[after - 1] > 0.5 * period)
            and abs(wait / period - rounds) < 0.25
        )
        if period < _PAUSE_WINDOWS * signal.window and (wait < _PAUSE_PERIODS * period or unseen):
            bursts[-1][0].append(shot)
            bursts[-1][1].append(bursts[-1][1][-1] + (1 if wait < _PAUSE_PERIODS * period else rounds))
        else:
            bursts.append(([shot], [0]))
    return [(members, np.array(numbers)) for members, numbers in bursts]


def rate(bursts: list[tuple[list[Record], Array]], onset_sd: float) -> Record:
    """Rounds fired over the time from first to last, within bursts. The interval is the timing's alone."""
    firing = [(shots, numbers) for shots, numbers in bursts if len(shots) > 1]
    if not firing:
        return {"rate_rpm": None, "rate_rpm_ci95": None, "frequency_hz": None}
    duration = sum(shots[-1]["time_s"] - shots[0]["time_s"] for shots, _ in firing)
    frequency = float(sum(numbers[-1] for _, numbers in firing) / duration)
    rpm = 60 * frequency
    return {
        "rate_rpm": rpm,
        "rate_rpm_ci95": interval(rpm, rpm * onset_sd / duration, math.inf),
        "frequency_hz": frequency,
    }


def drift(shots: list[Record], numbers: Array) -> Record:
    """The slope of the round-to-round rate against time."""
    if len(shots) < 5:
        return {"rate_drift_rpm_s": None, "rate_drift_rpm_s_ci95": None}
    times = np.array([shot["time_s"] for shot in shots])
    middles, rates = (times[1:] + times[:-1]) / 2 - times[0], 60 * np.diff(numbers) / np.diff(times)
    (slope, _), covariance = np.polyfit(middles, rates, 1, cov=True)
    return {
        "rate_drift_rpm_s": float(slope),
        "rate_drift_rpm_s_ci95": interval(float(slope), math.sqrt(covariance[0, 0]), len(rates) - 2),
    }


def steadiness(shots: list[Record], span_mm: float) -> Record:
    """Steady rounds fire within 5% of the travel, or three robust deviations, of the later rounds' median.

    Weak rounds and the two that follow each are left out, since they are upsets and not settling.
    """
    positions = np.array([shot["position_at_firing_mm"] for shot in shots])
    result: Record = dict.fromkeys(("shots_until_steady", "steady_stroke_mm", "steady_position_mm"))
    result["position_at_firing_sd_mm"] = float(positions.std(ddof=1)) if len(shots) > 1 else None
    upset = np.convolve([bool(shot["weak"]) for shot in shots], np.ones(3))[: len(shots)] > 0
    regular = np.flatnonzero(~upset)
    if len(regular) < 4:
        return result
    later = positions[regular[len(regular) // 2 :]]
    level = np.median(later)
    band = min(max(0.05 * span_mm, 3 * 1.48 * np.median(np.abs(later - level))), 0.1 * span_mm)
    outside = regular[np.abs(positions[regular] - level) > band]
    settled = int(outside[-1]) + 1 if len(outside) else 0
    steady = regular[regular >= settled]
    if len(steady) >= 3:
        strokes = [shots[i]["stroke_mm"] for i in steady if shots[i]["stroke_mm"] is not None]
        result["shots_until_steady"], result["steady_position_mm"] = settled, float(positions[steady].mean())
        result["steady_stroke_mm"] = float(np.mean(strokes)) if strokes else None
    return result
