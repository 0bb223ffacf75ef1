"""Studies whose bursts have a load cell."""

import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import tomlkit
from pytest import approx

from benchmarks.service_mounts import KINDS, Logger, fire, save
from recoillab import characterise, run_study
from tests.support import SHARED, needs_shared

MOUNT = {"moving_mass_kg": 45, "stroke_mm": 19.5, "absorbers": 2}


def write_study(folder, bursts, mount=MOUNT, **sections):
    dampers = [{"name": name, "bursts": [burst]} for name, burst in bursts.items()]
    (path := folder / "study.toml").write_text(tomlkit.dumps(sections | {"mount": mount, "dampers": dampers}))
    return path


def record(folder, kind, seed=0, **changes):
    fired = fire(replace(KINDS[kind], waits=KINDS[kind].waits[:2], seed=seed, **changes))
    fired.trace().save(folder / f"{kind}{seed}.csv")
    save(folder / f"{kind}{seed}.sensors.csv", *Logger().record(fired))
    return fired, {"trace": f"{kind}{seed}.csv", "sensors": f"{kind}{seed}.sensors.csv"}


def test_it_ranks_on_measured_forces_and_designs_for_the_measured_load(tmp_path):
    fired, bursts = zip(
        *(record(tmp_path, kind, i) for i, kind in enumerate(("ring spring", "metered"))), strict=True
    )
    envelope = {"outer_diameter_mm": 32, "length_mm": 210}
    study = write_study(
        tmp_path, dict(zip(("rings", "metered"), bursts, strict=True)), optimise=False, envelope=envelope
    )
    results = run_study(study, out := tmp_path / "out")
    assert results["verdict"]["best"] == ["metered"]
    for damper, truth, burst in zip(results["dampers"], fired, bursts, strict=True):
        assert (damper["force_source"], damper["impulse_source"]) == ("sensors", "sensors")
        assert damper["transmitted_force_n"] == approx(np.abs(truth.transmitted).max(), rel=0.05)
        alone = characterise(
            tmp_path / burst["trace"], sensors=tmp_path / burst["sensors"], mass_kg=45, stroke_mm=19.5
        )
        assert damper["bursts"][0]["analysis"] == alone
    load = tomllib.loads((out / "design-spec.toml").read_text())["load"]
    assert load["strongest_impulse_ns"] == approx(max(truth.impulses.max() for truth in fired), rel=0.015)
    assert "measured with a load cell" in load["source"]
    assert results["design"]["feasible"] and (out / "design" / "drawings.pdf").is_file()
    assert {file["path"] for file in results["inputs"] if file["kind"] == "sensors"} == {
        b["sensors"] for b in bursts
    }


def test_a_mass_that_all_bursts_have_wrong_opens_the_verdict_and_new_sensors_are_read(tmp_path):
    fired, burst = record(tmp_path, "linear")
    study = write_study(tmp_path, {"a": burst}, MOUNT | {"moving_mass_kg": 50})
    assert "contradict the stated moving mass" in run_study(study, tmp_path / "out")["verdict"]["text"][0]
    save(tmp_path / burst["sensors"], *Logger().record(fired, fired.transmitted * 50 / 45))
    assert run_study(study, tmp_path / "out")["verdict"]["doubts"] == []


def test_measured_and_estimated_figures_are_told_apart(tmp_path):
    bursts = {
        "cell": record(tmp_path, "linear")[1],
        "camera": {"trace": record(tmp_path, "linear", 1)[1]["trace"]},
    }
    results = run_study(write_study(tmp_path, bursts), tmp_path / "out")
    assert [damper["force_source"] for damper in results["dampers"]] == ["sensors", "model"]
    assert sorted(results["verdict"]["best"]) == ["camera", "cell"]
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "<small>estimated</small>" in page and "<small>measured</small>" in page


@pytest.mark.parametrize("with_sensors", [True, False])
def test_without_stops_the_stroke_is_the_travel_allowed(tmp_path, with_sensors):
    soft, stiff = (record(tmp_path, "lightly damped", i, stiffness=k) for i, k in enumerate((2e5, 4e5)))
    assert stiff[0].travel.max() < 0.01 < soft[0].travel.max()
    bursts = {
        name: b if with_sensors else {"trace": b["trace"]}
        for name, (_, b) in (("soft", soft), ("stiff", stiff))
    }
    results = run_study(write_study(tmp_path, bursts, MOUNT | {"stroke_mm": 10}), tmp_path / "out")
    assert (results["verdict"]["best"], results["verdict"]["doubts"]) == (["stiff"], [])
    assert [(d["rear_stop_contacts"], d["front_stop_contacts"]) for d in results["dampers"]] == [(0, 0)] * 2
    assert "soft exceeds the travel allowed" in " ".join(results["verdict"]["text"])


def test_a_missing_sensors_file_fails_its_burst_alone(tmp_path):
    burst = record(tmp_path, "linear")[1]
    results = run_study(
        write_study(tmp_path, {"a": burst, "b": burst | {"sensors": "lost.csv"}}), tmp_path / "out"
    )
    assert results["verdict"]["best"] == ["a"]
    assert "lost.csv" in results["errors"][0]


@needs_shared
def test_three_real_runs_are_compared_on_measured_force_and_travel(tmp_path):
    names = ("undamped", "quarter-critical", "half-critical")
    for name in names:
        shutil.copy(SHARED / "real-impacts" / f"{name}.csv", tmp_path)
    bursts = {name: {"trace": f"{name}.csv", "sensors": f"{name}.csv"} for name in names}
    results = run_study(
        write_study(tmp_path, bursts, {"moving_mass_kg": 0.1457, "stroke_mm": 2}), tmp_path / "out"
    )
    assert [damper["rank"] for damper in results["dampers"]] == [3, 2, 1]
    assert [d["transmitted_force_n"] for d in results["dampers"]] == approx([14.4, 10.3, 10.3], rel=0.02)
    assert (results["load"], "rear stop" in " ".join(results["verdict"]["text"])) == (None, False)


def test_a_force_that_is_only_a_lower_bound_wins_nothing(tmp_path):
    _, gentle = record(tmp_path, "linear")
    harsh, slow = record(tmp_path, "linear", 1, damping=(1200, 300), stiffness=60_000, stroke=0.05)
    save(tmp_path / slow["sensors"], *Logger(rate=600).record(harsh))
    results = run_study(
        write_study(tmp_path, {"slow": slow, "gentle": gentle}, MOUNT | {"stroke_mm": 50}), tmp_path / "out"
    )
    assert results["dampers"][0]["transmitted_force_n_ci95"] is None
    assert results["recommendation"]["names"] == ["gentle"]
    assert "transmits at least" in " ".join(results["verdict"]["text"])
