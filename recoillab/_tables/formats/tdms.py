"""National Instruments' TDMS files, through npTDMS. Each group of channels is a track."""

from __future__ import annotations

import io
import logging
from typing import Any

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._tables.cells import Cells, Channel, check_size
from recoillab._tables.formats.base import as_cells, chosen, header, of_channels

_SECOND = np.timedelta64(1, "s")


def recognises(data: bytes, source: str) -> bool:
    return data.startswith(b"TDSm")


def _recorded(group: Any) -> list[Any]:
    """Its channels of numbers or of time stamps."""
    return [c for c in group.channels() if len(c) > 1 and c.dtype.kind in "iufM"]


def _start_stamp(channel: Any) -> Any:
    """Its first time stamp, or None. LabVIEW writes its epoch, 1904, for a waveform with relative times."""
    stamp = channel[0] if channel.dtype.kind == "M" else channel.properties.get("wf_start_time")
    return stamp if isinstance(stamp, np.datetime64) and stamp > np.datetime64("1905") else None


def _clock(channel: Any, earliest: Any) -> Array | None:
    step, stamp = float(channel.properties.get("wf_increment", 1)), _start_stamp(channel)
    if step == 1 and stamp is None:  # LabVIEW writes an increment of 1 for an array that has no times
        return None
    start = float(channel.properties.get("wf_start_offset", 0))
    start += 0 if stamp is None else (stamp - earliest) / _SECOND
    if not (0 < step < 1e6 and abs(start) < 1e10):
        raise ValueError("a channel's increment or start is not a time")
    return np.asarray(start + step * np.arange(len(channel)))


def _channels(group: Any, source: str) -> list[Channel]:
    """A channel of times or time stamps replaces the waveform's clock, for channels of its length."""
    recorded = _recorded(group)
    check_size(source, max(map(len, recorded)), sum(map(len, recorded)))
    earliest = min((stamp for c in recorded if (stamp := _start_stamp(c)) is not None), default=None)
    timed = {len(c) for c in recorded if c.dtype.kind == "M" or "time" in c.name.casefold()}
    channels = []
    for c in recorded:
        if c.dtype.kind == "M":
            since = (c[:] - (c[0] if earliest is None else earliest)) / _SECOND
            channels.append(Channel(header(c.name, "s"), as_cells(since)))
        else:
            unit = str(c.properties.get("unit_string") or c.properties.get("NI_UnitDescription") or "")
            clock = None if len(c) in timed else _clock(c, earliest)
            channels.append(Channel(header(c.name, unit), as_cells(c[:]), clock))
    return channels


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
            channels = _channels(chosen(groups, track, source), source)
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
    return of_channels(channels, source, [truncated] * cut)
