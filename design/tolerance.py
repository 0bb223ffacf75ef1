"""How machining tolerances and temperature scatter the damping. The gap enters cubed."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from design import hydraulics
from design.absorber import LAND_CLEARANCE, Absorber
from design.numerics import MM
from design.requirements import Requirements

LENGTH_TOLERANCE = 0.05 * MM
SEAT_TOLERANCE = 0.01 * MM
SHIM_TOLERANCE = 0.02
VISCOSITY_TOLERANCE = 0.05
_SAMPLES = 600


@dataclass(frozen=True)
class Band:
    """95% ranges of the compression damping."""

    as_made: tuple[float, float]
    """At the rated temperature."""
    in_service: tuple[float, float]
    """With the oil anywhere between its coldest and its hottest."""
    tolerance_needed: float
    """On the bore and the piston's diameter, each plus or minus, for the gap alone to stay within the aim."""


def damping_band(a: Absorber, r: Requirements, hottest: float, tolerance: float, aim: float) -> Band:
    """Seeded Monte Carlo.

    Each tolerance is three standard deviations of a normal distribution cut off there.
    """
    rng, made, served = np.random.default_rng(0), [], []
    for errors in np.clip(rng.normal(0, 1 / 3, (_SAMPLES, 6)), -1, 1):
        bore, diameter, length, shim, seat, oil = errors.tolist()
        valve = a.valve and replace(
            a.valve,
            shims=tuple(h * (1 + SHIM_TOLERANCE * shim) for h in a.valve.shims),
            seat_height=max(a.valve.seat_height + SEAT_TOLERANCE * seat, 1e-7),
        )
        piston = min(a.piston_diameter + tolerance * diameter, a.bore + tolerance * bore - 0.1 * a.gap)
        sample = replace(
            a,
            bore=a.bore + tolerance * bore,
            piston_diameter=piston,
            stick_length=a.stick_length + LENGTH_TOLERANCE * length,
            valve=valve,
        )
        conditions = replace(
            r,
            oil=replace(r.oil, viscosity=r.oil.viscosity * (1 + VISCOSITY_TOLERANCE * oil)),
            eccentricity=min(r.eccentricity + rng.random() * LAND_CLEARANCE / sample.gap, 1),
        )
        made.append(hydraulics.compression_damping(sample, conditions, r.rated_temperature))
        served.append(hydraulics.compression_damping(sample, conditions, rng.uniform(r.cold, hottest)))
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
