"""The verdict on simulated studies whose truth is known.

Each study has one gun and three dampers: "one", its "twin", which fires other rounds and one weak, and
"other", which is firmer or softer. A fourth, "wrong", is the twin with a wrong capture rate or scale.

Usage: python -m benchmarks.verdict_sweep [CASES [FIRST_SEED]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tomlkit

from benchmarks.mount_sweep import STROKE_MM, noisy_trace, random_mount
from recoillab import Trace, run_study
from recoillab._synthetic import fire


def under_the_replay(burst, load):
    """The true damper's force and travel under the replayed burst, by the other simulator, on a rigid
    base.
    """
    factor = load["impulse_ns"] / (burst.impulse + sum(knock.impulse for knock in burst.knocks))
    truth = fire(
        replace(
            burst,
            impulse=factor * burst.impulse,
            knocks=tuple(knock._replace(impulse=factor * knock.impulse) for knock in burst.knocks),
            strongest=load["strongest_impulse_ns"] / load["impulse_ns"],
            shots=load["rounds"],
            rpm=load["rate_rpm"],
            **dict.fromkeys(("scatter", "knock_scatter", "knock_jitter"), 0),
            weak_shot=None,
            support=(),
        )
    )
    return truth.transmitted_force_n, truth.peaks_mm.max()


def study(seed):
    rng, one = np.random.default_rng([16, seed]), replace(random_mount(seed)[0], weak_shot=None)
    firmer = rng.choice([0.6, 0.75, 1.35, 1.7])
    bursts = {
        "one": one,
        "twin": replace(one, seed=seed + 10**6, weak_shot=int(rng.integers(1, 5))),
        "other": replace(one, seed=seed + 2 * 10**6, damping=tuple(firmer * c for c in one.damping)),
    }
    traces = {name: noisy_trace(burst)[1] for name, burst in bursts.items()}
    fault, factor = rng.choice(["capture rate", "scale"]), rng.choice([0.5, 0.8, 1.25, 2])
    time, travel = traces["twin"].time_s, traces["twin"].displacement_mm
    traces["wrong"] = Trace(time, factor * travel) if fault == "scale" else Trace(time / factor, travel)
    with TemporaryDirectory() as folder:
        for name, trace in traces.items():
            trace.save(Path(folder) / f"{name}.csv")
        dampers = [{"name": name, "bursts": [{"trace": f"{name}.csv"}]} for name in traces]
        mount = {"moving_mass_kg": one.mass, "stroke_mm": STROKE_MM}
        (path := Path(folder) / "study.toml").write_text(tomlkit.dumps({"mount": mount, "dampers": dampers}))
        return bursts, str(fault), run_study(path, Path(folder) / "out")


def score(seed):
    bursts, fault, results = study(seed)
    ranks = {d["name"]: d["rank"] for d in results["dampers"]}
    records = {d["name"]: d["bursts"][0] for d in results["dampers"]}
    rows = [row for row in (results["replay"] or {"rows": []})["rows"] if row["name"] in bursts]
    truths = {row["name"]: under_the_replay(bursts[row["name"]], results["replay"]["load"]) for row in rows}
    pair = truths.keys() >= {"one", "other"} and ranks["one"] != ranks["other"]
    won, lost = sorted(("one", "other"), key=ranks.get) if pair else (None, None)
    clear = {
        row["name"] for row in rows if "yes" not in (row["strikes_rear_stop"], row["strikes_front_stop"])
    }
    return {
        "seed": seed,
        "twins tie": ranks["one"] == ranks["twin"],
        "fault": fault,
        "caught": bool(aside := records["wrong"]["set_aside"]),
        "cause named": fault in (aside or ""),
        "wrong wins": ranks["wrong"] == 1 and len(results["verdict"]["best"]) == 1,
        "sound set aside": sum(bool(records[name]["set_aside"]) for name in bursts),
        "stroke doubted": any("contradicts" in text for text in results["verdict"]["doubts"]),
        "told apart": pair,
        # Worse on both counts, with no stop to excuse it.
        "worse wins": pair and lost in clear and all(np.greater(truths[won], truths[lost])),
        "replays": [
            (
                row[key] / true - 1,
                row[f"{key}_ci95"][0] <= true <= row[f"{key}_ci95"][1],
                row["name"] in clear,
            )
            for row in rows
            for key, true in zip(("transmitted_force_n", "max_travel_mm"), truths[row["name"]], strict=True)
        ],
    }


if __name__ == "__main__":
    cases, first = [*map(int, sys.argv[1:]), *(100, 10_000)[len(sys.argv) - 1 :]]
    with ProcessPoolExecutor() as pool:
        scores = list(pool.map(score, range(first, first + cases)))
    for key in ("twins tie", "told apart", "worse wins", "wrong wins", "sound set aside", "stroke doubted"):
        odd = [s["seed"] for s in scores if bool(s[key]) != (key in ("twins tie", "told apart"))]
        print(f"{key}: {sum(s[key] for s in scores)} of {cases}", odd if len(odd) < 12 else "")
    for fault in ("capture rate", "scale"):
        own = [s for s in scores if s["fault"] == fault]
        caught, named = (sum(s[key] for s in own) for key in ("caught", "cause named"))
        print(f"wrong {fault}: {caught} of {len(own)} set aside, {named} with that cause")
    replays = np.array([row for s in scores for row in s["replays"]]).reshape(-1, 2, 3)
    for name, figures in zip(("force", "travel"), replays.transpose(1, 0, 2), strict=True):
        for which, rows in (("clear of the stops", figures[:, 2] > 0), ("on a stop", figures[:, 2] == 0)):
            errors, covered, _ = np.abs(figures[rows]).T
            print(
                f"replayed {name}, {which}: {len(errors)} dampers, median error {np.median(errors):.1%}, "
                f"worst {errors.max():.1%}, range covers {covered.mean():.0%}"
            )
