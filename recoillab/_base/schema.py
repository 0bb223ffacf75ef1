"""Stored settings: strict models, and errors that name the key and suggest the right one."""

from __future__ import annotations

import difflib
import re
import tomllib
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from _diagnostics import Diagnostic
from recoillab._base.errors import InputError
from recoillab._base.files import FORMAT_VERSION, Record, decode, read_bytes

M = TypeVar("M", bound=BaseModel)


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, frozen=True, str_max_length=2000, coerce_numbers_to_str=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _no_flags_as_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and "bool" not in str(cls.model_fields[info.field_name or ""].annotation):
            raise InputError("flag-for-a-value", "must not be true or false")
        return value


def number(default: Any, low: float, high: float, about: str) -> Any:
    """A field within limits. A default of ... makes it required."""
    return Field(default, ge=low, le=high, description=about)


def setting(default: Any, about: str) -> Any:
    return Field(default, description=about)


MISSING = Diagnostic.error("missing-key", "is needed")
_MOST_FAULTS_NAMED = 5


class FieldErrors(InputError):
    """`fields` maps each dotted key to what is wrong with it, so that a form can show it in place."""

    fields: dict[str, Diagnostic]

    def besides_missing(self, keys: Container[str]) -> dict[str, Diagnostic]:
        """The faults, other than that one of these keys is missing."""
        return {key: f for key, f in self.fields.items() if not (f.code == MISSING.code and key in keys)}


def with_fields(error: Diagnostic, fields: dict[str, Diagnostic]) -> FieldErrors:
    (made := FieldErrors(error)).fields = fields
    return made


def field_errors(source: object, fields: dict[str, Diagnostic]) -> FieldErrors:
    faults = [
        Diagnostic.error("faulty-key", "{key:setting}: {fault}", key=key, fault=fault) if key else fault
        for key, fault in list(fields.items())[:_MOST_FAULTS_NAMED]
    ]
    error = Diagnostic.error(
        "invalid-settings", "{source}: {faults:semicolons}.", source=source, faults=faults
    )
    return with_fields(error, fields)


def refuse(source: object, faults: Iterable[tuple[str, Diagnostic]]) -> None:
    """Raises if there are any faults. Each comes with its dotted key."""
    if found := dict(faults):
        raise field_errors(source, found)


def section_of(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_of, get_args(annotation))), None)


def _suggestion(model: type[BaseModel], place: tuple[int | str, ...]) -> str:
    owner = model
    for part in place[:-1]:
        if part in owner.model_fields:
            owner = section_of(owner.model_fields[str(part)].annotation) or owner
    key = str(place[-1]).casefold()
    for name, field in model.model_fields.items():
        if (section := section_of(field.annotation)) and key in section.model_fields:
            return f"it belongs under [{name}]"
    close = difflib.get_close_matches(key, owner.model_fields, 1, 0.55)
    return f"did you mean '{close[0]}'?" if close else f"the keys here are {', '.join(owner.model_fields)}"


def _dotted(place: tuple[int | str, ...]) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")


def _place_in(data: Any, fault: Mapping[str, Any]) -> tuple[int | str, ...]:
    """A fault's keys and indices, without the labels that pydantic gives to the forms of a union."""
    place = []
    for part in fault["loc"]:
        if isinstance(data, Mapping):
            data = data.get(part)
        elif isinstance(data, list | tuple) and isinstance(part, int):
            data = data[part] if part < len(data) else None
        else:
            continue
        place.append(part)
    return tuple(place)


def _by_key(
    model: type[BaseModel], data: Record, faults: Iterable[Mapping[str, Any]]
) -> dict[str, Diagnostic]:
    """Unknown keys come first. Where a key takes several forms, only the form that was used is judged."""
    placed = [(_place_in(data, fault), fault) for fault in faults]
    judged = {
        place[:depth]
        for place, fault in placed
        for depth in range(len(place) + (not fault["type"].endswith("_type")))
    }
    fields: dict[str, Diagnostic] = {}
    for place, fault in sorted(placed, key=lambda pair: pair[1]["type"] != "extra_forbidden"):
        if not (fault["type"].endswith("_type") and place in judged):
            fields.setdefault(_dotted(place), _diagnosed(model, fault))
    return fields


def _diagnosed(model: type[BaseModel], fault: Mapping[str, Any]) -> Diagnostic:
    """One of pydantic's errors."""
    if fault["type"] == "extra_forbidden":
        return Diagnostic.error(
            "unknown-key", "unknown key; {advice}", advice=_suggestion(model, fault["loc"])
        )
    if fault["type"] == "missing":
        return MISSING
    if fault["type"] in ("model_type", "dict_type"):
        return Diagnostic.error("not-a-table", "should be one table of keys, as under a [heading]")
    if (most := fault.get("ctx", {}).get("max_length")) is not None and fault["type"].endswith("too_long"):
        kind = "characters" if fault["type"] == "string_too_long" else "entries"
        count = len(fault["input"])
        return Diagnostic.error(
            "too-long", "has {count} {kind}, over the limit of {most}", count=count, kind=kind, most=most
        )
    raised = fault.get("ctx", {}).get("error")
    problem = getattr(raised, "diagnostic", None) or Diagnostic.error(
        "invalid-value", "{problem}", problem=raised or fault["msg"].removeprefix("Input ")
    )
    if isinstance(fault["input"], dict):
        return problem
    return problem.inside("{message}, but is {value!r}", value=str(fault["input"])[:40])


def validate(model: type[M], data: Record, source: object) -> M:
    version = data.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            "newer-format",
            "{source}: format_version {version} is from a newer RecoilLab. Upgrade to open it.",
            source=source,
            version=version,
        )
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise field_errors(source, _by_key(model, data, error.errors())) from None


def read_toml_text(path: Path) -> str:
    """The text of a TOML file, checked to parse."""
    text, assumed = decode(read_bytes(path, 20), path)
    # Western text has its accents one or two at a time; a run of them is another code page, misread.
    if assumed and (
        garbled := re.search(r"(?m)^[^#\n]*?([^\x00-\x7f]{3}|[ÂÃ][^\x00-\x7f]|[^\x00-\x7f]\\)", text)
    ):
        row = text.count("\n", 0, garbled.end()) + 1
        raise InputError(
            "unknown-code-page",
            "{path}, line {row}: the text is not UTF-8 and its code page is unknown. Save the file as UTF-8.",
            path=path,
            row=row,
        )
    try:
        tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        hints = {
            r"\\": "Write paths with / in place of \\.",
            r"=\s*-?\d+,\d": "Write numbers with a decimal point and no separators.",
            "[\u201c\u201d\u2018\u2019\u201e]": "Use straight quotes.",
            "[\u00a0\u2212\u2013]": "Retype the line: it holds a typographic space or dash.",
            r"=\s*[-\d.]+\s*[A-Za-z]": "Leave the unit out; the key names it.",
        }
        place = f" in {line.strip()[:80]!r}" if line else ""
        hint = next(
            (hint for pattern, hint in hints.items() if re.search(pattern, line)),
            "Text needs quotes, and each key may appear once.",
        )
        raise InputError(
            "invalid-toml",
            "{path}: not valid TOML: {error}{place}. {hint}",
            path=path,
            error=error,
            place=place,
            hint=hint,
        ) from None
    return text


def read_toml(path: Path) -> Record:
    return tomllib.loads(read_toml_text(path))
