"""From a study's bursts to the load that is designed for."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import tomlkit
from pytest import approx

from benchmarks.true_forces import replay
from recoillab import InputError, Trace, design_absorber, run_study
from recoillab._synthetic import fire
from tests.recoillab.burst.support import THREE_KNOCKS, TWO_KNOCKS, noisy
from tests.recoillab.burst.test_real_mounts import PUSHED, RIG
from tests.support import LEVEL


@pytest.fixture
def study(tmp_path, undrawn):
    """Writes a study of simulated traces, a damper each, and runs it."""

    def run(*bursts, damper=None, scales=(1, 1, 1), **changes):
        dampers = []
        for i, (burst, scale) in enumerate(zip(bursts, scales, strict=False)):
            truth = fire(burst)
            Trace(truth.time_s, scale * noisy(truth)).save(tmp_path / f"{i}.csv")
            dampers.append({"name": "abc"[i], "bursts": [{"trace": f"{i}.csv"}]} | (damper or {}))
        data = {
            "optimise": False,
            "mount": {"moving_mass_kg": 45, "stroke_mm": 19.5, "absorbers": 2},
            "dampers": dampers,
            "envelope": {"outer_diameter_mm": 40, "length_mm": 200},
            "environment": LEVEL,
        }
        (tmp_path / "study.toml").write_text(tomlkit.dumps(data | changes))
        return run_study(tmp_path / "study.toml", tmp_path / "out")

    run.folder, run.spec = tmp_path, tmp_path / "out" / "design-spec.toml"
    return run


def confirmed(results):
    return [burst["load_confirmed"] for damper in results["dampers"] for burst in damper["bursts"]]


def test_the_optimum_holds_under_the_true_forces(study):
    bursts = [replace(burst, shots=10, seed=i) for i, burst in enumerate((TWO_KNOCKS, THREE_KNOCKS))]
    as_fired = {
        "impulse_spread_percent": 0,
        "rate_spread_percent": 0,
        "weak_round_percent": 100,
        "cycles": 10,
    }
    results = study(*bursts, optimise=True, load=as_fired)
    assert confirmed(results) == [True, True]
    load = tomllib.loads(study.spec.read_text())["load"]
    assert (load["history"], load["other_histories"]) == ("design-load.csv", ["design-load-2.csv"])
    predicted = results["optimised"]["response"]
    assert (
        predicted["ideal_force_n"] < predicted["peak_transmitted_force_n"] < 1.6 * predicted["ideal_force_n"]
    )
    truths = [fire(replace(burst, fps=10_000)) for burst in bursts]
    runs = [replay(study.folder / "out/optimised/design.json", t.time_s, t.load_n) for t in truths]
    assert max(travel for travel, _ in runs) < 19.5
    assert max(force for _, force in runs) == approx(predicted["peak_transmitted_force_n"], rel=0.1)


def test_a_burst_that_the_others_contradict_is_not_designed_for(study):
    results = study(TWO_KNOCKS, replace(TWO_KNOCKS, damping=(4000, 3000)), TWO_KNOCKS, scales=(1, 1, 1.25))
    assert confirmed(results) == [True, True, False]
    assert results["verdict"]["text"][0].startswith("2.csv (c) is set aside: its rounds are of 79.9 N s")
    assert results["load"]["impulse_ns"] == approx(fire(TWO_KNOCKS).impulses_ns.mean(), rel=0.01)
    assert "other_histories" not in results["load"]

    neither = study(TWO_KNOCKS, TWO_KNOCKS, scales=(1, 1.25))
    assert (confirmed(neither), neither["load"], neither["design"]) == ([False, False], None, None)


def test_an_untrusted_load_needs_a_stated_one_or_a_rig_log(study):
    results = study(PUSHED)
    assert (results["load"], results["design"], study.spec.exists()) == (None, None, False)
    assert "no absorber is designed" in " ".join(results["verdict"]["text"])

    stated = study(PUSHED, load={"impulse_ns": 55, "pulse_ms": 12})["design"]["as_built"]["load"]
    assert (stated["impulse_ns"], stated["pulse_ms"], stated["frequency_hz"]) == (
        55,
        12,
        approx(8.4, rel=0.02),
    )
    (study.folder / "own.csv").write_text("time_s,force_n\n0,0\n0.01,5000\n0.02,0\n")
    results = study(PUSHED, load={"history": "own.csv"})
    assert "study's own is used" in results["load"]["source"]
    assert design_absorber(study.spec)["piston"] == results["design"]["piston"]

    (study.folder / "rig.json").write_text(json.dumps(RIG))
    results = study(PUSHED, damper={"rig_log": "rig.json"})
    assert results["load"]["impulse_ns"] == approx(fire(PUSHED).impulses_ns.mean(), rel=0.02)
    assert {"path": "rig.json", "kind": "rig log"}.items() <= results["inputs"][-1].items()
    with pytest.raises(InputError, match=r"absent\.csv"):
        study(PUSHED, damper={"rig_log": "absent.csv"})


def test_a_stated_count_and_a_stated_pulse(study):
    assert study(TWO_KNOCKS, damper={"bursts": [{"trace": "0.csv", "rounds": 8}]})["load"] is None
    load = study(TWO_KNOCKS, load={"pulse_ms": 9})["design"]["as_built"]["load"]
    assert (load["pulse_ms"], "history" in load) == (9, False)


def test_an_edited_load_is_kept_with_its_spec(study):
    study(TWO_KNOCKS)
    rows = np.loadtxt(load := study.spec.with_name("design-load.csv"), delimiter=",", skiprows=1)
    np.savetxt(load, rows * [0.9, 1], delimiter=",", header="time_s,force_n", comments="")
    edited = design_absorber(study.spec)["response"]
    study(TWO_KNOCKS)
    study(TWO_KNOCKS)
    (kept,) = study.spec.parent.glob("design-spec-edited*")
    assert design_absorber(kept)["response"] == edited != design_absorber(study.spec)["response"]
