"""Oblique views without a printed marker, bands of light, a camera that moves, and poorly fixed positions."""

import math

import cv2
import numpy as np
import pytest
from pytest import approx

from recoillab import calibrate, track
from tests.perspective import Clip
from tests.support import write_photron
from tests.vision.test_marker import codes, filmed
from vision.encode import write_mp4
from vision.tracking import track_boxes
from vision.types import Box


def plane_of(tmp_path, clip):
    calibrate(tmp_path / "plane.json", **clip.plane())
    return tmp_path / "plane.json"


@pytest.mark.parametrize("offset_mm", [0, 22])
def test_a_plane_is_applied_where_the_pixels_were_measured(tmp_path, offset_mm):
    sticker = np.full((90, 140), 0.2)
    sticker[20:70, :45] = cv2.GaussianBlur(np.random.default_rng(0).normal(size=(50, 45)), (0, 0), 2.5) > 0
    clip, path = filmed(tmp_path, sticker=sticker, yaw_deg=35, focal=1.2)
    trace = track(
        path, roi=clip.box(offset_mm - 20, 0, (40 + 3 * offset_mm, 50)), calibration=plane_of(tmp_path, clip)
    )
    assert trace.displacement_mm == approx(clip.travel, abs=0.005 * clip.travel.max())
    assert trace.displacement_mm.max() == approx(clip.travel.max(), rel=0.003)
    assert trace.warnings == ()


@pytest.mark.parametrize("rock_deg", [0, 1.5])
def test_only_a_true_pitch_shows_as_a_turn(tmp_path, rock_deg):
    clip, path = filmed(tmp_path, face="speckle", yaw_deg=30, pitch_deg=20, focal=1.2, rock_deg=rock_deg)
    trace = track(path, roi=clip.box(), calibration=plane_of(tmp_path, clip))
    assert trace.turn_deg == approx(rock_deg * clip.travel / clip.view.travel_mm, abs=0.12)
    assert ("part-pitches" in codes(track(path, roi=clip.box(), mm_per_px=1))) == bool(rock_deg)


@pytest.mark.parametrize(("yaw_deg", "focal"), [(0, 2), (25, 2), (-35, 1.3), (30, 5)])
def test_a_scale_from_two_points_is_questioned_in_an_oblique_view(tmp_path, yaw_deg, focal):
    clip, path = filmed(tmp_path, face="speckle", yaw_deg=yaw_deg, focal=focal)
    calibrate(tmp_path / "two.json", points_px=[clip.pixel(0, -25), clip.pixel(0, 25)], length_mm=50)
    trace = track(path, roi=clip.box(), calibration=tmp_path / "two.json")
    error = clip.travel.max() / np.nanmax(trace.displacement_mm) - 1
    assert ("view-is-oblique" in codes(trace)) == bool(yaw_deg) != ("scale-not-along-travel" in codes(trace))
    assert abs(error) < 2 * trace.scale_rel_sd
    if focal == 2 and yaw_deg:  # the usual lens
        assert trace.diagnostics[0].parameters["usual"] == approx(error, abs=0.025)


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("changes", [{"bands": 0.35}, {"focal": 0.9, "yaw_deg": 35, "travel_mm": 28}])
def test_speckle_under_bands_of_light_or_shrinking_is_no_outline(tmp_path, changes, given):
    clip, path = filmed(tmp_path, face="speckle", rounds=2, **changes)
    trace = track(path, roi=clip.box() if given else None, calibration=plane_of(tmp_path, clip))
    assert "followed-by-outline" not in codes(trace)
    assert trace.valid.mean() > 0.97
    assert np.nanmax(np.abs(trace.displacement_mm - clip.travel)) < 0.01 * clip.travel.max()


def test_a_moving_camera_is_found_with_a_given_box_and_the_proposed_reference_removes_it(tmp_path):
    clip, path = filmed(tmp_path, face="speckle", yaw_deg=0, shake_px=1.5)
    options = {"roi": clip.box(), "calibration": plane_of(tmp_path, clip)}
    shaken = track(path, **options)
    assert "camera-moves" in codes(shaken)
    steady = track(path, reference_roi=shaken.proposed_reference_roi, **options)
    assert "camera-moves" not in codes(steady)
    assert steady.displacement_mm == approx(clip.travel, abs=0.08)


def test_a_part_that_fills_the_image_is_not_taken_for_a_moving_camera(tmp_path):
    clip = Clip(face="speckle", marker_px=330, size=(240, 160), travel_mm=4, yaw_deg=0, fps=240)
    assert codes(track(write_photron(tmp_path / "a.cih", clip), roi=clip.box(), mm_per_px=1)) == []


def drawn(shapes, rng, size=(260, 140)):
    """Polygons on a light ground, with noise."""
    image = np.full((4 * size[1], 4 * size[0]), 200, np.uint8)
    for corners, shade in shapes:
        cv2.fillPoly(
            image, [np.round(16 * (4 * np.array(corners) + 1.5)).astype(np.int32)], shade, cv2.LINE_AA, 4
        )
    small = cv2.GaussianBlur(
        cv2.resize(image, size, interpolation=cv2.INTER_AREA).astype(np.float32), (0, 0), 0.8
    )
    return np.clip(small + rng.normal(0, 1.5, small.shape), 0, 255).astype(np.uint8)


def rectangle(x, y, w, h):
    return np.array([(x, y), (x + w, y), (x + w, y + h), (x, y + h)], float)


@pytest.mark.parametrize("seed", range(3))
def test_a_box_does_not_slide_along_a_long_edge_when_its_one_feature_is_gone(seed):
    rng, shifts = np.random.default_rng(seed), np.r_[np.zeros(5), 4.0 * np.arange(8), np.full(12, 28)]
    frames = [
        drawn(
            [
                (rectangle(20 + shift, 40, 200, 40), 50),
                (rectangle(110 + shift, 43, 20, 8), 25 if i < 12 else 50),
            ],
            rng,
        )
        for i, shift in enumerate(shifts)
    ]
    (found,) = track_boxes(frames, {"box": Box(103, 36, 34, 20)})
    errors = found.centres[:, 0] - found.box.centre[0] - shifts
    assert np.isfinite(errors[:6]).all() and np.nanmax(np.abs(errors)) < 1


@pytest.mark.parametrize(("swing_deg", "shade", "side", "wall"), [(20, 160, 40, 0), (8, 150, 26, 60)])
def test_a_pendulum_stays_valid_at_the_far_end_of_its_swing(tmp_path, swing_deg, shade, side, wall):
    """The first turns by 40 degrees. The second is plain and faint, and is followed by its outline."""
    rng, angles = np.random.default_rng(0), np.radians(swing_deg) * np.cos(np.linspace(0, 2 * np.pi, 90))
    turns = np.array([[[math.cos(a), math.sin(a)], [-math.sin(a), math.cos(a)]] for a in angles])
    rod, bob, pivot = rectangle(-1, 0, 2, 200), rectangle(-12, 150, 24, 22), [130, -80]
    ground = wall * cv2.GaussianBlur(rng.normal(size=(140, 260)), (0, 0), 3)
    frames = (
        drawn([(rod @ turn + pivot, 90), (bob @ turn + pivot, shade)], rng)
        + ground * (drawn([(bob @ turn + pivot, 0)], rng) > 100)
        for turn in turns
    )
    write_mp4(tmp_path / "a.mp4", (np.uint8(np.clip(frame, 0, 255)) for frame in frames), crf=24)
    truth = [0, 161] @ turns + pivot
    trace = track(tmp_path / "a.mp4", roi=(*np.round(truth[0] - side / 2 + 0.5), side, side))
    errors = np.hypot(
        *(np.column_stack([trace.x_px, trace.y_px]) - Box(*trace.roi).centre - truth + truth[0]).T
    )
    assert trace.valid.mean() > 0.97 and np.nanmax(errors) < 1
