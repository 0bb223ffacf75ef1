"""What several test modules share: the optional reference data, and writers for small camera files."""

import json
import os
import struct
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

from vision.readers import open_footage
from vision.render import Scene, render
from vision.types import Box

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
SAMPLES = ROOT / "tests" / "samples"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data in ../shared is absent")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and resource limits")
SMALL = Scene(width=160, height=96, part=Box(24, 20, 84, 56), exposure=0)
SMALL_BOX = (34, 28, 64, 40)
H264 = {"codec": "libx264", "pixels": "yuv420p", "options": {"crf": "10"}}
COMMAND = [sys.executable, "-m", "recoillab"]
CONTRACT_SPEC = {
    "load": {"peak_force_n": 5000, "frequency_hz": 10, "cycles": 100},
    "target": {"damping_ns_m": 1600, "stiffness_n_m": 10000, "preload_n": 140, "stroke_mm": 19},
    "envelope": {"outer_diameter_mm": 25, "length_mm": 145},
    "fluid": {"viscosity_cst": 500},
    "environment": {"ambient_c": 11},
}
# A study's [environment] for tests that are not about its service range. It is quick to design for.
LEVEL = {"cold_c": 25, "hot_c": 25, "elevation_deg": [0, 0]}
MOUNT_SPEC = {
    "load": {
        "impulse_ns": 62,
        "pulse_ms": 10,
        "moving_mass_kg": 45,
        "absorbers": 2,
        "frequency_hz": 8.4,
        "cycles": 10,
    },
    "target": {"stroke_mm": 19.5},
    "envelope": {"outer_diameter_mm": 40, "length_mm": 200},
}


def spec_with(base, **sections):
    return base | {
        name: base.get(name, {}) | value if isinstance(value, dict) else value
        for name, value in sections.items()
    }


def cli(*arguments, env=None, command=COMMAND, **options):
    return subprocess.run(
        [*command, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        env=(env or os.environ) | {"PYTHONUTF8": "1"},
        timeout=300,
        **options,
    )


def cli_json(*arguments, code=0, **options):
    done = cli(*arguments, "--json", **options)
    assert done.returncode == code, done.stderr
    return json.loads(done.stdout, parse_constant=pytest.fail)


def ramp(count=40, step=0.7, rest=5):
    """Shifts along x: at rest, then at a steady speed."""
    return np.outer(np.maximum(np.arange(count) - rest, 0) * step, [1, 0])


def pictures(bits, count=3, shape=(12, 20)):
    levels = np.random.default_rng(bits).integers(0, 2**bits, (count, *shape))
    return list(levels.astype(np.uint8 if bits == 8 else np.uint16))


def read_frames(path):
    return np.array([frame[:, :] for frame in open_footage(path).frames()])


def moving(count=40, **options):
    return list(render(SMALL, ramp(count), **options))


def write_video(
    path, frames, *, codec="ffv1", rate=1000, stamps=None, tick=None, pixels="gray", options=None, aspect=None
):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=rate, options=options or {})
        stream.codec_context.height, stream.codec_context.width = frames[0].shape
        stream.codec_context.pix_fmt = pixels
        tick = tick or Fraction(1, rate)
        stream.codec_context.time_base = stream.time_base = tick
        if aspect:
            stream.codec_context.sample_aspect_ratio = aspect
        for i, image in enumerate(frames):
            frame = av.VideoFrame(
                stream.codec_context.width,
                stream.codec_context.height,
                "gray" if image.dtype == np.uint8 else pixels,
            )
            spare = frame.planes[0].line_size // image.itemsize - stream.codec_context.width
            frame.planes[0].update(np.pad(image, ((0, 0), (0, spare))).tobytes())
            frame.pts, frame.time_base = i if stamps is None else int(stamps[i]), tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def pack_bits(image, bits):
    """High bit first, by way of a string of bits, so that it shares nothing with the readers."""
    digits = (image.ravel()[:, None] >> np.arange(bits - 1, -1, -1)) & 1
    return np.packbits(digits.astype(np.uint8)).tobytes()


def cine_bytes(
    frames,
    *,
    bits=12,
    packed=False,
    mosaic=False,
    flip_v=False,
    flip_h=False,
    rotate=0,
    rate=2000,
    times=None,
    decimation=None,
):
    height, width = frames[0].shape[:2]
    stored = 8 * frames[0].itemsize * (3 if frames[0].ndim == 3 else 1)
    images = [pack_bits(f, bits) if packed else f[::-1].tobytes() for f in frames]
    setup = bytearray(1000) if decimation is None else bytearray(10388) + struct.pack("<f", decimation)
    struct.pack_into("<2sH", setup, 140, b"ST", len(setup))
    struct.pack_into("<iiii", setup, 756, flip_h, flip_v, 0, rate)
    struct.pack_into("<iffi", setup, 884, rotate, 1, 1, bits)
    times = np.arange(len(frames)) / rate if times is None else times
    stamps = (np.round(times * 2**32).astype("<u8") + np.uint64(1_700_000_000 << 32)).tobytes()
    tags = struct.pack("<IHH", 8 + len(stamps), 1002, 0) + stamps
    table = 84 + len(setup) + len(tags)
    offsets = table + 8 * len(frames) + np.arange(len(frames)) * (8 + len(images[0]))
    head = struct.pack(
        "<2sHHHiIiIIII8x", b"CI", 44, 2 * mosaic, 1, 0, len(frames), 0, len(frames), 44, 84, table
    )
    head += struct.pack(
        "<IiiHHII16x",
        40,
        width,
        height,
        1,
        stored,
        {10: 256, 12: 1024}[bits] if packed else 0,
        len(images[0]),
    )
    return (
        head
        + setup
        + tags
        + offsets.astype("<u8").tobytes()
        + b"".join(struct.pack("<II", 8, len(i)) + i for i in images)
    )


def write_photron(path, frames, *, bits=8, depth=None, side="Lower", rate=1000, step=1, colour="Mono"):
    """`path` ends in .cih or .cihx. `frames` may be an iterator."""
    count = 0
    with path.with_suffix(".mraw").open("wb") as file:
        for frame in frames:
            file.write(pack_bits(frame, 12) if bits == 12 else frame.tobytes())
            count, (height, width) = count + 1, frame.shape[:2]
    depth = depth or min(bits, 16)
    if path.suffix == ".cih":
        fields = {
            "Record Rate(fps)": rate,
            "Total Frame": count,
            "Save Step": step,
            "Image Width": width,
            "Image Height": height,
            "Color Type": colour,
            "Color Bit": bits,
            "File Format": "MRaw",
            "EffectiveBit Depth": depth,
            "EffectiveBit Side": side,
        }
        path.write_text(
            "#Camera Information Header\n" + "".join(f"{key} : {value}\n" for key, value in fields.items())
        )
    else:
        xml = (
            f"<cih><imageDataInfo><resolution><width>{width}</width><height>{height}</height></resolution>"
            f"<colorInfo><type>{colour}</type><bit>{bits}</bit></colorInfo>"
            f"<effectiveBit><depth>{depth}</depth><side>{side}</side></effectiveBit></imageDataInfo>"
            f"<frameInfo><totalFrame>{count}</totalFrame><skipFrame>{step}</skipFrame></frameInfo>"
            f"<recordInfo><recordRate>{rate}</recordRate></recordInfo></cih>"
        )
        path.write_bytes(b"CIHX\x00\x01" + xml.encode() + b"\x00\xff")
    return path


def write_burst_clip(path, burst):
    """A small Photron recording of a burst at 0.5 mm per px. Returns the truth."""
    from recoillab._synthetic import fire

    truth = fire(burst)
    write_photron(path, render(SMALL, np.outer(2 * truth.displacement_mm, [1, 0])), rate=int(burst.fps))
    return truth


def write_norpix(path, frames, *, version=5, kind=100, real_bits=8, times=None):
    """The frames are 20x12, at 500 fps; `times` are in microseconds."""
    size = frames[0].nbytes
    header = bytearray(8192 if version >= 5 else 1024)
    struct.pack_into("<I24xii", header, 0, 0xFEED, version, 1024)
    bits = 8 * size // 240
    struct.pack_into("<9Id", header, 548, 20, 12, bits, real_bits, size, kind, len(frames), 0, size + 24, 500)
    micros = np.arange(len(frames)) * 2000 if times is None else times
    stamps = [struct.pack("<IHH16x", 1_700_000_000, *divmod(int(us), 1000)) for us in micros]
    path.write_bytes(header + b"".join(f.tobytes() + s for f, s in zip(frames, stamps, strict=True)))
    return path
