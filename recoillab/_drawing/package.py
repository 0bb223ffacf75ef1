"""The files that a workshop gets, by name."""

from __future__ import annotations

import datetime
import hashlib
import json

from _diagnostics import Diagnostic
from _diagnostics.formats import figure
from design.absorber import Absorber
from design.sizing import Design
from recoillab._design.bill import metal_of
from recoillab._design.result import DesignResult
from recoillab._design.spec import Drawing
from recoillab._drawing.assembly import assembly_sheet, section
from recoillab._drawing.part_sheet import part_sheet
from recoillab._drawing.printing import find_font, to_pdf, to_svg
from recoillab._drawing.procedure_sheets import order_sheet, testing_sheet
from recoillab._drawing.procedures import Procedures
from recoillab._drawing.sheet import Sheet, scale_text
from recoillab._drawing.spring_sheet import spring_sheet

NO_CAD = Diagnostic.warning(
    "cad-extra-missing", 'STEP files need the extra "cad": in a clone of RecoilLab, run pip install ".[cad]".'
)


def part_files(absorber: Absorber) -> list[str]:
    """The name of each part's files, without a suffix."""
    return [f"parts/{item:02d}-{part.id}" for item, part in enumerate(absorber._parts, 1)]


def _tolerance_note(d: DesignResult) -> str:
    study = d["tolerance"]
    if d["grooves"] or study["needed_mm"] >= study["diameter_mm"]:
        return ""
    return (
        f"To hold the damping within {study['aim_percent']:g}%, match tube and piston in pairs, to "
        f"±{study['needed_mm']:.3f} on each diameter."
    )


def _issue(d: DesignResult) -> tuple[str, str, str]:
    """The drawing number, the revision and the date. By default the number changes with any dimension."""
    spec = d["as_built"]
    stated = Drawing.model_validate(spec.get("drawing", {}))
    made_of = json.dumps(
        [spec["fixed"], d["stroke_mm"], [part["size"] for part in d["parts"]]], sort_keys=True
    )
    number = stated.number or f"RL-{hashlib.sha256(made_of.encode()).hexdigest()[:6].upper()}"
    return number, stated.revision, (stated.date or datetime.date.today()).isoformat()


def sheets(design: Design, d: DesignResult) -> dict[str, Sheet]:
    """In order: the assembly, each made part by the name of its file, and the two sheets of procedures."""
    find_font()
    a, spring = design.absorber, design.absorber.spring.material
    whole = {"Mass": f"{figure(d['assembly']['mass_kg'])} kg"}
    drawn = {"assembly": (assembly_sheet(a, d), "Assembly", "Materials: see the parts list.", whole)}
    for part, item, name in zip(a._parts, d["parts"], part_files(a), strict=False):
        facts = {
            "Item": str(item["item"]),
            "Quantity": str(item["quantity"]),
            "Mass": f"{figure(item['mass_g'], 2)} g",
        }
        if metal := metal_of(part, design):
            material = (
                f"{metal.designation}. 0.2% proof stress at least {metal.yield_strength / 1e6:.0f} MPa."
            )
            drawn[name] = (
                part_sheet(part, d["tolerance"]["diameter_mm"], _tolerance_note(d)),
                part.name,
                material,
                facts,
            )
        elif part.coil:
            standard = "ASTM " * (spring.name[0] in "AB" and spring.name[1:].isdigit())
            drawn[name] = (
                spring_sheet(design, part),
                "Spring",
                f"{standard}{spring.name}, {spring.description}.",
                facts,
            )
    procedures, remark = Procedures(design, d), "Item numbers are those of the parts list."
    drawn["order"] = order_sheet(procedures, d), "Assembly, filling and charging", remark, {}
    drawn["tests"] = testing_sheet(procedures, d), "Tests, torques and disassembly", remark, {}
    number, revision, date = _issue(d)
    project = f"Absorber {d['outer_diameter_mm']:g} × {d['length_mm']:g}, stroke {d['stroke_mm']:g}"
    for page, (name, (sheet, title, material, facts)) in enumerate(drawn.items(), 1):
        scale = {} if name in ("order", "tests") else {"Scale on A3": scale_text(sheet.scale)}
        own = f"{number}-{int(facts['Item']):02d}" if "Item" in facts else number
        issue = {"Drawing number": own, "Revision": revision, "Date": date}
        sheet.frame(title, project, material, facts | scale | {"Sheet": f"{page} of {len(drawn)}"}, issue)
    return {name: sheet for name, (sheet, *_) in drawn.items()}


def drawings(design: Design, d: DesignResult) -> dict[str, str | bytes]:
    pages, cut = sheets(design, d), section(design.absorber, d["tolerance"]["diameter_mm"])
    files: dict[str, str | bytes] = {
        "section.svg": to_svg(cut),
        "section.dxf": cut.dxf(),
        "drawings.pdf": to_pdf(pages.values()),
    }
    return files | {f"{name}.dxf": sheet.dxf() for name, sheet in pages.items() if name.startswith("parts/")}


def solids(absorber: Absorber, notes: list[Diagnostic]) -> dict[str, bytes]:
    try:
        from recoillab._drawing.solids import step_files
    except ImportError as error:
        absent = error.name == "build123d"
        broken = Diagnostic.warning(
            "cad-does-not-load",
            "No STEP files are written: build123d does not load ({error}). On Linux it needs libGL.",
            error=error,
        )
        notes.append(NO_CAD if absent else broken)
        return {}
    return step_files(absorber, part_files(absorber))
