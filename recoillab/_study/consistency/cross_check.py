"""One gun gives one rate and one impulse, whatever the damper. So each burst is a check on the others.

A capture rate that is stated k times too high multiplies both by k. A wrong scale or mass moves the impulse
alone, and a miscount moves the two in opposite ways.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from _diagnostics import Diagnostic
from _diagnostics.formats import figure
from recoillab._base.arrays import Array
from recoillab._burst.detection.stop_evidence import WRONG_STROKE
from recoillab._burst.result import Characterisation, is_free_of_stops, stop_met, travel_of
from recoillab._study.result import BurstRecord, DamperRecord

_BETWEEN_BURSTS = 0.08  # of either figure: what ammunition, temperature, the mount and the set-up may add
_DEEPEST_DENT = 0.25  # of the stroke: further than a rubber stop gives
_ALIKE_FACTORS = 0.5  # of the rate's error, within which the impulse's counts as the same error


@dataclass(frozen=True)
class Reading:
    value: float
    reach: float
    """Relative, at 95%: from the fit, and from the scatter of so few rounds."""

    @classmethod
    def of(cls, each: Array, interval: list[float] | None) -> Reading:
        mean, (low, high) = float(np.mean(each)), interval or (0, 0)
        return cls(mean, math.hypot((high - low) / 2, 2 * np.std(each) / math.sqrt(len(each))) / mean)


def usual_impulse(a: Characterisation) -> Reading | None:
    """Of a burst's rounds that are not weak."""
    rounds = [impulse for shot in a["shots"] if (impulse := shot["impulse_ns"]) and not shot["weak"]]
    return Reading.of(np.array(rounds), a["impulse_ns_ci95"]) if a["load_trusted"] and rounds else None


def passes_freely(a: Characterisation, stop_mm: float) -> bool:
    """The motion shows whether a stop was met at the stated stroke. Elsewhere, only a great excess tells."""
    if stop_met(a) or a["base_slide_mm"] or is_free_of_stops(a):
        return False
    shown = a["has_rear_stop"] is False or (a["load_trusted"] and a["load_source"] == "model")
    return travel_of(a) > stop_mm * (1 + (WRONG_STROKE if shown else _DEEPEST_DENT))


def _rate(a: Characterisation) -> Reading | None:
    return Reading.of(np.array([a["rate_rpm"]]), a["rate_rpm_ci95"]) if a["rate_rpm"] else None


@dataclass(frozen=True)
class _Entry:
    damper: str
    record: BurstRecord
    analysis: Characterisation

    @property
    def measured(self) -> bool:
        return self.analysis["load_source"] == "sensors"

    @property
    def name(self) -> str:
        return f"{self.record['name']} ({self.damper})"


@dataclass(frozen=True)
class _Vote:
    entries: list[_Entry]
    values: Array
    agreed: Array
    """For each, whether it agrees with every burst that has the most support."""

    @classmethod
    def on(
        cls,
        entries: list[_Entry],
        read: Callable[[Characterisation], Reading | None],
        vouched: Callable[[_Entry], bool],
    ) -> _Vote:
        """Support is counted in a burst that something else vouches for, then in dampers, then in bursts.

        Dampers come before bursts because one mistake is often made in all of a damper's clips. A burst whose
        count is in doubt is judged, but has a say only in a tie.
        """
        known = [(entry, reading) for entry in entries if (reading := read(entry.analysis))]
        entries = [entry for entry, _ in known]
        values, reaches = np.reshape([(one.value, one.reach) for _, one in known], (-1, 2)).T
        dampers = np.unique([entry.damper for entry in entries], return_inverse=True)[1]
        sure = np.array([not entry.analysis["shot_count_doubtful"] for entry in entries], bool)
        proven = sure & np.array([vouched(entry) for entry in entries], bool)

        def near(i: int) -> Array:
            return np.abs(np.log(values / values[i])) <= _BETWEEN_BURSTS + np.hypot(reaches, reaches[i])

        def support(i: int) -> tuple[int, ...]:
            with_it = near(i) & sure
            return (
                bool(proven[with_it].any()),
                len(set(dampers[with_it].tolist())),
                int(with_it.sum()),
                int(near(i).sum()),
            )

        supports = {int(i): support(int(i)) for i in np.flatnonzero(sure)}
        agreed, most = np.ones(len(entries), bool), max(supports.values(), default=None)
        for i, own in supports.items():
            agreed &= near(i) if own == most else True
        return cls(entries, values, agreed)

    def dissenters(self) -> Iterator[tuple[_Entry, float, float]]:
        """Each with its own figure, and the others': the agreed one, or else the furthest."""
        for i in np.flatnonzero(~self.agreed):
            furthest = self.values[np.argmax(np.abs(np.log(self.values / self.values[i])))]
            theirs = np.median(self.values[self.agreed]) if self.agreed.any() else furthest
            yield self.entries[i], float(self.values[i]), float(theirs)


def _cause_of_rate(entry: _Entry, factor: float, others: list[_Entry], settled: bool) -> str:
    own, fps = usual_impulse(entry.analysis), entry.record["fps"]
    theirs = [one.value for other in others if (one := usual_impulse(other.analysis))]
    moved = math.log(own.value / np.median(theirs)) / math.log(factor) if own and theirs else None
    if entry.analysis["shot_count_doubtful"] or (moved is not None and abs(moved + 1) < _ALIKE_FACTORS):
        return "The likely cause is a miscount of its rounds or a wrong capture rate: give the rounds fired"
    if moved is not None and abs(moved) < _ALIKE_FACTORS:
        return "Its impulse agrees, so check both its capture rate and its scale, and the gun's setting"
    if not settled:
        return "The likely cause is a wrong capture rate in one of them"
    if not fps:
        return "The likely cause is a wrong capture rate, or a wrong unit of time in its trace"
    return (
        f"The likely cause is a wrong capture rate: it was taken as {fps:.5g} fps, and about "
        f"{figure(float(f'{fps / factor:.2g}'), 2)} would agree"
    )


def _cause_of_impulse(entry: _Entry, factor: float, settled: bool) -> str:
    causes = "scale or moving mass" if entry.analysis["rate_rpm"] else "scale, capture rate or moving mass"
    size = f", by a factor of {factor:.2f}" if settled else " in one of them"
    return f"The likely cause is a wrong {causes}{size}; or else other ammunition"


def _exclude(entry: _Entry, code: str, finding: str, settled: bool, cause: str) -> None:
    whom = "for the rest" if settled else "for another burst, and nothing shows which is right"
    entry.record["set_aside"] = Diagnostic.critical(
        code,
        "{burst} is set aside: {finding} {whom}. {cause}.",
        burst=entry.name,
        finding=finding,
        whom=whom,
        cause=cause,
    )
    entry.record["load_confirmed"] = False


def _past_the_stop(entries: list[_Entry]) -> None:
    """This finds a wrong scale even where the load is unknown."""
    if places := [place for entry in entries if (place := stop_met(entry.analysis))]:
        for entry in entries:
            if passes_freely(entry.analysis, place := max(places)):
                travel = travel_of(entry.analysis)
                finding = f"it travels {travel:.3g} mm with no sign of the rear stop, which is at {place:.3g}"
                _exclude(entry, "excluded-for-travel", finding, True, "The likely cause is a wrong scale")


def cross_check(dampers: list[DamperRecord], stroke_mm: float) -> None:
    """Sets each burst's `set_aside` and `load_confirmed`.

    A damper's own bursts cannot confirm its load: a fault in its model would be in them all.
    """
    entries = [_Entry(d["name"], b, a) for d in dampers for b in d["bursts"] if (a := b["analysis"])]
    rates = _Vote.on(entries, _rate, lambda entry: entry.record["rate_from_camera"] or entry.measured)
    settled = bool(rates.agreed.any())
    for entry, own, theirs in rates.dissenters():
        others = [e for e, agreed in zip(rates.entries, rates.agreed, strict=True) if agreed]
        cause = _cause_of_rate(entry, own / theirs, others, settled)
        _exclude(
            entry, "excluded-for-rate", f"it fires at {own:.0f} rpm, against {theirs:.0f}", settled, cause
        )

    def meets_the_stop(entry: _Entry) -> bool:
        """Where the stroke says it is, which proves the scale. A load cell needs no such proof."""
        return entry.measured or abs((stop_met(entry.analysis) or 0) - stroke_mm) < WRONG_STROKE * stroke_mm

    impulses = _Vote.on([e for e in entries if not e.record["set_aside"]], usual_impulse, meets_the_stop)
    settled = bool(impulses.agreed.any())
    for entry, own, theirs in impulses.dissenters():
        finding = f"its rounds are of {figure(own)} N s, against {figure(theirs)}"
        _exclude(
            entry, "excluded-for-impulse", finding, settled, _cause_of_impulse(entry, own / theirs, settled)
        )
    _past_the_stop([entry for entry in entries if not entry.record["set_aside"]])
    agreeing = [entry for entry in impulses.entries if not entry.record["set_aside"]]
    if len({entry.damper for entry in agreeing}) > 1:
        for entry in agreeing:
            entry.record["load_confirmed"] = True


def usable_bursts(damper: DamperRecord) -> list[tuple[BurstRecord, Characterisation]]:
    """Its bursts that were analysed and not set aside."""
    return [(b, a) for b in damper["bursts"] if (a := b["analysis"]) and not b["set_aside"]]
