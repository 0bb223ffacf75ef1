"""Springs from stock wire for a rate, a preload and a bore."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from design.checks import SOLID_CLEARANCE, shortfall, spring_checks
from design.materials import Wire
from design.numerics import MM, DesignError, down, nearest, up
from design.requirements import Requirements
from design.spring import STOCK_WIRE, Spring, rate, rope_diameter

# Tuning values.
_THINNEST_BAR, _TIGHTEST_BAR = 10 * MM, 5  # bar is offered only where the bore holds this many diameters
_OUTER_SHARE = 0.95  # of the bore, which leaves room for the coils to widen when solid
_FEWEST_COILS, _FALLBACK_COILS = 2.9, 5  # the first rounds to three; the second is aimed at if no wire suits
_COIL_STEPS, _RATE_ERROR = (0.25, 0.05), 0.01  # quarter coils, unless they miss the rate by more than this


def with_preload(spring: Spring, preload: float, r: Requirements) -> Spring:
    """Cut the spring to give `preload`, unless the user has fixed its free length."""
    return replace(
        spring,
        free_length=r.fixed.get(
            "free_length", nearest(spring.installed_length + preload / spring.rate, 0.1 * MM)
        ),
    )


@lru_cache(maxsize=512)
def _coil_rates(material: Wire, outer: float, strands: int, only: float | None) -> dict[float, float]:
    """The rate of a single coil, for each wire that is made in the material and can be wound."""
    tightest = _TIGHTEST_BAR if material.least_diameter > _THINNEST_BAR and not only else 2
    return {
        d: rate(material.shear_modulus(d), d, outer - rope_diameter(d, strands), 1, strands)
        for d in ([only] if only else STOCK_WIRE)
        if material.least_diameter - 1e-9 <= d <= material.greatest_diameter + 1e-9
        and tightest * rope_diameter(d, strands) < outer
    }


def _wound(
    material: Wire, bore: float, stiffness: float, preload: float, r: Requirements
) -> Iterator[Spring]:
    """A spring for each stock wire that gives a sensible number of coils."""
    fixed = r.fixed
    outer, strands = (
        fixed.get("spring_outer_diameter", down(_OUTER_SHARE * bore, 0.1 * MM)),
        fixed.get("strands", 1),
    )
    exact = {
        d: k / stiffness for d, k in _coil_rates(material, outer, strands, fixed.get("wire_diameter")).items()
    }
    wires = list(exact)
    if "active_coils" in fixed:
        wires = sorted(wires, key=lambda d: abs(exact[d] / fixed["active_coils"] - 1))[:1]
    else:
        sensible = [d for d in wires if exact[d] >= _FEWEST_COILS and exact[d] * d < r.length]
        wires = sensible or sorted(wires, key=lambda d: abs(math.log(exact[d] / _FALLBACK_COILS)))[:1]
    for wire in wires:
        coils = nearest(exact[wire], _COIL_STEPS[0])
        if abs(coils / exact[wire] - 1) > _RATE_ERROR:
            coils = max(nearest(exact[wire], _COIL_STEPS[1]), _COIL_STEPS[1])
        spring = Spring(
            material=material,
            wire=wire,
            outer_diameter=outer,
            active_coils=fixed.get("active_coils", coils),
            free_length=0,
            installed_length=0,
            strands=strands,
        )
        installed = up(spring.solid_length + SOLID_CLEARANCE * r.stroke, 0.1 * MM)
        if "free_length" in fixed:
            installed = max(nearest(fixed["free_length"] - preload / spring.rate, 0.1 * MM), MM)
        peened = fixed.get("peened", (spring.fatigue_factor(r.stroke) or r.spring_factor) < r.spring_factor)
        yield with_preload(
            replace(spring, installed_length=fixed.get("installed_length", installed), peened=peened),
            preload,
            r,
        )


def spring_options(
    bore: float, stiffness: float, preload: float, room: float, r: Requirements
) -> list[tuple[Spring, bool]]:
    """The best spring in each material, best first, and whether it passes its checks and fits in `room`.

    Springs are ranked by their failed checks, a known fatigue strength, no need of peening, and then length.
    """

    def rank(spring: Spring) -> tuple[float, bool, bool, float]:
        fault = shortfall(spring_checks(spring, bore, r)) + max(spring.installed_length / room - 1, 0)
        return fault, not spring.material.steel, spring.peened, spring.installed_length

    best = []
    for material in r.wires:
        ranked = []
        for spring in sorted(
            _wound(material, bore, stiffness, preload, r), key=lambda s: (s.peened, s.installed_length)
        ):
            ranked.append((rank(spring), spring))
            if ranked[-1][0][0] == 0:  # none that follows can be better
                break
        if ranked:
            best.append(min(ranked, key=lambda pair: pair[0]))
    if not best:
        raise DesignError(
            "no-spring-fits",
            "no spring can be wound: the wire is too thick for the bore, or is not made in that material. "
            "Free the fixed spring dimensions or enlarge the envelope.",
        )
    return [(spring, score[0] == 0) for score, spring in sorted(best, key=lambda pair: pair[0])]
