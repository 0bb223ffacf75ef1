"""What the analysis of a trace returns. docs/commands.md says what each key means."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NotRequired, TypedDict, TypeVar, cast

from recoillab._absorber.description import AbsorberRecord
from recoillab._base.arrays import Array
from recoillab._base.reading import ReadChannel
from recoillab._base.results import Warned

Interval = list[float] | None
T = TypeVar("T")


def blank(kind: type[T]) -> T:
    """With every value unknown."""
    return cast(T, dict.fromkeys(kind.__annotations__))


class PulseFigures(TypedDict):
    time_s: float
    impulse_ns: float
    length_ms: float


class Shot(TypedDict):
    time_s: float
    time_s_ci95: Interval
    burst: int
    position_at_firing_mm: float | None
    velocity_at_firing_m_s: float | None
    peak_mm: float | None
    peak_time_s: float | None
    stroke_mm: float | None
    recovery_mm: float | None
    recovery_s: float | None
    impulse_ns: float | None
    impulse_ns_ci95: Interval
    knocks: list[PulseFigures]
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
    """One mean round, with its 95% band. Time counts from the start of the first force pulse."""

    time_s: list[float]
    force_n: list[float]
    low_n: list[float]
    high_n: list[float]


class Load(TypedDict):
    impulse_ns: float | None
    impulse_ns_ci95: Interval
    strongest_impulse_ns: float | None
    knocks: list[PulseFigures]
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


class ForceAgainstTravel(TypedDict):
    """Mean forces while the mount moves each way; None where it never does so at that travel."""

    travel_mm: list[float]
    recoil_n: list[float | None]
    return_n: list[float | None]


class ForceAgainstVelocity(TypedDict):
    """Mean forces, with the spring's."""

    velocity_m_s: list[float]
    force_n: list[float]


class ChannelFigures(TypedDict):
    column: str
    sign: int
    zero: float
    """In N or m/s², as the file has it."""
    clipped: bool
    used: bool


class SensorFigures(TypedDict):
    rate_hz: float
    matches_trace: bool | None
    contradicts: list[Literal["mass", "scale", "frame rate"]]
    offset_s: float | None
    clock_ratio: float | None
    scale_ratio: float | None
    mass_kg: float | None
    mass_kg_ci95: Interval
    force: ChannelFigures | None
    acceleration: ChannelFigures | None
    impulse_so_far_ns: float | None
    peak_acceleration_m_s2: float | None
    peak_velocity_m_s: float | None
    elements_rms_n: float | None
    force_against_travel: ForceAgainstTravel | None
    force_against_velocity: ForceAgainstVelocity | None


class Prediction(TypedDict):
    """A design under the measured load: on its nominal values, and its worst-case range."""

    max_travel_mm: float
    max_travel_mm_range: list[float]
    transmitted_force_n: float
    transmitted_force_n_range: list[float]
    agrees: bool


class Characterisation(Warned, Rate, Settling, Load, Transmitted):
    format_version: int
    read: NotRequired[list[ReadChannel]]
    shot_count: int | None
    shot_count_doubtful: bool
    load_trusted: bool
    load_source: Literal["sensors", "model"]
    impulse_range_ns: Interval
    sensors: SensorFigures | None
    max_travel_mm: float | None
    max_travel_is_lower_bound: bool
    forward_travel_mm: float | None
    base_slide_mm: float | None
    has_front_stop: bool | None
    has_rear_stop: bool | None
    rear_stop_contacts: int | None
    front_stop_contacts: int | None
    absorber: Absorber | None
    model_terms: list[dict[str, Any]]
    model_rms_mm: float | None
    prediction: Prediction | None
    noise_mm: float | None
    trace_sign: int
    trace_offset_mm: float
    scale_rel_sd: float | None
    shots: list[Shot]
    bursts: list[BurstFigures]


class ForceLaws(TypedDict):
    """The mount's absorbers together, as tested: with travel and force counted from rest."""

    model: AbsorberRecord
    fade: float
    """The logarithm of the damping at the start over that at the end."""


class IdentifiedAbsorber(TypedDict):
    """An absorber as one burst shows it, with all that is needed to put it under another load."""

    work: float
    """What the damper took over the trace, in which it faded."""
    fastest: float
    """Beyond this velocity its law is a guess."""
    weight: float
    """Along the slide, in the test."""
    sag: float | None
    """How far that held the mount from its front stop; None where it has no such stop."""
    best: ForceLaws
    others: list[tuple[float, ForceLaws]]
    """The variance of any figure is the sum of these weights times its squared change from the best's."""
    share: float
    """A further relative standard deviation of its forces, for what the trace cannot show."""


@dataclass(frozen=True)
class Curves:
    """At each of the trace's samples, rearward positive and from rest; NaN where unknown."""

    time_s: Array
    displacement_mm: Array
    model_mm: Array
    load_n: Array
    transmitted_n: Array


@dataclass(frozen=True)
class SensorCurves:
    """What the sensors give, at their own rate but on the trace's clock; NaN where unknown."""

    time_s: Array
    round: Array
    """Counted from 1."""
    displacement_mm: Array
    velocity_m_s: Array
    acceleration_m_s2: Array
    load_n: Array
    load_low_n: Array
    load_high_n: Array
    transmitted_n: Array


@dataclass(frozen=True)
class Analysis:
    result: Characterisation
    curves: Curves
    """Its forces are the model's estimates."""
    identified: IdentifiedAbsorber | None = None
    sensor_curves: SensorCurves | None = None


def stop_met(a: Characterisation) -> float | None:
    """Where the fit found the rear stop, in mm."""
    return a["absorber"]["rear_stop_mm"] if a["absorber"] else None


def travel_of(a: Characterisation) -> float:
    """In mm, of a burst that has a trace."""
    assert a["max_travel_mm"] is not None
    return a["max_travel_mm"]


def is_free_of_stops(a: Characterisation) -> bool:
    """Whether the mount swings through its rest position, and shows no stop at the rear either."""
    return a["has_front_stop"] is False and not a["has_rear_stop"]
