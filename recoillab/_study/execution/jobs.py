"""One burst's work, which any process or machine can do, and the store that keeps its outcome."""

from __future__ import annotations

import hashlib
import io
import json
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from recoillab._base.arrays import Array
from recoillab._base.errors import InputError, about
from recoillab._base.files import FORMAT_VERSION, Record, beside, digest, read_json, real, to_json, write_text
from recoillab._base.progress import Progress
from recoillab._base.sensor_record import SensorRecord
from recoillab._base.trace import Trace, columns_csv, to_csv
from recoillab._burst.result import Curves, SensorCurves
from recoillab._inputs.burst import read_sensor_file
from recoillab._study.config.schema import SENSOR_NUMBERS, Burst, TableFormat
from recoillab._tables import sensors, traces
from recoillab._tables.layout import parse_table, read_table
from recoillab._tables.sensors import SensorSettings
from recoillab._tables.table import TableOptions
from recoillab._version import __version__
from vision.timing import PLAYBACK_BELOW_FPS

_SAME_RATE = 0.01
_CURVE_DECIMALS = 9  # as the times of a trace have
TRACKING_KEYS = {
    "video",
    "trace",
    "fps",
    "scale",
    "roi",
    "reference_roi",
    "calibration",
    "mm_per_px",
    "method",
    "start",
    "end",
    "axis_deg",
    "readout_ms",
    "scan",
    "trace_format",
}


SENSOR_KEYS = {"sensors", "sensors_format", *SENSOR_NUMBERS}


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
        columns=stated.columns,
        decimal=stated.decimal,
        encoding=stated.encoding,
        sheet=stated.sheet,
        track=stated.track,
    )


@contextmanager
def options_under(key: str) -> Iterator[None]:
    """The table reader's messages name command-line options; say where they go in a study."""
    try:
        yield
    except InputError as error:
        if " --" not in str(error):
            raise
        raise InputError(
            f"{error} In study.toml, such options go under the burst's {key}, but scales, rates and "
            "cell_share beside it."
        ) from error


@dataclass(frozen=True)
class Job:
    study: Path
    burst: Burst
    analysis: Record | None
    """Arguments for `characterise`, and under "sensors" all that their record rests on; None to track only.
    """
    previous: Record | None = None

    @classmethod
    def analysing(cls, study: Path, burst: Burst, of_damper: Record) -> Job:
        """`of_damper` are the arguments that a damper's bursts share."""
        own: Record = {"rounds": burst.rounds, "direction": burst.direction}
        if burst.sensors:
            own["sensors"] = burst.model_dump(mode="json", include=SENSOR_KEYS)
            with suppress(InputError, OSError):  # the job will say what is wrong with the file
                own["sensors"]["sha256"] = digest([beside(study, burst.sensors)])
        return cls(study, burst, of_damper | own)

    @property
    def settings(self) -> Record:
        return self.burst.model_dump(mode="json", include=TRACKING_KEYS)

    @property
    def slot(self) -> str:
        """Names the outcome in the store. Whether it still holds is decided by the inputs' digests."""
        return _key(self.settings)


def _sources(job: Job) -> dict[str, list[Path]]:
    """The files behind each name that the burst's measurement rests on."""
    from vision.readers import open_footage

    burst, found = job.burst, {}
    if burst.video:
        with about(path := beside(job.study, burst.video)):
            found[burst.video] = list(open_footage(path).files)
    return found | {name: [beside(job.study, name)] for name in (burst.trace, burst.calibration) if name}


def _stamps(names: Iterable[str]) -> dict[str, list[int] | None]:
    """Sizes and times, which show most changes to a file without reading it."""
    stamps: dict[str, list[int] | None] = dict.fromkeys(names)
    for name in stamps:
        with suppress(OSError):
            status = Path(name).stat()
            stamps[name] = [status.st_size, status.st_mtime_ns]
    return stamps


def read_trace_file(study: Path, burst: Burst) -> Trace:
    stated = burst.trace_format
    with options_under("trace_format"):
        table = read_table(beside(study, burst.name), sensors.ROLES, table_options(stated))
        if sensors.has_channels(table) and not (sensors.has_position(table) or burst.scale or stated.unit):
            raise table.error(
                "it holds a force or an acceleration, and no position. Give it as the sensors of a burst "
                "that has a video or a trace"
            )
        return traces.read_trace(table, stated.unit, stated.time_unit, burst.scale or None, burst.fps)


def read_sensors(study: Path, burst: Burst) -> SensorRecord | None:
    if not burst.sensors:
        return None
    path = beside(study, burst.sensors)
    in_trace = bool(burst.trace) and real(path) == real(beside(study, burst.name))
    stated = burst.sensors_format
    if in_trace:  # one table is read in one way
        own = stated.model_dump(exclude_defaults=True) | {
            "columns": burst.trace_format.columns | stated.columns
        }
        stated = burst.trace_format.model_copy(update=own)
    settings = SensorSettings(
        force_scale=burst.force_scale,
        acceleration_scale=burst.acceleration_scale,
        cell_share=burst.cell_share,
        offset_s=burst.sensor_offset_s,
        time_unit=stated.time_unit,
        rate_hz=burst.sensor_rate_hz or (burst.fps if in_trace else None),
    )
    with options_under("sensors_format"):
        return read_sensor_file(path, table_options(stated), settings, in_trace)


def _measure(job: Job, progress: Progress | None) -> tuple[Trace, bool]:
    """With whether the camera itself vouches for its rate."""
    from recoillab._footage.probe import own_rate
    from recoillab._footage.tracking import Request, follow
    from recoillab._inputs.calibration import read_calibration
    from vision.readers import open_footage

    if (burst := job.burst).trace:
        return read_trace_file(job.study, burst), False
    video, scale = beside(job.study, burst.name), burst.calibration and beside(job.study, burst.calibration)
    request = Request(
        calibration=read_calibration(scale) if scale else None,
        calibration_name=scale,
        **burst.model_dump(
            include=TRACKING_KEYS - {"video", "trace", "trace_format", "scale", "calibration"}
        ),
    )
    with about(video):
        own = own_rate(open_footage(video))
        vouched = own.from_camera and (
            not burst.fps or math.isclose(burst.fps, own.fps or 0, rel_tol=_SAME_RATE)
        )
        return follow(open_footage(video), request, progress)[0], vouched


def stored_trace(csv: str, source: str) -> Trace:
    """Analysis reads the trace as it is saved, so that `characterise` on that file gives the same numbers."""
    return replace(
        traces.read_trace(parse_table(csv.encode(), source, traces.ROLES, TableOptions())),
        warnings=(),
    )


def _analysed(csv: str, job: Job) -> Record:
    from recoillab._burst.analysis import analyse
    from recoillab._burst.inputs.fit_inputs import checked_fit_inputs

    name, arguments = (
        job.burst.name,
        {key: value for key, value in (job.analysis or {}).items() if key != "sensors"},
    )
    record = read_sensors(job.study, job.burst)
    found = analyse(
        stored_trace(csv, name),
        checked_fit_inputs(**arguments),
        name,
        sensors=record,
        identify=True,
        estimate=True,
    )

    def as_csv(curves: Curves | SensorCurves) -> str:
        return columns_csv({key: (values, _CURVE_DECIMALS) for key, values in vars(curves).items()})

    return {
        "analysis": found.result,
        "analysed_with": job.analysis,
        "curves": as_csv(found.curves),
        "sensor_curves": found.sensor_curves and as_csv(found.sensor_curves),
        "identified": found.identified,
    }


def _columns(csv: str) -> dict[str, Array]:
    from pandas import read_csv

    table = read_csv(io.StringIO(csv), dtype=float)
    return {key: table[key].to_numpy() for key in table}


def stored_curves(outcome: Record) -> Curves:
    return Curves(**_columns(outcome["curves"]))


def stored_sensor_curves(outcome: Record) -> SensorCurves | None:
    return SensorCurves(**_columns(csv)) if (csv := outcome.get("sensor_curves")) else None


def run_job(job: Job, progress: Progress | None = None) -> Record:
    """Track unless the previous outcome still holds, then analyse likewise.

    A fault is returned, not raised.
    """
    outcome: Record = {}
    name = job.burst.name
    try:
        if (
            job.analysis is not None
            and job.burst.video
            and not (job.burst.calibration or job.burst.mm_per_px)
        ):
            raise InputError(f"{name}: it has no scale. Give its burst a calibration or mm_per_px.")
        sources = _sources(job)
        inputs = {name: digest(files) for name, files in sources.items()}
        # A sequence's first and last frames stand for the rest.
        watched = [str(file) for files in sources.values() for file in (files[0], files[-1])]
        key = _key(job.settings, inputs, versions())
        if job.previous and job.previous.get("key") == key:
            outcome = job.previous | {"tracked": False}
        else:
            trace, vouched = _measure(job, progress)
            outcome = {
                "format_version": FORMAT_VERSION,
                "key": key,
                "inputs": inputs,
                "csv": to_csv(trace),
                "roi": trace.roi,
                "fps": trace.fps,
                "rate_from_camera": vouched,
                "axis_deg": trace.axis_deg,
                "warnings": list(trace.warnings),
                "tracked": True,
            }
        outcome |= {"stamps": _stamps(watched), "versions": versions()}
        if (
            job.analysis is not None
            and job.burst.video
            and not (job.burst.fps or outcome["rate_from_camera"])
            and outcome["fps"] < PLAYBACK_BELOW_FPS
        ):
            # A verdict and a design would follow from it, so a warning is not enough.
            raise InputError(
                f"{name}: its {outcome['fps']:.4g} fps looks like a playback rate. Give its burst the "
                "camera's capture rate as fps."
            )
        if job.analysis is not None and outcome.get("analysed_with") != job.analysis:
            outcome = outcome | _analysed(outcome["csv"], job)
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

    def looks_done(self, job: Job) -> bool:
        """A quick guess at whether the job will find nothing to do. Results rest on digests instead."""
        outcome = self.get(job) or {}
        stamps = outcome.get("stamps", {})
        same = outcome.get("versions") == versions() and stamps == _stamps(stamps)
        return same and outcome.get("analysed_with") == job.analysis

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
