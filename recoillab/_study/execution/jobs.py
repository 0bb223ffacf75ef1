"""One burst's work, which any process or machine can do."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from _diagnostics import Diagnostic
from recoillab._base.errors import InputError, about
from recoillab._base.files import Record, beside
from recoillab._base.progress import Progress
from recoillab._base.trace import Trace, to_csv
from recoillab._burst.inputs.fit_inputs import FitInputs
from recoillab._footage.summary import summarise
from recoillab._study.config.records import has_scale, read_sensors, read_trace_file
from recoillab._study.config.schema import SENSOR_NUMBERS, Burst
from recoillab._study.execution.fingerprint import (
    Source,
    fingerprint,
    key_of,
    remember,
    source,
    source_or_absent,
)
from recoillab._study.execution.outcome import Analysed, Outcome, Tracked, curves_csv
from recoillab._tables import traces
from recoillab._tables.layout import parse_table
from recoillab._tables.table import TableOptions
from vision.timing import PLAYBACK_BELOW_FPS

_SAME_RATE = 0.01  # a stated capture rate within this of the camera's own is vouched for by it
_FOOTAGE_KEYS = {
    "fps",
    "roi",
    "reference_roi",
    "mm_per_px",
    "method",
    "start",
    "end",
    "axis_deg",
    "readout_ms",
    "scan",
    "marker_width_mm",
    "even_frames",
    "exclude",
    "marks",
    "points",
}
_TRACKING_KEYS = {*_FOOTAGE_KEYS, "video", "trace", "trace_format", "scale", "calibration", "channel"}
_SENSOR_KEYS = {"sensors", "sensors_format", *SENSOR_NUMBERS}


@dataclass(frozen=True)
class Job:
    study: Path
    burst: Burst
    fit: FitInputs | None = None
    """None to track only."""
    previous: Outcome = Outcome()

    @property
    def _tracking_settings(self) -> Record:
        return self.burst.model_dump(mode="json", include=_TRACKING_KEYS)

    @property
    def slot(self) -> str:
        """Names the outcome in the store. Whether that still holds is decided by its fingerprints."""
        return key_of(self._tracking_settings)

    def tracking_basis(self) -> tuple[str, dict[str, Source]]:
        """The fingerprint of all that the trace rests on, and its files."""
        burst = self.burst
        sources = {
            name: source(self.study, name, is_footage=name == burst.video)
            for name in (burst.video, burst.trace, burst.calibration)
            if name
        }
        return fingerprint(self._tracking_settings, sources), sources

    def analysis_basis(self, tracked: Tracked) -> tuple[str, dict[str, Source]]:
        """The same for the analysis of that trace."""
        assert self.fit
        sensors = self.burst.sensors
        sources = {sensors: source_or_absent(self.study, sensors)} if sensors else {}
        settings = (
            tracked.fingerprint,
            asdict(self.fit),
            self.burst.model_dump(mode="json", include=_SENSOR_KEYS),
        )
        return fingerprint(settings, sources), sources

    def still_valid(self, outcome: Outcome) -> Outcome:
        """What still holds of an earlier outcome. A job that only tracks does not judge the analysis."""
        if not (tracked := outcome.tracked):
            return Outcome()
        remember(outcome.sources.values())
        try:
            mark, sources = self.tracking_basis()
        except InputError:  # running the job will say what is wrong
            return Outcome()
        if mark != tracked.fingerprint:
            return Outcome()
        analysed = outcome.analysed
        if analysed and self.fit and self.analysis_basis(tracked)[0] != analysed.fingerprint:
            analysed = None
        return Outcome(replace(tracked, sources=sources), analysed)


def _measure(job: Job, progress: Progress | None) -> tuple[Trace, bool]:
    """With whether the camera itself vouches for its rate."""
    from recoillab._footage.probe import own_rate
    from recoillab._footage.request import Request
    from recoillab._footage.tracking import follow
    from recoillab._inputs.calibration import read_calibration
    from vision.readers import open_footage

    if (burst := job.burst).trace:
        return read_trace_file(job.study, burst), False
    video, scale = beside(job.study, burst.name), burst.calibration and beside(job.study, burst.calibration)
    request = Request(
        calibration=read_calibration(scale) if scale else None,
        calibration_name=scale,
        **burst.model_dump(include=_FOOTAGE_KEYS),
    )
    with about(video):
        own = own_rate(open_footage(video))
        vouched = own.from_camera and (
            not burst.fps or math.isclose(burst.fps, own.fps or 0, rel_tol=_SAME_RATE)
        )
        return follow(open_footage(video, burst.channel), request, progress)[0], vouched


def stored_trace(csv: str, source: str) -> Trace:
    """Analysis reads the trace as it is saved, so that `characterise` on that file gives the same numbers."""
    return replace(
        traces.read_trace(parse_table(csv.encode(), source, traces.ROLES, TableOptions())),
        warnings=(),
    )


def _tracked(job: Job, progress: Progress | None) -> Tracked:
    mark, sources = job.tracking_basis()
    trace, vouched = _measure(job, progress)
    return Tracked(
        fingerprint=mark,
        sources=sources,
        csv=to_csv(trace),
        roi=list(trace.roi) if trace.roi else None,
        fps=trace.fps,
        rate_from_camera=vouched,
        axis_deg=trace.axis_deg,
        warnings=list(trace.diagnostics),
        figures=summarise(trace) if job.burst.video else None,
        read=list(trace.read) or None,
    )


def _analysed(job: Job, tracked: Tracked) -> Analysed:
    from recoillab._burst.analysis import analyse

    assert job.fit
    (mark, sources), name = job.analysis_basis(tracked), job.burst.name
    sensors = read_sensors(job.study, job.burst)
    trace = stored_trace(tracked.csv, name)
    found = analyse(
        replace(trace, read=tuple(tracked.read or trace.read)),
        job.fit,
        name,
        sensors=sensors,
        identify=True,
        estimate=True,
    )
    return Analysed(
        fingerprint=mark,
        sources=sources,
        result=found.result,
        curves_csv=curves_csv(found.curves),
        sensor_curves_csv=curves_csv(found.sensor_curves) if found.sensor_curves else None,
        identified=found.identified,
    )


def _check_rate(burst: Burst, tracked: Tracked) -> None:
    """A verdict and a design would follow from a playback rate, so a warning is not enough."""
    if not (burst.fps or tracked.rate_from_camera) and (tracked.fps or 0) < PLAYBACK_BELOW_FPS:
        raise InputError(
            "burst-has-playback-rate",
            "{name}: its {fps:.4g} fps looks like a playback rate. Give its burst the camera's capture "
            "rate as fps.",
            name=burst.name,
            fps=tracked.fps,
        )


def _no_scale(burst: Burst) -> InputError:
    return InputError(
        "burst-has-no-scale",
        "{name}: it has no scale, and no printed marker on the moving part. Give its burst a calibration "
        "or mm_per_px.",
        name=burst.name,
    )


def run_job(job: Job, progress: Progress | None = None) -> Outcome:
    """Track unless the previous outcome still holds, and analyse likewise. A fault is returned."""
    outcome, burst = Outcome(), job.burst
    try:
        outcome, to_analyse = job.still_valid(job.previous), bool(job.fit and burst.video)
        if not (tracked := outcome.tracked):
            if to_analyse and not has_scale(job.study, burst):
                raise _no_scale(burst)
            outcome = Outcome(tracked := _tracked(job, progress), tracked_anew=True)
        if to_analyse:
            if tracked.figures and tracked.figures["travel_mm"] is None:
                raise _no_scale(burst)
            _check_rate(burst, tracked)
        if job.fit and not outcome.analysed:
            outcome = replace(outcome, analysed=_analysed(job, tracked))
    except InputError as error:
        return replace(outcome, analysed=None, error=error.diagnostic)
    except MemoryError:
        fault = Diagnostic.error(
            "out-of-memory",
            "{name}: there is not enough memory. Use fewer workers, or a shorter range.",
            name=burst.name,
        )
        return replace(outcome, analysed=None, error=fault)
    return outcome
