"""National Instruments' TDMS files, through npTDMS. Each group of channels is a track."""

from __future__ import annotations

import io
import logging
from typing import Any

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.errors import InputError
from recoillab._tables.cells import Cells, check_size
from recoillab._tables.formats.base import chosen, header

MARK = b"TDSm"


def _columns(group: Any, source: str) -> dict[str, Any]:
    channels = [c for c in group.channels() if len(c) > 1 and c.dtype.kind in "iuf"]
    count = max(map(len, channels))
    channels = [c for c in channels if len(c) == count]
    check_size(source, count, count * (len(channels) + 1))
    columns = {
        header(
            c.name, str(c.properties.get("unit_string") or c.properties.get("NI_UnitDescription") or "")
        ): c[:]
        for c in channels
    }
    steps = {float(c.properties["wf_increment"]) for c in channels if "wf_increment" in c.properties}
    if len(steps) > 1:
        raise InputError(
            "tdms-rates-differ",
            "{source}: the channels of {name!r} have different sample rates. Export them at one.",
            source=source,
            name=group.name,
        )
    # LabVIEW writes an increment of 1 for an array that has no times.
    if steps and (step := steps.pop()) != 1 and not any("time" in c.name.casefold() for c in channels):
        columns = {"Time (s)": np.round(step * np.arange(count), 12)} | columns
    return columns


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
        with nptdms.TdmsFile.open(io.BytesIO(data)) as file:
            groups = {
                g.name: g
                for g in file.groups()
                if any(len(c) > 1 and c.dtype.kind in "iuf" for c in g.channels())
            }
            columns = _columns(chosen(groups, track, source), source)
            cut = file.file_status.incomplete_final_segment
        rows = [
            (i, list(map(repr, row)))
            for i, row in enumerate(zip(*(c.tolist() for c in columns.values()), strict=True), 1)
        ]
    except InputError:
        raise
    except Exception as error:  # npTDMS reports damage through many exception types
        raise InputError(
            "unreadable-tdms",
            "{source}: not a readable TDMS file ({cause}). Save it again.",
            source=source,
            cause=str(error)[:200],
        ) from None
    return Cells(
        rows,
        None,
        [Diagnostic.warning("tdms-truncated", "The file is cut short; what it holds is used.")] * cut,
        list(columns),
    )
