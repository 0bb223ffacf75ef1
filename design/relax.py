"""When no design meets the requirements: the smallest changes that would admit one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from design._constraints.catalogue import CHECKS, Cause
from design.numerics import DesignError, significant
from design.requirements import Requirements
from design.sizing import Design

# Tuning values.
# Solves, which bound the time that the search takes: with one condition, and with a service range.
_MOST_TRIALS, _QUICK_TRIALS = (70, 14), (8, 4)
_TRIAL_SIZES = (0.4, 1.1, 2.3)  # logarithms of the factors that are tried: about 1.5, 3 and 10
_BISECTIONS, _QUICK_BISECTIONS = 6, 2  # six narrow a factor of 1.5 to within 1%
_MOST_REMEDIES = 3  # more would not be read

# The changes to try, in order. 1 raises a quantity and -1 lowers it.
_ENVELOPE_CHANGES = ({"length": 1}, {"outer_diameter": 1}, {"length": 1, "outer_diameter": 1})
_CHANGES_BY_CAUSE = {
    Cause.WEIGHT: [{"preload": 1}, {"preload": 1, "damping": 1, "extension_damping": 1}],
    Cause.TRAVEL: [{"damping": 1, "extension_damping": 1}, {"stroke": 1, "length": 1}],
    Cause.EXTENSION_DAMPING: [{"extension_damping": -1}, {"extension_damping": 1}],
    Cause.COMPRESSION_DAMPING: [{"viscosity": 1}, {"viscosity": -1}],
    Cause.TURBULENCE: [{"viscosity": 1}, {"rounds": -1}],
    Cause.RETURN_IMPACT: [{"landing_speed": 1}],
    Cause.SHEAR_RATE: [{"viscosity": 1}],
    Cause.HEAT: [{"rounds": -1}, {"damping": -1, "extension_damping": -1}],
    Cause.SURGE: [{"frequency": -1}],
    Cause.SPRING: [{"stiffness": -1}, {"stiffness": 1}, {"preload": -1}],
}
_DEMANDS = ("stroke", "peak_force", "damping", "extension_damping", "stiffness", "preload", "rounds")
_LAST_RESORTS = (
    {"stroke": -1},
    {"peak_force": -1},
    {"length": 1, "outer_diameter": 1} | dict.fromkeys(_DEMANDS, -1),
)


@dataclass(frozen=True)
class Relaxation:
    """New values by name, which were solved and found feasible. None frees a fixed dimension."""

    changes: dict[str, float | None]
    size: float
    """The logarithm of the factor by which they changed."""


def _value(r: Requirements, name: str) -> float | None:
    nested = {"viscosity": r.oil.viscosity, "rounds": r.duty.rounds, "frequency": r.duty.frequency}
    return nested[name] if name in nested else getattr(r, name)


def _changed(r: Requirements, changes: dict[str, float | None]) -> Requirements:
    for name, value in changes.items():
        if value is None:
            r = replace(r, fixed={})
        elif name == "viscosity":  # an oil that is named is not chosen, and is judged on nominal values
            r = replace(r, oil=r.oil.of_grade(value), oil_grades=(), must_clear_band=False)
        elif name == "rounds":
            r = replace(r, duty=replace(r.duty, rounds=max(int(value), 1)))
        elif name == "frequency":
            r = replace(r, duty=replace(r.duty, frequency=value))
        else:
            r = replace(r, **{name: value})  # type: ignore[arg-type]
    return r


def _directions(design: Design) -> Iterator[dict[str, int]]:
    """Which quantities to move, and which way: the envelope, and those that bear on what failed.

    The envelope comes first, unless the mount's motion fails, which more room seldom mends.
    """
    causes = [CHECKS[c.id].cause for c in design.checks if c.rules_out and c.id in CHECKS]
    of_motion = any(found & (Cause.TRAVEL | Cause.WEIGHT) for found in causes)
    yield from () if of_motion else _ENVELOPE_CHANGES
    for cause, directions in _CHANGES_BY_CAUSE.items():
        if any(cause in found for found in causes):
            yield from directions
    yield from _ENVELOPE_CHANGES if of_motion else ()
    yield from _LAST_RESORTS


def relaxations(
    design: Design, solve: Callable[[Requirements], Design], *, quick: bool = False
) -> list[Relaxation]:
    """Up to three changes that admit a design, smallest first. Each was solved and found feasible.

    Along each direction the change is bracketed and then bisected, in the logarithm of its factor. `quick` is
    for a slow `solve`: it stops at the first change that works, and bisects less. A service range
    makes any search quick.
    """
    r, found = design.requirements, []
    ranged = len(r.service_range.conditions) > 1
    trials, quick = (_QUICK_TRIALS if quick else _MOST_TRIALS)[ranged], quick or ranged

    def works(changes: dict[str, float | None]) -> bool:
        nonlocal trials
        trials -= 1
        try:
            return trials >= 0 and solve(_changed(r, changes)).feasible
        except DesignError:
            return False

    def moved(direction: dict[str, int], size: float) -> dict[str, float | None]:
        values = {name: _value(r, name) for name in direction}
        new = {name: significant(v * math.exp(size * direction[name]), 3) for name, v in values.items() if v}
        return {name: max(int(v), 1) if name == "rounds" else v for name, v in new.items()}

    if r.fixed and r.stiffness and works({"fixed": None}):
        found.append(Relaxation({"fixed": None}, 0.0))
    for direction in _directions(design):
        if (
            trials <= 0
            or not moved(direction, 1)
            or len(found) == (1 if quick else _MOST_REMEDIES)
            or (found and len(direction) > 2)
        ):
            continue
        sizes = _TRIAL_SIZES[:-1] if quick else _TRIAL_SIZES
        low, high = 0.0, next((size for size in sizes if works(moved(direction, size))), None)
        if high is None:
            continue
        for _ in range(_QUICK_BISECTIONS if quick else _BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if works(moved(direction, middle)) else (middle, high)
        found.append(Relaxation(moved(direction, high), high))
    return sorted(found, key=lambda relaxation: relaxation.size * len(relaxation.changes))
