"""What a clip's own file says of its size and its rate."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from recoillab._app.workspace import Workspace
from recoillab._base.errors import about
from recoillab._footage.probe import OwnRate, own_rate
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
