"""The workbench's folder and its study file, which is edited in place so that comments survive."""

from __future__ import annotations

import hashlib
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit import TOMLDocument

from recoillab._base.errors import InputError, about
from recoillab._base.files import Record, beside, replacing, slug, write_text
from recoillab._base.schema import FieldErrors, field_errors, read_toml_text, validate
from recoillab._example import example_root
from recoillab._study.scaffold import damper_name, new_study_text
from recoillab._study.schema import DESIGN_SECTIONS, Burst, Mount, Study, check_design_settings, parse_study
from vision.readers import open_footage

_SET_UP = ("fps", "roi", "reference_roi", "calibration", "mm_per_px", "method")


def _assign(table: Any, changes: Record) -> None:
    for key, value in changes.items():
        if value is None:
            table.pop(key, None)
        elif table.get(key) != value:
            if isinstance(value, dict):
                inline = tomlkit.inline_table()
                inline.update(value)
                value = inline
            table[key] = value


def _append(owner: Any, key: str, values: Record) -> None:
    """Add a table to the list under `key`, in the style that the list already has."""
    entries = owner.setdefault(key, tomlkit.aot())
    entry = tomlkit.table() if isinstance(entries, tomlkit.items.AoT) else tomlkit.inline_table()
    if type(values) is type(entry):
        entries.append(values)  # a table that is moved whole keeps its comments
    else:
        entry.update(values)
        entries.append(entry)


def bursts_of(data: Record) -> dict[str, tuple[str, Burst]]:
    """Each burst's damper and settings, by address."""
    return {
        f"{d}.{k}": (str(damper["name"]), Burst.model_validate(burst))
        for d, damper in enumerate(data.get("dampers", ()))
        for k, burst in enumerate(damper["bursts"])
    }


class Workspace:
    """A burst is addressed as "damper.burst", by positions from 0."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder. Name the folder that holds the clips.")
        self.root = folder.resolve()
        self._lock = threading.RLock()

    def inside(self, relative: str) -> Path:
        """The path, provided that it and any link in it stay under the folder."""
        path = beside(self.root / "study.toml", relative)
        if not path.resolve().is_relative_to(self.root):
            raise InputError(
                f"{relative}: it lies outside {self.root.name}, where the workbench does not go. Copy it "
                "in, or use `recoillab run`."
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

    def _document(self) -> TOMLDocument:
        path = self.study_path
        return tomlkit.parse(read_toml_text(path) if path.exists() else new_study_text(self.root))

    def data(self) -> Record:
        """The study as written, which may be unfinished."""
        with self._lock:
            data = self._document().unwrap()
        try:
            validate(Study, data, "study.toml")
        except FieldErrors as error:
            unfinished = ("mount", "mount.moving_mass_kg", "mount.stroke_mm", "dampers")
            if faults := {
                key: fault
                for key, fault in error.fields.items()
                if not (key in unfinished and fault == "is needed")
            }:
                raise field_errors("study.toml", faults) from None
        return data

    def bursts(self) -> dict[str, tuple[str, Burst]]:
        return bursts_of(self.data())

    def shorten(self, message: object) -> str:
        """A message with the folder's own path left out."""
        return str(message).replace(f"{self.root}/", "")

    def burst(self, address: str) -> tuple[str, Burst]:
        """The burst, checked to name only files that are inside."""
        if (found := self.bursts().get(address)) is None:
            raise InputError("that clip is no longer in the study. Reload the page.")
        self._confine(found[1])
        return found

    def _confine(self, burst: Burst) -> None:
        for name in burst.files:
            self.inside(name)
        if burst.video:
            self.clip(burst.video)

    def study(self) -> Study:
        """The finished study, checked likewise."""
        study = parse_study(self.data(), "study.toml")
        for damper in study.dampers:
            for burst in damper.bursts:
                self._confine(burst)
        for name in filter(
            None, (study.materials_file, *(entry.get("rig_log") for entry in study.catalogue))
        ):
            self.inside(str(name))
        return study

    @contextmanager
    def _editing(self) -> Iterator[Any]:
        with self._lock:
            self.data()
            document = self._document()
            yield document
            write_text(self.study_path, tomlkit.dumps(document))

    def _table(self, document: Any, address: str) -> Any:
        if address not in self.bursts():
            raise InputError("that clip is no longer in the study. Reload the page.")
        d, k = map(int, address.split("."))
        return document["dampers"][d]["bursts"][k]

    @staticmethod
    def _place(document: Any, name: str, values: Record) -> str:
        names = [str(damper["name"]).casefold() for damper in document.get("dampers", ())]
        if name.casefold() not in names:
            _append(document, "dampers", {"name": name})
            names.append(name.casefold())
        damper = document["dampers"][d := names.index(name.casefold())]
        _append(damper, "bursts", values)
        return f"{d}.{len(damper['bursts']) - 1}"

    @staticmethod
    def _take_out(document: Any, address: str) -> None:
        d, k = map(int, address.split("."))
        if len(document["dampers"][d]["bursts"]) > 1:
            del document["dampers"][d]["bursts"][k]
        elif len(document["dampers"]) > 1:
            del document["dampers"][d]
        else:
            del document["dampers"]

    def add_clip(self, video: str) -> str:
        with about(video):
            open_footage(self.clip(video))
        with self._editing() as document:
            return self._place(document, damper_name(video), {"video": video})

    def remove(self, address: str) -> None:
        with self._editing() as document:
            self._table(document, address)
            self._take_out(document, address)

    def change(self, address: str, changes: Record) -> None:
        """Set keys of a burst; None removes one."""
        with self._editing() as document:
            table = self._table(document, address)
            merged = {key: value for key, value in (table.unwrap() | changes).items() if value is not None}
            self._confine(validate(Burst, merged, "the clip"))
            _assign(table, changes)

    def set_damper(self, address: str, name: str) -> str:
        """Move a burst to the damper of that name, and return its new address."""
        if not 0 < len(name := name.strip()) <= 100:
            raise field_errors("the clip", {"damper": "needs a name of up to 100 characters"})
        with self._editing() as document:
            table, own = self._table(document, address), document["dampers"][int(address.split(".")[0])]
            others = [str(d["name"]).casefold() for d in document["dampers"] if d is not own]
            if str(own["name"]).casefold() == name.casefold() or (
                len(own["bursts"]) == 1 and name.casefold() not in others
            ):
                own["name"] = name
                return address
            self._take_out(document, address)
            return self._place(document, name, table)

    def apply_to_all(self, address: str) -> None:
        with self._editing() as document:
            source = self._table(document, address).unwrap()
            for damper in document["dampers"]:
                for table in damper["bursts"]:
                    if "video" in table:
                        _assign(table, {key: source.get(key) for key in _SET_UP})

    def set_values(self, changes: Record) -> None:
        """Set dotted keys of the mount or of the design's sections, or `optimise`; None removes one."""
        with self._editing() as document:
            for dotted, value in changes.items():
                section, _, key = dotted.partition(".")
                if dotted == "optimise":
                    document[dotted] = bool(value)
                elif (
                    key
                    and section in ("mount", *DESIGN_SECTIONS)
                    and section not in ("catalogue", "materials_file")
                ):
                    _assign(document.setdefault(section, tomlkit.table()), {key: value})
                else:
                    raise InputError(f"{dotted!r} is not a setting of the workbench.")
            data = document.unwrap()
            faults: dict[str, str] = {}
            try:
                validate(Mount, data.get("mount", {}), "")
            except FieldErrors as error:
                faults |= {f"mount.{key}": fault for key, fault in error.fields.items()}
            try:
                check_design_settings({name: data[name] for name in DESIGN_SECTIONS if data.get(name)}, "")
            except FieldErrors as error:
                faults |= error.fields
            # A form is filled one field at a time, so what is still missing is no fault yet.
            if faults := {
                key: fault for key, fault in faults.items() if key in changes and fault != "is needed"
            }:
                raise field_errors("study.toml", faults)

    def keep(self, folder: str, name: str, suffix: str, content: bytes) -> str:
        """Store new content under a name that includes its digest, so that nothing is ever overwritten."""
        relative = f"{folder}/{slug(name)}-{hashlib.sha256(content).hexdigest()[:6]}{suffix}"
        if not (path := self.inside(relative)).exists():
            with replacing(path) as scratch:
                scratch.write_bytes(content)
        return relative

    def copy_example(self) -> None:
        with self._lock:
            if self.bursts() or self.inside("example").exists():
                raise InputError(
                    "this folder already has a study or an example folder. Open an empty folder to try the "
                    "example."
                )
            source = example_root()
            document = tomlkit.parse((source / "videos" / "study.toml").read_text("utf-8"))
            for table in (burst for damper in document["dampers"] for burst in damper["bursts"]):
                for key in ("video", "calibration", "hits"):
                    original = source / "videos" / table[key]
                    with replacing(self.inside(f"example/{original.name}")) as scratch:
                        shutil.copyfile(original, scratch)
                    table[key] = f"example/{original.name}"
            if self.study_path.exists():
                self.keep("example", "earlier study", ".toml", self.study_path.read_bytes())
            write_text(self.study_path, tomlkit.dumps(document))
