"""What a design returns. docs/commands.md says what each key means."""

from typing import Any, TypedDict

from _diagnostics import Diagnostic
from recoillab._base.results import Warned


class CheckFigures(TypedDict):
    id: str
    name: str
    value: float
    limit: float
    unit: str
    must_be: str
    margin: float
    passed: bool


class SpringFigures(TypedDict):
    material: str
    description: str
    wire_diameter_mm: float
    outer_diameter_mm: float
    active_coils: float
    total_coils: float
    free_length_mm: float
    installed_length_mm: float
    solid_length_mm: float
    rate_n_m: float
    preload_n: float
    strands: int
    peened: bool
    surge_hz: float
    fatigue_factor: float | None
    yield_factor: float


class SpringOption(SpringFigures):
    passes: bool
    chosen: bool


class Rod(TypedDict):
    material: str
    diameter_mm: float
    length_mm: float
    guided_length_mm: float
    exposed_length_mm: float
    thread: str
    thread_length_mm: float
    design_force_n: float
    side_load_n: float


class Piston(TypedDict):
    material: str
    diameter_mm: float
    length_mm: float
    stick_length_mm: float
    gap_mm: float
    capillary_diameter_mm: float
    capillary_count: int
    capillary_circle_mm: float


class Valve(TypedDict):
    shims_mm: list[float]
    inner_diameter_mm: float
    outer_diameter_mm: float
    seat_height_mm: float
    port_diameter_mm: float
    port_count: int
    cracking_force_n: float


class Grooves(TypedDict):
    count: int
    width_mm: float
    crown_length_mm: float
    profile_mm: list[list[float]]


class Lands(TypedDict):
    clearance_mm: float


class PoppetFigures(TypedDict):
    vented: bool
    lift_mm: float
    flow_area_mm2: float
    capillary_area_mm2: float


class Item(TypedDict):
    item: int
    name: str
    quantity: int
    material: str
    size: str
    made: bool
    mass_g: float | None
    """Of one."""
    verified: bool
    """False for a bought part whose size or rating is only typical of its kind."""


class JointFigures(TypedDict):
    id: str
    name: str
    thread: str
    torque_n_m: float
    clamp_force_n: list[float]
    weakest: str
    yield_factor: float


class Assembly(TypedDict):
    rod_end: str
    body_end: str
    mounting_length_mm: float
    closure_thread: str
    seat_flow_area_mm2: float
    separator_depth_mm: float
    mass_kg: float
    front_stop_gap_mm: float | None
    """From the mount's rest position to the internal stop; None if no mount is given."""
    free_length_mm: float
    joints: list[JointFigures]
    proof_pressure_mpa: float


class Cylinder(TypedDict):
    material: str
    bore_mm: float
    wall_mm: float
    length_mm: float
    cover_thickness_mm: float
    cap_length_mm: float
    pressure_mpa: float


class Gas(TypedDict):
    volume_cm3: float
    charge_bar_gauge: float


class Oil(TypedDict):
    name: str
    viscosity_cst: float
    volume_cm3: float


class Geometry(TypedDict):
    outer_diameter_mm: float
    length_mm: float
    stroke_mm: float
    rod: Rod
    piston: Piston
    valve: Valve | None
    grooves: Grooves | None
    lands: Lands | None
    poppet: PoppetFigures | None
    cylinder: Cylinder
    gas: Gas
    oil: Oil
    spring: SpringFigures


class DampingAt(TypedDict):
    temperature_c: float
    compression_ns_m: float
    extension_ns_m: float
    peak_force_n: float


class CurveAt(TypedDict):
    travel_mm: float
    force_n: list[float]


class DampingCurve(TypedDict):
    speed_m_s: list[float]
    force_n: list[float]
    least_force_n: list[float]
    greatest_force_n: list[float]
    along_stroke: list[CurveAt]


class Damping(TypedDict):
    curve: DampingCurve
    rated: DampingAt
    cold: DampingAt
    hot: DampingAt
    fade_percent: float
    peak_speed_m_s: float
    entrainment_factor: float


class Heat(TypedDict):
    hottest_c: float
    after_cooling_c: float
    power_w: float
    conductance_w_k: float
    oil_alone_rise_k: float


class Life(TypedDict):
    rounds_50: float | None
    rounds_99: float | None
    within_sn_data: bool
    peak_stress_mpa: float


class Tolerance(TypedDict):
    diameter_mm: float
    damping_band_ns_m: list[float]
    damping_band_in_service_ns_m: list[float]
    aim_percent: float
    needed_mm: float
    softest_travel_mm: float | None


class ResponseFigures(TypedDict):
    damping: Damping
    friction_n: float
    preload_n: float
    stiffness_n_m: float
    heat: Heat
    life: Life
    tolerance: Tolerance


class Simulated(TypedDict):
    peak_transmitted_force_n: float
    max_travel_mm: float
    hit_rear_stop: bool
    front_stop_strikes: int
    landing_speed_m_s: float | None
    position_at_firing_sd_mm: float


class Case(Simulated):
    position_at_firing_mm: list[float]
    temperature_rise_k: float
    energy_error: float


class Named(Simulated):
    name: str


class MountResponse(Simulated):
    ideal_force_n: float
    ratio_to_ideal: float
    cases: dict[str, Case]


class Shock(TypedDict):
    share_of_limit: float
    at_hz: float
    passed: bool
    frequency_hz: list[float]
    response_g: list[float]
    limit_g: list[float]


class Trade(TypedDict):
    stroke_mm: float
    length_mm: float
    feasible: bool
    ideal_force_n: float
    peak_transmitted_force_n: float


class CatalogueDuty(TypedDict):
    """For one absorber. A single figure is that of the strongest round at the highest elevation."""

    energy_per_round_j: float
    rounds_per_hour: float
    energy_per_hour_j: float
    impact_velocity_m_s: float
    impact_velocity_range_m_s: list[float]
    effective_mass_kg: float
    effective_mass_range_kg: list[float]
    propelling_force_n: float
    stroke_mm: float


class Rating(TypedDict):
    id: str
    name: str
    unit: str
    needed: float
    rated: float
    passed: bool


class EntryRatings(TypedDict):
    name: str
    passed: bool
    ratings: list[Rating]


class Limits(TypedDict):
    """Each is the least and the greatest, or None where it is unknown."""

    temperature_c: list[float] | None
    elevation_deg: list[float] | None
    impulse_ns: list[float] | None
    rate_rpm: list[float]
    rounds_in_burst: int
    storage_c: list[float]
    text: str


class InMount(TypedDict):
    catalogue_duty: CatalogueDuty | None
    catalogue_ratings: list[EntryRatings]
    response: MountResponse | None
    catalogue: list[Named]
    shock: Shock | None
    trade: list[Trade]


class ParameterFigures(TypedDict):
    name: str
    description: str
    range: str
    force_n: list[float]
    travel_mm: list[float] | None


class WorstCaseFigures(TypedDict):
    force_n: list[float]
    travel_mm: list[float] | None
    hit_rear_stop: bool | None
    front_stop_strikes: int | None
    matters_most: str
    unknowns: list[ParameterFigures]


class RigTest(TypedDict):
    temperature_c: float
    speed_m_s: float
    stroke_mm: float
    frequency_hz: float
    return_speed_m_s: float
    compression_n: float
    compression_band_n: list[float]
    extension_n: float | None
    extension_band_n: list[float] | None


class Remedy(TypedDict):
    changes: dict[str, float]
    text: str


class DesignResult(Warned, Geometry, ResponseFigures, InMount):
    format_version: int
    recoillab_version: str
    feasible: bool
    optimised: bool
    risks: list[Diagnostic]
    summary: list[str]
    operating_limits: Limits
    band: WorstCaseFigures
    rig_plan: list[RigTest]
    parts: list[Item]
    assembly: Assembly
    springs: list[SpringOption]
    checks: list[CheckFigures]
    advisories: list[CheckFigures]
    binding: list[str]
    relaxations: list[Remedy]
    as_built: dict[str, Any]
    """A spec, as its file holds it."""
