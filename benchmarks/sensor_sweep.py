"""The analysis of sensors, on the kinds of absorber met in service and on loggers of many rates and faults.

Usage: python -m benchmarks.sensor_sweep [CASES [FIRST_SEED]]
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np

from benchmarks.common import row
from benchmarks.service_mounts import Logger, Mount, fire, random_case, save
from recoillab import characterise
from recoillab._base.sensor_record import Readings, SensorRecord
from recoillab._burst.sensors.instruments import read_channels, set_clock
from recoillab._burst.signal.preprocess import prepare

CHANNELS = {
    "Trace, load cell and accelerometer": (True, True),
    "Trace and load cell": (True, False),
    "Load cell and accelerometer": (False, True),
}


def score(seed, traced=True, accelerometer=True):
    name, mount, logger = random_case(seed)
    fired, wrong_mass = fire(mount), mount.mass * (1.1 if seed % 2 else 0.9)
    times, force, acceleration = logger.record(fired)
    with tempfile.TemporaryDirectory() as folder:
        file = save(Path(folder) / "sensors.csv", times, force, acceleration if accelerometer else None)
        given = {"trace": fired.trace(), "sensors": file} if traced else {"trace": file}
        result, mistaken = (characterise(**given, mass_kg=mass) for mass in (mount.mass, wrong_mass))
    impulse, (low, high) = fired.impulses.mean(), result["impulse_ns_ci95"] or (0, 0)
    counted = result["shot_count"] == len(fired.onsets) and result["load_source"] == "sensors"
    intervals = [shot["impulse_ns_ci95"] or (0, 0) for shot in result["shots"]]
    return {
        "seed": seed,
        "kind": name,
        "count": counted,
        "impulse": abs((result["impulse_ns"] or 0) / impulse - 1),
        "covered": low <= impulse <= high,
        "rounds covered": [a <= j <= b for (a, b), j in zip(intervals, fired.impulses, strict=False)],
        "force": abs((result["transmitted_force_n"] or 0) / np.abs(fired.transmitted).max() - 1),
        "offset": abs((result["sensors"]["offset_s"] or 0) - logger.offset) if traced else 0,
        "false alarm": bool(result["sensors"]["contradicts"]),
        "mass noticed": "mass" in mistaken["sensors"]["contradicts"],
    }


def another_burst_is_named(seed):
    """With the load cell alone. One round cannot be told from another, so None."""
    _, mount, logger = random_case(seed)
    if not mount.waits:
        return None
    trace, (times, force, _) = fire(mount).trace(), logger.record(fire(replace(mount, seed=seed + 10**6)))
    found = read_channels(record := SensorRecord("sensors", times, Readings("force", force), None))
    set_clock(found, record, prepare(trace.time_s, trace.displacement_mm / 1e3), 0)
    return not found.figures["matches_trace"]


def seconds(rounds, rate):
    """With the reading of the sensors' file."""
    fired = fire(Mount(waits=(0.119,) * (rounds - 1)))
    with tempfile.TemporaryDirectory() as folder:
        file, trace = save(Path(folder) / "sensors.csv", *Logger(rate=rate).record(fired)), fired.trace()
        started = time.perf_counter()
        characterise(trace, sensors=file, mass_kg=45)
        return time.perf_counter() - started


if __name__ == "__main__":
    cases, first = [*map(int, sys.argv[1:]), *(130, 2000)[len(sys.argv) - 1 :]]
    seeds = range(first, first + cases)
    row(
        *("Records", "Count exact", "Impulse within 1.5%", "Worst", "Interval covers", "Each round's covers"),
        *("Worst force", "Worst offset", "Wrong mass noticed", "False alarms"),
    )
    with ProcessPoolExecutor() as pool:
        for name, (traced, accelerometer) in CHANNELS.items():
            rows = list(pool.map(score, seeds, repeat(traced), repeat(accelerometer)))
            total = {key: [one[key] for one in rows] for key in rows[0]}
            row(
                name,
                sum(total["count"]),
                sum(error < 0.015 for error in total["impulse"]),
                f"{max(total['impulse']):.1%}",
                f"{np.mean(total['covered']):.0%}",
                f"{np.mean(np.concatenate(total['rounds covered'])):.0%}",
                f"{max(total['force']):.1%}",
                f"{1e3 * max(total['offset']):.2f} ms",
                sum(total["mass noticed"]),
                sum(total["false alarm"]),
            )
            for one in rows:
                if not (one["count"] and one["mass noticed"]) or one["impulse"] > 0.015 or one["false alarm"]:
                    print("  off target:", one | {"rounds covered": None}, file=sys.stderr)
        named = [verdict for verdict in pool.map(another_burst_is_named, seeds) if verdict is not None]
    print(f"A load cell's record of another burst is named in {sum(named)} of {len(named)}.")
    seconds(2, 5000)
    for rounds, rate in ((10, 5000), (10, 50_000), (100, 5000)):
        print(f"{rounds} rounds at {rate} Hz take {seconds(rounds, rate):.2f} s.")
