"""Footage to a trace."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.hidden_peaks import LOWER_BOUND, what_is_hidden
from recoillab._base.progress import Progress
from recoillab._base.trace import Trace
from recoillab._footage.corrections import correction_notes, excluded_frames, suspect_frames
from recoillab._footage.points import named_points, point_notes
from recoillab._footage.regions import Regions, camera_notes, follow_regions
from recoillab._footage.request import Request
from recoillab._footage.scale import choose_scale, stated_calibration, widened
from vision._corrections.frame_faults import find_speed_ramp, runs_backwards
from vision._corrections.rolling_shutter import exposure_delays
from vision.displacement import displacement
from vision.readers.base import Footage
from vision.timing import PLAYBACK_BELOW_FPS, Timeline, timeline
from vision.tracking import Track
from vision.types import VisionError

# Tuning values.
_READOUT_SLACK = 1.05  # a sensor reads out within a frame period, but both figures are often rounded
_POOR_SHARE, _POOR_QUALITY = 0.25, 0.8  # this share of the frames under this quality gives a warning


def _quality_notes(valid: Array, excluded: Array, quality: Array, start: int) -> Iterator[Diagnostic]:
    if lost := int(np.sum(~valid & ~excluded)):
        yield (
            Diagnostic.warning(
                "invalid-frames",
                "{lost} of {count} frames are invalid (hidden, lost or ambiguous), the first at frame "
                "{first}.",
                lost=lost,
                count=len(valid),
                first=start + int(np.argmin(valid | excluded)),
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


def _timeline(footage: Footage, count: int, request: Request) -> tuple[Timeline, Array]:
    clock = timeline(footage.clock(), count, request.fps)
    if request.even_frames and clock.even:
        clock = timeline(replace(footage.clock(), stamps=None), count, request.fps)
    if clock.times_s is None:
        raise VisionError(
            "no-frame-rate", "the footage carries no frame rate. Give the capture rate ({--fps})."
        )
    return clock, clock.times_s


def _even_frames(footage: Footage, clock: Timeline, px: Array, start: int, notes: list[Diagnostic]) -> Array:
    """Which frames are evenly spaced in time. Only a file that is made for playback has a speed ramp."""
    frames = start + np.arange(len(px))
    first, stop = clock.even or (start, math.inf)
    for_playback = footage.sequential and min(footage.clock().rates, default=0) < PLAYBACK_BELOW_FPS
    if for_playback and not clock.even and (ramp := find_speed_ramp(px)):
        even = {"first": start + ramp.first, "last": start + ramp.stop - 1}
        if ramp.sure:
            first, stop = even["first"], even["last"] + 1
            note = Diagnostic.warning(
                "speed-ramp-in-motion",
                "The clip has a speed ramp, as a phone's export does: only frames {first} to {last} are "
                "evenly spaced, so the rest are marked invalid and their rounds are not counted. Use the "
                "camera's own file, or slow the whole clip before exporting it. If all its frames are evenly "
                "spaced, say so ({--even-frames}).",
                **even,
            )
        else:
            note = Diagnostic.critical(
                "rounds-unlike-in-speed",
                "The part moves much faster outside frames {first} to {last} than within them. All frames "
                "are taken as evenly spaced. If the clip was slowed only in part, use only those frames.",
                **even,
            )
        notes.append(note)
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


def _drop_unusable(regions: Regions, footage: Footage, frames: Array, excluded: Array) -> None:
    if (first := frames[np.argmax(np.isfinite(regions.part.centres[:, 0]))]) in footage.damaged:
        raise VisionError(
            "first-frame-damaged",
            "frame {first} is damaged. Start from another frame ({--start}).",
            first=first,
        )
    for track in (regions.part, *regions.points.values()):
        track.centres[excluded | np.isin(frames, list(footage.damaged))] = np.nan


def follow(footage: Footage, request: Request, progress: Progress | None = None) -> tuple[Trace, Regions]:
    """The trace, and the track of each ROI. A fault in the footage is a `VisionError`."""
    start, stated = request.start, stated_calibration(request, footage)
    if not footage.sequential:
        _timeline(footage, footage.frame_count, request)
    regions = follow_regions(footage, request, progress)
    part, frames = regions.part, start + np.arange(len(regions.part.quality))
    clock, times = _timeline(footage, start + len(frames), request)
    scale = choose_scale(stated, regions, request, footage)
    as_tracked = part.centres.copy()
    _drop_unusable(regions, footage, frames, excluded := excluded_frames(request.excluded, frames))
    moved = displacement(
        part,
        times[start:],
        reference=regions.reference,
        calibration=scale.calibration,
        pixel_aspect=footage.pixel_aspect,
        axis_deg=request.axis_deg,
        compressed=footage.predicted,
    )
    if footage.order_in_doubt and len(frames) == footage.frame_count and runs_backwards(moved.px):
        footage.reverse()
        return follow(footage, request, progress)
    moved, notes = widened(moved, scale.further_sd), [*scale.notes, *regions.notes, *camera_notes(regions)]
    found, centres = np.isfinite(moved.px), part.centres if moved.centres is None else moved.centres
    even = np.full(len(frames), True)
    if not request.even_frames:  # excluded frames still show how the clip is timed
        whole = (as_tracked - part.box.centre) @ [
            math.cos(axis := math.radians(moved.axis_deg)),
            math.sin(axis),
        ]
        even = _even_frames(footage, clock, whole if excluded.any() else moved.px, start, notes)

    def kept(values: Array | None) -> Array | None:
        return None if values is None else np.where(found & even, values, np.nan)

    px = np.where(even, moved.px, np.nan)
    points, pairs = named_points(regions, moved, scale.calibration, footage.pixel_aspect, even)
    trace = Trace(
        _exposure_times(times[start:], part, footage, request),
        np.where(found & even, np.nan if moved.mm is None else moved.mm, np.nan),
        frame=frames,
        x_px=kept(centres[:, 0]),
        y_px=kept(centres[:, 1]),
        displacement_px=px,
        quality=part.quality,
        uncertainty_mm=kept(moved.uncertainty_mm),
        across_mm=kept(moved.across_mm),
        turn_deg=kept(moved.turn_deg),
        scale_rel_sd=moved.scale_rel_sd,
        roi=part.box[:],
        reference_roi=regions.reference.box[:] if regions.reference else None,
        proposed_reference_roi=None if regions.reference else regions.camera.reference,
        marker_width_mm=request.marker_width_mm or regions.marker.width_mm
        if regions.marker and scale.from_marker
        else None,
        fps=clock.fps,
        axis_deg=moved.axis_deg,
        travel_is_lower_bound=(hidden := bool(what_is_hidden(times[start:][even], px[even]))),
        suspect_frames=tuple(
            suspect_frames(frames, moved.px, part.quality, moved.noise_px, excluded | ~even)
        ),
        points=points,
        pairs=pairs,
        warnings=(
            *map(Diagnostic.of, footage.notes),
            *clock.notes,
            *notes,
            *part.notes,
            *correction_notes(request.excluded, request.marked, frames),
            *_quality_notes(found, excluded, part.quality, start),
            *moved.notes,
            *[LOWER_BOUND] * hidden,
            *point_notes(regions, excluded, moved.mm is not None),
        ),
    )
    return trace, regions
