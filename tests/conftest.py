import os

# Each worker has one core, and idle threads of the numerical libraries would spin on the other's.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest

from tests.support import cli


@pytest.fixture
def refused():
    """Runs a command that must exit 2 with one message and no traceback, and returns the message."""

    def run(*arguments, **options):
        done = cli(*arguments, **options)
        assert done.returncode == 2, done.stderr
        assert "Traceback" not in done.stderr
        return done.stderr

    return run
