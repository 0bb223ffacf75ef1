"""What the page may ask for.

An `address` is a burst's `id`, or its position as "damper.burst". An edit whose X-Revision header is not the
study's `revision` is refused.
"""

from __future__ import annotations

import base64
import binascii
import math
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Depends, Request, Response

from _diagnostics.formats import listed
from recoillab._api.marker import marker_file
from recoillab._app import downloads, editing, targets
from recoillab._app.footage.previews import Previews, to_jpeg
from recoillab._app.history import History
from recoillab._app.labels import label
from recoillab._app.motion import describe_motion, tracked
from recoillab._app.set_up import apply_to_all
from recoillab._app.state import current_state
from recoillab._app.table_preview import TableKind, describe_table
from recoillab._app.work import tasks
from recoillab._app.work.runner import Runner
from recoillab._app.work.views import saved_view
from recoillab._app.workspace import Workspace
from recoillab._base.errors import InputError, about, check_range
from recoillab._base.files import Record, plain, to_json
from recoillab._footage.calibration import calibration_record
from recoillab._footage.regions import propose
from recoillab._inputs.calibration import read_calibration
from recoillab._study.config.scaffold import TABLE_SUFFIXES
from vision.holes import propose_holes
from vision.readers import IMAGE_SUFFIXES, open_footage
from vision.readers.images import read_image

api = APIRouter(prefix="/_api")


def _space(request: Request) -> Any:
    return request.app.state.space


def _runner(request: Request) -> Any:
    return request.app.state.runner


def _previews(request: Request) -> Any:
    return request.app.state.previews


def _history(request: Request) -> History:
    return History(request.app.state.space, request.headers.get("x-revision"))


def _change_of(changes: Record) -> str:
    return f"the change of {listed([f'“{label(key)}”' for key in changes], 2)}"


Steps = Annotated[History, Depends(_history)]
Space = Annotated[Workspace, Depends(_space)]
Tasks = Annotated[Runner, Depends(_runner)]
Clips = Annotated[Previews, Depends(_previews)]
Text = Annotated[str, Body(embed=True)]
Values = Annotated[dict[str, Any], Body(embed=True)]


@api.get("/state")
def state(space: Space, clips: Clips) -> Any:
    now = current_state(space)
    clips.warm_up(
        space, [burst["video"] for burst in now["bursts"] if burst["video"]] + now["files"]["clips"]
    )
    return space.worded(plain(now))


@api.post("/undo")
def undo(history: Steps) -> str:
    return history.go("undo")


@api.post("/redo")
def redo(history: Steps) -> str:
    return history.go("redo")


@api.post("/example")
def example(space: Space, history: Steps) -> None:
    with history.step("copying the example"):
        editing.copy_example(space)


@api.post("/add")
def add(space: Space, history: Steps, video: Text) -> str:
    with history.step(f"adding {video}"):
        return editing.add_clip(space, video)


@api.post("/add-all")
def add_all(space: Space, history: Steps, videos: Annotated[list[str], Body(embed=True)]) -> Record:
    """Its warnings say what is wrong with those that could not be added."""
    faults = []
    with history.step(f"adding {listed(videos, 2)}"):
        for video in videos:
            try:
                editing.add_clip(space, video)
            except InputError as error:
                faults.append(error.diagnostic)
    return space.worded({"warnings": faults})


@api.post("/add-trace")
def add_trace(space: Space, history: Steps, trace: Text, name: Annotated[str | None, Body()] = None) -> str:
    with history.step(f"adding {trace}"):
        return editing.add_trace(space, trace, name or trace)


@api.post("/remove")
def remove(space: Space, history: Steps, address: Text) -> None:
    with history.step("taking out {}", address):
        editing.remove(space, address)


@api.post("/change")
def change(space: Space, history: Steps, address: Text, changes: Values) -> None:
    with history.step(f"{_change_of(changes)} for {{}}", address):
        editing.change(space, address, changes)


@api.post("/damper")
def damper(space: Space, history: Steps, address: Text, name: Text) -> str:
    with history.step("the change of damper for {}", address):
        return editing.set_damper(space, address, name)


@api.post("/rename")
def rename(space: Space, history: Steps, address: Text, name: Text) -> None:
    with history.step("renaming the damper of {}", address):
        editing.rename_damper(space, address, name)


@api.post("/rig-log")
def rig_log(space: Space, history: Steps, address: Text, log: Annotated[str | None, Body()] = None) -> None:
    with history.step("the change of rig log for {}", address):
        editing.set_rig_log(space, address, log)


@api.post("/apply")
def apply(space: Space, history: Steps, address: Text) -> list[str]:
    with history.step("applying the set-up of {}", address):
        return apply_to_all(space, address)


@api.post("/settings")
def settings(space: Space, history: Steps, changes: Values) -> None:
    with history.step(_change_of(changes)):
        editing.set_values(space, changes)


@api.get("/clip")
def clip(space: Space, clips: Clips, path: str) -> Any:
    return space.worded(clips.of(space, path).describe())


@api.get("/frame")
def frame(space: Space, clips: Clips, path: str, index: int) -> Response:
    with about(path):
        return Response(clips.of(space, path).frame(index), media_type="image/jpeg")


@api.post("/propose-box")
def proposed_box(space: Space, address: Text) -> Any:
    burst = space.entry(address).burst
    with about(burst.video):
        footage = open_footage(space.clip(burst.video or ""), burst.channel)
        found = propose(footage, burst.start, burst.end and burst.end + 1)
    return {
        "roi": list(found.box),
        "camera_px": found.camera_px,
        "camera_moves": found.shaken,
        "reference_roi": found.reference and list(found.reference),
        "doubts": space.worded(list(found.doubts)),
    }


@api.post("/calibrate")
def scale(
    space: Space,
    history: Steps,
    address: Text,
    points: Annotated[list[tuple[float, float]], Body()],
    length_mm: Annotated[float | None, Body()] = None,
    points_mm: Annotated[list[tuple[float, float]] | None, Body()] = None,
) -> Any:
    """From two points and their distance, or from four or more and their places on the plane of motion."""
    with history.step("the scale of {}", address):
        burst = space.entry(address).burst
        lens = read_calibration(space.inside(burst.calibration)).lens if burst.calibration else None
        record, warnings = calibration_record(
            points_px=points, length_mm=length_mm, points_mm=points_mm or (), lens=lens
        )
        name = space.keep("calibration", Path(burst.video or "scale").stem, ".json", to_json(record).encode())
        editing.change(space, address, {"calibration": name, "mm_per_px": None})
    return space.worded({"warnings": warnings})


@api.get("/trace")
def trace(space: Space, address: str) -> Any:
    found = tracked(space, space.entry(address))
    return found and space.worded(
        {"csv": found.csv, "roi": found.roi, "figures": found.figures, "warnings": found.warnings}
    )


@api.get("/trace-file")
def trace_file(space: Space, address: str) -> Response:
    return downloads.trace_file(space, space.entry(address))


@api.get("/marker")
def marker(width_mm: float = 60.0) -> Response:
    return downloads.attachment("marker.pdf", marker_file(Path("marker.pdf"), width_mm), "application/pdf")


@api.get("/motion")
def motion(space: Space, address: str, start: float | None = None, end: float | None = None) -> Any:
    times = (-math.inf if start is None else start, math.inf if end is None else end)
    return space.worded(plain(describe_motion(space, address, *times)))


@api.get("/table")
def table(space: Space, address: str, kind: TableKind) -> Any:
    return space.worded(plain(describe_table(space, address, kind)))


@api.post("/upload")
def upload(
    space: Space,
    name: Text,
    content: Text,
    folder: Annotated[Literal["hits", "sensors", "rig"], Body()] = "hits",
) -> str:
    """Keep a table or a photograph, sent as base64, under the folder."""
    suffix = Path(name).suffix.lower()
    if suffix not in (*TABLE_SUFFIXES, *IMAGE_SUFFIXES, *[".json"] * (folder == "rig")):
        raise InputError(
            "upload-of-wrong-kind",
            "{name}: choose a CSV, TSV or xlsx table, or a JPEG or PNG photograph.",
            name=name,
        )
    try:
        return space.keep(folder, Path(name).stem, suffix, base64.b64decode(content, validate=True))
    except binascii.Error:
        raise InputError("upload-damaged", "{name}: it did not arrive whole. Try again.", name=name) from None


@api.get("/hits")
def hits(space: Space, address: str) -> Any:
    return space.worded(plain(targets.describe_hits(space, address)))


@api.post("/hits")
def use_table(
    space: Space, history: Steps, address: Text, table: Annotated[str | None, Body()] = None
) -> None:
    with history.step("the hits of {}", address):
        targets.use_table(space, address, table)


@api.post("/marks")
def marks(space: Space, history: Steps, address: Text, marks: Values) -> None:
    with history.step("the marks on the target of {}", address):
        targets.save_marks(space, address, marks)


@api.get("/photo")
def photo(space: Space, path: str) -> Response:
    with about(path):
        return Response(to_jpeg(read_image(space.inside(path), colour=True)), media_type="image/jpeg")


@api.post("/propose-holes")
def proposed_holes(space: Space, path: Text, diameter_px: Annotated[float, Body()]) -> Any:
    with about(path):
        image = read_image(space.inside(path), colour=True)
    check_range("a hole's size in pixels", diameter_px, 4, min(image.shape[:2]) / 4)
    return propose_holes(image, diameter_px).round(1).tolist()


@api.post("/start")
def start(
    space: Space,
    runner: Tasks,
    kind: Annotated[Literal["track", "fit", "compare", "design"], Body()],
    addresses: Annotated[list[str], Body()],
    only_if_complete: Annotated[bool, Body()] = False,
) -> None:
    work: Any = {
        "track": partial(tasks.track, space, addresses),
        "fit": partial(tasks.fit, space, addresses),
        "compare": partial(tasks.compare, space, only_if_complete),
        "design": partial(tasks.design, space, only_if_complete),
    }
    runner.start(kind, work[kind])


@api.post("/solids")
def solids(
    space: Space, runner: Tasks, name: Annotated[Literal["design", "optimised"], Body(embed=True)]
) -> None:
    runner.start("solids", partial(tasks.make_solids, space, name))


@api.get("/task")
def task(space: Space, runner: Tasks) -> Record:
    return space.worded(runner.status)


@api.post("/cancel")
def cancel(runner: Tasks) -> None:
    runner.cancel()


@api.get("/view")
def view(space: Space, name: Literal["compare", "design"]) -> Any:
    return saved_view(space, space.data(), name)


@api.get("/download")
def download(space: Space, name: str) -> Response:
    return downloads.download(space, name)
