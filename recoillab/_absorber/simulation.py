"""An absorber under a burst on a rigid support, or along a prescribed motion as on a rig. Units are SI."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from design import dynamics
from design.dynamics import Response
from design.requirements import Mount
from recoillab._absorber.description import AbsorberModel
from recoillab._base.arrays import Array

_STEPS_A_PULSE, _TURN = 60, 0.05  # the step resolves a force pulse, and the stiffest spring in radians
_BLOCK = 256  # steps, between which the damper fades and the mount is checked for rest
_RIG_MASS = 1e9  # kg: so great that the integrator need not soften the friction to stay stable
_STILL = 1e-4  # of the velocity that a round gives: a slower mount is at rest
_REPEATS = 5  # times that velocity: rounds that start within this of each other count as periodic


class Fade(NamedTuple):
    """The damper's force falls as exp(-rate w / work) with the work w that it has taken, up to `work`."""

    rate: float = 0.0
    work: float = math.inf


def force_along(absorber: AbsorberModel, travel: Array, step: float) -> Array:
    """The force in N at each of these travels, which are `step` seconds apart and start from rest."""
    from recoillab._absorber import integrator as core

    constants, state = core.free_mount(), np.zeros(core.STATES + len(absorber.arms))
    constants[core.MOBILITY], state[core.POSITION_STATE] = 0, travel[0]
    acceleration = np.diff(travel, 2, prepend=travel[0], append=travel[-1]) / step**2
    timed, none = np.array([acceleration, np.ones(len(travel)), np.zeros(len(travel))]), np.zeros((3, 0))
    rows = core.advance(step, constants, *absorber.times(1 / _RIG_MASS).tables(), timed, none, none, state)[0]
    return np.asarray(_RIG_MASS * rows[core.TRANSMITTED])


def _impulse_given(mount: Mount) -> tuple[Callable[[Array], Array], float]:
    """The share of a round's impulse that is given by each time since its start, and the load's length."""
    if history := mount.history:
        return lambda t: history.given(np.clip(t, 0, history.time[-1])), history.time[-1]
    return lambda t: (1 - np.cos(np.pi * np.clip(t / mount.pulse, 0, 1))) / 2, mount.pulse


def _step(absorber: AbsorberModel, mount: Mount, period: float) -> float:
    """A whole number of steps makes a period."""
    stiffest = max(mount.stop_stiffness, sum(arm.stiffness for arm in absorber.arms))
    step = min(mount.pulse / _STEPS_A_PULSE, _TURN * math.sqrt(mount.mass / stiffest))
    return period / math.ceil(period / step)


def _resting_travel(absorber: AbsorberModel, mount: Mount, stop: float) -> float:
    """Where the mount rests under its weight."""
    if not mount.weight:
        return 0.0
    if absorber.front_stop and mount.weight <= absorber.preload:
        return mount.weight / mount.stop_stiffness
    return float(
        np.clip(absorber.travel_at(mount.weight), absorber.travels[0], min(stop, absorber.travels[-1]))
    )


def fire(
    absorber: AbsorberModel,
    mount: Mount,
    stop: float,
    frequency: float,
    impulses: Array,
    fade: Fade | None = None,
    until_steady: bool = False,
) -> Response:
    """Fires `impulses`, in N s, from rest. `absorber` is the whole mount's, and `stop` its rear stop.

    `until_steady` ends the burst once its rounds repeat.
    """
    from design._physics.sdirk import STOP_DAMPING_RATIO
    from recoillab._absorber import integrator as core

    mass, period, (given, length), fade = mount.mass, 1 / frequency, _impulse_given(mount), fade or Fade()
    h, omega = _step(absorber, mount, period), math.sqrt(mount.stop_stiffness / mass)
    constants, tables = core.free_mount(), absorber.times(1 / mass).tables()
    constants[[core.REAR_AT, core.REAR, core.REAR_LOSS]] = min(stop, core.FAR), omega, STOP_DAMPING_RATIO
    if absorber.front_stop:
        constants[[core.FRONT_AT, core.FRONT, core.FRONT_LOSS]] = 0, omega, STOP_DAMPING_RATIO
    shape, steps = np.diff(given((np.arange(length / h + 3) - 0.5) * h)) / h / mass, round(period / h)
    state, none = np.zeros(core.STATES + len(absorber.arms)), np.zeros((3, 0))
    kept = [core.TRAVEL, core.TRAVEL_VELOCITY, core.TRANSMITTED, core.DAMPER]
    blocks, fired, work, count, still = [], [], 0.0, 0, _STILL * impulses.max() / mass
    state[core.POSITION_STATE], before = _resting_travel(absorber, mount, stop), math.inf + state[:2]
    for number, impulse in enumerate(impulses):
        fired.append(count)
        change, before = np.abs(state[:2] - before) @ [1 / period, 1], state[:2].copy()
        faded = not fade.rate or work >= fade.work
        last = number == len(impulses) - 1 or (until_steady and faded and change < _REPEATS * still)
        load = impulse * shape
        if number:  # the round before may still act
            load[: max(len(shape) - steps, 0)] += impulses[number - 1] * shape[steps:]
        end = steps + round(dynamics._RUN_OUT_S / h) * last
        for first in range(0, end, _BLOCK):
            timed = np.zeros((3, min(_BLOCK, end - first)))
            acting = load[first : first + timed.shape[1]]
            timed[0, : len(acting)], timed[1] = acting, math.exp(-fade.rate * min(work / fade.work, 1))
            timed[0] += mount.weight / mass
            rows = core.advance(h, constants, *tables, timed, none, none, state)[0]
            work += mass * h * float(rows[core.DAMPER] @ rows[core.PISTON_VELOCITY])
            blocks.append(np.vstack([number * period + h * (first + np.arange(rows.shape[1])), rows[kept]]))
            if (count := count + rows.shape[1]) > dynamics.MOST_STEPS:
                raise dynamics._too_many_steps(dynamics.MOST_STEPS)
            if first > len(load) and np.abs(rows[core.TRAVEL_VELOCITY]).max() < still:
                break
        if last:
            break
    time, travel, velocity, force, damping = np.hstack(blocks)
    edge = max(absorber.preload, 0) / mount.stop_stiffness if absorber.front_stop else -math.inf
    return dynamics._response(
        np.array([time, travel, velocity, mass * force, mass * damping, 0 * time]),
        np.array(fired),
        edge,
        mount,
        0.0,
    )
