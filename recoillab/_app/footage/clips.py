"""What a clip's own file says of its size and its rate, and the printed markers in it."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from recoillab._app.workspace import Workspace
from recoillab._base.errors import about
from recoillab._base.files import Record
from recoillab._footage.probe import OwnRate, own_rate
from recoillab._footage.regions import markers_in
from recoillab._study.config.schema import Box, Burst
from recoillab._study.execution.fingerprint import stamp_of
from vision.readers import open_footage


class Facts(NamedTuple):
    size: tuple[int, int]
    rate: OwnRate


@lru_cache(maxsize=8192)
def _read(path: Path, _stamp: str) -> Facts:
    footage = open_footage(path)
    return Facts((footage.width, footage.height), own_rate(footage))


def facts(space: Workspace, video: str) -> Facts:
    with about(video):
        path = space.clip(video)
        return _read(path, stamp_of([path])[0])


@lru_cache(maxsize=8192)
def _markers(path: Path, _stamp: str, channel: int | None, start: int, roi: Box | None) -> list[Record]:
    found = markers_in(open_footage(path, channel), start, roi)
    return [{"width_mm": marker.width_mm, "outline": marker.outline().round(1).tolist()} for marker in found]


def printed_markers(space: Workspace, burst: Burst) -> list[Record]:
    """Those that would give the clip its box or its scale."""
    if not burst.video or (burst.roi and (burst.calibration or burst.mm_per_px)):
        return []
    with about(burst.video):
        path = space.clip(burst.video)
        return _markers(path, stamp_of([path])[0], burst.channel, burst.start, burst.roi)
