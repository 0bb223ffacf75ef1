"""What an absorber must do, and what it may be made of."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from design._physics.force_history import ForceHistory, at_rate, least_force
from design._uncertainty.conditions import (
    USUAL_STORAGE_C,
    Condition,
    ServiceRange,
    returning_preload,
    weight_along_slide,
)
from design._uncertainty.parameters import NOMINAL, Case, UncertainParameters
from design.heat import Duty
from design.materials import Metal, Wire
from design.oil import Oil


@dataclass(frozen=True, kw_only=True)
class Mount:
    """The gun as a load on the whole mount: a mass between two stops, struck once a round."""

    mass: float
    impulse: float
    strongest_impulse: float
    pulse: float
    absorbers: int
    stop_stiffness: float
    history: ForceHistory | None = None
    """The shape of a round's force; by default a half-sine of length `pulse`."""
    others: tuple[Mount, ...] = ()
    """The same mount under other loads, which a design must hold too."""
    weight: float = 0.0
    """The part of the mass's weight that acts along the slide, in N, positive rearward."""

    def _under(self, condition: Condition) -> Mount:
        """This load alone, with a condition's impulse, rate and elevation."""
        return replace(
            self,
            strongest_impulse=condition.impulse * self.strongest_impulse,
            history=self.history and at_rate(self.history, condition.rate),
            weight=weight_along_slide(self.mass, condition.elevation),
            others=(),
        )

    @property
    def loads(self) -> tuple[Mount, ...]:
        return (self, *self.others)

    @property
    def swing(self) -> float:
        """The single impulse in N s that brings as much energy as the strongest round can.

        For a force history it is the root sum of squares of the rearward and the forward impulse.
        """
        return max(
            m.strongest_impulse * (math.hypot(*m.history.gross) if m.history else 1) for m in self.loads
        )

    @property
    def peak_force(self) -> float:
        """The strongest round's peak force in N; for a half-sine of length tau it is pi J / (2 tau)."""
        return max(
            m.strongest_impulse * m.history.peak
            if m.history
            else math.pi * m.strongest_impulse / (2 * m.pulse)
            for m in self.loads
        )

    def ideal_force(self, stroke: float) -> float:
        """The theoretical minimum force in N for one half-sine: F = J^2 / (2 m (s + J tau / (2 m))).

        It is the constant force that, acting from the start, stops the strongest round's impulse J within the
        stroke s. It holds if the pulse, of length tau, ends before the mount stops.
        """
        impulse = self.strongest_impulse
        return impulse**2 / (2 * self.mass * (stroke + impulse * self.pulse / (2 * self.mass)))


@dataclass(frozen=True, kw_only=True)
class Requirements:
    """Forces, damping, stiffness and preload are for one absorber. A target of None is left free."""

    peak_force: float
    """The least that the rod is sized for; 0 leaves that to the simulation."""
    side_load: float
    side_share: float = 0.0
    """Of the rod's force, added to `side_load`."""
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
    """Viscosities among which the solvers may choose; none if the user has named one."""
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
    rod_end: str = "thread"
    body_end: str = "thread"
    unknowns: UncertainParameters = UncertainParameters()
    case: Case = NOMINAL
    """The values of the uncertain parameters with which forces are worked out."""
    must_clear_band: bool = False
    """Whether a failure anywhere in the worst-case range rules a design out, as a nominal one does."""
    service_range: ServiceRange = ServiceRange()
    storage: tuple[float, float] = USUAL_STORAGE_C
    """The least and the greatest temperature that the absorber must survive without firing."""
    older_file: bool = False
    """Whether the dimensions come from an as-built file that was written before some of the checks."""

    @property
    def _greatest_weight(self) -> float:
        """The rearward weight in N on the whole mount at the highest elevation; 0 if it pulls forward."""
        return (
            max(weight_along_slide(self.mount.mass, self.service_range.elevation[1]), 0) if self.mount else 0
        )

    @property
    def _returning_preload(self) -> float:
        return returning_preload(self._greatest_weight, self.mount.absorbers) if self.mount else 0.0

    def least_force(self, stroke: float | None = None) -> float:
        """The theoretical minimum force in N with which the mount holds every load within the stroke.

        It is that of the worst corner of the service range: the greatest impulse at the fastest rate,
        with the rearward weight at the highest elevation added.
        """
        assert self.mount is not None
        stroke, duty, service = stroke or self.stroke, self.duty, self.service_range
        frequency = service.rate[1] * duty.frequency
        return self._greatest_weight + max(
            least_force(m.history, m.strongest_impulse, m.mass, stroke, frequency, duty.rounds)
            if m.history
            else m.ideal_force(stroke)
            for m in (load._under(service.heaviest) for load in self.mount.loads)
        )
