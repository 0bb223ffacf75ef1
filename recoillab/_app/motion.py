"""A burst's motion for the page's chart: travel, speed and acceleration, and the model and its load."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from _diagnostics.formats import figure, span
from recoillab._app.workspace import Entry, Workspace
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._base.files import Record
from recoillab._base.schema import validate
from recoillab._burst.result import Characterisation, Curves, SensorCurves
from recoillab._burst.sensors.messages import findings
from recoillab._study.config.records import fit_inputs
from recoillab._study.config.schema import MountSection
from recoillab._study.execution.cache import Store
from recoillab._study.execution.jobs import Job, run_job
from recoillab._study.execution.outcome import Analysed, Tracked, read_columns

_MOST_POINTS = 6000
_DECIMALS = 7
_POINT_COLUMNS = {"_displacement_mm": "point", "_distance_mm": "distance", "_angle_deg": "angle"}


def fitting_job(space: Workspace, entry: Entry) -> Job:
    """The same job as a comparison's, which then has nothing left to do."""
    mount = validate(MountSection, space.data().get("mount", {}), "the mount")
    fits = fit_inputs(space.study_path, mount, entry.damper)
    return Job(space.study_path, entry.burst, fits[entry.place[1]])


def tracked(space: Workspace, entry: Entry) -> Tracked | None:
    """Its trace, if that is up to date. A trace from a file is read at once."""
    job, store = Job(space.study_path, entry.burst), Store(space.out)
    if not (outcome := store.current(job)).tracked and entry.burst.trace:
        store.put(job, outcome := run_job(job))
        if outcome.error:
            raise InputError(outcome.error)
    return outcome.tracked


def _fitted(space: Workspace, entry: Entry) -> Analysed | None:
    try:
        return Store(space.out).current(fitting_job(space, entry)).analysed
    except InputError:
        return None


def _with_sensors(series: dict[str, Array], measured: SensorCurves) -> dict[str, Array]:
    """At the times of both records, so that the chart keeps the sensors' peaks."""
    time = np.union1d(series["time"], measured.time_s)
    own = {"measured_load": measured.load_n, "measured_held": measured.transmitted_n}
    if np.isfinite(measured.acceleration_m_s2).any():
        own |= {"speed": measured.velocity_m_s, "acceleration": measured.acceleration_m_s2}
    return {name: np.interp(time, series["time"], values) for name, values in series.items()} | {
        name: np.interp(time, measured.time_s, values, np.nan, np.nan) for name, values in own.items()
    }


def _of_points(table: dict[str, Array]) -> Iterator[tuple[str, Array]]:
    """The named points' columns, each as "KIND:NAME" and as its change from its first value."""
    for column, values in (
        table | {"part_angle_deg": table.get("turn_deg", table["time_s"] * np.nan)}
    ).items():
        for suffix, kind in _POINT_COLUMNS.items():
            if column.endswith(suffix) and (known := np.isfinite(values)).any():
                name = column.removesuffix(suffix).replace("_to_", " to ")
                yield f"{kind}:{name}", values - values[known][0] * (kind != "point")


@lru_cache(maxsize=4)
def _series(csv: str, curves: str | None, sensor_curves: str | None) -> tuple[str, dict[str, Array]]:
    """With the unit of length."""
    from recoillab._burst.signal.kalman_smoother import differentiate

    table = read_columns(csv)
    unit = "mm" if np.isfinite(table["displacement_mm"]).any() else "px"
    series = {"time": table["time_s"], "travel": table[f"displacement_{unit}"]}
    if curves:
        c = Curves(**read_columns(curves))
        series = {
            "time": c.time_s,
            "travel": c.displacement_mm,
            "model": c.model_mm,
            "load": c.load_n,
            "held": c.transmitted_n,
        }
    motion = differentiate(series["time"], series["travel"] / (1e3 if unit == "mm" else 1))
    series |= {"speed": motion.velocity, "acceleration": motion.acceleration}
    if sensor_curves:
        series = _with_sensors(series, SensorCurves(**read_columns(sensor_curves)))
    series |= {name: np.interp(series["time"], table["time_s"], values) for name, values in _of_points(table)}
    return unit, {name: values for name, values in series.items() if np.isfinite(values).any()}


def _thinned(series: dict[str, Array], rows: Array) -> Array:
    """The rows of each stretch's least and greatest in every series, so that no peak is lost."""
    if len(rows) <= _MOST_POINTS:
        return rows
    stretches = np.array_split(rows, _MOST_POINTS // (2 * len(series)))
    extremes = [
        part[np.argmax(np.nan_to_num(way * values[part], nan=-np.inf))]
        for values in series.values()
        for part in stretches
        for way in (-1, 1)
    ]
    return np.unique(extremes)


def _in_words(a: Characterisation) -> str:
    if not a["shots"]:
        return "No rounds were counted."
    count = f"{a['shot_count']} round{'s' * (len(a['shots']) > 1)}"
    rate = f" at {figure(a['rate_rpm'], 4)} rpm" * bool(a["rate_rpm"])
    source = "measured" if a["load_source"] == "sensors" else "estimated"
    if a["load_trusted"]:
        load = f", of {figure(a['impulse_ns'])} N s ({span(a['impulse_ns_ci95'])}), {source}."
    elif a["impulse_range_ns"]:
        load = f". By momentum balance a round gives {span(a['impulse_range_ns'])} N s."
    else:
        load = ". The impulse is incomplete." if a["load"] else ". The load is unknown."
    lines = [f"{count}{rate}{load}"]
    if a["transmitted_force_n"]:
        rough = (
            ""
            if a["transmitted_force_resolved"]
            else "at least "
            if a["load_source"] == "sensors"
            else "about "
        )
        lines.append(f"The peak transmitted force is {rough}{figure(a['transmitted_force_n'])} N, {source}.")
    return " ".join([*lines, *(findings(a["sensors"]) if a["sensors"] else ())])


def describe_motion(space: Workspace, address: str, start: float, end: float) -> Record | None:
    """Between two times. None if it has not been tracked."""
    entry = space.entry(address)
    if (found := tracked(space, entry)) is None:
        return None
    fit = _fitted(space, entry)
    analysis = fit.result if fit else None
    unit, series = _series(found.csv, *((fit.curves_csv, fit.sensor_curves_csv) if fit else (None, None)))
    first, last = np.searchsorted(series["time"], [start, end]).tolist()
    rows = _thinned(series, np.arange(max(first - 1, 0), min(last + 1, len(series["time"]))))
    return {
        "unit": unit,
        "series": {name: np.round(values[rows], _DECIMALS) for name, values in series.items()},
        "is_long": len(series["time"]) > _MOST_POINTS,
        "axis_deg": found.axis_deg,
        "fit": analysis and _in_words(analysis),
        "warnings": [*found.warnings, *(analysis["warnings"] if analysis else ())],
    }
