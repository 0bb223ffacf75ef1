"""What a poor box or the printed marker costs, against a tight box on the same kind of clip, in one run.

Usage: python -m benchmarks.poor_boxes
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from timeit import timeit

import numpy as np

from benchmarks.common import REPEATS, quickest, row
from recoillab import track
from tests.perspective import Clip
from tests.scenes import Film, Stage
from tests.support import SHARED, write_photron
from vision.encode import write_mp4
from vision.render import texture

VGA = Stage(size=(640, 480), part=(140, 76), place=(300, 240), fps=1000, rounds=10, travel_px=43)
HD = replace(VGA, size=(1920, 1080), part=(420, 228), place=(900, 540), fps=240, travel_px=130)
TIGHT, LOOSE, ONE_OF_A_ROW = (252, 208, 96, 64), (180, 170, 240, 140), (281, 230, 21, 21)
REFERENCE_BOXES = (272, 208, 96, 64), (200, 170, 240, 140)
HD_TIGHT = (820, 480, 160, 120)


def often_hidden(film):
    """Behind smoke for 10 frames of every 25, once it has begun to move."""
    rng = np.random.default_rng(0)
    smoke = 170 + 25 * texture(film.stage.size[::-1], rng, 6)
    for i, frame in enumerate(film):
        if i > 20 and i % 25 < 10:
            frame = np.clip(np.roll(smoke, 5 * i, axis=1) + rng.normal(0, 2, frame.shape), 0, 255).astype(
                np.uint8
            )
        yield frame


def main(folder):
    films = Film(VGA), Film(VGA, marker="row"), Film(HD)
    row("Rendered clip and box", "File", "Seconds", "Times the tight box", "Valid", "Worst error, px")
    for kind in ("H.264", "Uncompressed"):
        paths = [folder / f"{i}.{'mp4' if kind == 'H.264' else 'cih'}" for i in range(4)]
        for path, frames in zip(paths, (*films, often_hidden(films[2])), strict=True):
            if not path.exists():
                write_mp4(path, frames, crf=18) if kind == "H.264" else write_photron(path, frames)
        tight = None
        for name, path, film, box in (
            ("640x480, tight", paths[0], films[0], TIGHT),
            ("640x480, 240x140 and mostly scenery", paths[0], films[0], LOOSE),
            ("640x480, one of five identical markers", paths[1], films[1], ONE_OF_A_ROW),
            ("1080p, tight", paths[2], films[2], HD_TIGHT),
            ("1080p, hidden in 40% of frames", paths[3], films[2], HD_TIGHT),
        ):
            seconds, trace = quickest(lambda path=path, box=box: track(path, roi=box, fps=1000))
            tight = seconds if "tight" in name else tight
            error = np.nanmax(np.abs(trace.displacement_px - film.travel))
            row(
                name,
                kind,
                f"{seconds:.2f}",
                f"{seconds / tight:.2f}",
                f"{trace.valid.mean():.0%}",
                f"{error:.2f}",
            )


def reference_clips():
    """From another renderer, with faint background in the loose box."""
    for path in sorted((SHARED / "synthetic-footage").glob("*.avi")):
        tight, loose = (quickest(partial(track, path, roi=box, fps=1000))[0] for box in REFERENCE_BOXES)
        row(f"{path.name}, 240x140", "H.264", f"{loose:.2f}", f"{loose / tight:.2f}")


def printed_marker(folder):
    """With nothing given, against a tight box and a scale on the same motion with speckle."""
    for yaw_deg in (0, 30):
        works = []
        for face in ("speckle", "marker"):
            clip = Clip(face=face, yaw_deg=yaw_deg, pitch_deg=0, size=(640, 480), fps=1000, rounds=10)
            write_mp4(path := folder / f"{face}.mp4", clip, crf=18)
            given = {"roi": clip.box(size=(96, 64)), "mm_per_px": 1} if face == "speckle" else {}
            works.append(partial(track, path, fps=1000, **given))
        # In turns, so that a slow spell of the machine's falls on both alike.
        seconds = np.min([[timeit(work, number=1) for work in works] for _ in range(REPEATS)], axis=0)
        row(
            f"the printed marker, {yaw_deg} degrees off square",
            "H.264",
            f"{seconds[1]:.2f}",
            f"{seconds[1] - seconds[0]:+.2f} s",
        )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        reference_clips()
        printed_marker(Path(scratch))
        main(Path(scratch))
