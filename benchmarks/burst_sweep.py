"""Accuracy and interval coverage of the burst analysis on simulated traces.

Usage: python -m benchmarks.burst_sweep [CASES]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from recoillab import Trace, characterise
from recoillab._synthetic import Burst, fire

NOISE_MM = 0.01
OTHER_PHYSICS = {
    "square-law damping": lambda b: {
        "damping": (0.2 * b.damping[0], 0.5 * b.damping[1]),
        "square_law": (1.3 * b.damping[0], 2 * b.damping[1]),
    },
    "friction, 60% of the preload": lambda b: {"friction": 0.6 * b.preload},
    "triangular pulse": lambda b: {"shape": "triangle"},
    "square pulse": lambda b: {"shape": "square"},
    "fast-rising, decaying pulse": lambda b: {"shape": "decay"},
}


def random_burst(seed):
    """240-5000 fps, 400-900 rpm, 20-80 kg, and dampers from soft to hard."""
    rng = np.random.default_rng([7, seed])
    mass, softness = rng.uniform(20, 80), np.exp(rng.uniform(np.log(0.45), np.log(2)))
    size = (mass / 45) ** rng.uniform(0, 1)
    damping = 3200 * size * softness
    return Burst(
        fps=float(rng.choice([240, 500, 1000, 2000, 5000])),
        rpm=rng.uniform(400, 900),
        mass=mass,
        impulse=62 * size,
        pulse=rng.uniform(0.006, 0.012),
        stiffness=20_000 * size * rng.uniform(0.7, 2),
        preload=280 * size * rng.uniform(0.7, 2.5),
        damping=(damping, damping * rng.uniform(0.5, 0.9)),
        stop_stiffness=rng.uniform(4e6, 2e7),
        stop_damping_ratio=rng.uniform(0.1, 0.4),
        weak_shot=int(rng.integers(1, 10)) if rng.random() < 0.4 else None,
        seed=seed,
    )


def score(burst):
    truth = fire(burst)
    noise = np.random.default_rng(burst.seed).normal(0, NOISE_MM, len(truth.time_s))
    result = characterise(
        Trace(truth.time_s, truth.displacement_mm + noise), mass_kg=burst.mass, stroke_mm=19.5
    )
    shots = result["shots"]
    row = {
        "seed": burst.seed,
        "fps": burst.fps,
        "count": len(shots) == burst.shots,
        "known": result["impulse_ns"] is not None,
    }
    if not (row["count"] and row["known"]):
        return row
    row["rate"] = abs(result["rate_rpm"] / truth.rate_rpm - 1)
    row["mean impulse"] = abs(result["impulse_ns"] / truth.impulses_ns.mean() - 1)
    row["shot impulse"] = max(
        abs(s["impulse_ns"] / j - 1) for s, j in zip(shots, truth.impulses_ns, strict=True) if s["impulse_ns"]
    )
    row["peak force"] = (
        abs(result["peak_force_n"] / truth.peak_force_n - 1) if result["peak_force_resolved"] else 0
    )
    row["bound"] = result["peak_force_resolved"] or result["peak_force_n"] <= truth.peak_force_n
    # Contact within 0.03 mm, three times the noise, may be called either way.
    row["flags"] = all(
        bool(s["weak"]) == (i == burst.weak_shot)
        and (s["hit_rear_stop"] == (peak > 19.5) or abs(peak - 19.5) < 0.03)
        and (bool(s["hit_front_stop"]) == (low < 0) or -0.05 < low < 0.03)
        for i, (s, peak, low) in enumerate(zip(shots, truth.peaks_mm, truth.lowest_mm, strict=True))
    )
    true = {
        "impulse_ns": truth.impulses_ns.mean(),
        "rate_rpm": truth.rate_rpm,
        "peak_force_n": truth.peak_force_n,
        "transmitted_force_n": truth.transmitted_force_n,
        "stiffness_n_m": burst.stiffness,
        "preload_n": burst.preload,
        "damping_recoil_ns_m": burst.damping[0],
        "damping_return_ns_m": burst.damping[1],
    }
    intervals = result | result["absorber"]
    row["covered"] = {k: [ci[0] <= v <= ci[1]] for k, v in true.items() if (ci := intervals[f"{k}_ci95"])}
    row["covered"]["each shot's impulse"] = [
        ci[0] <= j <= ci[1]
        for s, j in zip(shots, truth.impulses_ns, strict=True)
        if (ci := s["impulse_ns_ci95"])
    ]
    return row


def report(name, rows):
    good = [row for row in rows if "rate" in row]
    worst = " | ".join(
        f"{100 * max(row[key] for row in good):.2f}%"
        for key in ("rate", "mean impulse", "shot impulse", "peak force")
    )
    print(
        f"| {name} | {len(rows)} | {sum(r['count'] for r in rows)} | {len(good)} | "
        f"{sum(r['flags'] for r in good)} | {worst} |"
    )
    for row in rows:
        if (
            "rate" not in row
            or not (row["flags"] and row["bound"])
            or row["mean impulse"] > 0.02
            or row["shot impulse"] > 0.05
        ):
            print("  off target:", {k: v for k, v in row.items() if k != "covered"}, file=sys.stderr)


if __name__ == "__main__":
    bursts = [random_burst(seed) for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 300)]
    print(
        "| Truth | Cases | Count exact | Load given | Flags right | Worst rate | mean impulse | shot | "
        "peak force |"
    )
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(score, bursts))
        report("linear, half-sine", rows)
        for name, change in OTHER_PHYSICS.items():
            report(name, list(pool.map(score, [replace(b, **change(b)) for b in bursts[: len(bursts) // 8]])))
    print("\n| 95% interval of | Given | Covers the truth |")
    covered = [row.get("covered", {}) for row in rows]
    for key in dict.fromkeys(key for row in covered for key in row):
        hits = [hit for row in covered for hit in row.get(key, [])]
        print(f"| {key} | {len(hits)} | {100 * np.mean(hits):.1f}% |")
