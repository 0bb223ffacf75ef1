"""The bill of materials, and the figures of the assembly."""

from __future__ import annotations

import math

from design._constraints.assembly import pressure_rating
from design._constraints.joints import Joint, joints
from design._constraints.storage import seal_compound, storage_pressure
from design._geometry import layout
from design._geometry.body_parts import plugs
from design._geometry.profiles import Part
from design._geometry.standards import fitting
from design.absorber import ATMOSPHERE, Absorber
from design.materials import Metal
from design.numerics import circle_area, significant
from design.sizing import Design
from design.spring import END_COILS
from recoillab._design.result import Assembly, Item, JointFigures, PoppetFigures
from recoillab._design.stored import mm

_DENSITIES = {"steel": 7850, "shim": 7850, "rubber": 1400, "plastic": 3000}
_PROOF_FACTOR = 1.5  # usual for hydraulic cylinders
_NAMES = {
    "steel": "steel, zinc-plated",
    "shim": "C100S, hardened",
    "plastic": "PTFE",
}


def metal_of(part: Part, design: Design) -> Metal | None:
    r = design.requirements
    return {"rod": r.rod_metal, "piston": r.piston_metal, "cylinder": r.cylinder_metal}.get(part.material)


def _material(part: Part, design: Design) -> tuple[str, float]:
    """Its short name and its density."""
    spring = design.absorber.spring
    if metal := metal_of(part, design):
        return metal.name, metal.density
    if part.coil:
        return (
            f"{spring.material.name} {spring.material.description}" + ", shot-peened" * spring.peened,
            spring.material.density,
        )
    rubber = seal_compound(design.requirements, design.service.hottest).name
    return _NAMES.get(part.material, rubber), _DENSITIES[part.material]


def _size(part: Part, a: Absorber) -> str:
    if part.coil:
        s = a.spring
        return f"{s.strands} strands of " * (s.strands > 1) + (
            f"{mm(s.wire):g} wire; outside {mm(s.outer_diameter):g}; {s.active_coils:g} active of "
            f"{s.active_coils + END_COILS:g} coils; free length {mm(s.free_length):g}; "
            f"{s.rate / 1e3:.4g} N/mm"
        )
    left, right = part.extent
    return part.bought or f"diameter {round(mm(part.diameter), 3):g}, length {round(mm(right - left), 2):g}"


def item_ids(a: Absorber) -> list[str]:
    """The identifier of each row of `bill`."""
    return [*(part.id for part in a._parts), *(plug.id for plug in plugs(a)), "oil", "gas"]


def bill(design: Design) -> list[Item]:
    """The absorber's parts in their order, and then what is not drawn."""
    a, r = design.absorber, design.requirements
    rows: list[tuple[str, int, str, str, bool, float | None]] = []
    for part in a._parts:
        material, density = _material(part, design)
        rows.append(
            (part.name, part.quantity, material, _size(part, a), not part.bought, 1e3 * density * part.volume)
        )
    rows += [(plug.name, 1, "steel", plug.designation, False, None) for plug in plugs(a)]
    oil = f"{r.oil.name}, {1e6 * r.oil.viscosity:.4g} cSt at 25 C"
    charge = (
        f"{1e6 * a.gas_volume:.3g} cm3 at {a.gas_pressure / 1e5 - 1.01325:.3g} bar gauge, rod out, at "
        f"{r.rated_temperature:g} C"
    )
    rows += [
        (
            "Oil",
            1,
            oil,
            f"{1e6 * a.oil_volume:.1f} cm3, free of air",
            False,
            1e3 * r.oil.density * a.oil_volume,
        ),
        ("Gas", 1, "dry nitrogen", charge, False, None),
    ]
    verified = [*(part.verified for part in a._parts), *(plug.verified for plug in plugs(a))]
    unverified = [item for item, known in enumerate(verified, 1) if not known]
    return [
        {
            "item": item,
            "name": name,
            "quantity": quantity,
            "material": material,
            "size": size + " (unverified)" * (item in unverified),
            "made": made,
            "mass_g": mass,
            "verified": item not in unverified,
        }
        for item, (name, quantity, material, size, made, mass) in enumerate(rows, 1)
    ]


def poppet_figures(a: Absorber) -> PoppetFigures | None:
    if not a.capillary_count:
        return None
    return {
        "vented": not a.rim_length,
        "lift_mm": mm(a._seat.lift),
        "flow_area_mm2": 1e6 * a.capillary_count * math.pi * a.capillary_diameter * a._seat.lift,
        "capillary_area_mm2": 1e6 * a.capillary_count * circle_area(a.capillary_diameter),
    }


def _joint_figures(joint: Joint) -> JointFigures:
    return {
        "id": joint.id,
        "name": joint.name,
        "thread": joint.thread.name,
        "torque_n_m": joint.torque,
        "clamp_force_n": list(joint.clamp_force),
        "weakest": joint.weakest,
        "yield_factor": joint.factor,
    }


def proof_pressure(design: Design, working: float) -> float:
    """The gauge pressure in Pa of a proof test, for an absolute working pressure or else that of storage.

    It is 1.5 times the greater of them, but leaves a tenth of the safety factor unused.
    """
    a, r = design.absorber, design.requirements
    stored = min(storage_pressure(a, r) - ATMOSPHERE, pressure_rating(a, r))
    factor = max(min(_PROOF_FACTOR, 0.9 * r.safety_factor), 1)
    return significant(factor * max(working - ATMOSPHERE, stored), 2)


def assembly_figures(design: Design, items: list[Item]) -> Assembly:
    a, r = design.absorber, design.requirements
    withdrawn = circle_area(a.rod_diameter) * a.front_stop_gap  # the separator is set at the internal stop
    ends = [fitting(kind, a.rod_diameter) for kind in (a.rod_end, a.body_end)]
    return {
        "rod_end": f"{ends[0].kind}, {ends[0].thread.name}",
        "body_end": f"{ends[1].kind}, {ends[1].thread.name}",
        "mounting_length_mm": mm(a.length + sum(end.added for end in ends)),
        "closure_thread": a._closures.thread.name,
        "seat_flow_area_mm2": 1e6 * layout.seat_flow_area(a),
        "separator_depth_mm": round(mm(a._stations.end - a._stations.gas + withdrawn / a.cell_area), 2),
        "mass_kg": sum((item["mass_g"] or 0) * item["quantity"] for item in items) / 1e3,
        "front_stop_gap_mm": mm(a.front_stop_gap) if r.mount or a.front_stop_gap else None,
        "free_length_mm": mm(a.length + a.front_stop_gap),
        "joints": [_joint_figures(joint) for joint in joints(a, r, design.service)],
        "proof_pressure_mpa": proof_pressure(design, design.service.pressure) / 1e6,
    }
