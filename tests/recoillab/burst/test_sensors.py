"""A load cell and an accelerometer beside the trace: the measured load, and what their redundancy finds."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from benchmarks.sensor_sweep import score
from benchmarks.service_mounts import KINDS, Logger, Mount, fire, save
from recoillab import InputError, Trace, characterise
from tests.recoillab.burst.support import column, warned
from tests.support import SHARED, cli_json, needs_shared

SERVICE = (
    "centred compliant-oil elastomer elevated forward-first gas-spring lightly-damped metered one-round "
    "ring-spring single-rounds sliding-base slow-sensor sticking"
)
SIX_ROUNDS = Mount(waits=(0.119,) * 5)
LOGGER = Logger(signs=(-1, -1), zero=0.05)


@cache
def fired(mount=SIX_ROUNDS):
    return fire(mount)


@pytest.fixture
def measure(tmp_path):
    def run(mount=SIX_ROUNDS, record=None, trace=None, channels="force acceleration", **options):
        time, *values = record or LOGGER.record(fired(mount))
        given = {
            name: v for name, v in zip(("force", "acceleration"), values, strict=True) if name in channels
        }
        file = save(tmp_path / "logger.csv", time, **given)
        if trace is False:
            return characterise(file, **{"mass_kg": mount.mass} | options)
        return characterise(trace or fired(mount).trace(), sensors=file, **{"mass_kg": mount.mass} | options)

    return run


@pytest.mark.parametrize("seed", range(len(KINDS)))
def test_sweep(seed):
    accelerometer = seed % 2 == 0
    row = score(seed, accelerometer=accelerometer)
    assert (row["count"], row["covered"], row["false alarm"]) == (True, True, False)
    assert (row["impulse"] < 0.015, row["force"] < 0.1, row["offset"] < 0.002) == (True, True, True)
    assert row["mass noticed"] or (row["kind"] == "one round" and not accelerometer)


@needs_shared
@pytest.mark.parametrize("name", SERVICE.split())
def test_reference_mounts(name):
    stem = SHARED / "service-mounts" / name
    truth = json.loads(stem.with_suffix(".truth.json").read_text())
    mass = truth["mount"]["mass_kg"]
    result = characterise(stem.with_suffix(".csv"), sensors=stem.with_suffix(".sensors.csv"), mass_kg=mass)
    assert column(result, "impulse_ns") == approx(truth["net_impulses_ns"], rel=0.015)
    assert result["transmitted_force_n"] == approx(truth["transmitted_force_n"], rel=0.1)
    assert result["sensors"]["offset_s"] == approx(truth["sensor_time_at_trace_zero_s"], abs=0.002)
    assert (result["sensors"]["mass_kg"], result["sensors"]["contradicts"]) == (approx(mass, rel=0.02), [])
    assert result["rate_rpm"] == (truth["rate_rpm"] and approx(truth["rate_rpm"], rel=0.002))


@needs_shared
@pytest.mark.parametrize(
    ("name", "travel", "force", "damping"),
    [
        ("undamped", 0.921, 14.4, 0),
        ("quarter-critical", 0.608, 10.3, 23.4),
        ("half-critical", 0.463, 10.3, 46.8),
    ],
)
def test_real_impacts_whose_load_outlasts_the_record(name, travel, force, damping):
    file = SHARED / "real-impacts" / f"{name}.csv"
    result = characterise(file, sensors=file, mass_kg=0.1457)
    assert (result["shot_count"], result["max_travel_mm"]) == (1, approx(travel, rel=0.02))
    assert result["transmitted_force_n"] == approx(force, rel=0.02)
    assert result["absorber"]["stiffness_n_m"] == approx(15_000, rel=0.06)
    dampings = [result["absorber"][f"damping_{way}_ns_m"] for way in ("recoil", "return")]
    assert dampings == approx([damping] * 2, abs=0.2 * damping or 5)
    assert (result["impulse_ns"], result["load_trusted"], result["has_front_stop"] is True) == (
        None,
        False,
        False,
    )
    assert result["load"]["force_n"][-1] > 2
    assert warned(result, "impulse is incomplete") and not warned(result, "contradict")


@pytest.mark.parametrize("channels", ["force acceleration", "force"])
def test_each_round_its_pulses_and_the_absorber(measure, channels):
    truth, result = fired(), measure(channels=channels)
    assert (result["load_source"], result["load_trusted"], result["warnings"]) == ("sensors", True, [])
    assert column(result, "time_s") == approx(truth.onsets, abs=1e-3)
    assert column(result, "impulse_ns") == approx(truth.impulses, rel=0.015)
    assert [k["impulse_ns"] for k in result["knocks"]] == approx([44, 18], rel=0.04)
    assert [k["time_s"] for k in result["knocks"]] == approx([0, 0.046], abs=1.5e-3)
    for shot in result["shots"]:
        assert sum(k["impulse_ns"] for k in shot["knocks"]) == approx(shot["impulse_ns"])
    low, high = result["peak_force_n_ci95"]
    assert low < np.pi * 44 / (2 * 0.008) < high
    given = np.trapezoid(result["load"]["force_n"], result["load"]["time_s"])
    assert given == approx(truth.impulses.mean(), rel=0.01)
    true = {
        "stiffness_n_m": 20_000,
        "preload_n": 280,
        "damping_recoil_ns_m": 3200,
        "damping_return_ns_m": 2600,
    }
    for key, value in true.items():
        low, high = result["absorber"][f"{key}_ci95"]
        assert low < value < high
        assert "damping" not in key or result["absorber"][key] == approx(value, rel=0.05)
    cell = result["sensors"]["force"]
    assert (cell["sign"], cell["zero"]) == (-1, approx(0.05 * np.abs(truth.transmitted).max(), rel=0.02))


def test_a_ring_spring_shows_its_two_slopes_and_its_friction(measure):
    result = measure(replace(KINDS["ring spring"], waits=SIX_ROUNDS.waits))
    curve = result["sensors"]["force_against_travel"]
    spring = 900 + 170 * np.array(curve["travel_mm"][8:12])
    assert curve["recoil_n"][8:12] == approx(1.5 * spring, rel=0.05)
    assert curve["return_n"][8:12] == approx(0.5 * spring, rel=0.1)
    absorber, terms = result["absorber"], {term["name"]: term for term in result["model_terms"]}
    assert not absorber["linear"]
    assert terms["friction in the spring"]["share_percent"] == approx(50, abs=2)
    for key, truth in (("stiffness_n_m", 170_000), ("preload_n", 900)):
        assert absorber[f"{key}_ci95"][0] < truth < absorber[f"{key}_ci95"][1]
        assert absorber[key] == approx(truth, rel=0.03)


@pytest.mark.parametrize(
    ("kind", "element"),
    [("metered", "metered damping"), ("centred", "centred spring"), ("compliant oil", "Maxwell arm 1")],
)
def test_the_elements_are_fitted_to_the_measured_force(measure, kind, element):
    result = measure(replace(KINDS[kind], waits=SIX_ROUNDS.waits))
    assert element in [term["name"] for term in result["model_terms"]]
    assert result["sensors"]["elements_rms_n"] < 0.02 * result["transmitted_force_n"]


def test_a_sustained_force_is_part_of_the_load(measure):
    mount = replace(SIX_ROUNDS, pulses=((0, 30, 0.005), (0.002, 34, 0.07)))
    for channels in ("force acceleration", "force"):
        result = measure(mount, channels=channels)
        assert result["impulse_ns"] == approx(fired(mount).impulses.mean(), rel=0.015)
        assert result["sensors"]["contradicts"] == []


def test_the_files_hold_the_measured_forces_and_motion_beyond_the_cameras_bandwidth(tmp_path):
    truth = fired(replace(SIX_ROUNDS, fps=250))
    truth.trace().save(trace := tmp_path / "trace.csv")
    sensors = save(tmp_path / "logger.csv", *LOGGER.record(truth))
    result = cli_json(
        "characterise", trace, "--sensors", sensors, "--mass-kg", 45, "--out", out := tmp_path / "out"
    )
    assert result == characterise(trace, sensors=sensors, mass_kg=45)
    fast, slow = (
        np.genfromtxt(out / name, delimiter=",", names=True) for name in ("sensor-motion.csv", "motion.csv")
    )

    def true(values, table):
        return np.interp(table["time_s"], truth.time, values)

    assert np.diff(fast["time_s"]).max() < 3e-4
    assert fast["velocity_m_s"] == approx(true(truth.velocity, fast), abs=0.02)
    assert fast["acceleration_m_s2"].max() == approx(truth.acceleration.max(), rel=0.06)
    inside = (fast["load_low_n"] <= true(truth.load, fast)) & (true(truth.load, fast) <= fast["load_high_n"])
    assert inside.mean() > 0.88
    assert np.nanstd(slow["transmitted_n"] - true(truth.transmitted, slow)) < 30
    assert "measured force of the absorbers" in (out / "report.html").read_text("utf-8")


def test_an_accelerometer_beside_the_trace_checks_the_scale_of_the_models_load(measure):
    trace = fired().trace()
    right = measure(channels="acceleration")
    assert (right["load_source"], right["sensors"]["scale_ratio"]) == ("model", approx(1, abs=0.015))
    wrong = measure(trace=Trace(trace.time_s, 1.1 * trace.displacement_mm), channels="acceleration")
    assert (wrong["sensors"]["contradicts"], wrong["sensors"]["scale_ratio"]) == (
        ["scale"],
        approx(1.1, rel=0.015),
    )
    assert wrong["impulse_ns_ci95"][0] < fired().impulses.mean()


@pytest.mark.parametrize(("channels", "named"), [("force acceleration", "scale"), ("force", "mass")])
def test_a_wrong_scale_is_named_and_does_not_move_the_load(measure, channels, named):
    trace = fired().trace()
    result = measure(trace=Trace(trace.time_s, 0.88 * trace.displacement_mm), channels=channels)
    assert result["sensors"]["contradicts"] == [named]
    assert warned(result, "the scale")
    assert result["impulse_ns"] == approx(fired().impulses.mean(), rel=0.01)


@pytest.mark.parametrize("channels", ["force acceleration", "force"])
@pytest.mark.parametrize("stated_fps", [30, 960, 1200])
def test_a_wrong_frame_rate_is_named_and_the_sensors_clock_is_used(measure, channels, stated_fps):
    trace = fired().trace()
    result = measure(trace=Trace(trace.time_s * 1000 / stated_fps, trace.displacement_mm), channels=channels)
    assert result["sensors"]["contradicts"] == ["frame rate"]
    assert result["rate_rpm"] == approx(60 / np.diff(fired().onsets).mean(), rel=0.003)
    assert result["impulse_ns"] == approx(fired().impulses.mean(), rel=0.01)


def test_a_cell_under_one_of_two_absorbers(measure):
    record = LOGGER.record(fired(), fired().transmitted / 2)
    result = measure(record=record)
    assert (result["shot_count"], result["impulse_ns"], result["transmitted_force_n"]) == (6, None, None)
    assert warned(result, "only one of 2 absorbers")
    assert measure(record=record, cell_share=0.5)["impulse_ns"] == approx(fired().impulses.mean(), rel=0.01)


@pytest.mark.parametrize("channels", ["force acceleration", "force"])
@pytest.mark.parametrize("stop", ["front", "rear"])
def test_a_cell_that_misses_a_stop_is_not_used(measure, stop, channels):
    truth = fired(mount := replace(SIX_ROUNDS, waits=(0.119,) * 2, damping=(1500, 1100), stroke=0.016))
    missed = np.minimum(truth.stop_force, 0) if stop == "front" else np.maximum(truth.stop_force, 0)
    result = measure(mount, LOGGER.record(truth, truth.transmitted - missed), channels=channels)
    assert warned(result, f"misses the force of the {stop} stop")
    assert (result["load_source"], result["sensors"]["force"]["used"]) == ("model", False)


@pytest.mark.parametrize("clipped", ["force", "acceleration"])
def test_a_clipped_channel_is_named_and_not_used(measure, clipped):
    time, *values = LOGGER.record(fired())
    index = int(clipped == "acceleration")
    values[index] = np.maximum(values[index], 0.7 * values[index].min())
    result = measure(record=(time, *values))
    assert (result["sensors"][clipped]["clipped"], result["sensors"][clipped]["used"]) == (True, False)
    assert warned(result, "is clipped")
    assert result["transmitted_force_n"] == approx(np.abs(fired().transmitted).max(), rel=0.05)


@pytest.mark.parametrize("channels", ["force acceleration", "force"])
def test_a_record_of_another_burst_is_not_used(measure, channels):
    result = measure(record=LOGGER.record(fired(replace(SIX_ROUNDS, seed=5))), channels=channels)
    assert (result["load_source"], result["sensors"]["matches_trace"]) == ("model", False)
    assert warned(result, "another burst")


def test_a_given_offset_is_used_and_checked(measure):
    assert measure(sensor_offset_s=0.3001)["sensors"]["offset_s"] == 0.3001
    assert warned(measure(sensor_offset_s=0.35), "Check --sensor-offset-s")


def test_sensors_that_stop_in_mid_burst_give_no_short_count(measure):
    result = measure(record=[values[:4000] for values in LOGGER.record(fired())])
    assert (result["shot_count"], result["load_source"]) == (6, "model")
    assert warned(result, "so it is not used")


def test_a_spike_and_a_gap_in_the_cells_record(measure):
    time, force, acceleration = LOGGER.record(fired())
    force[1000] = 9000
    force[(time > 0.3 + fired().onsets[2]) & (time < 0.33 + fired().onsets[2])] = np.nan
    result = measure(record=(time, force, acceleration))
    assert result["transmitted_force_n"] == approx(np.abs(fired().transmitted).max(), rel=0.03)
    for shot, impulse in zip(result["shots"], fired().impulses, strict=True):
        assert shot["impulse_ns"] == (None if shot is result["shots"][2] else approx(impulse, rel=0.02))


def test_both_sensors_with_no_trace_and_no_mass(measure):
    result = measure(trace=False, mass_kg=None)
    assert (result["max_travel_mm"], result["sensors"]["mass_kg"]) == (None, approx(45, rel=0.02))
    assert column(result, "time_s") == approx(fired().onsets + LOGGER.offset, abs=1e-3)
    assert result["impulse_ns"] == approx(fired().impulses.mean(), rel=0.015)


def test_a_load_cell_alone_gives_the_mean_impulse_from_rest_to_rest(measure):
    result = measure(trace=False, channels="force", mass_kg=None)
    assert (result["shot_count"], result["load"]) == (6, None)
    assert result["impulse_ns"] == approx(fired().impulses.mean(), rel=0.01)
    assert result["transmitted_force_n"] == approx(np.abs(fired().transmitted).max(), rel=0.02)


def test_a_load_cell_alone_does_not_count_free_oscillation(measure):
    result = measure(replace(KINDS["lightly damped"], waits=()), trace=False, channels="force")
    assert (result["shot_count"], result["rate_rpm"]) == (1, None)


def test_an_accelerometer_alone_gives_the_rate_and_a_bracket(measure):
    result = measure(trace=False, channels="acceleration")
    assert result["rate_rpm"] == approx(60 / np.diff(fired().onsets).mean(), rel=0.002)
    assert (result["impulse_ns"], result["transmitted_force_n"]) == (None, None)
    assert result["impulse_range_ns"][0] < fired().impulses.mean() < result["impulse_range_ns"][1]


def with_force(force):
    return LOGGER.record(fired(), force)


def test_a_cell_that_saturates_before_its_noise_is_clipped(measure):
    true = fired().transmitted
    result = measure(record=with_force(np.minimum(true, 0.7 * true.max())))
    assert (result["sensors"]["force"]["clipped"], result["load_source"]) == (True, "model")


@pytest.mark.parametrize("trace", [None, False])
@pytest.mark.parametrize("seconds", [0.7, 3])
def test_the_decay_of_a_piezoelectric_cell_is_corrected(measure, seconds, trace):
    step = fired().time[1] - fired().time[0]
    decaying = signal.lfilter(*signal.bilinear([seconds, 0], [seconds, 1], 1 / step), fired().transmitted)
    result = measure(record=with_force(decaying), trace=trace)
    assert result["impulse_ns"] == approx(fired().impulses.mean(), rel=0.02)
    assert warned(result, "reading decays")


def struck(strengths):
    """Times, position, acceleration and force of 40 kg on a linear absorber, with a pulse every 0.1 s."""
    time = np.arange(0, 1.6, 1e-4)
    phases = (time - 0.3 - 0.1 * np.arange(len(strengths))[:, None]) / 0.006
    load = np.pi / 0.012 * np.array(strengths) @ (np.sin(np.pi * phases) * (np.abs(phases - 0.5) < 0.5))
    position, force = (signal.lsim((top, [40, 2000, 6e4]), load, time)[1] for top in ([1], [2000, 6e4]))
    noise = np.random.default_rng(0).normal(size=(3, len(time)))
    trace = Trace(time[::10], (1e3 * position + 0.01 * noise[0])[::10])
    return trace, (time, force + 5 * noise[1], (load - force) / 40 + 0.5 * noise[2])


@pytest.mark.parametrize("weak", [0, 4, 7])
def test_a_very_weak_round_is_a_round_and_does_not_swell_its_neighbour(measure, weak):
    strengths = np.where(np.arange(8) == weak, 12, 50)
    trace, record = struck(strengths)
    result = measure(record=record, trace=trace, mass_kg=40)
    assert column(result, "impulse_ns") == approx(strengths, abs=0.7)
    alone = measure(record=record, trace=False, channels="force")
    assert alone["shot_count"] == 8 or alone["shot_count_doubtful"]


def test_a_blow_that_a_filter_has_flattened_gives_a_lower_bound(measure):
    truth = fired(mount := replace(SIX_ROUNDS, damping=(1200, 300), stiffness=60_000, stroke=0.05))
    low_pass = signal.butter(2, 60, fs=1 / (truth.time[1] - truth.time[0]))
    flattened = signal.lfilter(*low_pass, truth.transmitted)
    assert np.abs(flattened).max() < 0.7 * np.abs(truth.transmitted).max()
    result = measure(mount, LOGGER.record(truth, flattened), channels="force")
    assert result["load_source"] == "model" or not result["transmitted_force_resolved"]


def test_a_logger_that_the_first_round_triggers_gives_no_short_count(measure):
    record = LOGGER.record(fired())
    late = record[0] > LOGGER.offset + fired().onsets[0] + 0.003
    result = measure(record=[values[late] for values in record])
    assert result["shot_count"] == 6
    assert warned(result, "pre-trigger")


@pytest.mark.parametrize("damping", [60, 200])
def test_an_accelerometer_alone_does_not_count_free_oscillation(measure, damping):
    mount = replace(KINDS["lightly damped"], waits=(), damping=(damping, damping))
    assert measure(mount, trace=False, channels="acceleration")["shot_count"] == 1


@pytest.mark.parametrize("seed", [1066, 1114, 1148])
def test_blows_on_the_stops_do_not_make_the_right_record_seem_another_bursts(seed):
    assert score(seed, accelerometer=False)["count"]


def test_a_load_cell_in_grams_is_not_taken_for_an_accelerometer(tmp_path):
    time, force, _ = LOGGER.record(fired())
    np.savetxt(
        file := tmp_path / "cell.csv", np.c_[time, force / 0.00980665], header="time_s Load(g)", comments=""
    )
    with pytest.raises(InputError, match="force in grams or an acceleration"):
        characterise(fired().trace(), sensors=file, mass_kg=45)
    result = characterise(
        fired().trace(), sensors=file, mass_kg=45, columns={"force": "2"}, force_scale=0.00980665
    )
    assert result["impulse_ns"] == approx(fired().impulses.mean(), rel=0.015)
