"""One burst's work, which any process or machine can do, and the store that keeps its outcome."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from recoillab._errors import InputError, about
from recoillab._files import FORMAT_VERSION, Record, beside, digest, read_json, to_json, write_text
from recoillab._progress import Progress
from recoillab._study.schema import Burst, TableFormat
from recoillab._tables import traces
from recoillab._tables.layout import parse_table, read_table
from recoillab._tables.table import TableOptions
from recoillab._trace import Trace, to_csv
from recoillab._version import __version__
from vision.timing import PLAYBACK_BELOW_FPS

TRACKING_KEYS = {
    "video",
    "trace",
    "fps",
    "roi",
    "reference_roi",
    "calibration",
    "mm_per_px",
    "method",
    "start",
    "end",
    "trace_format",
}


@cache
def versions() -> dict[str, str]:
    """Of RecoilLab, with a digest of its code, and of the libraries that its numbers depend on."""
    code = digest(
        sorted(
            path
            for package in ("vision", "recoillab")
            for path in Path(str(files(package))).rglob("*.py")
            if "_example_files" not in path.parts
        )
    )
    import cv2

    return {"recoillab": __version__, "code": code[:12], "opencv": cv2.__version__} | {
        name: version(name) for name in ("av", "numpy", "scipy", "numba")
    }


def _key(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


def table_options(stated: TableFormat) -> TableOptions:
    return TableOptions(
        columns=stated.columns, decimal=stated.decimal, encoding=stated.encoding, sheet=stated.sheet
    )


@contextmanager
def options_under(key: str) -> Iterator[None]:
    """The table reader's messages name command-line options; say where they go in a study."""
    try:
        yield
    except InputError as error:
        if " --" not in str(error):
            raise
        raise InputError(f"{error} In study.toml, such options go under the burst's {key}.") from error


@dataclass(frozen=True)
class Job:
    study: Path
    burst: Burst
    analysis: Record | None
    """Arguments for `characterise`; None to track only."""
    previous: Record | None = None

    @property
    def settings(self) -> Record:
        return self.burst.model_dump(mode="json", include=TRACKING_KEYS)

    @property
    def slot(self) -> str:
        """Names the outcome in the store. Whether it still holds is decided by the inputs' digests."""
        return _key(self.settings)


def _inputs(job: Job) -> dict[str, str]:
    from vision.readers import open_footage

    burst, found = job.burst, {}
    if burst.video:
        with about(path := beside(job.study, burst.video)):
            found[burst.video] = digest(open_footage(path).files)
    return found | {
        name: digest([beside(job.study, name)]) for name in (burst.trace, burst.calibration) if name
    }


def _measure(job: Job, progress: Progress | None) -> Trace:
    from recoillab._tracking import track

    burst, stated = job.burst, job.burst.trace_format
    if burst.trace:
        with options_under("trace_format"):
            table = read_table(beside(job.study, burst.trace), traces.ROLES, table_options(stated))
            return traces.read_trace(table, stated.unit, stated.time_unit)
    return track(
        beside(job.study, burst.video or ""),
        calibration=beside(job.study, burst.calibration) if burst.calibration else None,
        progress=progress,
        **burst.model_dump(include=TRACKING_KEYS - {"video", "trace", "trace_format", "calibration"}),
    )


def stored_trace(csv: str, source: str) -> Trace:
    """Analysis reads the trace as it is saved, so that `characterise` on that file gives the same numbers."""
    return replace(
        traces.read_trace(parse_table(csv.encode(), source, traces.ROLES, TableOptions())),
        warnings=(),
    )


def run_job(job: Job, progress: Progress | None = None) -> Record:
    """Track unless the previous outcome still holds, then analyse likewise.

    A fault is returned, not raised.
    """
    from recoillab._burst.api import characterise

    outcome: Record = {}
    name = job.burst.name
    try:
        if (
            job.analysis is not None
            and job.burst.video
            and not (job.burst.calibration or job.burst.mm_per_px)
        ):
            raise InputError(f"{name}: it has no scale. Give its burst a calibration or mm_per_px.")
        inputs = _inputs(job)
        key = _key(job.settings, inputs, versions())
        if job.previous and job.previous.get("key") == key:
            outcome = job.previous | {"tracked": False}
        else:
            trace = _measure(job, progress)
            outcome = {
                "format_version": FORMAT_VERSION,
                "key": key,
                "inputs": inputs,
                "csv": to_csv(trace),
                "roi": trace.roi,
                "fps": trace.fps,
                "warnings": list(trace.warnings),
                "tracked": True,
            }
        if (
            job.analysis is not None
            and job.burst.video
            and not job.burst.fps
            and outcome["fps"] < PLAYBACK_BELOW_FPS
        ):
            # A verdict and a design would follow from it, so a warning is not enough.
            raise InputError(
                f"{name}: its {outcome['fps']:.4g} fps looks like a playback rate. Give its burst the "
                "camera's capture rate as fps."
            )
        if job.analysis is not None and outcome.get("analysed_with") != job.analysis:
            outcome = outcome | {
                "analysis": characterise(stored_trace(outcome["csv"], name), **job.analysis),
                "analysed_with": job.analysis,
            }
    except InputError as error:
        return outcome | {"error": str(error)}
    except MemoryError:
        return outcome | {
            "error": f"{name}: there is not enough memory. Use fewer workers, or a shorter range."
        }
    return outcome


class Store:
    """A file for each job's last outcome, written as soon as it is known, so that a killed run resumes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / ".cache"

    def get(self, job: Job) -> Record | None:
        try:
            outcome = read_json(self._folder / f"{job.slot}.json")
        except InputError:
            return None
        return outcome if outcome.pop("check", None) == _key(outcome) else None

    def looks_current(self, job: Job) -> bool:
        """A quick answer, by file times, for showing progress. Results rest on digests instead."""
        sources = [
            beside(job.study, name)
            for name in (job.burst.video, job.burst.trace, job.burst.calibration)
            if name
        ]
        try:
            return (self._folder / f"{job.slot}.json").stat().st_mtime >= max(
                path.stat().st_mtime for path in sources
            )
        except OSError:
            return False

    def put(self, job: Job, outcome: Record) -> None:
        if "csv" in outcome:
            kept = json.loads(
                to_json({key: value for key, value in outcome.items() if key not in ("error", "tracked")})
            )
            write_text(self._folder / f"{job.slot}.json", to_json(kept | {"check": _key(kept)}))
