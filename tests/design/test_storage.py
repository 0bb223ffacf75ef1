"""The gas cell in storage, recomputed from the reported volumes."""

import math

import pytest
from pytest import approx

from recoillab import design_absorber
from tests.design.support import VALVED, random_duty
from tests.support import CONTRACT_SPEC, spec_with

ROOMY = spec_with(CONTRACT_SPEC, envelope={"outer_diameter_mm": 40, "length_mm": 220})


def gas_left(d, celsius):
    """The share of the gas volume that the oil leaves."""
    return 1 - d["oil"]["volume_cm3"] * 9.5e-4 * (celsius - 25) / d["gas"]["volume_cm3"]


def separator_room_mm(d, celsius):
    fixed = d["as_built"]["fixed"]
    area = 1e3 * d["gas"]["volume_cm3"] / fixed["gas_length_mm"]
    withdrawn = math.pi / 4 * fixed["rod_diameter_mm"] ** 2 * fixed["front_stop_gap_mm"]
    return (
        fixed["separator_gap_mm"]
        - (1e3 * d["oil"]["volume_cm3"] * 9.5e-4 * (25 - celsius) + withdrawn) / area
    )


@pytest.mark.parametrize(
    ("spec", "least", "most"),
    [
        (ROOMY, -40, 70),
        (random_duty(3), -40, 70),
        (spec_with(ROOMY, environment={"storage_c": [-50, 95]}), -50, 95),
    ],
)
def test_a_design_with_room_survives_its_storage(spec, least, most):
    d = design_absorber(spec)
    assert gas_left(d, most) >= 1 / 3
    assert separator_room_mm(d, least) >= 0.3
    assert d["operating_limits"]["storage_c"][0] <= least and d["operating_limits"]["storage_c"][1] >= most
    assert "storage-limited" not in [record["code"] for record in d["diagnostics"]]
    assert {p["material"] for p in d["parts"] if "O-ring ISO" in p["size"]} == {"low-temperature NBR 70"}


def test_a_fixed_cell_states_its_limit_first():
    d = design_absorber(spec_with(VALVED, fixed={"gas_length_mm": 6, "separator_gap_mm": 3}))
    coldest, hottest = d["operating_limits"]["storage_c"]
    assert d["feasible"]
    assert gas_left(d, hottest) >= 1 / 3 > gas_left(d, hottest + 1)
    assert hottest < 70 and coldest > -40
    assert f"survives storage only from {coldest} to {hottest} °C" in d["risks"][0]


def test_a_short_envelope_gives_up_storage_and_says_so_first():
    d = design_absorber(spec_with(CONTRACT_SPEC, envelope={"length_mm": 143}))
    assert d["feasible"]
    assert d["length_mm"] <= 143
    assert d["diagnostics"][0]["code"] == "storage-limited"
    assert separator_room_mm(d, d["operating_limits"]["storage_c"][0]) == approx(0.36, abs=0.06)


def test_a_limit_that_the_rubber_sets_is_not_blamed_on_the_cell():
    risk = design_absorber(spec_with(ROOMY, environment={"storage_c": [-60, 70]}))["risks"][0]
    assert "only from -50" in risk and "rubber" in risk and "envelope" not in risk
