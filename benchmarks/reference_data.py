"""Accuracy on the reference data that lies beside the checkout, in ../shared/data.

Usage: python -m benchmarks.reference_data
"""

import json

import numpy as np
import pandas as pd

from benchmarks.common import row
from recoillab import analyse_rig, characterise
from recoillab._burst.signal.kalman_smoother import differentiate
from tests.reference import real_clip, rendered_clip
from tests.support import SHARED
from vision.holes import propose_holes
from vision.readers.images import read_image


def rendered():
    row(
        "Clip",
        "Valid of visible",
        "Hidden but valid",
        "px RMS",
        "Shots",
        "Rate",
        "Mean impulse",
        "Worst shot",
        "Worst peak, mm",
        "Peak force",
    )
    for name, with_box in [
        *((n, True) for n in ("clean", "flash-smoke", "rear-stop", "shake-tilt")),
        ("clean", False),
    ]:
        trace, truth, visible, error = rendered_clip(name, with_box)
        r = characterise(trace, mass_kg=45, stroke_mm=19.5)
        shots = pd.DataFrame(r["shots"])
        shares = (
            r["rate_rpm"] / truth["rate_rpm"],
            r["impulse_ns"] / np.mean(truth["impulses_ns"]),
            shots.impulse_ns / truth["impulses_ns"],
        )
        row(
            name + ", no box" * (not with_box),
            f"{trace.valid[visible].sum()} of {visible.sum()}",
            trace.valid[~visible].sum(),
            f"{error:.4f}",
            len(shots),
            *(f"{np.max(np.abs(share - 1)):.3%}" for share in shares),
            f"{np.abs(shots.peak_mm - truth['peaks_mm']).max():.3f}",
            f"{r['peak_force_n'] / truth['mean_peak_force_n'] - 1:+.1%}",
        )


def mounts():
    row(
        "Trace",
        "Rounds",
        "Rate",
        "Mean impulse",
        "In its interval",
        "Transmitted force",
        "Rear contacts right",
    )
    for file in sorted((SHARED / "mount-traces").glob("*.truth.json")):
        name, truth = file.name.partition(".")[0], json.loads(file.read_text())
        r = characterise(file.with_name(f"{name}.csv"), mass_kg=45, stroke_mm=19.5)
        row(
            name,
            r["shot_count"],
            f"{r['rate_rpm'] / truth['rate_rpm'] - 1:+.3%}",
            f"{r['impulse_ns'] / truth['impulse_ns'] - 1:+.2%}",
            r["impulse_ns_ci95"][0] < truth["impulse_ns"] < r["impulse_ns_ci95"][1],
            f"{r['transmitted_force_n'] / truth['transmitted_force_n'] - 1:+.1%}",
            [shot["hit_rear_stop"] for shot in r["shots"]] == truth["hit_rear_stop"],
        )


def film():
    path = SHARED / "film-and-accelerometer" / "pendulum-impact.csv"
    time, angle, measured = np.loadtxt(path, delimiter=",", skiprows=1).T
    found = differentiate(time, angle).acceleration
    row("Film against accelerometer, rad/s2 RMS", f"{np.sqrt(np.nanmean((found - measured) ** 2)):.1f}")
    row("Share of the peak", f"{np.nanmax(np.abs(found)) / np.nanmax(np.abs(measured)):.2f}")


def real():
    row("Clip", "Valid frames", "Worst distance from a mark, px", "The same, less the first frame's offset")
    for folder in sorted((SHARED / "real-footage").iterdir()):
        trace, error = real_clip(folder.name)
        if error is None:  # a block sliding from rest: against a parabola, from when the hand has let go
            sliding = trace.valid & (trace.displacement_px > 10)
            fitted = np.polynomial.Polynomial.fit(trace.time_s[sliding], trace.displacement_px[sliding], 2)
            figures = (
                "no marks",
                (
                    f"{np.abs(fitted(trace.time_s[sliding]) - trace.displacement_px[sliding]).max():.2f} "
                    "from a parabola"
                ),
            )
        else:
            figures = (f"{np.nanmax(np.hypot(*e.T)):.2f}" for e in (error, error - error[0]))
        row(folder.name, f"{trace.valid.sum()} of {len(trace.valid)}", *figures)


def holes_and_rig():
    folder = SHARED / "target-photo"
    labels = np.array(
        [
            (h["x"], h["y"])
            for h in json.loads((folder / "raspi_ground_truth_holes.json").read_text())["holes"]
        ]
    )
    photo = read_image(folder / "raspi_frame_0930_all_10_shots_corrected.jpg", colour=True)
    row("Hole diameter given, px", "Labelled holes found", "False, within the rings", "Marks outside them")
    for diameter in (28, 32, 36, 40):
        found = propose_holes(photo, diameter)
        near, inside = (
            np.linalg.norm(labels[:, None] - found, axis=2) < 16,
            np.hypot(*(found - [941, 1290]).T) < 705,
        )
        row(diameter, near.any(axis=1).sum(), np.sum(inside & ~near.any(axis=0)), np.sum(~inside))
    truth = {
        "frequency_hz": 10,
        "stroke_mm": 19,
        "energy_per_cycle_j": 24.94,
        "stiffness_n_m": 1e4,
        "damping_compression_ns_m": 1700,
        "damping_extension_ns_m": 1100,
        "damping_exponent": 1,
    }
    for log in sorted((SHARED / "rig-files").glob("*.csv")):
        result = analyse_rig(log)
        row(log.name, f"worst error {max(abs(result[key] / value - 1) for key, value in truth.items()):.2%}")


if __name__ == "__main__":
    rendered()
    mounts()
    film()
    real()
    holes_and_rig()
