"""Undo and redo, and the revision by which an edit from a page that is out of date is refused."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal

from pydantic import BaseModel, ValidationError

from recoillab._app.workspace import Workspace
from recoillab._base.errors import InputError
from recoillab._base.files import Record, read_bytes, read_json, write_text

_FILE = ".recoillab-history.json"
_MOST_STEPS, _MOST_CHARACTERS = 200, 5_000_000
_OUTSIDE = "the change made outside the workbench"
_BYTES = "latin-1"  # a character for each byte, so that a file comes back exactly as it was
Files = dict[str, str]


class Stale(InputError):
    """The study has changed since the page that asks for this edit last read it."""


class _Step(BaseModel):
    label: str
    files: dict[str, str | None]
    """What to write to take this step; None removes a file."""


class _Log(BaseModel):
    known: Files | None = None
    """The files as the last step left them."""
    undo: list[_Step] = []
    redo: list[_Step] = []

    def record(self, label: str, now: Files) -> None:
        if self.known is not None and self.known != now:
            changed = [name for name in self.known | now if self.known.get(name) != now.get(name)]
            self.undo.append(_Step(label=label, files={name: self.known.get(name) for name in changed}))
            self.redo.clear()
        self.known = now


def _revision(files: Files) -> str:
    return hashlib.sha256(json.dumps(files, sort_keys=True).encode()).hexdigest()[:16]


class History:
    """It is kept in the folder, so it outlasts a restart. An edit by hand is a step like any other."""

    def __init__(self, space: Workspace, revision: str | None = None) -> None:
        """`revision` is the one that the caller last saw, if it says."""
        self._space, self._seen = space, revision

    def _files(self) -> Files:
        """Those that the workbench writes over: the study, and what was marked on photographs."""
        marks = (path for kind in ("json", "csv") for path in self._space.root.glob(f"hits/*-photo.{kind}"))
        names = ["study.toml", *(f"hits/{path.name}" for path in marks)]
        paths = {name: self._space.inside(name) for name in names}
        return {name: read_bytes(path, 20).decode(_BYTES) for name, path in paths.items() if path.is_file()}

    def _read(self) -> _Log:
        try:
            log = _Log.model_validate(read_json(self._space.inside(_FILE)))
        except (InputError, ValidationError):
            log = _Log()
        log.record(_OUTSIDE, self._files())
        return log

    def _write(self, log: _Log) -> None:
        sizes = [sum(len(text or "") for text in step.files.values()) for step in log.undo]
        while len(sizes) > _MOST_STEPS or (len(sizes) > 1 and sum(sizes) > _MOST_CHARACTERS):
            del sizes[0], log.undo[0]
        with suppress(InputError):  # the edit itself is saved, and will be found as one made outside
            write_text(self._space.inside(_FILE), log.model_dump_json())

    def _current(self) -> _Log:
        log = self._read()
        if self._seen not in (None, _revision(log.known or {})):
            raise Stale(
                "study-changed-elsewhere",
                "the study was changed in another tab or outside the workbench, so this edit was not made. "
                "The page now shows the study as it is; make the edit again if it still applies.",
            )
        return log

    def status(self) -> Record:
        with self._space.lock:
            log = self._read()
        return {
            "revision": _revision(log.known or {}),
            "undo": log.undo[-1].label if log.undo else None,
            "redo": log.redo[-1].label if log.redo else None,
        }

    @contextmanager
    def step(self, label: str, address: str | None = None) -> Iterator[None]:
        """Whatever the block changes is undone together.

        `{}` in `label` stands for the burst at `address`.
        """
        with self._space.lock:
            log = self._current()
            label = label.replace("{}", self._space.find(address).burst.name) if address else label
            try:
                yield
            finally:
                if (now := self._files()) != log.known:
                    log.record(label, now)
                    self._write(log)

    def go(self, way: Literal["undo", "redo"]) -> str:
        """Returns the step's label."""
        with self._space.lock:
            log = self._current()
            ahead, behind = (log.undo, log.redo) if way == "undo" else (log.redo, log.undo)
            if not ahead:
                raise InputError("nothing-to-undo", "there is nothing to {way}.", way=way)
            step, before = ahead.pop(), log.known or {}
            for name, text in step.files.items():
                if text is None:
                    self._space.inside(name).unlink(missing_ok=True)
                else:
                    write_text(self._space.inside(name), text.encode(_BYTES))
            behind.append(_Step(label=step.label, files={name: before.get(name) for name in step.files}))
            log.known = self._files()
            self._write(log)
            return step.label
