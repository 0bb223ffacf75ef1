"""What the analysis of a trace returns. docs/commands.md says what each key means."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypedDict, TypeVar, cast

from recoillab._base.arrays import Array

Interval = list[float] | None
T = TypeVar("T")


def blank(kind: type[T]) -> T:
    """With every value unknown."""
    return cast(T, dict.fromkeys(kind.__annotations__))


class KnockFigures(TypedDict):
    time_s: float
    impulse_ns: float
    length_ms: float


class Shot(TypedDict):
    time_s: float
    time_s_ci95: Interval
    burst: int
    position_at_firing_mm: float
    velocity_at_firing_m_s: float | None
    peak_mm: float | None
    peak_time_s: float | None
    stroke_mm: float | None
    recovery_mm: float | None
    recovery_s: float | None
    impulse_ns: float | None
    impulse_ns_ci95: Interval
    knocks: list[KnockFigures]
    hit_rear_stop: bool | None
    hit_front_stop: bool | None
    landing_time_s: float | None
    landing_speed_m_s: float | None
    rear_overtravel_mm: float | None
    front_overtravel_mm: float | None
    weak: bool | None
    fully_seen: bool


class Rate(TypedDict):
    rate_rpm: float | None
    rate_rpm_ci95: Interval
    frequency_hz: float | None


class Settling(TypedDict):
    rate_drift_rpm_s: float | None
    rate_drift_rpm_s_ci95: Interval
    shots_until_steady: int | None
    steady_stroke_mm: float | None
    steady_position_mm: float | None
    position_at_firing_sd_mm: float | None


class BurstFigures(Rate, Settling):
    start_s: float
    shot_count: int
    hidden_shots: int


class Absorber(TypedDict):
    stiffness_n_m: float | None
    stiffness_n_m_ci95: Interval
    preload_n: float | None
    preload_n_ci95: Interval
    damping_recoil_ns_m: float | None
    damping_recoil_ns_m_ci95: Interval
    damping_return_ns_m: float | None
    damping_return_ns_m_ci95: Interval
    linear: bool | None
    held_fixed: list[str] | None
    front_stop_stiffness_n_m: float | None
    rear_stop_mm: float | None


class RoundLoad(TypedDict):
    """One mean round, with its 95% band. Time counts from the start of the first knock."""

    time_s: list[float]
    force_n: list[float]
    low_n: list[float]
    high_n: list[float]


class Load(TypedDict):
    impulse_ns: float | None
    impulse_ns_ci95: Interval
    strongest_impulse_ns: float | None
    knocks: list[KnockFigures]
    load: RoundLoad | None
    peak_force_n: float | None
    peak_force_n_ci95: Interval
    peak_force_resolved: bool
    pulse_ms: float | None


class Transmitted(TypedDict):
    transmitted_force_n: float | None
    transmitted_force_n_ci95: Interval
    transmitted_force_resolved: bool
    transmitted_force_at_stop: bool | None


class Characterisation(Rate, Settling, Load, Transmitted):
    format_version: int
    shot_count: int | None
    shot_count_doubtful: bool
    load_trusted: bool
    max_travel_mm: float
    rear_stop_contacts: int | None
    front_stop_contacts: int | None
    absorber: Absorber | None
    model_terms: list[dict[str, Any]]
    model_rms_mm: float | None
    noise_mm: float
    trace_sign: int
    trace_offset_mm: float
    scale_rel_sd: float | None
    shots: list[Shot]
    bursts: list[BurstFigures]
    warnings: list[str]


class Laws(TypedDict):
    """The mount's absorbers together, in SI, at the points that `Identified` gives."""

    spring: list[float]
    viscous: list[float]
    friction: float
    compliance: float
    fade: float
    """The logarithm of the damping at the start over that at the end."""


class Identified(TypedDict):
    """An absorber as one trace shows it, with all that is needed to put it under another load."""

    travels: list[float]
    speeds: list[float]
    work: float
    """What the damper took over the trace, in which it faded."""
    fastest: float
    """Beyond this speed its law is a guess."""
    best: Laws
    others: list[tuple[float, Laws]]
    """The variance of any figure is the sum of these weights times its squared change from the best's."""
    share: float
    """A further relative spread of its forces, for what the trace cannot show."""


@dataclass(frozen=True)
class Curves:
    """At each of the trace's samples, rearward positive and from rest; NaN where unknown."""

    time_s: Array
    displacement_mm: Array
    model_mm: Array
    load_n: Array
    transmitted_n: Array


@dataclass(frozen=True)
class Analysis:
    result: Characterisation
    curves: Curves
    identified: Identified | None = None


def stop_met(a: Characterisation) -> float | None:
    """Where the fit found the rear stop, in mm."""
    return a["absorber"]["rear_stop_mm"] if a["absorber"] else None
