"""`calibrate`: write a calibration file."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from _diagnostics import Diagnostic
from recoillab._base.errors import InputError, about, check_range
from recoillab._base.files import (
    PathLike,
    refuse_overwrite,
    to_json,
    write_text,
)
from recoillab._base.results import published
from recoillab._footage.calibration import Calibrated, calibration_record
from recoillab._inputs.calibration import lens_from, list_views, read_calibration
from vision.lens import board_points, chessboard_corners
from vision.readers.images import read_image


def calibrate(
    out: PathLike,
    *,
    points_px: Sequence[Sequence[float]] = (),
    length_mm: float | None = None,
    points_mm: Sequence[Sequence[float]] = (),
    chessboards: Sequence[PathLike] = (),
    pattern: tuple[int, int] = (9, 6),
    square_mm: float | None = None,
    lens: PathLike | None = None,
    point_sd_px: float = 0.5,
    length_sd_mm: float = 0.0,
) -> Calibrated:
    """Write a calibration file, and return its contents with a `warnings` list.

    Give two `points_px` and `length_mm`, or four or more `points_px` and their `points_mm` on the plane of
    motion. `chessboards` (images or folders, with `pattern` inner corners) or an earlier file as `lens` add
    the lens's distortion. With `square_mm`, the first chessboard view lies on the plane and gives the scale.
    """
    warnings: list[Diagnostic] = []
    for side in pattern:
        check_range("each side of the chessboard pattern", side, 3, 40)
    check_range("the square's size in mm", square_mm, 1e-3, 1e4)
    if (chessboards and lens) or (square_mm and (len(points_px) or not chessboards)):
        raise InputError(
            "calibration-given-twice",
            "give the lens as chessboard views or as a file, and the scale as points or as the size of the "
            "chessboard's squares, but not both.",
        )
    with about("chessboard views"):
        views = list_views(chessboards)
    refuse_overwrite(Path(out), [*views, *([Path(lens)] if lens else [])])
    model = lens_from(views, pattern, warnings) if chessboards else lens and read_calibration(Path(lens)).lens
    if lens and not model:
        raise InputError(
            "no-lens-model", "{lens}: it holds no lens model. Make one from chessboard views.", lens=lens
        )
    if square_mm and model:
        if (corners := chessboard_corners(read_image(views[0]), pattern)) is None:
            raise InputError(
                "board-not-in-first-view",
                "{view}: the first view sets the plane, but the board was not found in it.",
                view=views[0],
            )
        points_px, points_mm, point_sd_px = (
            corners.tolist(),
            (board_points(pattern) * square_mm).tolist(),
            model.rms_px,
        )
        warnings.append(
            Diagnostic.info(
                "board-sets-the-plane",
                "The board in {name} is taken to lie on the plane of motion.",
                name=views[0].name,
            )
        )
    record, cautions = calibration_record(
        points_px=points_px,
        length_mm=length_mm,
        points_mm=points_mm,
        point_sd_px=point_sd_px,
        length_sd_mm=length_sd_mm,
        lens=model or None,
    )
    write_text(Path(out), to_json(record))
    calibrated: Calibrated = {**record, "warnings": warnings + cautions}
    return published(calibrated)
