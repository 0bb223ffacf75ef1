"""Where a file's own account of time misleads: tags, edit lists, decimation and speed ramps."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest

from recoillab import InputError, probe, track
from tests.support import H264, SMALL_BOX, cine_bytes, moving, pictures, write_photron, write_video


def tagged(path, rate, capture, stamps=None):
    plain = write_video(path.with_name("plain.mp4"), moving(), rate=rate, stamps=stamps, **H264)
    with (
        av.open(str(plain)) as source,
        av.open(str(path), "w", options={"movflags": "use_metadata_tags"}) as copy,
    ):
        copy.metadata["com.android.capture.fps"] = capture
        stream = copy.add_stream_from_template(source.streams.video[0])
        for packet in source.demux():
            if packet.size:
                packet.stream = stream
                copy.mux(packet)
    return path


@pytest.mark.parametrize(("rate", "tag", "fps"), [(30, "240.000000", 240), (240, "240", 240), (30, "x", 30)])
def test_androids_capture_rate_tag(tmp_path, rate, tag, fps):
    kept = np.delete(np.arange(41), 20)
    trace = track(tagged(tmp_path / "a.mp4", rate, tag, kept), roi=SMALL_BOX)
    assert trace.time_s == pytest.approx(kept / fps)
    assert any("playback" in warning for warning in trace.warnings) == (fps == 30)


def test_a_stated_rate_wins_over_the_tag_with_a_warning(tmp_path):
    trace = track(tagged(tmp_path / "a.mp4", 30, "240"), roi=SMALL_BOX, fps=960)
    assert trace.fps == 960
    assert any("240 fps, not 960" in warning for warning in trace.warnings)


def edited(path, edits):
    """40 frames at 200 fps. Each edit is milliseconds shown, its first frame, and its speed."""
    options = H264 | {"options": {"crf": "10", "g": "12", "bf": "0"}}
    data = bytearray(
        write_video(
            path, moving(), rate=200, tick=Fraction(1, 12800), stamps=64 * np.arange(40), **options
        ).read_bytes()
    )
    at = data.rindex(b"elst") - 4
    old = int.from_bytes(data[at : at + 4])
    entries = b"".join(
        struct.pack(">Iii", ms, 64 * first, round(65536 * speed)) for ms, first, speed in edits
    )
    data[at : at + old] = struct.pack(">I4sII", 16 + len(entries), b"elst", 0, len(edits)) + entries
    for parent in (b"moov", b"trak", b"edts"):
        where = data.rindex(parent, 0, at) - 4
        struct.pack_into(">I", data, where, int.from_bytes(data[where : where + 4]) + 16 + len(entries) - old)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("edits", "frames"),
    [
        ([(50, 0, 1), (800, 10, 1 / 8), (50, 30, 1)], range(40)),
        ([(100, 0, 2)], range(40)),
        ([(100, 7, 1)], range(7, 27)),
    ],
    ids=["slowed in the middle", "quickened", "trimmed"],
)
def test_edit_lists_give_no_phantom_frames_and_no_false_alarm(tmp_path, edits, frames):
    trace = track(edited(tmp_path / "a.mov", edits), roi=SMALL_BOX)
    assert trace.time_s == pytest.approx(np.arange(len(frames)) / 200)
    travel = 0.7 * np.maximum(np.array(frames) - 5, 0)
    assert trace.x_px - trace.x_px[0] == pytest.approx(travel - travel[0], abs=0.1)
    assert not any("truncated" in warning for warning in trace.warnings)


@pytest.mark.parametrize("times", [np.zeros(8), np.arange(8) * 10 / 2000])
def test_a_cines_decimation_stands_in_for_useless_stamps(tmp_path, times):
    (path := tmp_path / "a.cine").write_bytes(cine_bytes(moving(8), bits=8, times=times, decimation=10))
    assert track(path, roi=SMALL_BOX).time_s == pytest.approx(np.arange(8) / 200)


def test_the_advice_for_photron_tiffs_allows_for_the_save_step(tmp_path):
    path = write_photron(tmp_path / "a.cih", pictures(8), rate=15000, step=100)
    path.write_text(path.read_text().replace("MRaw", "TIFF"))
    with pytest.raises(InputError, match="--fps 150 "):
        probe(path)


@pytest.mark.parametrize(("quick", "valid"), [(240, range(60)), (60, range(15, 46))])
def test_a_speed_ramp_in_the_stamps(tmp_path, quick, valid):
    steps = np.where((np.arange(59) >= 15) & (np.arange(59) < 45), 2400 // 30, 2400 // quick)
    stamps = np.cumsum([0, *steps])
    path = write_video(tmp_path / "a.mp4", moving(60), rate=30, tick=Fraction(1, 2400), stamps=stamps, **H264)
    trace = track(path, roi=SMALL_BOX, fps=240)
    assert np.flatnonzero(trace.valid).tolist() == list(valid)
    assert trace.time_s == pytest.approx(np.arange(60) / 240)
    assert any("speed ramp" in warning for warning in probe(path)["warnings"])
