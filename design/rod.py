"""The piston rod: proportions, column strength, bending under side load, and its thread.

Lengths are in m, forces in N, and stresses and moduli in Pa. The rod is solid and round, so its area is A =
pi d^2 / 4, its second moment is I = pi d^4 / 64, and its radius of gyration is r = d / 4.
"""

from __future__ import annotations

import math

from design.numerics import MM, bisect, circle_area, up

# ISO coarse threads: the pitch for each nominal diameter, in mm.
_THREADS = {
    2: 0.4, 2.5: 0.45, 3: 0.5, 4: 0.7, 5: 0.8, 6: 1, 8: 1.25, 10: 1.5, 12: 1.75, 14: 2, 16: 2, 20: 2.5, 24: 3,
    30: 3.5, 36: 4, 42: 4.5, 48: 5,
}  # fmt: skip


def free_length(stroke: float) -> float:
    """The column length for a first sizing, by rule of thumb: L = 2 * 1.35 * stroke / 0.9."""
    return 2 * 1.35 * stroke / 0.9


def euler_diameter(load: float, length: float, modulus: float) -> float:
    """Euler's formula for a pinned column, solved for the diameter: d = (64 P L^2 / (pi^3 E))^(1/4).

    `load` is P, and includes the safety factor. The formula holds only for a slender rod; see `column_load`.
    """
    return float((64 * load * length**2 / (math.pi**3 * modulus)) ** 0.25)


def nominal_diameter(least: float) -> float:
    """1.35 times Euler's diameter, rounded up to a whole millimetre."""
    return up(1.35 * least, MM)


def thread_length(diameter: float) -> float:
    """A rule of thumb: 4 floor(d / 2), with d and the length in mm. Takes and returns metres."""
    return 4 * math.floor(diameter / MM / 2 + 1e-9) * MM


def thread_size(diameter: float) -> tuple[float, float]:
    """Diameter and pitch of the largest coarse thread that leaves a shoulder for the piston."""
    size, pitch = max((t for t in _THREADS.items() if t[0] <= diameter / MM - 0.999), default=(2, 0.4))
    return size * MM, pitch * MM


def thread_core_area(size: float, pitch: float) -> float:
    """The tensile stress area of an ISO metric thread of diameter d and pitch P: pi/4 (d - 0.9382 P)^2."""
    return circle_area(size - 0.9382 * pitch)


def stripping_load(size: float, engaged: float, yield_strength: float) -> float:
    """The axial load that shears an internal thread: F = 0.75 pi d L Sy / sqrt(3).

    The thread fills about 0.75 of the cylinder of diameter d and engaged length L, and Sy / sqrt(3) is the
    von Mises yield stress in shear. The load is taken to be shared evenly, which overrates a long thread.
    """
    return 0.75 * math.pi * size * engaged * yield_strength / math.sqrt(3)


def slenderness(diameter: float, length: float) -> float:
    """The slenderness ratio L / r."""
    return 4 * length / diameter


def euler_load(diameter: float, length: float, modulus: float) -> float:
    """Euler's buckling load of a pinned column, P = pi^2 E I / L^2. It overrates a stocky rod."""
    return math.pi**2 * modulus * circle_area(diameter) / slenderness(diameter, length) ** 2


def johnson_load(diameter: float, length: float, modulus: float, yield_strength: float) -> float:
    """Johnson's parabola for a stocky column: P = A (Sy - (Sy L / (2 pi r))^2 / E).

    It holds for L / r below sqrt(2 pi^2 E / Sy), where it is tangent to Euler's curve.
    """
    loss = (yield_strength * slenderness(diameter, length) / (2 * math.pi)) ** 2 / modulus
    return circle_area(diameter) * (yield_strength - loss)


def column_load(diameter: float, length: float, modulus: float, yield_strength: float) -> float:
    """Johnson's load for a stocky rod and Euler's for a slender one. Never above the yield load."""
    if slenderness(diameter, length) < math.pi * math.sqrt(2 * modulus / yield_strength):
        return johnson_load(diameter, length, modulus, yield_strength)
    return euler_load(diameter, length, modulus)


def rankine_load(diameter: float, length: float, crushing_strength: float, a: float = 1 / 7500) -> float:
    """The Rankine-Gordon formula, P = sigma_c A / (1 + a (L / r)^2), for any slenderness.

    The constant a is empirical; the default is the usual one for a pinned column of mild steel.
    """
    return crushing_strength * circle_area(diameter) / (1 + a * slenderness(diameter, length) ** 2)


def rankine_diameter(load: float, length: float, crushing_strength: float, a: float = 1 / 7500) -> float:
    """`rankine_load` solved for the diameter, a quadratic in d^2."""
    crushing = 4 * load / (math.pi * crushing_strength)
    return math.sqrt((crushing + math.sqrt(crushing**2 + 64 * crushing * a * length**2)) / 2)


def _stability_terms(v: float, k2: float) -> tuple[float, float, float]:
    """The beam-column stability functions of the guided span, as N, N s1 and N s2.

    N = 2 - 2 cos v - v sin v + k2 v^3 sin v
    s1 = v (sin v - v cos v + k2 v^3 cos v) / N
    s2 = v^2 (1 - cos v) / N
    """
    sin, cos = math.sin(v), math.cos(v)
    return 2 - 2 * cos - v * sin + k2 * v**3 * sin, v * (sin - v * cos + k2 * v**3 * cos), v * v * (1 - cos)


def moment_amplification(load: float, overhang: float, k1: float, k2: float) -> float:
    """The factor by which an axial load F magnifies a side load's moment at the seal (beam-column theory).

        alpha = (tan u / u) (1 + (v tan u + v^2 k2 s2) / (s1 + k1 - v tan u))
        u = b sqrt(F / EI),  v = a sqrt(F / EI)

    s1 and s2 are given in `_stability_terms`. The rod is clamped at the piston, held by the seal a distance a
    further on, and loaded a distance b beyond that. The arguments have no units: `load` is F (a + b)^2 / EI,
    `overhang` is b / (a + b), k1 = c1 a / EI is the seal's rotational stiffness, and k2 = EI / (c2 a^3) is
    its lateral compliance. It holds for an elastic rod below `guided_buckling_load`.
    """
    u, v = overhang * math.sqrt(load), (1 - overhang) * math.sqrt(load)
    if v < 0.01:  # the terms cancel to rounding error, and the first-order form is exact enough
        return 1 / (1 - load / guided_buckling_load(overhang, k1, k2))
    n, s1, s2 = _stability_terms(v, k2)
    tan = math.tan(u)
    return tan / u * (1 + (v * tan + v * v * k2 * s2 / n) / (s1 / n + k1 - v * tan))


def guided_buckling_load(overhang: float, k1: float, k2: float) -> float:
    """The elastic buckling load of the rod in its guide, as Fc (a + b)^2 / EI.

    It is the smallest root of v tan u = s1 + k1, in the symbols of `moment_amplification`. The equation is
    multiplied out so that it has no poles, and the root is bracketed and then bisected.
    """

    def stable(root: float) -> bool:
        u, v = overhang * root, (1 - overhang) * root
        n, s1, _ = _stability_terms(v, k2)
        return (s1 + k1 * n) * math.cos(u) > v * n * math.sin(u)

    root = 1.5  # below pi/2, the root of a bare cantilever
    while stable(root + 0.1) and root < 10:
        root += 0.1
    return bisect(stable, root, root + 0.1, 24) ** 2
