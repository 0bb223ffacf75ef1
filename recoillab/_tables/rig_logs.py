"""Reading servo-hydraulic and dynamometer logs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from _diagnostics import Diagnostic, Message
from recoillab._base.arrays import Array
from recoillab._base.reading import ReadChannel
from recoillab._tables.clocks import on_one_clock, time_columns
from recoillab._tables.summaries import without_summaries
from recoillab._tables.table import Column, Table, column_option, per_unit
from recoillab._tables.traces import TIME_PATTERNS, even_times, no_time_column, spread_times
from recoillab._tables.units import FORCE_N, LENGTH_MM, SPEED_M_S

# Tuning values.
_LEAST_CLARITY = 0.5  # of the clearest channel's; a channel with less carries only noise
_LEAST_SWING = 0.1  # of the largest; a channel with less is idle
_SAME_SWING = 0.9  # of the largest; a channel with more measures the same thing

_WAYS = ("compression", "extension")
_NOT_COMMAND = r"(?!.*\b(command|setpoint|set point|demand|target|soll\w*|error|peak|max\w*|min\w*)\b)"
ROLES = {
    "time": (*TIME_PATTERNS, "date"),
    "position": (_NOT_COMMAND + r".*\b(position|displacement|disp|stroke|travel|extension|weg|lvdt|x)\b.*",),
    "force": (_NOT_COMMAND + r".*\b(load|force|kraft|last|f)\d?\b.*",),
    "speed": (_NOT_COMMAND.replace("peak|", "") + r".*\b(velocity|speed|vel|v|geschwindigkeit|vitesse)\b.*",),
    "compression": (r".*\b(compression|comp|bump|jounce|druck\w*)\b.*",),
    "extension": (r".*\b(extension|ext|rebound|reb|zug\w*)\b.*",),
    "temperature": (r"(?!.*\b(ambient|room|air|chamber|umgebung\w*)\b).*\b(temp\w*|thermocouple|tc)\d?\b.*",),
    "cycle": (
        "total cycles|gesamtzyklen|total cycle count",
        "cycle( no| number| count| index)?|cycles|zyklus|zyklen",
    ),
}


@dataclass(frozen=True)
class Log:
    """SI, with position and force signed as the file has them."""

    time: Array
    position: Array
    force: Array
    temperature: Array | None
    cycle: Array | None
    notes: list[Diagnostic]
    seconds_assumed: bool = False
    read: tuple[ReadChannel, ...] = ()


@dataclass(frozen=True)
class Units:
    """The units that the user states for a log.

    A scale is mm or N for each unit of its column, and `fps` is the rows a second.
    """

    length: str | None = None
    force: str | None = None
    time: str | None = None
    scale: float | None = None
    force_scale: float | None = None
    fps: float | None = None


@dataclass(frozen=True)
class SpeedTable:
    """Velocities in m/s and forces in N."""

    speed: Array
    force: Array
    ways_named: bool
    """Its columns say which is compression, and that is positive."""
    notes: list[Diagnostic]
    read: tuple[ReadChannel, ...] = ()


def _unscaled_columns(
    table: Table,
    role: str,
    found: list[Column],
    units: Mapping[str, float],
    unit: str | None,
    scale_option: str,
) -> list[Column]:
    """The columns that the scale option `scale_option` can apply to: those without one of the `units`."""
    raw = [c for c in table.matching(role, volts=True) if c.unit not in units]
    if found and (unit or not raw):
        raise table.error(
            "rig-unit-and-scale",
            "it is in {unit}, which leaves nothing for {option:setting} to do. Give only one",
            column=found[0],
            unit=unit or found[0].unit,
            option=scale_option,
        )
    return raw


def _channel(table: Table, role: str, given: Units) -> list[tuple[Column, Array]]:
    units, unit, scale, option, scale_option, base = {
        "position": (LENGTH_MM, given.length, given.scale, "--unit", "--scale", "mm"),
        "force": (FORCE_N, given.force, given.force_scale, "--force-unit", "--force-scale", "N"),
    }[role]
    found = (
        table.matching(role)
        or [c for c in table.unnamed if c.unit in units]
        or table.matching(role, volts=True)
    )
    if scale is not None:
        found = _unscaled_columns(table, role, found, units, unit, scale_option)
    found = [c for c in found if c.unit in units] or found
    if not found:
        raise table.missing(role)
    if not (filled := [c for c in found if any(table.text(c))]):
        raise table.empty(found[0])
    if scale is not None:
        return [(c, scale * table.numbers(c, gaps=True, sensor=True)) for c in filled]
    instead = Message(
        "give {option:setting}, in {base_unit} for each of its units", option=scale_option, base_unit=base
    )
    return [(c, table.scaled(c, units, unit, option, gaps=True, instead=instead)) for c in filled]


def _active_channel(table: Table, role: str, channels: list[tuple[Column, Array]]) -> tuple[Column, Array]:
    """Of several channels, the one with the cleanest swing: an unused one carries only noise.

    A channel's clarity is its standard deviation over the size of its steps from sample to sample.
    """

    def clarity(values: Array) -> float:
        values = values[np.isfinite(values)]
        return (
            float(np.std(values) / (np.median(np.abs(np.diff(values))) + np.std(np.diff(values)) + 1e-30))
            if len(values) > 3
            else 0.0
        )

    scores = [clarity(values) for _, values in channels]
    live = [
        channel
        for channel, score in zip(channels, scores, strict=True)
        if score >= _LEAST_CLARITY * max(scores)
    ]
    swings = [float(np.nanstd(values)) if np.isfinite(values).any() else 0.0 for _, values in live]
    live = [
        channel for channel, swing in zip(live, swings, strict=True) if swing >= _LEAST_SWING * max(swings)
    ]
    if any(_LEAST_SWING * max(swings) <= swing < _SAME_SWING * max(swings) for swing in swings):
        raise table.error(
            "several-moving-channels",
            "{columns} all swing, but by different amounts. Name the right one with {option:setting} "
            "or its number",
            columns=table.listing([c for c, _ in live]),
            option=column_option(role),
        )
    if len(channels) > 1:
        table.notes.append(
            Diagnostic.warning(
                "channel-chosen",
                "Of {count} {role} channels, {header!r} is used. Name another with {option:setting}.",
                count=len(channels),
                role=role,
                header=live[0][0].header,
                option=column_option(role),
            )
        )
    return live[0]


def _has_position(table: Table) -> bool:
    return any(c.unit in LENGTH_MM for c in table.columns) or any(
        c.unit not in FORCE_N and c.name != "extension" for c in table.matching("position", volts=True)
    )


def _metres_a_second(table: Table, column: Column) -> Array:
    if column.unit is None or column.unit not in SPEED_M_S:
        raise table.error(
            "velocity-unit-unclear",
            ("the unit {unit!r} cannot be used here" if column.unit else "the unit is not stated")
            + ". Put one of {units:commas} in the header",
            column=column,
            unit=column.unit,
            units=list(SPEED_M_S),
        )
    return table.numbers(column) * SPEED_M_S[column.unit]


def _newtons(table: Table, column: Column, given: Units) -> Array:
    if given.force_scale:
        return table.numbers(column) * given.force_scale
    return table.scaled(column, FORCE_N, given.force, "--force-unit")


def read_speeds(table: Table, given: Units) -> SpeedTable | None:
    """A force-velocity table; or None if there are no velocities, or there are both times and positions."""
    speeds = table.matching("speed") or [c for c in table.columns if c.unit in SPEED_M_S]
    has_position = _has_position(table)
    timed = (
        time_columns(table) or given.fps or any(channel.clock is not None for channel in table.channels or ())
    )
    if not speeds or (timed and has_position):
        return None
    if table.channels:
        others = [c for role in ("force", *_WAYS) for c in table.matching(role)]
        chosen = dict.fromkeys([*speeds, *others, *(c for c in table.columns if c.unit in FORCE_N)])
        return read_speeds(on_one_clock(table, list(chosen)), given)
    table = without_summaries(table, (), speeds[:1])
    speed, read = _metres_a_second(table, speeds[0]), [table.reading("speed", speeds[0])]
    unit = per_unit(given.force_scale, "N") if given.force_scale else given.force
    ways = [[c for c in table.matching(role) if c not in speeds] for role in _WAYS]
    if all(ways):
        inward, outward = (np.abs(_newtons(table, found[0], given)) for found in ways)
        back = np.abs(_metres_a_second(table, speeds[-1]))
        read += [table.reading(role, found[0], unit) for role, found in zip(_WAYS, ways, strict=True)]
        return SpeedTable(
            np.append(np.abs(speed), -back), np.append(inward, -outward), True, table.notes, (*read,)
        )
    forces = table.matching("force") or [c for c in table.columns if c.unit in FORCE_N]
    if len(forces) != 1:
        raise table.missing("force")
    table.check_distinct({"speed": speeds[0], "force": forces[0]})
    read.append(table.reading("force", forces[0], unit))
    return SpeedTable(speed, _newtons(table, forces[0], given), False, table.notes, (*read,))


def _temperature_c(table: Table, time: Array, keep: Array) -> tuple[Column, Array] | None:
    """The temperature channel that changes most, at the rows to `keep`, with its gaps interpolated."""
    probes = table.matching("temperature")
    readings = [(column, table.numbers(column, gaps=True)[keep]) for column in probes]
    readings = [(column, values) for column, values in readings if np.isfinite(values).any()]
    if not readings:
        return None
    column, temperature = max(readings, key=lambda pair: np.nanmax(pair[1]) - np.nanmin(pair[1]))
    temperature = (
        (temperature - 32) / 1.8 if column.unit == "f" else temperature - 273.15 * (column.unit == "k")
    )
    known = np.isfinite(temperature)
    temperature = np.interp(time[keep], time[keep][known], temperature[known])
    if len(probes) > 1:
        table.notes.append(
            Diagnostic.warning(
                "temperature-chosen",
                "Of {count} temperatures, {header!r} changes most and is used.",
                count=len(probes),
                header=column.header,
            )
        )
    return column, np.asarray(temperature)


def _of_one_clock(table: Table, given: Units) -> Table:
    """At the position's own times, since its velocity comes from its steps."""
    position, force = (
        _active_channel(table, role, _channel(table, role, given))[0] for role in ("position", "force")
    )
    table.check_distinct({"position": position, "force": force})
    further = [
        c
        for c in (*table.matching("temperature"), *table.matching("cycle")[:1])
        if c not in (position, force)
    ]
    return on_one_clock(table, [position, force], further, given.time)


def _counter(table: Table, column: Column, keep: Array) -> Array:
    """A counter that was logged more slowly has been interpolated, and may start late or end early."""
    if column.header not in table.before_resampling:
        return table.numbers(column)[keep]
    counts = table.numbers(column, gaps=True)[keep]
    known = np.flatnonzero(np.isfinite(counts))
    return np.floor(np.interp(np.arange(len(counts)), known, counts[known])) if len(known) else 0 * keep[keep]


def _readings(
    table: Table, columns: Mapping[str, Column | None], given: Units, time: Array
) -> Iterator[ReadChannel]:
    units = {
        "time": given.time or "s",
        "position": per_unit(given.scale, "mm") if given.scale else given.length,
        "force": per_unit(given.force_scale, "N") if given.force_scale else given.force,
    }
    for role, column in columns.items():
        if column:
            yield table.reading(
                role, column, column.unit if role == "time" and column.unit else units.get(role), time
            )


def read_log(table: Table, given: Units) -> Log:
    table = _of_one_clock(table, given) if table.channels else table
    clocks = time_columns(table)
    if not (clocks or given.fps):
        raise no_time_column(table)
    table = without_summaries(table, (), clocks[:1])
    table, clock = table.without_partial_last_row(), None
    if clocks:
        table = table.without_repeated_rows()
        clock = next((c for c in clocks if c.unit), clocks[0])
        time, assumed = (
            spread_times(even_times(table, clock, table.seconds(clock, given.time))),
            table.guesses_seconds(clock, given.time),
        )
    else:
        time, assumed = np.arange(len(table.rows)) / (given.fps or 1), False
    moved, position = _active_channel(table, "position", _channel(table, "position", given))
    loaded, force = _active_channel(table, "force", _channel(table, "force", given))
    keep = np.isfinite(position) & np.isfinite(force) & (np.diff(time, prepend=-np.inf) > 0)
    if (missing := int(np.sum(np.isnan(position + force)))) > 0:
        table.notes.append(
            Diagnostic.warning(
                "incomplete-rows",
                "{count} rows without a position or a force are left out.",
                count=missing,
            )
        )
    probe, temperature = _temperature_c(table, time, keep) or (None, None)
    counter = next(iter(table.matching("cycle")), None)
    columns = {"time": clock, "position": moved, "force": loaded, "temperature": probe, "cycle": counter}
    table.check_distinct(columns)
    cycle = _counter(table, counter, keep) if counter else None
    notes, read = list(dict.fromkeys(table.notes)), tuple(_readings(table, columns, given, time))
    return Log(time[keep], position[keep] / 1e3, force[keep], temperature, cycle, notes, assumed, read)
