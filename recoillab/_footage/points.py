"""The further points that the user has named: their displacement, and the line between any two."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.trace import PointPair, PointTrace
from recoillab._footage.regions import Regions
from vision._corrections.stabilisation import stabilise
from vision.calibration import Calibration
from vision.displacement import Displacement
from vision.tracking import Track


def _place(
    track: Track, regions: Regions, moved: Displacement, calibration: Calibration | None, aspect: float
) -> Array:
    """Along and across the part's axis, (n, 2), without the camera's motion: in mm if there is a scale."""
    centres = stabilise(track, regions.reference).centres if regions.reference else track.centres
    if calibration and moved.plane_axes is not None:
        known = centres[np.isfinite(centres[:, 0])][:1]
        offset = (
            calibration.to_mm(known, aspect) - calibration.to_mm(known + track.anchor, aspect)
            if len(known)
            else 0
        )
        return np.asarray((calibration.to_mm(centres + track.anchor, aspect) + offset) @ moved.plane_axes.T)
    cos, sin = np.cos(np.radians(moved.axis_deg)), np.sin(np.radians(moved.axis_deg))
    return np.asarray(centres * [aspect, 1] @ [[cos, -sin], [sin, cos]])


def _angle_deg(line: Array, axis_deg: float) -> Array:
    """Continuous from frame to frame, and between -180 and 180 in the first."""
    angle = np.degrees(np.arctan2(line[:, 1], line[:, 0])) + axis_deg
    known = np.isfinite(angle)
    angle[known] = np.unwrap((angle[known] + 180) % 360 - 180, period=360)
    return np.asarray(angle)


def named_points(
    regions: Regions, moved: Displacement, calibration: Calibration | None, aspect: float, usable: Array
) -> tuple[dict[str, PointTrace], tuple[PointPair, ...]]:
    """`usable` says which frames may be reported at all."""
    if not regions.points:
        return {}, ()
    keep, scaled = np.where(usable, 1, np.nan)[:, None], moved.mm is not None
    tracks = {"part": regions.part} | regions.points
    places = {
        name: keep * _place(track, regions, moved, calibration, aspect) for name, track in tracks.items()
    }
    places["part"][np.isnan(moved.px)] = np.nan
    points = {}
    for name, track in regions.points.items():
        known = np.flatnonzero(np.isfinite(places[name][:, 0]))
        rest = np.intersect1d(known, np.asarray(moved.rest_frames))
        zero = places[name][rest if len(rest) else known[:1]].mean(axis=0) if len(known) else np.nan
        along, across = (places[name] - zero).T if scaled else np.full((2, len(keep)), np.nan)
        x, y = (keep * track.centres).T
        points[name] = PointTrace(track.box[:], x, y, along, across)
    lines = {(a, b): places[b] - places[a] for a, b in combinations(tracks, 2)}
    pairs = (
        PointPair(a, b, np.hypot(*line.T) * (1 if scaled else np.nan), _angle_deg(line, moved.axis_deg))
        for (a, b), line in lines.items()
    )
    return points, tuple(pairs)


def point_notes(regions: Regions, excluded: Array, scaled: bool) -> Iterator[Diagnostic]:
    if regions.points and scaled:
        yield Diagnostic.info(
            "points-share-the-scale",
            "The named points are measured at the part's scale. One that is 1% nearer to the camera seems "
            "to travel 1% further, which also shows as a change of distance and angle.",
        )
    for name, track in regions.points.items():
        yield from (note.inside("The point {name}: {message}", name=name) for note in track.notes)
        if lost := int(np.sum(np.isnan(track.centres[:, 0]) & ~excluded)):
            yield Diagnostic.warning(
                "point-lost",
                "The point {name} is hidden or lost in {lost} of {count} frames.",
                name=name,
                lost=lost,
                count=len(track.centres),
            )
