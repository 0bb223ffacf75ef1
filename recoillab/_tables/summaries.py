"""Rows under or among the data that summarise it, such as an MPI or a total."""

from __future__ import annotations

import re
from collections.abc import Sequence

from _diagnostics import Diagnostic
from recoillab._tables.numbers import looks_numeric
from recoillab._tables.table import Column, Table

_LABEL = re.compile(
    r"\b(mpi|poi|mean|average|avg|median|cent(re|er|roid)|s\.?d|st\.? ?dev\w*|std|deviation|sigma|variance|"
    r"(sub)?totals?|sum|count|min(imum)?|max(imum)?|range|spread|es|cep|radius|diameter|"
    r"mittel(wert)?|summe|gesamt|moyenne|media|promedio)\b",
    re.IGNORECASE,
)


def without_summaries(table: Table, labels: Sequence[Column], values: Sequence[Column]) -> Table:
    """Leave out rows labelled like a summary, with a note.

    The label must stand first in the row or in a column that is read, so a remark beside a hit does not
    count. A name that two neighbouring rows share is a group's, however it sounds.
    """
    places = {0, *(column.index for column in (*labels, *values))}
    keep = []
    for i, (number, cells) in enumerate(table.rows):
        found = next(
            (
                k
                for k in places
                if k < len(cells) and cells[k][:1] > "9" and _LABEL.search(cells[k].replace("_", " "))
            ),
            None,
        )
        if found is not None and any(found == column.index for column in labels):
            neighbours = [row for _, row in table.rows[max(i - 1, 0) : i] + table.rows[i + 1 : i + 2]]
            if any(row[found : found + 1] == [cells[found]] for row in neighbours) and any(
                map(looks_numeric, cells)
            ):
                found = None
        if found is not None:
            table.notes.append(
                Diagnostic.warning(
                    "summary-row-left-out",
                    "Row {row} ({text!r}) is a summary and is left out.",
                    row=number,
                    text=cells[found][:40],
                )
            )
        keep.append(found is None)
    if not any(keep):
        raise table.error("only-summary-rows", "it holds only summary rows. Give the measurements themselves")
    return table.keeping(keep)
