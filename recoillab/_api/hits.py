"""`analyse_hits`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from recoillab._base.errors import check_range
from recoillab._base.files import FORMAT_VERSION, PathLike
from recoillab._base.results import published
from recoillab._groups.result import HitAnalysis
from recoillab._groups.summary import summarise_groups
from recoillab._tables import hits as hit_tables
from recoillab._tables.layout import read_table
from recoillab._tables.table import TableOptions


def analyse_hits(
    table: PathLike,
    *,
    unit: str | None = None,
    distance_m: float | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    track: str | None = None,
    keep_tagged: bool = False,
) -> HitAnalysis:
    """Each group's statistics, and tests between them, as `recoillab dispersion --json` prints."""
    check_range("the distance in m", distance_m, 0.1, 1e5)
    options = TableOptions(
        columns=columns or {}, decimal=decimal, encoding=encoding, sheet=sheet, track=track
    )
    hits = hit_tables.read_hits(
        read_table(Path(table), hit_tables.ROLES, options), unit, distance_m, keep_tagged
    )
    result = summarise_groups(
        {name: list(bursts.values()) for name, bursts in hits.groups.items()}, distance_m
    )
    result["warnings"][:0] = hits.notes
    analysis: HitAnalysis = {"format_version": FORMAT_VERSION, "read": list(hits.read), **result}
    return published(analysis)
