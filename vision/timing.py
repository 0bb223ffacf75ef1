"""Frame times from a file's stamps, its header and the capture rate that the user states."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from _diagnostics import Diagnostic
from vision.types import Array

# Tuning values.
PLAYBACK_BELOW_FPS = 61.0  # players run at up to 60 fps, and high-speed cameras run faster
_MOST_DROPPED = 0.25  # of the steps; with more gaps the rate is variable
_SAME_RATE = 0.9  # phones run a little under their nominal rate
_LEAST_STRETCH = 8  # frames at one spacing; fewer are a brief disturbance
_RAMP_RATIO = 1.8  # the gentlest slow motion is half speed
_MOST_RAMP_CHANGES = 6  # with more, the rate simply varies
_RESOLUTION_SLACK = 1.02  # allows for floating-point error in the rounded stamps
_JITTER = 0.02  # of a period, by which stamps may miss the grid beyond their rounding
_MOST_EXACT_GAPS = 0.04  # of the steps; more gaps may be the rounding of a header's rate
_SINGLE_STEP = 1.5  # times the usual step; a longer one holds a dropped frame
_SAME_STEP = 0.05  # the relative spread of steps within one stretch of a ramp
_RATE_TOLERANCE = 1e-3  # a stated rate may differ this much from the camera's without a warning
_WHOLE_STEP_TOLERANCE = 2e-3  # how near a whole number of recorded frames the saved step must be
_HEADER_TOLERANCE = 0.02  # a header's rate may differ this much from the stamps' without a warning

_PLAYBACK, _VARIABLE = "playback-rate", "variable-frame-rate"


@dataclass(frozen=True)
class Clock:
    """What a file says about time."""

    stamps: Array | None = None
    resolution: float = 0.0
    """The stamps are rounded to this."""
    rates: tuple[float, ...] = ()
    """Rates that the header claims, the most trusted first."""
    from_camera: bool = False
    step: int = 1
    """Only every `step`-th recorded frame was saved."""
    counts_only: bool = False
    """The stamps are frame numbers, not seconds."""
    tagged_rate: float | None = None
    """The capture rate, where a tag gives it and the stamps are for playback."""


@dataclass(frozen=True)
class Timeline:
    times_s: Array | None
    fps: float | None
    """The recording's rate."""
    step: int
    """One recorded frame in `step` was saved."""
    source: str
    notes: tuple[Diagnostic, ...]
    even: tuple[int, int] | None = None
    """Under a speed ramp, the first frame that is evenly spaced and the one after the last."""


def _grid(stamps: Array, clock: Clock) -> tuple[Array, float] | None:
    """Fit stamps (n,) = slots * period, with whole slots. The result is None if the rate truly varies.

    The header's rates and the median step are tried first, then a least-squares period. A grid fits if the
    residuals span no more than the stamps' resolution plus a little jitter.
    """
    steps, counted = np.diff(stamps), np.arange(len(stamps), dtype=float)

    def fits(slots: Array, period: float) -> bool:
        error = stamps - slots * period
        gaps = np.diff(slots)
        even = gaps.min() >= 1 and np.mean(gaps > 1) <= _MOST_DROPPED
        return bool(even and np.ptp(error) <= _RESOLUTION_SLACK * clock.resolution + _JITTER * period)

    for rate in clock.rates:
        if clock.resolution * rate > 1.001 and fits(counted, 1 / rate):  # stamps coarser than frames
            return counted, 1 / rate
    # Stamps that are exact multiples of their commonest step leave no room for blaming rounding.
    usual = float(np.median(steps))
    if usual > 0 and np.allclose(steps / usual, np.round(steps / usual), atol=1e-6):
        slots = np.round(stamps / usual)
        if fits(slots, usual) and np.mean(np.diff(slots) > 1) < _MOST_EXACT_GAPS:
            return slots, usual
    for rate in sorted(clock.rates, key=lambda rate: abs(rate - round(rate))):
        if fits(slots := np.round(stamps * rate), 1 / rate):
            return slots, 1 / rate
    candidates = [counted]
    if usual > 0:
        typical = steps[steps < _SINGLE_STEP * usual].mean()
        candidates.append(np.concatenate([[0], np.cumsum(np.round(steps / typical))]))
    for slots in candidates:
        period = float(np.polyfit(slots, stamps, 1)[0])
        if period > 0 and fits(slots, period):
            return slots, period
    return None


def timeline(clock: Clock, count: int, capture_fps: float | None = None) -> Timeline:
    """Times of frames 0 to `count - 1`.

    Stamps on an even grid are snapped to it, which undoes their rounding and keeps the gap left by a dropped
    frame. `capture_fps` replaces the grid's rate.
    """
    tagged = clock.tagged_rate
    if ramped := _ramped(clock, count, capture_fps or tagged):
        return ramped
    times = _timeline(clock, count, capture_fps)
    if tagged is None or times.fps is None or times.times_s is None:
        return times
    if capture_fps is not None:
        differs = abs(capture_fps / tagged - 1) > _RATE_TOLERANCE
        note = Diagnostic.critical(
            "tag-contradicts-rate",
            "The file's tag gives a capture rate of {tagged_fps:g} fps, not {capture_fps:g}.",
            tagged_fps=tagged,
            capture_fps=capture_fps,
        )
        return replace(times, notes=times.notes + (note,) * differs)
    # Uneven stamps are the camera's own, slowed by a whole number; even ones only count the frames.
    slowed = tagged / times.fps
    if any(note.code == _VARIABLE for note in times.notes) and slowed > _SAME_RATE:
        slowed = round(slowed)
    elif _SAME_RATE < slowed < 1 / _SAME_RATE:
        return times
    notes = tuple(note for note in times.notes if note.code != _PLAYBACK)
    return Timeline(times.times_s / slowed, times.fps * slowed, 1, "capture-rate tag", notes)


def _ramped(clock: Clock, count: int, capture_fps: float | None) -> Timeline | None:
    """The times of a clip whose stamps hold a playback rate for one stretch, and a quicker rate around it."""
    if clock.stamps is None or clock.from_camera or clock.counts_only or len(clock.stamps) < count:
        return None
    steps = np.diff(clock.stamps)
    if len(steps) < 3 * _LEAST_STRETCH or steps.min() <= 0:
        return None
    slowest = float(np.sort(steps)[-_LEAST_STRETCH])
    slow = np.abs(steps - slowest) <= max(_SAME_STEP * slowest, _RESOLUTION_SLACK * clock.resolution)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], slow, [0]]))).reshape(-1, 2)
    first, last = map(int, edges[np.argmax(np.diff(edges))])
    quick = steps[steps < slowest / _RAMP_RATIO]
    if slowest < 1 / PLAYBACK_BELOW_FPS or min(last - first, len(quick)) < _LEAST_STRETCH:
        return None
    fastest = float(1 / quick[quick < _SINGLE_STEP * np.quantile(quick, 0.25)].mean())
    if np.sum(np.diff((steps < slowest / _RAMP_RATIO).astype(int)) != 0) > _MOST_RAMP_CHANGES:
        return None
    note = Diagnostic.warning(
        "speed-ramp-in-stamps",
        "The time stamps hold a speed ramp: frames {first} to {last} play at {slow_fps:.3g} fps and others "
        "at {fast_fps:.3g}.",
        first=first,
        last=last,
        slow_fps=1 / slowest,
        fast_fps=fastest,
    )
    fps, even = capture_fps or fastest, None
    if fastest > max(PLAYBACK_BELOW_FPS, _SAME_RATE * fps):  # the quick stretches leave no frame out
        note = note.inside("{message} All frames are taken as evenly spaced at {fps:.4g} fps.", fps=fps)
    else:
        fps, even = capture_fps or 1 / slowest, (first, last + 1)
        note = note.inside(
            "{message} Only those are evenly spaced, so the rest are marked invalid. Use the camera's own "
            "file."
        )
    notes = (note, *_playback_notes(fps if capture_fps is None else np.inf))
    return Timeline(np.arange(count) / fps, fps, 1, "given" if capture_fps else "timestamps", notes, even)


def _playback_notes(fps: float) -> list[Diagnostic]:
    return [
        Diagnostic.critical(
            _PLAYBACK,
            "{fps:.4g} fps looks like a playback rate, not a capture rate. If so, every time, rate and "
            "load is wrong: give the camera's rate ({--fps}).",
            fps=fps,
        )
    ] * (fps < PLAYBACK_BELOW_FPS)


@dataclass(frozen=True)
class _FileTiming:
    """What the header and the time stamps give, before a stated capture rate is applied."""

    slots: Array
    """Each frame's position on an even grid, with gaps where frames were dropped."""
    period_s: float
    fps: float | None
    step: int
    source: str
    uneven_s: Array | None = None
    """The stamps themselves, if the frame rate is variable."""


def _on_grid(
    timing: _FileTiming, clock: Clock, slots: Array, period_s: float, notes: list[Diagnostic]
) -> _FileTiming:
    """Reconcile the header's `timing` with the even grid that the stamps lie on."""
    if dropped := int(slots[-1]) + 1 - len(slots):
        first = int(np.argmax(np.diff(slots) > 1))
        notes.append(
            Diagnostic.warning(
                "frames-dropped",
                "{dropped} frames were dropped, the first after frame {first}; times allow for it.",
                dropped=dropped,
                first=first,
            )
        )
    header, timing = timing.fps, replace(timing, slots=slots)
    saved = header * period_s if clock.from_camera and header else 0.0
    if round(saved) and abs(saved / round(saved) - 1) < _WHOLE_STEP_TOLERANCE:
        return replace(timing, step=round(saved), period_s=period_s)
    if clock.counts_only:
        return timing
    fps = 1 / period_s
    if header and not dropped and abs(header / fps - 1) > _HEADER_TOLERANCE:
        notes.append(
            Diagnostic.warning(
                "header-contradicts-stamps",
                "The header says {header_fps:g} fps but the time stamps give {fps:g}.",
                header_fps=header,
                fps=fps,
            )
        )
    return replace(timing, fps=fps, source="timestamps", period_s=period_s)


def _file_timing(clock: Clock, count: int, notes: list[Diagnostic]) -> _FileTiming:
    header = clock.rates[0] if clock.rates else None
    source = "camera header" if clock.from_camera else "file header"
    period_s = clock.step / header if header else 0.0
    timing = _FileTiming(np.arange(count, dtype=float), period_s, header, clock.step, source)
    if clock.stamps is None or len(clock.stamps) < max(count, 2):
        return timing
    stamps = clock.stamps - clock.stamps[0]
    if grid := _grid(stamps, clock):
        return _on_grid(timing, clock, grid[0][:count], grid[1], notes)
    if clock.counts_only:
        notes.append(
            Diagnostic.warning(
                "uneven-numbering",
                "The images are numbered unevenly; they are taken as evenly spaced in time.",
            )
        )
    elif np.diff(stamps).min() > 0:
        mean_fps = (len(stamps) - 1) / float(stamps[-1])
        return replace(timing, uneven_s=stamps[:count], fps=mean_fps, source="timestamps")
    else:
        notes.append(
            Diagnostic.warning("stamps-out-of-order", "The time stamps are out of order and were ignored.")
        )
    return timing


def _stated_rate_notes(timing: _FileTiming, clock: Clock, capture_fps: float) -> Iterator[Diagnostic]:
    fps, step = timing.fps, timing.step
    if timing.uneven_s is not None:
        yield Diagnostic.warning(
            "variable-rate-replaced",
            "The time stamps show a variable frame rate, which the stated {capture_fps:g} fps "
            "replaces. If the camera's rate really varied, leave the capture rate out.",
            capture_fps=capture_fps,
        )
    elif clock.from_camera and fps and abs(fps / step / capture_fps - 1) > _RATE_TOLERANCE:
        yield Diagnostic.critical(
            "camera-contradicts-rate",
            "The camera gives {stored_fps:g} stored frames a second, not {capture_fps:g}.",
            stored_fps=fps / step,
            capture_fps=capture_fps,
        )


def _file_rate_notes(timing: _FileTiming, clock: Clock, fps: float) -> Iterator[Diagnostic]:
    if timing.uneven_s is not None:
        yield Diagnostic.warning(
            _VARIABLE,
            "The frame rate is variable (mean {fps:.5g} fps); each frame's own time stamp is used.",
            fps=fps,
        )
    if timing.step > 1:
        yield Diagnostic.warning(
            "frames-skipped",
            "The camera ran at {fps:g} fps but saved one frame in {step}, so times advance at "
            "{stored_fps:.5g} frames a second.",
            fps=fps,
            step=timing.step,
            stored_fps=1 / timing.period_s,
        )
    if not clock.from_camera:
        yield from _playback_notes(fps)


def _timeline(clock: Clock, count: int, capture_fps: float | None) -> Timeline:
    notes: list[Diagnostic] = []
    timing = _file_timing(clock, count, notes)
    if capture_fps is not None:
        notes += _stated_rate_notes(timing, clock, capture_fps)
        return Timeline(timing.slots / capture_fps, capture_fps, 1, "given", tuple(notes))
    if timing.fps is None:
        notes.append(Diagnostic.warning("footage-has-no-rate", "The footage carries no frame rate."))
        return Timeline(None, None, 1, "none", tuple(notes))
    notes += _file_rate_notes(timing, clock, timing.fps)
    times = timing.slots * timing.period_s if timing.uneven_s is None else timing.uneven_s
    return Timeline(times, timing.fps, timing.step, timing.source, tuple(notes))
