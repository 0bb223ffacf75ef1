"""How long work reports its progress. A callback may raise to cancel the work."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Progress = Callable[[int, int], None]
"""Called with the steps done and the total."""
StageProgress = Callable[[str, int, int], None]
"""The same, after the stage's name."""
T = TypeVar("T")


def counted(items: Iterable[T], total: int, progress: Progress | None) -> Iterator[T]:
    """`total` may be only an estimate."""
    for done, item in enumerate(items):
        if progress and done % 16 == 0:
            progress(done, max(total, done + 1))
        yield item
