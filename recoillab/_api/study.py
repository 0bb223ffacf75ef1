"""`run_study`: the whole job."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from recoillab._base.errors import check_range
from recoillab._base.files import PathLike, check_writable, refuse_overwrite
from recoillab._base.progress import StageProgress
from recoillab._study.config.completeness import read_complete
from recoillab._study.config.scaffold import study_file
from recoillab._study.handover.spec_writer import LOAD_FILES
from recoillab._study.measure import input_files, measure
from recoillab._study.result import StudyResults
from recoillab._study.run import finish
from recoillab._study.wording import published_study


def run_study(
    study: PathLike,
    out: PathLike,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    only_if_complete: bool = False,
    progress: StageProgress | None = None,
) -> StudyResults:
    """Run a study file, write its report into `out`, and return the contents of results.json.

    A folder stands for its study.toml, which is first written from its clips if there is none. With
    `only_if_complete`, a clip that lacks its scale or its capture rate stops the run before any tracking.

    Traces kept in `out` are used again while their footage, settings and versions are unchanged. A clip that
    fails is listed under `errors` and the others finish. More than one worker starts processes, so guard your
    script with `if __name__ == "__main__"`. `scheduler` is the address of a Dask scheduler. `progress` is
    called with a stage's name, the steps done and the total.
    """
    check_range("the number of workers", workers, 1, 256)
    path, folder = study_file(Path(study)), Path(out)
    parsed = read_complete(path, clips_too=only_if_complete)
    for name in ("report.html", "results.json", "design-spec.toml", *LOAD_FILES):
        refuse_overwrite(folder / name, input_files(path, parsed))
    check_writable(folder / "results.json")
    measured = measure(
        path,
        parsed,
        folder,
        workers=workers,
        scheduler=scheduler,
        progress=progress and partial(progress, "Measuring clips"),
    )
    finish(path, parsed, measured, folder, progress, workers=workers)
    return published_study(measured.results)
