"""Damping force against speed, from the flow paths in parallel.

Pressure is the independent variable: every path gives its flow in closed form, and the speed is their sum
over the piston's face. Compression: the annulus over the stick, and the valve. Extension: the annulus over
the piston, and the capillaries that the poppet has opened.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from design import piston
from design.absorber import Absorber
from design.cylinder import sine_peak_speed
from design.numerics import Array, circle_area
from design.requirements import Requirements
from design.shims import SEAT_WIDTH

_PRESSURES = np.concatenate([[0], np.geomspace(1e2, 1e9, 220)])
_SINE = np.sin((np.arange(24) + 0.5) * math.pi / 48)


@dataclass(frozen=True)
class Curve:
    """One direction at one temperature, in order of rising speed."""

    speed: Array
    force: Array
    annulus_flow: Array
    hole_flow: Array
    """Through the capillaries or the valve's ports."""
    shim_pressure: Array

    def at(self, speed: float, quantity: Array | None = None) -> float:
        """The force, or another of this curve's arrays, at a speed."""
        return float(np.interp(speed, self.speed, self.force if quantity is None else quantity))

    def equivalent_damping(self, peak_speed: float) -> float:
        """The linear damping that takes the same energy from a sine, which is what a rig measures."""
        return float(2 * np.mean(np.interp(peak_speed * _SINE, self.speed, self.force) * _SINE) / peak_speed)


def _curve(
    a: Absorber,
    r: Requirements,
    viscosity: float,
    length: float,
    factor: float,
    pressure: Array,
    holes: Array,
    shims: Array,
) -> Curve:
    resistance = piston.annulus_resistance(viscosity, length, a.bore, a.piston_diameter, r.eccentricity)
    entry = piston.orifice_coefficient(
        r.oil.density, piston.annulus_area(a.bore, a.piston_diameter), piston.SHORT_TUBE
    )
    annulus = piston.path_flow(pressure, resistance, entry)
    speed = (annulus + holes) / a.piston_area
    force = pressure * a.piston_area + piston.wall_drag(viscosity, length, a.bore, a.piston_diameter) * speed
    return Curve(speed, factor * force, annulus, holes, shims)


def compression(a: Absorber, r: Requirements, temperature: float) -> Curve:
    viscosity = r.oil.dynamic_viscosity(temperature)
    shims = pressure = _PRESSURES
    flow = np.zeros_like(pressure)
    if valve := a.valve:
        crack = valve.cracking_pressure
        shims = np.concatenate([np.linspace(0, crack, 12, endpoint=False), crack + _PRESSURES])
        lift = np.maximum((shims - crack) * valve.compliance, 1e-9)
        rim = 2 * math.pi * valve.outer_radius
        flow = piston.path_flow(
            shims,
            piston.slot_resistance(viscosity, SEAT_WIDTH, rim, 1.0) / lift**3,
            piston.orifice_coefficient(r.oil.density, rim, piston.SHARP_EDGE) / lift**2,
        )
        ports = piston.capillary_resistance(viscosity, a.piston_length, valve.port_diameter, valve.port_count)
        area = valve.port_count * circle_area(valve.port_diameter)
        pressure = shims + flow * (
            ports + flow * piston.orifice_coefficient(r.oil.density, area, piston.SHORT_TUBE)
        )
    return _curve(a, r, viscosity, a.stick_length, r.compression_factor, pressure, flow, shims)


def extension(a: Absorber, r: Requirements, temperature: float) -> Curve:
    viscosity = r.oil.dynamic_viscosity(temperature)
    flow = none = np.zeros_like(_PRESSURES)
    if a.capillary_count:
        flow = piston.path_flow(
            _PRESSURES,
            piston.capillary_resistance(viscosity, a.piston_length, a.capillary_diameter, a.capillary_count),
            piston.orifice_coefficient(
                r.oil.density, a.capillary_count * circle_area(a.capillary_diameter), piston.SHORT_TUBE
            ),
        )
    return _curve(a, r, viscosity, a.piston_length, r.extension_factor, _PRESSURES, flow, none)


def rated_speed(r: Requirements) -> float:
    """Damping is quoted for a sine over the full stroke at the firing frequency."""
    return sine_peak_speed(r.duty.frequency, r.stroke)


def compression_damping(a: Absorber, r: Requirements, temperature: float) -> float:
    return compression(a, r, temperature).equivalent_damping(rated_speed(r))


def extension_damping(a: Absorber, r: Requirements, temperature: float) -> float:
    return extension(a, r, temperature).equivalent_damping(rated_speed(r))


def damping(a: Absorber, r: Requirements, temperature: float) -> tuple[float, float]:
    """Equivalent damping in compression and in extension."""
    return compression_damping(a, r, temperature), extension_damping(a, r, temperature)


def damping_force(a: Absorber, r: Requirements, temperature: float, speed: Array) -> Array:
    """Signed like `speed`, which is positive in compression."""
    inward, outward = compression(a, r, temperature), extension(a, r, temperature)
    return np.where(
        speed > 0,
        np.interp(speed, inward.speed, inward.force),
        -np.interp(-speed, outward.speed, outward.force),
    )
