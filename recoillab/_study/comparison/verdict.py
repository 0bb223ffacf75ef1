"""From the dampers' bursts to the verdict: check, replay, rank and recommend."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from _diagnostics.formats import listed
from recoillab._base.errors import InputError
from recoillab._base.files import Record, plain
from recoillab._base.schema import validate
from recoillab._burst.result import IdentifiedAbsorber
from recoillab._design.spec import CatalogueEntry
from recoillab._inputs.spec import with_its_log
from recoillab._study.comparison import replay
from recoillab._study.comparison.performance import borne_out
from recoillab._study.comparison.pooling import as_measured
from recoillab._study.comparison.ranking import FiredDamper, rank
from recoillab._study.comparison.recommendation import UnfiredDamper, recommend
from recoillab._study.comparison.scenario import ReferenceComparison, usual_gun
from recoillab._study.config.schema import Study
from recoillab._study.consistency.cross_check import usable_bursts
from recoillab._study.consistency.rear_stop import Stop, has_stops, rear_stop
from recoillab._study.notices import notices
from recoillab._study.result import BurstRecord, LikeWithLike, StudyResults

TITLES = {"design": "designed to the target", "optimised": "designed for the least force"}
_MOST_BURSTS_REPLAYED = 4  # of one damper: the longest, which identify it best
_MOST_SET_ASIDE_SAID = 5


@dataclass(frozen=True)
class Judged:
    ranked: list[FiredDamper]
    findings: list[str]
    stop: Stop
    bench: ReferenceComparison | None
    """None without a load."""


def _bench(
    path: Path, study: Study, r: StudyResults, stop: Stop, outcome: Callable[[BurstRecord], Record]
) -> ReferenceComparison | None:
    if not r["load"]:
        return None
    try:
        bench = ReferenceComparison.of(path, study, r["dampers"], r["load"], stop.mm)
        catalogue = [with_its_log(validate(CatalogueEntry, entry, path), path) for entry in study.catalogue]
    except InputError as error:  # the measurement is still worth its report
        r["errors"].append(str(error))
        return None
    gun = usual_gun(r["dampers"])
    for d in r["dampers"]:
        if d["force_source"] == "sensors" or not has_stops(d, r["dampers"]):
            continue  # a measured force needs no simulation, and the simulated mount has stops
        trusted = sorted(
            (p for p in usable_bursts(d) if p[1]["load_trusted"]), key=lambda p: -len(p[1]["shots"])
        )
        found: list[IdentifiedAbsorber | None] = [
            outcome(b).get("identified") for b, _ in trusted[:_MOST_BURSTS_REPLAYED]
        ]
        if bursts := [(laws, a) for laws, (_, a) in zip(found, trusted, strict=False) if laws]:
            bench.add(
                "measured", d["name"], partial(replay.of_measured, bursts=bursts, gun=gun), r["cautions"]
            )
    for damper in catalogue:
        bench.add("catalogue", damper.name, partial(replay.of_bought, damper=damper), r["cautions"])
    return bench


def _contradictions(r: StudyResults) -> Iterator[str]:
    """A mass, scale or frame rate that the sensors contradict may be wrong for the other bursts too."""
    found: dict[str, list[str]] = {}
    for b, a in (pair for d in r["dampers"] for pair in usable_bursts(d)):
        for what in a["sensors"]["contradicts"] if a["sensors"] else ():
            found.setdefault("moving mass" if what == "mass" else what, []).append(b["name"])
    for quantity, names in found.items():
        yield (
            f"The sensors of {listed(names, 3)} contradict the stated {quantity}. Settle that before you "
            "rely on this verdict or on a design; the warnings give the figures."
        )


def judge(
    path: Path,
    study: Study,
    r: StudyResults,
    outcome: Callable[[BurstRecord], Record],
    doubted_hits: Mapping[str, list[str]],
) -> Judged:
    """Ranks `r`'s dampers, whose bursts have been cross-checked.

    `outcome` gives what is stored of a burst.
    """
    stroke, stop = study.mount.stroke_mm, rear_stop(r["dampers"], study.mount.stroke_mm)
    aside = [reason for d in r["dampers"] for b in d["bursts"] if (reason := b["set_aside"])]
    beside = [
        *filter(None, [stop.doubt]),
        *_contradictions(r),
        *(text for texts in doubted_hits.values() for text in texts),
    ]
    r["cautions"][:0] = [*aside, *beside]
    if len(aside) > _MOST_SET_ASIDE_SAID + 1:
        aside[_MOST_SET_ASIDE_SAID:] = [
            f"{len(aside) - _MOST_SET_ASIDE_SAID} more bursts are set aside; the warnings name them."
        ]
    r["verdict"]["doubts"] = [*aside, *beside]
    bench = _bench(path, study, r, stop, outcome)
    entrants = []
    for d in r["dampers"]:
        stopped = has_stops(d, r["dampers"])
        if stop.doubt and stopped and d["rear_stop_contacts"] is not None:
            d["rear_stop_contacts"] = sum(
                (s["peak_mm"] or 0) > stop.mm for _, a in usable_bursts(d) for s in a["shots"]
            )
        measured, key = (
            as_measured([a for _, a in usable_bursts(d)], stop.mm if stopped else stroke, stroke, stopped),
            ("measured", d["name"]),
        )
        replayed = bench.replays[key].standing if bench and key in bench.replays else None
        if bench and replayed and measured and not bench.stated:
            bench.replays[key] = replace(
                bench.replays[key], standing=(replayed := borne_out(replayed, measured))
            )
        as_fired = d["force_source"] == "sensors" and not (bench and bench.stated)
        entrants.append(
            FiredDamper(
                d, measured, replayed, None if doubted_hits.get(d["name"]) else d["sigma_mm"], as_fired
            )
        )
    ranked, findings = rank(entrants, r["comparisons"])
    r["verdict"]["best"] = [d.name for d in ranked if d.record["rank"] == 1]
    return Judged(ranked, findings, stop, bench)


def conclude(r: StudyResults, judged: Judged, about_designs: list[str]) -> None:
    """Words the verdict and the warnings, with whatever designs `r` and the bench hold by now."""
    bench, designs = judged.bench, dict(zip(TITLES.values(), (r["design"], r["optimised"]), strict=True))
    challengers = [
        UnfiredDamper(name, replayed.standing, designs[name] if kind == "design" else None)
        for (kind, name), replayed in (bench.replays.items() if bench else ())
        if kind == "catalogue" or (kind == "design" and designs[name])
    ]
    unranked = [d["name"] for d in r["dampers"] if d["rank"] is None]
    r["replay"] = plain(LikeWithLike(load=bench.load(), rows=bench.rows())) if bench else None
    r["recommendation"] = advice = plain(
        recommend(judged.ranked, unranked, challengers, bool(judged.stop.doubt))
    )
    r["verdict"]["text"] = [*r["verdict"]["doubts"], *judged.findings, *about_designs, *advice["text"]]
    r["notices"] = notices(r)
    r["warnings"] = [*r["verdict"]["doubts"], *(notice["text"] for notice in r["notices"])]
