"""Poor boxes and poor frames: a position is right, or it is invalid, and its uncertainty covers its error."""

import numpy as np
import pytest

from recoillab import InputError, track
from tests.scenes import Film
from tests.support import SHARED, needs_shared, read_frames, write_photron
from vision.encode import write_mp4
from vision.tracking import track_boxes
from vision.types import Box

ON_MARKER = (100, 80, 64, 40)
BOXES = {
    "tight": ({}, ON_MARKER),
    "loose": ({}, (30, 30, 230, 140)),
    "mostly scenery": ({"part": (50, 36)}, (30, 30, 230, 140)),
    "half on the part": ({"marker": "cast"}, (160, 80, 70, 40)),
    "small": ({}, (124, 94, 12, 12)),
    "faint, under smoke": ({"marker": "cast", "smoke": True}, ON_MARKER),
    "outline only": ({"marker": "none"}, (55, 55, 150, 90)),
    "lines on faint texture": ({"marker": "stripes on cast", "tilt": 50}, (105, 85, 50, 30)),
    "crossed by cases": ({"marker": "lettering", "cases": True, "flash": True}, (80, 80, 100, 40)),
}


def tracked(tmp_path, frames, roi, compressed=False, **options):
    if compressed:
        write_mp4(path := tmp_path / "a.mp4", frames, crf=24)
    else:
        path = write_photron(tmp_path / "a.cih", frames)
    return track(path, roi=roi, **{"fps": 500, "mm_per_px": 1} | options)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("name", BOXES)
def test_the_uncertainty_covers_the_error_and_is_not_idly_wide(tmp_path, name, compressed):
    changes, roi = BOXES[name]
    film = Film(rounds=2, degrees=7, **changes)
    trace = tracked(tmp_path, film, roi, compressed)
    moving = trace.valid & (film.travel > 0)
    error, stated = (trace.displacement_mm - film.travel)[moving], trace.uncertainty_mm[moving]
    assert trace.valid.mean() > 0.85
    assert np.abs(error).max() < 1
    assert np.mean(np.abs(error) < 2 * stated) > 0.85
    assert np.median(stated) < 5 * np.sqrt(np.mean(error**2))


def test_a_loose_box_is_as_accurate_as_a_tight_one(tmp_path):
    film = Film(part=(70, 44), rounds=1)
    trace = tracked(tmp_path, film, (30, 30, 230, 140))
    assert trace.displacement_px == pytest.approx(film.travel, abs=0.03)
    assert (trace.x_px[0], trace.y_px[0]) == Box(30, 30, 230, 140).centre


def test_frames_that_cannot_be_read_again_are_invalid_until_the_part_is_known():
    film = Film(part=(70, 44), rounds=1)
    error = (
        track_boxes(iter(film), {"box": (box := Box(30, 30, 230, 140))})[0].centres - box.centre - film.shifts
    )
    assert np.nanmax(np.abs(error)) < 0.2
    assert 0 < np.isnan(error[:, 0]).mean() < 0.3


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shade", [55, 105])
def test_a_box_of_scenery_and_plain_metal_is_never_wrongly_valid(tmp_path, seed, shade):
    film = Film(seed=seed, shade=shade, rounds=2, fps=240)
    try:
        trace = tracked(tmp_path, film, (170, 30, 80, 70), compressed=True)
    except InputError as error:
        assert "the box 170,30,80,70" in str(error)
    else:
        assert np.nanmax(np.abs(trace.x_px - trace.x_px[0] - film.travel)) < 1


@pytest.mark.parametrize(
    ("spoil", "bad"),
    [
        (lambda frame, frames: frame // 100, range(20)),
        (lambda frame, frames: np.minimum(3.5 * frame + np.linspace(200, 0, 320), 255), [0, 1]),
        (lambda frame, frames: frames[45], [0]),
        (lambda frame, frames: frames[45], [1]),
        (lambda frame, frames: frames[45][::-1, ::-1], [0]),
    ],
    ids=["black", "burnt out", "stray first", "stray second", "another scene"],
)
@pytest.mark.parametrize("roi", [ON_MARKER, None])
def test_bad_frames_at_the_start_spoil_neither_the_reference_nor_the_rest(tmp_path, spoil, bad, roi):
    frames = list(film := Film(rounds=2))
    spoiled = [spoil(f, frames).astype(np.uint8) if i in bad else f for i, f in enumerate(frames)]
    trace = tracked(tmp_path, spoiled, roi)
    assert np.flatnonzero(~trace.valid).tolist() == list(bad)
    assert np.nanmax(np.abs(trace.displacement_px - film.travel)) < 0.03


def test_stripes_give_the_travel_and_leave_the_other_direction_unknown(tmp_path):
    film = Film(marker="stripes", rounds=1, degrees=20, tilt=20)
    trace = tracked(tmp_path, film, (105, 85, 50, 30))
    assert trace.displacement_mm == pytest.approx(film.travel, abs=0.05)
    assert trace.across_mm is None
    assert any("parallel lines" in text for text in trace.warnings)


def test_slanted_stripes_are_noticed_by_their_ends_or_put_right_by_an_axis(tmp_path):
    film = Film(marker="stripes", rounds=1, tilt=25, travel_px=25)
    with pytest.raises(InputError, match=r"about -?[012] degrees.*--axis"):
        tracked(tmp_path, film, (105, 88, 50, 24))
    trace = tracked(tmp_path, film, (105, 88, 50, 24), axis_deg=0)
    assert trace.displacement_px == pytest.approx(film.travel, abs=0.1)
    assert np.column_stack([trace.x_px, trace.y_px]) == pytest.approx(film.path_of((129.5, 99.5)), abs=0.1)


def test_stripes_along_the_travel_are_refused(tmp_path):
    with pytest.raises(InputError, match="parallel lines"):
        tracked(tmp_path, Film(marker="stripes", rounds=1, degrees=90, travel_px=12), (105, 88, 50, 24))


def test_a_slow_part_that_pauses_is_not_taken_for_repeated_frames(tmp_path):
    film = Film(rounds=1)
    steps = np.resize([0.5, 0.6, 0.01, 0.55], len(film.times))
    film.shifts = np.outer(np.cumsum(steps) - steps[0], [1, 0])
    assert tracked(tmp_path, film, ON_MARKER).valid.all()


@needs_shared
def test_the_photron_beam_is_followed_across_its_stripes():
    """The expected motion is that of the dark stripe's middle, from where its edges cross half brightness."""
    path = SHARED / "camera-files" / "photron_beam" / "data_showcase.cih"
    trace = track(path, roi=(290, 3, 60, 34))
    middles = []
    for profile in read_frames(path)[:, :, 290:350].mean(axis=2):
        half = (profile[13:16].mean() + profile[20:23].mean()) / 2
        middles.append(
            np.interp(-half, -profile[16:21], range(16, 21)) + np.interp(half, profile[23:28], range(23, 28))
        )
    assert trace.valid.all()
    assert np.std(trace.y_px - np.array(middles) / 2) < 0.35 * np.std(middles) / 2
    assert not any("repeat" in text for text in trace.warnings)
