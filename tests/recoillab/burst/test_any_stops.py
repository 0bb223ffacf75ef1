"""From the trace alone: mounts with no stops or preload, wrong samples, and the momentum bracket."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks import service_mounts
from benchmarks.burst_sweep import random_burst
from benchmarks.service_mounts import KINDS
from recoillab import InputError, Trace, characterise
from recoillab._burst.detection.momentum_bracket import impulse_bracket
from recoillab._burst.detection.rounds import count_rounds
from recoillab._burst.signal.preprocess import prepare
from recoillab._synthetic import Burst, fire
from tests.recoillab.burst.support import analysed, column, noisy, warned
from tests.support import SHARED, needs_shared

RINGING = replace(KINDS["lightly damped"], waits=(), damping=(200, 200))


def shorter(kind, rounds=4):
    return replace(KINDS[kind], waits=KINDS[kind].waits[: rounds - 1])


@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_count_direction_and_bracket_on_every_kind(seed):
    name, mount, _ = service_mounts.random_case(seed)
    fired, sign = service_mounts.fire(mount), (-1) ** (seed // len(KINDS))
    trace = fired.trace()
    signal, _, rounds = count_rounds(prepare(trace.time_s, 0.03 + sign * trace.displacement_mm / 1e3), None)
    assert (rounds.count, signal.sign, signal.left_out) == (len(fired.onsets), sign, ())
    assert signal.x.max() == approx(fired.position.max(), rel=0.02)
    assert bool(signal.slide) == (name == "sliding base")
    low, high = impulse_bracket(signal, fired.onsets)
    assert (
        0.3 < mount.mass * low / fired.impulses.mean() < 1 < mount.mass * high / fired.impulses.mean() < 2.5
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_one_impact_that_rings_is_one_round_and_meets_no_stop(sign):
    fired = service_mounts.fire(RINGING)
    trace = fired.trace()
    result = analysed(trace.time_s, sign * trace.displacement_mm, stroke_mm=None)
    assert (result["shot_count"], result["rate_rpm"], result["trace_sign"]) == (1, None, sign)
    assert result["max_travel_mm"] == approx(1e3 * fired.travel.max(), rel=0.01)
    assert result["forward_travel_mm"] == approx(-1e3 * fired.travel.min(), rel=0.01)
    assert (result["has_front_stop"], column(result, "hit_front_stop")) == (False, [False])
    assert result["impulse_ns"] == approx(fired.impulses[0], rel=0.01)
    assert result["transmitted_force_n"] == approx(np.abs(fired.transmitted).max(), rel=0.03)


def test_the_direction_can_be_overruled():
    trace = service_mounts.fire(RINGING).trace()
    result = analysed(trace.time_s, trace.displacement_mm, direction="negative")
    assert (result["trace_sign"], result["load_trusted"]) == (-1, False)
    assert result["max_travel_mm"] == approx(-trace.displacement_mm.min(), abs=0.05)
    with pytest.raises(InputError, match="positive or negative"):
        analysed(trace.time_s, trace.displacement_mm, direction="left")


def test_travel_past_the_stroke_is_no_contact_where_there_are_no_stops():
    result = characterise(service_mounts.fire(shorter("lightly damped")).trace(), mass_kg=45, stroke_mm=6)
    assert (result["front_stop_contacts"], result["rear_stop_contacts"]) == (0, 0)
    assert warned(result, "the travel allowed")
    assert not warned(result, "Check the stroke")


def test_a_rejected_model_gives_neither_the_travel_nor_a_cause():
    fired = service_mounts.fire(replace(shorter("linear"), damping=(9000, 2600), oil_stiffness=5e6))
    result = characterise(fired.trace(), mass_kg=45)
    assert not result["load_trusted"]
    assert result["max_travel_mm"] == approx(1e3 * fired.travel.max(), rel=0.005)
    assert result["impulse_range_ns"][0] < fired.impulses.mean() < result["impulse_range_ns"][1]
    assert warned(result, "That assumes that no force acts between the pulses")
    assert not warned(result, "push") and not warned(result, "at rest before")


def test_a_sliding_base_is_named_and_gives_no_contacts():
    fired = service_mounts.fire(shorter("sliding base"))
    result = characterise(fired.trace(), mass_kg=45, stroke_mm=15)
    assert result["base_slide_mm"] == approx(1e3 * (fired.position - fired.travel)[-1], abs=0.05)
    assert (result["shot_count"], result["rear_stop_contacts"], result["load_trusted"]) == (4, None, False)
    assert warned(result, "reference box")


def test_rounds_fired_singly_have_no_rate():
    result = characterise(service_mounts.fire(KINDS["single rounds"]).trace())
    assert (result["shot_count"], result["rate_rpm"], result["front_stop_contacts"]) == (6, None, 0)


def spoiled(travel, kind, at, length, rng):
    wrong, rows = travel.copy(), slice(at, at + length)
    if kind == "jump":
        wrong[rows] += rng.choice([-6, 6])
    elif kind == "scatter":
        wrong[rows] += rng.choice([-1, 1], length) * rng.uniform(3, 30, length)
    else:
        wrong[rows] += 6
        wrong[at + length : at + length + 4] = np.nan
    return wrong


@pytest.mark.parametrize("kind", ["jump", "scatter", "beside a gap"])
@pytest.mark.parametrize("seed", range(4))
def test_a_run_of_wrong_samples_is_left_out_wherever_it_falls(kind, seed):
    truth, rng = fire(Burst(shots=3)), np.random.default_rng(seed)
    at, length = int(rng.integers(5, 450)), int(rng.integers(1, 9))
    signal = prepare(truth.time_s, spoiled(noisy(truth), kind, at, length, rng) / 1e3)
    assert set(truth.time_s[at : at + length]) <= set(signal.left_out)
    assert (len(signal.left_out) <= length + 2, signal.jumps) == (True, ())


def test_five_wrong_samples_at_the_peak_decide_nothing():
    truth = fire(Burst(shots=3))
    travel = noisy(truth)
    travel[np.argmax(travel) - 2 + np.arange(5)] += 6
    result = analysed(truth.time_s, travel)
    assert result["max_travel_mm"] == approx(truth.peaks_mm.max(), rel=0.01)
    assert (result["impulse_ns"], result["rear_stop_contacts"]) == (
        approx(truth.impulses_ns.mean(), rel=0.01),
        0,
    )
    assert warned(result, "5 samples jump")


def test_a_jump_that_lasts_is_named_and_gives_no_load():
    truth = fire(Burst(shots=3))
    result = analysed(truth.time_s, noisy(truth) + 4 * (truth.time_s > 0.26))
    assert (result["load_trusted"], result["impulse_range_ns"]) == (False, None)
    assert warned(result, "does not jump back")


def plain(rounds, wait=0.1, **changes):
    """A linear mount whose rounds are each one force pulse of 50 N s."""
    values = {"mass": 40, "pulses": ((0, 50, 0.006),), "stiffness": 60_000, "preload": 400, "lead": 0.3}
    values |= {"damping": (2000, 2000), "waits": (wait,) * (rounds - 1)}
    return service_mounts.fire(service_mounts.Mount(**values | changes))


def prepared(fired):
    trace = fired.trace()
    return prepare(trace.time_s, trace.displacement_mm / 1e3)


@pytest.mark.parametrize("seed", range(4))
def test_the_bracket_allows_for_a_stop_contact_between_frames(seed):
    fired = plain(3, 0.094, damping=(380, 380), preload=590, fps=240, lead=0.3 + seed / 2880, seed=seed)
    low, high = impulse_bracket(count_rounds(prepared(fired), None)[0], fired.onsets)
    assert low < fired.impulses.mean() / fired.mount.mass < high


@pytest.mark.parametrize("rounds", [1, 3])
@pytest.mark.parametrize("creep", [0, 0.002])
@pytest.mark.parametrize("damping", [300, 2200, 4200])
def test_friction_that_holds_the_mount_back_is_no_sliding_base(rounds, creep, damping):
    """`creep` is the speed, in m/s, at which the friction lets the mount move on."""
    trace = plain(rounds, stiffness=20_000, preload=50, friction=300, damping=(damping,) * 2, tail=1).trace()
    position = trace.displacement_mm / 1e3 - creep * np.maximum(trace.time_s - 0.6, 0)
    assert prepare(trace.time_s, position).slide == 0


@pytest.mark.parametrize("fps", [240, 1000])
@pytest.mark.parametrize("wait", [0.05, 0.06, 0.075])
def test_rounds_that_pile_up_on_a_soft_spring_are_counted(wait, fps):
    fired = plain(10, wait, stiffness=20_000, preload=200, damping=(1500, 1500), tail=1, fps=fps)
    signal, _, rounds = count_rounds(prepared(fired), None)
    assert (rounds.count, rounds.doubtful, rounds.period) == (10, False, approx(wait, abs=1 / 240))
    low, high = impulse_bracket(signal, fired.onsets)
    assert low < fired.impulses.mean() / fired.mount.mass < high


@pytest.mark.parametrize("peak", [0, 3])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("fps", "errors"), [(240, [6] * 5), (1000, [2, 4, 6, 8, 6, 4, 2])])
def test_a_detour_that_no_force_explains_is_left_out(fps, errors, sign, peak):
    fired = plain(8, fps=fps)
    trace = fired.trace()
    rows = np.searchsorted(trace.time_s, fired.onsets[peak] + 0.022) + np.arange(len(errors))
    travel = trace.displacement_mm.copy()
    travel[rows] += errors
    signal = prepare(trace.time_s, sign * travel / 1e3)
    assert signal.left_out == tuple(trace.time_s[rows])
    true_travel = np.interp(np.delete(trace.time_s, rows), fired.time, fired.travel)
    assert signal.x.max() == approx(true_travel.max(), rel=0.01)


@pytest.mark.parametrize("rounds", [1, 2])
@pytest.mark.parametrize("changes", [{"damping": (4500, 4500)}, {"damping": (400, 400), "stroke": 0.014}])
@pytest.mark.parametrize("seed", range(6))
def test_real_motion_within_a_few_frames_is_kept(seed, changes, rounds):
    signal = prepared(plain(rounds, fps=240, lead=0.3 + seed / 1440, tail=1, seed=seed, **changes))
    assert (signal.left_out, signal.jumps) == ((), ())


@needs_shared
def test_real_carts():
    result = characterise(SHARED / "real-impacts" / "carts.csv", mass_kg=3.157)
    assert column(result, "time_s") == approx([10.005, 20.01, 30.01], abs=0.03)
    assert (result["max_travel_mm"], result["front_stop_contacts"]) == (approx(32, rel=0.01), 0)
    low, high = result["impulse_range_ns"]
    assert 0.6 < low < 0.82 and 0.86 < high < 1.15


@needs_shared
@pytest.mark.parametrize("name", ["metered", "elastomer"])
def test_an_absorber_that_the_model_lacks_gives_a_bracket_and_no_wrong_load(name):
    truth = json.loads((SHARED / "service-mounts" / f"{name}.truth.json").read_text())
    result = characterise(SHARED / "service-mounts" / f"{name}.csv", mass_kg=45)
    assert result["impulse_ns"] in (None, approx(truth["impulse_ns"], rel=0.03))
    assert result["impulse_range_ns"][0] < truth["impulse_ns"] < result["impulse_range_ns"][1]


@needs_shared
def test_a_real_impact_that_rings():
    trace = np.genfromtxt(SHARED / "real-impacts" / "undamped.csv", delimiter=",", skip_header=1)
    result = characterise(Trace(trace[:, 0], trace[:, 1]), mass_kg=0.1457)
    assert (result["shot_count"], result["max_travel_mm"]) == (1, approx(0.921, rel=0.01))


def test_a_pulse_that_a_return_impact_hides_does_not_lower_the_bracket():
    truth = fire(burst := random_burst(163))
    signal = count_rounds(prepare(truth.time_s, noisy(truth, 163) / 1e3), None)[0]
    low, high = impulse_bracket(signal, truth.onsets_s)
    assert low < truth.impulses_ns.mean() / burst.mass < high
