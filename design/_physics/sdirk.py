"""The compiled inner loop of the mount's simulation.

    m v' = load - F - friction - k x - F0 - stops          c(x) F' = v - u(F, x)

F is the damping force, c the oil column's compliance, and u the speed at which the passages would pass the
piston's flow under F. A stiff column behind an open passage responds in microseconds, so the method is
implicit: two stages, second order and L-stable (Alexander's), with steps that follow the error.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from design._physics.compiled import compiled
from design.numerics import Array

STOP_DAMPING_RATIO = 0.25
MOST_ROWS = 600_000
HALF_SINE = (1 - np.cos(np.linspace(0, np.pi, 257))) / 2
"""The share of a pulse's impulse that is given by each of some even steps of time."""
FINE, COARSE = 0.5, 1.0
"""Factors on every step. Against steps a tenth as long, peaks are good to 0.1% and 0.3%."""
TIME, TRAVEL, SPEED, FORCE, DAMPING, RISE = range(6)
_GAMMA = 1 - math.sqrt(0.5)
_STEPS_A_PULSE, _STEPS_A_STROKE = 30, 80
# Between knocks, this many steps are one if they bring no more of the impulse.
_LULL_STEPS, _LULL_SHARE = 5, 0.002
_CONTACT_TURN = 0.1  # radians of the stop's ringing in a step
_SPEED_ERROR = 1e-4  # of the top speed, between a step and its first-order estimate
_STILL = 1e-4  # of the top speed
_REPEATS = 4e-4  # of the stroke and the top speed, between two rounds that count as alike


class MountConstants(NamedTuple):
    """Totals for the whole mount."""

    mass: float
    stiffness: float
    preload: float
    stroke: float
    stop: float
    top_speed: float
    pulse: float
    period: float
    run_out: float
    friction: float
    compliance_out: float
    compliance_in: float
    load_length: float
    rear: float
    """Where the rear stop stands: at the stroke, unless it is taken away."""


@compiled(inline="always")
def _look_up(table: Array, warm: int, warmer: float, row: int, along: float, j: int) -> float:
    value = table[warm, row, j]
    if along > 0:
        value += along * (table[warm, row + 1, j] - value)
    if warmer > 0:
        hot = table[warm + 1, row, j]
        if along > 0:
            hot += along * (table[warm + 1, row + 1, j] - hot)
        value += warmer * (hot - value)
    return float(value)


@compiled()
def _balance(
    speeds: Array, forces: Array, heat: float, place: float, weight: float, target: float, j: int
) -> tuple[float, int]:
    """The force on the table's curve at which u + weight F = target, by walking from the last point used."""
    warm, row = int(heat), int(place)
    warmer, along, last, way = heat - warm, place - row, speeds.shape[2] - 2, 0
    while True:
        low, high = (
            _look_up(forces, warm, warmer, row, along, j),
            _look_up(forces, warm, warmer, row, along, j + 1),
        )
        below = target - weight * low - _look_up(speeds, warm, warmer, row, along, j)
        above = target - weight * high - _look_up(speeds, warm, warmer, row, along, j + 1)
        if below < 0 and j > 0 and way <= 0:
            j, way = j - 1, -1
        elif above > 0 and j < last and way >= 0:
            j, way = j + 1, 1
        else:
            return low + (high - low) * below / max(below - above, 1e-300), j


@compiled()
def _stage(
    m: MountConstants,
    speeds: Array,
    forces: Array,
    heat: float,
    x: float,
    v: float,
    f: float,
    load: float,
    h: float,
    j: int,
) -> tuple[float, float, float, float, int]:
    """A backward Euler step: the speed, the damping force, the friction and the stops' force at its end."""
    ahead, home = x + h * v, m.preload / m.stop  # at rest the preload holds the mount this far into the stop
    share = min(max(ahead / m.stroke, 0.0), 0.999999)
    place, give = (
        math.sqrt(share) * (speeds.shape[1] - 1),
        (m.compliance_out + share * (m.compliance_in - m.compliance_out)) / h,
    )
    side = 1 if ahead > m.rear else -1 if ahead < home else 0
    while True:
        pressed = m.stop * (x - (m.rear if side > 0 else home)) * abs(side)
        dashpot = (m.stop * h + 2 * STOP_DAMPING_RATIO * math.sqrt(m.stop * m.mass)) * abs(side)
        yielding = 1 / (m.mass / h + m.stiffness * h + dashpot)
        push = m.mass * v / h + load - m.stiffness * x - m.preload - pressed
        rubbing, speed, force = m.friction if v >= 0 else -m.friction, 0.0, 0.0
        for attempt in range(3):  # sliding on, sliding back, or stuck
            free = yielding if attempt < 2 else 0.0
            force, j = _balance(
                speeds, forces, heat, place, give + free, give * f + free * (push - rubbing), j
            )
            speed = free * (push - rubbing - force)
            if attempt == 2:
                rubbing = push - force
            elif speed * rubbing >= 0:
                break
            else:
                rubbing = -rubbing
        contact = pressed + dashpot * speed
        if contact * side >= 0:
            return speed, force, rubbing, contact, j
        side = 0  # a stop cannot pull


@compiled(inline="always")
def _given(shares: Array, time: float) -> float:
    place = min(max(time, 0.0), 0.999999999) * (len(shares) - 1)
    i = int(place)
    return float(shares[i] + (place - i) * (shares[i + 1] - shares[i]))


@compiled(inline="always")
def _cooled(thermal: Array, oil: float, metal: float, h: float) -> tuple[float, float]:
    passed = thermal[3] * (oil - metal) * h / (1 + thermal[3] * h * (1 / thermal[1] + 1 / thermal[2]))
    return oil - passed / thermal[1], (metal + passed / thermal[2]) / (1 + thermal[4] * h / thermal[2])


@compiled()
def drive(
    m: MountConstants,
    speeds: Array,
    forces: Array,
    thermal: Array,
    impulses: Array,
    shares: Array,
    until_steady: bool,
    coarseness: float,
) -> tuple[Array, Array, Array]:
    """Fire `impulses` from rest and follow the mount home.

    `speeds` and `forces` are the damper's curve by temperature, square root of travel, and point. `thermal`
    is the step between the temperatures and then the heat network; with one temperature the oil stays as it
    is. `shares` is like `HALF_SINE`, over `load_length`, which may run on into the next round.

    Returns a row at each step, the row at which each round fired, and the work of the pulses, the damper and
    the stops. The rows end at `MOST_ROWS`, finished or not.
    """
    rows, fired, work = np.empty((MOST_ROWS, 6)), np.empty(len(impulses), np.int64), np.empty(3)
    t = x = v = f = held = oil = metal = resting = supplied = damped = struck = 0.0
    rounds, count, step, j = 0, len(impulses), 0, speeds.shape[2] // 2
    ringing, home = math.sqrt(m.mass / (m.stop + m.stiffness)), m.preload / m.stop
    wanted, allowed = m.pulse, coarseness**2 * _SPEED_ERROR * m.top_speed
    while step < MOST_ROWS:
        rows[step, TIME], rows[step, TRAVEL], rows[step, SPEED] = t, x, v
        rows[step, FORCE], rows[step, DAMPING], rows[step, RISE] = held, f, oil
        step += 1
        if rounds < count and t >= (rounds - 1e-9) * m.period:
            if until_steady and rounds > 0:
                before = fired[rounds - 1]
                change = abs(x - rows[before, TRAVEL]) / m.stroke + abs(v - rows[before, SPEED]) / m.top_speed
                if change < _REPEATS * coarseness**2:
                    count = rounds + 1
            fired[rounds] = step - 1
            rounds += 1
        since = t - (rounds - 1) * m.period
        left = m.period - since + (m.run_out if rounds == count else 0.0)
        idle = since >= m.load_length and resting > 6 * ringing
        if rounds == count and (idle or left < 1e-9):
            break
        if idle:  # until the next round the oil only cools
            t, v, resting = t + left, 0.0, 0.0
            oil, metal = _cooled(thermal, oil, metal, left) if len(speeds) > 1 else (oil, metal)
            continue
        h = min(left, wanted, coarseness * m.stroke / _STEPS_A_STROKE / (abs(v) + 1e-12))
        if since < m.load_length:
            brief = coarseness * m.pulse / _STEPS_A_PULSE
            coming = _given(shares, (since + _LULL_STEPS * brief) / m.load_length) - _given(
                shares, since / m.load_length
            )
            h = min(h, brief * (_LULL_STEPS if abs(coming) < _LULL_SHARE else 1))
        room = 0.0 if x < home or x > m.rear else (m.rear - x if v > 0 else x - home) / (abs(v) + 1e-12)
        h = min(h, max(0.7 * room, coarseness * _CONTACT_TURN * ringing))
        start, end = since / m.load_length, (since + h) / m.load_length
        load = impulses[rounds - 1] * (_given(shares, end) - _given(shares, start)) / h
        if rounds > 1:
            late = m.period / m.load_length
            load += impulses[rounds - 2] * (_given(shares, end + late) - _given(shares, start + late)) / h
        heat = min(max(oil / thermal[0], 0.0), len(speeds) - 1.000001) if len(speeds) > 1 else 0.0
        v1, f1, rub1, stop1, j = _stage(m, speeds, forces, heat, x, v, f, load, _GAMMA * h, j)
        reach, first = (1 - _GAMMA) / _GAMMA, (1 - _GAMMA) * h
        v2, f2, rub2, stop2, j = _stage(
            m,
            speeds,
            forces,
            heat,
            x + first * v1,
            v + reach * (v1 - v),
            f + reach * (f1 - f),
            load,
            _GAMMA * h,
            j,
        )
        error = abs(v2 - v - (v1 - v) / _GAMMA)
        wanted = max(h * min(math.sqrt(allowed / (error + 1e-300)), 2.0), 0.01 * min(ringing, m.pulse))
        moved, last = first * v1 + _GAMMA * h * v2, _GAMMA * h * v2
        made = first * v1 * (f1 + rub1) + last * (f2 + rub2)
        supplied, damped, struck = (
            supplied + load * moved,
            damped + made,
            struck + first * v1 * stop1 + last * stop2,
        )
        t, x, v, f = t + h, x + moved, v2, f2
        held = f + rub2 + stop2 + m.stiffness * x + m.preload
        if len(speeds) > 1:
            oil, metal = _cooled(thermal, oil + made / thermal[1], metal, h)
        resting = (
            resting + h
            if abs(v) < _STILL * m.top_speed and (x <= home + 1e-9 or v == 0) and load == 0
            else 0.0
        )
    work[0], work[1], work[2] = supplied, damped, struck
    return rows[:step], fired[:rounds], work


def evenly(rows: Array, dt: float) -> Array:
    """The rows without their times, at even steps. Each column's extremes are kept, at the nearest step."""
    times = dt * np.arange(math.ceil(rows[-1, TIME] / dt) + 1)
    even = np.empty((rows.shape[1] - 1, len(times)))
    for column, values in zip(even, rows.T[1:], strict=True):
        column[:] = np.interp(times, rows[:, TIME], values)
        for at in (values.argmin(), values.argmax()):
            column[round(rows[at, TIME] / dt)] = values[at]
    return even.T
