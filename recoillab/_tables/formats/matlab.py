"""MATLAB files up to version 7, through SciPy. Each vector is a channel, and so is each column of a matrix.

A struct's fields are named as in MATLAB, such as `run.force`. A struct that labels its one vector, as
Simulink and many loggers write it, gives that vector its label and its unit.
"""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._tables.cells import Cells, Channel, check_size
from recoillab._tables.formats.base import as_cells, header, of_channels, unused_name
from recoillab._tables.formats.matlab_structure import check_structure

_MOST_COLUMNS = 256  # of one matrix; a wider one is an image or a spectrogram
_LABELS, _UNITS = ("name", "label"), ("unit", "units")


class _Vector(NamedTuple):
    label: str
    structs: tuple[str, ...]
    values: Array


def recognises(data: bytes, source: str) -> bool:
    """Version 4 has no mark of its own, but opens with a small number."""
    return data.startswith(b"MATLAB 5.0") or (PurePath(source).suffix.casefold() == ".mat" and 0 in data[:4])


def _text(fields: dict[str, Any], names: tuple[str, ...]) -> str:
    return next(
        (v.strip() for key, v in fields.items() if key.casefold() in names and isinstance(v, str)), ""
    )


def _vectors(path: tuple[str, ...], value: Any) -> Iterator[_Vector]:
    name = ".".join(path)
    if isinstance(value, dict):
        found = [vector for key, field in value.items() for vector in _vectors((*path, key), field)]
        if len(found) == 1:
            found = [
                found[0]._replace(label=header(_text(value, _LABELS) or found[0].label, _text(value, _UNITS)))
            ]
        yield from found
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim):
        for number, item in enumerate(value, 1):
            yield from _vectors((*path, str(number)), item)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 1:
        if value.ndim == 1:
            yield _Vector(name, path[:-1], value)
        elif value.ndim == 2 and min(value.shape) <= _MOST_COLUMNS:
            columns = value.T if value.shape[0] >= value.shape[1] else value  # the samples run the long way
            yield from (_Vector(f"{name}(:,{i})", path[:-1], column) for i, column in enumerate(columns, 1))


def read(data: bytes, source: str, track: str | None) -> Cells:
    from scipy.io import loadmat

    try:
        check_structure(data, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about variables that cannot be read, which are passed over
            variables = loadmat(io.BytesIO(data), simplify_cells=True)
        found: dict[str, _Vector] = {}
        for name, value in variables.items():
            for vector in () if name.startswith("__") else _vectors((name,), value):
                found[unused_name(vector.label, found)] = vector
    except InputError:
        raise
    except Exception as error:  # SciPy reports damage through many exception types
        raise InputError(
            "unreadable-matlab",
            "{source}: not a readable MATLAB file ({cause}). Save it again with save(name, '-v7').",
            source=source,
            cause=str(error)[:200],
        ) from None
    if not found:
        raise InputError(
            "matlab-without-vectors",
            "{source}: it holds no vector or matrix of numbers. A table, timetable or timeseries cannot be "
            "read: save its columns as vectors, or use writetable.",
            source=source,
        )
    lengths = [len(vector.values) for vector in found.values()]
    check_size(source, max(lengths), sum(lengths))
    with np.errstate(invalid="ignore"):
        channels = [Channel(name, as_cells(v.values), path=v.structs) for name, v in found.items()]
    return of_channels(channels, source, [], apart=len({channel.path for channel in channels}) > 1)
