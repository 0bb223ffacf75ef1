"""From the trace alone: the absorbers met in service, the elevation of the test, and a design's prototype."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from benchmarks import service_sweep
from benchmarks.prototypes import fired_prototype
from benchmarks.service_mounts import GRAVITY, KINDS, Logger, Mount, fire, save
from recoillab import InputError, characterise, design_absorber, run_study
from tests.design.support import GROOVED
from tests.recoillab.burst.support import RIG
from tests.support import SHARED, needs_shared

SIX = (0.119,) * 5


def codes(result):
    return {record["code"] for record in result["diagnostics"]}


def holds(result, key, truth):
    return result[f"{key}_ci95"][0] <= truth <= result[f"{key}_ci95"][1]


@pytest.mark.parametrize(
    ("kind", "name", "figures"),
    [
        ("centred", "centred spring", {"rearward_preload_n": 500, "forward_preload_n": 500}),
        ("compliant oil", "Maxwell arm 1", {"stiffness_n_m": 1.1e6, "time_ms": 7}),
        ("metered", "metered damping", {}),
        ("ring spring", "friction in the spring", {"share_percent": 50}),
        ("sticking", "friction", {"force_n": 260}),
    ],
)
def test_an_element_is_found_and_right(kind, name, figures):
    fired = fire(replace(KINDS[kind], waits=SIX))
    result = characterise(fired.trace(), mass_kg=45)
    (term,) = (term for term in result["model_terms"] if term["name"] == name)
    assert {key: term[key] for key in figures} == approx(figures, rel=0.05)
    assert result["impulse_ns"] == approx(fired.impulses.mean(), rel=0.015)
    assert holds(result, "impulse_ns", fired.impulses.mean())
    assert result["transmitted_force_n"] == approx(np.abs(fired.transmitted).max(), rel=0.1)
    assert len(result["knocks"]) == 2


def test_a_slow_sensor_is_not_taken_for_the_absorber():
    _, mount = service_sweep.random_mount(3044)
    fired = fire(mount)
    result = characterise(fired.trace(), mass_kg=mount.mass)
    terms = {term["name"]: term for term in result["model_terms"]}
    assert terms["lag of the sensor"]["time_ms"] == approx(1e3 * mount.sensor_lag, rel=0.1)
    assert result["impulse_ns"] == approx(fired.impulses.mean(), rel=0.01)


@pytest.mark.parametrize("seed", [7, 23, 25, 138], ids=lambda seed: service_sweep.random_mount(seed)[0])
def test_a_load_is_right_or_not_trusted(seed):
    scored = service_sweep.score(seed)
    assert not scored["trusted"] or (scored["covered"] and abs(scored["impulse"]) < 0.03)


@pytest.mark.parametrize("seed", [155, 4609])
def test_a_force_that_a_pulse_may_hide_is_not_called_resolved(seed):
    assert service_sweep.score(seed).get("force covered", True)


@needs_shared
@pytest.mark.parametrize("name", ["elastomer", "gas-spring", "metered", "ring-spring"])
def test_shared_service_mounts(name):
    truth = json.loads((SHARED / "service-mounts" / f"{name}.truth.json").read_text())
    mount = truth["mount"]
    result = characterise(
        SHARED / "service-mounts" / f"{name}.csv",
        mass_kg=mount["mass_kg"],
        stroke_mm=mount["stroke_mm"] or None,
    )
    assert result["impulse_ns"] == approx(truth["impulse_ns"], rel=0.03)
    assert holds(result, "impulse_ns", truth["impulse_ns"])
    if result["transmitted_force_resolved"]:
        assert result["transmitted_force_n"] == approx(truth["transmitted_force_n"], rel=0.1)
        assert holds(result, "transmitted_force_n", truth["transmitted_force_n"])


@pytest.mark.parametrize("elevation", [25, -20])
def test_the_weight_is_not_read_as_preload(elevation):
    trace = fire(Mount(waits=SIX[:3], preload=500, elevation_deg=elevation)).trace()
    level, told = (characterise(trace, mass_kg=45, elevation_deg=e)["absorber"] for e in (0, elevation))
    assert told["preload_n"] - level["preload_n"] == approx(45 * GRAVITY * np.sin(np.radians(elevation)))
    assert holds(told, "preload_n", 500) and not holds(level, "preload_n", 500)


def test_a_mount_that_hangs_off_its_front_stop():
    fired = fire(Mount(waits=SIX[:3], elevation_deg=50))
    alone = characterise(fired.trace(), mass_kg=45, elevation_deg=50)
    assert alone["absorber"]["preload_n"] is None
    assert "weight-hides-preload" in codes(alone)
    stated = characterise(fired.trace(), mass_kg=45, elevation_deg=50, stiffness_n_m=20_000, preload_n=280)
    assert stated["absorber"]["preload_n"] == 280
    assert "holds the mount 2.9 mm from its front stop" in " ".join(stated["warnings"])
    for result in (alone, stated):
        assert result["impulse_ns"] == approx(fired.impulses.mean(), rel=0.01)
    with pytest.raises(InputError, match="rear stop"):
        characterise(
            fired.trace(), mass_kg=45, elevation_deg=90, stiffness_n_m=5000, preload_n=100, stroke_mm=20
        )


@cache
def grooved():
    return design_absorber(GROOVED)


def test_a_grooved_design_is_measured_given_its_design_and_never_misread_without():
    trace, given, impulse, force = fired_prototype(grooved(), seed=1, rounds=5)
    alone = characterise(trace, **given)
    assert not alone["load_trusted"] or holds(alone, "impulse_ns", impulse)
    known = characterise(trace, **given, absorber=grooved(), absorbers=2)
    assert known["impulse_ns"] == approx(impulse, rel=0.015)
    assert known["transmitted_force_n"] == approx(force, rel=0.05)
    low, high = known["prediction"]["transmitted_force_n_range"]
    assert low < force < high
    assert known["prediction"]["agrees"]


def test_a_prototype_that_is_not_its_design_never_agrees():
    fired = fire(Mount(waits=SIX[:3]))
    result = characterise(fired.trace(), mass_kg=45, absorber=grooved(), absorbers=2)
    assert not result["load_trusted"] or holds(result, "impulse_ns", fired.impulses.mean())
    assert codes(result) & {"load-not-trusted", "prototype-differs"}


def test_a_damper_far_from_its_rig_test_is_named():
    thin = RIG | {"damping_compression_ns_m": 800, "damping_extension_ns_m": 650}
    result = characterise(fire(Mount(waits=SIX[:3])).trace(), mass_kg=45, absorber=thin, absorbers=2)
    assert "damping is not as on the rig" in " ".join(result["warnings"])
    assert "damping_recoil_ns_m" not in result["absorber"]["held_fixed"]


def test_the_weight_is_found_from_the_mass_that_the_sensors_imply(tmp_path):
    fired = fire(Mount(waits=SIX[:3], elevation_deg=30))
    sensors = save(tmp_path / "sensors.csv", *Logger().record(fired))
    assert holds(characterise(fired.trace(), sensors=sensors, elevation_deg=30)["absorber"], "preload_n", 280)


@pytest.mark.parametrize(
    ("kind", "elevation", "stated"),
    [("linear", 30, ""), ("linear", 60, "preload_n = 280\nstiffness_n_m = 20000"), ("centred", 30, "")],
    ids=["on its stop", "hanging", "centred"],
)
def test_a_study_replays_an_elevated_test_as_a_level_mount(kind, elevation, stated, tmp_path):
    level = replace(KINDS[kind], waits=SIX[:3])
    trace = fire(replace(level, elevation_deg=elevation)).trace()
    rows = np.column_stack([trace.time_s, trace.displacement_mm])
    np.savetxt(tmp_path / "trace.csv", rows, "%.5f", ",", header="time_s,displacement_mm", comments="")
    (tmp_path / "study.toml").write_text(
        f"[mount]\nmoving_mass_kg = 45\nstroke_mm = 45\nelevation_deg = {elevation}\n"
        f'[[dampers]]\nname = "a"\n{stated}\n[[dampers.bursts]]\ntrace = "trace.csv"\n'
    )
    (row,) = run_study(tmp_path / "study.toml", tmp_path / "out")["replay"]["rows"]
    truth, (low, high) = 1e3 * fire(level).travel.max(), row["max_travel_mm_ci95"]
    assert row["max_travel_mm"] == approx(truth, rel=0.04)
    assert 0.8 * truth < low < truth < high < 1.2 * truth
