"""Time and peak memory against the length and size of a clip, and against the number of clips.

Usage: python -m benchmarks.scaling    (needs about 7 GB of scratch space)
"""

import shutil
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import tomlkit

from benchmarks.common import BOX, RECOILLAB, VGA, burst_frames, measure_process, row
from tests.support import ROOT, write_photron
from vision.encode import write_mp4


def repeat_clip(source, target, times):
    """Copy the packets `times` over, which is quicker than encoding."""
    with av.open(str(target), "w") as out:
        stream = None
        for turn in range(times):
            with av.open(str(source)) as clip:
                video = clip.streams.video[0]
                stream = stream or out.add_stream_from_template(video)
                for packet in clip.demux(video):
                    if packet.size:
                        packet.pts, packet.dts = (t + turn * video.duration for t in (packet.pts, packet.dts))
                        packet.stream = stream
                        out.mux(packet)


def clips(folder):
    def report(name, clip):
        seconds, megabytes, _ = measure_process(
            *RECOILLAB, "track", clip, "--roi", BOX, "--fps", 1000, "--out", folder / "trace.csv"
        )
        row(name, f"{seconds:.1f}", f"{megabytes:.0f}")

    row("track", "Seconds", "Peak MB")
    for scene in (VGA, replace(VGA, width=1280, height=1024)):
        frames, size = burst_frames(scene, shots=1, count=1500)[0], f"{scene.width}x{scene.height}"
        write_mp4(folder / "short.mp4", frames)
        repeat_clip(folder / "short.mp4", folder / "long.mp4", 10)
        report(f"H.264, {size}, 1,500 frames", folder / "short.mp4")
        report(f"H.264, {size}, 15,000 frames", folder / "long.mp4")
        for times in (1, 10) if scene is VGA else (1,):
            report(
                f"MRAW, {size}, {1500 * times:,} frames", write_photron(folder / "raw.cih", frames * times)
            )


def campaigns(folder):
    row("run, two workers", "Seconds", "Peak MB, all processes")
    for count in (10, 100):
        names = [
            shutil.copy(ROOT / "videos" / "medium.rendered.mp4", folder / f"{i}.mp4").name
            for i in range(count)
        ]
        bursts = [
            {"video": name, "fps": 1000, "roi": [85, 65, 110, 70], "mm_per_px": 42 / 98} for name in names
        ]
        study = {
            "mount": {"moving_mass_kg": 45, "stroke_mm": 19.5},
            "dampers": [{"name": n, "bursts": bursts[i::2]} for i, n in enumerate("ab")],
        }
        (folder / "study.toml").write_text(tomlkit.dumps(study))
        for label in ("", ", run again"):
            seconds, megabytes, _ = measure_process(
                *RECOILLAB, "run", folder / "study.toml", "--out", folder / f"out{count}", "--workers", 2
            )
            row(f"{count} clips{label}", f"{seconds:.1f}", f"{megabytes:.0f}")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        clips(Path(scratch))
        campaigns(Path(scratch))
