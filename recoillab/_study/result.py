"""What a study returns, and stores as results.json. docs/commands.md says what each key means."""

from typing import Any, Literal, NotRequired, TypedDict

from _diagnostics import Diagnostic, DiagnosticRecord
from recoillab._base.results import Warned
from recoillab._burst.result import Characterisation
from recoillab._design.result import CatalogueDuty, DesignResult, EntryRatings, Simulated
from recoillab._footage.summary import TrackFigures
from recoillab._groups.result import ComparisonFigures, GroupFigures

Bearing = Literal["decision", "figures", "record"]


class BurstRecord(Warned):
    name: str
    rendered: bool
    settings: dict[str, Any]
    roi: list[int] | None
    fps: float | None
    rate_from_camera: bool
    tracked: bool
    trace: str | None
    tracking: NotRequired[TrackFigures | None]
    analysis: Characterisation | None
    load_confirmed: bool | None
    set_aside: Diagnostic | None
    errors: list[Diagnostic]


class Pooled(TypedDict):
    """One damper's figures over its bursts that are not set aside."""

    shots: int | None
    rate_rpm: float | None
    impulse_ns: float | None
    impulse_source: Literal["sensors", "model"] | None
    rear_stop_contacts: int | None
    front_stop_contacts: int | None
    transmitted_force_n: float | None
    transmitted_force_n_ci95: list[float] | None
    force_source: Literal["sensors", "model"] | None
    max_travel_mm: float | None
    max_travel_is_lower_bound: NotRequired[bool]
    position_at_firing_sd_mm: float | None
    position_at_firing_dof: int
    sigma_mm: float | None


class HitsAgainstPosition(TypedDict):
    n: int
    correlation: dict[str, float]
    p_adjusted: dict[str, float]
    text: str


class DamperRecord(Pooled):
    name: str
    group: GroupFigures | None
    hits_against_position: HitsAgainstPosition | None
    bursts: list[BurstRecord]
    rank: int | None
    ranks: dict[str, int]
    order: int


class Verdict(TypedDict):
    best: list[str]
    doubts: list[Diagnostic]
    text: list[str]
    diagnostics: NotRequired[list[DiagnosticRecord]]


class ReplayedLoad(TypedDict):
    rounds: int
    impulse_ns: float
    strongest_impulse_ns: float
    rate_rpm: float | None
    rear_stop_mm: float
    text: str
    service_range: str


class Replayed(TypedDict):
    name: str
    kind: Literal["measured", "catalogue", "design"]
    transmitted_force_n: float
    transmitted_force_n_ci95: list[float]
    max_travel_mm: float
    max_travel_mm_ci95: list[float]
    strikes_rear_stop: Literal["no", "may", "yes"]
    strikes_front_stop: Literal["no", "may", "yes"]
    position_at_firing_sd_mm: float | None
    rests_on_stop: bool
    extrapolated: bool
    service_force_n: float | None
    service_travel_mm: float | None
    service_strikes_rear_stop: bool | None


class LikeWithLike(TypedDict):
    catalogue_duty: CatalogueDuty | None
    catalogue_ratings: list[EntryRatings]
    load: ReplayedLoad
    rows: list[Replayed]


class Recommendation(TypedDict):
    action: Literal["keep", "buy", "build", "none"]
    names: list[str]
    gain_percent: float | None
    gain_percent_range: list[float] | None
    test_first: str
    text: list[str]


class Notice(TypedDict):
    bears_on: Bearing
    text: Diagnostic


class Modelled(Simulated):
    name: str
    ideal_force_n: NotRequired[float]
    ratio_to_ideal: NotRequired[float]
    force_band_n: NotRequired[list[float]]
    travel_band_mm: NotRequired[list[float]]
    may_hit_rear_stop: NotRequired[bool]


class InputFile(TypedDict):
    path: str
    kind: str
    sha256: str


class StudyResults(Warned):
    format_version: int
    title: str
    note: str
    versions: dict[str, str]
    mount: dict[str, Any]
    verdict: Verdict
    recommendation: Recommendation | None
    replay: LikeWithLike | None
    dampers: list[DamperRecord]
    comparisons: list[ComparisonFigures]
    load: dict[str, Any] | None
    """A spec's [load], as its file holds it. So are `mount` and `settings` the study's."""
    modelled: list[Modelled]
    design: DesignResult | None
    optimised: DesignResult | None
    settings: dict[str, Any]
    inputs: list[InputFile]
    cautions: list[Diagnostic]
    errors: list[Diagnostic]
    error_diagnostics: NotRequired[list[DiagnosticRecord]]
    notices: list[Notice]
