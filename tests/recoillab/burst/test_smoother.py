"""Speed and acceleration without a model."""

import numpy as np
import pytest
from pytest import approx

from recoillab._burst.signal.kalman_smoother import differentiate
from recoillab._synthetic import fire
from tests.recoillab.burst.support import THREE_KNOCKS, noisy
from tests.support import SHARED, needs_shared


def rms(values):
    return np.sqrt(np.nanmean(values**2))


@needs_shared
def test_real_film_against_an_accelerometer():
    path = SHARED / "film-and-accelerometer" / "pendulum-impact.csv"
    time, angle, acceleration = np.loadtxt(path, delimiter=",", skiprows=1).T
    assert rms(differentiate(time, angle).acceleration - acceleration) < 16.4


def test_knocks_are_kept_and_the_glide_between_them_is_smoothed():
    truth = fire(THREE_KNOCKS)
    found = differentiate(truth.time_s, noisy(truth) / 1e3).acceleration
    differenced = np.gradient(np.gradient(noisy(truth) / 1e3, truth.time_s), truth.time_s)
    assert rms(found - truth.acceleration_m_s2) < 0.6 * rms(differenced - truth.acceleration_m_s2)
    assert found.max() == approx(truth.acceleration_m_s2.max(), rel=0.1)
    assert rms(found[:50]) < 1


@pytest.mark.parametrize("seed", range(6))
def test_a_sine_at_any_rate_and_scale_with_uneven_times_and_gaps(seed):
    rng = np.random.default_rng(seed)
    period, size, count = 10 ** rng.uniform(-3, 2), 10 ** rng.uniform(-4, 2), int(10 ** rng.uniform(2.7, 4.3))
    time = (np.arange(count) + rng.uniform(-0.3, 0.3, count)) * 4 * period / count + 50
    omega = 2 * np.pi / period
    position = size * (np.sin(omega * time) + rng.normal(0, 1e-3, count))
    position[100:104] = position[200:260] = np.nan
    found = differentiate(time, position)
    assert np.array_equal(np.isnan(found.velocity), np.isnan(position))
    assert rms(found.velocity / (size * omega) - np.cos(omega * time)) < 0.01
    assert rms(found.acceleration / (size * omega**2) + np.sin(omega * time)) < 0.1


def test_exact_polynomials_and_stillness():
    time = np.arange(60) / 100
    assert differentiate(time, 3 * time**2 - time).acceleration == approx(6, abs=1e-3)
    assert differentiate(time, np.full(60, 2.0)).velocity == approx(0, abs=1e-12)
    assert np.isnan(differentiate(time[:4], time[:4]).velocity).all()
