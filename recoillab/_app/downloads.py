"""The results that the page offers."""

from __future__ import annotations

import io
import zipfile
from pathlib import Path
from urllib.parse import quote

import tomlkit
from fastapi import Response
from fastapi.responses import FileResponse

from recoillab._app.motion import tracked
from recoillab._app.workspace import Entry, Workspace
from recoillab._base.errors import InputError
from recoillab._base.schema import read_toml
from recoillab._inputs.spec import history_files, history_rows
from recoillab._study.run import FOLDERS

_OF_A_DESIGN = ("report.html", "section.dxf", "section.svg", "parts.csv", "rig-plan.csv", "drawings.pdf")
_FILES = {"report.html", "comparison.html", "results.json", "design-spec.toml"} | {
    f"{folder}/{name}" for folder in FOLDERS for name in _OF_A_DESIGN
}
_BUNDLES = {f"{folder}/{kind}.zip": (folder, kind) for folder in FOLDERS for kind in ("dxf", "step")}


def _standing_alone(space: Workspace, path: Path) -> str:
    """A spec with its force histories written into it, since a download leaves their files behind."""
    spec = read_toml(path)
    load = spec.get("load", {})
    for name in history_files(load):
        space.inside(f"results/{name}")
    return tomlkit.dumps(spec | {"load": load | history_rows(load, path)})


def _bundle(space: Workspace, folder: str, kind: str) -> bytes | None:
    paths = sorted(
        path for pattern in ("*", "parts/*") for path in (space.out / folder).glob(f"{pattern}.{kind}")
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as bundle:
        for path in paths:
            name = path.relative_to(space.out / folder).as_posix()
            bundle.write(space.inside(f"results/{folder}/{name}"), name)
    return content.getvalue() if paths else None


def attachment(name: str, content: str | bytes, media_type: str) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"}
    return Response(content, headers=headers, media_type=media_type)


def trace_file(space: Workspace, entry: Entry) -> Response:
    if (found := tracked(space, entry)) is None:
        raise InputError("not-tracked", "{name}: it has no trace yet. Track it first.", name=entry.burst.name)
    return attachment(f"{Path(entry.burst.name).stem}.trace.csv", found.csv, "text/csv")


def download(space: Workspace, name: str) -> Response:
    saved_as = name.replace("/", "-")
    if name in _BUNDLES and (content := _bundle(space, *_BUNDLES[name])):
        return attachment(saved_as, content, "application/zip")
    if name not in _FILES or not (path := space.inside(f"results/{name}")).is_file():
        raise InputError(
            "no-such-result", "{name}: there is no such result yet. Run the design first.", name=name
        )
    if name == "design-spec.toml":
        return attachment(saved_as, _standing_alone(space, path), "application/toml")
    return FileResponse(path, filename=saved_as)
