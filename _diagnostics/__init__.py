"""Warnings and errors as values, which every package of RecoilLab shares. They are worded last."""

from _diagnostics.diagnostic import Diagnostic, DiagnosticError, DiagnosticRecord, Severity
from _diagnostics.message import Message, Wording

__all__ = ["Diagnostic", "DiagnosticError", "DiagnosticRecord", "Message", "Severity", "Wording"]
