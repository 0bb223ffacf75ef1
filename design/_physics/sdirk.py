"""The compiled inner loop of the mount's simulation.

    m v' = load + weight - F - friction - k x - F0 - stops
    c(x) F' = v - u(F, x)

F is the damping force, c the oil column's series compliance, and u the velocity at which the passages would
pass the piston's flow under F. Friction is Coulomb's, and each stop is a Kelvin-Voigt contact that cannot
pull. Units are SI.

A stiff column behind an open passage responds in microseconds, so the method is implicit: Alexander's
two-stage, second-order, L-stable SDIRK (singly diagonally implicit Runge-Kutta), with adaptive steps.

    Y1 = y + gamma h f(Y1),  gamma = 1 - 1 / sqrt(2)
    y_next = y + (1 - gamma) h f(Y1) + gamma h f(y_next)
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
TIME, TRAVEL, VELOCITY, FORCE, DAMPING, RISE = range(6)
_GAMMA = 1 - math.sqrt(0.5)


# Tuning values of the step control.
_STEPS_A_PULSE, _STEPS_A_STROKE = 30, 80  # resolve the load and the damper's table along the stroke
# Between force pulses, this many steps are merged if they bring less than this share of the impulse.
_LULL_STEPS, _LULL_SHARE = 5, 0.002
_CONTACT_TURN = 0.1  # radians of the stop's vibration in one step, which resolves an impact
_APPROACH = 0.7  # of the time left before a stop is met, so that no long step runs into it
_VELOCITY_ERROR = 1e-4  # of the top speed: the allowed difference between a step and its first-order estimate
_MOST_GROWTH = 2.0  # of the step, from one to the next
_SHORTEST_STEP = 0.01  # of the shortest time scale, so that a jump in friction cannot stall the integration
_STILL, _STILL_TURN = 1e-4, 6  # at rest: below this share of the top speed for this many radians of the stop
_REPEATS = 4e-4  # of the stroke and the top speed: two rounds that start within this count as periodic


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
    weight: float = 0.0
    """Along the slide, positive rearward."""
    start: float = 0.0
    """The travel at which the mount rests under that weight."""


@compiled(inline="always")
def _look_up(table: Array, warm: int, warmer: float, row: int, along: float, j: int) -> float:
    """Bilinear interpolation in temperature and travel, at point `j` of a table."""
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
    velocities: Array, forces: Array, heat: float, place: float, weight: float, target: float, j: int
) -> tuple[float, int]:
    """Solve u(F) + weight F = target on the piecewise linear damper curve, starting from segment `j`.

    Returns F and its segment. `heat` and `place` are fractional indices of temperature and travel.
    """
    warm, row = int(heat), int(place)
    warmer, along, last, way = heat - warm, place - row, velocities.shape[2] - 2, 0
    while True:
        low, high = (
            _look_up(forces, warm, warmer, row, along, j),
            _look_up(forces, warm, warmer, row, along, j + 1),
        )
        below = target - weight * low - _look_up(velocities, warm, warmer, row, along, j)
        above = target - weight * high - _look_up(velocities, warm, warmer, row, along, j + 1)
        if below < 0 and j > 0 and way <= 0:
            j, way = j - 1, -1
        elif above > 0 and j < last and way >= 0:
            j, way = j + 1, 1
        else:
            return low + (high - low) * below / max(below - above, 1e-300), j


@compiled()
def _stage(
    m: MountConstants,
    velocities: Array,
    forces: Array,
    heat: float,
    x: float,
    v: float,
    f: float,
    load: float,
    h: float,
    j: int,
) -> tuple[float, float, float, float, int]:
    """One implicit stage, which is a backward Euler step of length `h`.

    Returns the velocity, damping force, friction and stops' force at its end, and the table's segment.
    """
    ahead, rest = x + h * v, m.preload / m.stop  # at rest the preload holds the mount this far into the stop
    share = min(max(ahead / m.stroke, 0.0), 0.999999)
    place, compliance = (
        math.sqrt(share) * (velocities.shape[1] - 1),
        (m.compliance_out + share * (m.compliance_in - m.compliance_out)) / h,
    )
    side = 1 if ahead > m.rear else -1 if ahead < rest else 0
    while True:
        pressed = m.stop * (x - (m.rear if side > 0 else rest)) * abs(side)
        dashpot = (m.stop * h + 2 * STOP_DAMPING_RATIO * math.sqrt(m.stop * m.mass)) * abs(side)
        mobility = 1 / (m.mass / h + m.stiffness * h + dashpot)
        driving = m.mass * v / h + load + m.weight - m.stiffness * x - m.preload - pressed
        friction, velocity, force = m.friction if v >= 0 else -m.friction, 0.0, 0.0
        for attempt in range(3):  # sliding on, sliding back, or stuck
            free = mobility if attempt < 2 else 0.0
            force, j = _balance(
                velocities,
                forces,
                heat,
                place,
                compliance + free,
                compliance * f + free * (driving - friction),
                j,
            )
            velocity = free * (driving - friction - force)
            if attempt == 2:
                friction = driving - force
            elif velocity * friction >= 0:
                break
            else:
                friction = -friction
        contact = pressed + dashpot * velocity
        if contact * side >= 0:
            return velocity, force, friction, contact, j
        side = 0  # a stop cannot pull


@compiled(inline="always")
def _impulse_share(shares: Array, time: float) -> float:
    """The share of a round's impulse that is delivered by `time`, which is a share of the load's length."""
    place = min(max(time, 0.0), 0.999999999) * (len(shares) - 1)
    i = int(place)
    return float(shares[i] + (place - i) * (shares[i + 1] - shares[i]))


@compiled(inline="always")
def _cooled(thermal: Array, oil: float, metal: float, h: float) -> tuple[float, float]:
    """The rises of oil and metal after `h` seconds of heat exchange, by implicit Euler steps."""
    passed = thermal[3] * (oil - metal) * h / (1 + thermal[3] * h * (1 / thermal[1] + 1 / thermal[2]))
    return oil - passed / thermal[1], (metal + passed / thermal[2]) / (1 + thermal[4] * h / thermal[2])


@compiled(inline="always")
def _repeats(m: MountConstants, rows: Array, before: int, x: float, v: float, coarseness: float) -> bool:
    """Whether a round starts from the same state as the one that fired at row `before`."""
    change = abs(x - rows[before, TRAVEL]) / m.stroke + abs(v - rows[before, VELOCITY]) / m.top_speed
    return bool(change < _REPEATS * coarseness**2)


@compiled(inline="always")
def _at_rest(m: MountConstants, x: float, v: float, load: float) -> bool:
    """Whether the unloaded mount lies on the front stop, or is held by friction."""
    return abs(v) < _STILL * m.top_speed and (x <= m.preload / m.stop + 1e-9 or v == 0) and load == 0


@compiled(inline="always")
def _step_length(
    m: MountConstants,
    shares: Array,
    x: float,
    v: float,
    since: float,
    longest: float,
    ringing: float,
    coarseness: float,
) -> float:
    """The longest step in s that resolves the travel, the load and an impact on a stop.

    `since` is the time since the last round fired, and `ringing` is 1 / omega of the mass on a stop.
    """
    h = min(longest, coarseness * m.stroke / _STEPS_A_STROKE / (abs(v) + 1e-12))
    if since < m.load_length:
        brief = coarseness * m.pulse / _STEPS_A_PULSE
        ahead = _impulse_share(shares, (since + _LULL_STEPS * brief) / m.load_length)
        coming = ahead - _impulse_share(shares, since / m.load_length)
        h = min(h, brief * (_LULL_STEPS if abs(coming) < _LULL_SHARE else 1))
    rest = m.preload / m.stop
    room = 0.0 if x < rest or x > m.rear else (m.rear - x if v > 0 else x - rest) / (abs(v) + 1e-12)
    return min(h, max(_APPROACH * room, coarseness * _CONTACT_TURN * ringing))


@compiled(inline="always")
def _mean_load(
    m: MountConstants, impulses: Array, shares: Array, rounds: int, since: float, h: float
) -> float:
    """The mean force in N over a step, so that the impulse is exact. The round before may still act."""
    start, end = since / m.load_length, (since + h) / m.load_length
    load = impulses[rounds - 1] * (_impulse_share(shares, end) - _impulse_share(shares, start)) / h
    if rounds > 1:
        late = m.period / m.load_length
        load += (
            impulses[rounds - 2]
            * (_impulse_share(shares, end + late) - _impulse_share(shares, start + late))
            / h
        )
    return float(load)


@compiled()
def drive(
    m: MountConstants,
    velocities: Array,
    forces: Array,
    thermal: Array,
    impulses: Array,
    shares: Array,
    until_steady: bool,
    coarseness: float,
) -> tuple[Array, Array, Array]:
    """Fire `impulses`, in N s, from rest and follow the mount until it returns.

    `velocities` and `forces` are the damper's curve, shaped (temperature, square root of travel, point).
    `thermal` is the step between the temperatures, followed by the four values of a `heat.Network`; with one
    temperature the oil does not warm. `shares` is like `HALF_SINE`, over `load_length`, which may run on into
    the next round. `coarseness` is `FINE` or `COARSE`.

    Returns a (steps, 6) array whose columns are `TIME` to `RISE`; the row at which each round fired; and the
    work in J of the load, the damper and the stops. The rows end at `MOST_ROWS`, finished or not.
    """
    rows, fired, work = np.empty((MOST_ROWS, 6)), np.empty(len(impulses), np.int64), np.empty(3)
    t = v = f = oil = metal = resting = supplied = damped = struck = 0.0
    x, held = m.start, m.weight
    rounds, count, step, j = 0, len(impulses), 0, velocities.shape[2] // 2
    ringing = math.sqrt(m.mass / (m.stop + m.stiffness))
    wanted, allowed = m.pulse, coarseness**2 * _VELOCITY_ERROR * m.top_speed
    while step < MOST_ROWS:
        rows[step, TIME], rows[step, TRAVEL], rows[step, VELOCITY] = t, x, v
        rows[step, FORCE], rows[step, DAMPING], rows[step, RISE] = held, f, oil
        step += 1
        if rounds < count and t >= (rounds - 1e-9) * m.period:
            if until_steady and rounds > 0 and _repeats(m, rows, fired[rounds - 1], x, v, coarseness):
                count = rounds + 1
            fired[rounds] = step - 1
            rounds += 1
        since = t - (rounds - 1) * m.period
        left = m.period - since + (m.run_out if rounds == count else 0.0)
        idle = since >= m.load_length and resting > _STILL_TURN * ringing
        if rounds == count and (idle or left < 1e-9):
            break
        if idle:  # until the next round the oil only cools
            t, v, resting = t + left, 0.0, 0.0
            oil, metal = _cooled(thermal, oil, metal, left) if len(velocities) > 1 else (oil, metal)
            continue
        h = _step_length(m, shares, x, v, since, min(left, wanted), ringing, coarseness)
        load = _mean_load(m, impulses, shares, rounds, since, h)
        heat = min(max(oil / thermal[0], 0.0), len(velocities) - 1.000001) if len(velocities) > 1 else 0.0
        v1, f1, rub1, stop1, j = _stage(m, velocities, forces, heat, x, v, f, load, _GAMMA * h, j)
        reach, first = (1 - _GAMMA) / _GAMMA, (1 - _GAMMA) * h
        v2, f2, rub2, stop2, j = _stage(
            m,
            velocities,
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
        wanted = max(
            h * min(math.sqrt(allowed / (error + 1e-300)), _MOST_GROWTH),
            _SHORTEST_STEP * min(ringing, m.pulse),
        )
        moved, last = first * v1 + _GAMMA * h * v2, _GAMMA * h * v2
        made = first * v1 * (f1 + rub1) + last * (f2 + rub2)
        supplied, damped, struck = (
            supplied + load * moved,
            damped + made,
            struck + first * v1 * stop1 + last * stop2,
        )
        t, x, v, f = t + h, x + moved, v2, f2
        held = f + rub2 + stop2 + m.stiffness * x + m.preload
        if len(velocities) > 1:
            oil, metal = _cooled(thermal, oil + made / thermal[1], metal, h)
        resting = resting + h if _at_rest(m, x, v, load) else 0.0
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
