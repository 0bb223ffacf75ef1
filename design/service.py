"""The worst that an absorber meets in service: speeds, forces and temperatures, cold and hot."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from design import dynamics, heat, hydraulics
from design.absorber import Absorber, gas_pressure, static_force, thermal_network
from design.numerics import Array
from design.requirements import Requirements

_HOTTEST_C = 400.0  # far past every limit; the viscosity law means nothing beyond it


@dataclass(frozen=True, kw_only=True)
class Service:
    """For one absorber, except `responses`, which are the whole mount's."""

    hottest: float
    speed: float
    damping_force: float
    return_force: float
    return_speed: float
    rod_force: float
    pressure: float
    responses: Mapping[str, dynamics.Response]

    @property
    def transmitted_force(self) -> float:
        """The greatest over `responses`."""
        return max(run.peak_force for run in self.responses.values())


def firing_power(a: Absorber, r: Requirements, temperature: float) -> float:
    """Heat into one absorber while it works.

    Under a mount each round brings at most J^2 / 2m, whatever the oil. Otherwise the absorber is driven
    through a full-stroke sine, and takes less power as the oil thins.
    """
    if mount := r.mount:
        return mount.swing**2 / (2 * mount.mass * mount.absorbers) * r.duty.frequency
    return heat.sine_power(sum(hydraulics.damping(a, r, temperature)) / 2, r.duty.frequency, r.stroke)


def oil_temperatures(a: Absorber, r: Requirements, air: float, steps: int = 20) -> tuple[Array, Array]:
    """Times and oil temperatures over the duty."""
    grid = air + np.array([0] if r.mount else [0, 8, 18, 30, 45, 65, 90, 125, 180, 300])
    logs = np.log(r.heating_factor * np.array([firing_power(a, r, t) for t in grid]))
    return heat.temperature_history(
        thermal_network(a, r), r.duty, air, lambda t: float(np.exp(np.interp(t, grid, logs))), steps
    )


def hottest_oil(a: Absorber, r: Requirements) -> float:
    return min(float(oil_temperatures(a, r, r.hot, 1 if r.mount else 8)[1].max()), _HOTTEST_C)


def assess(a: Absorber, r: Requirements, *, quick: bool = False) -> Service:
    """With a mount, every round is the strongest and the oil is held at each extreme of temperature."""
    hottest, responses = hottest_oil(a, r), {}
    spring_force = static_force(a, r, hottest, a.stroke)
    if mount := r.mount:
        rounds = np.ones(min(r.duty.rounds, dynamics.MOST_ROUNDS))
        for case, temperature in (("cold", r.cold), ("hot", hottest)):
            element = dynamics.from_geometry(a, r, mount, temperature)
            for i, load in enumerate(mount.loads):
                responses[f"{case}, load {i + 1}" if i else case] = dynamics.simulate(
                    element,
                    load,
                    a.stroke,
                    r.duty.frequency,
                    load.strongest_impulse * rounds,
                    until_steady=quick,
                )
        runs = responses.values()
        speed, return_speed = max(run.speed.max() for run in runs), -min(run.speed.min() for run in runs)
        damping_force = max(run.damping_force.max() for run in runs) / mount.absorbers
        cold = (run for case, run in responses.items() if case.startswith("cold"))
        return_force = -min(run.damping_force.min() for run in cold) / mount.absorbers
    else:
        speed = return_speed = hydraulics.rated_speed(r)
        damping_force = hydraulics.compression(a, r, r.cold).at(speed)
        return_force = static_force(a, r, r.cold, a.stroke)  # in a mount only the spring extends the absorber
    return Service(
        hottest=hottest,
        speed=float(speed),
        damping_force=float(damping_force),
        return_force=float(return_force),
        return_speed=float(return_speed),
        rod_force=max(r.peak_force, float(damping_force) + spring_force),
        pressure=float(damping_force) / a.piston_area + gas_pressure(a, r, hottest, a.stroke),
        responses=responses,
    )
