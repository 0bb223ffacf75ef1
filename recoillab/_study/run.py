"""From what a study measured to its designs and its report."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Literal, cast

from _diagnostics import Diagnostic, Message
from design.sizing import Design
from recoillab._base.errors import InputError
from recoillab._base.files import (
    Record,
    to_json,
    write_text,
)
from recoillab._base.progress import StageProgress
from recoillab._design.findings.advice import way_out
from recoillab._design.result import DesignResult
from recoillab._design.solution import work_out
from recoillab._design.spec import Spec, stated
from recoillab._inputs.spec import parse_spec
from recoillab._report.design_files import write_design
from recoillab._report.pages import page
from recoillab._study.comparison import replay
from recoillab._study.comparison.verdict import TITLES, conclude
from recoillab._study.config.schema import Study
from recoillab._study.execution.executors import Later, helper
from recoillab._study.handover.spec_writer import measured_spec, overlaid, withdraw_spec, write_spec
from recoillab._study.handover.target_damping import clear_of_the_stop
from recoillab._study.leftovers import remove_earlier_designs
from recoillab._study.measure import Measured, input_files
from recoillab._study.plots import replay_picture
from recoillab._study.result import (
    Modelled,
    StudyResults,
)
from recoillab._study.wording import published_study

NO_LOAD = Diagnostic.critical(
    "no-trusted-load",
    "No burst gave a load that can be trusted, so no absorber is designed. The warnings say what to measure; "
    "or state impulse_ns or history under [load].",
)
FOLDERS: tuple[Literal["design", "optimised"], ...] = ("design", "optimised")


def measured_values(
    path: Path, study: Study, results: StudyResults, notes: list[Diagnostic]
) -> Record | None:
    """The part of the spec that the measurement gives, or None if it gave no load."""
    if not results["load"]:
        return None
    best = min(results["dampers"], key=lambda damper: damper["order"])
    return measured_spec(path, study, results["load"], best, notes)


def _spec(path: Path, study: Study, results: StudyResults, out: Path) -> tuple[Spec, Design | None] | None:
    """With its plain design, if that had to be solved on the way."""
    notes = results["cautions"]
    if (measured := measured_values(path, study, results, notes)) is None:
        notes.append(NO_LOAD)
        withdraw_spec(out / "design-spec.toml", input_files(path, study))
        return None
    data = overlaid(measured, study)
    missing = {
        Message("the study has no {[envelope]}"): "envelope" not in data,
        Message("no rate was measured, so give {load.frequency_hz}"): "frequency_hz" not in data["load"],
    }
    if reasons := [reason for reason, lacking in missing.items() if lacking]:
        write_spec(out / "design-spec.toml", data, notes)
        notes.append(
            Diagnostic.critical("not-designed", "No absorber is designed: {reasons:listed}.", reasons=reasons)
        )
        return None
    spec, solved = parse_spec(data, path), None
    if study.target.damping_ns_m is None:
        spec, solved = clear_of_the_stop(spec, data, path, study, notes)
    write_spec(out / "design-spec.toml", stated(spec), notes)
    return spec, solved


def _in_service(name: str, design: DesignResult) -> Modelled:
    band = design["band"]
    row = {"name": name} | {key: value for key, value in (design["response"] or {}).items() if key != "cases"}
    row |= {
        "force_band_n": band["force_n"],
        "travel_band_mm": band["travel_mm"],
        "may_hit_rear_stop": band["hit_rear_stop"],
    }
    return cast(Modelled, row)


def _design(
    path: Path, study: Study, measured: Measured, out: Path, progress: StageProgress | None, later: Later
) -> dict[str, dict[str, str]]:
    """Adds the designs to the results and the comparison, and returns each one's pictures."""
    results, comparison, writing = measured.results, measured.judged.comparison, {}
    if (found := _spec(path, study, results, out)) is None:
        return {}
    spec, solved = found
    for folder in FOLDERS[: 1 + study.optimise]:
        appraisal, design = work_out(
            spec,
            path,
            optimise=folder == "optimised",
            progress=progress and partial(progress, "Optimising"),
            solved=solved,
        )
        results[folder], solved = design, solved or appraisal.design
        writing[folder] = later(partial(write_design, out / folder, appraisal, design, path, step=False))
        if design["feasible"] and design["response"]:
            results["modelled"].append(_in_service(TITLES[folder], design))
            if comparison:
                fire = partial(replay.of_design, design=appraisal.design)
                comparison.add("design", TITLES[folder], fire, results["cautions"])
    results["modelled"] += [cast(Modelled, row) for row in design["catalogue"]]
    return {folder: written() for folder, written in writing.items()}


def all_pictures(measured: Measured, drawn: Record) -> Record:
    """`drawn` are those of the measurement."""
    return drawn | {"replay": replay_picture(measured.results, measured.judged.comparison)}


def finish(
    path: Path,
    study: Study,
    measured: Measured,
    out: Path,
    progress: StageProgress | None = None,
    *,
    strict: bool = False,
    workers: int = 1,
) -> tuple[Record, dict[str, dict[str, str]]]:
    """Design from what was measured, write the report, and return its pictures and each design's.

    Unless `strict`, a fault in the design's settings goes into the report and is not raised. With several
    `workers`, another process draws while the optimiser searches.
    """
    results, drawings = measured.results, {}
    with helper(workers > 1 and study.optimise and bool(study.envelope and results["load"])) as later:
        drawn = later(measured.draw)
        try:
            drawings = _design(path, study, measured, out, progress, later)
        except InputError as error:  # the measurement is still worth its report
            if strict:
                raise
            results |= {"design": None, "optimised": None, "modelled": []}
            results["errors"] = list(dict.fromkeys([*results["errors"], error.diagnostic]))
        absent = [folder for folder in FOLDERS if not results[folder]]
        results["cautions"][:0] = remove_earlier_designs(out, absent, input_files(path, study))
        failures = [
            Diagnostic.critical(
                "no-design",
                "No absorber {title} meets the spec. {advice}",
                title=TITLES[folder],
                advice=way_out(design),
            )
            for folder in FOLDERS
            if (design := results[folder]) and not design["feasible"]
        ]
        conclude(results, measured.judged, failures + [NO_LOAD] * (not results["load"]))
        pictures = all_pictures(measured, drawn())
    worded = published_study(results)
    write_text(out / "results.json", to_json(worded))
    write_text(out / "report.html", page("study.html", r=worded, pictures=pictures, drawings=drawings))
    return pictures, drawings
