"""Made-up bursts with exact truth, for the example, the tests and the benchmarks.

This shares no code with the fitted model, and holds physics that the fit has no term for: backlash, a second
mode of the support, stops that stiffen, a fade that follows the heat, and other shapes of pulse.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from design._physics.compiled import compiled
from recoillab._base.arrays import Array

_STEP_S = 4e-6
_U = np.linspace(0, 1, 2001)
_SPEEDS = np.linspace(-8, 8, 8001)
_STIFFEST_OIL_N_M = 5e7  # stands for a rigid column behind backlash; stiffer would need a finer step
PULSES = {
    "half-sine": np.sin(np.pi * _U),
    "triangle": 1 - np.abs(2 * _U - 1),
    "square": np.ones_like(_U),
    "decay": _U * np.exp(-7 * _U),
}


class Knock(NamedTuple):
    """A further force in each round. A long one is a push."""

    delay: float
    impulse: float
    length: float


@dataclass(frozen=True, kw_only=True)
class Burst:
    """The whole mount, in SI."""

    fps: float = 1000
    shots: int = 10
    rpm: float = 504
    mass: float = 45
    impulse: float = 62
    """Of the first knock."""
    pulse: float = 0.01
    shape: str = "half-sine"
    knocks: tuple[Knock, ...] = ()
    knock_scatter: float = 0
    """Relative, of each further knock's impulse, on top of its round's."""
    knock_jitter: float = 0.01
    """Relative, of each further knock's delay."""
    stiffness: float = 20_000
    preload: float = 280
    hardening: float = 0
    """The spring's force at full stroke is this many times k x more, growing as the cube."""
    damping: tuple[float, float] = (3200, 2600)
    square_law: tuple[float, float] = (0, 0)
    blow_off: float = math.inf
    """The force in recoil beyond which the damping's slope falls to `blown_slope` of itself."""
    blown_slope: float = 0.08
    friction: float = 0
    fade: float = 0
    """The share of the damping lost by the time the damper has taken every round's J^2 / 2m."""
    oil_stiffness: float = math.inf
    backlash: float = 0
    """Free play in series with the damper, from end to end."""
    loose_absorber: bool = False
    """The backlash and the oil's give are in series with the spring too."""
    support: tuple[tuple[float, float], ...] = ()
    """Each mode's frequency and mass. There are at most two."""
    support_damping_ratio: float = 0.04
    ring: float = 0
    """How far the first knock swings the marked part against the mount; others, in proportion."""
    ring_share: float = 0
    """How much the mount's acceleration swings it: 1 for a mass on a spring."""
    ring_hz: float = 170
    stroke: float = 0.0195
    stop_stiffness: float = 8e6
    stop_damping_ratio: float = 0.25
    stop_hardening: float = 0
    """The stops' force grows by this share for each millimetre of depth."""
    weak_shot: int | None = None
    strongest: float = 1
    """A factor on the first round and on the last."""
    scatter: float = 0.015
    """Relative, of the impulse; the period scatters half as much."""
    lead: float = 0.08
    tail: float = 0.3
    seed: int = 0


@dataclass(frozen=True)
class Truth:
    time_s: Array
    displacement_mm: Array
    """Of the marked part, against the ground."""
    onsets_s: Array
    impulses_ns: Array
    """Each round's net."""
    peaks_mm: Array
    """Of the absorber's own travel, as is `lowest_mm`."""
    lowest_mm: Array
    """Between each peak and the next shot's."""
    peak_force_n: float
    transmitted_force_n: float
    load_n: Array
    """At `time_s`, as is `acceleration_m_s2`."""
    acceleration_m_s2: Array

    @property
    def rate_rpm(self) -> float:
        return float(60 * (len(self.onsets_s) - 1) / (self.onsets_s[-1] - self.onsets_s[0]))


@compiled()
def _integrate(push: Array, struck: Array, constants: Array, damper: Array, modes: Array) -> Array:
    """Semi-implicit Euler at a very fine step. Rows: the marker, the travel, and the transmitted force.

    `struck` is speed given to the ring. `damper` is the force at `_SPEEDS`. A row of `modes` is the squared
    frequency, the damping, and the acceleration from a newton of load and of transmitted force. The first two
    are the support's.
    """
    mass, k, preload, cubic, friction, fade, oil, play, loose = constants[:9]
    stroke, stop, stop_damping, stop_growth = constants[9:]
    out, place, speed = np.empty((3, len(push))), np.zeros(3), np.zeros(3)
    x = v = work = 0.0
    piston = -loose * (play + preload / oil) if oil else 0.0
    for i in range(len(push)):
        s, u = x - place[0] - place[1], v - speed[0] - speed[1]
        warm, sprung = math.exp(-fade * work), k * s + cubic * s**3 + preload
        if oil == 0:
            at = min(max((u - _SPEEDS[0]) / (_SPEEDS[1] - _SPEEDS[0]), 0.0), len(damper) - 1.001)
            damped = warm * (damper[int(at)] + (at - int(at)) * (damper[int(at) + 1] - damper[int(at)]))
        else:
            damped = oil * (max(s - piston - play, 0.0) + min(s - piston + play, 0.0)) - loose * sprung
            j = min(max(np.searchsorted(damper, damped / warm), 1), len(damper) - 1)
            past = (damped / warm - damper[j]) / (damper[j] - damper[j - 1])
            piston += (_SPEEDS[j] + past * (_SPEEDS[1] - _SPEEDS[0])) * _STEP_S
        held = sprung + friction * math.tanh(u / 0.002) + damped
        if s > stroke:
            held += max(stop * (s - stroke) * (1 + stop_growth * (s - stroke)) + stop_damping * u, 0.0)
        elif s < preload / stop:
            held += min(stop * s * (1 + stop_growth * abs(s)) - preload + stop_damping * u, 0.0)
        out[0, i], out[1, i], out[2, i] = x + place[2], s, held
        work += damped * u * _STEP_S
        v += (push[i] - held) / mass * _STEP_S
        x += v * _STEP_S
        speed[2] += struck[i]
        for m in range(3):
            drive = modes[m, 2] * push[i] + modes[m, 3] * held
            speed[m] += (drive - modes[m, 0] * place[m] - modes[m, 1] * speed[m]) * _STEP_S
            place[m] += speed[m] * _STEP_S
    return out


def _pulse(shape: str, length: float) -> Array:
    """Force for a unit of impulse."""
    count = round(length / _STEP_S)
    force = np.interp((np.arange(count) + 0.5) / count, _U, PULSES[shape])
    return force / (force.sum() * _STEP_S)


def _damper(b: Burst) -> Array:
    (c_out, c_back), (q_out, q_back), v = b.damping, b.square_law, _SPEEDS
    force = np.where(v > 0, c_out + q_out * v, c_back - q_back * v) * v
    return force - (1 - b.blown_slope) * np.maximum(force - b.blow_off, 0)


def _modes(b: Burst) -> Array:
    modes = np.zeros((3, 4))
    for row, (hz, mass) in zip(modes, b.support, strict=False):
        row[:] = (2 * np.pi * hz) ** 2, 4 * np.pi * hz * b.support_damping_ratio, 0, 1 / mass
    omega = 2 * np.pi * b.ring_hz
    modes[2] = omega**2, 0.08 * omega, -b.ring_share / b.mass, b.ring_share / b.mass
    return modes


def fire(burst: Burst) -> Truth:
    b, rng = burst, np.random.default_rng(burst.seed)
    waits = 60 / b.rpm * (1 + b.scatter / 2 * rng.normal(size=b.shots - 1))
    starts = np.round((b.lead + np.concatenate([[0], np.cumsum(waits)])) / _STEP_S).astype(int)
    shares = 1 + b.scatter * rng.normal(size=b.shots)
    shares[[0, -1]] *= b.strongest
    if b.weak_shot is not None:
        shares[b.weak_shot] *= 0.7
    shape = _pulse(b.shape, b.pulse)
    push = np.zeros(starts[-1] + len(shape) + round(b.tail / _STEP_S))
    impulses, mean_round = b.impulse * shares, np.zeros(len(push) - starts[-1])
    mean_round[: len(shape)] = impulses.mean() * shape
    struck, swing = np.zeros_like(push), b.ring * 2 * np.pi * b.ring_hz / b.impulse
    for start, impulse in zip(starts, impulses, strict=True):
        struck[start] += swing * impulse
        push[start : start + len(shape)] += impulse * shape
    for knock in b.knocks:
        shape = _pulse("half-sine", knock.length)
        sizes = knock.impulse * shares * (1 + b.knock_scatter * rng.normal(size=b.shots))
        delays = knock.delay * (1 + b.knock_jitter * rng.normal(size=b.shots))
        for start, size in zip(starts + np.round(delays / _STEP_S).astype(int), sizes, strict=True):
            struck[start] += swing * size
            push[start : start + len(shape)] += size * shape
        mean_round[max(round(knock.delay / _STEP_S), 0) :][: len(shape)] += sizes.mean() * shape
        impulses = impulses + sizes

    constants = [
        b.mass,
        b.stiffness,
        b.preload,
        b.hardening * b.stiffness / b.stroke**2,
        b.friction,
        -math.log(1 - b.fade) / np.sum(impulses**2 / (2 * b.mass)),
        min(b.oil_stiffness, _STIFFEST_OIL_N_M) if b.backlash or b.oil_stiffness < math.inf else 0,
        b.backlash / 2,
        b.loose_absorber,
        b.stroke,
        b.stop_stiffness,
        2 * b.stop_damping_ratio * math.sqrt(b.stop_stiffness * b.mass),
        1e3 * b.stop_hardening,
    ]
    marker, travel, held = _integrate(push, struck, np.array(constants, float), _damper(b), _modes(b))
    tops = [a + int(np.argmax(travel[a:z])) for a, z in zip(starts, [*starts[1:], len(travel)], strict=True)]
    time = np.arange(int(len(travel) * _STEP_S * b.fps)) / b.fps

    def sampled(values: Array) -> Array:
        return np.interp(time / _STEP_S, np.arange(len(values)), values)

    return Truth(
        time,
        1e3 * sampled(marker),
        starts * _STEP_S,
        impulses,
        1e3 * travel[tops],
        1e3 * np.minimum.reduceat(travel, tops),
        float(mean_round.max()),
        float(np.abs(held).max()),
        sampled(push),
        sampled(push - held) / b.mass,
    )
