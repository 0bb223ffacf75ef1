"""The figures of a trace that `track` prints."""

from __future__ import annotations

from typing import Any

import numpy as np

from recoillab._base.arrays import Array
from recoillab._base.files import FORMAT_VERSION
from recoillab._base.trace import Trace


def _range(values: Array | None) -> list[float] | None:
    known = np.zeros(0) if values is None else values[np.isfinite(values)]
    return [float(known.min()), float(known.max())] if len(known) else None


def _travel(values: Array | None) -> float | None:
    return ends[1] - ends[0] if (ends := _range(values)) else None


def summarise(trace: Trace) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "frames": len(trace.valid),
        "valid_frames": int(trace.valid.sum()),
        "suspect_frames": trace.suspect_frames,
        "roi": trace.roi,
        "reference_roi": trace.reference_roi,
        "fps": trace.fps,
        "axis_deg": trace.axis_deg,
        "travel_px": _travel(trace.displacement_px),
        "travel_mm": _travel(trace.displacement_mm),
        "travel_is_lower_bound": trace.travel_is_lower_bound,
        "scale_rel_sd": trace.scale_rel_sd,
        "marker_width_mm": trace.marker_width_mm,
        "points": [
            {"name": name, "roi": point.roi, "travel_mm": _travel(point.displacement_mm)}
            for name, point in trace.points.items()
        ],
        "pairs": [
            {"a": a, "b": b, "distance_mm": _range(distance), "angle_deg": _range(angle)}
            for a, b, distance, angle in trace.pairs
        ],
        "warnings": trace.diagnostics,
    }
