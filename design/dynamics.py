"""The simulation of a burst on the mount; `_physics.sdirk` has the equations and the method.

The mount is one mass between two stops. Units are SI, and travel and velocity are positive rearward.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from design import hydraulics
from design._physics.force_history import ForceHistory
from design.absorber import Absorber, _compliance, _friction, static_force, static_rate, thermal_network
from design.heat import Network
from design.numerics import Array, DesignError
from design.requirements import Mount, Requirements

# Tuning values.
MOST_ROUNDS = 100  # simulated in one burst; the motion has long repeated by then
MOST_STEPS = 4_000_000  # in an evenly spaced response, which bounds its memory
_RUN_OUT_S = 1.5  # the longest that the mount is followed after the last round's period
_LEAST_STRIKE = 0.02  # m/s: a slower arrival at the front stop is no strike, here as in a measured burst
_NO_STOP = 10  # strokes: where the rear stop stands when it is taken away
_AT_REST = 1e-5  # m: the distance from the front stop that counts as the rest position
_SHAPE_STEPS = 4096  # samples of a force history's running impulse
_GRID = np.linspace(0, 1, 97) ** 2  # of the top speed; closest near zero, where a valve opens
_TEMPERATURES = 9  # at which the damper is tabulated when the oil warms
_SAMPLES_A_PULSE, _STOP_TURN = 50, 0.08  # the even time step resolves a pulse, and a stop in radians


@dataclass(frozen=True, kw_only=True)
class Element:
    """One absorber as a force law: a linear spring, a tabulated damper, friction and series compliance."""

    stiffness: float
    preload: float
    top_speed: float
    forces: Array
    """Damping force, a row for each temperature, over speeds from -top_speed to top_speed."""
    temperature_step: float = 0.0
    network: Network | None = None
    curves: tuple[Array, Array] | None = None
    """In place of `forces`: speeds and forces by temperature, travel and point."""
    friction: float = 0.0
    compliance: tuple[float, float] = (0.0, 0.0)
    """The oil column's series compliance in m/N, with the rod out and at full stroke."""


@dataclass(frozen=True, kw_only=True)
class Response:
    """For the whole mount. The transmitted force is all that reaches the structure, stops included."""

    dt: float
    travel: Array
    speed: Array
    force: Array
    damping_force: Array
    temperature_rise: Array
    position_at_firing: Array
    landing_speed: float | None
    """The speed of the fastest return impact on the front stop; None if the mount does not return."""
    energy_error: float
    """Work of the pulses, less that lost and stored, over the work of the pulses."""
    landings_between_rounds: tuple[float, ...] = ()
    """For each round but the last, the speed of its fastest return impact, or 0."""
    fired: tuple[int, ...] = ()
    """The step at which each round fired."""
    time: Array | None = None
    """The time of each step, if the steps are uneven."""
    rest: float = 0.0
    """The travel at which the front stop holds the mount. The weight moves it a little."""

    @property
    def front_strikes(self) -> int:
        """The return impacts between rounds. That after the last round is not counted."""
        return sum(speed > _LEAST_STRIKE for speed in self.landings_between_rounds)

    @property
    def peak_force(self) -> float:
        return float(np.abs(self.force).max())

    @property
    def max_travel(self) -> float:
        return float(self.travel.max())


def _top_speed(mount: Mount) -> float:
    return 2 * mount.swing / mount.mass


def from_geometry(
    a: Absorber, r: Requirements, mount: Mount, temperature: float, most_rise: float = 0.0
) -> Element:
    """The force law of a designed absorber.

    With `most_rise` in K the oil warms during the burst; otherwise it stays at `temperature`.
    """
    speeds = _top_speed(mount) * _GRID
    rises = np.linspace(0, most_rise, _TEMPERATURES if most_rise else 1)
    both_ways = np.concatenate([-speeds[:0:-1], speeds])
    tables = [hydraulics._table(a, r, temperature + rise) for rise in rises]
    middle = round((len(tables[0][0]) - 1) * math.sqrt(0.5))
    rows = [np.interp(both_ways, us[middle], fs[middle]) for us, fs in tables]
    network = thermal_network(a, r) if most_rise else None
    return Element(
        stiffness=static_rate(a, r, temperature),
        preload=static_force(a, r, temperature, 0),
        top_speed=speeds[-1],
        forces=np.array(rows),
        temperature_step=most_rise / (_TEMPERATURES - 1),
        network=network and Network(*(value / r.heating_factor for value in network)),
        curves=(np.array([us for us, _ in tables]), np.array([fs for _, fs in tables])),
        friction=_friction(a, r).at(r.case.friction),
        compliance=_compliance(a, r),
    )


def from_coefficients(
    mount: Mount,
    stiffness: float,
    preload: float,
    compression: float,
    extension: float,
    exponent: float = 1.0,
) -> Element:
    """A bought damper, F = c |v|^exponent with c in N at 1 m/s."""
    shape = (_top_speed(mount) * _GRID) ** exponent
    forces = np.concatenate([-extension * shape[:0:-1], compression * shape])
    return Element(stiffness=stiffness, preload=preload, top_speed=_top_speed(mount), forces=forces[None])


@lru_cache(maxsize=128)
def _shares(history: ForceHistory) -> Array:
    return history.given(np.linspace(0, history.time[-1], _SHAPE_STEPS))


def _resting_travel(mount: Mount, stiffness: float, preload: float, rear: float) -> float:
    """Where the mount rests under its weight W: on the front stop, or else at (W - F0) / k."""
    on_stop = mount.weight / (stiffness + mount.stop_stiffness)
    return min(max(on_stop, (mount.weight - preload) / max(stiffness, 1e-9)), rear)


def _follow(
    element: Element,
    mount: Mount,
    stroke: float,
    frequency: float,
    impulses: Array,
    until_steady: bool,
    fine: bool,
    rear_stop: bool = True,
) -> Response:
    """The response at the integrator's own uneven steps."""
    from design._physics import sdirk

    count, mass = mount.absorbers, mount.mass
    stiffness, preload = count * element.stiffness, count * element.preload
    velocities, forces = element.curves or (
        np.tile(element.top_speed * np.concatenate([-_GRID[:0:-1], _GRID]), (len(element.forces), 1, 1)),
        element.forces[:, None],
    )
    rear = stroke if rear_stop else _NO_STOP * stroke
    start = _resting_travel(mount, stiffness, preload, rear) if mount.weight else 0.0
    model = (
        *(mass, stiffness, preload, stroke, mount.stop_stiffness, _top_speed(mount), mount.pulse),
        *(1 / frequency, _RUN_OUT_S, count * element.friction),
        *(compliance / count for compliance in element.compliance),
        *(mount.history.time[-1] if mount.history else mount.pulse, rear, mount.weight, start),
    )
    rows, fired, (supplied, damped, stops) = sdirk.drive(
        sdirk.MountConstants(*map(float, model)),
        velocities,
        np.ascontiguousarray(count * forces, float),
        np.array(
            [element.temperature_step, *(count * value for value in element.network or (0,) * 4)], float
        ),
        impulses.astype(float),
        _shares(mount.history) if mount.history else sdirk.HALF_SINE,
        until_steady,
        sdirk.FINE if fine else sdirk.COARSE,
    )
    if len(rows) == sdirk.MOST_ROWS:
        raise _too_many_steps(len(rows))
    x, v = rows[-1, sdirk.TRAVEL], rows[-1, sdirk.VELOCITY]
    stored = mass * v**2 / 2 + stiffness * (x**2 - start**2) / 2 + (preload - mount.weight) * (x - start)
    energy_error = float((supplied - damped - stops - stored) / supplied) if supplied > 0 else 0.0
    return _response(rows.T, fired, preload / mount.stop_stiffness, mount, energy_error)


def _too_many_steps(count: int) -> DesignError:
    return DesignError(
        "too-many-steps",
        "the simulation would take over {count:,} steps. Check the units of the mass, pulse length, "
        "frequency, damping and stop stiffness.",
        count=count,
    )


def _response(series: Array, fired: Array, edge: float, mount: Mount, energy_error: float) -> Response:
    """`series` has the rows of `sdirk.TIME` to `sdirk.RISE`. The front stop is met at the travel `edge`."""
    time, x, v, force, damping_force, rise = series
    away = x > edge + _AT_REST
    arrivals = np.flatnonzero(away[:-1] & ~away[1:])
    # An arrival before a round has turned the mount belongs to the round before.
    impacts = np.zeros(len(fired))
    np.maximum.at(impacts, np.searchsorted(time[fired[1:]] + mount.pulse / 2, time[arrivals]), -v[arrivals])
    return Response(
        dt=math.nan,
        travel=x,
        speed=v,
        force=force,
        damping_force=damping_force,
        temperature_rise=rise,
        position_at_firing=x[fired],
        landing_speed=float(impacts.max()) if len(arrivals) else None,
        energy_error=energy_error,
        landings_between_rounds=tuple(impacts[:-1].tolist()),
        fired=tuple(fired.tolist()),
        time=time,
        rest=min(mount.weight / mount.stop_stiffness, max(edge, 0.0)),
    )


def simulate(
    element: Element,
    mount: Mount,
    stroke: float,
    frequency: float,
    impulses: Array,
    *,
    until_steady: bool = False,
) -> Response:
    """Fire `impulses`, in N s, from rest and follow the mount until it returns, at even steps of time.

    `until_steady` ends the burst once its rounds repeat.
    """
    from design._physics.sdirk import evenly

    run = _follow(element, mount, stroke, frequency, impulses, until_steady, fine=True)
    rows = np.transpose([run.time, run.travel, run.speed, run.force, run.damping_force, run.temperature_rise])
    dt = max(
        min(mount.pulse / _SAMPLES_A_PULSE, _STOP_TURN * math.sqrt(mount.mass / mount.stop_stiffness)),
        rows[-1, 0] / MOST_STEPS,
    )
    dt = 1 / frequency / math.ceil(1 / frequency / dt)
    x, v, force, damping_force, rise = evenly(rows, dt).T
    fired = tuple(round(i / frequency / dt) for i in range(len(run.fired)))
    return replace(
        run,
        dt=dt,
        time=None,
        fired=fired,
        travel=x,
        speed=v,
        force=force,
        damping_force=damping_force,
        temperature_rise=rise,
    )
