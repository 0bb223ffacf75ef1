"""`design_absorber`: solve a spec, appraise the result, and write the outputs."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

from design import optimise as optimiser
from design.relax import relaxations
from design.requirements import Requirements
from design.sizing import Design
from design.solver import solve
from recoillab._design.appraisal import Appraisal, appraise
from recoillab._design.requirements import to_requirements
from recoillab._design.result import describe
from recoillab._design.spec import Spec, parse_spec
from recoillab._errors import about
from recoillab._files import PathLike, Record, check_writable, write_folder
from recoillab._progress import Progress
from recoillab._schema import read_toml


def work_out(
    spec: Spec, source: object, *, optimise: bool = False, progress: Progress | None = None
) -> tuple[Appraisal, Record]:
    notes: list[str] = []
    done = count(1)

    def tick() -> None:
        if progress:
            progress(min(next(done), optimiser.TICKS), optimiser.TICKS)

    with about(source):
        r = to_requirements(spec, source, notes, optimise=optimise)
        if optimise:
            optimum = optimiser.optimise(r, tick=tick)
            design = optimum.design

            def again(relaxed: Requirements) -> Design:
                return optimiser.optimise(relaxed, start=optimum.population, generations=12, tick=tick).design

            trade = optimiser.force_stroke_trade(optimum, tick) if design.feasible else []
            remedies = [] if design.feasible else relaxations(design, again, quick=True)
        else:
            design, trade = solve(r), []
            remedies = [] if design.feasible else relaxations(design, solve)
        appraisal = appraise(spec, design, trade)
        return appraisal, describe(appraisal, remedies, notes, optimise)


def write_outputs(folder: Path, files: Mapping[str, str], inputs: list[Path]) -> None:
    from recoillab._design.outputs import DRAWINGS

    write_folder(folder, files, DRAWINGS, inputs)


def design_absorber(
    spec: PathLike | Mapping[str, Any],
    *,
    optimise: bool = False,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Record:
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
        from recoillab._design.outputs import design_files

        write_outputs(Path(out), design_files(appraisal, result), [file])
    return result
