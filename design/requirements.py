"""What an absorber must do, and what it may be made of."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from design.heat import Duty
from design.materials import Metal, Wire
from design.oil import Oil


@dataclass(frozen=True, kw_only=True)
class Mount:
    """The gun as a load on the whole mount: a mass struck by half-sine pulses, between two stops."""

    mass: float
    impulse: float
    strongest_impulse: float
    pulse: float
    absorbers: int
    stop_stiffness: float

    @property
    def peak_force(self) -> float:
        """pi J / (2 tau), for the strongest round."""
        return math.pi * self.strongest_impulse / (2 * self.pulse)

    def ideal_force(self, stroke: float) -> float:
        """No passive absorber stops the strongest round with less than J^2 / (2 m (s + J tau / 2m))."""
        impulse = self.strongest_impulse
        return impulse**2 / (2 * self.mass * (stroke + impulse * self.pulse / (2 * self.mass)))


@dataclass(frozen=True, kw_only=True)
class Requirements:
    """Forces, damping, stiffness and preload are for one absorber. A target of None is left free."""

    peak_force: float
    side_load: float
    duty: Duty
    mount: Mount | None
    stroke: float
    damping: float | None
    extension_damping: float | None
    stiffness: float | None
    preload: float | None
    rated_temperature: float
    outer_diameter: float
    length: float
    oil: Oil
    oil_grades: tuple[float, ...] = ()
    """Viscosities among which the optimiser may choose; none if the user has named one."""
    ambient: float
    cold: float
    hot: float
    """Of the air; the oil runs hotter."""
    rod_metal: Metal
    piston_metal: Metal
    cylinder_metal: Metal
    wires: tuple[Wire, ...]
    safety_factor: float
    spring_factor: float
    least_wall: float
    landing_speed: float
    column_formula: str
    eccentricity: float
    compression_factor: float = 1.0
    extension_factor: float = 1.0
    heating_factor: float = 1.0
    fixed: Mapping[str, Any] = field(default_factory=dict)
    """Dimensions that the user has set, by their names in a spec's [fixed] without the unit."""
