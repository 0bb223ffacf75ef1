"""The architecture's rules, and the public surface."""

import ast
import inspect
import json
import subprocess
import sys

import pytest
import typer.main

import recoillab
from recoillab._cli import app
from tests.support import ROOT, SAMPLES

STAGES = ("vision", "dispersion", "design")


@pytest.mark.parametrize("package", STAGES)
def test_stages_import_no_other_package_and_never_print(package):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    for path in files:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            names = (
                [a.name for a in node.names]
                if isinstance(node, ast.Import)
                else [getattr(node, "module", None) or ""]
            )
            assert not {name.split(".")[0] for name in names} & ({*STAGES, "recoillab"} - {package}), path
            assert not (isinstance(node, ast.Name) and node.id == "print"), path


def test_help_imports_no_heavy_library():
    code = (
        "import sys, recoillab._cli; print([m for m in ('numpy', 'cv2', 'av', 'pydantic', 'matplotlib') if "
        "m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def surface():
    functions = {
        name: getattr(recoillab, name)
        for name in recoillab.__all__
        if name not in ("__version__", "InputError")
    }
    commands = typer.main.get_command(app).commands
    return {
        **{name: list(inspect.signature(function).parameters) for name, function in functions.items()},
        **{
            f"recoillab {name}": [option for p in command.params for option in p.opts + p.secondary_opts]
            for name, command in commands.items()
        },
    }


def test_released_names_arguments_and_flags_are_still_there():
    now = surface()
    for name, released in json.loads((SAMPLES / "public-surface.json").read_text()).items():
        assert set(released) <= set(now[name]), name
