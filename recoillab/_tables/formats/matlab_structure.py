"""A check of a MATLAB file's sizes and types, before SciPy reads it.

SciPy trusts them, so a damaged file could make it crash or ask for gigabytes. The layout is that of The
MathWorks' "MAT-File Format": each element has a type and a length, and a matrix is made of elements.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator

from recoillab._tables.cells import MAX_MB, check_size

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}  # numbers and text
_CONTAINERS, _NUMERIC, _OPAQUE = (1, 2, 3), range(6, 16), 17  # classes; the first are cell, struct and object
_COMPLEX = 0x800
_DEEPEST = 20  # structs within structs


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        small = kind >> 16  # a short element has its length and its content within the tag
        kind, start, length = (kind & 0xFFFF, at + 4, small) if small else (kind, at + 8, length)
        if start + length > len(data) or small > 4:
            raise ValueError("it is cut short")
        yield kind, data[start : start + length]
        at = start + (4 if small else length if kind == _COMPRESSED else -(-length // 8) * 8)


def _check_matrix(content: memoryview, order: str, depth: int) -> None:
    if not (parts := list(_elements(content, order))):
        return
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    if flags & 0xFF != _OPAQUE:
        count = math.prod(struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1]))
        sparse, numeric = flags & 0xFF == 5, flags & 0xFF in _NUMERIC
        if not sparse and not 0 <= count <= len(content):
            raise ValueError("a variable is larger than its data")
        if numeric and len(parts) != 4 + bool(flags & _COMPLEX):
            raise ValueError("a variable's parts do not match its type")
        if flags & 0xFF not in (*_CONTAINERS, 16) and any(kind == _MATRIX for kind, _ in parts):
            raise ValueError("a variable's parts do not match its type")
        if len(parts) < (6 + bool(flags & _COMPLEX) if sparse else 3 + (flags & 0xFF == 4)):
            raise ValueError("a variable lacks its data")
    for kind, part in parts:
        if kind == _MATRIX and depth < _DEEPEST:
            _check_matrix(part, order, depth + 1)
        elif kind not in _PLAIN_TYPES:
            raise ValueError("a variable has an unknown type")


def check_structure(data: bytes, source: str) -> None:
    """Raises ValueError or struct.error if it is damaged, and InputError if it is too large."""
    if 0 in data[:4]:  # version 4, whose reader checks for itself
        return
    order, left = "<" if data[126:128] == b"IM" else ">", MAX_MB << 20
    for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
        inner = [(kind, content)]
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content, left + 1)
            if (left := left - len(unpacked)) < 0:
                check_size(source, 0, MAX_MB << 20)
            inner = list(_elements(memoryview(unpacked), order))
        for kind, matrix in inner:
            if kind != _MATRIX:
                raise ValueError("a variable has an unknown type")
            _check_matrix(matrix, order, 0)
