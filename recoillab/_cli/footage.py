"""The commands marker, probe and calibrate."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from _diagnostics.formats import figure
from recoillab._base.errors import InputError
from recoillab._base.results import published
from recoillab._cli.output import AsJson, deliver, table

Video = Annotated[Path, Argument(help="A video, a camera file or a folder of images.")]


def numbers(text: str | None, option: str, form: str, count: int | None = None) -> list[Any]:
    if text is None:
        return []
    try:
        values = [float(part) for part in re.split(r"[,;:\sx]+", text.strip())]
    except ValueError:
        values = []
    if (
        not values
        or (len(values) != count if count else len(values) % 2)
        or not all(abs(v) < 1e9 for v in values)
    ):
        raise InputError(
            "invalid-option",
            "{option:setting} is {text!r}, but must be {form}.",
            option=option,
            text=text,
            form=form,
        )
    return values


def _points(text: str | None, option: str) -> list[tuple[float, float]]:
    values = numbers(text, option, "pairs of numbers: X1,Y1,X2,Y2,...")
    return list(zip(values[::2], values[1::2], strict=True))


def probe(video: Video, as_json: AsJson = False) -> None:
    """Show a clip's size, frame count, bit depth and frame rate."""
    from recoillab._api.footage import probe
    from recoillab._footage.probe import Probed

    def readable(r: Probed) -> None:
        rate = f"{r['fps']:g} fps, from the {r['fps_source']}" if r["fps"] else "unknown"
        table(
            None,
            [
                ("Size", f"{r['width']} x {r['height']} px"),
                ("Frames", r["frames"]),
                ("Bit depth", r["bit_depth"]),
                ("Rate", rate),
            ],
            left=2,
        )

    deliver(probe(video), as_json, readable)


def calibrate(
    out: Annotated[Path, Option(help="The calibration file to write (JSON).")],
    points: Annotated[
        str | None, Option(metavar="X1,Y1,X2,Y2,...", help="Points in the picture, in px.")
    ] = None,
    length_mm: Annotated[float | None, Option(help="The distance between two points.")] = None,
    points_mm: Annotated[
        str | None,
        Option(metavar="X1,Y1,X2,Y2,...", help="Where four or more points lie on the plane of motion."),
    ] = None,
    chessboard: Annotated[
        list[Path] | None, Option(help="A view, or a folder of views, for the lens. May be repeated.")
    ] = None,
    pattern: Annotated[str, Option(help="The chessboard's inner corners.")] = "9x6",
    square_mm: Annotated[
        float | None, Option(help="Its squares' size, if the first view lies on the plane of motion.")
    ] = None,
    lens: Annotated[Path | None, Option(help="An earlier calibration whose lens model is reused.")] = None,
    point_sd_px: Annotated[float, Option(help="Standard uncertainty of each point.")] = 0.5,
    length_sd_mm: Annotated[float, Option(help="Standard uncertainty of the known length.")] = 0.0,
    as_json: AsJson = False,
) -> None:
    """Write a calibration from two points and a length, points on a plane, or chessboard views."""
    from recoillab._api.calibration import calibrate
    from recoillab._footage.calibration import Calibrated

    def readable(r: Calibrated) -> None:
        rows = (
            [
                (
                    "Scale",
                    (
                        f"{figure(r['mm_per_px'], 5)} mm per px, uncertain by "
                        f"{figure(100 * (r['scale_rel_sd'] or 0), 2)}%"
                    ),
                )
            ]
            if r["mm_per_px"]
            else []
        )
        rows += (
            [("Lens", f"{r['lens']['views']} views, {figure(r['lens']['rms_px'])} px RMS")]
            if r["lens"]
            else []
        )
        table(None, [*rows, ("Written", out)], left=2)

    across, down = map(int, numbers(pattern, "--pattern", "like 9x6", 2))
    result = calibrate(
        out,
        points_px=_points(points, "--points"),
        length_mm=length_mm,
        points_mm=_points(points_mm, "--points-mm"),
        chessboards=chessboard or (),
        pattern=(across, down),
        square_mm=square_mm,
        lens=lens,
        point_sd_px=point_sd_px,
        length_sd_mm=length_sd_mm,
    )
    deliver(result, as_json, readable)


def marker(
    out: Annotated[Path, Option(help="A PDF sheet, or a PNG of the marker alone.")],
    width_mm: Annotated[
        float, Option(help="Its width. It should fill 120 px or more of the footage.")
    ] = 60.0,
    as_json: AsJson = False,
) -> None:
    """Write a marker to print and stick on the moving part. `track` then needs no box and no scale."""
    from recoillab._api.marker import write_marker
    from recoillab._base.files import FORMAT_VERSION

    write_marker(out, width_mm=width_mm)
    summary = {"format_version": FORMAT_VERSION, "width_mm": round(width_mm, 2), "warnings": []}
    rows = [("Width", f"{width_mm:g} mm, when it is printed at 100%"), ("Written", out)]
    deliver(published(summary), as_json, lambda _: table(None, rows, left=2))
