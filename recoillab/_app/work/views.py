"""What Compare and Design last showed, kept with a mark of all that it rested on."""

from __future__ import annotations

from recoillab._app.workspace import Workspace, design_files_named, entries_of, files_named
from recoillab._base.errors import InputError
from recoillab._base.files import Record, read_json, to_json, write_text
from recoillab._study.config.schema import DESIGN_SECTIONS
from recoillab._study.execution.fingerprint import fingerprint, source_or_absent

_DESIGN_ONLY = {*DESIGN_SECTIONS, "optimise"}
_IGNORED = {"measurement": _DESIGN_ONLY, "compare": _DESIGN_ONLY - {"load", "catalogue"}, "design": set()}


def _fingerprint(space: Workspace, study: Record, view: str) -> str:
    data = {key: value for key, value in study.items() if key not in _IGNORED[view]}
    clips = {entry.burst.video for entry in entries_of(data)}
    names = files_named(data) | design_files_named(data)
    return fingerprint(
        data, {name: source_or_absent(space.study_path, name, is_footage=name in clips) for name in names}
    )


def fingerprints(space: Workspace, study: Record, view: str) -> Record:
    """To be taken before the work, and saved with its result."""
    return {
        "fingerprint": _fingerprint(space, study, view),
        "basis": _fingerprint(space, study, "measurement"),
    }


def save_view(space: Workspace, view: str, content: Record) -> None:
    write_text(space.out / ".cache" / f"{view}-view.json", to_json(content))


def saved_view(space: Workspace, study: Record, view: str) -> Record:
    """With whether it is still `current`, and whether at least its `measurement_current` is."""
    try:
        content = read_json(space.inside(f"results/.cache/{view}-view.json"))
    except InputError:
        return {"current": False}
    now = fingerprints(space, study, view)
    return content | {
        "current": content.get("fingerprint") == now["fingerprint"],
        "measurement_current": content.get("basis") == now["basis"],
    }
