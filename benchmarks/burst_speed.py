"""How long the analysis of a trace takes once it is compiled, and how that grows with its length.

Usage: python -m benchmarks.burst_speed
"""

import time
from dataclasses import replace

import numpy as np

from benchmarks.common import row
from benchmarks.mount_sweep import noisy_trace, random_mount
from benchmarks.service_mounts import KINDS, fire
from recoillab import characterise
from recoillab._burst.signal.kalman_smoother import differentiate
from recoillab._synthetic import Burst, Knock

KNOCKS = Burst(impulse=44, pulse=0.008, knocks=(Knock(0.048, 24, 0.006), Knock(0.104, -8, 0.004)))
MOUNTS = {
    "one knock": Burst(),
    "three knocks": KNOCKS,
    "three knocks, friction, fade, flex and ring": replace(
        KNOCKS, friction=90, fade=0.08, support=((35, 60),), ring=2e-4
    ),
}
UNFITTED = {
    "a base that slides": KINDS["sliding base"],
    "deep grooves": replace(KINDS["metered"], metering=(6, 1, 0.3, 3, 0.5, 8)),
}


def seconds(burst):
    trace, started = noisy_trace(burst)[1], time.perf_counter()
    characterise(trace, mass_kg=burst.mass, stroke_mm=19.5)
    return time.perf_counter() - started


if __name__ == "__main__":
    seconds(KNOCKS)
    row("Mount", "10 rounds", "100 rounds", "Ratio")
    for name, burst in MOUNTS.items():
        ten, hundred = seconds(burst), seconds(replace(burst, shots=100))
        row(name, f"{ten:.1f} s", f"{hundred:.1f} s", f"{hundred / ten:.1f}")
    swept = [seconds(replace(random_mount(seed)[0], shots=10)) for seed in range(30)]
    row(
        "30 mounts of the sweep, ten rounds each",
        f"median {np.median(swept):.1f} s",
        f"most {max(swept):.1f} s",
    )
    for name, mount in UNFITTED.items():
        trace, started = fire(mount).trace(), time.perf_counter()
        trusted = characterise(trace, mass_kg=mount.mass)["load_trusted"]
        row(name, f"{time.perf_counter() - started:.1f} s", "trusted" if trusted else "not trusted")
    for count in (100, 100_000, 1_000_000):
        t, started = np.arange(count) / 1000, time.perf_counter()
        differentiate(t, np.sin(50 * t) + np.random.default_rng(0).normal(0, 1e-3, count))
        if count > 100:  # the first compiles
            row(f"smoother, {count:,} samples", f"{time.perf_counter() - started:.1f} s")
