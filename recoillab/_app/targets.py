"""A burst's hits: from a table, or marked on a photograph of the target."""

from __future__ import annotations

import hashlib
import math
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from recoillab._app.editing import change
from recoillab._app.workspace import Workspace
from recoillab._base.errors import InputError
from recoillab._base.files import Record, read_json, slug, to_json, write_text
from recoillab._base.schema import Section, number, validate
from recoillab._groups.summary import summarise_groups
from recoillab._report.measurement_plots import group_plot
from recoillab._study.config.schema import Burst
from recoillab._study.consistency.hits import pick_group, read_burst_table

Point = tuple[Annotated[float, Field(ge=-1e5, le=1e5)], Annotated[float, Field(ge=-1e5, le=1e5)]]


class Marks(Section):
    """What was marked on a photograph, in its pixels. The photograph is taken to face the target squarely."""

    format_version: Literal[1] = 1
    photo: str
    scale_px: list[Point] = Field([], max_length=2)
    length_mm: float | None = number(None, 0.1, 1e5, "")
    hole_mm: float | None = number(None, 0.5, 200, "")
    aim_px: Point | None = None
    holes_px: list[Point] = Field([], max_length=2000)


def _stem(burst: Burst) -> str:
    source = burst.video or burst.trace or ""
    mark = hashlib.sha256(source.encode()).hexdigest()[:6]
    return f"hits/{slug(Path(source).stem)}-{mark}-photo"


def save_marks(space: Workspace, address: str, data: Record) -> None:
    """Marks are kept as they are made. Once there are a scale, an aim point and holes, they are the hits."""
    marks, burst = validate(Marks, data, "the marks"), space.entry(address).burst
    space.inside(marks.photo)
    stem = _stem(burst)
    write_text(space.inside(f"{stem}.json"), to_json(marks.model_dump()))
    apart = math.dist(*marks.scale_px) if len(marks.scale_px) == 2 else 0
    if apart >= 2 and marks.length_mm and marks.aim_px and marks.holes_px:
        points = (np.array(marks.holes_px) - marks.aim_px) * [1, -1] * marks.length_mm / apart
        write_text(
            space.inside(f"{stem}.csv"), "x_mm,y_mm\n" + "".join(f"{x:.3f},{y:.3f}\n" for x, y in points)
        )
        use_table(space, address, f"{stem}.csv")
    elif burst.hits == f"{stem}.csv":
        use_table(space, address, None)


def use_table(space: Workspace, address: str, table: str | None) -> None:
    if table != space.entry(address).burst.hits:
        change(
            space,
            address,
            {"hits": table, "hits_group": None, "hits_format": None, "hits_in_firing_order": None},
        )


def describe_hits(space: Workspace, address: str) -> Record:
    *_, damper, burst = space.entry(address)
    saved = space.inside(f"{_stem(burst)}.json")
    view: Record = {
        "marks": validate(Marks, read_json(saved), saved.name).model_dump() if saved.exists() else None,
        "from_photo": burst.hits == f"{_stem(burst)}.csv",
    }
    if not burst.hits:
        return view
    try:
        hits = read_burst_table(space.study_path, burst, space.data().get("distance_m"))
        view["groups"] = list(hits.groups)
        name = pick_group(hits, burst, damper.name)
    except InputError as error:
        return view | {"error": error.diagnostic}
    bursts = list(hits.groups[name].values())
    summary = summarise_groups({name: bursts})
    group = summary["groups"][0]
    plot = group_plot(bursts, group, 0.6 * max(group["circle_diameter_mm"], 1))
    return view | {
        "group": group,
        "plot": plot,
        "warnings": [*(note.within("hits_format") for note in hits.notes), *summary["warnings"]],
    }
