"""The plots of a study's report."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from recoillab._base.files import Record
from recoillab._burst.result import Characterisation
from recoillab._report import comparison_plots as plots
from recoillab._report.burst_files import burst_pictures
from recoillab._report.measurement_plots import firing_position_plot
from recoillab._study.bench import Bench
from recoillab._study.cross_check import sound
from recoillab._study.hits import DamperHits
from recoillab._study.jobs import stored_curves
from recoillab._study.result import BurstRecord, DamperRecord, StudyResults
from recoillab._study.schema import Study

MOST_PLOTTED = 6  # dampers: the colours that can be told apart
Stored = Callable[[BurstRecord], Record]


def _leading(r: StudyResults) -> list[DamperRecord]:
    return sorted(r["dampers"], key=lambda d: d["order"])[:MOST_PLOTTED]


def _shown(d: DamperRecord) -> tuple[BurstRecord, Characterisation] | None:
    """Its burst that travels furthest; one that is set aside only if there is no other."""
    analysed = sound(d) or [(b, a) for b in d["bursts"] if (a := b["analysis"])]
    return max(analysed, key=lambda pair: pair[1]["max_travel_mm"], default=None)


def measurement_pictures(
    study: Study, r: StudyResults, hits: Mapping[str, DamperHits], outcome: Stored
) -> Record:
    """SVG text, by damper where it is one damper's."""
    dampers: dict[str, Record] = {}
    lines, leading = [], _leading(r)
    for colour, d in enumerate(leading):
        pairs = hits[d["name"]].pairs
        own = dampers.setdefault(d["name"], {})
        own["firing"] = firing_position_plot(np.concatenate(pairs)) if pairs else None
        if (shown := _shown(d)) and "curves" in (stored := outcome(shown[0])):
            (burst, a), curves = shown, stored_curves(stored)
            own |= {"burst": burst} | burst_pictures(a, curves, study.mount.stroke_mm, spectrum=False)[0]
            if a["shots"] and not burst["set_aside"]:
                lines.append(
                    plots.Line(
                        d["name"], colour, curves.time_s - a["shots"][0]["time_s"], curves.displacement_mm
                    )
                )
    groups = [(d["name"], i, hits[d["name"]].bursts, d["group"]) for i, d in enumerate(leading) if d["group"]]
    period = 60 / rate if (rate := next((d["rate_rpm"] for d in leading if d["rate_rpm"]), None)) else None
    return {
        "dampers": dampers,
        "overlay": lines and plots.overlay_plot(lines, study.mount.stroke_mm, period, study.plot_smoothing),
        "groups": groups and plots.groups_plot(groups),
    }


def replay_picture(r: StudyResults, bench: Bench | None) -> str | None:
    """A measured damper has the colour that it has in the other plots."""
    if not (bench and bench.replays):
        return None
    colours = {d["name"]: i for i, d in enumerate(_leading(r))}
    measured = [
        (name, colours[name], False, x.run)
        for (kind, name), x in bench.replays.items()
        if kind == "measured" and name in colours
    ]
    unfired = [(name, x.run) for (kind, name), x in bench.replays.items() if kind != "measured"][
        -MOST_PLOTTED:
    ]
    runs = sorted(measured, key=lambda row: row[1]) + [
        (name, len(colours) + i, True, run) for i, (name, run) in enumerate(unfired)
    ]
    return plots.replay_plot(runs, 1e3 * bench.trial.stroke, 1 / bench.trial.frequency)
