"""The calibration file's contents, and the calibration that they give."""

from __future__ import annotations

from dataclasses import asdict
from typing import Annotated, Any, Literal, TypedDict, cast

from pydantic import Field

from _diagnostics import Diagnostic
from recoillab._base.errors import InputError, about, check_range
from recoillab._base.files import (
    FORMAT_VERSION,
    Record,
    plain,
)
from recoillab._base.results import Warned
from recoillab._base.schema import Section, number, validate
from vision.calibration import Calibration
from vision.lens import Lens

# Tuning values.
_SCALE_TOLERANCE = 1e-4  # allows for a stored scale that was rounded
_MOST_SCALE_SD = 0.01  # relative; a larger uncertainty gives a warning
_MOST_RESIDUAL_PX = 2  # more than careful clicking leaves

Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]
Point = tuple[Coordinate, Coordinate]


class _LensEntry(Section):
    width: int = number(..., 1, 1e5, "")
    height: int = number(..., 1, 1e5, "")
    fx: float = number(..., 1, 1e7, "")
    fy: float = number(..., 1, 1e7, "")
    cx: Coordinate
    cy: Coordinate
    distortion: tuple[Coordinate, Coordinate, Coordinate, Coordinate, Coordinate]
    rms_px: float = number(..., 0, 1e4, "")
    views: int = number(..., 1, 1e5, "")


class _File(Section):
    """The points are the record. The last three keys follow from them, and are stored for people to read."""

    format_version: Literal[1] = 1
    points_px: tuple[Point, ...] = Field((), max_length=2000)
    length_mm: float | None = number(None, 1e-3, 1e6, "")
    points_mm: tuple[Point, ...] = ()
    point_sd_px: float = number(0.5, 0, 100, "")
    length_sd_mm: float = number(0.0, 0, 1e3, "")
    lens: _LensEntry | None = None
    mm_per_px: float | None = number(None, 1e-6, 1e4, "")
    scale_rel_sd: float | None = number(None, 0, 1e6, "")
    plane_residual_px: float | None = number(None, 0, 1e9, "")


class CalibrationFile(TypedDict):
    format_version: int
    points_px: list[list[float]]
    length_mm: float | None
    points_mm: list[list[float]]
    point_sd_px: float
    length_sd_mm: float
    lens: dict[str, Any] | None
    mm_per_px: float | None
    scale_rel_sd: float | None
    plane_residual_px: float | None


class Calibrated(CalibrationFile, Warned):
    pass


def to_calibration(data: Record, source: object) -> Calibration:
    file = validate(_File, data, source)
    with about(source):
        calibration = Calibration(
            mm_per_px=None if file.points_px else file.mm_per_px,
            lens=Lens(**file.lens.model_dump()) if file.lens else None,
            **file.model_dump(include={"points_px", "length_mm", "points_mm", "point_sd_px", "length_sd_mm"}),
        )
        if file.mm_per_px and abs(file.mm_per_px / calibration.scale() - 1) > _SCALE_TOLERANCE:
            raise InputError(
                "scale-contradicts-points",
                "{source}: mm_per_px does not follow from the points, which give {mm_per_px:.6g}. "
                "Calibrate again in place of editing it.",
                source=source,
                mm_per_px=calibration.scale(),
            )
    if not (calibration.has_scale or calibration.lens):
        raise InputError(
            "calibration-incomplete",
            "{source}: give two points and a length, four or more points on a plane, or chessboard views.",
            source=source,
        )
    return calibration


def calibration_record(*, lens: Lens | None, **inputs: object) -> tuple[CalibrationFile, list[Diagnostic]]:
    """A calibration file's contents, with what follows from `inputs`, and cautions about them."""
    data = {"format_version": FORMAT_VERSION, **inputs, "lens": lens and asdict(lens)}
    calibration, cautions = to_calibration(data, "the calibration"), []
    relative, residual = calibration.relative_sd(), calibration.plane_residual_px()
    scale = calibration.scale() if calibration.has_scale else None
    check_range("the scale in mm per px", scale, 1e-6, 1e4)
    if relative and relative > _MOST_SCALE_SD:
        cautions.append(
            Diagnostic.warning(
                "scale-uncertain",
                "The scale is uncertain by {percent:.1f}%, and so is every load. Use points further apart.",
                percent=100 * relative,
            )
        )
    if residual and residual > _MOST_RESIDUAL_PX:
        cautions.append(
            Diagnostic.warning(
                "points-off-plane",
                "The points miss one plane by {residual_px:.1f} px RMS. Check them, and the lens's "
                "distortion.",
                residual_px=residual,
            )
        )
    derived = {"mm_per_px": scale, "scale_rel_sd": relative, "plane_residual_px": residual}
    return cast(
        CalibrationFile, plain(validate(_File, data | derived, "the calibration").model_dump())
    ), cautions
