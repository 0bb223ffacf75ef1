"""A study for the terminal, in the order of its report."""

from __future__ import annotations

from typing import TYPE_CHECKING

from _diagnostics.formats import figure as n
from _diagnostics.formats import span
from recoillab._cli.output import say, show, table

if TYPE_CHECKING:
    from recoillab._study.result import DamperRecord, Replayed, StudyResults

_MOST_WARNINGS = 5


def _measured(d: DamperRecord) -> tuple[object, ...]:
    if not d["shots"]:
        why = "set aside" if any(b["set_aside"] for b in d["bursts"]) else "unknown"
        return d["name"], d["rank"] or "", why, *[""] * 5, n(d["sigma_mm"])
    return (
        d["name"],
        d["rank"] or "",
        d["shots"],
        n(d["rate_rpm"], 4),
        n(d["impulse_ns"]) + "*" * (d["impulse_source"] == "sensors"),
        f"{n(d['rear_stop_contacts'], 1)}/{n(d['front_stop_contacts'], 1)}",
        n(d["transmitted_force_n"]) + "*" * (d["force_source"] == "sensors"),
        "at least " * d.get("max_travel_is_lower_bound", False) + n(d["max_travel_mm"]),
        n(d["sigma_mm"]),
    )


def _replayed(row: Replayed) -> tuple[object, ...]:
    return (
        row["name"],
        f"{row['strikes_rear_stop']}/{row['strikes_front_stop']}",
        n(row["transmitted_force_n"]),
        span(row["transmitted_force_n_ci95"]),
        n(row["max_travel_mm"]),
    )


def summary(r: StudyResults) -> None:
    show(*r["verdict"]["text"], *filter(None, [r["note"]]), "")
    dampers = sorted(r["dampers"], key=lambda d: d["order"])
    if replay := r["replay"]:
        order = {("measured", d["name"]): i for i, d in enumerate(dampers)}
        rows = sorted(replay["rows"], key=lambda row: order.get((row["kind"], row["name"]), len(order)))
        show(f"Simulated under {replay['load']['text']}:")
        table(("Damper", "Strikes rear/front", "Force N", "Its range", "Travel mm"), map(_replayed, rows))
    show("As fired; a star marks what a load cell measured, and the other impulses and forces are estimates:")
    table(
        ("Damper", "Rank", "Shots", "rpm", "Impulse N s", "Rear/front", "Force N", "Travel mm", "Sigma mm"),
        map(_measured, dampers),
    )


def first_warnings(r: StudyResults, with_doubts: bool) -> None:
    """The verdict's doubts are left out where the verdict has been shown."""
    texts = r["warnings"] if with_doubts else [notice["text"] for notice in r["notices"]]
    for text in texts[:_MOST_WARNINGS]:
        say(f"Warning: {text}")
    if len(texts) > _MOST_WARNINGS:
        say(f"The report has {len(texts) - _MOST_WARNINGS} more, which matter less.")
