"""A program written against a release keeps working."""

import json

import pytest

from tests.surface import RELEASED, breaks, surface


def test_released_names_arguments_flags_and_routes_still_fit():
    released, now = json.loads(RELEASED.read_text()), surface()
    assert [name for name in released if name not in now or breaks(released[name], now[name])] == []
    assert now == released, "add what is new with: python -m tests.surface"


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (["a", "b=", "*c="], False),
        (["a=", "b=", "d=", "c=", "*e="], False),
        (["b=", "a", "*c="], True),
        (["a", "*b=", "*c="], True),
        (["a", "b", "*c="], True),
        (["a", "b=", "*d="], True),
        (["a", "b=", "*c=", "*d"], True),
    ],
)
def test_what_counts_as_a_break(now, broken):
    assert breaks(["a", "b=", "*c="], now) == broken
