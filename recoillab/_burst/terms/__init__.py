"""The terms of the mount's model, each of which can be read, tested and added alone."""

from recoillab._burst.terms import absorber, load, stops, structure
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
    absorber.OtherSpring,
    absorber.OtherDamping,
    stops.RearStop,
    structure.Support,
    structure.Ring,
    structure.Strike,
)
"""Each is kept only where the trace calls for it."""
