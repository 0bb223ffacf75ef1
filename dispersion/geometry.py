"""The smallest enclosing circle and the extreme spread, both exact."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Tuning values.
_INSIDE_TOLERANCE = 1e-13  # relative; a point this near the circle is on it
_TIE_TOLERANCE = 1e-14  # relative; radii this near are equal
_MOST_PAIRWISE = 64  # hull corners, up to which trying every pair is cheap

Array = NDArray[Any]


def _circumcentre(a: complex, b: complex, c: complex) -> complex:
    """The circumcentre of three points; or the middle of the outer two if they are in a line.

    With u = b - a and v = c - a, it is a + i (|v|^2 u - |u|^2 v) / (2 u x v).
    """
    u, v = b - a, c - a
    denominator = 2 * (u.real * v.imag - u.imag * v.real)
    if denominator == 0:
        p, q = max(((a, b), (a, c), (b, c)), key=lambda pair: abs(pair[0] - pair[1]))
        return (p + q) / 2
    return a + 1j * (abs(v) ** 2 * u - abs(u) ** 2 * v) / denominator


def enclosing_circle(points: Array) -> tuple[tuple[float, float], float]:
    """Centre and radius of the minimum enclosing circle of `points` (n, 2), by the Elzinga-Hearn method.

    It keeps the two or three points that fix the circle, and adds the point furthest outside until there is
    none. The radius grows at every step, so the loop ends. The result is exact to rounding for n >= 1.
    """
    origin = points[0]  # working near zero keeps the digits of groups that lie far from it
    z = (points - origin) @ np.array([1, 1j])
    support, centre, radius = [0j], 0j, 0.0
    while True:
        new = complex(z[np.argmax(np.abs(z - centre))])
        if abs(new - centre) <= radius * (1 + _INSIDE_TOLERANCE):
            break
        options = [((new + p) / 2, [new, p]) for p in support]
        options += [
            (_circumcentre(new, p, q), [new, p, q]) for i, p in enumerate(support) for q in support[:i]
        ]
        held = [new, *support]
        sizes = [max(abs(p - middle) for p in held) for middle, _ in options]
        # Among circles equal to rounding, the one with the largest support circle is the true one.
        equal = [i for i, size in enumerate(sizes) if size <= min(sizes) * (1 + _TIE_TOLERANCE)]
        best = max(equal, key=lambda i: abs(new - options[i][0]))
        if sizes[best] <= radius:
            break
        (centre, support), radius = options[best], sizes[best]
    return (float(centre.real + origin[0]), float(centre.imag + origin[1])), float(np.abs(z - centre).max())


def _hull(points: Array) -> list[tuple[float, float]]:
    """The convex hull, anticlockwise (Andrew's monotone chain)."""
    ordered = [(x, y) for x, y in np.unique(points, axis=0).tolist()]

    def half(run: list[tuple[float, float]]) -> list[tuple[float, float]]:
        chain: list[tuple[float, float]] = []
        for x, y in run:
            while len(chain) > 1:
                (ax, ay), (bx, by) = chain[-2], chain[-1]
                if (bx - ax) * (y - ay) > (by - ay) * (x - ax):
                    break
                chain.pop()
            chain.append((x, y))
        return chain[:-1]

    return half(ordered) + half(ordered[::-1]) or ordered


def extreme_spread(points: Array) -> float:
    """The greatest distance between two of `points` (n, 2): the diameter of their convex hull.

    A small hull is searched pair by pair. A large one is searched by rotating calipers, which compares the
    ends of each edge only with the corners opposite that edge.
    """
    hull = np.array(_hull(points - points[0])) @ np.array([1, 1j])
    if len(hull) <= _MOST_PAIRWISE:
        return float(np.abs(hull[:, None] - hull).max())
    heading = np.unwrap(np.angle(np.roll(hull, -1) - hull))
    opposite = np.searchsorted(np.concatenate([heading, heading + 2 * math.pi]), heading + math.pi)
    facing = hull[(opposite[:, None] + np.arange(-1, 2)) % len(hull)]
    return float(max(np.abs(facing - ends[:, None]).max() for ends in (hull, np.roll(hull, -1))))
