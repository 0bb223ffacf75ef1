"""What a burst's job gives: its trace, its analysis, or an error."""

from __future__ import annotations

import io
from dataclasses import dataclass, replace

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.reading import ReadChannel
from recoillab._base.trace import columns_csv
from recoillab._burst.result import Characterisation, Curves, IdentifiedAbsorber, SensorCurves
from recoillab._footage.summary import TrackFigures
from recoillab._study.execution.fingerprint import Source

_CURVE_DECIMALS = 9  # as the times of a trace have


def curves_csv(curves: Curves | SensorCurves) -> str:
    return columns_csv({key: (values, _CURVE_DECIMALS) for key, values in vars(curves).items()})


def read_columns(csv: str) -> dict[str, Array]:
    from pandas import read_csv

    table = read_csv(io.StringIO(csv), dtype=float)
    return {key: table[key].to_numpy() for key in table}


@dataclass(frozen=True, kw_only=True)
class Tracked:
    fingerprint: str
    sources: dict[str, Source]
    csv: str
    roi: list[int] | None
    fps: float | None
    rate_from_camera: bool
    axis_deg: float | None
    warnings: list[Diagnostic]
    figures: TrackFigures | None = None
    """Of a trace from footage."""
    read: list[ReadChannel] | None = None
    """Of a trace from a table."""


@dataclass(frozen=True, kw_only=True)
class Analysed:
    fingerprint: str
    sources: dict[str, Source]
    result: Characterisation
    curves_csv: str
    sensor_curves_csv: str | None
    identified: IdentifiedAbsorber | None

    @property
    def curves(self) -> Curves:
        return Curves(**read_columns(self.curves_csv))

    @property
    def sensor_curves(self) -> SensorCurves | None:
        return SensorCurves(**read_columns(self.sensor_curves_csv)) if self.sensor_curves_csv else None


@dataclass(frozen=True)
class Outcome:
    tracked: Tracked | None = None
    analysed: Analysed | None = None
    error: Diagnostic | None = None
    tracked_anew: bool = False

    @property
    def sources(self) -> dict[str, Source]:
        return {name: s for part in (self.analysed, self.tracked) if part for name, s in part.sources.items()}

    def without_series(self) -> Outcome:
        """Small enough to keep for each burst of a large study. The store has the rest."""
        return replace(
            self,
            tracked=self.tracked and replace(self.tracked, csv=""),
            analysed=self.analysed
            and replace(self.analysed, curves_csv="", sensor_curves_csv=None, identified=None),
        )
