"""All that the page needs to draw itself, read afresh from the folder, so that a reload loses nothing."""

from __future__ import annotations

from contextlib import suppress

from _diagnostics import Diagnostic, Severity
from recoillab._app.footage.clips import facts, printed_markers
from recoillab._app.history import History
from recoillab._app.labels import FIELDS
from recoillab._app.work.views import saved_view
from recoillab._app.workspace import Entry, Workspace, entries_of
from recoillab._base.errors import InputError
from recoillab._base.files import Record
from recoillab._base.frame_ranges import parse_ranges
from recoillab._base.schema import section_of
from recoillab._design.spec import Spec
from recoillab._footage.probe import OwnRate
from recoillab._inputs.calibration import read_calibration
from recoillab._study.config.scaffold import survey
from recoillab._study.config.schema import Burst, MountSection
from recoillab._study.consistency.hits import HitTables, pick_group
from recoillab._study.execution.cache import Store
from recoillab._study.execution.jobs import Job


def field_help() -> Record:
    """Each form field's description and default, and its label and unit if it has any, by dotted key."""
    sections = {name: section_of(field.annotation) for name, field in Spec.model_fields.items()} | {
        "mount": MountSection
    }
    return {
        f"{name}.{key}": {
            "help": field.description,
            "default": None if field.is_required() else field.default,
            **dict(zip(("label", "unit"), FIELDS.get(f"{name}.{key}", ()), strict=False)),
        }
        for name, section in sections.items()
        if section and name not in ("materials", "catalogue")
        for key, field in section.model_fields.items()
    }


def _rate(space: Workspace, burst: Burst) -> Record:
    """The rate at which it is measured, and where that comes from."""
    own = facts(space, burst.video).rate if burst.video else OwnRate(None, False)
    usable = own.fps if own.is_usable else None
    return {
        "has_rate": bool(burst.fps or usable or not burst.video),
        "rate": burst.fps or usable,
        "own_rate": usable,
        "rate_from": "typed" if burst.fps else "the camera" if own.from_camera else "the file",
    }


def _burst(space: Workspace, entry: Entry, tables: HitTables) -> Record:
    burst = entry.burst
    view = {
        "id": entry.id,
        "address": entry.address,
        "damper": entry.damper.name,
        "rig_log": entry.damper.rig_log,
        "name": burst.name,
        **burst.model_dump(mode="json"),
        "trace_scale": burst.scale,
        "excluded": parse_ranges(burst.exclude),
    }
    view |= {
        "has_rate": False,
        "rate": None,
        "tracked": False,
        "has_hits": False,
        "scale": None,
        "markers": [],
    }
    try:
        view |= _rate(space, burst)
        if burst.calibration:
            c = read_calibration(space.inside(burst.calibration))
            view["scale"] = {
                "points": c.points_px if c.length_mm else [],
                "length_mm": c.length_mm,
                "corners": c.points_px if c.points_mm else [],
                "corners_mm": c.points_mm,
                "rel_sd": c.relative_sd(),
            }
        view["markers"] = printed_markers(space, burst)
        view["tracked"] = not burst.video or Store(space.out).is_done(Job(space.study_path, burst))
    except (InputError, OSError) as error:
        view["problem"] = Diagnostic.of(error, Severity.ERROR)
    with suppress(InputError):  # the Hits step shows why
        if burst.hits and space.inside(burst.hits):
            view["has_hits"] = bool(pick_group(tables.read(burst)[1], burst, entry.damper.name))
    return view


def current_state(space: Workspace) -> Record:
    with space.lock:
        data, history = space.data(), History(space).status()
    # Only the names of the groups count here, so any distance will do for hits that are angles.
    tables = HitTables(space.study_path, 1)
    bursts = [_burst(space, entry, tables) for entry in entries_of(data)]
    views = {name: saved_view(space, data, name) for name in ("compare", "design")}
    complete = {
        "footage": all(b["has_rate"] for b in bursts),
        "measure": all(
            b["tracked"] and (b["calibration"] or b["mm_per_px"] or b["markers"] or not b["video"])
            for b in bursts
        ),
        "hits": all(b["has_hits"] for b in bursts),
        **{name: view["current"] and view.get("sound") for name, view in views.items()},
    }
    return {
        "folder": space.root.name,
        "files": vars(survey(space.root)),
        "study": {key: value for key, value in data.items() if key != "dampers"},
        "bursts": bursts,
        "complete": {step: bool(bursts and done) for step, done in complete.items()},
        "help": field_help(),
        **history,
    }
