"""What to fit, what that gains, and what to test first."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from _diagnostics.formats import figure, listed, span
from recoillab._design.result import DesignResult
from recoillab._study.comparison.performance import (
    InService,
    Performance,
    clears_stops_better,
    transmits_less,
    travels_less,
)
from recoillab._study.comparison.ranking import FiredDamper, alike
from recoillab._study.result import Recommendation

_WORTH_A_CHANGE = 0.10  # of the force
Served = Mapping[str, InService]
"""By the name of each fired damper that could be simulated over the service range."""


class UnfiredDamper(NamedTuple):
    """A damper that has not been fired: from a catalogue, or designed."""

    name: str
    performance: Performance
    design: DesignResult | None = None
    in_service: InService | None = None
    within_ratings: bool = True

    @property
    def fails_in_service(self) -> bool:
        return bool(self.in_service and self.in_service.strikes_rear)

    @property
    def force(self) -> float:
        assert self.performance.force
        return self.performance.force.value

    @property
    def title(self) -> str:
        if not (d := self.design):
            return self.name
        other = f", for a stroke of {d['stroke_mm']:g} mm" * (
            not math.isclose(d["stroke_mm"], self.performance.stroke)
        )
        return f"the absorber {self.name} ({d['outer_diameter_mm']:g} × {d['length_mm']:g} mm{other})"

    @property
    def is_safe(self) -> bool:
        """A design must hold cold and hot as well."""
        struck = self.design and self.design["response"] and self.design["response"]["hit_rear_stop"]
        clear = self.performance.rear and not self.performance.rear.possible and not struck
        return bool(clear and self.within_ratings)


def _displaces(new: UnfiredDamper, old: FiredDamper, served: Served) -> bool:
    if not new.is_safe:
        return False
    if new.in_service and old.name in served and new.fails_in_service != served[old.name].strikes_rear:
        return not new.fails_in_service
    if not (theirs := old.comparable_with_simulated):
        return bool(old.measured and clears_stops_better(new.performance, old.measured))
    assert theirs.force
    worth_it = (
        transmits_less(new.performance, theirs) and new.force < (1 - _WORTH_A_CHANGE) * theirs.force.value
    )
    if theirs.rear and theirs.rear.possible:
        return clears_stops_better(new.performance, theirs) or worth_it
    return worth_it or (
        clears_stops_better(new.performance, theirs) and not transmits_less(theirs, new.performance)
    )


def _chosen(unfired: list[UnfiredDamper], best: list[FiredDamper], served: Served) -> UnfiredDamper | None:
    """The gentlest of those that beat every best damper; but nothing is built that can be bought as good.

    One that clears the rear stop over the whole service range comes before one that does not.
    """
    able = sorted((c for c in unfired if all(_displaces(c, d, served) for d in best)), key=lambda c: c.force)
    able = [c for c in able if not c.fails_in_service] or able
    bought = (c for c in able if not c.design and not transmits_less(able[0].performance, c.performance))
    return next(bought, able[0] if able else None)


def _gain(result: Recommendation, ours: Performance | None, theirs: Performance | None, other: str) -> str:
    """Adds the figures to `result`, and words them."""
    gains = []
    if ours and theirs and clears_stops_better(ours, theirs):
        stop = "rear" if theirs.rear and theirs.rear.possible else "front"
        gains.append(f"stays off the {stop} stop" if theirs.has_stops else "stays within the travel allowed")
    if ours and theirs and (a := ours.force) and (b := theirs.force) and a.is_bounded and b.is_bounded:
        stops = zip(ours.with_other_stops or (), theirs.with_other_stops or (), strict=False)
        ends = [100 * (1 - x / max(y, 1e-9)) for x, y in ((a.high, b.low), (a.low, b.high), *stops)]
        gain, low, high = 100 * (1 - a.value / b.value), min(ends), max(ends)
        result["gain_percent"], result["gain_percent_range"] = gain, [low, high]
        passes = f"passes {figure(a.value)} N to the structure against {figure(b.value)}"
        gains.append(f"{passes}, which is {gain:.0f}% less ({low:.0f} to {high:.0f}%)" if low > 0 else passes)
    if ours and theirs and travels_less(ours, theirs) and not transmits_less(ours, theirs):
        gains.append(f"travels {figure(ours.travel.value)} mm against {figure(theirs.travel.value)}")
    return f"Beside {other}, it {' and '.join(gains)}." if gains else ""


def _rig_test(design: DesignResult) -> str:
    test = max(design["rig_plan"], key=lambda t: (t["speed_m_s"], -t["temperature_c"]))
    return (
        f"one prototype on a rig, at {test['speed_m_s']:g} m/s and {test['temperature_c']:g} °C, where the "
        f"model gives {span(test['compression_band_n'])} N. The model is unvalidated until then, and "
        f"{design['band']['unknowns'][0]['description']} matters most"
    )


def _oil_range(design: DesignResult) -> str:
    return (
        f"{design['damping']['cold']['temperature_c']:.0f} to "
        f"{design['damping']['hot']['temperature_c']:.0f} °C"
    )


def _in_service(outcomes: Mapping[str, InService | None]) -> str:
    """How each named absorber fares over the service range."""
    words = [
        f"{name} {'strikes the rear stop and ' * one.strikes_rear}transmits up to {figure(one.force)} N"
        for name, one in outcomes.items()
        if one
    ]
    return f"Simulated over the service range of impulse, rate and elevation, {'; '.join(words)}." * bool(
        words
    )


def _about_design(design: DesignResult) -> list[str]:
    """Its force cold and hot, its limits, its first risk, and every check that it fails."""
    assert design["response"]
    failed = [check["name"] for check in design["advisories"] if not check["passed"]]
    force = figure(design["response"]["peak_transmitted_force_n"])
    return [
        f"With its oil at {_oil_range(design)} it transmits up to {force} N. "
        f"{design['operating_limits']['text']}",
        *design["risks"][:1],
        f"It fails {len(failed)} recommended check{'s' * (len(failed) > 1)}: {'; '.join(failed)}."
        * bool(failed),
    ]


def _change(result: Recommendation, new: UnfiredDamper, best: list[FiredDamper], served: Served) -> list[str]:
    result["action"], result["names"] = "build" if new.design else "buy", [new.name]
    old = min(best, key=lambda d: s.force.value if (s := d.comparable_with_simulated) and s.force else 0)
    mild = " in conditions like the test's" * (old.name in served and served[old.name].strikes_rear)
    meanwhile = f" Until it is proven, use {old.name}{mild}." * (not old.strikes_rear)
    # A force that was met under other rounds is no measure of the gain.
    theirs = old.comparable_with_simulated or (old.measured and replace(old.measured, force=None))
    gain = _gain(result, new.performance, theirs, old.name)
    if gain and theirs and theirs.force and not old.replayed:
        gain += f" Its force is simulated, and that of {old.name} is measured."
    ranged = _in_service(
        {"the new design" if new.design else new.name: new.in_service, old.name: served.get(old.name)}
    )
    lines = [f"Recommendation: {result['action']} {new.title}.{meanwhile}", f"{gain} {ranged}".strip()]
    if (design := new.design) and design["response"]:
        lines += _about_design(design)
        result["test_first"] = _rig_test(design)
    else:
        result["test_first"] = f"film a burst with {new.name}, since its figures are not from this mount"
    return lines


def _next_burst(best: list[FiredDamper]) -> str:
    names = listed([d.name for d in best], 3)
    if cut := [d.name for d in best if d.record["force_source"] == "sensors" and not d.record["impulse_ns"]]:
        return f"record {listed(cut, 3)} again until the mount is at rest, since the impulse is not known"
    if brief := [d.name for d in best if d.measured and d.measured.force and not d.measured.force.is_bounded]:
        return f"record {listed(brief, 3)} again with a faster logger, since its force is a lower bound"
    if unknown := [d.name for d in best if not (d.replayed or d.record["impulse_ns"])]:
        return f"{listed(unknown, 3)} on a rig, since without a rig log the load is unknown"
    if any(d.performance and d.performance.rear and d.performance.rear.possible for d in best):
        return f"a long burst with {names} when hot, since the rear stop is within reach"
    if any(not d.record["rate_rpm"] for d in best):
        return f"a whole burst with {names}, since single rounds do not show whether it recovers in time"
    if any(len(d.record["bursts"]) == 1 for d in best):
        return f"repeat the burst with {names}, at the coldest and the hottest of its service"
    return f"{names} at the coldest and the hottest of its service, which the bursts may not have covered"


def _reservation(rival: UnfiredDamper) -> str:
    if not rival.within_ratings:
        return ", and is outside its ratings"
    return ", and may strike the rear stop" * (not rival.is_safe or rival.fails_in_service)


def _keep(
    result: Recommendation,
    ranked: list[FiredDamper],
    best: list[FiredDamper],
    unfired: list[UnfiredDamper],
) -> list[str]:
    result["test_first"], leaders = _next_burst(best), {d.name for d in best}
    lesser = [d for d in ranked if d.name not in leaders]
    best = [
        d for d in best if d.comparable_with_simulated
    ] or best  # a tie for want of a figure is no reason to choose one
    result["action"], result["names"] = "keep", [d.name for d in best]
    names = listed(result["names"], 3, "or")
    lines = [f"Recommendation: keep {names}{', whichever is cheaper or at hand' * (len(best) > 1)}."]
    if lesser:
        lines.append(_gain(result, *alike(best[0], lesser[0]), lesser[0].name))
    if not unfired:
        lines.append("Only the dampers that were fired are compared: the study has no design to build yet.")
    elif all(d.comparable_with_simulated for d in best):
        rival = min(unfired, key=lambda c: (not c.is_safe, c.force))
        lines.append(
            f"Nothing unfired is clearly better: {rival.title} would pass "
            f"{span(rival.performance.force_range)} N{_reservation(rival)}."
        )
    else:
        lines.append(
            "Without a trusted load of its own, its force cannot be set beside an unfired absorber's."
        )
    return [lines[0], " ".join(filter(None, lines[1:]))]


def recommend(
    ranked: list[FiredDamper],
    unranked: list[str],
    unfired: list[UnfiredDamper],
    stroke_in_doubt: bool,
    served: Served | None = None,
) -> Recommendation:
    result: Recommendation = {
        "action": "none",
        "names": [],
        "gain_percent": None,
        "gain_percent_range": None,
        "test_first": "",
        "text": [],
    }
    best, served = [d for d in ranked if d.record["rank"] == 1 and d.performance], served or {}
    if stroke_in_doubt:
        lines = ["Recommendation: fit and build nothing yet, since every margin rests on the stroke."]
        result["test_first"] = "measure the stroke and the scale's length again"
    elif not best:
        lines = ["Recommendation: fit and build nothing yet, since no damper's motion is known."]
        result["test_first"] = "measure a burst whose capture rate and scale are sure"
    elif new := _chosen(unfired, best, served):
        lines = _change(result, new, best, served)
    elif all(d.strikes_rear for d in best):
        goal = (
            "clears the rear stop"
            if all(d.performance and d.performance.has_stops for d in best)
            else "stays within the stroke"
        )
        lines = [f"Recommendation: fit none of these, since nothing here {goal}."]
        result["test_first"] = "a firmer damper or a longer stroke, or design an absorber with more room"
    else:
        lines = _keep(result, ranked, [d for d in best if not d.strikes_rear], unfired)
        lines.append(_in_service({name: served.get(name) for name in result["names"]}))
        if unranked:
            result["test_first"] = f"measure {listed(unranked, 3)} again, to complete the ranking"
    result["text"] = [*filter(None, lines), f"Test first: {result['test_first']}."]
    return result
