"""What the analysis of sensors says in words."""

from __future__ import annotations

from _diagnostics import Diagnostic, Message
from _diagnostics.formats import figure, span
from recoillab._burst.result import SensorFigures
from recoillab._burst.sensors.channels import Channel
from recoillab._burst.sensors.checks import Agreement, Ratio

NO_PULSE = Diagnostic.critical("no-force-pulse", "No shot was found: the sensors show no force pulse.")
NO_TRAVEL = Diagnostic.warning(
    "travel-unknown",
    "The travel is unknown without a trace, since a double integral of the acceleration drifts.",
)
NO_HISTORY = Diagnostic.warning(
    "load-history-unknown",
    "With the transmitted force alone, the load's history is unknown: that needs the moving mass, and a "
    "trace or an accelerometer.",
)
ONLY_A_BRACKET = Diagnostic.warning(
    "accelerometer-alone",
    "With an accelerometer alone, the load and the transmitted force are unknown: they need a load cell.",
)
ZERO_ASSUMED = Diagnostic.warning(
    "cell-zero-assumed",
    "The record does not begin at rest, so the load cell's zero is less sure, and the intervals are "
    "widened for that.",
)
PEAK_UNRESOLVED = Diagnostic.warning(
    "measured-peak-unresolved",
    "The load's peak force is not resolved, since too few clear samples fall in the pulse; the figure is a "
    "lower bound.",
)
SHARP_TRANSMITTED = Diagnostic.warning(
    "transmitted-force-lower-bound",
    "The transmitted force is a lower bound: its peak is too brief for the sensors' sample rate or their "
    "filter, or the record has a gap.",
)
UNCERTAIN = Diagnostic.critical(
    "measured-load-uncertain",
    "The load is not trusted, so only a range is given for the impulse: the load cell's zero moves too "
    "much, or its samples are too few for the blows on the stops. Use a DC-coupled cell at 5 kHz or more.",
)


def lifeless(channel: Channel) -> Diagnostic:
    return Diagnostic.critical(
        "dead-channel",
        "The channel {column!r} shows nothing above its noise, so it is not used. Check the column and the "
        "wiring.",
        column=channel.column,
    )


def clipped(channel: Channel, unit: str) -> Diagnostic:
    return Diagnostic.critical(
        "clipped-channel",
        "The channel {column!r} is clipped at {peak:figure} {unit}, so it is not used; the true peak is "
        "higher. Record again with a wider range.",
        column=channel.column,
        peak=channel.peak,
        unit=unit,
    )


def spikes(channel: Channel) -> Diagnostic:
    return Diagnostic.warning(
        "spikes-replaced",
        "{spikes} lone spikes in {column!r} are replaced by their neighbours' values.",
        spikes=channel.spikes,
        column=channel.column,
    )


def another_burst(source: str, offset_given: bool) -> Diagnostic:
    check = Message("Check {--sensor-offset-s}, and that" if offset_given else "Check that")
    return Diagnostic.critical(
        "another-burst",
        "{source} does not match the trace: it seems to be a record of another burst, so it is not used. "
        "{check} the two files belong together.",
        source=source,
        check=check,
    )


def partial(source: str, covered: float, missed_rounds: int) -> Diagnostic:
    lack = (
        "misses the start of {rounds} of the trace's rounds"
        if missed_rounds
        else "covers only {share:.0%} of the trace's motion"
    )
    return Diagnostic.critical(
        "sensors-cover-part",
        "{source} "
        + lack
        + (
            ", so it is not used. Record the whole burst, with a pre-trigger, or cut the trace to the part "
            "that the sensors cover."
        ),
        source=source,
        rounds=missed_rounds,
        share=covered,
    )


def unlike_the_trace(accelerometer: Channel) -> Diagnostic:
    return Diagnostic.critical(
        "accelerometer-unlike-trace",
        "The channel {column!r} does not follow the trace's acceleration, so it is not used. Check that it "
        "is an accelerometer on the moving mass.",
        column=accelerometer.column,
    )


def decay(time_constant: float) -> Diagnostic:
    return Diagnostic.warning(
        "cell-decays",
        "The load cell's reading decays with a time constant of about {time_constant:figure2} s, as a "
        "piezoelectric or AC-coupled cell's does. That is corrected. A DC-coupled cell would be surer.",
        time_constant=time_constant,
    )


def brief_peak(seconds: float) -> Diagnostic:
    return Diagnostic.warning(
        "brief-peak",
        "The peak transmitted force is a blow on a stop that lasts {length_ms:figure2} ms. It is right "
        "only if the load cell and its logger pass {bandwidth_hz:figure} Hz or more.",
        length_ms=1e3 * seconds,
        bandwidth_hz=float(f"{2 / seconds:.1g}"),
    )


def frame_rate(ratio: float, fps: float) -> Diagnostic:
    return Diagnostic.critical(
        "sensors-contradict-frame-rate",
        "The sensors contradict the frame rate: by their clock the trace has {true_fps:.4g} samples a "
        "second, not {fps:.4g}. All times and figures here use the sensors' clock. Check the capture rate.",
        true_fps=fps / ratio,
        fps=fps,
    )


def scale(ratio: Ratio) -> Diagnostic:
    return Diagnostic.critical(
        "sensors-contradict-scale",
        "The sensors contradict the scale: the trace moves {value:.3g} times as far as the accelerometer "
        "shows, so the travel is in doubt. Check the scale, the frame rate and the accelerometer's "
        "calibration.",
        value=ratio.value,
    )


def mass(ratio: Ratio, stated: float, by_trace: bool) -> Diagnostic:
    if ratio.one_of:
        outcome = (
            "The load cell seems to carry only one of {count} absorbers, so the load is not reported. If "
            "it does, give {--cell-share} {share:.3g}. Otherwise:"
        )
    elif ratio.verdict is Agreement.CONTRADICTS:
        outcome = "So the load is not reported."
    else:
        outcome = "The intervals are widened to cover the difference."
    return Diagnostic.critical(
        "cell-carries-a-share" if ratio.one_of else "sensors-contradict-mass",
        "The sensors contradict the moving mass: they imply {implied_kg:figure} kg, not {stated_kg:g}. "
        + outcome
        + " Check the mass"
        + ", the scale, the frame rate" * by_trace
        + " and the load cell's calibration.",
        implied_kg=ratio.value * stated,
        stated_kg=stated,
        count=ratio.one_of,
        share=1 / (ratio.one_of or 1),
    )


def misses_stop(cell: Channel, which: str) -> Diagnostic:
    return Diagnostic.critical(
        "cell-misses-a-stop",
        "The load cell {column!r} misses the force of the {which} stop: the mount is stopped there by a "
        "force that the cell does not show, so it is not used. Mount the cell so that the stops bear on it "
        "too.",
        column=cell.column,
        which=which,
    )


def implied_mass(mass_kg: float) -> Diagnostic:
    return Diagnostic.warning(
        "implied-mass-used",
        "No moving mass was given, so the {mass_kg:figure} kg that the sensors imply is used.",
        mass_kg=mass_kg,
    )


def incomplete(so_far: float, force: float, others: int) -> Diagnostic:
    advice = Message(
        "The mean is of the other {others} rounds." if others else "Record for longer.", others=others
    )
    return Diagnostic.critical(
        "load-outlasts-record",
        "The impulse is incomplete: the record ends before the last round's load is seen to end. That load "
        "is {force:figure} N there, and has given {so_far:figure} N s. {advice}",
        force=force,
        so_far=so_far,
        advice=advice,
    )


def not_at_rest(so_far: float) -> Diagnostic:
    return Diagnostic.critical(
        "record-ends-in-motion",
        "The impulse is incomplete: the record ends before the mount is at rest, and the force alone gives "
        "the impulse only from rest to rest. All the rounds together have passed {so_far:figure} N s by "
        "then. Record for longer.",
        so_far=so_far,
    )


def rounds_in_gaps(count: int) -> Diagnostic:
    return Diagnostic.warning(
        "shots-in-gaps",
        "The impulse of {count} shots is unknown: a gap in a record falls in them.",
        count=count,
    )


def findings(figures: SensorFigures) -> list[str]:
    """What was found from the data, as sentences."""
    lines = []
    for name, channel, unit in (
        ("load cell", figures["force"], "N"),
        ("accelerometer", figures["acceleration"], "m/s²"),
    ):
        if channel and channel["used"]:
            way = "positive" if channel["sign"] > 0 else "negative"
            lines.append(
                f"The {name} is {channel['column']!r}. It reads {way} rearward, and "
                f"{figure(channel['zero'])} {unit} at rest."
            )
    if (offset := figures["offset_s"]) is not None:
        lines.append(f"The sensors' clock reads {offset:.4f} s at the trace's time zero.")
    if figures["mass_kg"]:
        lines.append(
            f"The channels imply a moving mass of {figure(figures['mass_kg'])} kg "
            f"({span(figures['mass_kg_ci95'])})."
        )
    if figures["scale_ratio"]:
        lines.append(f"The trace moves {figures['scale_ratio']:.3f} times as far as the accelerometer shows.")
    return lines
