"""The simulation, the shock spectrum and the spring's life, against closed forms and SciPy."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from design import dynamics, fatigue, shock, spring
from design.requirements import Mount
from recoillab._synthetic import Burst, fire

MOUNT = Mount(mass=45, impulse=62, strongest_impulse=62, pulse=0.01, absorbers=2, stop_stiffness=8e6)


def run(stiffness, preload, out, back, *, mount=MOUNT, stroke=0.0195, rounds=10, exponent=1):
    element = dynamics.from_coefficients(mount, stiffness, preload, out, back, exponent)
    return dynamics.simulate(element, mount, stroke, 8.4, np.full(rounds, 62.0))


def test_the_reference_pair():
    assert run(10_000, 140, 1600, 1600).peak_force == approx(3471, rel=0.01)


def test_closed_forms():
    assert run(0, 0, 1600, 1600, stroke=1, rounds=1).max_travel == approx(62 / 3200, rel=1e-4)
    omega, sharp = math.sqrt(20_000 / 45), replace(MOUNT, pulse=5e-4)
    assert run(10_000, 0, 0, 0, mount=sharp, stroke=1, rounds=1).max_travel == approx(
        62 / (45 * omega), rel=1e-4
    )


@pytest.mark.parametrize("exponent", [1, 2])
def test_energy_balances_and_an_independent_integrator_agrees_with_both_stops_struck(exponent):
    ours = run(10_000, 140, 700, 500, exponent=exponent)
    laws = {"damping": (1400, 1000)} if exponent == 1 else {"damping": (0, 0), "square_law": (1400, 1000)}
    theirs = fire(Burst(scatter=0, **laws))
    assert abs(ours.energy_error) < 1e-3
    assert ours.max_travel > 0.0195
    assert ours.travel.min() < 0
    assert 1e3 * ours.max_travel == approx(theirs.peaks_mm.max(), abs=0.03)
    assert ours.peak_force == approx(theirs.transmitted_force_n, rel=0.03)


def test_shock_spectrum():
    ours = shock.pulse_spectrum("half-sine", 50, 0.011)
    assert ours.max() == approx(1.65 * 50, rel=0.01)
    assert ours[-1] == approx(50, rel=0.02)
    t, w = np.arange(0, 0.08, 1e-5), 2 * np.pi * shock.FREQUENCIES[22]
    response = signal.lsim(
        ([0.1 * w, w * w], [1, 0.1 * w, w * w]), np.where(t <= 0.011, 40 * t / 0.011, 0), t
    )[1]
    assert shock.pulse_spectrum("sawtooth", 40, 0.011)[22] == approx(np.abs(response).max(), rel=0.005)


def test_rainflow_on_the_astm_example_and_small_ranges():
    counted = {}
    for amplitude, _, count in fatigue.count_cycles(np.array([-2, 1, -3, 5, -1, 3, 2.9, 3, -4, 4, -2.0])):
        counted[2 * amplitude] = counted.get(2 * amplitude, 0) + count
    assert counted == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}


def test_miner():
    assert fatigue.miner_damage([(500e6, 10), (600e6, 1)], 50) == approx(
        (10 * 500**10.74 + 600**10.74) / 10**34.81
    )
    assert fatigue.cycles_to_failure(500e6, 99) == approx(10**29.34 / 500**8.9)


def test_coil_forces_slow_and_under_impact():
    phase = np.arange(512) / 512
    travel = 0.01 * (1 - np.cos(2 * np.pi * phase))
    assert fatigue.coil_forces(travel, 1.0, 10_000, 0.05, 16) == approx(
        np.tile(10_000 * travel, (3, 1)), abs=1e-3
    )

    # A sudden 1 m/s sends a step of v sqrt(k m) down the spring, which doubles at the far end.
    wire, diameter, coils, g, density = 3e-3, 0.03, 60, 80e9, 7860
    rate, mass = spring.rate(g, wire, diameter, coils), density * math.pi**2 * wire**2 * diameter * coils / 4
    transit = math.sqrt(mass / rate)
    t = np.arange(40_000) * transit / 50
    travel = np.where(
        t < 4 * transit,
        t,
        4 * transit * np.cos(np.pi / 2 * np.minimum((t - 4 * transit) / (100 * transit), 1)) ** 2,
    )
    stress = fatigue.coil_forces(travel, t[1], rate, mass, coils) * 8 * diameter / (math.pi * wire**3)
    step = spring.impact_stress(1, density, g)
    assert (stress[0, 20:80].mean(), stress[2, 70:130].mean()) == approx((step, 2 * step), rel=0.03)
