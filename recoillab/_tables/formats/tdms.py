"""National Instruments' TDMS files, through npTDMS. Each group of channels is a track."""

from __future__ import annotations

import io
import logging
import math
import re
import struct
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._tables.cells import Cells, Channel, check_size
from recoillab._tables.formats.base import as_cells, chosen, header, of_channels
from recoillab._tables.units import TIME_S, unit_name

_SECOND = np.timedelta64(1, "s")
_TAG, _LEAD_IN, _BIG_ENDIAN = b"TDSm", 28, 1 << 6  # of a segment: its mark, its lead-in's bytes, and a flag
_TIMING = rb"(?s)wf_start_time.{20}|wf_(?:increment|start_offset).{12}"  # each with its type and its value
_MOST_CHANGES = 100  # each costs one reading of the metadata
_CLOCK_DRIFT = 1e-3  # between the stamps and the samples' own clock, at most
_PASSED_OVER = "stamps passed over"


def recognises(data: bytes, source: str) -> bool:
    return data.startswith(_TAG)


def _recorded(group: Any) -> list[Any]:
    """Its channels of numbers or of time stamps."""
    return [c for c in group.channels() if len(c) > 1 and c.dtype.kind in "iufM"]


class _Run(NamedTuple):
    """Samples of a waveform that were written with one start and one increment."""

    end: int
    """The number of the channel's samples up to its end."""
    properties: dict[str, Any]


def _timing_changes(data: bytes) -> list[int]:
    """The offset of each segment that gives a waveform another start or increment than it had."""
    changes: list[int] = []
    seen: set[tuple[bytes, ...]] = set()
    at = 0
    while data[at : at + 4] == _TAG and at + _LEAD_IN <= len(data):
        order = ">" if data[at + 4] & _BIG_ENDIAN else "<"
        length, metadata = struct.unpack_from(f"{order}QQ", data, at + 12)
        timing = tuple(re.findall(_TIMING, data[at + _LEAD_IN : at + _LEAD_IN + min(metadata, length)]))
        if timing and timing not in seen:
            changes += [at] * bool(seen)
            seen.add(timing)
        at += _LEAD_IN + length
    return changes


def _earlier_runs(data: bytes, group: str) -> dict[str, list[_Run]]:
    """By channel. npTDMS keeps only a property's last value, so the file is read up to each change.

    Of very many changes only the first and the last are read, and the stamps between them are passed over.
    """
    import nptdms

    runs: dict[str, list[_Run]] = {}
    many = len(changes := _timing_changes(data)) > _MOST_CHANGES
    for at in (changes[0], changes[-1]) if many else changes:
        so_far = nptdms.TdmsFile.read_metadata(io.BytesIO(data[:at]))
        for channel in filter(len, so_far[group].channels() if group in so_far else ()):
            passed_over = {"wf_start_time": None, _PASSED_OVER: True} if many and at == changes[-1] else {}
            runs.setdefault(channel.name, []).append(_Run(len(channel), channel.properties | passed_over))
    return runs


def _stamp(value: Any) -> Any:
    """None for LabVIEW's epoch, 1904, which it writes for a waveform with relative times."""
    return value if isinstance(value, np.datetime64) and value > np.datetime64("1905") else None


def _clock(runs: list[_Run], earliest: Any) -> Array | None:
    """A run that starts within two steps of the end of the one before follows it without a break."""
    pieces, done, follows, unplaced = [], 0, -math.inf, False
    for end, properties in runs:
        unit = TIME_S.get(unit_name(str(properties.get("wf_xunit_string") or "s")), 1)
        if (step := unit * float(properties.get("wf_increment", 1 / unit))) == 1:
            return None  # LabVIEW writes an increment of 1 for an array that has no times
        start, stamp = (
            unit * float(properties.get("wf_start_offset", 0)),
            _stamp(properties.get("wf_start_time")),
        )
        start += 0 if stamp is None else (stamp - earliest) / _SECOND
        if not (0 < step < 1e6 and abs(start) < 1e10):
            raise ValueError("a channel's increment or start is not a time")
        if start < follows + 2 * step + unplaced * _CLOCK_DRIFT * done * step:
            start = follows
        elif unplaced:
            raise ValueError(f"it has breaks in time among over {_MOST_CHANGES} stamped segments")
        if end > done:
            pieces.append(start + step * np.arange(end - done))
            done, follows, unplaced = end, pieces[-1][-1] + step, _PASSED_OVER in properties
    return np.concatenate(pieces)


def _unit(channel: Any) -> str:
    return str(channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription") or "")


def _is_time(channel: Any) -> bool:
    return bool(
        channel.dtype.kind == "M" or re.search(r"(?<![a-z])time(stamp)?s?(?![a-z])", channel.name.casefold())
    )


def _under_a_time_channel(channels: list[Channel], time: Channel, unit: str) -> list[Channel]:
    """A channel of times replaces the clock that the waveforms of its length share, since it shows gaps too.

    The other waveforms move with them, so that all stay in step.
    """
    alike = [c.clock for c in channels if c.clock is not None and len(c.cells) == len(time.cells)]
    if not alike or not all(np.allclose(clock, alike[0], rtol=0, atol=1e-9) for clock in alike):
        return channels
    shift = float(time.cells[0] or 0) * TIME_S.get(unit_name(unit), 1) - alike[0][0]
    return [
        replace(c, clock=None if c.clock is None or len(c.cells) == len(time.cells) else c.clock + shift)
        for c in channels
    ]


def _channels(data: bytes, group: Any, source: str) -> tuple[list[Channel], bool]:
    """And whether several of them are times."""
    recorded = _recorded(group)
    check_size(source, max(map(len, recorded)), sum(map(len, recorded)))
    earlier = _earlier_runs(data, group.name)
    runs = {c.name: [*earlier.get(c.name, ()), _Run(len(c), c.properties)] for c in recorded}
    firsts = (
        c[0] if c.dtype.kind == "M" else runs[c.name][0].properties.get("wf_start_time") for c in recorded
    )
    earliest = min((stamp for stamp in map(_stamp, firsts) if stamp is not None), default=None)
    channels, times = [], []
    for c in recorded:
        stamped = c.dtype.kind == "M"
        values = (c[:] - (c[0] if earliest is None else earliest)) / _SECOND if stamped else c[:]
        unit, clock = "s" if stamped else _unit(c), None if _is_time(c) else _clock(runs[c.name], earliest)
        channels.append(Channel(header(c.name, unit), as_cells(values), clock))
        times += [(channels[-1], unit)] * _is_time(c)
    return (_under_a_time_channel(channels, *times[0]) if len(times) == 1 else channels), len(times) > 1


def read(data: bytes, source: str, track: str | None) -> Cells:
    try:
        import nptdms
    except ImportError:
        raise InputError(
            "tdms-extra-missing",
            '{source}: a TDMS file needs the extra "tdms". '
            'In a clone of RecoilLab, run pip install ".[tdms]".',
            source=source,
        ) from None
    nptdms.log.log_manager.set_level(logging.ERROR)
    try:
        with nptdms.TdmsFile.open(io.BytesIO(data)) as file, np.errstate(invalid="ignore"):
            groups = {g.name: g for g in file.groups() if _recorded(g)}
            channels, apart = _channels(data, chosen(groups, track, source), source)
            cut = file.file_status.incomplete_final_segment
    except InputError:
        raise
    except Exception as error:  # npTDMS reports damage through many exception types
        raise InputError(
            "unreadable-tdms",
            "{source}: not a readable TDMS file ({cause}). Save it again.",
            source=source,
            cause=str(error)[:200],
        ) from None
    truncated = Diagnostic.warning("tdms-truncated", "The file is cut short; what it holds is used.")
    return of_channels(channels, source, [truncated] * cut, apart=apart)
