"""A burst on an even grid of time, and the compiled inner loop of the shock response spectrum."""

from __future__ import annotations

import math

import numpy as np

from design._physics import sdirk
from design._physics.compiled import compiled
from design.numerics import Array

STOP_DAMPING_RATIO = sdirk.STOP_DAMPING_RATIO
Model = tuple[float, float, float, float, float, float]
"""Mass, stiffness, preload, stroke, stop stiffness, and the speed at the ends of the force table."""


def integrate(
    model: Model,
    table: Array,
    thermal: Array,
    impulses: Array,
    pulse: float,
    per_round: int,
    dt: float,
    run_out: int,
    until_steady: bool,
) -> tuple[Array, Array, Array]:
    """A burst of half-sines of length `pulse` through an incompressible damper without friction.

    `table` holds the damping force by temperature and speed, the speeds going as the square of the index from
    its middle. `thermal` is the temperature step between its rows and then the heat network, for the whole
    mount.

    Returns rows of (travel, speed, transmitted force, damping force, temperature rise) at each step; the step
    at which each round fired; and the work of the pulses, the damper and the stops.
    """
    grid = np.linspace(-1, 1, table.shape[1])
    speeds = np.tile(model[5] * grid * np.abs(grid), (len(table), 1, 1))
    rows, fired, work = sdirk.drive(
        sdirk.MountConstants(*model, pulse, per_round * dt, run_out * dt, 0.0, 0.0, 0.0, pulse, model[3]),
        speeds,
        np.ascontiguousarray(table[:, None], float),
        np.append(thermal, np.zeros(5))[:5],
        impulses.astype(float),
        sdirk.HALF_SINE,
        until_steady,
        sdirk.FINE,
    )
    return sdirk.evenly(rows, dt), per_round * np.arange(len(fired)), work


@compiled()
def oscillator_peaks(base: Array, dt: float, frequencies: Array, damping_ratio: float) -> Array:
    """The peak absolute acceleration of oscillators on a moving base, by Smallwood's ramp-invariant filter.

        y[k] = (1 - S) x[k] + 2 (S - C) x[k-1] + (E^2 - S) x[k-2] + 2 C y[k-1] - E^2 y[k-2]
        E = exp(-zeta w dt),  K = w dt sqrt(1 - zeta^2),  C = E cos K,  S = E sin K / K

    x is `base`, at even steps of `dt` s, and there is one peak for each frequency in Hz. The filter is exact
    at the samples if the base's acceleration is linear between them. It needs zeta < 1.
    """
    peaks = np.zeros(len(frequencies))
    for i, frequency in enumerate(frequencies):
        turn = 2 * math.pi * frequency * dt
        decay, angle = math.exp(-damping_ratio * turn), turn * math.sqrt(1 - damping_ratio**2)
        c, s = decay * math.cos(angle), decay * math.sin(angle) / angle
        in1 = in2 = out1 = out2 = 0.0
        for step in range(len(base) + int(1 / (frequency * dt)) + 1):  # and a period of free ringing
            now = base[step] if step < len(base) else 0.0
            out = (1 - s) * now + 2 * (s - c) * in1 + (decay**2 - s) * in2 + 2 * c * out1 - decay**2 * out2
            in2, in1, out2, out1 = in1, now, out1, out
            peaks[i] = max(peaks[i], abs(out))
    return peaks
