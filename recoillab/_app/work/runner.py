"""Long work, one task at a time, with progress and cancelling."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable

from _diagnostics import Diagnostic, Severity
from recoillab._base.errors import InputError
from recoillab._base.files import Record
from recoillab._base.progress import StageProgress


class _Cancelled(BaseException):
    """Not an Exception, so that nothing mistakes it for a clip's own fault."""


def failure(error: Exception) -> Record:
    """An error as the page is told of it."""
    fault = Diagnostic.of(error, Severity.ERROR)
    return {"error": fault, "code": fault.code, "fields": getattr(error, "fields", {})}


class Runner:
    def __init__(self) -> None:
        self.status: Record = {"running": False}
        self._cancel, self._lock = threading.Event(), threading.Lock()

    def start(self, kind: str, work: Callable[[StageProgress], None]) -> None:
        with self._lock:
            if self.status["running"]:
                raise InputError(
                    "task-running",
                    "other work is still running ({stage}). Wait for it, or cancel it.",
                    stage=self.status["stage"],
                )
            self._cancel.clear()
            self.status = {"running": True, "kind": kind, "stage": "Starting", "done": 0, "total": 1}
        threading.Thread(target=self._run, args=(kind, work), daemon=True).start()

    def cancel(self) -> None:
        self._cancel.set()

    def _report(self, stage: str, done: int, total: int) -> None:
        if self._cancel.is_set():
            raise _Cancelled
        self.status = self.status | {"stage": stage, "done": done, "total": total}

    def _run(self, kind: str, work: Callable[[StageProgress], None]) -> None:
        ending: Record = {}
        try:
            work(self._report)
        except _Cancelled:
            ending = {"cancelled": True}
        except InputError as error:
            ending = failure(error)
        except Exception as error:
            logging.getLogger(__name__).exception("The %s task failed", kind)
            ending = {
                "error": (
                    Diagnostic.error(
                        "internal-fault",
                        "An internal fault stopped this ({error_type}: {error}). Your study is unchanged.",
                        error_type=type(error).__name__,
                        error=error,
                    )
                )
            }
        self.status = {"running": False, "kind": kind} | ending
