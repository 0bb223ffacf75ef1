import cv2
import numpy as np
import pytest
from pytest import approx

from recoillab import InputError, calibrate, track
from tests.support import SHARED, SMALL_BOX, moving, needs_shared, ramp, write_video
from vision.calibration import Calibration
from vision.lens import Lens, board_points, fit_lens
from vision.types import VisionError

CAMERA = np.array([[600, 0, 330], [0, 610, 235], [0, 0, 1.0]])
DISTORTION = np.array([-0.28, 0.08, 0.001, -0.002, 0.0])


def seen(points_mm, turn=(0.3, -0.4, 0.1), place=(-80, -50, 400)):
    """OpenCV's own projection of points on a plane."""
    points = np.pad(np.array(points_mm, float), ((0, 0), (0, 1)))
    return cv2.projectPoints(points, np.array(turn, float), np.array(place, float), CAMERA, DISTORTION)[
        0
    ].reshape(-1, 2)


def test_two_points_and_their_uncertainty_reach_the_millimetres(tmp_path):
    written = calibrate(tmp_path / "c.json", points_px=[(10, 20), (108, 20)], length_mm=42, length_sd_mm=0.1)
    relative = 0.0075980639  # checked against simulated clicks below
    assert (written["mm_per_px"], written["scale_rel_sd"]) == pytest.approx((42 / 98, relative))
    trace = track(write_video(tmp_path / "a.avi", moving()), roi=SMALL_BOX, calibration=tmp_path / "c.json")
    assert trace.displacement_mm == pytest.approx(ramp()[:, 0] * 42 / 98, abs=0.01)
    assert trace.uncertainty_mm[-1] == pytest.approx(relative * trace.displacement_mm[-1], rel=0.01)
    assert 0 < trace.uncertainty_mm[2] < 0.005


@pytest.mark.parametrize("length_sd_mm", [0, 0.1, 0.6])
def test_the_stated_scale_uncertainty_is_the_scatter_of_repeated_calibrations(length_sd_mm):
    rng, ends = np.random.default_rng(0), ((10, 20), (108, 20))
    clicks = rng.normal(ends, 0.5, (200_000, 2, 2))
    scales = rng.normal(42, length_sd_mm, len(clicks)) / np.hypot(*(clicks[:, 1] - clicks[:, 0]).T)
    stated = Calibration(points_px=ends, length_mm=42, length_sd_mm=length_sd_mm).relative_sd()
    assert stated == pytest.approx(scales.std() / scales.mean(), rel=0.005)


def test_a_tilted_plane_behind_a_distorting_lens():
    lens = Lens(
        width=640, height=480, fx=600, fy=610, cx=330, cy=235, distortion=tuple(DISTORTION), rms_px=0, views=9
    )
    corners, inside = ((0, 0), (200, 0), (200, 120), (0, 120)), [(30, 40), (170, 90)]
    plane = Calibration(points_px=tuple(map(tuple, seen(corners))), points_mm=corners, lens=lens)
    assert plane.to_mm(seen(inside)) == pytest.approx(np.array(inside), abs=1e-3)
    assert 0.0005 < plane.relative_sd(seen(inside)) < 0.01


def test_undistortion_inverts_the_lens_equation_to_double_precision_and_keeps_gaps():
    k1, k2, p1, p2, k3 = distortion = (-0.28, 0.08, 0.001, -0.002, 0.01)
    lens = Lens(
        width=640, height=480, fx=600, fy=610, cx=330, cy=235, distortion=distortion, rms_px=0, views=9
    )
    x, y = np.mgrid[-0.65:0.65:9j, -0.5:0.5:7j].reshape(2, -1)
    x[5] = y[5] = np.nan
    r2 = x * x + y * y
    radial = 1 + k1 * r2 + k2 * r2**2 + k3 * r2**3
    bent_x = x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)
    bent_y = y * radial + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y
    bent, ideal = (np.column_stack(pair) * [600, 610] + [330, 235] for pair in ((bent_x, bent_y), (x, y)))
    assert lens.undistort(bent) == pytest.approx(ideal, abs=1e-10, nan_ok=True)
    assert np.isnan(lens.undistort(np.full((2, 2), np.nan))).all()


def test_a_plane_follows_its_projective_equation_and_keeps_gaps():
    """The four pairs fix (X, Y) = (x, y) / (1 + x / 256)."""
    plane = Calibration(
        points_px=((0, 0), (256, 0), (256, 128), (0, 128)), points_mm=((0, 0), (128, 0), (128, 64), (0, 128))
    )
    points = np.array([[10.123456789, 20.987654321], [np.nan, np.nan], [300.1, -7.3]])
    assert plane.to_mm(points) == pytest.approx(points / (1 + points[:, :1] / 256), abs=1e-9, nan_ok=True)


def test_lens_is_recovered_from_views():
    rng, board = np.random.default_rng(0), 20 * board_points((9, 6))
    views = [seen(board, rng.uniform(-0.5, 0.5, 3), (*rng.uniform(-130, -10, 2), 380)) for _ in range(12)]
    lens = fit_lens(views, (9, 6), 640, 480)
    assert (lens.fx, lens.cy, lens.distortion[0]) == pytest.approx((600, 235, -0.28), rel=2e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"points_px": [(1, 1), (1, 1)], "length_mm": 5}, "2 px apart"),
        ({"points_px": [(0, 0), (9, 9)], "length_mm": float("nan")}, "length_mm"),
        (
            {"points_px": [(0, 0), (10, 0), (20, 0), (5, 9)], "points_mm": [(0, 0), (1, 0), (1, 1), (0, 1)]},
            "plane",
        ),
        (
            {
                "points_px": [(0, 0), (90, 0), (0, 90), (90, 90)],
                "points_mm": [(0, 0), (9, 0), (9, 9), (0, 9)],
            },
            "same order",
        ),
        ({}, "give two points"),
    ],
)
def test_bad_calibrations(tmp_path, arguments, words):
    with pytest.raises(InputError, match=words):
        calibrate(tmp_path / "c.json", **arguments)
    assert not list(tmp_path.iterdir())


@needs_shared
def test_real_chessboard(tmp_path):
    result = calibrate(
        tmp_path / "c.json", chessboards=[SHARED / "camera-files" / "chessboard"], square_mm=25
    )
    assert result["lens"]["rms_px"] <= 0.25
    assert (result["lens"]["views"], result["lens"]["fx"]) == (13, pytest.approx(532.8, abs=2))
    assert result["plane_residual_px"] < 0.25


def test_a_point_beyond_the_lens_models_inverse_is_refused():
    """r (1 - 0.4 r²) is at most 0.61, so nothing is seen further than 213 px from the centre."""
    lens = Lens(
        width=640,
        height=480,
        fx=350,
        fy=350,
        cx=320,
        cy=240,
        distortion=(-0.4, 0, 0, 0, 0),
        rms_px=0,
        views=9,
    )
    assert lens.undistort(np.array([[320 + 350 * 0.45, 240]])) == approx(np.array([[320 + 350 * 0.5, 240]]))
    with pytest.raises(VisionError, match="does not hold at 560,240"):
        lens.undistort(np.array([[560.0, 240]]))
