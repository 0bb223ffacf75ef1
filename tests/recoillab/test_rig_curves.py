"""Dampers that follow no power law, on springs that bend, in waves that are no sine."""

import numpy as np
import pytest
from pytest import approx

from recoillab import Trace, analyse_rig, characterise, design_absorber
from tests.support import MOUNT_SPEC

SPRINGS = {
    "straight": lambda x: 140 + 1e4 * x,
    "progressive": lambda x: 140 + 1e4 * x + 6e5 * x**2,
    "gas": lambda x: 150 * (0.03 / (0.03 - x)) ** 1.3,
}
DAMPERS = {
    "linear": lambda v: np.where(v > 0, 1600, 1000) * v,
    "knee": lambda v: np.where(v > 0, np.minimum(4000 * v, 350 + 500 * v), 1000 * v),
    "friction": lambda v: 1200 * v + 30 * np.sign(v),
}
DAMPINGS = ("damping_compression_ns_m", "damping_extension_ns_m")


def sine(hz, cycles=3, stroke=0.019):
    return stroke * np.sin(np.pi * hz * np.arange(round(1000 * cycles / hz)) / 1000) ** 2


def logged(tmp_path, x, spring="straight", damper="linear", seed=0, lost=()):
    rng = np.random.default_rng(seed)
    force = rng.normal(SPRINGS[spring](x) + DAMPERS[damper](np.gradient(x, 1e-3)), 0.5)
    force[list(lost)] = 9999
    rows = np.column_stack([np.arange(len(x)) / 1000, rng.normal(-1e3 * x, 0.001), -force])
    np.savetxt(
        path := tmp_path / "log.csv", rows, "%.4f", ",", header="Time (s),Position (mm),Load (N)", comments=""
    )
    return path


WAVES = {
    "after an approach": np.concatenate([np.linspace(0, 0.005, 700), 0.005 + sine(2, 4, 0.01)]),
    "strokes with pauses": np.tile(np.append(sine(2, 1), np.zeros(900)), 4),
    "distorted": sine(2, 4) + 0.0012 * np.sin(8 * np.pi * np.arange(2000) / 1000) + 0.001,
    "two places": np.concatenate([sine(2, 4, 0.006), np.linspace(0, 0.013, 900), 0.013 + sine(2, 4, 0.006)]),
    "three amplitudes": np.concatenate([sine(2, 3, stroke) for stroke in (0.003, 0.008, 0.019)]),
}


@pytest.mark.parametrize("wave", WAVES)
def test_any_wave(tmp_path, wave):
    result = analyse_rig(logged(tmp_path, WAVES[wave]))
    assert [result[key] for key in DAMPINGS] == approx([1600, 1000], 0.03)
    assert len(result["conditions"]) == {"two places": 2, "three amplitudes": 3}.get(wave, 1)


def test_a_dropout_is_a_gap(tmp_path):
    result = analyse_rig(logged(tmp_path, sine(2, 4), lost=range(610, 616)))
    assert [result[key] for key in DAMPINGS] == approx([1600, 1000], 0.01)


@pytest.mark.parametrize("damper", DAMPERS)
@pytest.mark.parametrize("spring", SPRINGS)
def test_several_speeds_give_both_curves(tmp_path, spring, damper):
    result = analyse_rig(logged(tmp_path, np.concatenate([sine(hz) for hz in (0.5, 2, 5)]), spring, damper))
    curves, speeds = result["curves"], np.array([-0.25, -0.1, 0.05, 0.15, 0.25])
    assert np.interp(speeds, curves["speed_m_s"], curves["damping_n"]) == approx(
        DAMPERS[damper](speeds), 0.03
    )
    assert curves["spring_n"] == approx(SPRINGS[spring](np.array(curves["travel_mm"]) / 1e3), 0.03)
    if damper == "friction":
        assert result["friction_n"] == approx(30, 0.05)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("hz", [0.5, 2])
@pytest.mark.parametrize("spring", ["progressive", "gas"])
def test_one_speed_is_right_or_says_that_it_cannot_tell(tmp_path, spring, hz, seed):
    result = analyse_rig(logged(tmp_path, sine(hz, 4), spring, seed=seed))
    assert result["damping_mean_ns_m"] == approx(1300, 0.01)
    for key, truth in zip(DAMPINGS, (1600, 1000), strict=True):
        if result[key] is None:
            assert "two more speeds" in " ".join(result["warnings"])
        else:
            assert result[f"{key}_ci95"][0] <= truth <= result[f"{key}_ci95"][1]


def test_a_triangle_gives_only_the_mean(tmp_path):
    result = analyse_rig(logged(tmp_path, 0.038 * np.abs((np.arange(2001) / 500 + 0.5) % 1 - 0.5)))
    assert [result[key] for key in (*DAMPINGS, "preload_n")] == [None] * 3
    assert result["damping_mean_ns_m"] == approx(1300, 0.03)


def test_a_table_of_speeds(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "Speed (mm/s),Compression (N),Rebound (N)\n100,160,100\n500,800,500\n"
    )
    assert [analyse_rig(path)[key] for key in DAMPINGS] == approx([1600, 1000])


def test_the_catalogue_follows_a_curve():
    spec = MOUNT_SPEC | {"target": {"damping_ns_m": 3000, "stiffness_n_m": 1e4, "stroke_mm": 19.5}}
    spring = {"spring_curve": [[0, 140], [10, 240], [30, 440]]}
    spec["catalogue"] = [
        {
            "name": "figures",
            "damping_ns_m": 3000,
            "extension_damping_ns_m": 900,
            "stiffness_n_m": 1e4,
            "preload_n": 140,
        },
        {"name": "straight", "curve": [[-1, -900], [0, 0], [1, 3000]], **spring},
        {"name": "knee", "curve": [[-1, -900], [0, 0], [0.5, 1500], [2, 1600]], **spring},
    ]
    figures, straight, knee = design_absorber(spec)["catalogue"]
    assert straight["max_travel_mm"] == approx(figures["max_travel_mm"], 0.005)
    assert knee["max_travel_mm"] > 1.02 * figures["max_travel_mm"]


def fired(tmp_path, mass, impulse, dead_stop=False):
    spring, damper, step = SPRINGS["progressive"], DAMPERS["knee"], 2e-5
    x, v, travel = -140 / 2e6, 0.0, []
    for t in np.arange(-0.05, 1.3, step):
        push = impulse * np.pi / 0.02 * np.sin(np.pi * (t % 0.2) / 0.01) * (0 < t < 1 and t % 0.2 < 0.01)
        stop = max(-2e6 * x - 4000 * v, 0) * (x < 0)
        v += step * (push + stop - spring(x) - damper(v)) / mass
        x, v = (0.0, 0.0) if dead_stop and x + step * v < 0 else (x + step * v, v)
        travel.append(x)
    seen = np.random.default_rng(0).normal(1e3 * np.array(travel[::50]), 0.005)
    log = logged(tmp_path, np.concatenate([sine(hz) for hz in (0.5, 3, 12)]), "progressive", "knee")
    return characterise(Trace(np.arange(len(seen)) / 1000, seen), mass_kg=mass, absorber=log)


def test_a_burst_is_fitted_with_the_curves(tmp_path):
    result = fired(tmp_path, 45, 30)
    assert result["impulse_ns"] == approx(30, 0.01)
    assert "damping_recoil_ns_m" in result["absorber"]["held_fixed"]


def test_a_withheld_load_does_not_ask_for_the_rig_test_that_was_given(tmp_path):
    said = " ".join(fired(tmp_path, 12, 9, dead_stop=True)["warnings"])
    assert "withheld" in said
    assert "on a rig" not in said
