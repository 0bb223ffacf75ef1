"""The automatic box, on scenes whose mount has rivals. benchmarks/finding_sweep.py runs many more."""

import numpy as np
import pytest

from recoillab import InputError, track
from tests.scenes import HANDS, Film, random_stage
from tests.support import write_photron
from vision._detection.roi_detector import find_part
from vision.encode import write_mp4
from vision.types import Box, VisionError


def errors(film, trace):
    return np.hypot(*(np.column_stack([trace.x_px, trace.y_px]) - film.path_of(Box(*trace.roi).centre)).T)


@pytest.mark.parametrize("seed", [4, 5, 7, 12, 14, 21])
def test_the_mount_is_found_and_no_valid_position_is_wrong(tmp_path, seed):
    film = Film(random_stage(seed))
    write_mp4(tmp_path / "a.mp4", film, crf=20)
    trace = track(tmp_path / "a.mp4", fps=film.stage.fps)
    assert film.holds(Box(*trace.roi).centre)
    assert trace.valid.mean() > 0.8
    assert np.nanmax(errors(film, trace)) < 1


@pytest.mark.parametrize(
    "rivals",
    [*({"hand": hand} for hand in HANDS), {"counter": True}, {"smoke": True, "cases": True}],
    ids=str,
)
def test_a_small_marker_wins_over_larger_rivals(rivals):
    film = Film(seed=1, marker="quadrant", rounds=2, fps=240, **rivals)
    assert film.holds(find_part(film).box.centre)


def test_the_box_takes_most_of_a_large_marker_and_no_scenery():
    box = find_part(film := Film(fps=240)).box
    assert film.holds(box[:2]) and film.holds((box.x + box.w, box.y + box.h))
    assert box.w * box.h > 0.8 * (0.54 * 130) * (0.66 * 70)


def test_a_long_clip_is_not_read_to_its_end():
    film, seen = Film(rounds=12), []
    find_part((seen.append(0) or frame for frame in film), len(film.times))
    assert len(seen) < 0.25 * len(film.times)


def test_with_only_rivals_moving_a_box_is_asked_for():
    with pytest.raises(VisionError, match="--roi"):
        find_part(Film(travel_px=1e-6, counter=True, smoke=True, hand="waving", fps=240))


def test_moving_scenery_gets_a_reference_box_that_works(tmp_path):
    film = Film(shake_px=2, fps=240)
    path = write_photron(tmp_path / "a.cih", film)
    (advice,) = (text for text in track(path).warnings if "The camera moves" in text)
    reference = [int(value) for value in advice.split("--reference-roi ")[1].rstrip(".").split(",")]
    assert track(path, reference_roi=reference).displacement_px == pytest.approx(film.travel, abs=0.1)
    assert find_part(Film(fps=240)).reference is None


def test_a_start_past_the_end_is_named(tmp_path):
    with pytest.raises(InputError, match="no frame 900"):
        track(write_photron(tmp_path / "a.cih", Film(fps=100)), start=900)


def test_a_short_burst_is_found_in_a_long_clip_of_a_waving_hand():
    film = Film(rest_s=2.5, hand="waving", rounds=2, fps=240, marker="quadrant")
    assert film.holds(find_part(film).box.centre)
