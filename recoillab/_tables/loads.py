"""One round's force against time, as `characterise --out` writes it or a load cell records it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from recoillab._base.errors import InputError
from recoillab._tables.clocks import on_one_clock
from recoillab._tables.layout import read_table
from recoillab._tables.summaries import without_summaries
from recoillab._tables.table import TableOptions
from recoillab._tables.traces import TIME_PATTERNS, even_times
from recoillab._tables.units import FORCE_N

ROLES = {"time": TIME_PATTERNS, "force": ("force|load|f", r".*\b(force|load|kraft)\b.*")}


def read_load(path: Path) -> list[tuple[float, float]]:
    """Rows of seconds and newtons."""
    try:
        table = read_table(path, ROLES, TableOptions())
        if table.channels and (force := table.find("force")):
            table = on_one_clock(table, [force])
        time, force = table.find("time"), table.find("force")
        if time is None or force is None:
            raise table.missing("time" if time is None else "force")
        table = without_summaries(table, (), (time, force))
        times = table.seconds(time)
        if np.any(np.diff(times) <= 0):
            times = even_times(table, time, times)
        return list(
            zip(times.tolist(), table.scaled(force, FORCE_N, None, "--force-unit").tolist(), strict=True)
        )
    except InputError as error:
        if not (fault := error.diagnostic).settings:
            raise
        raise InputError(  # a spec has no options for reading tables
            "load-table-unclear",
            "{path}: its columns, their units or its decimal mark are not clear. Save it with the columns "
            "time_s and force_n, and with decimal points.",
            path=path,
            cause=fault.code,
        ) from error


def load_csv(time: Sequence[float], force: Sequence[float]) -> str:
    rows = (f"{t:.7f},{round(f, 2) + 0.0:.2f}\n" for t, f in zip(time, force, strict=True))
    return "time_s,force_n\n" + "".join(rows)
