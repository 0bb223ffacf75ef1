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
