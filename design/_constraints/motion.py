"""The checks on the mount's motion between its stops, over the service range."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from design._constraints.limits import Check, _least, _most
from design._uncertainty.parameters import REST_POSITION_TOLERANCE, Case
from design.absorber import Absorber, static_force
from design.numerics import MM
from design.requirements import Requirements
from design.service import Service

AT_REST_POSITION = 0.1 * MM
"""How near to its front stop the mount must end after a burst."""


def forward_travel(s: Service) -> float:
    """How far the mount deflects its front stop, on nominal values."""
    return max(-float(run.travel.min()) for run in s.responses.values())


def motion_checks(a: Absorber, r: Requirements, s: Service) -> Iterator[Check]:
    if not (r.mount and s.responses):
        return
    runs, targeted = s.responses.values(), r.damping is not None
    yield _most("rear-stop-travel", max(run.max_travel for run in runs), a.stroke, "mm")
    yield _most("front-stop-strikes", max(run.front_strikes for run in runs), 0, advisory=True)
    # With a target damping, the return follows from the user's own targets.
    impact = max(run.landing_speed or 0 for run in runs)
    yield _most("return-impact-speed", impact, r.landing_speed, "m/s", advisory=targeted)
    left = max(float(run.travel[-1]) - run.rest for run in runs)
    yield _most("return-to-rest", left, AT_REST_POSITION, "mm", advisory=targeted)
    yield _most("front-stop-deflection", forward_travel(s), a.front_stop_gap - REST_POSITION_TOLERANCE, "mm")
    if weight := r._greatest_weight:
        preload = static_force(a, replace(r, case=Case(spring=-1)), r.cold, 0)
        yield _least("preload-over-weight", r.mount.absorbers * preload, weight, "N")
