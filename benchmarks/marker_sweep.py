"""The printed marker in perspective, as H.264, with no box and no scale given.

Usage: python -m benchmarks.marker_sweep [FIRST_SEED COUNT [MARKER_PX [FOLDER_TO_KEEP_THE_CLIPS]]]
A MARKER_PX of 0 gives the usual mix of widths from 120 px up.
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
from tests.perspective import Clip, random_view
from vision.encode import write_mp4


def score(folder, marker_px, seed):
    """Errors are shares of the travel: over the whole trace, at its peak, and in the worst valid frame."""
    clip, path = Clip(view := random_view(seed, marker_px)), folder / f"{seed}-{marker_px}.mp4"
    crf = 18 + seed % 9
    if not path.exists():
        write_mp4(path, clip, crf=crf)
    outcome = {
        "seed": seed,
        "degrees": np.hypot(view.yaw_deg, view.pitch_deg),
        "glare": view.glare > 0,
        "crf": crf,
    }
    try:
        trace = track(path, fps=view.fps)
    except InputError:
        trace = None
    if trace is None or trace.marker_width_mm is None:
        return outcome | {"found": False, "warned": False}
    travel = clip.travel.max()
    return outcome | {
        "found": trace.marker_width_mm == view.marker_mm,
        "valid": trace.valid.mean(),
        "scale": abs(
            np.nansum(trace.displacement_mm * clip.travel) / np.sum(clip.travel[trace.valid] ** 2) - 1
        ),
        "travel": abs(np.nanmax(trace.displacement_mm) / travel - 1),
        "frame": np.nanmax(np.abs(trace.displacement_mm - clip.travel)) / travel,
        "warned": any(note.severity.name == "CRITICAL" for note in trace.diagnostics),
    }


def main(first, count, marker_px, folder):
    with ProcessPoolExecutor() as pool:
        r = pd.DataFrame(pool.map(partial(score, folder, marker_px), range(first, first + count)))
    row(
        "Scenes",
        "Count",
        "Marker read",
        "Least valid",
        "Worst scale",
        "Median peak",
        "Worst peak",
        "Peaks over 0.5%",
        "Worst frame",
        "Warned",
    )
    groups = {"all": r, "under 20 degrees": r[r.degrees < 20], "39 degrees and more": r[r.degrees > 39]}
    for name, part in (groups | {"with glare": r[r.glare], "CRF 18 to 22": r[r.crf <= 22]}).items():
        errors = (f"{error:.2%}" for error in (part.scale.max(), part.travel.median(), part.travel.max()))
        row(
            name,
            len(part),
            part.found.sum(),
            f"{part.valid.min():.0%}",
            *errors,
            (part.travel > 0.005).sum(),
            f"{part.frame.max():.2%}",
            part.warned.sum(),
        )
    print("Not read, warned of, or over 0.5%:", r.seed[~r.found | r.warned | (r.travel > 0.005)].tolist())


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        numbers = [*map(int, sys.argv[1:4]), *(1000, 100, 0)[len(sys.argv) - 1 :]]
        main(*numbers, Path(sys.argv[4] if len(sys.argv) > 4 else scratch))
