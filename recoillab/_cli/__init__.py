"""The command line. Commands import what they need when they run, so that `--help` is quick."""

from __future__ import annotations

import os
import sys
from typing import Annotated

import typer

from recoillab._base.errors import InputError
from recoillab._cli import analysis, footage, studies, tracking
from recoillab._cli.output import say
from recoillab._version import __version__

app = typer.Typer(
    help=(
        "From footage of a recoiling mount to its load, a damper verdict and an absorber design. New here? "
        "Try `recoillab demo`, then `recoillab app FOLDER`."
    ),
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    studies.demo,
    studies.app,
    studies.init,
    studies.run,
    footage.marker,
    footage.probe,
    footage.calibrate,
    tracking.track,
    analysis.characterise,
    analysis.dispersion,
    analysis.design,
    analysis.rig,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False) -> None:
    if version:
        print(f"recoillab {__version__}")
        raise typer.Exit


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name must not break an old Windows console
    try:
        app(prog_name="recoillab")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        say("Error: there is not enough memory for this input. Use a shorter range or a smaller table.")
        sys.exit(2)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the unwritten output would fail again at exit
        say(
            f"Error: {error.filename or 'the output'}: {error.strerror or error}. Check the path, its "
            "permissions and the free space."
        )
        sys.exit(2)
