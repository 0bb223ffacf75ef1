"""A design's prediction beside the rig's measurement, and the factors that bring them together."""

from __future__ import annotations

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

_LEAST_RISE_K = 2.0


@dataclass(frozen=True)
class Overlay:
    cycle: Cycle
    model_force: Array
    corrected_force: Array
    model_temperature: Array
    correction: dict[str, float]
    model: ModelFit
    unknowns: dict[str, Narrowed] | None


def compare_with_design(
    cycles: list[Cycle], fits: list[CycleFigures], a: Absorber, r: Requirements, notes: list[Diagnostic]
) -> Overlay:
    """Factors are against the uncorrected model, so they replace any that the design already had."""
    r = replace(r, compression_factor=1.0, extension_factor=1.0, heating_factor=1.0)
    times = np.array([c.start + c.period / 2 for c in cycles]) - cycles[0].start
    measured = None if cycles[0].temperature is None else np.array([c.temperature for c in cycles])
    air = r.ambient if measured is None else float(measured[0])
    # The oil is warmed by the power that the rig measured, cycling taken to go on through unlogged spans.
    powers = np.array([c.energy / c.period for c in cycles])
    rise = heat.rise_under_power(thermal_network(a, r), times, powers)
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
    oil = np.clip(air + rise if measured is None else measured, -60, 400).tolist()

    ratios = []
    for i in np.unique(np.linspace(0, len(cycles) - 1, 50).astype(int)):
        force, v = (
            hydraulics.damping_force(a, r, oil[i], cycles[i].speed, centred(cycles[i], a)),
            cycles[i].speed,
        )
        model = [np.sum((force * v)[side]) / np.sum(v[side] ** 2) for side in (v > 0, v < 0)]
        found = [fits[i]["damping_compression_ns_m"], fits[i]["damping_extension_ns_m"]]
        if (
            found[0] is None or found[1] is None
        ):  # the design's own spring settles what the log alone could not
            left = cycles[i].force - [static_force(a, r, oil[i], x) for x in centred(cycles[i], a)]
            found = [np.sum((left * v)[side]) / np.sum(v[side] ** 2) for side in (v > 0, v < 0)]
        ratios.append(np.array(found) / model)
    compression, extension = np.median(ratios, axis=0).tolist()

    shown = len(cycles) // 2
    cycle = cycles[shown]
    static = np.array([static_force(a, r, oil[shown], x) for x in cycle.travel])
    damping = hydraulics.damping_force(a, r, oil[shown], cycle.speed, centred(cycle, a))
    corrected = static + damping * np.where(cycle.speed > 0, compression, extension)
    if -damping.min() > a.gas_pressure * a.piston_area:
        notes.append(
            Diagnostic.warning(
                "rig-cavitates",
                "The rig pulls faster than the gas charge allows, so the oil may cavitate and the extension "
                "factor be too low. Test more slowly.",
            )
        )
    if not (0.5 < compression < 2 and 0.5 < extension < 2):
        notes.append(
            Diagnostic.warning(
                "rig-unlike-model",
                "Model and rig differ by more than a factor of two. Check that the log is of this design, "
                "with "
                "this oil.",
            )
        )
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
