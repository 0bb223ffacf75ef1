"""The terms of the mount's model, each of which can be read, tested and added alone."""

from recoillab._burst.terms import absorber, load, ring, stops, support
from recoillab._burst.terms.base import Term

BASIC: tuple[Term, ...] = (
    load.Firing(),
    load.Knock(),
    absorber.Spring(),
    absorber.Damping(),
    stops.FrontStop(),
)
"""One knock a round on a linear absorber, which every fit starts from."""
OPTIONAL: tuple[type[Term], ...] = (
    load.FurtherKnock,
    load.Shape,
    load.Uneven,
    absorber.Stiffening,
    absorber.SquareLaw,
    absorber.BlowOff,
    absorber.Friction,
    absorber.Fade,
    absorber.Give,
    absorber.Play,
    absorber.Tolerance,
    absorber.OtherSpring,
    absorber.OtherDamping,
    stops.RearStop,
    support.Support,
    ring.ShakenRing,
    ring.StruckRing,
    ring.Shaking,
    ring.Strike,
)
"""Each is kept only where the trace calls for it."""
