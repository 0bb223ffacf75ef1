"""A rig log cut into cycles, each fitted with F = F0 + k x + c |v|^alpha, c differing each way."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from recoillab._base.arrays import Array
from recoillab._rig.result import Coefficients
from recoillab._tables.rig_logs import Log
from vision.displacement import noise_level

MAX_CYCLES = 20_000
_LEAST_SAMPLES = 12
_MOST_POINTS = 512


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

    @property
    def energy(self) -> float:
        return float(np.mean(self.force * self.speed) * self.period)

    def _solve(self, exponent: float) -> tuple[Array, float]:
        push = np.sign(self.speed) * np.abs(self.speed) ** exponent
        terms = np.column_stack([np.ones_like(push), self.travel, np.maximum(push, 0), np.minimum(push, 0)])
        values = np.linalg.lstsq(terms, self.force, rcond=None)[0]
        return values, float(np.sum((terms @ values - self.force) ** 2))

    def fit(self) -> Coefficients:
        """The coefficients in N s/m are those of the linear damper that takes the same energy each way."""
        exponent = float(
            minimize_scalar(
                lambda a: self._solve(a)[1], bounds=(0.1, 2.5), method="bounded", options={"xatol": 1e-4}
            ).x
        )
        (preload, stiffness, inward, outward), squares = self._solve(exponent)

        def linear(coefficient: float, speed: Array) -> float:
            return float(coefficient * np.sum(speed ** (1 + exponent)) / np.sum(speed**2))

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


def _periods(t: Array, x: Array, level: float, swing: float) -> tuple[Array, float | None]:
    """Times at which the position rises through `level`, and the period that they, or the falls, show."""
    state = np.sign(x - level) * (np.abs(x - level) > 0.15 * swing)
    clear = np.flatnonzero(state)
    times, rising = [], []
    for a, b in zip(clear[:-1], clear[1:], strict=True):
        if state[a] != state[b]:
            slope, offset = np.polyfit(t[a : b + 1] - t[a], x[a : b + 1] - level, 1)
            times.append(t[a] - offset / slope)
            rising.append(state[b] > 0)
    crossings = np.array(times)
    return crossings[np.array(rising, bool)], float(np.median(crossings[2:] - crossings[:-2])) if len(
        times
    ) > 2 else None


def _lone_period(t: Array, x: Array) -> float:
    """The period of a block that holds about one cycle: that of the best sine."""

    def misfit(period: float) -> float:
        angle = 2 * np.pi * (t - t[0]) / period
        terms = np.column_stack([np.ones_like(t), np.sin(angle), np.cos(angle)])
        return float(np.sum((terms @ np.linalg.lstsq(terms, x, rcond=None)[0] - x) ** 2))

    span = t[-1] - t[0]
    return float(
        minimize_scalar(
            misfit, bounds=(0.55 * span, 2.5 * span), method="bounded", options={"xatol": 1e-7 * span}
        ).x
    )


def _cycle(log: Log, rows: Array, start: float, period: float, number: int, noise: float) -> Cycle | None:
    t = log.time[rows] - start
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
    spectrum[2:][np.abs(spectrum[2:]) < 4 * floor] = 0
    speed = np.fft.irfft(spectrum * 2j * np.pi * np.arange(len(spectrum)) / period, count)
    temperature = None if log.temperature is None else float(log.temperature[rows].mean())
    return Cycle(number, start, period, np.fft.irfft(spectrum, count), speed, force, temperature)


def _blocks(log: Log) -> list[Array]:
    """Runs of rows logged without a break."""
    steps = np.diff(log.time)
    broken = steps > 8 * np.quantile(steps, 0.9)
    if log.cycle is not None:
        broken |= np.diff(log.cycle) > 1
    return [
        rows
        for rows in np.split(np.arange(len(log.time)), np.flatnonzero(broken) + 1)
        if len(rows) >= _LEAST_SAMPLES
    ]


def split_cycles(log: Log) -> list[Cycle]:
    """Whole cycles, signed as the file has them. Each block is cut into periods from its first sample."""
    if len(log.time) < _LEAST_SAMPLES:
        return []
    noise, cycles = noise_level(log.position), []
    for rows in _blocks(log):
        t, x = log.time[rows], log.position[rows]
        low, high = np.quantile(x, [0.01, 0.99])
        if high - low < max(20 * noise, 1e-6):
            continue
        rises, period = _periods(t, x, (low + high) / 2, (high - low) / 2)
        if len(rises) > MAX_CYCLES:
            rises = rises[: MAX_CYCLES + 2]
        period = period or _lone_period(t, x)
        step = float(np.median(np.diff(t)))
        if (
            len(rises) > 2 and np.ptp(np.diff(rises)) > 0.05 * period
        ):  # a sweep: each cycle has its own period
            spans = list(zip(rises[:-1], np.diff(rises), strict=True))
        else:
            period = float(np.mean(np.diff(rises))) if len(rises) > 2 else period
            spans = [
                (t[0] + i * period, period)
                for i in range(min(int((t[-1] - t[0] + 2.5 * step) / period), MAX_CYCLES + 1))
            ]
        for start, length in spans:
            inside = rows[slice(*np.searchsorted(t, [start - step / 4, start + length - step / 2]))]
            if not len(inside):
                continue
            number = (
                int(np.median(log.cycle[inside]))
                if log.cycle is not None
                else round((start - log.time[0]) / length) + 1
            )
            ends = abs(log.position[inside[0]] - log.position[inside[-1]])
            closes = ends <= 2.5 * np.abs(np.diff(log.position[inside])).max(initial=0)
            if closes and (cycle := _cycle(log, inside, float(start), float(length), number, noise)):
                cycles.append(cycle)
    # Ramps and dwells at the ends of a test are not cycles of it.
    usual = np.quantile([np.ptp(c.travel) for c in cycles], 0.75) if cycles else 0
    return [c for c in cycles if np.ptp(c.travel) > 0.2 * usual]


def orient(cycles: list[Cycle], compression: str | None, notes: list[str]) -> list[Cycle]:
    """Sign the cycles so that compression is positive.

    A damper takes energy, which fixes the sign of force against position. Which way is compression is a
    vote, strongest first: a spring only pushes (unless the load cell is offset); a test starts with the rod
    out; rigs count compression as negative; and a recoil absorber is firmer in compression.
    """
    sense = 1 if sum(c.energy for c in cycles) >= 0 else -1
    first = cycles[len(cycles) // 2]
    fitted = replace(first, travel=first.travel - first.travel.mean(), force=sense * first.force).fit()
    middle, swing = fitted["preload_n"], fitted["stiffness_n_m"] * float(np.ptp(first.travel)) / 2
    pushes = int(np.sign(middle)) if abs(middle) > max(0.8 * swing, 0.02 * float(np.ptp(first.force))) else 0
    start = (cycles[0].travel[0] - cycles[0].travel.mean()) / np.ptp(cycles[0].travel)
    firmer = fitted["damping_compression_ns_m"] - fitted["damping_extension_ns_m"]
    lopsided = abs(firmer) > 0.05 * abs(fitted["damping_compression_ns_m"])
    evidence = 2 * pushes - 1.25 - 1.5 * np.sign(start) * (abs(start) > 0.45) + np.sign(firmer) * lopsided
    direction = 1 if (compression == "positive" if compression else evidence > 0) else -1
    if not compression and not direction == pushes == -1:
        notes.append(
            f"Compression is taken to be toward {'positive' if direction > 0 else 'negative'} position, "
            "which the log does not prove. If that is wrong, compression and extension are swapped: give "
            "--compression."
        )
    turned = [
        replace(c, travel=direction * c.travel, speed=direction * c.speed, force=direction * sense * c.force)
        for c in cycles
    ]
    return [replace(c, travel=c.travel - c.travel.min()) for c in turned]
