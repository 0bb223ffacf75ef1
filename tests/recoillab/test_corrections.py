"""Excluded frames, marks on the part, named points, and travel that is only a lower bound."""

import cv2
import numpy as np
import pandas as pd
import pytest
import tomlkit
from pytest import approx

from recoillab import InputError, Trace, calibrate, characterise, run_study, track
from recoillab._base.frame_ranges import parse_ranges, ranges_text
from recoillab._base.hidden_peaks import Hidden, what_is_hidden
from recoillab._synthetic import Burst, fire
from tests.perspective import Clip
from tests.scenes import Film
from tests.support import H264, SMALL_BOX, cli_json, write_burst_clip, write_photron, write_video
from vision._tracking import marks

ON_MARKER = (98, 80, 65, 41)
CENTRE = np.array([130, 100])


def codes(trace):
    return [note.code for note in trace.diagnostics]


def errors(trace, film):
    return np.hypot(*(np.column_stack([trace.x_px, trace.y_px]) - CENTRE - film.shifts).T)


def test_ranges_survive_their_own_text():
    rng = np.random.default_rng(0)
    for _ in range(50):
        frames = rng.integers(0, 30, rng.integers(0, 20)).tolist()
        ranges = parse_ranges(ranges_text(parse_ranges(frames)))
        assert {i for first, last in ranges for i in range(first, last + 1)} == set(frames)
    assert parse_ranges(" 5 – 7; 3,6-9 ") == parse_ranges([3, (5, 9)]) == [(3, 3), (5, 9)]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"exclude": "9-3"}, "rising range"),
        ({"exclude": "1.5"}, "rising range"),
        ({"exclude": "0-9999"}, "no frame in which"),
        ({"marks": {9999: (5, 5)}}, "outside the frames"),
        ({"marks": {3: (500, 5)}}, "not inside"),
        ({"marks": [(3, 5, 5), (3, 6, 6)]}, "two marks"),
        ({"points": {"=cmd": (0, 0, 20, 20)}}, "cannot name a point"),
        ({"points": {"far": (310, 0, 20, 20)}}, "point far"),
        ({"marker_width_mm": 60}, "no printed marker"),
        ({"channel": 2}, "only an ImageJ"),
    ],
)
def test_bad_corrections(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        track(write_photron(tmp_path / "a.cih", Film(rounds=0, fps=100)), roi=ON_MARKER, **options)


def with_decoy(film, hidden):
    """While the part is hidden, a copy of its marker appears on the wall, and stays."""
    frames = list(film)
    copy = frames[0][72:128, 90:170].copy()
    for i, frame in enumerate(frames[hidden.start :], hidden.start):
        if i in hidden:
            frame[60:] = 170
        frame[2:58, 100:180] = copy
    return frames


@pytest.mark.parametrize("held_bytes", [10**9, 10**6])
def test_a_mark_brings_the_track_back_from_a_lookalike(tmp_path, monkeypatch, held_bytes):
    monkeypatch.setattr(marks, "_HELD_BYTES", held_bytes)
    film, hidden = Film(rounds=2), range(45, 55)
    path, seen = write_video(tmp_path / "a.mp4", with_decoy(film, hidden), **H264), np.r_[:45, 55:200]
    wrong = track(path, roi=ON_MARKER)
    assert errors(wrong, film)[120] > 30 and wrong.suspect_frames[0][0] in range(43, 47)
    right = track(path, roi=ON_MARKER, marks={120: CENTRE + film.shifts[120] + (3, -2)})
    assert errors(right, film)[seen].max() < 0.2
    assert not (errors(right, film) > 1).any()
    assert "part-marked" in codes(right)


def test_a_part_whose_look_has_changed_is_followed_from_the_mark(tmp_path):
    film = Film(rounds=2)
    frames = [*list(film)[:70], *list(Film(rounds=2, marker="lettering"))[70:]]
    path = write_photron(tmp_path / "a.cih", frames)
    assert not track(path, roi=ON_MARKER).valid[70:].any()
    place = CENTRE + film.shifts[150] + (0.3, 0)
    result = cli_json(
        "track",
        path,
        "--roi",
        "98,80,65,41",
        "--mark",
        "150:{},{}".format(*place),
        "--mm-per-px",
        1,
        "--out",
        tmp_path / "t.csv",
    )
    table = pd.read_csv(tmp_path / "t.csv")
    assert table.displacement_mm.to_numpy() == approx(film.travel, abs=0.45)
    assert table.uncertainty_mm[70:].min() > 0.45 > 5 * table.uncertainty_mm[:70].max()
    assert "only as exact as the mark" in " ".join(result["warnings"])


def test_a_mark_on_a_good_track_changes_nothing_and_excluding_changes_only_those_frames(tmp_path):
    path = write_photron(tmp_path / "a.cih", film := Film(rounds=1))
    plain = track(path, roi=ON_MARKER, start=5)
    marked = track(
        path,
        roi=ON_MARKER,
        start=5,
        marks={5: CENTRE, 60: CENTRE + film.shifts[60] + 2},
        exclude="70-72, 100",
    )
    assert marked.frame[~marked.valid].tolist() == [70, 71, 72, 100]
    assert marked.displacement_px[marked.valid] == approx(plain.displacement_px[marked.valid], abs=0.02)
    assert codes(marked) == ["no-scale", "frames-excluded", "part-marked"] and marked.suspect_frames == ()


def test_a_careless_mark_is_refined_and_one_on_something_else_is_refused(tmp_path):
    film = Film(rounds=1)
    path = write_photron(tmp_path / "a.cih", with_decoy(film, range(0)))
    assert (
        errors(track(path, roi=ON_MARKER, marks={60: CENTRE + film.shifts[60] + (18, 5)}), film).max() < 0.1
    )
    with pytest.raises(InputError, match="nothing that looks like the part"):
        track(path, roi=ON_MARKER, marks={60: (270, 170)})
    with pytest.raises(InputError, match="would jump between frames 0 and 1"):
        track(path, roi=ON_MARKER, marks={60: (140, 30)})


def test_a_frame_that_jumps_is_suspect(tmp_path):
    coarse = write_photron(tmp_path / "b.cih", Film(rounds=2, fps=150, rest_s=0.5))
    assert track(coarse, roi=ON_MARKER).suspect_frames == ()  # a sharp onset is no jump
    frames = list(Film(rounds=1))
    frames[70] = cv2.warpAffine(frames[70], np.array([[1, 0, 3.0], [0, 1, 0]]), (320, 200))
    assert track(write_photron(tmp_path / "a.cih", frames), roi=ON_MARKER).suspect_frames == ((70, 70),)


def test_named_points_show_the_pitch_and_a_support_at_rest(tmp_path):
    clip = Clip(face="speckle", rock_deg=2, fps=240, marker_px=170, yaw_deg=25)
    calibrate(tmp_path / "plane.json", **clip.plane())
    boxes = {"rear": clip.box(-20, 0, (32, 40)), "front": clip.box(20, 0, (32, 40)), "wall": (20, 10, 60, 30)}
    options = [
        word for name, box in boxes.items() for word in ("--point", f"{name}={','.join(map(str, box))}")
    ]
    path, out = write_photron(tmp_path / "a.cih", clip, rate=240), tmp_path / "t.csv"
    result = cli_json(
        "track",
        path,
        "--roi",
        ",".join(map(str, clip.box())),
        "--calibration",
        tmp_path / "plane.json",
        *options,
        "--out",
        out,
        "--overlay",
        tmp_path / "o.mp4",
    )
    table, share = pd.read_csv(out), clip.travel / clip.view.travel_mm
    assert table.front_displacement_mm.to_numpy() == approx(clip.travel, abs=0.1)
    assert table.wall_displacement_mm.abs().max() < 0.05
    assert table.rear_to_front_distance_mm.to_numpy() == approx(40, abs=0.5)
    assert np.ptp(table.rear_to_front_distance_mm) < 0.15
    assert (table.rear_to_front_angle_deg - table.rear_to_front_angle_deg[0]).to_numpy() == approx(
        2 * share, abs=0.1
    )
    assert table.front_x_px[20] - table.front_x_px[0] == approx(
        clip.pixel(20, 0, 20)[0] - clip.pixel(20, 0)[0], abs=0.2
    )
    assert len(result["pairs"]) == 6
    assert characterise(out)["max_travel_mm"] == approx(clip.travel.max(), rel=0.01)


def test_a_study_keeps_the_corrections_and_its_report_lists_them(tmp_path):
    truth = write_burst_clip(tmp_path / "a.cih", Burst(shots=3))
    place = [65.5 + round(2 * float(truth.displacement_mm[200]), 1), 47.5]
    burst = {
        "video": "a.cih",
        "roi": SMALL_BOX,
        "mm_per_px": 0.5,
        "exclude": "230-233",
        "marks": [[200, *place]],
        "points": {"wall": [0, 0, 60, 16]},
    }
    study = {
        "mount": {"moving_mass_kg": 45, "stroke_mm": 19.5},
        "dampers": [{"name": "a", "bursts": [burst]}],
    }
    (tmp_path / "study.toml").write_text(tomlkit.dumps(study))
    (record,) = run_study(tmp_path / "study.toml", tmp_path / "out")["dampers"][0]["bursts"]
    assert record["tracking"]["frames"] - record["tracking"]["valid_frames"] == 4
    assert record["analysis"]["impulse_ns"] == approx(truth.impulses_ns.mean(), rel=0.01)
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "Excluded frames: 230-233." in report and "in frame 200 at" in report and "part to wall" in report


def test_travel_is_a_lower_bound_only_where_a_peak_is_hidden():
    truth = fire(Burst(shots=3))
    t, x = truth.time_s, truth.displacement_mm
    for hidden, expected in (
        (x > 0.8 * x.max(), Hidden.PEAK),
        ((x > 0.5 * x.max()) & (x < 0.7 * x.max()), Hidden.NOTHING),
        (t > t[-20], Hidden.NOTHING),
        (np.arange(len(t)) % 40 == 0, Hidden.NOTHING),
        (t > truth.onsets_s[-1] + 0.008, Hidden.ANYTHING),
        ((t > truth.onsets_s[0] - 0.005) & (t < truth.onsets_s[1] - 0.005), Hidden.ANYTHING),
    ):
        assert what_is_hidden(t, np.where(hidden, np.nan, x)) == expected
    seen = np.where(x > 0.6 * x.max(), np.nan, x + np.random.default_rng(0).normal(0, 0.01, len(x)))
    result = characterise(Trace(t, seen))
    assert "lower bound" in " ".join(result["warnings"])
    assert result["max_travel_is_lower_bound"] or result["max_travel_mm"] == approx(x.max(), rel=0.03)
