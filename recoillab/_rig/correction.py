"""A design's prediction compared with the rig's measurement, and the factors that make them agree."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from _diagnostics import Diagnostic
from design import heat, hydraulics
from design.absorber import Absorber, static_force, thermal_network
from design.numerics import significant
from design.requirements import Requirements
from recoillab._base.arrays import Array
from recoillab._rig.cycles import Cycle
from recoillab._rig.narrowing import centred, narrow
from recoillab._rig.result import CycleFigures, ModelFit, Narrowed

# Tuning values.
_LEAST_RISE_K = 2.0  # a smaller change of temperature is too near a thermocouple's error to give a factor
_OIL_RANGE_C = (-60, 400)  # the viscosity law is not used outside this range
_MOST_CYCLES = 50  # enough for a steady median
_MOST_FACTOR = 2  # a larger disagreement suggests the wrong design or oil


@dataclass(frozen=True)
class Overlay:
    cycle: Cycle
    model_force: Array
    corrected_force: Array
    model_temperature: Array
    correction: dict[str, float]
    model: ModelFit
    unknowns: dict[str, Narrowed] | None


def _heating_factor(rise: Array, measured: Array | None, air: float, notes: list[Diagnostic]) -> float | None:
    """The least-squares slope of the measured temperature against the modelled rise, if the log shows one."""
    heating = None
    if measured is None:
        notes.append(
            Diagnostic.warning(
                "no-oil-temperature",
                "The log has no temperature, so the oil is taken to start at the design's {air:g} C and "
                "warm as modelled.",
                air=air,
            )
        )
    elif np.ptp(measured) >= _LEAST_RISE_K:
        heating = float(np.polyfit(rise, measured, 1)[0])
        notes.append(
            Diagnostic.warning(
                "thermocouple-taken-as-oil",
                "The thermocouple is taken to read the oil. One on the outside of the tube lags it, and "
                "understates the heating.",
            )
        )
    elif rise[-1] > 2 * _LEAST_RISE_K:
        notes.append(
            Diagnostic.warning(
                "thermocouple-unchanged",
                "The thermocouple barely changes where the model gains {rise_k:.0f} K, so it may not read "
                "the oil. It is used as it is, and gives no heating factor.",
                rise_k=rise[-1],
            )
        )
    return heating


def _equivalent_damping(force: Array, velocity: Array) -> Array:
    """c = sum(F v) / sum(v^2) in N s/m, in compression and in extension."""
    sides = (velocity > 0, velocity < 0)
    return np.array([np.sum((force * velocity)[side]) / np.sum(velocity[side] ** 2) for side in sides])


def _damping_ratios(cycle: Cycle, fit: CycleFigures, oil: float, a: Absorber, r: Requirements) -> Array:
    """The rig's damping over the model's at an oil temperature, in compression and in extension."""
    travel = centred(cycle, a)
    model = _equivalent_damping(hydraulics.damping_force(a, r, oil, cycle.speed, travel), cycle.speed)
    found = np.array([fit["damping_compression_ns_m"], fit["damping_extension_ns_m"]], float)
    if fit["damping_compression_ns_m"] is None or fit["damping_extension_ns_m"] is None:
        # The log alone could not separate the damper from the spring, so the design's spring is subtracted.
        found = _equivalent_damping(cycle.force - [static_force(a, r, oil, x) for x in travel], cycle.speed)
    return np.asarray(found / model)


def _consistency_warnings(a: Absorber, damping: Array, factors: tuple[float, float]) -> Iterator[Diagnostic]:
    if -damping.min() > a.gas_pressure * a.piston_area:
        yield Diagnostic.warning(
            "rig-cavitates",
            "The rig pulls faster than the gas charge allows, so the oil may cavitate and the extension "
            "factor be too low. Test more slowly.",
        )
    if not all(1 / _MOST_FACTOR < factor < _MOST_FACTOR for factor in factors):
        yield Diagnostic.warning(
            "rig-unlike-model",
            "Model and rig differ by more than a factor of two. Check that the log is of this design, with "
            "this oil.",
        )


def compare_with_design(
    cycles: list[Cycle], fits: list[CycleFigures], a: Absorber, r: Requirements, notes: list[Diagnostic]
) -> Overlay:
    """The correction factors: the median over the cycles of the rig's damping divided by the model's.

    They apply to the uncorrected model, so they replace any factors that the design already had.
    """
    r = replace(r, compression_factor=1.0, extension_factor=1.0, heating_factor=1.0)
    times = np.array([c.start + c.period / 2 for c in cycles]) - cycles[0].start
    measured = None if cycles[0].temperature is None else np.array([c.temperature for c in cycles])
    air = r.ambient if measured is None else float(measured[0])
    # The oil is warmed by the power that the rig measured, cycling taken to go on through unlogged spans.
    powers = np.array([c.energy / c.period for c in cycles])
    rise = heat.rise_under_power(thermal_network(a, r), times, powers)
    heating = _heating_factor(rise, measured, air, notes)
    oil = np.clip(air + rise if measured is None else measured, *_OIL_RANGE_C).tolist()
    compared = np.unique(np.linspace(0, len(cycles) - 1, _MOST_CYCLES).astype(int))
    ratios = [_damping_ratios(cycles[i], fits[i], oil[i], a, r) for i in compared]
    compression, extension = np.median(ratios, axis=0).tolist()

    shown = len(cycles) // 2
    cycle = cycles[shown]
    static = np.array([static_force(a, r, oil[shown], x) for x in cycle.travel])
    damping = hydraulics.damping_force(a, r, oil[shown], cycle.speed, centred(cycle, a))
    corrected = static + damping * np.where(cycle.speed > 0, compression, extension)
    notes += _consistency_warnings(a, damping, (compression, extension))
    unknowns = narrow(cycles, oil, a, r, notes)
    factors = {"compression": compression, "extension": extension} | (
        {"heating": heating} if heating and heating > 0 else {}
    )
    correction = {name: significant(value, 4) for name, value in factors.items()}
    fit: ModelFit = {
        "cycle": cycle.number,
        "rms_error_n": float(np.std(static + damping - cycle.force)),
        "corrected_rms_error_n": float(np.std(corrected - cycle.force)),
        "stiffness_n_m": float(np.polyfit(cycle.travel, static, 1)[0]),
        "temperature_rise_k": float(rise[-1]),
    }
    return Overlay(cycle, static + damping, corrected, air + rise, correction, fit, unknowns)
