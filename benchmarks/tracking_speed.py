"""Tracking speed and accuracy beside decoding alone, OpenCV's ECC and pyidi, in one run.

Usage: python -m benchmarks.tracking_speed [PYTHON_WITH_PYIDI]
pyidi brings a second OpenCV, so it needs an environment of its own: pip install pyidi av
"""

import json
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import cv2
import numpy as np

from benchmarks.common import BOX, RECOILLAB, burst_frames, measure_process, row
from recoillab import track
from tests.support import write_photron
from vision.encode import write_mp4
from vision.preprocess import crop
from vision.readers import open_footage

REPEATS = 5


def quickest(work):
    runs = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        result = work()
        runs.append(time.perf_counter() - started)
    return min(runs), result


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
        whole, _, printed = measure_process(
            peer, Path(__file__).with_name("pyidi_peer.py"), clip, BOX, repeats
        )
        return whole, *json.loads(printed.splitlines()[-1])

    row(f"{len(truth)} frames of 640x480", "Seconds", "Frames a second", "Error, px RMS")
    report("H.264: decoding alone", quickest(lambda: decode(compressed))[0])
    for name, path in (("H.264", compressed), ("Uncompressed", raw)):
        report(
            f"{name}: RecoilLab", *quickest(lambda path=path: track(path, roi=BOX, fps=1000).displacement_px)
        )
        report(f"{name}: OpenCV ECC", *quickest(lambda path=path: ecc(path)))
    command = (*RECOILLAB, "track", compressed, "--roi", BOX, "--fps", 1000, "--out", folder / "trace.csv")
    report("H.264, whole process: RecoilLab", min(measure_process(*command)[0] for _ in range(3)))
    if peer:
        report("Uncompressed: pyidi, compiling left out", *pyidi(folder / "a.npy", REPEATS)[1:])
        report("H.264, whole process: pyidi", *min(pyidi(compressed, 1) for _ in range(3))[::2])


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1] if len(sys.argv) > 1 else None)
