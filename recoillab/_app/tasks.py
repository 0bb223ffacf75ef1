"""The workbench's long work, one task at a time, with progress and cancelling."""

from __future__ import annotations

import hashlib
import json
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from recoillab._app.workspace import Workspace, bursts_of
from recoillab._base.errors import InputError
from recoillab._base.files import Record, read_json, to_json, write_text
from recoillab._base.progress import StageProgress
from recoillab._base.schema import field_errors, read_toml
from recoillab._inputs.spec import history_files
from recoillab._report.pages import fragment
from recoillab._study.jobs import Job, Store, run_job, versions
from recoillab._study.measure import Measured, measure
from recoillab._study.run import FOLDERS, NO_LOAD, finish, measured_values
from recoillab._study.schema import DESIGN_SECTIONS, Study


class _Cancelled(BaseException):
    """Not an Exception, so that nothing mistakes it for a clip's own fault."""


class Runner:
    def __init__(self) -> None:
        self.status: Record = {"running": False}
        self._cancel, self._lock = threading.Event(), threading.Lock()

    def start(self, kind: str, work: Callable[[StageProgress], None]) -> None:
        with self._lock:
            if self.status["running"]:
                raise InputError("other work is still running. Wait for it, or cancel it.")
            self._cancel.clear()
            self.status = {"running": True, "kind": kind, "stage": "Starting", "done": 0, "total": 1}
        threading.Thread(target=self._run, args=(kind, work), daemon=True).start()

    def cancel(self) -> None:
        self._cancel.set()

    def _report(self, stage: str, done: int, total: int) -> None:
        if self._cancel.is_set():
            raise _Cancelled
        self.status = self.status | {"stage": stage, "done": done, "total": total}

    def _run(self, kind: str, work: Callable[[StageProgress], None]) -> None:
        ending: Record = {}
        try:
            work(self._report)
        except _Cancelled:
            ending = {"cancelled": True}
        except InputError as error:
            ending = {"error": str(error), "fields": getattr(error, "fields", {})}
        except Exception as error:
            logging.getLogger(__name__).exception("The %s task failed", kind)
            ending = {
                "error": (
                    f"An internal fault stopped this ({type(error).__name__}: {error}). Your study is "
                    "unchanged."
                )
            }
        self.status = {"running": False, "kind": kind} | ending


def track(space: Workspace, addresses: list[str], report: StageProgress) -> None:
    store, errors = Store(space.out), []
    for address in addresses:
        job = Job(space.study_path, space.burst(address)[1], None)
        outcome = run_job(
            replace(job, previous=store.get(job)),
            partial(report, f"Tracking {job.burst.name}"),
        )
        store.put(job, outcome)
        errors += [outcome["error"]] if "error" in outcome else []
    if errors:
        raise InputError(space.shorten(" ".join(errors)))


def _fingerprint(space: Workspace, study: Record, view: str) -> str:
    """Changes whenever something that the view rests on does."""
    data = {
        key: value
        for key, value in study.items()
        if view == "design" or key not in (*DESIGN_SECTIONS, "optimise")
    }
    names = {name for _, burst in bursts_of(study).values() for name in burst.files}
    names |= {name for damper in study.get("dampers", []) if (name := damper.get("rig_log"))}
    names |= set(history_files(study.get("load", {})))
    files = [space.root / name.replace("\\", "/") for name in sorted(names)]
    stamps = [file.stat().st_mtime_ns if file.exists() else None for file in files]
    return hashlib.sha256(
        json.dumps([data, stamps, versions()], sort_keys=True, default=str).encode()
    ).hexdigest()


def _save_view(space: Workspace, view: str, fingerprint: str, content: Record) -> None:
    write_text(space.out / ".cache" / f"{view}-view.json", to_json(content | {"fingerprint": fingerprint}))


def saved_view(space: Workspace, study: Record, view: str) -> Record:
    """What "compare" or "design" last showed, and whether it is still `current`."""
    try:
        content = read_json(space.inside(f"results/.cache/{view}-view.json"))
    except InputError:
        return {"current": False}
    return content | {"current": content.get("fingerprint") == _fingerprint(space, study, view)}


def compare(space: Workspace, report: StageProgress) -> tuple[Study, Measured]:
    data = space.data()
    mount = data.get("mount", {})
    if missing := {
        f"mount.{key}": "is needed" for key in ("moving_mass_kg", "stroke_mm") if key not in mount
    }:
        raise field_errors("the mount", missing)
    fingerprint, study = _fingerprint(space, data, "compare"), space.study()
    store, bursts = Store(space.out), bursts_of(data).items()
    untracked = [
        a for a, (_, b) in bursts if b.video and not store.looks_current(Job(space.study_path, b, None))
    ]
    # Tracked here for progress within each clip; a fault is reported with the rest.
    with suppress(InputError):
        track(space, untracked, report)
    measured = measure(space.study_path, study, space.out, progress=partial(report, "Analysing bursts"))
    # The form shows what was measured, under whatever the user has typed. With no trusted load it is blank.
    values = {"load": {"source": NO_LOAD}} if any(d["shots"] for d in measured.results["dampers"]) else None
    if "impulse_ns" in (measured.results["load"] or {}):
        as_measured = study.model_copy(update={"load": {}, "target": {}})
        values = measured_values(space.study_path, as_measured, measured.results, [])
    content = {
        "html": fragment("dampers.html", "workbench", measured.results, measured.pictures),
        "measured": values,
        "sound": bool(measured.results["verdict"]["best"]) and not measured.results["errors"],
    }
    _save_view(space, "compare", fingerprint, content)
    return study, measured


def design(space: Workspace, report: StageProgress) -> None:
    data = space.data()
    envelope = data.get("envelope", {})
    if missing := {
        f"envelope.{key}": "is needed" for key in ("outer_diameter_mm", "length_mm") if key not in envelope
    }:
        raise field_errors("the design", missing)
    fingerprint = _fingerprint(space, data, "design")
    study, measured = compare(space, report)
    report("Designing", 0, 1)
    results, drawings = (
        measured.results,
        finish(space.study_path, study, measured, space.out, report, strict=True),
    )
    if not drawings:
        raise InputError(results["cautions"][-1])
    designs = {
        name: {
            "html": fragment("absorber.html", "workbench", design, drawings[name]),
            "feasible": design["feasible"],
        }
        for name in FOLDERS
        if (design := results[name])
    }
    # What the form shows where the user has typed nothing; damping may have been raised to clear the stop.
    target = (measured_values(space.study_path, study.model_copy(update={"target": {}}), results, []) or {})[
        "target"
    ]
    used = read_toml(space.out / "design-spec.toml")["target"]
    target |= {key: value for key, value in used.items() if key not in study.target}
    _save_view(
        space,
        "design",
        fingerprint,
        {"designs": designs, "target": target, "sound": any(d["feasible"] for d in designs.values())},
    )
