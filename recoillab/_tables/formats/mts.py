"""MTS 793 data files, in any language: blocks of rows, each under a title, their names and their units."""

from __future__ import annotations

from itertools import groupby

from _diagnostics import Diagnostic
from recoillab._base.errors import InputError
from recoillab._tables.cells import Cells, Row, split_rows
from recoillab._tables.formats.base import RESTARTED, carried_on, chosen, header, is_number, with_points
from recoillab._tables.units import TIME_S, unit_name

_APART = r'"? *[\t,;][\t,; ]*"?'
_TITLE = (
    rf'^"?[^\W\d][^\n]{{0,200}}[\t,;][^\n\t,;]{{1,30}}:{_APART}\d[\d.,]*"?[\t,; ]+"?(?i:s|se[ckg])\b[^\n]*\n'
)
_UNITS = r'"?(?i:s|se[ckg]|mm|in|k?n|lbf|segments|cycles)"?[\t,;]'
MARK = rf'(?m)\A\s*"?MTS...\||{_TITLE}(?:[^\n]*\n){{1,5}}{_UNITS}'
"""Its first line; or, as that may be missing, a block's title and its time in seconds, over a row of units.
"""


def read(text: str, source: str, track: str | None) -> Cells:
    delimiter = next((d for d in "\t;" if d in text[:20_000]), ",")
    kinds: dict[tuple[str, ...], list[list[Row]]] = {}
    headers: tuple[str, ...] = ()
    for numeric, run in groupby(split_rows(text, delimiter, source), lambda row: is_number(row[1][0])):
        rows = list(run)
        if numeric:
            kinds.setdefault(headers, []).append(rows if delimiter == "," else with_points(rows))
        elif len(rows) > 1:
            (_, names), (_, units) = rows[-2:]
            headers = tuple(map(header, names, units + [""] * len(names)))
        else:  # a bad cell among the data, which the table will name
            kinds.setdefault(headers, []).append(rows)
    kinds.pop((), None)
    if not kinds:
        raise InputError(
            "mts-without-data", "{source}: an MTS file with no block of data. Export it again.", source=source
        )
    ranked = sorted(kinds, key=lambda kind: -sum(map(len, kinds[kind])))
    headers = chosen({", ".join(kind): kind for kind in ranked}, track or "1", source)
    notes = (
        [
            (
                Diagnostic.warning(
                    "other-blocks-left-out",
                    "Blocks with other channels, such as {channels:commas}, are left out. Choose them with "
                    "{--track} 2.",
                    channels=ranked[ranked[0] == headers],
                )
            )
        ]
        if len(ranked) > 1 and not track
        else []
    )
    clock = next((i for i, name in enumerate(headers) if unit_name(name.rpartition("(")[2]) in TIME_S), None)
    rows, restarted = (
        ([row for block in kinds[headers] for row in block], False)
        if clock is None
        else carried_on(kinds[headers], clock)
    )
    return Cells(rows, None, notes + [RESTARTED] * restarted, list(headers))
