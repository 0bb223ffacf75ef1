"""From the measured bursts to design-spec.toml: the worst load, and the best damper as the target."""

from __future__ import annotations

import hashlib
import re
from itertools import count
from pathlib import Path
from typing import Literal

import numpy as np
import tomlkit

from _diagnostics import Diagnostic
from design._uncertainty.conditions import returning_preload, weight_along_slide
from design.numerics import significant
from design.requirements import Mount
from design.solver import DEFAULT_EXTENSION_SHARE
from recoillab._base.errors import about
from recoillab._base.files import FORMAT_VERSION, Record, replacing, write_folder
from recoillab._base.schema import validate
from recoillab._design.history import checked, to_mount
from recoillab._design.spec import Load
from recoillab._study.config.schema import Study
from recoillab._study.consistency.cross_check import usable_bursts
from recoillab._study.handover.design_load import stated_over
from recoillab._study.handover.service_range import assumptions, surroundings
from recoillab._study.result import (
    DamperRecord,
)
from recoillab._tables.loads import load_csv

LOAD_FILES = ("design-load.csv", *(f"design-load-{i}.csv" for i in range(2, 6)))
AbsorberKey = Literal["stiffness_n_m", "preload_n", "damping_recoil_ns_m", "damping_return_ns_m"]
_IN_WORDS = {
    "stiffness_n_m": "spring rate",
    "preload_n": "preload",
    "damping_recoil_ns_m": "damping in recoil",
    "damping_return_ns_m": "damping in return",
}
_MOST_EXTENSION_SHARE = 0.72  # of the compression damping: the most that a poppet piston gives
_SLOWEST_HZ = 0.1  # the least that a spec allows
_STAMP = re.compile(r"\A# Written by RecoilLab \((\w+)\)[^\n]*\n")
_LEAST_EXTENSION_SHARE = 0.1  # of the compression damping: the least that capillaries can give
_USABLE_STROKE = 0.9  # an estimated damping stops the strongest round within this share of the stroke
# Of the mean force J f, which the spring must return: at full stroke from its rate, and from its preload.
_FROM_RATE, _FROM_PRELOAD = 0.8, 0.55


def _target(
    study: Study, mount: Mount, frequency: float, best: DamperRecord, notes: list[Diagnostic]
) -> Record:
    """The best damper's own values for one absorber, or estimates where they are unknown or will not do."""
    stroke, n, impulse = study.mount.stroke_mm / 1e3, study.mount.absorbers, mount.strongest_impulse
    fits = [fit for _, a in usable_bursts(best) if (fit := a["absorber"])]

    estimated: list[str] = []

    def measured(key: AbsorberKey, estimate: float) -> float:
        if values := [value for fit in fits if (value := fit[key]) is not None]:
            return max(float(np.median(values)), 0) / n
        estimated.append(_IN_WORDS[key])
        return estimate / n

    # To keep up with the burst, the spring must on average push back with the impulse times the rate.
    push, enough = impulse * frequency, impulse / (_USABLE_STROKE * stroke)
    damping = measured("damping_recoil_ns_m", enough)
    if best["rear_stop_contacts"] and damping < enough / n:
        damping = enough / n
        notes.append(
            Diagnostic.warning(
                "target-raised-for-rear-stop",
                "{name} strikes the rear stop, so the design's target damping is raised above its own.",
                name=best["name"],
            )
        )
    share = measured("damping_return_ns_m", DEFAULT_EXTENSION_SHARE * n * damping) / max(damping, 1)
    if share > _MOST_EXTENSION_SHARE and study.target.extension_damping_ns_m is None:
        notes.append(
            Diagnostic.info(
                "extension-damping-lowered",
                "A poppet piston damps less in extension than in compression, so the target's extension "
                "damping is lower than the measured damper's.",
            )
        )
    extension = min(max(share, _LEAST_EXTENSION_SHARE), _MOST_EXTENSION_SHARE) * (
        study.target.damping_ns_m or damping
    )
    target = {
        "damping_ns_m": significant(max(damping, 1), 3),
        "extension_damping_ns_m": significant(max(extension, 1), 3),
        "stiffness_n_m": significant(max(measured("stiffness_n_m", _FROM_RATE * push / stroke), 10), 3),
        "preload_n": significant(measured("preload_n", _FROM_PRELOAD * push), 3),
    }
    if estimated:
        notes.append(
            Diagnostic.warning(
                "target-estimated",
                "The trace does not give {name}'s {estimated:listed}, so the design's target is an "
                "estimate from the load.",
                name=best["name"],
                estimated=estimated,
            )
        )
    return target


def _holding(target: Record, weight: float, study: Study, notes: list[Diagnostic]) -> Record:
    """The target, with enough preload to return the mount against its rearward weight in N."""
    needed = returning_preload(weight, study.mount.absorbers)
    if not weight or study.target.preload_n is not None:
        return target
    preload = significant(max(target["preload_n"] + weight / study.mount.absorbers, needed), 3)
    notes.append(
        Diagnostic.info(
            "target-preload-raised",
            "The target preload is raised from {before:g} to {after:g} N, to carry the weight at the highest "
            "elevation.",
            before=target["preload_n"],
            after=preload,
        )
    )
    return target | {"preload_n": preload}


def measured_spec(
    path: Path, study: Study, load: Record, best: DamperRecord, notes: list[Diagnostic]
) -> Record:
    """The spec's values that come from the measurement, under the load that the study states."""
    load = stated_over(load, study, path)
    # Until a rate is known, any will do to size one round.
    mount = to_mount(checked(validate(Load, {"frequency_hz": _SLOWEST_HZ} | load, path), path))
    assert mount
    if not mount.history:
        load = {"peak_force_n": significant(mount.peak_force / mount.absorbers, 4)} | load
    environment = surroundings(study)
    notes += assumptions(study) if study.envelope else ()
    weight = max(weight_along_slide(mount.mass, environment["elevation_deg"][1]), 0)
    return {
        "format_version": FORMAT_VERSION,
        "load": load,
        "environment": environment,
        "target": _holding(
            _target(study, mount, load.get("frequency_hz", 1), best, notes), weight, study, notes
        )
        | {"stroke_mm": study.mount.stroke_mm}
        # The damper was measured in the usual air, so that is where a design must match it.
        | (
            {"temperature_c": study.environment.ambient_c}
            if "ambient_c" in study.environment.model_fields_set and study.target.damping_ns_m is None
            else {}
        ),
    }


def overlaid(measured: Record, study: Study) -> Record:
    """The study's other design settings laid over the measured ones."""
    return measured | {
        name: measured.get(name, {}) | value if isinstance(value, dict) else value
        for name, value in study.design_settings.items()
        if name != "load"
    }


def _stamp(body: str) -> str:
    return hashlib.sha256(body.encode("utf-8", "replace")).hexdigest()[:8]


def _loads_named(path: Path) -> list[Path]:
    text = path.read_text("utf-8", "replace")
    return [file for name in LOAD_FILES if f'"{name}"' in text and (file := path.with_name(name)).is_file()]


def _is_as_written(path: Path) -> bool:
    old, *loads = (file.read_text("utf-8", "replace") for file in (path, *_loads_named(path)))
    stamped = _STAMP.match(old)
    return bool(stamped and stamped[1] == _stamp(old[stamped.end() :] + "".join(loads)))


def withdraw_spec(path: Path, inputs: list[Path]) -> None:
    """Removes an earlier run's spec and its loads, unless they were edited or the study reads them."""
    with about(path):
        if path.is_file() and _is_as_written(path):
            write_folder(path.parent, {}, [file.name for file in (path, *_loads_named(path))], inputs)


def _keep_if_edited(path: Path, notes: list[Diagnostic]) -> None:
    """Under other names, together with the loads that it names."""
    if _is_as_written(path):
        return
    loads = _loads_named(path)
    number = next(i for i in count(1) if not any(path.parent.glob(f"design-*-edited-{i}.*")))
    kept = {file: file.with_stem(f"{file.stem}-edited-{number}") for file in (path, *loads)}
    text = path.read_bytes()
    for file in loads:
        text = text.replace(f'"{file.name}"'.encode(), f'"{kept[file].name}"'.encode())
        file.rename(kept[file])
    with replacing(kept[path]) as scratch:
        scratch.write_bytes(text)
    notes.append(
        Diagnostic.info(
            "edited-spec-kept",
            "Your edited {files:listed} is kept as {name}.",
            files=[file.name for file in kept],
            name=kept[path].name,
        )
    )


def write_spec(path: Path, spec: Record, notes: list[Diagnostic]) -> None:
    """Force histories go into files beside it. A copy that the user has edited is kept."""
    if path.is_file():
        with about(path):
            _keep_if_edited(path, notes)
    load = dict(spec["load"])
    histories = [load["history"], *load.get("other_histories", [])] if "history" in load else []
    files = {
        name: load_csv(*zip(*rows, strict=True)) for name, rows in zip(LOAD_FILES, histories, strict=False)
    }
    if files:
        load["history"], *others = files
        load |= {"other_histories": others} if others else {}
    body = (
        "# [load] is the worst case measured, with margins. [target] is the best damper, for one absorber.\n"
    )
    body += tomlkit.dumps(spec | {"load": load})
    head = (
        f"# Written by RecoilLab ({_stamp(body + ''.join(files.values()))}). Edit it, and run `recoillab "
        "design` on it."
    )
    write_folder(path.parent, files | {path.name: f"{head}\n{body}"}, LOAD_FILES, [])
