"""`probe` and `track`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from recoillab._base.errors import about
from recoillab._base.files import PathLike, check_writable, refuse_overwrite
from recoillab._base.progress import Progress
from recoillab._base.results import published
from recoillab._base.trace import Trace
from recoillab._footage.probe import Probed, describe
from recoillab._footage.request import Request
from recoillab._footage.tracking import follow
from recoillab._report.track_views import write_overlay, write_stages
from vision.readers import open_footage


def probe(video: PathLike) -> Probed:
    """Size, frame count as decoded, bit depth and frame rate, as `recoillab probe --json` prints them."""
    with about(video):
        return published(describe(open_footage(Path(video))))


def track(
    video: PathLike,
    *,
    roi: Sequence[int] | None = None,
    fps: float | None = None,
    mm_per_px: float | None = None,
    calibration: PathLike | None = None,
    reference_roi: Sequence[int] | None = None,
    method: str = "auto",
    start: int = 0,
    end: int | None = None,
    axis_deg: float | None = None,
    readout_ms: float | None = None,
    scan: str = "down",
    overlay: PathLike | None = None,
    stages: PathLike | None = None,
    progress: Progress | None = None,
    marker_width_mm: float | None = None,
    even_frames: bool = False,
    channel: int | None = None,
    exclude: str | Sequence[int | Sequence[int]] = (),
    marks: Mapping[int, Sequence[float]] | Sequence[Sequence[float]] = (),
    points: Mapping[str, Sequence[int]] | None = None,
) -> Trace:
    """Follow a box from frame `start` to frame `end`, both included.

    Boxes are (x, y, width, height) in frame `start`; without `roi` a printed marker or the moving part is
    found. `fps` is the capture rate. `axis_deg` is the line of travel, clockwise from the picture's x axis;
    by default it is fitted. `readout_ms` is the time that a rolling shutter takes to `scan` the picture.
    `overlay` names an MP4 and `stages` a PNG to write. `progress` is called with the frames done and the
    total, and may raise to cancel.

    `marker_width_mm` is the printed marker's width as measured. `even_frames` says that the clip has no speed
    ramp, and `channel` which channel of an ImageJ hyperstack to read, from 1. `exclude` gives frames to mark
    invalid, such as "352-356,400". `marks` gives the box's centre in some frames, as {frame: (x, y)}, and
    `points` the boxes of further points to follow, by name.
    """
    scale = None
    if calibration is not None:
        from recoillab._inputs.calibration import read_calibration

        scale = read_calibration(Path(calibration))
    request = Request(
        roi=roi,
        reference_roi=reference_roi,
        fps=fps,
        mm_per_px=mm_per_px,
        calibration=scale,
        calibration_name=calibration,
        method=method,
        start=start,
        end=end,
        axis_deg=axis_deg,
        readout_ms=readout_ms,
        scan=scan,
        marker_width_mm=marker_width_mm,
        even_frames=even_frames,
        exclude=exclude,
        marks=marks,
        points=points or {},
    )
    with about(video):
        footage = open_footage(Path(video), channel)
        for output in filter(None, (overlay, stages)):
            refuse_overwrite(Path(output), [*footage.files, Path(calibration or video)])
            check_writable(Path(output))
        trace, regions = follow(footage, request, progress)
        if overlay:
            write_overlay(
                Path(overlay),
                footage,
                [regions.part, *filter(None, [regions.reference])],
                regions.points,
                trace,
                progress,
            )
        if stages:
            write_stages(Path(stages), footage, trace)
    return trace
