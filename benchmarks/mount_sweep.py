"""The burst analysis on mounts that are not the textbook one.

Usage: python -m benchmarks.mount_sweep [CASES [FPS [FIRST_SEED]]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import cycle, repeat

import numpy as np

from recoillab import Trace, characterise
from recoillab._synthetic import Burst, Knock, fire

STROKE_MM = 19.5
FIRMER = (1.7, 3)  # times the damping, in turn, for a quarter of the mounts once more


def _load(rng, period, net):
    """A first knock, and often a second, a forward one and a push, which together give `net`."""
    later = []
    if rng.random() < 0.65:
        later.append(Knock(rng.uniform(0.25, 0.6) * period, rng.uniform(0.2, 0.7), rng.uniform(0.004, 0.009)))
    if rng.random() < 0.4:
        later.append(
            Knock(rng.uniform(0.72, 0.9) * period, -rng.uniform(0.08, 0.3), rng.uniform(0.003, 0.006))
        )
    if rng.random() < 1 / 9:
        later.append(Knock(rng.uniform(0.002, 0.01), rng.uniform(0.2, 1), rng.uniform(0.25, 0.6) * period))
    first = net / (1 + sum(knock.impulse for knock in later))
    return {
        "impulse": first,
        "pulse": rng.uniform(0.005, 0.012),
        "shape": str(rng.choice(["half-sine", "triangle", "decay"], p=[0.7, 0.15, 0.15])),
        "knocks": tuple(knock._replace(impulse=first * knock.impulse) for knock in later),
    }


def random_mount(seed, fps=1000):
    """400-800 rpm and 25-80 kg. Each effect is drawn on its own, so most mounts have several."""
    rng = np.random.default_rng([10, seed])
    mass, rpm = rng.uniform(25, 80), rng.uniform(400, 800)
    size = (mass / 45) ** rng.uniform(0.5, 1)
    net, damping = 62 * size * rng.uniform(0.8, 1.1), 3200 * size * np.exp(rng.uniform(-0.45, 0.45))
    b = Burst(
        fps=fps,
        shots=int(rng.integers(6, 13)),
        rpm=rpm,
        mass=mass,
        **_load(rng, 60 / rpm, net),
        stiffness=20_000 * size * rng.uniform(0.8, 1.8),
        preload=280 * size * rng.uniform(0.8, 2),
        damping=(damping, damping * rng.uniform(0.55, 0.95)),
        stop_stiffness=rng.uniform(4e6, 2e7),
        stop_damping_ratio=rng.uniform(0.1, 0.4),
        weak_shot=int(rng.integers(1, 6)) if rng.random() < 0.2 else None,
        seed=seed,
    )
    support = (rng.uniform(20, 60), mass * rng.uniform(1, 3))
    effects = {
        "blow-off": (
            0.2,
            {"damping": (2.5 * damping, b.damping[1]), "blow_off": 1500 * size * rng.uniform(0.8, 1.4)},
        ),
        "square law": (0.1, {"square_law": (0.5 * damping, 0.5 * damping)}),
        "stiffening": (0.25, {"hardening": rng.uniform(0.5, 3)}),
        "friction": (0.3, {"friction": b.preload * rng.uniform(0.1, 0.5)}),
        "fade": (0.3, {"fade": rng.uniform(0.04, 0.25)}),
        "flex": (0.25, {"support": (support,), "support_damping_ratio": rng.uniform(0.02, 0.08)}),
        "ring": (
            0.3,
            {
                "ring": rng.uniform(0.05e-3, 0.35e-3) * (seed % 3 != 0),
                "ring_hz": rng.uniform(110, 350),
                "ring_share": rng.uniform(0.3, 1.5) * (seed % 3 != 1),
            },
        ),
        "backlash": (0.2, {"backlash": rng.uniform(0.05e-3, 0.3e-3), "loose_absorber": seed % 2 == 1}),
        "second mode": (
            0.15,
            {"support": (support, (support[0] * rng.uniform(2, 4), mass * rng.uniform(2, 6)))},
        ),
        # A column of oil at 1 GPa, four strokes long and at 1 to 7 MPa, gives by this share of the stroke.
        "oil compliance": (
            0.2,
            {"oil_stiffness": damping * net / mass / (rng.uniform(0.005, 0.03) * b.stroke)},
        ),
        "uneven knocks": (0.3, {"knock_scatter": rng.uniform(0.03, 0.12), "knock_jitter": 0.02}),
        "hardening stops": (0.2, {"stop_hardening": rng.uniform(0.5, 2)}),
    }
    drawn = [name for name, (chance, _) in effects.items() if rng.random() < chance]
    for name in drawn:
        b = replace(b, **effects[name][1])
    drawn += ["slow push"] * any(knock.length > 0.01 for knock in b.knocks)
    return b, drawn


def noisy_trace(burst):
    truth, rng = fire(burst), np.random.default_rng(burst.seed)
    noise = rng.normal(0, rng.uniform(0.005, 0.02), len(truth.time_s))
    return truth, Trace(truth.time_s, truth.displacement_mm + noise)


def score(seed, fps=1000, firmer=1):
    burst, drawn = random_mount(seed, fps)
    burst = replace(burst, damping=tuple(firmer * c for c in burst.damping))
    truth, trace = noisy_trace(burst)
    result = characterise(trace, mass_kg=burst.mass, stroke_mm=STROKE_MM)
    row = {
        "seed": seed,
        "effects": drawn,
        "count": result["shot_count"] == burst.shots,
        "rate": abs((result["rate_rpm"] or 0) / truth.rate_rpm - 1),
        "trusted": result["load_trusted"],
        "stroke doubted": any("Check the stroke" in text for text in result["warnings"]),
    }
    if row["trusted"]:
        impulse, (low, high) = truth.impulses_ns.mean(), result["impulse_ns_ci95"]
        row |= {"impulse": abs(result["impulse_ns"] / impulse - 1), "covered": low <= impulse <= high}
        if result["transmitted_force_resolved"]:
            low, high = result["transmitted_force_n_ci95"]
            row["force"] = abs(result["transmitted_force_n"] / truth.transmitted_force_n - 1)
            row["force covered"] = low <= truth.transmitted_force_n <= high
    if row["count"]:
        row["false contact"] = any(
            shot["hit_rear_stop"] and peak < STROKE_MM - 0.1
            for shot, peak in zip(result["shots"], truth.peaks_mm, strict=True)
        )
    return row


def report(name, rows):
    trusted = [row for row in rows if row["trusted"]]
    errors, forces = (np.array([row[key] for row in trusted if key in row]) for key in ("impulse", "force"))
    print(
        f"| {name} | {len(rows)} | {sum(row['count'] for row in rows)} | {len(trusted)} | "
        f"{np.median(errors):.2%} | {errors.max():.1%} | {np.sum(errors > 0.05)} | "
        f"{np.mean([row['covered'] for row in trusted]):.0%} | {np.sum(forces < 0.1)} of {len(forces)} |"
    )


if __name__ == "__main__":
    cases, fps, first = [*map(int, sys.argv[1:]), *(400, 1000, 4000)[len(sys.argv) - 1 :]]
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(score, range(first, first + cases), [fps] * cases))
        firm = list(pool.map(score, range(first, first + cases // 4), repeat(fps), cycle(FIRMER)))
    print(
        "| Mounts | Cases | Count exact | Trusted | Median error | Worst | Over 5% | Interval covers | "
        "Resolved force within 10% |"
    )
    report("all", rows)
    for effect in sorted({effect for row in rows for effect in row["effects"]}):
        report(effect, [row for row in rows if effect in row["effects"]])
    report("firmer dampers", firm)
    print(f"Worst rate: {max(row['rate'] for row in rows if row['count']):.3%}")
    print(f"False rear contacts: {sum(row.get('false contact', False) for row in rows)}")
    print(f"The true stroke is doubted: {[row['seed'] for row in rows if row['stroke doubted']]}")
    print(f"Force's interval covers: {np.mean([r['force covered'] for r in rows if 'force' in r]):.0%}")
    for row in rows:
        if not (row["count"] and row["trusted"]) or row["impulse"] > 0.05 or row["false contact"]:
            print("  off target:", row, file=sys.stderr)
