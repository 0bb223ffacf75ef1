"""Designing for a range of elevation, impulse and rate. benchmarks/service_range_sweep.py has the sweep."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from design import dynamics
from design._physics.force_history import ForceHistory, at_rate
from design._uncertainty.conditions import Condition, Firing
from design._uncertainty.corner_analysis import rounds_under
from design.optimise import optimise
from design.requirements import Mount
from design.solver import solve
from recoillab import InputError, design_absorber
from recoillab._absorber import simulation
from recoillab._design.absorber_models import catalogue_absorbers
from recoillab._design.spec import CatalogueEntry
from tests.design.service_reference import (
    ONE_PULSE,
    THREE_PULSES,
    conditions,
    force_of,
    ranged_duty,
    simulate,
)
from tests.design.support import VALVED, requirements
from tests.support import CONTRACT_SPEC, MOUNT_SPEC, spec_with

MOUNT = Mount(mass=45, impulse=62, strongest_impulse=62, pulse=0.01, absorbers=2, stop_stiffness=8e6)
WEIGHT_AT_45 = 312.04
TARGET = {"damping_ns_m": 2000, "stiffness_n_m": 14_000}
RANGED = spec_with(
    MOUNT_SPEC,
    load={"impulse_spread_percent": 10, "rate_spread_percent": 5},
    target=TARGET,
    environment={"cold_c": 10, "hot_c": 30, "elevation_deg": [-10, 45]},
    envelope={"outer_diameter_mm": 50, "length_mm": 260},
)


@pytest.fixture(scope="module")
def ranged():
    return design_absorber(RANGED)


def both_simulations(mount, stiffness, preload, damping, impulses):
    element = dynamics.from_coefficients(mount, stiffness, preload, damping, damping)
    entry = CatalogueEntry(name="a", stiffness_n_m=stiffness, preload_n=preload, damping_ns_m=damping)
    return (
        dynamics.simulate(element, mount, 0.1, 1.0, impulses),
        simulation.fire(catalogue_absorbers(entry, mount, 0.1), mount, 0.1, 1.0, impulses),
    )


@pytest.mark.parametrize("elevation", [-30, 20, 60])
def test_the_weight_enters_the_energy_balance(elevation):
    """Without damping, a brief pulse's energy and the weight's work go into the spring."""
    mount = Mount(mass=45, impulse=62, strongest_impulse=62, pulse=2e-4, absorbers=1, stop_stiffness=1e9)
    weight = 45 * 9.80665 * math.sin(math.radians(elevation))
    travel = max(np.roots([20_000 / 2, 600 - weight, -(62**2) / 90]))
    for run in both_simulations(
        mount._under(Condition(elevation=elevation)), 20_000, 600, 0, np.array([62.0])
    ):
        assert run.max_travel == approx(travel, rel=0.005)
        assert run.force[run.travel.argmax()] == approx(600 + 20_000 * travel, rel=0.005)


def test_a_mount_that_its_preload_cannot_hold_starts_and_ends_sagged():
    for run in both_simulations(MOUNT._under(Condition(elevation=45)), 10_000, 100, 600, np.array([20.0])):
        assert (run.travel[0], run.travel[-1]) == approx([(WEIGHT_AT_45 - 200) / 20_000] * 2, rel=0.01)
        assert run.force[-1] == approx(WEIGHT_AT_45, rel=0.01)


@pytest.mark.parametrize("factor", [0.8, 0.95, 1.05, 1.2])
def test_later_pulses_keep_their_phase_and_their_length(factor):
    time = np.linspace(0, 0.115, 2301)
    moved = at_rate(
        ForceHistory(tuple(time), tuple(np.round(force_of(THREE_PULSES, 0.01, 0.12, time), 9))), factor
    )
    fine = np.linspace(0, 0.15, 30_001)
    expected = np.cumsum(force_of(THREE_PULSES, 0.01, 0.12 / factor, fine)) * fine[1]
    assert moved.impulse * moved.given(fine) == approx(expected, abs=0.002)


@pytest.mark.parametrize(
    ("time", "force", "later"),
    [
        ((0, 0.003, 0.006, 0.1, 0.104, 0.108), (0, 12_000, 200, 0, 5000, 0), 0.1),
        ((0, 0.002, 0.004, 0.06, 0.062, 0.064), (0, 10_000, 500, 500, -4000, 0), 0.06),
        ((0, 0.004, 0.008, 0.08, 0.083, 0.086), (0, 9000, 1500, 1500, 6000, 0), 0.08),
    ],
    ids=["decaying tail", "no rows in the lull", "high sustained force"],
)
def test_a_sustained_force_keeps_its_impulse_and_the_pulse_after_it_moves(time, force, later):
    history = ForceHistory(time, force)
    moved = at_rate(history, 1.2)
    assert moved.impulse == approx(history.impulse, rel=1e-4)
    assert moved.time[-1] == approx(later / 1.2 + time[-1] - later, abs=3e-4)
    assert max(moved.force) == approx(max(force))


def test_the_conditions_cover_every_corner_a_weak_round_and_a_single_round():
    r = requirements(spec_with(RANGED, load={"strongest_impulse_ns": 65}))
    fired = {c: rounds_under(r.mount, r.duty, r.service_range, c) for c in r.service_range.conditions}
    bursts = {(round(j[0], 2), round(hz, 2), round(m.weight)) for m, hz, j in fired.values() if len(j) == 10}
    assert bursts >= {(j, hz, w) for j in (55.8, 71.5) for hz in (7.98, 8.82) for w in (-77, 0, 312)}
    assert {len(j) for c, (_, _, j) in fired.items() if c.firing is Firing.SINGLE_ROUND} == {1}
    weak = next(j for c, (_, _, j) in fired.items() if c.firing is Firing.WEAK_ROUND)
    assert sorted(weak)[:2] == approx([0.7 * 62, 71.5])
    assert weak[0] == weak[-1] == approx(71.5)


def test_a_spec_without_a_range_has_one_condition_and_says_so():
    d = design_absorber(VALVED)
    assert list(d["response"]["cases"]) == ["nominal", "cold", "hot"]
    assert "one-service-condition" in [record["code"] for record in d["diagnostics"]]
    level = design_absorber(
        spec_with(VALVED, load={"impulse_spread_percent": 0}, environment={"elevation_deg": [0, 0]})
    )
    assert level["response"] == d["response"]


def test_a_level_design_fails_at_elevation_and_names_the_preload():
    d = design_absorber(
        spec_with(VALVED, load={"moving_mass_kg": 60}, environment={"elevation_deg": [0, 80]})
    )
    failed = {c["id"]: c for c in d["checks"] if not c["passed"]}
    assert failed["preload-over-weight"]["limit"] == approx(60 * 9.80665 * math.sin(math.radians(80)))
    assert 0 <= d["operating_limits"]["elevation_deg"][1] < math.degrees(math.asin(555 / 60 / 9.80665))


def test_the_minimum_force_is_that_of_the_worst_corner(ranged):
    strongest = 1.1 * 62
    level = strongest**2 / (2 * 45 * (0.0195 + strongest * 0.01 / 90))
    assert ranged["response"]["ideal_force_n"] == approx(level + WEIGHT_AT_45, rel=1e-4)
    assert 2 * ranged["preload_n"] > WEIGHT_AT_45


def test_the_operating_limits_hold_the_range_and_hold_together(ranged):
    limits = ranged["operating_limits"]
    for key, (least, most) in {
        "temperature_c": (10, 30),
        "elevation_deg": (-10, 45),
        "impulse_ns": (55.8, 68.2),
    }.items():
        assert limits[key][0] <= least + 1e-9 and limits[key][1] >= most - 1e-9
    (cold, hot), (weakest, strongest) = limits["temperature_c"], limits["impulse_ns"]
    at_the_limits = spec_with(
        ranged["as_built"],
        load={"impulse_ns": weakest, "strongest_impulse_ns": strongest, "impulse_spread_percent": 0},
        environment={"cold_c": cold, "hot_c": hot, "elevation_deg": limits["elevation_deg"]},
    )
    assert design_absorber(at_the_limits)["feasible"]
    assert not design_absorber(spec_with(at_the_limits, load={"strongest_impulse_ns": 1.4 * strongest}))[
        "feasible"
    ]
    assert limits["text"] in ranged["summary"]


def test_a_worst_case_that_fails_already_is_not_made_worse_by_the_limits():
    d = design_absorber(VALVED)
    assert d["band"]["hit_rear_stop"]
    assert d["operating_limits"]["impulse_ns"][1] < 1.01 * 65.08
    assert d["operating_limits"]["elevation_deg"][1] <= 3


def test_an_older_file_is_excused_only_from_what_has_changed():
    d = design_absorber(spec_with(VALVED, load={"side_load_n": 600}))
    assert "rod-yield" in [check["id"] for check in d["checks"] if not check["passed"]]
    assert not design_absorber(spec_with(VALVED, envelope={"length_mm": 150}))["feasible"]


def test_without_a_mount_only_the_temperature_is_limited_and_a_range_is_refused():
    limits = design_absorber(CONTRACT_SPEC)["operating_limits"]
    assert limits["temperature_c"][0] <= 11 <= limits["temperature_c"][1]
    assert (limits["elevation_deg"], limits["impulse_ns"]) == (None, None)
    with pytest.raises(InputError, match="impulse_ns"):
        design_absorber(spec_with(CONTRACT_SPEC, environment={"elevation_deg": [0, 30]}))
    with pytest.raises(InputError, match="least to the most"):
        design_absorber(spec_with(RANGED, environment={"elevation_deg": [30, 0]}))


def test_the_internal_stop_is_clear_of_the_front_stops_deflection(ranged):
    """A Kelvin-Voigt stop of damping ratio 0.25 deflects by 0.71 v sqrt(m / k) under an impact at v."""
    impact = 0.71 * ranged["response"]["landing_speed_m_s"] * math.sqrt(45 / 8e6)
    assert 1e3 * impact + 0.1 < ranged["assembly"]["front_stop_gap_mm"] < 5
    soft = design_absorber(spec_with(ranged["as_built"], load={"stop_stiffness_n_m": 2e5}))
    assert [c["passed"] for c in soft["checks"] if c["id"] == "front-stop-deflection"] == [False]


@pytest.mark.parametrize(("seed", "optimised"), [(301, True), (302, False)])
def test_a_second_simulation_agrees_at_the_corners_and_between_them(seed, optimised):
    spec, pulses, length = ranged_duty(seed)
    spec = spec_with(spec, load={"cycles": 4}) if optimised else spec_with(RANGED, load={"cycles": 4})
    if optimised:
        design = optimise(requirements(spec, optimise=True), generations=24).design
    else:
        design, pulses, length = solve(requirements(spec)), ONE_PULSE, 0.01
    assert design.feasible
    travel, force = simulate(design, pulses, length, conditions(spec, design.service.hottest, 16), 4)
    assert force.max() == approx(design.service.transmitted_force, rel=0.04)
    assert travel.max() < design.absorber.stroke
    assert travel.max() == approx(max(run.max_travel for run in design.service.responses.values()), rel=0.04)


def test_a_forward_pulses_peak_between_the_corners_is_found():
    spec, pulses, length = ranged_duty(305)
    built = tomllib.loads(Path(__file__).with_name("forward_pulse.toml").read_text("utf-8"))
    design = solve(requirements(spec_with(spec, load={"cycles": 2}, **built)))
    rows = conditions(spec, design.service.hottest, 48, 305)
    _, force = simulate(design, pulses, length, rows, 2)
    assert force[16:].max() > 1.05 * force[:16].max()
    assert force.max() <= design.service.transmitted_force
