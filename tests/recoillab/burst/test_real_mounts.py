"""Loads of several knocks on mounts that are not the textbook one: right, or said to be unknown."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import cumulative_trapezoid

from benchmarks.mount_sweep import score
from recoillab import InputError, analyse_rig, characterise
from recoillab._synthetic import Burst, Knock, fire
from tests.recoillab.burst.support import (
    RIG,
    THREE_KNOCKS,
    TWO_KNOCKS,
    analysed,
    column,
    measured,
    noisy,
    warned,
)
from tests.support import SHARED, needs_shared

NAMES = "two-knocks three-knocks slow-push blow-off rubber fading flexing-support ringing-marker all-at-once"
WITHHELD = ("impulse_ns", "strongest_impulse_ns", "peak_force_n", "transmitted_force_n", "load")
# A push that fills the round, on a mount that rubs: nothing in the trace parts it from the preload.
PUSHED = Burst(impulse=30, pulse=0.006, knocks=(Knock(0.004, 30, 0.03),), friction=90, shots=3, tail=0.13)


def assert_withheld(result, cause):
    assert not result["load_trusted"]
    assert [result[key] for key in WITHHELD] == [None] * len(WITHHELD)
    assert set(column(result, "impulse_ns")) == set(result["absorber"].values()) == {None}
    assert warned(result, cause), result["warnings"]


def test_give_behind_a_very_firm_damper():
    """It would pass for a fifth more impulse."""
    truth = fire(replace(TWO_KNOCKS, damping=(11_000, 8000), pulse=0.01, oil_stiffness=2e7))
    assert_withheld(measured(truth), "the damper is so firm")


@needs_shared
@pytest.mark.parametrize("name", NAMES.split())
def test_reference_traces(name):
    truth = json.loads((SHARED / "mount-traces" / f"{name}.truth.json").read_text())
    result = characterise(SHARED / "mount-traces" / f"{name}.csv", mass_kg=45, stroke_mm=19.5)
    assert column(result, "hit_rear_stop") == truth["hit_rear_stop"]
    assert result["rate_rpm"] == approx(truth["rate_rpm"], rel=0.003)
    assert column(result, "impulse_ns") == approx(truth["net_impulses_ns"], rel=0.03)
    assert result["impulse_ns_ci95"][0] < truth["impulse_ns"] < result["impulse_ns_ci95"][1]
    assert result["transmitted_force_n"] == approx(truth["transmitted_force_n"], rel=0.1)
    assert result["max_travel_mm"] == approx(truth["max_travel_mm"], abs=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_sweep(seed):
    row = score(seed)
    assert row["count"]
    assert row["rate"] < 0.003
    assert not row["false contact"]
    assert not row["trusted"] or row["impulse"] < 0.05


def test_each_knock_of_each_round():
    truth = fire(replace(THREE_KNOCKS, knock_scatter=0.1))
    result = measured(truth)
    assert [k["time_s"] for k in result["knocks"]] == approx([0, 0.048, 0.104], abs=1e-3)
    assert [k["length_ms"] for k in result["knocks"]] == approx([8, 6, 4], abs=1)
    assert column(result, "impulse_ns") == approx(truth.impulses_ns, rel=0.015)
    for shot, onset in zip(result["shots"], truth.onsets_s, strict=True):
        assert sum(knock["impulse_ns"] for knock in shot["knocks"]) == approx(shot["impulse_ns"])
        assert shot["knocks"][0]["time_s"] == shot["time_s"] == approx(onset, abs=2e-4)
    load = result["load"]
    given = cumulative_trapezoid(load["force_n"], load["time_s"], initial=0)
    after_each = np.cumsum([THREE_KNOCKS.impulse, *(knock.impulse for knock in THREE_KNOCKS.knocks)])
    assert np.interp([0.03, 0.08, 0.115], load["time_s"], given) == approx(after_each, rel=0.04)
    assert given[-1] == approx(truth.impulses_ns.mean(), rel=0.01)
    assert max(load["force_n"]) == approx(truth.peak_force_n, rel=0.03)


def test_a_forward_knock_that_falls_while_the_mount_lies_on_its_stop():
    burst = Burst(rpm=410, preload=600, stiffness=30_000, knocks=(Knock(0.128, -8, 0.004),), shots=6)
    truth = fire(burst)
    assert measured(truth)["impulse_ns"] == approx(truth.impulses_ns.mean(), rel=0.02)


def test_a_long_burst():
    truth = fire(replace(TWO_KNOCKS, shots=45, weak_shot=22, fade=0.1))
    result = measured(truth)
    assert column(result, "impulse_ns") == approx(truth.impulses_ns, rel=0.02)
    assert column(result, "weak").index(True) == 22


def test_a_push_is_unknown_until_the_absorber_is_given():
    truth = fire(PUSHED)
    unaided = measured(truth)
    assert_withheld(unaided, "--absorber")
    assert (unaided["shot_count"], unaided["rate_rpm"]) == (3, approx(truth.rate_rpm, rel=0.003))
    known = measured(truth, absorber=RIG, absorbers=2)
    assert known["impulse_ns"] == approx(truth.impulses_ns.mean(), rel=0.02)
    assert len(known["absorber"]["held_fixed"]) == 4


def test_an_absorber_from_its_rig_log_or_from_what_rig_printed(tmp_path):
    t = np.arange(2000) / 2000
    x, v = 0.0095 * (1 - np.cos(20 * np.pi * t)), 0.19 * np.pi * np.sin(20 * np.pi * t)
    force = 140 + 10_000 * x + np.where(v > 0, 1800, -2600) * v**2
    np.savetxt(
        tmp_path / "log.csv", np.c_[t, -1e3 * x, -force], delimiter=",", header="time_s,position_mm,force_n"
    )
    (tmp_path / "rig.json").write_text(json.dumps(analyse_rig(tmp_path / "log.csv")))
    truth = fire(replace(TWO_KNOCKS, damping=(0, 0), square_law=(3600, 5200), stroke=0.04))
    results = [
        measured(truth, stroke_mm=40, absorber=tmp_path / name, absorbers=2)
        for name in ("log.csv", "rig.json")
    ]
    assert results[0] == results[1]
    assert results[0]["impulse_ns"] == approx(truth.impulses_ns.mean(), rel=0.01)


def test_a_rig_that_the_mount_contradicts_is_overruled_and_named():
    truth = fire(TWO_KNOCKS)
    result = measured(truth, absorber=RIG | {"damping_compression_ns_m": 1900}, absorbers=2)
    assert result["impulse_ns"] == approx(truth.impulses_ns.mean(), rel=0.01)
    assert result["absorber"]["damping_recoil_ns_m"] == approx(3200, rel=0.02)
    assert warned(result, "not as on the rig")


def test_a_wrong_count_of_absorbers_gives_no_wrong_load():
    truth = fire(TWO_KNOCKS)
    result = measured(truth, absorber=RIG)
    assert warned(result, "number of absorbers")
    assert result["impulse_ns"] in (None, approx(truth.impulses_ns.mean(), rel=0.03))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"absorber": {"stiffness_n_m": 1}}, "no number for damping_compression_ns_m"),
        ({"absorber": RIG | {"damping_extension_ns_m": -5}}, "damping_extension_ns_m is -5"),
        ({"absorber": RIG, "mass_kg": None}, "--mass-kg"),
        ({"absorber": RIG, "damping_recoil_ns_m": 5}, "given twice"),
        ({"absorbers": 2}, "--absorber"),
        ({"rounds": 0}, "number of rounds is 0"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        analysed(np.arange(50.0), np.zeros(50), **options)


@pytest.mark.parametrize("seed", [3102, 3136])
def test_a_faint_slow_knock_does_not_stand_in_for_a_blow_off(seed):
    row = score(seed)
    assert not row["trusted"] or row["impulse"] < 0.05


def test_a_short_sustained_force_and_a_faint_pulse_do_not_stand_in_for_a_long_one():
    row = score(8)
    assert row["trusted"] and row["covered"] and row["impulse"] < 0.05


def test_camera_shake_keeps_the_count_and_withholds_the_load():
    truth = fire(TWO_KNOCKS)
    shake = sum(0.5 * np.sin(2 * np.pi * hz * truth.time_s + hz) for hz in (3.1, 13.7, 22.3))
    result = analysed(truth.time_s, noisy(truth) + shake)
    assert_withheld(result, "reference box")
    assert (result["shot_count"], result["rate_rpm"]) == (6, approx(truth.rate_rpm, rel=0.003))


@pytest.mark.parametrize("seed", [0, 6, 12, 27])
def test_violent_shake_gives_the_count_or_doubts_it(seed):
    truth, rng = fire(TWO_KNOCKS), np.random.default_rng(seed)
    shake = sum(0.7 * np.sin(2 * np.pi * hz * truth.time_s + hz) for hz in rng.uniform(10, 45, 3))
    result = analysed(truth.time_s, noisy(truth) + shake)
    assert not result["load_trusted"]
    if result["shot_count_doubtful"] or result["shot_count"] is None:
        assert result["rate_rpm_ci95"] is None
    else:
        assert (result["shot_count"], result["rate_rpm"]) == (6, approx(truth.rate_rpm, rel=0.01))


def test_a_motion_that_no_mount_makes():
    t = np.arange(1200) / 1000
    saw = (
        14
        * np.interp((t - 0.1) % 0.11, [0, 0.012, 0.05, 0.06, 0.11], [0, 1, 1, 0.2, 0])
        * (abs(t - 0.54) < 0.44)
    )
    result = analysed(t, saw + np.random.default_rng(0).normal(0, 0.01, len(t)))
    assert_withheld(result, "not trusted")
    assert result["shot_count"] == 8
