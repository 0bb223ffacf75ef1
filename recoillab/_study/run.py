"""`run_study`: the whole job."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from design.solver import solve
from recoillab._design.advice import no_design_message
from recoillab._design.api import work_out, write_outputs
from recoillab._design.outputs import design_files
from recoillab._design.requirements import to_requirements
from recoillab._design.spec import Spec, parse_spec, stated
from recoillab._errors import InputError, about, check_range
from recoillab._files import PathLike, Record, check_writable, refuse_overwrite, to_json, write_text
from recoillab._progress import StageProgress
from recoillab._report.pages import page
from recoillab._study.handover import LOAD_FILES, measured_spec, overlaid, write_spec
from recoillab._study.measure import Measured, input_files, measure
from recoillab._study.schema import Study, read_study

NO_LOAD = (
    "No burst gave a load that can be trusted, so no absorber is designed. The warnings say what to measure; "
    "or state impulse_ns or history under [load]."
)
_STOP_MARGIN = 0.05
_TITLES = {"design": "designed to the target", "optimised": "designed for the least force"}


def measured_values(path: Path, study: Study, results: Record, notes: list[str]) -> Record | None:
    """The part of the spec that the measurement gives, or None if it gave no load."""
    if not results["load"]:
        return None
    best = min(results["dampers"], key=lambda damper: damper["order"])
    return measured_spec(path, study, results["load"], best, notes)


def _clear_of_the_stop(spec: Spec, data: Record, path: Path, study: Study, notes: list[str]) -> Spec:
    """The best damper met its own rounds; hot, and with the strongest every time, its damping may not do."""
    raised = [key for key in ("damping_ns_m", "extension_damping_ns_m") if key not in study.target]
    for factor in (1.0, 1.1, 1.2, 1.35, 1.5, 1.75, 2.0):
        trial = (
            parse_spec(
                data
                | {"target": data["target"] | {key: round(factor * data["target"][key]) for key in raised}},
                path,
            )
            if factor > 1
            else spec
        )
        with about(path):
            design = solve(to_requirements(trial, path, []))
        if not any("rear stop" in check.name and check.margin < _STOP_MARGIN for check in design.checks):
            if factor > 1:
                notes.append(
                    f"The target damping is raised by {factor - 1:.0%} to keep the strongest round clear of "
                    "the rear stop when hot."
                )
            return trial
    return spec


def _spec(path: Path, study: Study, results: Record, out: Path) -> Spec | None:
    notes = results["cautions"]
    if (measured := measured_values(path, study, results, notes)) is None:
        notes.append(NO_LOAD)
        results["verdict"]["text"].append(NO_LOAD)
        return None
    data = overlaid(measured, study)
    missing = {
        "the study has no [envelope]": "envelope" not in data,
        "no rate was measured, so give frequency_hz under [load]": "frequency_hz" not in data["load"],
    }
    if reasons := [reason for reason, lacking in missing.items() if lacking]:
        write_spec(out / "design-spec.toml", data, notes)
        notes.append(f"No absorber is designed: {' and '.join(reasons)}.")
        return None
    spec = parse_spec(data, path)
    if "damping_ns_m" not in study.target:
        spec = _clear_of_the_stop(spec, data, path, study, notes)
    write_spec(out / "design-spec.toml", stated(spec), notes)
    return spec


def _design(
    path: Path, study: Study, results: Record, out: Path, progress: StageProgress | None
) -> dict[str, dict[str, str]]:
    """Adds the designs to `results`, and returns each one's files."""
    drawings: dict[str, dict[str, str]] = {}
    if (spec := _spec(path, study, results, out)) is None:
        return drawings
    for folder in ("design", "optimised")[: 1 + study.optimise]:
        appraisal, design = work_out(
            spec, path, optimise=folder == "optimised", progress=progress and partial(progress, "Optimising")
        )
        results[folder], drawings[folder] = design, design_files(appraisal, design)
        write_outputs(out / folder, drawings[folder], [path])
        if design["feasible"]:
            response = design["response"]
            results["modelled"].append(
                {"name": _TITLES[folder]} | {key: value for key, value in response.items() if key != "cases"}
            )
            results["verdict"]["text"].append(
                f"An absorber {_TITLES[folder]} ({design['outer_diameter_mm']:g} × {design['length_mm']:g} "
                "mm) would pass "
                f"{response['peak_transmitted_force_n']:.0f} N to the structure, by an unvalidated model."
            )
        else:
            results["verdict"]["text"].append(f"Absorber {_TITLES[folder]}: {no_design_message(design)}")
    results["modelled"] += results["design"]["catalogue"]
    return drawings


def finish(
    path: Path,
    study: Study,
    measured: Measured,
    out: Path,
    progress: StageProgress | None = None,
    *,
    strict: bool = False,
) -> dict[str, dict[str, str]]:
    """Design from what was measured, write the report, and return each design's files.

    Unless `strict`, a fault in the design's settings goes into the report and is not raised.
    """
    results, drawings = measured.results, {}
    try:
        drawings = _design(path, study, results, out, progress)
    except InputError as error:  # the measurement is still worth its report
        results |= {"design": None, "optimised": None, "modelled": []}
        results["errors"].append(str(error))
        if strict:
            raise
    bursts = [
        f"{b['name']}: {text}" for d in results["dampers"] for b in d["bursts"] for text in b["warnings"]
    ]
    designs = dict.fromkeys(text for folder in drawings for text in results[folder]["warnings"])
    results["warnings"] = [*bursts, *results["cautions"], *designs]
    write_text(out / "results.json", to_json(results))
    write_text(
        out / "report.html", page("study.html", r=results, pictures=measured.pictures, drawings=drawings)
    )
    return drawings


def run_study(
    study: PathLike,
    out: PathLike,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: StageProgress | None = None,
) -> Record:
    """Run a study file, write its report into `out`, and return the contents of results.json.

    Traces kept in `out` are used again while their footage, settings and versions are unchanged. A clip that
    fails is listed under `errors` and the others finish. More than one worker starts processes, so guard your
    script with `if __name__ == "__main__"`. `scheduler` is the address of a Dask scheduler. `progress` is
    called with a stage's name, the steps done and the total.
    """
    check_range("the number of workers", workers, 1, 256)
    path, folder = Path(study), Path(out)
    parsed = read_study(path)
    for name in ("report.html", "results.json", "design-spec.toml", *LOAD_FILES):
        refuse_overwrite(folder / name, input_files(path, parsed))
    check_writable(folder / "results.json")
    measured = measure(
        path,
        parsed,
        folder,
        workers=workers,
        scheduler=scheduler,
        progress=progress and partial(progress, "Measuring clips"),
    )
    finish(path, parsed, measured, folder, progress)
    return measured.results
