"""The steady damping force against velocity, from the flow paths in parallel. Seal friction is not included.

The pressure difference dp is the independent variable. With A and the drag from `piston.exact_annulus`:

    v = sum(Q_path(dp)) / A,  F = dp A + drag v

In compression the paths are the gap along piston and poppet, and the valve. In extension they are the gap
along the piston and the capillaries, followed by the gap round the poppet's rim. Grooves pass oil both ways.
Units are SI, and temperatures are in C.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from design import piston
from design._physics.passages import (
    PRESSURES,
    Passages,
    capillary_flow,
    gap_drop,
    gap_entry,
    gap_flow,
    groove_flow,
    passages,
    valve_law,
)
from design.absorber import Absorber
from design.cylinder import sine_peak_speed
from design.numerics import Array
from design.requirements import Requirements

_SINE = np.sin((np.arange(24) + 0.5) * math.pi / 48)
_PHASES = (np.arange(24) + 0.5) * math.pi / 24
_PLACES = (
    np.linspace(0, 1, 37) ** 2
)  # along the stroke, at which grooves are tabulated: closest in the cushion


@dataclass(frozen=True)
class Curve:
    """One direction at one temperature, in order of rising speed."""

    speed: Array
    force: Array
    annulus_flow: Array
    hole_flow: Array
    """Through the capillaries, the valve's ports or the grooves."""
    shim_pressure: Array

    def at(self, speed: float, quantity: Array | None = None) -> float:
        """The force, or another of this curve's arrays, at a speed."""
        return float(np.interp(speed, self.speed, self.force if quantity is None else quantity))

    def equivalent_damping(self, peak_speed: float) -> float:
        """The equivalent viscous damping in N s/m, which takes the same energy from a sine of peak speed V.

        c = 2 mean(F(V sin t) sin t) / V, by the midpoint rule over a quarter of a period.
        """
        return float(2 * np.mean(np.interp(peak_speed * _SINE, self.speed, self.force) * _SINE) / peak_speed)


def _curve(p: Passages, length: float, pressure: Array, gap: Array, holes: Array, shims: Array) -> Curve:
    _, area, drag = piston.exact_annulus(p.fluid.viscosity, length, p.bore, p.diameter)
    speed = (gap + holes) / area
    return Curve(
        speed, (pressure + p.seat_loss * (gap + holes) ** 2) * area + drag * speed, gap, holes, shims
    )


def _grooves(p: Passages, travel: Array, pressure: Array) -> Array | float:
    return groove_flow(p, p.grooves, travel, pressure) if p.grooves else 0.0


def _places(a: Absorber, travel: float | None) -> tuple[float, ...]:
    return (a.stroke / 2 if travel is None else travel,) if a.grooves else ()


@lru_cache(maxsize=64)
def _inward(p: Passages, places: tuple[float, ...]) -> Curve:
    """The curve in compression. With grooves, the arrays that depend on travel have a row for each place."""
    pressure, holes, shims = valve_law(p, p.valve) if p.valve else (PRESSURES, 0 * PRESSURES, PRESSURES)
    gap = gap_flow(p, p.metering_length, pressure)
    return _curve(p, p.metering_length, pressure, gap, holes + _grooves(p, np.array(places), pressure), shims)


@lru_cache(maxsize=64)
def _outward(p: Passages, places: tuple[float, ...]) -> Curve:
    if p.grooves:  # there are no capillaries, and a valve stays shut
        return _inward(p._replace(valve=None, discharge=0), places)
    pressure, holes = PRESSURES, capillary_flow(p, PRESSURES)
    rim = p.rim_length * bool(p.capillary_count)
    gap = gap_flow(p, length := p.piston_length + p.rim_length - rim, pressure)
    if rim:  # the gap's own flow arrives at the rim at speed; the capillaries' must be brought up to it
        whole = gap + holes
        pressure = pressure + gap_drop(p, rim, whole) + gap_entry(p) * (whole**2 - gap**2)
    return _curve(p, length + rim, pressure, gap, holes, 0 * gap)


def _single(c: Curve, factor: float) -> Curve:
    return Curve(
        c.speed.ravel(), factor * c.force.ravel(), c.annulus_flow, c.hole_flow.ravel(), c.shim_pressure
    )


def compression(a: Absorber, r: Requirements, temperature: float, travel: float | None = None) -> Curve:
    """`travel` matters only with grooves, and is by default half the stroke."""
    return _single(_inward(passages(a, r, temperature), _places(a, travel)), r.compression_factor)


def extension(a: Absorber, r: Requirements, temperature: float, travel: float | None = None) -> Curve:
    return _single(_outward(passages(a, r, temperature), _places(a, travel)), r.extension_factor)


def _table(a: Absorber, r: Requirements, temperature: float) -> tuple[Array, Array]:
    """Velocities and forces, from the fastest extension to the fastest compression.

    Both are (places, points) arrays, with a row for each of `_PLACES`, or one row if there are no grooves.
    """
    p = passages(a, r, temperature)
    places = tuple((a.stroke * _PLACES).tolist()) if a.grooves else ()
    inward, outward = _inward(p, places), _outward(p, places)

    def joined(back: Array, forth: Array) -> Array:
        return np.atleast_2d(np.concatenate([-back[..., :0:-1], forth], axis=-1))

    return (
        joined(outward.speed, inward.speed),
        joined(r.extension_factor * outward.force, r.compression_factor * inward.force),
    )


def rated_speed(r: Requirements) -> float:
    """Damping is quoted for a sine over the full stroke at the firing frequency."""
    return sine_peak_speed(r.duty.frequency, r.stroke)


def _grooved_damping(a: Absorber, r: Requirements, temperature: float, sign: int) -> float:
    peak, sine = sign * rated_speed(r), np.sin(_PHASES)
    force = damping_force(a, r, temperature, peak * sine, a.stroke / 2 * (1 - np.cos(_PHASES)))
    return float(2 * np.mean(force * sine) / peak)


def compression_damping(a: Absorber, r: Requirements, temperature: float) -> float:
    if a.grooves:
        return _grooved_damping(a, r, temperature, 1)
    return compression(a, r, temperature).equivalent_damping(rated_speed(r))


def extension_damping(a: Absorber, r: Requirements, temperature: float) -> float:
    if a.grooves:
        return _grooved_damping(a, r, temperature, -1)
    return extension(a, r, temperature).equivalent_damping(rated_speed(r))


def damping(a: Absorber, r: Requirements, temperature: float) -> tuple[float, float]:
    """Equivalent damping in compression and in extension."""
    return compression_damping(a, r, temperature), extension_damping(a, r, temperature)


def damping_force(
    a: Absorber, r: Requirements, temperature: float, speed: Array, travel: Array | float | None = None
) -> Array:
    """The steady force in N at each velocity in `speed`. Both are positive in compression.

    `travel` matters only with grooves, and is by default half the stroke.
    """
    speeds, forces = _table(a, r, temperature)
    if len(speeds) == 1:
        return np.asarray(np.interp(speed, speeds[0], forces[0]))
    share = np.broadcast_to(0.5 if travel is None else np.divide(travel, a.stroke), np.shape(speed))
    place = np.sqrt(np.clip(share.ravel(), 0, 1 - 1e-9)) * (len(speeds) - 1)
    row = place.astype(int)
    # At a given pressure the speed goes as the grooves' area, so it is the speeds that are blended.
    speeds, forces = (t[row] + (place - row)[:, None] * (t[row + 1] - t[row]) for t in (speeds, forces))
    found = [np.interp(v, us, fs) for v, us, fs in zip(np.ravel(speed), speeds, forces, strict=True)]
    return np.reshape(found, np.shape(speed))
