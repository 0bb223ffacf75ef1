"""`analyse_rig`: a damper's coefficients from a rig log."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from recoillab._errors import InputError
from recoillab._files import FORMAT_VERSION, PathLike, Record, plain, refuse_overwrite, to_json, write_text
from recoillab._rig import log as logs
from recoillab._rig.cycles import MAX_CYCLES, orient, split_cycles
from recoillab._tables.layout import read_table
from recoillab._tables.table import TableOptions


def analyse_rig(
    log: PathLike,
    *,
    design: PathLike | None = None,
    out: PathLike | None = None,
    compression: str | None = None,
    unit: str | None = None,
    force_unit: str | None = None,
    time_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Record:
    """Energy, stiffness, damping each way, exponent and fade, for each cycle and as medians over them.

    `design` is a design.json to compare with; `out` a folder for rig.html and rig.json. `compression` is
    "negative" or "positive": the way that position runs as the damper shortens. Returns what
    `recoillab rig --json` prints.
    """
    if compression not in (None, "negative", "positive"):
        raise InputError(f"compression is {compression!r}, but must be negative or positive.")
    options = TableOptions(columns=columns or {}, decimal=decimal, encoding=encoding, sheet=sheet)
    samples = logs.read_log(read_table(Path(log), logs.ROLES, options), unit, force_unit, time_unit)
    cycles, notes = split_cycles(samples), samples.notes
    if not cycles or not np.ptp(samples.force):
        raise InputError(
            f"{log}: no whole cycle of position and force, with 12 or more samples, was found. Check the "
            "columns; a log of peaks only will not do."
        )
    if len(cycles) > MAX_CYCLES:
        raise InputError(f"{log}: over the limit of {MAX_CYCLES:,} logged cycles. Export every tenth cycle.")
    cycles = orient(cycles, compression, notes)
    rows: list[Record] = [
        {
            "cycle": c.number,
            "start_s": c.start,
            "frequency_hz": 1 / c.period,
            "stroke_mm": 1e3 * float(np.ptp(c.travel)),
            "energy_j": c.energy,
            "temperature_c": c.temperature,
            **c.fit(),
        }
        for c in cycles
    ]
    medians = {
        key: float(np.median([row[key] for row in rows]))
        for key in rows[0]
        if key not in ("cycle", "start_s", "temperature_c")
    }
    alike = [
        row
        for row in rows
        if all(abs(row[key] / medians[key] - 1) < 0.02 for key in ("frequency_hz", "stroke_mm"))
    ]
    for row in rows:
        row["fade_percent"] = None
    for row in alike:  # fade means something only between cycles of the same speed and stroke
        row["fade_percent"] = 100 * (1 - row["energy_j"] / (alike[0]["energy_j"] or math.nan))
    if len(alike) < 0.8 * len(rows):
        notes.append(
            "Frequency or stroke changes during the log, so the overall figures mix conditions. Read the "
            "cycles' own rows."
        )
    if medians["fit_rms_n"] > 0.05 * np.ptp(cycles[len(cycles) // 2].force):
        notes.append(
            "A spring and a power-law damper fit the loops poorly. Look at them for cavitation, backlash, "
            "a stop, or the fixture's inertia."
        )
    energy = medians.pop("energy_j")
    result: Record = {
        "format_version": FORMAT_VERSION,
        **medians,
        "energy_per_cycle_j": energy,
        "fade_percent": alike[-1]["fade_percent"] if len(alike) > 1 else None,
    }

    overlay = None
    if design is not None:
        from recoillab._design.stored import read_design
        from recoillab._rig.correction import compare_with_design

        overlay = compare_with_design(cycles, rows, *read_design(Path(design)), notes)
        result |= overlay.result
    result = plain(result | {"cycles": rows, "warnings": notes})
    if out is not None:
        from recoillab._report.pages import rig_page

        files = {"rig.html": rig_page(Path(log).name, result, cycles, overlay), "rig.json": to_json(result)}
        for name, text in files.items():
            refuse_overwrite(Path(out) / name, [Path(log), Path(design or log)])
            write_text(Path(out) / name, text)
    return result
