"""The files that `characterise --out` writes."""

from __future__ import annotations

import numpy as np

from recoillab._base.arrays import Array
from recoillab._base.files import to_json
from recoillab._base.results import published
from recoillab._base.trace import columns_csv
from recoillab._burst.result import Analysis, Characterisation, Curves, SensorCurves
from recoillab._burst.signal.kalman_smoother import Kinematics, differentiate
from recoillab._report import burst_plots as plots
from recoillab._report.pages import page
from recoillab._tables.loads import load_csv

NAMES = ("report.html", "motion.csv", "load.csv", "burst.json", "sensor-motion.csv")
_DECIMALS = {"time_s": 9, "round": 0, "displacement_mm": 6, "velocity_m_s": 9, "acceleration_m_s2": 7}
_FORCE_DECIMALS = 4


def sensor_csv(measured: SensorCurves) -> str:
    return columns_csv(
        {key: (values, _DECIMALS.get(key, _FORCE_DECIMALS)) for key, values in vars(measured).items()}
    )


def _has(values: Array) -> bool:
    return bool(np.isfinite(values).any())


def motion_at_samples(curves: Curves, measured: SensorCurves | None) -> dict[str, Array]:
    """The columns of motion.csv.

    What the sensors give takes the place of the trace's and the model's estimates.
    """
    motion = differentiate(curves.time_s, curves.displacement_mm / 1e3)
    columns = {
        "time_s": curves.time_s,
        "displacement_mm": curves.displacement_mm,
        "velocity_m_s": motion.velocity,
        "acceleration_m_s2": motion.acceleration,
        "model_mm": curves.model_mm,
        "load_n": curves.load_n,
        "transmitted_n": curves.transmitted_n,
    }
    for key in ("velocity_m_s", "acceleration_m_s2", "load_n", "transmitted_n"):
        if measured and _has(values := getattr(measured, key)):
            reach = measured.time_s[1] - measured.time_s[0]
            outside = np.abs(curves.time_s - np.clip(curves.time_s, *measured.time_s[[0, -1]])) > reach
            columns[key] = np.where(outside, np.nan, np.interp(curves.time_s, measured.time_s, values))
    return columns


def burst_pictures(
    result: Characterisation,
    curves: Curves,
    measured: SensorCurves | None,
    stroke_mm: float | None,
    *,
    spectrum: bool = True,
) -> dict[str, str]:
    """SVG text by name, for whatever there is to plot."""
    pictures = {}
    if traced := _has(curves.displacement_mm):
        pictures["fit"] = plots.fit_plot(result, curves, stroke_mm)
        pictures |= {"spectrum": plots.spectrum_plot(result, curves)} if spectrum else {}
    if measured and _has(measured.acceleration_m_s2):
        motion = Kinematics(measured.displacement_mm / 1e3, measured.velocity_m_s, measured.acceleration_m_s2)
        pictures["fused"] = plots.kinematics_plot(result, measured.time_s, motion)
    elif traced:
        motion = differentiate(curves.time_s, curves.displacement_mm / 1e3)
        pictures["kinematics"] = plots.kinematics_plot(result, curves.time_s, motion)
    if measured and _has(measured.transmitted_n):
        pictures["measured"] = plots.measured_forces_plot(result, measured, curves)
        pictures |= {"absorber": plots.absorber_plot(measured)} if traced else {}
    elif result["load"]:
        pictures["forces"] = plots.forces_plot(result, curves)
    if load := result["load"]:
        pictures["round"] = plots.round_plot(load, result["frequency_hz"], result["load_trusted"])
    return pictures


def burst_files(name: str, analysis: Analysis, stroke_mm: float | None) -> dict[str, str]:
    """Text by file name. Without a load's history there is no load.csv."""
    result, measured = analysis.result, analysis.sensor_curves
    columns = motion_at_samples(analysis.curves, measured)
    decimals = _DECIMALS | {"model_mm": _DECIMALS["displacement_mm"]}
    motion = columns_csv(
        {key: (values, decimals.get(key, _FORCE_DECIMALS)) for key, values in columns.items()}
    )
    files = {"motion.csv": motion, "burst.json": to_json(published(result))}
    if load := result["load"]:
        files["load.csv"] = load_csv(load["time_s"], load["force_n"])
    if measured:
        files["sensor-motion.csv"] = sensor_csv(measured)
    pictures = burst_pictures(result, analysis.curves, measured, stroke_mm)
    return files | {"report.html": page("burst.html", name=name, r=result, pictures=pictures)}
