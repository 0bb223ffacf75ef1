"""Removing what an earlier run wrote and this run does not, so that it cannot pass for a current result.

A file is removed only on a record that a run wrote it, never because its name looks like one of ours.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from _diagnostics import Diagnostic
from recoillab._base.errors import InputError
from recoillab._base.files import Record, read_json, real, remove_files, write_text
from recoillab._report.design_files import remove_design


def _stored(path: Path) -> Record:
    try:
        return read_json(path)
    except InputError:
        return {}


def _recorded_traces(out: Path, record: Path) -> set[str]:
    with suppress(OSError, UnicodeError):
        return set(record.read_text("utf-8").splitlines())
    with suppress(KeyError, TypeError):  # a folder without that record may still have its results
        return {b["trace"] for damper in _stored(out / "results.json")["dampers"] for b in damper["bursts"]}
    return set()


@contextmanager
def replacing_traces(out: Path, planned: Collection[str], inputs: Collection[Path]) -> Iterator[set[str]]:
    """Yields a set for the names of the traces that get written. Earlier ones are then removed.

    The names are relative to `out`. Those `planned` are recorded first, in case the run is interrupted.
    """
    record = out / ".cache" / "traces.txt"
    present = {f"traces/{file.name}" for file in (out / "traces").glob("*.csv") if real(file) not in inputs}
    ours = _recorded_traces(out, record) & present
    write_text(record, "\n".join(sorted({*ours, *planned})))
    written: set[str] = set()
    yield written
    remove_files(out / name for name in ours - written)
    write_text(record, "\n".join(sorted(written)))


def remove_earlier_designs(out: Path, folders: Collection[str], inputs: list[Path]) -> list[Diagnostic]:
    """From those `folders` that still hold the design that the last results.json describes."""
    earlier, notes = _stored(out / "results.json") if folders else {}, []
    for folder in folders:
        design, stored = earlier.get(folder), _stored(out / folder / "design.json")
        if isinstance(design, dict) and stored and stored.get("as_built") == design.get("as_built"):
            remove_design(out / folder, inputs)
            notes.append(
                Diagnostic.info(
                    "earlier-design-removed",
                    "This run has no design for {folder}/, so the files of the earlier one are removed.",
                    folder=folder,
                )
            )
    return notes
