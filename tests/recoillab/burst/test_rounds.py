"""Counting rounds, which needs no fit."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from recoillab._burst.detection.rounds import alternation, find_rounds
from recoillab._burst.detection.velocity_steps import find_velocity_steps
from recoillab._burst.signal.preprocess import prepare
from recoillab._synthetic import Burst, Knock, fire
from tests.recoillab.burst.support import THREE_KNOCKS, TWO_KNOCKS, analysed, column, measured, noisy, warned

TWINS = Burst(impulse=31, pulse=0.008, knocks=(Knock(60 / 504 / 2, 31, 0.008),), shots=5, scatter=0.005)


def counted(truth, stated=None):
    signal = prepare(truth.time_s, noisy(truth) / 1e3)
    return find_rounds(signal, find_velocity_steps(signal), stated)


@pytest.mark.parametrize("seed", range(8))
def test_count_and_rate_whatever_the_knocks(seed):
    rng = np.random.default_rng(seed)
    period, shots = rng.uniform(0.08, 0.15), int(rng.integers(2, 14))
    knocks = (
        Knock(rng.uniform(0.25, 0.42) * period, rng.uniform(8, 24), 0.006),
        Knock(rng.uniform(0.75, 0.9) * period, -rng.uniform(0, 9), 0.004),
    )
    burst = Burst(
        rpm=60 / period, shots=shots, impulse=46, knocks=knocks, ring=rng.uniform(0, 3e-4), seed=seed
    )
    truth = fire(replace(burst, fps=float(rng.choice([500, 1000, 4000]))))
    rounds = counted(truth)
    assert (rounds.count, rounds.doubtful) == (shots, False)
    assert rounds.period == approx(60 / truth.rate_rpm, rel=0.05)


@pytest.mark.parametrize("burst", [TWO_KNOCKS, THREE_KNOCKS], ids=["two", "three"])
def test_one_round_of_several_knocks_is_one_round(burst):
    truth = fire(replace(burst, shots=1))
    result = measured(truth)
    assert (result["shot_count"], result["rate_rpm"]) == (1, None)
    assert result["impulse_ns"] == approx(truth.impulses_ns[0], rel=0.03)


def test_a_mount_that_rocks_between_two_strokes_is_not_counted_in_pairs():
    burst = Burst(rpm=840, stiffness=38_000, preload=650, damping=(2300, 1400))
    truth = fire(burst)
    assert np.abs(np.diff(truth.peaks_mm)).mean() > 1.5
    assert measured(truth)["shot_count"] == 10


def test_a_second_knock_at_half_the_period_is_told_by_its_size():
    truth = fire(replace(TWINS, impulse=35, knocks=(Knock(60 / 504 / 2, 28, 0.008),)))
    result = measured(truth)
    assert (result["shot_count"], result["impulse_ns"]) == (5, approx(truth.impulses_ns.mean(), rel=0.02))


def test_a_doubtful_count_gives_no_load_until_it_is_stated():
    truth = fire(replace(TWINS, impulse=32.4, knocks=(Knock(60 / 504 / 2, 29.8, 0.008),)))
    unaided, stated = measured(truth), measured(truth, rounds=5)
    assert (unaided["shot_count_doubtful"], unaided["load_trusted"], unaided["impulse_ns"]) == (
        True,
        False,
        None,
    )
    assert warned(unaided, "--rounds")
    assert (stated["shot_count"], stated["shot_count_doubtful"]) == (5, False)
    assert stated["impulse_ns"] == approx(truth.impulses_ns.mean(), rel=0.02)


def test_equal_knocks_read_as_rounds_unless_the_count_says_otherwise():
    truth = fire(TWINS)
    assert counted(truth).count == 10
    result = measured(truth, rounds=5)
    assert result["rate_rpm"] == approx(truth.rate_rpm, rel=0.003)
    assert warned(result, "By itself the trace reads as 10 rounds")


@pytest.mark.parametrize("stated", [5, 7, 12])
def test_a_count_that_the_trace_contradicts_is_not_forced_on_it(stated):
    result = measured(fire(TWO_KNOCKS), rounds=stated)
    assert (result["shot_count"], result["load_trusted"]) == (6, False)
    assert warned(result, f"shows 6 rounds, not the {stated}")


def test_a_trace_that_begins_late_may_show_fewer_rounds_than_were_fired():
    truth = fire(replace(THREE_KNOCKS, shots=9))
    late = truth.time_s > truth.onsets_s[1] + 0.02
    result = analysed(truth.time_s[late], noisy(truth)[late], rounds=9)
    assert column(result, "time_s") == approx(truth.onsets_s[2:], abs=1e-3)
    assert result["impulse_ns"] == approx(truth.impulses_ns[2:].mean(), rel=0.02)
    assert warned(result, "shows 7 rounds, not the 9")


def test_alternation():
    scatter = 1 + 0.01 * np.random.default_rng(0).normal(size=12)
    patterns = ([1], [1, 0.8], [1, 0.8, 0.6], [1, 1, 1, 1, 1, 0.7])
    assert [alternation(np.resize(pattern, 12) * scatter, 0.1) for pattern in patterns] == [1, 2, 3, 1]
