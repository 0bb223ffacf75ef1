"""A mount that pitches, a camera that rolls, zooms or scans, and frames that are not evenly spaced in
time.
"""

import cv2
import numpy as np
import pandas as pd
import pytest

from recoillab import InputError, track
from tests.scenes import Film, recoil
from tests.support import H264, cli_json, write_photron, write_video
from vision._corrections.frame_faults import find_speed_ramp

ON_MARKER = (98, 80, 65, 41)


def said(trace, words):
    return any(words in text for text in trace.warnings)


def test_a_pitching_mount_is_pointed_out_and_measured_along_a_stated_axis(tmp_path):
    film = Film(rounds=1, pitch_deg=2, degrees=-17)
    path = write_photron(tmp_path / "a.cih", film)
    assert said(track(path, roi=ON_MARKER), "--axis")
    options = ("--roi", "98,80,65,41", "--mm-per-px", 0.5, "--axis", 180, "--out", tmp_path / "t.csv")
    result, table = cli_json("track", path, *options), pd.read_csv(tmp_path / "t.csv")
    assert (result["warnings"], result["axis_deg"]) == ([], pytest.approx(0))
    assert table[["displacement_mm", "across_mm"]].to_numpy() == pytest.approx(film.shifts / 2, abs=0.02)
    assert table.turn_deg.to_numpy() == pytest.approx(film.turns_deg, abs=0.05)


def test_a_slanted_slide_is_no_pitch_and_a_disc_shows_no_turn(tmp_path):
    trace = track(write_photron(tmp_path / "a.cih", Film(rounds=1, degrees=-17)), roi=ON_MARKER, mm_per_px=1)
    assert not trace.warnings
    assert np.abs(trace.across_mm).max() < 0.02
    dot = track(write_photron(tmp_path / "b.cih", Film(rounds=1, marker="row")), roi=(113, 88, 25, 25))
    assert dot.valid.all() and dot.turn_deg is None


@pytest.mark.parametrize(("roll_deg", "zoom"), [(0, 0.02), (1.5, 0), (-1, -0.03)])
def test_a_reference_box_takes_out_roll_and_zoom(tmp_path, roll_deg, zoom):
    film = Film(rounds=2)
    sway = np.sin(np.linspace(0, 8, len(film.times)))
    frames = [
        cv2.warpAffine(
            f,
            cv2.getRotationMatrix2D((200, 60), roll_deg * s, 1 + zoom * s),
            (320, 200),
            flags=cv2.INTER_LANCZOS4,
        )
        for f, s in zip(film, sway, strict=True)
    ]
    trace = track(write_photron(tmp_path / "a.cih", frames), roi=ON_MARKER, reference_roi=(150, 145, 130, 40))
    assert trace.displacement_px == pytest.approx(film.travel, abs=0.08)
    assert np.abs(trace.turn_deg).max() < 0.1
    assert (said(trace, "rolls"), said(trace, "zooms")) == (bool(roll_deg), bool(zoom))


@pytest.mark.parametrize(("scan", "degrees"), [("right", 0), ("left", 0), ("down", 90)])
def test_a_rolling_shutter_is_corrected_in_time(tmp_path, scan, degrees):
    """Each strip of the picture is cut from a frame of a film that is 16 times as fast."""
    fast = Film(
        rounds=1, fps=16 * 240, degrees=degrees, size=(208, 208), part=(90, 60), place=(85, 85), rest_s=0.03
    )
    moments, frames = list(fast), []
    order = np.arange(208) // 13
    order = order[::-1] if scan == "left" else order
    order = np.broadcast_to(order[:, None] if scan == "down" else order, (208, 208))
    for first in range(0, len(moments) - 16, 16):
        frames.append(np.choose(order, moments[first : first + 16]))
    path, roi = write_photron(tmp_path / "a.cih", frames, rate=240), (61, 66, 49, 39)
    at_rest = ((85.5 if scan != "left" else 122.5) / 13 - 0.5) / fast.stage.fps

    def error(trace):
        return np.abs(
            trace.displacement_px - np.interp(trace.time_s + at_rest, fast.times, fast.travel)
        ).max()

    assert error(track(path, roi=roi)) > 0.6
    assert error(track(path, roi=roi, readout_ms=1e3 / 240, scan=scan)) < 0.2
    with pytest.raises(InputError, match="longer than"):
        track(path, roi=roi, readout_ms=30)


def phone_export(tmp_path, steps, period=0.12, **options):
    """Frames `steps` apart at 240 fps, stamped at 30. Returns the trace and each frame's true number."""
    kept = np.cumsum(steps).round().astype(int)
    film = Film(size=(256, 96), place=(100, 48))
    film.times, film.turns_deg = kept / 240, 0 * kept
    film.shifts = np.outer(40 * recoil(film.times, 14, 0.1, period), [1, 0])
    film.shake = 0 * film.shifts
    return track(
        write_video(tmp_path / "a.mp4", list(film), rate=30, **H264), roi=(68, 28, 64, 40), fps=240, **options
    ), kept


@pytest.mark.parametrize("ease", [0, 8])
@pytest.mark.parametrize(("before", "after"), [(12, 20), (0, 30), (14, 0)])
def test_under_a_speed_ramp_only_the_even_frames_are_measured(tmp_path, before, after, ease):
    slowing = np.geomspace(8, 1, ease + 2)[1:-1]
    steps = np.concatenate(
        [[8] * before, slowing[: before * 9], [1] * 170, slowing[::-1][: after * 9], [8] * after]
    )
    trace, kept = phone_export(tmp_path, steps)
    assert said(trace, "speed ramp")
    assert np.diff(kept[trace.valid]).tolist() == [1] * (trace.valid.sum() - 1)
    assert trace.valid.sum() > 100


def test_the_user_can_overrule_a_speed_ramp(tmp_path):
    trace, _ = phone_export(tmp_path, np.r_[[1] * 120, [3] * 40], even_frames=True)
    assert trace.valid.all() and not said(trace, "ramp")
    for exclude in ("", "130-150"):  # excluding the quick rounds does not hide the ramp
        assert said(phone_export(tmp_path, np.r_[[1] * 120, [3] * 40], exclude=exclude)[0], "speed ramp")


@pytest.mark.parametrize(("second_peak", "expected"), [(70, None), (40, False)])
def test_two_unlike_strokes_are_no_proof_of_a_speed_ramp(second_peak, expected):
    path = np.interp(np.arange(260), [20, 26, 40, 70, 110, 230], [0, 40, 0, 0, second_peak, 0])
    assert ((ramp := find_speed_ramp(path)) and ramp.sure) is expected


@pytest.mark.parametrize("period", [0.05, 0.12, 0.2])
def test_an_even_clip_has_no_speed_ramp(tmp_path, period):
    assert phone_export(tmp_path, np.ones(300), period)[0].valid.all()


@pytest.mark.parametrize("numbers", ["rise", "are negative"])
def test_the_motion_settles_whether_a_dash_is_a_minus_sign(tmp_path, numbers):
    frames = list(film := Film(rounds=1, fps=240))
    names = range(1, len(frames) + 1) if numbers == "rise" else range(len(frames), 0, -1)
    for number, frame in sorted(zip(names, frames, strict=True), key=lambda pair: pair[0]):
        cv2.imwrite(str(tmp_path / f"Img-{number:05}.png"), frame)
    trace = track(tmp_path, roi=ON_MARKER, fps=240)
    assert trace.displacement_px == pytest.approx(film.travel, abs=0.05)
    assert said(trace, "separator" if numbers == "rise" else "minus signs")
