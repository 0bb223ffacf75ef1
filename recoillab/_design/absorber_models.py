"""A designed absorber and a catalogue's, in the description that the burst fit and the replay take."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from _diagnostics import Diagnostic
from design import dynamics, hydraulics
from design._uncertainty.corner_analysis import open_unknowns
from design._uncertainty.parameters import Case
from design.absorber import Absorber, _compliance, _friction, static_force
from design.requirements import Mount, Requirements
from design.sizing import Design
from recoillab._absorber import elements
from recoillab._absorber.described import DescribedAbsorber, ParameterRange
from recoillab._absorber.description import (
    USUAL_PRESLIDING_M,
    AbsorberModel,
    MaxwellArm,
    travel_grid,
    velocity_grid,
)
from recoillab._base.arrays import Array, along_rows
from recoillab._base.errors import InputError
from recoillab._design.spec import CatalogueEntry

_FASTEST_M_S = 8.0  # of a design's table; beyond any mount's velocity
_PLACES = np.linspace(0, 1, 73) ** 2  # along the stroke: twice as many as the flow is tabulated at
_TEST_DAY_K = 10  # the oil on the day of a test may be this far from the design's ambient temperature
_CENTRING_M = 1e-4  # the travel over which a centred spring's preload changes sides
_RANGE_NAMES = {
    "thinning": "shear thinning",
    "discharge": "valve discharge",
    "friction": "seal friction",
    "parts": "tolerances of the passages",
    "spring": "tolerance of the spring",
    "groove_discharge": "groove discharge",
}


def _of_geometry(a: Absorber, r: Requirements, temperature: float) -> AbsorberModel:
    travels, velocities = a.stroke * _PLACES, velocity_grid(_FASTEST_M_S)
    speeds, forces = hydraulics._table(a, r, temperature)
    if len(speeds) > 1:  # at a given pressure the velocity goes as the grooves' area, so both are blended
        speeds, forces = (np.repeat(table, 2, axis=0) for table in (speeds, forces))
        speeds, forces = ((table[:-1] + table[1:]) / 2 for table in (speeds, forces))
    return AbsorberModel(
        travels,
        velocities,
        spring=np.array([static_force(a, r, temperature, travel) for travel in travels]),
        friction=np.full(len(travels), _friction(a, r).at(r.case.friction)),
        compliance=np.interp(_PLACES, [0, 1], _compliance(a, r)),
        damper=np.array([np.interp(velocities, *curve) for curve in zip(speeds, forces, strict=True)]),
        presliding=USUAL_PRESLIDING_M,
    )


def _difference(greater: AbsorberModel, less: AbsorberModel) -> AbsorberModel:
    return replace(
        greater,
        spring=greater.spring - less.spring,
        friction=greater.friction - less.friction,
        damper=greater.damper - less.damper,
    )


def designed_absorber(design: Design) -> DescribedAbsorber:
    """On nominal values at the ambient temperature, with the ranges that its worst-case range spans."""
    a, r = design.absorber, design.requirements
    nominal = _of_geometry(a, r, r.ambient)
    ends = {
        _RANGE_NAMES[name]: [
            _of_geometry(a, replace(r, case=Case(**{name: side})), r.ambient) for side in (-1, 1)
        ]
        for name in open_unknowns(a, r)
    }
    temperatures = min(r.cold, r.ambient - _TEST_DAY_K), max(r.hot, r.ambient + _TEST_DAY_K)
    cold_and_hot = [_of_geometry(a, r, temperature) for temperature in temperatures]
    # The oil warms in a burst before the gas does.
    ends["oil temperature"] = [replace(nominal, damper=end.damper) for end in cold_and_hot]
    ends["gas temperature"] = [replace(nominal, spring=end.spring) for end in cold_and_hot]
    bend = nominal.spring - np.interp(_PLACES, [0, 1], nominal.spring[[0, -1]])
    ends["curve of the gas"] = [replace(nominal, spring=nominal.spring + way * bend) for way in (-1, 1)]
    return DescribedAbsorber(
        model=nominal,
        source="design",
        stiffness=float(nominal.spring[-1] - nominal.spring[0]) / a.stroke,
        preload=nominal.preload,
        ranges=tuple(
            ParameterRange(name, _difference(nominal, low), _difference(high, nominal))
            for name, (low, high) in ends.items()
        ),
    )


def _spring(entry: CatalogueEntry, travels: Array) -> Array:
    """With no front stop, a curve that changes sign rests at its zero, and any other spring is mirrored."""
    preload, rate, rows = entry.preload_n or 0, entry.stiffness_n_m or 0, entry.spring_curve
    if rows and not entry.front_stop and rows[0][1] < 0 < rows[-1][1]:
        places, forces = np.transpose(rows)
        return along_rows(1e3 * travels + np.interp(0, np.maximum.accumulate(forces), places), rows)
    mirrored = not entry.front_stop
    at = np.abs(travels) if mirrored else travels
    if rows:
        force = along_rows(1e3 * at, rows)
    elif entry.gas_column_mm:
        force = rate * at + preload * elements.gas_spring(
            1e3 * at, entry.gas_column_mm, entry.polytropic_index
        )
    else:
        force = rate * at + preload
    if not mirrored:
        return force
    at_rest = float(np.interp(0, travels, force))
    return np.asarray(
        np.sign(travels) * (force - at_rest) + at_rest * elements.centring(travels, _CENTRING_M)
    )


def _damper(entry: CatalogueEntry, tested: AbsorberModel | None, travels: Array, velocities: Array) -> Array:
    if tested:
        curves = tested.damper
    elif entry.curve:
        curves = along_rows(velocities, entry.curve)[None]
    else:
        inward = entry.damping_ns_m or 0
        outward = inward if entry.extension_damping_ns_m is None else entry.extension_damping_ns_m
        curves = elements.power_damper(velocities, inward, outward, entry.exponent or 1)[None]
    if not entry.metering:
        return curves
    along, *factors = np.transpose(entry.metering)
    compression, extension = (np.interp(1e3 * travels, along, column)[:, None] for column in factors)
    return np.asarray(np.where(velocities > 0, compression, extension) * curves)


def catalogue_absorbers(entry: CatalogueEntry, mount: Mount, stroke: float) -> AbsorberModel:
    """All of the mount's together. What the entry states overrules what its rig test gave."""
    if entry.gas_column_mm and entry.gas_column_mm <= 1e3 * stroke:
        raise InputError(
            "gas-column-too-short",
            "{name}: its gas column of {column_mm:g} mm must be longer than the stroke of {stroke_mm:g} mm.",
            name=entry.name,
            column_mm=entry.gas_column_mm,
            stroke_mm=1e3 * stroke,
        )
    travels, velocities = travel_grid(stroke), velocity_grid(dynamics._top_speed(mount))
    tested = entry.tested and entry.tested.on_grids(travels, velocities)
    model = tested or AbsorberModel.blank(travels, velocities, USUAL_PRESLIDING_M)
    model.spring, model.damper = _spring(entry, travels), _damper(entry, tested, travels, velocities)
    model.front_stop, model.friction_share = entry.front_stop, (entry.spring_friction_percent or 0) / 100
    if entry.friction_n is not None or entry.spring_friction_percent is not None:
        model.friction = np.full(len(travels), entry.friction_n or 0.0)
    if entry.series_stiffness_n_m:
        model.compliance = np.full(len(travels), 1 / entry.series_stiffness_n_m)
    if entry.presliding_mm:
        model.presliding = entry.presliding_mm / 1e3
    if entry.backlash_mm is not None:
        model.backlash = entry.backlash_mm / 1e3
    if entry.maxwell_arms is not None:
        model.arms = tuple(MaxwellArm(stiffness, time / 1e3) for stiffness, time in entry.maxwell_arms)
    return model.times(mount.absorbers)


def rough_rig_test(entry: CatalogueEntry) -> Diagnostic:
    return Diagnostic.warning(
        "catalogue-rig-misfit",
        "The elements of {name} miss its rig's loops by {misfit:figure} N RMS, so its simulation is a rough "
        "estimate.",
        name=entry.name,
        misfit=entry.rig_misfit_n,
    )
