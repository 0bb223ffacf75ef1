"""The load in a catalogue's terms, and bought dampers over the design's own service range."""

import pytest
from pytest import approx

from design.heat import Duty
from recoillab import design_absorber
from recoillab._design.findings.ratings import rounds_per_hour
from tests.design.support import VALVED
from tests.support import spec_with

LINEAR = {"name": "linear", "damping_ns_m": 1600, "stiffness_n_m": 10_000, "preload_n": 300}
RATED = {
    "name": "rated",
    "rated_energy_j": 40,
    "rated_energy_per_hour_j": 500,
    "rated_velocity_m_s": [0.5, 5],
    "rated_effective_mass_kg": [25, 100],
}
RANGE = {"load": {"impulse_spread_percent": 10}, "environment": {"elevation_deg": [0, 30]}}


def test_the_catalogue_figures_and_the_ratings():
    d = design_absorber(spec_with(VALVED, **RANGE, catalogue=[RATED, LINEAR]))
    velocity, weight = 1.1 * 65.08 / 45, 45 * 9.80665 / 2
    energy, duty = (45 * velocity**2 / 2 + weight * 0.0195) / 2, d["catalogue_duty"]
    assert [
        duty[key] for key in ("energy_per_round_j", "impact_velocity_m_s", "effective_mass_kg")
    ] == approx([energy, velocity, 2 * energy / velocity**2])
    assert (duty["rounds_per_hour"], duty["energy_per_hour_j"]) == approx((20, 20 * energy))
    assert duty["effective_mass_range_kg"][0] == approx(22.5)
    (entry,) = d["catalogue_ratings"]
    assert [r["id"] for r in entry["ratings"] if not r["passed"]] == [
        "energy-per-hour",
        "least-effective-mass",
    ]
    assert sum("rated is outside its rating" in text for text in d["warnings"]) == 2
    assert [row["name"] for row in d["catalogue"]] == ["linear"]


def test_a_bought_damper_meets_the_designs_range():
    """The weight acts as so much less preload, so a level mount with that preload travels as far."""
    ranged = design_absorber(spec_with(VALVED, **RANGE, catalogue=[LINEAR | {"damping_ns_m": 2200}]))
    level = LINEAR | {"damping_ns_m": 2200, "preload_n": 300 - 45 * 9.80665 / 4}
    alike = design_absorber(spec_with(VALVED, load={"strongest_impulse_ns": 1.1 * 65.08}, catalogue=[level]))
    assert ranged["catalogue"][0]["max_travel_mm"] == approx(alike["catalogue"][0]["max_travel_mm"], abs=0.1)


@pytest.mark.parametrize(
    ("duty", "rounds"),
    [
        (Duty(10, 100, 6, 10, 2100), 1200),
        (Duty(10, 100, 1, 0, 0), 36_000),
        (Duty(1, 5000, 1, 0, 60), 3600),
        (Duty(10, 20, 5, 998, 0), 80),
    ],
)
def test_rounds_in_the_busiest_hour(duty, rounds):
    assert rounds_per_hour(duty) == rounds
