"""The commands characterise, dispersion, design and rig."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from recoillab._base.errors import InputError
from recoillab._cli import readable
from recoillab._cli.output import AsJson, deliver, progress_bars, say, show

Unit = Annotated[str | None, Option(help="Unit of length where the header has none: mm, cm, m or in.")]
TimeUnit = Annotated[str | None, Option(help="Unit of time where the header has none: s, ms or us.")]
Columns = Annotated[
    list[str] | None,
    Option(metavar="ROLE=NAME", help="Name a column by its header or number. May be repeated."),
]
Decimal = Annotated[str | None, Option(help="The decimal mark, where the file leaves it open.")]
Encoding = Annotated[str | None, Option(help="The code page, such as cp1251.")]
Sheet = Annotated[str | None, Option(help="The sheet of a workbook.")]
Track = Annotated[str | None, Option(help="The track, by name or number, in a file that holds several.")]
Known = Annotated[float | None, Option(help="A known value, summed over the mount, to hold fixed.")]


def _named(columns: list[str] | None) -> dict[str, str]:
    if bad := [text for text in columns or () if "=" not in text]:
        raise InputError(
            "invalid-column-option",
            "{--column} is {value!r}, but must be ROLE=NAME, such as x=Across.",
            value=bad[0],
        )
    return dict(text.split("=", 1) for text in columns or ())


def characterise(
    trace: Annotated[
        Path, Argument(help="A table of time and displacement; or of force or acceleration alone.")
    ],
    mass_kg: Annotated[float | None, Option(help="The moving mass, for impulse and force.")] = None,
    stroke_mm: Annotated[float | None, Option(help="Travel between the stops.")] = None,
    stiffness_n_m: Known = None,
    preload_n: Known = None,
    damping_recoil_ns_m: Known = None,
    damping_return_ns_m: Known = None,
    rounds: Annotated[
        int | None, Option(help="The count fired: a check, which settles a doubtful count.")
    ] = None,
    absorber: Annotated[
        Path | None, Option(help="A known absorber: its rig log, its rig.json or its design.json.")
    ] = None,
    absorbers: Annotated[int | None, Option(help="How many of that absorber the mount has.")] = None,
    elevation_deg: Annotated[
        float | None, Option(help="The slide's tilt in the test, positive where the weight pulls rearward.")
    ] = None,
    out: Annotated[Path | None, Option(help="A folder for report.html, motion.csv and load.csv.")] = None,
    unit: Unit = None,
    time_unit: TimeUnit = None,
    column: Columns = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    track: Track = None,
    scale: Annotated[
        float | None, Option(help="mm for each unit of the position column: volts, counts or pixels.")
    ] = None,
    fps: Annotated[float | None, Option(help="Rows a second, for a table with no time column.")] = None,
    direction: Annotated[
        str | None, Option(help="positive or negative: the way that is rearward. By default it is found.")
    ] = None,
    sensors: Annotated[
        Path | None,
        Option(help="A table of the transmitted force, the acceleration, or both. It may be the trace's."),
    ] = None,
    sensor_offset_s: Annotated[
        float | None, Option(help="The sensors' time at the trace's time zero. By default it is found.")
    ] = None,
    sensor_time_unit: Annotated[str | None, Option(help="Unit of the sensors' time: s, ms or us.")] = None,
    sensor_rate_hz: Annotated[
        float | None, Option(help="Rows a second, for sensors with no time column.")
    ] = None,
    force_scale: Annotated[
        float | None, Option(help="N for each unit of the force column, such as volts.")
    ] = None,
    acceleration_scale: Annotated[
        float | None, Option(help="m/s2 for each unit of the acceleration column.")
    ] = None,
    cell_share: Annotated[
        float | None,
        Option(help="The share of the force that the load cell carries: 0.5 for one of two absorbers."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the shots, rate, load and absorber in a trace, a load cell's record, or both."""
    from recoillab._api.bursts import characterise

    result = characterise(
        trace,
        mass_kg=mass_kg,
        stroke_mm=stroke_mm,
        stiffness_n_m=stiffness_n_m,
        preload_n=preload_n,
        damping_recoil_ns_m=damping_recoil_ns_m,
        damping_return_ns_m=damping_return_ns_m,
        rounds=rounds,
        scale=scale,
        fps=fps,
        absorber=absorber,
        absorbers=absorbers,
        elevation_deg=elevation_deg,
        direction=direction,
        sensors=sensors,
        sensor_offset_s=sensor_offset_s,
        sensor_time_unit=sensor_time_unit,
        sensor_rate_hz=sensor_rate_hz,
        force_scale=force_scale,
        acceleration_scale=acceleration_scale,
        cell_share=cell_share,
        out=out,
        unit=unit,
        time_unit=time_unit,
        columns=_named(column),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        track=track,
    )
    deliver(result, as_json, readable.burst)
    if out and not as_json:
        show(f"Report: {out / 'report.html'}")


def dispersion(
    hits: Annotated[Path, Argument(help="A table of hit points.")],
    unit: Unit = None,
    distance_m: Annotated[float | None, Option(help="Distance to the target, for mrad and MOA.")] = None,
    column: Columns = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    track: Track = None,
    keep_tagged: Annotated[
        bool, Option("--keep-tagged", help="Keep sighters and hits tagged as off target.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Measure groups of hits and test whether they differ."""
    from recoillab._api.hits import analyse_hits

    result = analyse_hits(
        hits,
        unit=unit,
        distance_m=distance_m,
        keep_tagged=keep_tagged,
        columns=_named(column),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        track=track,
    )
    deliver(result, as_json, readable.groups)


def design(
    spec: Annotated[Path, Argument(help="A design spec (TOML).")],
    optimise: Annotated[
        bool, Option("--optimise", help="Find the least peak force on the structure.")
    ] = False,
    out: Annotated[Path | None, Option(help="A folder for the report, drawings and parts list.")] = None,
    as_json: AsJson = False,
) -> None:
    """Design an absorber, or evaluate one whose dimensions are fixed."""
    from recoillab._api.design import design_absorber
    from recoillab._design.findings.advice import no_design_message

    with progress_bars() as progress:
        result = design_absorber(spec, optimise=optimise, out=out, progress=partial(progress, "Optimising"))
    deliver(result, as_json, readable.design)
    if out and not as_json:
        show(f"Report: {out / 'report.html'}")
    if not result["feasible"]:
        say(no_design_message(result))
        raise Exit(3)


def rig(
    log: Annotated[Path, Argument(help="A log of time, position and force, or a table of speed and force.")],
    design: Annotated[Path | None, Option(help="A design.json to compare with and correct.")] = None,
    out: Annotated[Path | None, Option(help="A folder for rig.html, with the plots, and rig.json.")] = None,
    compression: Annotated[
        str | None, Option(help="negative or positive: the way position runs in compression.")
    ] = None,
    unit: Unit = None,
    force_unit: Annotated[
        str | None, Option(help="Unit of force where the header has none: N, kN or lbf.")
    ] = None,
    time_unit: TimeUnit = None,
    column: Columns = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    track: Track = None,
    scale: Annotated[
        float | None, Option(help="mm for each unit of the position column, such as volts.")
    ] = None,
    force_scale: Annotated[float | None, Option(help="N for each unit of the force column.")] = None,
    fps: Annotated[float | None, Option(help="Rows a second, for a log with no time column.")] = None,
    as_json: AsJson = False,
) -> None:
    """Measure a damper from a test-rig log, and check a design against it."""
    from recoillab._api.rig import analyse_rig

    result = analyse_rig(
        log,
        design=design,
        out=out,
        compression=compression,
        unit=unit,
        force_unit=force_unit,
        scale=scale,
        force_scale=force_scale,
        fps=fps,
        time_unit=time_unit,
        columns=_named(column),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        track=track,
    )
    deliver(result, as_json, readable.rig)
    if not as_json and (out or design):
        show(
            f"Report: {out / 'rig.html'}"
            if out
            else "Add --out FOLDER to plot the model over the measurement."
        )
