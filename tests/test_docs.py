"""The manual's examples run, and it names every key."""

import re
import shutil
import tomllib
from typing import get_type_hints

import pytest

import recoillab
from recoillab import design_absorber
from recoillab._base.schema import section_of
from recoillab._design.spec import Spec
from recoillab._footage.summary import TrackFigures
from recoillab._study.config.schema import Study
from tests.support import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


def test_the_python_examples_print_what_they_say(tmp_path, monkeypatch, capsys):
    for folder in ("videos", "calibration"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks("python-api.md", "python"))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code) != []


def test_the_spec_example_is_feasible():
    assert design_absorber(tomllib.loads(blocks("files.md", "toml")[0]))["feasible"]


def described(model):
    for key, field in model.model_fields.items():
        yield from [key] * bool(field.description)
        yield from described(section) if (section := section_of(field.annotation)) else ()


def test_every_key_is_documented():
    text = (ROOT / "docs" / "files.md").read_text("utf-8")
    assert [key for model in (Spec, Study) for key in described(model) if f"{key}`" not in text] == []


@pytest.mark.parametrize(
    ("command", "function"),
    [
        ("demo", "run_study"),
        ("probe", "probe"),
        ("calibrate", "calibrate"),
        ("characterise", "characterise"),
        ("dispersion", "analyse_hits"),
        ("design", "design_absorber"),
        ("rig", "analyse_rig"),
    ],
)
def test_every_result_key_is_documented_under_its_command(command, function):
    opening, *sections = (ROOT / "docs" / "commands.md").read_text("utf-8").split("\n## ")
    text = opening + next(section for section in sections if section.startswith(command))
    keys = get_type_hints(getattr(recoillab, function))["return"].__annotations__
    assert keys
    assert [key for key in keys if f"`{key.removesuffix('_ci95')}`" not in text] == []


def test_every_key_of_track_is_documented():
    text = (ROOT / "docs" / "commands.md").read_text("utf-8").partition("\n## track")[2].partition("\n## ")[0]
    assert [key for key in TrackFigures.__annotations__ if f"`{key}`" not in text] == []


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
