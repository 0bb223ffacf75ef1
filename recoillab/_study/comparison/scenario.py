"""The comparison under the reference load: which burst is simulated, and each absorber's row in its table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path
from typing import Literal, cast

import numpy as np

from _diagnostics import Diagnostic
from _diagnostics.formats import figure, listed, span
from design import dynamics
from design.numerics import DesignError
from recoillab._absorber.service import ServiceLoad
from recoillab._base.errors import InputError
from recoillab._base.files import Record
from recoillab._base.schema import validate
from recoillab._design.findings.ratings import catalogue_duty, rated_entries
from recoillab._design.history import checked, to_mount
from recoillab._design.requirements import to_duty, to_service_range
from recoillab._design.result import CatalogueDuty, EntryRatings
from recoillab._design.spec import CatalogueEntry, Environment, Load, StatedLoad, given_keys
from recoillab._study.comparison.performance import Contact
from recoillab._study.comparison.replay import Replay, ReplayScenario, TestedMount
from recoillab._study.config.schema import Study
from recoillab._study.consistency.cross_check import usable_bursts, usual_impulse
from recoillab._study.handover.design_load import stated_over
from recoillab._study.handover.service_range import surroundings
from recoillab._study.result import DamperRecord, LikeWithLike, Replayed, ReplayedLoad

Kind = Literal["measured", "catalogue", "design"]
# Of a blow: a real stop stiffens as it is dented, and an assumed one may be half or twice as stiff.
_MEASURED_STOP, _ASSUMED_STOP = 0.2, 0.45
_LONE_ROUND_HZ = 0.1  # with no rate known, one round is fired
_OF_THE_BURST = {
    "impulse_ns",
    "strongest_impulse_ns",
    "history",
    "pulse_ms",
    "frequency_hz",
    "cycles",
    "moving_mass_kg",
    "absorbers",
}


def usual_gun(dampers: list[DamperRecord]) -> tuple[float, float]:
    """The median frequency and impulse of the bursts whose load is trusted; NaN where there is none."""
    trusted = [
        (a["frequency_hz"], one.value)
        for d in dampers
        for _, a in usable_bursts(d)
        if (one := usual_impulse(a))
    ]
    frequency, impulse = (
        float(np.median(known)) if (known := [pair[i] or 0 for pair in trusted if pair[i]]) else np.nan
        for i in (0, 1)
    )
    return frequency, impulse


def _stop_stiffnesses(dampers: list[DamperRecord]) -> list[float]:
    """As measured. The simulated mount has one for both stops, and a blow on the rear one is the harder."""
    fits = [a for d in dampers for _, a in usable_bursts(d)]
    rear = [term["stiffness_n_m"] for a in fits for term in a["model_terms"] if term["name"] == "rear stop"]
    return rear or [k for a in fits if a["absorber"] and (k := a["absorber"]["front_stop_stiffness_n_m"])]


def tested_mount(study: Study, dampers: list[DamperRecord]) -> TestedMount:
    stops = _stop_stiffnesses(dampers)
    return TestedMount(
        mass=study.mount.moving_mass_kg,
        absorbers=study.mount.absorbers,
        stop_stiffness=float(np.clip(np.median(stops), 1e4, 1e10))
        if stops
        else StatedLoad().stop_stiffness_n_m,
        blow_uncertainty=_MEASURED_STOP if stops else _ASSUMED_STOP,
    )


def _service_load(path: Path, study: Study, worst: Record, stop_stiffness: float) -> ServiceLoad:
    """The load and the range that the design is given, on the stops of the comparison."""
    data = stated_over(worst, study, path)
    data = data if "frequency_hz" in data else data | {"frequency_hz": _LONE_ROUND_HZ, "cycles": 1}
    load = checked(validate(Load, data | {"stop_stiffness_n_m": stop_stiffness}, path), path)
    mount, environment = to_mount(load), validate(Environment, surroundings(study), path)
    assert mount
    return ServiceLoad(mount, to_duty(load), to_service_range(load, environment))


def _range_in_words(service: ServiceLoad) -> str:
    mount, duty, (impulse, rate, elevation, weak) = (
        service.mount,
        service.duty,
        astuple(service.service_range),
    )
    words = [f"impulses of {span([factor * mount.strongest_impulse for factor in impulse])} N s"]
    if duty.rounds > 1:
        rates = span([60 * duty.frequency * factor for factor in rate])
        words.append(f"bursts of up to {duty.rounds} rounds at {rates} rounds/min")
    words.append(
        f"elevations of {elevation[0]:g} to {elevation[1]:g}°" if any(elevation) else "a level mount"
    )
    return listed(words + ["a weak round"] * (weak is not None), len(words) + 1)


def _in_words(contact: Contact | None) -> Literal["no", "may", "yes"]:
    return "yes" if contact and contact.sure else "may" if contact and contact.possible else "no"


@dataclass
class ReferenceComparison:
    scenario: ReplayScenario
    stated: bool
    """Whether the study's own [load] has changed the burst."""
    replays: dict[tuple[str, str], Replay] = field(default_factory=dict)
    catalogue_duty: CatalogueDuty | None = None
    ratings: list[EntryRatings] = field(default_factory=list)

    @classmethod
    def of(
        cls, path: Path, study: Study, dampers: list[DamperRecord], worst: Record, stop_mm: float
    ) -> ReferenceComparison:
        """The usual round at the usual rate, with the strongest first and last.

        `worst` is the design's load.
        """
        frequency, impulse = usual_gun(dampers)
        usual = {"frequency_hz": frequency, "impulse_ns": min(impulse, worst.get("strongest_impulse_ns", 0))}
        tested, given = tested_mount(study, dampers), given_keys(study.load)
        usual["stop_stiffness_n_m"] = tested.stop_stiffness
        data = stated_over(worst | {key: v for key, v in usual.items() if np.isfinite(v)}, study, path)
        load = checked(validate(Load, {"frequency_hz": _LONE_ROUND_HZ} | data, path), path)
        mount = to_mount(load)
        assert mount
        impulses = np.full(
            min(load.cycles, dynamics.MOST_ROUNDS) if "frequency_hz" in data else 1, mount.impulse
        )
        impulses[[0, -1]] = max(mount.strongest_impulse, mount.impulse)
        scenario = ReplayScenario(
            mount=replace(mount, others=()),
            stroke=study.mount.stroke_mm / 1e3,
            stop=stop_mm / 1e3,
            blow_uncertainty=_MEASURED_STOP if "stop_stiffness_n_m" in given else tested.blow_uncertainty,
            frequency=load.frequency_hz,
            impulses=impulses,
            service=_service_load(path, study, worst, mount.stop_stiffness),
        )
        return cls(scenario, bool(given.keys() & _OF_THE_BURST))

    def add(
        self, kind: Kind, name: str, replay: Callable[[ReplayScenario], Replay], notes: list[Diagnostic]
    ) -> None:
        try:
            self.replays[kind, name] = replay(self.scenario)
        except (DesignError, InputError) as error:
            notes.append(
                Diagnostic.critical(
                    "not-replayed", "{name} could not be replayed: {error}", name=name, error=error
                )
            )

    def rate(self, entries: list[CatalogueEntry], rounds_per_hour: float | None) -> None:
        """Check the makers' ratings against the load over the service range."""
        if service := self.scenario.service:
            self.catalogue_duty = catalogue_duty(service, self.scenario.stroke, rounds_per_hour)
            self.ratings = rated_entries(entries, self.catalogue_duty)

    def record(self) -> LikeWithLike:
        return {
            "load": self.load(),
            "rows": self.rows(),
            "catalogue_duty": self.catalogue_duty,
            "catalogue_ratings": self.ratings,
        }

    def load(self) -> ReplayedLoad:
        scenario, rounds = self.scenario, len(self.scenario.impulses)
        usual, strongest = scenario.mount.impulse, float(scenario.impulses[0])
        burst = f"one round of {figure(strongest)} N s"
        if rounds > 1:
            burst = f"{rounds} rounds of {figure(usual)} N s at {60 * scenario.frequency:.0f} rpm"
            burst += f", with the strongest ({figure(strongest)}) first and last" * (strongest > usual)
        return {
            "rounds": rounds,
            "impulse_ns": usual,
            "strongest_impulse_ns": strongest,
            "rate_rpm": 60 * scenario.frequency if rounds > 1 else None,
            "rear_stop_mm": 1e3 * scenario.stop,
            "text": f"{burst}{', as the study states it' * self.stated}",
            "service_range": _range_in_words(scenario.service) if scenario.service else "",
        }

    def rows(self) -> list[Replayed]:
        rows: list[Replayed] = []
        for (kind, name), replay in self.replays.items():
            s, served = replay.performance, replay.in_service
            assert s.force
            rows.append(
                {
                    "name": name,
                    "kind": cast(Kind, kind),
                    "transmitted_force_n": s.force.value,
                    "transmitted_force_n_ci95": s.force_range,
                    "max_travel_mm": s.travel.value,
                    "max_travel_mm_ci95": s.travel.interval,
                    "strikes_rear_stop": _in_words(s.rear),
                    "strikes_front_stop": _in_words(s.front),
                    "position_at_firing_sd_mm": s.scatter.value if s.scatter else None,
                    "rests_on_stop": bool(s.resting),
                    "extrapolated": bool(replay.extrapolated),
                    "service_force_n": served.force if served else None,
                    "service_travel_mm": served.travel if served else None,
                    "service_strikes_rear_stop": served.strikes_rear if served else None,
                }
            )
        return rows
