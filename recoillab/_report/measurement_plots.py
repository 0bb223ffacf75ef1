"""Plots of traces, groups and rig logs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from recoillab._base.arrays import Array
from recoillab._groups.result import GroupFigures
from recoillab._report.figure import BLUE, GREEN, GREY, VERMILION, as_svg, canvas, legend_above
from recoillab._rig.result import Curves, RigResult

if TYPE_CHECKING:
    from recoillab._rig.correction import Overlay
    from recoillab._rig.cycles import Cycle


def draw_group(
    axes: Any, bursts: Sequence[Array], group: GroupFigures, half_width: float, colour: str
) -> None:
    """A marker of its own for each burst, with the enclosing circle and the MPI."""
    for i, points in enumerate(bursts):
        shown = points[:: len(points) // 3000 + 1].T
        axes.plot(*shown, "osD^v"[i % 5], color=colour, markersize=4, alpha=0.85, markeredgewidth=0)
    (x, y), diameter = group["circle_centre_mm"], group["circle_diameter_mm"]
    axes.add_patch(Circle((x, y), diameter / 2, fill=False, color=GREY, label=f"circle, {diameter:.1f} mm"))
    axes.plot(*group["mpi_mm"], "+", color=VERMILION, markersize=13, markeredgewidth=1.8, label="MPI")
    axes.set(
        xlabel="x (mm)",
        ylabel="y (mm)",
        aspect="equal",
        xlim=(x - half_width, x + half_width),
        ylim=(y - half_width, y + half_width),
    )


@as_svg
def group_plot(bursts: Sequence[Array], group: GroupFigures, half_width: float) -> Figure:
    figure, axes = canvas(3.2, 3.2)
    draw_group(axes, bursts, group, half_width, BLUE)
    legend_above(figure, axes)
    return figure


@as_svg
def firing_position_plot(pairs: Array) -> Figure:
    """Rows of position at firing and the hit's x and y about its burst's centre."""
    figure, panels = canvas(9.6, 2.6, 1, 2, sharey=True)
    for axes, column, name in zip(panels, (1, 2), "xy", strict=True):
        axes.plot(pairs[:, 0], pairs[:, column], "o", markersize=4)
        axes.set(xlabel="Position at firing (mm)", ylabel=f"Hit {name} from centre (mm)")
    return figure


@as_svg
def rig_plot(result: RigResult, cycles: Sequence[Cycle], overlay: Overlay | None) -> Figure:
    figure, ((loop, speed), (fade, heat)) = canvas(9.6, 6.4, 2, 2)
    shown = [overlay.cycle] if overlay else [cycles[0], cycles[-1]][: len(cycles)]
    for cycle, style in zip(shown, ("-", "--"), strict=False):
        around = np.arange(-1, len(cycle.force))
        loop.plot(
            1e3 * cycle.travel[around], cycle.force[around], style, label=f"measured, cycle {cycle.number}"
        )
        speed.plot(cycle.speed[around], cycle.force[around], style)
    for force, style, colour, label in (
        (
            (overlay.model_force, "--", VERMILION, "model"),
            (overlay.corrected_force, ":", "#1c232b", "model, corrected"),
        )
        if overlay
        else ()
    ):
        loop.plot(1e3 * shown[0].travel, force, style, color=colour, label=label)
        speed.plot(shown[0].speed, force, style, color=colour)
    loop.set(xlabel="Compression (mm)", ylabel="Force (N)")
    speed.set(xlabel="Speed (m/s)", ylabel="Force (N)")
    speed.locator_params(axis="x", nbins=6)
    legend_above(figure, loop)

    rows = result["cycles"]
    numbers = [row["cycle"] for row in rows]
    fade.plot(numbers, [row["damping_mean_ns_m"] for row in rows], ".:", color=VERMILION, label="mean")
    if result["damping_compression_ns_m"] is not None:
        fade.plot(
            numbers, [row["damping_compression_ns_m"] for row in rows], ".-", color=BLUE, label="compression"
        )
        fade.plot(
            numbers, [row["damping_extension_ns_m"] for row in rows], ".--", color=GREEN, label="extension"
        )
    fade.set(xlabel="Cycle", ylabel="Damping (N s/m)", ylim=(0, 1.1 * fade.get_ylim()[1]))
    fade.xaxis.set_major_locator(MaxNLocator(integer=True))
    fade.legend()
    times = np.array([c.start + c.period / 2 for c in cycles]) - cycles[0].start
    if rows[0]["temperature_c"] is not None:
        heat.plot(times, [row["temperature_c"] for row in rows], ".-", label="measured")
    if overlay:
        heat.plot(times, overlay.model_temperature, "--", color=VERMILION, label="model")
    heat.set(xlabel="Time (s)", ylabel="Temperature (°C)")
    if heat.lines:
        heat.legend()
    else:
        heat.remove()
    return figure


@as_svg
def curves_plot(curves: Curves) -> Figure:
    figure, (damper, spring) = canvas(9.6, 3.2, 1, 2)
    for axes, x, y, band, labels in (
        (
            damper,
            curves["speed_m_s"],
            curves["damping_n"],
            curves["damping_n_ci95"],
            ("Speed (m/s)", "Damping force (N)"),
        ),
        (
            spring,
            curves["travel_mm"],
            curves["spring_n"],
            curves["spring_n_ci95"],
            ("Compression (mm)", "Spring force (N)"),
        ),
    ):
        if x is None:
            axes.remove()
            continue
        axes.plot(x, y, color=BLUE)
        if band:
            axes.fill_between(x, *np.transpose(band), color=BLUE, alpha=0.2, linewidth=0)
        axes.set(xlabel=labels[0], ylabel=labels[1])
    return figure
