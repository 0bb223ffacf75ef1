"""One absorber as a rig test or a design describes it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

from _diagnostics import Diagnostic
from recoillab._absorber.description import AbsorberModel


class ParameterRange(NamedTuple):
    """How the tables change with one uncertain parameter, which runs from -1 to 1 over its range."""

    name: str
    below: AbsorberModel
    """The nominal tables less those at -1."""
    above: AbsorberModel
    """The tables at 1 less the nominal ones."""

    def slope(self, place: float) -> AbsorberModel:
        return self.below if place < 0 else self.above


@dataclass(frozen=True, kw_only=True)
class DescribedAbsorber:
    """In SI. The model's travel counts from its most extended position."""

    model: AbsorberModel
    source: Literal["rig", "design"]
    stiffness: float | None
    """The spring's mean rate; None where the source does not show the spring."""
    preload: float | None
    ranges: tuple[ParameterRange, ...] = ()
    notes: tuple[Diagnostic, ...] = ()
    """What limits its use."""
