"""Designing for what is not known, and saying what is true."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from design import dynamics
from design._uncertainty.parameters import Case
from design.solver import solve
from recoillab import design_absorber
from tests.design.support import EXAMPLE_LOAD, PLAIN, VALVED, random_duty, requirements
from tests.support import CONTRACT_SPEC, spec_with

TARGET = {"damping_ns_m": 1600, "stiffness_n_m": 10_200, "preload_n": 131}
LONG_STROKE = {
    "load": {"impulse_ns": 300, "moving_mass_kg": 100, "frequency_hz": 0.5, "cycles": 5},
    "target": {"damping_ns_m": 1000, "stiffness_n_m": 1500, "preload_n": 150, "stroke_mm": 300},
    "envelope": {"outer_diameter_mm": 80, "length_mm": 1800},
}
STRUT = {
    "load": {"peak_force_n": 9196.88, "frequency_hz": 1.5, "cycles": 100},
    "target": {"damping_ns_m": 1500, "stiffness_n_m": 500, "stroke_mm": 150},
    "envelope": {"outer_diameter_mm": 60, "length_mm": 900},
    "fixed": {"bore_mm": 28},
}


@pytest.mark.parametrize("spec", [spec_with(EXAMPLE_LOAD, target=TARGET), *map(random_duty, range(3))])
def test_a_chosen_design_clears_the_stop_anywhere_inside_the_band(spec):
    design, rng = solve(requirements(spec)), np.random.default_rng(0)
    a, r, band = design.absorber, design.requirements, design.service.band
    assert design.feasible
    for _ in range(12):
        guess = replace(r, case=Case(*rng.uniform(-1, 1, len(Case._fields))))
        element = dynamics.from_geometry(a, guess, r.mount, rng.uniform(r.cold, design.service.hottest))
        run = dynamics.simulate(
            element, r.mount, a.stroke, r.duty.frequency, np.full(r.duty.rounds, r.mount.strongest_impulse)
        )
        assert run.max_travel <= band.most("travel") <= a.stroke
        assert run.peak_force <= 1.01 * band.most("force")


def test_a_fixed_absorber_is_judged_on_nominal_values_with_the_risk_first():
    d = design_absorber(VALVED)
    assert d["feasible"]
    assert d["response"]["max_travel_mm"] < 19.5 < d["band"]["travel_mm"][1]
    assert "may strike the rear stop" in d["warnings"][0]
    assert d["band"]["matters_most"] == "discharge"
    assert d["response"]["front_stop_strikes"] > 0
    assert "front stop between rounds" in d["risks"][1]
    assert "passes all" not in " ".join(d["summary"])


def test_stating_an_unknown_narrows_the_band():
    wide, narrow = (
        design_absorber(spec_with(PLAIN, fluid=fluid))["band"]
        for fluid in ({}, {"thinning_stress_kpa": [300, 900]})
    )
    assert wide["matters_most"] == "thinning"
    assert np.ptp(narrow["travel_mm"]) < 0.7 * np.ptp(wide["travel_mm"])
    stated = design_absorber(spec_with(PLAIN, fluid={"thinning_stress_kpa": 30}))
    assert "thinning" not in [u["name"] for u in stated["band"]["unknowns"]]
    curve = stated["damping"]["curve"]
    assert curve["speed_m_s"][0] <= -1 and curve["speed_m_s"][-1] >= 2
    assert np.all(np.diff(curve["force_n"]) > 0)
    assert np.interp(1, curve["speed_m_s"], curve["force_n"]) == approx(896.4, rel=0.02)


def test_an_oil_that_is_named_is_kept_and_one_that_is_not_is_chosen():
    spec = spec_with(EXAMPLE_LOAD, target=TARGET | {"damping_ns_m": 1500})
    chosen, named = design_absorber(spec), design_absorber(spec_with(spec, fluid={"viscosity_cst": 500}))
    assert (chosen["feasible"], chosen["band"]["hit_rear_stop"]) == (True, False)
    assert chosen["oil"]["viscosity_cst"] < 500
    assert (named["feasible"], named["band"]["hit_rear_stop"], named["oil"]["viscosity_cst"]) == (
        True,
        True,
        500,
    )


def test_the_rig_plan_reaches_the_recoil_speed_cold_and_hot():
    d = design_absorber(VALVED)
    plan = d["rig_plan"]
    assert max(test["speed_m_s"] for test in plan) == approx(d["damping"]["peak_speed_m_s"], rel=0.05)
    assert {test["temperature_c"] for test in plan} == {10, 25, round(d["heat"]["hottest_c"])}
    for test in plan:
        assert test["compression_band_n"][0] < test["compression_n"] < test["compression_band_n"][1]
        assert np.pi * test["frequency_hz"] * test["stroke_mm"] / 1e3 == approx(test["speed_m_s"], rel=0.01)
        assert (test["extension_n"] is None) == (test["return_speed_m_s"] < test["speed_m_s"])


def test_the_rod_is_sized_for_what_it_carries():
    d = design_absorber(LONG_STROKE)
    assert d["feasible"]
    assert d["rod"]["design_force_n"] == approx(d["response"]["peak_transmitted_force_n"], rel=0.02)
    assert d["rod"]["diameter_mm"] < 28
    assert d["preload_n"] == approx(150, rel=0.02)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"target": {"preload_n": 5}}, "not the 5 N asked for"),
        (
            {"fixed": {"spring_material": "B159"}, "envelope": {"outer_diameter_mm": 40, "length_mm": 300}},
            "fatigue strength",
        ),
    ],
)
def test_nothing_is_missed_in_silence(change, words):
    d = design_absorber(spec_with(CONTRACT_SPEC, **change))
    assert d["feasible"]
    assert words in d["warnings"][0]
    assert "passes all" not in d["summary"][0]


def test_the_closest_design_is_not_absurd_and_the_temperature_is_named():
    d = design_absorber(STRUT)
    assert not d["feasible"]
    assert d["length_mm"] < 2 * 900
    assert d["relaxations"]
    wide = design_absorber(
        spec_with(
            EXAMPLE_LOAD, target=TARGET, fluid={"name": "HV32"}, environment={"cold_c": -55, "hot_c": 70}
        )
    )
    assert not wide["feasible"]
    assert "units" not in wide["summary"][0]
    assert wide["relaxations"] or "temperature" in wide["summary"][0]
