"""The flow through each of the piston's passages against the pressure across it, at one temperature."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from design import piston
from design._geometry.grooves import Grooves
from design._geometry.layout import seat_flow_area
from design._geometry.moving_parts import groove_position_tolerance
from design._physics import thermoviscous
from design._uncertainty.parameters import (
    DRILL_TOLERANCE,
    GROOVE_TOLERANCE,
    LAND_BLOCKAGE,
    LENGTH_TOLERANCE,
    SEAT_TOLERANCE,
    SHIM_TOLERANCE,
    VISCOSITY_TOLERANCE,
)
from design.absorber import Absorber, _growth
from design.numerics import MM, Array, circle_area
from design.requirements import Requirements
from design.shims import SEAT_WIDTH, Valve

PRESSURES = np.concatenate(
    [[0], np.geomspace(1e2, 1e5, 14)[:-1], np.geomspace(1e5, 1e8, 70)[:-1], np.geomspace(1e8, 1e9, 4)]
)
"""Close where absorbers work: a straight line between two of them is then out by at most 0.1%."""
# A passage is worked out from its flow. Thinning and heat lower the drop so far that the flows must be those
# of much higher pressures.
_TRIAL_PRESSURES = np.concatenate(
    [np.geomspace(1, 5e3, 12), np.geomspace(1e4, 3e8, 150), np.geomspace(5e8, 1e13, 18)]
)
_LIFTS = MM * np.concatenate([[1e-4, 1e-3, 3e-3], np.geomspace(0.006, 2, 52), [3, 5, 10, 30]])
_UNTIL_CRACKING = np.concatenate([[0], np.geomspace(0.01, 1, 16)])
_SEIZED_GAP = 0.002 * MM  # a gap that heat has closed is given this, so that the checks can be worked out
_THINNING_PASSES = 2  # where an orifice's loss is mostly inertia, these settle its viscous part to 1%


class Fluid(NamedTuple):
    viscosity: float
    density: float
    thinning: float
    warming: float
    """The fall of ln(viscosity) if the oil keeps the heat of one pascal."""
    diffusivity: float


class Passages(NamedTuple):
    """The passages' sizes and the oil, at one temperature and for one case of the uncertain parameters."""

    fluid: Fluid
    bore: float
    diameter: float
    gap_factor: float
    """The factor on the gap's resistance for the piston's eccentricity and its lands."""
    piston_length: float
    metering_length: float
    """The gap's length in compression."""
    rim_length: float
    """The part of that length through which the capillaries' flow must pass too."""
    capillary_diameter: float
    capillary_count: int
    valve: Valve | None
    grooves: Grooves | None
    discharge: float
    groove_discharge: float
    seat_loss: float
    """K in dp = K Q^2 past the spring seat. It is small, and only the most damped case has it."""

    @property
    def gap(self) -> float:
        return (self.bore - self.diameter) / 2


def passages(a: Absorber, r: Requirements, temperature: float) -> Passages:
    oil, side, valve = r.oil, r.case.parts, a.valve
    heat = oil.density * oil.specific_heat
    fluid = Fluid(
        oil.dynamic_viscosity(temperature) * (1 + side * VISCOSITY_TOLERANCE),
        oil.density,
        r.unknowns.thinning.at(r.case.thinning),
        oil.thinning_per_kelvin(temperature) / heat,
        oil.conductivity / heat,
    )
    closing = side * r.unknowns.diameter_tolerance + _growth(a, r, temperature)
    gap = max(a.gap - closing, _SEIZED_GAP)
    loose = max(a.clearance - closing, 0) / gap
    eccentricity = min(r.eccentricity + max(-side, 0) * loose, 1)
    if valve and side:
        valve = replace(
            valve,
            shims=tuple(h * (1 + side * SHIM_TOLERANCE) for h in valve.shims),
            seat_height=max(valve.seat_height + side * SEAT_TOLERANCE, 1e-7),
        )
    middle = (a.bore + a.piston_diameter) / 2
    return Passages(
        fluid,
        middle + gap,
        middle - gap,
        (1 + max(side, 0) * LAND_BLOCKAGE * (not a.grooves)) / (1 + 1.5 * eccentricity**2),
        a.piston_length + side * LENGTH_TOLERANCE,
        (a.grooves.crown_length if a.grooves else a.stick_length) + side * LENGTH_TOLERANCE,
        a.rim_length,
        a.capillary_diameter - side * DRILL_TOLERANCE,
        a.capillary_count,
        valve,
        a.grooves.deepened(-side * GROOVE_TOLERANCE, side * groove_position_tolerance(a))
        if a.grooves and side
        else a.grooves,
        r.unknowns.discharge.at(-r.case.discharge) if valve else 0,
        r.unknowns.groove_discharge.at(-r.case.groove_discharge) if a.grooves else 0,
        side * piston.orifice_coefficient(oil.density, seat_flow_area(a), piston.SHARP_EDGE)
        if side > 0
        else 0,
    )


def _viscous_drop(f: Fluid, shape: int, newtonian: Array, speed: Array, half: float, length: float) -> Array:
    """A laminar drop in Pa, corrected for shear thinning and viscous heating.

    `newtonian` is the drop without either, and `half` is the radius or half the gap.
    """
    stress = newtonian * (half / ((1 + shape) * length * f.thinning))
    drop = newtonian * thermoviscous.thinned(shape, stress)
    graetz = speed * (half**2 / (f.diffusivity * length))
    return drop * thermoviscous.warmed(
        shape, f.warming * drop, graetz, thermoviscous.power_index(shape, stress)
    )


def _gap_resistance(p: Passages, length: float) -> float:
    return p.gap_factor * piston.exact_annulus(p.fluid.viscosity, length, p.bore, p.diameter)[0]


def gap_drop(p: Passages, length: float, flow: Array) -> Array:
    """The viscous drop in Pa along the piston's gap, without the entry's loss."""
    speed = flow / piston.annulus_area(p.bore, p.diameter)
    return _viscous_drop(
        p.fluid, thermoviscous.SLOT, _gap_resistance(p, length) * flow, speed, p.gap / 2, length
    )


def gap_entry(p: Passages) -> float:
    """K in dp = K Q^2, for the losses at the gap's entry and exit."""
    area = piston.annulus_area(p.bore, p.diameter)
    return piston.orifice_coefficient(p.fluid.density, area, piston.SHORT_TUBE)


def _flow_at(pressure: Array, drop: Array, flow: Array) -> Array:
    """Invert a table of drop against flow, by interpolating their logarithms.

    Heating can make a thick oil's drop fall as its flow rises; the drop is then held at its peak.
    """
    logs = np.maximum.accumulate(np.log(drop))
    return np.asarray(np.exp(np.interp(np.log(pressure + 1e-30), logs, np.log(flow), left=-np.inf)))


@lru_cache(maxsize=64)
def _gap_law(p: Passages, length: float) -> tuple[Array, Array]:
    flow = piston.path_flow(_TRIAL_PRESSURES, _gap_resistance(p, length), gap_entry(p))
    return gap_drop(p, length, flow) + gap_entry(p) * flow**2, flow


def gap_flow(p: Passages, length: float, pressure: Array) -> Array:
    return _flow_at(pressure, *_gap_law(p._replace(capillary_count=0, capillary_diameter=0), length))


def _holes_law(
    f: Fluid, length: float, diameter: float, count: int, flow: Array | None = None
) -> tuple[Array, Array]:
    """The drop and the flow of parallel holes: the corrected Hagen-Poiseuille drop plus the entry's loss."""
    area = count * circle_area(diameter)
    resistance = piston.capillary_resistance(f.viscosity, length, diameter, count)
    entry = piston.orifice_coefficient(f.density, area, piston.SHORT_TUBE)
    if flow is None:
        flow = piston.path_flow(_TRIAL_PRESSURES, resistance, entry)
    return _viscous_drop(
        f, thermoviscous.TUBE, resistance * flow, flow / area, diameter / 2, length
    ) + entry * flow**2, flow


def capillary_flow(p: Passages, pressure: Array) -> Array:
    if not p.capillary_count:
        return np.zeros_like(pressure)
    return _flow_at(pressure, *_holes_law(p.fluid, p.piston_length, p.capillary_diameter, p.capillary_count))


def _orifice_flow(f: Fluid, pressure: Array, resistance: Array, entry: Array, slenderness: Array) -> Array:
    """Solve dp = R Q + K Q^2 for a short slot, with shear thinning on R by fixed-point iteration.

    `slenderness` is the slot's half height over its length. Viscous heating is neglected.
    """
    flow, stress = piston.path_flow(pressure, resistance, entry), resistance * slenderness / f.thinning
    for _ in range(_THINNING_PASSES):
        flow = piston.path_flow(
            pressure, resistance * thermoviscous.thinned(thermoviscous.SLOT, stress * flow), entry
        )
    return flow


def valve_law(p: Passages, valve: Valve) -> tuple[Array, Array, Array]:
    """The pressure across the piston, the flow through the valve, and the pressure across its shims.

    The ports are in series with the curtain under the shims' rim. At a lift y, that is a slot and an orifice:
    dp = 12 mu w Q / (b y^3) + rho Q^2 / (2 (Cd b y)^2), for a rim of circumference b on a seat of width w.
    The lift follows from dp alone; flow forces and the shims' inertia are neglected.
    """
    f, rim = p.fluid, 2 * math.pi * valve.outer_radius
    shims = valve.pressure_for(valve.seat_height + _LIFTS)
    flow = _orifice_flow(
        f,
        shims,
        piston.slot_resistance(f.viscosity, SEAT_WIDTH, rim, 1.0) / _LIFTS**3,
        piston.orifice_coefficient(f.density, rim, p.discharge) / _LIFTS**2,
        _LIFTS / (2 * SEAT_WIDTH),
    )
    ports, _ = _holes_law(f, p.piston_length, valve.port_diameter, valve.port_count, flow)
    shut = valve.cracking_pressure * _UNTIL_CRACKING
    return np.append(shut, shims + ports), np.append(0 * shut, flow), np.append(shut, shims)


def groove_flow(p: Passages, grooves: Grooves, travel: Array, pressure: Array) -> Array:
    """The flow in m3/s that the grooves add to the gap's, as a (travels, pressures) array.

    The shallowest place under the crown is an orifice. It is in series with laminar flow along a rectangular
    duct of sides h <= w, with R = 12 mu L / (w h^3 (1 - 0.63 h/w + 0.052 (h/w)^5)), averaged along the crown.
    The flow that the plain gap would pass there is subtracted.
    """
    depth = np.maximum(grooves.depths_under_crown(travel), 1e-9)
    height = depth + p.gap
    narrow, wide = np.minimum(height, grooves.width), np.maximum(height, grooves.width)
    # The side walls slow the flow; the fifth power makes the formula fit a square duct too.
    aspect = narrow / wide
    duct = wide * narrow**3 * (1 - 0.63 * aspect + 0.052 * aspect**5) * (1 - (p.gap / height) ** 3)
    resistance = 12 * p.fluid.viscosity * p.metering_length * np.mean(1 / duct, axis=1) / grooves.count
    throat = depth.min(axis=1)[:, None]
    entry = (
        piston.orifice_coefficient(p.fluid.density, grooves.count * grooves.width, p.groove_discharge)
        / throat**2
    )
    return _orifice_flow(
        p.fluid, pressure, resistance[:, None], entry, (throat + p.gap) / (2 * p.metering_length)
    )
