"""The overlay video and the sheet of stages that `track` can write."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

import numpy as np

from recoillab._base.files import replacing
from recoillab._base.progress import Progress, counted
from recoillab._base.trace import Trace
from vision.readers.base import Footage
from vision.tracking import Track


def write_overlay(
    path: Path,
    footage: Footage,
    tracks: list[Track],
    points: dict[str, Track],
    trace: Trace,
    progress: Progress | None,
) -> None:
    from vision.encode import write_mp4
    from vision.overlay import overlay

    assert trace.frame is not None and trace.displacement_px is not None
    values, unit = (
        (trace.displacement_mm, "mm")
        if np.isfinite(trace.displacement_mm).any()
        else (trace.displacement_px, "px")
    )
    captions = [
        f"frame {frame}  {1e3 * time:.2f} ms  " + (f"{value:.2f} {unit}" if np.isfinite(value) else "INVALID")
        for frame, time, value in zip(trace.frame, trace.time_s, values, strict=True)
    ]
    with closing(footage.frames(trace.frame[0], trace.frame[-1] + 1)) as frames, replacing(path) as scratch:
        write_mp4(scratch, overlay(counted(frames, len(captions), progress), tracks, captions, points))


def write_stages(path: Path, footage: Footage, trace: Trace) -> None:
    """For the first frame in which the part has moved a few pixels."""
    import cv2

    from vision.overlay import stage_sheet

    assert trace.frame is not None and trace.displacement_px is not None
    travel = np.abs(trace.displacement_px)
    later = trace.frame[np.argmax(travel >= min(4, np.nanmax(travel)))]
    sheet = stage_sheet(footage.frame(trace.frame[np.argmax(trace.valid)]), footage.frame(later))
    with replacing(path) as scratch:
        scratch.write_bytes(cv2.imencode(".png", sheet)[1].tobytes())
