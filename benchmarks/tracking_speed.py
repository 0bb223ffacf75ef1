"""Tracking speed and accuracy beside decoding alone, OpenCV's ECC and pyidi, in one run.

Usage: python -m benchmarks.tracking_speed [PYTHON_WITH_PYIDI]
pyidi brings a second OpenCV, so it needs an environment of its own: pip install pyidi av
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import cv2
import numpy as np

from benchmarks.common import BOX, RECOILLAB, REPEATS, burst_frames, quickest, row
from recoillab import track
from tests.support import write_photron
from vision.encode import write_mp4
from vision.preprocess import crop
from vision.readers import open_footage
from vision.readers.container import _decoder_threads

DECODE = """
import sys, av
with av.open(sys.argv[1]) as container:
    container.streams.video[0].codec_context.thread_type = "AUTO"
    container.streams.video[0].codec_context.thread_count = int(sys.argv[2])
    for frame in container.decode(video=0):
        pass
"""


def whole_process(*command):
    """Seconds. Nothing watches it, since that would take from its two cores."""
    started = time.perf_counter()
    subprocess.run([str(part) for part in command], check=True, capture_output=True)
    return time.perf_counter() - started


def decode(path):
    with av.open(str(path)) as container:
        container.streams.video[0].codec_context.thread_type = "AUTO"
        for _ in container.decode(video=0):
            pass


def ecc(path):
    template, warp, shifts, window = None, np.array([[1, 0, 60], [0, 1, 60]], np.float32), [], BOX.grown(60)
    for frame in open_footage(path).frames():
        template = crop(frame, BOX) if template is None else template
        stop = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 50, 1e-6)
        warp = cv2.findTransformECC(
            template, crop(frame, window), warp, cv2.MOTION_TRANSLATION, stop, None, 5
        )[1]
        shifts.append(warp[0, 2] - 60)
    return shifts


def main(folder, peer):
    frames, truth = burst_frames()
    write_mp4(compressed := folder / "a.mp4", frames, crf=18)
    raw = write_photron(folder / "a.cih", frames)
    np.save(folder / "a.npy", frames)

    def report(name, seconds, shifts=None):
        error = "" if shifts is None else f"{np.std(shifts - truth):.4f}"
        row(name, f"{seconds:.2f}", f"{len(truth) / seconds:.0f}", error)

    def pyidi(clip, repeats):
        started = time.perf_counter()
        command = (peer, Path(__file__).with_name("pyidi_peer.py"), clip, BOX, repeats)
        printed = subprocess.run(list(map(str, command)), check=True, capture_output=True).stdout
        return time.perf_counter() - started, *json.loads(printed.splitlines()[-1])

    row(f"{len(truth)} frames of 640x480", "Seconds", "Frames a second", "Error, px RMS")
    report("H.264: decoding alone", quickest(lambda: decode(compressed))[0])
    for name, path in (("H.264", compressed), ("Uncompressed", raw)):
        report(
            f"{name}: RecoilLab", *quickest(lambda path=path: track(path, roi=BOX, fps=1000).displacement_px)
        )
        report(f"{name}: OpenCV ECC", *quickest(lambda path=path: ecc(path)))
    command = (*RECOILLAB, "track", compressed, "--fps", 1000, "--out", folder / "trace.csv")
    processes = {
        "decoding alone, FFmpeg's own count of threads": (sys.executable, "-c", DECODE, compressed, 0),
        "decoding alone, our count": (sys.executable, "-c", DECODE, compressed, _decoder_threads(640 * 480)),
        "RecoilLab": (*command, "--roi", BOX),
        "RecoilLab, finding the box": command,
    }
    # In turns, so that a slow spell of the machine's falls on all alike.
    runs = [[whole_process(*each) for each in processes.values()] for _ in range(REPEATS)]
    for name, seconds in zip(processes, np.min(runs, axis=0), strict=True):
        report(f"H.264, whole process: {name}", seconds)
    if peer:
        report("Uncompressed: pyidi, compiling left out", *pyidi(folder / "a.npy", REPEATS)[1:])
        report("H.264, whole process: pyidi", *min(pyidi(compressed, 1) for _ in range(3))[::2])


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1] if len(sys.argv) > 1 else None)
