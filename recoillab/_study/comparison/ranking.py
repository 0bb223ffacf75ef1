"""Ranking the measured dampers. One ranks below another only where the difference is clear."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from _diagnostics.formats import figure, listed
from dispersion.flags import LEVEL
from recoillab._groups.result import ComparisonFigures
from recoillab._study.comparison.performance import CRITERIA, Performance, transmits_no_more
from recoillab._study.consistency.cross_check import usable_bursts
from recoillab._study.result import DamperRecord

_TIERS = (("stop contacts",), ("transmitted force", "dispersion"), ("stroke use", "steadiness"))
"""What protects the mount, then what the damper is there for, then what is only a margin."""
_MOST_NAMED = 8


class FiredDamper(NamedTuple):
    record: DamperRecord
    measured: Performance | None
    replayed: Performance | None
    sigma: float | None
    """None too where its hits are in doubt."""
    fired_the_reference: bool = False
    """A load cell measured it, under the load that the simulations are given."""

    @property
    def name(self) -> str:
        return self.record["name"]

    @property
    def performance(self) -> Performance | None:
        return self.replayed or self.measured

    @property
    def comparable_with_simulated(self) -> Performance | None:
        """Its figures that can be compared with a simulated absorber's."""
        known = self.measured and self.measured.force and self.measured.force.is_bounded
        return self.replayed or (self.measured if self.fired_the_reference and known else None)

    @property
    def strikes_rear(self) -> bool:
        return bool(self.performance and self.performance.rear and self.performance.rear.sure)


def alike(a: FiredDamper, b: FiredDamper) -> tuple[Performance | None, Performance | None]:
    """Both under the one burst, or else both as measured."""
    return (a.replayed, b.replayed) if a.replayed and b.replayed else (a.measured, b.measured)


def _strikes(s: Performance) -> list[bool]:
    return [bool(contact and contact.sure) for contact in (s.rear, s.front)]


@dataclass(frozen=True)
class _Ranking:
    dampers_fired: list[FiredDamper]
    distinct: set[frozenset[str]]
    """The pairs whose groups differ in spread."""

    def beats(self, a: FiredDamper, b: FiredDamper, criterion: str) -> bool:
        if criterion == "dispersion":
            return bool(a.sigma and b.sigma and a.sigma < b.sigma and {a.name, b.name} in self.distinct)
        ours, theirs = alike(a, b)
        return bool(ours and theirs and CRITERIA[criterion](ours, theirs))

    def better(self, a: FiredDamper, b: FiredDamper) -> bool:
        """By the first tier that tells them apart. A tier in which each wins something is a tie.

        A margin is bought with force, so it counts only for a damper that seems no harsher.
        """
        ours, theirs = alike(a, b)
        for tier in _TIERS if ours and theirs and transmits_no_more(ours, theirs) else _TIERS[:-1]:
            wins, losses = (
                any(self.beats(x, y, criterion) for criterion in tier) for x, y in ((a, b), (b, a))
            )
            if wins or losses:
                return wins and not losses
        return False

    def defeats(self) -> dict[str, int]:
        """How many are better than each. Two that are as good as alike are not parted by a third."""
        counts = {
            d.name: sum(self.better(other, d) for other in self.dampers_fired) for d in self.dampers_fired
        }

        def level(a: FiredDamper, b: FiredDamper) -> bool:
            x, y = alike(a, b)
            if not (
                x and y and transmits_no_more(x, y) and transmits_no_more(y, x) and _strikes(x) == _strikes(y)
            ):
                return a is b
            return not any(self.beats(a, b, c) or self.beats(b, a, c) for tier in _TIERS for c in tier)

        return {
            d.name: min(counts[o.name] for o in self.dampers_fired if level(d, o)) for d in self.dampers_fired
        }

    def ranks(self, d: FiredDamper) -> dict[str, int]:
        s = d.performance
        known = {
            "stop contacts": s and s.rear,
            "transmitted force": s and s.force,
            "stroke use": s,
            "steadiness": s and s.scatter,
            "dispersion": d.record["sigma_mm"] is not None,
        }
        ranks = {
            name: 1 + sum(self.beats(o, d, name) for o in self.dampers_fired) for name in known if known[name]
        }
        if s and s.scatter and s.resting:
            ranks["steadiness"] = len(self.dampers_fired)
        return ranks


def _stops_in_words(d: FiredDamper) -> str:
    if not ((s := d.performance) and s.rear):
        return f"{d.name}'s contacts are unknown"
    if not s.has_stops:
        return f"{d.name} {'exceeds' if s.rear.possible else 'stays within'} the travel allowed"
    for contact, words in ((s.rear, "the rear stop"), (s.front, "the front stop between rounds")):
        if contact and contact.possible:
            return f"{d.name} {'strikes' if contact.sure else 'may strike'} {words}"
    return f"{d.name} clears {'both stops' if s.front else 'the rear stop'}"


def _force_in_words(d: FiredDamper) -> str:
    return f" and passes {figure(d.replayed.force.value)} N" if d.replayed and d.replayed.force else ""


def _as_fired_in_words(d: FiredDamper) -> str:
    force, source = d.record["transmitted_force_n"], d.record["force_source"]
    least = "at least " * (source == "sensors" and not d.record["transmitted_force_n_ci95"])
    transmits = (
        f" and transmits {least}{figure(force)} N ({'measured' if source == 'sensors' else 'estimated'})"
        * bool(force)
    )
    return f"{d.name} travels {figure(d.record['max_travel_mm'])} mm{transmits}"


def _opening(ranked: list[FiredDamper], best: list[FiredDamper]) -> str:
    names = listed([d.name for d in best], _MOST_NAMED)
    if not ranked[0].performance:
        return f"No burst's motion was measured. On the hits alone, none groups tighter than {names}."
    if len(ranked) == 1:
        alone = ", or to check its capture rate and scale by" * (len(usable_bursts(best[0].record)) == 1)
        return f"Only {names} could be measured, so there is nothing to rank it against{alone}."
    if all(d.strikes_rear for d in ranked):
        fault = (
            "strikes the rear stop"
            if all(d.performance and d.performance.has_stops for d in ranked)
            else "exceeds the stroke"
        )
        return f"Every damper {fault}, so none is adequate. None does better than {names}."
    if len(best) > 1:
        return f"The data cannot pick between {names}."
    unchecked = ", if its scale is right: with no trusted load, nothing checks that" * (
        not any(a["load_trusted"] or a["load_source"] == "sensors" for _, a in usable_bursts(best[0].record))
    )
    return f"{names} is the best of the {len(ranked)} dampers for this mount{unchecked}."


def _reasons(ranking: _Ranking, ranked: list[FiredDamper], best: list[FiredDamper]) -> Iterator[str]:
    if shown := [d for d in ranked[:_MOST_NAMED] if d.performance]:
        replayed = all(d.replayed for d in shown)
        each = "; ".join(_stops_in_words(d) + _force_in_words(d) * replayed for d in shown)
        yield f"{'Under one and the same burst, ' * replayed}{each}."
        if any(d.record["force_source"] == "sensors" for d in shown):
            yield f"As fired, {'; '.join(map(_as_fired_in_words, shown))}."
    for d in best[:3]:
        beaten = {
            name: [o.name for o in ranked if ranking.beats(o, d, name)] for tier in _TIERS for name in tier
        }
        if behind := [f"by {listed(names, 3)} on {name}" for name, names in beaten.items() if names]:
            yield f"{d.name} is beaten {'; and '.join(behind)}."
    if len(ranked) > 1 and (
        lacking := [
            d.name for d in ranked if d.measured and not d.replayed and d.record["force_source"] != "sensors"
        ]
    ):
        yield (
            f"{listed(lacking, 3)} gave no trusted model to replay, and can be compared only as fired, with "
            "rounds that differed."
        )


def rank(
    dampers_fired: list[FiredDamper], comparisons: list[ComparisonFigures]
) -> tuple[list[FiredDamper], list[str]]:
    """Sets each damper's `rank`, `ranks` and `order`. Returns those ranked, best first, and the findings.

    Hits alone rank nothing while there is motion that was measured, or set aside.
    """
    moved = any(d.measured or any(b["set_aside"] for b in d.record["bursts"]) for d in dampers_fired)
    ranked = [d for d in dampers_fired if (d.measured if moved else d.sigma is not None)]
    for d in dampers_fired:
        d.record.update({"rank": None, "ranks": {}, "order": len(dampers_fired) + 1})
    if not ranked:
        return [], ["No damper has a usable burst, so there is no verdict."]
    distinct = {
        frozenset((c["a"], c["b"]))
        for c in comparisons
        if c["p_adjusted"] is not None and c["p_adjusted"] < LEVEL
    }
    ranking = _Ranking(ranked, distinct)
    defeats = ranking.defeats()
    for d in ranked:
        place = 1 + sum(count < defeats[d.name] for count in defeats.values())
        d.record.update({"rank": place, "ranks": ranking.ranks(d), "order": place})
    ranked = sorted(ranked, key=lambda d: d.record["order"])
    best = [d for d in ranked if d.record["rank"] == 1]
    text = [_opening(ranked, best), *_reasons(ranking, ranked, best)]
    if left_out := [d.name for d in dampers_fired if d.record["rank"] is None]:
        text.append(f"There is no usable burst for {listed(left_out, 3)}, so the ranking is incomplete.")
    return ranked, text
