"""`analyse_hits`: group statistics and comparisons, in millimetres and in words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from dispersion.compare import Comparison, Pool, compare
from dispersion.estimators import correlated_cep, rayleigh_cep, subtended
from dispersion.flags import LEVEL
from dispersion.group import describe
from recoillab._errors import check_range
from recoillab._files import FORMAT_VERSION, PathLike, Record, plain
from recoillab._tables import hits as hit_tables
from recoillab._tables.layout import read_table
from recoillab._tables.table import TableOptions
from vision.types import Array

_ANGULAR = ("circle_diameter", "extreme_spread", "mean_radius", "sigma", "cep50", "cep50_correlated")


def _group(name: str, bursts: Sequence[Array], distance_m: float | None) -> Record:
    """Shape figures are of all the hits as they fell; sigma and CEP pool each burst about its own centre."""
    points, pool = np.concatenate(bursts), Pool.of(bursts)
    g, parts = describe(points), [describe(burst) for burst in bursts] if len(bursts) > 1 else []
    left, bottom, right, top = g.bounds
    starts = np.cumsum([0, *map(len, bursts)])
    drift = min((part.drift for part in parts or [g] if part.drift), key=lambda d: d.p_value, default=None)
    record: Record = {
        "name": name,
        "n": g.n,
        "bursts": len(bursts),
        "mpi_mm": g.centre,
        "circle_centre_mm": g.circle_centre,
        "circle_diameter_mm": g.circle_diameter,
        "extreme_spread_mm": g.extreme_spread,
        "mean_radius_mm": g.mean_radius,
        "bounding_box_mm": {
            "left": left,
            "bottom": bottom,
            "right": right,
            "top": top,
            "width": right - left,
            "height": top - bottom,
        },
        "sd_mm": g.sd,
        "covariance_xy_mm2": g.covariance_xy,
        "sigma_mm": pool.sigma,
        "sigma_mm_ci95": pool.sigma_ci95,
        "cep50_mm": pool.sigma and rayleigh_cep(pool.sigma),
        "cep50_correlated_mm": correlated_cep(pool.scatter / (pool.dof / 2)) if pool.dof else None,
        "mpi_ellipse95": None,
        "hit_ellipse95": None,
        "outliers": [
            int(start + row + 1)
            for start, part in zip(starts, parts or [g], strict=False)
            for row in part.outliers
        ],
        "drift": drift
        and {
            "axis": drift.axis,
            "correlation": drift.correlation,
            "mm_per_shot": drift.per_shot,
            "p_value": drift.p_value,
        },
        "elongated": g.elongated,
    }
    if g.centre_ellipse:
        major, minor, angle = g.centre_ellipse
        for key, size in (("mpi_ellipse95", 1.0), ("hit_ellipse95", math.sqrt(g.n + 1))):
            record[key] = {"semi_major_mm": major * size, "semi_minor_mm": minor * size, "angle_deg": angle}
    for key in _ANGULAR if distance_m else ():
        size = record[f"{key}_mm"]
        record[f"{key}_mrad"], record[f"{key}_moa"] = (
            (None, None) if size is None or not distance_m else subtended(size, 1e3 * distance_m)
        )
    return record


def _cautions(group: Record) -> Iterator[str]:
    name = group["name"]
    if group["sigma_mm"] is None:
        yield f"{name}: one hit shows no scatter, so sigma and CEP are unknown."
    if drift := group["drift"]:
        yield (
            f"{name}: the hits walk with their order ({drift['mm_per_shot']:+.1f} mm a shot in "
            f"{drift['axis']}, r = {drift['correlation']:.2f}). They are not independent, so intervals and "
            "p values for this group are too confident."
        )
    elif group["elongated"]:
        yield (
            f"{name}: the group is elongated. Sigma and its tests assume round scatter; prefer the "
            "correlated CEP."
        )
    if group["outliers"]:
        yield (
            f"{name}: hit {', '.join(map(str, group['outliers'][:10]))} lies unusually far from the rest. "
            "It is kept in."
        )


def _in_words(c: Comparison) -> str:
    if c.sigma_ratio is None or c.p_adjusted is None:
        return f"{c.a} and {c.b} cannot be compared in spread: one of them shows no scatter."
    tighter, wider = (c.a, c.b) if c.sigma_ratio < 1 else (c.b, c.a)
    ratio = min(c.sigma_ratio, 1 / c.sigma_ratio)
    if c.p_adjusted < LEVEL:
        text = (
            f"{tighter} groups tighter than {wider}: its sigma is {ratio:.0%} of the other's (adjusted p = "
            f"{c.p_adjusted:.2g})."
        )
    else:
        text = f"The data cannot tell {c.a} from {c.b} in spread (adjusted p = {c.p_adjusted:.2g}). "
        text += (
            f"About {c.rounds_needed} rounds with each would, if the difference seen is real."
            if c.rounds_needed
            else "No practical number of rounds would."
        )
    if c.centre_p_adjusted is not None and c.centre_p_adjusted < LEVEL:
        text += f" Their centres differ, by {c.centre_distance:.3g} mm."
    return text


def summarise_groups(groups: Mapping[str, Sequence[Array]], distance_m: float | None = None) -> Record:
    """`groups` gives each name's bursts."""
    records = [_group(name, bursts, distance_m) for name, bursts in groups.items()]
    comparisons = []
    for c in compare({name: Pool.of(bursts) for name, bursts in groups.items()}):
        fields = asdict(c)
        fields["centre_distance_mm"] = fields.pop("centre_distance")
        comparisons.append(fields | {"verdict": _in_words(c)})
    return dict(
        plain(
            {
                "groups": records,
                "comparisons": comparisons,
                "warnings": [text for record in records for text in _cautions(record)],
            }
        )
    )


def analyse_hits(
    table: PathLike,
    *,
    unit: str | None = None,
    distance_m: float | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Record:
    """Statistics of each group in a hit table, and tests between them, as `recoillab dispersion --json`
    prints.
    """
    check_range("the distance in m", distance_m, 0.1, 1e5)
    options = TableOptions(columns=columns or {}, decimal=decimal, encoding=encoding, sheet=sheet)
    hits = hit_tables.read_hits(read_table(Path(table), hit_tables.ROLES, options), unit)
    result = summarise_groups(
        {name: list(bursts.values()) for name, bursts in hits.groups.items()}, distance_m
    )
    return {"format_version": FORMAT_VERSION, **result, "warnings": [*hits.notes, *result["warnings"]]}
