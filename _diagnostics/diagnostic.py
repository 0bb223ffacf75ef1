"""A diagnostic: a message with a stable code and a severity. Programs decide by these, never by the text."""

from __future__ import annotations

import re
from enum import StrEnum
from typing import Any, Self, TypedDict

from _diagnostics.message import Message, Wording

_CODE = re.compile(r"[a-z0-9]+(-[a-z0-9]+)+")


class Severity(StrEnum):
    ERROR = "error"
    """The work could not be done."""
    CRITICAL = "critical"
    """It could change a decision."""
    WARNING = "warning"
    """It limits a figure."""
    INFO = "info"
    """It records what was done."""


class DiagnosticRecord(TypedDict):
    """A diagnostic as a result holds it."""

    code: str
    severity: str
    text: str
    parameters: dict[str, Any]


class Diagnostic(Message):
    code: str
    severity: Severity

    def __new__(cls, severity: Severity, code: str, template: str, /, **parameters: object) -> Self:
        return cls._made(**vars(Message(template, **parameters)), code=code, severity=severity)

    @classmethod
    def error(cls, code: str, template: str, /, **parameters: object) -> Self:
        return cls(Severity.ERROR, code, template, **parameters)

    @classmethod
    def critical(cls, code: str, template: str, /, **parameters: object) -> Self:
        return cls(Severity.CRITICAL, code, template, **parameters)

    @classmethod
    def warning(cls, code: str, template: str, /, **parameters: object) -> Self:
        return cls(Severity.WARNING, code, template, **parameters)

    @classmethod
    def info(cls, code: str, template: str, /, **parameters: object) -> Self:
        return cls(Severity.INFO, code, template, **parameters)

    @staticmethod
    def of(text: object, severity: Severity = Severity.WARNING) -> Diagnostic:
        """A diagnostic as it is; and any other text, from a user's program or a library, as one."""
        if isinstance(found := getattr(text, "diagnostic", text), Diagnostic):
            return found
        return Diagnostic(severity, "other", "{text}", text=text)

    def inside(self, template: str, /, **parameters: object) -> Diagnostic:
        """With more words around it, and the same code and severity. It is the field {message} there."""
        return Diagnostic(self.severity, self.code, template, message=self, **parameters)

    def about(self, subject: str) -> Diagnostic:
        """After the name of the group or the damper that it is about."""
        return self.inside("{subject}: {message}", subject=subject)

    def apart(self) -> tuple[str, Diagnostic]:
        """The inverse of `about`; the subject is empty if there is none."""
        if "subject" in self.parameters:
            return self.parameters["subject"], self.parameters["message"]
        return "", self

    def template_in(self, wording: Wording) -> str:
        return self.template if self._is_wrapper else wording.templates.get(self.code, self.template)

    @property
    def _is_wrapper(self) -> bool:
        return getattr(self.parameters.get("message"), "code", None) == self.code

    def record(self, wording: Wording) -> DiagnosticRecord:
        def plain(value: Any) -> Any:
            if isinstance(value, list):
                return [plain(item) for item in value]
            if isinstance(value, Diagnostic):
                return value.record(wording)
            return value.text(wording, self.scope) if isinstance(value, Message) else value

        parameters = {key: plain(value) for key, value in self.parameters.items()}
        if self._is_wrapper:
            parameters = parameters.pop("message")["parameters"] | parameters
        return {
            "code": self.code,
            "severity": str(self.severity),
            "text": self.text(wording),
            "parameters": parameters,
        }


class DiagnosticError(ValueError):
    """Raised with a code, a template and its parameters; with one diagnostic; or as any ValueError is."""

    def __init__(self, *args: object, **parameters: object) -> None:
        match args:
            case (str(code), str(template)) if _CODE.fullmatch(code):
                self.diagnostic = Diagnostic.error(code, template, **parameters)
                args = (self.diagnostic,)
            case (one,):
                self.diagnostic = Diagnostic.of(one, Severity.ERROR)
            case _:
                self.diagnostic = Diagnostic.of(str(ValueError(*args)), Severity.ERROR)
        super().__init__(*args)
