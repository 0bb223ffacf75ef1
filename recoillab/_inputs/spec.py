"""Specs and stored designs, with the files that they name read into them."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from design.numerics import significant
from recoillab._absorber.from_rig import shows_a_spring, warning_codes
from recoillab._base.errors import InputError
from recoillab._base.files import Record, beside
from recoillab._base.schema import read_toml, validate
from recoillab._design.spec import CatalogueEntry, Load, Materials, Spec
from recoillab._inputs.rig import read_rig
from recoillab._tables.loads import read_load


def with_its_log(damper: CatalogueEntry, file: Path) -> CatalogueEntry:
    """With the figures of its rig log, or of the rig.json from one, wherever it states none itself."""
    if damper.rig_log is None:
        return damper
    rig = read_rig(beside(file, damper.rig_log))
    try:
        measured = _measured_keys(damper, rig)
    except (KeyError, TypeError, IndexError) as error:
        raise InputError(
            "not-a-rig-result",
            "{rig_log}: it lacks a damper's curves. Give the log, or the rig.json that `recoillab rig --out` "
            "writes from it.",
            rig_log=damper.rig_log,
        ) from error
    return validate(
        CatalogueEntry,
        measured | damper.model_dump(exclude_defaults=True, exclude={"rig_log"}),
        damper.rig_log,
    )


def _measured_keys(damper: CatalogueEntry, rig: Mapping[str, Any]) -> Record:
    if (curves := rig["curves"]) is None:
        raise InputError(
            "catalogue-directions-unknown",
            "{rig_log}: that test could not tell compression from extension. `recoillab rig` names the "
            "test that would.",
            rig_log=damper.rig_log,
        )
    figures = {
        "damping_ns_m": rig["compression_force_at_1_m_s_n"],
        "extension_damping_ns_m": rig["extension_force_at_1_m_s_n"],
        "exponent": rig["damping_exponent"],
        "stiffness_n_m": rig["stiffness_n_m"],
        "preload_n": rig["preload_n"],
    }
    if rig["stiffness_n_m"] is not None and not shows_a_spring(rig):  # what is left is the load cell's zero
        figures |= {"stiffness_n_m": 0, "preload_n": 0}
        curves = curves | {"spring_n": None}
    measured: Record = {
        key: max(significant(value, 5), 0) for key, value in figures.items() if value is not None
    }
    stated = damper.model_fields_set
    for key, x, y, overruled in (
        (
            "curve",
            curves["speed_m_s"],
            curves["damping_n"],
            {"damping_ns_m", "extension_damping_ns_m", "exponent"},
        ),
        (
            "spring_curve",
            curves["travel_mm"],
            curves["spring_n"],
            {"stiffness_n_m", "preload_n", "gas_column_mm"},
        ),
    ):
        if x and y and not stated & overruled and (key == "curve" or y[0] >= 0 or not damper.front_stop):
            measured[key] = [(significant(a, 6), significant(b, 6)) for a, b in zip(x, y, strict=True)]
    if "curve" in measured and "curve" not in stated and rig.get("absorber_model"):
        measured["absorber_model"] = rig["absorber_model"]
    if "poor-loop-fit" in warning_codes(rig):
        measured["rig_misfit_n"] = significant(rig["fit_rms_n"] or 0, 3)
    return measured


def history_files(load: Record) -> list[str]:
    return [name for name in (load.get("history"), *load.get("other_histories", ())) if isinstance(name, str)]


def history_rows(load: Record, file: Path) -> Record:
    """The histories of a [load], with any that name a file beside `file` read from it."""

    def rows(history: object) -> object:
        return read_load(beside(file, history)) if isinstance(history, str) else history

    return {
        key: rows(load[key]) if key == "history" else list(map(rows, load[key]))
        for key in ("history", "other_histories")
        if load.get(key)
    }


def parse_spec(data: Record, file: Path) -> Spec:
    """A spec that stands alone: the files that it names, beside `file`, are read into it."""
    spec = validate(Spec, data, file)
    changes: Record = (
        {"catalogue": [with_its_log(damper, file) for damper in spec.catalogue]} if spec.catalogue else {}
    )
    if history_files(load := spec.load.model_dump(exclude_unset=True)):
        changes["load"] = validate(Load, load | history_rows(load, file), file)
    if spec.materials_file:
        path = beside(file, spec.materials_file)
        own = validate(Materials, read_toml(path), path)
        merged = {kind: getattr(own, kind) | getattr(spec.materials, kind) for kind in Materials.model_fields}
        changes |= {"materials": Materials(**merged), "materials_file": None}
    return spec.model_copy(update=changes)
