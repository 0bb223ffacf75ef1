"""Grooves along the bore, which the piston's crown covers.

The crown is a short sharp-edged band at the piston's full diameter. Oil passes it through the grooves, so
that it meets an orifice whose area follows the travel. Narrowing toward the rear holds the force up as the
mount slows; closing toward the rest position cushions the return impact.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from design.numerics import Array

_UNDER_CROWN = np.linspace(0, 1, 5)


@dataclass(frozen=True, kw_only=True)
class Grooves:
    count: int
    width: float
    profile: tuple[tuple[float, float], ...]
    """Place and depth, joined by straight lines; there is no groove outside them.

    Place runs toward the closed end, from where the crown's rod-side edge stands with the rod out.
    """
    crown_length: float

    @cached_property
    def depth(self) -> float:
        """The greatest depth."""
        return max(depth for _, depth in self.profile)

    def deepened(self, error: float, shift: float = 0.0) -> Grooves:
        """These grooves, `error` deeper and moved toward the closed end by `shift`. Zero depths stay zero."""
        return replace(
            self,
            profile=tuple(
                (place + shift, max(depth + error, 0) * (depth > 0)) for place, depth in self.profile
            ),
        )

    def depths_under_crown(self, travel: Array) -> Array:
        """A row for each travel, of the depth at even steps from one edge of the crown to the other."""
        places, depths = np.transpose(self.profile)
        return np.asarray(np.interp(travel[:, None] + self.crown_length * _UNDER_CROWN, places, depths, 0, 0))
