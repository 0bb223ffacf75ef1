"""`analyse_rig`: a damper's coefficients from a rig log."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from _diagnostics import Message
from recoillab._base.errors import InputError, check_range, check_scale
from recoillab._base.files import PathLike, plain, to_json, write_folder
from recoillab._base.results import published
from recoillab._inputs.rig import tested
from recoillab._rig.result import RigResult
from recoillab._tables.rig_logs import Units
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
    track: str | None = None,
    scale: float | None = None,
    force_scale: float | None = None,
    fps: float | None = None,
) -> RigResult:
    """Energy, stiffness, damping each way, exponent and fade, for each cycle and as medians over them.

    `design` is a design.json to compare with; `out` a folder for rig.html and rig.json. `compression` is
    "negative" or "positive": the way that position runs as the damper shortens. Returns what
    `recoillab rig --json` prints.
    """
    if compression not in (None, "negative", "positive"):
        raise InputError(
            "invalid-compression",
            "compression is {compression!r}, but must be negative or positive.",
            compression=compression,
        )
    check_scale(Message.setting("--scale"), scale)
    check_scale(Message.setting("--force-scale"), force_scale)
    check_range(Message.setting("--fps"), fps, 1e-3, 1e8)
    options = TableOptions(
        columns=columns or {}, decimal=decimal, encoding=encoding, sheet=sheet, track=track
    )
    found = tested(
        Path(log), options, Units(unit, force_unit, time_unit, scale, force_scale, fps), compression
    )
    result, cycles, overlay = found.result, found.cycles, None
    if design is not None and not cycles:
        raise InputError(
            "design-needs-a-rig-log",
            "{log}: a design is compared with a log of time, position and force, not with a table of speeds.",
            log=log,
        )
    if design is not None:
        from recoillab._inputs.designs import read_design
        from recoillab._rig.correction import compare_with_design
        from recoillab._rig.narrowing import for_next_spec

        overlay = compare_with_design(
            cycles, result["cycles"], *read_design(Path(design)), result["warnings"]
        )
        result["correction"], result["model"] = overlay.correction, overlay.model
        result["unknowns"], result["for_next_spec"] = overlay.unknowns, for_next_spec(overlay.unknowns)
    result = published(plain(result))
    if out is not None:
        from recoillab._report.pages import rig_page

        files = {"rig.html": rig_page(Path(log).name, result, cycles, overlay), "rig.json": to_json(result)}
        write_folder(Path(out), files, (), [Path(log), Path(design or log)])
    return result
