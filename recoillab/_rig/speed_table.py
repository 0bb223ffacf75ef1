"""A dynamometer's summary: force against speed, with no spring and no cycles."""

from __future__ import annotations

from typing import cast

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.errors import InputError
from recoillab._base.files import FORMAT_VERSION, Record
from recoillab._rig.result import RigResult
from recoillab._tables.rig_logs import SpeedTable


def summarise_speeds(table: SpeedTable, compression: str | None, source: object) -> RigResult:
    notes, velocity, force = list(table.notes), table.speed, table.force
    if not table.ways_named:
        velocity = velocity * (-1 if compression == "negative" else 1)
        if compression is None:
            notes.append(
                Diagnostic.warning(
                    "positive-is-compression",
                    "Compression is taken to be the positive speeds, which the table does not prove. If "
                    "that is wrong, give {--compression} negative.",
                )
            )
    if not ((velocity > 0).any() and (velocity < 0).any()):
        raise InputError(
            "velocities-one-way",
            "{source}: it has speeds one way only. Give both, by their signs or as columns for compression "
            "and for extension.",
            source=source,
        )
    velocity, rows = np.unique(velocity, return_inverse=True)  # the two sides of a loop are averaged
    force = np.bincount(rows, force) / np.bincount(rows)
    force *= 1 if np.polyfit(velocity, force, 1)[0] >= 0 else -1
    still = float(force[velocity == 0][0]) if (velocity == 0).any() else 0.0
    if still:
        notes.append(
            Diagnostic.info(
                "force-at-rest-is-preload",
                "The {still:.4g} N at rest is taken to be the preload, and is not counted as damping.",
                still=still,
            )
        )
    force = force - still
    if np.any(force * velocity < -0.02 * np.abs(force * velocity).max()):
        raise InputError(
            "force-does-not-resist",
            "{source}: its force does not always oppose the motion. Add a row for zero speed, with the "
            "force of the gas or spring.",
            source=source,
        )
    result: Record = dict.fromkeys(
        RigResult.__required_keys__ - {"correction", "model", "unknowns", "for_next_spec"}
    )
    exponents = []
    for way, side in (("compression", velocity > 0), ("extension", velocity < 0)):
        v, f = np.abs(velocity[side]), np.abs(force[side])
        result[f"damping_{way}_ns_m"] = float(f @ v / (v @ v))
        exponents += [np.polyfit(np.log(v[f > 0]), np.log(f[f > 0]), 1)[0]] if np.sum(f > 0) > 1 else []
    exponent = float(np.clip(np.mean(exponents), 0.1, 2.5)) if exponents else 1.0
    for way, side in (("compression", velocity > 0), ("extension", velocity < 0)):
        power = np.abs(velocity[side]) ** exponent
        result[f"{way}_force_at_1_m_s_n"] = float(np.abs(force[side]) @ power / (power @ power))
    curve = sorted({0.0: 0.0, **dict(zip(velocity.tolist(), force.tolist(), strict=True))}.items())
    notes.append(
        Diagnostic.warning(
            "table-has-no-spring",
            "A table of force against speed shows neither the spring nor any fade, and gives no intervals.",
        )
    )
    result |= {
        "format_version": FORMAT_VERSION,
        "damping_exponent": exponent if exponents else None,
        "damping_mean_ns_m": float(force @ velocity / (velocity @ velocity)),
        "preload_n": still or None,
        "curves": {
            "law": "the table's rows",
            "speed_m_s": [v for v, _ in curve],
            "damping_n": [f for _, f in curve],
        }
        | dict.fromkeys(("damping_n_ci95", "travel_mm", "spring_n", "spring_n_ci95")),
        "read": list(table.read),
        "conditions": [],
        "cycles": [],
        "warnings": notes,
    }
    return cast(RigResult, dict(sorted(result.items())))
