"""Plots that put dampers side by side."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from design.dynamics import Response
from recoillab._base.arrays import Array
from recoillab._groups.result import GroupFigures
from recoillab._report.burst_plots import draw_thinned
from recoillab._report.figure import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, as_svg, canvas
from recoillab._report.measurement_plots import draw_group
from vision.smoothing import blackman_smooth

_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, "#1c232b", SKY, VERMILION)
_CLOSE_UP_ROUNDS, _LEAD_IN = 2, 0.08  # and the share of them that is shown before the first
_GROUPS_IN_A_ROW = 3
_LONGEST_LABEL = 36  # characters


class Line(NamedTuple):
    name: str
    colour: int
    time: Array
    """From the first round."""
    values: Array
    """Travel in mm, or force in N."""


def _label(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"


def _legend(figure: Figure, entries: Sequence[tuple[str, dict[str, Any]]], stops: bool = True) -> None:
    """From handles of its own, since Matplotlib would drop a name that begins with an underscore."""
    entries = [*entries, *[("rest and stroke", {"color": GREY, "linestyle": ":", "linewidth": 0.9})] * stops]
    names = [_label(name) for name, _ in entries]
    columns = min(len(names), 7 if sum(map(len, names)) < 100 else 3)
    figure.legend(
        [Line2D([], [], **style) for _, style in entries], names, loc="outside upper center", ncols=columns
    )


def _stops(axes: Any, stroke_mm: float) -> None:
    for place in (0, stroke_mm):
        axes.axhline(place, color=GREY, linestyle=":", linewidth=0.9)


@as_svg
def overlay_plot(
    lines: Sequence[Line], stroke_mm: float | None, period: float | None, smoothing: int
) -> Figure:
    """The whole of each burst, and its first rounds close up.

    With no stroke, the lines are transmitted forces.
    """
    figure, panels = canvas(
        9.6, 3.3, 1, 1 + bool(period), sharey=True, squeeze=False, width_ratios=[5, 3][: 1 + bool(period)]
    )
    styles = [(line.name, {"color": _COLOURS[line.colour], "linewidth": 1.1}) for line in lines]
    for axes, reach in zip(panels[0], (math.inf, _CLOSE_UP_ROUNDS * (period or 0)), strict=False):
        for line, (_, style) in zip(lines[::-1], styles[::-1], strict=True):  # the best on top
            shown = (line.time > -_LEAD_IN * min(reach, line.time[-1])) & (line.time < reach)
            travel = blackman_smooth(line.values, smoothing) if smoothing > 1 else line.values
            draw_thinned(axes, line.time[shown], travel[shown], **style)
        if stroke_mm:
            _stops(axes, stroke_mm)
        axes.set(xlabel="Time from the first round (s)")
    label = "Rearward travel (mm)" if stroke_mm else "Transmitted force (N)"
    panels[0, 0].set(ylabel=label + f", smoothed over {smoothing | 1}" * (smoothing > 1))
    _legend(figure, styles, stops=bool(stroke_mm))
    return figure


@as_svg
def replay_plot(runs: Sequence[tuple[str, int, bool, Response]], stroke_mm: float, period: float) -> Figure:
    """The first rounds and the last.

    Each run has a name, a colour, and whether it is of an unfired damper.
    """
    rounds = len(runs[0][3].fired)
    starts = [0.0, (rounds - 1) * period] if rounds > _CLOSE_UP_ROUNDS else [0.0]
    figure, panels = canvas(
        9.6,
        4.6,
        2,
        len(starts),
        sharex="col",
        sharey="row",
        squeeze=False,
        width_ratios=[3, 2][: len(starts)],
    )
    styles = [
        (
            name,
            {
                "color": _COLOURS[colour % len(_COLOURS)],
                "linestyle": "--" if unfired else "-",
                "linewidth": 1.2,
            },
        )
        for name, colour, unfired, _ in runs
    ]
    for (travel, force), start, title in zip(panels.T, starts, ("First rounds", "Last round"), strict=False):
        for (*_, run), (_, style) in zip(runs, styles, strict=True):
            assert run.time is not None
            shown = (run.time >= start) & (
                run.time <= start + (4 / 3 if start else _CLOSE_UP_ROUNDS) * period
            )
            travel.plot(run.time[shown], 1e3 * run.travel[shown], **style)
            force.plot(run.time[shown], run.force[shown], **style)
        _stops(travel, stroke_mm)
        travel.set(title=title if len(starts) > 1 else "")
        force.set(xlabel="Time (s)")
    panels[0, 0].set(ylabel="Rearward travel (mm)")
    panels[1, 0].set(ylabel="Force on structure (N)")
    _legend(figure, styles)
    return figure


@as_svg
def groups_plot(groups: Sequence[tuple[str, int, Sequence[Array], GroupFigures]]) -> Figure:
    """Each has a name, a colour, its bursts' hits and its figures. All are drawn to one scale."""
    half_width = 0.58 * max(1.0, *(group["circle_diameter_mm"] for *_, group in groups))
    rows = math.ceil(len(groups) / _GROUPS_IN_A_ROW)
    figure, panels = canvas(9.6, 3.5 * rows, rows, _GROUPS_IN_A_ROW, squeeze=False)
    for axes, (name, colour, bursts, group) in zip(panels.flat, groups, strict=False):
        draw_group(axes, bursts, group, half_width, _COLOURS[colour])
        sigma = f", sigma {sigma_mm:.1f} mm" if (sigma_mm := group["sigma_mm"]) else ""
        axes.set(title=f"{_label(name)}\ncircle {group['circle_diameter_mm']:.1f} mm{sigma}")
    for axes in panels.flat[len(groups) :]:
        axes.remove()
    return figure
