"""The faults that users of other trackers report, each in a small file."""

import struct
from fractions import Fraction

import cv2
import numpy as np
import pytest
import tifffile

from recoillab import InputError, probe, track
from tests.support import H264, SMALL, SMALL_BOX, cine_bytes, moving, ramp, write_photron, write_video
from vision.render import render

TRAVEL = ramp()[:, 0]


def warned(result, words):
    return any(
        words in text for text in (result["warnings"] if isinstance(result, dict) else result.warnings)
    )


def test_variable_frame_rate_uses_each_stamp(tmp_path):
    stamps = np.cumsum(np.random.default_rng(0).integers(700, 1900, 40))
    path = write_video(
        tmp_path / "a.mp4", moving(), stamps=stamps - stamps[0], tick=Fraction(1, 10**6), **H264
    )
    trace = track(path, roi=SMALL_BOX)
    assert trace.time_s == pytest.approx((stamps - stamps[0]) / 1e6, abs=1e-6)
    assert warned(trace, "variable")
    assert track(path, roi=SMALL_BOX, fps=500).time_s == pytest.approx(np.arange(40) / 500)


def test_a_wrong_rate_in_the_header_loses_to_the_stamps(tmp_path):
    result = probe(
        write_video(tmp_path / "a.mkv", moving(), rate=25, tick=Fraction(1, 1000), stamps=4 * np.arange(40))
    )
    assert result["fps"] == 250


def test_a_wrong_frame_count_in_the_header(tmp_path):
    data = bytearray(write_video(tmp_path / "a.avi", moving()).read_bytes())
    struct.pack_into("<I", data, data.index(b"strh") + 40, 400)
    (tmp_path / "a.avi").write_bytes(data)
    result = probe(tmp_path / "a.avi")
    assert result["frames"] == 40
    assert warned(result, "header says 400")


@pytest.mark.parametrize("rate", [240, 300, 700, 960, 2000])
def test_millisecond_stamps_do_not_jitter_the_times(tmp_path, rate):
    trace = track(write_video(tmp_path / "a.mkv", moving(), rate=rate), roi=SMALL_BOX)
    assert trace.time_s == pytest.approx(np.arange(40) / rate, rel=1e-4)
    assert not warned(trace, "dropped")


@pytest.mark.parametrize(("name", "options"), [("a.mkv", {}), ("a.avi", {}), ("a.mp4", H264)])
@pytest.mark.parametrize("rate", [30, 240])
def test_dropped_frames_leave_their_gap_in_time(tmp_path, name, options, rate):
    kept = np.delete(np.arange(40), [17, 18, 30])
    frames = moving()
    trace = track(
        write_video(tmp_path / name, [frames[i] for i in kept], stamps=kept, rate=rate, **options),
        roi=SMALL_BOX,
        fps=1000,
    )
    assert trace.time_s == pytest.approx(kept / 1000)
    assert warned(trace, "3 frames were dropped")


def test_a_frame_lost_without_a_gap_is_noticed(tmp_path):
    frames = list(render(SMALL, np.delete(ramp(30, 1.2), 20, axis=0)))
    assert warned(track(write_video(tmp_path / "a.avi", frames), roi=SMALL_BOX), "double step")


@pytest.mark.parametrize("inserted", [False, True])
def test_a_repeated_frame_is_invalid(tmp_path, inserted):
    frames = moving()
    frames[20 : 20 if inserted else 21] = [frames[19]]
    trace = track(write_video(tmp_path / "a.mp4", frames, **H264), roi=SMALL_BOX)
    assert np.flatnonzero(~trace.valid).tolist() == [20]
    assert warned(trace, "inserted") == inserted


def test_rotation_metadata(tmp_path):
    data = bytearray(
        write_video(tmp_path / "a.mp4", [np.rot90(f).copy() for f in moving()], **H264).read_bytes()
    )
    quarter_turn_clockwise = (0, 1 << 16, 0, -(1 << 16), 0, 0, 0, 0, 1 << 30)
    struct.pack_into(">9i", data, data.index(b"tkhd") + 44, *quarter_turn_clockwise)
    (tmp_path / "a.mp4").write_bytes(data)
    assert probe(tmp_path / "a.mp4")["width"] == SMALL.width
    trace = track(tmp_path / "a.mp4", roi=SMALL_BOX)
    assert trace.x_px - trace.x_px[0] == pytest.approx(TRAVEL, abs=0.1)


def test_non_square_pixels(tmp_path):
    trace = track(
        write_video(tmp_path / "a.mp4", moving(), aspect=Fraction(4, 3), **H264), roi=SMALL_BOX, mm_per_px=0.5
    )
    assert trace.displacement_mm == pytest.approx(TRAVEL * 4 / 3 * 0.5, abs=0.06)


def test_interlaced_footage_is_measured_on_one_field(tmp_path):
    fields = list(render(SMALL, ramp(40, 1.0, 6)))
    frames = [
        np.where(np.arange(SMALL.height)[:, None] % 2, odd, even)
        for even, odd in zip(fields[::2], fields[1::2], strict=True)
    ]
    options = H264 | {"options": {"crf": "8", "flags": "+ildct+ilme", "x264opts": "tff=1"}}
    trace = track(write_video(tmp_path / "a.mp4", frames, **options), roi=SMALL_BOX)
    assert warned(trace, "interlaced")
    assert trace.displacement_px == pytest.approx(ramp(40, 1.0, 6)[::2, 0], abs=0.1)


def test_tags_in_a_local_code_page(tmp_path):
    data = write_video(tmp_path / "a.avi", moving(4)).read_bytes()
    assert b"Lavf" in data
    (tmp_path / "a.avi").write_bytes(data.replace(b"Lavf", "Größ".encode("cp1252")))
    assert probe(tmp_path / "a.avi")["frames"] == 4


def test_non_ascii_paths(tmp_path):
    (folder := tmp_path / "Rückstoß 反动 100%").mkdir()
    trace = track(
        write_video(folder / "выстрел.avi", moving()),
        roi=SMALL_BOX,
        overlay=folder / "ö.mp4",
        stages=folder / "é.png",
    )
    assert trace.displacement_px == pytest.approx(TRAVEL, abs=0.02)
    assert probe(folder / "ö.mp4")["frames"] == 40
    assert cv2.imdecode(np.fromfile(folder / "é.png", np.uint8), 1).shape == (
        2 * SMALL.height,
        2 * SMALL.width,
        3,
    )


@pytest.mark.parametrize("name", ["a.avi", "h264.avi", "a.mkv", "a.cine", "a.cih", "a.tif"])
def test_a_truncated_file_keeps_what_decodes(tmp_path, name):
    path, frames = tmp_path / name, moving()
    if name == "a.cine":
        path.write_bytes(cine_bytes(frames, bits=8))
    elif name == "a.cih":
        path = write_photron(path, frames).with_suffix(".mraw")
    elif name == "a.tif":
        for frame in frames:
            tifffile.imwrite(path, frame, append=True, metadata=None)
    else:
        write_video(path, frames, **(H264 if "264" in name else {}))
    path.write_bytes(path.read_bytes()[: int(0.69 * path.stat().st_size)])
    trace = track(path, roi=SMALL_BOX, fps=1000)
    assert 15 <= len(trace.valid) < 30
    assert trace.displacement_px == pytest.approx(TRAVEL[np.round(1000 * trace.time_s).astype(int)], abs=0.1)
    assert warned(trace, "truncated") or warned(trace, "cut short")


def test_a_playback_rate_is_pointed_out(tmp_path):
    path = write_video(tmp_path / "a.avi", moving(), rate=30)
    assert warned(track(path, roi=SMALL_BOX), "30 fps looks like a playback rate")
    assert not warned(track(path, roi=SMALL_BOX, fps=1000), "playback")


def test_footage_with_no_rate_needs_one(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.array(moving(8)))
    with pytest.raises(InputError, match="--fps"):
        track(tmp_path / "a.tif", roi=SMALL_BOX)
