"""Hit tables."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._base.reading import ReadChannel
from recoillab._tables.clocks import on_one_clock
from recoillab._tables.numbers import looks_numeric
from recoillab._tables.summaries import without_summaries
from recoillab._tables.table import Column, Table
from recoillab._tables.units import ANGLE_RAD, LENGTH_MM, is_unit, unit_name

# Tuning values.
MAX_GROUPS = 200  # every pair of groups is compared, and more suggest a wrong group column
_MEAN_TOLERANCE = 0.02  # in standard deviations, by which a rounded mean may miss the true one
_MOST_LISTED = 12  # row numbers in a warning

_AXIS = (
    r"(point|hit|impact|poi|shot|pos|position|coord|offset) {0}|"
    r"{0} (pos|position|coord|coordinate|offset|value)"
)
_NOT_FOR_SCORE = re.compile(
    r"\b(sighters?|sighting|probe|off[ -]?target|off|hide|hidden|simulated)\b", re.IGNORECASE
)
ROLES = {
    "x": ("point x", "x", _AXIS.format("x"), r"x ?\d+", "horizontal|windage|azimuth|lateral|seite"),
    "y": ("point y", "y", _AXIS.format("y"), r"y ?\d+", "vertical|elevation|höhe"),
    "group": (
        "damper( name| type)?|absorber|dämpfer",
        "group( name| id| no)?|gruppe|groupe|grupo",
        "series|string|name|label|set",
    ),
    "burst": ("burst( no| id| number)?",),
    "shot": ("(shot|round|schuss)( no| nr| number| id)?", "no|nr|n|number|order"),
    "tags": ("tags?|type|status|kind|flags?|notes?|remarks?|comments?",),
    "aim_x": ("aim x",),
    "aim_y": ("aim y",),
}


@dataclass(frozen=True)
class Hits:
    """Millimetres from the aim point, x to the right and y up."""

    groups: dict[str, dict[str, Array]]
    """Points (n, 2) by group and then by burst; the burst's name is empty if the table has none."""
    in_firing_order: bool
    notes: tuple[Diagnostic, ...]
    read: tuple[ReadChannel, ...] = ()


def _unnamed_columns(table: Table) -> tuple[Column, Column, Column | None, Column | None]:
    """x, y, group and shot in a table with no header: the last two columns, after any labels."""
    if not 2 <= len(table.columns) <= 4:
        raise table.missing("x")
    *leading, x, y = table.columns
    group = shot = None
    for column in leading:
        cells = [cell for cell in table.text(column) if cell]
        counts = [int(cell) for cell in cells if re.fullmatch(r"\d{1,9}", cell, re.ASCII)]
        steps = set(np.diff(counts).tolist())
        if (
            shot is None
            and counts[:1] in ([0], [1])
            and len(counts) > len(cells) / 2
            and 0 not in steps
            and all(b in (a + 1, counts[0]) for a, b in zip(counts, counts[1:], strict=False))
        ):
            shot = column
        elif group is None and (
            not any(map(looks_numeric, cells)) or (len(counts) == len(cells) and steps <= {0, 1})
        ):
            group = column
        else:
            raise table.error(
                "hit-columns-unclear",
                "it has no header, and which columns are x and y is not clear. Add a header, or give "
                "{--column x=NUMBER} {--column y=NUMBER}",
            )
    table.notes.append(
        Diagnostic.warning(
            "last-columns-taken", "The table has no header; its last two columns are taken as x and y."
        )
    )
    return x, y, group, shot


def name_key(name: str) -> str:
    """The same for names that differ only in letter case, Unicode form, a full stop, or as 1 from 1.0."""
    key = unicodedata.normalize("NFKC", name).casefold().rstrip(". ")
    return re.sub(r"^(\d+)[.,]0+$", r"\1", key)


def _labels(table: Table, column: Column | None, default: str) -> list[str]:
    """Each row's label. A label above empty cells, as merged cells leave it, is filled down."""
    if column is None:
        return [default] * len(table.rows)
    cells = [" ".join(cell.split()) for cell in table.text(column)]
    written = [cell for cell in cells if cell]
    if not written:
        return [default] * len(cells)
    if len(written) < len(cells):
        if not cells[0] or len(set(written)) < len(written):
            raise table.error(
                "group-cell-empty",
                "the cell is empty. Say which group the hit belongs to",
                table.rows[cells.index("")][0],
                column,
            )
        table.notes.append(
            Diagnostic.warning(
                "names-filled-down",
                "Empty cells under {header!r} take the name above them.",
                header=column.header,
            )
        )
    spellings: dict[str, str] = {}
    labels: list[str] = []
    for cell in cells:
        labels.append(spellings.setdefault(name_key(cell), cell) if cell else labels[-1])
    if len(spellings) < len(set(written)):
        table.notes.append(
            Diagnostic.warning(
                "names-merged",
                "Names under {header!r} that differ only in letter case or form are taken as one.",
                header=column.header,
            )
        )
    return labels


def _without_unlabelled_mean(table: Table, x: Column, y: Column, labels: list[Column]) -> Table:
    """A last row that equals the mean, and is set apart by a blank row or lacks its label, is no hit."""
    if len(table.rows) < 4:
        return table
    points = np.column_stack([table.numbers(x), table.numbers(y)])
    number = table.rows[-1][0]
    apart = number - table.rows[-2][0] > table.rows[-2][0] - table.rows[-3][0]
    apart = apart or any(table.text(c)[-2] and not table.text(c)[-1] for c in labels)
    if apart and np.all(
        np.abs(points[-1] - points[:-1].mean(axis=0)) <= _MEAN_TOLERANCE * points[:-1].std(axis=0)
    ):
        table.notes.append(
            Diagnostic.warning(
                "mean-row-left-out",
                "Row {row} is the mean of the rows above it and is left out.",
                row=number,
            )
        )
        return table.keeping([True] * (len(points) - 1) + [False])
    return table


def _stated_unit(table: Table, x: Column, y: Column, unit: str | None) -> str | None:
    """The unit for a column whose header has none: the option, a column of units, the other axis, a title."""
    listed = next((c for c in table.columns if c.name in ("unit", "units")), None)
    found = {unit_name(cell) for cell in table.text(listed)} if listed else set()
    if len(found) > 1 or (found and unit and found != {unit_name(unit)}):
        raise table.error(
            "mixed-units",
            "the units differ between rows, or from {--unit}. Convert them to one",
            column=listed,
        )
    titled = re.search(
        r"(?:\bunits?\W+|\bin )(mm|cm|inch(?:es)?|in)\b|[(\[](mm|cm|inch(?:es)?|in)[)\]]",
        table.preamble,
        re.IGNORECASE,
    )
    if unit is None and not (x.unit and y.unit):
        unit = next(iter(found), None) or next((c.unit for c in (x, y) if c.unit and is_unit(c.unit)), None)
        if unit is None:
            unit = unit_name(titled[1] or titled[2]) if titled else "mm"
            table.notes.append(
                Diagnostic.warning(
                    "hit-unit-assumed",
                    "The columns state no unit; {unit} is taken"
                    + " from the title" * bool(titled)
                    + ". Give {--unit} if that is wrong.",
                    unit=unit,
                )
            )
    return unit


def _without_tagged(table: Table, shot: Column | None) -> Table:
    """Leave out sighters and hits tagged as off target.

    Outside a column of tags, a cell must consist of tags alone: "pulled off to the left" is only a remark.
    """
    tagged = np.zeros(len(table.rows), bool)
    for column in table.matching("tags"):
        tagged |= [
            bool(_NOT_FOR_SCORE.search(cell))
            and (column.name.startswith("tag") or not _NOT_FOR_SCORE.sub("", cell).strip(" ,;/|."))
            for cell in table.text(column)
        ]
    if shot:
        tagged |= [bool(re.fullmatch(r"S\d+", cell)) for cell in table.text(shot)]
    if tagged.all():
        raise table.error(
            "all-hits-tagged",
            "every hit is a sighter or is tagged as off target. Give {--keep-tagged} to use them",
        )
    if tagged.any():
        rows = [number for (number, _), out in zip(table.rows, tagged, strict=True) if out]
        table.notes.append(
            Diagnostic.warning(
                "tagged-hits-left-out",
                (
                    "{count} hits that are sighters or tagged as off target are left out (rows "
                    if len(rows) > 1
                    else "One hit is a sighter or is tagged as off target, so it is left out (row "
                )
                + "{rows:commas}"
                + ", ..." * (len(rows) > _MOST_LISTED)
                + "). Give {--keep-tagged} to use every hit.",
                count=len(rows),
                rows=rows[:_MOST_LISTED],
            )
        )
    return table.keeping((~tagged).tolist())


def _hit_columns(table: Table) -> tuple[Column, Column, Column | None, Column | None, Column | None]:
    """The columns of x, y, group, burst and shot."""
    x, y, group, burst, shot = (table.find(role) for role in ("x", "y", "group", "burst", "shot"))
    if not table.has_header and x is None and y is None:
        x, y, group, shot = _unnamed_columns(table)
    if x is None or y is None or x == y:
        raise table.missing("x" if x is None else "y")
    if group and group.name != "group" and burst is None:  # a damper column, with its groups as bursts
        burst = next((c for c in table.columns if c.name == "group"), None)
    return x, y, group, burst, shot


def _note_possible_group_column(table: Table, used: tuple[Column | None, ...]) -> None:
    """Warn if an unused column repeats a few values, as the names of groups do."""
    texts = [
        c
        for c in table.columns
        if c not in (*used, *table.matching("tags"))
        and c.name not in ("unit", "units")
        and len(set(cells := table.text(c))) * 2 <= len(cells)
        and len(set(cells)) > 1
        and all(cells)
    ]
    if texts:
        table.notes.append(
            Diagnostic.warning(
                "one-group-assumed",
                "All rows are taken as one group. If {header!r} tells groups apart, give "
                "{--column group=}{column_number}.",
                header=texts[0].header,
                column_number=texts[0].index + 1,
            )
        )


def _points_mm(table: Table, x: Column, y: Column, unit: str | None, distance_m: float | None) -> Array:
    """The hits (n, 2) relative to the aim point. An angle in radians is multiplied by the distance."""
    units = LENGTH_MM | {name: 1e3 * (distance_m or 0) * angle for name, angle in ANGLE_RAD.items()}
    if distance_m is None and {x.unit, y.unit, unit and unit_name(unit)} & set(ANGLE_RAD):
        raise table.error(
            "distance-needed",
            "the hits are angles, which need the distance to the target. Give {--distance-m}",
            column=x,
        )

    def millimetres(*columns: Column) -> Array:
        return np.column_stack([table.scaled(column, units, unit, "--unit") for column in columns])

    points, aim_x, aim_y = millimetres(x, y), table.find("aim_x"), table.find("aim_y")
    if aim_x and aim_y:
        points -= millimetres(aim_x, aim_y)
        if x.name == "point x":
            points[:, 1] *= -1
        turned = ", and y is turned to point up, as this is OnTarget's layout" * (x.name == "point x")
        table.notes.append(
            Diagnostic.warning("aim-point-subtracted", "The aim point is subtracted" + turned + ".")
        )
    return points


def _rows_by_group(
    table: Table, group: Column | None, burst: Column | None
) -> dict[str, dict[str, list[int]]]:
    members: dict[str, dict[str, list[int]]] = {}
    for row, (name, part) in enumerate(
        zip(_labels(table, group, "hits"), _labels(table, burst, ""), strict=True)
    ):
        members.setdefault(name, {}).setdefault(part, []).append(row)
    if len(members) > MAX_GROUPS:
        raise table.error(
            "too-many-groups",
            "it has {count} groups, over the limit of {max_groups}. Check the group column",
            column=group,
            count=len(members),
            max_groups=MAX_GROUPS,
        )
    return members


def _grouped(
    table: Table, points: Array, group: Column | None, burst: Column | None, shot: Column | None
) -> tuple[dict[str, dict[str, Array]], bool]:
    """The points by group and burst, and whether shot numbers put them in firing order."""
    order = table.numbers(shot) if shot else np.arange(len(points))
    members = _rows_by_group(table, group, burst)
    ordered = shot is not None and all(
        len(set(order[rows])) == len(rows) for parts in members.values() for rows in parts.values()
    )
    if shot and not ordered:
        table.notes.append(
            Diagnostic.warning(
                "shot-numbers-repeat",
                "Shot numbers repeat within a group. If it holds several bursts, add a burst column.",
            )
        )
    groups = {
        name: {
            part: points[sorted(rows, key=order.__getitem__) if ordered else rows] + 0.0
            for part, rows in parts.items()
        }
        for name, parts in members.items()
    }
    return groups, ordered


def read_hits(
    table: Table, unit: str | None = None, distance_m: float | None = None, keep_tagged: bool = False
) -> Hits:
    if table.channels:
        table = on_one_clock(table, [*filter(None, _hit_columns(table))])
    x, y, group, burst, shot = _hit_columns(table)
    roles = {"x": x, "y": y, "group": group, "burst": burst, "shot": shot}
    table.check_distinct(roles)
    if not keep_tagged:
        table = _without_tagged(table, shot)
    elif shot and any(re.fullmatch(r"S\d+", cell) for cell in table.text(shot)):
        shot = None  # sighters have a count of their own
    if group is None and burst is None:
        _note_possible_group_column(table, (x, y, shot))
    labels = [c for c in (group, burst, shot) if c]
    table = _without_unlabelled_mean(without_summaries(table, labels, (x, y)), x, y, labels)
    unit = _stated_unit(table, x, y, unit)

    points = _points_mm(table, x, y, unit, distance_m)
    groups, ordered = _grouped(table, points, group, burst, shot)
    units = {role: None if c.unit and is_unit(c.unit) else unit for role, c in (("x", x), ("y", y))}
    read = [table.reading(role, column, units.get(role)) for role, column in roles.items() if column]
    return Hits(groups, ordered, tuple(table.notes), tuple(read))
