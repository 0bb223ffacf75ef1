"""The design spec file. A field's description is shown in the workbench and in docs/files.md."""

from __future__ import annotations

import datetime
import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

from pydantic import BeforeValidator, Field

from design._uncertainty.conditions import USUAL_STORAGE_C
from design._uncertainty.parameters import NO_THINNING
from recoillab._absorber.description import AbsorberModel, AbsorberRecord
from recoillab._base.files import Record
from recoillab._base.schema import Section, number, setting

_FREQUENCY = 0.1, 200, "Rounds or cycles a second"
_STROKE = 1, 1000, "Travel between the stops"
Positive = Annotated[float, Field(gt=0, le=1e7)]
Finite = Annotated[float, Field(ge=-1e7, le=1e7)]
Factor = Annotated[float, Field(ge=0, le=1e4)]
Celsius = Annotated[float, Field(ge=-70, le=300)]
Degrees = Annotated[float, Field(ge=-90, le=90)]
Rows = Annotated[
    list[tuple[float, Annotated[float, Field(ge=-1e8, le=1e8)]]], Field(min_length=2, max_length=20_000)
]


def _unknown(low: float, high: float) -> Any:
    """One value, or the least and the most, or those with the likeliest between them."""
    value = Annotated[float, BeforeValidator(lambda x: high if x == math.inf else x), Field(ge=low, le=high)]
    return value | Annotated[list[value], Field(min_length=2, max_length=3)]


if TYPE_CHECKING:
    Stress = float | list[float]
    Discharge = Stress
    Friction = Stress
else:
    Stress, Discharge, Friction = _unknown(0.1, NO_THINNING / 1e3), _unknown(0.3, 1), _unknown(0, 1e5)


class StatedLoad(Section):
    """As a study may state it, where the measurement gives the rest."""

    peak_force_n: float | None = number(
        None,
        1,
        5e6,
        "Greatest force on one absorber's rod; by default what the simulation finds, stops included",
    )
    frequency_hz: float | None = number(None, *_FREQUENCY)
    cycles: int = number(10, 1, 1_000_000, "Rounds in a burst")
    bursts: int = number(1, 1, 100, "Bursts in the duty")
    pause_s: float = number(10, 0, 86_400, "Pause between bursts")
    cooling_min: float = number(35, 0, 1440, "Cooling shown after the last burst")
    side_load_n: float | None = number(
        None, 0, 1e6, "Side load at the rod's end; by default 1% of its greatest force"
    )
    impulse_ns: float | None = number(None, 0.01, 1e5, "Mean impulse of a round, on the whole mount")
    strongest_impulse_ns: float | None = number(
        None, 0.01, 1e5, "Impulse of the strongest round; by default the mean"
    )
    impulse_spread_percent: float = number(
        0, 0, 90, "Plus or minus: above the strongest round, and below the mean one"
    )
    rate_spread_percent: float = number(0, 0, 50, "Plus or minus; later force pulses keep their phase")
    weak_round_percent: float | None = number(
        None,
        0,
        100,
        "Impulse of one weak round, of the mean; by default 70 where a spread or elevation is given",
    )
    longest_burst: int | None = number(
        None, 1, 1_000_000, "Rounds in the longest burst of the service range, if that is more than cycles"
    )
    rounds_per_hour: float | None = number(
        None, 1, 1e6, "For a catalogue's rating; by default the duty, repeated after its cooling"
    )
    pulse_ms: float = number(10, 0.1, 500, "Length of the half-sine pulse")
    history: str | Rows | None = setting(
        None, "In place of the half-sine, one round's force on the whole mount: a file, or rows of [s, N]"
    )
    other_histories: list[str | Rows] = Field(
        default=[],
        max_length=4,
        description="Further rounds that the design must hold too, each at its own size",
    )
    moving_mass_kg: float | None = number(None, 0.05, 1e5, "Moving mass of the whole mount")
    absorbers: int = number(1, 1, 16, "Absorbers that share the load")
    stop_stiffness_n_m: float = number(
        8e6, 1e4, 1e10, "Stiffness of the mount's stops; the default is typical"
    )
    source: str = setting("", "Where the load comes from, for the report")


class Load(StatedLoad):
    frequency_hz: float = number(..., *_FREQUENCY)


class StatedTarget(Section):
    """Likewise."""

    damping_ns_m: float | None = number(None, 1, 1e7, "Compression damping of one absorber")
    extension_damping_ns_m: float | None = number(
        None, 1, 1e7, "Extension damping; by default about 65% of compression"
    )
    stiffness_n_m: float | None = number(None, 10, 1e8, "Rate of the spring")
    preload_n: float | None = number(
        None, 0, 1e6, "Preload of spring and gas together; by default the least possible"
    )
    stroke_mm: float | None = number(None, *_STROKE)
    temperature_c: float = number(25, -60, 150, "Oil temperature at which the damping is met")
    landing_speed_m_s: float = number(0.2, 0.01, 10, "Fastest arrival at the front stop")


class Target(StatedTarget):
    stroke_mm: float = number(..., *_STROKE)


class Envelope(Section):
    outer_diameter_mm: float = number(..., 5, 500, "Greatest outer diameter")
    length_mm: float = number(..., 10, 5000, "Greatest length with the rod out, without end fittings")


class Fluid(Section):
    name: str = setting("silicone", "An oil from the materials")
    viscosity_cst: float | None = number(
        None, 1, 1e5, "Viscosity at 25 C; by default the solver chooses silicone's grade"
    )
    table: list[tuple[Celsius, Positive]] | None = setting(
        None, "Your own rows of [temperature C, cSt], joined by ASTM D341"
    )
    thinning_stress_kpa: Stress | None = setting(
        None, "Shear stress G at which the oil begins to thin; by default [15, 60, inf]"
    )


class Environment(Section):
    ambient_c: float = number(25, -60, 120, "Usual air temperature")
    cold_c: float | None = number(None, -60, 120, "Coldest start; by default the ambient")
    hot_c: float | None = number(None, -60, 120, "Hottest air; by default the ambient")
    elevation_deg: tuple[Degrees, Degrees] | None = setting(
        None, "The slide's least and most tilt, positive where the weight pulls rearward; by default level"
    )
    storage_c: tuple[Celsius, Celsius] = setting(USUAL_STORAGE_C, "The least and most temperature to survive")


class Parts(Section):
    rod: str = setting("630", "Metal of the rod")
    piston: str = setting("bronze", "Metal of the piston")
    cylinder: str = setting("630", "Metal of the tube, cap and cover")
    safety_factor: float = number(2.5, 1, 20, "On the rod, thread, piston, tube and cover")
    spring_factor: float = number(1.2, 1, 5, "On the spring's yield and fatigue")
    least_wall_mm: float = number(1.5, 0.3, 50, "Thinnest wall that can be honed and threaded")
    column_formula: Literal["johnson", "rankine"] = setting(
        "johnson", "rankine adds Rankine's check to Euler's and Johnson's"
    )
    eccentricity: float = number(0, 0, 1, "Piston off centre, as a share of the gap")
    discharge_coefficient: Discharge | None = setting(None, "Of the shims' rim; by default [0.6, 0.62, 0.8]")
    groove_discharge_coefficient: Discharge | None = setting(
        None, "Of the grooves; by default [0.6, 0.7, 0.8]"
    )
    friction_n: Friction | None = setting(
        None, "Of one absorber's seal; by default 0.3 to 2.5 times an estimate"
    )


class Ends(Section):
    rod: Literal["thread", "eye", "clevis"] = setting(
        "thread", "End fitting on the rod: thread, eye or clevis"
    )
    body: Literal["thread", "eye", "clevis"] = setting("thread", "The same for the end cover")


class Fixed(Section):
    rod_diameter_mm: float | None = number(None, 3, 100, "Rod diameter")
    bore_mm: float | None = number(None, 5, 500, "Bore")
    wall_mm: float | None = number(None, 0.1, 100, "Wall")
    cover_thickness_mm: float | None = number(
        None, 0.1, 200, "End cover; never less than its thread and seal need"
    )
    piston_diameter_mm: float | None = number(None, 4, 500, "Piston diameter")
    piston_length_mm: float | None = number(None, 1, 1500, "Piston length")
    stick_length_mm: float | None = number(
        None, 3, 1500, "Piston and poppet; by default 2 mm more than the piston"
    )
    capillary_diameter_mm: float | None = number(None, 0.1, 20, "Capillary diameter")
    capillary_count: int | None = number(None, 0, 100, "Number of capillaries")
    spring_material: str | None = setting(None, "Spring wire, such as A228")
    wire_diameter_mm: float | None = number(None, 0.1, 50, "Wire diameter")
    spring_outer_diameter_mm: float | None = number(None, 2, 500, "Spring outer diameter")
    active_coils: float | None = number(None, 0.05, 10_000, "Active coils")
    free_length_mm: float | None = number(None, 1, 1e5, "Spring free length")
    installed_length_mm: float | None = number(None, 1, 1e5, "Spring length with the rod out")
    strands: int | None = number(None, 1, 7, "Strands; more than 1 gives a stranded spring")
    peened: bool | None = setting(None, "Shot-peen the spring; by default only if fatigue needs it")
    cell_extension_mm: float | None = number(
        None, 0, 1e4, "Older files' measure of the gas; gas_length_mm overrides it"
    )
    gas_length_mm: float | None = number(
        None, 0.1, 1e4, "Length of the gas space, rod out, at the rated temperature"
    )
    separator_gap_mm: float | None = number(
        None, 0.1, 1e4, "From the internal stop to the gas separator, likewise"
    )
    front_stop_gap_mm: float | None = number(
        None, 0, 5000, "Travel left to the internal stop in the mount's rest position"
    )
    gas_pressure_mpa: float | None = number(
        None, 0.1, 1000, "Gas charge, absolute, rod out, at the rated temperature"
    )
    shims_mm: list[Annotated[float, Field(ge=0.02, le=3)]] | None = Field(
        default=None, min_length=1, max_length=40, description="Shim thicknesses; needs the five keys below"
    )
    shim_inner_diameter_mm: float | None = number(None, 2, 400, "Diameter of the clamp")
    shim_outer_diameter_mm: float | None = number(None, 4, 500, "Shim diameter")
    seat_height_mm: float | None = number(None, 0.001, 5, "Height of the seat above the clamp")
    port_diameter_mm: float | None = number(None, 0.2, 100, "Valve port diameter")
    port_count: int | None = number(None, 1, 100, "Number of valve ports")
    land_clearance_mm: float | None = number(
        None, 0.001, 5, "Radial, between the piston's lands and the bore"
    )
    vented_poppet: bool | None = setting(
        None, "Open the poppet inside, so that its rim does not damp the extension"
    )
    groove_count: int | None = number(None, 0, 24, "Grooves along the bore; 0 forbids them")
    groove_width_mm: float | None = number(None, 0.2, 200, "Width of each")
    crown_length_mm: float | None = number(None, 0.5, 200, "Length of the piston's band that covers them")
    groove_profile_mm: (
        list[tuple[Annotated[float, Field(ge=-2000, le=2000)], Annotated[float, Field(ge=0, le=100)]]] | None
    ) = Field(
        default=None,
        min_length=2,
        max_length=100,
        description="Rows of [place, depth]; needs the three keys above",
    )


class Tolerance(Section):
    diameter_mm: float = number(0.01, 0.0005, 0.5, "Plus or minus, on the bore and the piston's diameter")
    damping_percent: float = number(5, 0.1, 50, "Band for which the tolerance needed is worked out")


class Correction(Section):
    compression: float = number(1, 0.05, 20, "Factor on compression damping, from `rig --design`")
    extension: float = number(1, 0.05, 20, "Factor on extension damping")
    heating: float = number(1, 0.05, 20, "Factor on the temperature rise")


class Drawing(Section):
    number: str | None = Field(
        default=None,
        min_length=1,
        max_length=24,
        description="Drawing number; by default made from the dimensions",
    )
    revision: str = Field(default="A", min_length=1, max_length=8, description="Revision of the drawings")
    date: datetime.date | None = Field(default=None, strict=False, description="Their date; by default today")


class Equipment(Section):
    support_mass_kg: float = number(
        ..., 0.1, 1e6, "Mass of the structure that carries the mount and the equipment"
    )
    shape: Literal["sawtooth", "half-sine"] = setting(
        "sawtooth", "Shape of the pulse that the equipment is rated for"
    )
    peak_g: float = number(40, 0.1, 1e5, "Its peak")
    duration_ms: float = number(11, 0.1, 200, "Its length")


RATINGS = {
    "rated_energy_j",
    "rated_energy_per_hour_j",
    "rated_velocity_m_s",
    "rated_effective_mass_kg",
    "rated_stroke_mm",
}


class CatalogueEntry(Section):
    name: str = setting(..., "An off-the-shelf damper to simulate beside the design")
    rig_log: str | None = setting(None, "Its rig log or rig.json, which supplies any value left out below")
    damping_ns_m: float | None = number(None, 0, 1e7, "Compression force at 1 m/s, for one absorber")
    extension_damping_ns_m: float | None = number(
        None, 0, 1e7, "Extension force at 1 m/s; by default the same"
    )
    exponent: float | None = number(None, 0.1, 2.5, "Of the speed; by default 1")
    stiffness_n_m: float | None = number(None, 0, 1e8, "Its spring's rate")
    preload_n: float | None = number(None, 0, 1e6, "Its preload")
    curve: Rows | None = setting(
        None, "In place of the damping and its exponent: rows of [m/s, N], compression positive"
    )
    spring_curve: Rows | None = setting(
        None, "In place of the rate and the preload: rows of [mm, N] from the rod out"
    )
    gas_column_mm: float | None = number(
        None, 1, 1e5, "Makes the preload a gas spring's: the gas's volume over the piston's area, at rest"
    )
    polytropic_index: float = number(1.35, 1, 1.7, "Of that gas")
    front_stop: bool = setting(True, "False for rubber or a centred spring, which work both ways")
    metering: list[tuple[Finite, Factor, Factor]] | None = Field(
        None,
        min_length=2,
        max_length=1000,
        description="Rows of [mm, factor in compression, factor in extension] on the damping force",
    )
    friction_n: float | None = number(None, 0, 1e6, "Friction that holds at rest")
    spring_friction_percent: float | None = number(
        None, 0, 95, "Friction as a share of the spring's force, as in ring springs"
    )
    presliding_mm: float | None = number(
        None, 1e-4, 100, "Travel over which friction builds up; by default 0.02"
    )
    series_stiffness_n_m: float | None = number(
        None, 100, 1e12, "Of the oil column and the bushes, in series with the damper"
    )
    backlash_mm: float | None = number(None, 0, 100, "Lost motion in the damper at each reversal")
    maxwell_arms: list[tuple[Annotated[float, Field(gt=0, le=1e9)], Positive]] | None = Field(
        None, max_length=20, description="Rows of [N/m, ms]: each arm's stiffness and relaxation time"
    )
    absorber_model: dict[str, Any] | None = setting(
        None, "The elements that a rig test fitted, in place of the damping. A rig_log supplies them"
    )
    rig_misfit_n: float | None = number(
        None, 0, 1e9, "By how much they miss the rig's loops, where that is much. A rig_log supplies it"
    )

    rated_energy_j: float | None = number(None, 0.001, 1e8, "The maker's greatest energy for each stroke")
    rated_energy_per_hour_j: float | None = number(
        None, 0.001, 1e12, "The maker's greatest energy in an hour"
    )
    rated_velocity_m_s: tuple[Factor, Positive] | None = setting(
        None, "The maker's least and greatest impact velocity"
    )
    rated_effective_mass_kg: tuple[Annotated[float, Field(ge=0, le=1e7)], Positive] | None = setting(
        None, "The maker's least and greatest effective mass"
    )
    rated_stroke_mm: float | None = number(None, 0.1, 1e4, "Its own stroke, which must cover the mount's")

    @property
    def only_rated(self) -> bool:
        """Whether it has ratings and no force law, so that it cannot be simulated."""
        given = given_keys(self).keys() - {"name"}
        return bool(given) and given <= RATINGS

    @property
    def tested(self) -> AbsorberModel | None:
        """Raises KeyError, TypeError or ValueError if it is damaged."""
        record = cast(AbsorberRecord, self.absorber_model)
        return AbsorberModel.from_record(record) if self.absorber_model is not None else None


class Metal(Section):
    yield_mpa: float = number(..., 5, 5000, "")
    modulus_gpa: float = number(..., 0.5, 1000, "")
    density_kg_m3: float = number(..., 500, 25_000, "")
    specific_heat_j_kg_k: float = number(..., 50, 5000, "")
    conductivity_w_m_k: float = number(..., 0.05, 1000, "")
    expansion_per_k: float | None = number(None, 1e-7, 3e-4, "")
    designation: str | None = None
    source: str


class Wire(Section):
    description: str = "wire"
    least_diameter_mm: float = number(..., 0, 50, "")
    strength: list[
        tuple[Positive, Annotated[float, Field(ge=50, le=1e4)], Annotated[float, Field(ge=0, le=1)]]
    ] = Field(min_length=1)
    shear_modulus_gpa: list[tuple[Positive, Annotated[float, Field(ge=5, le=200)]]] = Field(min_length=1)
    modulus_gpa: float = number(..., 10, 1000, "")
    density_kg_m3: float = number(..., 500, 25_000, "")
    steel: bool
    source: str


class Oil(Section):
    viscosity_cst: float | None = number(None, 1, 1e5, "")
    viscosity_slope_k: float | None = number(None, 1, 6000, "")
    table: list[tuple[Celsius, Positive]] | None = None
    conductivity_w_m_k: float | None = number(None, 0.05, 1, "")
    density_kg_m3: float = number(..., 500, 2500, "")
    specific_heat_j_kg_k: float = number(..., 500, 5000, "")
    expansion_per_k: float = number(..., 0, 0.003, "")
    bulk_modulus_gpa: float = number(..., 0.1, 10, "")
    flash_point_c: float = number(..., 51, 1000, "")
    source: str


class Materials(Section):
    metals: dict[str, Metal] = {}
    wires: dict[str, Wire] = {}
    oils: dict[str, Oil] = {}


class DesignSections(Section):
    """What a spec and a study share."""

    materials_file: str | None = setting(None, "Your own materials, in the layout of the built-in file")
    load: StatedLoad = StatedLoad()
    target: StatedTarget = StatedTarget()
    envelope: Envelope | None = None
    fluid: Fluid = Fluid()
    environment: Environment = Environment()
    parts: Parts = Parts()
    ends: Ends = Ends()
    fixed: Fixed = Fixed()
    tolerance: Tolerance = Tolerance()
    correction: Correction = Correction()
    drawing: Drawing = Drawing()
    equipment: Equipment | None = None
    catalogue: list[CatalogueEntry] = Field([], max_length=50)
    materials: Materials = Materials()


class Spec(DesignSections):
    format_version: Literal[1] = 1
    load: Load = Field()
    target: Target = Field()
    envelope: Envelope = Field()


def given_keys(section: Section) -> Record:
    """Only the keys that were given, as a file would hold them."""
    return section.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def stated(spec: Spec) -> Record:
    return {"format_version": spec.format_version} | given_keys(spec)
