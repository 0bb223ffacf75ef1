"""Ranking dampers. One ranks below another on a criterion only where the difference is clear."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
from scipy import special

from dispersion.flags import LEVEL
from recoillab._burst.result import Characterisation
from recoillab._groups.result import ComparisonFigures
from recoillab._study.result import (
    DamperRecord,
    Pooled,
    Verdict,
)

_FORCE_MARGIN, _ESTIMATE_MARGIN, _TRAVEL_MARGIN, _SCATTER_MARGIN = 0.05, 0.25, 0.03, 0.01
Beats = Callable[[DamperRecord, DamperRecord], bool]
Criterion = Literal[
    "rear_stop_contacts", "transmitted_force_n", "max_travel_mm", "position_at_firing_sd_mm", "sigma_mm"
]


def pool_bursts(analyses: list[Characterisation]) -> Pooled:
    """One damper's figures over its bursts: totals, means weighted by shots, and worst cases."""
    fired = [a for a in analyses if a["shots"]]

    def mean(key: Literal["rate_rpm", "impulse_ns"]) -> float | None:
        known = [(value, len(a["shots"])) for a in fired if (value := a[key]) is not None]
        return float(np.average([v for v, _ in known], weights=[n for _, n in known])) if known else None

    def total(key: Literal["rear_stop_contacts", "front_stop_contacts"]) -> int | None:
        known = [count for a in fired if (count := a[key]) is not None]
        return sum(known) if known else None

    hardest = max(fired, key=lambda a: a["transmitted_force_n"] or 0, default=None)
    scatters = [
        (b["position_at_firing_sd_mm"] or 0, b["shot_count"] - 1)
        for a in fired
        for b in a["bursts"]
        if b["shot_count"] > 1
    ]
    dof = sum(n for _, n in scatters)
    return {
        "shots": sum(len(a["shots"]) for a in fired) if fired else None,
        "rate_rpm": mean("rate_rpm"),
        "impulse_ns": mean("impulse_ns"),
        "rear_stop_contacts": total("rear_stop_contacts"),
        "front_stop_contacts": total("front_stop_contacts"),
        "transmitted_force_n": hardest["transmitted_force_n"] if hardest else None,
        "transmitted_force_n_ci95": hardest["transmitted_force_n_ci95"] if hardest else None,
        "max_travel_mm": max((a["max_travel_mm"] for a in fired), default=None),
        "position_at_firing_sd_mm": math.sqrt(sum(sd**2 * n for sd, n in scatters) / dof) if dof else None,
        "position_at_firing_dof": dof,
        "sigma_mm": None,
    }


def _known(d: DamperRecord, key: Criterion) -> float:
    """NaN, which beats nothing, if it is unknown."""
    return math.nan if (value := d[key]) is None else value


def _severity(d: DamperRecord) -> int:
    """Striking the rear stop bends the mount, so it is worse than striking the front one."""
    return 2 if d["rear_stop_contacts"] else 1 if d["front_stop_contacts"] else 0


def _criteria(
    stroke_mm: float, comparisons: list[ComparisonFigures], pairs: int
) -> dict[str, tuple[Criterion, Beats]]:
    """For each criterion, the key that must be known and whether `a` clearly beats `b`."""
    significant = {
        frozenset((c["a"], c["b"]))
        for c in comparisons
        if c["p_adjusted"] is not None and c["p_adjusted"] < LEVEL
    }

    def force(a: DamperRecord, b: DamperRecord) -> bool:
        ours, theirs = _known(a, "transmitted_force_n"), _known(b, "transmitted_force_n")
        if (our_ci := a["transmitted_force_n_ci95"]) and (their_ci := b["transmitted_force_n_ci95"]):
            return our_ci[1] < their_ci[0] and ours < (1 - _FORCE_MARGIN) * theirs
        return ours < (1 - _ESTIMATE_MARGIN) * theirs

    def steadier(a: DamperRecord, b: DamperRecord) -> bool:
        ours, theirs = _known(a, "position_at_firing_sd_mm"), _known(b, "position_at_firing_sd_mm")
        dof = a["position_at_firing_dof"], b["position_at_firing_dof"]
        return bool(
            ours < theirs - _SCATTER_MARGIN * stroke_mm
            and 2 * special.fdtr(*dof, (ours / theirs) ** 2) < LEVEL / pairs
        )

    return {
        "stop contacts": ("rear_stop_contacts", lambda a, b: _severity(a) < _severity(b)),
        "transmitted force": ("transmitted_force_n", force),
        "stroke use": (
            "max_travel_mm",
            lambda a, b: _known(a, "max_travel_mm") < _known(b, "max_travel_mm") - _TRAVEL_MARGIN * stroke_mm,
        ),
        "steadiness": ("position_at_firing_sd_mm", steadier),
        "dispersion": (
            "sigma_mm",
            lambda a, b: (
                _known(a, "sigma_mm") < _known(b, "sigma_mm")
                and frozenset((a["name"], b["name"])) in significant
            ),
        ),
    }


def _listed(names: list[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]


def _stops_in_words(d: DamperRecord) -> str:
    if d["rear_stop_contacts"]:
        return f"{d['name']} struck the rear stop on {d['rear_stop_contacts']} of {d['shots']} shots"
    if d["front_stop_contacts"]:
        return (
            f"{d['name']} struck the front stop between rounds {d['front_stop_contacts']} times in "
            f"{d['shots']} shots"
        )
    return f"{d['name']} struck {'neither stop' if d['front_stop_contacts'] == 0 else 'no rear stop'}"


def _sentences(
    ranked: list[DamperRecord], best: list[DamperRecord], criteria: dict[str, tuple[Criterion, Beats]]
) -> Iterator[str]:
    names = [d["name"] for d in best]
    if not ranked[0]["shots"]:
        yield f"No burst's motion was measured. On the hits alone, none groups tighter than {_listed(names)}."
    elif len(ranked) == 1:
        yield f"Only {names[0]} was measured, so there is nothing to rank it against."
    elif len(best) > 1:
        yield f"The data cannot pick between {_listed(names)}."
    elif _severity(best[0]) == 2:
        yield f"Every damper strikes the rear stop, so none is adequate; {names[0]} does best on the rest."
    else:
        yield f"{names[0]} is the best of the {len(ranked)} dampers for this mount."
    if stops := [_stops_in_words(d) for d in ranked[:8] if d["rear_stop_contacts"] is not None]:
        yield "; ".join(stops) + "."
    for d in best[:3] if len(ranked) > 1 else ():
        firsts = [
            name
            for name, (_, beats) in criteria.items()
            if d["ranks"].get(name) == 1 and any(beats(d, other) for other in ranked)
        ]
        behind = [
            f"{_listed([o['name'] for o in ranked if beats(o, d)])} on {name}"
            for name, (_, beats) in criteria.items()
            if d["ranks"].get(name, 1) > 1
        ]
        if firsts or behind:
            yield (
                f"{d['name']} "
                + ", but ".join(
                    [f"ranks first on {_listed(firsts or [''])}"] * bool(firsts)
                    + [f"is beaten by {'; and by '.join(behind)}"] * bool(behind)
                )
                + "."
            )


def rank(dampers: list[DamperRecord], comparisons: list[ComparisonFigures], stroke_mm: float) -> Verdict:
    """Adds `rank`, `ranks` and `order` to each damper, and returns the verdict.

    Stop contacts decide first, then the sum of the other ranks. A criterion counts only if it is known for
    every damper that is ranked.
    """
    ranked = [d for d in dampers if d["shots"]] or [d for d in dampers if d["sigma_mm"] is not None]
    for d in dampers:
        d |= {"rank": None, "ranks": {}, "order": len(dampers) + 1}
    if not ranked:
        return {"best": [], "text": ["No damper could be measured, so there is no verdict."]}
    every = _criteria(stroke_mm, comparisons, max(math.comb(len(ranked), 2), 1))
    criteria = {name: rule for name, rule in every.items() if all(d[rule[0]] is not None for d in ranked)}
    for d in ranked:
        d["ranks"] = {
            name: 1 + sum(beats(other, d) for other in ranked) for name, (_, beats) in criteria.items()
        }

    def score(d: DamperRecord) -> tuple[int, int]:
        return d["ranks"].get("stop contacts", 0), sum(d["ranks"].values())

    for d in ranked:
        d["rank"] = d["order"] = 1 + sum(score(other) < score(d) for other in ranked)
    ranked.sort(key=score)
    best = [d for d in ranked if d["rank"] == 1]
    text = list(_sentences(ranked, best, criteria))
    if len(ranked) > 1 and (unused := [name for name in every if name not in criteria]):
        text.append(f"Not ranked, being unknown for some dampers: {_listed(unused)}.")
    if left_out := [d["name"] for d in dampers if d["rank"] is None]:
        text.append(f"No shots were measured for {_listed(left_out)}, so the ranking is incomplete.")
    return {"best": [d["name"] for d in best], "text": text}
