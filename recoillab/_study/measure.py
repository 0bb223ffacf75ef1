"""Measuring all of a study's bursts, and comparing its dampers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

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
from recoillab._design.spec import given_keys
from recoillab._groups.summary import summarise_groups
from recoillab._inputs.spec import history_files
from recoillab._study.comparison.pooling import pool_bursts
from recoillab._study.comparison.verdict import Judged, conclude, judge
from recoillab._study.config.records import fit_inputs
from recoillab._study.config.schema import DESIGN_SECTIONS, Burst, Damper, Study
from recoillab._study.consistency.cross_check import cross_check, usable_bursts
from recoillab._study.consistency.hits import DamperHits, HitTables
from recoillab._study.execution import executors
from recoillab._study.execution.cache import Store
from recoillab._study.execution.fingerprint import versions
from recoillab._study.execution.jobs import Job, run_job
from recoillab._study.execution.outcome import Analysed, Outcome
from recoillab._study.handover.design_load import worst_load
from recoillab._study.leftovers import replacing_traces
from recoillab._study.plots import measurement_pictures
from recoillab._study.result import (
    BurstRecord,
    DamperRecord,
    InputFile,
    StudyResults,
)


class _Done(NamedTuple):
    job: Job
    trace: str
    """Its file, under the results' folder."""
    outcome: Outcome


@dataclass(frozen=True)
class Measured:
    results: StudyResults
    judged: Judged
    draw: Callable[[], Record]
    """Gives the plots of what was measured."""


def design_files(study: Study) -> set[str]:
    names = [
        study.materials_file,
        *history_files(given_keys(study.load)),
        *(entry.rig_log for entry in study.catalogue),
    ]
    return set(filter(None, names))


def input_files(path: Path, study: Study) -> list[Path]:
    names = {name for d in study.dampers for b in d.bursts for name in b.files}
    names |= {d.rig_log for d in study.dampers if d.rig_log} | design_files(study)
    return [path, *(beside(path, name) for name in names)]


def _run_jobs(
    jobs: list[Job],
    names: list[Path],
    store: Store,
    workers: int,
    scheduler: str | None,
    progress: Progress | None,
) -> list[Outcome]:
    """Each trace is written, and dropped from memory, as its job ends."""
    numbered = ((i, store.resumed(job)) for i, job in enumerate(jobs))
    # Starting workers takes longer than checking what is already done, so it needs two jobs to do.
    to_do = (job for job in jobs if not store.is_done(job))
    if scheduler:
        running = executors.on_cluster(numbered, scheduler)
    elif workers > 1 and len(list(islice(to_do, 2))) == 2:
        running = executors.in_processes(numbered, workers)
    else:
        running = executors.in_turn(numbered)
    outcomes = [Outcome()] * len(jobs)
    if progress:
        progress(0, len(jobs))
    with closing(running):
        for done, (i, outcome) in enumerate(running, 1):
            store.put(jobs[i], outcome)
            if outcome.tracked:
                write_text(names[i], outcome.tracked.csv)
            outcomes[i] = outcome.without_series()
            if progress:
                progress(done, len(jobs))
    return outcomes


def _burst_record(burst: Burst, done: _Done | None) -> BurstRecord:
    outcome = done.outcome if done else Outcome()
    tracked, analysis = outcome.tracked, outcome.analysed.result if outcome.analysed else None
    return {
        "name": burst.name,
        "rendered": burst.rendered,
        "settings": burst.model_dump(mode="json", exclude_defaults=True),
        "roi": tracked.roi if tracked else None,
        "fps": tracked.fps if tracked else None,
        "rate_from_camera": bool(tracked and tracked.rate_from_camera),
        "tracked": outcome.tracked_anew,
        "trace": done.trace if done and tracked else None,
        "tracking": tracked.figures if tracked else None,
        "analysis": analysis,
        "load_confirmed": None,
        "set_aside": None,
        "warnings": [*(tracked.warnings if tracked else ()), *(analysis["warnings"] if analysis else ())],
        "errors": [outcome.error] if outcome.error else [],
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
                record["errors"].append(error.diagnostic)
    return hits


def _outcomes(
    path: Path, study: Study, out: Path, workers: int, scheduler: str | None, progress: Progress | None
) -> dict[tuple[int, int], _Done]:
    """By the numbers of the damper and the burst."""
    fits = [fit_inputs(path, study.mount, damper) for damper in study.dampers]
    jobs = {
        (d, k): Job(path.absolute(), burst, fits[d][k])
        for d, damper in enumerate(study.dampers)
        for k, burst in enumerate(damper.bursts)
        if burst.video or burst.trace
    }
    names = [f"traces/{d + 1}-{slug(study.dampers[d].name)}-{k + 1}.csv" for d, k in jobs]
    sources = {real(file) for file in input_files(path, study)}
    for name in names:
        refuse_overwrite(out / name, sources & {real(out / name)})
    with replacing_traces(out, names, sources) as written:
        outcomes = _run_jobs(
            list(jobs.values()), [out / name for name in names], Store(out), workers, scheduler, progress
        )
        done = list(map(_Done, jobs.values(), names, outcomes))
        written.update(one.trace for one in done if one.outcome.tracked)
    return dict(zip(jobs, done, strict=True))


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
    found |= {
        name: ("force history", digest([beside(path, name)]))
        for name in history_files(given_keys(study.load))
    }
    return [{"path": name, "kind": kind, "sha256": sha} for name, (kind, sha) in found.items()]


def _settings(study: Study) -> Record:
    """All but the dampers. Of the design's sections it holds only the keys that were given."""
    absent: Record = {name: {} for name in DESIGN_SECTIONS}
    absent |= {"materials_file": None, "catalogue": []}
    return study.model_dump(mode="json", exclude={"dampers", *absent}) | absent | study.design_settings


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
        records = [_burst_record(b, outcomes.get((d, k))) for k, b in enumerate(damper.bursts)]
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
    digests = {name: found.sha256 for one in outcomes.values() for name, found in one.outcome.sources.items()}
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
        "settings": _settings(study),
        "inputs": _inputs(path, study, digests, hits.values()),
        "cautions": spread["warnings"],
        "errors": [error for record in dampers for b in record["bursts"] for error in b["errors"]],
        "notices": [],
        "warnings": [],
    }
    results, jobs, store = plain(results), {one.trace: one.job for one in outcomes.values()}, Store(out)

    def stored(burst: BurstRecord) -> Analysed | None:
        # One clip may stand in the study twice, as two dampers; the store then holds only the last.
        return run_job(store.resumed(jobs[burst["trace"] or ""])).analysed

    judged = judge(
        path, study, results, stored, {name: gathered.surplus() for name, gathered in hits.items()}
    )
    conclude(results, judged, [])
    return Measured(results, judged, measurement_pictures(study, results, hits, stored))
