"""What the user gives the analysis of a trace, checked."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from _diagnostics import Diagnostic
from design.shock import GRAVITY
from recoillab._absorber.described import DescribedAbsorber
from recoillab._base.arrays import Array
from recoillab._base.errors import InputError, check_range
from recoillab._base.trace import Trace
from recoillab._burst.inputs.known_absorber import KnownAbsorber

_LEAST_SAMPLES = 8  # the least from which the noise can be estimated
_MOST_TRAVEL_MM = 1e5  # more can only be a wrong unit or a wrong cell
_DIRECTIONS = {"positive": 1, "negative": -1}


@dataclass(frozen=True, kw_only=True)
class FitInputs:
    """What the user knows besides the trace, in SI."""

    mass: float | None = None
    stroke: float | None = None
    rounds: int | None = None
    direction: int | None = None
    """The sign of rearward in the trace."""
    absorber: KnownAbsorber = KnownAbsorber()
    elevation: float = 0.0
    """Of the slide in radians, positive where the weight pulls rearward."""
    notes: tuple[Diagnostic, ...] = ()

    @property
    def weight(self) -> float:
        """Along the slide: m g sin(elevation)."""
        return (self.mass or 0) * GRAVITY * math.sin(self.elevation)

    def at_rest(self) -> FitInputs:
        """With the stroke and the absorber counted from where the weight holds the mount."""
        sag = self.absorber.sag(self.weight) or 0
        if self.stroke and sag >= self.stroke:
            raise InputError(
                "weight-exceeds-spring",
                "at this elevation the weight of {weight:figure} N would hold the mount on its rear stop. "
                "Check "
                "the elevation, the moving mass and the absorber's values.",
                weight=self.weight,
            )
        return replace(
            self, stroke=self.stroke and self.stroke - sag, absorber=self.absorber.under(self.weight)
        )

    def for_burst(
        self, rounds: int | None, direction: str | None, elevation_deg: float | None = None
    ) -> FitInputs:
        """With what differs between the bursts on one mount."""
        check_range("the number of rounds", rounds, 1, 100_000)
        if direction is not None and direction not in _DIRECTIONS:
            raise InputError(
                "invalid-direction",
                "the direction is {direction!r}, but must be positive or negative.",
                direction=direction,
            )
        elevation = self.elevation if elevation_deg is None else math.radians(elevation_deg)
        return replace(self, rounds=rounds, direction=_DIRECTIONS.get(direction or ""), elevation=elevation)


def checked_fit_inputs(
    *,
    mass_kg: float | None = None,
    stroke_mm: float | None = None,
    stiffness_n_m: float | None = None,
    preload_n: float | None = None,
    damping_recoil_ns_m: float | None = None,
    damping_return_ns_m: float | None = None,
    elevation_deg: float | None = None,
    absorber: DescribedAbsorber | None = None,
    absorbers: int | None = None,
) -> FitInputs:
    """The arguments are those of `characterise`."""
    check_range("the moving mass in kg", mass_kg, 1e-3, 1e5)
    check_range("the stroke in mm", stroke_mm, 0.1, 1e4)
    check_range("the number of absorbers", absorbers, 1, 16)
    check_range("the elevation in degrees", elevation_deg, -90, 90)
    stated = {
        "stiffness": ("stiffness_n_m", stiffness_n_m),
        "preload": ("preload_n", preload_n),
        "recoil": ("damping_recoil_ns_m", damping_recoil_ns_m),
        "back": ("damping_return_ns_m", damping_return_ns_m),
    }
    for key, value in stated.values():
        check_range(key, value, 0, 1e9)
    held: dict[str, Any] = {name: value for name, (_, value) in stated.items() if value is not None}
    if (held or absorber is not None) and mass_kg is None:
        raise InputError(
            "absorber-needs-mass",
            "absorber values can be held fixed only if the moving mass is given too ({--mass-kg}).",
        )
    if absorber is None and absorbers is not None:
        raise InputError(
            "count-needs-absorber",
            "{--absorbers} counts the absorbers that {--absorber} describes, so give that too.",
        )
    if absorber is not None and held.keys() & {"recoil", "back"}:
        raise InputError(
            "damping-given-twice",
            "the damping is given twice. Give either {--absorber} or the damping values.",
        )
    known = KnownAbsorber() if absorber is None else KnownAbsorber.of(absorber, absorbers or 1)
    notes = (
        Diagnostic.warning(
            "one-absorber-assumed", "{--absorbers} is not given, so the mount is taken to have one."
        ),
    ) * (absorber is not None and not absorbers)
    stroke = stroke_mm and stroke_mm / 1e3
    return FitInputs(
        mass=mass_kg,
        stroke=stroke,
        absorber=replace(known, **held),
        elevation=math.radians(elevation_deg or 0),
        notes=(*notes, *(absorber.notes if absorber else ())),
    )


def checked_samples(trace: Trace, source: str) -> tuple[Array, Array]:
    time, position = np.asarray(trace.time_s, float), np.asarray(trace.displacement_mm, float)
    if (
        time.ndim != 1
        or time.shape != position.shape
        or not np.isfinite(time).all()
        or np.any(np.diff(time) < 1e-9)
    ):
        raise InputError(
            "invalid-trace-times",
            "{source}: there must be one time for each position, and the times must rise.",
            source=source,
        )
    if (usable := np.isfinite(position)).sum() < _LEAST_SAMPLES:
        raise InputError(
            "too-few-positions",
            "{source}: only {count} rows have a displacement in mm, and {least_samples} are needed. Check "
            "the scale and the tracking.",
            source=source,
            count=usable.sum(),
            least_samples=_LEAST_SAMPLES,
        )
    if np.ptp(position[usable]) > _MOST_TRAVEL_MM:
        raise InputError(
            "implausible-travel",
            "{source}: the displacement spans {span_m:.3g} m. Check its unit, and look for a wrong cell.",
            source=source,
            span_m=np.ptp(position[usable]) / 1e3,
        )
    check_range(f"{source}: scale_rel_sd", trace.scale_rel_sd, 0, 10)
    return time, np.where(usable, position, np.nan)
