"""Each burst's hits, picked from the tables that a study names."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from _diagnostics import Diagnostic
from dispersion.flags import LEVEL, correlation_test
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._base.files import beside, digest, real
from recoillab._burst.result import Characterisation
from recoillab._study.config.records import options_under, table_options
from recoillab._study.config.schema import Burst
from recoillab._study.result import (
    HitsAgainstPosition,
)
from recoillab._tables import hits as hit_tables
from recoillab._tables.layout import read_table


def read_burst_table(study: Path, burst: Burst, distance_m: float | None = None) -> hit_tables.Hits:
    stated = burst.hits_format
    with options_under("hits_format"):
        table = read_table(
            beside(study, burst.hits or ""), hit_tables.ROLES, table_options(burst.hits_format)
        )
        return hit_tables.read_hits(table, stated.unit, stated.distance_m or distance_m, stated.keep_tagged)


def pick_group(hits: hit_tables.Hits, burst: Burst, damper: str) -> str:
    names = {hit_tables.name_key(name): name for name in hits.groups}
    wanted = burst.hits_group or (next(iter(names)) if len(names) == 1 else damper)
    if hit_tables.name_key(wanted) not in names:
        raise InputError(
            "no-such-group",
            "{hits}: it has no group {wanted!r}. Set {@hits_group} to one of {groups:commas}.",
            hits=burst.hits,
            wanted=wanted,
            groups=list(hits.groups),
        )
    return names[hit_tables.name_key(wanted)]


def _rounds_fired(burst: Burst, analysis: Characterisation | None) -> float:
    seen = sum(b["shot_count"] + b["hidden_shots"] for b in analysis["bursts"]) if analysis else 0
    return burst.rounds or seen or math.nan


@dataclass
class HitTables:
    """A study's hit tables, each read once however many bursts name it."""

    study: Path
    distance_m: float | None = None
    _read: dict[tuple[Path, str], tuple[hit_tables.Hits, str]] = field(default_factory=dict)

    def read(self, burst: Burst) -> tuple[Path, hit_tables.Hits, str]:
        """Where it is, its hits, and its digest."""
        path = real(beside(self.study, burst.hits or ""))
        if (key := (path, burst.hits_format.model_dump_json())) not in self._read:
            self._read[key] = read_burst_table(self.study, burst, self.distance_m), digest([path])
        return path, *self._read[key]


@dataclass
class DamperHits:
    """Gathers one damper's hits, burst by burst."""

    tables: HitTables
    damper: str
    bursts: list[Array] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)
    pairs: list[Array] = field(default_factory=list)
    """Rows of position at firing and the hit's x and y about its burst's centre."""
    _taken: dict[tuple[Path, str | None, str], int] = field(default_factory=dict)
    _counts: dict[object, tuple[str, int, float]] = field(default_factory=dict)
    """For each set of hits: its table, its size, and the rounds behind it, which NaN makes unknown."""

    def add(self, burst: Burst, analysis: Characterisation | None, sharers: int) -> list[Diagnostic]:
        """Returns notes.

        `sharers` bursts name this group: given as many bursts in the table, each takes one.
        """
        path, hits, self.inputs[burst.hits or ""] = self.tables.read(burst)
        name, notes = (
            pick_group(hits, burst, self.damper),
            [note.within("hits_format") for note in hits.notes],
        )
        parts, key = list(hits.groups[name].values()), (path, burst.hits_format.sheet, name)
        turn = self._taken[key] = self._taken.get(key, -1) + 1
        if apart := len(parts) == sharers:
            parts = parts[turn : turn + 1]
        before = self._counts.get(which := (key, turn * apart), ("", 0, 0))[2]
        self._counts[which] = burst.hits or "", sum(map(len, parts)), before + _rounds_fired(burst, analysis)
        if turn and not apart:
            return [
                Diagnostic.warning(
                    "hits-counted-once",
                    "Its hits ({name!r} in {hits}) belong to an earlier burst too, and are counted once.",
                    name=name,
                    hits=burst.hits,
                )
            ]
        self.bursts += parts
        shots = analysis["shots"] if analysis else []
        if shots and (hits.in_firing_order or burst.hits_in_firing_order):
            if sum(map(len, parts)) == len(shots):
                centred = np.concatenate([part - part.mean(axis=0) for part in parts])
                self.pairs.append(
                    np.column_stack([[shot["position_at_firing_mm"] for shot in shots], centred])
                )
            elif sum(map(len, parts)) < len(shots):
                notes.append(
                    Diagnostic.warning(
                        "hits-not-paired",
                        "It has {count} shots but {hits} hits, so they cannot be paired.",
                        count=len(shots),
                        hits=sum(map(len, parts)),
                    )
                )
        return notes

    def surplus(self) -> list[Diagnostic]:
        return [
            (
                Diagnostic.critical(
                    "more-hits-than-rounds",
                    "{damper} has {count} hits in {table} but only {rounds:.0f} rounds, so its dispersion "
                    "decides nothing. The table may hold other bursts' hits; if the clip shows only part "
                    "of the burst, give the rounds fired.",
                    damper=self.damper,
                    count=count,
                    table=table,
                    rounds=rounds,
                )
            )
            for table, count, rounds in self._counts.values()
            if count > rounds
        ]

    def against_position(self) -> HitsAgainstPosition | None:
        if not self.pairs:
            return None
        pairs = np.concatenate(self.pairs)
        tests = {
            axis: test
            for axis, column in (("x", 1), ("y", 2))
            if (test := correlation_test(pairs[:, 0], pairs[:, column]))
        }
        linked = [
            f"in {axis} (r = {r:.2f}, p = {2 * p:.2g})" for axis, (r, p) in tests.items() if 2 * p < LEVEL
        ]
        text = (
            f"The hits move with the position at firing {' and '.join(linked)}."
            if linked
            else f"These {len(pairs)} hits show no clear link with the position at firing."
        )
        return {
            "n": len(pairs),
            "correlation": {axis: r for axis, (r, _) in tests.items()},
            "p_adjusted": {axis: min(2 * p, 1) for axis, (_, p) in tests.items()},
            "text": text,
        }
