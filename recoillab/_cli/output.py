"""Results to stdout; progress and warnings to stderr. Users' text is never read as markup."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

import typer

from recoillab._base.progress import StageProgress

Result = TypeVar("Result", bound=Mapping[str, Any])
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def _harmless(text: object) -> str:
    """Control characters in a name could drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", str(text))


def say(text: str) -> None:
    print(_harmless(text), file=sys.stderr)


def show(*lines: str) -> None:
    print(*map(_harmless, lines), sep="\n", flush=True)


def table(header: Sequence[str] | None, rows: Iterable[Sequence[object]], *, left: int = 1) -> None:
    """Aligned columns that are never cut short; the first `left` are text and the rest numbers."""
    from rich.cells import cell_len

    cells = [[_harmless(cell) for cell in row] for row in [*([header] if header else []), *rows]]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    if header:
        cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        padded = [(cell, " " * (width - cell_len(cell))) for cell, width in zip(row, widths, strict=True)]
        show(
            "  ".join(cell + pad if i < left else pad + cell for i, (cell, pad) in enumerate(padded)).rstrip()
        )
    show("")


def deliver(result: Result, as_json: bool, readable: Callable[[Result], None]) -> None:
    from recoillab._base.files import to_json

    if as_json:
        print(to_json(result), end="", flush=True)
    else:
        readable(result)
    for warning in result["warnings"]:
        say(f"Warning: {warning}")


@contextmanager
def progress_bars() -> Iterator[StageProgress]:
    """A bar for each named stage on a terminal, and nothing in a log."""
    if not sys.stderr.isatty():
        yield lambda stage, done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress, TaskID

    tasks: dict[str, TaskID] = {}
    with Progress(console=Console(stderr=True), transient=True) as bars:

        def update(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield update
