"""Every design check by its identifier: its label, and how the solvers and the report treat it.

An identifier is released and never changes. A label is only shown to the user, and may be reworded.
"""

from __future__ import annotations

from enum import Flag, auto
from typing import NamedTuple


class Trait(Flag):
    WORST_CASE = auto()
    """It covers the worst-case range. The optimiser enforces it even where it is only recommended."""
    REAR_STOP = auto()
    """It fails when the mount strikes the rear stop."""
    SAFETY_FACTOR = auto()
    """Its value is a strength divided by a load."""
    OF_SPRING = auto()
    """If it fails, the table of springs shows the chosen spring as failing."""
    DEPENDS_ON_OIL = auto()
    """If it fails, the solver tries another grade of oil."""
    WORTH_LARGER_BORE = auto()
    """The solver takes a larger bore to pass it, even where it is only recommended."""
    NOT_IN_OBJECTIVE = auto()
    """The optimiser has a smoother constraint in its place, or its value jumps between standard sizes."""
    REPORTED_AS_RISK = auto()
    """Its failure has a message of its own among the risks, so the cautions do not repeat it."""


class Cause(Flag):
    """What lies behind a failure. `design.relax` has the changes to try for each."""

    TRAVEL = auto()
    EXTENSION_DAMPING = auto()
    COMPRESSION_DAMPING = auto()
    TURBULENCE = auto()
    RETURN_IMPACT = auto()
    SHEAR_RATE = auto()
    HEAT = auto()
    SURGE = auto()
    SPRING = auto()
    WEIGHT = auto()


class CheckType(NamedTuple):
    label: str
    traits: Trait = Trait(0)
    cause: Cause = Cause(0)
    rounding_margin: float = 0.0
    """The share of the limit that the optimiser keeps free until it has rounded to shop sizes."""


CHECKS = {
    # Design targets
    "compression-damping": CheckType(
        "compression damping error", Trait.DEPENDS_ON_OIL, Cause.COMPRESSION_DAMPING
    ),
    "extension-damping": CheckType("extension damping error", Trait.DEPENDS_ON_OIL, Cause.EXTENSION_DAMPING),
    "spring-rate": CheckType("spring rate error", Trait.OF_SPRING, Cause.SPRING),
    "total-rate": CheckType(
        "rate error of spring and gas together",
        Trait.WORTH_LARGER_BORE | Trait.REPORTED_AS_RISK,
        Cause.SPRING,
    ),
    "preload": CheckType("preload error", Trait.WORTH_LARGER_BORE | Trait.REPORTED_AS_RISK),
    # Envelope and clearances
    "outer-diameter": CheckType("outer diameter", rounding_margin=0.012),
    "overall-length": CheckType("overall length", rounding_margin=0.012),
    "wall-thickness": CheckType("wall thickness"),
    "land-clearance": CheckType("clearance before the lands can bind", Trait.DEPENDS_ON_OIL),
    "land-clearance-at-worst": CheckType(
        "clearance before the lands can bind, at worst",
        Trait.WORST_CASE | Trait.DEPENDS_ON_OIL | Trait.WORTH_LARGER_BORE | Trait.REPORTED_AS_RISK,
    ),
    "crown-clearance": CheckType("clearance before the crown can bind", Trait.DEPENDS_ON_OIL),
    "crown-clearance-at-worst": CheckType(
        "clearance before the crown can bind, at worst",
        Trait.WORST_CASE | Trait.DEPENDS_ON_OIL | Trait.WORTH_LARGER_BORE | Trait.REPORTED_AS_RISK,
    ),
    "groove-spacing": CheckType("grooves round the bore"),
    "piston-gap-min": CheckType("piston gap, least", Trait.DEPENDS_ON_OIL),
    "piston-gap-max": CheckType("piston gap, most", Trait.DEPENDS_ON_OIL),
    "piston-to-rod-ratio": CheckType("piston diameter in rod diameters"),
    "capillary-inner-clearance": CheckType("capillaries clear of the rod and valve", Trait.DEPENDS_ON_OIL),
    "capillary-spacing": CheckType("capillaries round their circle", Trait.DEPENDS_ON_OIL),
    "capillary-slenderness": CheckType("capillary length in diameters", Trait.DEPENDS_ON_OIL),
    # Rod and end fittings
    "rod-buckling": CheckType("rod buckling factor (Euler or Johnson)", Trait.SAFETY_FACTOR),
    "rod-buckling-rankine": CheckType("rod buckling factor (Rankine)", Trait.SAFETY_FACTOR),
    "rod-buckling-guided": CheckType("rod buckling factor in its guide", Trait.SAFETY_FACTOR),
    "rod-yield": CheckType("rod yield factor with side load", Trait.SAFETY_FACTOR),
    "rod-shoulder-bearing": CheckType("rod shoulder bearing factor"),
    "piston-hub-bearing": CheckType("piston hub bearing factor"),
    "closure-seating": CheckType("closures' least clamp force against the gas"),
    "rod-thread-core": CheckType("rod thread core factor", Trait.SAFETY_FACTOR),
    "end-thread-core": CheckType("end thread core factor", Trait.SAFETY_FACTOR),
    "eye-rating": CheckType("eye rating factor", Trait.SAFETY_FACTOR),
    "clevis-rating": CheckType("clevis rating factor", Trait.SAFETY_FACTOR),
    "eye-thread-size": CheckType("rod diameter for the eye's thread"),
    "clevis-thread-size": CheckType("rod diameter for the clevis's thread"),
    # Piston and cylinder
    "piston-thread-stripping": CheckType("piston thread stripping factor", Trait.SAFETY_FACTOR),
    "piston-bending": CheckType("piston bending factor", Trait.SAFETY_FACTOR),
    "cylinder-tresca": CheckType("cylinder factor (Tresca)", Trait.SAFETY_FACTOR),
    "cylinder-von-mises": CheckType("cylinder factor (von Mises)", Trait.SAFETY_FACTOR),
    "end-cover-bending": CheckType("end cover factor", Trait.SAFETY_FACTOR),
    "cylinder-junction": CheckType("cylinder factor at the end cover", Trait.SAFETY_FACTOR),
    # Spring
    "spring-travel-to-solid": CheckType("spring travel to solid", Trait.OF_SPRING, Cause.SPRING),
    "spring-yield-overload": CheckType(
        "spring yield factor at 1.15 times the greatest force",
        Trait.SAFETY_FACTOR | Trait.OF_SPRING,
        Cause.SPRING,
        rounding_margin=0.008,
    ),
    "spring-yield-solid": CheckType(
        "spring yield factor when solid",
        Trait.SAFETY_FACTOR | Trait.OF_SPRING,
        Cause.SPRING,
        rounding_margin=0.008,
    ),
    "spring-fatigue": CheckType(
        "spring fatigue factor", Trait.SAFETY_FACTOR | Trait.OF_SPRING, Cause.SPRING, rounding_margin=0.008
    ),
    "spring-surge": CheckType("spring surge frequency", Trait.OF_SPRING, Cause.SURGE | Cause.SPRING),
    "spring-index-min": CheckType("spring index, least", Trait.OF_SPRING, Cause.SPRING),
    "spring-index-max": CheckType("spring index, most", Trait.OF_SPRING, Cause.SPRING),
    "spring-active-coils": CheckType("spring active coils", Trait.OF_SPRING, Cause.SPRING),
    "spring-preload": CheckType("spring preload", Trait.OF_SPRING, Cause.SPRING),
    "spring-solid-diameter": CheckType("spring diameter when solid", Trait.OF_SPRING, Cause.SPRING),
    "spring-buckling": CheckType("spring deflection before buckling", Trait.OF_SPRING, Cause.SPRING),
    "coil-clash": CheckType("speed before coils clash"),
    "preload-over-friction": CheckType("preload against the seal's friction"),
    # Assembly
    "thread-root-wall": CheckType("wall at the thread's root"),
    "thread-root-wall-for-turning": CheckType("wall at the thread's root, for easy turning"),
    "special-threads": CheckType("number of threads that are no standard size"),
    "joints-at-torque": CheckType("least yield factor in a joint at its torque", Trait.NOT_IN_OBJECTIVE),
    "thread-root-strength": CheckType("cylinder factor at the thread's root", Trait.SAFETY_FACTOR),
    "closure-thread-stripping": CheckType("closure thread stripping factor", Trait.SAFETY_FACTOR),
    "o-ring-squeeze-min": CheckType("O-ring squeeze, least", Trait.NOT_IN_OBJECTIVE),
    "o-ring-squeeze-max": CheckType("O-ring squeeze, most", Trait.NOT_IN_OBJECTIVE),
    "o-ring-fill": CheckType("O-ring groove fill", Trait.NOT_IN_OBJECTIVE),
    "o-ring-stretch": CheckType("O-ring stretch", Trait.NOT_IN_OBJECTIVE),
    "separator-web": CheckType("room for the gas cell"),
    "charging-port-wall": CheckType("wall round the charging port and the head's other holes"),
    "separator-clearance": CheckType("separator clear of the piston when cold"),
    "spring-bore": CheckType("spring bore round the rod's end", Trait.OF_SPRING, Cause.SPRING),
    "rod-end-clearance": CheckType("rod's end clear of the cover"),
    "spring-seat-yield": CheckType(
        "spring seat yield factor", Trait.SAFETY_FACTOR | Trait.OF_SPRING, Cause.SPRING
    ),
    "spring-seat-flow-area": CheckType(
        "flow area past the spring seat, in piston gaps", Trait.DEPENDS_ON_OIL, Cause.SPRING
    ),
    "internal-stop-bearing": CheckType("internal stop bearing factor", Trait.SAFETY_FACTOR),
    "capillary-hub-clearance": CheckType("capillaries clear of the stop and the hub", Trait.DEPENDS_ON_OIL),
    "shim-clamp-width": CheckType("clamp wider than the rod's thread"),
    "groove-seal-clearance": CheckType("grooves clear of the seals"),
    # Oil and gas
    "oil-temperature": CheckType("oil temperature", cause=Cause.HEAT),
    "reynolds-number": CheckType("Reynolds number", Trait.DEPENDS_ON_OIL, Cause.TURBULENCE),
    "wall-shear-rate": CheckType("wall shear rate", Trait.DEPENDS_ON_OIL, Cause.SHEAR_RATE),
    "cavitation": CheckType("pressure against cavitation in extension", Trait.NOT_IN_OBJECTIVE),
    "accumulator-volume": CheckType("accumulator volume used"),
    "seal-pressure": CheckType("gas pressure on the seal"),
    "storage-cold": CheckType("coldest storage", Trait.WORTH_LARGER_BORE | Trait.REPORTED_AS_RISK),
    "storage-hot": CheckType("hottest storage", Trait.WORTH_LARGER_BORE | Trait.REPORTED_AS_RISK),
    "oil-compression": CheckType("stroke lost to oil compression"),
    "shear-thinning": CheckType("force that shear thinning may take away", Trait.DEPENDS_ON_OIL),
    # Valve
    "shim-stress": CheckType("shim stress", rounding_margin=0.008),
    "shim-deflection": CheckType(
        "deflection of the thinnest shim, in its thicknesses",
        rounding_margin=0.008,
    ),
    "valve-port-width": CheckType("valve ports across the recess"),
    "valve-port-spacing": CheckType("valve ports round their circle"),
    "piston-web-shear": CheckType(
        "piston webs between ports, shear factor", Trait.SAFETY_FACTOR | Trait.DEPENDS_ON_OIL
    ),
    "shim-diameter": CheckType("shims within the piston"),
    # Motion of the mount
    "rear-stop-travel": CheckType(
        "travel before the rear stop",
        Trait.REAR_STOP | Trait.DEPENDS_ON_OIL | Trait.NOT_IN_OBJECTIVE,
        Cause.TRAVEL,
    ),
    "front-stop-strikes": CheckType("front-stop strikes between rounds", Trait.REPORTED_AS_RISK),
    "return-impact-speed": CheckType(
        "landing speed at the front stop", Trait.NOT_IN_OBJECTIVE, Cause.RETURN_IMPACT, rounding_margin=0.03
    ),
    "return-to-rest": CheckType("distance from home after the burst"),
    "front-stop-deflection": CheckType(
        "front stop's deflection before the internal stop", Trait.NOT_IN_OBJECTIVE
    ),
    "preload-over-weight": CheckType(
        "preload against the weight at the highest elevation", cause=Cause.WEIGHT, rounding_margin=0.02
    ),
    # Worst case over the uncertain parameters
    "rear-stop-travel-at-worst": CheckType(
        "travel before the rear stop, at worst",
        Trait.WORST_CASE
        | Trait.REAR_STOP
        | Trait.DEPENDS_ON_OIL
        | Trait.WORTH_LARGER_BORE
        | Trait.NOT_IN_OBJECTIVE
        | Trait.REPORTED_AS_RISK,
        Cause.TRAVEL,
    ),
    "strength-at-worst": CheckType(
        "least strength factor, at worst",
        Trait.WORST_CASE | Trait.SAFETY_FACTOR | Trait.WORTH_LARGER_BORE | Trait.REPORTED_AS_RISK,
    ),
}

OLDER_FILES = {
    # The rod is a few millimetres longer, and its threads have undercuts.
    **dict.fromkeys(("rod-buckling", "rod-buckling-rankine", "rod-buckling-guided", "rod-yield"), 0.85),
    **dict.fromkeys(("rod-thread-core", "end-thread-core"), 0.8),
    # The thread's undercut and the thrust washer take some of the piston's length.
    **dict.fromkeys(("piston-thread-stripping", "piston-bending"), 0.7),
    # The closures' threads are larger, and the rod withdraws as far as the internal stop.
    **dict.fromkeys(("thread-root-wall", "thread-root-strength", "separator-clearance"), 0.6),
    "closure-thread-stripping": 0.8,
    # These were not checked, or only recommended.
    **dict.fromkeys(
        ("spring-buckling", "rod-shoulder-bearing", "piston-hub-bearing", "joints-at-torque"), 0.0
    ),
    # These two are excused where they are worked out, since that takes more than a share.
    **dict.fromkeys(("overall-length", "shim-deflection"), 1.0),
}
"""The checks that have become stricter since older as-built files were written.

Each has the share of its limit that such an absorber still meets if it passed then. Within that share, a
failure is a risk, and does not rule the absorber out.
"""
