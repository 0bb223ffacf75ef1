"""An absorber's working dimensions, and the sizes that follow from them alone. Lengths are in metres."""

from __future__ import annotations

from dataclasses import dataclass

from design._geometry.grooves import Grooves
from design._geometry.standards import Thread
from design.numerics import MM
from design.shims import Valve
from design.spring import Spring

LAND_CLEARANCE = 0.02 * MM


@dataclass(frozen=True, kw_only=True)
class Dimensions:
    stroke: float
    rod_diameter: float
    bore: float
    wall: float
    cover_thickness: float
    piston_diameter: float
    piston_length: float
    stick_length: float
    """The length of piston and poppet together."""
    capillary_diameter: float
    capillary_count: int
    spring: Spring
    valve: Valve | None
    cell_extension: float
    """Used only without a `gas_length`: the gas is then that of a bladder in a cap lengthened by this."""
    gas_pressure: float
    """Absolute, with the rod out, at the rated temperature."""
    grooves: Grooves | None = None
    """With them the piston has no lands, capillaries or poppet."""
    land_clearance: float = LAND_CLEARANCE
    vented_poppet: bool = False
    """Whether the poppet has holes through which the capillaries' flow bypasses its rim."""
    gas_length: float | None = None
    separator_gap: float = 2 * MM
    """From the internal stop to the gas separator, with the rod out, at the rated temperature."""
    rod_end: str = "thread"
    body_end: str = "thread"
    front_stop_gap: float = 0.0
    """The travel that is left to the internal stop with the rod out, that is in the mount's rest position."""
    closure_thread: Thread | None = None
    """By default the smallest standard thread that the O-rings pass."""


def gap(a: Dimensions) -> float:
    return (a.bore - a.piston_diameter) / 2


def clearance(a: Dimensions) -> float:
    return gap(a) if a.grooves else min(a.land_clearance, gap(a))


def rim_length(a: Dimensions) -> float:
    bypassed = a.capillary_count and (a.valve or a.vented_poppet)
    return 0.0 if bypassed else a.stick_length - a.piston_length


def outer_diameter(a: Dimensions) -> float:
    return a.bore + 2 * a.wall


def capillary_circle(a: Dimensions) -> float:
    return a.piston_diameter - a.capillary_diameter - 2 * MM
