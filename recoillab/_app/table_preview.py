"""A burst's table as it is read: every column with a small plot, and the column that each role was given."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from recoillab._app.workspace import Workspace
from recoillab._base.errors import InputError
from recoillab._base.files import Record, beside
from recoillab._base.reading import ReadChannel, read_in_words
from recoillab._study.config.records import options_under, read_sensors, read_trace_file, table_options
from recoillab._study.config.schema import Burst
from recoillab._study.consistency.hits import read_burst_table
from recoillab._tables import hits, sensors
from recoillab._tables.clocks import as_logged
from recoillab._tables.layout import read_table
from recoillab._tables.table import Column, Table

TableKind = Literal["trace", "sensors", "hits"]
_PLOT_WIDTH = 120  # stretches of rows, each drawn from its least to its greatest value
_MOST_PLOTS = 16  # a MATLAB file can hold hundreds of columns; those in use are always plotted


def _plot(table: Table, column: Column) -> list[float] | None:
    """The column's envelope, which keeps every peak. None for a column of text or of clock times."""
    own = as_logged(table, [column]) if table.channels else table
    if not len(values := own.readable_numbers(own.columns[0] if table.channels else column)):
        return None
    if len(values) <= 2 * _PLOT_WIDTH:
        return list(values)
    return [
        float(stretch[i])
        for stretch in np.array_split(values, _PLOT_WIDTH)
        for i in sorted({stretch.argmin(), stretch.argmax()})
    ]


def _what_is_read(space: Workspace, burst: Burst, kind: TableKind) -> tuple[ReadChannel, ...]:
    if kind == "trace":
        return read_trace_file(space.study_path, burst).read
    if kind == "hits":
        return read_burst_table(space.study_path, burst, space.data().get("distance_m")).read
    record = read_sensors(space.study_path, burst)
    return record.read if record else ()


def describe_table(space: Workspace, address: str, kind: TableKind) -> Record:
    """The columns are listed even if the roles cannot be given, since that is when the user needs them."""
    burst = space.entry(address).burst
    view: Record = {"columns": [], "read": ""}
    if not (name := getattr(burst, kind)):
        return view
    read: tuple[ReadChannel, ...] = ()
    try:
        with options_under(f"{kind}_format"):
            options = replace(table_options(getattr(burst, f"{kind}_format")), columns={})
            roles = hits.ROLES if kind == "hits" else sensors.ROLES
            table = read_table(beside(space.study_path, name), roles, options)
    except InputError as error:
        return view | {"error": error.diagnostic}
    try:
        read = _what_is_read(space, burst, kind)
    except InputError as error:
        view["error"] = error.diagnostic
    headers, columns = [c.header.casefold() for c in table.columns], []
    named = getattr(burst, f"{kind}_format").columns
    for c in table.columns:
        alone = headers.count(c.header.casefold()) == 1
        name = c.header if alone else str(c.index + 1)
        own = (
            one for one in read if one["channel"] == c.header and (alone or named.get(one["role"]) == name)
        )
        used = next(own, None)
        plot = _plot(table, c) if c.index < _MOST_PLOTS or used else None
        columns.append({"header": c.header, "name": name, "read": used, "plot": plot})
    return view | {"columns": columns, "read": read_in_words(read)}
