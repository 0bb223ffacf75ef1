"""Shared by the benchmarks: rendered clips, and timing a whole process."""

import subprocess
import sys
import time
from contextlib import suppress
from itertools import cycle, islice
from tempfile import TemporaryFile

import numpy as np
import psutil

from recoillab._synthetic import Burst, fire
from vision.render import Scene, render
from vision.types import Box

RECOILLAB = [sys.executable, "-m", "recoillab"]
REPEATS = 5
VGA = Scene(width=640, height=480, part=Box(226, 193, 188, 94))
BOX = Box(272, 208, 96, 64)


def burst_frames(scene=VGA, shots=10, count=None):
    """A rendered burst's frames and its true travel in px. With `count`, it is repeated to that length."""
    travel = fire(Burst(shots=shots)).displacement_mm * 98 / 42
    frames = list(render(scene, np.outer(travel, [1, 0])))
    count = count or len(frames)
    return list(islice(cycle(frames), count)), np.resize(travel, count)


def quickest(work):
    """The seconds of the quickest of several runs, and the result."""
    runs = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        result = work()
        runs.append(time.perf_counter() - started)
    return min(runs), result


def measure_process(*command, expect=0):
    """Seconds, peak resident MB summed over the process and its children, and what it printed."""
    started, peak = time.perf_counter(), 0
    with TemporaryFile("w+") as output:
        process = psutil.Popen([str(part) for part in command], stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(
                    peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True)))
                )
            time.sleep(0.02)
        seconds = time.perf_counter() - started
        if process.returncode != expect:
            raise SystemExit(f"{command} exited with {process.returncode}")
        output.seek(0)
        return seconds, peak / 2**20, output.read()


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
