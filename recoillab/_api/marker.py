"""`write_marker`."""

from __future__ import annotations

from pathlib import Path

from recoillab._base.errors import InputError, check_range
from recoillab._base.files import PathLike, write_text
from recoillab._report.marker_sheet import marker_pdf, marker_png
from vision._marker.pattern import LEAST_WIDTH_MM, MOST_WIDTH_MM, STEPS_PER_MM

_FORMATS = {".pdf": marker_pdf, ".png": marker_png}


def marker_file(name: Path, width_mm: float) -> bytes:
    """The contents of a file of that name."""
    check_range("the marker's width in mm", width_mm, LEAST_WIDTH_MM, MOST_WIDTH_MM)
    if name.suffix.lower() not in _FORMATS:
        raise InputError(
            "unknown-marker-format", "{name}: a marker is written as .pdf or as .png.", name=name
        )
    return _FORMATS[name.suffix.lower()](round(width_mm * STEPS_PER_MM) / STEPS_PER_MM)


def write_marker(out: PathLike, *, width_mm: float = 60.0) -> None:
    """Write a marker to print and stick on the moving part: a PDF sheet, or a PNG that is `width_mm` wide.

    The pattern carries its own width, to a hundredth of a millimetre, so `track` needs no box and no scale.
    """
    write_text(Path(out), marker_file(Path(out), width_mm))
