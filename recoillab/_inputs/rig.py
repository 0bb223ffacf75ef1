"""A rig test that another input names."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from recoillab._base.files import plain, read_json
from recoillab._rig.result import RigResult


def read_rig_log(path: Path) -> RigResult:
    from recoillab._rig.summary import summarise
    from recoillab._tables import rig_logs
    from recoillab._tables.layout import read_table
    from recoillab._tables.table import TableOptions

    samples = rig_logs.read_log(read_table(path, rig_logs.ROLES, TableOptions()), None, None, None)
    return plain(summarise(samples, None, path).result)


def read_rig(path: Path) -> Mapping[str, Any]:
    """What `rig --json` printed, or the same from the log itself."""
    return read_json(path) if path.suffix.casefold() == ".json" else read_rig_log(path)
