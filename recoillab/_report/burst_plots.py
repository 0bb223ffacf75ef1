"""Plots of one trace: the model over it, its speed and acceleration, its load and its spectrum."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from recoillab._base.arrays import Array
from recoillab._burst.result import Characterisation, Curves, RoundLoad, SensorCurves, Shot, is_free_of_stops
from recoillab._burst.signal.kalman_smoother import Kinematics
from recoillab._report.figure import BLUE, GREY, ORANGE, SKY, VERMILION, as_svg, canvas, legend_above

_MOST_POINTS = 6000
_CLOSE_UP_ROUNDS = 2
_MOST_SPECTRUM_POINTS = 2**21


def draw_thinned(axes: Any, time: Array, values: Array, **style: Any) -> None:
    """A long series is thinned to each stretch's least and greatest, so that no peak is lost."""
    if (each := len(time) // (_MOST_POINTS // 2)) > 1:
        starts = np.arange(0, len(time), each)
        extremes = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
        time, values = np.repeat(time[starts], 2), np.transpose(extremes).ravel()
    axes.plot(time, values, **{"linewidth": 1.0, "color": BLUE} | style)


def _panels(
    result: Characterisation, time: Array, rows: int, **options: Any
) -> tuple[Figure, list[tuple[Any, slice]]]:
    """Columns of axes, each with its samples: the whole trace and, for a burst, its first rounds close up."""
    shots, spans = result["shots"], [slice(None)]
    if len(shots) > _CLOSE_UP_ROUNDS:
        first, last = shots[0]["time_s"], shots[_CLOSE_UP_ROUNDS]["time_s"]
        spans.append(slice(*np.searchsorted(time, [first - 0.08 * (last - first), last])))
    figure, axes = canvas(
        9.6,
        1.75 * rows + 0.3,
        rows,
        len(spans),
        sharex="col",
        sharey="row",
        squeeze=False,
        width_ratios=[5, 3][: len(spans)],
        **options,
    )
    for bottom in axes[-1]:
        bottom.set(xlabel="Time (s)")
    return figure, list(zip(axes.T, spans, strict=True))


def _mark_rounds(axes: Any, shots: list[Shot], time: Array) -> None:
    """Those that fall within `time`."""
    marks: dict[str, tuple[str, str, list[tuple[Any, Any]]]] = {
        "shot": ("^", "#1c232b", [(s["time_s"], s["position_at_firing_mm"]) for s in shots]),
        "weak": ("s", ORANGE, [(s["peak_time_s"], s["peak_mm"]) for s in shots if s["weak"]]),
        "stop struck": (
            "X",
            VERMILION,
            [(s["peak_time_s"], s["peak_mm"]) for s in shots if s["hit_rear_stop"]]
            + [
                (s["landing_time_s"], -(s["front_overtravel_mm"] or 0))
                for s, after in zip(shots, shots[1:], strict=False)
                if s["hit_front_stop"] and after["burst"] == s["burst"]
            ],
        ),
    }
    for name, (marker, colour, points) in marks.items():
        if known := [point for point in points if None not in point and time[0] <= point[0] <= time[-1]]:
            axes.plot(
                *np.transpose(known), marker, color=colour, markersize=5.5, markeredgewidth=0, label=name
            )


@as_svg
def fit_plot(result: Characterisation, curves: Curves, stroke_mm: float | None) -> Figure:
    modelled = bool(np.isfinite(curves.model_mm).any())
    figure, columns = _panels(result, curves.time_s, 1 + modelled, height_ratios=[2, 1][: 1 + modelled])
    limit = "travel allowed" if is_free_of_stops(result) else "rear stop"
    for axes, rows in columns:
        time, trace, model = curves.time_s[rows], curves.displacement_mm[rows], curves.model_mm[rows]
        draw_thinned(
            axes[0],
            time,
            trace,
            color=SKY if modelled else BLUE,
            linewidth=2.6 if modelled else 1,
            label="trace",
        )
        if modelled:
            draw_thinned(axes[0], time, model, color="#1c232b", linewidth=0.8, label="model")
            draw_thinned(axes[1], time, trace - model, linewidth=0.6)
        if stroke_mm:
            axes[0].axhline(stroke_mm, color=GREY, linestyle="--", linewidth=0.9, label=limit)
        _mark_rounds(axes[0], result["shots"], time)
    for axes, label in zip(columns[0][0], ("Rearward travel (mm)", "Misfit (mm)"), strict=False):
        axes.set(ylabel=label)
    legend_above(figure, columns[0][0][0])
    return figure


@as_svg
def kinematics_plot(result: Characterisation, time: Array, motion: Kinematics) -> Figure:
    figure, columns = _panels(result, time, 2)
    for (speed, acceleration), rows in columns:
        draw_thinned(speed, time[rows], motion.velocity[rows])
        draw_thinned(acceleration, time[rows], motion.acceleration[rows])
    for axes, label in zip(columns[0][0], ("Velocity (m/s)", "Acceleration (m/s²)"), strict=True):
        axes.set(ylabel=label)
    return figure


@as_svg
def forces_plot(result: Characterisation, curves: Curves) -> Figure:
    figure, columns = _panels(result, curves.time_s, 2)
    for (load, held), rows in columns:
        draw_thinned(load, curves.time_s[rows], curves.load_n[rows])
        draw_thinned(held, curves.time_s[rows], curves.transmitted_n[rows], color=VERMILION)
    for axes, label in zip(columns[0][0], ("Load (N)", "Transmitted (N)"), strict=True):
        axes.set(ylabel=label)
    return figure


@as_svg
def measured_forces_plot(result: Characterisation, measured: SensorCurves, model: Curves) -> Figure:
    """The measured forces, over the model's estimates where there are any."""
    series = {
        label: pair
        for label, pair in (
            ("Load (N)", (measured.load_n, model.load_n)),
            ("Transmitted (N)", (measured.transmitted_n, model.transmitted_n)),
        )
        if np.isfinite(pair[0]).any()
    }
    figure, columns = _panels(result, measured.time_s, len(series))
    for column, rows in columns:
        time = measured.time_s[rows]
        shown = slice(*np.searchsorted(model.time_s, time[[0, -1]]))
        for axes, (force, estimate) in zip(column, series.values(), strict=True):
            if np.isfinite(estimate).any():
                style = {"color": ORANGE, "linewidth": 2.6, "label": "estimated by the model"}
                draw_thinned(axes, model.time_s[shown], estimate[shown], **style)
            draw_thinned(axes, time, force[rows], linewidth=0.9, label="measured")
    for axes, label in zip(columns[0][0], series, strict=True):
        axes.set(ylabel=label)
    legend_above(figure, columns[0][0][0])
    return figure


@as_svg
def absorber_plot(measured: SensorCurves) -> Figure:
    figure, panels = canvas(9.6, 3.3, 1, 2, sharey=True)
    rows = slice(None, None, len(measured.time_s) // (2 * _MOST_POINTS) + 1)
    against = {
        "Rearward travel (mm)": measured.displacement_mm,
        "Rearward velocity (m/s)": measured.velocity_m_s,
    }
    for axes, (label, values) in zip(panels, against.items(), strict=True):
        axes.plot(values[rows], measured.transmitted_n[rows], color=BLUE, linewidth=0.6, alpha=0.8)
        axes.set(xlabel=label)
    panels[0].set(ylabel="Transmitted force (N)")
    return figure


@as_svg
def round_plot(load: RoundLoad, frequency_hz: float | None, complete: bool) -> Figure:
    """A complete round is drawn on to the next, with no force."""
    figure, axes = canvas(4.8, 3.3)
    end = [max(1 / frequency_hz if frequency_hz else 0, 1.05 * load["time_s"][-1])] * complete
    time, rest = 1e3 * np.append(load["time_s"], end), [0.0] * complete
    axes.fill_between(
        time,
        load["low_n"] + rest,
        load["high_n"] + rest,
        color=SKY,
        alpha=0.55,
        linewidth=0,
        label="95% band",
    )
    axes.plot(
        time, load["force_n"] + rest, color=BLUE, linewidth=1.0, label="mean round" if complete else "load"
    )
    axes.set(xlabel="Time in the round (ms)", ylabel="Load (N)")
    legend_above(figure, axes)
    return figure


def amplitude_spectrum(time: Array, values: Array) -> tuple[Array, Array]:
    """Frequencies, and the amplitude that a steady sine would need. Gaps are bridged, under a Hann window."""
    known = np.isfinite(values)
    time, values = time[known], values[known]
    step = max(float(np.median(np.diff(time))), float(np.ptp(time)) / _MOST_SPECTRUM_POINTS)
    even = np.interp(np.arange(time[0], time[-1], step), time, values)
    window = np.hanning(len(even))
    amplitudes = (
        2
        * np.abs(np.fft.rfft((even - np.average(even, weights=window)) * window, 4 * len(even)))
        / window.sum()
    )
    return np.fft.rfftfreq(4 * len(even), step)[4:], amplitudes[4:]


@as_svg
def spectrum_plot(result: Characterisation, curves: Curves) -> Figure:
    figure, axes = canvas(4.8, 3.3)
    frequencies, amplitudes = amplitude_spectrum(curves.time_s, curves.displacement_mm)
    edges = np.unique(np.searchsorted(frequencies, np.geomspace(frequencies[0], frequencies[-1], 700)[:-1]))
    heights = np.maximum(np.maximum.reduceat(amplitudes, edges), 1e-9)
    axes.loglog(frequencies[edges], heights, color=BLUE, linewidth=0.9, label="trace")
    marks = {"firing": result["frequency_hz"]} | {
        t["name"]: t.get("frequency_hz") for t in result["model_terms"]
    }
    for (name, frequency), style in zip(
        [mark for mark in marks.items() if mark[1]], ("--", ":", "-."), strict=False
    ):
        axes.axvline(
            frequency,
            color=VERMILION,
            linestyle=style,
            linewidth=0.9,
            label=f"{name.split()[-1]} {frequency:.3g} Hz",
        )
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter("")
    axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.yaxis.set_minor_formatter("")
    axes.set(
        xlabel="Frequency (Hz)",
        ylabel="Amplitude (mm)",
        ylim=(max(heights.min(), 1e-6 * heights.max()) / 2, None),
    )
    legend_above(figure, axes)
    return figure
