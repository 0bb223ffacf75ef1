"""Heating of the oil and the metal round it, as a lumped-capacitance model with two nodes.

    C_oil dT/dt = P - G_film (T - T_metal)
    C_metal dT_metal/dt = G_film (T - T_metal) - G_air (T_metal - T_air)

Capacities C are in J/K, conductances G in W/K and the power P in W. Each node has one temperature, so the
model suits well-stirred oil and a thin wall.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from design.numerics import Array

OIL_FILM = 1000.0
"""W/m2K for oil swept by the piston, typical."""
OUTSIDE = 15.0 + 9.0
"""W/m2K: convection and radiation."""


class Network(NamedTuple):
    oil_capacity: float
    metal_capacity: float
    film_conductance: float
    air_conductance: float

    @property
    def overall_conductance(self) -> float:
        """UA in W/K, from the oil to the air: the two conductances in series."""
        return 1 / (1 / self.film_conductance + 1 / self.air_conductance)


def conductances(bore: float, wall: float, length: float, conductivity: float) -> tuple[float, float]:
    """The conductances in W/K from the oil to the metal, and from the metal to the air.

        1 / G_film = 1 / (h_oil pi d L) + ln(D / d) / (2 pi k L)
        G_air = h_outside pi D L

    d and D are the tube's inner and outer diameters. The heat that leaves through the ends is neglected.
    """
    outer = bore + 2 * wall
    film = 1 / (OIL_FILM * math.pi * bore * length)
    tube = math.log(outer / bore) / (2 * math.pi * conductivity * length)
    return 1 / (film + tube), OUTSIDE * math.pi * outer * length


def sine_power(damping: float, frequency: float, stroke: float) -> float:
    """The mean power in W of a linear damper on a sine of peak-to-peak stroke s: c (pi f s)^2 / 2."""
    return damping * (math.pi * frequency * stroke) ** 2 / 2


def adiabatic_rise(energy: float, mass: float, specific_heat: float) -> float:
    """The oil's rise in K if it kept all the heat, E / (m c). This is an upper bound."""
    return energy / (mass * specific_heat)


@dataclass(frozen=True)
class Duty:
    """Bursts of rounds, a pause between them, and cooling after the last."""

    frequency: float
    rounds: int
    bursts: int = 1
    pause: float = 10.0
    cooling: float = 2100.0


def _modes(network: Network) -> tuple[Array, Array, Array]:
    """The eigenvalues in 1/s of the network, its eigenvectors, and their inverse."""
    oil, metal, film, air = network
    rates, shapes = np.linalg.eig([[-film / oil, film / oil], [film / metal, -(film + air) / metal]])
    return rates.real, shapes.real, np.linalg.inv(shapes.real)


def temperature_history(
    network: Network, duty: Duty, air: float, power: Callable[[float], float], steps: int = 20
) -> tuple[Array, Array]:
    """The times in s and the oil's temperatures in C over a duty, by modal superposition.

    `power` gives the heat input in W at an oil temperature. Each mode advances exactly for a constant power,
    z <- z exp(lambda dt) + b P (exp(lambda dt) - 1) / lambda, where P is taken at the temperature that is
    predicted for the step's middle. Each burst and each pause takes `steps` steps.
    """
    rates, shapes, inverse = _modes(network)
    heating = inverse[:, 0] / network.oil_capacity
    state, times, rises = np.zeros(2), [0.0], [0.0]
    for burst in range(duty.bursts):
        rest = duty.cooling if burst == duty.bursts - 1 else duty.pause
        firing = np.full(steps, duty.rounds / duty.frequency / steps)
        resting = np.diff(np.linspace(0, 1, steps + 1) ** 3) * rest
        for index, dt in enumerate(np.concatenate([firing, resting])):
            decay = np.exp(rates * dt)
            state, gain = decay * state, (decay - 1) / rates * heating
            if index < steps:
                predicted = shapes[0] @ (state + gain * power(air + rises[-1]))
                state = state + gain * power(air + (rises[-1] + predicted) / 2)
            times.append(times[-1] + dt)
            rises.append(float(shapes[0] @ state))
    return np.array(times), air + np.array(rises)


def rise_under_power(network: Network, times: Array, powers: Array) -> Array:
    """The oil's rise in K at each time, from zero at time zero. Each power holds since the time before."""
    rates, shapes, inverse = _modes(network)
    state, rises = np.zeros(2), []
    for dt, power in zip(np.diff(times, prepend=0), powers, strict=True):
        decay = np.exp(rates * dt)
        state = decay * state + (decay - 1) / rates * inverse[:, 0] / network.oil_capacity * power
        rises.append(shapes[0] @ state)
    return np.array(rises)
