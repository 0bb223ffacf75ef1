"""What import-linter cannot hold of the architecture."""

import os
import shutil
import subprocess
import sys

from tests.support import ROOT, SAMPLES, cli_json


def test_help_imports_no_heavy_library():
    code = (
        "import sys, recoillab._cli; print([m for m in ('numpy', 'cv2', 'av', 'pydantic', 'matplotlib') if "
        "m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_few_modules_lie_outside_the_layers():
    assert len([path for path in (ROOT / "recoillab").glob("_*.py") if not path.name.startswith("__")]) <= 5


def test_nothing_needs_a_place_for_the_compilers_cache(tmp_path):
    """A file in the way of each folder stops even an administrator, whom permissions do not."""
    for package in ("recoillab", "vision", "dispersion", "design", "_diagnostics"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in {path.parent for path in tmp_path.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    places = dict.fromkeys(
        ("HOME", "USERPROFILE", "LOCALAPPDATA", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(home)
    )
    arguments = SAMPLES / "v1" / "trace.csv", "--mass-kg", 45, "--out", "out"
    result = cli_json("characterise", *arguments, cwd=tmp_path, env=os.environ | places)
    assert (tmp_path / "out" / "report.html").is_file()
    assert result["load_trusted"]
    assert not list(tmp_path.rglob("*.nbi"))
