"""How long the commands take as whole processes, and how quickly the workbench shows a frame.

Usage: python -m benchmarks.commands    (the workbench needs Chromium on PATH)
"""

import json
import os
import shutil
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tomlkit
from playwright.sync_api import expect, sync_playwright

from benchmarks.common import RECOILLAB, burst_frames, measure_process, row
from dispersion.geometry import enclosing_circle
from tests.support import CONTRACT_SPEC, MOUNT_SPEC
from vision.encode import write_mp4

SCRUB = """async (frame) => {
  const slider = document.getElementById("scrub"), started = performance.now();
  slider.value = frame;
  slider.dispatchEvent(new Event("input"));
  const painted = () => new Promise(requestAnimationFrame);
  const readout = document.getElementById("frame-readout");
  while (!readout.textContent.startsWith(`frame ${frame} of`)) await painted();
  await painted();
  return performance.now() - started;
}"""


def commands(folder):
    for name, spec in (("plain", CONTRACT_SPEC), ("mount", MOUNT_SPEC)):
        (folder / f"{name}.toml").write_text(tomlkit.dumps(spec))
    runs = {
        "--help": ["--help"],
        "design": ["design", folder / "plain.toml"],
        "design --optimise": ["design", folder / "mount.toml", "--optimise", "--json"],
        "demo": ["demo", "--out", folder / "demo"],
    }
    for i, (name, arguments) in enumerate(runs.items()):
        os.environ["NUMBA_CACHE_DIR"] = str(folder / f"compiled{i}")  # empty, as after installing
        seconds, _, printed = measure_process(*RECOILLAB, *arguments)
        row(
            name,
            f"{seconds:.2f} s",
            json.loads(printed)["response"]["ratio_to_ideal"] if "--json" in arguments else "",
        )
    points = np.random.default_rng(0).normal(size=(100_000, 2))
    started = time.perf_counter()
    enclosing_circle(points)
    row("enclosing circle of 100,000 points", f"{time.perf_counter() - started:.3f} s")


def scrubbing(folder):
    folder.mkdir()
    write_mp4(folder / "clip.mp4", burst_frames(count=1500)[0], crf=18)
    with (
        subprocess.Popen(
            [*RECOILLAB, "app", folder, "--port", "0", "--no-browser"], stdout=subprocess.PIPE, text=True
        ) as server,
        sync_playwright() as driver,
    ):
        try:
            page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(
                viewport={"width": 1366, "height": 768}
            )
            page.goto(next(word for word in server.stdout.readline().split() if word.startswith("http")))
            page.get_by_role("button", name="Add the clip").click()
            page.wait_for_selector("#scrub")
            started = time.perf_counter()
            frames = np.random.default_rng(0).integers(1500, size=104).tolist()
            early = [page.evaluate(SCRUB, frame) for frame in frames[:4]]
            expect(page.locator("#preparing")).to_be_hidden(timeout=60_000)
            row(
                "workbench, while a new clip is prepared",
                f"{time.perf_counter() - started:.1f} s",
                f"slowest frame {max(early):.0f} ms",
            )
            waits = [page.evaluate(SCRUB, frame) for frame in frames[4:]]
            row(
                "workbench, 100 random frames",
                f"median {np.median(waits):.0f} ms",
                f"slowest {max(waits):.0f} ms",
            )
        finally:
            server.terminate()


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        commands(Path(scratch))
        scrubbing(Path(scratch) / "range")
