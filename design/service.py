"""The worst that an absorber meets in service: speeds, forces and temperatures, cold and hot."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from design import dynamics, heat, hydraulics
from design._uncertainty import corner_analysis
from design.absorber import Absorber, gas_pressure, static_force, thermal_network
from design.numerics import Array
from design.requirements import Mount, Requirements

_HOTTEST_C = 400.0  # far past every limit; the viscosity law means nothing beyond it
_RISES_K = (0, 8, 18, 30, 45, 65, 90, 125, 180, 300)  # at which a sine's power is tabulated
_Firing = Callable[[dynamics.Element, Mount], dynamics.Response]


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
    band: corner_analysis.CornerEnvelope | None = None
    """The worst-case range. The other fields are for nominal values of the uncertain parameters."""

    @property
    def transmitted_force(self) -> float:
        """The greatest over `responses`."""
        return max(run.peak_force for run in self.responses.values())


def firing_power(a: Absorber, r: Requirements, temperature: float) -> float:
    """The heat in W into one absorber during a burst.

    In a mount it is f J^2 / (2 m), shared among the absorbers: the energy of rounds that each find the mount
    at rest, whatever the oil. Without a mount the absorber is driven through a full-stroke sine, and takes
    less power as the oil thins.
    """
    if mount := r.mount:
        return mount.swing**2 / (2 * mount.mass * mount.absorbers) * r.duty.frequency
    return heat.sine_power(sum(hydraulics.damping(a, r, temperature)) / 2, r.duty.frequency, r.stroke)


def oil_temperatures(a: Absorber, r: Requirements, air: float, steps: int = 20) -> tuple[Array, Array]:
    """Times and oil temperatures over the duty."""
    grid = air + np.array([0] if r.mount else _RISES_K)
    logs = np.log(r.heating_factor * np.array([firing_power(a, r, t) for t in grid]))
    return heat.temperature_history(
        thermal_network(a, r), r.duty, air, lambda t: float(np.exp(np.interp(t, grid, logs))), steps
    )


def hottest_oil(a: Absorber, r: Requirements) -> float:
    return min(float(oil_temperatures(a, r, r.hot, 1 if r.mount else 8)[1].max()), _HOTTEST_C)


def _rod_force(r: Requirements, pushed: float, transmitted: float) -> float:
    """The rod's design force. Unless it is stated, it includes the rod's share of an impact on a stop."""
    return max(pushed, r.peak_force or transmitted / (r.mount.absorbers if r.mount else 1))


def _assess(a: Absorber, r: Requirements, hottest: float, fire: _Firing) -> Service:
    responses = {}
    if mount := r.mount:
        for case, temperature in (("cold", r.cold), ("hot", hottest)):
            element = dynamics.from_geometry(a, r, mount, temperature)
            for i, load in enumerate(mount.loads):
                responses[f"{case}, load {i + 1}" if i else case] = fire(element, load)
        runs = responses.values()
        speed, return_speed = max(run.speed.max() for run in runs), -min(run.speed.min() for run in runs)
        transmitted, _, damping_force, _ = corner_analysis.reach_of(runs, mount.absorbers)
        return_force = -min(run.damping_force.min() for run in runs) / mount.absorbers
    else:
        speed = return_speed = hydraulics.rated_speed(r)
        transmitted = damping_force = hydraulics.compression(a, r, r.cold).at(speed)
        return_force = static_force(a, r, r.cold, a.stroke)  # in a mount only the spring extends the absorber
    return Service(
        hottest=hottest,
        speed=float(speed),
        damping_force=damping_force,
        return_force=float(return_force),
        return_speed=float(return_speed),
        rod_force=_rod_force(r, damping_force + static_force(a, r, hottest, a.stroke), transmitted),
        pressure=damping_force / a.piston_area + gas_pressure(a, r, hottest, a.stroke),
        responses=responses,
    )


def _at_worst(a: Absorber, r: Requirements, s: Service) -> Service:
    """The service with the greatest rod force and pressure of the worst-case range."""
    assert s.band
    more = max(s.band.most("damping_force") - s.damping_force, 0)
    pushed = s.damping_force + more + static_force(a, r, s.hottest, a.stroke)
    rod_force = max(_rod_force(r, pushed, s.band.most("force")), s.rod_force)
    return replace(s, rod_force=rod_force, pressure=s.pressure + more / a.piston_area)


def _survey(a: Absorber, r: Requirements, corners: Iterable[corner_analysis.Corner]) -> Service:
    """A quick assessment for a search, over only `corners`. Only its responses' extremes are accurate."""
    hottest = hottest_oil(a, r)
    service = _assess(
        a,
        r,
        hottest,
        lambda element, load: corner_analysis.fire(element, load, r, load.strongest_impulse, True),
    )
    return replace(service, band=corner_analysis.explore(a, r, hottest, corners, rough=True))


def assess(a: Absorber, r: Requirements, *, quick: bool = False) -> Service:
    """The loads in service. In a mount every round is the strongest, with the oil held cold and then hot.

    `quick` ends a burst once its rounds repeat, and leaves out the worst-case range.
    """
    hottest, rounds = hottest_oil(a, r), np.ones(min(r.duty.rounds, dynamics.MOST_ROUNDS))

    def fire(element: dynamics.Element, load: Mount) -> dynamics.Response:
        return dynamics.simulate(
            element, load, a.stroke, r.duty.frequency, load.strongest_impulse * rounds, until_steady=quick
        )

    service = _assess(a, r, hottest, fire)
    return (
        service
        if quick
        else replace(service, band=corner_analysis.explore(a, r, hottest, corner_analysis.every_corner(a, r)))
    )
