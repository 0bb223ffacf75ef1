"""Footage made by others: rendered bursts with exact truth, and real clips with marks."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from recoillab import characterise, track
from tests.support import SHARED, needs_shared

pytestmark = needs_shared
BEST_PEER_PX = {"clean": 0.020, "flash-smoke": 0.025, "rear-stop": 0.027, "shake-tilt": 0.046}


@pytest.mark.parametrize(("name", "with_box"), [*((name, True) for name in BEST_PEER_PX), ("clean", False)])
def test_rendered_bursts(name, with_box):
    stem = SHARED / "synthetic-footage" / name
    truth, frames = (
        json.loads(stem.with_suffix(".truth.json").read_text()),
        pd.read_csv(stem.with_suffix(".truth.csv")),
    )
    scene = truth["scene"]
    trace = track(
        stem.with_suffix(".avi"),
        roi=truth["roi"] if with_box else None,
        reference_roi=truth["reference_roi"] if scene["shake_px"] else None,
        fps=scene["fps"],
        mm_per_px=scene["mm_per_px"],
    )
    assert np.array_equal(trace.valid, frames.visible == 1)
    error = (trace.displacement_mm - frames.displacement_mm.to_numpy())[trace.valid] / scene["mm_per_px"]
    assert np.sqrt(np.mean(error**2)) <= BEST_PEER_PX[name]

    result = characterise(trace, mass_kg=45, stroke_mm=19.5)
    shots = pd.DataFrame(result["shots"])
    assert len(shots) == 10
    assert result["rate_rpm"] == pytest.approx(truth["rate_rpm"], rel=0.003)
    assert result["impulse_ns"] == pytest.approx(np.mean(truth["impulses_ns"]), rel=0.02)
    assert shots.impulse_ns.tolist() == pytest.approx(truth["impulses_ns"], rel=0.05)
    assert shots.peak_mm.tolist() == pytest.approx(truth["peaks_mm"], abs=0.05)
    assert shots.hit_rear_stop.tolist() == truth["hit_rear_stop"]
    assert shots.weak.tolist() == [i == scene["weak_shot"] for i in range(10)]


@pytest.mark.parametrize(
    ("name", "limit_px", "least_valid"),
    [
        ("bouncing_cart", 1.5, 328),
        ("two_carts", 2, 15),
        ("ball_toss", 2, 11),
        ("photron_ball_12bit", 0.1, 15),
        ("ball_slow", 5, 15),
        ("bicycle_wheel", 5, 1),
    ],
)
def test_real_clips_are_followed_or_flagged(name, limit_px, least_valid):
    folder = SHARED / "real-footage" / name
    *box, start = map(
        int,
        re.search(
            r"box: (\d+),(\d+),(\d+),(\d+) at frame (\d+)", (folder / "SOURCE.txt").read_text()
        ).groups(),
    )
    trace = track(
        next(p for p in folder.iterdir() if p.suffix in (".mp4", ".mov", ".cihx")), roi=box, start=start
    )
    marks = pd.read_csv(next(folder.glob("*.csv")))
    error = (
        np.column_stack([trace.x_px, trace.y_px])[marks.frame - start] - marks[["x_px", "y_px"]].to_numpy()
    )
    assert trace.valid.sum() >= least_valid
    assert np.nanmax(np.hypot(*(error - error[0]).T)) <= limit_px  # a mark need not be at the box's centre
