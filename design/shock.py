"""Shock response spectra (Q = 10), and the pulses by which equipment limits are stated."""

from __future__ import annotations

import numpy as np

from design.numerics import Array

GRAVITY = 9.80665
FREQUENCIES = np.geomspace(5, 2000, 53)
_DAMPING_RATIO = 0.05  # Q = 10

# Tuning values.
_SAMPLES_A_PERIOD = 20  # of the highest frequency, so that a peak is missed by 1.2% at most
_MOST_SAMPLES = 2_000_000  # bounds the time and the memory


def spectrum(acceleration: Array, dt: float) -> Array:
    """The maximax absolute-acceleration shock response spectrum at `FREQUENCIES`, for Q = 10.

    `acceleration` is the base's, at even steps of `dt` s, and the result has its unit.
    """
    from design.integrator import oscillator_peaks

    finer = min(
        int(np.ceil(_SAMPLES_A_PERIOD * FREQUENCIES[-1] * dt)), max(1, _MOST_SAMPLES // len(acceleration))
    )
    steps = np.arange(len(acceleration))
    base = np.interp(np.arange(steps[-1] * finer + 1) / finer, steps, acceleration)
    return oscillator_peaks(base, dt / finer, FREQUENCIES, _DAMPING_RATIO)


def pulse_spectrum(shape: str, peak: float, duration: float) -> Array:
    """The spectrum of a "half-sine" or a terminal-peak "sawtooth"."""
    u = np.linspace(0, 1, 1001)
    return spectrum(peak * (np.sin(np.pi * u) if shape == "half-sine" else u), duration / 1000)
