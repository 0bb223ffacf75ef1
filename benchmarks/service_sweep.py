"""The analysis of a trace alone, on the absorbers met in service and on physics that the fit lacks.

Usage: python -m benchmarks.service_sweep [CASES [FIRST_SEED]]
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from benchmarks.common import row
from benchmarks.service_mounts import KINDS, Mount, fire
from recoillab import characterise

_ALONG = np.linspace(0, 1, 41)


def _kinds(rng, about):
    """Stiction, stepped grooves and five arms are physics that the fit lacks."""
    tapered = tuple((1 - rng.uniform(0.3, 0.75) * _ALONG) ** -2.0)
    cushion = (rng.uniform(0, 4), about(0.002, 2))
    knots = np.exp(np.cumsum(rng.normal(0.3, 0.5, 6)) - 0.5)
    return {
        "centred": KINDS["centred"],
        "compliant oil": replace(KINDS["compliant oil"], maxwell=(about(1.1e6, 1.5), about(0.006, 1.5))),
        "elastomer": replace(
            KINDS["elastomer"], maxwell=(about(6e4, 2), about(0.004, 2), about(3e4, 2), about(0.04, 2))
        ),
        "gas spring": replace(
            KINDS["gas spring"],
            gas_length=about(0.11, 1.4),
            metering=tapered,
            metered_over=0.07,
            cushion=cushion,
        ),
        "metered": replace(KINDS["metered"], metering=tapered, cushion=cushion),
        "two-way cushion": replace(
            KINDS["metered"],
            metering=tuple(tapered + cushion[0] * np.maximum(1 - _ALONG / rng.uniform(0.1, 0.3), 0)),
            cushion=cushion,
        ),
        "ring spring": replace(KINDS["ring spring"], ring_friction=rng.uniform(0.25, 0.6)),
        "disc springs": Mount(
            stiffness=250_000,
            preload=700,
            damping=(200, 200),
            disc_travel=0.02,
            ring_friction=rng.uniform(0.1, 0.3),
        ),
        "sticking": replace(KINDS["sticking"], presliding=about(5e-5, 4)),
        "elevated": Mount(elevation_deg=rng.uniform(20, 70), damping=(about(2400, 1.5), about(1800, 1.5))),
        "highly damped": Mount(damping=(rng.uniform(5000, 11_000), 2600), oil_stiffness=about(1.5e7, 4)),
        "stiction": replace(
            KINDS["sticking"], stiction=rng.uniform(0.3, 0.8), seal_pressure=rng.uniform(0, 0.1)
        ),
        "stepped grooves": replace(
            KINDS["metered"], metering=tuple(np.interp(_ALONG, np.linspace(0, 1, 6), knots)), cushion=cushion
        ),
        "rubber with five arms": replace(
            KINDS["elastomer"], maxwell=tuple(np.ravel([(about(2.5e4, 2), 0.001 * 3.5**i) for i in range(5)]))
        ),
        "lagging sensor": replace(KINDS["metered"], metering=tapered, sensor_lag=about(8e-4, 2)),
    }


def random_mount(seed):
    rng = np.random.default_rng([4, seed])

    def about(value, factor=1.25):
        return value * factor ** rng.uniform(-1, 1)

    kinds = _kinds(rng, about)
    name, mount = list(kinds.items())[seed % len(kinds)]
    pace, strength, brevity = about(1), about(1, 1.15), about(1, 1.3)
    pulses = (
        mount.pulses if rng.random() < 0.7 else [(0, sum(p[1] for p in mount.pulses), mount.pulses[0][2])]
    )
    return name, replace(
        mount,
        mass=about(mount.mass),
        pulses=tuple((pace * at, strength * size, brevity * length) for at, size, length in pulses),
        waits=tuple(pace * wait for wait in mount.waits),
        stiffness=about(mount.stiffness),
        preload=about(mount.preload),
        damping=tuple(map(about, mount.damping)),
        orifice=about(mount.orifice),
        fps=float(rng.choice([1000, 1000, 2000])),
        noise=about(mount.noise, 2),
        seed=seed,
    )


def score(seed):
    name, mount = random_mount(seed)
    fired = fire(mount)
    trace, started = fired.trace(), time.process_time()
    stroke_mm = 1e3 * mount.stroke if np.isfinite(mount.stroke) else None
    result = characterise(trace, mass_kg=mount.mass, stroke_mm=stroke_mm)
    found = {
        "seed": seed,
        "kind": name,
        "trusted": result["load_trusted"],
        "seconds": time.process_time() - started,
    }
    if found["trusted"]:
        impulse, (low, high) = fired.impulses.mean(), result["impulse_ns_ci95"]
        found |= {"impulse": result["impulse_ns"] / impulse - 1, "covered": low <= impulse <= high}
    if result["transmitted_force_resolved"]:
        force, (low, high) = np.abs(fired.transmitted).max(), result["transmitted_force_n_ci95"]
        found |= {"force": result["transmitted_force_n"] / force - 1, "force covered": low <= force <= high}
    return found


def report(name, cases):
    errors, forces = (np.abs([case[key] for case in cases if key in case]) for key in ("impulse", "force"))
    row(
        name,
        len(cases),
        len(errors),
        f"{errors.max(initial=0):.1%}",
        np.sum(errors > 0.05),
        sum(case.get("covered", 0) for case in cases),
        f"{np.sum(forces < 0.1)} of {len(forces)}",
        sum(case.get("force covered", 0) for case in cases),
    )


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), *(210, 4500)[len(sys.argv) - 1 :]]
    score(0)  # compiles
    with ProcessPoolExecutor() as pool:
        cases = list(pool.map(score, range(first, first + count)))
    row(
        "Kind",
        "Cases",
        "Trusted",
        "Worst",
        "Over 5%",
        "Covered",
        "Resolved force within 10%",
        "Force covered",
    )
    for kind in dict.fromkeys(case["kind"] for case in cases):
        report(kind, [case for case in cases if case["kind"] == kind])
    report("all", cases)
    seconds = [case["seconds"] for case in cases]
    print(f"Seconds: median {np.median(seconds):.1f}, most {max(seconds):.1f}")
    for case in cases:
        if not (case.get("covered", True) and case.get("force covered", True)):
            print("  outside its interval:", case, file=sys.stderr)
