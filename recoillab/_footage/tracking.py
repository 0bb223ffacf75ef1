"""Footage to a trace."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from _diagnostics import Diagnostic, Severity
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError, check_range
from recoillab._base.progress import Progress, counted
from recoillab._base.trace import Trace
from vision._corrections.frame_faults import even_stretch, runs_backwards
from vision._corrections.rolling_shutter import SCANS, exposure_delays
from vision.calibration import Calibration
from vision.displacement import Displacement, displacement
from vision.followers import FOLLOWERS
from vision.readers.base import MAX_FRAMES, Footage
from vision.timing import PLAYBACK_BELOW_FPS, Timeline, timeline
from vision.tracking import Track, track_boxes
from vision.types import Box, Frame, VisionError

if TYPE_CHECKING:
    from vision._detection.roi_detector import Proposal

# Tuning values.
_READOUT_SLACK = 1.05  # a sensor reads out within a frame period, but both figures are often rounded
_POOR_SHARE, _POOR_QUALITY = 0.25, 0.8  # this share of the frames under this quality gives a warning


def _roi(values: Sequence[float] | None, name: str) -> Box | None:
    if values is None:
        return None
    if len(values) != 4 or not all(abs(v) < 1e6 and v == int(v) for v in values):
        raise InputError(
            "invalid-box", "{name} must be four whole numbers of pixels: X,Y,WIDTH,HEIGHT.", name=name
        )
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
    axis_deg: float | None = None
    readout_ms: float | None = None
    scan: str = "down"

    def __post_init__(self) -> None:
        check_range("fps", self.fps, 1e-3, 1e8)
        check_range("mm per px", self.mm_per_px, 1e-6, 1e4)
        check_range("the start frame", self.start, 0, MAX_FRAMES)
        check_range("the end frame", self.end, self.start + 1, 1e12)
        check_range("the axis", self.axis_deg, -360, 360)
        check_range("the readout time", self.readout_ms, 0, 1e3)
        if self.scan not in SCANS:
            raise InputError(
                "invalid-scan",
                "the scan is {scan!r}, but must be one of {scans:commas}.",
                scan=self.scan,
                scans=list(SCANS),
            )
        if self.method not in FOLLOWERS:
            raise InputError(
                "invalid-method",
                "the method is {method!r}, but must be one of {methods:commas}.",
                method=self.method,
                methods=list(FOLLOWERS),
            )
        if self.mm_per_px is not None and self.calibration is not None:
            raise InputError(
                "scale-given-twice", "give either a scale in mm per px or a calibration file, not both."
            )
        _roi(self.roi, "the box")
        _roi(self.reference_roi, "the reference box")


def _calibration(request: Request, footage: Footage, notes: list[Diagnostic]) -> Calibration | None:
    mm_per_px, calibration, path = request.mm_per_px, request.calibration, request.calibration_name
    if calibration is None:
        if mm_per_px is None:
            notes.append(
                Diagnostic.warning(
                    "no-scale",
                    "No scale was given ({--mm-per-px or --calibration}), so displacement_mm is empty.",
                )
            )
        return None if mm_per_px is None else Calibration(mm_per_px=mm_per_px)
    if (lens := calibration.lens) and (lens.width, lens.height) != (footage.width, footage.height):
        raise InputError(
            "lens-of-other-size",
            "{path}: the lens was calibrated at {lens_width}x{lens_height} but the footage is "
            "{width}x{height}. Film the chessboard with the same camera settings.",
            path=path,
            lens_width=lens.width,
            lens_height=lens.height,
            width=footage.width,
            height=footage.height,
        )
    if any(x > footage.width or y > footage.height for x, y in calibration.points_px):
        raise InputError(
            "calibration-outside-frame",
            "{path}: its points lie outside the {width}x{height} frame, so it belongs to other footage. "
            "Calibrate on this clip.",
            path=path,
            width=footage.width,
            height=footage.height,
        )
    if not calibration.has_scale:
        notes.append(
            Diagnostic.warning(
                "lens-only",
                "The calibration describes only the lens, so displacement_mm is empty. Add two points and a "
                "length.",
            )
        )
    return calibration


def propose(footage: Footage, start: int, stop: int | None) -> Proposal:
    """An ROI on the mount, and one on the background if the camera moves."""
    from vision._detection.roi_detector import find_part

    with closing(footage.frames(start, stop)) as frames:
        if (first := next(frames, None)) is None:
            raise footage.past_end(start)
        return find_part(chain([first], frames), min(stop or MAX_FRAMES, footage.frame_count) - start)


def _proposal_notes(proposal: Proposal, has_reference: bool) -> Iterator[Diagnostic]:
    yield Diagnostic(
        Severity.CRITICAL if proposal.doubts else Severity.INFO,
        "chosen-box-in-doubt" if proposal.doubts else "box-chosen",
        "The box {box} was chosen on the part that moves most as a mount does. "
        + "{cautions:sentences} " * bool(proposal.doubts)
        + "Check it with {--overlay}.",
        box=proposal.box,
        cautions=proposal.doubts,
    )
    if proposal.shaken and not has_reference:
        yield Diagnostic.critical(
            "camera-moves",
            "The camera moves by {camera_px:.1f} px, which is in the displacement too. Give a reference box "
            "on something fixed"
            + (", such as {--reference-roi} {box}." if proposal.reference else " ({--reference-roi})."),
            camera_px=proposal.camera_px,
            box=proposal.reference,
        )


def _quality_notes(valid: Array, quality: Array, start: int) -> Iterator[Diagnostic]:
    if lost := int(np.sum(~valid)):
        yield (
            Diagnostic.warning(
                "invalid-frames",
                "{lost} of {count} frames are invalid (hidden, lost or ambiguous), the first at frame "
                "{first}.",
                lost=lost,
                count=len(valid),
                first=start + int(np.argmin(valid)),
            )
        )
    if valid.any() and np.quantile(quality[valid], _POOR_SHARE) < _POOR_QUALITY:
        yield (
            Diagnostic.critical(
                "poor-match",
                "The box often matches poorly (quality under {least_quality:g}): it may hold background, or "
                "the part is blurred, faint or changing. Positions may be off by a pixel or more; check with "
                "{--overlay}.",
                least_quality=_POOR_QUALITY,
            )
        )


@dataclass(frozen=True)
class _Frames:
    """A range of frames that can be read more than once."""

    footage: Footage
    start: int
    stop: int | None
    progress: list[Progress | None]
    """Told of the first reading only: a second one is short."""

    def __iter__(self) -> Iterator[Frame]:
        total = min(self.stop or MAX_FRAMES, self.footage.frame_count) - self.start
        with closing(self.footage.frames(self.start, self.stop)) as frames:
            yield from counted(frames, total, self.progress.pop() if self.progress else None)


def _timeline(footage: Footage, count: int, fps: float | None) -> tuple[Timeline, Array]:
    clock = timeline(footage.clock(), count, fps)
    if clock.times_s is None:
        raise VisionError(
            "no-frame-rate", "the footage carries no frame rate. Give the capture rate ({--fps})."
        )
    return clock, clock.times_s


def _even_frames(
    footage: Footage, clock: Timeline, moved: Displacement, start: int, notes: list[Diagnostic]
) -> Array:
    """Which frames are evenly spaced in time. Only a file that is made for playback has a speed ramp."""
    frames = start + np.arange(len(moved.px))
    first, stop = clock.even or (start, math.inf)
    for_playback = footage.sequential and min(footage.clock().rates, default=0) < PLAYBACK_BELOW_FPS
    if for_playback and not clock.even and (even := even_stretch(moved.px)):
        first, stop = start + even[0], start + even[1]
        notes.append(
            Diagnostic.warning(
                "speed-ramp-in-motion",
                "The clip has a speed ramp, as a phone's export does: only frames {first} to {last} are "
                "evenly spaced, so the rest are marked invalid and their rounds are not counted. Use the "
                "camera's own file, or slow the whole clip before exporting it.",
                first=first,
                last=stop - 1,
            )
        )
    return (frames >= first) & (frames < stop)


def _exposure_times(times: Array, part: Track, footage: Footage, request: Request) -> Array:
    if not request.readout_ms or len(times) < 2:
        return times
    if request.readout_ms > _READOUT_SLACK * (period_ms := 1e3 * float(np.median(np.diff(times)))):
        raise VisionError(
            "readout-too-long",
            "a readout of {readout_ms:g} ms is longer than the {period_ms:.4g} ms between its frames. "
            "Check the readout time and the capture rate.",
            readout_ms=request.readout_ms,
            period_ms=period_ms,
        )
    size = footage.width, footage.height
    return times + exposure_delays(part.centres, size, request.readout_ms / 1e3, request.scan)


def follow(footage: Footage, request: Request, progress: Progress | None = None) -> tuple[Trace, list[Track]]:
    """The trace, and the track of each ROI. A fault in the footage is a `VisionError`."""
    roi, reference = _roi(request.roi, "the box"), _roi(request.reference_roi, "the reference box")
    start, stop = request.start, None if request.end is None else request.end + 1
    notes: list[Diagnostic] = []
    scale = _calibration(request, footage, notes)
    if not footage.sequential:
        _timeline(footage, footage.frame_count, request.fps)
    proposal = None
    if roi is None:
        proposal = propose(footage, start, stop)
        roi = proposal.box
        notes += _proposal_notes(proposal, reference is not None)
    rois = {"box": roi} | ({"reference box": reference} if reference else {})
    tracks = track_boxes(_Frames(footage, start, stop, [progress]), rois, request.method)
    if not tracks:
        raise footage.past_end(start)
    part, count = tracks[0], len(tracks[0].quality)
    if proposal and proposal.outline and not part.vetted:
        raise VisionError(
            "outline-not-found",
            "the part in {box} has no texture, and its outline cannot be told from the scenery. It needs a "
            "marker; or give a box on lettering or a fastener ({--roi X,Y,W,H}).",
            box=roi,
        )
    if (first := start + int(np.argmax(np.isfinite(part.centres[:, 0])))) in footage.damaged:
        raise VisionError(
            "first-frame-damaged",
            "frame {first} is damaged. Start from another frame ({--start}).",
            first=first,
        )
    part.centres[[i - start for i in footage.damaged if 0 <= i - start < count]] = np.nan
    clock, times = _timeline(footage, start + count, request.fps)
    moved = displacement(
        part,
        times[start:],
        reference=tracks[1] if reference else None,
        calibration=scale,
        pixel_aspect=footage.pixel_aspect,
        axis_deg=request.axis_deg,
        compressed=footage.predicted,
    )
    if footage.order_in_doubt and count == footage.frame_count and runs_backwards(moved.px):
        footage.reverse()
        return follow(footage, request, progress)
    found, centres = np.isfinite(moved.px), part.centres if moved.centres is None else moved.centres
    valid = found & _even_frames(footage, clock, moved, start, notes)

    def kept(values: Array | None) -> Array | None:
        return None if values is None else np.where(valid, values, np.nan)

    trace = Trace(
        _exposure_times(times[start:], part, footage, request),
        np.where(valid, np.nan if moved.mm is None else moved.mm, np.nan),
        frame=np.arange(start, start + count),
        x_px=kept(centres[:, 0]),
        y_px=kept(centres[:, 1]),
        displacement_px=kept(moved.px),
        quality=part.quality,
        uncertainty_mm=kept(moved.uncertainty_mm),
        across_mm=kept(moved.across_mm),
        turn_deg=kept(moved.turn_deg),
        scale_rel_sd=moved.scale_rel_sd,
        roi=(roi.x, roi.y, roi.w, roi.h),
        fps=clock.fps,
        axis_deg=moved.axis_deg,
        warnings=(
            *map(Diagnostic.of, footage.notes),
            *clock.notes,
            *notes,
            *part.notes,
            *_quality_notes(found, part.quality, start),
            *moved.notes,
        ),
    )
    return trace, tracks
