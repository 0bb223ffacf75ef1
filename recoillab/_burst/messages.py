"""What the analysis of a trace says in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from _diagnostics.formats import figure, listed
from recoillab._burst.detection.rounds import Rounds
from recoillab._burst.detection.stop_evidence import WRONG_STROKE
from recoillab._burst.outputs.equivalent_absorber import KEYS
from recoillab._burst.result import Characterisation, is_free_of_stops
from recoillab._burst.signal.preprocess import Signal
from recoillab._burst.uncertainty.acceptance import WIDEST_INTERVAL, Fault

_ADVISED_FPS = 1000
_RIG = (
    "Measure the force with a load cell (--sensors), or test the absorber on a rig and give that "
    "(--absorber, or the damper's rig_log in a study)"
)
_COUNT = "Give the count that was fired (--rounds, or the burst's rounds in a study), and check"
_CAUSES = {
    Fault.COUNT: (
        f"the number of rounds is in doubt, and the impulse of a round with it. {_COUNT} that the trace "
        "holds the whole burst"
    ),
    Fault.SLIDING_BASE: "the base moves, so the trace is not the absorber's travel",
    Fault.JUMP: "the position jumps, which no force explains",
    Fault.MOMENTUM: (
        "the best model's impulse lies outside the range that momentum balance allows, so the model is wrong "
        "for this absorber. "
    )
    + _RIG,
    Fault.NOT_RECOIL: (
        "the trace does not move like a mass on an absorber that is struck by knocks. Check that the box is "
        "on the recoiling part, and that the right column is read"
    ),
    Fault.FEW_SAMPLES: (
        "the trace has too few samples for its rounds. {faster}, from before the first "
        "round until the mount is home"
    ),
    Fault.KNOWN_VALUES: (
        "the motion does not agree with the absorber's values that were given. Check them, the number of "
        "absorbers, the moving mass, the scale and the capture rate"
    ),
    Fault.STRAY_MOTION: (
        "the trace holds motion that does not repeat with the rounds, likely from camera shake, a loose "
        "marker or a slip in the tracking. Track again with a reference box on something fixed"
    ),
    Fault.UNEXPLAINED: (
        "no model explains the trace, and the trace does not show why. A reference box on the support rules "
        "out motion of the support and the camera. "
    )
    + _RIG,
    Fault.INSEPARABLE: (
        "part of the force between the pulses could belong to the load or to the absorber, and one trace "
        "cannot tell which. "
    )
    + _RIG,
    Fault.FIRM: (
        "the damper is so firm that it takes much of each knock while that lasts, and a little give or play "
        "would pass for more impulse. Measure the load with a softer damper. "
    )
    + _RIG,
    Fault.FEW_FRAMES: ("too few frames fall in each knock to tell the load from the damper. {faster}. ")
    + _RIG,
    Fault.NO_REST_BEFORE: (
        "the mount is not seen at rest before the first round, which is needed to tell the load from the "
        "absorber. Start the recording earlier. "
    )
    + _RIG,
    Fault.NO_RETURN: (
        "the trace ends before the mount has returned from the last round, which is needed to tell the load "
        "from the absorber. Record for longer. "
    )
    + _RIG,
    Fault.UNDETERMINED: (
        f"models that fit about equally differ by over {WIDEST_INTERVAL:.0%} in impulse. Fire a longer "
        "burst, or film closer. "
    )
    + _RIG,
}
_NEW_RUN, _MOST_TIMES = 1.5, 4  # sample intervals between runs of wrong samples, and the runs that are named
_PLAYBACK_RPM, _PLAYBACK_FPS = 100, 65
CHECK_THE_STROKE = "Check the stroke and the scale."
_POOR_FIT_NOISES, _POOR_FIT_SHARE = 4, 0.002
NO_MASS = "Impulse and force are unknown without the moving mass (--mass-kg)."
RAGGED = (
    "The rounds found are uneven in time or size, and no model bears them out. Some may be other motion, so "
    "the count is in doubt and the rate is unknown."
)
BEFORE_THE_TRACE = "No shot was found: the only one began before the trace did."


def about_the_trace(signal: Signal, start: float, direction_given: bool) -> Iterator[str]:
    """`start` is the trace's first time."""
    if times := signal.left_out:
        firsts = np.array(times)[np.diff(times, prepend=-np.inf) > _NEW_RUN * signal.dt]
        yield (
            f"{len(times)} sample{'s jump' if len(times) > 1 else ' jumps'} in a way that no force "
            f"explains, at {listed([f'{start + time:.4f}' for time in firsts], _MOST_TIMES)} s. "
            "Such samples are left out as errors of the tracker or the sensor."
        )
    for jump in signal.jumps[:1]:
        yield (
            f"The position jumps by {1e3 * abs(jump.size):.3g} mm at {start + jump.time:.4f} s and does not "
            "jump back. No force explains that, so the travel is in doubt. Check the tracking there."
        )
    if signal.slide:
        yield (
            f"The mount ends against its stop {1e3 * abs(signal.slide):.3g} mm from where it began, so its "
            "base slides or the camera has moved. The travel includes that motion, and stop contacts are "
            "unknown. Track again with a reference box on the base."
        )
    if signal.sign < 0 and not direction_given:
        yield (
            f"The {'first large motion is' if signal.starts_at_rest else 'fast strokes run'} in the "
            "negative direction, so the trace was turned over: rearward is positive. Give --direction if "
            "that is wrong."
        )
    if not signal.zero_known:
        yield (
            "The mount is not seen at rest. Positions count from near its most forward point, so travel may "
            "be understated and the preload is unknown."
        )
    elif not signal.rest_seen:
        yield "The mount is not seen at rest, so the trace's own zero is taken as the rest position."
    elif abs(signal.offset) > 0.01 * signal.span:
        yield (
            f"The rest position is at {signal.sign * signal.offset * 1e3:.4g} mm in the trace; positions "
            "count from there."
        )


def _faster(signal: Signal) -> str:
    return f"Film at {max(_ADVISED_FPS, float(f'{2 / signal.dt:.2g}')):g} fps or more"


def too_slow_to_count(signal: Signal) -> str:
    return (
        f"The frame rate ({1 / signal.dt:.4g} a second) is too low for this motion, or the trace is only "
        "noise: shots, rate and load are unknown, and the travel is a lower bound. " + _faster(signal) + "."
    )


def too_slow_to_fit(signal: Signal) -> str:
    return (
        f"The frame rate ({1 / signal.dt:.4g} a second) is too low to give the load; peaks are lower bounds. "
        f"{_faster(signal)}."
    )


def too_noisy(signal: Signal) -> str:
    return (
        f"The noise ({1e3 * signal.noise:.2g} mm) could hide a round in this motion, so shots, rate and load "
        "are unknown. Track a larger box on a textured part, or film closer."
    )


def no_shot(signal: Signal) -> str:
    return (
        "No shot was found: "
        f"{'the motion has no sudden start' if signal.window else 'there is no motion above the noise'}."
    )


def untrusted(fault: Fault, signal: Signal, has_rig: bool, has_count: bool) -> str:
    """It does not ask for a rig test or a count that was given."""
    cause = _CAUSES[fault].format(faster=_faster(signal))
    cause = cause.replace(f". {_RIG}", "") if has_rig else cause
    cause = cause.replace(_COUNT, "Check") if has_count else cause
    return f"The load is not trusted, so impulses and forces are withheld: {cause}."


def about_the_count(result: Characterisation, rounds: Rounds, stated: int | None) -> Iterator[str]:
    hidden = sum(burst["hidden_shots"] for burst in result["bursts"])
    count = (result["shot_count"] or 0) + hidden
    if stated is not None and count != stated:
        yield (
            f"The trace shows {count} rounds, not the {stated} that were stated. Check the count, and that "
            "the trace holds this burst and all of it."
        )
    elif stated is not None and rounds.unaided_count != rounds.count:
        yield (
            f"By itself the trace reads as {rounds.unaided_count} rounds. It also allows the {stated} that "
            "were stated, so the rate and the impulse rest on that count."
        )
    elif result["shot_count_doubtful"]:
        yield (
            f"The count of {count} round{'s' * (count != 1)} is in doubt, and so is the rate: further "
            "knocks or other motion can pass for rounds. Give the count that was fired (--rounds) to "
            "settle it."
        )
    if hidden:
        yield (
            f"Gaps in the trace seem to hide {hidden} more shots. The rate allows for them; the list does "
            "not."
        )


def about_the_rate(result: Characterisation, signal: Signal) -> Iterator[str]:
    if (rate := result["rate_rpm"]) is None:
        yield "The rate is unknown: no two shots follow each other in a burst."
    elif rate < _PLAYBACK_RPM and signal.dt > 1 / _PLAYBACK_FPS:
        yield (
            f"{rate:.3g} rounds a minute at {1 / signal.dt:.3g} samples a second suggests a playback rate, "
            "or footage too slow for the burst. Check the capture rate."
        )


def about_the_stroke(result: Characterisation, stop_mm: float | None, stated_mm: float) -> Iterator[str]:
    """`stop_mm` is where an accepted model has a rear stop, if it has one."""
    travel_mm = result["max_travel_mm"] or 0
    if is_free_of_stops(result):
        if travel_mm > stated_mm:
            yield (
                f"The motion shows no stops, so the stroke of {stated_mm:g} mm is taken as the travel "
                f"allowed. The mount exceeds it: it travels {travel_mm:.3g} mm."
            )
    elif stop_mm is None and not result["has_rear_stop"] and travel_mm > (1 + WRONG_STROKE) * stated_mm:
        yield (
            f"The mount travels {travel_mm:.3g} mm, past the stated {stated_mm:g} mm, with no sign of a "
            f"stop. {CHECK_THE_STROKE}"
        )
    elif stop_mm is not None and abs(stop_mm - stated_mm) > WRONG_STROKE * stated_mm:
        yield (
            f"The motion shows a rear stop at {stop_mm:.3g} mm, not at the stated {stated_mm:g} mm. "
            f"{CHECK_THE_STROKE}"
        )


def about_the_bracket(bracket_ns: list[float]) -> str:
    return (
        f"By momentum balance the mean impulse is between {figure(bracket_ns[0])} and "
        f"{figure(bracket_ns[1])} N s. That assumes that no force acts between the pulses, and that the "
        "absorber's force within a pulse lies between its values before and after it."
    )


def about_a_sustained_force(impulse_ns: float) -> str:
    return (
        f"The model gives {figure(impulse_ns)} N s of each round to a sustained force, which momentum "
        "balance cannot confirm. An absorber of a kind that the model lacks can look the same. Check it "
        "with a load cell (--sensors)."
    )


def about_the_load(result: Characterisation) -> Iterator[str]:
    """For a load that is trusted."""
    rms, absorber = result["model_rms_mm"] or 0, result["absorber"]
    if rms > max(
        _POOR_FIT_NOISES * (result["noise_mm"] or 0), _POOR_FIT_SHARE * (result["max_travel_mm"] or 0)
    ):
        yield (
            f"The model misses the trace by {rms:.2g} mm RMS, well above its noise, and the intervals are "
            "widened for that. Check for camera shake, a loose marker, or wrong fixed values."
        )
    if unknown := sum(shot["impulse_ns"] is None for shot in result["shots"]):
        yield f"The impulse of {unknown} shots is unknown: too little of them is seen."
    if not result["peak_force_resolved"]:
        yield (
            "The peak force is not resolved, since too few clear frames fall in the pulse; the figure is a "
            "lower bound. Size parts from the impulse and a stated pulse length."
        )
    if result["transmitted_force_n"] is None:
        yield "The force passed to the mount is unknown: the trace allows too wide a range. Film faster."
    elif not result["transmitted_force_resolved"]:
        yield (
            "The force passed to the mount is an estimate only: its peak is too brief for this frame rate, "
            "or differs between models."
        )
    if absorber and (unresolved := [key for key in KEYS if absorber.get(key) is None]):
        yield (
            f"Not resolved by this trace: {', '.join(unresolved)}. Fixing the stiffness and preload from the "
            "damper's data sheet helps."
        )
    if absorber and not absorber["linear"]:
        yield (
            "The damping is not linear in speed. The coefficients given take the same energy over this burst."
        )
    names = [term["name"] for term in result["model_terms"]]
    if "flexing support" in names:
        yield (
            "The support flexes. Travel and peaks are the absorber's own, so they differ a little from the "
            "trace."
        )
    if unlike := [name.removesuffix(" unlike the rig") for name in names if name.endswith("unlike the rig")]:
        yield (
            f"In the mount, the absorber's {' and '.join(unlike)} is not as on the rig, so the trace's is "
            "used. If the oil's temperature or the fitting does not explain that, check the number of "
            "absorbers, the moving mass and the scale."
        )
