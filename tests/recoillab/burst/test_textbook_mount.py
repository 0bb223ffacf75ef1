"""The burst analysis on one knock a round and a rigid mount, against simulated truth."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.ndimage import gaussian_filter1d

from benchmarks.burst_sweep import OTHER_PHYSICS, random_burst, score
from recoillab import InputError, Trace, characterise
from recoillab._synthetic import Burst, fire
from tests.recoillab.burst.support import analysed, column, noisy, warned

SOFT = Burst(damping=(1500, 1100))


@pytest.mark.parametrize("seed", range(4))
def test_sweep(seed):
    row = score(random_burst(seed))
    assert row["count"]
    assert row["flags"]
    assert row["bound"]
    assert row["rate"] < 0.003
    assert row["mean impulse"] < 0.02
    assert row["shot impulse"] < 0.05


@pytest.mark.parametrize("physics", OTHER_PHYSICS)
def test_truth_from_another_model(physics):
    row = score(replace(Burst(), **OTHER_PHYSICS[physics](Burst())))
    assert row["count"]
    assert row["mean impulse"] < 0.02


def test_a_last_landing_on_the_beat_is_a_landing():
    burst = random_burst(2)
    assert score(replace(burst, **OTHER_PHYSICS["square-law damping"](burst)))["flags"]


def test_a_spiked_knock_at_a_high_rate_is_no_push():
    assert score(replace(random_burst(35), shape="decay"))["mean impulse"] < 0.02


def test_intervals_cover_the_truth():
    rows = [score(Burst(shots=3, fps=500, seed=seed, tail=0.2))["covered"] for seed in range(40)]
    assert 0.90 <= np.mean([hit for row in rows for hits in row.values() for hit in hits]) <= 0.99


def test_each_shot_and_the_absorber():
    truth = fire(Burst(weak_shot=6))
    result = analysed(truth.time_s, noisy(truth))
    assert column(result, "time_s") == approx(truth.onsets_s, abs=2e-4)
    assert column(result, "position_at_firing_mm") == approx(
        np.interp(truth.onsets_s, truth.time_s, truth.displacement_mm), abs=0.05
    )
    assert column(result, "recovery_mm")[:5] == approx((truth.peaks_mm - truth.lowest_mm)[:5], abs=0.05)
    assert column(result, "velocity_at_firing_m_s")[1] == approx(
        np.gradient(truth.displacement_mm)[int(1000 * truth.onsets_s[1]) - 1], abs=0.01
    )
    keys = ("stiffness_n_m", "preload_n", "damping_recoil_ns_m", "damping_return_ns_m")
    assert [result["absorber"][key] for key in keys] == approx([20_000, 280, 3200, 2600], rel=0.03)
    assert (result["peak_force_n"], result["transmitted_force_n"]) == approx(
        (truth.peak_force_n, truth.transmitted_force_n), rel=0.04
    )
    assert result["shots_until_steady"] == 1


def test_the_rear_stop_is_found_without_being_told_the_stroke():
    truth = fire(SOFT)
    result = analysed(truth.time_s, noisy(truth), stroke_mm=None)
    assert result["absorber"]["rear_stop_mm"] == approx(19.5, abs=0.1)
    assert column(result, "rear_overtravel_mm") == approx(truth.peaks_mm - 19.5, abs=0.1)
    assert column(result, "front_overtravel_mm") == approx(-truth.lowest_mm, abs=0.05)
    assert result["impulse_ns"] == approx(truth.impulses_ns.mean(), rel=0.02)


@pytest.mark.parametrize(("scale", "doubted"), [(1, False), (1.5, True), (2, True)])
def test_travel_past_the_stroke_with_no_stop_is_named(scale, doubted):
    truth = fire(Burst(shots=3))
    assert 14 < truth.peaks_mm.max() < 19.5
    assert warned(analysed(truth.time_s, scale * noisy(truth)), "with no sign of a stop") == doubted


def test_known_values_are_held_and_the_scale_widens_the_intervals():
    truth = fire(Burst(shots=3))
    result = characterise(
        Trace(truth.time_s, noisy(truth), scale_rel_sd=0.01), mass_kg=45, stiffness_n_m=20_100, preload_n=275
    )
    assert (result["absorber"]["stiffness_n_m"], result["absorber"]["preload_n"]) == approx((20_100, 275))
    assert np.ptp(result["impulse_ns_ci95"]) == approx(2 * 1.96 * 0.01 * 62, rel=0.1)


def test_an_unresolved_peak_force_is_a_lower_bound():
    truth = fire(Burst(fps=240))
    result = analysed(truth.time_s, noisy(truth))
    assert not result["peak_force_resolved"]
    assert 0.3 * truth.peak_force_n < result["peak_force_n"] < truth.peak_force_n
    assert warned(result, "lower bound")


def test_shots_fired_into_a_lively_front_stop_are_not_taken_for_rebounds():
    burst = Burst(
        fps=500,
        rpm=728,
        mass=65,
        impulse=74,
        stiffness=32_000,
        preload=750,
        damping=(2250, 1160),
        stop_stiffness=1.9e7,
        stop_damping_ratio=0.14,
    )
    row = score(burst)
    assert row["count"]
    assert row["mean impulse"] < 0.02


def test_a_single_shot_and_no_mass():
    truth = fire(Burst(shots=1))
    result = analysed(truth.time_s, noisy(truth))
    assert (result["rate_rpm"], result["impulse_ns"]) == (None, approx(truth.impulses_ns[0], rel=0.02))
    assert column(analysed(truth.time_s, noisy(truth), mass_kg=None), "impulse_ns") == [None]


def test_several_bursts_and_drift():
    a, b = fire(Burst(shots=5, tail=0.9)), fire(Burst(shots=4, rpm=600, seed=1))
    travel = np.concatenate([noisy(a), noisy(b)])
    result = analysed(np.arange(len(travel)) / 1000, travel)
    assert [burst["rate_rpm"] for burst in result["bursts"]] == approx([a.rate_rpm, b.rate_rpm], rel=0.003)
    assert column(result, "burst") == [0] * 5 + [1] * 4
    steady = fire(Burst(scatter=0))
    quickening = analysed(steady.time_s - 0.01 * steady.time_s**2, noisy(steady))
    assert quickening["rate_drift_rpm_s"] == approx(504 * 0.02, rel=0.1)


@pytest.mark.parametrize("burst", [Burst(), SOFT], ids=["medium", "soft"])
@pytest.mark.parametrize(
    ("lead", "length"), [(0.002, 0.008), (0.005, 0.03), (-0.02, 0.03), (0.03, 0.025), (0.02, 0.07)]
)
def test_gaps(burst, lead, length):
    truth = fire(burst)
    start = truth.onsets_s[4] - lead
    result = analysed(
        truth.time_s, np.where((truth.time_s > start) & (truth.time_s < start + length), np.nan, noisy(truth))
    )
    assert len(result["shots"]) == 10
    assert result["rate_rpm"] == approx(truth.rate_rpm, rel=0.003)
    assert result["impulse_ns"] == approx(truth.impulses_ns.mean(), rel=0.02)
    for shot, impulse in zip(result["shots"], truth.impulses_ns, strict=True):
        assert shot["impulse_ns"] == approx(impulse, rel=0.05) or not shot["fully_seen"]


def test_a_gap_that_hides_whole_rounds_does_not_lower_the_rate():
    truth = fire(Burst())
    hidden = (truth.time_s > truth.onsets_s[3] + 0.06) & (truth.time_s < truth.onsets_s[5] + 0.06)
    result = analysed(truth.time_s, np.where(hidden, np.nan, noisy(truth)))
    assert result["rate_rpm"] == approx(truth.rate_rpm, rel=0.003)
    assert len(result["shots"]) + result["bursts"][0]["hidden_shots"] == 10


@pytest.mark.parametrize("burst", [Burst(), SOFT], ids=["medium", "soft"])
@pytest.mark.parametrize("after", [0.004, 0.03, 0.07, 0.11])
@pytest.mark.parametrize("ends_early", [False, True])
def test_starting_in_mid_burst_with_zero_and_sign_as_a_tracker_would_leave_them(burst, after, ends_early):
    truth = fire(burst)
    keep = (truth.time_s > truth.onsets_s[2] + after) & (
        truth.time_s < truth.onsets_s[-1] + (0.06 if ends_early else 1)
    )
    travel = noisy(truth)[keep]
    result = analysed(truth.time_s[keep], travel[0] - travel)
    assert column(result, "time_s") == approx(truth.onsets_s[3:], abs=1e-3)
    assert result["impulse_ns"] == approx(truth.impulses_ns[3:].mean(), rel=0.02)
    if ends_early:
        assert result["absorber"]["preload_n"] is None
    else:
        assert column(result, "peak_mm") == approx(truth.peaks_mm[3:], abs=0.05)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_no_motion(noise):
    result = analysed(np.arange(500) / 1000, np.random.default_rng(0).normal(3, noise, 500))
    assert (result["shots"], result["rate_rpm"], result["impulse_ns"]) == ([], None, None)
    assert warned(result, "no motion")


@pytest.mark.parametrize("fps", [12, 15, 24, 25, 30, 50, 60])
def test_too_low_a_frame_rate_gives_no_load_and_no_wrong_rate(fps):
    truth = fire(Burst(fps=fps, shots=20))
    result = analysed(truth.time_s, noisy(truth))
    assert result["impulse_ns"] is None
    assert result["rate_rpm"] in (None, approx(truth.rate_rpm, rel=0.02))
    assert warned(result, "too low")


def test_motion_that_is_not_recoil_gives_no_load():
    t = np.arange(1500) / 1000
    assert analysed(t, 8 * np.sin(2 * np.pi * 8 * t))["impulse_ns"] is None


def test_a_fast_coarse_sensor_with_glitches():
    truth = fire(Burst(fps=50_000, shots=4))
    travel = np.round(noisy(truth) / 0.02) * 0.02
    travel[[3000, 9000]] = 40
    result = analysed(truth.time_s + 1000, travel)
    assert column(result, "impulse_ns") == approx(truth.impulses_ns, rel=0.02)
    assert column(result, "time_s") == approx(truth.onsets_s + 1000, abs=1e-3)


def test_too_few_samples():
    with pytest.raises(InputError, match="only 3 rows"):
        analysed(np.arange(3.0), np.zeros(3))


@pytest.mark.parametrize("seed", range(3))
def test_a_codecs_smooth_errors_leave_the_load_determined(seed):
    truth = fire(Burst(shots=5))
    error = gaussian_filter1d(np.random.default_rng(seed).normal(size=len(truth.time_s)), 1.5)
    moving = truth.displacement_mm > 0.1
    result = characterise(
        Trace(truth.time_s, truth.displacement_mm + 0.018 * moving * error / error.std()), mass_kg=45
    )
    assert result["impulse_ns"] == approx(truth.impulses_ns.mean(), rel=0.01)
