"""What the analysis of a rig log returns. docs/commands.md says what each key means."""

from typing import NotRequired, TypedDict

from recoillab._absorber.description import AbsorberRecord
from recoillab._base.reading import ReadChannel
from recoillab._base.results import Warned


class Coefficients(TypedDict):
    stiffness_n_m: float | None
    preload_n: float | None
    damping_exponent: float | None
    fit_rms_n: float | None
    damping_compression_ns_m: float | None
    compression_force_at_1_m_s_n: float | None
    damping_extension_ns_m: float | None
    extension_force_at_1_m_s_n: float | None


class CycleFigures(Coefficients):
    cycle: int
    start_s: float
    frequency_hz: float
    dwell_s: float
    stroke_mm: float
    energy_j: float
    damping_mean_ns_m: float | None
    temperature_c: float | None
    fade_percent: float | None


class Condition(TypedDict):
    cycles: int
    frequency_hz: float
    dwell_s: float
    stroke_mm: float
    from_mm: float
    peak_speed_m_s: float
    energy_j: float
    damping_mean_ns_m: float
    damping_compression_ns_m: float | None
    damping_extension_ns_m: float | None


class Curves(TypedDict):
    """Compression is positive, and travel runs from the most extended place in the log."""

    law: str
    speed_m_s: list[float]
    damping_n: list[float]
    damping_n_ci95: list[list[float]] | None
    travel_mm: list[float] | None
    spring_n: list[float] | None
    spring_n_ci95: list[list[float]] | None


class ModelFit(TypedDict):
    cycle: int
    rms_error_n: float
    corrected_rms_error_n: float
    stiffness_n_m: float
    temperature_rise_k: float


class Narrowed(TypedDict):
    """None is no thinning at all."""

    narrowed: bool
    low: float
    likeliest: float | None
    high: float | None


class RigResult(Warned, Coefficients):
    format_version: int
    read: list[ReadChannel]
    frequency_hz: float | None
    dwell_s: float | None
    stroke_mm: float | None
    energy_per_cycle_j: float | None
    damping_mean_ns_m: float | None
    damping_compression_ns_m_ci95: list[float] | None
    damping_extension_ns_m_ci95: list[float] | None
    stiffness_n_m_ci95: list[float] | None
    friction_n: float | None
    curves: Curves | None
    absorber_model: AbsorberRecord | None
    channel_lag_ms: float | None
    conditions: list[Condition]
    fade_percent: float | None
    correction: NotRequired[dict[str, float]]
    model: NotRequired[ModelFit]
    unknowns: NotRequired[dict[str, Narrowed] | None]
    for_next_spec: NotRequired[str | None]
    cycles: list[CycleFigures]
