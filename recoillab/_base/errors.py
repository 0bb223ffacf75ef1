"""The one error that bad input raises, and the checks on numbers that every entry point shares."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

from _diagnostics import DiagnosticError, Message


class InputError(DiagnosticError):
    """Input that cannot be used. The message names the file, the place, the cause and the remedy.

    `diagnostic` has its `code` and its `parameters`.
    """


@contextmanager
def about(source: object) -> Iterator[None]:
    """Turn the stages' own errors, and failures to read, into an InputError that names `source`."""
    try:
        yield
    except OSError as error:
        raise InputError(
            "cannot-read",
            "{path}: cannot be read ({cause}). Check the path and its permissions.",
            path=error.filename or source,
            cause=error.strerror or error,
        ) from error
    except InputError:
        raise
    except DiagnosticError as error:
        raise InputError(error.diagnostic.inside("{source}: {message}", source=source)) from error


def check_range(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not (math.isfinite(value) and low <= value <= high):
        raise InputError(
            "out-of-range",
            "{name} is {value:g}, but must be between {low:g} and {high:g}. Check the value and its unit.",
            name=name,
            value=value,
            low=low,
            high=high,
        )


def check_scale(name: str, value: float | None) -> None:
    """Of either sign, since a sensor may be mounted either way."""
    check_range(Message("the size of {name}", name=name), value and abs(value), 1e-12, 1e9)
