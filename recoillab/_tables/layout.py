"""Finding the header, its units and the data among a file's rows."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from _diagnostics import Diagnostic
from recoillab._base.errors import InputError
from recoillab._base.files import decode, read_bytes
from recoillab._tables.cells import MAX_MB, Cells, Row, read_delimited, read_workbook
from recoillab._tables.clocks import with_own_clocks
from recoillab._tables.formats import BINARY_FORMATS, TEXT_FORMATS
from recoillab._tables.numbers import UNSTORED, is_spreadsheet_error, looks_numeric
from recoillab._tables.table import Column, Table, TableOptions
from recoillab._tables.units import is_unit, split_header, with_row_of_units

# Tuning values.
_ROWS_TO_DATA = 5  # numbers must follow a header within these rows
_MARK_WITHIN = 20_000  # characters, in which an instrument's format shows itself
_HEADER_ROWS = 500  # the header is looked for within these rows


def _holds_units(cells: list[str]) -> bool:
    placeholders = len(cells) > 1 and not any(cell.strip("-[]()") for cell in cells)
    return placeholders or (any(map(is_unit, cells)) and not any(map(looks_numeric, cells)))


def _number_count(cells: list[str]) -> int:
    return sum(map(looks_numeric, cells))


def _header_by_names(
    rows: list[Row], roles: Mapping[str, Sequence[str]], named: Collection[str]
) -> int | None:
    """The first row that names two known columns and has numbers soon after it."""
    wanted = {name.strip().casefold() for name in named}
    for i, (_, cells) in enumerate(rows[:_HEADER_ROWS]):
        if _number_count(cells) >= 2:
            continue
        names = [split_header(cell)[0] for cell in cells]
        known = sum(
            any(re.fullmatch(p, name) for p in patterns for name in names) for patterns in roles.values()
        )
        known += sum(cell.casefold() in wanted for cell in cells)
        if known >= 2 and any(_number_count(later) for _, later in rows[i + 1 : i + 1 + _ROWS_TO_DATA]):
            return i
    return None


def _header_by_position(rows: list[Row]) -> tuple[int | None, int]:
    """Take the row above the first row of numbers, passing over a row of units."""
    first = next((i for i, (_, cells) in enumerate(rows) if _number_count(cells) >= 2), len(rows))
    above = first - 1
    if above > 0 and any(map(is_unit, rows[above][1])) and all(is_unit(c) or not c for c in rows[above][1]):
        above -= 1
    if first == len(rows) or above < 0 or len(rows[above][1]) < 2:
        return None, first
    # A data row with a bad cell must not pass as a header.
    if any(looks_numeric(c) or is_spreadsheet_error(c) for c in rows[above][1]):
        return None, above if len(rows[above][1]) == len(rows[first][1]) else first
    return above, above + 1


def _header_row(
    rows: list[Row], roles: Mapping[str, Sequence[str]], named: Collection[str]
) -> tuple[int | None, int]:
    """The header's position, if there is one, and the first data row's."""
    at = _header_by_names(rows, roles, named)
    return _header_by_position(rows) if at is None else (at, at + 1)


def _read_cells(data: bytes, source: str, options: TableOptions) -> Cells:
    if binary := next((layout for layout in BINARY_FORMATS if layout.recognises(data, source)), None):
        channels: Cells = binary.read(data, source, options.track)
        return channels
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, source, options.sheet)
    text, assumed = decode(data, source, options.encoding)
    known = next((layout for layout in TEXT_FORMATS if re.search(layout.MARK, text[:_MARK_WITHIN])), None)
    if options.track is not None and not known:
        raise InputError(
            "no-tracks",
            "{source}: it has no tracks to choose from. Name a column with {--column ROLE=NAME}.",
            source=source,
        )
    cells: Cells = known.read(text, source, options.track) if known else read_delimited(text, source)
    if assumed and re.search(r"[^\x00-\x7f°µ²]", text):
        cells.notes.append(
            Diagnostic.warning(
                "encoding-assumed",
                "The file is not UTF-8 and was read as Windows-1252. If names look wrong, give {--encoding}.",
            )
        )
    return cells


def _split_at_header(
    cells: Cells, roles: Mapping[str, Sequence[str]], options: TableOptions, source: str
) -> tuple[list[str] | None, list[Row], list[Row]]:
    """The header if there is one, the rows above it, and those under it."""
    if cells.headers is not None:
        return cells.headers, [], cells.rows
    at, first = _header_row(cells.rows, roles, options.columns.values())
    if first == len(cells.rows):  # perhaps a single column, as a logger without a clock writes
        lone = [
            i
            for i, (_, row) in enumerate(cells.rows[:_HEADER_ROWS])
            if len(row) == 1 and looks_numeric(row[0])
        ]
        if len(lone) > 1:
            at, first = lone[0] - 1 if lone[0] else None, lone[0]
    for number, row in cells.rows[:first]:
        if unstored := next((cell for cell in row if cell.startswith(UNSTORED)), None):
            raise InputError(
                "formula-without-value",
                "{source}, row {row}: the formula {formula!r} has no stored value. Open the workbook "
                "in a spreadsheet and save it again.",
                source=source,
                row=number,
                formula=unstored[1:40],
            )
    return (
        None if at is None else cells.rows[at][1],
        cells.rows[: first if at is None else at],
        cells.rows[first:],
    )


def _check_options(options: TableOptions, roles: Mapping[str, Sequence[str]]) -> None:
    if unknown := set(options.columns) - set(roles):
        raise InputError(
            "unknown-role",
            "{role!r} is not a kind of column here. The kinds are {roles:commas}.",
            role=min(unknown),
            roles=list(roles),
        )
    if options.decimal not in (None, ".", ","):
        raise InputError(
            "invalid-decimal-mark",
            "the decimal mark is {decimal!r}, but must be '.' or ','.",
            decimal=options.decimal,
        )


def _headers(named: list[str] | None, body: list[Row], delimiter: str | None) -> list[str]:
    """The header's cells without a leading comment mark, or the columns' numbers if there is no header."""
    headers = named or [str(i + 1) for i in range(len(body[0][1]) if body else 0)]
    if headers[:1] == ["#"] and delimiter == " " and body and len(headers) > len(body[0][1]):
        headers = headers[1:]
    return headers


def _data_rows(body: list[Row], headers: list[str], notes: list[Diagnostic]) -> list[Row]:
    """Leave out repeated headers, text under the data, and comments."""
    body = [row for row in body if row[1] != headers]
    while body and len(body[-1][1]) == 1 and not looks_numeric(body[-1][1][0]):
        number, (text,) = body.pop()
        notes.append(
            Diagnostic.warning(
                "text-row-left-out",
                "Row {row} ({text!r}) is text under the data and is left out.",
                row=number,
                text=text[:40],
            )
        )
    return [
        row
        for row in body
        if not re.match(r"#(\s|[a-z]{2})", row[1][0], re.IGNORECASE)
        or is_spreadsheet_error(row[1][0])
        or _number_count(row[1]) >= 2
    ]


def _check_row_lengths(table: Table) -> None:
    for number, row in table.rows:
        if any(map(looks_numeric, row[len(table.columns) :])):
            raise table.error(
                "row-too-long",
                (
                    "it has {cell_count} cells but the table has {column_count} columns. With decimal "
                    "commas, separate the cells by semicolons or tabs"
                ),
                number,
                cell_count=len(row),
                column_count=len(table.columns),
            )


def parse_table(data: bytes, source: str, roles: Mapping[str, Sequence[str]], options: TableOptions) -> Table:
    """`roles` gives, for each kind of column, patterns for its header, the most specific first."""
    _check_options(options, roles)
    cells = _read_cells(data, source, options)
    named, above, body = _split_at_header(cells, roles, options, source)
    headers = _headers(named, body, cells.delimiter)
    columns = [Column(i, header, *split_header(header)) for i, header in enumerate(headers)]
    if body and cells.headers is None and _holds_units(body[0][1]):
        units = body.pop(0)[1] + [""] * len(columns)
        columns = [replace(c, unit=with_row_of_units(c.unit, units[c.index])) for c in columns]
    body = _data_rows(body, headers, cells.notes)
    if not body:
        raise InputError(
            "no-numbers",
            "{source}: no rows of numbers were found. Check that it is the right file and that it has data.",
            source=source,
        )
    preamble = "\n".join(" ".join(row) for _, row in above)
    table = Table(
        source,
        columns,
        named is not None,
        body,
        preamble,
        cells.delimiter,
        options,
        roles,
        cells.notes,
        cells.channels,
    )
    _check_row_lengths(table)
    return with_own_clocks(table)


def read_table(path: Path, roles: Mapping[str, Sequence[str]], options: TableOptions) -> Table:
    return parse_table(read_bytes(path, MAX_MB), str(path), roles, options)
