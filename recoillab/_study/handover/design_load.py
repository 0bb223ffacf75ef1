"""The load to design for: the worst of the measured bursts, or else of the estimated ones, under whatever the
study states.
"""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from design.numerics import significant
from recoillab._base.files import Record
from recoillab._burst.result import Characterisation
from recoillab._design.history import to_history
from recoillab._design.spec import given_keys
from recoillab._inputs.spec import history_rows
from recoillab._study.config.schema import Study
from recoillab._study.handover.service_range import longest_burst, margins
from recoillab._study.result import (
    DamperRecord,
)

Named = tuple[str, Characterisation]
Rows = list[tuple[float, float]]
_MOST_OTHERS = 3  # unlike rounds, each of which the optimiser must simulate
# Two rounds are alike if neither's impulse so far ever leads the other's by this share, given this much time.
_ALIKE, _SLACK_S = 0.06, 0.002
_HALF_SINE_WITHIN = 0.03  # of the peak
_ASSUMED_PULSE_MS = 10.0  # a spec's default
_LONGEST_SOURCE = 2000  # characters, as a spec allows


def _rows(analysis: Characterisation, impulse: float) -> Rows:
    load, mean = analysis["load"], analysis["impulse_ns"]
    assert load and mean
    return [(t, round(f * impulse / mean, 2)) for t, f in zip(load["time_s"], load["force_n"], strict=True)]


def _alike(a: Characterisation, b: Characterisation) -> bool:
    one, other = (to_history(_rows(analysis, 1e4)) for analysis in (a, b))
    times = np.linspace(0, max(one.time[-1], other.time[-1]), 400)
    nearby = np.array([other.given(times + shift) for shift in np.linspace(-_SLACK_S, _SLACK_S, 5)])
    given = one.given(times)
    return bool(np.all((given > nearby.min(axis=0) - _ALIKE) & (given < nearby.max(axis=0) + _ALIKE)))


def _is_half_sine(analysis: Characterisation) -> bool:
    (first, *more), peak = analysis["knocks"], to_history(_rows(analysis, 1e4)).peak
    return not more and abs(peak * 2e-3 * first["length_ms"] / math.pi - 1) < _HALF_SINE_WITHIN


def _shapes(bursts: list[Named], mean: float, said: list[str]) -> Record:
    """The strongest burst's round, and any that are unlike it. One plain knock is given as a half-sine."""
    if all(_is_half_sine(a) for _, a in bursts):
        if pulses := [(pulse, name) for name, a in bursts if (pulse := a["pulse_ms"])]:
            said.append(f"shortest pulse {significant(min(pulses)[0], 3):g} ms ({min(pulses)[1]})")
            return {"pulse_ms": significant(min(pulses)[0], 3)}
        said.append(f"the pulse was not resolved, so {_ASSUMED_PULSE_MS:g} ms is assumed")
        return {"pulse_ms": _ASSUMED_PULSE_MS}
    kinds: list[Named] = []
    for name, a in sorted(bursts, key=lambda pair: -(pair[1]["strongest_impulse_ns"] or 0)):
        if len(kinds) <= _MOST_OTHERS and not any(_alike(a, kept) for _, kept in kinds):
            kinds.append((name, a))
    (name, first), *others = kinds
    said.append(f"force history of {len(first['knocks'])} knock{'s' * (len(first['knocks']) > 1)} ({name})")
    if not first["peak_force_resolved"]:
        said.append("its knocks may be briefer and higher than the frames show")
    if not others:
        return {"history": _rows(first, mean)}
    said.append(f"and the strongest round of each unlike it ({'; '.join(name for name, _ in others)})")
    return {
        "history": _rows(first, mean),
        "other_histories": [_rows(a, a["strongest_impulse_ns"] or 0) for _, a in others],
    }


def _impulses(bursts: list[Named], said: list[str]) -> Record:
    mean, mean_name = max((a["impulse_ns"] or 0, name) for name, a in bursts)
    top, top_name, shot = max(
        (s["impulse_ns"] or 0, name, i) for name, a in bursts for i, s in enumerate(a["shots"], 1)
    )
    load: Record = {"impulse_ns": significant(mean, 4), "strongest_impulse_ns": significant(top, 4)}
    said.append(f"strongest round {load['strongest_impulse_ns']:g} N s ({top_name}, shot {shot})")
    said.append(f"highest mean {load['impulse_ns']:g} N s ({mean_name})")
    if stops := [k for _, a in bursts if a["absorber"] and (k := a["absorber"]["front_stop_stiffness_n_m"])]:
        load["stop_stiffness_n_m"] = significant(float(np.clip(np.median(stops), 1e4, 1e10)), 2)
    return load | _shapes(bursts, load["impulse_ns"], said)


def _duty(counted: list[Named], said: list[str]) -> Record:
    """The longest burst and the fastest rate."""
    duty: Record = (
        {"cycles": max(b["shot_count"] for _, a in counted for b in a["bursts"])} if counted else {}
    )
    if rates := [(a["frequency_hz"], name) for name, a in counted if a["frequency_hz"]]:
        duty["frequency_hz"] = significant(max(rates)[0], 4)
        said.append(f"fastest rate {60 * max(rates)[0]:.1f} rpm ({max(rates)[1]})")
    return duty


def _source(study: Study, used: list[Named], analysed: int, rendered: bool, said: list[str]) -> str:
    details = f"{': ' * bool(said)}{'; '.join(said)}."
    if not used:
        return f"No measured load is trusted, so the study's own is used{details}"[:_LONGEST_SOURCE]
    measured = used[0][1]["load_source"] == "sensors"
    text = (
        f"Worst case over {len(used)} {'rendered ' * rendered}burst{'s' * (len(used) > 1)}, "
        f"{'measured with a load cell' if measured else 'estimated from the motion'}{details}"
    )
    if others := analysed - len(used):
        text += f" {others} more gave no {'measured' if measured else 'trusted'} load."
    if stated := given_keys(study.load):
        text += f" The study overrides {', '.join(stated)}."
    return text[:_LONGEST_SOURCE]


def worst_load(study: Study, dampers: list[DamperRecord]) -> Record | None:
    """The measured part of the spec's [load], with `source` to say where each figure came from.

    None if no load is trusted and the study states none.
    """
    records = [(f"{d['name']}, {b['name']}", b) for d in dampers for b in d["bursts"] if b["analysis"]]
    sound = [(name, a) for name, b in records if (a := b["analysis"]) and not b["set_aside"]]
    trusted = [(name, a) for name, a in sound if a["load_trusted"]]
    measured = [(name, a) for name, a in trusted if a["load_source"] == "sensors"]
    trusted = measured or trusted
    if not trusted and not (study.load.impulse_ns or study.load.history):
        return None
    said: list[str] = []
    load = (_impulses(trusted, said) if trusted else {}) | study.mount.model_dump(
        include={"moving_mass_kg", "absorbers"}
    )
    counted = [(name, a) for name, a in sound if a["shots"] and not a["shot_count_doubtful"]]
    load |= _duty(counted, said)
    load |= margins([a for _, a in trusted], [a for _, a in counted]) | longest_burst(study, load)
    rendered = any(b["rendered"] for _, b in records)
    return load | {"source": _source(study, trusted, len(records), rendered, said)}


def stated_over(measured: Record, study: Study, path: Path) -> Record:
    """A stated pulse or history takes the place of the measured shape, and a history of its size too."""
    stated = (given := given_keys(study.load)) | history_rows(given, path)
    replaced = (
        {"history", "other_histories", "pulse_ms"} if stated.keys() & {"history", "pulse_ms"} else set()
    )
    if "history" in stated:
        replaced |= {"impulse_ns", "strongest_impulse_ns"}
    elif "impulse_ns" in stated:  # the other rounds would keep their measured size
        replaced.add("other_histories")
    return {key: value for key, value in measured.items() if key not in replaced} | stated
