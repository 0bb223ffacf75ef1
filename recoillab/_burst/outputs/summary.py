"""The parts of a result that do not depend on how the load was found."""

from __future__ import annotations

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._base.files import FORMAT_VERSION
from recoillab._base.hidden_peaks import LOWER_BOUND, Hidden, what_is_hidden
from recoillab._burst.constants import Z_95
from recoillab._burst.detection.stop_evidence import Stops
from recoillab._burst.outputs import firing_rate
from recoillab._burst.result import Absorber, Characterisation, Shot, blank
from recoillab._burst.signal.preprocess import Signal

MAX_SHOTS = 600  # it bounds the time of a fit
_WIDE_SCALE = 0.05  # as wide as the widest interval of a trusted load


def unknown_result(signal: Signal | None, has_mass: bool) -> Characterisation:
    """With no more than the trace's samples give."""
    result = blank(Characterisation) | {
        "format_version": FORMAT_VERSION,
        "shot_count_doubtful": False,
        "max_travel_is_lower_bound": False,
        "load_trusted": False,
        "load_source": "model",
        "knocks": [],
        "peak_force_resolved": False,
        "transmitted_force_resolved": False,
        "absorber": blank(Absorber) if has_mass else None,
        "model_terms": [],
        "trace_sign": 1,
        "trace_offset_mm": 0.0,
        "shots": [],
        "bursts": [],
        "warnings": [],
    }
    if signal is None:
        return result
    return result | {
        "max_travel_mm": 1e3 * float(signal.x.max() if signal.time_scale else signal.span),
        "forward_travel_mm": 1e3 * max(-float(signal.x.min()), 0) if signal.time_scale else None,
        "base_slide_mm": 1e3 * signal.slide or None,
        "noise_mm": 1e3 * signal.noise,
        "trace_sign": signal.sign,
        "trace_offset_mm": 1e3 * signal.offset,
    }


def check_count(count: int) -> None:
    if count > MAX_SHOTS:
        raise InputError(
            "too-many-shots",
            "the trace holds over {max_shots} shots, which is the limit. Split it into shorter traces.",
            max_shots=MAX_SHOTS,
        )


def add_shots(
    result: Characterisation, signal: Signal, shots: list[Shot], stops: Stops, timing: Array
) -> None:
    """`timing` is the covariance of the shots' onsets."""
    result["shots"], result["shot_count"] = shots, len(shots)
    result["has_front_stop"], result["has_rear_stop"] = stops
    result["bursts"], rate, settling = firing_rate.summarise(signal, shots, timing)
    result.update(rate)
    result.update(settling)
    if peaks := [shot["peak_mm"] for shot in shots if shot["peak_mm"] is not None]:
        unlisted = signal.x[
            (signal.t < shots[0]["time_s"])
            | (signal.t > shots[-1]["time_s"]) & (shots[-1]["peak_mm"] is None)
        ]
        result["max_travel_mm"] = max(*peaks, 1e3 * (float(unlisted.max(initial=0)) - 4 * signal.noise))
    if any(shot["hit_rear_stop"] is not None for shot in shots):
        result["rear_stop_contacts"] = sum(bool(shot["hit_rear_stop"]) for shot in shots)
    if any(shot["hit_front_stop"] is not None for shot in shots):
        # Any preloaded mount lands after the last round; only return impacts between rounds tell dampers
        # apart.
        between = [a for a, b in zip(shots, shots[1:], strict=False) if a["burst"] == b["burst"]]
        result["front_stop_contacts"] = sum(bool(shot["hit_front_stop"]) for shot in between)


def miscounted(result: Characterisation, signal: Signal, stated: int | None) -> bool:
    """A record that is cut short may well show fewer rounds than were fired."""
    count = sum(burst["shot_count"] + burst["hidden_shots"] for burst in result["bursts"])
    returned = result["shots"][-1]["landing_time_s"] or signal.final_rest is not None
    whole = signal.rests_before(result["shots"][0]["time_s"] + signal.time_scale) and returned
    return stated is not None and (count > stated or (count < stated and bool(whole)))


def qualify_rates(result: Characterisation, ragged: bool) -> None:
    """A rate's interval is the timing's alone, and would hide a doubt about the count."""
    for figures in (result, *result["bursts"]):
        if result["shot_count_doubtful"]:
            figures["rate_rpm_ci95"] = None
        if ragged:
            figures["rate_rpm"] = figures["frequency_hz"] = None
            figures["rate_drift_rpm_s"] = figures["rate_drift_rpm_s_ci95"] = None


def qualify_travel(result: Characterisation, time: Array, displacement_mm: Array) -> None:
    """Where the greatest travel may lie in a gap, only a trusted model can estimate it."""
    if result["max_travel_mm"] is None or not (hidden := what_is_hidden(time, displacement_mm)):
        return
    if result["load_trusted"] and hidden is Hidden.PEAK:
        note = Diagnostic.warning(
            "peak-is-estimated",
            "The trace has a gap where the part may have travelled furthest. The travel there is "
            "estimated; what was seen, {seen_mm:.4g} mm, is a lower bound.",
            seen_mm=np.nanmax(displacement_mm),
        )
    else:
        result["max_travel_mm"] = min(result["max_travel_mm"], float(np.nanmax(displacement_mm)))
        result["max_travel_is_lower_bound"], note = True, LOWER_BOUND
    result["warnings"] = [*(each for each in result["warnings"] if each != LOWER_BOUND), note]


def qualify_scale(result: Characterisation) -> None:
    if (share := Z_95 * (result["scale_rel_sd"] or 0)) > _WIDE_SCALE:
        result["warnings"].append(
            Diagnostic.critical(
                "scale-very-uncertain",
                "The trace's scale is uncertain by {share:.0%} at 95% confidence, and so is every length, "
                "impulse and force. Film a printed marker, or calibrate the plane of motion.",
                share=share,
            )
        )


def from_start(result: Characterisation, start: float) -> None:
    """Moves every time from the first sample's to the record's own clock."""
    for shot in result["shots"]:
        shot["time_s"] += start
        shot["time_s_ci95"] = shot["time_s_ci95"] and [time + start for time in shot["time_s_ci95"]]
        for key in ("peak_time_s", "landing_time_s"):
            shot[key] = None if (time := shot[key]) is None else time + start
        for force_pulse in shot["knocks"]:
            force_pulse["time_s"] += start
    for burst in result["bursts"]:
        burst["start_s"] += start
