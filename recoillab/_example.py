"""Where the example study is: inside the wheel, or at the top of a checkout."""

from __future__ import annotations

from pathlib import Path


def example_root() -> Path:
    """The folder that holds videos/ and calibration/."""
    package = Path(__file__).parent
    return package / "_example_files" if (package / "_example_files").is_dir() else package.parent
