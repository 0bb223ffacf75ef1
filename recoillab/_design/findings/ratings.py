"""The load in the terms of a shock absorber's catalogue, and a catalogue entry's ratings against it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from _diagnostics import Diagnostic
from design._uncertainty.conditions import weight_along_slide
from design.heat import Duty
from recoillab._absorber.service import ServiceLoad
from recoillab._design.result import CatalogueDuty, EntryRatings, Rating
from recoillab._design.spec import CatalogueEntry

_HOUR_S = 3600


def rounds_per_hour(duty: Duty) -> float:
    """The rounds in the busiest hour, if the duty is repeated as soon as its cooling has ended."""
    firing = duty.rounds / duty.frequency
    period = duty.bursts * firing + (duty.bursts - 1) * duty.pause + duty.cooling
    whole, rest = divmod(_HOUR_S, period)
    bursts = min(math.floor(rest / (firing + duty.pause)), duty.bursts)
    begun = min(rest - bursts * (firing + duty.pause), firing) * duty.frequency * (bursts < duty.bursts)
    return (whole * duty.bursts + bursts) * duty.rounds + math.ceil(begun - 1e-9)


def catalogue_duty(load: ServiceLoad, stroke: float, hourly: float | None) -> CatalogueDuty:
    """For one absorber, over the service range. `hourly` is the stated number of rounds in an hour.

        v = J / m,  E = (m v^2 / 2 + W s) / n,  m_eff = 2 E / v^2

    J is a round's impulse, m the moving mass, W its rearward weight along the slide, s the stroke and n the
    number of absorbers. Units are SI. The whole impulse is taken to arrive before the absorber acts, so the
    energy is an upper bound. For a force history J is `Mount.swing`.
    """
    mount, service = load.mount, load.service_range
    least = min(service.impulse[0], mount.impulse / mount.strongest_impulse)
    weakest = min(replace(one, others=()).swing for one in mount.loads)
    slowest, fastest = least * weakest / mount.mass, service.impulse[1] * mount.swing / mount.mass
    weights = [max(weight_along_slide(mount.mass, elevation), 0) for elevation in service.elevation]

    def energy(velocity: float, weight: float) -> float:
        return (mount.mass * velocity**2 / 2 + weight * stroke) / mount.absorbers

    most, rounds = energy(fastest, weights[1]), hourly or rounds_per_hour(load.duty)
    masses = [2 * most / fastest**2, 2 * energy(fastest, weights[0]) / fastest**2]
    return {
        "energy_per_round_j": most,
        "rounds_per_hour": rounds,
        "energy_per_hour_j": most * rounds,
        "impact_velocity_m_s": fastest,
        "impact_velocity_range_m_s": [slowest, fastest],
        "effective_mass_kg": masses[0],
        "effective_mass_range_kg": [masses[1], 2 * energy(slowest, weights[1]) / slowest**2],
        "propelling_force_n": weights[1] / mount.absorbers,
        "stroke_mm": 1e3 * stroke,
    }


def _ratings(entry: CatalogueEntry, duty: CatalogueDuty) -> Iterator[Rating]:
    def rating(id: str, name: str, unit: str, needed: float, rated: float, at_least: bool = False) -> Rating:
        passed = needed >= rated if at_least else needed <= rated
        return {"id": id, "name": name, "unit": unit, "needed": needed, "rated": rated, "passed": passed}

    for id, unit, needed, rated in (
        ("energy-per-round", "J", duty["energy_per_round_j"], entry.rated_energy_j),
        ("energy-per-hour", "J", duty["energy_per_hour_j"], entry.rated_energy_per_hour_j),
        ("stroke", "mm", duty["stroke_mm"], entry.rated_stroke_mm),
    ):
        if rated is not None:
            yield rating(id, id.replace("-", " "), unit, needed, rated)
    for id, unit, (least, most), ends in (
        ("impact-velocity", "m/s", duty["impact_velocity_range_m_s"], entry.rated_velocity_m_s),
        ("effective-mass", "kg", duty["effective_mass_range_kg"], entry.rated_effective_mass_kg),
    ):
        if ends:
            yield rating(f"least-{id}", f"least {id.replace('-', ' ')}", unit, least, ends[0], at_least=True)
            yield rating(f"greatest-{id}", f"greatest {id.replace('-', ' ')}", unit, most, ends[1])


def rated_entries(entries: list[CatalogueEntry], duty: CatalogueDuty) -> list[EntryRatings]:
    """One row for each entry that states a rating."""
    return [
        {"name": entry.name, "passed": all(rating["passed"] for rating in found), "ratings": found}
        for entry in entries
        if (found := list(_ratings(entry, duty)))
    ]


def rating_cautions(entries: list[EntryRatings]) -> Iterator[Diagnostic]:
    for entry in entries:
        for rating in entry["ratings"]:
            if not rating["passed"]:
                yield Diagnostic.critical(
                    "catalogue-rating-exceeded",
                    "{name} is outside its rating: the {quantity} is {needed:figure} {unit}, and it is rated "
                    "for {rated:g}.",
                    name=entry["name"],
                    quantity=rating["name"],
                    needed=rating["needed"],
                    unit=rating["unit"],
                    rated=rating["rated"],
                )
