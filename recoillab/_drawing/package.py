"""The files that a workshop gets, by name."""

from __future__ import annotations

from _diagnostics import Diagnostic
from _diagnostics.formats import figure
from design.absorber import Absorber
from design.sizing import Design
from recoillab._design.bill import metal_of
from recoillab._design.result import DesignResult
from recoillab._drawing.assembly import assembly_sheet, section
from recoillab._drawing.data_sheets import order_sheet, spring_sheet
from recoillab._drawing.part_sheet import part_sheet
from recoillab._drawing.printing import find_font, to_pdf, to_svg
from recoillab._drawing.sheet import Sheet, scale_text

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


def sheets(design: Design, d: DesignResult) -> dict[str, Sheet]:
    """In order: the assembly, each made part by the name of its file, and the order of assembly."""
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
    drawn["order"] = (
        order_sheet(design, d),
        "Assembly, filling and charging",
        "Item numbers are those of the parts list.",
        {},
    )
    project = f"Absorber {d['outer_diameter_mm']:g} × {d['length_mm']:g}, stroke {d['stroke_mm']:g}"
    for page, (name, (sheet, title, material, facts)) in enumerate(drawn.items(), 1):
        scale = {} if name == "order" else {"Scale on A3": scale_text(sheet.scale)}
        sheet.frame(title, project, material, facts | scale | {"Sheet": f"{page} of {len(drawn)}"})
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
