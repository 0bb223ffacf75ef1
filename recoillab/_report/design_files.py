"""The files that `design --out` writes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import tomlkit

from recoillab._base.files import to_json, write_folder
from recoillab._base.results import published
from recoillab._design.appraisal import Appraisal
from recoillab._design.findings.worst_case import plan_csv
from recoillab._design.result import DesignResult
from recoillab._drawing import package
from recoillab._drawing.parts import parts_csv
from recoillab._report.design_plots import PLOTS, design_plots
from recoillab._report.pages import design_page

_FOR_MAKING = (
    "section.svg",
    "section.dxf",
    "drawings.pdf",
    "assembly.step",
    "parts.csv",
    "rig-plan.csv",
    "as-built.toml",
)
_PART_FILE = re.compile(r"\d\d-[a-z-]+\.(dxf|step)")


def _replace_files(folder: Path, files: Mapping[str, str | bytes], inputs: list[Path]) -> None:
    earlier = [f"parts/{path.name}" for path in folder.glob("parts/*") if _PART_FILE.fullmatch(path.name)]
    ours = ["report.html", "design.json", *_FOR_MAKING, *(f"{name}.svg" for name in PLOTS), *earlier]
    write_folder(folder, files, ours, inputs)
    if earlier and not any((folder / "parts").iterdir()):
        (folder / "parts").rmdir()


def remove_design(folder: Path, inputs: list[Path]) -> None:
    """Only the files that `write_design` writes, and the folder if that leaves it empty."""
    _replace_files(folder, {}, inputs)
    with suppress(OSError):
        folder.rmdir()


def write_design(
    folder: Path, appraisal: Appraisal, result: DesignResult, source: Path, *, step: bool
) -> dict[str, str]:
    """Returns the pictures by file name.

    A design that fails a check gets a report but nothing to cut metal from.
    """
    pictures = {f"{name}.svg": svg for name, svg in design_plots(appraisal).items()}
    files: dict[str, str | bytes] = {}
    if result["feasible"]:
        files = pictures | package.drawings(appraisal.design, result)
        files |= package.solids(appraisal.design.absorber, result["warnings"]) if step else {}
        files |= {"parts.csv": parts_csv(result), "rig-plan.csv": plan_csv(result["rig_plan"])}
        files["as-built.toml"] = (
            "# This absorber with every dimension fixed. Change the load or a size, and run `recoillab "
            "design` on it.\n"
        ) + tomlkit.dumps(result["as_built"])
        pictures["section.svg"] = str(files["section.svg"])
    files |= {
        "report.html": design_page(appraisal, result, pictures),
        "design.json": to_json(published(result)),
    }
    _replace_files(folder, files, [source])
    return pictures
