"""Rig logs made from a known force law."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from recoillab import InputError, analyse_rig, design_absorber
from tests.support import CONTRACT_SPEC, MOUNT_SPEC, SHARED, needs_shared, spec_with

KEYS = (
    "frequency_hz",
    "stroke_mm",
    "energy_per_cycle_j",
    "stiffness_n_m",
    "damping_compression_ns_m",
    "damping_extension_ns_m",
    "damping_exponent",
)
TRUTH = (10, 19, 24.94, 10_000, 1700, 1100, 1)
EVEN = np.arange(1000) / 1000


def motion(t, exponent=1, damping=(1700, 1100), fade=0):
    """Compression in mm and its force in N."""
    x, v = 0.0095 * (1 - np.cos(20 * np.pi * t)), 0.19 * np.pi * np.sin(20 * np.pi * t)
    return 1e3 * x, 140 + 10_000 * x + np.where(v > 0, damping[0], -damping[1]) * np.abs(v) ** exponent * (
        1 - fade * np.floor(10 * t)
    )


def write(tmp_path, columns):
    (path := tmp_path / "log.csv").write_text(
        "\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)])
    )
    return path


def log(t=EVEN, stamps=None, **options):
    x, force = motion(t, **options)
    return {"Time (s)": t if stamps is None else stamps, "Position (mm)": -42 - x, "Load (kN)": -force / 1e3}


def figures(path, **options):
    result = analyse_rig(path, **options)
    return [result[key] for key in KEYS]


@needs_shared
@pytest.mark.parametrize("language", ["english", "german"])
def test_reference_logs(language):
    assert figures(SHARED / "rig-files" / f"{language}.steps.tracking.csv") == approx(TRUTH, rel=0.01)


def awkward_logs():
    rng, (x, force) = np.random.default_rng(0), motion(EVEN)
    midnight = datetime(2025, 3, 31, 23, 59, 59, 600_000)
    sparse = np.concatenate([EVEN[:100] + start for start in (0, 0.9, 4.9, 9.9)])
    return {
        "date-time stamps": {
            "Timestamp": [f"{midnight + timedelta(seconds=t):%d/%m/%Y %H:%M:%S.%f}" for t in EVEN],
            "Position (mm)": -x,
            "Load (N)": -force,
        },
        "uneven times": log(np.sort(EVEN + rng.uniform(-4e-4, 4e-4, 1000))),
        "coarse stamps": log(stamps=np.floor(EVEN * 100 + 1e-9) / 100),
        "repeated rows": log(np.sort(np.concatenate([EVEN, EVEN[::37]]))),
        "some cycles": log(sparse) | {"Total Cycles": np.floor(10 * sparse + 1e-6).astype(int) + 1},
        "some cycles, uncounted": log(sparse + 0.025),
        "volts and two loads": {
            "Position (V)": x / 5,
            "Load (V)": force / 500,
            "Load 2 (kN)": rng.normal(0, 1e-3, 1000),
        }
        | log(),
        "force the other way": log() | {"Load (kN)": force / 1e3},
        "position the other way": log() | {"Position (mm)": x + 3},
        "tared": log() | {"Load (kN)": (235 - force) / 1e3},
        "offset": log() | {"Load (kN)": (900 - force) / 1e3},
        "noise": log() | {"Position (mm)": rng.normal(-x, 0.02), "Load (kN)": rng.normal(-force, 8) / 1e3},
        "dwell before and after": log(np.clip(np.arange(-333, 1400) / 1000, 0, 1), np.arange(1733) / 1000),
        "few samples a cycle": log(np.arange(260) / 256),
    }


@pytest.mark.parametrize("name", awkward_logs())
def test_awkward_logs(tmp_path, name):
    assert figures(write(tmp_path, awkward_logs()[name])) == approx(TRUTH, rel=0.01)


@pytest.mark.parametrize("exponent", [0.4, 2])
def test_exponent(tmp_path, exponent):
    result = analyse_rig(write(tmp_path, log(exponent=exponent)))
    assert (result["damping_exponent"], result["compression_force_at_1_m_s_n"]) == approx(
        (exponent, 1700), rel=0.02
    )


def test_fade(tmp_path):
    assert analyse_rig(write(tmp_path, log(fade=0.02)))["fade_percent"] == approx(18, abs=0.2)


def test_two_live_load_channels_that_disagree_and_a_log_without_cycles(tmp_path):
    with pytest.raises(InputError, match="--column force"):
        analyse_rig(write(tmp_path, log() | {"Load 2 (kN)": 0.5 * log()["Load (kN)"]}))
    with pytest.raises(InputError, match="no whole cycle"):
        analyse_rig(write(tmp_path, log(EVEN[:60])))


def test_correction_factors_carry_into_the_next_design(tmp_path):
    first = design_absorber(CONTRACT_SPEC, out=tmp_path / "design")
    rated = first["damping"]["rated"]
    columns = log(damping=(0.8 * rated["compression_ns_m"], 0.9 * rated["extension_ns_m"])) | {
        "Oil temp (C)": 25 + 0 * EVEN
    }
    result = analyse_rig(write(tmp_path, columns), design=tmp_path / "design" / "design.json", out=tmp_path)
    assert result["correction"] == approx({"compression": 0.8, "extension": 0.9}, rel=0.01)
    assert result["model"]["corrected_rms_error_n"] < 0.2 * result["model"]["rms_error_n"]
    assert "[correction]" in (tmp_path / "rig.html").read_text("utf-8")
    second = design_absorber(spec_with(CONTRACT_SPEC, correction=result["correction"]))
    assert second["piston"]["gap_mm"] / first["piston"]["gap_mm"] == approx(0.8 ** (1 / 3), rel=0.02)


def test_the_heating_factor_follows_the_thermocouple(tmp_path):
    design_absorber(CONTRACT_SPEC, out=tmp_path)
    factors = [
        analyse_rig(
            write(tmp_path, log() | {"Temperature (C)": 20 + rate * EVEN}), design=tmp_path / "design.json"
        )["correction"]["heating"]
        for rate in (3, 6)
    ]
    assert factors[1] == approx(2 * factors[0], rel=1e-3)


def test_a_bought_damper_from_its_log_or_its_coefficients(tmp_path):
    catalogue = [
        {"name": "logged", "rig_log": str(write(tmp_path, log(damping=(1600, 1600))))},
        {"name": "listed", "damping_ns_m": 1600, "stiffness_n_m": 10_000, "preload_n": 140},
    ]
    result = design_absorber(
        spec_with(MOUNT_SPEC, target=CONTRACT_SPEC["target"] | {"stroke_mm": 19.5}, catalogue=catalogue)
    )
    assert [row["peak_transmitted_force_n"] for row in result["catalogue"]] == approx([3471, 3471], rel=0.01)
