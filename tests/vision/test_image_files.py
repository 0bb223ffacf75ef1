"""TIFF, DNG and numbered images, in the forms that cameras and ImageJ write them."""

import os
import struct
import zlib

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from recoillab import InputError, probe
from tests.support import moving, pack_bits, pictures, read_frames
from vision.readers import open_footage
from vision.timing import timeline

GREY = {"photometric": "minisblack"}


@pytest.fixture(params=["stack", "folder"])
def saved(request, tmp_path):
    """Writes pictures as one file or as a folder of files, and reads them back."""

    def save(frames, **options):
        for i, frame in enumerate(frames):
            name = "all.tif" if request.param == "stack" else f"f{i}.tif"
            tifffile.imwrite(tmp_path / name, frame, append=True, metadata=None, **options)
        return read_frames(tmp_path / "all.tif" if request.param == "stack" else tmp_path)

    return save


@pytest.mark.parametrize("options", [{}, {"compression": "lzw"}, {"compression": "zlib", "predictor": True}])
def test_float_pictures_keep_their_values(saved, options):
    frames = [(frame / 65535).astype(np.float32) for frame in pictures(16)]
    assert np.array_equal(saved(frames, **GREY, **options), frames)


@pytest.mark.parametrize("options", [{}, {"compression": "lzw"}, {"planarconfig": "separate"}])
def test_48_bit_colour_keeps_16_bits(saved, options):
    colours = np.stack(pictures(16), axis=0 if "planarconfig" in options else -1)
    red, green, blue = pictures(16)
    grey = saved([colours, colours], photometric="rgb", **options)[1]
    assert grey == pytest.approx(0.299 * red + 0.587 * green + 0.114 * blue, abs=0.51)


def test_packed_12_bit(tmp_path):
    (frame,) = pictures(12, 1)
    data = pack_bits(frame, 12)
    tags = {256: 20, 257: 12, 258: 12, 259: 1, 262: 1, 273: 8, 277: 1, 278: 12, 279: len(data)}
    directory = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
    (tmp_path / "a1.tif").write_bytes(
        b"II*\0"
        + struct.pack("<I", 8 + len(data))
        + data
        + struct.pack("<H", len(tags))
        + directory
        + bytes(4)
    )
    for path in (tmp_path, tmp_path / "a1.tif"):
        assert np.array_equal(read_frames(path), [frame])
        assert probe(path)["bit_depth"] == 12


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_as_pillow_shows_it(saved, orientation):
    frames = pictures(8)
    shown = Image.fromarray(frames[1])
    shown.getexif()[274] = orientation
    read = saved(frames, **GREY, extratags=[(274, "H", 1, orientation, False)])
    assert np.array_equal(read[1], np.array(ImageOps.exif_transpose(shown)))


def test_white_is_zero(saved):
    assert np.array_equal(saved([65535 - f for f in pictures(16)], photometric="miniswhite"), pictures(16))


def test_a_palette_is_looked_up(saved):
    levels = np.random.default_rng(0).permutation(256)
    colormap = np.tile(257 * levels, (3, 1)).astype(np.uint16)
    assert np.array_equal(saved(pictures(8), photometric="palette", colormap=colormap), levels[pictures(8)])


@pytest.mark.parametrize("flagged", [0, 1])
@pytest.mark.parametrize("places", [[0], [3], [1, 3, 5]])
def test_thumbnails_are_not_frames(tmp_path, places, flagged):
    pages = pictures(8)
    for place in places:
        pages.insert(place, pages[0][:4, :6])
    for page in pages:
        small = flagged * (page.shape == (4, 6))
        tifffile.imwrite(tmp_path / "a.tif", page, append=True, metadata=None, subfiletype=small, **GREY)
    assert np.array_equal(read_frames(tmp_path / "a.tif"), pictures(8))


@pytest.mark.parametrize("options", [{"imagej": True, "byteorder": ">"}, GREY])
def test_a_stack_with_one_directory(tmp_path, options):
    frames, path = pictures(16, 7), tmp_path / "a.tif"
    tifffile.imwrite(path, np.array(frames), truncate=True, **options)
    assert np.array_equal(read_frames(path), frames)
    path.write_bytes(path.read_bytes()[:-700])
    assert probe(path)["frames"] == 5
    assert "truncated" in probe(path)["warnings"][0]


@pytest.mark.parametrize(
    "options", [{"metadata": {"axes": "TCYX"}}, {"metadata": {"axes": "ZCYX"}, "truncate": True}]
)
def test_one_channel_of_a_hyperstack_is_read(tmp_path, options):
    stack = np.array([moving(5), moving(5)[::-1]]).swapaxes(0, 1)
    stack = np.concatenate(
        [np.random.default_rng(0).integers(0, 9, stack[:, :1].shape, np.uint8), stack], axis=1
    )
    tifffile.imwrite(path := tmp_path / "a.tif", stack, imagej=True, **options)
    assert np.array_equal(read_frames(path), stack[:, 1])  # the first holds only noise
    assert "channel 2 is read" in probe(path)["warnings"][0]
    assert np.array_equal(list(open_footage(path, 3).frames()), stack[:, 2])
    with pytest.raises(ValueError, match="no channel 4"):
        open_footage(path, 4)


def test_a_stack_of_slices_at_each_time_is_refused(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", np.zeros((5, 2, 12, 20), np.uint8), imagej=True, metadata={"axes": "TZYX"}
    )
    with pytest.raises(InputError, match="several slices"):
        probe(tmp_path / "a.tif")


@pytest.mark.parametrize(
    "names", [("r_1", "r_2", "r_3"), ("r", "r@0001", "r@0002"), ("r_0000", "r_0005", "r_0010")]
)
def test_a_recording_split_over_files(tmp_path, names):
    frames = pictures(16, 13)
    for i, name in enumerate(names):
        tifffile.imwrite(tmp_path / f"{name}.tif", np.array(frames[5 * i : 5 * i + 5]), **GREY)
    footage = open_footage(tmp_path)
    assert np.array_equal(read_frames(tmp_path), frames)
    assert np.array_equal(list(footage.frames(4, 11)), frames[4:11])
    assert timeline(footage.clock(), 13, 1).times_s.tolist() == list(range(13))
    (tmp_path / f"{names[1]}.tif").unlink()
    if names[0] != "r":
        assert timeline(open_footage(tmp_path).clock(), 8, 1).times_s.tolist() == [0, 1, 2, 3, 4, 10, 11, 12]


@pytest.mark.parametrize("packing", [{}, {"compression": "jpeg", "compressionargs": {"lossless": True}}])
def test_dng_is_read_from_its_raw_picture_and_not_its_preview(tmp_path, packing):
    for i in range(3):
        mosaic = np.tile(np.array([[1000, 2000], [2000, 400]], np.uint16) + 100 * i, (8, 12))
        with tifffile.TiffWriter(tmp_path / f"f_{i:06}.dng") as file:
            tags = [(50706, "B", 4, (1, 4, 0, 0), True), (51044, "2i", 1, (1057, 1), True)]
            file.write(np.zeros((8, 8, 3), np.uint8), subfiletype=1, subifds=1, extratags=tags, metadata=None)
            file.write(mosaic, photometric="cfa", metadata=None, **packing)
    assert np.array_equal(read_frames(tmp_path), np.full((3, 16, 24), 1350) + [[[0]], [[100]], [[200]]])
    assert probe(tmp_path)["fps"] == 1057


@pytest.mark.parametrize(
    ("names", "written", "says"),
    [
        (["Img-00002", "Img-00001", "Img000000", "Img000001"], "together", "minus signs"),
        (["a_-10", "a_-9", "a_-8", "a_-7"], "together", "minus signs"),
        (["Img-4", "Img-3", "Img-2", "Img-1"], "in turn", "minus signs"),
        (["shot-1", "shot-2", "shot-3", "shot-4"], "in turn", "taken as a separator"),
        (["2026-01-05-0", "2026-01-05-1", "2026-01-05-2", "2026-01-05-3"], "together", "no frame rate"),
    ],
)
def test_a_dash_is_a_sign_or_a_separator_by_the_evidence(tmp_path, names, written, says):
    frames = pictures(8, 4)
    for i, (name, frame) in enumerate(zip(names, frames, strict=True)):
        cv2.imwrite(str(path := tmp_path / f"{name}.png"), frame)
        os.utime(path, (1e9, 1e9 + i * (written == "in turn")))
    assert np.array_equal(read_frames(tmp_path), frames)
    assert says in probe(tmp_path)["warnings"][0]
    assert timeline(open_footage(tmp_path).clock(), 4, 1).times_s.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("side", [9000, 30_000])
def test_an_oversize_image_is_refused_before_it_is_decoded(tmp_path, monkeypatch, side):
    data = bytearray(cv2.imencode(".png", pictures(8)[0])[1])
    struct.pack_into(">II", data, 16, side, side)
    struct.pack_into(">I", data, 29, zlib.crc32(data[12:29]))
    (tmp_path / "f1.png").write_bytes(data)
    monkeypatch.setattr(cv2, "imdecode", pytest.fail)
    with pytest.raises(InputError, match="outside the limit"):
        probe(tmp_path)
