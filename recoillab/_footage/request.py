"""What the user asks of tracking."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from _diagnostics import Message
from recoillab._base.errors import InputError, check_range
from recoillab._base.frame_ranges import FrameRange, Frames, parse_ranges
from recoillab._footage.corrections import Marks, check_point_names, checked_marks
from vision._corrections.rolling_shutter import SCANS
from vision.calibration import Calibration
from vision.followers import FOLLOWERS
from vision.readers.base import MAX_FRAMES
from vision.types import Box

MOST_POINTS = 12  # each pair of them has two columns


def _checked_roi(values: Sequence[float], name: str) -> Box:
    if len(values) != 4 or not all(abs(v) < 1e6 and v == int(v) for v in values):
        raise InputError(
            "invalid-box", "{name} must be four whole numbers of pixels: X,Y,WIDTH,HEIGHT.", name=name
        )
    return Box(*map(int, values))


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to follow, checked as far as can be without the footage. The fields are `track`'s arguments."""

    roi: Sequence[int] | None = None
    reference_roi: Sequence[int] | None = None
    fps: float | None = None
    mm_per_px: float | None = None
    calibration: Calibration | None = None
    calibration_name: object = None
    method: str = "auto"
    start: int = 0
    end: int | None = None
    axis_deg: float | None = None
    readout_ms: float | None = None
    scan: str = "down"
    marker_width_mm: float | None = None
    even_frames: bool = False
    exclude: Frames = ()
    marks: Marks = ()
    points: Mapping[str, Sequence[int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_range("fps", self.fps, 1e-3, 1e8)
        check_range("mm per px", self.mm_per_px, 1e-6, 1e4)
        check_range("the start frame", self.start, 0, MAX_FRAMES)
        check_range("the end frame", self.end, self.start + 1, 1e12)
        check_range("the axis", self.axis_deg, -360, 360)
        check_range("the readout time", self.readout_ms, 0, 1e3)
        if self.scan not in SCANS:
            raise InputError(
                "invalid-scan",
                "the scan is {scan!r}, but must be one of {scans:commas}.",
                scan=self.scan,
                scans=list(SCANS),
            )
        if self.method not in FOLLOWERS:
            raise InputError(
                "invalid-method",
                "the method is {method!r}, but must be one of {methods:commas}.",
                method=self.method,
                methods=list(FOLLOWERS),
            )
        if self.mm_per_px is not None and self.calibration is not None:
            raise InputError(
                "scale-given-twice", "give either a scale in mm per px or a calibration file, not both."
            )
        check_range("the marker's width", self.marker_width_mm, 1, 1e4)
        check_range("the number of points", len(self.points), 0, MOST_POINTS)
        check_point_names(self.points)
        _ = self.part, self.reference, self.point_rois, self.excluded, self.marked

    @property
    def stop(self) -> int | None:
        return None if self.end is None else self.end + 1

    @property
    def part(self) -> Box | None:
        return None if self.roi is None else _checked_roi(self.roi, "the box")

    @property
    def reference(self) -> Box | None:
        return None if self.reference_roi is None else _checked_roi(self.reference_roi, "the reference box")

    @property
    def point_rois(self) -> dict[str, Box]:
        return {
            name: _checked_roi(roi, Message("the point {name}", name=name))
            for name, roi in self.points.items()
        }

    @cached_property
    def excluded(self) -> list[FrameRange]:
        return parse_ranges(self.exclude)

    @cached_property
    def marked(self) -> dict[int, tuple[float, float]]:
        return checked_marks(self.marks)
