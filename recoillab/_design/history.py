"""A spec's force histories: checked, and made into the mount that the solver takes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from _diagnostics import Diagnostic
from design._physics.force_history import ForceHistory
from design.requirements import Mount
from recoillab._base.schema import refuse
from recoillab._design.spec import Load, Rows

_LONGEST_ROUNDS = 1.5  # a round's load may run on a little into the next
_MOST_SECONDS = 10


def to_history(rows: Rows | str) -> ForceHistory:
    """Without the idle rows at either end, and with time counted from the first that is left."""
    assert not isinstance(rows, str), "parse_spec reads the file"
    time, force = np.transpose(rows)
    acting = np.flatnonzero(force)
    kept = slice(max(acting[0] - 1, 0), acting[-1] + 2) if len(acting) else slice(None)
    return ForceHistory(tuple((time[kept] - time[kept][0]).tolist()), tuple(force[kept].tolist()))


def _history_fault(rows: Rows | str, frequency: float) -> Diagnostic | None:
    if isinstance(rows, str):
        return Diagnostic.error("history-names-a-file", "names a file, but must be rows here")
    if (back := np.flatnonzero(np.diff([time for time, _ in rows]) <= 0)).size:
        return Diagnostic.error(
            "history-out-of-order",
            "its time does not rise at point {point}; sort the rows, and give each time once",
            point=back[0] + 2,
        )
    history = to_history(rows)
    if history.impulse <= 0:
        return Diagnostic.error(
            "history-not-rearward",
            "its net impulse is {impulse:.3g} N s, but must be rearward, which is positive",
            impulse=history.impulse,
        )
    if history.time[-1] > min(_LONGEST_ROUNDS / frequency, _MOST_SECONDS):
        return Diagnostic.error(
            "history-too-long",
            "lasts {seconds:.3g} s, but a round comes every {period:.3g} s; give one round only, and check "
            "the unit of time",
            seconds=history.time[-1],
            period=1 / frequency,
        )
    return None


def _faults(load: Load) -> Iterator[tuple[str, Diagnostic]]:
    histories = {f"load.other_histories[{i}]": rows for i, rows in enumerate(load.other_histories, 1)}
    if load.history is not None:
        histories = {"load.history": load.history} | histories
        if "pulse_ms" in load.model_fields_set:
            yield "load.pulse_ms", Diagnostic.error("keys-conflict", "contradicts history; give one of them")
    elif histories:
        yield "load.other_histories", Diagnostic.error("key-needed-by-another", "needs history too")
    for key, rows in histories.items():
        if fault := _history_fault(rows, load.frequency_hz):
            yield key, fault


def checked(load: Load, source: object) -> Load:
    """Validate a load's force histories. If it states no mean impulse, take that of its history."""
    refuse(source, _faults(load))
    if load.history is None or load.impulse_ns is not None:
        return load
    # Rounding in the file must not put the mean above a strongest round that equals it.
    impulse = to_history(load.history).impulse
    if load.strongest_impulse_ns and math.isclose(impulse, load.strongest_impulse_ns, rel_tol=2e-3):
        impulse = min(impulse, load.strongest_impulse_ns)
    return load.model_copy(update={"impulse_ns": impulse})


def to_mount(load: Load) -> Mount | None:
    """The mount under a load, or None without an impulse and a mass. Other histories are not scaled."""
    if not (load.impulse_ns and load.moving_mass_kg):
        return None
    mount = Mount(
        mass=load.moving_mass_kg,
        impulse=load.impulse_ns,
        strongest_impulse=load.strongest_impulse_ns or load.impulse_ns,
        pulse=load.pulse_ms / 1e3,
        absorbers=load.absorbers,
        stop_stiffness=load.stop_stiffness_n_m,
    )

    def shaped(history: ForceHistory) -> Mount:
        return replace(mount, history=history, pulse=math.pi * history.gross[0] / (2 * history.peak))

    if load.history is None:
        return mount
    others = (
        replace(shaped(history), impulse=history.impulse, strongest_impulse=history.impulse)
        for history in map(to_history, load.other_histories)
    )
    return replace(shaped(to_history(load.history)), others=tuple(others))
