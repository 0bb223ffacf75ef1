"""A rig log cut into cycles, each fitted with F = F0 + k x + c |v|^alpha, c differing each way."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import cast

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._rig.finding import Span, reversals, spans, travel, without_pauses
from recoillab._rig.result import Coefficients
from recoillab._tables.rig_logs import Log
from vision.displacement import noise_level

# Tuning values.
MAX_CYCLES = 20_000  # bounds the time
_LEAST_SAMPLES, _MOST_POINTS = 12, 512  # in a cycle: fewer do not show its loop, and more add nothing
_EXPONENTS = (0.1, 2.5)  # of the power law: from nearly friction to beyond an orifice
_CLEAR = 4  # times the noise floor, for a harmonic of the travel to be kept
_TAIL = 4  # harmonics are kept for each clear one, because faint ones shape the velocity at a pause
_GAP = 2.5  # usual time steps that make a gap; a jittery clock stays below it
_BREAK = 8  # long time steps that end a block
_NOTABLE_LOSS = 0.003  # of the force, by interpolation
_MOVED = 0.1  # of the stroke: further than this from its last position, the rig has yet to stop
_CLOSING_STEPS = 2.5  # of its largest step: how far a whole cycle may end from its start
_COUNTER_AGREES = 0.03  # of the frequency
_LEFT_OUT = 0.08  # of the travel: less than this outside whole cycles is not worth a warning
# The weights of the vote on which way is compression. A spring's preload is the strongest evidence.
_PRELOAD_VOTE, _START_VOTE, _CONVENTION_VOTE = 2, 1.5, 1.25


@dataclass(frozen=True)
class Cycle:
    """One period on an even grid. Travel, speed and force are positive in compression; travel starts at 0."""

    number: int
    start: float
    period: float
    travel: Array
    speed: Array
    force: Array
    temperature: float | None
    offset: float = 0.0
    """The distance of the cycle's least travel from the least in the log."""
    bridged: Array | None = None
    """Which points lie in a gap of the log."""
    dwell: float = 0.0
    """The time in s for which the rig stood still in this cycle. `period` is that of the motion alone."""

    @property
    def frequency(self) -> float:
        """Cycles over elapsed time."""
        return 1 / (self.period + self.dwell)

    @property
    def energy(self) -> float:
        """The energy in J that the cycle dissipates: the area of its loop, the integral of F v dt."""
        return float(np.mean(self.force * self.speed) * self.period)

    def _solve(self, exponent: float) -> tuple[Array, float]:
        power = np.sign(self.speed) * np.abs(self.speed) ** exponent
        terms = np.column_stack(
            [np.ones_like(power), self.travel, np.maximum(power, 0), np.minimum(power, 0)]
        )
        values = np.linalg.lstsq(terms, self.force, rcond=None)[0]
        return values, float(np.sum((terms @ values - self.force) ** 2))

    def fit(self) -> Coefficients:
        return cast(Coefficients, self.power_law())

    def power_law(self) -> dict[str, float]:
        """Fit F = F0 + k x + c sign(v) |v|^alpha, with one c for each direction, by variable projection.

        Linear least squares gives F0, k and c, and Brent's method searches alpha. The coefficients in N s/m
        are the equivalent viscous damping, c sum(|v|^(1 + alpha)) / sum(v^2). The spring must be linear.
        """
        exponent = float(
            minimize_scalar(
                lambda a: self._solve(a)[1], bounds=_EXPONENTS, method="bounded", options={"xatol": 1e-4}
            ).x
        )
        (preload, stiffness, inward, outward), squares = self._solve(exponent)

        def linear(coefficient: float, velocity: Array) -> float:
            return float(coefficient * np.sum(velocity ** (1 + exponent)) / np.sum(velocity**2))

        return {
            "stiffness_n_m": stiffness,
            "preload_n": preload,
            "damping_exponent": exponent,
            "fit_rms_n": math.sqrt(squares / len(self.force)),
            "damping_compression_ns_m": linear(inward, self.speed[self.speed > 0]),
            "compression_force_at_1_m_s_n": inward,
            "damping_extension_ns_m": linear(outward, -self.speed[self.speed < 0]),
            "extension_force_at_1_m_s_n": outward,
        }


def _cycle(
    log: Log, rows: Array, t: Array, start: float, period: float, number: int, noise: float
) -> Cycle | None:
    """Resample one period with a periodic cubic spline, and find its velocity by spectral differentiation.

    `t` is in s from the cycle's start. Returns None if there are too few samples, or a long gap.
    """
    if len(t) < _LEAST_SAMPLES or np.diff(t, append=t[0] + period).max() > max(
        0.1 * period, 1.6 * period / len(t)
    ):
        return None
    count = 2 * min(len(t), _MOST_POINTS)
    grid, closed = t[0] + np.arange(count) * period / count, np.append(t, t[0] + period)
    x = CubicSpline(closed, np.append(log.position[rows], log.position[rows[0]]), bc_type="periodic")(grid)
    force = CubicSpline(closed, np.append(log.force[rows], log.force[rows[0]]), bc_type="periodic")(grid)
    # Differentiating only the harmonics that stand clear of the noise keeps it from diluting the damping.
    spectrum = np.fft.rfft(x)
    floor = max(noise / math.sqrt(min(len(t), count)), 2e-5 * float(np.ptp(x))) * count
    faint = np.abs(spectrum) < _CLEAR * floor
    clear = int(np.argmax(faint[2:])) + 1  # in a row, from the first
    faint[: max(min(_TAIL * clear, len(t) // 8), 1) + 1] = False
    spectrum[faint] = 0
    velocity = np.fft.irfft(spectrum * 2j * np.pi * np.arange(len(spectrum)) / period, count)
    temperature = None if log.temperature is None else float(log.temperature[rows].mean())
    if not (velocity > 0).any() or not (velocity < 0).any():
        return None
    steps = np.diff(closed)
    bridged = (steps > _GAP * np.median(steps))[np.searchsorted(closed, grid, "right") - 1]
    return Cycle(
        number, start, period, np.fft.irfft(spectrum, count), velocity, force, temperature, 0, bridged
    )


def _blocks(log: Log) -> list[Array]:
    """Runs of rows logged without a break."""
    steps = np.diff(log.time)
    broken = steps > _BREAK * np.quantile(steps, 0.9)
    if log.cycle is not None:
        broken |= np.diff(log.cycle) > 1
    return [
        rows
        for rows in np.split(np.arange(len(log.time)), np.flatnonzero(broken) + 1)
        if len(rows) >= _LEAST_SAMPLES
    ]


def _counted_period(log: Log) -> float | None:
    """The period that a steady cycle counter shows: the time over the count, between its steps."""
    if log.cycle is None:
        return None
    steps = np.flatnonzero(np.diff(log.cycle) > 0) + 1
    steps = np.append(0, steps) if len(steps) and log.cycle[steps[0]] - log.cycle[0] > 1 else steps
    if not len(periods := np.diff(log.time[steps]) / np.diff(log.cycle[steps])):
        return None
    allowed = 0.01 * np.median(periods) + 2 * np.median(np.diff(log.time)) / np.diff(log.cycle[steps]).min()
    steady = np.ptp(periods) < allowed and periods.min() > 0
    return (
        float(np.ptp(log.time[steps]) / np.ptp(log.cycle[steps]))
        if steady and np.ptp(log.cycle[steps])
        else None
    )


def _about_the_timing(cycles: list[Cycle], counted: float | None) -> Iterator[Diagnostic]:
    if waits := [cycle.dwell for cycle in cycles if cycle.dwell]:
        yield Diagnostic.warning(
            "rig-pauses",
            "In {count} of {total} cycles the rig stands still, for about {dwell_s:figure} s. The frequency "
            "includes that dwell; the velocities and the damping are those of the motion.",
            count=len(waits),
            total=len(cycles),
            dwell_s=float(np.median(waits)),
        )
    frequency = float(np.median([cycle.frequency for cycle in cycles]))
    # Some rigs count each stroke, which is half a cycle.
    if counted and min(abs(frequency * counted * strokes - 1) for strokes in (1, 2)) > _COUNTER_AGREES:
        yield Diagnostic.critical(
            "counter-disagrees",
            "The cycle counter shows {counted_hz:figure} Hz, but the motion shows "
            "{frequency_hz:figure} Hz. Check the time and the cycle columns.",
            counted_hz=1 / counted,
            frequency_hz=frequency,
        )


def _about_the_force_rate(log: Log, cycles: list[Cycle], source: object) -> Iterator[Diagnostic]:
    """Linear interpolation of a sine with n samples a cycle loses a share (pi / n)^2 / 3 of it."""
    rates = {one["role"]: one["rate_hz"] or math.inf for one in log.read}
    if not rates.get("force", math.inf) < rates.get("position", 0):
        return
    samples = rates["force"] * min(cycle.period for cycle in cycles)
    if samples < _LEAST_SAMPLES:
        raise InputError(
            "force-too-slow",
            "{log}: the force has {samples:.0f} samples a cycle, and needs {least}. Log it faster.",
            log=source,
            samples=samples,
            least=_LEAST_SAMPLES,
        )
    if (lost := (math.pi / samples) ** 2 / 3) > _NOTABLE_LOSS:
        yield Diagnostic.warning(
            "force-interpolated",
            "The force has only {samples:.0f} samples a cycle, so the damping may be {lost:.1%} low.",
            samples=samples,
            lost=lost,
        )


def _dwells(found: list[Span], t: Array, x: Array, waited: Array) -> Array:
    """Each cycle's dwell in s. `waited` is the time that was cut out before each row, and `t` is without it.

    A cycle often starts just where the rig waits, so a dwell is counted from a quarter of a period later. The
    log shows no dwell after the last cycle of a run, which then takes that of the cycle before it.
    """
    starts, periods = np.reshape(found, (-1, 2)).T
    cuts = t[1:][np.diff(waited) > 1e-9]
    if not (len(cuts) and found):
        return 0 * starts
    near_a_start = np.searchsorted(cuts, starts + periods / 8) > np.searchsorted(cuts, starts - periods / 8)
    begins = starts + periods / 4 * near_a_start.any()
    dwells = np.interp(begins + periods, t, waited) - np.interp(begins, t, waited)
    last_moved = t[np.abs(x - x[-1]) >= _MOVED * np.ptp(x)][-1]
    if len(found) > 1 and begins[-1] + periods[-1] > last_moved and dwells[-2] > dwells[-1]:
        dwells[-1] = dwells[-2]
    return np.asarray(np.round(dwells, 9))


def _cycles_in(log: Log, rows: Array, noise: float, period: float | None) -> Iterator[Cycle]:
    kept, t = without_pauses(log.time[rows], log.position[rows], noise)
    rows, step = rows[kept], float(np.median(np.diff(t)))
    found = spans(t, log.position[rows], log.force[rows], noise, period)
    dwells = _dwells(found, t, log.position[rows], log.time[rows] - t)
    steps_apart = _CLOSING_STEPS + dwells.any()  # a dwell is cut out to the nearest row
    for (start, length), dwell in zip(found, dwells.tolist(), strict=True):
        within = slice(*np.searchsorted(t, [start - step / 4, start + length - step / 2]))
        if len(inside := rows[within]) < _LEAST_SAMPLES:
            continue
        x, began = log.position[inside], float(log.time[inside[0]] - t[within][0] + start)
        number = (
            int(np.median(log.cycle[inside]))
            if log.cycle is not None
            else round((began - log.time[0]) / (length + dwell)) + 1
        )
        closes = abs(x[0] - x[-1]) <= max(steps_apart * np.abs(np.diff(x)).max(), 0.02 * np.ptp(x))
        if closes and (cycle := _cycle(log, inside, t[within] - start, began, float(length), number, noise)):
            yield replace(cycle, dwell=dwell)


def split_cycles(log: Log, notes: list[Diagnostic], source: object = "the log") -> list[Cycle]:
    """Whole cycles, signed as the file has them."""
    if len(log.time) < _LEAST_SAMPLES:
        return []
    noise, blocks = noise_level(log.position), _blocks(log)
    if sum(max((reversals(log.position[rows], noise) - 1) // 2, 1) for rows in blocks) > MAX_CYCLES:
        raise InputError(
            "too-many-cycles",
            "{log}: over the limit of {max_cycles:,} logged cycles. Export every tenth cycle.",
            log=source,
            max_cycles=MAX_CYCLES,
        )
    period = _counted_period(log)
    cycles = [cycle for rows in blocks for cycle in _cycles_in(log, rows, noise, period)]
    if log.cycle is None and any(b.number <= a.number for a, b in pairwise(cycles)):
        cycles = [replace(cycle, number=i) for i, cycle in enumerate(cycles, 1)]
    travelled = sum(travel(log.position[rows], noise) for rows in blocks)
    if cycles and (left := 1 - sum(2 * np.ptp(c.travel) for c in cycles) / travelled) > _LEFT_OUT:
        notes.append(
            Diagnostic.warning(
                "travel-outside-cycles",
                "{left:.0%} of the rig's travel is in no whole cycle, and is left out: approaches, ramps, "
                "and cycles that are cut short or have long gaps.",
                left=left,
            )
        )
    notes += (
        [*_about_the_force_rate(log, cycles, source), *_about_the_timing(cycles, period)] if cycles else ()
    )
    return cycles


def orient(cycles: list[Cycle], compression: str | None, notes: list[Diagnostic]) -> list[Cycle]:
    """Sign the cycles so that compression is positive.

    A damper dissipates energy, which fixes the sign of force against position. A weighted vote decides which
    way is compression. Its evidence, strongest first, is that a spring only pushes (unless the load cell is
    offset), a test starts with the rod out, rigs count compression as negative, and a recoil absorber has
    more damping in compression.
    """
    sense = 1 if sum(c.energy for c in cycles) >= 0 else -1
    first = cycles[len(cycles) // 2]
    fitted = replace(first, travel=first.travel - first.travel.mean(), force=sense * first.force).power_law()
    middle, swing = fitted["preload_n"], fitted["stiffness_n_m"] * float(np.ptp(first.travel)) / 2
    pushes = int(np.sign(middle)) if abs(middle) > max(0.8 * swing, 0.02 * float(np.ptp(first.force))) else 0
    start = (cycles[0].travel[0] - cycles[0].travel.mean()) / np.ptp(cycles[0].travel)
    asymmetry = fitted["damping_compression_ns_m"] - fitted["damping_extension_ns_m"]
    lopsided = abs(asymmetry) > 0.05 * abs(fitted["damping_compression_ns_m"])
    evidence = (
        _PRELOAD_VOTE * pushes
        - _CONVENTION_VOTE
        - _START_VOTE * np.sign(start) * (abs(start) > 0.45)
        + np.sign(asymmetry) * lopsided
    )
    direction = 1 if (compression == "positive" if compression else evidence > 0) else -1
    if not compression and not direction == pushes == -1:
        notes.append(
            Diagnostic.warning(
                "compression-assumed",
                "Compression is taken to be toward {direction} position, which the log does not prove. If "
                "that is wrong, compression and extension are swapped: give {--compression}.",
                direction="positive" if direction > 0 else "negative",
            )
        )
    turned = [
        replace(c, travel=direction * c.travel, speed=direction * c.speed, force=direction * sense * c.force)
        for c in cycles
    ]
    least = min(c.travel.min() for c in turned)
    return [
        replace(c, travel=c.travel - c.travel.min(), offset=float(c.travel.min() - least)) for c in turned
    ]
