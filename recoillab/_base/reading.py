"""What was read from a table, as every result states it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypedDict

from _diagnostics.formats import figure


class ReadChannel(TypedDict):
    role: str
    channel: str
    """Its header in the file."""
    unit: str | None
    """The unit in which its numbers were taken, whether the file or the user stated it."""
    rate_hz: float | None
    """Its own rate, before any resampling; None for a table without times."""
    rows: int


def read_in_words(channels: Iterable[ReadChannel]) -> str:
    words = [
        f"{one['role']} from {one['channel']!r}"
        + (f" in {one['unit']}" if one["unit"] else "")
        + f", {one['rows']} rows"
        + (f" at {figure(one['rate_hz'], 4)} Hz" if one["rate_hz"] else "")
        for one in channels
    ]
    return f"Read: {'; '.join(words)}." if words else ""
