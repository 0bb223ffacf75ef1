"""The study file."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    Field,
    FiniteFloat,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from _diagnostics import Diagnostic
from recoillab._base.errors import InputError
from recoillab._base.files import Record
from recoillab._base.frame_ranges import parse_ranges
from recoillab._base.schema import FieldErrors, Section, field_errors, number, refuse, setting, validate
from recoillab._design.conflicts import catalogue_faults
from recoillab._design.spec import DesignSections, given_keys
from recoillab._footage.corrections import check_point_names, checked_marks

MAX_BURSTS = 5000
Pixels = Annotated[int, Field(ge=0, le=100_000)]
Box = tuple[Pixels, Pixels, Pixels, Pixels]
Mark = tuple[Annotated[int, Field(ge=0)], FiniteFloat, FiniteFloat]
SENSOR_NUMBERS = ("sensor_offset_s", "sensor_rate_hz", "force_scale", "acceleration_scale", "cell_share")
_CORRECTION_CHECKS: Record = {"exclude": parse_ranges, "marks": checked_marks, "points": check_point_names}
DESIGN_SECTIONS = tuple(DesignSections.model_fields)


class MountSection(Section):
    moving_mass_kg: float = number(..., 0.05, 1e5, "Mass of all that recoils")
    stroke_mm: float = number(..., 1, 1000, "Travel between the stops")
    absorbers: int = number(1, 1, 16, "Absorbers that share the load")
    elevation_deg: float = number(
        0, -90, 90, "The slide's tilt in the test, positive where the weight pulls rearward"
    )


class TableFormat(Section):
    unit: str | None = setting(None, "Unit of length, where the header has none")
    time_unit: str | None = setting(None, "Unit of time, where the header has none")
    columns: dict[str, str] = setting({}, 'Columns by role, such as {x = "Across"}')
    decimal: Literal[".", ","] | None = setting(None, "Decimal mark, where the file leaves it open")
    encoding: str | None = setting(None, "Code page, such as cp1251")
    sheet: str | None = setting(None, "Sheet of a workbook")
    track: str | None = setting(None, "Track, in a file that holds several")
    keep_tagged: bool = setting(False, "Keep sighters and hits tagged as off target")
    distance_m: float | None = number(None, 0.1, 1e5, "For hits in MOA or mrad; by default the study's")


class Burst(Section):
    video: str | None = setting(None, "The clip: a file, or a folder of images")
    trace: str | None = setting(None, "Or a trace from another tool or a sensor")
    fps: float | None = number(
        None,
        1e-3,
        1e8,
        (
            "Capture rate; by default the file's, if that is over 60. For a trace with no times, its rows a "
            "second"
        ),
    )
    scale: float | None = number(None, -1e9, 1e9, "For a trace in volts, counts or pixels: mm for each")
    roi: Box | None = setting(
        None, "Box on the part, [x, y, width, height]; by default a marker or the part is found"
    )
    reference_roi: Box | None = setting(None, "Box on something fixed, to take out camera shake")
    calibration: str | None = setting(None, "Calibration file")
    mm_per_px: float | None = number(None, 1e-6, 1e4, "Or a bare scale")
    marker_width_mm: float | None = number(None, 1, 1e4, "The printed marker's width, as measured")
    method: Literal["auto", "farneback", "horn-schunck", "blob"] = setting("auto", "How the box is followed")
    start: int = number(0, 0, 1e9, "First frame")
    end: int | None = number(None, 1, 1e9, "Last frame")
    axis_deg: float | None = number(
        None, -360, 360, "Line of travel, clockwise from the x axis; by default it is fitted"
    )
    readout_ms: float | None = number(
        None, 0, 1e3, "Time that a rolling shutter takes over the whole picture"
    )
    scan: Literal["down", "up", "left", "right"] = setting("down", "The way that it rolls")
    even_frames: bool = setting(False, "The clip has no speed ramp, whatever its motion suggests")
    channel: int | None = number(None, 1, 1000, "The channel of an ImageJ hyperstack")
    exclude: str = setting("", 'Frames to mark invalid, such as "352-356, 400"')
    marks: list[Mark] = setting([], "Where the box's centre is in some frames, each as [frame, x, y]")
    points: dict[str, Box] = setting({}, "Further points to follow, such as {muzzle = [x, y, width, height]}")
    rounds: int | None = number(None, 1, 100_000, "The count fired: a check, which settles a doubtful count")
    elevation_deg: float | None = number(
        None, -90, 90, "The slide's tilt in this burst; by default the mount's"
    )
    direction: Literal["positive", "negative"] | None = setting(
        None, "The way that is rearward in the trace; by default it is found"
    )
    sensors: str | None = setting(
        None, "Table of the transmitted force, the acceleration, or both; it may be the trace"
    )
    sensor_offset_s: float | None = number(
        None, -1e10, 1e10, "The sensors' time at the trace's time zero; by default it is found"
    )
    sensor_rate_hz: float | None = number(None, 1e-3, 1e8, "Rows a second, for sensors with no time column")
    force_scale: float | None = number(None, -1e9, 1e9, "For a force in volts or counts: N for each")
    acceleration_scale: float | None = number(
        None, -1e9, 1e9, "For an acceleration in volts or counts: m/s² for each"
    )
    cell_share: float | None = number(
        None, 0.01, 1, "Share of the force that the load cell carries; by default all"
    )
    rendered: bool = setting(False, "The footage is simulated; the report says so")
    hits: str | None = setting(None, "Hit table")
    hits_group: str | None = setting(None, "The group in it; by default the only one, or the damper's name")
    hits_in_firing_order: bool = setting(
        False, "Its rows are in firing order; a shot-number column says so too"
    )
    hits_format: TableFormat = setting(TableFormat(), "How to read the hit table")
    trace_format: TableFormat = setting(TableFormat(), "How to read the trace")
    sensors_format: TableFormat = setting(TableFormat(), "How to read the sensors' table")

    @property
    def name(self) -> str:
        return self.video or self.trace or self.hits or ""

    @property
    def files(self) -> list[str]:
        """Every file that it names."""
        return [name for name in (self.video, self.trace, self.calibration, self.sensors, self.hits) if name]

    @field_validator("exclude", "marks", "points")
    @classmethod
    def _usable_correction(cls, value: Any, info: ValidationInfo) -> Any:
        _CORRECTION_CHECKS[info.field_name or ""](value)
        return value

    @model_validator(mode="after")
    def _coherent_sensors(self) -> Burst:
        for key in SENSOR_NUMBERS:
            if (value := getattr(self, key)) is not None and not self.sensors:
                raise InputError("keys-conflict", "{key} is for a burst that has sensors", key=key)
            if value == 0 and key.endswith("scale"):
                raise InputError("keys-conflict", "{key} cannot be 0", key=key)
        if self.sensors and not (self.video or self.trace):
            raise InputError(
                "keys-conflict",
                "sensors need a video or a trace beside them, since dampers are compared on travel too",
            )
        return self

    @model_validator(mode="after")
    def _coherent(self) -> Burst:
        if self.video and self.trace:
            raise InputError("keys-conflict", "give a video or a trace, not both")
        if not (self.video or self.trace or self.hits):
            raise InputError("keys-conflict", "needs a video, a trace or hits")
        if self.calibration and self.mm_per_px:
            raise InputError("keys-conflict", "give a calibration or mm_per_px, not both")
        if self.scale is not None and not (self.trace and self.scale):
            raise InputError(
                "keys-conflict", "scale is for a trace, and cannot be 0; a video takes mm_per_px"
            )
        if not self.video and (self.exclude or self.marks or self.points):
            raise InputError("keys-conflict", "exclude, marks and points are for a video")
        if self.end is not None and self.end <= self.start:
            raise InputError("keys-conflict", "end must come after start")
        return self


class Damper(Section):
    name: str = Field(min_length=1, max_length=100, description="As the report shows it")
    stiffness_n_m: float | None = number(
        None, 0, 1e8, "One absorber's spring rate from its data sheet, held fixed in the fit"
    )
    preload_n: float | None = number(None, 0, 1e6, "One absorber's preload, likewise")
    rig_log: str | None = setting(
        None, "One absorber's rig log, rig.json or design.json, as a known absorber in the fit"
    )
    bursts: list[Burst] = Field(min_length=1, max_length=MAX_BURSTS)


class Study(DesignSections):
    """The sections of a spec that it states are laid over the measured load and design target."""

    format_version: Literal[1] = 1
    title: str = setting("Recoil study", "The report's heading")
    note: str = setting("", "A line under the heading")
    distance_m: float | None = number(None, 0.1, 1e5, "Distance to the target, for mrad and MOA")
    optimise: bool = setting(True, "Also design the absorber that passes the least force")
    plot_smoothing: int = number(0, 0, 1001, "Blackman window in frames, for the overlaid traces only")
    mount: MountSection
    dampers: list[Damper] = Field(min_length=1, max_length=200)

    @model_validator(mode="before")
    @classmethod
    def _without_empty_sections(cls, data: Any) -> Any:
        return {key: value for key, value in data.items() if not (key in DESIGN_SECTIONS and value == {})}

    @property
    def design_settings(self) -> Record:
        return {name: value for name, value in given_keys(self).items() if name in DESIGN_SECTIONS and value}


def parse_study(data: Record, source: object) -> Study:
    study = validate(Study, data, source)
    names = [damper.name.strip().casefold() for damper in study.dampers]
    for i, name in enumerate(names):
        if name in names[:i]:
            raise field_errors(
                source,
                {
                    f"dampers[{i + 1}].name": Diagnostic.error(
                        "name-taken", "is used twice; put all of a damper's bursts under one entry"
                    )
                },
            )
    if sum(len(damper.bursts) for damper in study.dampers) > MAX_BURSTS:
        raise field_errors(
            source,
            {
                "dampers": Diagnostic.error(
                    "too-many-bursts",
                    "hold over {max_bursts} bursts, which is the limit; split the study",
                    max_bursts=MAX_BURSTS,
                )
            },
        )
    refuse(source, catalogue_faults(study.catalogue))
    return study


class _LoadOutline(BaseModel):
    other_histories: list[Any] = []


_OUTLINES: Record = {name: (Record, {}) for name in DESIGN_SECTIONS} | {
    "materials_file": (str, ""),
    "catalogue": (list[Record], []),
    "load": (_LoadOutline, None),
}
_DesignOutline = create_model("_DesignOutline", **_OUTLINES)
"""The design's sections as tables and lists, whatever their values."""


def check_so_far(data: Record, source: object) -> None:
    """For a study that may be unfinished: what it says of the measurement must be right."""
    validate(_DesignOutline, data, source)
    try:
        validate(Study, {key: value for key, value in data.items() if key not in DESIGN_SECTIONS}, source)
    except FieldErrors as error:
        to_come = ("mount", "mount.moving_mass_kg", "mount.stroke_mm", "dampers")
        if faults := error.besides_missing(to_come):
            raise field_errors(source, faults) from None
