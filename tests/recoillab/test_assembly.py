"""The stated order of assembly, the torques and the notes, against the parts' shapes."""

import math
import re

import pytest
from pytest import approx
from shapely import MultiPoint, Polygon, box, get_parts, make_valid, union_all

from recoillab import design_absorber
from recoillab._design.solution import work_out
from recoillab._design.spec import Spec
from recoillab._drawing.procedures import Move, Procedures
from tests.design.support import GROOVED, VALVED, random_duty
from tests.design.test_band import LONG_STROKE
from tests.support import CONTRACT_SPEC, spec_with

SPECS = {"contract": CONTRACT_SPEC, "valve": VALVED, "grooves": GROOVED, "guided": random_duty(4)}
YIELD_MPA = {"rod": 1000, "cylinder": 1000, "piston": 360, "shim": 1000, "steel": 640}


@pytest.fixture(scope="module", params=SPECS)
def designed(request):
    appraisal, d = work_out(Spec(**SPECS[request.param]), "spec")
    assert d["feasible"]
    return appraisal.design, d


def half_section(part, outline):
    """In mm. An external thread counts at its minor diameter, since it screws through its mate."""
    shape = make_valid(Polygon([(1e3 * x, 500 * d) for x, d in outline]))
    for t in part.threads:
        if not t.inner:
            shape = shape.difference(box(1e3 * t.start, 500 * t.thread.minor, 1e3 * t.end, 1e4))
    if (lands := part.strips) and not lands.cut:
        shape = shape.union(Polygon([(1e3 * x, 500 * d) for x, d in lands.outline]))
    return shape


def shapes_of(a, ids):
    return union_all([half_section(p, outline) for p in a._parts if p.id in ids for outline in p.outlines])


def blocked(a, move):
    """The area that the moving parts sweep through the others, in mm2."""
    edges = [
        list(piece.exterior.coords)
        for piece in get_parts(shapes_of(a, move.parts).buffer(-0.002, join_style="mitre"))
    ]
    swept = union_all(
        [
            MultiPoint([*pair, *((x + move.side * 5e3, r) for x, r in pair)]).convex_hull
            for corners in edges
            for pair in zip(corners, corners[1:], strict=False)
        ]
    )
    return swept.intersection(shapes_of(a, move.past)).area


def test_each_part_can_pass_to_its_place_in_the_stated_order(designed):
    design, d = designed
    a, moves = design.absorber, [move for step in Procedures(design, d).assembly() for move in step.moves]
    assert [move for move in moves if blocked(a, move) > 1e-4] == []
    on_the_axis = {p.id for p in a._parts if p.material != "rubber" and not p.screws and "-end-" not in p.id}
    assert {id for move in moves for id in move.parts} >= on_the_axis - {"tube"}
    assert blocked(a, Move(("rod-seal",), 1, ("head", "seal-retainer"))) > 1
    assert blocked(a, Move(("rod-seal",), -1, ("head",))) > 1


def test_no_o_ring_meets_the_tube_before_its_lead_in(designed):
    design, d = designed
    tube = next(part for part in design.absorber._parts if part.id == "tube").outlines[0]
    (mouth, lead_in), *_ = (
        (p, q) for p, q in zip(tube[::-1], tube[-2::-1], strict=False) if p[0] != q[0] and p[1] != q[1]
    )
    narrowest = 1e3 * min(diameter for x, diameter in tube if x <= mouth[0])
    for part in design.absorber._parts:
        if part.id in ("closure-seal", "separator-seal-outer"):
            inside, cord = map(float, re.search(r", ([\d.]+) × ([\d.]+)", part.bought).groups())
            seat = 1e3 * min(diameter for _, diameter in part.outlines[0])
            assert d["cylinder"]["bore_mm"] < max(seat, inside) + 2 * cord < narrowest
            assert min(x for x, _ in part.outlines[0]) > lead_in[0]


def test_no_clamped_face_yields_at_its_torque(designed):
    """Each face is found where two parts' sections touch. The least nut factor gives the greatest force."""
    design, d = designed
    a, torques = design.absorber, {j["id"]: j for j in d["assembly"]["joints"]}
    parts = {part.id: part for part in a._parts}
    stack = ["piston-nut", "spring-seat", "piston", "shim", "clamp-and-stop-collar", "thrust-washer", "rod"]
    stack = [id for id in stack if id in parts]
    pairs = [("piston-nut", pair) for pair in zip(stack, stack[1:], strict=False)]
    pairs += [("closure", ("tube", closure)) for closure in ("end-cover", "head")]
    for joint, (one, other) in pairs:
        faces = [
            [
                (round(1e6 * p[0]), *sorted((1e3 * p[1], 1e3 * q[1])))
                for outline in parts[id].outlines
                for p, q in zip(outline, (*outline[1:], outline[0]), strict=True)
                if abs(p[0] - q[0]) < 1e-9
            ]
            for id in (one, other)
        ]
        area = sum(
            math.pi / 4 * max(min(f[2], g[2]) ** 2 - max(f[1], g[1]) ** 2, 0)
            for f in faces[0]
            for g in faces[1]
            if f[0] == g[0]
        )
        force = (
            1e3
            * torques[joint]["torque_n_m"]
            / (0.12 * float(re.match(r"M([\d.]+)", torques[joint]["thread"])[1]))
        )
        assert torques[joint]["clamp_force_n"][1] == approx(force)
        if joint == "piston-nut" and one not in stack[:2]:
            force += 0.7 * d["rod"]["design_force_n"]  # in service
        assert 0 < force / area < min(YIELD_MPA[parts[id].material] for id in (one, other)) / 1.1, (
            one,
            other,
        )


def test_a_closure_too_weak_for_its_torque_is_refused():
    weak = spec_with(CONTRACT_SPEC, parts={"cylinder": "304"}, fixed={"bore_mm": 22, "gas_pressure_mpa": 8})
    assert [c["passed"] for c in design_absorber(weak)["checks"] if c["id"] == "joints-at-torque"] == [False]


def test_a_spring_that_would_buckle_is_guided():
    long, short = design_absorber(LONG_STROKE), design_absorber(random_duty(3))
    for d, guided in ((long, True), (short, False)):
        spring = d["spring"]
        slender = spring["free_length_mm"] / (spring["outer_diameter_mm"] - spring["wire_diameter_mm"])
        assert (slender > 5.26) == guided == ("Spring guide" in [part["name"] for part in d["parts"]])
        assert [c["passed"] for c in d["checks"] if c["id"] == "spring-buckling"] == [True]


def test_the_limit_on_lift_is_taken_on_the_thinnest_shim():
    def lift(shims):
        d = design_absorber(spec_with(VALVED, fixed={"shims_mm": shims, "front_stop_gap_mm": 2}))
        return next(c for c in d["checks"] if c["id"] == "shim-deflection")

    even, mixed = lift([0.2] * 9), lift([0.2] * 9 + [0.1])
    assert mixed["value"] == approx(2 * even["value"], rel=0.03)
    assert (even["passed"], mixed["passed"]) == (True, False)
