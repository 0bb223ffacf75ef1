"""What the fit is told of the mount's absorbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from recoillab._absorber.described import DescribedAbsorber, ParameterRange
from recoillab._absorber.description import AbsorberModel
from recoillab._base.arrays import Array


@dataclass(frozen=True)
class KnownAbsorber:
    """For the whole mount, in SI. None is unknown. `recoil` and `back` are linear damping."""

    stiffness: float | None = None
    preload: float | None = None
    recoil: float | None = None
    back: float | None = None
    source: Literal["user", "rig", "design"] = "user"
    """A rig's or a design's values may not hold in the mount, so the trace may overrule them."""
    elements: AbsorberModel | None = None
    """All else that a rig or a design gives. Of the spring, it has what the straight line leaves."""
    ranges: tuple[ParameterRange, ...] = ()
    unloaded_at: float = 0.0
    """The travel at which the spring of a rig test gave no force, if that was within its stroke."""
    front_stop: bool = True
    """False where the weight is known to hold the mount off its front stop."""

    @classmethod
    def of(cls, one: DescribedAbsorber, count: int) -> KnownAbsorber:
        """So many side by side."""
        model = one.model
        bend = model.spring - model.preload - (one.stiffness or 0) * model.travels
        two_ways = model.spring[0] < 0 < model.spring[-1]
        return cls(
            stiffness=one.stiffness,
            preload=one.preload,
            recoil=0.0,
            back=0.0,
            source=one.source,
            elements=replace(model, spring=bend, friction=model.friction_at(model.travels), friction_share=0),
            ranges=one.ranges,
            unloaded_at=model.travel_at(0) if two_ways else 0.0,
        ).times(count)

    def _with_each(self, change: Callable[[AbsorberModel], AbsorberModel]) -> KnownAbsorber:
        ranges = tuple(
            ParameterRange(name, change(below), change(above)) for name, below, above in self.ranges
        )
        return replace(self, elements=self.elements and change(self.elements), ranges=ranges)

    def times(self, factor: float) -> KnownAbsorber:
        values = (self.stiffness, self.preload, self.recoil, self.back)
        k, preload, recoil, back = (None if value is None else value * factor for value in values)
        scaled = self._with_each(lambda model: model.times(factor))
        return replace(scaled, stiffness=k, preload=preload, recoil=recoil, back=back)

    def _from_travel(self, origin: float) -> KnownAbsorber:
        def shifted(model: AbsorberModel) -> AbsorberModel:
            return replace(model.from_travel(origin), spring=model.spring - model.spring_at(origin))

        return self._with_each(shifted)

    def sag(self, weight: float) -> float | None:
        """How far a steady rearward force draws the mount off its front stop; None if that is not known."""
        if self.preload is None or weight <= self.preload:
            return None if self.preload is None else 0.0
        if not self.stiffness:
            return None
        if not self.elements:
            return (weight - self.preload) / self.stiffness
        spring = self.preload + self.stiffness * self.elements.travels + self.elements.spring
        return replace(self.elements, spring=spring).travel_at(weight)

    def under(self, weight: float) -> KnownAbsorber:
        """As the trace shows it: with travel and force counted from where it rests under that weight."""
        if self.preload is None or weight <= self.preload:
            return replace(self, preload=None if self.preload is None else self.preload - weight)
        return replace(self._from_travel(self.sag(weight) or 0), preload=0.0, front_stop=False)

    def on_grids(self, travels: Array, velocities: Array, front_stop: bool) -> KnownAbsorber:
        """With no front stop, the mount rests where its spring is unloaded."""
        known = self._from_travel(self.unloaded_at) if self.unloaded_at and not front_stop else self
        return known._with_each(lambda model: model.on_grids(travels, velocities))

    def usual_damping(self, velocity: float) -> float:
        """The elements' damping force over this velocity, at the rest position."""
        if not self.elements:
            return 0.0
        return float(self.elements.damper_at(np.zeros(1), np.array([velocity]))[0]) / velocity
