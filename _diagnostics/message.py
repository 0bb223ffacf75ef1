"""A message: a template and its parameters, which can be worded for the terminal, a study or the workbench.

A template has the fields of `str.format`, and these besides:

    {--fps}, {load.cycles}, {@hits_group}   A setting. Each wording has its own name for it.
    {key:setting}                           The same, where a parameter says which setting.
    {force:figure}, {rate:figure4}          Three, or so many, significant figures.
    {interval:span}                         "1.2 to 3.4".
    {names:listed}, {names:listed3}         "a, b and c"; beyond so many, the rest are counted.
    {names:commas}, {names:semicolons}, {names:alternatives}, {names:sentences}
    {count:#round}                          "1 round" or "2 rounds".

A parameter may be a message. A user's text must be a parameter, so that it is never read as a template.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from string import Formatter
from typing import Any, Self

from _diagnostics.formats import figure, listed, span

_SEPARATORS = {"commas": ", ", "semicolons": "; ", "alternatives": "; or ", "sentences": " "}


@dataclass(frozen=True)
class Wording:
    """How one interface names the settings. By default, that is as the command line and the files do."""

    settings: Mapping[str, str] = field(default_factory=dict)
    """A key of the form "SCOPE SETTING" holds only for a message within that scope."""
    templates: Mapping[str, str] = field(default_factory=dict)
    """By code, for the few diagnostics whose advice differs by more than a setting's name."""
    folder: str = ""
    """Paths are shown without this prefix."""

    def name_of(self, setting: str, scope: str) -> str:
        return self.settings.get(f"{scope} {setting}") or self.settings.get(setting, setting)


def _plain(value: Any) -> Any:
    """A parameter as a value that JSON can hold, or as a message."""
    value = getattr(value, "diagnostic", value)
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return [_plain(item) for item in value] if type(value) in (list, tuple) else str(value)


def _formatted(value: Any, spec: str) -> str:
    kind = spec.rstrip("0123456789")
    number = int(spec[len(kind) :] or 0)
    if isinstance(value, str):
        return value
    if kind == "figure":
        return figure(value, number or 3)
    if kind == "span":
        return span(value, number or 3)
    if kind == "listed":
        return listed(value, number or None)
    if kind in _SEPARATORS:
        return _SEPARATORS[kind].join(map(str, value))
    if spec.startswith("#"):
        return f"{value} {spec[1:]}{'' if value == 1 else 's'}"
    return "unknown" if value is None else format(value, spec)


def _text(template: str, parameters: Mapping[str, Any], wording: Wording, scope: str) -> str:
    def worded(value: Any) -> Any:
        if isinstance(value, list):
            return [worded(item) for item in value]
        if isinstance(value, Message):
            return value.text(wording, scope)
        return value.replace(wording.folder, "") if isinstance(value, str) else value

    parts = []
    for literal, name, spec, conversion in Formatter().parse(template):
        parts.append(literal)
        if name is None:
            continue
        if not name.isidentifier():
            parts.append(wording.name_of(name.removeprefix("@"), scope))
        elif spec == "setting":
            parts.append(wording.name_of(parameters[name], scope))
        else:
            value = worded(parameters[name])
            parts.append(repr(value) if conversion else _formatted(value, spec or ""))
    return "".join(parts)


class Message(str):
    """As a string it is the terminal's wording, so released programs that expect text still get it."""

    template: str
    parameters: Mapping[str, Any]
    scope: str
    """Which part of a study its settings belong to, such as "hits_format"; or empty."""

    def __new__(cls, template: str, /, **parameters: object) -> Self:
        return cls._made(
            template=template, parameters={k: _plain(v) for k, v in parameters.items()}, scope=""
        )

    @classmethod
    def _made(cls, **fields: Any) -> Self:
        made = super().__new__(cls, _text(fields["template"], fields["parameters"], Wording(), ""))
        vars(made).update(fields)
        return made

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).restored, (vars(self),)

    @classmethod
    def restored(cls, fields: Mapping[str, Any]) -> Self:
        """From what `vars` gave of one."""
        return cls._made(**fields)

    @staticmethod
    def setting(name: str) -> Message:
        return Message("{name:setting}", name=name)

    def replaced(self, **changes: Any) -> Self:
        return self._made(**vars(self) | changes)

    def within(self, scope: str) -> Self:
        return self.replaced(scope=scope)

    def template_in(self, wording: Wording) -> str:
        return self.template

    def text(self, wording: Wording, scope: str = "") -> str:
        return _text(self.template_in(wording), self.parameters, wording, self.scope or scope)

    def parts(self) -> Iterator[Message]:
        """Itself, and every message among its parameters, at any depth."""
        yield self
        for value in self.parameters.values():
            for item in value if isinstance(value, list) else [value]:
                yield from item.parts() if isinstance(item, Message) else ()

    @property
    def settings(self) -> set[str]:
        """Those that it names, at any depth."""
        found = set()
        for _, name, spec, _ in Formatter().parse(self.template):
            if name is not None and not name.isidentifier():
                found.add(name.removeprefix("@"))
            elif name is not None and spec == "setting":
                found.add(self.parameters[name])
        return found.union(*(part.settings for part in self.parts() if part is not self))
