"""One absorber from its file: a rig log, a rig.json or a design.json."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from recoillab._absorber.described import DescribedAbsorber
from recoillab._absorber.from_rig import rig_absorber
from recoillab._base.files import PathLike
from recoillab._inputs.rig import read_rig


def read_absorber(given: PathLike | Mapping[str, Any], name: object = None) -> DescribedAbsorber:
    """`given` is the file, or what such a file holds. `name` stands for it in messages."""
    data = given if isinstance(given, Mapping) else read_rig(Path(given))
    name = name or ("the absorber" if isinstance(given, Mapping) else given)
    if not isinstance(data.get("as_built"), Mapping):
        return rig_absorber(data, name)
    from recoillab._design.absorber_models import designed_absorber
    from recoillab._inputs.designs import stored_design

    return designed_absorber(stored_design(data, Path(str(name))))
