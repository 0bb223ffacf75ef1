"""Calibration files, and chessboard views."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError, about
from recoillab._base.files import (
    PathLike,
    read_json,
)
from recoillab._footage.calibration import to_calibration
from vision.calibration import Calibration
from vision.lens import Lens, chessboard_corners, fit_lens
from vision.readers import IMAGE_SUFFIXES
from vision.readers.images import natural_key, read_image

# Tuning values.
_MOST_RMS_PX, _LEAST_VIEWS = 0.5, 8  # beyond either, the lens fit is reported as weak


def read_calibration(path: Path) -> Calibration:
    return to_calibration(read_json(path), path)


def list_views(paths: Sequence[PathLike]) -> list[Path]:
    found: list[Path] = []
    for path in map(Path, paths):
        inside = (
            [p for p in path.iterdir() if p.suffix.lower() in IMAGE_SUFFIXES] if path.is_dir() else [path]
        )
        found += sorted(inside, key=lambda p: natural_key(p.name))
    return found


def lens_from(views: list[Path], pattern: tuple[int, int], warnings: list[Diagnostic]) -> Lens:
    corners: list[Array] = []
    size = (0, 0)
    for path in views:
        with about(path):
            image = read_image(path)
        if corners and image.shape[::-1] != size:
            raise InputError(
                "views-differ-in-size",
                "{path}: its size differs from the other views'. Use one camera setting for all.",
                path=path,
            )
        size = (image.shape[1], image.shape[0])
        if (found := chessboard_corners(image, pattern)) is None:
            warnings.append(
                Diagnostic.warning(
                    "board-not-found",
                    "The whole board was not found in {name}; it is left out.",
                    name=path.name,
                )
            )
        else:
            corners.append(found)
    with about("chessboard views"):
        lens = fit_lens(corners, pattern, *size)
    if lens.rms_px > _MOST_RMS_PX or lens.views < _LEAST_VIEWS:
        warnings.append(
            Diagnostic.warning(
                "weak-lens-fit",
                "The lens fit is weak ({views} views, {rms_px:.2f} px RMS). Use ten or more sharp views of "
                "a flat board, tilted and reaching the corners.",
                views=lens.views,
                rms_px=lens.rms_px,
            )
        )
    return lens
