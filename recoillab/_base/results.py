"""Results on their way out: worded for an interface, or stored with their diagnostics whole."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NotRequired, TypedDict, TypeVar, cast

from _diagnostics import Diagnostic, DiagnosticRecord, Message, Severity, Wording

T = TypeVar("T")
TERMINAL = Wording()
_STORED_MESSAGE = "$message"


class Warned(TypedDict):
    """What every result has. `published` makes the warnings plain strings, and adds their records."""

    warnings: list[Diagnostic]
    diagnostics: NotRequired[list[DiagnosticRecord]]


def published(result: T, wording: Wording = TERMINAL, verbatim: Collection[str] = ()) -> T:
    """A copy with each message as plain text, and with `diagnostics` beside each list of `warnings`.

    Whatever lies under a key in `verbatim` keeps the terminal's wording.
    """

    def copied(value: Any, own: Wording) -> Any:
        if isinstance(value, Message):
            return value.text(own)
        if isinstance(value, list | tuple):
            return [copied(item, own) for item in value]
        if not isinstance(value, dict):
            return value
        copy = {key: copied(item, TERMINAL if key in verbatim else own) for key, item in value.items()}
        warnings = value.get("warnings")
        if isinstance(warnings, list | tuple) and all(isinstance(one, Diagnostic) for one in warnings):
            copy["diagnostics"] = [one.record(own) for one in warnings]
        return copy

    return cast(T, copied(result, wording))


def storable(value: Any) -> Any:
    """For JSON, with each message's template and parameters, so that it can be worded again later."""
    if isinstance(value, Message):
        return {_STORED_MESSAGE: storable(vars(value))}
    if isinstance(value, dict):
        return {key: storable(item) for key, item in value.items()}
    return [storable(item) for item in value] if isinstance(value, list | tuple) else value


def restored(value: Any) -> Any:
    """The inverse of `storable`."""
    if isinstance(value, list):
        return [restored(item) for item in value]
    if not isinstance(value, dict):
        return value
    if _STORED_MESSAGE not in value:
        return {key: restored(item) for key, item in value.items()}
    fields = restored(value[_STORED_MESSAGE])
    if "code" in fields:
        return Diagnostic.restored(fields | {"severity": Severity(fields["severity"])})
    return Message.restored(fields)
