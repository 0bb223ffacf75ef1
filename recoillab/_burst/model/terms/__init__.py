"""The terms of the mount's model, each of which can be read, tested and added alone."""

from recoillab._burst.model.terms import (
    damper,
    departures,
    further_pulses,
    hysteresis,
    load,
    metering,
    ring,
    spring,
    stops,
    support,
)
from recoillab._burst.model.terms.base import Term

BASIC: tuple[Term, ...] = (
    load.Firing(),
    load.ForcePulse(),
    departures.KnownElements(),
    spring.Spring(),
    damper.Damping(),
    stops.FrontStop(),
)
"""One force pulse a round on a linear absorber, which every fit starts from."""
OPTIONAL: tuple[type[Term], ...] = (
    further_pulses.FurtherPulse,
    load.Shape,
    load.Uneven,
    spring.Stiffening,
    spring.Softening,
    spring.Centring,
    damper.SquareLaw,
    damper.BlowOff,
    metering.Metering,
    metering.Cushion,
    metering.RecoilCushion,
    hysteresis.Friction,
    hysteresis.SpringFriction,
    hysteresis.MaxwellArm,
    damper.CreepingFriction,
    damper.Fade,
    damper.SeriesCompliance,
    damper.Backlash,
    departures.Tolerance,
    departures.OtherSpring,
    departures.OtherDamping,
    stops.RearStop,
    stops.ForwardStop,
    support.Support,
    ring.ShakenRing,
    ring.StruckRing,
    ring.Shaking,
    ring.Strike,
    ring.SensorLag,
)
"""Each is kept only where the trace calls for it."""


def changes_damping(term: Term) -> bool:
    """Whether it adds to the damper's law, or takes from it. Friction and fade do neither."""
    laws = damper.SquareLaw | damper.BlowOff | metering.VaryingDamping | hysteresis.MaxwellArm
    return isinstance(term, laws | departures.OtherDamping)
