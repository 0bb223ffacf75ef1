"""The commands probe, calibrate and track."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from _diagnostics.formats import figure
from recoillab._base.errors import InputError, about
from recoillab._base.results import published
from recoillab._cli.output import AsJson, deliver, progress_bars, table

Video = Annotated[Path, Argument(help="A video, a camera file or a folder of images.")]


def _numbers(text: str | None, option: str, form: str, count: int | None = None) -> list[Any]:
    if text is None:
        return []
    try:
        values = [float(part) for part in re.split(r"[,;\sx]+", text.strip())]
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
    values = _numbers(text, option, "pairs of numbers: X1,Y1,X2,Y2,...")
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

    across, down = map(int, _numbers(pattern, "--pattern", "like 9x6", 2))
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


def track(
    video: Video,
    out: Annotated[Path, Option(help="The trace to write (CSV).")],
    roi: Annotated[
        str | None,
        Option(metavar="X,Y,W,H", help="A box on the part in the first frame. Left out, it is found."),
    ] = None,
    fps: Annotated[float | None, Option(help="The capture rate, overriding the file's.")] = None,
    mm_per_px: Annotated[float | None, Option(help="The scale.")] = None,
    calibration: Annotated[Path | None, Option(help="A file from `recoillab calibrate`.")] = None,
    reference_roi: Annotated[
        str | None, Option(metavar="X,Y,W,H", help="A box on something fixed, to take out camera shake.")
    ] = None,
    method: Annotated[str, Option(help="auto, farneback, horn-schunck or blob.")] = "auto",
    start: Annotated[int, Option(help="The first frame, from 0.")] = 0,
    end: Annotated[int | None, Option(help="The last frame, included.")] = None,
    axis: Annotated[
        float | None,
        Option(
            metavar="DEGREES", help="The line of travel, clockwise from the x axis. Left out, it is fitted."
        ),
    ] = None,
    readout_ms: Annotated[
        float | None, Option(help="The time that a rolling shutter takes over the whole picture.")
    ] = None,
    scan: Annotated[str, Option(help="The way that it rolls: down, up, left or right.")] = "down",
    overlay: Annotated[Path | None, Option(help="Write an MP4 that shows what was followed.")] = None,
    stages: Annotated[Path | None, Option(help="Write a PNG of the threshold, flow and blob stages.")] = None,
    as_json: AsJson = False,
) -> None:
    """Follow the moving part and write its displacement, a row a frame."""
    import numpy as np

    from recoillab._api.footage import track
    from recoillab._base.files import FORMAT_VERSION, check_writable, refuse_overwrite
    from vision.readers import open_footage

    def readable(r: dict[str, Any]) -> None:
        travel = f"{figure(r['travel_px'], 4)} px" + (
            f", {figure(r['travel_mm'], 4)} mm" if r["travel_mm"] is not None else ""
        )
        table(
            None,
            [
                ("Box", ",".join(map(str, r["roi"]))),
                ("Frames", f"{r['valid_frames']} valid of {r['frames']}, at {r['fps']:g} fps"),
                ("Travel", f"{travel}, along {round(r['axis_deg'], 1) + 0.0:g} degrees"),
                ("Written", out),
            ],
            left=2,
        )

    box, reference = (
        _numbers(text, name, "four whole numbers: X,Y,W,H", 4) or None
        for text, name in ((roi, "--roi"), (reference_roi, "--reference-roi"))
    )
    with about(video):
        refuse_overwrite(out, [*open_footage(video).files, calibration or video])
    if len({path.resolve() for path in (out, overlay, stages) if path}) < 1 + bool(overlay) + bool(stages):
        raise InputError("outputs-coincide", "{--out}, {--overlay} and {--stages} must name different files.")
    check_writable(out)
    with progress_bars() as progress:
        trace = track(
            video,
            roi=box,
            fps=fps,
            mm_per_px=mm_per_px,
            calibration=calibration,
            reference_roi=reference,
            method=method,
            start=start,
            end=end,
            axis_deg=axis,
            readout_ms=readout_ms,
            scan=scan,
            overlay=overlay,
            stages=stages,
            progress=partial(progress, "Tracking"),
        )
    trace.save(out)
    assert trace.displacement_px is not None
    px, mm = (float(np.ptp(values[trace.valid])) for values in (trace.displacement_px, trace.displacement_mm))
    summary = {
        "format_version": FORMAT_VERSION,
        "frames": len(trace.valid),
        "valid_frames": int(trace.valid.sum()),
        "roi": trace.roi,
        "fps": trace.fps,
        "axis_deg": trace.axis_deg,
        "travel_px": px,
        "travel_mm": None if np.isnan(mm) else mm,
        "scale_rel_sd": trace.scale_rel_sd,
        "warnings": trace.diagnostics,
    }
    deliver(published(summary), as_json, readable)
