"""The workbench's folder, which nothing leaves, and the study in it."""

from __future__ import annotations

import hashlib
import threading
from collections import Counter
from pathlib import Path
from typing import NamedTuple, TypeVar

import tomlkit
from tomlkit import TOMLDocument

from recoillab._app.labels import page_wording
from recoillab._base.errors import InputError
from recoillab._base.files import Record, beside, real, replacing, slug
from recoillab._base.results import published
from recoillab._base.schema import read_toml_text
from recoillab._inputs.spec import history_files
from recoillab._study.config.scaffold import new_study_text
from recoillab._study.config.schema import Burst, Damper, Study, check_so_far, parse_study

T = TypeVar("T")


class Entry(NamedTuple):
    """A burst in the study."""

    id: str
    """From its file's name, so that it holds when other bursts are added, moved or taken out."""
    place: tuple[int, int]
    """Of its damper in the study, and of itself in its damper."""
    damper: Damper
    burst: Burst

    @property
    def address(self) -> str:
        return "{}.{}".format(*self.place)


def entries_of(data: Record) -> list[Entry]:
    entries, seen = [], Counter[str]()
    for d, damper in enumerate(map(Damper.model_validate, data.get("dampers", ()))):
        for k, burst in enumerate(damper.bursts):
            seen[burst.name] += 1
            mark = hashlib.sha256(f"{seen[burst.name]} {burst.name}".encode()).hexdigest()[:10]
            entries.append(Entry(f"b{mark}", (d, k), damper, burst))
    return entries


def files_named(data: Record) -> set[str]:
    """All but a catalogue's, a load's and the materials', which are among the design's settings."""
    return {name for e in entries_of(data) for name in (*e.burst.files, e.damper.rig_log) if name}


def design_files_named(data: Record) -> set[str]:
    names = [data.get("materials_file"), *(entry.get("rig_log") for entry in data.get("catalogue", ()))]
    return {str(name) for name in (*names, *history_files(data.get("load", {}))) if name}


class Workspace:
    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(
                "no-such-workspace",
                "{folder}: no such folder. Name the folder that holds the clips.",
                folder=folder,
            )
        self.root = real(folder)
        self.lock = threading.RLock()

    def worded(self, content: T) -> T:
        """With every message in it as the page words it."""
        return published(content, page_wording(self.root))

    def inside(self, relative: str) -> Path:
        """The path, provided that it and any link in it stay under the folder."""
        path = beside(self.root / "study.toml", relative)
        if not real(path).is_relative_to(self.root):
            raise InputError(
                "outside-the-folder",
                "{relative}: it lies outside {name}, where the workbench does not go. Copy it in, or use "
                "`recoillab run`.",
                relative=relative,
                name=self.root.name,
            )
        return path

    def clip(self, relative: str) -> Path:
        """A clip may be several files, and each must be inside."""
        path = self.inside(relative)
        for part in (
            path.iterdir() if path.is_dir() else (p for p in path.parent.glob("*.*") if p.stem == path.stem)
        ):
            self.inside(part.relative_to(self.root).as_posix())
        return path

    @property
    def study_path(self) -> Path:
        return self.inside("study.toml")

    @property
    def out(self) -> Path:
        for folder in ("traces", ".cache", "design", "optimised"):
            self.inside(f"results/{folder}")
        return self.inside("results")

    def document(self) -> TOMLDocument:
        path = self.study_path
        return tomlkit.parse(read_toml_text(path) if path.exists() else new_study_text(self.root))

    def data(self) -> Record:
        """The study as written, which may be unfinished."""
        with self.lock:
            data = self.document().unwrap()
        check_so_far(data, "study.toml")
        return data

    def entries(self) -> list[Entry]:
        return entries_of(self.data())

    def find(self, address: str) -> Entry:
        """By its `id`, or by its `address`."""
        if (found := next((e for e in self.entries() if address in (e.id, e.address)), None)) is None:
            raise InputError("clip-not-in-study", "that clip is no longer in the study. Reload the page.")
        return found

    def entry(self, address: str) -> Entry:
        """The same, checked to name only files that are inside."""
        self.confine((found := self.find(address)).burst)
        if found.damper.rig_log:
            self.inside(found.damper.rig_log)
        return found

    def confine(self, burst: Burst) -> None:
        for name in burst.files:
            self.inside(name)
        if burst.video:
            self.clip(burst.video)

    def confined_data(self) -> Record:
        data = self.data()
        for name in files_named(data) | design_files_named(data):
            self.inside(name)
        for entry in entries_of(data):
            self.confine(entry.burst)
        return data

    def study(self) -> Study:
        """The finished study, checked likewise."""
        return parse_study(self.confined_data(), "study.toml")

    def keep(self, folder: str, name: str, suffix: str, content: bytes) -> str:
        """Store new content under a name that includes its digest, so that nothing is ever overwritten."""
        relative = f"{folder}/{slug(name)}-{hashlib.sha256(content).hexdigest()[:6]}{suffix}"
        if not (path := self.inside(relative)).exists():
            with replacing(path) as scratch:
                scratch.write_bytes(content)
        return relative
