"""A rig test, read and analysed."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from recoillab._base.errors import InputError
from recoillab._base.files import plain, read_json
from recoillab._rig.result import RigResult
from recoillab._tables import rig_logs
from recoillab._tables.layout import read_table
from recoillab._tables.table import TableOptions

if TYPE_CHECKING:
    from recoillab._rig.summary import Tested


def tested(path: Path, options: TableOptions, units: rig_logs.Units, compression: str | None) -> Tested:
    from recoillab._rig.speed_table import summarise_speeds
    from recoillab._rig.summary import Tested, summarise

    table = read_table(path, rig_logs.ROLES, options)
    if speeds := rig_logs.read_speeds(table, units):
        return Tested(summarise_speeds(speeds, compression, path), [])
    return summarise(rig_logs.read_log(table, units), compression, path)


def read_rig_log(path: Path) -> RigResult:
    """For the commands that take a log but none of the options of `recoillab rig`."""
    try:
        return plain(tested(path, TableOptions(), rig_logs.Units(), None).result)
    except InputError as error:
        if not error.diagnostic.settings:
            raise
        raise InputError(
            error.diagnostic.within("rig_log").inside(
                "{message} These are options of `recoillab rig`. Run it with --out, and give the rig.json "
                "that it writes in place of the log."
            )
        ) from error


def read_rig(path: Path) -> Mapping[str, Any]:
    """What `rig --json` printed, or the same from the log itself."""
    return read_json(path) if path.suffix.casefold() == ".json" else read_rig_log(path)
