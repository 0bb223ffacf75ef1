"""Stored settings: strict models, and errors that name the key and suggest the right one."""

from __future__ import annotations

import difflib
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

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
            raise ValueError("must not be true or false")
        return value


def number(default: Any, low: float, high: float, about: str) -> Any:
    """A field within limits. A default of ... makes it required."""
    return Field(default, ge=low, le=high, description=about)


def setting(default: Any, about: str) -> Any:
    return Field(default, description=about)


class FieldErrors(InputError):
    """`fields` maps each dotted key to what is wrong with it, so that a form can show it in place."""

    def __init__(self, message: str, fields: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.fields = fields or {}


def field_errors(source: object, fields: dict[str, str]) -> FieldErrors:
    listed = "; ".join(f"{key}: {problem}" if key else problem for key, problem in list(fields.items())[:5])
    return FieldErrors(f"{source}: {listed}.", fields)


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


def validate(model: type[M], data: Record, source: object) -> M:
    version = data.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{source}: format_version {version} is from a newer RecoilLab. Upgrade to open it.")
    try:
        return model.model_validate(data)
    except ValidationError as error:
        fields = {}
        for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden"):
            key = "".join(
                f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]
            ).lstrip(".")
            if fault["type"] == "extra_forbidden":
                fields[key] = f"unknown key; {_suggestion(model, fault['loc'])}"
            elif fault["type"] == "missing":
                fields[key] = "is needed"
            else:
                problem = re.sub(r"^(Value error, |Input )", "", fault["msg"])
                fields[key] = (
                    problem
                    if isinstance(fault["input"], dict)
                    else f"{problem}, but is {str(fault['input'])[:40]!r}"
                )
        raise field_errors(source, fields) from None


def read_toml_text(path: Path) -> str:
    """The text of a TOML file, checked to parse."""
    text, assumed = decode(read_bytes(path, 20), path)
    # Western text has its accents one or two at a time; a run of them is another code page, misread.
    if assumed and (
        garbled := re.search(r"(?m)^[^#\n]*?([^\x00-\x7f]{3}|[ÂÃ][^\x00-\x7f]|[^\x00-\x7f]\\)", text)
    ):
        row = text.count("\n", 0, garbled.end()) + 1
        raise InputError(
            f"{path}, line {row}: the text is not UTF-8 and its code page is unknown. Save the file as UTF-8."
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
        hint = next(
            (hint for pattern, hint in hints.items() if re.search(pattern, line)),
            "Text needs quotes, and each key may appear once.",
        )
        raise InputError(
            f"{path}: not valid TOML: {error}{f' in {line.strip()[:80]!r}' if line else ''}. {hint}"
        ) from None
    return text


def read_toml(path: Path) -> Record:
    return tomllib.loads(read_toml_text(path))
