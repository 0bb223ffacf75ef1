"""What the analysis of hits returns. docs/commands.md says what each key means."""

from typing import TypedDict

from recoillab._base.reading import ReadChannel
from recoillab._base.results import Warned


class BoundingBox(TypedDict):
    left: float
    bottom: float
    right: float
    top: float
    width: float
    height: float


class Ellipse(TypedDict):
    semi_major_mm: float
    semi_minor_mm: float
    angle_deg: float


class Drift(TypedDict):
    axis: str
    correlation: float
    mm_per_shot: float
    p_value: float


class Angles(TypedDict, total=False):
    """Given with a distance."""

    circle_diameter_mrad: float | None
    circle_diameter_moa: float | None
    extreme_spread_mrad: float | None
    extreme_spread_moa: float | None
    mean_radius_mrad: float | None
    mean_radius_moa: float | None
    sigma_mrad: float | None
    sigma_moa: float | None
    cep50_mrad: float | None
    cep50_moa: float | None
    cep50_correlated_mrad: float | None
    cep50_correlated_moa: float | None


class GroupFigures(Angles):
    name: str
    n: int
    bursts: int
    mpi_mm: list[float]
    circle_centre_mm: list[float]
    circle_diameter_mm: float
    extreme_spread_mm: float
    mean_radius_mm: float
    bounding_box_mm: BoundingBox
    sd_mm: list[float] | None
    covariance_xy_mm2: float | None
    sigma_mm: float | None
    sigma_mm_ci95: list[float] | None
    cep50_mm: float | None
    cep50_correlated_mm: float | None
    mpi_ellipse95: Ellipse | None
    hit_ellipse95: Ellipse | None
    outliers: list[int]
    drift: Drift | None
    elongated: bool | None


class ComparisonFigures(TypedDict):
    a: str
    b: str
    sigma_ratio: float | None
    sigma_ratio_ci95: list[float] | None
    p_value: float | None
    p_adjusted: float | None
    rounds_needed: int | None
    centre_p_value: float | None
    centre_p_adjusted: float | None
    centre_distance_mm: float
    verdict: str


class Groups(Warned):
    groups: list[GroupFigures]
    comparisons: list[ComparisonFigures]


class HitAnalysis(Groups):
    format_version: int
    read: list[ReadChannel]
