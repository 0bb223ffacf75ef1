"""The plots of a study's report."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from recoillab._base.arrays import Array
from recoillab._base.files import Record
from recoillab._burst.result import Curves, SensorCurves, travel_of
from recoillab._report import comparison_plots as plots
from recoillab._report.burst_files import burst_pictures
from recoillab._report.measurement_plots import firing_position_plot
from recoillab._study.comparison.scenario import ReferenceComparison
from recoillab._study.comparison.verdict import Stored
from recoillab._study.config.schema import Study
from recoillab._study.consistency.cross_check import usable_bursts
from recoillab._study.consistency.hits import DamperHits
from recoillab._study.result import BurstRecord, DamperRecord, StudyResults

MOST_PLOTTED = 6  # dampers: the colours that can be told apart


def _leading(r: StudyResults) -> list[DamperRecord]:
    return sorted(r["dampers"], key=lambda d: d["order"])[:MOST_PLOTTED]


def _shown(d: DamperRecord) -> BurstRecord | None:
    """Its burst that travels furthest, of those with a load cell if any has; one that is set aside only if
    there is no other.
    """
    analysed = usable_bursts(d) or [(b, a) for b in d["bursts"] if (a := b["analysis"])]
    return (
        max(analysed, key=lambda pair: (pair[1]["load_source"] == "sensors", travel_of(pair[1])))[0]
        if analysed
        else None
    )


class _Subject(NamedTuple):
    """What is plotted of one damper."""

    record: DamperRecord
    burst: BurstRecord | None
    curves: Curves | None
    measured: SensorCurves | None
    hits: list[Array]
    pairs: list[Array]


def _draw(subjects: list[_Subject], stroke_mm: float, smoothing: int) -> Record:
    dampers: dict[str, Record] = {}
    lines, forces, groups = [], [], []
    for colour, (d, burst, curves, measured, hits, pairs) in enumerate(subjects):
        own = dampers.setdefault(d["name"], {})
        own["firing"] = firing_position_plot(np.concatenate(pairs)) if pairs else None
        if burst and curves and (a := burst["analysis"]):
            own |= {"burst": burst} | burst_pictures(a, curves, measured, stroke_mm, spectrum=False)
            if a["shots"] and not burst["set_aside"]:
                time = curves.time_s - a["shots"][0]["time_s"]
                lines.append(plots.Line(d["name"], colour, time, curves.displacement_mm))
                if measured and np.isfinite(measured.transmitted_n).any():
                    time = measured.time_s - a["shots"][0]["time_s"]
                    forces.append(plots.Line(d["name"], colour, time, measured.transmitted_n))
        if d["group"]:
            groups.append((d["name"], colour, hits, d["group"]))
    period = next((60 / rate for subject in subjects if (rate := subject.record["rate_rpm"])), None)
    return {
        "dampers": dampers,
        "overlay": lines and plots.overlay_plot(lines, stroke_mm, period, smoothing),
        "forces": forces and plots.overlay_plot(forces, None, period, 0),
        "groups": groups and plots.groups_plot(groups),
    }


def measurement_pictures(
    study: Study, r: StudyResults, hits: Mapping[str, DamperHits], outcome: Stored
) -> Callable[[], Record]:
    """A function, which any process can call, that gives SVG text; by damper where it is one damper's."""
    subjects = []
    for d in _leading(r):
        stored, own = outcome(burst) if (burst := _shown(d)) else None, hits[d["name"]]
        curves, sensed = (stored.curves, stored.sensor_curves) if stored else (None, None)
        subjects.append(_Subject(d, burst, curves, sensed, own.bursts, own.pairs))
    return partial(_draw, subjects, study.mount.stroke_mm, study.plot_smoothing)


def replay_picture(r: StudyResults, comparison: ReferenceComparison | None) -> str | None:
    """A measured damper has the colour that it has in the other plots."""
    if not (comparison and comparison.replays):
        return None
    colours = {d["name"]: i for i, d in enumerate(_leading(r))}
    measured = [
        (name, colours[name], False, x.run)
        for (kind, name), x in comparison.replays.items()
        if kind == "measured" and name in colours
    ]
    unfired = [(name, x.run) for (kind, name), x in comparison.replays.items() if kind != "measured"][
        -MOST_PLOTTED:
    ]
    runs = sorted(measured, key=lambda row: row[1]) + [
        (name, len(colours) + i, True, run) for i, (name, run) in enumerate(unfired)
    ]
    return plots.replay_plot(runs, 1e3 * comparison.scenario.stroke, 1 / comparison.scenario.frequency)
