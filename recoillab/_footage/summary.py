"""The figures of a trace that `track` prints, and that a study keeps."""

from __future__ import annotations

from typing import TypedDict

import numpy as np

from recoillab._base.arrays import Array
from recoillab._base.trace import Trace


class PointFigures(TypedDict):
    name: str
    roi: list[int]
    travel_mm: float | None


class PairFigures(TypedDict):
    """Each figure is its least and its greatest value."""

    a: str
    b: str
    distance_mm: list[float] | None
    angle_deg: list[float] | None


class TrackFigures(TypedDict):
    frames: int
    valid_frames: int
    suspect_frames: list[list[int]]
    roi: list[int] | None
    reference_roi: list[int] | None
    proposed_reference_roi: list[int] | None
    fps: float | None
    axis_deg: float | None
    travel_px: float | None
    travel_mm: float | None
    travel_is_lower_bound: bool
    scale_rel_sd: float | None
    marker_width_mm: float | None
    points: list[PointFigures]
    pairs: list[PairFigures]


def _listed(roi: tuple[int, ...] | None) -> list[int] | None:
    return list(roi) if roi else None


def _range(values: Array | None) -> list[float] | None:
    known = np.zeros(0) if values is None else values[np.isfinite(values)]
    return [float(known.min()), float(known.max())] if len(known) else None


def _travel(values: Array | None) -> float | None:
    return ends[1] - ends[0] if (ends := _range(values)) else None


def summarise(trace: Trace) -> TrackFigures:
    return {
        "frames": len(trace.valid),
        "valid_frames": int(trace.valid.sum()),
        "suspect_frames": list(map(list, trace.suspect_frames)),
        "roi": _listed(trace.roi),
        "reference_roi": _listed(trace.reference_roi),
        "proposed_reference_roi": _listed(trace.proposed_reference_roi),
        "fps": trace.fps,
        "axis_deg": trace.axis_deg,
        "travel_px": _travel(trace.displacement_px),
        "travel_mm": _travel(trace.displacement_mm),
        "travel_is_lower_bound": trace.travel_is_lower_bound,
        "scale_rel_sd": trace.scale_rel_sd,
        "marker_width_mm": trace.marker_width_mm,
        "points": [
            {"name": name, "roi": list(point.roi), "travel_mm": _travel(point.displacement_mm)}
            for name, point in trace.points.items()
        ],
        "pairs": [
            {"a": a, "b": b, "distance_mm": _range(distance), "angle_deg": _range(angle)}
            for a, b, distance, angle in trace.pairs
        ],
    }
