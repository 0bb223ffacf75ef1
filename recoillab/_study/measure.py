"""Measuring all of a study's bursts, and comparing its dampers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from recoillab._base.errors import InputError
from recoillab._base.files import (
    FORMAT_VERSION,
    Record,
    beside,
    digest,
    plain,
    real,
    refuse_overwrite,
    slug,
    write_text,
)
from recoillab._base.progress import Progress
from recoillab._burst.inputs.known_absorber import rig_absorber
from recoillab._groups.summary import summarise_groups
from recoillab._inputs.rig import read_rig
from recoillab._inputs.spec import history_files
from recoillab._study.comparison.pooling import pool_bursts
from recoillab._study.comparison.verdict import Judged, conclude, judge
from recoillab._study.config.schema import Burst, Damper, MountSection, Study
from recoillab._study.consistency.cross_check import cross_check, usable_bursts
from recoillab._study.consistency.hits import DamperHits, HitTables
from recoillab._study.execution import executors
from recoillab._study.execution.jobs import Job, Store, run_job, versions
from recoillab._study.handover.design_load import worst_load
from recoillab._study.plots import measurement_pictures
from recoillab._study.result import (
    BurstRecord,
    DamperRecord,
    InputFile,
    StudyResults,
)

_BULKY = (
    "csv",
    "curves",
    "sensor_curves",
    "identified",
)  # of an outcome: read back from the store for the few that need them


@dataclass(frozen=True)
class Measured:
    results: StudyResults
    judged: Judged
    draw: Callable[[], Record]
    """Gives the plots of what was measured."""


def input_files(path: Path, study: Study) -> list[Path]:
    names = {name for d in study.dampers for b in d.bursts for name in b.files}
    names |= {d.rig_log for d in study.dampers if d.rig_log} | set(history_files(study.load))
    return [path, *(beside(path, name) for name in names)]


def analysis_settings(path: Path, mount: MountSection, damper: Damper) -> Record:
    known = {
        key: value * mount.absorbers
        for key in ("stiffness_n_m", "preload_n")
        if (value := getattr(damper, key)) is not None
    }
    if damper.rig_log:
        rig = read_rig(beside(path, damper.rig_log))
        rig_absorber(rig, mount.absorbers, damper.rig_log)  # a fault is better found before the tracking
        figures = {key: value for key, value in rig.items() if isinstance(value, int | float)}
        known |= {"absorber": figures, "absorbers": mount.absorbers}
    return {"mass_kg": mount.moving_mass_kg, "stroke_mm": mount.stroke_mm, **known}


def _run_jobs(
    jobs: list[Job],
    names: list[Path],
    store: Store,
    workers: int,
    scheduler: str | None,
    progress: Progress | None,
) -> list[Record]:
    """Each trace is written, and dropped from memory, as its job ends."""
    numbered = ((i, replace(job, previous=store.get(job))) for i, job in enumerate(jobs))
    # Starting workers takes longer than checking what is already done, so it needs two jobs to do.
    to_do = (job for job in jobs if not store.looks_done(job))
    if scheduler:
        running = executors.on_cluster(numbered, scheduler)
    elif workers > 1 and len(list(islice(to_do, 2))) == 2:
        running = executors.in_processes(numbered, workers)
    else:
        running = executors.in_turn(numbered)
    outcomes: list[Record] = [{} for _ in jobs]
    if progress:
        progress(0, len(jobs))
    with closing(running):
        for done, (i, outcome) in enumerate(running, 1):
            store.put(jobs[i], outcome)
            if "csv" in outcome:
                write_text(names[i], outcome["csv"])
            outcomes[i] = {key: value for key, value in outcome.items() if key not in _BULKY}
            if progress:
                progress(done, len(jobs))
    return outcomes


def _burst_record(burst: Burst, trace: str, outcome: Record) -> BurstRecord:
    analysis = None if "error" in outcome else outcome.get("analysis")
    return {
        "name": burst.name,
        "rendered": burst.rendered,
        "settings": burst.model_dump(mode="json", exclude_defaults=True),
        "roi": outcome.get("roi"),
        "fps": outcome.get("fps"),
        "rate_from_camera": outcome.get("rate_from_camera", False),
        "tracked": outcome.get("tracked", False),
        "trace": trace if "key" in outcome else None,
        "analysis": analysis,
        "load_confirmed": None,
        "set_aside": None,
        "warnings": [*outcome.get("warnings", ()), *(analysis["warnings"] if analysis else ())],
        "errors": [outcome["error"]] if "error" in outcome else [],
    }


def _gather_hits(tables: HitTables, damper: Damper, records: list[BurstRecord]) -> DamperHits:
    hits, sharers = DamperHits(tables, damper.name), Counter((b.hits, b.hits_group) for b in damper.bursts)
    for burst, record in zip(damper.bursts, records, strict=True):
        if burst.hits:
            try:
                record["warnings"] += hits.add(
                    burst,
                    record["analysis"],
                    sharers[burst.hits, burst.hits_group],
                )
            except InputError as error:
                record["errors"].append(str(error))
    return hits


def _outcomes(
    path: Path, study: Study, out: Path, workers: int, scheduler: str | None, progress: Progress | None
) -> dict[tuple[int, int], tuple[Job, str, Record]]:
    """By the numbers of the damper and the burst: the job, its trace's name, and how it came out."""
    settings = [analysis_settings(path, study.mount, damper) for damper in study.dampers]
    jobs = {
        (d, k): Job.analysing(path.absolute(), burst, settings[d])
        for d, damper in enumerate(study.dampers)
        for k, burst in enumerate(damper.bursts)
        if burst.video or burst.trace
    }
    names = [f"traces/{d + 1}-{slug(study.dampers[d].name)}-{k + 1}.csv" for d, k in jobs]
    sources = {real(file) for file in input_files(path, study)}
    for name in names:
        refuse_overwrite(out / name, sources & {real(out / name)})
    done = _run_jobs(
        list(jobs.values()), [out / name for name in names], Store(out), workers, scheduler, progress
    )
    return dict(zip(jobs, zip(jobs.values(), names, done, strict=True), strict=True))


def _inputs(
    path: Path, study: Study, digests: Mapping[str, str], hits: Iterable[DamperHits]
) -> list[InputFile]:
    """`digests` are of the files that were tracked."""
    found = {path.name: ("study", digest([path]))}
    for damper in study.dampers:
        for b in damper.bursts:
            footage = "rendered footage" if b.rendered else "footage"
            for name, kind in (
                (b.video, footage),
                (b.trace, "trace"),
                (b.calibration, "calibration"),
                (b.sensors, "trace and sensors" if b.sensors == b.trace else "sensors"),
            ):
                found |= {name: (kind, digests[name])} if name and name in digests else {}
        if damper.rig_log:
            found[damper.rig_log] = ("rig log", digest([beside(path, damper.rig_log)]))
    found |= {name: ("hit table", sha) for gathered in hits for name, sha in gathered.inputs.items()}
    found |= {name: ("force history", digest([beside(path, name)])) for name in history_files(study.load)}
    return [{"path": name, "kind": kind, "sha256": sha} for name, (kind, sha) in found.items()]


def _damper_record(name: str, bursts: list[BurstRecord], hits: DamperHits) -> DamperRecord:
    """Its figures are pooled once its bursts have been checked against the others'."""
    return {
        "name": name,
        **pool_bursts([]),
        "group": None,
        "hits_against_position": hits.against_position(),
        "bursts": bursts,
        "rank": None,
        "ranks": {},
        "order": 0,
    }


def measure(
    path: Path,
    study: Study,
    out: Path,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Measured:
    """Track, analyse and rank. A burst that fails is recorded under `errors`, and the rest go on."""
    outcomes = _outcomes(path, study, out, workers, scheduler, progress)
    dampers, tables, hits = [], HitTables(path, study.distance_m), {}
    for d, damper in enumerate(study.dampers):
        records = [
            _burst_record(b, *outcomes.get((d, k), (None, "", {}))[1:]) for k, b in enumerate(damper.bursts)
        ]
        hits[damper.name] = _gather_hits(tables, damper, records)
        dampers.append(_damper_record(damper.name, records, hits[damper.name]))
    cross_check(dampers, study.mount.stroke_mm)
    spread = summarise_groups(
        {name: gathered.bursts for name, gathered in hits.items() if gathered.bursts}, study.distance_m
    )
    groups = {group["name"]: group for group in spread["groups"]}
    for record in dampers:
        record.update(pool_bursts([a for _, a in usable_bursts(record)]))
        if group := groups.get(record["name"]):
            record |= {"group": group, "sigma_mm": group["sigma_mm"]}
    digests = {
        name: sha for *_, outcome in outcomes.values() for name, sha in outcome.get("inputs", {}).items()
    }
    for job, _, outcome in outcomes.values():
        if job.burst.sensors and "analysis" in outcome and "error" not in outcome:
            digests.setdefault(job.burst.sensors, outcome["analysed_with"]["sensors"]["sha256"])
    results: StudyResults = {
        "format_version": FORMAT_VERSION,
        "title": study.title,
        "note": study.note,
        "versions": versions(),
        "mount": study.mount.model_dump(),
        "verdict": {"best": [], "doubts": [], "text": []},
        "recommendation": None,
        "replay": None,
        "dampers": dampers,
        "comparisons": spread["comparisons"],
        "load": worst_load(study, dampers),
        "modelled": [],
        "design": None,
        "optimised": None,
        "settings": study.model_dump(mode="json", exclude={"dampers"}),
        "inputs": _inputs(path, study, digests, hits.values()),
        "cautions": spread["warnings"],
        "errors": [error for record in dampers for b in record["bursts"] for error in b["errors"]],
        "notices": [],
        "warnings": [],
    }
    results, jobs, store = plain(results), {name: job for job, name, _ in outcomes.values()}, Store(out)

    def stored(burst: BurstRecord) -> Record:
        job = jobs[burst["trace"] or ""]
        outcome = store.get(job) or {}
        # One clip may stand in the study twice, as two dampers; the store then holds only the last.
        return (
            outcome
            if outcome.get("analysed_with") == job.analysis
            else run_job(replace(job, previous=outcome))
        )

    judged = judge(
        path, study, results, stored, {name: gathered.surplus() for name, gathered in hits.items()}
    )
    conclude(results, judged, [])
    return Measured(results, judged, measurement_pictures(study, results, hits, stored))
