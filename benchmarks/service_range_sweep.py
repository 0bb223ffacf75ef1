"""The optimiser on seeded specs with a service range, checked by a separately written simulation.

Usage: python -m benchmarks.service_range_sweep [FIRST_SEED [COUNT]]
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.common import row
from recoillab._design.solution import work_out
from recoillab._design.spec import Spec
from tests.design.service_reference import conditions, ranged_duty, simulate

BETWEEN = 48  # conditions inside the range, as well as its 16 corners


def designed(seed):
    (spec, pulses, length), started = ranged_duty(seed), time.perf_counter()
    appraisal, d = work_out(Spec(**spec), "spec", optimise=True)
    seconds, design, rounds = time.perf_counter() - started, appraisal.design, spec["load"]["cycles"]
    rows = conditions(spec, d["heat"]["hottest_c"], BETWEEN, seed)
    travel, force = np.max(
        [simulate(design, pulses, length, rows, rounds, weak) for weak in (None, 1)], (0, 2)
    )
    return {
        "impulse": spec["load"]["impulse_ns"],
        "pulses": len(pulses),
        "feasible": d["feasible"],
        "failed": [c["id"] for c in d["checks"] + d["advisories"] if not c["passed"]],
        "ratio": d["response"]["ratio_to_ideal"],
        "travel": travel / design.absorber.stroke,
        "travel error": 1e3 * travel / d["response"]["max_travel_mm"] - 1,
        "force error": force / d["response"]["peak_transmitted_force_n"] - 1,
        "seconds": seconds,
    }


if __name__ == "__main__":
    first, count = (*map(int, sys.argv[1:]), *(300, 18)[len(sys.argv) - 1 :])
    results = []
    with ProcessPoolExecutor(2) as pool:
        for seed, found in enumerate(pool.map(designed, range(first, first + count)), first):
            results += [found] * found["feasible"]
            row(
                f"seed {seed}, {found['impulse']:.0f} N s, pulses: {found['pulses']}",
                "feasible" if found["feasible"] else "no design",
                *(f"{key} {found[key]:.3f}" for key in ("ratio", "travel", "travel error", "force error")),
                f"{found['seconds']:.0f} s",
                *found["failed"],
            )
    row("feasible", f"{len(results)} of {count}")
    for pulses in sorted({r["pulses"] for r in results}):
        row(
            f"ratios, pulses: {pulses}",
            np.sort([r["ratio"] for r in results if r["pulses"] == pulses]).round(2),
        )
    for key in ("travel", "travel error", "force error", "seconds"):
        row(
            f"{key}: least, median, most", np.round(np.percentile([r[key] for r in results], [0, 50, 100]), 3)
        )
