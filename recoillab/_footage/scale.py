"""The scale of a track: the user's or the marker's, and the checks on it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from _diagnostics import Diagnostic, Severity
from recoillab._base.errors import InputError
from recoillab._footage.regions import Regions
from recoillab._footage.request import Request
from vision._corrections.perspective import scale_error
from vision.calibration import Calibration
from vision.displacement import Displacement
from vision.readers.base import Footage
from vision.tracking import Track

if TYPE_CHECKING:
    from vision._marker.detection import Marker

# Tuning values.
_AGREE_SDS, _LEAST_DIFFERENCE = 3, 0.01  # two scales disagree beyond both; the second allows for the print
_ALONG_COSINE = 0.9  # two points within 25 degrees of the travel are foreshortened much as it is
_NOTABLE_ERROR = 0.01  # of the travel: a smaller error from perspective gives no warning
_MOST_MISPRINT = 0.15  # a printer that fits a sheet to its page scales it by less
_FLAT_PX, _FLAT_CELLS = 0.15, 0.015  # a marker's tiles miss its plane by less than one of these


class Scale(NamedTuple):
    calibration: Calibration | None
    further_sd: float
    """A relative standard uncertainty that the calibration's own does not include."""
    notes: list[Diagnostic]
    from_marker: bool = False


def stated_calibration(request: Request, footage: Footage) -> Calibration | None:
    mm_per_px, calibration, path = request.mm_per_px, request.calibration, request.calibration_name
    if calibration is None:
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
    return calibration


def _without_scale(stated: Calibration | None) -> Diagnostic:
    if stated:
        return Diagnostic.warning(
            "lens-only",
            "The calibration describes only the lens, so displacement_mm is empty. Add two points and a "
            "length.",
        )
    return Diagnostic.warning(
        "no-scale", "No scale was given ({--mm-per-px or --calibration}), so displacement_mm is empty."
    )


def _travel_by(calibration: Calibration, part: Track, pixel_aspect: float) -> tuple[float, float]:
    """The distance in mm from the part's first place to its furthest, and its relative uncertainty."""
    known = part.centres[np.isfinite(part.centres[:, 0])] + part.anchor
    ends = known[[0, int(np.argmax(np.hypot(*(known - known[0]).T)))]]
    ends[1, 0] += math.dist(*ends) < 1
    return math.dist(*calibration.to_mm(ends, pixel_aspect)), calibration.relative_sd(ends) or 0


def _against_marker(stated: Calibration, own: Calibration, part: Track, pixel_aspect: float) -> Scale:
    (given, given_sd), (found, found_sd) = (_travel_by(each, part, pixel_aspect) for each in (stated, own))
    excess = given / found - 1
    if abs(excess) < max(_AGREE_SDS * math.hypot(given_sd, found_sd), _LEAST_DIFFERENCE):
        note = Diagnostic.info(
            "scale-agrees-with-marker",
            "The scale that was given agrees with the marker's within {excess:.1%}.",
            excess=abs(excess),
        )
        return Scale(stated, 0.0, [note])
    note = Diagnostic.critical(
        "scale-contradicts-marker",
        "The scale that was given makes the travel {excess:.1%} {way} than the marker's own scale does, "
        "and so every load too. It is used, and its uncertainty is widened. Leave it out to use the "
        "marker's, which allows for the part's depth and the perspective.",
        way="longer" if excess > 0 else "shorter",
        excess=abs(excess),
    )
    return Scale(stated, abs(found / given - 1), [note])


def _ruler_notes(calibration: Calibration, part: Track) -> list[Diagnostic]:
    """A long lens or a short travel hides an oblique view, so finding none does not prove a square one."""
    if calibration.length_mm is None or part.size_change is None:
        return []
    first, second = np.array(calibration.points_px)
    if abs((second - first) @ part.size_change.heading) > _ALONG_COSINE * math.dist(first, second):
        return []
    note = Diagnostic.warning(
        "scale-not-along-travel",
        "The scale's two points do not lie along the travel, so it holds only if the camera is square to "
        "the travel, which the footage cannot confirm. At 25 degrees off square, every length and load "
        "would be 9% short. Points along the travel avoid that.",
    )
    return [note]


def _with_perspective_checked(scale: Scale, part: Track, footage: Footage) -> Scale:
    assert scale.calibration
    error = scale_error(part, scale.calibration, (footage.width, footage.height))
    if error is None or error.sd < _NOTABLE_ERROR:
        return scale._replace(notes=[*scale.notes, *_ruler_notes(scale.calibration, part)])
    if scale.calibration.points_mm:
        code = "travel-leaves-the-plane"
        text = (
            "The part's size changes by {size:.1%} over its travel, which does not fit the "
            + (
                "marker's plane. The marker may not be parallel to the travel"
                if scale.from_marker
                else "calibrated plane. The part may not slide within that plane"
            )
            + ", or the lens may distort. "
        )
        advice = "Make the plane parallel to the travel, film square on, or calibrate the lens."
    else:
        code = "view-is-oblique"
        text = (
            "The view seems oblique: the part's size changes by {size:.1%} over its travel. One scale does "
            "not hold in perspective. "
        )
        advice = (
            "Use a printed marker (`recoillab marker`), or calibrate the plane of motion with four points."
        )
    note = Diagnostic(
        Severity.CRITICAL,
        code,
        text
        + "The true travel and loads may differ from those given by about {usual:+.0%}"
        + ", or by {least:+.0%} to {most:+.0%} depending on the lens" * (error.least != error.most)
        + ". The scale's uncertainty includes that. "
        + advice,
        size=error.size_change,
        usual=error.usual,
        least=error.least,
        most=error.most,
    )
    return scale._replace(further_sd=error.sd, notes=[*scale.notes, note])


def _marker_notes(marker: Marker, own: Calibration, measured_mm: float | None) -> list[Diagnostic]:
    width = measured_mm or marker.width_mm
    notes = [
        Diagnostic.info(
            "scale-from-marker",
            "The scale and the perspective are taken from the printed marker, which is {width_px:.0f} px "
            "wide in the image and "
            + (
                "{width_mm:g} mm as measured."
                if measured_mm
                else (
                    "{width_mm:g} mm if it was printed at full size. If it was not, give its width "
                    "({--marker-width-mm})."
                )
            ),
            width_px=marker.width_px,
            width_mm=width,
        )
    ]
    if abs(width / marker.width_mm - 1) > _MOST_MISPRINT:
        notes.append(
            Diagnostic.critical(
                "marker-width-differs",
                "The marker was made to be {made_mm:g} mm wide, but {width_mm:g} mm was given. Check that "
                "this is its whole width.",
                made_mm=marker.width_mm,
                width_mm=width,
            )
        )
    if (residual := own.plane_residual_px() or 0) > max(_FLAT_PX, _FLAT_CELLS * marker.cell_px):
        notes.append(
            Diagnostic.warning(
                "marker-not-flat",
                "The marker misses a plane by {residual_px:.2f} px RMS, which widens the scale's "
                "uncertainty. Stick it on a flat face, or calibrate the lens.",
                residual_px=residual,
            )
        )
    return notes


def choose_scale(stated: Calibration | None, regions: Regions, request: Request, footage: Footage) -> Scale:
    """A scale that the user gave is used, and checked against the marker's."""
    part, given = regions.part, stated if stated and stated.has_scale else None
    if regions.marker is None:
        if request.marker_width_mm:
            raise InputError(
                "no-marker",
                "{name}: {--marker-width-mm} is given, but no printed marker was found on the moving part.",
                name=footage.path,
            )
        if given is None:
            return Scale(stated, 0.0, [_without_scale(stated)])
        return _with_perspective_checked(Scale(given, 0.0, []), part, footage)
    own = regions.marker.calibration(request.marker_width_mm, stated.lens if stated else None)
    if given:
        return _against_marker(given, own, part, footage.pixel_aspect)
    return _with_perspective_checked(
        Scale(own, 0.0, _marker_notes(regions.marker, own, request.marker_width_mm), True), part, footage
    )


def widened(moved: Displacement, further_sd: float) -> Displacement:
    if not further_sd or moved.mm is None or moved.uncertainty_mm is None:
        return moved
    return replace(
        moved,
        scale_rel_sd=math.hypot(moved.scale_rel_sd or 0, further_sd),
        uncertainty_mm=np.hypot(moved.uncertainty_mm, further_sd * moved.mm),
    )
