"""`run_study`: the whole job."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from recoillab._base.errors import check_range
from recoillab._base.files import PathLike, check_writable, refuse_overwrite
from recoillab._base.progress import StageProgress
from recoillab._study.handover import LOAD_FILES
from recoillab._study.measure import input_files, measure
from recoillab._study.result import StudyResults
from recoillab._study.run import finish
from recoillab._study.schema import read_study


def run_study(
    study: PathLike,
    out: PathLike,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    progress: StageProgress | None = None,
) -> StudyResults:
    """Run a study file, write its report into `out`, and return the contents of results.json.

    Traces kept in `out` are used again while their footage, settings and versions are unchanged. A clip that
    fails is listed under `errors` and the others finish. More than one worker starts processes, so guard your
    script with `if __name__ == "__main__"`. `scheduler` is the address of a Dask scheduler. `progress` is
    called with a stage's name, the steps done and the total.
    """
    check_range("the number of workers", workers, 1, 256)
    path, folder = Path(study), Path(out)
    parsed = read_study(path)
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
    finish(path, parsed, measured, folder, progress)
    return measured.results
