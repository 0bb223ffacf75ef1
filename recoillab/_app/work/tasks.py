"""The workbench's long work: tracking, fitting, comparing, designing and making solids."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

from _diagnostics import Diagnostic
from recoillab._app.motion import fitting_job
from recoillab._app.work.views import fingerprints, save_view
from recoillab._app.workspace import Workspace, entries_of
from recoillab._base.errors import InputError
from recoillab._base.files import Record, write_folder, write_text
from recoillab._base.progress import StageProgress
from recoillab._base.schema import MISSING, field_errors, read_toml, with_fields
from recoillab._design.result import DesignResult
from recoillab._design.spec import StatedLoad, StatedTarget
from recoillab._drawing.package import solids
from recoillab._inputs.designs import read_design
from recoillab._report.pages import fragment, page
from recoillab._study.config.completeness import gaps
from recoillab._study.config.schema import Study
from recoillab._study.execution.cache import Store
from recoillab._study.execution.jobs import Job, run_job
from recoillab._study.handover.service_range import surroundings
from recoillab._study.measure import Measured, measure
from recoillab._study.result import StudyResults
from recoillab._study.run import FOLDERS, NO_LOAD, all_pictures, finish, measured_values
from recoillab._study.wording import published_study


def _run_jobs(space: Workspace, jobs: list[Job], verb: str, report: StageProgress) -> None:
    store, errors = Store(space.out), []
    for job in jobs:
        report(stage := f"{verb} {job.burst.name}", 0, 1)
        outcome = run_job(store.resumed(job), partial(report, stage))
        store.put(job, outcome)
        errors += [outcome.error] if outcome.error else []
    if errors:
        raise (
            InputError(errors[0])
            if len(errors) == 1
            else InputError("several-errors", "{errors:sentences}", errors=errors)
        )


def _require(space: Workspace, data: Record, clips_too: bool = True) -> None:
    if found := gaps(space.study_path, data, clips_too=clips_too):
        error = Diagnostic.error(
            "study-incomplete", "still missing: {gaps:semicolons}.", gaps=list(map(str, found))
        )
        raise with_fields(error, {gap.key: MISSING for gap in found})


def track(space: Workspace, addresses: list[str], report: StageProgress) -> None:
    jobs = [Job(space.study_path, space.entry(address).burst) for address in addresses]
    _run_jobs(space, jobs, "Tracking", report)


def fit(space: Workspace, addresses: list[str], report: StageProgress) -> None:
    entries = [space.entry(address) for address in addresses]
    bursts = [entry.burst.model_dump() for entry in entries]
    _require(space, {"mount": space.data().get("mount", {}), "dampers": [{"bursts": bursts}]})
    _run_jobs(space, [fitting_job(space, entry) for entry in entries], "Fitting", report)


def _part(space: Workspace, macro: str, results: StudyResults, pictures: Record) -> str:
    return fragment("dampers.html", macro, space.worded(results), pictures)


def compare(space: Workspace, only_if_complete: bool, report: StageProgress) -> tuple[Study, Measured]:
    _require(space, data := space.confined_data(), only_if_complete)
    marks, study, store = fingerprints(space, data, "compare"), space.study(), Store(space.out)
    jobs = [Job(space.study_path, entry.burst) for entry in entries_of(data) if entry.burst.video]
    # Tracked here for progress within each clip; a fault is reported with the rest.
    with suppress(InputError):
        _run_jobs(space, [job for job in jobs if not store.is_done(job)], "Tracking", report)
    measured = measure(space.study_path, study, space.out, progress=partial(report, "Analysing bursts"))
    results = measured.results
    # The form shows what was measured, under whatever the user has typed. With no trusted load it is blank.
    values = (
        {"load": {"source": space.worded(NO_LOAD)}, "environment": surroundings(study)}
        if any(d["shots"] for d in results["dampers"])
        else None
    )
    if "impulse_ns" in (results["load"] or {}):
        as_measured = study.model_copy(update={"load": StatedLoad(), "target": StatedTarget()})
        values = measured_values(space.study_path, as_measured, results, [])
    pictures = all_pictures(measured, drawn := measured.draw())
    write_text(
        space.out / "comparison.html",
        page("study.html", r=published_study(results), pictures=pictures, drawings={}),
    )
    sound = bool(results["verdict"]["best"]) and not results["errors"]
    save_view(
        space,
        "compare",
        marks | {"html": _part(space, "workbench", results, pictures), "measured": values, "sound": sound},
    )
    return study, replace(measured, draw=lambda: drawn)


def _chosen(design: DesignResult) -> Record:
    """What the solver took where the form leaves it the choice."""
    return {
        "fluid": {"viscosity_cst": design["oil"]["viscosity_cst"]},
        "fixed": {"bore_mm": design["cylinder"]["bore_mm"], "rod_diameter_mm": design["rod"]["diameter_mm"]},
        "load": {"peak_force_n": round(design["rod"]["design_force_n"])},
    }


def design(space: Workspace, only_if_complete: bool, report: StageProgress) -> None:
    data = space.data()
    envelope = data.get("envelope", {})
    if missing := {
        f"envelope.{key}": MISSING for key in ("outer_diameter_mm", "length_mm") if key not in envelope
    }:
        raise field_errors("the design", missing)
    marks = fingerprints(space, data, "design")
    study, measured = compare(space, only_if_complete, report)
    report("Designing", 0, 1)
    results = measured.results
    pictures, drawings = finish(space.study_path, study, measured, space.out, report, strict=True)
    if not drawings:
        raise InputError(results["cautions"][-1])
    designs = {
        name: {
            "html": fragment("absorber.html", "workbench", space.worded(design), drawings[name]),
            "feasible": design["feasible"],
            "chosen": _chosen(design),
        }
        for name in FOLDERS
        if (design := results[name])
    }
    # What the form shows where the user has typed nothing; damping may have been raised to clear the stop.
    unaided = (
        measured_values(space.study_path, study.model_copy(update={"target": StatedTarget()}), results, [])
        or {}
    )
    used = read_toml(space.out / "design-spec.toml")["target"]
    content = {
        "advice": _part(space, "with_designs", results, pictures),
        "designs": designs,
        "target": unaided["target"]
        | {key: value for key, value in used.items() if key not in study.target.model_fields_set},
        "sound": any(d["feasible"] for d in designs.values()),
    }
    save_view(space, "design", marks | content)


def make_solids(space: Workspace, name: str, report: StageProgress) -> None:
    """For the design in the results' folder of that name."""
    if not (folder := space.out / name).joinpath("as-built.toml").is_file():
        raise InputError("no-design-yet", "there is no design to make solids of yet. Run the design first.")
    report("Making the solids", 0, 1)
    space.inside(f"results/{name}/parts")
    notes: list[Diagnostic] = []
    if not (files := solids(read_design(folder / "design.json")[0], notes)):
        raise InputError(notes[0])
    write_folder(folder, files, (), [])
