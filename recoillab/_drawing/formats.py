"""A drawing as SVG and as DXF."""

from __future__ import annotations

import io
from html import escape

from recoillab._drawing.section import Dimension, Drawing, Point

_FILLS = {
    "body": "url(#a)",
    "cap": "url(#b)",
    "piston": "#e8c98f",
    "rod": "#d5d9de",
    "gas": "#cfe6f5",
    "shim": "#333",
    "hole": "#fff",
    "spring": "#8a929b",
    "thin": "none",
}
_HATCH_ANGLES = {"body": 0, "cap": 90, "piston": 0}


def _line(a: Point, b: Point, extra: str = "") -> str:
    return f'<path d="M{a[0]:.3f} {-a[1]:.3f}L{b[0]:.3f} {-b[1]:.3f}" {extra}/>'


def _corners(points: list[Point]) -> str:
    return " ".join(f"{x:.3f},{-y:.3f}" for x, y in points)


def _dimension(dimension: Dimension, h: float) -> str:
    a, b, at = dimension.a, dimension.b, dimension.at
    p, q = ((at, a[1]), (at, b[1])) if dimension.vertical else ((a[0], at), (b[0], at))
    x, y = (p[0] + q[0]) / 2, -(p[1] + q[1]) / 2
    ticks = [_line((u - h / 4, v - h / 4), (u + h / 4, v + h / 4)) for u, v in (p, q)]
    turn = f' transform="rotate(-90 {x:.3f} {y:.3f})"' * dimension.vertical
    text = (
        f'<text x="{x:.3f}" y="{y - 0.4 * h:.3f}" text-anchor="middle"{turn}>{escape(dimension.text)}</text>'
    )
    return "".join([_line(a, p), _line(b, q), _line(p, q), *ticks, text])


def to_svg(d: Drawing) -> str:
    left, bottom, right, top = d.bounds
    h, width, height = d.text_height, right - left, top - bottom
    hatch = "".join(
        (
            f'<pattern id="{name}" width="{h / 2}" height="{h}" patternUnits="userSpaceOnUse" '
            f'patternTransform="rotate({angle})"><path d="M0 0V{h}" stroke="#444" '
            f'stroke-width="{h / 7:.3f}"/></pattern>'
        )
        for name, angle in (("a", 45), ("b", -45))
    )
    styles = {
        "thin": f'stroke-width="{h / 28:.3f}"',
        "centre": f'stroke-width="{h / 28:.3f}" stroke-dasharray="{3 * h} {h / 2} {h / 2} {h / 2}"',
        "land": f'stroke-width="{h / 2}"',
    }
    shapes = [f'<polygon points="{_corners(points)}" fill="{_FILLS[kind]}"/>' for kind, points in d.outlines]
    shapes += [_line(a, b, styles[kind]) for kind, a, b in d.lines]
    shapes += [
        f'<circle cx="{x:.3f}" cy="{-y:.3f}" r="{r:.3f}" fill="{_FILLS[kind]}" {styles.get(kind, "")}/>'
        for kind, (x, y), r in d.circles
    ]
    notes = [f'<text x="{x:.3f}" y="{-y:.3f}">{escape(text)}</text>' for (x, y), text in d.notes]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.1f}mm" height="{height:.1f}mm" '
        f'viewBox="{left:.2f} {-top:.2f} {width:.2f} {height:.2f}">'
        f"<title>Section of the absorber</title><defs>{hatch}</defs><style>"
        f"text{{font:{1.15 * h:.2f}px sans-serif;fill:#1c232b;stroke:none}}</style>"
        f'<rect x="{left:.2f}" y="{-top:.2f}" width="{width:.2f}" height="{height:.2f}" fill="#fff"/>'
        f'<g stroke="#1c232b" stroke-width="{h / 14:.3f}">{"".join(shapes)}</g>'
        '<g stroke="#1c232b" '
        f'stroke-width="{h / 28:.3f}">{"".join(_dimension(x, h) for x in d.dimensions)}</g>'
        f"{''.join(notes)}</svg>\n"
    )


def _solid_pieces(outline: list[Point], holes: list[list[Point]]) -> list[list[Point]]:
    """A rectangle cut into the strips between the drillings that run right through it."""
    (left, low), _, (right, high), _, *more = outline
    cuts = sorted(
        y
        for (x0, y0), _, (x1, y1), _ in holes
        if x0 <= left and right <= x1 and low < y0 and y1 < high
        for y in (y0, y1)
    )
    if more or not cuts:
        return [outline]
    edges = [low, *cuts, high]
    return [
        [(left, a), (right, a), (right, b), (left, b)] for a, b in zip(edges[::2], edges[1::2], strict=True)
    ]


def to_dxf(d: Drawing) -> str:
    """Full size in millimetres, with live dimension entities."""
    from ezdxf.filemanagement import new

    document, h = new("R2010", setup=["linetypes"], units=4), d.text_height
    space = document.modelspace()
    for layer in ("OUTLINE", "HATCH", "THIN", "DIMENSIONS", "NOTES"):
        document.layers.add(layer)
    document.layers.add("CENTRE", linetype="CENTER")
    style = document.dimstyles.new(
        "ABSORBER",
        {
            "dimtxt": h,
            "dimtsz": h / 3,
            "dimexe": h / 3,
            "dimexo": h / 4,
            "dimgap": h / 4,
            "dimtad": 1,
            "dimdec": 3,
            "dimzin": 8,
            "dimdsep": ord("."),
        },
    )
    holes = [points for kind, points in d.outlines if kind == "hole"]
    for kind, points in d.outlines:
        space.add_lwpolyline(points, close=True, dxfattribs={"layer": "OUTLINE"})
        for piece in _solid_pieces(points, holes) if kind in _HATCH_ANGLES else ():
            hatch = space.add_hatch(dxfattribs={"layer": "HATCH"})
            hatch.set_pattern_fill("ANSI31", scale=h / 7, angle=_HATCH_ANGLES[kind])
            hatch.paths.add_polyline_path(piece)
    for kind, centre, radius in d.circles:
        space.add_circle(centre, radius, dxfattribs={"layer": "THIN" if kind == "thin" else "OUTLINE"})
    for kind, a, b in d.lines:
        space.add_line(a, b, dxfattribs={"layer": {"centre": "CENTRE", "thin": "THIN"}.get(kind, "OUTLINE")})
    for x in d.dimensions:
        base = (x.at, 0) if x.vertical else (0, x.at)
        space.add_linear_dim(
            base,
            x.a,
            x.b,
            angle=90 * x.vertical,
            text=f"{x.prefix}<>{x.suffix}",
            dimstyle=style.dxf.name,
            dxfattribs={"layer": "DIMENSIONS"},
        ).render()
    for place, text in d.notes:
        space.add_text(text, height=0.85 * h, dxfattribs={"layer": "NOTES", "insert": place})
    stream = io.StringIO()
    document.write(stream)
    return stream.getvalue()
