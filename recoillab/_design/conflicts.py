"""What a spec's keys must satisfy together. Each function gives its faults, each with its dotted key."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from _diagnostics import Diagnostic
from design.materials import Materials
from recoillab._design.spec import CatalogueEntry, Fixed, Load, Spec

Faults = Iterator[tuple[str, Diagnostic]]
_FASTEST_M_S = 50  # no mount recoils this fast, so the impulse or the mass has the wrong unit
_LONGEST_PULSE = 0.5  # of the time between rounds
_VALVE_KEYS = (
    "shims_mm",
    "shim_inner_diameter_mm",
    "shim_outer_diameter_mm",
    "seat_height_mm",
    "port_diameter_mm",
    "port_count",
)
_GROOVE_KEYS = ("groove_count", "groove_width_mm", "crown_length_mm")
_ORDERED = (
    ("piston_diameter_mm", "bore_mm", 0.01),
    ("rod_diameter_mm", "piston_diameter_mm", 1),
    ("rod_diameter_mm", "bore_mm", 1),
    ("piston_length_mm", "stick_length_mm", 0),
    ("shim_inner_diameter_mm", "shim_outer_diameter_mm", 2),
)
"""Pairs of diameters or lengths: the smaller, the larger, and the least room between them in mm."""


def _needed(reason: str, **parameters: object) -> Diagnostic:
    return Diagnostic.error("key-needed-by-another", "is needed" + reason, **parameters)


def _conflict(template: str, **parameters: object) -> Diagnostic:
    return Diagnostic.error("keys-conflict", template, **parameters)


def _rises(rows: Sequence[tuple[float, float]]) -> bool:
    return all(a[0] < b[0] for a, b in pairwise(rows))


def _without_impulse(spec: Spec, optimise: bool) -> Faults:
    if optimise:
        yield "load.impulse_ns", _needed(" to optimise, with the moving mass")
    load, elevated = spec.load, any(spec.environment.elevation_deg or ())
    ranged = load.impulse_spread_percent or load.rate_spread_percent or load.weak_round_percent is not None
    if spec.catalogue or spec.equipment or load.strongest_impulse_ns or elevated or ranged:
        yield "load.impulse_ns", _needed(" to simulate the mount")
    if spec.load.peak_force_n is None:
        yield "load.peak_force_n", _needed(", or else impulse_ns and moving_mass_kg")


def load_faults(load: Load) -> Faults:
    if load.impulse_ns is None:
        return
    strongest = load.strongest_impulse_ns or load.impulse_ns
    if load.moving_mass_kg is None:
        yield "load.moving_mass_kg", _needed(" with impulse_ns or history")
    if strongest < load.impulse_ns:
        yield "load.strongest_impulse_ns", _conflict("is below the mean impulse")
    if not load.history and load.pulse_ms / 1e3 * load.frequency_hz > _LONGEST_PULSE:
        yield "load.pulse_ms", _conflict("is over half the time between rounds")
    if load.moving_mass_kg and strongest > _FASTEST_M_S * load.moving_mass_kg:
        yield (
            "load.impulse_ns",
            _conflict("would throw this mass at over {limit} m/s; check both", limit=_FASTEST_M_S),
        )


def _without_optimising(spec: Spec) -> Faults:
    fixed = spec.fixed
    piston = fixed.bore_mm and fixed.piston_diameter_mm and (fixed.piston_length_mm or fixed.stick_length_mm)
    if not (spec.target.damping_ns_m or piston):
        yield "target.damping_ns_m", _needed(", unless you optimise or fix the bore and the piston")
    if not (spec.target.stiffness_n_m or (fixed.wire_diameter_mm and fixed.active_coils)):
        yield "target.stiffness_n_m", _needed(", unless you optimise or fix the spring")
    if fixed.groove_count and not fixed.groove_profile_mm:
        yield "fixed.groove_profile_mm", _needed(" for grooves, unless you optimise")


def _conditions(spec: Spec) -> Faults:
    air = spec.environment
    if air.cold_c is not None and air.cold_c > air.ambient_c:
        yield "environment.cold_c", _conflict("is above the ambient")
    if air.hot_c is not None and air.hot_c < air.ambient_c:
        yield "environment.hot_c", _conflict("is below the ambient")
    if spec.fluid.table and spec.fluid.viscosity_cst:
        yield "fluid.table", _conflict("contradicts viscosity_cst; give one of them")


def _materials(spec: Spec, materials: Materials) -> Faults:
    chosen: dict[str, tuple[str | None, Mapping[str, object]]] = {
        "fluid.name": (spec.fluid.name, materials.oils),
        "fixed.spring_material": (spec.fixed.spring_material, materials.wires),
        **{
            f"parts.{part}": (getattr(spec.parts, part), materials.metals)
            for part in ("rod", "piston", "cylinder")
        },
    }
    for key, (name, known) in chosen.items():
        if name is not None and name not in known:
            close = next(iter(difflib.get_close_matches(name, known, 1, 0.5)), None)
            template = "{name!r} is not among {known:commas}" + "; did you mean {close!r}?" * bool(close)
            yield (
                key,
                Diagnostic.error("unknown-material", template, name=name, known=list(known), close=close),
            )
    for name, wire in spec.materials.wires.items():
        if any(wire.modulus_gpa < 2 * shear for _, shear in wire.shear_modulus_gpa):
            yield f"materials.wires.{name}.modulus_gpa", _conflict("must be at least twice the shear modulus")


def oil_faults(spec: Spec) -> Faults:
    """These are checked before the materials are loaded, which needs each oil's viscosity law."""
    for name, oil in spec.materials.oils.items():
        if not (oil.table or (oil.viscosity_cst and oil.viscosity_slope_k)):
            yield f"materials.oils.{name}.table", _needed(", or else viscosity_cst and viscosity_slope_k")


def _dimensions(fixed: Fixed) -> Faults:
    for smaller, larger, room in _ORDERED:
        a, b = getattr(fixed, smaller), getattr(fixed, larger)
        if a and b and a + room > b + 1e-9:
            yield f"fixed.{smaller}", _conflict("must be smaller than {other}", other=larger)
    if any(getattr(fixed, key) for key in _VALVE_KEYS):
        lacking = (key for key in _VALVE_KEYS if getattr(fixed, key) is None)
        yield from ((f"fixed.{key}", _needed(" to fix a valve")) for key in lacking)


def _grooves(fixed: Fixed) -> Faults:
    if rows := fixed.groove_profile_mm:
        yield from (
            (f"fixed.{key}", _needed(" to fix grooves")) for key in _GROOVE_KEYS if not getattr(fixed, key)
        )
        if not _rises(rows):
            yield "fixed.groove_profile_mm", _conflict("must have its places in rising order")
    if fixed.groove_count and fixed.capillary_count:
        yield (
            "fixed.groove_count",
            _conflict("cannot go with capillaries: the oil returns through the grooves"),
        )


def _ranges(spec: Spec) -> Faults:
    for key, values in (
        ("fluid.thinning_stress_kpa", spec.fluid.thinning_stress_kpa),
        ("parts.discharge_coefficient", spec.parts.discharge_coefficient),
        ("parts.groove_discharge_coefficient", spec.parts.groove_discharge_coefficient),
        ("parts.friction_n", spec.parts.friction_n),
        ("environment.elevation_deg", spec.environment.elevation_deg),
        ("environment.storage_c", spec.environment.storage_c),
    ):
        if isinstance(values, list | tuple) and list(values) != sorted(values):
            yield key, _conflict("must run from the least to the most")


def _element_faults(entry: CatalogueEntry) -> Faults:
    for key in ("rated_velocity_m_s", "rated_effective_mass_kg"):
        if (ends := getattr(entry, key)) and ends[0] > ends[1]:
            yield key, _conflict("must run from the least to the most")
    if entry.metering and not _rises([row[:2] for row in entry.metering]):
        yield "metering", _conflict("must have its rows in rising order")
    if entry.gas_column_mm and entry.spring_curve:
        yield "gas_column_mm", _conflict("cannot be given with a spring_curve, which is the whole spring")
    elif entry.gas_column_mm and not (entry.preload_n or entry.rig_log):
        yield "preload_n", _needed(" for a gas spring")
    try:
        entry.tested  # noqa: B018
    except (KeyError, TypeError, ValueError):
        yield "absorber_model", _conflict("is damaged. Leave it out, and give the rig_log")


def catalogue_faults(catalogue: Sequence[CatalogueEntry]) -> Faults:
    """An entry that still names its rig log may take what it lacks from there."""
    for number, entry in enumerate(catalogue, 1):
        place = f"catalogue[{number}]"
        yield from ((f"{place}.{key}", fault) for key, fault in _element_faults(entry))
        dissipates = (
            entry.friction_n or entry.spring_friction_percent or entry.maxwell_arms or entry.absorber_model
        )
        for key, curve, other in (
            ("damping_ns_m", "curve", dissipates),
            ("stiffness_n_m", "spring_curve", entry.gas_column_mm),
        ):
            rows = getattr(entry, curve)
            if getattr(entry, key) is None and not (rows or entry.rig_log or other or entry.only_rated):
                yield (
                    f"{place}.{key}",
                    _needed(", or else a {curve}, or a rig_log that shows it", curve=curve),
                )
            if rows and not _rises(rows):
                yield f"{place}.{curve}", _conflict("must have its rows in rising order")
        if (rows := entry.curve) and _rises(rows):
            resists = rows[0][0] < 0 < rows[-1][0] and all(velocity * force >= 0 for velocity, force in rows)
            if not resists:
                yield (
                    f"{place}.curve",
                    _conflict("must go both ways, with each force of the same sign as its speed"),
                )


def spec_faults(spec: Spec, materials: Materials, optimise: bool) -> Faults:
    yield from _without_impulse(spec, optimise) if spec.load.impulse_ns is None else load_faults(spec.load)
    yield from () if optimise else _without_optimising(spec)
    yield from _conditions(spec)
    yield from _materials(spec, materials)
    yield from _dimensions(spec.fixed)
    yield from _grooves(spec.fixed)
    yield from _ranges(spec)
    yield from catalogue_faults(spec.catalogue)
