"""A drawing sheet as a DXF document.

Places are in millimetres on the paper; the main view is full size in the file.
"""

from __future__ import annotations

import io
import re
import textwrap
from collections.abc import Iterable, Sequence

import ezdxf
from ezdxf.enums import TextEntityAlignment
from shapely import Polygon, get_parts
from shapely.geometry.base import BaseGeometry

from recoillab._version import __version__

Point = tuple[float, float]
A3 = (420.0, 297.0)
MARGIN, TEXT = 10.0, 2.5
TITLE_LEFT, TITLE_TOP = 235.0, 61.5
FONT = "DejaVuSans.ttf"
_CHARACTER = 0.8  # the font's mean width over its capitals' height, with a little to spare
_LEADING = 1.7
_SCALES = (10, 5, 4, 2.5, 2, 1.5, 1, 1 / 1.5, 1 / 2, 1 / 2.5, 1 / 4, 1 / 5, 1 / 10, 1 / 20, 1 / 50)
_LINE_WEIGHTS = {
    "OUTLINE": 40,
    "FRAME": 50,
    "THIN": 18,
    "HATCH": 13,
    "CENTRE": 18,
    "DIMENSIONS": 18,
    "NOTES": 25,
}


def scale_within(most: float) -> float:
    return next((scale for scale in _SCALES if scale <= most), _SCALES[-1])


def scale_text(scale: float) -> str:
    return f"{scale:g}:1" if scale >= 1 else f"1:{1 / scale:g}"


def number(value: float) -> str:
    return f"{round(value, 3) + 0.0:g}"


def text_width(text: str, height: float = TEXT) -> float:
    return _CHARACTER * height * len(text)


def _literal(text: str) -> str:
    """DXF would read these as codes."""
    return re.sub(r"%(?=%)", "% ", re.sub(r"[\x00-\x1f^\\]", " ", text))


def _lines(paragraph: str, width: float, height: float) -> list[str]:
    return textwrap.wrap(paragraph, int((width - 3 * height) / text_width("n", height)))


class Sheet:
    def __init__(self, scale: float, size: Point = A3) -> None:
        self.scale, self.size, self._unit = scale, size, 1 / scale
        self.document = document = ezdxf.new("R2010", units=4)
        self._space = document.modelspace()
        document.styles.get("Standard").dxf.font = FONT
        document.linetypes.add("CENTER", [self._unit * length for length in (11, 7, -1.5, 1, -1.5)])
        for layer, weight in _LINE_WEIGHTS.items():
            document.layers.add(
                layer, lineweight=weight, linetype="CENTER" if layer == "CENTRE" else "Continuous"
            )
        style = {
            "dimtxt": TEXT,
            "dimasz": 2.2,
            "dimexe": 1.2,
            "dimexo": 0.8,
            "dimgap": 0.5,
            "dimscale": self._unit,
        }
        style |= {
            "dimtad": 1,
            "dimdec": 3,
            "dimzin": 8,
            "dimdsep": ord("."),
            "dimtih": 0,
            "dimtoh": 0,
            "dimtfill": 1,
        }
        document.dimstyles.new("ABSORBER", style)

    def _at(self, point: Sequence[float]) -> Point:
        return point[0] * self._unit, point[1] * self._unit

    def line(self, *points: Sequence[float], layer: str = "OUTLINE", closed: bool = False) -> None:
        self._space.add_lwpolyline(map(self._at, points), close=closed, dxfattribs={"layer": layer})

    def box(self, left: float, bottom: float, right: float, top: float, layer: str = "THIN") -> None:
        self.line((left, bottom), (right, bottom), (right, top), (left, top), layer=layer, closed=True)

    def circle(self, centre: Point, radius: float, layer: str = "OUTLINE") -> None:
        self._space.add_circle(self._at(centre), radius * self._unit, dxfattribs={"layer": layer})

    def text(self, text: str, place: Point, height: float = TEXT, centred: bool = False) -> None:
        """`place` is the left of its baseline, or its middle."""
        entity = self._space.add_text(
            _literal(text), height=height * self._unit, dxfattribs={"layer": "NOTES"}
        )
        entity.set_placement(
            self._at(place), align=TextEntityAlignment.MIDDLE_CENTER if centred else TextEntityAlignment.LEFT
        )

    def region(
        self, shape: BaseGeometry, hatch: float | None = None, pitch: float = 2.0, layer: str = "OUTLINE"
    ) -> None:
        """Outlined, and hatched at that angle; a pitch of 0 fills it."""
        for piece in get_parts(shape):
            if not isinstance(piece, Polygon) or piece.is_empty:
                continue
            rings = [list(ring.coords)[:-1] for ring in (piece.exterior, *piece.interiors)]
            if hatch is not None:
                fill = self._space.add_hatch(dxfattribs={"layer": "HATCH"})
                if pitch:
                    fill.set_pattern_fill("ANSI31", scale=pitch / 3.175 * self._unit, angle=hatch - 45)
                for points in rings:
                    fill.paths.add_polyline_path(map(self._at, points))
            for points in rings:
                self.line(*points, layer=layer, closed=True)

    def dimension(
        self,
        a: Point,
        b: Point,
        level: float,
        text: str,
        scale: float,
        *,
        upright: bool = False,
        outside: int = -1,
    ) -> None:
        """Dimension the distance from `a` to `b`. `<>` in `text` stands for the measurement.

        `level` is the height of the dimension line, or its abscissa if it is upright. Text that does not fit
        between the arrows stands beyond the lower end, or the higher if `outside` is 1.
        """
        low, high = sorted((a[upright], b[upright]))
        width, along = text_width(text.replace("<>", number((high - low) / scale))), (low + high) / 2
        if not upright and width + 6 > high - low:
            along += outside * ((high - low + width) / 2 + 4)
        place = (level - 0.85 * TEXT, along) if upright else (along, level + 0.85 * TEXT)
        drawn = self._space.add_linear_dim(
            self._at((level, 0) if upright else (0, level)),
            self._at(a),
            self._at(b),
            angle=90 * upright,
            text=text,
            dimstyle="ABSORBER",
            override={"dimlfac": self.scale / scale},
            dxfattribs={"layer": "DIMENSIONS"},
        )
        drawn.set_location(self._at(place), leader=False, relative=False)
        drawn.render()

    def paragraphs(
        self, items: Iterable[str], left: float, top: float, width: float, height: float = TEXT
    ) -> float:
        """Numbered. Returns the height at which they end."""
        for count, item in enumerate(items, 1):
            self.text(f"{count}.", (left, top - _LEADING * height), height)
            for line in _lines(item, width, height):
                top -= _LEADING * height
                self.text(line, (left + 3 * height, top), height)
        return top

    def fitted_paragraphs(
        self, items: Sequence[str], left: float, top: float, width: float, bottom: float, height: float = TEXT
    ) -> float:
        """`paragraphs`, in text small enough to end above `bottom`."""
        while _LEADING * height * sum(len(_lines(item, width, height)) for item in items) > top - bottom:
            height *= 0.97
        return self.paragraphs(items, left, top, width, height)

    def table(
        self,
        rows: Sequence[Sequence[object]],
        left: float,
        top: float,
        widths: Sequence[float],
        height: float = TEXT,
    ) -> float:
        """Returns the height at which it ends."""
        edges, start = [left + sum(widths[:i]) for i in range(len(widths) + 1)], top
        self.line((left, top), (edges[-1], top), layer="THIN")
        for row in rows:
            cells = wrapped(row, widths, height)
            for edge, lines in zip(edges, cells, strict=False):
                for i, line in enumerate(lines):
                    self.text(line, (edge + 1, top - (1.45 + 1.5 * i) * height), height)
            top -= row_height(cells, height)
            self.line((left, top), (edges[-1], top), layer="THIN")
        for edge in edges:
            self.line((edge, start), (edge, top), layer="THIN")
        return top

    def frame(
        self, title: str, project: str, material: str, facts: dict[str, str], issue: dict[str, str]
    ) -> None:
        """The border and the title block. `facts` and `issue` are a row of cells each."""
        right, width = self.size[0] - MARGIN, self.size[0] - MARGIN - TITLE_LEFT
        self.box(MARGIN, MARGIN, right, self.size[1] - MARGIN, "FRAME")
        self.box(TITLE_LEFT, MARGIN, right, TITLE_TOP, "FRAME")
        self.text(title, (TITLE_LEFT + 3, TITLE_TOP - 7.5), 5)
        self.text(project, (TITLE_LEFT + 3, TITLE_TOP - 12.5))
        for level in (15, 26, 35.5, 45):
            self.line((TITLE_LEFT, TITLE_TOP - level), (right, TITLE_TOP - level), layer="THIN")
        for i, line in enumerate(textwrap.wrap(material, int((width - 6) / text_width("n")), max_lines=2)):
            self.text(line, (TITLE_LEFT + 3, TITLE_TOP - 19.5 - 4.2 * i))
        for top, cells in ((TITLE_TOP - 26, facts), (TITLE_TOP - 35.5, issue)):
            shares = [max(len(name), len(value), 8) + 3 for name, value in cells.items()]
            for i, (name, value) in enumerate(cells.items()):
                left = TITLE_LEFT + width * sum(shares[:i]) / sum(shares)
                self.line((left, top), (left, top - 9.5), layer="THIN")
                self.text(name, (left + 3, top - 3), 1.8)
                self.text(value, (left + 3, top - 8), 3)
        self.text(
            (
                f"Millimetres, at 20 °C. RecoilLab {__version__}. From a model that is unvalidated until rig "
                "data agrees."
            ),
            (TITLE_LEFT + 3, MARGIN + 2.2),
            2,
        )

    def dxf(self) -> str:
        self.document.set_modelspace_vport(
            self.size[1] * self._unit, self._at((self.size[0] / 2, self.size[1] / 2))
        )
        stream = io.StringIO()
        self.document.write(stream)
        return stream.getvalue()


def wrapped(row: Sequence[object], widths: Sequence[float], height: float) -> list[list[str]]:
    return [
        textwrap.wrap(
            str(cell), max(int((width - 1) / text_width("n", height)), 4), max_lines=3, placeholder="…"
        )
        for cell, width in zip(row, widths, strict=True)
    ]


def row_height(cells: list[list[str]], height: float) -> float:
    return (0.45 + 1.5 * max(1, *map(len, cells))) * height
