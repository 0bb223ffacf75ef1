"""From a spec, in the units people write, to the solver's requirements, in SI."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from _diagnostics import Diagnostic
from design._uncertainty.conditions import ServiceRange
from design._uncertainty.parameters import (
    GROOVE_DISCHARGE,
    RIM_DISCHARGE,
    THINNING,
    Span,
    UncertainParameters,
)
from design.absorber import LAND_CLEARANCE
from design.heat import Duty
from design.materials import Materials, load_materials
from design.oil import Oil, fit_viscosity
from design.requirements import Requirements
from recoillab._base.schema import refuse
from recoillab._design.conflicts import oil_faults, spec_faults
from recoillab._design.history import checked, to_mount
from recoillab._design.spec import Environment, Fixed, Load, Spec

_SILICONE_GRADES_CST = (20, 50, 100, 200, 350, 500, 1000)
_FLOW_KEYS = {
    "bore",
    "piston_diameter",
    "piston_length",
    "stick_length",
    "capillary_diameter",
    "shims",
    "groove_profile",
}
"""With any of these the user has fixed the geometry."""
_RELEASED_AS_BUILT = {
    "rod_diameter",
    "bore",
    "wall",
    "cover_thickness",
    "piston_diameter",
    "stick_length",
    "gas_pressure",
}
_SIDE_SHARE = 0.01
WEAK_ROUND_PERCENT = 70  # twice as far below the mean as a round that the analysis calls weak
_ABOVE_LEAST = THINNING.nominal / THINNING.low  # the most for a nominal G whose upper end may be infinite
_UNITS = {"_mm": 1e-3, "_mpa": 1e6}


def _in_si(fixed: Fixed) -> dict[str, Any]:
    values = {}
    for key, value in fixed.model_dump(exclude_none=True, exclude={"spring_material"}).items():
        suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
        if suffix:
            value = np.multiply(value, _UNITS[suffix]).tolist()
        values[key.removesuffix(suffix)] = value
    return values


def _span(given: float | list[float] | None, usual: float | None, unit: float = 1.0) -> Span | None:
    """A range from one, two or three stated values.

    With two, the nominal value is `usual` if that lies between them. Otherwise it is their geometric mean,
    capped for an infinite upper end, or their arithmetic mean if there is no `usual`.
    """
    if given is None:
        return None
    values = [unit * value for value in (given if isinstance(given, list) else [given] * 3)]
    if len(values) == 2:
        low, high = values
        middle = (low + high) / 2 if usual is None else min((low * high) ** 0.5, _ABOVE_LEAST * low)
        values.insert(1, usual if usual and low < usual < high else middle)
    return Span(*values)


def _oil(spec: Spec, oil: Oil, notes: list[Diagnostic]) -> Oil:
    if not (table := spec.fluid.table):
        return oil.of_grade(spec.fluid.viscosity_cst * 1e-6) if spec.fluid.viscosity_cst else oil
    oil = oil.with_table(table)
    if not oil.rows:
        law = (
            "The viscosity table does not fall from each row to the next, so a smooth law is fitted to it: "
            "{at_25_c:.3g} cSt at 25 C, missing the rows by up to {misfit:.0%}."
        )
    elif len(oil.rows) == 2:
        law = (
            "The viscosity is ASTM D341's line through the table's two rows, which gives {at_25_c:.3g} cSt "
            "at 25 C. Two rows cannot show whether the oil follows that line."
        )
    else:
        law = (
            "The viscosity passes through the table's rows by ASTM D341, which gives {at_25_c:.3g} cSt at "
            "25 C."
        )
    misfit = 0 if oil.rows else fit_viscosity(table)[2]
    notes.append(Diagnostic.warning("viscosity-from-table", law, at_25_c=1e6 * oil.viscosity, misfit=misfit))
    if "name" not in spec.fluid.model_fields_set:
        notes.append(
            Diagnostic.warning(
                "silicone-assumed",
                "The oil's density, heat capacity and flash point are taken to be silicone's. For a mineral "
                "oil, give fluid.name too: MIL-PRF-5606, HV15 or HV32.",
            )
        )
    return oil


def _fixed_dimensions(spec: Spec, notes: list[Diagnostic]) -> dict[str, Any]:
    """In SI. An as-built file of an early release is given the values that it had no keys for."""
    fixed = _in_si(spec.fixed)
    if not set(fixed) >= _RELEASED_AS_BUILT or spec.fixed.groove_count:
        return fixed
    if "gas_length" not in fixed:
        notes.append(
            Diagnostic.warning(
                "parts-added-to-older-file",
                "This file does not size the closures, seals, spring seat, gas separator, clamp or end "
                "threads, so they were added at their default sizes. The working dimensions and the gas "
                "volume are kept; the overall length changes.",
            )
        )
    return {"land_clearance": LAND_CLEARANCE, "vented_poppet": False} | fixed


def _assumed_expansions(spec: Spec) -> Iterator[Diagnostic]:
    for metal in sorted({spec.parts.piston, spec.parts.cylinder} & set(spec.materials.metals)):
        if spec.materials.metals[metal].expansion_per_k is None:
            yield Diagnostic.warning(
                "expansion-assumed",
                "{metal} has no expansion_per_k, so steel's is used. The gap and the lands' clearance "
                "depend on it.",
                metal=metal,
            )


def _uncertain_parameters(spec: Spec) -> UncertainParameters:
    return UncertainParameters(
        _span(spec.fluid.thinning_stress_kpa, THINNING.nominal, 1e3) or THINNING,
        _span(spec.parts.discharge_coefficient, None) or RIM_DISCHARGE,
        _span(spec.parts.groove_discharge_coefficient, None) or GROOVE_DISCHARGE,
        _span(spec.parts.friction_n, None),
        spec.tolerance.diameter_mm / 1e3,
    )


def to_duty(load: Load) -> Duty:
    rounds = max(load.cycles, load.longest_burst or 0)
    return Duty(load.frequency_hz, rounds, load.bursts, load.pause_s, 60 * load.cooling_min)


def to_service_range(load: Load, environment: Environment) -> ServiceRange:
    """With no spread, no elevation and no weak round there is one condition: every round is the strongest."""
    impulse, rate = load.impulse_spread_percent / 100, load.rate_spread_percent / 100
    elevation, weak = environment.elevation_deg or (0.0, 0.0), load.weak_round_percent
    if not (load.impulse_ns and (impulse or rate or any(elevation) or weak is not None)):
        return ServiceRange()
    mean = load.impulse_ns / (load.strongest_impulse_ns or load.impulse_ns)
    return ServiceRange(
        impulse=(mean * (1 - impulse), 1 + impulse),
        rate=(1 - rate, 1 + rate),
        elevation=elevation,
        weak_round=(WEAK_ROUND_PERCENT if weak is None else weak) / 100,
    )


def _side_load(load: Load) -> tuple[float, float]:
    """A force in N, and a share of the rod's force that stands in for it where no force is stated."""
    if load.side_load_n is not None:
        return load.side_load_n, 0.0
    return (_SIDE_SHARE * load.peak_force_n, 0.0) if load.peak_force_n else (0.0, _SIDE_SHARE)


def _open_grades(spec: Spec) -> tuple[float, ...]:
    """The viscosities in m2/s among which the solver may choose; none if the spec states the oil."""
    fluid = spec.fluid
    if fluid.name != "silicone" or fluid.viscosity_cst or fluid.table:
        return ()
    return tuple(1e-6 * grade for grade in _SILICONE_GRADES_CST)


def _validated(spec: Spec, source: object, optimise: bool) -> tuple[Spec, Materials]:
    spec = spec.model_copy(update={"load": checked(spec.load, source)})
    refuse(source, oil_faults(spec))
    materials = load_materials(spec.materials.model_dump())
    refuse(source, spec_faults(spec, materials, optimise))
    return spec, materials


def to_requirements(
    spec: Spec, source: object, notes: list[Diagnostic], *, optimise: bool = False
) -> Requirements:
    spec, materials = _validated(spec, source, optimise)
    load, target, air, parts, fluid = spec.load, spec.target, spec.environment, spec.parts, spec.fluid
    if (mount := to_mount(load)) and "absorbers" not in load.model_fields_set:
        notes.append(
            Diagnostic.warning(
                "one-absorber-assumed", "{load.absorbers} is not given, so one absorber takes the whole load."
            )
        )
    peak, fixed = load.peak_force_n or 0.0, _fixed_dimensions(spec, notes)
    notes += _assumed_expansions(spec)
    (side_load, side_share), grades = _side_load(load), _open_grades(spec)
    return Requirements(
        peak_force=peak,
        side_load=side_load,
        side_share=side_share,
        duty=to_duty(load),
        mount=mount,
        stroke=target.stroke_mm / 1e3,
        damping=target.damping_ns_m,
        extension_damping=target.extension_damping_ns_m,
        stiffness=target.stiffness_n_m,
        preload=target.preload_n,
        rated_temperature=target.temperature_c,
        outer_diameter=spec.envelope.outer_diameter_mm / 1e3,
        length=spec.envelope.length_mm / 1e3,
        oil=_oil(spec, materials.oils[fluid.name], notes),
        oil_grades=grades,
        ambient=air.ambient_c,
        cold=air.ambient_c if air.cold_c is None else air.cold_c,
        hot=air.ambient_c if air.hot_c is None else air.hot_c,
        rod_metal=materials.metals[parts.rod],
        piston_metal=materials.metals[parts.piston],
        cylinder_metal=materials.metals[parts.cylinder],
        wires=tuple(
            wire for name, wire in materials.wires.items() if spec.fixed.spring_material in (None, name)
        ),
        safety_factor=parts.safety_factor,
        spring_factor=parts.spring_factor,
        least_wall=parts.least_wall_mm / 1e3,
        landing_speed=target.landing_speed_m_s,
        column_formula=parts.column_formula,
        eccentricity=parts.eccentricity,
        compression_factor=spec.correction.compression,
        extension_factor=spec.correction.extension,
        heating_factor=spec.correction.heating,
        fixed=fixed,
        rod_end=spec.ends.rod,
        body_end=spec.ends.body,
        unknowns=_uncertain_parameters(spec),
        must_clear_band=bool(grades) and not _FLOW_KEYS & set(fixed),
        service_range=to_service_range(load, air),
        storage=air.storage_c,
        older_file=set(fixed) >= _RELEASED_AS_BUILT and "front_stop_gap" not in fixed,
    )
