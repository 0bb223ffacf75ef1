"""What is worked out once the geometry is chosen: limits, heat, life, tolerance, shock, bought dampers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from design import dynamics, shock
from design._operating_limits import OperatingLimits, operating_limits
from design.dynamics import Response
from design.fatigue import Life, spring_life
from design.numerics import Array
from design.requirements import Mount
from design.service import oil_temperatures
from design.sizing import Design
from design.tolerance import Band, damping_band
from recoillab._absorber.service import ServiceLoad
from recoillab._absorber.simulation import fire
from recoillab._design.absorber_models import catalogue_absorbers
from recoillab._design.spec import CatalogueEntry, Spec

_LIFE_SAMPLES = 30_000


@dataclass(frozen=True)
class Appraisal:
    spec: Spec
    design: Design
    heating: tuple[Array, Array]
    """Times and oil temperatures over the duty, in the hottest air."""
    life: Life
    band: Band
    cases: dict[str, Response]
    """Nominal, cold, hot, and the conditions that govern; empty without a mount."""
    bought: list[tuple[CatalogueEntry, list[Response]]]
    """The worst responses of each, over the design's own service range."""
    limits: OperatingLimits | None
    spectra: tuple[Array, Array] | None
    """The support's worst shock response, and the equipment's limit."""
    trade: list[Design]
    softest_travel: float | None
    """The greatest travel with the parts at the limits of their tolerances, and all else nominal."""


def _life(design: Design) -> Life:
    """The spring's fatigue life under the burst with the most travel, or else under the rated sine."""
    a, r = design.absorber, design.requirements
    if run := max(design.service.responses.values(), key=lambda run: run.max_travel, default=None):
        rounds = len(run.position_at_firing)
        every = max(1, min(len(run.travel) // _LIFE_SAMPLES, int(0.05 / (a.spring.surge_frequency * run.dt))))
        # The history must repeat without a step.
        travel = run.travel - np.linspace(0, run.travel[-1] - run.travel[0], len(run.travel))
        return spring_life(a.spring, travel[::every], run.dt * every, rounds)
    phase = np.arange(256) / 256
    return spring_life(
        a.spring, a.stroke / 2 * (1 - np.cos(2 * np.pi * phase)), 1 / (256 * r.duty.frequency), 1
    )


def warming_element(design: Design, mount: Mount) -> dynamics.Element:
    """The design's force law on nominal values, with oil that warms from the ambient temperature."""
    a, r = design.absorber, design.requirements
    return dynamics.from_geometry(a, r, mount, r.ambient, max(1.2 * (design.service.hottest - r.hot), 1))


def _bought(entry: CatalogueEntry, load: ServiceLoad, stroke: float) -> list[Response]:
    absorbers = catalogue_absorbers(entry, load.mount._under(load.service_range.heaviest), stroke)
    return load.worst_runs(
        lambda mount, hz, impulses, steady: fire(absorbers, mount, stroke, hz, impulses, None, steady)
    )


def appraise(spec: Spec, design: Design, trade: list[Design]) -> Appraisal:
    a, r, service = design.absorber, design.requirements, design.service
    cases, bought, spectra = {}, [], None
    if mount := r.mount:
        rounds = np.ones(min(r.duty.rounds, dynamics.MOST_ROUNDS))
        warming = warming_element(design, mount)
        usual = mount._under(r.service_range.usual)
        nominal = dynamics.simulate(warming, usual, a.stroke, r.duty.frequency, mount.impulse * rounds)
        cases, load = {"nominal": nominal, **service.responses}, ServiceLoad(mount, r.duty, r.service_range)
        bought = [(entry, _bought(entry, load, a.stroke)) for entry in spec.catalogue if not entry.only_rated]
        if limit := spec.equipment:
            felt = np.max(
                [
                    shock.spectrum((run.force - run.force[0]) / limit.support_mass_kg, run.dt)
                    for run in service.responses.values()
                ],
                axis=0,
            )
            spectra = (
                felt / shock.GRAVITY,
                shock.pulse_spectrum(limit.shape, limit.peak_g, limit.duration_ms / 1e3),
            )
    band = damping_band(
        a, r, service.hottest, spec.tolerance.diameter_mm / 1e3, spec.tolerance.damping_percent / 100
    )
    softest = service.band.span("travel", "parts")[1] if r.mount and service.band else None
    return Appraisal(
        spec,
        design,
        oil_temperatures(a, r, r.hot),
        _life(design),
        band,
        cases,
        bought,
        operating_limits(design),
        spectra,
        trade,
        softest,
    )
