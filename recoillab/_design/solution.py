"""A checked spec to a design, its appraisal and its result."""

from __future__ import annotations

from itertools import count

from _diagnostics import Diagnostic
from design import optimise as optimiser
from design.relax import relaxations
from design.requirements import Requirements
from design.sizing import Design
from design.solver import _scout, solve
from recoillab._base.errors import about
from recoillab._base.progress import Progress
from recoillab._design.appraisal import Appraisal, appraise
from recoillab._design.describe import describe
from recoillab._design.requirements import to_requirements
from recoillab._design.result import DesignResult
from recoillab._design.spec import Spec


def work_out(
    spec: Spec,
    source: object,
    *,
    optimise: bool = False,
    progress: Progress | None = None,
    solved: Design | None = None,
) -> tuple[Appraisal, DesignResult]:
    """`solved` is the plain solver's design for this spec, if that is already at hand."""
    notes: list[Diagnostic] = []
    done = count(1)

    def tick() -> None:
        if progress:
            progress(min(next(done), optimiser.TICKS), optimiser.TICKS)

    with about(source):
        r = to_requirements(spec, source, notes, optimise=optimise)
        if optimise:
            optimum = optimiser.optimise(r, tick=tick, solved=solved)
            design = optimum.design

            def again(relaxed: Requirements) -> Design:
                return optimiser.optimise(relaxed, start=optimum.population, generations=8, tick=tick).design

            trade = optimiser.force_stroke_trade(optimum, tick) if design.feasible else []
            remedies = [] if design.feasible else relaxations(design, again, quick=True)
        else:
            design, trade = solved or solve(r), []
            remedies = [] if design.feasible else relaxations(design, _scout)
        appraisal = appraise(spec, design, trade)
        return appraisal, describe(appraisal, remedies, notes, optimise)
