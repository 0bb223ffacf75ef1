"""A rig log's cycles, grouped by condition, and what they show of the spring and the damper."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._base.files import FORMAT_VERSION, Record
from recoillab._rig.absorber_model import absorber_model, table_points
from recoillab._rig.cycles import Cycle, orient, split_cycles
from recoillab._rig.delay import LONGEST_LAG
from recoillab._rig.laws import Law, Shape
from recoillab._rig.result import Coefficients, Condition, Curves, CycleFigures, RigResult
from recoillab._rig.selection import LoopFit, fit_laws
from recoillab._tables.rig_logs import Log

# Tuning values.
_ALIKE = 0.06  # cycles within this share in period, stroke and position belong to one condition
_MOST_CONDITIONS = 200  # a longer sweep is grouped more coarsely
_POOR_FIT = 0.015  # of the force's range: a larger RMS residual shows in the plot, and gives a warning
_UNSEEN_DELAY_S = 0.01  # rigs can be this late, and a linear damper's loop at one frequency hides it
_TOO_WIDE = 0.1  # of the mean damping: with a wider half-interval, each direction's damping is not reported
_SLOWEST_HZ = 0.02  # a slower test whose time states no unit is probably not in seconds
_WAYS = ("compression", "extension")
_DAMPINGS = ("damping_compression_ns_m", "damping_extension_ns_m")
_OF_THE_SPLIT = (*_DAMPINGS, "compression_force_at_1_m_s_n", "extension_force_at_1_m_s_n", "preload_n")
_SEPARATING_TEST = "Run the same stroke at two more speeds, one of them very slow, in the same log."


@dataclass(frozen=True)
class Tested:
    result: RigResult
    cycles: list[Cycle]


def _cycles(samples: Log, compression: str | None, log: object, notes: list[Diagnostic]) -> list[Cycle]:
    cycles = split_cycles(samples, notes, log)
    if not cycles or not np.ptp(samples.force):
        raise InputError(
            "no-whole-cycle",
            "{log}: no whole cycle of position and force, with 12 or more samples, was found. Check the "
            "columns; a log of peaks only will not do.",
            log=log,
        )
    if samples.seconds_assumed and (quickest := min(cycle.period for cycle in cycles)) > 1 / _SLOWEST_HZ:
        raise InputError(
            "rig-time-unit-unclear",
            "{log}: the time states no unit, and as seconds a cycle would take {quickest:.3g} s. Give "
            "{--time-unit} ms, us or s.",
            log=log,
            quickest=quickest,
        )
    return orient(cycles, compression, notes)


def _conditions(cycles: list[Cycle]) -> list[list[Cycle]]:
    """Group the cycles by period, stroke and position, commonest first. A long sweep is grouped coarsely."""
    figures = np.array([(cycle.period, np.ptp(cycle.travel), cycle.offset) for cycle in cycles])
    for alike in _ALIKE * 2.0 ** np.arange(12):
        left = np.arange(len(cycles))
        groups: list[list[Cycle]] = []
        while len(left) and len(groups) < _MOST_CONDITIONS:
            first = figures[left[0]]
            same = np.all(np.abs(figures[left] - first) <= alike * first[[0, 1, 1]], axis=1)
            groups.append([cycles[i] for i in left[same]])
            left = left[~same]
        if not len(left):
            break
    return sorted(groups, key=lambda group: (-len(group), -np.abs(group[0].speed).max()))


def _equivalent(law: Law, velocity: Array) -> Array:
    """The rows that turn a law's coefficients into its equivalent viscous damping, sum(D v) / sum(v^2)."""
    return np.array(
        [v @ law.damper_rows(v) / (v @ v) for v in (velocity[velocity > 0], velocity[velocity < 0])]
    )


def _coefficients(cycle: Cycle, fit: LoopFit) -> Coefficients:
    """One cycle's coefficients, with the whole log's spring unless the log follows a plain power law."""
    law, cycle = fit.best, fit.without_delay(cycle)
    power_law = law.shape in (Shape.LINEAR, Shape.POWER) and not law.friction
    if law.has_linear_spring and power_law and fit.samples.acceleration is None:
        return cycle.fit()
    spring = law.spring_rows(fit.place(cycle)) @ law.values
    own, force = replace(cycle, force=cycle.force - spring).fit(), cycle.force - spring
    for way, v in zip(_WAYS, (np.maximum(cycle.speed, 0), np.minimum(cycle.speed, 0)), strict=True):
        damping = float(force @ v / (v @ v))
        cast(Record, own).update(
            {
                f"damping_{way}_ns_m": damping,
                f"{way}_force_at_1_m_s_n": damping
                * (v @ v)
                / np.sum(np.abs(v) ** (1 + (own["damping_exponent"] or 1))),
            }
        )
    out, inside = spring[cycle.travel.argmin()], spring[cycle.travel.argmax()]
    return own | {"stiffness_n_m": (inside - out) / float(np.ptp(cycle.travel)), "preload_n": out}


def _row(cycle: Cycle, fit: LoopFit) -> CycleFigures:
    return {
        "cycle": cycle.number,
        "start_s": cycle.start,
        "frequency_hz": cycle.frequency,
        "dwell_s": cycle.dwell,
        "stroke_mm": 1e3 * float(np.ptp(cycle.travel)),
        "energy_j": cycle.energy,
        "temperature_c": cycle.temperature,
        "damping_mean_ns_m": cycle.energy / cycle.period / float(np.mean(cycle.speed**2)),
        **_coefficients(cycle, fit),
        "fade_percent": None,
    }


def _median(rows: list[CycleFigures], key: str) -> float | None:
    values = [value for row in cast(list[Record], rows) if (value := row[key]) is not None]
    return float(np.median(values)) if values else None


def _why_unknown(fit: LoopFit, usual: Cycle, mean: float) -> Diagnostic | None:
    if mean <= 0:
        return Diagnostic.warning(
            "loops-take-no-energy",
            "The loops take no energy, so the damping is unknown. Check the columns, and that force and "
            "position were logged at the same moment.",
        )
    if fit.one_speed:
        return Diagnostic.warning(
            "one-velocity",
            "At one speed each way, the damping in compression and in extension cannot be told from each "
            "other or from the preload, so only their mean is given. {separating_test}",
            separating_test=_SEPARATING_TEST,
        )
    value, low, high = fit.estimate(lambda law: _equivalent(law, usual.speed))
    if np.max(high - low) / 2 > _TOO_WIDE * mean or value.min() < -0.02 * mean:
        return Diagnostic.warning(
            "asymmetry-or-bend",
            "A difference between compression and extension cannot be separated from a bend in the spring "
            "in this log, so only their mean is given. {separating_test}",
            separating_test=_SEPARATING_TEST,
        )
    return None


def _curves(fit: LoopFit) -> Curves:
    s, (places, velocity) = fit.samples, table_points(fit)
    damper, spring = (
        fit.estimate(lambda law: law.damper_rows(velocity)),
        fit.estimate(lambda law: law.spring_rows(places)),
    )
    return {
        "law": fit.best.name,
        "speed_m_s": velocity.tolist(),
        "damping_n": np.where(damper[0] * velocity > 0, damper[0], 0).tolist(),
        "damping_n_ci95": np.transpose(damper[1:]).tolist(),
        "travel_mm": (500 * s.reach * (places + 1)).tolist(),
        "spring_n": spring[0].tolist(),
        "spring_n_ci95": np.transpose(spring[1:]).tolist(),
    }


def _intervals(result: RigResult, fit: LoopFit, usual: Cycle) -> None:
    """Add the fit's 95% intervals to the result, centred on the medians that it reports."""
    ends = fit.place(usual)[[usual.travel.argmin(), usual.travel.argmax()]]

    def rows(law: Law) -> Array:
        out, inside = law.spring_rows(ends)
        return np.array([*_equivalent(law, usual.speed), (inside - out) / np.ptp(usual.travel)])

    # A law that misses the loop by some RMS force may also have given a force of that size to the wrong part.
    margins = fit.best.misfit * np.array(
        [*[1 / np.sqrt(np.mean(usual.speed**2))] * 2, 2 * math.sqrt(2) / np.ptp(usual.travel)]
    )
    value, low, high = fit.estimate(rows)
    figures = cast(Record, result)
    for key, below, above in zip(
        (*_DAMPINGS, "stiffness_n_m"), value - low + margins, high - value + margins, strict=True
    ):
        least = 0 if key in _DAMPINGS else -math.inf
        known = figures[key] is not None
        figures[f"{key}_ci95"] = [max(figures[key] - below, least), figures[key] + above] if known else None


def _allow_for_an_unseen_delay(result: RigResult, fit: LoopFit, usual: Cycle) -> None:
    """A linear damper c that is late by T draws the same ellipse as a spring of k = c omega^2 T."""
    law, stiffness, interval = fit.best, result["stiffness_n_m"], result["stiffness_n_m_ci95"]
    damping, frequency = result["damping_mean_ns_m"], 1 / usual.period
    if not (fit.one_frequency and law.shape is Shape.LINEAR and not law.friction and not law.delay.searched):
        return
    if not (stiffness and interval and damping):
        return
    rate_per_second = damping * (2 * math.pi * frequency) ** 2
    margin = rate_per_second * min(_UNSEEN_DELAY_S, LONGEST_LAG / frequency)
    result["stiffness_n_m_ci95"] = [interval[0] - margin, interval[1] + margin]
    if abs(stiffness) < margin and not interval[0] <= 0 <= interval[1]:
        result["warnings"].append(
            Diagnostic.warning(
                "spring-or-delay",
                "There may be no spring: at one frequency, {delay_ms:figure2} ms between force and position "
                "draws the same loop. {separating_test}",
                delay_ms=1e3 * abs(stiffness) / rate_per_second,
                separating_test=_SEPARATING_TEST,
            )
        )


def _timing(rows: list[CycleFigures]) -> dict[str, float | None]:
    """Cycles over elapsed time, f = 1 / (median period of the motion + mean dwell), and that dwell in s."""
    dwell = float(np.mean([row["dwell_s"] for row in rows]))
    period = float(np.median([1 / row["frequency_hz"] - row["dwell_s"] for row in rows]))
    return {"frequency_hz": 1 / (period + dwell), "dwell_s": dwell}


def _condition(cycles: list[Cycle], rows: list[CycleFigures]) -> Condition:
    for row in rows:  # fade means something only between cycles of the same speed and stroke
        row["fade_percent"] = 100 * (1 - row["energy_j"] / (rows[0]["energy_j"] or math.nan))
    medians = {key: _median(rows, key) for key in ("stroke_mm", "energy_j", "damping_mean_ns_m", *_DAMPINGS)}
    medians = _timing(rows) | medians
    middle = cycles[len(cycles) // 2]
    figures = {
        "cycles": len(rows),
        "from_mm": 1e3 * middle.offset,
        "peak_speed_m_s": float(np.abs(middle.speed).max()),
    }
    return cast(Condition, medians | figures)


def _about_the_fit(fit: LoopFit) -> list[Diagnostic]:
    notes = []
    if not fit.best.has_linear_spring:
        notes.append(
            Diagnostic.warning(
                "spring-not-linear",
                "The spring is not straight: its rate is the mean over the stroke, and its curve is given "
                "too.",
            )
        )
    if fit.best.delay.searched:
        notes.append(
            Diagnostic.warning(
                "force-follows-late",
                "The force does not keep in step with the motion. Backlash, series compliance or a lag "
                "between the channels does that. It is fitted apart from the spring and the damper, and "
                "their curves leave it out. The energy and the mean damping are as logged.",
            )
        )
    if fit.best.extras.varies:
        notes.append(
            Diagnostic.warning(
                "damping-varies",
                "The damping changes along the stroke, as in a metered damper or a ring spring. The damper's "
                "curve is that of mid-stroke. A burst fit and a catalogue take the change along the stroke "
                "too.",
            )
        )
    if fit.best.rms > _POOR_FIT * np.ptp(fit.samples.force):
        notes.append(
            Diagnostic.warning(
                "poor-loop-fit",
                "A spring and a damper miss the loops by {misfit:figure} N RMS, so the intervals are "
                "wider. Look at the loops for noise, cavitation, ringing or a stop.",
                misfit=fit.best.rms,
            )
        )
    return notes


def summarise(samples: Log, compression: str | None, source: object) -> Tested:
    notes = list(samples.notes)
    cycles = _cycles(samples, compression, source, notes)
    groups = _conditions(cycles)
    fit, usual = fit_laws(groups), groups[0][len(groups[0]) // 2]
    by_cycle = {id(cycle): _row(cycle, fit) for cycle in cycles}
    rows = list(by_cycle.values())
    unknown = _why_unknown(fit, usual, by_cycle[id(usual)]["damping_mean_ns_m"] or 0)
    for row in cast(list[Record], rows):
        row |= dict.fromkeys((*_OF_THE_SPLIT, *["damping_exponent"] * fit.one_speed) if unknown else ())
        row |= {
            key: max(row[key], 0) for key in (*_OF_THE_SPLIT[:4], "damping_mean_ns_m") if row[key] is not None
        }
    notes += filter(None, [unknown])
    conditions = [_condition(group, [by_cycle[id(cycle)] for cycle in group]) for group in groups]
    # The commonest condition speaks for the log; in a sweep, where none is common, all do.
    main = [by_cycle[id(cycle)] for cycle in groups[0]] if len(groups[0]) > 1 else rows
    if len(groups) > 1:
        overall = (
            "the commonest one's, or the fastest of those." if len(groups[0]) > 1 else "medians over them."
        )
        notes.append(
            Diagnostic.warning(
                "several-conditions",
                "The log holds {count} conditions of speed, stroke or place. The curves are fitted to them "
                "all; the other overall figures are " + overall,
                count=len(groups),
            )
        )
    notes += _about_the_fit(fit)
    friction = float(np.diff(fit.best.damper_rows(np.array([-1e-12, 1e-12])) @ fit.best.values)[0]) / 2
    figures = _timing(main) | {
        key: _median(main, key) for key in ("stroke_mm", "damping_mean_ns_m", *Coefficients.__annotations__)
    }
    result = cast(
        RigResult,
        {
            "format_version": FORMAT_VERSION,
            "read": list(samples.read),
            **figures,
            "energy_per_cycle_j": _median(main, "energy_j"),
            "fade_percent": main[-1]["fade_percent"] if len(groups[0]) > 1 else None,
            "friction_n": friction if friction > 0 and fit.best.friction else None,
            "curves": None if unknown else _curves(fit),
            "absorber_model": None if unknown else absorber_model(fit, usual).record(),
            "channel_lag_ms": 1e3 * fit.best.delay.lag or None,
            "conditions": conditions,
            "cycles": rows,
            "warnings": notes,
        },
    )
    _intervals(result, fit, usual)
    _allow_for_an_unseen_delay(result, fit, usual)
    return Tested(result, cycles)
