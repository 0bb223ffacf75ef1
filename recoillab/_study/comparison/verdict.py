"""From the dampers' bursts to the verdict: check, replay, rank and recommend."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

from _diagnostics import Diagnostic
from recoillab._base.errors import InputError
from recoillab._base.files import plain
from recoillab._base.schema import refuse
from recoillab._design.absorber_models import rough_rig_test
from recoillab._design.conflicts import catalogue_faults
from recoillab._design.findings.ratings import rating_cautions
from recoillab._design.spec import CatalogueEntry
from recoillab._inputs.spec import with_its_log
from recoillab._study.comparison import replay
from recoillab._study.comparison.performance import Performance, borne_out
from recoillab._study.comparison.pooling import as_measured
from recoillab._study.comparison.ranking import FiredDamper, rank
from recoillab._study.comparison.recommendation import UnfiredDamper, recommend
from recoillab._study.comparison.scenario import ReferenceComparison, tested_mount, usual_gun
from recoillab._study.config.schema import Study
from recoillab._study.consistency.cross_check import usable_bursts
from recoillab._study.consistency.rear_stop import Stop, has_stops, rear_stop
from recoillab._study.execution.outcome import Analysed
from recoillab._study.notices import notices
from recoillab._study.result import BurstRecord, DamperRecord, StudyResults

Stored = Callable[[BurstRecord], Analysed | None]
"""Gives what is stored of a burst, with its series."""
TITLES = {"design": "designed to the target", "optimised": "designed for the least force"}
_MOST_BURSTS_REPLAYED = 4  # of one damper: the longest, which identify it best
_MOST_EXCLUDED_NAMED = 5


@dataclass(frozen=True)
class Judged:
    ranked: list[FiredDamper]
    findings: list[str]
    stop: Stop
    comparison: ReferenceComparison | None
    """None without a load."""


def _catalogue(path: Path, study: Study) -> list[CatalogueEntry]:
    entries = [with_its_log(entry, path) for entry in study.catalogue]
    refuse(path, catalogue_faults(entries))
    return entries


def _identified(
    damper: DamperRecord, mount: replay.TestedMount, stored: Stored
) -> list[replay.MeasuredBurst]:
    trusted = [(b, a) for b, a in usable_bursts(damper) if a["load_trusted"]]
    longest = sorted(trusted, key=lambda pair: -len(pair[1]["shots"]))[:_MOST_BURSTS_REPLAYED]
    return [
        replay.MeasuredBurst(found.identified, a, mount)
        for b, a in longest
        if (found := stored(b)) and found.identified
    ]


def _comparison(
    path: Path, study: Study, r: StudyResults, stop: Stop, stored: Stored
) -> ReferenceComparison | None:
    """Each measured and catalogue damper, simulated under the reference load. None without a load."""
    if not r["load"]:
        return None
    try:
        comparison = ReferenceComparison.of(path, study, r["dampers"], r["load"], stop.mm)
        catalogue = _catalogue(path, study)
    except InputError as error:  # the measurement is still worth its report
        r["errors"].append(error.diagnostic)
        return None
    gun, mount = usual_gun(r["dampers"]), tested_mount(study, r["dampers"])
    for d in r["dampers"]:
        if d["force_source"] == "sensors" and not comparison.stated:
            continue  # a measured force needs no simulation
        if bursts := _identified(d, mount, stored):
            fire = partial(replay.of_measured, bursts=bursts, gun=gun, has_stops=has_stops(d, r["dampers"]))
            comparison.add("measured", d["name"], fire, r["cautions"])
    comparison.rate(catalogue, study.load.rounds_per_hour)
    r["cautions"] += rating_cautions(comparison.ratings)
    for entry in (entry for entry in catalogue if not entry.only_rated):
        r["cautions"] += [rough_rig_test(entry)] if entry.rig_misfit_n else []
        comparison.add(
            "catalogue", entry.name, partial(replay.of_catalogue_entry, damper=entry), r["cautions"]
        )
    return comparison


def _contradictions(r: StudyResults) -> Iterator[Diagnostic]:
    """A mass, scale or frame rate that the sensors contradict may be wrong for the other bursts too."""
    found: dict[str, list[str]] = {}
    for b, a in (pair for d in r["dampers"] for pair in usable_bursts(d)):
        for what in a["sensors"]["contradicts"] if a["sensors"] else ():
            found.setdefault("moving mass" if what == "mass" else what, []).append(b["name"])
    for quantity, names in found.items():
        yield (
            Diagnostic.critical(
                "sensors-contradict-study",
                "The sensors of {names:listed3} contradict the stated {quantity}. Settle that before you "
                "rely on this verdict or on a design; the warnings give the figures.",
                names=names,
                quantity=quantity,
            )
        )


def _add_inconsistencies(r: StudyResults, stop: Stop, doubted_hits: Mapping[str, list[Diagnostic]]) -> None:
    """All go into the cautions. The verdict opens with them, but names only a few excluded bursts."""
    excluded = [reason for d in r["dampers"] for b in d["bursts"] if (reason := b["set_aside"])]
    others = [*filter(None, [stop.doubt]), *_contradictions(r), *chain.from_iterable(doubted_hits.values())]
    r["cautions"][:0] = [*excluded, *others]
    if (more := len(excluded) - _MOST_EXCLUDED_NAMED) > 1:
        excluded[_MOST_EXCLUDED_NAMED:] = [
            Diagnostic.critical(
                "more-bursts-excluded",
                "{count} more bursts are set aside; the warnings name them.",
                count=more,
            )
        ]
    r["verdict"]["doubts"] = [*excluded, *others]


def _as_fired(d: DamperRecord, r: StudyResults, stop: Stop, stroke_mm: float) -> Performance | None:
    """Where the motion contradicts the stroke, this also counts the damper's contacts again."""
    stopped, analyses = has_stops(d, r["dampers"]), [a for _, a in usable_bursts(d)]
    if stop.doubt and stopped and d["rear_stop_contacts"] is not None:
        d["rear_stop_contacts"] = sum((s["peak_mm"] or 0) > stop.mm for a in analyses for s in a["shots"])
    return as_measured(analyses, stop.mm if stopped else stroke_mm, stroke_mm, stopped)


def _as_replayed(
    name: str, measured: Performance | None, comparison: ReferenceComparison | None
) -> Performance | None:
    if not (comparison and (replayed := comparison.replays.get(key := ("measured", name)))):
        return None
    if measured and not comparison.stated:
        comparison.replays[key] = replace(replayed, performance=borne_out(replayed.performance, measured))
    return comparison.replays[key].performance


def _about_elevations(study: Study, dampers_fired: list[FiredDamper]) -> Iterator[Diagnostic]:
    stated = {burst.elevation_deg for damper in study.dampers for burst in damper.bursts}
    elevations = {study.mount.elevation_deg if degrees is None else degrees for degrees in stated}
    as_fired = [d.name for d in dampers_fired if d.measured and not d.replayed]
    mixed = len(elevations) > 1 or (
        any(elevations) and len(as_fired) < len(dampers_fired) + len(study.catalogue)
    )
    if as_fired and mixed:
        yield Diagnostic.critical(
            "elevations-differ",
            "The figures of {names:listed} include the weight at the elevation of the test, but not every "
            "damper is compared at that elevation. The simulated mount is level.",
            names=as_fired,
        )


def judge(
    path: Path, study: Study, r: StudyResults, stored: Stored, doubted_hits: Mapping[str, list[Diagnostic]]
) -> Judged:
    """Ranks `r`'s dampers, whose bursts have been cross-checked."""
    stop = rear_stop(r["dampers"], study.mount.stroke_mm)
    _add_inconsistencies(r, stop, doubted_hits)
    comparison, dampers_fired = _comparison(path, study, r, stop, stored), []
    for d in r["dampers"]:
        measured = _as_fired(d, r, stop, study.mount.stroke_mm)
        sigma = None if doubted_hits.get(d["name"]) else d["sigma_mm"]
        under_reference = d["force_source"] == "sensors" and not (comparison and comparison.stated)
        dampers_fired.append(
            FiredDamper(d, measured, _as_replayed(d["name"], measured, comparison), sigma, under_reference)
        )
    r["cautions"] += _about_elevations(study, dampers_fired)
    ranked, findings = rank(dampers_fired, r["comparisons"])
    r["verdict"]["best"] = [d.name for d in ranked if d.record["rank"] == 1]
    return Judged(ranked, findings, stop, comparison)


def conclude(r: StudyResults, judged: Judged, about_designs: list[Diagnostic]) -> None:
    """Words the verdict and the warnings, with whatever designs `r` and the bench hold by now."""
    comparison, designs = (
        judged.comparison,
        dict(zip(TITLES.values(), (r["design"], r["optimised"]), strict=True)),
    )
    replays = comparison.replays if comparison else {}
    overloaded = {
        entry["name"] for entry in (comparison.ratings if comparison else ()) if not entry["passed"]
    }
    unfired = [
        UnfiredDamper(name, replayed.performance, designs[name], replayed.in_service)
        if kind == "design"
        else UnfiredDamper(name, replayed.performance, None, replayed.in_service, name not in overloaded)
        for (kind, name), replayed in replays.items()
        if kind == "catalogue" or (kind == "design" and designs[name])
    ]
    served = {
        name: one.in_service for (kind, name), one in replays.items() if kind == "measured" and one.in_service
    }
    unranked = [d["name"] for d in r["dampers"] if d["rank"] is None]
    r["replay"] = plain(comparison.record()) if comparison else None
    r["recommendation"] = advice = plain(
        recommend(judged.ranked, unranked, unfired, bool(judged.stop.doubt), served)
    )
    r["verdict"]["text"] = [*r["verdict"]["doubts"], *judged.findings, *about_designs, *advice["text"]]
    r["notices"] = notices(r, bool(judged.stop.doubt))
    r["warnings"] = [*r["verdict"]["doubts"], *(notice["text"] for notice in r["notices"])]
