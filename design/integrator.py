"""The compiled inner loops of the mount simulation and the shock response spectrum."""

from __future__ import annotations

import math

import numpy as np

from design._compiled import compiled
from design.numerics import Array

STOP_DAMPING_RATIO = 0.25
Model = tuple[float, float, float, float, float, float]
"""Mass, stiffness, preload, stroke, stop stiffness, and the speed at the ends of the force table."""


@compiled()
def _forces(x: float, v: float, row: Array, model: Model) -> tuple[float, float]:
    """The damper's force and the stops', both positive when they resist recoil."""
    mass, _, preload, stroke, stop, top_speed = model
    # The table's speeds go as the square of the index, which resolves the knee of a valve.
    half = (len(row) - 1) // 2
    index = min(int(math.sqrt(abs(v) / top_speed) * half), half - 1)
    share = (abs(v) / top_speed * half * half - index * index) / (2 * index + 1)
    sign = 1 if v > 0 else -1
    damper = row[half + sign * index] * (1 - share) + row[half + sign * (index + 1)] * share
    contact, home = 0.0, preload / stop  # at rest the preload holds the mount this far into the front stop
    if x > stroke:
        contact = max(stop * (x - stroke) + 2 * STOP_DAMPING_RATIO * math.sqrt(stop * mass) * v, 0.0)
    elif x < home:
        contact = min(stop * (x - home) + 2 * STOP_DAMPING_RATIO * math.sqrt(stop * mass) * v, 0.0)
    return damper, contact


def _half_sine(pulse: float, dt: float) -> Array:
    """For a unit of impulse, at each half step."""
    return np.pi / (2 * pulse) * np.sin(np.pi * np.arange(0, pulse, dt / 2) / pulse)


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
    """A burst of half-sines of length `pulse`. The rest is as for `_drive`."""
    return _drive(
        model, table, thermal, impulses, _half_sine(pulse, dt), per_round, dt, run_out, until_steady
    )


@compiled()
def _drive(
    model: Model,
    table: Array,
    thermal: Array,
    impulses: Array,
    push: Array,
    per_round: int,
    dt: float,
    run_out: int,
    until_steady: bool,
) -> tuple[Array, Array, Array]:
    """Fourth-order Runge-Kutta through a burst.

    `push` is a round's force for a unit of impulse, at each half step; it may run on into the next round.
    `table` holds the damping force by temperature and speed. `thermal` is the temperature step between its
    rows and then the heat network, for the whole mount; with one row the oil stays as it is.

    Returns rows of (travel, speed, transmitted force, damping force, temperature rise) at each step; the step
    at which each round fired; and the work of the pulses, the damper and the stops.
    """
    mass, stiffness, preload = model[0], model[1], model[2]
    history = np.empty((len(impulses) * per_round + run_out + 1, 5))
    fired, work = np.zeros(len(impulses), np.int64), np.zeros(3)
    row = table[0].copy()
    x = v = oil = metal = 0.0
    rounds, count, resting, step = 0, len(impulses), 0, 0
    while step < len(history):
        if rounds < count and step == rounds * per_round:
            fired[rounds] = step
            rounds += 1
            if until_steady and rounds > 2 and abs(x - history[step - per_round, 0]) < 2e-5:
                count = rounds
        if len(table) > 1 and step % 16 == 0:
            place = min(max(oil / thermal[0], 0.0), len(table) - 1.000001)
            below = int(place)
            for j in range(len(row)):
                row[j] = table[below, j] + (place - below) * (table[below + 1, j] - table[below, j])
        since = step - fired[rounds - 1]
        xs, vs, dx, dv, heat = x, v, 0.0, 0.0, 0.0
        for stage in range(4):
            at = 2 * since + (stage + 1) // 2
            load = impulses[rounds - 1] * push[at] if at < len(push) else 0.0
            if rounds > 1 and at + 2 * per_round < len(push):
                load += impulses[rounds - 2] * push[at + 2 * per_round]
            damper, contact = _forces(xs, vs, row, model)
            held = damper + contact + stiffness * xs + preload
            if stage == 0:
                history[step, 0], history[step, 1], history[step, 2] = x, v, held
                history[step, 3], history[step, 4] = damper, oil
            weight = dt / 6 if stage == 0 or stage == 3 else dt / 3
            acceleration = (load - held) / mass
            dx, dv, heat = dx + weight * vs, dv + weight * acceleration, heat + weight * damper * vs
            work[0] += weight * load * vs
            work[2] += weight * contact * vs
            ahead = dt if stage == 2 else dt / 2
            xs, vs = x + ahead * vs, v + ahead * acceleration
        x, v = x + dx, v + dv
        work[1] += heat
        if len(table) > 1:
            to_metal = thermal[3] * (oil - metal) * dt
            oil += (heat - to_metal) / thermal[1]
            metal += (to_metal - thermal[4] * metal * dt) / thermal[2]
        step += 1
        resting = resting + 1 if abs(x) < 2e-6 and abs(v) < 1e-3 else 0
        if rounds == count and 2 * since > len(push) and (resting > 20 or since > per_round + run_out):
            break
    return history[:step], fired[:rounds], work


@compiled()
def oscillator_peaks(base: Array, dt: float, frequencies: Array, damping_ratio: float) -> Array:
    """Peak absolute acceleration of oscillators on a shaken base, by Smallwood's ramp-invariant filter."""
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
