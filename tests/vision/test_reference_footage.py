"""Footage made by others: rendered bursts with exact truth, and real clips with marks."""

import numpy as np
import pandas as pd
import pytest

from recoillab import characterise, track
from tests.reference import real_clip, rendered_clip
from tests.support import SHARED, needs_shared

pytestmark = needs_shared
BEST_PEER_PX = {"clean": 0.020, "flash-smoke": 0.025, "rear-stop": 0.027, "shake-tilt": 0.046}


@pytest.mark.parametrize(("name", "with_box"), [*((name, True) for name in BEST_PEER_PX), ("clean", False)])
def test_rendered_bursts(name, with_box):
    trace, truth, visible, error_px = rendered_clip(name, with_box)
    assert np.array_equal(trace.valid, visible)
    assert error_px <= BEST_PEER_PX[name]

    result = characterise(trace, mass_kg=45, stroke_mm=19.5)
    shots = pd.DataFrame(result["shots"])
    assert len(shots) == 10
    assert result["rate_rpm"] == pytest.approx(truth["rate_rpm"], rel=0.003)
    assert result["impulse_ns"] == pytest.approx(np.mean(truth["impulses_ns"]), rel=0.02)
    assert result["impulse_ns_ci95"][0] < np.mean(truth["impulses_ns"]) < result["impulse_ns_ci95"][1]
    assert shots.impulse_ns.tolist() == pytest.approx(truth["impulses_ns"], rel=0.05)
    assert shots.peak_mm.tolist() == pytest.approx(truth["peaks_mm"], abs=0.05)
    assert shots.hit_rear_stop.tolist() == truth["hit_rear_stop"]
    assert shots.weak.tolist() == [i == truth["scene"]["weak_shot"] for i in range(10)]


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
    trace, error = real_clip(name)
    assert trace.valid.sum() >= least_valid
    assert np.nanmax(np.hypot(*(error - error[0]).T)) <= limit_px  # a mark need not be at the box's centre


def test_a_small_block_is_followed_down_its_slope_as_its_looks_change():
    trace = real_clip("slide_240fps")[0]
    assert trace.valid[:350].mean() > 0.95


def test_a_real_cart_is_found_and_not_the_hand_that_lets_it_go():
    folder = SHARED / "real-footage" / "bouncing_cart"
    trace, marks = track(folder / "video.mov"), pd.read_csv(folder / "check_ncc.csv")
    assert trace.valid.mean() > 0.9
    assert np.nanstd(trace.x_px[marks.frame] - marks.x_px) < 2  # of 317 px, over which the view of it changes
