"""A burst through the mount: m x'' + c(v) + k x + F0 + F_stop = F(t), with x positive rearward."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from design import hydraulics
from design.absorber import Absorber, static_force, static_rate, thermal_network
from design.heat import Network
from design.numerics import Array, DesignError
from design.requirements import Mount, Requirements

MOST_ROUNDS = 100
MOST_STEPS = 4_000_000
_RUN_OUT_S = 1.5
_GRID = np.linspace(0, 1, 97) ** 2


@dataclass(frozen=True, kw_only=True)
class Element:
    """One absorber as the mount feels it."""

    stiffness: float
    preload: float
    top_speed: float
    forces: Array
    """Damping force, a row for each temperature, over speeds from -top_speed to top_speed."""
    temperature_step: float = 0.0
    network: Network | None = None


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
    """The fastest arrival at the front stop; None if the mount does not come home."""
    energy_error: float
    """Work of the pulses, less that lost and stored, over the work of the pulses."""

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
    """Given `most_rise`, the oil warms during the burst; otherwise it stays at `temperature`."""
    speeds = _top_speed(mount) * _GRID
    rises = np.linspace(0, most_rise, 9 if most_rise else 1)
    both_ways = np.concatenate([-speeds[:0:-1], speeds])
    rows = [hydraulics.damping_force(a, r, temperature + rise, both_ways) for rise in rises]
    network = thermal_network(a, r) if most_rise else None
    return Element(
        stiffness=static_rate(a, r, temperature),
        preload=static_force(a, r, temperature, 0),
        top_speed=speeds[-1],
        forces=np.array(rows),
        temperature_step=most_rise / 8,
        network=network and Network(*(value / r.heating_factor for value in network)),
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


def simulate(
    element: Element,
    mount: Mount,
    stroke: float,
    frequency: float,
    impulses: Array,
    *,
    until_steady: bool = False,
) -> Response:
    """Fire `impulses` from rest and follow the mount home. `until_steady` stops once the rounds repeat."""
    from design.integrator import _drive, _half_sine

    count, mass = mount.absorbers, mount.mass
    table, stiffness, preload = count * element.forces, count * element.stiffness, count * element.preload
    middle = len(_GRID) - 1  # the slope is judged a little off zero, where a power law's is infinite
    steepest = np.abs(
        table[0, [middle - 4, middle + 4, 0, -1]] / (element.top_speed * _GRID[[4, 4, -1, -1]])
    ).max()
    dt = min(
        mount.pulse / 50,
        0.08 * math.sqrt(mass / (mount.stop_stiffness + stiffness)),
        mass / max(steepest, 1e-9),
    )
    per_round = math.ceil(1 / frequency / dt)
    dt = 1 / frequency / per_round
    run_out = math.ceil(_RUN_OUT_S / dt)
    if len(impulses) * per_round + run_out > MOST_STEPS:
        raise DesignError(
            f"the simulation would take over {MOST_STEPS:,} steps. Check the units of the mass, pulse "
            "length, frequency, damping and stop stiffness."
        )
    thermal = np.array([element.temperature_step, *(count * value for value in element.network or ())], float)
    model = (
        float(mass),
        float(stiffness),
        float(preload),
        float(stroke),
        float(mount.stop_stiffness),
        float(element.top_speed),
    )
    if shape := mount.history:
        push = shape.mean_force(np.arange(0, shape.time[-1] + dt, dt / 2), dt)
        push[0] *= 2  # the step before the first is not taken
    else:
        push = _half_sine(mount.pulse, dt)
    history, fired, (supplied, damped, stops) = _drive(
        model,
        table,
        thermal,
        impulses.astype(float),
        push,
        per_round,
        dt,
        run_out,
        until_steady,
    )
    x, v, force, damping_force, rise = history.T
    stored = mass * v[-1] ** 2 / 2 + stiffness * x[-1] ** 2 / 2 + preload * x[-1]
    home = preload / mount.stop_stiffness + 1e-5
    arrivals = v[:-1][(x[:-1] > home) & (x[1:] <= home)]
    return Response(
        dt=dt,
        travel=x,
        speed=v,
        force=force,
        damping_force=damping_force,
        temperature_rise=rise,
        position_at_firing=x[fired],
        landing_speed=float(-arrivals.min()) if len(arrivals) else None,
        energy_error=float((supplied - damped - stops - stored) / supplied),
    )
