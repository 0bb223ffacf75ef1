"""Formats that are recognised and not read, each with the way to export from it."""

from __future__ import annotations

import re
from pathlib import PurePath
from typing import NamedTuple

from recoillab._base.errors import InputError
from recoillab._tables.cells import Cells


class _Format(NamedTuple):
    name: str
    opening: bytes
    """A pattern for the start of the file."""
    suffixes: tuple[str, ...]
    export: str


_FORMATS = (
    _Format("a MATLAB 7.3 file", rb"MATLAB 7\.3", (), "In MATLAB, save it again with save(name, '-v7')"),
    _Format(
        "a Universal File Format (UFF) file",
        rb"\s*-1[ \r]*\n\s+(15|18|55|58b?|82|151|164|1858|24\d\d)\b[^,;\t\n]*\n(?![-+.\d\s]*\n[-+.\d\s]*\Z)",
        (".uff", ".unv", ".uff58"),
        "Export the time signals as CSV, or as a MATLAB file",
    ),
    _Format(
        "a catman binary file",
        rb"[\x92-\x94]\x13",
        (),
        "In catman, export the test as ASCII or as a MATLAB file",
    ),
    _Format(
        "a Dewesoft file",
        rb"MULTI_STREAM_FILE",
        (".d7d", ".d7z", ".dxd", ".dxz"),
        "In DewesoftX, export it as text or CSV, or as a MATLAB file",
    ),
    _Format("an HDF5 file", rb"\x89HDF", (), "Export its channels as CSV"),
    _Format("an old or locked Excel file", rb"\xd0\xcf\x11\xe0", (), "Save it as xlsx or CSV"),
)
_OPENING_BYTES = 2000


def _format_of(data: bytes, source: str) -> _Format | None:
    suffix = PurePath(source).suffix.casefold()
    return next(
        (f for f in _FORMATS if suffix in f.suffixes or re.match(f.opening, data[:_OPENING_BYTES])), None
    )


def recognises(data: bytes, source: str) -> bool:
    return _format_of(data, source) is not None


def read(data: bytes, source: str, track: str | None) -> Cells:
    found = _format_of(data, source)
    assert found
    raise InputError(
        "old-excel-file" if found is _FORMATS[-1] else "format-not-read",
        "{source}: {name}, which RecoilLab does not read. {export}.",
        source=source,
        name=found.name,
        export=found.export,
    )
