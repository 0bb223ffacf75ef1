"""Backlash, series compliance and a lag between channels are not a spring."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.rig_sweep import DAMPERS, Rig, drawn, score, write_log
from recoillab import analyse_rig
from tests.support import SHARED, needs_shared


def codes(result):
    return {record["code"] for record in result["diagnostics"]}


@needs_shared
@pytest.mark.parametrize(
    ("name", "sliding_n", "energy_j", "plateau_n_m"),
    [
        ("friction", 11_900, 1037, 5000),
        ("magnetorheological-a1", 872, 27.6, -1200),
        ("magnetorheological-b9", 480, 7.94, -1200),
    ],
)
def test_real_dampers_without_a_spring(name, sliding_n, energy_j, plateau_n_m):
    result = analyse_rig(SHARED / "real-dampers" / f"{name}.csv")
    assert abs(result["stiffness_n_m"]) * result["stroke_mm"] / 2e3 < 0.15 * sliding_n
    assert result["stiffness_n_m_ci95"][0] < plateau_n_m < result["stiffness_n_m_ci95"][1]
    assert result["energy_per_cycle_j"] == approx(energy_j, rel=0.02)
    assert {"force-follows-late", "poor-loop-fit"} <= codes(result)
    if name.endswith("a1"):
        low, high = result["damping_compression_ns_m_ci95"]
        assert low < result["damping_extension_ns_m"] < high


@pytest.mark.parametrize(
    "rig",
    [
        Rig("orifice", 0, lag_s=0.005),
        Rig("linear", 1e4, (0.7, 2), lag_s=-0.004),
        Rig("blow-off", 1e4, (0.7, 2), series_n_m=5e5),
        Rig("friction", 0, series_n_m=4e5),
        Rig("orifice", 1e4, backlash_m=1e-3),
    ],
    ids=["late force", "late position", "compliance", "friction that reloads", "backlash"],
)
def test_the_spring_is_told_from_a_delay(rig):
    false_spring, held = score(rig)
    assert abs(false_spring) < 0.03
    assert held


def test_the_dampers_curve_is_the_one_behind_the_compliance(tmp_path):
    rig = Rig("orifice", 1e4, (0.7, 2), series_n_m=8e5)
    curves, speeds = analyse_rig(write_log(rig, tmp_path / "log.csv"))["curves"], np.array([-0.1, 0.06, 0.11])
    assert np.interp(speeds, curves["speed_m_s"], curves["damping_n"]) == approx(
        DAMPERS["orifice"](speeds), 0.05
    )


@pytest.mark.parametrize("damper", ["linear", "orifice", "blow-off"])
def test_no_delay_is_found_where_there_is_none(tmp_path, damper):
    result = analyse_rig(write_log(Rig(damper, 1e4, noise_n=3), tmp_path / "log.csv"))
    assert not codes(result) & {"force-follows-late", "spring-or-delay", "poor-loop-fit"}


def test_one_ellipse_cannot_tell_a_weak_spring_from_a_lag(tmp_path):
    time = np.arange(2000) / 1000
    rows = [
        time,
        -9.5 * (1 - np.cos(4 * np.pi * time)),
        -2000 * 0.0095 * 4 * np.pi * np.sin(4 * np.pi * (time - 0.004)),
    ]
    np.savetxt(
        path := tmp_path / "log.csv",
        np.transpose(rows),
        "%.4f",
        ",",
        header="Time (s),Position (mm),Load (N)",
        comments="",
    )
    result = analyse_rig(path)
    [doubt] = [record for record in result["diagnostics"] if record["code"] == "spring-or-delay"]
    assert doubt["parameters"]["delay_ms"] == approx(4, 0.02)
    assert result["stiffness_n_m_ci95"][0] <= 0


@pytest.mark.parametrize("damper", DAMPERS)
def test_a_bump_stop_is_not_a_delay(tmp_path, damper):
    result = analyse_rig(write_log(Rig(damper, 1e4, stop_n_m=2e5), tmp_path / "log.csv"))
    assert result["stiffness_n_m"] == approx(3e4, 0.03)
    assert codes(result) & {"force-follows-late", "spring-not-linear"} == {"spring-not-linear"}


@pytest.mark.parametrize("rig", [Rig("linear", 1e4, variation=0.2), Rig("friction", 1e4, variation=-0.6)])
def test_damping_that_varies_along_the_stroke_is_not_a_delay(tmp_path, rig):
    result = analyse_rig(write_log(rig, tmp_path / "log.csv"))
    assert (result["stiffness_n_m"], result["preload_n"]) == approx((1e4, 140), 0.03)
    assert codes(result) & {"force-follows-late", "damping-varies"} == {"damping-varies"}


def test_compliance_that_looks_like_a_stop_at_the_very_end_widens_the_interval():
    assert score(drawn(2414)[1])[1]


def test_the_interval_allows_for_a_lag_that_one_ellipse_hides(tmp_path):
    time, omega = np.arange(2000) / 1000, 6 * np.pi
    late = omega * (time - 0.008)
    force = 200 + 1e4 * 0.02 * (1 - np.cos(late)) + 2000 * 0.02 * omega * np.sin(late)
    rows = np.transpose([time, -20 * (1 - np.cos(omega * time)), -force])
    header = "Time (s),Position (mm),Load (N)"
    np.savetxt(path := tmp_path / "log.csv", rows, "%.4f", ",", header=header, comments="")
    low, high = analyse_rig(path)["stiffness_n_m_ci95"]
    assert low < 1e4 < high
