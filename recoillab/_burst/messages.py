"""What the analysis of a trace says in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from _diagnostics import Diagnostic, Message
from recoillab._burst.detection.rounds import Rounds
from recoillab._burst.detection.stop_evidence import WRONG_STROKE
from recoillab._burst.estimation.least_squares import BurstFit
from recoillab._burst.model.terms.support import Support
from recoillab._burst.outputs.equivalent_absorber import KEYS, departures
from recoillab._burst.result import Characterisation, is_free_of_stops
from recoillab._burst.signal.preprocess import Signal
from recoillab._burst.uncertainty.acceptance import WIDEST_INTERVAL, Fault

_ADVISED_FPS = 1000  # about five frames in a usual pulse
_MEASURE_IT = (
    " Measure the force with a load cell ({--sensors}), or test the absorber on a rig and give that "
    "({--absorber})."
)
_CAUSES = {
    Fault.COUNT: (
        "the number of rounds is in doubt, and the impulse of a round with it. {check} that the trace "
        "holds the whole burst."
    ),
    Fault.SLIDING_BASE: "the base moves, so the trace is not the absorber's travel.",
    Fault.JUMP: "the position jumps, which no force explains.",
    Fault.MOMENTUM: (
        "the best model's impulse lies outside the range that momentum balance allows, so the model is "
        "wrong for this absorber."
    ),
    Fault.NOT_RECOIL: (
        "the trace does not move like a mass on an absorber that is struck by knocks. Check that the box "
        "is on the recoiling part, and that the right column is read."
    ),
    Fault.FEW_SAMPLES: (
        "the trace has too few samples for its rounds. Film at {advised_fps:g} fps or more, from before "
        "the first round until the mount is home."
    ),
    Fault.KNOWN_VALUES: (
        "the motion does not agree with the absorber's values that were given. Check them, the number of "
        "absorbers, the moving mass, the scale and the capture rate."
    ),
    Fault.STRAY_MOTION: (
        "the trace holds motion that does not repeat with the rounds, likely from camera shake, a loose "
        "marker or a slip in the tracking. Track again with a reference box on something fixed."
    ),
    Fault.UNEXPLAINED: (
        "no model explains the trace, and the trace does not show why. A reference box on the support "
        "rules out motion of the support and the camera."
    ),
    Fault.INSEPARABLE: (
        "part of the force between the pulses could belong to the load or to the absorber, and one trace "
        "cannot tell which."
    ),
    Fault.HIGHLY_DAMPED: (
        "the damper is so firm that it takes much of each knock while that lasts, and a little give or "
        "play would pass for more impulse. Measure the load with a softer damper."
    ),
    Fault.FEW_FRAMES: (
        "too few frames fall in each knock to tell the load from the damper. Film at {advised_fps:g} fps "
        "or more."
    ),
    Fault.NO_REST_BEFORE: (
        "the mount is not seen at rest before the first round, which is needed to tell the load from the "
        "absorber. Start the recording earlier."
    ),
    Fault.NO_RETURN: (
        "the trace ends before the mount has returned from the last round, which is needed to tell the "
        "load from the absorber. Record for longer."
    ),
    Fault.UNDETERMINED: (
        "models that fit about equally differ by over {widest:.0%} in impulse. Fire a longer burst, or "
        "film closer."
    ),
}
_SETTLED_BY_MORE_DATA = {
    Fault.MOMENTUM,
    Fault.UNEXPLAINED,
    Fault.INSEPARABLE,
    Fault.HIGHLY_DAMPED,
    Fault.FEW_FRAMES,
    Fault.NO_REST_BEFORE,
    Fault.NO_RETURN,
    Fault.UNDETERMINED,
}
"""The faults that a load cell or a rig test would remove."""
UNLIKE_KNOWN = "unlike-the-rig"
STROKE_IN_DOUBT = "stroke-in-doubt"
_NOTABLE_DEPARTURE = 0.04  # of a known absorber's force: less is within a rig's own accuracy
_NEW_RUN = 1.5  # sample intervals between runs of wrong samples
_PLAYBACK_RPM, _PLAYBACK_FPS = 100, 65  # a slower burst in slower footage suggests a playback rate
_POOR_FIT_NOISES, _POOR_FIT_SHARE = 4, 0.002  # a misfit above both, in noises and of the travel, is named
NO_MASS = Diagnostic.warning(
    "no-mass", "Impulse and force are unknown without the moving mass ({--mass-kg})."
)
RAGGED = Diagnostic.critical(
    "ragged-rounds",
    "The rounds found are uneven in time or size, and no model bears them out. Some may be other motion, so "
    "the count is in doubt and the rate is unknown.",
)
BEFORE_THE_TRACE = Diagnostic.critical(
    "shot-before-the-trace", "No shot was found: the only one began before the trace did."
)


def about_the_trace(signal: Signal, start: float, direction_given: bool) -> Iterator[Diagnostic]:
    """`start` is the trace's first time."""
    if times := signal.left_out:
        firsts = np.array(times)[np.diff(times, prepend=-np.inf) > _NEW_RUN * signal.dt]
        yield Diagnostic.info(
            "wrong-samples-left-out",
            ("1 sample jumps" if len(times) == 1 else "{count} samples jump")
            + (
                " in a way that no force explains, at {times_s:listed4} s. Such samples are left out as "
                "errors of the tracker or the sensor."
            ),
            count=len(times),
            times_s=[f"{start + time:.4f}" for time in firsts],
        )
    for jump in signal.jumps[:1]:
        yield (
            Diagnostic.critical(
                "position-jumps",
                "The position jumps by {size_mm:.3g} mm at {time_s:.4f} s and does not jump back. No force "
                "explains that, so the travel is in doubt. Check the tracking there.",
                size_mm=1e3 * abs(jump.size),
                time_s=start + jump.time,
            )
        )
    if signal.slide:
        yield (
            Diagnostic.critical(
                "base-slides",
                "The mount ends against its stop {slide_mm:.3g} mm from where it began, so its base slides "
                "or the camera has moved. The travel includes that motion, and stop contacts are unknown. "
                "Track again with a reference box on the base.",
                slide_mm=1e3 * abs(signal.slide),
            )
        )
    if signal.sign < 0 and not direction_given:
        yield Diagnostic.info(
            "trace-turned-over",
            ("The first large motion is" if signal.starts_at_rest else "The fast strokes run")
            + (
                " in the negative direction, so the trace was turned over: rearward is positive. Give "
                "{--direction} if that is wrong."
            ),
        )
    if not signal.zero_known:
        yield (
            Diagnostic.warning(
                "rest-position-unknown",
                "The mount is not seen at rest. Positions count from near its most forward point, so "
                "travel may "
                "be understated and the preload is unknown.",
            )
        )
    elif not signal.rest_seen:
        yield Diagnostic.warning(
            "zero-taken-as-rest",
            "The mount is not seen at rest, so the trace's own zero is taken as the rest position.",
        )
    elif abs(signal.offset) > 0.01 * signal.span:
        yield (
            Diagnostic.info(
                "rest-position-offset",
                "The rest position is at {offset_mm:.4g} mm in the trace; positions count from there.",
                offset_mm=signal.sign * signal.offset * 1e3,
            )
        )


def _advised_fps(signal: Signal) -> float:
    return max(_ADVISED_FPS, float(f"{2 / signal.dt:.2g}"))


def too_slow_to_count(signal: Signal) -> Diagnostic:
    return Diagnostic.critical(
        "too-slow-to-count",
        "The frame rate ({fps:.4g} a second) is too low for this motion, or the trace is only noise: "
        "shots, rate and load are unknown, and the travel is a lower bound. Film at {advised_fps:g} fps or "
        "more.",
        fps=1 / signal.dt,
        advised_fps=_advised_fps(signal),
    )


def too_slow_to_fit(signal: Signal) -> Diagnostic:
    return Diagnostic.critical(
        "too-slow-to-fit",
        "The frame rate ({fps:.4g} a second) is too low to give the load; peaks are lower bounds. Film at "
        "{advised_fps:g} fps or more.",
        fps=1 / signal.dt,
        advised_fps=_advised_fps(signal),
    )


def too_noisy(signal: Signal) -> Diagnostic:
    return Diagnostic.critical(
        "too-noisy",
        "The noise ({noise_mm:.2g} mm) could hide a round in this motion, so shots, rate and load are "
        "unknown. Track a larger box on a textured part, or film closer.",
        noise_mm=1e3 * signal.noise,
    )


def no_shot(signal: Signal) -> Diagnostic:
    cause = "the motion has no sudden start." if signal.time_scale else "there is no motion above the noise."
    return Diagnostic.critical("no-shot", "No shot was found: " + cause)


def untrusted(fault: Fault, signal: Signal, has_rig: bool, has_count: bool) -> Diagnostic:
    """It does not ask for a rig test or a count that was given."""
    return Diagnostic.critical(
        "load-not-trusted",
        "The load is not trusted, so impulses and forces are withheld: "
        + _CAUSES[fault]
        + _MEASURE_IT * (fault in _SETTLED_BY_MORE_DATA and not has_rig),
        cause=fault.name.lower().replace("_", "-"),
        check="Check" if has_count else Message("Give the count that was fired ({--rounds}), and check"),
        advised_fps=_advised_fps(signal),
        widest=WIDEST_INTERVAL,
    )


def about_the_count(result: Characterisation, rounds: Rounds, stated: int | None) -> Iterator[Diagnostic]:
    hidden = sum(burst["hidden_shots"] for burst in result["bursts"])
    count = (result["shot_count"] or 0) + hidden
    if stated is not None and count != stated:
        yield (
            Diagnostic.critical(
                "count-differs",
                "The trace shows {count} rounds, not the {stated} that were stated. Check the count, and "
                "that the trace holds this burst and all of it.",
                count=count,
                stated=stated,
            )
        )
    elif stated is not None and rounds.unaided_count != rounds.count:
        yield (
            Diagnostic.warning(
                "count-rests-on-stated",
                "By itself the trace reads as {unaided_count} rounds. It also allows the {stated} that "
                "were stated, so the rate and the impulse rest on that count.",
                unaided_count=rounds.unaided_count,
                stated=stated,
            )
        )
    elif result["shot_count_doubtful"]:
        yield (
            Diagnostic.critical(
                "count-in-doubt",
                "The count of {count:#round} is in doubt, and so is the rate: further knocks or other "
                "motion can pass for rounds. Give the count that was fired ({--rounds}) to settle it.",
                count=count,
            )
        )
    if hidden:
        yield (
            Diagnostic.warning(
                "hidden-shots",
                "Gaps in the trace seem to hide {hidden} more shots. The rate allows for them; the list "
                "does not.",
                hidden=hidden,
            )
        )


def about_the_rate(result: Characterisation, signal: Signal) -> Iterator[Diagnostic]:
    if (rate := result["rate_rpm"]) is None:
        yield Diagnostic.warning(
            "rate-unknown", "The rate is unknown: no two shots follow each other in a burst."
        )
    elif rate < _PLAYBACK_RPM and signal.dt > 1 / _PLAYBACK_FPS:
        yield (
            Diagnostic.critical(
                "rate-suggests-playback",
                "{rate:.3g} rounds a minute at {fps:.3g} samples a second suggests a playback rate, or "
                "footage too slow for the burst. Check the capture rate.",
                rate=rate,
                fps=1 / signal.dt,
            )
        )


def about_the_stroke(
    result: Characterisation, stop_mm: float | None, stated_mm: float
) -> Iterator[Diagnostic]:
    """`stop_mm` is where an accepted model has a rear stop, if it has one."""
    travel_mm = result["max_travel_mm"] or 0
    if is_free_of_stops(result):
        if travel_mm > stated_mm:
            yield (
                Diagnostic.critical(
                    "travel-exceeds-allowed",
                    "The motion shows no stops, so the stroke of {stated_mm:g} mm is taken as the travel "
                    "allowed. The mount exceeds it: it travels {travel_mm:.3g} mm.",
                    stated_mm=stated_mm,
                    travel_mm=travel_mm,
                )
            )
    elif stop_mm is None and not result["has_rear_stop"] and travel_mm > (1 + WRONG_STROKE) * stated_mm:
        yield (
            Diagnostic.critical(
                STROKE_IN_DOUBT,
                "The mount travels {travel_mm:.3g} mm, past the stated {stated_mm:g} mm, with no sign of a "
                "stop. Check the stroke and the scale.",
                travel_mm=travel_mm,
                stated_mm=stated_mm,
            )
        )
    elif stop_mm is not None and abs(stop_mm - stated_mm) > WRONG_STROKE * stated_mm:
        yield (
            Diagnostic.critical(
                STROKE_IN_DOUBT,
                "The motion shows a rear stop at {stop_mm:.3g} mm, not at the stated {stated_mm:g} mm. "
                "Check the stroke and the scale.",
                stop_mm=stop_mm,
                stated_mm=stated_mm,
            )
        )


def about_the_bracket(bracket_ns: list[float]) -> Diagnostic:
    return Diagnostic.warning(
        "momentum-bracket",
        "By momentum balance the mean impulse is between {low_ns:figure} and {high_ns:figure} N s. That "
        "assumes that no force acts between the pulses, and that the absorber's force within a pulse lies "
        "between its values before and after it.",
        low_ns=bracket_ns[0],
        high_ns=bracket_ns[1],
    )


def about_a_sustained_force(impulse_ns: float) -> Diagnostic:
    return Diagnostic.critical(
        "sustained-force",
        "The model gives {impulse_ns:figure} N s of each round to a sustained force, which momentum "
        "balance cannot confirm. An absorber of a kind that the model lacks can look the same. Check it "
        "with a load cell ({--sensors}).",
        impulse_ns=impulse_ns,
    )


def about_the_load(result: Characterisation) -> Iterator[Diagnostic]:
    """For a load that is trusted."""
    rms, absorber = result["model_rms_mm"] or 0, result["absorber"]
    if rms > max(
        _POOR_FIT_NOISES * (result["noise_mm"] or 0), _POOR_FIT_SHARE * (result["max_travel_mm"] or 0)
    ):
        yield (
            Diagnostic.warning(
                "poor-model-fit",
                "The model misses the trace by {rms:.2g} mm RMS, well above its noise, and the intervals "
                "are widened for that. Check for camera shake, a loose marker, or wrong fixed values.",
                rms=rms,
            )
        )
    if unknown := sum(shot["impulse_ns"] is None for shot in result["shots"]):
        yield Diagnostic.warning(
            "shots-not-seen",
            "The impulse of {unknown} shots is unknown: too little of them is seen.",
            unknown=unknown,
        )
    if not result["peak_force_resolved"]:
        yield (
            Diagnostic.warning(
                "peak-force-unresolved",
                "The peak force is not resolved, since too few clear frames fall in the pulse; the figure "
                "is a "
                "lower bound. Size parts from the impulse and a stated pulse length.",
            )
        )
    if result["transmitted_force_n"] is None:
        yield Diagnostic.warning(
            "transmitted-force-unknown",
            "The force passed to the mount is unknown: the trace allows too wide a range. Film faster.",
        )
    elif not result["transmitted_force_resolved"]:
        yield (
            Diagnostic.warning(
                "transmitted-force-estimate",
                "The force passed to the mount is an estimate only: its peak is too brief for this frame "
                "rate, "
                "or differs between models.",
            )
        )
    if absorber and (unresolved := [key for key in KEYS if absorber.get(key) is None]):
        yield Diagnostic.warning(
            "absorber-not-resolved",
            "Not resolved by this trace: {keys:commas}. Fixing the stiffness and preload from the damper's "
            "data sheet helps.",
            keys=[Message.setting(key) for key in unresolved],
        )
    if absorber and not absorber["linear"]:
        yield (
            Diagnostic.info(
                "damping-not-linear",
                "The damping is not linear in speed. The coefficients given take the same energy over this "
                "burst.",
            )
        )


def about_the_terms(fit: BurstFit) -> Iterator[Diagnostic]:
    """Of a model that is trusted."""
    model = fit.model
    if model.all_of(Support):
        yield (
            Diagnostic.warning(
                "support-flexes",
                "The support flexes. Travel and peaks are the absorber's own, so they differ a little from "
                "the "
                "trace.",
            )
        )
    notable = (name for name, share in departures(fit).items() if share > _NOTABLE_DEPARTURE)
    if unlike := list(dict.fromkeys("damping" if name in ("recoil", "back") else name for name in notable)):
        yield (
            Diagnostic.warning(
                UNLIKE_KNOWN,
                "In the mount, the absorber's {unlike:listed} {verb} not as {source}, so the trace's is "
                "used. If the oil's temperature or the fitting does not explain that, check the number of "
                "absorbers, the moving mass and the scale.",
                unlike=unlike,
                verb=Message("are" if len(unlike) > 1 else "is"),
                source=Message("designed" if model.problem.known.source == "design" else "on the rig"),
            )
        )
