"""Where the rear stop is: as stated, unless the motion shows otherwise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from recoillab._base.format import listed
from recoillab._burst.result import Characterisation
from recoillab._burst.wording import WRONG_STROKE
from recoillab._study.cross_check import sound
from recoillab._study.result import DamperRecord

_DEEPEST_DENT = 0.25  # of the stroke: further than a rubber stop gives
_OUT_OF_REACH = 2  # times the furthest travel: where a stop that was never met is put


class Stop(NamedTuple):
    mm: float
    doubt: str | None = None


def _found(a: Characterisation) -> float | None:
    return a["absorber"]["rear_stop_mm"] if a["absorber"] else None


def _passes_freely(a: Characterisation, stated: float) -> bool:
    """A trusted model would have met a stop that was there. Without one, only a great excess tells."""
    if _found(a):
        return False
    return a["max_travel_mm"] > stated * (1 + (WRONG_STROKE if a["load_trusted"] else _DEEPEST_DENT))


def rear_stop(dampers: list[DamperRecord], stated: float) -> Stop:
    """The stop belongs to the mount, so what one burst shows of it holds for all."""
    bursts = [(b["name"], a) for d in dampers for b, a in sound(d) if a["shots"]]
    remedy = "Check the stroke and the scale."
    found = {name: place for name, a in bursts if (place := _found(a))}
    if abs((place := float(np.median([*found.values()] or stated))) - stated) > WRONG_STROKE * stated:
        return Stop(
            place,
            f"The motion contradicts the stroke of {stated:g} mm: the rear stop is met at {place:.3g} mm in "
            f"{listed(list(found), 3)}, and contacts are judged by that. {remedy}",
        )
    if free := {name: a["max_travel_mm"] for name, a in bursts if _passes_freely(a, stated)}:
        furthest = max(free.values())
        finding = (
            f"The motion contradicts the stroke of {stated:g} mm: the mount travels {furthest:.3g} mm in "
            f"{listed(list(free), 3)} with no sign of a stop"
        )
        if found:
            return Stop(stated, f"{finding}, though it meets one in {listed(list(found), 3)}. {remedy}")
        return Stop(_OUT_OF_REACH * furthest, f"{finding}, so no rear contact is counted. {remedy}")
    return Stop(stated)
