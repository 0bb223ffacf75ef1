"""A shim stack as a blow-off valve: annular plates clamped at the inner radius and free at the rim.

The functions use Kirchhoff's plate theory, D laplacian^2(w) = q, which holds for deflections w well below the
thickness h. A `Valve` adds the stiffening of von Karman's equations, which is 16% at one thickness of lift in
a typical shim, and 136% at three. Units are SI, and friction between shims is neglected.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import combinations

import numpy as np

from design._physics.von_karman import LIFTS, stiffening
from design.numerics import MM, Array

STOCK_SHIMS = tuple(h * MM for h in (0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5))
MOST_SHIMS = 10
SEAT_WIDTH = 0.5 * MM
MODULUS, POISSON = 200e9, 0.3
ALLOWED_STRESS = 900e6
"""For hardened spring strip in repeated bending, typical."""
# Thicknesses: the furthest that the plate equations have been checked, and a shim may then wrinkle.
_MOST_LIFT = 3
_FURTHEST_LIFT = 1e3  # thicknesses: the curve need only go on rising, since every such valve fails its checks


def _terms(r: float) -> Array:
    """The plate's general solution at a radius, as a (4, 5) array.

    The rows are deflection, slope, radial moment and shear. The columns are the terms 1, ln r, r^2, r^2 ln r
    and r^4 / 64.
    """
    log = math.log(r)
    slope = np.array([0, 1 / r, 2 * r, r * (2 * log + 1), r**3 / 16])
    curvature = np.array([0, -1 / r**2, 2, 2 * log + 3, 3 * r**2 / 16])
    deflection = [1, log, r**2, r**2 * log, r**4 / 64]
    return np.array([deflection, slope, curvature + POISSON * slope / r, [0, 0, 0, 4 / r, r / 2]])


@lru_cache(maxsize=512)
def _plate(ratio: float) -> Array:
    """The weights of `_terms` that meet the edge conditions, for unit radius, pressure and rigidity."""
    edges = np.vstack([_terms(ratio)[:2], _terms(1.0)[2:]])
    return np.append(np.linalg.solve(edges[:, :4], -edges[:, 4]), 1)


@lru_cache(maxsize=512)
def deflection_coefficient(inner: float, outer: float, radius: float) -> float:
    """G_r in w = G_r q / h^3 at `radius`, in m4/Pa, with the rigidity D = E h^3 / (12 (1 - nu^2))."""
    return (
        float(_terms(radius / outer)[0] @ _plate(inner / outer)) * outer**4 * 12 * (1 - POISSON**2) / MODULUS
    )


def root_stress(pressure: float, inner: float, outer: float, thickness: float) -> float:
    """The radial bending stress at the clamp of a single plate: 6 M / h^2."""
    return 6 * float(_terms(inner / outer)[2] @ _plate(inner / outer)) * pressure * outer**2 / thickness**2


def equivalent_thickness(shims: Sequence[float]) -> float:
    """The thickness of one plate as stiff as a stack of equal diameters: h_eq = (sum h^3)^(1/3)."""
    return float(sum(h**3 for h in shims) ** (1 / 3))


def thickest_shim(equivalent: float, single_plate_stress: float, allowed: float = ALLOWED_STRESS) -> float:
    """A shim carries the single plate's stress times h / h_eq, so none may exceed h_eq allowed / stress."""
    return equivalent * allowed / single_plate_stress


@cache
def _stacks() -> tuple[list[float], list[tuple[float, ...]]]:
    """Every stack of one or two stock thicknesses, in order of equivalent thickness."""
    stacks = {
        (thick,) * many + (thin,) * (total - many)
        for thin, thick in combinations(STOCK_SHIMS, 2)
        for total in range(1, MOST_SHIMS + 1)
        for many in range(total + 1)
    }
    ordered = sorted(stacks, key=lambda stack: (equivalent_thickness(stack), stack))
    return [equivalent_thickness(stack) for stack in ordered], ordered


def choose_stack(equivalent: float, thickest: float = math.inf) -> tuple[float, ...] | None:
    """Stock shims that match `equivalent`: the least stressed within 1%, or else the closest within 10%."""
    sizes, stacks = _stacks()
    near = range(bisect_left(sizes, 0.9 * equivalent), bisect_left(sizes, 1.1 * equivalent))
    ranked = [
        (max(abs(sizes[i] / equivalent - 1), 0.01), stacks[i][0], len(stacks[i]), i)
        for i in near
        if stacks[i][0] <= thickest
    ]
    return stacks[min(ranked)[-1]] if ranked else None


@dataclass(frozen=True, kw_only=True)
class Valve:
    """Ports through the piston open into a recess under the shims, whose rim rests on a raised seat."""

    shims: tuple[float, ...]
    inner_radius: float
    outer_radius: float
    seat_height: float
    """The seat stands this far above the clamp, which preloads the stack."""
    port_diameter: float
    port_count: int

    @property
    def port_circle(self) -> float:
        """Pitch diameter: midway across the recess."""
        return self.outer_radius + self.inner_radius - SEAT_WIDTH

    @property
    def compliance(self) -> float:
        """The rim's deflection over the pressure, in m/Pa, for small deflections."""
        coefficient = deflection_coefficient(self.inner_radius, self.outer_radius, self.outer_radius)
        return coefficient / equivalent_thickness(self.shims) ** 3

    def _factor(self, row: int, deflection: float | Array, thickness: float) -> Array:
        """Von Karman's factor on the pressure (row 0) or on the stress (row 1) of one shim."""
        factors = stiffening(self.inner_radius / self.outer_radius, POISSON)[row]
        lift = np.asarray(deflection) / thickness
        beyond = np.maximum(lift / LIFTS[-1], 1) ** (2 - row)  # as a membrane
        return np.asarray(np.interp(lift**2, LIFTS**2, factors) * beyond)

    def pressure_for(self, deflection: float | Array) -> Array:
        """The pressure that deflects the rim by w from flat: q = w sum(h^3 f(w / h)) / G_r.

        f is von Karman's stiffening of each shim. It has been checked up to three thicknesses of lift.
        """
        cubes = sum(self.shims.count(h) * h**3 * self._factor(0, deflection, h) for h in set(self.shims))
        return np.asarray(deflection / self.compliance * cubes / equivalent_thickness(self.shims) ** 3)

    @cached_property
    def _bending(self) -> tuple[Array, Array]:
        deflection = max(self.shims) * np.geomspace(1e-4, _FURTHEST_LIFT, 160)
        return np.log(self.pressure_for(deflection)), np.log(deflection)

    def deflection(self, pressure: float | Array) -> Array:
        """The rim's deflection from flat, the inverse of `pressure_for`. It is at least the seat's height."""
        return np.maximum(np.exp(np.interp(np.log(pressure + 1e-9), *self._bending)), self.seat_height)

    @property
    def cracking_pressure(self) -> float:
        return float(self.pressure_for(self.seat_height))

    def stress(self, pressure: float) -> float:
        """The greatest stress in any shim, from bending and stretching together."""
        deflection, equivalent = float(self.deflection(pressure)), equivalent_thickness(self.shims)
        single = root_stress(deflection / self.compliance, self.inner_radius, self.outer_radius, equivalent)
        return max(single * h / equivalent * float(self._factor(1, deflection, h)) for h in set(self.shims))
