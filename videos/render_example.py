"""Render the example's clips, their truth and their calibration again: python -m videos.render_example"""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from recoillab import calibrate
from recoillab._synthetic import Burst, Knock, fire
from tests.perspective import Clip, View
from vision.encode import write_mp4

HERE = Path(__file__).parent
FINE_FPS = 5000  # of the simulated motion, so that each exposure can be blurred
LATER_KNOCKS = (Knock(delay=0.042, impulse=15, length=0.006), Knock(delay=0.098, impulse=-6, length=0.005))
MOUNT = Burst(impulse=53, pulse=0.009, knocks=LATER_KNOCKS, stop_stiffness=3e6, tail=0.22)
VIEW = View(
    size=(320, 260),
    fixed_marker_mm=60.01,
    yaw_deg=20,
    pitch_deg=6,
    focal=2.2,
    fps=1000,
    flash=True,
    noise=1.5,
)
CLIPS = {
    "soft": (
        replace(MOUNT, damping=(800, 1300), stiffness=16_000, preload=240, seed=1),
        replace(VIEW, seed=1),
    ),
    "medium": (
        replace(MOUNT, damping=(2500, 2550), stiffness=20_500, preload=265, weak_shot=6, seed=2),
        replace(VIEW, smoke=0.5, seed=2),
    ),
    "hard": (
        replace(MOUNT, damping=(1500, 1500), stiffness=40_000, preload=600, seed=3),
        replace(VIEW, shake_px=1.5, seed=3),
    ),
}

if __name__ == "__main__":
    truths = {}
    for name, (burst, view) in CLIPS.items():
        truth = fire(burst)
        fine = fire(replace(burst, fps=FINE_FPS))
        motion = partial(np.interp, xp=fine.time_s, fp=fine.displacement_mm)
        clip = Clip(view, motion, len(truth.time_s) / view.fps, onsets=truth.onsets_s + 0.001)
        write_mp4(HERE / f"{name}.rendered.mp4", clip, crf=21)
        truths[name] = {
            "rate_rpm": round(truth.rate_rpm, 3),
            "transmitted_force_n": round(truth.transmitted_force_n),
        }
        truths[name] |= {
            key: getattr(truth, key).round(4).tolist() for key in ("onsets_s", "impulses_ns", "peaks_mm")
        }
    lines = ",\n".join(f' "{name}": {json.dumps(truth)}' for name, truth in truths.items())
    (HERE / "truth.json").write_text(f"{{\n{lines}\n}}\n")
    plane = {key: np.round(points, 2).tolist() for key, points in clip.plane().items()}
    calibrate(HERE.parent / "calibration" / "example.json", **plane, point_sd_px=0.2)
