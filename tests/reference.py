"""Tracking the reference footage and measuring the error, for the tests and the benchmarks."""

import json
import re

import numpy as np
import pandas as pd

from recoillab import track
from tests.support import SHARED


def rendered_clip(name, with_box):
    """The trace, the truth, which frames are visible, and the RMS error in px."""
    stem = SHARED / "synthetic-footage" / name
    truth, frames = (
        json.loads(stem.with_suffix(".truth.json").read_text()),
        pd.read_csv(stem.with_suffix(".truth.csv")),
    )
    scene = truth["scene"]
    trace = track(
        stem.with_suffix(".avi"),
        roi=truth["roi"] if with_box else None,
        reference_roi=truth["reference_roi"] if scene["shake_px"] else None,
        fps=scene["fps"],
        mm_per_px=scene["mm_per_px"],
    )
    error = (trace.displacement_mm - frames.displacement_mm.to_numpy()) / scene["mm_per_px"]
    return trace, truth, frames.visible.to_numpy() == 1, np.sqrt(np.nanmean(error**2))


def real_clip(name):
    """The trace, and its offset from each mark, if there are marks."""
    folder = SHARED / "real-footage" / name
    *box, start = map(
        int,
        re.search(
            r"box: (\d+),(\d+),(\d+),(\d+) at frame (\d+)", (folder / "SOURCE.txt").read_text()
        ).groups(),
    )
    trace = track(
        next(p for p in folder.iterdir() if p.suffix in (".mp4", ".mov", ".cihx")), roi=box, start=start
    )
    for marks in map(pd.read_csv, folder.glob("*.csv")):
        return trace, np.column_stack([trace.x_px, trace.y_px])[marks.frame - start] - marks[
            ["x_px", "y_px"]
        ].to_numpy()
    return trace, None
