"""A file's rows as text cells, from delimited text or a workbook."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._tables.numbers import UNSTORED, looks_numeric

# Tuning values.
_SAMPLE_CHARACTERS = 100_000  # from which the delimiter and the table's size are estimated
_SAMPLE_ROWS = 300  # enough to reach the data under a long title

MAX_MB, MAX_ROWS, MAX_CELLS = 200, 2_000_000, 20_000_000
_INVISIBLE = " \t\u00a0\u202f\u200b\u200e\u200f\ufeff"
Row = tuple[int, list[str]]
"""The row's number as an editor shows it, and its cells."""


@dataclass(frozen=True, eq=False)
class Channel:
    """One recorded quantity of an instrument's file. Its header has its name and its unit."""

    header: str
    cells: list[str]
    clock: Array | None = None
    """The time of each sample in s, where the file gives the channel its own."""
    path: tuple[str, ...] = ()
    """The structs that hold it, from the outermost. Its times are likeliest to be in the same."""


@dataclass(frozen=True)
class Cells:
    rows: list[Row]
    delimiter: str | None
    """None for a workbook or an instrument's format, whose numbers need no guessing."""
    notes: list[Diagnostic]
    headers: list[str] | None = None
    """Where the format settles them; `rows` are then the data alone."""
    channels: list[Channel] | None = None
    """One for each column, where they differ in their clocks or lengths. A row is then no moment of time."""


def check_size(source: str, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            "table-too-large",
            "{source}: over the limit of {max_rows:,} rows or {max_cells:,} cells. Split it, or export "
            "fewer columns.",
            source=source,
            max_rows=MAX_ROWS,
            max_cells=MAX_CELLS,
        )


def _kept(rows: Iterable[tuple[int, Iterable[str]]], source: str) -> list[Row]:
    kept, count = [], 0
    for number, raw in rows:
        cells = [cell.strip(_INVISIBLE) for cell in raw]
        count += len(cells)
        if number > MAX_ROWS or count > MAX_CELLS:
            check_size(source, number, count)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append((number, cells))
    return kept


def _split(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":  # runs of blanks, with a bracketed unit kept beside its name
        for number, line in enumerate(io.StringIO(text), 1):
            yield (
                number,
                [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?:\s+[\[(][^\])]*[\])])?', line)],
            )
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    for cells in reader:
        yield reader.line_num, cells


def _delimiter(text: str) -> str:
    """The delimiter that gives the most rows of numbers, and then the fewest cells that are not numbers."""
    if stated := re.match(r'"?sep=([^"\n])', text):
        return stated[1]

    def merit(delimiter: str) -> tuple[int, int]:
        try:
            rows = [
                [looks_numeric(c.strip(_INVISIBLE)) for c in cells if c]
                for _, cells in islice(_split(text[:_SAMPLE_CHARACTERS], delimiter), _SAMPLE_ROWS)
            ]
        except csv.Error:
            return 0, 0
        data = [row for row in rows if sum(row) >= 2]
        return len(data), -sum(row.count(False) for row in data)

    merits = {delimiter: merit(delimiter) for delimiter in "\t;,| "}
    return (
        max(merits, key=merits.__getitem__) if max(merits.values())[0] else max("\t;,", key=text[:5000].count)
    )


def _values(page: Any, written: Any) -> Iterator[list[str]]:
    """A sheet's rows as text. `written` is the same sheet with its formulas, if it may have any.

    A formula without a stored value is marked with `UNSTORED`, unless its result is empty text.
    """
    page.reset_dimensions()  # some writers state the size wrongly
    if not written:
        yield from (["" if v is None else str(v) for v in row] for row in page.iter_rows(values_only=True))
        return
    written.reset_dimensions()
    for row, own in zip(page.iter_rows(), written.iter_rows(), strict=True):
        yield [
            str(c.value)
            if c.value is not None
            else f"{UNSTORED}{f.value}" * (f.data_type == "f" and c.data_type == "n")
            for c, f in zip(row, own, strict=True)
        ]


def _survey_archive(data: bytes, source: str) -> bool:
    """Refuse a workbook that is too large before it is parsed, and return whether it may hold formulas."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(item.file_size for item in archive.infolist()) > MAX_MB << 20:
        raise InputError(
            "workbook-too-large",
            "{source}: unpacks to over {max_mb} MB, which is the limit. Save the sheet as CSV.",
            source=source,
            max_mb=MAX_MB,
        )
    formulas = False
    for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
        markup = archive.read(name)
        check_size(source, 0, markup.count(b"<c ") + markup.count(b"<c>"))
        formulas |= b"<f" in markup
    return formulas


def _sheets_with_numbers(data: bytes, source: str, sheet: str | None, formulas: bool) -> dict[str, list[Row]]:
    """The rows of the named sheet, or of each visible one, if a row there holds two numbers."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    if sheet is not None and sheet not in book.sheetnames:
        raise InputError(
            "no-such-sheet",
            "{source}: no sheet is named {sheet!r}. The sheets are {sheets:commas}.",
            source=source,
            sheet=sheet,
            sheets=list(book.sheetnames),
        )
    filled, written = {}, formulas and openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    for page in book.worksheets:
        if sheet == page.title or (sheet is None and page.sheet_state == "visible"):
            rows = _kept(enumerate(_values(page, written and written[page.title]), 1), source)
            if any(sum(looks_numeric(c) or c.startswith(UNSTORED) for c in cells) >= 2 for _, cells in rows):
                filled[page.title] = rows
    return filled


def read_workbook(data: bytes, source: str, sheet: str | None) -> Cells:
    try:
        has_formulas = _survey_archive(data, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            filled = _sheets_with_numbers(data, source, sheet, has_formulas)
    except InputError:
        raise
    except Exception as error:  # openpyxl reports damage through many exception types
        raise InputError(
            "unreadable-workbook",
            "{source}: not a readable xlsx workbook ({error}). Save it again, or as CSV.",
            source=source,
            error=error,
        ) from None
    if len(filled) > 1:
        raise InputError(
            "several-sheets",
            "{source}: the sheets {sheets:commas} all hold numbers. Name one with {--sheet}.",
            source=source,
            sheets=list(filled),
        )
    return Cells(next(iter(filled.values()), []), None, [])


def split_rows(text: str, delimiter: str, source: str) -> list[Row]:
    """Without blank rows. A table past the limits is refused before it is split."""
    lines, head = text.count("\n"), text[:_SAMPLE_CHARACTERS]
    blanks = len(head.split()) * len(text) // max(len(head), 1)
    check_size(source, lines, blanks if delimiter == " " else lines + text.count(delimiter))
    try:
        return _kept(_split(text, delimiter), source)
    except csv.Error as error:
        raise InputError(
            "unreadable-table",
            "{source}: not a readable table ({error}). Look for a quote that is never closed.",
            source=source,
            error=error,
        ) from None


def read_delimited(text: str, source: str) -> Cells:
    check_size(source, text.count("\n"), 0)
    rows = split_rows(text, delimiter := _delimiter(text), source)
    spanning = (
        n
        for n, cells in rows
        for cell in cells
        if "\n" in cell and (cell.count("\n") > 2 or re.search(r"\n.*\d[,;\t]-?\d", cell))
    )
    if '"' in text and (swallowed := next(spanning, None)):
        raise InputError(
            "quote-not-closed",
            "{source}, row {row}: a quoted cell runs over several rows. Close its quote.",
            source=source,
            row=swallowed,
        )
    return Cells(rows, delimiter, [])
