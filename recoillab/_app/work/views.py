"""What Compare and Design last showed, kept with a mark of all that it rested on."""

from __future__ import annotations

import hashlib
import json
import os

from recoillab._app.workspace import Workspace, design_files_named, files_named
from recoillab._base.errors import InputError
from recoillab._base.files import Record, read_json, to_json, write_text
from recoillab._study.config.schema import DESIGN_SECTIONS
from recoillab._study.execution.jobs import versions

_DESIGN_ONLY = {*DESIGN_SECTIONS, "optimise"}
_IGNORED = {"measurement": _DESIGN_ONLY, "compare": _DESIGN_ONLY - {"load", "catalogue"}, "design": set()}


def _fingerprint(space: Workspace, study: Record, view: str) -> str:
    data = {key: value for key, value in study.items() if key not in _IGNORED[view]}
    files = [
        space.root / name.replace("\\", "/") for name in sorted(files_named(data) | design_files_named(data))
    ]
    stamps = [file.stat().st_mtime_ns if os.path.exists(file) else None for file in files]
    return hashlib.sha256(
        json.dumps([data, stamps, versions()], sort_keys=True, default=str).encode()
    ).hexdigest()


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
