"""The absorber in section: alone, and on the assembly sheet with its balloons and parts list."""

from __future__ import annotations

from collections.abc import Iterator

from shapely import box, get_parts
from shapely.geometry.base import BaseGeometry

from design._geometry.standards import fitting
from design._uncertainty.parameters import REST_POSITION_TOLERANCE
from design.absorber import Absorber
from recoillab._design.result import DesignResult
from recoillab._design.stored import mm
from recoillab._drawing.shapes import View, sections
from recoillab._drawing.sheet import (
    MARGIN,
    TITLE_LEFT,
    TITLE_TOP,
    Sheet,
    row_height,
    scale_text,
    scale_within,
    wrapped,
)

# The angle of the hatching in degrees, by part, so that neighbours differ.
_HATCHES = {
    "tube": 45,
    "end-cover": 135,
    "head": 135,
    "piston": 135,
    "gas-separator": 60,
    "spring-seat": 45,
    "poppet": 30,
    "seal-retainer": 45,
    "spring-guide": 45,
}
_FILLED = ("rubber", "shim", "plastic")
_BALLOON, _BREAK = 3.2, 5.0
_COLUMNS = (9.0, 8.0, 37.0, 40.0, 128.0)
_LIST_TOP = 108.0


def _extent(a: Absorber) -> tuple[float, float, float]:
    """The ends of all that is drawn, and its greatest diameter."""
    body, rod = (fitting(kind, a.rod_diameter) for kind in (a.body_end, a.rod_end))
    left, right = (max(end.stud, end.added + end.head / 2) for end in (body, rod))
    return -mm(left), mm(a.length + right), mm(max(a.outer_diameter, body.head, rod.head))


def _draw(sheet: Sheet, a: Absorber, views: list[View], pitch: float) -> None:
    for part in a._parts:
        hatch = (
            0
            if part.material in _FILLED
            else _HATCHES.get(part.id, None if part.id == "rod" or part.bought else 120)
        )
        for shape in sections(part):
            for view in views:
                sheet.region(
                    view.placed(shape), hatch, 0 if hatch == 0 else pitch, "THIN" if hatch == 0 else "OUTLINE"
                )
    for view in views:
        sheet.line((view.left - 2, view.axis), (view.right + 2, view.axis), layer="CENTRE")


def _overall(sheet: Sheet, a: Absorber, view: View, tolerance: float) -> None:
    at, edge, rod = a._stations, mm(a.outer_diameter) / 2, mm(a.rod_diameter) / 2
    clear = _extent(a)[2] / 2 * view.scale + 7
    body, end = (fitting(kind, a.rod_diameter) for kind in (a.body_end, a.rod_end))
    spans = [
        (0, at.end, -1, "<>"),
        (at.end, a.length, -1, "<>"),
        (0, a.length, -2, "<> without end fittings"),
    ]
    spans += [(at.tip, a.length + end.stud, 1, "<> rod"), (at.coil, at.seat, 2, "<> spring")]
    if body.added or end.added:
        spans.append((-body.added, a.length + end.added, -3, "<> between mountings"))
    for start, stop, row, text in spans:
        side = 1 if row > 0 else -1
        first, last = (view.at(mm(x), side * (edge if 0 <= x <= at.end else rod)) for x in (start, stop))
        sheet.dimension(
            first,
            last,
            view.axis + side * (clear - 2 * (side > 0) + 6 * (abs(row) - 1)),
            text,
            view.scale,
            outside=1,
        )
    for size, x, level, text in (
        (a.bore, at.spring, view.left - 5, f"Ø<> ±{tolerance:g}"),
        (a.outer_diameter, 0, view.left - 13, "Ø<>"),
        (a.rod_diameter, a.length, view.right + 9, "Ø<>"),
        (a.piston_diameter, at.top, view.right + 17, f"Ø<> ±{tolerance:g}"),
    ):
        sheet.dimension(
            view.at(mm(x), -mm(size) / 2), view.at(mm(x), mm(size) / 2), level, text, view.scale, upright=True
        )


def section(a: Absorber, tolerance: float) -> Sheet:
    """The absorber in section with no frame, for a web page."""
    left, right, size = _extent(a)
    scale = scale_within(min(290 / (right - left), 70 / size))
    sheet = Sheet(scale, ((right - left) * scale + 62, size * scale + 46))
    view = View(left, right, 22, size * scale / 2 + 25, scale)
    _draw(sheet, a, [view], 1.6)
    _overall(sheet, a, view, tolerance)
    return sheet


def _windows(a: Absorber) -> list[tuple[float, float]]:
    """The stretches in which there is something to see."""
    at, (left, right, _), wire = a._stations, _extent(a), mm(a.spring.rope)
    wanted = [
        (left, mm(at.coil) + 2 * wire),
        (min(mm(at.tip) - 2, mm(at.seat) - 2 * wire), mm(at.gas) + 2),
        (mm(min(at.head, at.end - a._closures.seals - a._closures.bush.length)) - 2, mm(at.end) + 3),
        (mm(a.length) - 3, right),
    ]
    merged = [wanted[0]]
    for start, end in wanted[1:]:
        if start < merged[-1][1] + wire:
            start = merged.pop()[0]
        merged.append((start, end))
    return merged


def _balloons(sheet: Sheet, a: Absorber, views: list[View], level: float) -> None:
    """Number the parts in two rows, each in order along the axis, so that no leaders cross."""
    axis, anchors = views[0].axis, []
    for item, part in enumerate(a._parts, 1):
        shown = [piece for view in views for piece in get_parts(view.placed(sections(part)[0])) if piece.area]
        anchors.append((max(shown, key=lambda piece: piece.area).centroid.x, item, shown))
    rows: dict[int, list[tuple[float, int, list[BaseGeometry]]]] = {1: [], -1: []}
    for index, anchor in enumerate(sorted(anchors)):
        only_below = all(piece.bounds[3] <= axis for piece in anchor[2])
        rows[-1 if index % 2 or only_below else 1].append(anchor)
    for side, row in rows.items():
        half = box(0, axis, sheet.size[0], axis + side * sheet.size[1])
        points = sorted(
            (
                *max((piece.intersection(half) for piece in shown), key=lambda piece: piece.area)
                .representative_point()
                .coords[0],
                item,
            )
            for _, item, shown in row
        )
        places = [x for x, _, _ in points]
        for _ in range(100):  # pushed apart until none touch
            for i in range(1, len(places)):
                overlap = max(places[i - 1] + 2 * _BALLOON + 2 - places[i], 0) / 2
                places[i - 1], places[i] = places[i - 1] - overlap, places[i] + overlap
        for (x, y, item), place in zip(points, places, strict=True):
            sheet.circle((x, y), 0.35)
            sheet.line((x, y), (place, axis + side * (level - _BALLOON)), layer="THIN")
            sheet.circle((place, axis + side * level), _BALLOON, "NOTES")
            sheet.text(str(item), (place, axis + side * level), centred=True)


def _stop_note(d: DesignResult) -> str:
    stops = f"The mount's own stops must end the travel, at most {d['stroke_mm']:g} apart."
    if (gap := d["assembly"]["front_stop_gap_mm"]) is None:
        return (
            f"{stops} The front one must be met before the internal stop, by more than it deflects: v √(m/k) "
            "for a mass m that returns at v onto a stiffness k. No mount was given, so that gap is unknown."
        )
    deflection = next(c["value"] for c in d["checks"] + d["advisories"] if c["id"] == "front-stop-deflection")
    return (
        f"{stops} Set the front one so that, level and at rest, the absorber is {gap:g} "
        f"±{mm(REST_POSITION_TOLERANCE):g} shorter than its free length of "
        f"{d['assembly']['free_length_mm']:g}. That stop deflects {deflection:.2g} in the simulation, and "
        "the internal stop must not be struck."
    )


def _notes(d: DesignResult) -> Iterator[str]:
    yield d["operating_limits"]["text"]
    if failed := [check["name"] for check in d["advisories"] if not check["passed"]]:
        yield f"Recommended checks that fail (see the report): {'; '.join(failed)}."
    yield _stop_note(d)
    yield (
        f"Shown in the mount's rest position, where spring and gas give {d['preload_n']:.0f} N and "
        f"{d['stiffness_n_m'] / 1e3:.3g} N/mm. The last four items are not drawn."
    )
    if poppet := d["poppet"]:
        yield (
            f"The poppet lifts {poppet['lift_mm']:g}, free of the spring, and opens "
            f"{poppet['flow_area_mm2']:.1f} mm²."
        )
    yield "Holds gas under pressure and a compressed spring. Open it only in the order on the last sheet."


def assembly_sheet(a: Absorber, d: DesignResult) -> Sheet:
    """The assembly sheet, without its frame."""
    left, right, size = _extent(a)
    sheet = Sheet(scale_within(min(330 / (right - left), 41 / size)))
    whole = View(left, right, 208 - (right - left) * sheet.scale / 2, 249, sheet.scale)
    _draw(sheet, a, [whole], 1.2)
    _overall(sheet, a, whole, d["tolerance"]["diameter_mm"])

    windows = _windows(a)
    length, gaps = sum(end - start for start, end in windows), _BREAK * (len(windows) - 1)
    scale = scale_within(min((385 - gaps) / length, 76 / size))
    place, views = 210 - (length * scale + gaps) / 2, []
    for start, end in windows:
        views.append(View(start, end, place, 159, scale))
        place = views[-1].right + _BREAK
    _draw(sheet, a, views, 1.8)
    _balloons(sheet, a, views, size * scale / 2 + 7)
    sheet.text(f"Shortened, {scale_text(scale)}", (MARGIN + 4, 203), 3)

    rows = [("Item", "Qty", "Part", "Material", "Size or designation")]
    rows += [(str(p["item"]), str(p["quantity"]), p["name"], p["material"], p["size"]) for p in d["parts"]]
    height = next(
        (
            h
            for h in (2.0, 1.8, 1.6)
            if sum(row_height(wrapped(row, _COLUMNS, h), h) for row in rows) <= _LIST_TOP - MARGIN - 1
        ),
        1.45,
    )
    sheet.table(rows, MARGIN + 1.5, _LIST_TOP, _COLUMNS, height)
    sheet.fitted_paragraphs(list(_notes(d)), TITLE_LEFT + 2, _LIST_TOP + 3, 170, TITLE_TOP + 1.5, 2.3)
    return sheet
