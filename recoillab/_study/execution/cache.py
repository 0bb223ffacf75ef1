"""A file for each job's last outcome, written as soon as it is known, so that a killed run resumes."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

from recoillab._base.errors import InputError
from recoillab._base.files import FORMAT_VERSION, Record, plain, read_json, to_json, write_text
from recoillab._base.results import restored, storable
from recoillab._study.execution.fingerprint import Source, key_of, remember
from recoillab._study.execution.jobs import Job
from recoillab._study.execution.outcome import Analysed, Outcome, Tracked


def _fields(stored: Record) -> Record:
    return restored(stored) | {"sources": {name: Source(*pair) for name, pair in stored["sources"].items()}}


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder / ".cache"

    def get(self, job: Job) -> Outcome:
        """What was last stored, which may no longer hold. A damaged file counts as none."""
        try:
            stored = read_json(self._folder / f"{job.slot}.json")
        except InputError:
            return Outcome()
        if stored.pop("check", None) != key_of(stored) or "tracking" not in stored:
            return Outcome()
        outcome = Outcome(
            Tracked(**_fields(stored["tracking"])),
            stored["analysis"] and Analysed(**_fields(stored["analysis"])),
        )
        remember(outcome.sources.values())
        return outcome

    def current(self, job: Job) -> Outcome:
        """As much of the stored outcome as still holds."""
        return job.still_valid(self.get(job))

    def is_done(self, job: Job) -> bool:
        outcome = self.current(job)
        return bool(outcome.analysed if job.fit else outcome.tracked)

    def resumed(self, job: Job) -> Job:
        return replace(job, previous=self.get(job))

    def put(self, job: Job, outcome: Outcome) -> None:
        if not outcome.tracked:
            return
        parts = {"tracking": vars(outcome.tracked), "analysis": outcome.analysed and vars(outcome.analysed)}
        stored = json.loads(to_json({"format_version": FORMAT_VERSION} | storable(plain(parts))))
        write_text(self._folder / f"{job.slot}.json", to_json(stored | {"check": key_of(stored)}))
