"""Simulating and designing under a force history."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from design import dynamics
from design._physics.force_history import ForceHistory, least_force
from design.requirements import Mount
from recoillab import InputError, design_absorber
from recoillab._synthetic import Burst, Knock, fire
from tests.support import MOUNT_SPEC, spec_with

TARGET = {"damping_ns_m": 1600, "stiffness_n_m": 10_000, "preload_n": 140}
MOUNT = Mount(mass=45, impulse=62, strongest_impulse=62, pulse=0.01, absorbers=2, stop_stiffness=8e6)


def history(*knocks):
    time = np.arange(0, max(delay + length for delay, _, length in knocks) + 1e-4, 1e-4)
    force = sum(np.pi * j / (2 * n) * np.sin(np.pi * np.clip((time - d) / n, 0, 1)) for d, j, n in knocks)
    return ForceHistory(tuple(time), tuple(force.round(6)))


def spec(shape, **load):
    rows = list(zip(shape.time, shape.force, strict=True))
    kept = {key: value for key, value in MOUNT_SPEC["load"].items() if key not in ("impulse_ns", "pulse_ms")}
    return spec_with(MOUNT_SPEC | {"load": kept | {"history": rows} | load}, target=TARGET)


@pytest.mark.parametrize(
    "later",
    [[(0.048, 24, 0.006), (0.104, -8, 0.004)], [(0.002, 30, 0.07)], [(0.11, -9, 0.016)]],
    ids=["knocks", "push", "into the next round"],
)
def test_an_independent_integrator_agrees(later):
    shape = history((0, 44, 0.008), *later)
    mount = replace(MOUNT, history=shape)
    element = dynamics.from_coefficients(mount, 10_000, 140, 1600, 1300)
    ours = dynamics.simulate(element, mount, 0.0195, 8.4, np.full(10, shape.impulse))
    knocks = tuple(Knock(*knock) for knock in later)
    theirs = fire(Burst(impulse=44, pulse=0.008, knocks=knocks, scatter=0, knock_jitter=0))
    assert abs(ours.energy_error) < 1e-3
    assert 1e3 * ours.max_travel == approx(theirs.peaks_mm.max(), abs=0.03)
    assert ours.peak_force == approx(theirs.transmitted_force_n, rel=0.02)


def test_the_bound():
    def bound(*knocks, rounds=10):
        return least_force(shape := history(*knocks), shape.impulse, 45, 0.0195, 8.4, rounds)

    assert bound((0, 62, 0.003), rounds=1) == approx(
        replace(MOUNT, pulse=0.003).ideal_force(0.0195), rel=0.01
    )
    assert bound((0, 62, 0.01)) == approx(1641, rel=0.01)
    assert bound((0, 42, 0.008), (0.045, 22, 0.006)) == approx(982, rel=0.01)
    assert bound((0, 400, 0.119), rounds=20) > 0.97 * 400 * 8.4  # the mean force must be met


def test_a_half_sine_as_a_history_means_what_it_did():
    plain = design_absorber(spec_with(MOUNT_SPEC, target=TARGET, fixed={"bore_mm": 30}))
    given = design_absorber(plain["as_built"] | {"load": spec(history((0, 62, 0.01)))["load"]})
    assert given["piston"] == plain["piston"]
    for key in ("peak_transmitted_force_n", "max_travel_mm"):
        assert given["response"][key] == approx(plain["response"][key], rel=0.002)


def test_a_stated_impulse_scales_it_and_other_histories_are_held_too():
    gentle, sharp = history((0, 21, 0.008), (0.045, 11, 0.006)), history((0, 62, 0.01))
    scaled = design_absorber(spec(gentle, impulse_ns=64))["response"]
    assert scaled["ideal_force_n"] == approx(982, rel=0.01)
    both = design_absorber(spec(gentle, other_histories=[spec(sharp)["load"]["history"]]))
    both, built = both["response"], both["as_built"]
    alone = design_absorber(built | {"load": spec(sharp)["load"]})["response"]
    assert both["ideal_force_n"] == alone["ideal_force_n"]
    assert both["cases"]["cold, load 2"]["max_travel_mm"] == approx(
        alone["cases"]["cold"]["max_travel_mm"], rel=0.002
    )


def test_a_file_as_people_save_it_and_a_design_that_stands_alone(tmp_path):
    shape = history((0, 42, 0.008), (0.045, 22, 0.006))
    rows = [
        (-5, 0),
        (-1, 0),
        *((1e3 * t, f / 1e3) for t, f in zip(shape.time, shape.force, strict=True)),
        (90, 0),
    ]
    text = "Zeit (ms);Kraft (kN)\r\n" + "".join(f"{t:.1f};{f:.6f}\r\n" for t, f in rows).replace(".", ",")
    (tmp_path / "load.csv").write_text(text, "utf-16")
    result = design_absorber(spec(shape, history=str(tmp_path / "load.csv")), out=tmp_path / "out")
    assert result["response"]["max_travel_mm"] == approx(
        design_absorber(spec(shape))["response"]["max_travel_mm"], rel=1e-3
    )
    (tmp_path / "load.csv").unlink()
    again = design_absorber(tomllib.loads((tmp_path / "out" / "as-built.toml").read_text()))
    assert again["response"]["max_travel_mm"] == approx(result["response"]["max_travel_mm"])


@pytest.mark.parametrize(
    ("load", "words"),
    [
        ({"history": [(0, 0), (0.005, -900), (0.01, 0)]}, "must be rearward"),
        ({"history": [(0, 0), (5, 900), (10, 0)]}, "check the unit of time"),
        ({"history": [(0, 0), (0.005, 900), (0.004, 0)]}, "does not rise at point 3"),
        ({"pulse_ms": 10}, "contradicts history"),
        ({"history": "absent.csv"}, "absent.csv: cannot be read"),
    ],
)
def test_bad_histories(load, words):
    with pytest.raises(InputError, match=words):
        design_absorber(spec(history((0, 62, 0.01)), **load))
