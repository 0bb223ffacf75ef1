"""Choosing what to follow in a clip, and following it: the user's boxes, printed markers, or what moves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from _diagnostics import Diagnostic, Message, Severity
from recoillab._base.progress import Progress, counted
from recoillab._footage.marker_roles import LEAST_TRAVEL_PX, assign_roles, travel_px
from recoillab._footage.request import Request
from vision._alignment.reference_frame import start_at_reference
from vision._detection.motion_compensation import SHAKE_PX
from vision._marker.detection import Marker, find_markers
from vision._tracking.camera_check import CameraCheck, CameraMotion
from vision._tracking.single_pass import Followed, Region, Role, track_regions
from vision.readers.base import MAX_FRAMES, Footage
from vision.tracking import Track
from vision.types import Box, Frame, VisionError

if TYPE_CHECKING:
    from vision._detection.roi_detector import Proposal

# Tuning values.
_MOST_MARKERS = 4  # the widest are followed
_AROUND_PX = 40  # beyond an ROI's own size, a marker that it lies on is looked for this far around it
_BEYOND_SHAKE = 2.5  # a lone marker that moves less than this, times the background, may be on the fixed part


@dataclass(frozen=True)
class Regions:
    part: Track
    reference: Track | None
    points: dict[str, Track]
    marker: Marker | None
    """The printed marker on which the part was measured."""
    camera: CameraMotion
    notes: tuple[Diagnostic, ...]


@dataclass(frozen=True)
class _Frames:
    """A range of frames that can be read more than once."""

    footage: Footage
    start: int
    stop: int | None
    progress: list[Progress | None]
    """Told of the first reading only: a second one is short."""

    def __iter__(self) -> Iterator[Frame]:
        total = min(self.stop or MAX_FRAMES, self.footage.frame_count) - self.start
        with closing(self.footage.frames(self.start, self.stop)) as frames:
            yield from counted(frames, total, self.progress.pop() if self.progress else None)


def propose(footage: Footage, start: int, stop: int | None) -> Proposal:
    """An ROI on the mount, and one on the background if the camera moves."""
    from vision._detection.roi_detector import find_part

    with closing(footage.frames(start, stop)) as frames:
        if (first := next(frames, None)) is None:
            raise footage.past_end(start)
        return find_part(chain([first], frames), min(stop or MAX_FRAMES, footage.frame_count) - start)


def markers_in(footage: Footage, start: int, roi: Sequence[int] | None = None) -> list[Marker]:
    """The printed markers in the first usable frame. Given an ROI, only the one that it lies on."""
    with closing(footage.frames(start)) as frames:
        first = next(start_at_reference(frames, None)[1], None)
    found = [] if first is None else find_markers(first)[:_MOST_MARKERS]
    return [marker for marker in found if roi is None or marker.holds(Box(*roi).centre)]


def _marker_under(frame: Frame, part: Track) -> Marker | None:
    x, y = np.add(part.box.centre, part.anchor)
    near = find_markers(frame, part.box.grown(max(part.box[2:]) + _AROUND_PX), thorough=False)
    return next((marker for marker in near if marker.holds((x, y))), None)


def _marker_roi(marker: Marker, footage: Footage) -> Box:
    from vision._segmentation.template_learning import most_area

    return marker.roi(footage.width, footage.height, most_area(footage.width, footage.height))


def _proposal_note(proposal: Proposal) -> Diagnostic:
    return Diagnostic(
        Severity.CRITICAL if proposal.doubts else Severity.INFO,
        "chosen-box-in-doubt" if proposal.doubts else "box-chosen",
        "The box {box} was chosen on the part that moves most as a mount does. "
        + "{cautions:sentences} " * bool(proposal.doubts)
        + "Check it with {--overlay}.",
        box=proposal.box,
        cautions=proposal.doubts,
    )


def camera_notes(regions: Regions) -> Iterator[Diagnostic]:
    if (camera := regions.camera).px > SHAKE_PX and regions.reference is None:
        yield Diagnostic.critical(
            "camera-moves",
            "The camera moves by {camera_px:.1f} px, which is in the displacement too. Give a reference box "
            "on something fixed"
            + (", such as {--reference-roi} {box}." if camera.reference else " ({--reference-roi})."),
            camera_px=camera.px,
            box=camera.reference,
        )


class _Follower:
    def __init__(self, footage: Footage, request: Request, progress: Progress | None) -> None:
        self._footage, self._request, self._progress = footage, request, progress
        self._check = CameraCheck()

    def _track(
        self, own: list[Region], reference: Region | None
    ) -> tuple[list[Followed], Track | None, dict[str, Track]]:
        """The tracks of `own`, of the reference and of the user's points."""
        request, self._check = self._request, CameraCheck()
        reference = (
            Region("reference box", request.reference, Role.REFERENCE) if request.reference else reference
        )
        points = [
            Region(Message("box of the point {name}", name=name), roi, Role.PART)
            for name, roi in request.point_rois.items()
        ]
        frames = _Frames(self._footage, request.start, request.stop, [self._progress])
        found = track_regions(
            frames, [*own, *points, *filter(None, [reference])], request.method, self._check
        )
        if not found:
            raise self._footage.past_end(request.start)
        tracks = [followed.track for followed in found[len(own) :]]
        return (
            found[: len(own)],
            tracks[-1] if reference else None,
            dict(zip(request.points, tracks, strict=False)),
        )

    def _corrected(self, followed: Followed) -> Track:
        request, footage = self._request, self._footage
        if not request.marked:
            return followed.track
        from vision._tracking.marks import follow_marks

        for frame, (x, y) in request.marked.items():
            if not (-0.5 <= x < footage.width and -0.5 <= y < footage.height):
                raise VisionError(
                    "mark-outside-frame",
                    "the mark {x:g},{y:g} in frame {frame} is not inside the {width}x{height} frame.",
                    x=x,
                    y=y,
                    frame=frame,
                    width=footage.width,
                    height=footage.height,
                )
        start = request.start
        return follow_marks(
            followed, request.marked, lambda a, b: footage.frames(start + a, start + b), start, request.method
        )

    def _camera(self, part: Track, reference: Track | None) -> CameraMotion:
        return CameraMotion(0.0, None) if reference else self._check.motion(part, SHAKE_PX)

    def by_box(self, roi: Box, reference: Region | None = None) -> Regions:
        (followed,), fixed, points = self._track([Region("box", roi, Role.PART)], reference)
        assert self._check.first is not None
        part = self._corrected(followed)
        return Regions(
            part, fixed, points, _marker_under(self._check.first, part), self._camera(part, fixed), ()
        )

    def by_proposal(self, proposal: Proposal, reference: Region | None = None) -> Regions:
        found = self.by_box(proposal.box, reference)
        if proposal.outline and not found.part.vetted:
            raise VisionError(
                "outline-not-found",
                "the part in {box} has no texture, and its outline cannot be told from the background. "
                "It needs a marker; or give a box on lettering or a fastener ({--roi X,Y,W,H}).",
                box=proposal.box,
            )
        camera = max(
            found.camera, CameraMotion(proposal.camera_px, proposal.reference), key=lambda each: each.px
        )
        return replace(found, camera=camera, notes=(_proposal_note(proposal),))

    def by_markers(self, markers: list[Marker]) -> Regions:
        """If none of them moves, the part is found as it is without markers."""
        own = [
            Region("box on the marker", _marker_roi(marker, self._footage), Role.MARKER) for marker in markers
        ]
        found, fixed, points = self._track(own, None)
        roles = assign_roles([each.track for each in found], fixed, self._check)
        part, fixed = (
            self._corrected(found[roles.moving]),
            fixed if roles.fixed is None else found[roles.fixed].track,
        )
        regions = Regions(part, fixed, points, markers[roles.moving], self._camera(part, fixed), roles.notes)
        shake_px = 0.0 if fixed else self._check.background_px(part)
        if travel_px(part, fixed) > max(LEAST_TRAVEL_PX, _BEYOND_SHAKE * shake_px):
            return regions
        regions = regions if fixed else replace(regions, camera=regions.camera._replace(px=shake_px))
        try:
            proposal = propose(self._footage, self._request.start, self._request.stop)
        except VisionError:  # nothing else moves either
            return regions
        if any(marker.holds(proposal.box.centre) for marker in markers):
            return regions
        regions = self.by_proposal(proposal, own[0]._replace(role=Role.REFERENCE))
        still = Diagnostic.warning(
            "marker-does-not-move",
            "The printed marker does not move, so it serves only as the reference. It gives no scale, "
            "since it may not lie at the part's depth.",
        )
        return replace(regions, notes=(*regions.notes, still))


def follow_regions(footage: Footage, request: Request, progress: Progress | None) -> Regions:
    follower = _Follower(footage, request, progress)
    if roi := request.part:
        return follower.by_box(roi)
    if markers := markers_in(footage, request.start):
        return follower.by_markers(markers)
    return follower.by_proposal(propose(footage, request.start, request.stop))
