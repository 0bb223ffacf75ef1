"""A finished design as a spec with every dimension fixed, and back again."""

from __future__ import annotations

from design.sizing import Design
from recoillab._base.files import Record
from recoillab._design.spec import Spec, stated


def mm(metres: float) -> float:
    return round(1e3 * metres, 6)


def as_built(spec: Spec, design: Design) -> Record:
    """A spec that evaluates exactly this absorber."""
    a, spring = design.absorber, design.absorber.spring
    lengths = {
        "rod_diameter": a.rod_diameter,
        "bore": a.bore,
        "wall": a.wall,
        "cover_thickness": a.cover_thickness,
        "piston_diameter": a.piston_diameter,
        "piston_length": a.piston_length,
        "stick_length": a.stick_length,
        "capillary_diameter": a.capillary_diameter,
        "wire_diameter": spring.wire,
        "spring_outer_diameter": spring.outer_diameter,
        "free_length": spring.free_length,
        "installed_length": spring.installed_length,
        "cell_extension": a.cell_extension,
        "gas_length": a._gas_space,
        "separator_gap": a.separator_gap,
    }
    if not design.requirements.older_file:  # this key is what tells a newer file from an older one
        lengths["front_stop_gap"] = a.front_stop_gap
    fixed: Record = {
        "capillary_count": a.capillary_count,
        "spring_material": spring.material.name,
        "active_coils": spring.active_coils,
        "strands": spring.strands,
        "peened": spring.peened,
        "gas_pressure_mpa": round(a.gas_pressure / 1e6, 6),
    }
    if valve := a.valve:
        lengths |= {
            "shim_inner_diameter": 2 * valve.inner_radius,
            "shim_outer_diameter": 2 * valve.outer_radius,
            "seat_height": valve.seat_height,
            "port_diameter": valve.port_diameter,
        }
        fixed |= {"shims_mm": [mm(h) for h in valve.shims], "port_count": valve.port_count}
    if grooves := a.grooves:
        lengths |= {"groove_width": grooves.width, "crown_length": grooves.crown_length}
        fixed |= {
            "groove_count": grooves.count,
            "groove_profile_mm": [list(map(mm, row)) for row in grooves.profile],
        }
    else:
        lengths["land_clearance"], fixed["vented_poppet"] = a.land_clearance, a.vented_poppet
    data = stated(spec) | {"fixed": {f"{name}_mm": mm(value) for name, value in lengths.items()} | fixed}
    if design.requirements.damping is None:  # optimised, or evaluated without targets
        data["target"] = {
            key: value
            for key, value in data["target"].items()
            if key in ("stroke_mm", "temperature_c", "landing_speed_m_s")
        }
    if not (spec.fluid.table or design.requirements.oil.rows):
        data["fluid"] = data.get("fluid", {}) | {
            "viscosity_cst": round(1e6 * design.requirements.oil.viscosity, 6)
        }
    return data
