"""Any absorber over a service range, so that bought, measured and designed ones meet the same conditions."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from design._uncertainty.conditions import Firing, ServiceRange
from design._uncertainty.corner_analysis import rounds_under
from design.dynamics import Response
from design.heat import Duty
from design.requirements import Mount
from recoillab._base.arrays import Array

Fire = Callable[[Mount, float, Array, bool], Response]
"""Takes the mount, the frequency in Hz, the impulses in N s, and whether to end once the rounds repeat."""


class ServiceLoad(NamedTuple):
    mount: Mount
    duty: Duty
    service_range: ServiceRange

    def worst_runs(self, fire: Fire) -> list[Response]:
        """The responses that are the worst in force, travel, velocity or return impacts, over every
        condition.
        """
        worst: list[tuple[float, Response]] = []
        for condition in self.service_range.conditions:
            for load in self.mount.loads:
                rounds = rounds_under(load, self.duty, self.service_range, condition)
                run = fire(
                    *rounds, len(self.service_range.conditions) > 1 and condition.firing is Firing.BURST
                )
                figures = (
                    run.peak_force,
                    run.max_travel,
                    run.speed.max(),
                    run.landing_speed or 0,
                    run.front_strikes,
                )
                rivals = worst or [(-1.0, run)] * len(figures)
                worst = [
                    (new, run) if new > old[0] else old for new, old in zip(figures, rivals, strict=True)
                ]
        return list({id(run): run for _, run in worst}.values())
