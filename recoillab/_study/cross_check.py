"""One gun gives one load, whatever the damper. So each burst's impulse is a check on the others'."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recoillab._burst.result import Characterisation
from recoillab._study.result import (
    DamperRecord,
)

_BETWEEN_BURSTS = 0.08  # of the impulse: what ammunition, temperature and the scale's set-up may add
_MOST_NAMED = 3


@dataclass(frozen=True)
class _Impulse:
    mean: float
    reach: float
    """Relative, at 95%: from the fit, and from the scatter of so few rounds."""

    @classmethod
    def of(cls, analysis: Characterisation) -> _Impulse:
        rounds = [impulse for shot in analysis["shots"] if (impulse := shot["impulse_ns"])]
        low, high = analysis["impulse_ns_ci95"] or (0, 0)
        mean = float(np.mean(rounds))
        return cls(mean, math.hypot((high - low) / 2, 2 * np.std(rounds) / math.sqrt(len(rounds))) / mean)

    @classmethod
    def usual(cls, several: list[_Impulse]) -> _Impulse:
        return cls(*np.median([(one.mean, one.reach) for one in several], axis=0))

    def agrees(self, other: _Impulse) -> bool:
        return abs(math.log(self.mean / other.mean)) <= _BETWEEN_BURSTS + math.hypot(self.reach, other.reach)


def cross_check(dampers: list[DamperRecord]) -> Iterator[str]:
    """Sets each burst's `load_confirmed`, and says which are contradicted.

    Each other damper has one vote. With no other damper, the burst's own fellows vote, but cannot confirm it:
    a fault in the damper's model would be in them all.
    """
    trusted = {
        d["name"]: [(b, _Impulse.of(a)) for b in d["bursts"] if (a := b["analysis"]) and a["load_trusted"]]
        for d in dampers
    }
    usual = {name: _Impulse.usual([one for _, one in bursts]) for name, bursts in trusted.items() if bursts}
    for name, bursts in trusted.items():
        others = {other: impulse for other, impulse in usual.items() if other != name}
        for burst, impulse in bursts:
            voters = others or {b["name"]: one for b, one in bursts if b is not burst}
            against = {voter: other for voter, other in voters.items() if not impulse.agrees(other)}
            if 2 * len(against) > len(voters):
                burst["load_confirmed"] = False
                listed = ", ".join(
                    f"{other.mean:.3g} with {voter}" for voter, other in list(against.items())[:_MOST_NAMED]
                )
                yield (
                    f"{name}, {burst['name']}: its rounds are of {impulse.mean:.3g} N s, against {listed}. "
                    "One gun gives one load, so nothing is designed from this one. Check each burst's scale "
                    "and capture rate, and that the ammunition was the same."
                )
            elif others:
                burst["load_confirmed"] = True
