"""The absorber that a rig's result describes."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from _diagnostics import Diagnostic
from recoillab._absorber import elements
from recoillab._absorber.described import DescribedAbsorber
from recoillab._absorber.description import USUAL_PRESLIDING_M, AbsorberModel, velocity_grid
from recoillab._base.errors import InputError, check_range

_LINEAR_WITHIN = 0.02  # of an exponent of 1
_NO_PRELOAD = 0.02  # of the spring's force over the rig's stroke: the load cell was zeroed on the absorber
_FASTEST_M_S = 12.0  # of a power law's table; beyond any mount's velocity
_LIMITS = {
    "poor-loop-fit": "the fitted elements miss the loops",
    "compression-assumed": "the direction of compression was assumed",
    "positive-is-compression": "the direction of compression was assumed",
    "spring-or-delay": "the spring's rate cannot be told from a delay",
}
"""The rig's warnings that still hold where its result is used."""


class _Figures:
    def __init__(self, rig: Mapping[str, Any], source: object) -> None:
        self.rig, self.source = rig, source

    def number(self, key: str, low: float, high: float, needed: bool = False) -> Any:
        value = self.rig.get(key)
        if isinstance(value, bool) or not isinstance(value, int | float):
            if needed or value is not None:
                raise InputError(
                    "rig-result-incomplete",
                    "{source}: it has no number for {key}. Use what `recoillab rig --json` prints, or the "
                    "design.json that `recoillab design --out` writes.",
                    source=self.source,
                    key=key,
                )
            return None
        check_range(f"{self.source}: {key}", value, low, high)
        return value


def _power_law(figures: _Figures, stroke: float) -> tuple[float, float, float]:
    """The force at 1 m/s each way, and the exponent."""
    exponent, ways = figures.number("damping_exponent", 0.1, 2.5) or 1.0, ("compression", "extension")
    dampings = [figures.number(f"damping_{way}_ns_m", 0, 1e9, True) for way in ways]
    forces = [figures.number(f"{way}_force_at_1_m_s_n", 0, 1e9) for way in ways]
    frequency = figures.number("frequency_hz", 0, 1e5) or 0
    if 0 < (moving := 1 - frequency * (figures.number("dwell_s", 0, 1e6) or 0)) < 1:
        frequency /= moving  # that of the motion alone
    if None in forces and (abs(exponent - 1) < _LINEAR_WITHIN or not stroke * frequency):
        forces, exponent = dampings, 1.0
    elif None in forces:  # the power law that takes the same energy over the rig's sine
        velocities = np.pi * frequency * stroke * np.sin(np.linspace(0, np.pi, 181))
        forces = [c * float(np.sum(velocities**2) / np.sum(velocities ** (1 + exponent))) for c in dampings]
    return forces[0], forces[1], exponent


def _of_figures(
    curves: Any, power_law: tuple[float, float, float], line: tuple[float, float]
) -> AbsorberModel:
    """For a result that holds no model. `line` is the spring's preload and rate."""
    travels, spring = [0.0, 1e3], [line[0], sum(line)]
    velocities = velocity_grid(_FASTEST_M_S)
    damper = elements.power_damper(velocities, *power_law)
    if curves is not None:
        travels, spring = curves["travel_mm"] or travels, curves["spring_n"] or spring
        if curves["law"] not in ("linear", "power law"):
            velocities, damper = curves["speed_m_s"], curves["damping_n"]
    record = AbsorberModel.blank(
        np.array(travels, float) / 1e3, np.array(velocities, float), USUAL_PRESLIDING_M
    )
    return AbsorberModel.from_record(record.record() | {"spring_n": spring, "damper_n": [list(damper)]})


def warning_codes(rig: Mapping[str, Any]) -> set[str]:
    """Of a stored result, or of one that has just been made."""
    stored = {entry["code"] for entry in rig.get("diagnostics") or ()}
    return stored | {note.code for note in rig.get("warnings") or () if isinstance(note, Diagnostic)}


def shows_a_spring(rig: Mapping[str, Any]) -> bool:
    """A rate counts if its interval leaves out zero, or would but for a delay that the log cannot show."""
    rate = rig.get("stiffness_n_m") or 0
    least = (rig.get("stiffness_n_m_ci95") or [rate])[0]
    return bool(least > 0 or (rate > 0 and "spring-or-delay" in warning_codes(rig)))


def _notes(rig: Mapping[str, Any], source: object) -> tuple[Diagnostic, ...]:
    return tuple(
        Diagnostic.warning(
            "rig-result-limited",
            "{source}: in that rig test " + limit + ", so its values may not hold. Run "
            "`recoillab rig` on the log to see more.",
            source=PurePath(str(source)).name,
        )
        for code, limit in _LIMITS.items()
        if code in warning_codes(rig)
    )


def rig_absorber(rig: Mapping[str, Any], source: object) -> DescribedAbsorber:
    """`rig` is what `recoillab rig --json` prints, from any release, and `source` names it in messages."""
    if rig.get("damping_compression_ns_m", 0) is None:
        raise InputError(
            "rig-directions-unknown",
            "{source}: that test could not tell compression from extension. `recoillab rig` names the test "
            "that would.",
            source=source,
        )
    figures = _Figures(rig, source)
    stiffness = figures.number("stiffness_n_m", -1e9, 1e9, "stiffness_n_m" not in rig)
    stroke = (figures.number("stroke_mm", 0, 1e5) or 0) / 1e3
    power_law, preload = _power_law(figures, stroke), figures.number("preload_n", -1e9, 1e9)
    try:
        model = _of_figures(rig.get("curves"), power_law, (preload or 0, stiffness or 0))
        if rig.get("absorber_model"):
            model = AbsorberModel.from_record(rig["absorber_model"])
        has_spring, notes = shows_a_spring(rig), _notes(rig, source)
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(
            "rig-curves-damaged",
            "{source}: its curves are damaged. Use what `recoillab rig --json` prints.",
            source=source,
        ) from None
    if not has_spring:  # a damper alone, so the mount's spring is elsewhere
        stiffness, model.spring = None, np.full(len(model.travels), preload or 0.0)
    has_preload = stiffness is not None and preload is not None and preload > _NO_PRELOAD * stiffness * stroke
    return DescribedAbsorber(
        model=model,
        source="rig",
        stiffness=stiffness and float((model.spring[-1] - model.spring[0]) / np.ptp(model.travels)),
        preload=model.preload if has_preload else None,
        notes=notes,
    )
