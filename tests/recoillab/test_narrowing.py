"""A prototype's rig log narrows the unknowns of its design, or says that it cannot."""

import math
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from design import hydraulics
from design._uncertainty.parameters import Case, Span, UncertainParameters
from design.absorber import _compliance, static_force
from design.solver import solve
from recoillab import analyse_rig, design_absorber
from recoillab._base.files import to_json
from tests.design.support import GROOVED, PLAIN, VALVED, requirements
from tests.support import spec_with


def logged(
    folder, spec, thinning, discharge, friction, *, speeds=(0.06, 0.2, 0.5, 0.8, 1.1), distort=lambda f: f
):
    """Sines about half stroke, through the oil's compliance, with an offset, a heavy fixture and noise."""
    spec = spec_with(spec, fixed={"gas_pressure_mpa": 6})
    (folder / "design.json").write_text(to_json(design_absorber(spec)))
    r = requirements(spec)
    a, rng, blocks = solve(r).absorber, np.random.default_rng(0), []
    spans = (Span(*[value] * 3) for value in (thinning, discharge, 1.4 - discharge, friction))
    r = replace(r, unknowns=UncertainParameters(*spans), case=Case(parts=0.4))
    for i, (celsius, speed) in enumerate((t, v) for t in (10, 33) for v in speeds):
        omega, phase = speed / 0.0075, np.arange(600) * math.pi / 100
        x, v = a.stroke / 2 - 0.0075 * np.cos(phase), speed * np.sin(phase)
        force = hydraulics.damping_force(a, r, celsius, v, x)
        force = hydraulics.damping_force(
            a, r, celsius, v - np.mean(_compliance(a, r)) * np.gradient(force, phase / omega), x
        )
        force = distort(force) + friction * np.sign(v) + [static_force(a, r, celsius, place) for place in x]
        force += 40 + 0.3 * omega * speed * np.cos(phase) + rng.normal(0, 3, len(x))
        blocks.append(
            {
                "Time (s)": 60 * i + phase / omega,
                "Position (mm)": -1e3 * x,
                "Load (N)": -force,
                "Oil temp (C)": celsius,
            }
        )
    pd.concat(map(pd.DataFrame, blocks)).to_csv(folder / "log.csv", index=False)
    return analyse_rig(folder / "log.csv", design=folder / "design.json", compression="negative", out=folder)


def covers(row, truth):
    return row["narrowed"] and row["low"] <= truth <= (row["high"] or math.inf)


@pytest.mark.parametrize("thinning", [25, 90, 1e9])
def test_thinning_is_found_at_the_recoils_speed_and_narrows_the_next_band(tmp_path, thinning):
    result = logged(tmp_path, PLAIN, 1e3 * thinning, 0.62, 14)
    found = result["unknowns"]["thinning_stress_kpa"]
    assert covers(found, thinning)
    assert found["low"] > 0.7 * min(thinning, 200)
    before, after = (
        design_absorber(spec)["band"]
        for spec in (PLAIN, spec_with(PLAIN, **tomllib.loads(result["for_next_spec"])))
    )
    assert np.ptp(after["travel_mm"]) < 0.8 * np.ptp(before["travel_mm"])
    assert "thinning_stress_kpa = [" in (tmp_path / "rig.html").read_text("utf-8")


def test_a_slow_test_leaves_thinning_unknown(tmp_path):
    found = logged(tmp_path, PLAIN, 60e3, 0.62, 14, speeds=(0.01, 0.03))["unknowns"]
    assert not found["thinning_stress_kpa"]["narrowed"]
    assert covers(found["friction_n"], 14)


@pytest.mark.parametrize("spec", [VALVED, GROOVED], ids=["valve", "grooves"])
def test_discharge_coefficients(tmp_path, spec):
    found = logged(tmp_path, spec, 60e3, 0.76, 10, speeds=(0.06, 0.25, 1.1))["unknowns"]
    assert covers(found["discharge_coefficient"], 0.76)
    assert found["discharge_coefficient"]["likeliest"] == approx(0.76, abs=0.04)
    assert spec is VALVED or covers(found["groove_discharge_coefficient"], 0.64)


@pytest.mark.parametrize(
    "distort", [lambda f: 0.6 * f, lambda f: np.where(f > 0, f, 1.5 * f)], ids=["weak", "lopsided"]
)
def test_a_log_that_the_model_cannot_explain_narrows_nothing(tmp_path, distort):
    result = logged(tmp_path, PLAIN, 60e3, 0.62, 14, distort=distort)
    assert (result["unknowns"], result["for_next_spec"]) == (None, None)
    assert any("not narrowed" in text for text in result["warnings"])
