"""A stored design, evaluated again from its dimensions."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from design.absorber import Absorber
from design.requirements import Requirements
from design.sizing import Design
from design.solver import solve
from recoillab._base.errors import InputError, about
from recoillab._base.files import read_json
from recoillab._base.schema import validate
from recoillab._design.requirements import to_requirements
from recoillab._design.spec import Spec


def stored_design(data: Mapping[str, Any], path: Path) -> Design:
    if not isinstance(data.get("as_built"), dict):
        raise InputError(
            "not-a-design",
            "{path}: not a design. Use the design.json that `recoillab design --out` writes.",
            path=path,
        )
    with about(path):
        return solve(to_requirements(validate(Spec, data["as_built"], path), path, []))


def read_design(path: Path) -> tuple[Absorber, Requirements]:
    design = stored_design(read_json(path), path)
    return design.absorber, design.requirements
