"""The files that `characterise --out` writes."""

from __future__ import annotations

from recoillab._base.files import to_json
from recoillab._base.trace import columns_csv
from recoillab._burst.result import Characterisation, Curves
from recoillab._burst.smoother import Kinematics, differentiate
from recoillab._report import burst_plots as plots
from recoillab._report.pages import page
from recoillab._tables.loads import load_csv

NAMES = ("report.html", "motion.csv", "load.csv", "burst.json")


def _motion_csv(curves: Curves, motion: Kinematics) -> str:
    columns = {
        "time_s": (curves.time_s, 9),
        "displacement_mm": (curves.displacement_mm, 6),
        "velocity_m_s": (motion.speed, 9),
        "acceleration_m_s2": (motion.acceleration, 7),
        "model_mm": (curves.model_mm, 6),
        "load_n": (curves.load_n, 3),
        "transmitted_n": (curves.transmitted_n, 3),
    }
    return columns_csv(columns)


def burst_pictures(
    result: Characterisation, curves: Curves, stroke_mm: float | None, *, spectrum: bool = True
) -> tuple[dict[str, str], Kinematics]:
    """SVG text by name, and the speed and acceleration that were worked out for it."""
    motion = differentiate(curves.time_s, curves.displacement_mm / 1e3)
    pictures = {
        "fit": plots.fit_plot(result, curves, stroke_mm),
        "kinematics": plots.kinematics_plot(result, curves.time_s, motion),
    }
    if spectrum:
        pictures["spectrum"] = plots.spectrum_plot(result, curves)
    if load := result["load"]:
        pictures["forces"] = plots.forces_plot(result, curves)
        pictures["round"] = plots.round_plot(load, result["frequency_hz"])
    return pictures, motion


def burst_files(
    name: str, result: Characterisation, curves: Curves, stroke_mm: float | None
) -> dict[str, str]:
    """Text by file name. Without a trusted load there is no load.csv."""
    pictures, motion = burst_pictures(result, curves, stroke_mm)
    files = {"motion.csv": _motion_csv(curves, motion), "burst.json": to_json(result)}
    if load := result["load"]:
        files["load.csv"] = load_csv(load["time_s"], load["force_n"])
    return files | {"report.html": page("burst.html", name=name, r=result, pictures=pictures)}
