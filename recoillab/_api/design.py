"""`design_absorber`: solve a spec, appraise the result, and write the outputs."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from recoillab._base.files import PathLike, check_writable
from recoillab._base.progress import Progress
from recoillab._base.results import published
from recoillab._base.schema import read_toml
from recoillab._design.result import DesignResult
from recoillab._design.solution import work_out
from recoillab._inputs.spec import parse_spec


def design_absorber(
    spec: PathLike | Mapping[str, Any],
    *,
    optimise: bool = False,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> DesignResult:
    """Design an absorber from a spec file, or from a mapping of the same layout.

    Returns what `recoillab design --json` prints. When no design meets the spec, `feasible` is false, and
    `binding` and `relaxations` say why and what would work. `out` is a folder for the report and drawings.
    """
    file = Path("spec" if isinstance(spec, Mapping) else spec)
    parsed = parse_spec(dict(spec) if isinstance(spec, Mapping) else read_toml(file), file)
    if out is not None:
        check_writable(Path(out) / "design.json")
    appraisal, result = work_out(parsed, file, optimise=optimise, progress=progress)
    if out is not None:
        from recoillab._report.design_files import write_design

        write_design(Path(out), appraisal, result, file, step=True)
    return published(result)
