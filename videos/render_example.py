"""Render the example's clips, their truth and their calibration again: python videos/render_example.py"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from recoillab import calibrate
from recoillab._synthetic import Burst, Knock, fire
from vision.encode import write_mp4
from vision.render import Scene, render

HERE = Path(__file__).parent
MARKS, MARKS_APART_MM = ((60, 178), (158, 178)), 42
LATER_KNOCKS = (Knock(delay=0.042, impulse=15, length=0.006), Knock(delay=0.098, impulse=-6, length=0.005))
MOUNT = Burst(impulse=53, pulse=0.009, knocks=LATER_KNOCKS, stop_stiffness=3e6, tail=0.22)
SCENE = Scene(scale_marks=MARKS, flicker=0.02)
CLIPS = {
    "soft": (
        replace(MOUNT, damping=(800, 1300), stiffness=16_000, preload=240, seed=1),
        replace(SCENE, seed=1),
    ),
    "medium": (
        replace(MOUNT, damping=(2500, 2550), stiffness=20_500, preload=265, weak_shot=6, seed=2),
        replace(SCENE, smoke=0.5, seed=2),
    ),
    "hard": (
        replace(MOUNT, damping=(1500, 1500), stiffness=40_000, preload=600, seed=3),
        replace(SCENE, shake_px=1.5, seed=3),
    ),
}

if __name__ == "__main__":
    truths = {}
    for name, (burst, scene) in CLIPS.items():
        truth = fire(burst)
        shifts = np.outer(truth.displacement_mm * (MARKS[1][0] - MARKS[0][0]) / MARKS_APART_MM, [1, 0])
        since = truth.time_s[:, None] - truth.onsets_s - 0.001
        flash = np.sum(np.where((since >= 0) & (since < 0.004), 0.8 - 200 * since, 0), axis=1)
        write_mp4(HERE / f"{name}.rendered.mp4", render(scene, shifts, flash=flash), crf=21)
        truths[name] = {
            "rate_rpm": round(truth.rate_rpm, 3),
            "transmitted_force_n": round(truth.transmitted_force_n),
        }
        truths[name] |= {
            key: getattr(truth, key).round(4).tolist() for key in ("onsets_s", "impulses_ns", "peaks_mm")
        }
    lines = ",\n".join(f' "{name}": {json.dumps(truth)}' for name, truth in truths.items())
    (HERE / "truth.json").write_text(f"{{\n{lines}\n}}\n")
    calibrate(
        HERE.parent / "calibration" / "example.json",
        points_px=MARKS,
        length_mm=MARKS_APART_MM,
        point_sd_px=0.2,
    )
