"""Plots of a design."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, MaxNLocator

from design import hydraulics, shock
from design.absorber import Absorber, gas_pressure, static_force
from recoillab._design.appraisal import Appraisal
from recoillab._design.findings.worst_case import force_range
from recoillab._report.figure import BLUE, GREEN, GREY, VERMILION, as_svg, canvas, legend_above

PLOTS = {
    "force-displacement": (
        "Force against displacement for one absorber, on a full-stroke sine at the firing frequency. A "
        "flat bottom is cavitation, which only a rig can cause."
    ),
    "force-speed": (
        "Steady damping force against speed for one absorber at half stroke; compression is positive. The "
        "shading is the band at the rated temperature."
    ),
    "temperature": "Oil temperature over the duty, in the hottest air, and the cooling after it.",
    "piston-parameters": (
        "Damping at the rated temperature as each piston dimension changes alone. The dot is the design."
    ),
    "burst": (
        "The simulated burst for the whole mount, up to 15 rounds. Cold and hot fire the strongest round "
        "every time."
    ),
    "shock": "Shock response spectrum (Q = 10) of the supporting structure, against the equipment's rating.",
    "trade": (
        "The least force found for each stroke. The other strokes had a shorter search and a length in "
        "proportion."
    ),
}
_ROUNDS_PLOTTED = 15
_STYLES = {
    "cold": (BLUE, "--"),
    "rated": ("#1c232b", "-"),
    "nominal": ("#1c232b", "-"),
    "hot": (VERMILION, ":"),
}


def _temperatures(x: Appraisal) -> list[tuple[float, dict[str, str]]]:
    r = x.design.requirements
    cases = {"rated": r.rated_temperature, "cold": r.cold, "hot": x.design.service.hottest}
    return [
        (t, {"color": _STYLES[name][0], "linestyle": _STYLES[name][1], "label": f"{name}, {t:.0f} °C"})
        for name, t in cases.items()
    ]


@as_svg
def _loop(x: Appraisal) -> Figure:
    a, r = x.design.absorber, x.design.requirements
    figure, axes = canvas(4.8, 3.3)
    phase = np.linspace(0, 2 * np.pi, 241)
    travel, speed = a.stroke / 2 * (1 - np.cos(phase)), hydraulics.rated_speed(r) * np.sin(phase)
    for temperature, style in _temperatures(x):
        static = np.array([static_force(a, r, temperature, place) for place in travel])
        cavity = -a.piston_area * np.array([gas_pressure(a, r, temperature, place) for place in travel])
        axes.plot(
            1e3 * travel,
            static + np.maximum(hydraulics.damping_force(a, r, temperature, speed, travel), cavity),
            **style,
        )
    axes.set(xlabel="Compression (mm)", ylabel="Force (N)")
    legend_above(figure, axes)
    return figure


@as_svg
def _force_speed(x: Appraisal) -> Figure:
    a, r, service = x.design.absorber, x.design.requirements, x.design.service
    figure, axes = canvas(4.8, 3.3)
    speed = np.linspace(-service.return_speed, service.speed, 300)
    for temperature, style in _temperatures(x):
        axes.plot(speed, hydraulics.damping_force(a, r, temperature, speed), **style)
    low, _, high = force_range(x.design, r.rated_temperature, speed)
    axes.fill_between(speed, low, high, color=GREY, alpha=0.25, linewidth=0)
    axes.set(xlabel="Speed (m/s)", ylabel="Damping force (N)")
    legend_above(figure, axes)
    return figure


@as_svg
def _temperature(x: Appraisal) -> Figure:
    times, oil = x.heating
    figure, (firing, cooling) = canvas(9.6, 2.6, 1, 2, sharey=True)
    last = int(np.argmax(oil))
    firing.plot(times[: last + 1], oil[: last + 1])
    firing.set(xlabel="Time while firing (s)", ylabel="Oil (°C)")
    cooling.plot((times[last:] - times[last]) / 60, oil[last:])
    cooling.set(xlabel="Time after the last round (min)")
    return figure


@as_svg
def _parameters(x: Appraisal) -> Figure:
    a, r = x.design.absorber, x.design.requirements
    shares = np.linspace(0.7, 1.3, 13)
    poppet = a.stick_length - a.piston_length
    sweeps: dict[str, tuple[float, list[tuple[float, Absorber]]]] = {
        "Radial gap (mm)": (
            1e3 * a.gap,
            [(1e3 * s * a.gap, replace(a, piston_diameter=a.bore - 2 * s * a.gap)) for s in shares],
        ),
        "Piston length (mm)": (
            1e3 * a.piston_length,
            [
                (1e3 * n, replace(a, piston_length=n, stick_length=n + poppet))
                for n in shares * a.piston_length
            ],
        ),
        "Capillary (mm)": (
            1e3 * a.capillary_diameter,
            [(1e3 * d, replace(a, capillary_diameter=d)) for d in shares * a.capillary_diameter],
        ),
        "Capillaries": (
            a.capillary_count,
            [(n, replace(a, capillary_count=n)) for n in range(2 * a.capillary_count + 3)],
        ),
    }
    if grooves := a.grooves:
        sweeps = {"Radial gap (mm)": sweeps["Radial gap (mm)"]}
        sweeps["Groove width (mm)"] = (
            1e3 * grooves.width,
            [(1e3 * w, replace(a, grooves=replace(grooves, width=w))) for w in shares * grooves.width],
        )
    if valve := a.valve:
        sweeps["Valve seat (mm)"] = (
            1e3 * valve.seat_height,
            [(1e3 * h, replace(a, valve=replace(valve, seat_height=h))) for h in shares * valve.seat_height],
        )
    rated = hydraulics.damping(a, r, r.rated_temperature)
    figure, panels = canvas(9.6, 2.8, 1, len(sweeps), sharey=True)
    for axes, (label, (chosen, trials)) in zip(panels, sweeps.items(), strict=True):
        values, damping = (
            [v for v, _ in trials],
            np.array([hydraulics.damping(t, r, r.rated_temperature) for _, t in trials]),
        )
        axes.plot(values, damping[:, 0], color=BLUE, label="compression")
        axes.plot(values, damping[:, 1], "--", color=GREEN, label="extension")
        axes.plot([chosen] * 2, rated, "o", color="#1c232b", markersize=4)
        axes.set(xlabel=label)
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=label == "Capillaries"))
    panels[0].set(ylabel="Damping (N s/m)", ylim=(0, 2.5 * max(rated)))
    legend_above(figure, panels[0])
    return figure


@as_svg
def _burst(x: Appraisal) -> Figure:
    figure, (travel, force) = canvas(9.6, 4.2, 2, 1, sharex=True)
    for name, run in x.cases.items():
        if name not in _STYLES:
            continue  # under another load
        end = min(len(run.travel), round(_ROUNDS_PLOTTED / (x.design.requirements.duty.frequency * run.dt)))
        shown = np.arange(0, end, max(1, end // 10_000))
        style = {"color": _STYLES[name][0], "linestyle": _STYLES[name][1], "linewidth": 1.1}
        travel.plot(shown * run.dt, 1e3 * run.travel[shown], label=name, **style)
        force.plot(shown * run.dt, run.force[shown], **style)
    travel.axhline(
        1e3 * x.design.absorber.stroke, color=GREY, linewidth=0.9, linestyle="-.", label="rear stop"
    )
    if (band := x.design.service.band) is not None:
        travel.axhspan(
            *(1e3 * end for end in band.span("travel")),
            color=GREY,
            alpha=0.2,
            linewidth=0,
            label="band of the peak",
        )
        force.axhspan(*band.span("force"), color=GREY, alpha=0.2, linewidth=0)
    travel.set(ylabel="Travel (mm)")
    force.set(xlabel="Time (s)", ylabel="Force on structure (N)")
    legend_above(figure, travel)
    return figure


@as_svg
def _shock(x: Appraisal) -> Figure:
    assert x.spectra
    figure, axes = canvas(4.8, 3.3)
    axes.loglog(shock.FREQUENCIES, x.spectra[0], color=BLUE, label="this design")
    axes.loglog(shock.FREQUENCIES, x.spectra[1], "--", color=VERMILION, label="equipment limit")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FormatStrFormatter("%g"))
        axis.set_minor_formatter("")
    axes.set(xlabel="Natural frequency (Hz)", ylabel="Peak response (g)")
    legend_above(figure, axes)
    return figure


@as_svg
def _trade(x: Appraisal) -> Figure:
    r, found = x.design.requirements, [d for d in x.trade if d.feasible]
    figure, axes = canvas(4.8, 3.3)
    strokes = np.linspace(0.9 * x.trade[0].absorber.stroke, 1.05 * x.trade[-1].absorber.stroke, 9)
    axes.plot(
        [1e3 * d.absorber.stroke for d in found],
        [d.service.transmitted_force for d in found],
        "o-",
        color=BLUE,
        label="buildable",
    )
    axes.plot(1e3 * strokes, [r.least_force(s) for s in strokes], "--", color=GREY, label="physical limit")
    axes.set(xlabel="Stroke (mm)", ylabel="Peak force on structure (N)", ylim=(0, None))
    legend_above(figure, axes)
    return figure


def design_plots(x: Appraisal) -> dict[str, str]:
    """SVG text by the names in `PLOTS`, for those that the design has the data for."""
    drawn = {
        "force-displacement": _loop,
        "force-speed": _force_speed,
        "temperature": _temperature,
        "piston-parameters": _parameters,
    }
    drawn |= {
        name: draw
        for name, draw, data in (
            ("burst", _burst, x.cases),
            ("shock", _shock, x.spectra),
            ("trade", _trade, x.trade),
        )
        if data
    }
    return {name: draw(x) for name, draw in drawn.items()}
