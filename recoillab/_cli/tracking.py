"""The command track."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from _diagnostics.formats import figure
from recoillab._base.errors import InputError, about
from recoillab._base.frame_ranges import ranges_text
from recoillab._base.results import published
from recoillab._cli.footage import Video, numbers
from recoillab._cli.output import AsJson, deliver, progress_bars, table

_BOX = "four whole numbers: X,Y,W,H"
_MOST_SUSPECTS = 8  # ranges in the table


def _named_boxes(texts: list[str]) -> dict[str, list[Any]]:
    boxes = {}
    for text in texts:
        name, equals, box = (part.strip() for part in text.partition("="))
        if not equals or name in boxes:
            raise InputError(
                "invalid-option",
                "{--point} is {text!r}, but must be NAME=X,Y,W,H, with each name once.",
                text=text,
            )
        boxes[name] = numbers(box, "--point", _BOX, 4)
    return boxes


def _rows(r: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Box", ",".join(map(str, r["roi"]))
    if r["marker_width_mm"]:
        yield (
            "Scale",
            f"from the {r['marker_width_mm']:g} mm marker, uncertain by {100 * r['scale_rel_sd']:.2f}%",
        )
    yield "Frames", f"{r['valid_frames']} valid of {r['frames']}, at {r['fps']:g} fps"
    if r["suspect_frames"]:
        yield "Suspect frames", ranges_text(r["suspect_frames"], _MOST_SUSPECTS)
    travel = f"{figure(r['travel_px'], 4)} px" + (
        f", {figure(r['travel_mm'], 4)} mm" if r["travel_mm"] is not None else ""
    )
    yield (
        "Travel",
        f"{'at least ' * r['travel_is_lower_bound']}{travel}, along {round(r['axis_deg'], 1) + 0.0:g} "
        "degrees",
    )
    for point in r["points"]:
        moves = "unknown" if point["travel_mm"] is None else f"{figure(point['travel_mm'])} mm"
        yield f"Travel of {point['name']}", moves
    for pair in r["pairs"]:
        said = (
            f"{pair[key][0]:.2f} to {pair[key][1]:.2f} {unit}"
            for key, unit in (("distance_mm", "mm"), ("angle_deg", "degrees"))
            if pair[key]
        )
        yield f"From {pair['a']} to {pair['b']}", ", ".join(said) or "unknown"


def track(
    video: Video,
    out: Annotated[Path, Option(help="The trace to write (CSV).")],
    roi: Annotated[
        str | None,
        Option(
            metavar="X,Y,W,H",
            help="A box on the part in the first frame. Left out, a marker or the part is found.",
        ),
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
    marker_width_mm: Annotated[float | None, Option(help="The printed marker's width, as measured.")] = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="352-356,400", help="Frames to mark invalid.")
    ] = None,
    mark: Annotated[
        list[str] | None,
        Option(metavar="FRAME:X,Y", help="Where the box's centre is in that frame. May be repeated."),
    ] = None,
    point: Annotated[
        list[str] | None, Option(metavar="NAME=X,Y,W,H", help="A further point to follow. May be repeated.")
    ] = None,
    even_frames: Annotated[
        bool, Option("--even-frames", help="The clip has no speed ramp, whatever its motion suggests.")
    ] = False,
    channel: Annotated[int | None, Option(help="The channel of an ImageJ hyperstack, from 1.")] = None,
    overlay: Annotated[Path | None, Option(help="Write an MP4 that shows what was followed.")] = None,
    stages: Annotated[Path | None, Option(help="Write a PNG of the threshold, flow and blob stages.")] = None,
    as_json: AsJson = False,
) -> None:
    """Follow the moving part and write its displacement, a row a frame."""
    from recoillab._api.footage import track
    from recoillab._base.files import FORMAT_VERSION, check_writable, refuse_overwrite
    from recoillab._footage.summary import summarise
    from vision.readers import open_footage

    box, reference = (
        numbers(text, name, _BOX, 4) or None
        for text, name in ((roi, "--roi"), (reference_roi, "--reference-roi"))
    )
    marks = [numbers(text, "--mark", "a frame and a place: FRAME:X,Y", 3) for text in mark or ()]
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
            marker_width_mm=marker_width_mm,
            even_frames=even_frames,
            channel=channel,
            exclude=",".join(exclude or ()),
            marks=marks,
            points=_named_boxes(point or []),
            overlay=overlay,
            stages=stages,
            progress=partial(progress, "Tracking"),
        )
    trace.save(out)
    summary = {"format_version": FORMAT_VERSION, **summarise(trace), "warnings": trace.diagnostics}
    deliver(published(summary), as_json, lambda r: table(None, [*_rows(r), ("Written", out)], left=2))
