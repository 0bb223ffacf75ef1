"""From a spec, in the units people write, to the solver's requirements, in SI."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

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
from recoillab._base.schema import field_errors
from recoillab._design.history import checked, to_mount
from recoillab._design.spec import Fixed, Spec

_SILICONE_GRADES_CST = (20, 50, 100, 200, 350, 500, 1000)
_VALVE_KEYS = (
    "shims_mm",
    "shim_inner_diameter_mm",
    "shim_outer_diameter_mm",
    "seat_height_mm",
    "port_diameter_mm",
    "port_count",
)
_GROOVE_KEYS = ("groove_count", "groove_width_mm", "crown_length_mm")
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
_ABOVE_LEAST = THINNING.nominal / THINNING.low  # the most for a nominal G whose upper end may be infinite
_UNITS = {"_mm": 1e-3, "_mpa": 1e6}
_ORDERED = (
    ("piston_diameter_mm", "bore_mm", 0.01),
    ("rod_diameter_mm", "piston_diameter_mm", 1),
    ("rod_diameter_mm", "bore_mm", 1),
    ("piston_length_mm", "stick_length_mm", 0),
    ("shim_inner_diameter_mm", "shim_outer_diameter_mm", 2),
)


def _unknown(name: str | None, known: Mapping[str, object]) -> str | None:
    if name is None or name in known:
        return None
    close = difflib.get_close_matches(name, known, 1, 0.5)
    return f"{name!r} is not among {', '.join(known)}" + (f"; did you mean {close[0]!r}?" if close else "")


def _conflicts(spec: Spec, materials: Materials, optimise: bool) -> Iterator[tuple[str, str | None | bool]]:
    """Each key with its fault, or with something false if it has none."""
    load, target, fixed, air = spec.load, spec.target, spec.fixed, spec.environment
    if load.impulse_ns is None:
        yield "load.impulse_ns", optimise and "is needed to optimise, with the moving mass"
        yield (
            "load.impulse_ns",
            bool(spec.catalogue or spec.equipment or load.strongest_impulse_ns)
            and "is needed to simulate the mount",
        )
        yield (
            "load.peak_force_n",
            load.peak_force_n is None and "is needed, or else impulse_ns and moving_mass_kg",
        )
    else:
        yield "load.moving_mass_kg", load.moving_mass_kg is None and "is needed with impulse_ns or history"
        yield (
            "load.strongest_impulse_ns",
            (load.strongest_impulse_ns or load.impulse_ns) < load.impulse_ns and "is below the mean impulse",
        )
        yield (
            "load.pulse_ms",
            not load.history
            and load.pulse_ms * load.frequency_hz > 500
            and "is over half the time between rounds",
        )
        yield (
            "load.impulse_ns",
            (load.strongest_impulse_ns or load.impulse_ns) > 50 * (load.moving_mass_kg or 1e9)
            and "would throw this mass at over 50 m/s; check both",
        )
    if not optimise:
        piston = (
            fixed.bore_mm and fixed.piston_diameter_mm and (fixed.piston_length_mm or fixed.stick_length_mm)
        )
        yield (
            "target.damping_ns_m",
            not (target.damping_ns_m or piston)
            and "is needed, unless you optimise or fix the bore and the piston",
        )
        spring = fixed.wire_diameter_mm and fixed.active_coils
        yield (
            "target.stiffness_n_m",
            not (target.stiffness_n_m or spring) and "is needed, unless you optimise or fix the spring",
        )
    yield (
        "environment.cold_c",
        air.cold_c is not None and air.cold_c > air.ambient_c and "is above the ambient",
    )
    yield "environment.hot_c", air.hot_c is not None and air.hot_c < air.ambient_c and "is below the ambient"
    yield (
        "fluid.table",
        bool(spec.fluid.table and spec.fluid.viscosity_cst) and "contradicts viscosity_cst; give one of them",
    )
    yield "fluid.name", _unknown(spec.fluid.name, materials.oils)
    yield "fixed.spring_material", _unknown(fixed.spring_material, materials.wires)
    for part in ("rod", "piston", "cylinder"):
        yield f"parts.{part}", _unknown(getattr(spec.parts, part), materials.metals)
    for smaller, larger, room in _ORDERED:
        a, b = getattr(fixed, smaller), getattr(fixed, larger)
        yield f"fixed.{smaller}", bool(a and b and a + room > b + 1e-9) and f"must be smaller than {larger}"
    if any(getattr(fixed, key) for key in _VALVE_KEYS):
        yield from (
            (f"fixed.{key}", getattr(fixed, key) is None and "is needed to fix a valve")
            for key in _VALVE_KEYS
        )
    if rows := fixed.groove_profile_mm:
        yield from (
            (f"fixed.{key}", not getattr(fixed, key) and "is needed to fix grooves") for key in _GROOVE_KEYS
        )
        yield (
            "fixed.groove_profile_mm",
            any(a[0] >= b[0] for a, b in pairwise(rows)) and "must have its places in rising order",
        )
    elif not optimise:
        yield (
            "fixed.groove_profile_mm",
            bool(fixed.groove_count) and "is needed for grooves, unless you optimise",
        )
    yield (
        "fixed.groove_count",
        bool(fixed.groove_count and fixed.capillary_count)
        and "cannot go with capillaries: the oil returns through the grooves",
    )
    for key, values in (
        ("fluid.thinning_stress_kpa", spec.fluid.thinning_stress_kpa),
        ("parts.discharge_coefficient", spec.parts.discharge_coefficient),
        ("parts.groove_discharge_coefficient", spec.parts.groove_discharge_coefficient),
        ("parts.friction_n", spec.parts.friction_n),
    ):
        yield (
            key,
            isinstance(values, list) and values != sorted(values) and "must run from the least to the most",
        )
    for i, damper in enumerate(spec.catalogue):
        for key, curve in (("damping_ns_m", "curve"), ("stiffness_n_m", "spring_curve")):
            rows, place = getattr(damper, curve), f"catalogue[{i + 1}]"
            yield (
                f"{place}.{key}",
                getattr(damper, key) is None
                and not rows
                and f"is needed, or else a {curve}, or a rig_log that shows it",
            )
            yield (
                f"{place}.{curve}",
                any(a[0] >= b[0] for a, b in pairwise(rows or ())) and "must have its rows in rising order",
            )
        if rows := damper.curve:
            resists = rows[0][0] < 0 < rows[-1][0] and all(v * f >= 0 for v, f in rows)
            yield (
                f"catalogue[{i + 1}].curve",
                not resists and "must go both ways, with each force of the same sign as its speed",
            )
    for name, wire in spec.materials.wires.items():
        yield (
            f"materials.wires.{name}.modulus_gpa",
            any(wire.modulus_gpa < 2 * g for _, g in wire.shear_modulus_gpa)
            and "must be at least twice the shear modulus",
        )


def _in_si(fixed: Fixed) -> dict[str, Any]:
    values = {}
    for key, value in fixed.model_dump(exclude_none=True, exclude={"spring_material"}).items():
        suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
        if suffix:
            value = np.multiply(value, _UNITS[suffix]).tolist()
        values[key.removesuffix(suffix)] = value
    return values


def _span(given: float | list[float] | None, usual: float | None, unit: float = 1.0) -> Span | None:
    """Between two ends, the nominal value is the `usual` one if that fits, and otherwise their middle."""
    if given is None:
        return None
    values = [unit * value for value in (given if isinstance(given, list) else [given] * 3)]
    if len(values) == 2:
        low, high = values
        middle = (low + high) / 2 if usual is None else min((low * high) ** 0.5, _ABOVE_LEAST * low)
        values.insert(1, usual if usual and low < usual < high else middle)
    return Span(*values)


def _oil(spec: Spec, oil: Oil, notes: list[str]) -> Oil:
    if not (table := spec.fluid.table):
        return replace(oil, viscosity=spec.fluid.viscosity_cst * 1e-6) if spec.fluid.viscosity_cst else oil
    oil = oil.with_table(table)
    at_25 = f"{1e6 * oil.viscosity:.3g} cSt at 25 C"
    if not oil.rows:
        notes.append(
            "The viscosity table does not fall from each row to the next, so a smooth law is fitted to it: "
            f"{at_25}, missing the rows by up to {fit_viscosity(table)[2]:.0%}."
        )
    elif len(oil.rows) == 2:
        notes.append(
            f"The viscosity is ASTM D341's line through the table's two rows, which gives {at_25}. Two rows "
            "cannot show whether the oil follows that line."
        )
    else:
        notes.append(f"The viscosity passes through the table's rows by ASTM D341, which gives {at_25}.")
    if "name" not in spec.fluid.model_fields_set:
        notes.append(
            "The oil's density, heat capacity and flash point are taken to be silicone's. For a mineral "
            "oil, give fluid.name too: MIL-PRF-5606, HV15 or HV32."
        )
    return oil


def to_requirements(spec: Spec, source: object, notes: list[str], *, optimise: bool = False) -> Requirements:
    spec = spec.model_copy(update={"load": checked(spec.load, source)})
    lawless = {
        f"materials.oils.{name}.table": "is needed, or else viscosity_cst and viscosity_slope_k"
        for name, oil in spec.materials.oils.items()
        if not (oil.table or (oil.viscosity_cst and oil.viscosity_slope_k))
    }
    if lawless:
        raise field_errors(source, lawless)
    materials = load_materials(spec.materials.model_dump())
    if faults := {
        key: fault for key, fault in _conflicts(spec, materials, optimise) if isinstance(fault, str)
    }:
        raise field_errors(source, faults)
    load, target, air, parts, fluid = spec.load, spec.target, spec.environment, spec.parts, spec.fluid
    mount = to_mount(load)
    if mount and "absorbers" not in load.model_fields_set:
        notes.append("load.absorbers is not given, so one absorber takes the whole load.")
    peak, fixed = load.peak_force_n or 0.0, _in_si(spec.fixed)
    if set(fixed) >= _RELEASED_AS_BUILT and not spec.fixed.groove_count:  # such a file may predate these keys
        fixed = {"land_clearance": LAND_CLEARANCE, "vented_poppet": False} | fixed
        if "gas_length" not in fixed:
            notes.append(
                "This file does not size the closures, seals, spring seat, gas separator, clamp or end "
                "threads, so they were added at their default sizes. The working dimensions and the gas "
                "volume are kept; the overall length changes."
            )
    for metal in {parts.piston, parts.cylinder} & set(spec.materials.metals):
        if spec.materials.metals[metal].expansion_per_k is None:
            notes.append(
                f"{metal} has no expansion_per_k, so steel's is used. The gap and the lands' clearance "
                "depend on it."
            )
    open_grade = fluid.name == "silicone" and not (fluid.viscosity_cst or fluid.table)
    return Requirements(
        peak_force=peak,
        side_load=_SIDE_SHARE * peak if load.side_load_n is None else load.side_load_n,
        side_share=_SIDE_SHARE if load.side_load_n is None and not peak else 0.0,
        duty=Duty(load.frequency_hz, load.cycles, load.bursts, load.pause_s, 60 * load.cooling_min),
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
        oil_grades=tuple(1e-6 * grade for grade in _SILICONE_GRADES_CST) if open_grade else (),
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
        unknowns=UncertainParameters(
            _span(fluid.thinning_stress_kpa, THINNING.nominal, 1e3) or THINNING,
            _span(parts.discharge_coefficient, None) or RIM_DISCHARGE,
            _span(parts.groove_discharge_coefficient, None) or GROOVE_DISCHARGE,
            _span(parts.friction_n, None),
            spec.tolerance.diameter_mm / 1e3,
        ),
        must_clear_band=open_grade and not _FLOW_KEYS & set(fixed),
    )
