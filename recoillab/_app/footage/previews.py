"""Frames as JPEG for scrubbing. A compressed clip is decoded once, in the background, and kept in memory."""

from __future__ import annotations

import threading
from contextlib import closing, suppress
from pathlib import Path

import cv2
import numpy as np

from _diagnostics import Diagnostic
from recoillab._app.workspace import Workspace
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError, about
from recoillab._base.files import Record
from recoillab._study.execution.fingerprint import stamp_of
from vision.preprocess import contrast_levels, stretch_contrast
from vision.readers import open_footage
from vision.timing import timeline
from vision.types import VisionError

_BUDGET_BYTES = 300 << 20
_CLIPS_KEPT = 2
_LOOK_BACK = 200


def to_jpeg(image: Array) -> bytes:
    return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 88])[1].tobytes()


class Preview:
    def __init__(self, path: Path) -> None:
        self._footage = footage = open_footage(path)
        first = footage.frame(0)
        self._levels = contrast_levels(first) if footage.bit_depth > 8 else (0.0, 255.0)
        self._changed = threading.Condition()
        self._frames: dict[int, bytes] = {}
        self._next, self._busy, self._run = 0, False, 0
        if footage.sequential:
            self._decode_from(0)

    def _jpeg(self, frame: Array) -> bytes:
        return to_jpeg(
            np.ascontiguousarray(frame) if frame.dtype == np.uint8 else stretch_contrast(frame, self._levels)
        )

    def _decode_from(self, start: int) -> None:
        """Fill the budget from `start` on. An earlier run sees that it is superseded, and stops."""
        self._run += 1
        self._frames, self._next, self._busy = {}, start, True
        threading.Thread(target=self._decode, args=(start, self._run), daemon=True).start()

    def _decode(self, start: int, run: int) -> None:
        size = 0
        try:
            with closing(self._footage.frames(start)) as frames:
                for frame in frames:
                    size += len(picture := self._jpeg(frame[:, :]))
                    with self._changed:
                        if run != self._run:
                            return
                        self._frames[self._next] = picture
                        self._next += 1
                        self._changed.notify_all()
                    if size > _BUDGET_BYTES:
                        return
        except (VisionError, OSError) as error:
            self._footage.note(Diagnostic.of(error))
        finally:
            with self._changed:
                self._busy = self._busy and run != self._run
                self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._run, self._busy = self._run + 1, False
            self._changed.notify_all()

    def frame(self, index: int) -> bytes:
        footage = self._footage
        if not footage.sequential:
            return self._jpeg(footage.frame(max(index, 0)))
        with self._changed:
            for start in (index - _LOOK_BACK, index, None):
                self._changed.wait_for(lambda: index < self._next or not self._busy)
                if index in self._frames:
                    return self._frames[index]
                if start is not None and 0 <= index < footage.frame_count:
                    self._decode_from(max(start, 0))
        raise footage.past_end(index)

    def describe(self) -> Record:
        footage, busy = self._footage, self._busy
        clock = timeline(footage.clock(), footage.frame_count)
        return {
            "width": footage.width,
            "height": footage.height,
            "bit_depth": footage.bit_depth,
            "pixel_aspect": footage.pixel_aspect,
            "frames": max(footage.frame_count, self._next),
            "decoded": self._next if busy else None,
            "fps": clock.fps and clock.fps / clock.step,
            "from_camera": footage.clock().from_camera,
            "warnings": footage.notes,
        }


class Previews:
    """The clips last looked at."""

    def __init__(self) -> None:
        self._open: dict[tuple[Path, str], Preview] = {}
        self._lock = threading.Lock()

    def of(self, space: Workspace, clip: str) -> Preview:
        path = space.inside(clip)
        with self._lock, about(path.name):
            if not path.exists():
                raise InputError(
                    "clip-is-missing",
                    "{name}: no such file or folder. Put it back, or take it out of the study.",
                    name=path.name,
                )
            key = (path, stamp_of([path])[0])
            self._open[key] = self._open.pop(key) if key in self._open else Preview(space.clip(clip))
            while len(self._open) > _CLIPS_KEPT:
                self._open.pop(next(iter(self._open))).close()
            return self._open[key]

    def warm_up(self, space: Workspace, clips: list[str]) -> None:
        """Start on the clip most likely to be opened first, while the user is still reading the page."""
        if clips and not self._open:
            with suppress(InputError):  # shown when the clip is opened
                self.of(space, clips[0])

    def close(self) -> None:
        for preview in self._open.values():
            preview.close()
