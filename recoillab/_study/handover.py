"""From the measured bursts to design-spec.toml: the worst load, and the best damper as the target."""

from __future__ import annotations

import hashlib
import math
import re
from itertools import count
from pathlib import Path

import numpy as np
import tomlkit

from design.numerics import significant
from recoillab._errors import about
from recoillab._files import FORMAT_VERSION, Record, write_text
from recoillab._study.schema import Study

_MOST_EXTENSION_SHARE = 0.72
_STAMP = re.compile(r"\A# Written by RecoilLab \((\w+)\)[^\n]*\n")


def worst_load(study: Study, dampers: list[Record]) -> Record | None:
    """The spec's [load]. Each figure is the worst over all bursts, and `source` says where it came from."""
    bursts = [
        (f"{d['name']}, {b['name']}", b["analysis"])
        for d in dampers
        for b in d["bursts"]
        if b["analysis"] and b["analysis"]["impulse_ns"]
    ]
    if not bursts:
        return None
    mean_name, mean = max(bursts, key=lambda pair: pair[1]["impulse_ns"])
    top_name, top = max(bursts, key=lambda pair: pair[1]["strongest_impulse_ns"])
    shot = [s["impulse_ns"] for s in top["shots"]].index(top["strongest_impulse_ns"]) + 1
    load: Record = {
        "impulse_ns": significant(mean["impulse_ns"], 4),
        "strongest_impulse_ns": significant(top["strongest_impulse_ns"], 4),
        "moving_mass_kg": study.mount.moving_mass_kg,
        "absorbers": study.mount.absorbers,
        "cycles": max(b["shot_count"] for _, a in bursts for b in a["bursts"]),
    }
    said = [
        f"strongest round {load['strongest_impulse_ns']:g} N s ({top_name}, shot {shot})",
        f"highest mean {load['impulse_ns']:g} N s ({mean_name})",
    ]
    if rates := [(a["frequency_hz"], name) for name, a in bursts if a["frequency_hz"]]:
        load["frequency_hz"] = significant(max(rates)[0], 4)
        said.append(f"fastest rate {60 * max(rates)[0]:.1f} rpm ({max(rates)[1]})")
    if pulses := [(a["pulse_ms"], name) for name, a in bursts if a["pulse_ms"]]:
        load["pulse_ms"] = significant(min(pulses)[0], 3)
        said.append(f"shortest pulse {load['pulse_ms']:g} ms ({min(pulses)[1]})")
    else:
        load["pulse_ms"] = 10.0
        said.append("the pulse was not resolved, so 10 ms is assumed")
    if stops := [k for _, a in bursts if (k := a["absorber"].get("front_stop_stiffness_n_m"))]:
        load["stop_stiffness_n_m"] = significant(float(np.clip(np.median(stops), 1e4, 1e10)), 2)
    rendered = any(b["rendered"] for d in dampers for b in d["bursts"])
    changed = f" The study overrides {', '.join(study.load)}." * bool(study.load)
    return load | {
        "source": f"Worst case over {len(bursts)} {'rendered ' * rendered}bursts: {'; '.join(said)}.{changed}"
    }


def _target(study: Study, load: Record, best: Record, notes: list[str]) -> Record:
    """The best damper's own values for one absorber, or estimates where they are unknown or will not do."""
    stroke, n, impulse = study.mount.stroke_mm / 1e3, study.mount.absorbers, load["strongest_impulse_ns"]
    fits = [b["analysis"]["absorber"] for b in best["bursts"] if b["analysis"]]

    def measured(key: str, estimate: float) -> float:
        if values := [fit[key] for fit in fits if fit[key] is not None]:
            return max(float(np.median(values)), 0) / n
        notes.append(
            f"{best['name']}'s {key} is unknown, so the design's target for it is an estimate from the load."
        )
        return estimate / n

    # To keep up with the burst, the spring must on average push back with the impulse times the rate.
    push, enough = impulse * load.get("frequency_hz", 1), impulse / (0.9 * stroke)
    damping = measured("damping_recoil_ns_m", enough)
    if best["rear_stop_contacts"] and damping < enough / n:
        damping = enough / n
        notes.append(
            f"{best['name']} strikes the rear stop, so the design's target damping is raised above its own."
        )
    share = measured("damping_return_ns_m", 0.65 * n * damping) / max(damping, 1)
    if share > _MOST_EXTENSION_SHARE and "extension_damping_ns_m" not in study.target:
        notes.append(
            "A poppet piston damps less in extension than in compression, so the target's extension "
            "damping is lower than the measured damper's."
        )
    extension = min(max(share, 0.1), _MOST_EXTENSION_SHARE) * float(study.target.get("damping_ns_m", damping))
    return {
        "damping_ns_m": significant(max(damping, 1), 3),
        "extension_damping_ns_m": significant(max(extension, 1), 3),
        "stiffness_n_m": significant(max(measured("stiffness_n_m", 0.8 * push / stroke), 10), 3),
        "preload_n": significant(measured("preload_n", 0.55 * push), 3),
    }


def measured_spec(study: Study, load: Record, best: Record, notes: list[str]) -> Record:
    """The spec's values that come from the measurement."""
    final = load | study.load
    peak = (
        1e3
        * math.pi
        * float(final["strongest_impulse_ns"])
        / (2 * float(final["pulse_ms"]) * int(final["absorbers"]))
    )
    return {
        "format_version": FORMAT_VERSION,
        "load": {"peak_force_n": significant(peak, 4)} | load,
        "target": _target(study, load, best, notes) | {"stroke_mm": study.mount.stroke_mm},
    }


def overlaid(measured: Record, study: Study) -> Record:
    """The study's own design settings laid over the measured ones."""
    return measured | {
        name: measured.get(name, {}) | value if isinstance(value, dict) else value
        for name, value in study.design_settings.items()
    }


def _stamp(body: str) -> str:
    return hashlib.sha256(body.encode("utf-8", "replace")).hexdigest()[:8]


def write_spec(path: Path, spec: Record, notes: list[str]) -> None:
    """A copy that the user has edited is kept under another name."""
    if path.is_file():
        with about(path):
            old = path.read_text("utf-8", "replace")
            stamped = _STAMP.match(old)
            if not stamped or stamped[1] != _stamp(old[stamped.end() :]):
                kept = next(
                    p for i in count(1) if not (p := path.with_name(f"{path.stem}-edited-{i}.toml")).exists()
                )
                path.rename(kept)
                notes.append(f"Your edited {path.name} is kept as {kept.name}.")
    body = (
        "# [load] is the worst case measured. [target] is the best damper, for one absorber.\n"
        + tomlkit.dumps(spec)
    )
    write_text(
        path, f"# Written by RecoilLab ({_stamp(body)}). Edit it, and run `recoillab design` on it.\n{body}"
    )
