"""Any absorber over a service range, so that bought, measured and designed ones meet the same conditions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from design._uncertainty.conditions import Condition, Firing, ServiceRange
from design._uncertainty.corner_analysis import forward_peak, rounds_under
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
        """The responses that are the worst in force, travel, velocity or return impacts, over the range."""
        conditions = self.service_range.conditions

        def runs(condition: Condition) -> Iterator[Response]:
            until_steady = len(conditions) > 1 and condition.firing is Firing.BURST
            for load in self.mount.loads:
                yield fire(*rounds_under(load, self.duty, self.service_range, condition), until_steady)

        worst: list[tuple[float, Response]] = []
        for condition in (*conditions, *forward_peak(self.mount, self.service_range, runs)):
            for run in runs(condition):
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
