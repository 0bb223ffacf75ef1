"""What a load cell and an accelerometer recorded."""

from __future__ import annotations

from dataclasses import dataclass

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.reading import ReadChannel


@dataclass(frozen=True, eq=False)
class Readings:
    """In N or m/s², with the sign and the zero that the file has; NaN where a value is missing."""

    column: str
    values: Array


@dataclass(frozen=True, eq=False)
class SensorRecord:
    """It has at least one of the two channels."""

    source: str
    time_s: Array
    force: Readings | None
    acceleration: Readings | None
    offset_s: float | None = None
    """The sensors' time at the trace's time zero, where that is known."""
    warnings: tuple[Diagnostic, ...] = ()
    read: tuple[ReadChannel, ...] = ()
