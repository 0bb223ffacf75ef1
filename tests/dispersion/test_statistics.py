import json

import numpy as np
import pytest
from scipy import stats

from dispersion.compare import Pool, compare, holm, rounds_to_tell
from dispersion.estimators import correlated_cep, subtended
from dispersion.flags import drift, outliers
from dispersion.group import describe
from recoillab import analyse_hits
from tests.support import ROOT, SHARED, needs_shared


def test_the_three_published_groups():
    result = analyse_hits(ROOT / "videos" / "three-dampers.csv")
    expected = [
        (3, 32, 8, 26, 42.19, 11.424),
        (-8, 2.1, -14.5, 11, 74.7329, 24.1091),
        (-4.7, 49, -6.5, 53, 59.6406, 14.9707),
    ]
    for g, values in zip(result["groups"], expected, strict=True):
        assert (
            *g["mpi_mm"],
            *g["circle_centre_mm"],
            g["circle_diameter_mm"],
            g["mean_radius_mm"],
        ) == pytest.approx(values, abs=5e-5)
    assert [c["p_value"] for c in result["comparisons"]] == pytest.approx([0.00539, 0.252, 0.0876], rel=2e-3)
    assert result["groups"][1]["drift"]["correlation"] == pytest.approx(0.94, abs=0.005)
    assert "cannot tell soft from hard" in result["comparisons"][1]["verdict"]


def test_intervals_cover_and_flags_rarely_cry_wolf():
    samples = np.random.default_rng(0).normal(0, 2, (1200, 6, 2))
    groups, pools = [describe(points) for points in samples], [Pool.of([points]) for points in samples]
    assert np.mean([g.sigma_ci95[0] < 2 < g.sigma_ci95[1] for g in pools]) == pytest.approx(0.95, abs=0.02)
    assert np.mean([g.sigma for g in pools]) == pytest.approx(2, rel=0.02)
    for alarms in (
        [bool(g.outliers) for g in groups],
        [bool(g.drift) for g in groups],
        [g.elongated for g in groups],
    ):
        assert np.mean(alarms) == pytest.approx(0.05, abs=0.02)
    turned = np.array([complex(*g.centre) * np.exp(-1j * np.radians(g.centre_ellipse[2])) for g in groups])
    major, minor, _ = np.array([g.centre_ellipse for g in groups]).T
    assert np.mean(np.hypot(turned.real / major, turned.imag / minor) < 1) == pytest.approx(0.95, abs=0.02)


def test_flags_find_what_is_there():
    points = np.random.default_rng(1).normal(0, 1, (12, 2))
    assert outliers(np.vstack([points, [12, 0]])) == (12,)
    assert drift(points + np.outer(np.arange(12), [0, 1.5])).axis == "y"


def test_cep_limits_and_angles():
    assert correlated_cep(4 * np.eye(2)) == pytest.approx(2 * np.sqrt(2 * np.log(2)))
    assert correlated_cep(np.diag([9.0, 0])) == pytest.approx(3 * stats.norm.ppf(0.75))
    assert subtended(29.0888, 100_000) == pytest.approx((0.290888, 1), rel=1e-5)


def test_pooling_ignores_a_change_of_aim():
    a, b = np.random.default_rng(2).normal(0, 3, (2, 10, 2))
    assert Pool.of([a, b + 500]).sigma == pytest.approx(Pool.of([a, b]).sigma)
    assert Pool.of([a, b]).dof == 36


def test_holm():
    assert holm([0.01, None, 0.04, 0.03]) == [
        pytest.approx(0.03),
        None,
        pytest.approx(0.06),
        pytest.approx(0.06),
    ]


def test_tests_hold_their_level_and_the_rounds_needed_give_their_power():
    rng, n = np.random.default_rng(3), rounds_to_tell(1.5, 0.05)

    def trials(ratio):
        return [
            compare({"a": Pool.of([rng.normal(0, 1, (n, 2))]), "b": Pool.of([rng.normal(0, ratio, (n, 2))])})[
                0
            ]
            for _ in range(800)
        ]

    assert np.mean([c.p_value < 0.05 for c in trials(1)]) == pytest.approx(0.05, abs=0.025)
    unequal = trials(1.5)
    assert np.mean([c.p_value < 0.05 for c in unequal]) == pytest.approx(0.8, abs=0.05)
    assert np.mean([c.centre_p_value < 0.05 for c in unequal]) == pytest.approx(0.05, abs=0.025)


@needs_shared
def test_all_108_groups_match_shotgroups():
    folder, count = SHARED / "hit-tables" / "shotgroups", 0
    for name, table in json.loads((folder / "expected.json").read_text()).items():
        mm = {"mm": 1, "cm": 10, "in": 25.4}[table["unit"]]
        for g in analyse_hits(folder / f"{name}.csv", unit=table["unit"])["groups"]:
            e, count = table["groups"][g["name"]], count + 1
            ours = [
                *g["mpi_mm"],
                *g["circle_centre_mm"],
                g["circle_diameter_mm"] / 2,
                g["extreme_spread_mm"],
                g["mean_radius_mm"],
                *g["sd_mm"],
                g["sigma_mm"],
                g["cep50_mm"],
                g["bounding_box_mm"]["width"],
            ]
            theirs = [
                *e["centre"],
                *e["min_circle"]["centre"],
                e["min_circle"]["radius"],
                e["extreme_spread"],
                e["mean_radius"],
                e["sd_x"],
                e["sd_y"],
                e["rayleigh_sigma"],
                e["cep50_rayleigh"],
                e["bbox"]["width"],
            ]
            assert np.array(ours) / mm == pytest.approx(theirs, rel=1e-9, abs=1e-9)
            assert g["cep50_correlated_mm"] / mm == pytest.approx(e["cep50_corrnormal"], rel=1e-4)
            # Their bounds carry the c4 that their sigma does; ours are the exact ones.
            c4 = np.sqrt((e["sd_x"] ** 2 + e["sd_y"] ** 2) / 2) / e["rayleigh_sigma"]
            assert np.array(g["sigma_mm_ci95"]) / mm == pytest.approx(
                c4 * np.array(e["rayleigh_sigma_ci95"]), rel=1e-9
            )
    assert count == 108
