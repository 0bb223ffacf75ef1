"""Metals, spring wires and oils, from the data file and from the user's own."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from design.numerics import MM
from design.oil import Oil

_STEEL_EXPANSION = 12e-6  # per kelvin; stands in for a metal that states none


@dataclass(frozen=True)
class Metal:
    name: str
    yield_strength: float
    modulus: float
    density: float
    specific_heat: float
    conductivity: float
    source: str
    expansion: float = _STEEL_EXPANSION
    designation: str = ""
    """The metal's full name and condition, as a drawing states them."""


@dataclass(frozen=True)
class Wire:
    name: str
    description: str
    least_diameter: float
    strength_rows: tuple[tuple[float, ...], ...]
    shear_rows: tuple[tuple[float, ...], ...]
    modulus: float
    density: float
    steel: bool
    source: str

    @property
    def greatest_diameter(self) -> float:
        return self.strength_rows[-1][0] * MM

    def tensile_strength(self, diameter: float) -> float:
        """Sut = A / d^m, with A in MPa and d in mm; returned in Pa. It is a fit, not a minimum."""
        _, a, m = _row(self.strength_rows, diameter)
        return float(1e6 * a / (diameter / MM) ** m)

    def shear_modulus(self, diameter: float) -> float:
        return 1e9 * _row(self.shear_rows, diameter)[1]


def _row(rows: tuple[tuple[float, ...], ...], diameter: float) -> tuple[float, ...]:
    for row in rows:
        if diameter / MM <= row[0] + 1e-9:
            return row
    return rows[-1]


@dataclass(frozen=True)
class Materials:
    metals: Mapping[str, Metal]
    wires: Mapping[str, Wire]
    oils: Mapping[str, Oil]


@cache
def _built_in() -> dict[str, Any]:
    return tomllib.loads((files("design") / "data" / "materials.toml").read_text("utf-8"))


def _oil(name: str, o: Mapping[str, Any]) -> Oil:
    oil = Oil(
        name,
        (o.get("viscosity_cst") or 0) * 1e-6,
        o.get("viscosity_slope_k") or 0,
        o["density_kg_m3"],
        o["specific_heat_j_kg_k"],
        o["expansion_per_k"],
        o["bulk_modulus_gpa"] * 1e9,
        o["flash_point_c"],
        o["source"],
        o.get("conductivity_w_m_k") or Oil.conductivity,
        grades=tuple((1e-6 * cst, density, heat) for cst, density, heat in o.get("grades") or ()),
    )
    return oil.with_table(o["table"]) if o.get("table") else oil


def load_materials(own: Mapping[str, Any] | None = None) -> Materials:
    """The built-in data, with `own` entries in the same layout added or replacing them."""
    metals, wires, oils = (
        _built_in()[kind] | (own or {}).get(kind, {}) for kind in ("metals", "wires", "oils")
    )
    return Materials(
        {
            name: Metal(
                name,
                m["yield_mpa"] * 1e6,
                m["modulus_gpa"] * 1e9,
                m["density_kg_m3"],
                m["specific_heat_j_kg_k"],
                m["conductivity_w_m_k"],
                m["source"],
                m.get("expansion_per_k") or _STEEL_EXPANSION,
                m.get("designation") or name,
            )
            for name, m in metals.items()
        },
        {
            name: Wire(
                name,
                w["description"],
                w["least_diameter_mm"] * MM,
                tuple(sorted(map(tuple, w["strength"]))),
                tuple(sorted(map(tuple, w["shear_modulus_gpa"]))),
                w["modulus_gpa"] * 1e9,
                w["density_kg_m3"],
                w["steel"],
                w["source"],
            )
            for name, w in wires.items()
        },
        {name: _oil(name, o) for name, o in oils.items()},
    )
