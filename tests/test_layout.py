"""What import-linter cannot hold of the architecture."""

import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter

import grimp

from tests.support import ROOT, SAMPLES, cli_json

PACKAGES = ("recoillab", "vision", "dispersion", "design", "_diagnostics")


def test_help_imports_no_heavy_library():
    code = (
        "import sys, recoillab._cli; print([m for m in ('numpy', 'cv2', 'av', 'pydantic', 'matplotlib') if "
        "m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_few_modules_lie_outside_the_layers():
    assert len([path for path in (ROOT / "recoillab").glob("_*.py") if not path.name.startswith("__")]) <= 5


def test_no_folder_has_more_than_15_private_modules():
    files = [
        path for package in PACKAGES for path in (ROOT / package).rglob("*") if path.suffix in (".py", ".js")
    ]
    private = (
        path for path in files if path.stem != "__init__" and "/_" in f"/{path.relative_to(ROOT).as_posix()}"
    )
    assert [folder for folder, count in Counter(path.parent for path in private).items() if count > 15] == []


def test_no_files_import_each_other_in_a_circle():
    """With the imports inside functions, and those that are only for types. Sorting raises at a circle."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    scripts = {
        path: {
            (path.parent / name).resolve() for name in re.findall(r'from "(\..*?)"', path.read_text("utf-8"))
        }
        for path in (ROOT / "recoillab").rglob("*.js")
    }
    for found in (imports, scripts):
        assert len(list(TopologicalSorter(found).static_order())) == len(found) > 10


def test_nothing_needs_a_place_for_the_compilers_cache(tmp_path):
    """A file in the way of each folder stops even an administrator, whom permissions do not."""
    for package in PACKAGES:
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
