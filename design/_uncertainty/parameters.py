"""The parameters that stay uncertain until a prototype is tested, and the cases that span their ranges."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from design.numerics import MM

NO_THINNING = 1e12
"""A thinning stress that no absorber comes near."""


class Span(NamedTuple):
    low: float
    nominal: float
    high: float

    def at(self, side: float) -> float:
        """-1 is the low end, 0 the nominal value and 1 the high end."""
        return self.nominal + abs(side) * ((self.high if side > 0 else self.low) - self.nominal)

    @property
    def known(self) -> bool:
        return math.isclose(self.low, self.high)


THINNING = Span(15e3, 60e3, NO_THINNING)
"""The thinning stress G in Pa. No measurement was found; for silicone oil it is probably 15 to 140 kPa."""
RIM_DISCHARGE = Span(0.6, 0.62, 0.8)
"""A shim's rim is nominally a sharp edge."""
GROOVE_DISCHARGE = Span(0.6, 0.7, 0.8)
"""A groove under the piston's crown lies between a sharp edge and a short tube."""
FRICTION_SHARES = Span(0.3, 1.0, 2.5)
"""Factors on the estimate of the seal's friction, which running in, finish and cold all change."""

# Plus or minus. The drawings carry the same figures.
LENGTH_TOLERANCE = 0.05 * MM
SEAT_TOLERANCE = 0.01 * MM
DRILL_TOLERANCE = 0.01 * MM
GROOVE_TOLERANCE = 0.02 * MM
BODY_LENGTH_TOLERANCE = 0.1 * MM
REST_POSITION_TOLERANCE = 0.1 * MM
"""On the setting of the mount's front stop, measured from the absorber's internal stop."""
SHIM_TOLERANCE = 0.02
VISCOSITY_TOLERANCE = 0.05
SPRING_TOLERANCE = 0.03
LAND_BLOCKAGE = 0.02
"""The most that the three short lands add to the gap's resistance."""


@dataclass(frozen=True)
class UncertainParameters:
    thinning: Span = THINNING
    discharge: Span = RIM_DISCHARGE
    groove_discharge: Span = GROOVE_DISCHARGE
    friction: Span | None = None
    """None stands for the estimate that suits the seal."""
    diameter_tolerance: float = 0.01 * MM


class Case(NamedTuple):
    """One value of each uncertain parameter: -1 gives the least force, 0 is nominal, and 1 gives the most."""

    thinning: float = 0
    discharge: float = 0
    friction: float = 0
    parts: float = 0
    """Every passage, the shims and the batch of oil, together at the limits of their tolerances."""
    spring: float = 0
    groove_discharge: float = 0


NOMINAL = Case()
LEAST_DAMPED, MOST_DAMPED = Case(*[-1] * len(NOMINAL)), Case(*[1] * len(NOMINAL))
