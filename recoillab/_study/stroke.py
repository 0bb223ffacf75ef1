"""Where the rear stop is: as stated, unless the motion shows otherwise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from recoillab._base.format import listed
from recoillab._burst.result import stop_met
from recoillab._burst.wording import CHECK_THE_STROKE, WRONG_STROKE
from recoillab._study.cross_check import passes_freely, sound
from recoillab._study.result import DamperRecord

_OUT_OF_REACH = 2  # times the furthest travel: where a stop that was never met is put


class Stop(NamedTuple):
    mm: float
    doubt: str | None = None


def rear_stop(dampers: list[DamperRecord], stated: float) -> Stop:
    """The stop belongs to the mount, so what one burst shows of it holds for all."""
    bursts = [(b["name"], a) for d in dampers for b, a in sound(d) if a["shots"]]
    found = {name: place for name, a in bursts if (place := stop_met(a))}
    if abs((place := float(np.median([*found.values()] or stated))) - stated) > WRONG_STROKE * stated:
        return Stop(
            place,
            f"The motion contradicts the stroke of {stated:g} mm: the rear stop is met at {place:.3g} mm in "
            f"{listed(list(found), 3)}, and contacts are judged by that. {CHECK_THE_STROKE}",
        )
    if not found and (free := {name: a["max_travel_mm"] for name, a in bursts if passes_freely(a, stated)}):
        return Stop(
            _OUT_OF_REACH * (furthest := max(free.values())),
            (
                f"The motion contradicts the stroke of {stated:g} mm: the mount travels up to {furthest:.3g} "
                f"mm in {listed(list(free), 3)} with no sign of a stop, so no rear contact is counted. "
                f"{CHECK_THE_STROKE}"
            ),
        )
    return Stop(stated)
