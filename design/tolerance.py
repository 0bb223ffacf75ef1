"""How machining tolerances and temperature scatter the damping. The gap enters cubed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from design import hydraulics
from design._uncertainty import parameters
from design.absorber import Absorber
from design.numerics import Array
from design.requirements import Requirements

LENGTH_TOLERANCE = parameters.LENGTH_TOLERANCE
SEAT_TOLERANCE = parameters.SEAT_TOLERANCE
SHIM_TOLERANCE = parameters.SHIM_TOLERANCE
VISCOSITY_TOLERANCE = parameters.VISCOSITY_TOLERANCE
_SAMPLES = 4000
_Varied = Callable[[float], tuple[Absorber, Requirements]]


@dataclass(frozen=True)
class Band:
    """95% ranges of the compression damping."""

    as_made: tuple[float, float]
    """At the rated temperature."""
    in_service: tuple[float, float]
    """With the oil anywhere between its coldest and its hottest."""
    tolerance_needed: float
    """On the bore and the piston's diameter, each plus or minus, for the gap alone to stay within the aim."""


def _errors(a: Absorber, r: Requirements, tolerance: float) -> list[_Varied]:
    """One function for each toleranced quantity, which varies it by a share of its tolerance from -1 to 1."""
    size = min(tolerance, 0.9 * a.gap)
    errors: list[_Varied] = [
        lambda e: (replace(a, bore=a.bore + size * e), r),
        lambda e: (replace(a, piston_diameter=a.piston_diameter + size * e), r),
        lambda e: (replace(a, stick_length=a.stick_length + LENGTH_TOLERANCE * e), r),
        lambda e: (
            a,
            replace(r, oil=replace(r.oil, viscosity=r.oil.viscosity * (1 + VISCOSITY_TOLERANCE * e))),
        ),
    ]
    if valve := a.valve:
        errors += [
            lambda e: (
                replace(
                    a, valve=replace(valve, shims=tuple(h * (1 + SHIM_TOLERANCE * e) for h in valve.shims))
                ),
                r,
            ),
            lambda e: (
                replace(
                    a, valve=replace(valve, seat_height=max(valve.seat_height + SEAT_TOLERANCE * e, 1e-7))
                ),
                r,
            ),
        ]
    if grooves := a.grooves:
        errors.append(lambda e: (replace(a, grooves=grooves.deepened(parameters.GROOVE_TOLERANCE * e)), r))
    return errors


def damping_band(a: Absorber, r: Requirements, hottest: float, tolerance: float, aim: float) -> Band:
    """The 95% ranges of the compression damping in N s/m, by a seeded Monte Carlo simulation.

    Each error's effect is worked out alone, and the effects are multiplied. Each tolerance is three standard
    deviations of a normal distribution, and draws beyond it count as at the limit. Eccentricity and oil
    temperature are uniform. `tolerance` is in m, and `aim` is a share of the damping c. The tolerance that
    meets the aim is 3 aim / (1.96 sqrt(2) |d ln(c) / d bore|).
    """
    rng, shares = np.random.default_rng(0), np.linspace(-1, 1, 5)
    nominal = hydraulics.compression_damping(a, r, r.rated_temperature)

    def effect(dampings: list[float], drawn: Array) -> Array:
        return np.asarray(np.interp(drawn, shares, dampings) / nominal)

    def rated(varied: _Varied) -> list[float]:
        return [hydraulics.compression_damping(*varied(e), r.rated_temperature) for e in shares.tolist()]

    made = np.full(_SAMPLES, nominal)
    for varied in _errors(a, r, tolerance):
        made *= effect(rated(varied), rng.normal(0, 1 / 3, _SAMPLES))
    off_centre = rated(
        lambda e: (a, replace(r, eccentricity=min(r.eccentricity + (e + 1) / 2 * a.clearance / a.gap, 1)))
    )
    made *= effect(off_centre, rng.uniform(-1, 1, _SAMPLES))
    warmed = [
        hydraulics.compression_damping(a, r, t) for t in np.linspace(r.cold, hottest, len(shares)).tolist()
    ]
    served = made * effect(warmed, rng.uniform(-1, 1, _SAMPLES))
    step = 0.05 * a.gap
    tight, loose = (
        hydraulics.damping(replace(a, bore=a.bore + s), r, r.rated_temperature) for s in (-step, step)
    )
    # Of whichever direction feels the gap more.
    sensitivity = float(np.log(np.divide(tight, loose)).max()) / (2 * step)
    (low, high), (coldest, hot) = (np.percentile(values, [2.5, 97.5]).tolist() for values in (made, served))
    return Band(
        (low, high), (coldest, hot), min(3 * aim / (1.96 * math.sqrt(2) * max(sensitivity, 1e-9)), a.gap)
    )
