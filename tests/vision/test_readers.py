"""Each camera's files, written here from the formats' layouts and read back."""

import struct
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
import tifffile

from recoillab import InputError, probe, track
from recoillab._footage.request import Request
from recoillab._footage.tracking import follow
from recoillab._study.config.scaffold import survey
from tests.support import (
    H264,
    SHARED,
    SMALL_BOX,
    cine_bytes,
    moving,
    needs_shared,
    pictures,
    ramp,
    read_frames,
    write_norpix,
    write_photron,
    write_video,
)
from vision.readers import open_footage
from vision.readers.base import IndexedFootage
from vision.readers.cine import linearisation
from vision.timing import timeline


def cine(tmp_path, frames, **options):
    (path := tmp_path / "clip.cine").write_bytes(cine_bytes(frames, **options))
    return path


@pytest.mark.parametrize(("bits", "packed"), [(8, False), (12, False), (14, False), (12, True)])
def test_cine_keeps_every_bit_and_is_upright(tmp_path, bits, packed):
    frames = pictures(bits)
    path = cine(tmp_path, frames, bits=bits, packed=packed)
    assert np.array_equal(read_frames(path), frames)
    assert [probe(path)[key] for key in ("bit_depth", "fps", "fps_source")] == [bits, 2000, "camera header"]


def test_packed_10_bit_cine_is_linearised(tmp_path):
    frames = pictures(10)
    assert np.array_equal(
        read_frames(cine(tmp_path, frames, bits=10, packed=True)), linearisation()[np.array(frames)]
    )
    published = {0: 2, 64: 64, 128: 125, 256: 290, 512: 998, 768: 2267, 1014: 4064, 1023: 4095}
    assert linearisation()[list(published)] == pytest.approx(list(published.values()), abs=1)


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ({"flip_v": True}, np.flipud),
        ({"flip_h": True}, np.fliplr),
        ({"rotate": 90}, np.rot90),
        ({"flip_v": True, "packed": True}, np.flipud),
    ],
)
def test_cine_flips_and_rotation(tmp_path, options, shown):
    frames = pictures(12)
    assert np.array_equal(read_frames(cine(tmp_path, frames, **options))[1], shown(frames[1]))


def test_colour_becomes_grey(tmp_path):
    mosaic = np.tile(np.array([[1000, 2000], [2000, 400]], np.uint16), (6, 10))
    assert np.all(read_frames(cine(tmp_path, [mosaic], mosaic=True)) == (1000 + 2 * 2000 + 400) // 4)
    red = np.zeros((12, 20, 3), np.uint8) + np.array([0, 0, 200], np.uint8)
    assert np.all(read_frames(cine(tmp_path, [red], bits=8)) == round(0.299 * 200))
    assert np.all(
        read_frames(write_photron(tmp_path / "rgb.cih", [red[..., ::-1]], bits=24, colour="Color"))
        == round(0.299 * 200)
    )


def test_cine_saved_in_part_takes_its_times_from_the_stamps(tmp_path):
    result = probe(cine(tmp_path, pictures(12, 8), times=np.arange(8) * 5 / 2000))
    assert (result["fps"], result["frame_step"]) == (2000, 5)
    assert "400 frames a second" in result["warnings"][0]


@pytest.mark.parametrize("suffix", [".cih", ".cihx"])
@pytest.mark.parametrize("bits", [8, 12, 16])
def test_photron(tmp_path, suffix, bits):
    frames = pictures(bits)
    path = write_photron(tmp_path / f"clip{suffix}", frames, bits=bits, rate=30000)
    assert np.array_equal(read_frames(path), frames)
    assert np.array_equal(
        next(open_footage(path.with_suffix(".mraw")).frames(1))[3:7, 2:9], frames[1][3:7, 2:9]
    )
    assert probe(path)["fps"] == 30000


def test_photron_bits_on_the_high_side(tmp_path):
    frames = pictures(12)
    path = write_photron(tmp_path / "clip.cih", [f << 4 for f in frames], bits=16, depth=12, side="Higher")
    assert np.array_equal(read_frames(path), frames)


@pytest.mark.parametrize("bits", [8, 12])
def test_a_raw_photron_file_is_a_mosaic_only_if_it_shows_one(tmp_path, bits):
    for frames in (pictures(bits), [f.astype(pictures(bits)[0].dtype) for f in moving(3)]):
        path = write_photron(tmp_path / f"mono{frames[0].size}.cih", frames, bits=bits, colour="Raw")
        assert np.array_equal(read_frames(path), frames)
    tinted = [(f * np.tile([[0.8, 1], [1, 0.6]], (48, 80))).astype(f.dtype) for f in frames]
    grey = read_frames(write_photron(tmp_path / "colour.cih", tinted, bits=bits, colour="Raw"))[0]
    assert grey[::2, ::2].mean() / grey[1::2, 1::2].mean() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("version", "kind", "bits"), [(3, 100, 8), (5, 100, 12), (5, 112, 12), (5, 200, 8)])
def test_norpix(tmp_path, version, kind, bits):
    frames = pictures(bits)
    stored = [f << 4 if kind == 112 else np.dstack([f] * 3) if kind == 200 else f for f in frames]
    path = write_norpix(tmp_path / "a.seq", stored, version=version, kind=kind, real_bits=bits)
    assert np.array_equal(read_frames(path), frames)
    assert [probe(path)[key] for key in ("bit_depth", "fps", "warnings")] == [bits, 500, []]


def test_norpix_stamps_show_a_dropped_frame_through_their_jitter(tmp_path):
    kept = np.delete(np.arange(31), 12)
    times = 2000 * kept + np.random.default_rng(0).integers(0, 400, 30)
    footage = open_footage(write_norpix(tmp_path / "a.seq", pictures(8, 30), times=times))
    assert timeline(footage.clock(), 30).times_s == pytest.approx(kept / 500)
    with pytest.raises(InputError, match="compressed"):
        probe(write_norpix(tmp_path / "b.seq", pictures(8), kind=102))


@pytest.mark.parametrize("oldest", [1, 4, 9])
def test_a_norpix_loop_is_read_in_time_order(tmp_path, oldest):
    frames, order = pictures(8, 10), np.roll(np.arange(10), oldest)
    path = write_norpix(tmp_path / "a.seq", [frames[i] for i in order], times=2000 * order)
    assert np.array_equal(read_frames(path), frames)
    assert timeline(open_footage(path).clock(), 10).times_s == pytest.approx(np.arange(10) / 500)


@pytest.mark.parametrize(
    ("names", "opened"),
    [
        (("GH010042.MP4", "GH020042.MP4", "GH030042.MP4"), "GH010042.MP4"),
        (("GOPR0042.mov", "GP010042.mov", "GP020042.mov"), "GOPR0042.mov"),
        (("part9.mkv", "part10.mkv", "part11.mkv"), "."),
    ],
)
def test_chapter_files_are_one_recording(tmp_path, names, opened):
    frames = moving(60)
    for name, (first, stop) in zip(names, ((0, 23), (23, 46), (46, 60)), strict=True):
        write_video(tmp_path / name, frames[first:stop], rate=240, **H264)
    trace = track(tmp_path / opened, roi=SMALL_BOX)
    assert trace.displacement_px == pytest.approx(ramp(60)[:, 0], abs=0.1)
    assert trace.time_s == pytest.approx(np.arange(60) / 240, abs=1e-5)
    assert track(tmp_path / opened, roi=(48, 28, 64, 40), start=25, end=50).frame.tolist() == list(
        range(25, 51)
    )
    assert probe(tmp_path / names[1])["frames"] == 23
    assert survey(tmp_path).clips == list(names[: 3 if opened == "." else 1])


def test_chapters_that_are_missing_or_unlike_are_refused(tmp_path):
    for name in ("GX010001.MP4", "GX030001.MP4"):
        write_video(tmp_path / name, moving(4), **H264)
    with pytest.raises(InputError, match="chapter 2"):
        probe(tmp_path / "GX010001.MP4")
    write_video(tmp_path / "GX020001.MP4", moving(4), rate=500, **H264)
    with pytest.raises(InputError, match="not one recording"):
        probe(tmp_path / "GX010001.MP4")


def test_a_grey_palette_keeps_every_level(tmp_path):
    picture = np.arange(256, dtype=np.uint8).reshape(8, 32)
    palette = np.column_stack([np.full(256, 255), *[np.arange(256)[::-1]] * 3]).astype(np.uint8)
    with av.open(str(tmp_path / "a.avi"), "w") as container:
        stream = container.add_stream("rawvideo", rate=500, width=32, height=8, pix_fmt="pal8")
        container.mux(stream.encode(av.VideoFrame.from_ndarray((picture, palette), format="pal8")))
    assert np.array_equal(read_frames(tmp_path / "a.avi"), [255 - picture])


@pytest.mark.parametrize(
    ("matrix", "shown"),
    [
        ((-1, 0, 0, 1), np.fliplr),
        ((1, 0, 0, -1), np.flipud),
        ((0, 1, 1, 0), np.transpose),
        ((0, -1, -1, 0), lambda picture: picture[::-1, ::-1].T),
        ((0, -1, 1, 0), np.rot90),
    ],
)
def test_display_matrices(tmp_path, matrix, shown):
    """A player sends (x, y) to (a x + c y, b x + d y)."""
    frames, (a, b, c, d) = pictures(8), (value << 16 for value in matrix)
    data = bytearray(write_video(tmp_path / "a.mov", frames, codec="png").read_bytes())
    struct.pack_into(">9i", data, data.index(b"tkhd") + 44, a, b, 0, c, d, 0, 0, 0, 1 << 30)
    (tmp_path / "a.mov").write_bytes(data)
    assert np.array_equal(read_frames(tmp_path / "a.mov")[1], shown(frames[1]))


def test_a_missing_half_of_a_photron_pair_is_named(tmp_path):
    write_photron(tmp_path / "clip.cih", pictures(8)).with_suffix(".mraw").unlink()
    with pytest.raises(InputError, match=r"clip\.mraw is missing"):
        probe(tmp_path / "clip.cih")


def test_tiff_stacks_plain_and_lzw(tmp_path):
    frames = pictures(16, 5)
    tifffile.imwrite(tmp_path / "plain.tif", np.array(frames), photometric="minisblack")
    cv2.imwritemulti(str(tmp_path / "lzw.tif"), frames)
    assert np.array_equal(read_frames(tmp_path / "plain.tif"), frames)
    assert np.array_equal(read_frames(tmp_path / "lzw.tif"), frames)
    assert probe(tmp_path / "plain.tif")["fps"] is None


def test_folder_in_natural_order_without_strays(tmp_path):
    (folder := tmp_path / "Schuß 射击").mkdir()
    frames = pictures(16, 12)
    for name, frame in [*((f"f{i + 1}.png", f) for i, f in enumerate(frames)), ("ruler.png", frames[0])]:
        (folder / name).write_bytes(cv2.imencode(".png", frame)[1].tobytes())
    assert np.array_equal(read_frames(folder), frames)


@pytest.mark.parametrize(
    ("name", "codec", "pixels", "bits"),
    [
        ("a.avi", "rawvideo", "gray", 8),
        ("b.avi", "rawvideo", "bgr24", 8),
        ("a.mkv", "ffv1", "gray16le", 16),
        ("b.mkv", "ffv1", "gray12le", 12),
        ("a.mov", "png", "gray", 8),
    ],
)
def test_containers_keep_every_bit(tmp_path, name, codec, pixels, bits):
    frames = pictures(bits, 4, (16, 20))
    path = write_video(tmp_path / name, frames, codec=codec, pixels=pixels, rate=500)
    assert np.array_equal(read_frames(path), frames)
    assert [probe(path)[key] for key in ("bit_depth", "frames", "fps")] == [bits, 4, 500]


def test_a_playlist_is_not_followed(tmp_path):
    write_video(tmp_path / "other.avi", pictures(8))
    (tmp_path / "list.avi").write_text("ffconcat version 1.0\nfile other.avi\n")
    with pytest.raises(InputError, match="not a readable video"):
        probe(tmp_path / "list.avi")


def test_sizes_beyond_the_limits_are_refused(tmp_path):
    path = write_photron(tmp_path / "clip.cih", pictures(8))
    path.write_text(path.read_text().replace("Width : 20", "Width : 900000"))
    with pytest.raises(InputError, match="outside the limit"):
        probe(path)


@needs_shared
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cine_packed10/data_small_cine.cine", (256, 32, 235, 12, 100)),
        ("cine_pims/cine_781.cine", (256, 256, 15, 12, 90000)),
        ("cine_pims/cine_legacy.cine", (128, 128, 97, 14, 35087)),
        ("photron_beam/data_showcase.cih", (640, 40, 75, 8, 15000)),
        ("photron_16bit/beam.cihx", (1024, 80, 4, 12, 50000)),
        ("tiff_stack/stuck.tif", (512, 512, 5, 16, None)),
    ],
)
def test_real_camera_files(name, expected):
    result = probe(SHARED / "camera-files" / name)
    assert tuple(result[key] for key in ("width", "height", "frames", "bit_depth", "fps")) == expected


@needs_shared
@pytest.mark.parametrize(
    "name", ["cine_packed10/data_small_cine.cine", "cine_pims/cine_781.cine", "cine_pims/cine_legacy.cine"]
)
def test_real_cines_lie_the_same_way_up_as_in_ffmpeg(name):
    if "legacy" in name and int(av.__version__.split(".")[0]) < 15:
        pytest.skip("this FFmpeg decodes the legacy file as noise, so it is no reference")
    with av.open(str(SHARED / "camera-files" / name)) as container:
        theirs = next(container.decode(video=0)).to_ndarray(format="gray16le").ravel()
    ours = open_footage(SHARED / "camera-files" / name).frame(0)
    assert np.corrcoef(ours.ravel(), theirs)[0, 1] > max(0.95, np.corrcoef(ours[::-1].ravel(), theirs)[0, 1])


def test_a_readers_plain_text_note_reaches_the_trace_once():
    class Custom(IndexedFootage):
        height, width = (images := list(moving()))[0].shape
        bit_depth, frame_count = 8, len(images)

        def read(self, index):
            self.note("The {lens} cap was on.")
            return self.images[index]

    trace, _ = follow(Custom(Path("custom")), Request(roi=SMALL_BOX, fps=1000, mm_per_px=1))
    assert list(trace.warnings) == ["The {lens} cap was on."]
