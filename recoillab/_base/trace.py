"""A displacement trace, and its CSV form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.files import PathLike, write_text
from recoillab._base.reading import ReadChannel


class PointTrace(NamedTuple):
    """A named point. Its displacement is along the part's axis, from where it was while the part rested."""

    roi: tuple[int, int, int, int]
    x_px: Array
    y_px: Array
    displacement_mm: Array
    across_mm: Array


class PointPair(NamedTuple):
    """The line from the point `a` to the point `b`. Its angle is clockwise from the image's x axis."""

    a: str
    b: str
    distance_mm: Array
    angle_deg: Array


@dataclass(frozen=True, eq=False)
class Trace:
    """One value a frame; NaN marks an invalid frame. Only the first two fields are needed for analysis."""

    time_s: Array
    displacement_mm: Array
    _: KW_ONLY
    frame: Array | None = None
    x_px: Array | None = None
    y_px: Array | None = None
    displacement_px: Array | None = None
    quality: Array | None = None
    uncertainty_mm: Array | None = None
    scale_rel_sd: float | None = None
    roi: tuple[int, int, int, int] | None = None
    fps: float | None = None
    across_mm: Array | None = None
    turn_deg: Array | None = None
    axis_deg: float | None = None
    warnings: tuple[str, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    """The warnings with their codes. They follow `warnings`, which are plain text."""
    reference_roi: tuple[int, int, int, int] | None = None
    proposed_reference_roi: tuple[int, int, int, int] | None = None
    """On the background, if the camera moves and no reference was given."""
    read: tuple[ReadChannel, ...] = ()
    """The columns that it came from, if it was read from a table."""
    marker_width_mm: float | None = None
    """The width of the printed marker that gave the scale."""
    travel_is_lower_bound: bool = False
    suspect_frames: tuple[tuple[int, int], ...] = ()
    """The first and the last of each run of frames that is lost, matches poorly or jumps."""
    points: Mapping[str, PointTrace] = field(default_factory=dict)
    pairs: tuple[PointPair, ...] = ()

    def __post_init__(self) -> None:
        known: dict[str, Diagnostic] = {note: note for note in self.diagnostics}
        notes = [note if isinstance(note, Diagnostic) else known.get(note, note) for note in self.warnings]
        object.__setattr__(self, "diagnostics", tuple(map(Diagnostic.of, notes)))
        object.__setattr__(self, "warnings", tuple(map(str, notes)))

    @property
    def valid(self) -> Array:
        return np.isfinite(self.displacement_mm if self.displacement_px is None else self.displacement_px)

    def save(self, path: PathLike) -> None:
        """Write the trace as CSV, whole or not at all."""
        write_text(Path(path), to_csv(self))


def to_csv(trace: Trace) -> str:
    count, valid = len(trace.time_s), trace.valid
    columns = {
        "frame": (np.arange(count) if trace.frame is None else trace.frame, 0),
        "time_s": (trace.time_s, 9),
        "x_px": (trace.x_px, 4),
        "y_px": (trace.y_px, 4),
        "displacement_px": (trace.displacement_px, 5),
        "displacement_mm": (trace.displacement_mm, 6),
        "quality": (trace.quality, 4),
        "valid": (valid, 0),
        "uncertainty_mm": (trace.uncertainty_mm, 6),
        "scale_rel_sd": (np.full(count, trace.scale_rel_sd) if trace.scale_rel_sd else None, 6),
        "across_mm": (trace.across_mm, 6),
        "turn_deg": (trace.turn_deg, 4),
    }
    for name, point in trace.points.items():
        columns |= {
            f"{name}_{key}": (getattr(point, key), 4 if key.endswith("px") else 6)
            for key in point._fields[1:]
        }
    for a, b, distance, angle in trace.pairs:
        columns |= {f"{a}_to_{b}_distance_mm": (distance, 6), f"{a}_to_{b}_angle_deg": (angle, 4)}
    return columns_csv(columns)


def columns_csv(columns: Mapping[str, tuple[Array | None, int]]) -> str:
    """Each column is its values and their decimals. NaN, or None for a whole column, leaves cells empty."""
    count = max(len(values) for values, _ in columns.values() if values is not None)
    cells = [
        [
            f"{v:.{digits}f}" if v == v else ""
            for v in (np.round(np.asarray(values, float), digits) + 0.0).tolist()
        ]
        if values is not None
        else [""] * count
        for values, digits in columns.values()
    ]
    return "\n".join([",".join(columns), *map(",".join, zip(*cells, strict=True))]) + "\n"
