"""What an absorber must do, and what it may be made of."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from design._physics.force_history import ForceHistory, least_force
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

    def least_force(self, stroke: float | None = None) -> float:
        """The theoretical minimum force in N with which the mount holds every load within the stroke."""
        assert self.mount is not None
        stroke, duty = stroke or self.stroke, self.duty
        return max(
            least_force(m.history, m.strongest_impulse, m.mass, stroke, duty.frequency, duty.rounds)
            if m.history
            else m.ideal_force(stroke)
            for m in self.mount.loads
        )
