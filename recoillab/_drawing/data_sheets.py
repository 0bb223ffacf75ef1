"""The spring's data sheet, and the order of assembly, filling and charging. Both without their frames."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from _diagnostics.formats import figure
from design import rod
from design._geometry.body_parts import spanner_holes
from design._geometry.layout import stem
from design._geometry.profiles import Coil, Part
from design._uncertainty.parameters import SPRING_TOLERANCE
from design.absorber import ATMOSPHERE, gas_pressure
from design.numerics import circle_area
from design.sizing import Design
from design.spring import END_COILS
from recoillab._design.bill import item_ids
from recoillab._design.result import DesignResult
from recoillab._design.stored import mm
from recoillab._drawing.shapes import View, sections
from recoillab._drawing.sheet import MARGIN, Sheet, number, scale_within

_NUT_FACTOR = 0.2  # torque over diameter and preload, typical for a clean thread
_PIN_SHEAR = 200e6  # what the pins of a spanner take
_TIGHTENED_SHARE = 0.35  # of the weakest yield load in the joint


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
    fatigue = s.fatigue_factor(stroke)
    rows = [
        (
            "Wire",
            f"Ø{mm(s.wire):g}"
            + f", {s.strands} strands" * (s.strands > 1)
            + f"; tensile strength at least {s.material.tensile_strength(s.wire) / 1e6:.0f} MPa",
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


def _torques(design: Design) -> tuple[float, float, float]:
    """The tightening torques in N m for the piston, its nut and the closures: T = K d F.

    K is the nut factor and d the thread's diameter. On the rod, F is a share of the joint's weakest yield
    load. For a closure, F is the gas's force plus half the rod's, and T is limited by the spanner's pins.
    """
    a, r, thread = design.absorber, design.requirements, stem(design.absorber)
    threads = min(
        rod.thread_core_area(*thread) * r.rod_metal.yield_strength,
        rod.stripping_load(thread.size, a.piston_length, r.piston_metal.yield_strength),
    )
    softer = min(r.rod_metal.yield_strength, (r.cylinder_metal if a.valve else r.piston_metal).yield_strength)
    shoulder = (circle_area(a.rod_diameter) - circle_area(thread.size)) * softer
    held = (
        gas_pressure(a, r, design.service.hottest, a.stroke) * circle_area(a.bore)
        + design.service.rod_force / 2
    )
    lever, (pin, circle) = _NUT_FACTOR * thread.size * _TIGHTENED_SHARE, spanner_holes(a)
    closure = min(_NUT_FACTOR * a._closures.thread.size * held, _PIN_SHEAR * circle_area(pin) * circle)
    return lever * min(threads, shoulder), lever * threads, closure


def _steps(design: Design, d: DesignResult) -> Iterator[str]:
    a, r = design.absorber, design.requirements
    numbers: dict[str, list[str]] = {}
    names = {}
    for id, item in zip(item_ids(a), d["parts"], strict=True):
        numbers.setdefault(id, []).append(str(item["item"]))
        names[id] = item["name"].lower()

    def the(id: str) -> str:
        return f"the {names[id]}{'s' * (id == 'shim')} ({', '.join(numbers[id])})"

    on_rod, on_nut, on_closure = (figure(torque, 2) for torque in _torques(design))
    yield (
        f"Clean every part. Measure the bore and the piston: the radial gap must be {mm(a.gap):g} "
        f"±{d['tolerance']['diameter_mm']:g}. Wet each seal with the oil, and tape over threads while a seal "
        "passes them."
    )
    yield (
        f"Press {the('bush')} into {the('head')} through its boss. Fit {the('rod-seal')} facing the oil, "
        f"{the('wiper')} facing out, and the closure seals ({numbers['closure-seal'][0]}) on the head and "
        f"{the('end-cover')}."
    )
    yield f"Fit its two seals to {the('gas-separator')}, and slide it onto the boss."
    if a.valve:
        yield (
            f"On the inner end of {the('rod')} place {the('clamp-and-stop-collar')}, collar against the "
            f"shoulder, and then {the('shim')}, the thinnest first."
        )
    yield (
        f"Screw {the('piston')} onto the rod with thread-locking compound, to {on_rod} N m, its "
        f"{'valve seat against the shims' if a.valve else 'right face against the shoulder'}. Hold the rod "
        "by its hexagon socket."
    )
    poppet = "poppet" in numbers
    yield (
        (
            f"Place {the('poppet')} on the hub of {the('spring-seat')}, lapped face toward the piston. "
            if poppet
            else ""
        )
        + f"Fit {the('spring-seat')}, hub against the piston, and {the('piston-nut')}, to {on_nut} N m."
        + (f" The poppet must fall freely through {mm(a._seat.lift):g} ±0.1." if poppet else "")
    )
    yield (
        "Pass the rod through the head from inside. Slide piston, separator and head into the right end of "
        f"{the('tube')}, and screw the head home with thread-locking compound, to {on_closure} N m."
    )
    yield (
        "Pull the rod out to its stop. With a pin through the charging port, set the separator "
        f"{d['assembly']['separator_depth_mm']:g} ±0.2 from the head's outer face. Leave the pin in place as "
        "a gauge."
    )
    yield (
        f"Stand the absorber on its rod, open end up, at {r.rated_temperature:g} °C. Pour in {the('oil')}, "
        "and work the rod slowly until no air rises. Pull it out to its stop again."
    )
    yield (
        f"Put in {the('spring')}. Top up. With the bleed port open, press the end cover down against the "
        f"spring's {figure(a.spring.preload)} N in a press or clamp, and screw it home to {on_closure} N m."
    )
    yield (
        f"Check the separator's depth. Oil must stand in the bleed port; about {d['oil']['volume_cm3']:.1f} "
        f"cm³ is then inside. Fit {the('bleed-plug')}."
    )
    yield (
        f"Take out the pin and fit {the('charging-valve')}. Through a needle, charge with dry nitrogen to "
        f"{(a.gas_pressure - ATMOSPHERE) / 1e5:.3g} bar gauge, rod out, at {r.rated_temperature:g} °C. Never "
        "use air or oxygen."
    )
    yield (
        f"Push the rod in by {d['stroke_mm']:g}. The mean of the slow inward and outward forces must be "
        f"about {figure(d['preload_n'])} N at the start and "
        f"{figure(d['preload_n'] + d['stiffness_n_m'] * a.stroke)} N at the end, with no free travel."
    )
    yield (
        f"Fit the ends ({d['assembly']['rod_end']} on the rod; {d['assembly']['body_end']} on the cover) and "
        "their lock nuts. Run the rig test plan before firing."
    )


def order_sheet(design: Design, d: DesignResult) -> Sheet:
    sheet = Sheet(1)
    sheet.text("Order of assembly, filling and charging", (MARGIN + 6, 276), 4)
    sheet.paragraphs(_steps(design, d), MARGIN + 6, 272, 208, 2.8)
    sheet.text("Bought parts", (240, 276), 4)
    rows = [
        (p["item"], p["quantity"], p["name"], "; ".join(filter(None, (p["size"], p["material"]))))
        for p in d["parts"]
        if not p["made"]
    ]
    end = sheet.table([("Item", "Qty", "Part", "Designation"), *rows], 240, 271, (10, 9, 42, 105), 2.2)
    sheet.paragraphs(
        ["Housings, ratings and torques are typical of their standards. Confirm them with the maker."],
        240,
        end - 2,
        166,
        2.3,
    )
    return sheet
