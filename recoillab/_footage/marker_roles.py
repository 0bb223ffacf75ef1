"""Which of several printed markers is on the moving part, and which is fixed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from _diagnostics import Diagnostic
from vision._tracking.camera_check import CameraCheck
from vision.tracking import Track

# Tuning values.
LEAST_TRAVEL_PX = 0.5  # a marker that moves less is taken as still
_STILL_SHARE = 0.3  # of two markers' motion against each other: one that moves less in the image is fixed
_CLEAR_VOTE = 0.75  # of the next best misfit, for the background to show what it moves with


class Roles(NamedTuple):
    moving: int
    fixed: int | None
    notes: tuple[Diagnostic, ...] = ()


def travel_px(track: Track, against: Track | None = None) -> float:
    """The third greatest distance from the start, so that a false frame does not count."""
    shifts = track.centres - track.box.centre - (against.centres - against.box.centre if against else 0)
    distances = np.hypot(*shifts.T)
    distances = np.sort(distances[np.isfinite(distances)])
    return float(distances[-min(3, len(distances))]) if len(distances) else 0.0


def _against(tracks: list[Track], fixed: int, sure: bool) -> Roles:
    moving = max(range(len(tracks)), key=lambda i: travel_px(tracks[i], tracks[fixed]))
    if sure:
        note = Diagnostic.info(
            "reference-from-marker",
            "The second marker, in the box {box}, is taken as fixed. The travel is measured against it.",
            box=tracks[fixed].box,
        )
    else:
        note = Diagnostic.critical(
            "marker-roles-in-doubt",
            "Both markers move in the image, and the background does not show which is fixed. The one in "
            "the box {box} is taken as fixed. If that is wrong, so is the scale: give the boxes "
            "({--roi X,Y,W,H} and {--reference-roi}).",
            box=tracks[fixed].box,
        )
    return Roles(moving, fixed, (note,))


def assign_roles(tracks: list[Track], reference: Track | None, camera: CameraCheck) -> Roles:
    """A marker that stays in place is fixed. If the camera moves too much to tell, the background decides."""
    order = sorted(range(len(tracks)), key=lambda i: travel_px(tracks[i], reference))
    stillest, furthest = tracks[order[0]], tracks[order[-1]]
    if reference or max(travel_px(track, stillest) for track in tracks) < LEAST_TRAVEL_PX:
        return Roles(order[-1], None)
    if travel_px(stillest) < _STILL_SHARE * travel_px(furthest, stillest):
        return _against(tracks, order[0], True)
    misfits = camera.misfits(tracks, [track.box.grown(min(track.box[2:]) // 3) for track in tracks])
    best, second = np.argsort(misfits)[:2]
    if best == 0:  # the camera is still, so all the markers are on moving parts
        return Roles(order[-1], None)
    return _against(tracks, int(best) - 1, bool(misfits[best] < _CLEAR_VOTE * misfits[second]))
