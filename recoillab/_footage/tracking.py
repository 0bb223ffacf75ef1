"""Footage to a trace."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from recoillab._base.arrays import Array
from recoillab._base.errors import InputError, check_range
from recoillab._base.progress import Progress, counted
from recoillab._base.trace import Trace
from vision.calibration import Calibration
from vision.displacement import displacement
from vision.followers import FOLLOWERS
from vision.readers.base import MAX_FRAMES, Footage
from vision.timing import timeline
from vision.tracking import Track, track_boxes
from vision.types import Box, VisionError

_SHAKE_PX = 0.5


def _box(values: Sequence[float] | None, name: str) -> Box | None:
    if values is None:
        return None
    if len(values) != 4 or not all(abs(v) < 1e6 and v == int(v) for v in values):
        raise InputError(f"{name} must be four whole numbers of pixels: X,Y,WIDTH,HEIGHT.")
    return Box(*map(int, values))


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to follow, checked as far as can be without the footage. The fields are `track`'s arguments."""

    roi: Sequence[int] | None = None
    reference_roi: Sequence[int] | None = None
    fps: float | None = None
    mm_per_px: float | None = None
    calibration: Calibration | None = None
    calibration_name: object = None
    method: str = "auto"
    start: int = 0
    end: int | None = None

    def __post_init__(self) -> None:
        check_range("fps", self.fps, 1e-3, 1e8)
        check_range("mm per px", self.mm_per_px, 1e-6, 1e4)
        check_range("the start frame", self.start, 0, MAX_FRAMES)
        check_range("the end frame", self.end, self.start + 1, 1e12)
        if self.method not in FOLLOWERS:
            raise InputError(f"the method is {self.method!r}, but must be one of {', '.join(FOLLOWERS)}.")
        if self.mm_per_px is not None and self.calibration is not None:
            raise InputError("give either a scale in mm per px or a calibration file, not both.")
        _box(self.roi, "the box")
        _box(self.reference_roi, "the reference box")


def _calibration(request: Request, footage: Footage, notes: list[str]) -> Calibration | None:
    mm_per_px, calibration, path = request.mm_per_px, request.calibration, request.calibration_name
    if calibration is None:
        if mm_per_px is None:
            notes.append("No scale was given (--mm-per-px or --calibration), so displacement_mm is empty.")
        return None if mm_per_px is None else Calibration(mm_per_px=mm_per_px)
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


def follow(footage: Footage, request: Request, progress: Progress | None = None) -> tuple[Trace, list[Track]]:
    """The trace, and the track of each box. A fault in the footage is a `VisionError`."""
    box, reference = _box(request.roi, "the box"), _box(request.reference_roi, "the reference box")
    fps, method, start = request.fps, request.method, request.start
    stop = None if request.end is None else request.end + 1
    notes: list[str] = []
    scale = _calibration(request, footage, notes)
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
    if clock.even:
        part.centres[: max(clock.even[0] - start, 0)] = part.centres[max(clock.even[1] - start, 0) :] = np.nan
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
    return trace, tracks
