"""The look that all plots share."""

from __future__ import annotations

import io
import re
import threading
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#59636e",
)
"""Okabe and Ito's colours, which colour-blind readers can tell apart."""
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "font.family": "sans-serif",
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION]),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "recoillab",
    "text.parse_math": False,  # a dollar sign in a name is only a dollar sign
    "axes.formatter.useoffset": False,
}
_LOCK = threading.Lock()  # the style is global to Matplotlib
P = ParamSpec("P")


def canvas(
    width: float, height: float, rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Figure, Any]:
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def legend_above(figure: Figure, axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=min(len(labels), 3 if figure.get_figwidth() < 6 else 6),
    )


def as_svg(draw: Callable[P, Figure]) -> Callable[P, str]:
    """Makes a function that draws a figure return it as SVG text."""

    @wraps(draw)
    def render(*args: P.args, **kwargs: P.kwargs) -> str:
        text = io.StringIO()
        with _LOCK, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Glyph|Matplotlib currently does not support"
            )  # the viewer's fonts draw the text
            draw(*args, **kwargs).savefig(
                text, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None}
            )
        return re.sub(r"[\x00-\x08\x0b-\x1f]", "", text.getvalue())

    return render
