"""A rig log's cycles, and their medians."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from recoillab._base.errors import InputError
from recoillab._base.files import (
    FORMAT_VERSION,
    Record,
)
from recoillab._rig.cycles import MAX_CYCLES, Cycle, orient, split_cycles
from recoillab._rig.result import Coefficients, CycleFigures, RigResult
from recoillab._tables.rig_logs import Log

_ALIKE = 0.02  # of the median frequency and stroke
_POOR_FIT = 0.05  # of the force's range


@dataclass(frozen=True)
class Tested:
    result: RigResult
    cycles: list[Cycle]


def _cycles(samples: Log, compression: str | None, log: object, notes: list[str]) -> list[Cycle]:
    cycles = split_cycles(samples)
    if not cycles or not np.ptp(samples.force):
        raise InputError(
            f"{log}: no whole cycle of position and force, with 12 or more samples, was found. Check the "
            "columns; a log of peaks only will not do."
        )
    if len(cycles) > MAX_CYCLES:
        raise InputError(f"{log}: over the limit of {MAX_CYCLES:,} logged cycles. Export every tenth cycle.")
    return orient(cycles, compression, notes)


def _row(cycle: Cycle) -> CycleFigures:
    return {
        "cycle": cycle.number,
        "start_s": cycle.start,
        "frequency_hz": 1 / cycle.period,
        "stroke_mm": 1e3 * float(np.ptp(cycle.travel)),
        "energy_j": cycle.energy,
        "temperature_c": cycle.temperature,
        **cycle.fit(),
        "fade_percent": None,
    }


def summarise(samples: Log, compression: str | None, source: object) -> Tested:
    notes = list(samples.notes)
    cycles = _cycles(samples, compression, source, notes)
    rows = [_row(cycle) for cycle in cycles]
    frequency, stroke, energy = np.median(
        [(row["frequency_hz"], row["stroke_mm"], row["energy_j"]) for row in rows], axis=0
    ).tolist()
    fit = cast(
        Coefficients,
        {
            key: float(np.median([row[key] for row in cast(list[Record], rows)]))
            for key in Coefficients.__annotations__
        },
    )
    alike = [
        row
        for row in rows
        if max(abs(row["frequency_hz"] / frequency - 1), abs(row["stroke_mm"] / stroke - 1)) < _ALIKE
    ]
    for row in alike:  # fade means something only between cycles of the same speed and stroke
        row["fade_percent"] = 100 * (1 - row["energy_j"] / (alike[0]["energy_j"] or math.nan))
    if len(alike) < 0.8 * len(rows):
        notes.append(
            "Frequency or stroke changes during the log, so the overall figures mix conditions. Read the "
            "cycles' own rows."
        )
    if fit["fit_rms_n"] > _POOR_FIT * np.ptp(cycles[len(cycles) // 2].force):
        notes.append(
            "A spring and a power-law damper fit the loops poorly. Look at them for cavitation, backlash, "
            "a stop, or the fixture's inertia."
        )
    result: RigResult = {
        "format_version": FORMAT_VERSION,
        "frequency_hz": frequency,
        "stroke_mm": stroke,
        **fit,
        "energy_per_cycle_j": energy,
        "fade_percent": alike[-1]["fade_percent"] if len(alike) > 1 else None,
        "cycles": rows,
        "warnings": notes,
    }
    return Tested(result, cycles)
