"""Numbers as people write them: decimal commas, thousands separators, typographic minus signs."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from recoillab._base.errors import InputError

_TIDY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)
_EXPONENT = r"(?:[eE][+-]?\d{1,3})?"
_FORMS = {
    ".": re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII
    ),
    ",": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}", re.ASCII),
}
UNSTORED = "\ue000"
"""Opens a cell that is a spreadsheet's formula with no stored value."""
CLOCK = re.compile(r"\d{1,2}:\d\d")


def is_spreadsheet_error(cell: str) -> bool:
    """Such as #VALUE!, #DIV/0!, #N/A, their forms in other languages, and a column that is too narrow."""
    return bool(
        re.fullmatch(
            r"#[¡¿]?[^\W\d][\w/.]*[!?]|#(N/?[ADBV]|NV|SPILL|CALC|GETTING_DATA|Н/Д)|#{3,}|Err:\d+", cell
        )
    )


def _tidy(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_TIDY)


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    cell = _tidy(cell).removeprefix("'")  # a spreadsheet's mark for "keep as text"
    values = {
        mark: float(re.sub(r"[ ']|" + ("," if mark == "." else r"\."), "", cell).replace(",", "."))
        for mark, form in _FORMS.items()
        if len(cell) < 64 and form.fullmatch(cell)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def looks_numeric(cell: str) -> bool:
    """A number, or a time of day."""
    return bool(_readings(cell) or (CLOCK.search(cell) and re.fullmatch(r"[-\d:.,/ TZ+]+(?:[AP]M)?", cell)))


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str | None:
    """The mark that the cells prove, or else the one that the delimiter implies. None if unclear or mixed."""
    proved: set[str] = set()
    ambiguous: set[str] = set()
    for cell in cells:
        if "." in cell or "," in cell:
            readings = _readings(cell)
            if len(readings) == 1:
                proved.update(readings)
            elif readings:
                ambiguous.add("." if "." in cell else ",")
    if proved:
        return proved.pop() if len(proved) == 1 else None
    if delimiter == ";":
        return "," if ambiguous == {","} else None
    return "." if ambiguous == {"."} else None


def parse_number(cell: str, mark: str | None) -> float:
    """Raises InputError, with the reason, for a cell that is not one definite number."""
    readings = _readings(cell)
    if cell.startswith(UNSTORED):
        raise InputError(
            "formula-without-value",
            "the formula {formula!r} has no stored value. Open the workbook in a spreadsheet and save it "
            "again",
            formula=cell[1:40],
        )
    if not cell:
        raise InputError("empty-cell", "the cell is empty. Fill it in or delete the row")
    if not readings:
        raise InputError(
            "not-a-number", "{cell!r} is not a number. Correct it or delete the row", cell=cell[:40]
        )
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if mark is None:
        raise InputError(
            "decimal-mark-unclear",
            "{cell!r} could be {with_point:g} or {with_comma:g}. Give {--decimal} . or {--decimal} ,",
            cell=cell,
            with_point=readings["."],
            with_comma=readings[","],
        )
    return readings[mark]
