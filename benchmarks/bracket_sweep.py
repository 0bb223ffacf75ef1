"""Counting, and the momentum bracket, from a trace alone on the kinds of absorber met in service.

Usage: python -m benchmarks.bracket_sweep [CASES [FIRST_SEED]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.common import row
from benchmarks.service_mounts import fire, random_case
from recoillab import characterise


def score(seed):
    name, mount, _ = random_case(seed)
    fired = fire(mount)
    result, impulse = characterise(fired.trace(), mass_kg=mount.mass), fired.impulses.mean()
    return {
        "seed": seed,
        "kind": name,
        "count": result["shot_count"] == len(fired.onsets),
        "doubtful": result["shot_count_doubtful"] or result["shot_count"] is None,
        "bracket": result["impulse_range_ns"] and np.array(result["impulse_range_ns"]) / impulse,
        "interval": result["impulse_ns_ci95"] and np.array(result["impulse_ns_ci95"]) / impulse,
        "error": result["impulse_ns"] and abs(result["impulse_ns"] / impulse - 1),
    }


def holding(cases, key):
    given = [case[key] for case in cases if case[key] is not None]
    return f"{sum(low <= 1 <= high for low, high in given)} of {len(given)}"


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), *(65, 1000)[len(sys.argv) - 1 :]]
    with ProcessPoolExecutor() as pool:
        cases = list(pool.map(score, range(first, first + count)))
    row("Cases", "Count exact", "Wrong and not doubted", "Bracket holds", "Median bracket", "Interval holds")
    low, high = np.median([case["bracket"] for case in cases if case["bracket"] is not None], axis=0) - 1
    row(
        len(cases),
        sum(case["count"] for case in cases),
        sum(not (case["count"] or case["doubtful"]) for case in cases),
        holding(cases, "bracket"),
        f"{low:+.0%} to {high:+.0%}",
        holding(cases, "interval"),
    )
    for case in cases:
        missed = [key for key in ("bracket", "interval") if holding([case], key) == "0 of 1"]
        if missed or not case["count"]:
            print("  off target:", case, file=sys.stderr)
