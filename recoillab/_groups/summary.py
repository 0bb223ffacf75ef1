"""Group statistics and comparisons, in millimetres and in words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import cast

import numpy as np

from _diagnostics import Diagnostic
from dispersion.compare import Comparison, Pool, compare
from dispersion.estimators import correlated_cep, rayleigh_cep, subtended
from dispersion.flags import LEVEL
from dispersion.group import describe
from recoillab._base.arrays import Array
from recoillab._base.files import plain
from recoillab._groups.result import ComparisonFigures, GroupFigures, Groups


def _group(name: str, bursts: Sequence[Array], distance_m: float | None) -> GroupFigures:
    """Shape figures describe all the hits together. Sigma and CEP pool each burst about its own centre."""
    points, pool = np.concatenate(bursts), Pool.of(bursts)
    g, parts = describe(points), [describe(burst) for burst in bursts] if len(bursts) > 1 else []
    left, bottom, right, top = g.bounds
    starts = np.cumsum([0, *map(len, bursts)])
    drift = min((part.drift for part in parts or [g] if part.drift), key=lambda d: d.p_value, default=None)
    record: GroupFigures = {
        "name": name,
        "n": g.n,
        "bursts": len(bursts),
        "mpi_mm": list(g.centre),
        "circle_centre_mm": list(g.circle_centre),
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
        "sd_mm": list(g.sd) if g.sd else None,
        "covariance_xy_mm2": g.covariance_xy,
        "sigma_mm": pool.sigma,
        "sigma_mm_ci95": list(pool.sigma_ci95) if pool.sigma_ci95 else None,
        "cep50_mm": pool.sigma and rayleigh_cep(pool.sigma),
        "cep50_correlated_mm": correlated_cep(pool.scatter / (pool.dof / 2)) if pool.dof else None,
        "mpi_ellipse95": None,
        "hit_ellipse95": None,
        "outliers": [
            int(start + row + 1)
            for start, part in zip(starts, parts or [g], strict=False)
            for row in part.outliers
        ],
        "drift": None
        if drift is None
        else {
            "axis": drift.axis,
            "correlation": drift.correlation,
            "mm_per_shot": drift.per_shot,
            "p_value": drift.p_value,
        },
        "elongated": g.elongated,
    }
    if g.centre_ellipse:
        major, minor, angle = g.centre_ellipse
        wider = math.sqrt(g.n + 1)
        record["mpi_ellipse95"] = {"semi_major_mm": major, "semi_minor_mm": minor, "angle_deg": angle}
        record["hit_ellipse95"] = {
            "semi_major_mm": major * wider,
            "semi_minor_mm": minor * wider,
            "angle_deg": angle,
        }
    if distance_m:
        _add_angles(record, 1e3 * distance_m)
    return record


def _add_angles(g: GroupFigures, distance_mm: float) -> None:
    def angles(size: float | None) -> tuple[float | None, float | None]:
        return (None, None) if size is None else subtended(size, distance_mm)

    g["circle_diameter_mrad"], g["circle_diameter_moa"] = angles(g["circle_diameter_mm"])
    g["extreme_spread_mrad"], g["extreme_spread_moa"] = angles(g["extreme_spread_mm"])
    g["mean_radius_mrad"], g["mean_radius_moa"] = angles(g["mean_radius_mm"])
    g["sigma_mrad"], g["sigma_moa"] = angles(g["sigma_mm"])
    g["cep50_mrad"], g["cep50_moa"] = angles(g["cep50_mm"])
    g["cep50_correlated_mrad"], g["cep50_correlated_moa"] = angles(g["cep50_correlated_mm"])


def _cautions(group: GroupFigures) -> Iterator[Diagnostic]:
    if group["sigma_mm"] is None:
        yield Diagnostic.warning("one-hit", "one hit shows no scatter, so sigma and CEP are unknown.")
    if drift := group["drift"]:
        yield (
            Diagnostic.warning(
                "point-of-impact-drifts",
                "the hits walk with their order ({mm_per_shot:+.1f} mm a shot in {axis}, r = "
                "{correlation:.2f}). They are not independent, so intervals and p values for this group "
                "are too confident.",
                mm_per_shot=drift["mm_per_shot"],
                axis=drift["axis"],
                correlation=drift["correlation"],
            )
        )
    elif group["elongated"]:
        yield (
            Diagnostic.warning(
                "group-elongated",
                "the group is elongated. Sigma and its tests assume round scatter; prefer the correlated "
                "CEP.",
            )
        )
    if group["outliers"]:
        yield (
            Diagnostic.warning(
                "outlying-hit",
                "hit {outliers:commas} lies unusually far from the rest. It is kept in.",
                outliers=group["outliers"][:10],
            )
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


def summarise_groups(groups: Mapping[str, Sequence[Array]], distance_m: float | None = None) -> Groups:
    """`groups` gives each name's bursts."""
    records = [_group(name, bursts, distance_m) for name, bursts in groups.items()]
    comparisons = []
    for c in compare({name: Pool.of(bursts) for name, bursts in groups.items()}):
        fields = asdict(c)
        fields["centre_distance_mm"] = fields.pop("centre_distance")
        comparisons.append(cast(ComparisonFigures, fields | {"verdict": _in_words(c)}))
    warnings = [note.about(record["name"]) for record in records for note in _cautions(record)]
    result: Groups = {"groups": records, "comparisons": comparisons, "warnings": warnings}
    return plain(result)
