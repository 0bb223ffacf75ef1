"""Changes to the study file, made in place so that its comments survive."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import tomlkit

from _diagnostics import Diagnostic
from recoillab._app.workspace import Entry, Workspace
from recoillab._base.errors import InputError, about
from recoillab._base.files import Record, write_text
from recoillab._base.schema import MISSING, FieldErrors, field_errors, validate
from recoillab._design.spec import DesignSections
from recoillab._example import example_root
from recoillab._inputs.absorber import read_absorber
from recoillab._study.config.scaffold import damper_name
from recoillab._study.config.schema import DESIGN_SECTIONS, Burst, MountSection
from recoillab._study.consistency.hits import pick_group, read_burst_table
from vision.readers import open_footage


def assign(table: Any, changes: Record) -> None:
    """None removes a key."""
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


@contextmanager
def editing(space: Workspace) -> Iterator[Any]:
    with space.lock:
        space.data()
        document = space.document()
        yield document
        write_text(space.study_path, tomlkit.dumps(document))


def table_of(document: Any, entry: Entry) -> Any:
    return document["dampers"][entry.place[0]]["bursts"][entry.place[1]]


def _place(document: Any, name: str, values: Record) -> str:
    names = [str(damper["name"]).casefold() for damper in document.get("dampers", ())]
    if name.casefold() not in names:
        _append(document, "dampers", {"name": name})
        names.append(name.casefold())
    damper = document["dampers"][d := names.index(name.casefold())]
    _append(damper, "bursts", values)
    return f"{d}.{len(damper['bursts']) - 1}"


def _take_out(document: Any, entry: Entry) -> None:
    d, k = entry.place
    if len(document["dampers"][d]["bursts"]) > 1:
        del document["dampers"][d]["bursts"][k]
    elif len(document["dampers"]) > 1:
        del document["dampers"][d]
    else:
        del document["dampers"]


def add_clip(space: Workspace, video: str) -> str:
    """Returns its address, as `add_trace` does."""
    with about(video):
        open_footage(space.clip(video))
    with editing(space) as document:
        return _place(document, damper_name(video), {"video": video})


def add_trace(space: Workspace, trace: str, name: str) -> str:
    """`name` is the file's own, from which its damper's is guessed."""
    if not space.inside(trace).is_file():
        raise InputError("no-such-trace", "{trace}: no such file.", trace=trace)
    with editing(space) as document:
        return _place(document, damper_name(name), {"trace": trace})


def remove(space: Workspace, address: str) -> None:
    with editing(space) as document:
        _take_out(document, space.find(address))


def change(space: Workspace, address: str, changes: Record) -> None:
    """Set keys of a burst; None removes one."""
    with editing(space) as document:
        table = table_of(document, space.find(address))
        merged = {key: value for key, value in (table.unwrap() | changes).items() if value is not None}
        space.confine(validate(Burst, merged, "the clip"))
        assign(table, changes)


def _keep_its_hits(space: Workspace, document: Any, entry: Entry) -> None:
    """A group that was found by the damper's name is written down before that name goes."""
    if entry.burst.hits and not entry.burst.hits_group:
        with suppress(InputError):  # it has none to lose
            space.inside(entry.burst.hits)
            # Only the names of the groups count here, so any distance will do for hits that are angles.
            if len((hits := read_burst_table(space.study_path, entry.burst, 1)).groups) > 1:
                table_of(document, entry)["hits_group"] = pick_group(hits, entry.burst, entry.damper.name)


def _is_taken(space: Workspace, entry: Entry, name: str, key: str) -> bool:
    if not 0 < len(name) <= 100:
        raise field_errors(
            "the clip", {key: Diagnostic.error("invalid-name", "needs a name of up to 100 characters")}
        )
    return any(
        e.damper.name.casefold() == name.casefold() for e in space.entries() if e.place[0] != entry.place[0]
    )


def rename_damper(space: Workspace, address: str, name: str) -> None:
    """With all of its bursts."""
    with editing(space) as document:
        entry, name = space.find(address), name.strip()
        if _is_taken(space, entry, name, "name"):
            raise field_errors(
                "the damper", {"name": Diagnostic.error("name-taken", "is another damper's name")}
            )
        for other in space.entries():
            if other.place[0] == entry.place[0]:
                _keep_its_hits(space, document, other)
        document["dampers"][entry.place[0]]["name"] = name


def set_damper(space: Workspace, address: str, name: str) -> str:
    """Move a burst to the damper of that name, and return its new address."""
    with space.lock:
        entry, name = space.find(address), name.strip()
        alone = not _is_taken(space, entry, name, "damper") and len(entry.damper.bursts) == 1
        if alone or entry.damper.name.casefold() == name.casefold():
            rename_damper(space, address, name)
            return entry.address
        with editing(space) as document:
            _keep_its_hits(space, document, entry)
            table = table_of(document, entry)
            _take_out(document, entry)
            return _place(document, name, table)


def set_rig_log(space: Workspace, address: str, log: str | None) -> None:
    if log:
        read_absorber(space.inside(log), log)
    with editing(space) as document:
        assign(document["dampers"][space.find(address).place[0]], {"rig_log": log})


def _faults(data: Record) -> dict[str, Diagnostic]:
    faults: dict[str, Diagnostic] = {}
    try:
        validate(MountSection, data.get("mount", {}), "")
    except FieldErrors as error:
        faults |= {f"mount.{key}": fault for key, fault in error.fields.items()}
    try:
        validate(DesignSections, {name: data[name] for name in DESIGN_SECTIONS if data.get(name)}, "")
    except FieldErrors as error:
        faults |= error.fields
    return faults


def set_values(space: Workspace, changes: Record) -> None:
    """Set dotted keys of the mount or of the design's sections, or `optimise`; None removes one."""
    with editing(space) as document:
        for dotted, value in changes.items():
            section, _, key = dotted.partition(".")
            if dotted == "optimise":
                document[dotted] = bool(value)
            elif key and section in {"mount", *DESIGN_SECTIONS} - {"catalogue", "materials_file"}:
                assign(document.setdefault(section, tomlkit.table()), {key: value})
            else:
                raise InputError(
                    "not-a-workbench-setting", "{dotted!r} is not a setting of the workbench.", dotted=dotted
                )
        # A form is filled one field at a time, so what is still missing is no fault yet.
        found = _faults(document.unwrap())
        if faults := {
            key: fault for key, fault in found.items() if key in changes and fault.code != MISSING.code
        }:
            raise field_errors("study.toml", faults)


def copy_example(space: Workspace) -> None:
    source, copies = example_root() / "videos", {}
    document: Any = tomlkit.parse((source / "study.toml").read_text("utf-8"))
    for table in (burst for damper in document["dampers"] for burst in damper["bursts"]):
        for key in table.keys() & {"video", "calibration", "hits"}:
            original = source / table[key]
            table[key] = f"example/{original.name}"
            copies[space.inside(table[key])] = original.read_bytes()
    with space.lock:
        if space.entries() or any(path.exists() and path.read_bytes() != own for path, own in copies.items()):
            raise InputError(
                "folder-not-empty",
                "this folder already has a study or an example folder. Open an empty folder to try the "
                "example.",
            )
        for path, content in copies.items():
            write_text(path, content)
        if space.study_path.exists():
            space.keep("example", "earlier study", ".toml", space.study_path.read_bytes())
        write_text(space.study_path, tomlkit.dumps(document))
