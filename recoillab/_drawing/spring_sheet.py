"""The spring's data sheet, without its frame."""

from __future__ import annotations

import math
from dataclasses import replace

from _diagnostics.formats import figure
from design._geometry.profiles import Coil, Part
from design._uncertainty.parameters import SPRING_TOLERANCE
from design.sizing import Design
from design.spring import END_COILS
from recoillab._design.stored import mm
from recoillab._drawing.shapes import View, sections
from recoillab._drawing.sheet import MARGIN, Sheet, number, scale_within


def spring_sheet(design: Design, part: Part) -> Sheet:
    s, stroke = design.absorber.spring, design.absorber.stroke
    free, size = mm(s.free_length), mm(s.outer_diameter)
    sheet = Sheet(scale_within(min(300 / free, 70 / size)))
    view = View(0, free, 60, 225, sheet.scale)
    wires = sections(replace(part, coil=Coil(s.rope, s.mean_diameter, s.active_coils, 0, s.free_length)))[0]
    sheet.region(view.placed(wires), 45, 1.0)
    sheet.line((view.left - 4, view.axis), (view.right + 4, view.axis), layer="CENTRE")
    sheet.box(*view.at(0, -size / 2), *view.at(free, size / 2))
    sheet.dimension(
        view.at(0, -size / 2), view.at(0, size / 2), view.left - 10, "Ø<> max", sheet.scale, upright=True
    )
    working = [s.installed_length, s.installed_length - stroke]
    lengths = [
        (s.solid_length, "<> solid, max"),
        (working[1], "<> L2"),
        (working[0], "<> L1"),
        (s.free_length, "<> free, ref."),
    ]
    for row, (length, text) in enumerate(lengths):
        level = view.at(0, -size / 2)[1] - 9 - 6.5 * row
        sheet.dimension(
            view.at(0, -size / 2), view.at(round(mm(length), 2), -size / 2), level, text, sheet.scale
        )
    forces = [s.rate * (s.free_length - length) for length in (*working, s.solid_length)]
    fatigue, typical = s.fatigue_factor(stroke), s.material.tensile_strength(s.wire)
    needed = typical / min(
        s.overload_factor(stroke) / design.requirements.spring_factor, s.yield_factor(forces[2])
    )
    rows = [
        (
            "Wire",
            f"Ø{mm(s.wire):g}" + f", {s.strands} strands" * (s.strands > 1),
        ),
        (
            "Tensile strength",
            (
                f"This design needs {math.ceil(needed / 1e6)} MPa; confirm it on the wire's certificate. "
                f"Typical is {typical / 1e6:.0f} MPa, which is an estimate and not the standard's minimum."
            ),
        ),
        (
            "Coils",
            (
                f"{s.active_coils:g} active, {s.active_coils + END_COILS:g} in all; right hand; ends closed, "
                "and ground square within 2°"
            ),
        ),
        (
            "Diameters",
            (
                f"outside {number(size)} max, and {mm(s.solid_outer_diameter):.2f} when solid; inside "
                f"{mm(s.mean_diameter - s.rope):.2f}"
            ),
        ),
        ("Rate", f"{s.rate / 1e3:.4g} N/mm ±{SPRING_TOLERANCE:.0%}"),
        *(
            (
                f"Force at L{i}",
                (
                    f"{figure(force, 4)} N ±{SPRING_TOLERANCE:.0%} at {number(mm(length))}; shear stress "
                    f"{s.stress(force) / 1e6:.0f} MPa"
                ),
            )
            for i, (force, length) in enumerate(zip(forces, working, strict=False), 1)
        ),
        ("When solid", f"{figure(forces[2], 4)} N; shear stress {s.stress(forces[2]) / 1e6:.0f} MPa"),
        (
            "Duty",
            (
                f"between L1 and L2 at {design.requirements.duty.frequency:.3g} Hz, in oil up to "
                f"{design.service.hottest:.0f} °C; surges at {s.surge_frequency:.0f} Hz"
            ),
        ),
        ("Fatigue factor", "unknown for this wire" if fatigue is None else figure(fatigue)),
        (
            "Treatment",
            "stress-relieved, "
            + "shot-peened, " * s.peened
            + "set solid three times before it is measured; not plated",
        ),
    ]
    sheet.table(rows, MARGIN + 10, 140, (40, 170), 2.8)
    sheet.paragraphs(
        ["The forces at L1 and L2 govern: the maker may change the free length to meet them."], 240, 140, 165
    )
    return sheet
