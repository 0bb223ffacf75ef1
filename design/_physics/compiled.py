"""Compiling inner loops with Numba, whose cache only saves time and must never be needed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        try:
            return cast(F, njit(cache=True, **options)(function))
        except RuntimeError:  # neither the install nor the user's home can be written to
            return cast(F, njit(**options)(function))

    return decorate
