"""The marker as a PNG of exactly its own size, or as a PDF sheet with a ruler to check the print."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from vision._marker.pattern import COLUMNS, ROWS, STEPS_PER_MM, cells_of

_CELL_PX = 50  # in the PNG: about 600 dots an inch at the usual width
_MM_PER_INCH = 25.4
_PAGE_MM = (210, 279)  # fits both A4 and US Letter
_MARGIN_MM, _TEXT_MM, _LABEL_MM, _RULER_MM = 15, 78, 22, 150
_ADVICE = """Print at 100% ("actual size") on matt paper, and check the ruler below.
Cut along the grey lines. Stick one marker flat on the moving part, parallel to the travel, with its long
side along the travel. The other may go on the fixed part nearby, to take out the camera's motion.
Film so that the marker is 120 px wide or more. Then: recoillab track CLIP --out trace.csv
If the ruler is not true, measure the marker between the grey lines and add --marker-width-mm WIDTH."""


def marker_png(width_mm: float) -> bytes:
    from PIL import Image

    image = Image.fromarray(np.kron(255 * cells_of(width_mm), np.ones((_CELL_PX, _CELL_PX))).astype(np.uint8))
    dots = image.width * _MM_PER_INCH / width_mm
    image.save(content := io.BytesIO(), "PNG", dpi=(dots, dots))
    return content.getvalue()


def _draw_marker(axes: Any, left: float, top: float, width: float, label: str) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    cell, square = width / COLUMNS, np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    black = np.argwhere(cells_of(width) == 0)[:, ::-1]
    # One path, since a viewer draws hairlines between separate squares.
    path = Path.make_compound_path(
        *(Path((left, top) + cell * (place + square), closed=True) for place in black)
    )
    axes.add_patch(PathPatch(path, facecolor="black", linewidth=0))
    right, bottom = left + width, top + ROWS * cell
    axes.vlines([left, right], top - 4, bottom + 4, color="0.6", linewidth=0.3)
    axes.hlines([top, bottom], left - 4, right + 4, color="0.6", linewidth=0.3)
    axes.text(left, top - 6, f"{label}: {width:.1f} mm wide", fontsize=9)


def _draw_ruler(axes: Any, left: float, top: float) -> None:
    places = np.arange(_RULER_MM + 1)
    axes.vlines(
        left + places,
        top,
        top + 2 + 1.5 * (places % 5 == 0) + 1.5 * (places % 10 == 0),
        color="black",
        linewidth=0.3,
    )
    for place in places[::10]:
        axes.text(left + place, top + 9, str(place), fontsize=7, ha="center")
    axes.text(left + _RULER_MM + 5, top + 9, "mm", fontsize=7)


def marker_pdf(width_mm: float) -> bytes:
    """With a second marker where there is room. A marker that is too wide for the page gets a larger page."""
    from matplotlib.figure import Figure

    block = width_mm * ROWS / COLUMNS + _LABEL_MM
    width, height = np.maximum(_PAGE_MM, [width_mm + 2 * _MARGIN_MM, _TEXT_MM + block])
    figure = Figure(figsize=(width / _MM_PER_INCH, height / _MM_PER_INCH))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    axes.text(_MARGIN_MM, 18, "RecoilLab marker", fontsize=14, weight="bold")
    axes.text(_MARGIN_MM, 23, _ADVICE, fontsize=9, va="top", linespacing=1.5)
    _draw_ruler(axes, _MARGIN_MM, 52)
    for row, label in enumerate(("For the moving part", "For the fixed part")):
        if _TEXT_MM + (row + 1) * block <= height:
            # One step in width gives the second another pattern, so that the two cannot be confused.
            _draw_marker(axes, _MARGIN_MM, _TEXT_MM + row * block, width_mm + row / STEPS_PER_MM, label)
    figure.savefig(
        content := io.BytesIO(), format="pdf", metadata={"Title": "RecoilLab marker", "CreationDate": None}
    )
    return content.getvalue()
