"""A second simulation of a designed absorber in service, which shares only the damper's steady force law.

It has fixed steps, the gas's own curve in place of a straight line, and a load that is built from its pulses
at each rate. Every condition is advanced at once.
"""

from itertools import product

import numpy as np

from design import hydraulics
from design.absorber import static_force
from tests.design.support import random_duty
from tests.support import spec_with

ONE_PULSE = ((0.0, 1.0, 1.0),)
TWO_PULSES = ((0.0, 0.75, 1.0), (0.45, 0.25, 0.6))
THREE_PULSES = ((0.0, 0.85, 1.0), (0.45, 0.25, 0.6), (0.85, -0.1, 0.7))
"""Each pulse's phase in the cycle, its share of the impulse, and its length over the first one's."""


def force_of(pulses, length, period, time):
    """For an impulse of 1 N s."""
    force = 0
    for phase, share, relative in pulses:
        along = (time - phase * period) / (relative * length)
        force = force + share * np.pi / (2 * relative * length) * np.sin(np.pi * np.clip(along, 0, 1))
    return force


def ranged_duty(seed):
    """A mount of any size with a service range; the seeds have one, two and three pulses a round in turn.

    Returns the spec, its pulses, and the first pulse's length.
    """
    spec, u = random_duty(seed), np.random.default_rng(seed + 999).uniform
    load, pulses = dict(spec["load"]), (ONE_PULSE, TWO_PULSES, THREE_PULSES)[seed % 3]
    length, period = load["pulse_ms"] / 1e3, 1 / load["frequency_hz"]
    if len(pulses) > 1:
        del load["pulse_ms"]
        time = np.unique([p * period + r * length * np.linspace(0, 1, 21) for p, _, r in pulses])
        force = np.round(load["impulse_ns"] * force_of(pulses, length, period, time), 6)
        load["history"] = np.column_stack([time, force]).tolist()
    load |= {"impulse_spread_percent": round(u(5, 15)), "rate_spread_percent": round(u(2, 8))}
    environment = {
        "cold_c": round(u(-30, 0)),
        "hot_c": round(u(30, 50)),
        "elevation_deg": [round(u(-15, 0)), round(u(10, 70))],
    }
    spec |= {"load": load, "target": {"stroke_mm": spec["target"]["stroke_mm"]}}
    return spec_with(spec, environment=environment), pulses, length


def conditions(spec, hottest, between, seed=0):
    """Rows of oil temperature, factors on impulse and rate, and elevation: the corners, and more inside."""
    load, air = spec["load"], spec["environment"]
    impulse, rate = load["impulse_spread_percent"] / 100, load["rate_spread_percent"] / 100
    ranges = [
        (air["cold_c"], hottest),
        (1 - impulse, 1 + impulse),
        (1 - rate, 1 + rate),
        air["elevation_deg"],
    ]
    inside = np.random.default_rng(seed).uniform(*np.transpose(ranges), (between, 4))
    inside[::2, [1, 3]] = ranges[1][1], ranges[3][1]  # the heaviest load, between the rates and temperatures
    return np.vstack([list(product(*ranges)), inside])


def simulate(design, pulses, length, rows, rounds, weak=None):
    """The greatest travel in m and force in N for each row. `weak` is the number of a round of 70%."""
    a, r, mount = design.absorber, design.requirements, design.requirements.mount
    temperature, impulse, rate, elevation = rows.T
    mass, count, each = mount.mass, mount.absorbers, np.arange(len(rows))
    top = 2.5 * mount.strongest_impulse / mass
    places, roots = np.linspace(0, 1, 61), np.linspace(-1, 1, 240)
    travel, speed = np.meshgrid(a.stroke * places**2, top * roots * np.abs(roots), indexing="ij")
    dampers = count * np.array(
        [hydraulics.damping_force(a, r, t, speed, travel) / speed for t in temperature]
    )
    springs = count * np.array([[static_force(a, r, t, x) for x in travel[:, 0]] for t in temperature])
    friction = count * np.pi * a.rod_diameter * (300 + 9e-5 * (a.gas_pressure - 101_325))
    weight, period = mass * 9.80665 * np.sin(np.radians(elevation)), 1 / (rate * r.duty.frequency)
    stop, h = mount.stop_stiffness, length / 100
    x, furthest, greatest = weight / stop, 0, 0
    v = piston = damper = np.zeros(len(rows))
    column_stiffness = count * r.oil.bulk_modulus * np.pi / 4 * a.bore**2
    for time in np.arange(h / 2, rounds * period.max(), h):
        number, since = np.divmod(time, period)
        size = mount.strongest_impulse * impulse * np.where(number == weak, 0.7, 1) * (number < rounds)
        place = np.sqrt(np.clip(x / a.stroke, 0, 0.9999)) * (len(places) - 1)
        column = (
            (np.sign(piston) * np.sqrt(np.minimum(np.abs(piston) / top, 0.999)) + 1) / 2 * (len(roots) - 1)
        )
        i, j, s, t = place.astype(int), column.astype(int), place % 1, column % 1
        damping = sum(
            dampers[each, i + di, j + dj] * (s if di else 1 - s) * (t if dj else 1 - t)
            for di, dj in product((0, 1), repeat=2)
        )
        spring = springs[each, i] * (1 - s) + springs[each, i + 1] * s
        pressed = np.minimum(x - springs[:, 0] / stop, 0) + np.maximum(x - a.stroke, 0)
        stop_damping = 0.5 * np.sqrt(stop * mass)
        pressed *= pressed * (stop * pressed + stop_damping * v) > 0  # a stop cannot pull
        drag = friction / np.maximum(np.abs(v), 1e-3) + stop_damping * (pressed != 0)
        # The oil under the piston is a spring in series with the passages.
        oil = h * column_stiffness / (a.spring.installed_length - x)
        kept, held = damping / (damping + oil), spring + stop * pressed
        load = size * force_of(pulses, length, period, since) + weight
        v = (v + h / mass * (load - held - kept * damper)) / (1 + h / mass * (drag + kept * oil))
        damper = kept * (damper + oil * v)
        x, piston = x + h * v, (piston + damper / damping) / 2
        furthest, greatest = np.maximum(furthest, x), np.maximum(greatest, np.abs(held + drag * v + damper))
    return furthest, greatest
