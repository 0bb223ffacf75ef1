"""The automatic box over varied rendered scenes, as H.264: is the mount found, and is any valid position
wrong?

Usage: python -m benchmarks.finding_sweep [FIRST_SEED COUNT [FOLDER_TO_KEEP_THE_CLIPS]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.common import row
from recoillab import InputError, track
from tests.scenes import MARKERS, Film, random_stage
from vision.encode import write_mp4
from vision.types import Box

LEAST_VALID = 0.8  # of the frames, for the mount to count as found


def one(folder, seed):
    film, path = Film(stage := random_stage(seed)), folder / f"{seed}.mp4"
    if not path.exists():
        write_mp4(path, film, crf=18 + seed % 7)
    outcome = {"seed": seed, "marker": stage.marker, "found": False, "refused": False, "wrong": 0}
    try:
        trace = track(path, fps=stage.fps, mm_per_px=1)
    except InputError:
        return outcome | {"refused": True}
    centre = Box(*trace.roi).centre
    error = np.hypot(*(np.column_stack([trace.x_px, trace.y_px]) - film.path_of(centre)).T)
    outcome |= {
        "found": film.holds(centre) and trace.valid.mean() >= LEAST_VALID,
        "wrong": int(np.sum(error > 1)),
        "worst": np.nanmax(error),
        "rms": np.sqrt(np.nanmean(error**2)),
    }
    if not (stage.shake_px or stage.pitch_deg):  # otherwise the box's travel is not the mount's
        ratio = np.abs(trace.displacement_mm - film.travel) / trace.uncertainty_mm
        outcome["covered"] = np.mean(ratio[trace.valid & (film.travel > 0)] < 2)
    return outcome


def main(first, count, folder):
    with ProcessPoolExecutor() as pool:
        outcomes = pd.DataFrame(pool.map(partial(one, folder), range(first, first + count)))
    row(
        "Marker",
        "Scenes",
        "Found",
        "Refused",
        "With a valid position over 1 px wrong",
        "Worst, px",
        "Median RMS, px",
        "Within 2 sd",
    )
    for name, part in [
        *((marker, outcomes[outcomes.marker == marker]) for marker in MARKERS),
        ("all", outcomes),
    ]:
        counts = len(part), part.found.sum(), part.refused.sum(), (part.wrong > 0).sum()
        row(
            name, *counts, f"{part.worst.max():.2f}", f"{part.rms.median():.3f}", f"{part.covered.mean():.0%}"
        )
    print("Not found, or wrong:", outcomes.seed[~outcomes.found | (outcomes.wrong > 0)].tolist())


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        first, count = map(int, sys.argv[1:3] or (5000, 180))
        main(first, count, Path(sys.argv[3] if len(sys.argv) > 3 else scratch))
