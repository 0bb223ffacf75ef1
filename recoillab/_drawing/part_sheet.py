"""The sheet of a made part. Every corner of its outline is dimensioned, so that none can be forgotten."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from shapely import affinity
from shapely.geometry.base import BaseGeometry

from design._geometry.profiles import Holes, Part
from design._geometry.standards import fit_limits
from recoillab._drawing.shapes import HoleEnd, View, hole_ends, milled_outline, radii_at, sections, seen_from
from recoillab._drawing.sheet import MARGIN, TITLE_LEFT, TITLE_TOP, Sheet, number, scale_text, scale_within

_ROW, _COLUMN, _CLEAR = 5.8, 7.5, 7.0  # between dimensions, and from the part to the first
_WHOLE = (165.0, 101.0)  # the room for a part that is shown in one view
_LONG = (300.0, 26.0)  # and for a long one, above the details of its ends
_DETAIL = (78.0, 66.0)
_LEAST_SHOWN = 36.0  # a part whose diameter would be drawn smaller gets details
_END_VIEW_AT, _NOTES_TOP = 345.0, 78.0
_HOLE_LETTERS = "ABCDEFG"
_BESIDE = 1e-3  # mm: the step by which the outline is probed to each side of a corner
_THREAD_DEPTH = 0.6134  # pitches, on the radius
_GENERAL = (
    "Unless stated: ISO 2768-f, Ra 1.6, edges broken 0.1, threads chamfered 45°. Clean and free of burrs."
)


def _mm(metres: float) -> float:
    return round(1e3 * metres, 5)


def _stations(part: Part) -> list[float]:
    """Every x that must be dimensioned."""
    places = [x for x, _ in part.outlines[0]] + [x for t in part.threads for x in (t.start, t.end)]
    places += [x for x, _ in part.strips.outline] if part.strips and not part.strips.cut else []
    return sorted({round(_mm(x), 3) for x in places})


def _diameters(part: Part, tolerance: float) -> Iterator[tuple[float, float, float, str, bool]]:
    """Each diameter, the span over which it runs, its text, and whether it has a fit or a tolerance."""
    corners = list(part.outlines[0])
    fits = {round(_mm(d), 3): f" {fit}" for d, fit in part.fits.items()}
    if part.gap_diameter is not None:
        fits[round(_mm(part.gap_diameter), 3)] = f" ±{tolerance:g}"
    for (x0, d), (x1, other) in pairwise([*corners, corners[0]]):
        if d and abs(d - other) < 1e-9 and abs(x1 - x0) > 1e-9:
            fit = fits.get(round(_mm(d), 3), "")
            text, toleranced = "Ø<>" + fit, bool(fit)
            for t in part.threads:
                if (
                    abs(d - (t.thread.minor if t.inner else t.thread.size)) < 1e-9
                    and min(x0, x1) < t.end
                    and max(x0, x1) > t.start
                ):
                    text, toleranced = f"{t.thread.name}-{'6H' if t.inner else '6g'}", False
            yield _mm(d), _mm(min(x0, x1)), _mm(max(x0, x1)), text, toleranced
    if (lands := part.strips) and not lands.cut:
        (start, size), (end, _), *_ = lands.outline
        yield _mm(size), _mm(start), _mm(end), f"Ø<> ±{tolerance:g} lands", True


def _draw(sheet: Sheet, part: Part, view: View) -> None:
    sheet.region(view.placed(sections(part)[0]), hatch=45)
    sheet.line((view.left - 3, view.axis), (view.right + 3, view.axis), layer="CENTRE")
    for x in filter(view.holds, _stations(part)):  # the edges of the bore, behind the cut
        inner = [found[0] for step in (-_BESIDE, _BESIDE) if (found := radii_at(part, x + step))]
        if inner and max(inner) > 0 and (len(inner) == 1 or abs(inner[0] - inner[1]) > _BESIDE):
            sheet.line(view.at(x, max(inner)), view.at(x, -max(inner)))
    for t in part.threads:
        start, end = max(_mm(t.start), view.start), min(_mm(t.end), view.end)
        radius = _mm(t.thread.size / 2 - _THREAD_DEPTH * t.thread.pitch * (not t.inner))
        for side in (1, -1) * (start < end):
            sheet.line(view.at(start, side * radius), view.at(end, side * radius), layer="THIN")


def _corner(part: Part, x: float) -> tuple[float, bool]:
    """The radius from which x is dimensioned, and whether that lies on the outside."""
    outer = [(found or (0, 0))[1] for found in (radii_at(part, x + step) for step in (-_BESIDE, _BESIDE))]
    at_x = [500 * d for place, d in part.outlines[0] if abs(_mm(place) - x) < _BESIDE]
    outside = not at_x or abs(outer[0] - outer[1]) > _BESIDE
    return max(outer) if outside else max(at_x), outside


def _lengths(sheet: Sheet, part: Part, view: View, datum: float, places: list[float]) -> None:
    """Dimension lengths from the datum: outer features below the view, and inner ones above it."""
    limits = {round(_mm(x), 3): f" ±{_mm(limit):g}" for x, limit in part.limits.items()}
    half, rows = max(_mm(part.diameter) * view.scale / 2, 14) + _CLEAR, {1: 0, -1: 0}
    for x in sorted((x for x in places if x != datum), key=lambda x: abs(x - datum)):
        radius, outside = _corner(part, x)
        side = -1 if outside or rows[1] >= 5 else 1
        level = view.axis + side * (half + _ROW * rows[side] + 2 * (side < 0))
        text = "<>" + limits.get(x, "") * (datum == _stations(part)[0])
        ends = view.at(datum, side * _corner(part, datum)[0]), view.at(x, side * radius)
        sheet.dimension(*ends, level, text, view.scale, outside=-1 if x > datum else 1)
        rows[side] += 1


def _across(sheet: Sheet, part: Part, view: View, tolerance: float, sides: tuple[int, ...]) -> None:
    """Dimension each diameter once, on the nearer of the free sides."""
    found: dict[tuple[float, str, float], tuple[float, int, float]] = {}
    for size, start, end, text, toleranced in _diameters(part, tolerance):
        if start < view.end and end > view.start:
            start, end = max(start, view.start), min(end, view.end)
            # A toleranced diameter is dimensioned once for all its lengths.
            key = (size, text, 0.0 if toleranced else start)
            options = [
                (start - view.start, -1, start),
                (view.end - end, 1, end),
                *filter(None, [found.get(key)]),
            ]
            found[key] = min(option for option in options if option[1] in sides)
    columns = {1: 0, -1: 0}
    for (size, text, _), (_, side, x) in sorted(found.items()):
        if len(sides) > 1 and columns[side] >= math.ceil(len(found) / 2) + 1:
            side = -side
        level = (
            (view.right if side > 0 else view.left)
            + side * (_CLEAR + _COLUMN * columns[side])
            + 3 * (side > 0)
        )
        sheet.dimension(view.at(x, -size / 2), view.at(x, size / 2), level, text, view.scale, upright=True)
        columns[side] += 1


def _milled_end(sheet: Sheet, part: Part, milled: BaseGeometry, axis: float, scale: float) -> None:
    """The arms, lands or grooves, with their count and width."""
    pattern = part.cross or part.strips
    assert pattern
    sheet.region(affinity.affine_transform(milled, [scale, 0, 0, scale, _END_VIEW_AT, axis]))
    half, way = _mm(pattern.width) * scale / 2, -1 if pattern.angle else 1
    height = axis + way * math.sqrt(max((milled.bounds[2 + way] * scale) ** 2 - half**2, 0))
    level = axis + way * (_mm(part.diameter) * scale / 2 + _CLEAR)
    text = f"{pattern.count} × <>" + " ±0.02" * bool(part.strips and part.strips.cut)
    sheet.dimension((_END_VIEW_AT - half, height), (_END_VIEW_AT + half, height), level, text, scale)


def _lettered_holes(sheet: Sheet, part: Part, axis: float, scale: float) -> None:
    """Each set of off-axis holes, with the letter that the notes use for it."""
    radius = _mm(part.diameter) * scale / 2
    for index, (letter, h) in enumerate(zip(_HOLE_LETTERS, part.holes, strict=False)):
        for i in range(h.count * bool(h.circle)):
            turn, reach = math.radians(h.angle + 360 * i / h.count), _mm(h.circle) * scale / 2
            place = _END_VIEW_AT - reach * math.sin(turn), axis + reach * math.cos(turn)
            sheet.circle(place, _mm(h.diameter) * scale / 2)
            if i == 0:
                tag = _END_VIEW_AT + (0.75 + 0.12 * index) * radius + 4, axis + (1.12 - 0.22 * index) * radius
                sheet.line((2 * _END_VIEW_AT - place[0], place[1]) if h.angle else place, tag, layer="THIN")
                sheet.text(letter, (tag[0] + 1, tag[1] - 1), 3.5)


def _pitch_circles(sheet: Sheet, part: Part, axis: float, scale: float) -> None:
    radius = _mm(part.diameter) * scale / 2
    for row, circle in enumerate(sorted({h.circle for h in part.holes if h.circle})):
        reach = _mm(circle) * scale / 2
        sheet.circle((_END_VIEW_AT, axis), reach, "CENTRE")
        level = axis - radius - _CLEAR - _ROW * (row + 1.2)
        sheet.dimension(
            (_END_VIEW_AT - reach, axis), (_END_VIEW_AT + reach, axis), level, "Ø<> centres", scale
        )


def _milled_diameter(part: Part) -> float:
    """The turned diameter whose circle the milled outline replaces, or 0."""
    if part.cross:
        return part.diameter
    return min(d for _, d in part.strips.outline) if part.strips else 0


def _end_view(sheet: Sheet, part: Part, axis: float, scale: float) -> None:
    side = -1 if part.cross or part.id == "end-cover" else 1
    x, radius = _END_VIEW_AT, _mm(part.diameter) * scale / 2
    for r in seen_from(part, side):
        if abs(r - 500 * _milled_diameter(part)) > _BESIDE:
            sheet.circle((x, axis), r * scale)
    if milled := milled_outline(part):
        _milled_end(sheet, part, milled, axis, scale)
    _lettered_holes(sheet, part, axis, scale)
    _pitch_circles(sheet, part, axis, scale)
    sheet.line((x - radius - 3, axis), (x + radius + 3, axis), layer="CENTRE")
    sheet.line((x, axis - radius - 3), (x, axis + radius + 3), layer="CENTRE")
    title = f"View on the {'left' if side < 0 else 'right'} end, {scale_text(scale)}"
    sheet.text(title, (x, axis - radius - 33), 3, centred=True)


def hole_depth(part: Part, holes: Holes) -> str:
    """The word "through", or the depth and the end of the part from which it is drilled."""
    left, right = hole_ends(part, holes)
    if HoleEnd.BLIND not in (left, right):
        return "through"
    return (
        f"{number(_mm(holes.end - holes.start))} deep, drilled from the "
        f"{'right' if left is HoleEnd.BLIND else 'left'}"
    )


def _hole_notes(part: Part) -> Iterator[str]:
    first_at: dict[tuple[float, float], str] = {}
    for letter, h in zip(_HOLE_LETTERS, part.holes, strict=False):
        if not h.circle:
            yield f"On the axis: {number(_mm(h.diameter))} {h.remark}, {hole_depth(part, h)}."
            continue
        size = f"{h.count} × Ø{number(_mm(h.diameter))}" + (
            f", tapped {h.tapped.name}-6H" if h.tapped else ""
        )
        if (other := first_at.setdefault((h.circle, h.angle), letter)) != letter:
            place = f"in line with {other}"
        else:
            place = f"on Ø{number(_mm(h.circle))}" + ", equally spaced" * (h.count > 1)
            place += f", one at {h.angle:g}° to A" * bool(h.angle)
        yield f"{letter}: {', '.join(filter(None, (size, h.remark, hole_depth(part, h), place)))}."


def _cones(part: Part) -> Iterator[str]:
    corners = part.outlines[0]
    cones = [
        (number(_mm(max(d, other))), number(_mm(min(d, other))), number(_mm(abs(x1 - x0))))
        for (x0, d), (x1, other) in pairwise([*corners, corners[0]])
        if abs(d - other) > 1e-9 and abs(x1 - x0) > 1e-9
    ]
    for (large, small, length), count in Counter(cones).items():
        yield f"{count} cone{'s' * (count > 1)} from Ø{large} to Ø{small} over {length}."


def _notes(part: Part, tolerance_note: str) -> Iterator[str]:
    yield from _hole_notes(part)
    yield from _cones(part)
    limits = [
        (
            f"Ø{number(_mm(d))} {fit}: "
            f"{' to '.join(f'{_mm(d + limit):.3f}' for limit in reversed(fit_limits(d, fit)))}"
        )
        for d, fit in sorted(part.fits.items())
    ]
    if limits:
        yield f"ISO 286 limits. {'; '.join(limits)}."
    yield from part.notes
    yield from [tolerance_note] * (part.gap_diameter is not None and bool(tolerance_note))
    yield _GENERAL


def _groove_table(sheet: Sheet, part: Part) -> None:
    assert part.strips
    bore = min(d for _, d in part.strips.outline)
    rows = sorted((_mm(part.extent[1] - x), _mm(d - bore) / 2) for x, d in part.strips.outline)
    rows = [row for i, row in enumerate(rows) if row not in rows[:i]]
    for block, start in enumerate(range(0, len(rows), 10)):
        places, depths = zip(*rows[start : start + 10], strict=True)
        table = [["From right end", *map(number, places)], ["Groove depth", *map(number, depths)]]
        sheet.table(table, TITLE_LEFT, TITLE_TOP + 11 * (block + 1), [29] + [14.6] * len(places), 2.2)


def _in_one_view(part: Part, tolerance: float, scale: float, middle: float) -> tuple[Sheet, View]:
    sheet, places = Sheet(scale), _stations(part)
    view = View(places[0], places[-1], middle - (places[-1] - places[0]) * scale / 2, 196, scale)
    _draw(sheet, part, view)
    _lengths(sheet, part, view, places[0], places)
    _across(sheet, part, view, tolerance, (-1, 1))
    return sheet, view


def _ends(part: Part) -> tuple[list[tuple[float, float]], float]:
    """The spans to each side of the part's longest plain stretch, and the scale at which they fit."""
    places, size = _stations(part), _mm(part.diameter)
    left, right = max(pairwise(places), key=lambda pair: pair[1] - pair[0])
    spare = min(0.25 * size, (right - left) / 2)
    spans = [(places[0], left + spare), (right - spare, places[-1])]
    return spans, scale_within(min(_DETAIL[1] / size, *(_DETAIL[0] / (b - a) for a, b in spans)))


def _with_details(part: Part, tolerance: float) -> tuple[Sheet, View]:
    (spans, scale), places, size = _ends(part), _stations(part), _mm(part.diameter)
    start, end = places[0], places[-1]
    sheet = Sheet(scale_within(min(_LONG[0] / (end - start), _LONG[1] / size)))
    whole = View(start, end, 210 - (end - start) * sheet.scale / 2, 265, sheet.scale)
    _draw(sheet, part, whole)
    limit = "".join(f" ±{_mm(limit):g}" for x, limit in part.limits.items() if round(_mm(x), 3) == end)
    sheet.dimension(whole.at(start, 0), whole.at(end, 0), 243, f"<>{limit}", sheet.scale)
    throughout = {
        (d, text)
        for d, first, last, text, _ in _diameters(part, tolerance)
        if first <= spans[0][1] and last >= spans[1][0]
    }
    for (diameter, text), x, side in zip(sorted(throughout), (end, start), (1, -1), strict=False):
        level = whole.at(x, 0)[0] + side * 10
        sheet.dimension(
            whole.at(x, -diameter / 2), whole.at(x, diameter / 2), level, text, sheet.scale, upright=True
        )
    for (a, b), left, side, datum in zip(spans, (55.0, 160.0), (-1, 1), (start, end), strict=True):
        view = View(a, b, left, 165, scale)
        _draw(sheet, part, view)
        _lengths(sheet, part, view, datum, list(filter(view.holds, places)))
        _across(sheet, part, view, tolerance, (side,))
        sheet.text(f"{'Left' if side < 0 else 'Right'} end, {scale_text(scale)}", (left, 234), 3)
    return sheet, view


def part_sheet(part: Part, tolerance: float, tolerance_note: str) -> Sheet:
    """A made part's sheet, without its frame. `tolerance` is that of the tolerance study, in mm."""
    places, size = _stations(part), _mm(part.diameter)
    alone = not (milled_outline(part) or any(h.circle for h in part.holes))
    scale = scale_within(min((_LONG if alone else _WHOLE)[0] / (places[-1] - places[0]), _WHOLE[1] / size))
    if size * scale >= _LEAST_SHOWN or _ends(part)[1] <= scale:
        sheet, view = _in_one_view(part, tolerance, scale, 210 if alone else 152)
    else:
        sheet, view = _with_details(part, tolerance)
    if not alone:
        _end_view(sheet, part, view.axis, view.scale)
    if part.strips and part.strips.cut:
        _groove_table(sheet, part)
    notes = list(_notes(part, tolerance_note))
    sheet.fitted_paragraphs(notes, MARGIN + 4, _NOTES_TOP, TITLE_LEFT - MARGIN - 8, MARGIN + 2, 2.3)
    return sheet
