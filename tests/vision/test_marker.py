"""The printed marker, from its file to a trace in perspective."""

import hashlib
import math
import shutil
import subprocess

import cv2
import numpy as np
import pytest
from PIL import Image
from pytest import approx

from benchmarks.marker_sweep import score
from recoillab import InputError, track, write_marker
from tests.perspective import Clip
from tests.scenes import Film, random_stage
from tests.support import cli_json, write_photron
from vision._marker.detection import find_markers
from vision._marker.pattern import cells_of, read_width

QUICK = {"fps": 240, "size": (320, 200)}


def codes(trace):
    return [note.code for note in trace.diagnostics]


def filmed(tmp_path, **changes):
    clip = Clip(**QUICK | changes)
    return clip, write_photron(tmp_path / "a.cih", clip, rate=240)


def test_markers_that_have_been_printed_stay_readable():
    assert hashlib.sha256(cells_of(60).astype("u1").tobytes()).hexdigest()[:16] == "21c0b38bb50e31f3"


def test_a_width_is_read_with_half_the_cells_hidden_and_some_wrong():
    rng = np.random.default_rng(0)
    for width in np.round(rng.uniform(10, 650, 20), 2):
        seen = (2 * cells_of(width) - 1) * rng.choice([1, -1, 0], (18, 28), p=[0.47, 0.03, 0.5])
        assert read_width(seen)[0] == width
    assert max(read_width(rng.choice([-1, 1], (18, 28)))[1] for _ in range(20)) < 0.1


def test_the_png_is_filmed_and_tracked_with_no_box_and_no_scale(tmp_path):
    assert cli_json("marker", "--out", tmp_path / "m.png", "--width-mm", 47.5)["width_mm"] == 47.5
    with Image.open(tmp_path / "m.png") as image:
        assert image.width / image.info["dpi"][0] * 25.4 == approx(47.5, rel=1e-4)
        sticker = np.array(image) / 255
    assert sorted(
        cv2.aruco.ArucoDetector(cv2.aruco.getPredefinedDictionary(0))
        .detectMarkers(np.uint8(255 * np.pad(sticker, 50, constant_values=1)))[1]
        .ravel()
    ) == [0, 1, 2, 3]
    clip, path = filmed(tmp_path, sticker=sticker, marker_mm=47.5, yaw_deg=-35)
    result = cli_json("track", path, "--out", tmp_path / "t.csv")
    assert (result["marker_width_mm"], result["valid_frames"]) == (47.5, len(clip.times))
    assert result["travel_mm"] == approx(clip.travel.max(), rel=0.002)


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs Poppler to draw the sheet")
@pytest.mark.parametrize(("width", "count"), [(60, 2), (250, 1)])
def test_the_sheet_is_true_to_size(tmp_path, width, count):
    write_marker(tmp_path / "m.pdf", width_mm=width)
    subprocess.run(["pdftoppm", "-r", "127", "-gray", "-singlefile", "m.pdf", "m"], cwd=tmp_path, check=True)
    markers = find_markers(cv2.imread(str(tmp_path / "m.pgm"), 0))
    assert [marker.width_px / 5 for marker in markers] == approx([width] * count, rel=0.001)
    assert len({marker.width_mm for marker in markers}) == count


@pytest.mark.parametrize(("name", "width"), [("m.jpg", 60), ("m.png", 5), ("m.pdf", math.nan)])
def test_a_marker_that_cannot_be_written(tmp_path, name, width):
    with pytest.raises(InputError):
        write_marker(tmp_path / name, width_mm=width)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("seed", [1, 25, 39])  # the second has two identical markers, shake and glare
def test_sweep(tmp_path, seed):
    row = score(tmp_path, 0, seed)
    assert row["found"] and row["valid"] > 0.95 and row["travel"] < 0.005 and not row["warned"]


def test_a_marker_is_read_in_a_mirror_and_nothing_else_is_taken_for_one():
    assert [m.width_mm for m in find_markers(next(iter(Clip(roll_deg=100)))[:, ::-1])] == [60]
    assert not any(find_markers(next(iter(Film(random_stage(seed))))) for seed in range(8))
    other = cells_of(60)
    other[:, 8:20] = np.random.default_rng(0).integers(0, 2, (18, 12))  # our tags around another code
    assert not find_markers(next(iter(Clip(sticker=other))))


def test_a_shrunken_print_needs_its_measured_width(tmp_path):
    clip, path = filmed(tmp_path, printed=0.94)
    assert np.nanmax(track(path).displacement_mm) == approx(clip.travel.max() / 0.94, rel=0.003)
    assert track(path, marker_width_mm=56.4).displacement_mm == approx(clip.travel, abs=0.05)
    assert "marker-width-differs" in codes(track(path, marker_width_mm=5.64))


def test_a_given_scale_is_checked_and_a_box_on_the_marker_takes_its_scale(tmp_path):
    clip, path = filmed(tmp_path, yaw_deg=30)
    upright = 20 / math.dist(clip.pixel(0, -10), clip.pixel(0, 10))
    along = clip.travel.max() / math.dist(clip.pixel(0, 0), clip.pixel(clip.travel.max(), 0))
    wrong = track(path, mm_per_px=upright)
    assert "scale-contradicts-marker" in codes(wrong)
    assert wrong.scale_rel_sd == approx(along / upright - 1, rel=0.05)
    assert "scale-agrees-with-marker" in codes(track(path, mm_per_px=along, roi=clip.box()))
    assert track(path, roi=clip.box(10, 0, (40, 40))).displacement_mm == approx(clip.travel, abs=0.08)


def test_a_marker_that_is_not_parallel_to_the_travel_is_pointed_out(tmp_path):
    clip, path = filmed(tmp_path, slant_deg=8)
    trace = track(path)
    error = np.nanmax(trace.displacement_mm) / clip.travel.max() - 1
    assert "travel-leaves-the-plane" in codes(trace)
    assert 0.05 < error < 1.5 * trace.scale_rel_sd


def test_a_marker_on_the_stand_alone_is_the_reference_and_gives_no_scale(tmp_path):
    clip, path = filmed(tmp_path, face="speckle", fixed_marker_mm=60, size=(320, 260), shake_px=1)
    trace = track(path)
    assert {"marker-does-not-move", "no-scale"} <= set(codes(trace))
    assert np.corrcoef(trace.displacement_px, clip.travel)[0, 1] > 0.9999


@pytest.mark.parametrize("seed", range(3))
def test_the_background_tells_the_markers_apart_when_the_shake_exceeds_the_travel(tmp_path, seed):
    clip, path = filmed(tmp_path, fixed_marker_mm=45, size=(360, 300), shake_px=7, travel_mm=3, seed=seed)
    trace = track(path)
    assert trace.marker_width_mm == 60 and "marker-roles-in-doubt" not in codes(trace)
    assert np.nanmax(trace.displacement_mm) == approx(clip.travel.max(), rel=0.03)


def test_a_lamp_in_dim_footage_does_not_hide_the_marker():
    frame = next(iter(Clip())).astype(np.uint16)
    frame[:40, :50] = 16_000
    assert [marker.width_mm for marker in find_markers(frame)] == [60]


def test_a_lens_that_distorts_is_pointed_out(tmp_path):
    clip = Clip(fps=240, yaw_deg=0, pitch_deg=0, marker_px=120, travel_mm=55, size=(480, 200), aim_px=(60, 0))
    y, x = np.indices((200, 480), np.float32) - np.array([99.5, 239.5], np.float32)[:, None, None]
    barrel = 1 + 0.12 * (x * x + y * y) / 240**2
    frames = (cv2.remap(frame, 239.5 + x * barrel, 99.5 + y * barrel, cv2.INTER_CUBIC) for frame in clip)
    trace = track(write_photron(tmp_path / "a.cih", frames, rate=240))
    assert "travel-leaves-the-plane" in codes(trace)
    assert 0.005 < abs(np.nanmax(trace.displacement_mm) / clip.travel.max() - 1) < 2 * trace.scale_rel_sd
