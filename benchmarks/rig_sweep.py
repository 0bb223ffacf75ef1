"""Rig logs with a lag, compliance, backlash, a bump stop or varying damping: is the spring still right?

Run `python -m benchmarks.rig_sweep [COUNT]`. The truth is simulated here, apart from the code under test.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recoillab import analyse_rig
from recoillab._base.arrays import Array

STROKE_M, PRELOAD_N = 0.019, 140
_RATE_HZ, _SUBSTEPS, _CYCLES = 1000, 10, 4
DAMPERS: dict[str, Callable[[Array], Array]] = {
    "linear": lambda v: np.where(v > 0, 2400, 1500) * v,
    "orifice": lambda v: np.where(v > 0, 24_000, 15_000) * v * np.abs(v),
    "blow-off": lambda v: np.sign(v) * np.minimum(9000 * np.abs(v), 250 + 400 * np.abs(v)),
    "friction": lambda v: 300 * np.tanh(v / 5e-4) + 200 * v,
}
_FIRST_SEED = 2400  # the method was developed on lower seeds, but for one correction
KINDS = ("plain", "lag", "compliance", "backlash", "bump stop", "varying damping")


@dataclass(frozen=True)
class Rig:
    damper: str
    stiffness_n_m: float
    frequencies_hz: tuple[float, ...] = (2,)
    lag_s: float = 0.0
    series_n_m: float = 1e9
    backlash_m: float = 0.0
    stop_n_m: float = 0.0
    """The rate of a bump stop over the last tenth of the stroke."""
    variation: float = 0.0
    """The share by which the damper's force grows from one end of the stroke to the other."""
    noise_n: float = 1.0
    seed: int = 0


def _behind_a_spring(rig: Rig, x: Array, step: float) -> Array:
    """The damper's force where F' = k (v - u) and F = D(u), by implicit Euler steps."""
    speeds = np.sinh(np.linspace(-9, 9, 4001)) * 5e-4
    forces = DAMPERS[rig.damper](speeds)
    balance, force = forces + rig.series_n_m * step * speeds, [0.0]
    for moved in np.diff(x):
        force.append(float(np.interp(force[-1] + rig.series_n_m * moved, balance, forces)))
    return np.array(force)


def write_log(rig: Rig, path: Path) -> Path:
    step, rng = 1 / (_RATE_HZ * _SUBSTEPS), np.random.default_rng(rig.seed)
    x = np.concatenate(
        [
            STROKE_M * np.sin(np.pi * hz * step * np.arange(round(_CYCLES / hz / step))) ** 2
            for hz in rig.frequencies_hz
        ]
    )
    driven = x.copy()
    for i in range(1, len(x)):  # the damper moves only once the backlash is taken up
        driven[i] = min(max(driven[i - 1], x[i] - rig.backlash_m / 2), x[i] + rig.backlash_m / 2)
    time, force = step * np.arange(len(x)), _behind_a_spring(rig, driven, step)
    spring = PRELOAD_N + rig.stiffness_n_m * x + rig.stop_n_m * np.maximum(x - 0.9 * STROKE_M, 0)
    force = np.interp(time - rig.lag_s, time, force * (1 + rig.variation * (x / STROKE_M - 0.5)) + spring)
    rows = np.column_stack([time, rng.normal(-1e3 * x, 0.002), rng.normal(-force, rig.noise_n)])
    header = "Time (s),Position (mm),Load (N)"
    np.savetxt(path, rows[::_SUBSTEPS], "%.4f", ",", header=header, comments="")
    return path


def drawn(seed: int) -> tuple[str, Rig]:
    rng = np.random.default_rng(seed)
    kind, hz = KINDS[seed % 6], rng.uniform(1, 3)
    return kind, Rig(
        list(DAMPERS)[seed // 6 % 4],
        rng.choice([0, 1e4]),
        (hz / 3, hz) if seed // 24 % 2 else (hz,),
        lag_s=rng.choice([-1, 1]) * rng.uniform(0.001, 0.008) * (kind == "lag"),
        series_n_m=10 ** rng.uniform(5.3, 6.3) if kind == "compliance" else 1e9,
        backlash_m=rng.uniform(2e-4, 2e-3) * (kind == "backlash"),
        stop_n_m=rng.uniform(5e4, 4e5) * (kind == "bump stop"),
        variation=rng.uniform(-0.6, 0.6) * (kind == "varying damping"),
        noise_n=rng.uniform(0.5, 4),
        seed=seed,
    )


def score(rig: Rig) -> tuple[float, bool]:
    """The false spring's force over half the stroke, as a share of the damper's mean force; and whether the
    interval holds the truth."""
    with tempfile.TemporaryDirectory() as folder:
        result = analyse_rig(write_log(rig, Path(folder) / "log.csv"), compression="negative")
    truth = rig.stiffness_n_m + 0.1 * rig.stop_n_m
    error = (result["stiffness_n_m"] or 0) - truth
    low, high = result["stiffness_n_m_ci95"] or (-np.inf, np.inf)
    mean_force = (result["energy_per_cycle_j"] or 0) / (2 * STROKE_M)
    return error * STROKE_M / 2 / mean_force, low <= truth <= high


def main(count: int) -> None:
    scores: dict[str, list[tuple[float, bool]]] = {kind: [] for kind in KINDS}
    for kind, rig in map(drawn, range(_FIRST_SEED, _FIRST_SEED + count)):
        scores[kind].append(score(rig))
    for kind, own in scores.items():
        errors, held = np.abs([error for error, _ in own]), sum(held for _, held in own)
        print(
            f"{kind}: false spring median {np.median(errors):.1%}, worst {errors.max():.1%}; held {held} "
            f"of {len(own)}"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 96)
