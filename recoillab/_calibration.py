"""`calibrate`, and the calibration file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from recoillab._errors import InputError, about, check_range
from recoillab._files import (
    FORMAT_VERSION,
    PathLike,
    Record,
    plain,
    read_json,
    refuse_overwrite,
    to_json,
    write_text,
)
from recoillab._schema import Section, number, validate
from vision.calibration import Calibration
from vision.lens import Lens, board_points, chessboard_corners, fit_lens
from vision.readers import IMAGE_SUFFIXES
from vision.readers.images import natural_key, read_image
from vision.types import Array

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


def _build(data: Record, source: object) -> Calibration:
    file = validate(_File, data, source)
    with about(source):
        calibration = Calibration(
            mm_per_px=None if file.points_px else file.mm_per_px,
            lens=Lens(**file.lens.model_dump()) if file.lens else None,
            **file.model_dump(include={"points_px", "length_mm", "points_mm", "point_sd_px", "length_sd_mm"}),
        )
        if file.mm_per_px and abs(file.mm_per_px / calibration.scale() - 1) > 1e-4:
            raise InputError(
                f"{source}: mm_per_px does not follow from the points, which give "
                f"{calibration.scale():.6g}. Calibrate again in place of editing it."
            )
    if not (calibration.has_scale or calibration.lens):
        raise InputError(
            f"{source}: give two points and a length, four or more points on a plane, or chessboard views."
        )
    return calibration


def read_calibration(path: Path) -> Calibration:
    return _build(read_json(path), path)


def calibration_record(*, lens: Lens | None, **inputs: object) -> tuple[Record, list[str]]:
    """A calibration file's contents, with what follows from `inputs`, and cautions about them."""
    data = {"format_version": FORMAT_VERSION, **inputs, "lens": lens and asdict(lens)}
    calibration, cautions = _build(data, "the calibration"), []
    relative, residual = calibration.relative_sd(), calibration.plane_residual_px()
    scale = calibration.scale() if calibration.has_scale else None
    check_range("the scale in mm per px", scale, 1e-6, 1e4)
    if relative and relative > 0.01:
        cautions.append(
            f"The scale is uncertain by {100 * relative:.1f}%, and so is every load. Use points further "
            "apart."
        )
    if residual and residual > 2:
        cautions.append(
            f"The points miss one plane by {residual:.1f} px RMS. Check them, and the lens's distortion."
        )
    derived = {"mm_per_px": scale, "scale_rel_sd": relative, "plane_residual_px": residual}
    return dict(plain(validate(_File, data | derived, "the calibration").model_dump())), cautions


def _views(paths: Sequence[PathLike]) -> list[Path]:
    found: list[Path] = []
    for path in map(Path, paths):
        inside = (
            [p for p in path.iterdir() if p.suffix.lower() in IMAGE_SUFFIXES] if path.is_dir() else [path]
        )
        found += sorted(inside, key=lambda p: natural_key(p.name))
    return found


def _lens_from(views: list[Path], pattern: tuple[int, int], warnings: list[str]) -> Lens:
    corners: list[Array] = []
    size = (0, 0)
    for path in views:
        with about(path):
            image = read_image(path)
        if corners and image.shape[::-1] != size:
            raise InputError(
                f"{path}: its size differs from the other views'. Use one camera setting for all."
            )
        size = (image.shape[1], image.shape[0])
        if (found := chessboard_corners(image, pattern)) is None:
            warnings.append(f"The whole board was not found in {path.name}; it is left out.")
        else:
            corners.append(found)
    with about("chessboard views"):
        lens = fit_lens(corners, pattern, *size)
    if lens.rms_px > 0.5 or lens.views < 8:
        warnings.append(
            f"The lens fit is weak ({lens.views} views, {lens.rms_px:.2f} px RMS). Use ten or more sharp "
            "views of a flat board, tilted and reaching the corners."
        )
    return lens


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
) -> Record:
    """Write a calibration file, and return its contents with a `warnings` list.

    Give two `points_px` and `length_mm`, or four or more `points_px` and their `points_mm` on the plane of
    motion. `chessboards` (images or folders, with `pattern` inner corners) or an earlier file as `lens` add
    the lens's distortion. With `square_mm`, the first chessboard view lies on the plane and gives the scale.
    """
    warnings: list[str] = []
    for side in pattern:
        check_range("each side of the chessboard pattern", side, 3, 40)
    check_range("the square's size in mm", square_mm, 1e-3, 1e4)
    if (chessboards and lens) or (square_mm and (len(points_px) or not chessboards)):
        raise InputError(
            "give the lens as chessboard views or as a file, and the scale as points or as the size of the "
            "chessboard's squares, but not both."
        )
    with about("chessboard views"):
        views = _views(chessboards)
    refuse_overwrite(Path(out), [*views, *([Path(lens)] if lens else [])])
    model = (
        _lens_from(views, pattern, warnings) if chessboards else lens and read_calibration(Path(lens)).lens
    )
    if lens and not model:
        raise InputError(f"{lens}: it holds no lens model. Make one from chessboard views.")
    if square_mm and model:
        if (corners := chessboard_corners(read_image(views[0]), pattern)) is None:
            raise InputError(f"{views[0]}: the first view sets the plane, but the board was not found in it.")
        points_px, points_mm, point_sd_px = (
            corners.tolist(),
            (board_points(pattern) * square_mm).tolist(),
            model.rms_px,
        )
        warnings.append(f"The board in {views[0].name} is taken to lie on the plane of motion.")
    record, cautions = calibration_record(
        points_px=points_px,
        length_mm=length_mm,
        points_mm=points_mm,
        point_sd_px=point_sd_px,
        length_sd_mm=length_sd_mm,
        lens=model or None,
    )
    write_text(Path(out), to_json(record))
    return record | {"warnings": warnings + cautions}
