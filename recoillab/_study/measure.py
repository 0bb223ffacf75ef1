"""Measuring all of a study's bursts, and comparing its dampers."""

from __future__ import annotations

from collections import Counter
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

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
from recoillab._burst.known import rig_absorber
from recoillab._groups.summary import summarise_groups
from recoillab._inputs.rig import read_rig
from recoillab._inputs.spec import history_files
from recoillab._report.measurement_plots import firing_position_plot, group_plot, trace_plot
from recoillab._study import executors
from recoillab._study.cross_check import cross_check
from recoillab._study.design_load import worst_load
from recoillab._study.hits import DamperHits, HitTables
from recoillab._study.jobs import Job, Store, stored_trace, versions
from recoillab._study.ranking import pool_bursts, rank
from recoillab._study.result import (
    BurstRecord,
    DamperRecord,
    StudyResults,
)
from recoillab._study.schema import Burst, Damper, Study

_MOST_TRACES_PLOTTED = 5


@dataclass(frozen=True)
class Measured:
    results: StudyResults
    pictures: dict[str, Record]
    """SVG text for each damper."""


def input_files(path: Path, study: Study) -> list[Path]:
    names = {name for d in study.dampers for b in d.bursts for name in b.files}
    names |= {d.rig_log for d in study.dampers if d.rig_log} | set(history_files(study.load))
    return [path, *(beside(path, name) for name in names)]


def _analysis_settings(path: Path, study: Study, damper: Damper) -> Record:
    mount = study.mount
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
                write_text(names[i], outcome.pop("csv"))
            outcomes[i] = outcome
            if progress:
                progress(done, len(jobs))
    return outcomes


def _burst_record(burst: Burst, outcome: Record, trace: str) -> BurstRecord:
    analysis = None if "error" in outcome else outcome.get("analysis")
    return {
        "name": burst.name,
        "rendered": burst.rendered,
        "settings": burst.model_dump(mode="json", exclude_defaults=True),
        "roi": outcome.get("roi"),
        "fps": outcome.get("fps"),
        "tracked": outcome.get("tracked", False),
        "trace": trace if "key" in outcome else None,
        "analysis": analysis,
        "load_confirmed": None,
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
                    record["analysis"]["shots"] if record["analysis"] else [],
                    sharers[burst.hits, burst.hits_group],
                )
            except InputError as error:
                record["errors"].append(str(error))
    return hits


def _pictures(study: Study, damper: DamperRecord, hits: DamperHits, half_width: float, out: Path) -> Record:
    """With many bursts, those that travel furthest are plotted."""
    analysed = sorted(
        ((b, a) for b in damper["bursts"] if (a := b["analysis"])), key=lambda pair: -pair[1]["max_travel_mm"]
    )
    traces = []
    for b, analysis in analysed[:_MOST_TRACES_PLOTTED]:
        trace = stored_trace((out / (b["trace"] or "")).read_text("utf-8"), b["name"])
        caption = (
            b["name"]
            + " (rendered footage)" * b["rendered"]
            + f"; one of the {_MOST_TRACES_PLOTTED} of {len(analysed)} that travel furthest"
            * (len(analysed) > _MOST_TRACES_PLOTTED)
        )
        traces.append(
            (
                caption,
                trace_plot(
                    trace.time_s,
                    trace.displacement_mm,
                    analysis,
                    study.mount.stroke_mm,
                    study.plot_smoothing,
                ),
            )
        )
    return {
        "traces": traces,
        "group": group_plot(hits.bursts, damper["group"], half_width) if damper["group"] else None,
        "firing": firing_position_plot(np.concatenate(hits.pairs)) if hits.pairs else None,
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
    places = [
        (d, k)
        for d, damper in enumerate(study.dampers)
        for k, b in enumerate(damper.bursts)
        if b.video or b.trace
    ]
    names = {(d, k): f"traces/{d + 1}-{slug(study.dampers[d].name)}-{k + 1}.csv" for d, k in places}
    sources = {real(file) for file in input_files(path, study)}
    for name in names.values():
        refuse_overwrite(out / name, sources & {real(out / name)})
    settings = [_analysis_settings(path, study, damper) for damper in study.dampers]
    jobs = [
        Job(path.absolute(), burst := study.dampers[d].bursts[k], settings[d] | {"rounds": burst.rounds})
        for d, k in places
    ]
    outcomes = dict(
        zip(
            places,
            _run_jobs(
                jobs, [out / name for name in names.values()], Store(out), workers, scheduler, progress
            ),
            strict=True,
        )
    )

    dampers: list[DamperRecord] = []
    tables, hits, inputs = HitTables(path, study.distance_m), {}, {path.name: ("study", digest([path]))}
    for d, damper in enumerate(study.dampers):
        records = [
            _burst_record(b, outcomes.get((d, k), {}), names.get((d, k), ""))
            for k, b in enumerate(damper.bursts)
        ]
        hits[damper.name] = gathered = _gather_hits(tables, damper, records)
        pooled = pool_bursts([record["analysis"] for record in records if record["analysis"]])
        dampers.append(
            {
                "name": damper.name,
                **pooled,
                "group": None,
                "hits_against_position": gathered.against_position(),
                "bursts": records,
                "rank": None,
                "ranks": {},
                "order": 0,
            }
        )
        for k, b in enumerate(damper.bursts):
            kinds = {
                b.video: "rendered footage" if b.rendered else "footage",
                b.trace: "trace",
                b.calibration: "calibration",
            }
            inputs |= {
                name: (kinds[name], sha) for name, sha in outcomes.get((d, k), {}).get("inputs", {}).items()
            }
        if damper.rig_log:
            inputs[damper.rig_log] = ("rig log", digest([beside(path, damper.rig_log)]))
        inputs |= {name: ("hit table", sha) for name, sha in gathered.inputs.items()}

    spread = summarise_groups(
        {name: gathered.bursts for name, gathered in hits.items() if gathered.bursts}, study.distance_m
    )
    groups = {group["name"]: group for group in spread["groups"]}
    for record in dampers:
        if group := groups.get(record["name"]):
            record |= {"group": group, "sigma_mm": group["sigma_mm"]}
    inputs |= {name: ("force history", digest([beside(path, name)])) for name in history_files(study.load)}
    contradictions = list(cross_check(dampers))
    results: StudyResults = {
        "format_version": FORMAT_VERSION,
        "title": study.title,
        "note": study.note,
        "versions": versions(),
        "mount": study.mount.model_dump(),
        "verdict": rank(dampers, spread["comparisons"], study.mount.stroke_mm),
        "dampers": dampers,
        "comparisons": spread["comparisons"],
        "load": worst_load(study, dampers),
        "modelled": [],
        "design": None,
        "optimised": None,
        "settings": study.model_dump(mode="json", exclude={"dampers"}),
        "inputs": [{"path": name, "kind": kind, "sha256": sha} for name, (kind, sha) in inputs.items()],
        "cautions": [*contradictions, *spread["warnings"]],
        "errors": [error for record in dampers for b in record["bursts"] for error in b["errors"]],
        "warnings": [],
    }
    results["verdict"]["text"][:0] = contradictions
    half_width = 0.58 * max([1.0, *(group["circle_diameter_mm"] for group in groups.values())])
    return Measured(
        plain(results), {d["name"]: _pictures(study, d, hits[d["name"]], half_width, out) for d in dampers}
    )
