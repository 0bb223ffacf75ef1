"""The commands demo, app, init and run."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from recoillab._cli import study_summary
from recoillab._cli.output import AsJson, progress_bars, say, show

Out = Annotated[Path, Option(help="The folder for the report, results and traces.")]


def run(
    study: Annotated[Path, Argument(help="A study file (TOML), or the folder that holds it or the clips.")],
    out: Annotated[
        Path | None, Option(help="The folder for the report; by default results, beside the study.")
    ] = None,
    workers: Annotated[
        int | None, Option(help="Clips tracked at once; by default one a core, up to 8.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run the clips on this Dask scheduler.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Do the whole job for a study: track, compare, design and report."""
    from recoillab._api.study import run_study
    from recoillab._base.files import to_json
    from recoillab._study.execution.executors import default_workers

    out = out or (study if study.is_dir() else study.parent) / "results"
    with progress_bars() as progress:
        results = run_study(
            study,
            out,
            workers=default_workers() if workers is None else workers,
            scheduler=scheduler,
            only_if_complete=True,
            progress=progress,
        )
    if as_json:
        print(to_json(results), end="", flush=True)
    else:
        study_summary.summary(results)
        show(f"Report: {out / 'report.html'}")
    study_summary.first_warnings(results, with_doubts=as_json)
    for error in results["errors"]:
        say(f"Error: {error}")
    if results["errors"]:
        raise Exit(2)
    designs = [design for design in (results["design"], results["optimised"]) if design]
    if designs and not any(design["feasible"] for design in designs):
        from recoillab._design.findings.advice import no_design_message

        say(no_design_message(designs[0]))
        raise Exit(3)


def demo(out: Out = Path("recoillab-demo"), as_json: AsJson = False) -> None:
    """Run the example study: three dampers, from rendered footage and real hit points."""
    from recoillab._example import example_root

    run(example_root() / "videos" / "study.toml", out, as_json=as_json)


def init(folder: Annotated[Path, Argument(help="The folder that holds the clips and hit tables.")]) -> None:
    """Write a commented study.toml from the clips and tables in a folder."""
    from recoillab._study.config.scaffold import init_study

    path, dampers, bursts = init_study(folder)
    show(
        f"Wrote {path}. Dampers: {dampers}. Bursts: {bursts}.",
        "Fill in its TO DO lines, by hand or with `recoillab app`, and then use `recoillab run`.",
    )


def app(
    folder: Annotated[Path, Argument(help="The folder that holds the clips.")] = Path(),
    port: Annotated[
        int | None, Option(min=0, max=65535, help="By default 8765, or any free port if that is taken.")
    ] = None,
    browser: Annotated[bool, Option(help="Open the workbench in the browser.")] = True,
) -> None:
    """Open the workbench in the browser, served on 127.0.0.1."""
    from recoillab._app.server import serve

    serve(folder, port, browser, lambda address: show(f"The workbench is at {address} (Ctrl-C stops it)."))
