"""The tables of standard parts against bd_warehouse's, and the closures over every bore and rod."""

import csv
import math
from importlib import metadata
from itertools import combinations

import pytest
from pytest import approx

from design._geometry import standards as standard
from design._geometry.closures import SCREWS, closures
from design.numerics import MM


def library_table(name):
    """Only its data is read, which does not need the CAD kernel."""
    try:
        path = metadata.distribution("bd_warehouse").locate_file(f"bd_warehouse/data/{name}.csv")
    except metadata.PackageNotFoundError:
        pytest.skip("needs bd_warehouse")
    with open(path, encoding="utf-8") as file:
        rows = list(csv.reader(file))
    return {row[0]: dict(zip(map(str.strip, rows[0]), row, strict=False)) for row in rows[1:]}


def row_of(table, thread):
    return table[f"M{thread.size / MM:g}-{thread.pitch / MM:g}"]


def test_o_rings():
    table = library_table("o-ring_parameters")
    rings = [ring for cord in (1.78, 2.62, 3.53) for ring in standard._rings(cord)]
    assert len(rings) > 170
    for ring in rings:
        row = table[f"{ring.code:03d}"]
        assert (ring.inside / MM, ring.cord / MM) == approx(
            (float(row["iso3601:id"]), float(row["iso3601:w"])), abs=0.011
        )


def test_nuts():
    table = library_table("hex_nut_parameters")
    for size, nut in standard.NUTS.items():
        rows = [row for name, row in table.items() if name.startswith(f"M{size:g}-")]
        listed = [
            next(float(row[key]) for row in rows if row[key])
            for key in ("iso4032:s", "iso4032:m", "iso4035:m")
        ]
        assert [value / MM for value in nut] == approx(listed), size


def test_screws():
    caps, sets = library_table("socket_head_cap_parameters"), library_table("setscrew_parameters")
    for screw in standard.CAP_SCREWS:
        row = row_of(caps, screw.thread)
        listed = [float(row[f"iso4762:{key}"]) for key in ("dk", "k", "s")]
        assert [screw.head / MM, screw.thread.size / MM, screw.key / MM] == approx(listed)
    for screw in standard.SET_SCREWS:
        row = row_of(sets, screw.thread)
        assert [screw.length / MM, screw.key / MM] == approx(
            [float(row["iso4026:short"]), float(row["iso4026:s"])]
        )
    lengths = list(library_table("nominal_screw_lengths")["iso4762"].values())[2].split(",")
    for rod in range(4, 101):
        retainer = closures((3 * rod + 14) * MM, rod * MM).retainer
        row = row_of(caps, retainer.screw.thread)
        assert f"{retainer.screw_length / MM:g}" in lengths
        assert float(row["iso4762:short"]) <= round(retainer.screw_length / MM) <= float(row["iso4762:long"])


def test_no_closure_has_a_thread_that_is_known_not_to_exist():
    names = {thread.name for thread in standard.FINE_THREADS}
    assert not names & {"M35×0.75", "M79×1", "M23×0.75"}
    assert max(thread.size for thread in standard.FINE_THREADS if thread.pitch < 0.8 * MM) == approx(33 * MM)


@pytest.mark.parametrize("rod", [4, 5, 7, 11, 12, 16, 25, 40, 70])
def test_every_closure_clears_its_rings_and_keeps_its_holes_apart(rod):
    for halves in range(2 * (rod + 14), 2 * min(10 * rod, 300)):
        if (c := closures(bore := halves * MM / 2, rod * MM)).port_room < 0:
            continue  # a check refuses it
        for gland in (c.gland, c.separator_glands[1]):
            seat = max(gland.inner, gland.ring.inside)
            thickest = (gland.ring.cord + 0.08 * MM) * math.sqrt(gland.ring.inside / seat)
            assert bore < seat + 2 * thickest < c.lead_in.diameter <= c.thread.minor + 0.05 * MM
            assert seat + 2 * thickest < c.thread.minor
        assert (c.lead_in.diameter - bore) / 2 / c.lead_in.length <= math.tan(math.radians(20)) + 1e-9
        patterns = (
            (1, c.port.size, c.port_circle, 0),
            (*c.spanner, 90),
            (SCREWS, c.retainer.screw.thread.size, c.retainer.circle, 180),
        )
        holes = [
            (circle / 2 * 1j ** ((angle + 360 * i / count) / 90), size / 2)
            for count, size, circle, angle in patterns
            for i in range(count)
        ]
        assert min(abs(p - q) - r - s for (p, r), (q, s) in combinations(holes, 2)) > 0.45 * MM, bore
        assert all(
            c.seal.diameter / 2 + 0.45 * MM < abs(p) - r and abs(p) + r < bore / 2 for p, r in holes
        ), bore
        assert c.retainer.diameter <= c.thread.relief + 0.8 * MM
