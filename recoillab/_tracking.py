"""`probe` and `track`: footage to a trace."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from recoillab._errors import InputError, about, check_range
from recoillab._files import FORMAT_VERSION, PathLike, Record, check_writable, refuse_overwrite
from recoillab._progress import Progress, counted
from recoillab._trace import Trace
from recoillab._track_views import write_overlay, write_stages
from vision.calibration import Calibration
from vision.displacement import displacement
from vision.followers import FOLLOWERS
from vision.readers import open_footage
from vision.readers.base import MAX_FRAMES, Footage
from vision.timing import timeline
from vision.tracking import track_boxes
from vision.types import Array, Box, VisionError

_SHAKE_PX = 0.5


def probe(video: PathLike) -> Record:
    """Size, frame count as decoded, bit depth and frame rate, as `recoillab probe --json` prints them."""
    with about(video):
        footage = open_footage(Path(video))
        for _ in footage.frames():
            pass
    times = timeline(footage.clock(), footage.frame_count)
    return {
        "format_version": FORMAT_VERSION,
        "width": footage.width,
        "height": footage.height,
        "frames": footage.frame_count,
        "bit_depth": footage.bit_depth,
        "fps": times.fps and float(f"{times.fps:.9g}"),
        "fps_source": times.source,
        "frame_step": times.step,
        "pixel_aspect": footage.pixel_aspect,
        "warnings": [*footage.notes, *times.notes],
    }


def _box(values: Sequence[float] | None, name: str) -> Box | None:
    if values is None:
        return None
    if len(values) != 4 or not all(abs(v) < 1e6 and v == int(v) for v in values):
        raise InputError(f"{name} must be four whole numbers of pixels: X,Y,WIDTH,HEIGHT.")
    return Box(*map(int, values))


def _calibration(
    mm_per_px: float | None, path: PathLike | None, footage: Footage, notes: list[str]
) -> Calibration | None:
    if path is None:
        if mm_per_px is None:
            notes.append("No scale was given (--mm-per-px or --calibration), so displacement_mm is empty.")
        return None if mm_per_px is None else Calibration(mm_per_px=mm_per_px)
    from recoillab._calibration import read_calibration

    calibration = read_calibration(Path(path))
    if (lens := calibration.lens) and (lens.width, lens.height) != (footage.width, footage.height):
        raise InputError(
            f"{path}: the lens was calibrated at {lens.width}x{lens.height} but the footage is "
            f"{footage.width}x{footage.height}. Film the chessboard with the same camera settings."
        )
    if any(x > footage.width or y > footage.height for x, y in calibration.points_px):
        raise InputError(
            f"{path}: its points lie outside the {footage.width}x{footage.height} frame, so it belongs to "
            "other footage. Calibrate on this clip."
        )
    if not calibration.has_scale:
        notes.append(
            "The calibration describes only the lens, so displacement_mm is empty. Add two points and a "
            "length."
        )
    return calibration


def _find_part(footage: Footage, start: int, stop: int | None, notes: list[str], has_reference: bool) -> Box:
    from vision.locate import propose_box

    footage.frame(start)
    with closing(footage.frames(start, stop)) as frames:
        box, camera_px = propose_box(frames)
    notes.append(f"The box {box} was chosen on the largest part seen to move. Check it with --overlay.")
    if camera_px > _SHAKE_PX and not has_reference:
        notes.append(
            f"The camera moves by {camera_px:.1f} px. Give a reference box on something fixed "
            "(--reference-roi)."
        )
    return box


def _quality_notes(valid: Array, quality: Array, start: int) -> Iterator[str]:
    if lost := int(np.sum(~valid)):
        yield (
            f"{lost} of {len(valid)} frames are invalid (hidden, lost or ambiguous), the first at frame "
            f"{start + int(np.argmin(valid))}."
        )
    if np.quantile(quality[valid], 0.25) < 0.8:
        yield (
            "The box often matches poorly (quality under 0.8): it may hold background, or the part is "
            "blurred, faint or changing. Positions may be off by a pixel or more; check with --overlay."
        )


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
    overlay: PathLike | None = None,
    stages: PathLike | None = None,
    progress: Progress | None = None,
) -> Trace:
    """Follow a box from frame `start` to frame `end`, both included.

    Boxes are (x, y, width, height) in frame `start`; without `roi` the moving part is found. `fps` is the
    capture rate. `overlay` names an MP4 and `stages` a PNG to write. `progress` is called with the frames
    done and the total, and may raise to cancel.
    """
    check_range("fps", fps, 1e-3, 1e8)
    check_range("mm per px", mm_per_px, 1e-6, 1e4)
    check_range("the start frame", start, 0, MAX_FRAMES)
    check_range("the end frame", end, start + 1, 1e12)
    if method not in FOLLOWERS:
        raise InputError(f"the method is {method!r}, but must be one of {', '.join(FOLLOWERS)}.")
    if mm_per_px is not None and calibration is not None:
        raise InputError("give either a scale in mm per px or a calibration file, not both.")
    box, reference = _box(roi, "the box"), _box(reference_roi, "the reference box")
    stop = None if end is None else end + 1
    notes: list[str] = []
    with about(video):
        footage = open_footage(Path(video))
        for output in filter(None, (overlay, stages)):
            refuse_overwrite(Path(output), [*footage.files, Path(calibration or video)])
            check_writable(Path(output))
        scale = _calibration(mm_per_px, calibration, footage, notes)
        no_rate = VisionError(
            "the footage carries no frame rate. Give the capture rate (--fps, or fps in a study)."
        )
        if not footage.sequential and timeline(footage.clock(), footage.frame_count, fps).times_s is None:
            raise no_rate
        boxes = {"box": box or _find_part(footage, start, stop, notes, reference is not None)}
        if reference:
            boxes["reference box"] = reference
        with closing(footage.frames(start, stop)) as frames:
            total = min(stop or MAX_FRAMES, footage.frame_count) - start
            tracks = track_boxes(counted(frames, total, progress), boxes, method)
        if not tracks:
            raise footage.past_end(start)
        if start in footage.damaged:
            raise VisionError(f"frame {start} is damaged. Start from another frame (--start).")
        part, count = tracks[0], len(tracks[0].quality)
        part.centres[[i - start for i in footage.damaged if 0 <= i - start < count]] = np.nan
        clock = timeline(footage.clock(), start + count, fps)
        if clock.times_s is None:
            raise no_rate
        moved = displacement(
            part,
            clock.times_s[start:],
            reference=tracks[1] if reference else None,
            calibration=scale,
            pixel_aspect=footage.pixel_aspect,
        )
        valid = np.isfinite(moved.px)
        trace = Trace(
            clock.times_s[start:],
            np.full(count, np.nan) if moved.mm is None else moved.mm,
            frame=np.arange(start, start + count),
            x_px=np.where(valid, part.centres[:, 0], np.nan),
            y_px=np.where(valid, part.centres[:, 1], np.nan),
            displacement_px=moved.px,
            quality=part.quality,
            uncertainty_mm=moved.uncertainty_mm,
            scale_rel_sd=moved.scale_rel_sd,
            roi=(part.box.x, part.box.y, part.box.w, part.box.h),
            fps=clock.fps,
            warnings=(
                *footage.notes,
                *clock.notes,
                *notes,
                *_quality_notes(valid, part.quality, start),
                *moved.notes,
            ),
        )
        if overlay:
            write_overlay(Path(overlay), footage, tracks, trace, progress)
        if stages:
            write_stages(Path(stages), footage, trace)
    return trace
