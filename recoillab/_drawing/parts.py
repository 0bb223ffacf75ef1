"""The parts list."""

from __future__ import annotations

import csv
import io

from _diagnostics.formats import figure
from recoillab._base.files import spreadsheet_text
from recoillab._design.result import DesignResult

HEADER = ("item", "part", "quantity", "material", "size", "source", "mass_g")


def parts_list(d: DesignResult) -> list[tuple[int, str, int, str, str]]:
    """For one absorber, from a design's result. Sizes are in mm."""
    return [(p["item"], p["name"], p["quantity"], p["material"], p["size"]) for p in d["parts"]]


def parts_csv(design: DesignResult) -> str:
    rows = [
        (
            *row,
            "made" if part["made"] else "bought",
            "" if part["mass_g"] is None else figure(part["mass_g"], 2),
        )
        for row, part in zip(parts_list(design), design["parts"], strict=True)
    ]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [spreadsheet_text(str(cell)) for cell in row] for row in (HEADER, *rows)
    )
    return text.getvalue()
