"""Simulated bursts on the absorbers met in service, with the load cell and accelerometer that record them.

It shares no code with the analysis. Forces are summed over the mount, in SI, with rearward positive.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numba
import numpy as np
from scipy import signal

from recoillab import Trace

STEP_S = 1e-5
GRAVITY = 9.80665


@dataclass(frozen=True)
class Mount:
    mass: float = 45
    pulses: tuple = ((0, 44, 0.008), (0.046, 18, 0.006))
    """Each half-sine force pulse of a round: its delay, impulse and length."""
    waits: tuple = (0.119,) * 9
    stiffness: float = 20_000
    preload: float = 280
    damping: tuple = (3200, 2600)
    front_stop: bool = True
    centred: bool = False
    stroke: float = math.inf
    orifice: float = 0
    """N at 1 m/s."""
    metering: tuple = tuple(1 + 3 * np.linspace(0, 1, 41) ** 2)
    """Factors on the orifice's force, at even steps of travel from 0 to `metered_over`."""
    metered_over: float = 0.02
    cushion: tuple = (0, 1)
    """The return damping is greater by this share at the rest position, and dies away over this length."""
    disc_travel: float = math.inf
    """The travel at which a stack of disc springs would lie flat."""
    gas_length: float = math.inf
    ring_friction: float = 0
    friction: float = 0
    presliding: float = 5e-5
    stiction: float = 0
    """The share by which friction is greater at rest (the Stribeck effect)."""
    seal_pressure: float = 0
    """Friction grows by this share of the damper's force."""
    maxwell: tuple = ()
    """The stiffness and the relaxation time of each Maxwell arm, in turn."""
    oil_stiffness: float = math.inf
    """In series with the damper."""
    elevation_deg: float = 0
    base_grip: float = math.inf
    fps: float = 1000
    noise: float = 1e-5
    sensor_lag: float = 0
    lead: float = 0.12
    tail: float = 0.45
    seed: int = 0


KINDS = {
    "linear": Mount(),
    "centred": Mount(
        stiffness=70_000, preload=500, damping=(700, 700), friction=150, centred=True, front_stop=False
    ),
    "compliant oil": Mount(preload=600, damping=(60, 60), maxwell=(1.1e6, 0.007)),
    "elastomer": Mount(
        stiffness=160_000, preload=0, damping=(60, 60), friction=80, maxwell=(90_000, 0.008), front_stop=False
    ),
    "forward first": Mount(pulses=((0, -9, 0.004), (0.009, 50, 0.008), (0.058, 20, 0.006))),
    "gas spring": Mount(
        mass=260,
        pulses=((0, 520, 0.009),),
        waits=(0.3,) * 5,
        stiffness=0,
        preload=4200,
        damping=(1500, 11_000),
        orifice=3000,
        gas_length=0.13,
        noise=3e-5,
    ),
    "lightly damped": Mount(
        pulses=((0, 40, 0.008),),
        waits=(0.1,) * 5,
        stiffness=400_000,
        preload=0,
        damping=(680, 680),
        front_stop=False,
    ),
    "metered": Mount(preload=500, damping=(300, 1500), orifice=900),
    "one round": Mount(waits=()),
    "ring spring": Mount(stiffness=170_000, preload=900, damping=(60, 60), ring_friction=0.5),
    "single rounds": Mount(waits=(0.62, 0.35, 0.9, 0.47, 0.3)),
    "sliding base": Mount(base_grip=1500),
    "sticking": Mount(preload=120, damping=(2200, 900), friction=260, stroke=0.0195),
}


class Fired(NamedTuple):
    """The arrays are at every step."""

    mount: Mount
    time: np.ndarray
    position: np.ndarray
    travel: np.ndarray
    velocity: np.ndarray
    load: np.ndarray
    transmitted: np.ndarray
    stop_force: np.ndarray
    onsets: np.ndarray
    impulses: np.ndarray

    @property
    def acceleration(self):
        return (self.load - self.transmitted) / self.mount.mass

    def trace(self):
        mount, rng = self.mount, np.random.default_rng([1, self.mount.seed])
        time = np.arange(0, self.time[-1], 1 / mount.fps)
        kept = math.exp(-STEP_S / mount.sensor_lag) if mount.sensor_lag else 0
        sensed = signal.lfilter([1 - kept], [1, -kept], self.position - self.position[0])
        seen = np.interp(time, self.time, sensed) + rng.normal(0, mount.noise, len(time))
        return Trace(time, 1e3 * seen)


@numba.njit(cache=True)
def _spring(s, k, preload, centred, gas, disc):
    u = s / disc
    return k * s * (1 - 0.9 * u + 0.3 * u * u) + preload * (
        math.tanh(s / 1e-4) if centred else (1 - s / gas) ** -1.35
    )


@numba.njit(cache=True)
def _integrate(load, constants, metering, arms):
    """Semi-implicit Euler. Rows: position, travel, velocity, transmitted force, and the stops' part of it.

    The force is counted from its value at rest, as by a load cell that is zeroed there.
    """
    mass, k, preload, c_out, c_back, front, centred, stroke, orifice, metered_over = constants[:10]
    cushion, cushion_length, disc, gas, rings, friction, presliding, stiction = constants[10:18]
    seal, oil, weight, grip = constants[18:]
    stop, base_mass = 1.8e5 * mass, 1.5 * mass
    stop_damping, edge = 0.5 * math.sqrt(stop * mass), max(preload - weight, 0) / stop
    out, relaxing = np.zeros((5, len(load))), np.zeros(len(arms) // 2)
    x = v = base = base_speed = slip = damper = 0.0
    while _spring(x, k, preload, centred, gas, disc) < weight:
        x += 1e-7
    for i in range(len(load)):
        s, u = x - base, v - base_speed
        spring = _spring(s, k, preload, centred, gas, disc)
        slip += (u - slip * abs(u)) / (presliding + abs(u) * STEP_S) * STEP_S  # Dahl friction
        for arm in range(len(relaxing)):
            relaxing[arm] += (arms[2 * arm] * u - relaxing[arm] / arms[2 * arm + 1]) * STEP_S
        place = min(max(s / metered_over, 0.0), 0.999999) * (len(metering) - 1)
        square = orifice * (
            metering[int(place)] + place % 1 * (metering[int(place) + 1] - metering[int(place)])
        )
        # The piston's velocity q solves F(q) = damper + oil (u - q) dt, where F = c q + square q |q|.
        yielding = oil * STEP_S if oil < math.inf else 1e12
        demand = damper + yielding * u
        c = c_out if demand > 0 else c_back * (1 + cushion * math.exp(-max(s, 0) / cushion_length))
        q = 2 * demand / (c + yielding + math.sqrt((c + yielding) ** 2 + 4 * square * abs(demand)))
        damper = c * q + square * q * abs(q)
        sliding = (friction + rings * abs(spring) + seal * abs(damper)) * (
            1 + stiction * math.exp(-abs(u) / 0.03)
        )
        contact = 0.0
        if s > stroke:
            contact = max(stop * (s - stroke) + stop_damping * u, 0.0)
        elif front and s < edge:
            contact = min(stop * (s - edge) + stop_damping * u, 0.0)
        force = spring + slip * sliding + relaxing.sum() + damper + contact - weight
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i] = x, s, v, force, contact
        v += (load[i] - force) / mass * STEP_S
        if base_speed > 0 or force > grip:
            base_speed = max(base_speed + (force - grip) / base_mass * STEP_S, 0.0)
        x, base = x + v * STEP_S, base + base_speed * STEP_S
    return out


def fire(mount):
    m, rng = mount, np.random.default_rng([0, mount.seed])
    waits = np.array(m.waits) * (1 + 0.0075 * rng.normal(size=len(m.waits)))
    onsets = m.lead + np.concatenate([[0], np.cumsum(waits)])
    shares = 1 + 0.015 * rng.normal(size=len(onsets))
    time = np.arange(0, onsets[-1] + m.tail, STEP_S)
    load = np.zeros(len(time))
    for onset, share in zip(onsets, shares, strict=True):
        for delay, impulse, length in m.pulses:
            phase = np.clip((time - onset - delay * (1 + 0.01 * rng.normal())) / length, 0, 1)
            load += share * impulse * math.pi / (2 * length) * np.sin(math.pi * phase)
    constants = [m.mass, m.stiffness, m.preload, *m.damping, m.front_stop, m.centred, m.stroke, m.orifice]
    constants += [m.metered_over, *m.cushion, m.disc_travel, m.gas_length, m.ring_friction, m.friction]
    constants += [m.presliding, m.stiction, m.seal_pressure, m.oil_stiffness]
    constants += [m.mass * GRAVITY * math.sin(math.radians(m.elevation_deg)), m.base_grip]
    tables = (np.array(values, float) for values in (constants, m.metering, m.maxwell))
    position, travel, velocity, transmitted, stop_force = _integrate(load, *tables)
    impulses = shares * sum(impulse for _, impulse, _ in m.pulses)
    return Fired(m, time, position, travel, velocity, load, transmitted, stop_force, onsets, impulses)


@dataclass(frozen=True)
class Logger:
    """A data logger with its own clock. The errors are shares of each channel's greatest reading."""

    rate: float = 5000
    offset: float = 0.3
    """Its time at the trace's time zero."""
    clock_error: float = 1e-4
    noise: float = 0.002
    zero: float = 0.004
    drift: float = 0
    """Of the cell's zero, over the whole record."""
    hum: float = 0.002
    signs: tuple = (1, 1)
    coupling_hz: float = 0.5
    resonance_hz: float = 1000
    seed: int = 0

    def record(self, fired, force=None):
        """Times, the cell's readings in N, and the accelerometer's in m/s²."""
        rng, force = np.random.default_rng([2, self.seed]), fired.transmitted if force is None else force
        time = np.arange(0, self.offset + fired.time[-1], 1 / self.rate)
        true_time = (time - self.offset) / (1 + self.clock_error)
        omega, coupling = 2 * math.pi * self.resonance_hz, 2 * math.pi * self.coupling_hz
        sensed = fired.acceleration
        for system in (([omega**2], [1, 0.1 * omega, omega**2]), ([1, 0], [1, coupling])):
            sensed = signal.lfilter(*signal.bilinear(*system, 1 / STEP_S), sensed)
        anti_alias = signal.bessel(2, 0.45 * self.rate, fs=1 / STEP_S, norm="mag")
        cell, accelerometer = (
            sign * np.interp(true_time, fired.time, signal.lfilter(*anti_alias, values))
            + np.abs(values).max() * (self.zero + self.noise * rng.normal(size=len(time)))
            for sign, values in zip(self.signs, (force, sensed), strict=True)
        )
        cell += np.abs(force).max() * (self.hum * np.sin(100 * math.pi * time) + self.drift * time / time[-1])
        return time, cell, accelerometer


def save(path, time, force=None, acceleration=None):
    """As a logger would export it, in kN and g."""
    columns = {"Time (s)": time}
    columns |= {} if force is None else {"Load cell (kN)": force / 1e3}
    columns |= {} if acceleration is None else {"Acceleration (g)": acceleration / GRAVITY}
    np.savetxt(path, np.transpose(list(columns.values())), "%.6f", ",", header=",".join(columns), comments="")
    return path


def random_case(seed):
    """The name of a kind, a mount of that kind with other values, and a logger."""
    rng = np.random.default_rng([3, seed])
    name, mount = list(KINDS.items())[seed % len(KINDS)]

    def about(value, factor=1.25):
        return value * factor ** rng.uniform(-1, 1)

    pace, strength, brevity = about(1), about(1, 1.15), about(1, 1.3)
    mount = replace(
        mount,
        mass=about(mount.mass),
        pulses=tuple((pace * at, strength * size, brevity * length) for at, size, length in mount.pulses),
        waits=tuple(pace * wait for wait in mount.waits),
        stiffness=about(mount.stiffness),
        preload=about(mount.preload),
        damping=tuple(map(about, mount.damping)),
        fps=float(rng.choice([500, 1000, 2000, 4000])),
        noise=about(mount.noise, 2),
        seed=seed,
    )
    logger = Logger(
        rate=float(rng.choice([2000, 5000, 10_000, 25_600])),
        offset=rng.uniform(-0.05, 1.5),
        clock_error=rng.uniform(-5e-4, 5e-4),
        noise=about(0.003, 3),
        zero=rng.uniform(-0.1, 0.1),
        drift=rng.uniform(-0.01, 0.01),
        hum=rng.uniform(0, 0.006),
        signs=tuple(rng.choice([-1, 1], 2)),
        coupling_hz=rng.uniform(0.1, 1.5),
        resonance_hz=about(1500, 2),
        seed=seed,
    )
    return name, mount, logger
