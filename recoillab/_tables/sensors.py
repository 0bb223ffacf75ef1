"""Tables of a load cell and an accelerometer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from recoillab._base.arrays import Array
from recoillab._base.sensor_record import Readings, SensorRecord
from recoillab._tables import traces
from recoillab._tables.clocks import fastest_first, on_one_clock
from recoillab._tables.summaries import without_summaries
from recoillab._tables.table import Column, Table, column_option, per_unit
from recoillab._tables.units import ACCELERATION_M_S2, FORCE_N, LENGTH_MM, TIME_S

_NOT_MEASURED = r"(?!.*\b(command|setpoint|demand|soll\w*)\b)"
CHANNEL_ROLES = {
    "force": (r".*\btransmitted\b.*", _NOT_MEASURED + r".*\b(load ?cell|load|force|kraft|f)\d?\b.*"),
    "acceleration": (r".*\b(acceleration|accel\w*|acc|beschleunigung|a[xyz]?)\d?\b.*",),
}
ROLES = {**traces.ROLES, **CHANNEL_ROLES}
"""For a table that may hold a trace, sensors or both."""
_UNITS: dict[str, Mapping[str, float]] = {"force": FORCE_N, "acceleration": ACCELERATION_M_S2}
_SCALES = {"force": ("--force-scale", "N"), "acceleration": ("--acceleration-scale", "m/s²")}


@dataclass(frozen=True, kw_only=True)
class SensorSettings:
    """What the user says of the sensors. A scale is N or m/s² for each unit of its column."""

    force_scale: float | None = None
    acceleration_scale: float | None = None
    cell_share: float | None = None
    """Of the mount's whole force, that passes through the cell."""
    offset_s: float | None = None
    time_unit: str | None = None
    rate_hz: float | None = None


def channel_columns(table: Table, role: str) -> list[Column]:
    """The columns that the user named, or else those whose name and unit suit the role."""
    if role in table.options.columns:
        return table.matching(role)
    others = {
        *LENGTH_MM,
        *TIME_S,
        *(unit for kind, units in _UNITS.items() if kind != role for unit in units),
    }
    named = [c for c in table.matching(role, volts=True) if c.unit not in others]
    by_unit = [c for c in table.unnamed if c.unit in _UNITS[role]]
    return [c for c in [c for c in named if c in by_unit] or by_unit or named if any(table.text(c))]


def has_channels(table: Table) -> bool:
    return any(channel_columns(table, role) for role in CHANNEL_ROLES)


def has_position(table: Table) -> bool:
    channels = [column for role in CHANNEL_ROLES for column in channel_columns(table, role)]
    named = [c for c in table.matching("displacement", volts=True) if c not in channels]
    return bool(
        named or "displacement" in table.options.columns or any(c.unit in LENGTH_MM for c in table.columns)
    )


def _readings(table: Table, role: str, scale: float | None) -> Readings | None:
    if not (found := channel_columns(table, role)):
        if scale is not None:
            raise table.missing(role)
        return None
    if len(found) > 1:
        raise table.error(
            "ambiguous-column",
            "{columns} could each be the {role} column. Name one with {option:setting} or its number"
            + ". Where each absorber has its own load cell, give their sum" * (role == "force"),
            columns=table.listing(found),
            role=role,
            option=column_option(role),
        )
    (column,), units, (option, base) = found, _UNITS[role], _SCALES[role]
    if role == "acceleration" and role not in table.options.columns and column in table.matching("force"):
        raise table.error(
            "grams-or-g",
            "it may be a force in grams or an acceleration. Name it with {--column acceleration=NAME}, or "
            "with {--column force=NAME} and {--force-scale} 0.00980665",
            column=column,
        )
    if column.unit in units and scale is not None:
        raise table.error(
            "sensor-unit-and-scale",
            "it is in {header_unit}, which leaves nothing for {option:setting} to do. Give only one",
            column=column,
            header_unit=column.unit,
            option=option,
        )
    if (factor := units.get(column.unit or "", scale)) is None:
        raise table.error(
            "sensor-unit-unclear",
            ("the unit {header_unit!r} cannot be used here" if column.unit else "the unit is not stated")
            + ". Put one of {units:commas} in the header, or give {option:setting}, in {base_unit} for "
            "each of its units",
            column=column,
            header_unit=column.unit,
            units=list(units),
            option=option,
            base_unit=base,
        )
    return Readings(column.header, factor * table.numbers(column, gaps=True, sensor=True))


def _times(table: Table, clock: Column | None, settings: SensorSettings) -> Array:
    if clock is None:
        return np.arange(len(table.rows)) / (settings.rate_hz or 1)
    return traces.spread_times(
        traces.even_times(table, clock, table.seconds(clock, settings.time_unit, "--sensor-time-unit"))
    )


def _channels(table: Table, settings: SensorSettings) -> tuple[Readings | None, Readings | None]:
    """The whole mount's force in N and its acceleration in m/s². At least one of them is present."""
    force = _readings(table, "force", settings.force_scale)
    acceleration = _readings(table, "acceleration", settings.acceleration_scale)
    if not (force or acceleration):
        raise table.error(
            "no-sensor-column",
            "no force or acceleration column was found among {columns}. Name one with "
            "{--column force=NAME} or {--column acceleration=NAME}",
            columns=table.listing(),
        )
    if settings.cell_share and not force:
        raise table.error(
            "cell-share-without-force",
            "{--cell-share} is given, but there is no force column. Name it with {--column force=NAME}",
        )
    if force and settings.cell_share:
        force = Readings(force.column, force.values / settings.cell_share)
    return force, acceleration


def read_sensors(table: Table, settings: SensorSettings) -> SensorRecord:
    if table.channels:
        if not (chosen := [column for role in CHANNEL_ROLES for column in channel_columns(table, role)]):
            _channels(table, settings)  # which says that there is none
        chosen = fastest_first(table, list(dict.fromkeys(chosen)))
        table = on_one_clock(table, chosen, (), settings.time_unit, "--sensor-time-unit")
    if not (clock := traces.find_clock(table)) and not settings.rate_hz:
        raise table.error(
            "no-sensor-time-column",
            "no time column was found among {columns}. Name it with {--column time=NAME} or its number, or "
            "give the rows a second with {--sensor-rate-hz}",
            columns=table.listing(),
        )
    by_role = {role: column for role in CHANNEL_ROLES for column in channel_columns(table, role)}
    table = without_summaries(table, (), [*filter(None, [clock]), *by_role.values()])
    table = table.without_partial_last_row()
    if clock:
        table = table.without_repeated_rows()
    force, acceleration = _channels(table, settings)
    table.check_distinct({"time": clock, **by_role})
    if np.ptp(time := _times(table, clock, settings)) == 0:
        raise table.error(
            "time-does-not-change", "the time does not change. Export it with more digits", column=clock
        )
    read = (
        [table.reading("sensors' time", clock, clock.unit or settings.time_unit or "s", time)]
        if clock
        else []
    )
    for role, column in by_role.items():
        scale = settings.force_scale if role == "force" else settings.acceleration_scale
        read.append(table.reading(role, column, per_unit(scale, _SCALES[role][1]) if scale else None, time))
    notes = tuple(dict.fromkeys(table.notes))
    return SensorRecord(table.source, time, force, acceleration, settings.offset_s, notes, tuple(read))
