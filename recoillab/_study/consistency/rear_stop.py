"""Where the rear stop is: as stated, unless the motion shows otherwise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from _diagnostics import Diagnostic
from recoillab._burst.detection.stop_evidence import WRONG_STROKE
from recoillab._burst.result import is_free_of_stops, stop_met, travel_of
from recoillab._study.consistency.cross_check import passes_freely, usable_bursts
from recoillab._study.result import DamperRecord

_OUT_OF_REACH = 2  # times the furthest travel: where a stop that was never met is put


class Stop(NamedTuple):
    mm: float
    doubt: Diagnostic | None = None


def has_stops(damper: DamperRecord, dampers: list[DamperRecord]) -> bool:
    """False if its own bursts show none; or, where they cannot tell, if the other dampers' do."""
    for some in ([damper], dampers):
        analyses = [a for d in some for _, a in usable_bursts(d)]
        if any(a["has_front_stop"] or a["has_rear_stop"] for a in analyses):
            return True
        if any(map(is_free_of_stops, analyses)):
            return False
    return True


def rear_stop(dampers: list[DamperRecord], stated: float) -> Stop:
    """The stop belongs to the mount, so what one burst shows of it holds for all."""
    bursts = [(b["name"], a) for d in dampers for b, a in usable_bursts(d) if a["shots"]]
    found = {name: place for name, a in bursts if (place := stop_met(a))}
    if abs((place := float(np.median([*found.values()] or stated))) - stated) > WRONG_STROKE * stated:
        return Stop(
            place,
            Diagnostic.critical(
                "stop-contradicts-stroke",
                "The motion contradicts the stroke of {stated:g} mm: the rear stop is met at {place:.3g} "
                "mm in {bursts:listed3}, and contacts are judged by that. Check the stroke and the scale.",
                stated=stated,
                place=place,
                bursts=list(found),
            ),
        )
    free = {
        b["name"]: travel_of(a)
        for d in dampers
        for b, a in usable_bursts(d)
        if a["shots"] and passes_freely(a, stated) and has_stops(d, dampers)
    }
    if not found and free:
        return Stop(
            _OUT_OF_REACH * (furthest := max(free.values())),
            (
                Diagnostic.critical(
                    "travel-contradicts-stroke",
                    "The motion contradicts the stroke of {stated:g} mm: the mount travels up to "
                    "{furthest:.3g} mm in {bursts:listed3} with no sign of a stop, so no rear contact is "
                    "counted. Check the stroke and the scale.",
                    stated=stated,
                    furthest=furthest,
                    bursts=list(free),
                )
            ),
        )
    return Stop(stated)
