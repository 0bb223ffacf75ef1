"""What the analysis of sensors says in words."""

from __future__ import annotations

from _diagnostics.formats import figure, span
from recoillab._burst.result import SensorFigures
from recoillab._burst.sensors.channels import Channel
from recoillab._burst.sensors.checks import Agreement, Ratio

CONTRADICTED = "The sensors contradict"
INCOMPLETE = "The impulse is incomplete"
NOT_USED = "so it is not used"
NO_PULSE = "No shot was found: the sensors show no force pulse."
NO_TRAVEL = "The travel is unknown without a trace, since a double integral of the acceleration drifts."
NO_HISTORY = (
    "With the transmitted force alone, the load's history is unknown: that needs the moving mass, and a "
    "trace or an accelerometer."
)
ONLY_A_BRACKET = (
    "With an accelerometer alone, the load and the transmitted force are unknown: they need a load cell."
)
ZERO_ASSUMED = (
    "The record does not begin at rest, so the load cell's zero is less sure, and the intervals are "
    "widened for that."
)
PEAK_UNRESOLVED = (
    "The load's peak force is not resolved, since too few clear samples fall in the pulse; the figure is a "
    "lower bound."
)
SHARP_TRANSMITTED = (
    "The transmitted force is a lower bound: its peak is too brief for the sensors' sample rate or their "
    "filter, or the record has a gap."
)
UNCERTAIN = (
    "The load is not trusted, so only a range is given for the impulse: the load cell's zero moves too "
    "much, or its samples are too few for the blows on the stops. Use a DC-coupled cell at 5 kHz or more."
)


def lifeless(channel: Channel) -> str:
    return (
        f"The channel {channel.column!r} shows nothing above its noise, {NOT_USED}. Check the column and "
        "the wiring."
    )


def clipped(channel: Channel, unit: str) -> str:
    return (
        f"The channel {channel.column!r} is clipped at {figure(channel.peak)} {unit}, {NOT_USED}; the true "
        "peak is higher. Record again with a wider range."
    )


def spikes(channel: Channel) -> str:
    return f"{channel.spikes} lone spikes in {channel.column!r} are replaced by their neighbours' values."


def another_burst(source: str, offset_given: bool) -> str:
    check = "Check --sensor-offset-s, and that" if offset_given else "Check that"
    return (
        f"{source} does not match the trace: it seems to be a record of another burst, {NOT_USED}. {check} "
        "the two files belong together."
    )


def partial(source: str, covered: float, missed_rounds: int) -> str:
    lack = (
        f"misses the start of {missed_rounds} of the trace's rounds"
        if missed_rounds
        else f"covers only {covered:.0%} of the trace's motion"
    )
    return (
        f"{source} {lack}, {NOT_USED}. Record the whole burst, with a pre-trigger, or cut the trace to the "
        "part that the sensors cover."
    )


def unlike_the_trace(accelerometer: Channel) -> str:
    return (
        f"The channel {accelerometer.column!r} does not follow the trace's acceleration, {NOT_USED}. Check "
        "that it is an accelerometer on the moving mass."
    )


def decay(time_constant: float) -> str:
    return (
        f"The load cell's reading decays with a time constant of about {figure(time_constant, 2)} s, as a "
        "piezoelectric or AC-coupled cell's does. That is corrected. A DC-coupled cell would be surer."
    )


def brief_peak(seconds: float) -> str:
    return (
        f"The peak transmitted force is a blow on a stop that lasts {figure(1e3 * seconds, 2)} ms. It is "
        f"right only if the load cell and its logger pass {figure(float(f'{2 / seconds:.1g}'))} Hz or more."
    )


def frame_rate(ratio: float, fps: float) -> str:
    return (
        f"{CONTRADICTED} the frame rate: by their clock the trace has {fps / ratio:.4g} samples a second, "
        f"not {fps:.4g}. All times and figures here use the sensors' clock. Check the capture rate."
    )


def scale(ratio: Ratio) -> str:
    return (
        f"{CONTRADICTED} the scale: the trace moves {ratio.value:.3g} times as far as the accelerometer "
        "shows, so the travel is in doubt. Check the scale, the frame rate and the accelerometer's "
        "calibration."
    )


def mass(ratio: Ratio, stated: float, by_trace: bool) -> str:
    found = f"{CONTRADICTED} the moving mass: they imply {figure(ratio.value * stated)} kg, not {stated:g}."
    others = ", the scale, the frame rate" * by_trace
    check = f"Check the mass{others} and the load cell's calibration."
    if count := ratio.one_of:
        return (
            f"{found} The load cell seems to carry only one of {count} absorbers, so the load is not "
            f"reported. If it does, give --cell-share {1 / count:.3g}. Otherwise: {check}"
        )
    if ratio.verdict is Agreement.CONTRADICTS:
        return f"{found} So the load is not reported. {check}"
    return f"{found} The intervals are widened to cover the difference. {check}"


def misses_stop(cell: Channel, which: str) -> str:
    return (
        f"The load cell {cell.column!r} misses the force of the {which} stop: the mount is stopped there by "
        f"a force that the cell does not show, {NOT_USED}. Mount the cell so that the stops bear on it too."
    )


def implied_mass(mass_kg: float) -> str:
    return f"No moving mass was given, so the {figure(mass_kg)} kg that the sensors imply is used."


def incomplete(so_far: float, force: float, others: int) -> str:
    rest = f"The mean is of the other {others} rounds." if others else "Record for longer."
    return (
        f"{INCOMPLETE}: the record ends before the last round's load is seen to end. That load is "
        f"{figure(force)} N there, and has given {figure(so_far)} N s. {rest}"
    )


def not_at_rest(so_far: float) -> str:
    return (
        f"{INCOMPLETE}: the record ends before the mount is at rest, and the force alone gives the impulse "
        f"only from rest to rest. All the rounds together have passed {figure(so_far)} N s by then. Record "
        "for longer."
    )


def rounds_in_gaps(count: int) -> str:
    return f"The impulse of {count} shots is unknown: a gap in a record falls in them."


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
