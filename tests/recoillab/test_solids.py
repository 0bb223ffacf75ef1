"""The assembled solids of a range of feasible designs: nothing overlaps, everything that must move or flow
can.
"""

import math
from itertools import combinations

import pytest
from pytest import approx

from design.solver import solve
from recoillab._drawing.part_sheet import hole_depth
from tests.design.support import GROOVED, VALVED, random_duty, requirements
from tests.support import CONTRACT_SPEC, spec_with

cad = pytest.importorskip("build123d", reason='needs the extra "cad"')
from recoillab._drawing.solids import solid  # noqa: E402

SPECS = {
    "contract": CONTRACT_SPEC,
    "vented": spec_with(CONTRACT_SPEC, fixed={"vented_poppet": True}),
    "valve": VALVED,
    "grooves": spec_with(GROOVED, ends={"rod": "clevis", "body": "eye"}),
    **{f"seed {seed}": random_duty(seed) for seed in (3, 4)},
    "large": spec_with(random_duty(5), fixed={"bore_mm": 80}, envelope={"outer_diameter_mm": 120}),
}
SEALS = ("rubber",)


@pytest.fixture(scope="module", params=SPECS)
def built(request):
    design = solve(requirements(SPECS[request.param]))
    assert design.feasible
    a = design.absorber
    return a, [(part, solid(part, i, envelope=True)) for part in a._parts for i in range(part.quantity)]


def cylinder(diameter, start, end, height=0.0):
    return cad.Solid.make_cylinder(
        500 * diameter, 1e3 * (end - start), cad.Plane((1e3 * start, 0, 1e3 * height), z_dir=(1, 0, 0))
    )


def common(a, b):
    one, two = a.bounding_box(optimal=False), b.bounding_box(optimal=False)
    if min(one.max.X, two.max.X) - max(one.min.X, two.min.X) < 1e-4:
        return 0.0
    found = a.intersect(b)
    return sum(piece.volume for piece in found.solids()) if found else 0.0


def pushed_in(a, bodies, travel):
    """The rod displaces oil, which moves the separator."""
    shifts = {"": 0, "rod": -travel, "separator": travel * math.pi * a.rod_diameter**2 / 4 / a.cell_area}
    for part, body in bodies:
        if part.coil:
            yield part, body & cylinder(a.bore, part.coil.start, part.coil.end - travel)
        else:
            yield part, body.translate((1e3 * shifts[part.moves], 0, 0))


def engaged(one, other):
    """The most that their threads can share, in mm3."""
    return sum(
        1e9
        * math.pi
        / 4
        * (t.thread.size**2 - t.thread.minor**2)
        * max(min(t.end, u.end) - max(t.start, u.start), 0)
        for t in one.threads
        for u in other.threads
        if t.thread == u.thread and t.inner != u.inner and one.moves == other.moves
    )


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_no_two_parts_overlap(built, share):
    a, bodies = built
    placed = [
        (part, body) for part, body in pushed_in(a, bodies, share * a.stroke) if part.material not in SEALS
    ]
    assert all(body.is_valid for _, body in placed)
    clashes = [
        (one.name, other.name, round(volume, 3))
        for (one, first), (other, second) in combinations(placed, 2)
        if not (share and one.moves == other.moves)
        and (volume := common(first, second)) > 1.001 * engaged(one, other) + 1e-3
    ]
    assert clashes == []
    assert a.spring.installed_length - a.stroke > a.spring.solid_length


def test_the_poppet_lifts_with_the_spring_in_place_and_no_further(built):
    a, bodies = built
    poppets = [body for part, body in bodies if part.name == "Poppet"]
    assert len(poppets) == bool(a.capillary_count)
    for poppet in poppets:
        others = [body for _, body in bodies if body is not poppet]
        lifted, beyond = (poppet.translate((-1e3 * share * a._seat.lift, 0, 0)) for share in (1, 1.1))
        assert (
            max(common(lifted, body) for body in others) < 1e-3 < max(common(beyond, body) for body in others)
        )
        assert a._seat.lift >= a.capillary_diameter / 2  # the curtain is then twice the hole


def fluid(a, placed, start, end):
    """The separate pieces of what no part fills, inside the tube."""
    room = cylinder(a.bore + (2 * a.grooves.depth if a.grooves else 0), start, end)
    return room.cut(*(body for _, body in placed)).solids()


def holding(pieces, x, radius, degrees=0):
    turn = math.radians(degrees)
    point = (1e3 * x, -1e3 * radius * math.sin(turn), 1e3 * radius * math.cos(turn))
    return next(i for i, piece in enumerate(pieces) if piece.is_inside(point))


def test_every_flow_path_is_open_on_its_own(built):
    """With the gap filled in, the oil on the two sides is one body only through the path that is opened."""
    a, bodies = built
    at, half = a._stations, a.stroke / 2
    placed = [(part, body) for part, body in pushed_in(a, bodies, half) if part.material != "rubber"]
    crown = a.grooves.crown_length if a.grooves else a.stick_length
    plug = cylinder(a.bore, at.top - half - crown / 4, at.top - half) - cylinder(
        0.999 * a.piston_diameter, 0, 1
    )
    grooves = cylinder(a.outer_diameter, at.top - half - crown, at.top - half) - cylinder(
        0.9999 * a.bore, 0, 1
    )

    def joined(stopped, lift=0.0, without=""):
        moved = [
            (p, b.translate((-1e3 * lift, 0, 0)) if p.name == "Poppet" else b)
            for p, b in placed
            if p.name != without
        ]
        pieces = fluid(
            a,
            moved + [(None, body) for body in stopped],
            at.spring + (at.tip - at.spring - half) * 0.9,
            at.separator,
        )
        below = holding(pieces, at.tip - half - 1e-5, 0)
        return below == holding(pieces, at.separator - 1e-4, (a.bore + a._closures.boss) / 4, 45)

    assert joined([grooves])  # the gap
    assert not joined([plug, grooves])
    if a.capillary_count:
        assert joined([plug, grooves], lift=a._seat.lift)
    if a.valve:
        assert joined([plug, grooves], without="Shim")
    if a.grooves:
        assert joined([plug])


def test_free_volume_and_masses_match_the_model(built):
    a, bodies = built
    at = a._stations
    others = [(part, body) for part, body in bodies if not (part.coil or part.material == "shim")]
    # These lie wholly in the oil, and their touching faces are too much for a boolean cut.
    bathed = sum(solid(p).volume * p.quantity for p in a._parts if p.coil or p.material == "shim")
    oil = sum(
        piece.volume
        for piece in fluid(a, others, at.spring, at.head)
        if 1e3 * at.separator - 0.01 > piece.bounding_box().min.X
    )
    gas = sum(
        piece.volume
        for piece in fluid(a, others, at.gas, at.head)
        if 499 * a.bore < piece.bounding_box().max.Z
    )
    assert oil - bathed == approx(1e9 * a.oil_volume, rel=0.03)
    assert gas == approx(1e9 * a.gas_volume, rel=0.03)
    for part, body in others:
        if not part.bought:
            assert body.volume == approx(1e9 * part.volume, rel=0.03), part.name


def test_the_pressure_boundary_is_closed_but_for_its_two_ports(built):
    """A hole that is drilled through where it should be blind would join the inside to the air."""
    a, bodies = built
    at, c, room = a._stations, a._closures, cylinder(1.3 * a.outer_diameter, -0.001, a._stations.end + 0.001)
    walls = [(p, b) for p, b in bodies if p.id in ("tube", "end-cover", "head", "rod", "rod-seal")]
    plugs = [
        (None, cylinder(c.port.size, x - 0.001, x + 0.001, c.port_circle / 2))
        for x in (0.001, at.outer - 0.001)
    ]

    def is_closed(stopped):
        pieces = room.cut(*(body for _, body in walls + stopped)).solids()
        inside = holding(pieces, at.spring + 0.001, 0)
        return inside != holding(pieces, at.spring + 0.001, 0.6 * a.outer_diameter)

    assert is_closed(plugs)
    assert not is_closed(plugs[:1])
    assert not is_closed(plugs[1:])


def test_a_hole_is_called_through_only_where_a_probe_passes(built):
    for part, body in built[1]:
        for holes in part.holes:
            turn = math.radians(holes.angle)
            y, z = -500 * holes.circle * math.sin(turn), 500 * holes.circle * math.cos(turn)
            ends = [body.is_inside((1e3 * x, y, z)) for x in (holes.start - 1e-5, holes.end + 1e-5)]
            # Just inside the wall, a step to a smaller hole is metal too.
            z += (
                0.45
                * 1e3
                * holes.diameter
                * any(
                    h.circle == holes.circle and h.diameter < holes.diameter
                    for h in part.holes
                    if h.angle == holes.angle
                )
            )
            ends += [body.is_inside((1e3 * x, y, z)) for x in (holes.start - 1e-5, holes.end + 1e-5)]
            assert (hole_depth(part, holes) == "through") == (not any(ends)), (part.name, holes)
