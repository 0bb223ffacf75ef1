"""The whole analysis of a trace."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from recoillab._burst import cadence, load
from recoillab._burst import model as m
from recoillab._burst.detect import Kicks, find_kicks
from recoillab._burst.identify import Identified, identify
from recoillab._burst.shots import Motion, shots_from_model, shots_from_samples
from recoillab._burst.signal import Signal, prepare
from recoillab._errors import InputError
from recoillab._files import Record
from vision.types import Array

MAX_SHOTS = 600
_FRAMES_TO_COUNT, _FRAMES_TO_FIT = 5.5, 11
_ALIASING_BELOW_FPS = 45  # under two frames a round at 1350 rpm
_WORST_MISFIT = 0.02
_KEYS = (
    "rate_rpm rate_rpm_ci95 frequency_hz rate_drift_rpm_s rate_drift_rpm_s_ci95 max_travel_mm shot_count "
    "shots_until_steady steady_stroke_mm steady_position_mm position_at_firing_sd_mm rear_stop_contacts "
    "front_stop_contacts impulse_ns impulse_ns_ci95 strongest_impulse_ns peak_force_n peak_force_n_ci95 "
    "pulse_ms transmitted_force_n transmitted_force_n_ci95 transmitted_force_at_stop model_rms_mm"
)


def _fit_real_kicks(
    signal: Signal, kicks: Kicks, known: dict[int, float], stroke: float | None
) -> Identified:
    """Fit, drop the kicks that turn out to carry no impulse, and fit again."""
    for _ in range(3):
        found = identify(signal, kicks, known, stroke)
        gains = found.fit.values[m.SHARED + m.J :: m.OWN]
        real = gains > 0.2 * np.quantile(gains, 0.75)
        if real.all() or not real.any():
            break
        kicks = Kicks(kicks.times[real], kicks.gains[real])
    return found


def _identify(
    signal: Signal, kicks: Kicks, known: dict[int, float], stroke: float | None
) -> Identified | None:
    """None if the model does not describe the trace. A poor fit may mean shots that passed for rebounds."""
    found = _fit_real_kicks(signal, kicks, known, stroke)
    if found.fit.rms > max(4 * signal.noise, 0.002 * signal.span):
        more = find_kicks(signal, generous=True)
        if len(kicks.times) < len(more.times) <= MAX_SHOTS:
            again = _fit_real_kicks(signal, more, known, stroke)
            found = again if again.fit.rms < 0.7 * found.fit.rms else found
    enough = len(found.fit.residual) >= 1.5 * found.fit.free.sum()
    return found if enough and found.fit.rms < _WORST_MISFIT * signal.span else None


def _onset_sd(signal: Signal, found: Identified | None, ends: list[tuple[float, float]]) -> float:
    """Of the summed time from each burst's first onset to its last."""
    if found is None:
        return signal.dt * math.sqrt(len(ends))
    weights, onsets = np.zeros(len(found.fit.values)), found.fit.values[m.SHARED + m.ONSET :: m.OWN]
    for first, last in ends:
        weights[m.SHARED + m.ONSET :: m.OWN] += (onsets == last).astype(float) - (onsets == first)
    return found.fit.sd(weights)


def _summarise(signal: Signal, found: Identified | None, shots: list[Record], warnings: list[str]) -> Record:
    bursts, rows = cadence.split_bursts(signal, shots), []
    ends = [(members[0]["time_s"], members[-1]["time_s"]) for members, _ in bursts]
    for index, (members, numbers) in enumerate(bursts):
        for shot in members:
            shot["burst"] = index
        rows.append(
            {
                "start_s": members[0]["time_s"],
                "shot_count": len(members),
                "hidden_shots": int(numbers[-1]) + 1 - len(members),
            }
            | cadence.rate([bursts[index]], _onset_sd(signal, found, [ends[index]]))
            | cadence.drift(members, numbers)
            | cadence.steadiness(members, 1e3 * signal.span)
        )
    result = {
        key: value
        for key, value in max(rows, key=lambda row: row["shot_count"]).items()
        if key in _KEYS.split()
    }
    result |= cadence.rate(bursts, _onset_sd(signal, found, ends)) | {
        "shot_count": len(shots),
        "shots": shots,
        "bursts": rows,
    }
    if hidden := sum(row["hidden_shots"] for row in rows):
        warnings.append(
            f"Gaps in the trace seem to hide {hidden} more shots. The rate allows for them; the list does "
            "not."
        )
    if result["rate_rpm"] is None:
        warnings.append("The rate is unknown: no two shots follow each other in a burst.")
    elif result["rate_rpm"] < 100 and signal.dt > 1 / 65:
        warnings.append(
            f"{result['rate_rpm']:.3g} rounds a minute at {1 / signal.dt:.3g} samples a second suggests a "
            "playback rate, or footage too slow for the burst. Check the capture rate."
        )
    if any(shot["hit_rear_stop"] is not None for shot in shots):
        result["rear_stop_contacts"] = sum(bool(shot["hit_rear_stop"]) for shot in shots)
    if found:
        # Any preloaded mount lands after the last round; only landings between rounds tell dampers apart.
        result["front_stop_contacts"] = sum(
            bool(s["hit_front_stop"]) for members, _ in bursts for s in members[:-1]
        )
    return result


def analyse(
    time: Array,
    position_mm: Array,
    *,
    mass: float | None,
    stroke_mm: float | None,
    known: dict[str, float],
    scale_sd: float,
) -> Record:
    """`known` holds absorber values for the whole mount, by their keys in the result."""
    signal = prepare(time, position_mm / 1e3)
    start = float(signal.t[0])
    warnings = list(signal.notes)
    signal = replace(signal, t=signal.t - start)  # small times keep their digits
    result: Record = dict.fromkeys(_KEYS.split()) | {
        "peak_force_resolved": False,
        "transmitted_force_resolved": False,
        "absorber": {key + end: None for key in load.ABSORBER_KEYS.values() for end in ("", "_ci95")}
        if mass
        else None,
        "max_travel_mm": 1e3 * float(signal.x.max() if signal.window else signal.span),
        "noise_mm": 1e3 * signal.noise,
        "trace_sign": signal.sign,
        "trace_offset_mm": 1e3 * signal.offset,
        "shots": [],
        "bursts": [],
        "warnings": warnings,
    }
    kicks = find_kicks(signal) if signal.window else Kicks(np.empty(0), np.empty(0))
    frames = float(np.median(np.diff(kicks.times))) / signal.dt if len(kicks.times) > 1 else math.inf
    steps = np.abs(np.diff(signal.x))
    jumpy = (
        np.median(steps[steps > 0.02 * signal.span]) > 0.2 * signal.span
        if steps.max() > 0.02 * signal.span > 0
        else False
    )
    coarse = steps[np.diff(signal.t) < 1.5 * signal.dt].max() > 0.7 * signal.span  # a recoil within one frame
    aliased = coarse and len(kicks.times) > 1 and 1 / signal.dt < _ALIASING_BELOW_FPS
    if (
        frames < _FRAMES_TO_COUNT
        or aliased
        or (not len(kicks.times) and jumpy and signal.noise > 0.03 * signal.span and signal.span > 1e-3)
    ):
        warnings.append(
            f"The frame rate ({1 / signal.dt:.4g} a second) is too low for this motion, or the trace is "
            "only noise: shots, rate and load are unknown, and the travel is a lower bound. Film at 1000 "
            "fps or more."
        )
        return result
    if not len(kicks.times):
        warnings.append(
            "No shot was found: "
            + ("the motion has no sudden start." if signal.window else "there is no motion above the noise.")
        )
        return result | {"shot_count": 0}
    if len(kicks.times) > MAX_SHOTS:
        raise InputError(
            f"the trace holds over {MAX_SHOTS} shots, which is the limit. Split it into shorter traces."
        )

    stroke = stroke_mm and stroke_mm / 1e3
    with threadpool_limits(1, "blas"):
        found = None
        if frames < _FRAMES_TO_FIT or coarse:
            warnings.append(
                f"The frame rate ({1 / signal.dt:.4g} a second) is too low to give the load; peaks are "
                "lower bounds. Film at 1000 fps or more."
            )
        else:
            fixed = {i: known[key] / (mass or 1) for i, key in load.ABSORBER_KEYS.items() if key in known}
            found = _identify(signal, kicks, fixed, stroke)
            if found is None:
                warnings.append(
                    "The trace does not move like a mass on an absorber struck by pulses"
                    + " with the values held fixed" * bool(known)
                    + ", or has too few samples, so the load is unknown and the shot count is unchecked."
                )
        if found is None:
            shots = shots_from_samples(signal, kicks, stroke)
        else:
            motion = Motion.of(found.fit)
            shots = shots_from_model(signal, found, motion, mass, stroke, scale_sd)
            result["model_rms_mm"] = rms = 1e3 * found.fit.rms
            if rms > max(4 * result["noise_mm"], 2 * signal.span):
                warnings.append(
                    f"The model misses the trace by {rms:.2g} mm RMS, well above its noise, so the "
                    "intervals may be too narrow. Check for camera shake, a loose marker, or wrong fixed "
                    "values."
                )
            if (
                stroke
                and found.rear_stop
                and signal.zero_known
                and abs(found.rear_stop - stroke) > 0.03 * stroke
            ):
                warnings.append(
                    f"The motion shows a rear stop at {1e3 * found.rear_stop:.3g} mm, not at the stated "
                    f"{stroke_mm:g} mm. Check the stroke and the scale."
                )
            if mass:
                result |= load.impulse(signal, found, shots, mass, scale_sd, warnings)
                result |= load.transmitted(signal, found, motion, mass, scale_sd, warnings)
                result["absorber"] = load.absorber(signal, found, motion, mass, scale_sd, warnings)
        if not shots:
            warnings.append("No shot was found: the only one began before the trace did.")
            return result | {"shot_count": 0}
        result |= _summarise(signal, found, shots, warnings)
    result["max_travel_mm"] = max(
        (s["peak_mm"] for s in shots if s["peak_mm"] is not None), default=result["max_travel_mm"]
    )
    result["max_travel_mm"] = max(result["max_travel_mm"], 1e3 * float(signal.x.max() - 4 * signal.noise))
    for record in shots + result["bursts"]:
        for key in ("time_s", "time_s_ci95", "peak_time_s", "start_s"):
            if record.get(key) is not None:
                record[key] = np.add(record[key], start).tolist()
    return result
