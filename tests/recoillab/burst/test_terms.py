"""Each term of the model alone: its derivatives, and its recovery from a simulator that shares no code."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from recoillab._absorber.from_rig import rig_absorber
from recoillab._burst.detection.rounds import find_rounds
from recoillab._burst.detection.velocity_steps import find_velocity_steps
from recoillab._burst.estimation.least_squares import BurstFit
from recoillab._burst.inputs.known_absorber import KnownAbsorber
from recoillab._burst.model.model import Model
from recoillab._burst.model.problem import FitProblem
from recoillab._burst.model.terms import (
    BASIC,
    OPTIONAL,
    damper,
    departures,
    further_pulses,
    hysteresis,
    load,
    metering,
    ring,
    spring,
    stops,
    support,
)
from recoillab._burst.signal.preprocess import prepare
from recoillab._synthetic import Burst, fire
from tests.recoillab.burst.support import RIG, column, measured, noisy, warned

SECOND = further_pulses.FurtherPulse(1, 0.04, 0.006)
SAMPLES = [
    [(SECOND, {"size": 0.2})],
    [(load.Shape(load.ForcePulse()), {"log power": 0.3, "log skew": -0.3})],
    [(SECOND, {"size": 0.2}), (load.Uneven(SECOND), {})],
    [(spring.Stiffening(), {"amount": 5})],
    [(damper.SquareLaw(), {"recoil": 20, "back": 30})],
    [(damper.BlowOff(1, 0.3), {"relief": 30})],
    [(spring.Softening(), {"square": 3, "cube": 1})],
    [(spring.Centring(), {"rearward": 6, "forward": 5})],
    [(metering.Metering(2), {"recoil": 4, "back": 3})],
    [(metering.Cushion(1, 0.3), {"back": 9}), (metering.RecoilCushion(2, 0.3), {"recoil": 3})],
    [(hysteresis.Friction(), {"amount": 1, "held": 0.3})],
    [(hysteresis.Friction(), {"amount": 0.5}), (hysteresis.SpringFriction(), {"share": 0.2})],
    [(hysteresis.MaxwellArm(1, 2), {"damping": 20})],
    [(stops.ForwardStop(-0.0002), {}), (hysteresis.Friction(), {"amount": 1, "held": 0.2})],
    [(damper.CreepingFriction(), {"amount": 1})],
    [(damper.Fade(), {"rate": 0.2})],
    [(damper.SeriesCompliance(70), {"compliance": 1e-5})],
    [(damper.Backlash(), {"width": 2e-4})],
    [(departures.Tolerance(), {})],
    [(departures.OtherSpring("stiffness"), {})],
    [(departures.OtherDamping(), {})],
    [(stops.RearStop(0.013), {})],
    [(ring.SensorLag(), {"time": 1e-3})],
    [(support.Support(200), {"share": 0.6})],
    [
        (ring.ShakenRing(1000), {"by load": -1, "by absorber": 1}),
        (ring.Strike(load.ForcePulse()), {"speed": 0.1}),
    ],
    [(ring.StruckRing(1000), {"speed": 0.2, "place": 5e-5}), (ring.Shaking(), {"by load": 0.5})],
]


def test_every_term_has_a_sample():
    assert {type(term) for terms in SAMPLES for term, _ in terms} == set(OPTIONAL)


@pytest.mark.parametrize("terms", SAMPLES, ids=lambda terms: terms[-1][0].name)
def test_derivatives_match_differences(terms):
    truth = fire(Burst(shots=2, tail=0.2))
    signal = prepare(truth.time_s, noisy(truth) / 1e3)
    first = terms[0][0]
    known = KnownAbsorber(444, 6.2, 71, 58) if isinstance(first, departures.Tolerance) else KnownAbsorber()
    if isinstance(first, departures.OtherDamping):
        known = KnownAbsorber.of(rig_absorber(RIG, "rig"), 2).times(1 / 45)
    setting = FitProblem.of(signal, find_rounds(signal, find_velocity_steps(signal)), None, known)
    start = {"spring": {"stiffness": 444, "preload": 6.2}, "damping": {"recoil": 71, "back": 58}}
    if isinstance(first, spring.Centring | stops.ForwardStop):
        setting, start = (
            replace(setting, front_stop=False),
            {"spring": {"stiffness": 5000}, "damping": {"recoil": 50, "back": 50}},
        )
    model = Model.of(setting, BASIC, ({} if known.elements else start) | {"knock 0": {"size": 1.38}})
    for term, values in terms:
        model = model.with_term(term, values)
    fit = BurstFit.start(model, setting.pieces)
    indices, columns = model.jacobian(fit.runs[0])
    assert len(indices) > 8
    for index, slope in zip(indices, columns.T, strict=True):
        step = np.zeros(len(model.vector))
        step[index] = 1e-4 * model.layout.sd[index]
        if step[index]:
            low, high = (
                fit.moved(replace(model, vector=model.vector + s)).runs[0].missed for s in (step, -step)
            )
            difference = (high - low) / (2 * step[index])
            assert np.linalg.norm(slope - difference) < 0.08 * np.linalg.norm(difference) + 1e-12, index


@pytest.mark.parametrize(
    ("change", "name", "figures"),
    [
        ({"hardening": 2.5, "damping": (2200, 2200)}, "stiffening spring", {}),
        ({"damping": (9000, 2600), "blow_off": 1300}, "blow-off in recoil", {"knee_m_s": 1300 / 9000}),
        ({"square_law": (3000, 3000), "damping": (1000, 1500)}, "square-law damping", {}),
        ({"friction": 100}, "friction", {"force_n": 100}),
        ({"fade": 0.2}, "fade", {"loss_percent": 15}),  # a mount takes three quarters of J^2 / 2m
        ({"support": ((28, 60),)}, "flexing support", {"frequency_hz": 28, "mass_kg": 60}),
        ({"ring": 3e-4, "ring_hz": 140}, "ringing marker", {"frequency_hz": 140}),
        ({"ring_share": 1, "ring_hz": 110, "pulse": 0.007}, "ringing marker", {"frequency_hz": 110}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_term_is_found_alone_and_right(change, name, figures):
    truth = fire(Burst(shots=6, **change))
    result = measured(truth, stroke_mm=None)
    (term,) = result["model_terms"]
    assert term["name"] == name
    assert {key: term[key] for key in figures} == approx(figures, rel=0.15)
    assert result["impulse_ns"] == approx(truth.impulses_ns.mean(), rel=0.01)
    assert result["transmitted_force_n"] == approx(truth.transmitted_force_n, rel=0.05)
    assert column(result, "peak_mm") == approx(truth.peaks_mm, abs=0.05)
    assert result["rear_stop_contacts"] == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_clean_linear_burst_gets_no_term(seed):
    result = measured(fire(Burst(seed=seed, fps=(500, 1000, 2000)[seed % 3], pulse=0.006 + 0.0007 * seed)))
    assert (result["model_terms"], len(result["knocks"]), result["absorber"]["linear"]) == ([], 1, True)
    assert not warned(result, "not linear")
