"""The command, a study and the workbench give one analysis, for every kind of input to the fit."""

import numpy as np
import pytest
import tomlkit
from fastapi.testclient import TestClient
from pytest import approx

from benchmarks import service_mounts
from recoillab import Trace, analyse_rig, characterise, run_study
from recoillab._app.server import create_app
from recoillab._synthetic import Burst, fire
from tests.recoillab.burst.support import noisy
from tests.recoillab.test_workbench_server import finish, ok

BLOW_OFF = Burst(shots=4, damping=(8000, 2600), blow_off=1500)
KINDS = {
    "nothing": ("linear", {}, {}, {}),
    "a data sheet": (
        "linear",
        {"stiffness_n_m": 10_000, "preload_n": 140},
        {},
        {"stiffness_n_m": 20_000, "preload_n": 280},
    ),
    "a rig log": ("blow-off", {"rig_log": "log.csv"}, {}, {"absorber": "log.csv", "absorbers": 2}),
    "rig.json": ("blow-off", {"rig_log": "rig.json"}, {}, {"absorber": "rig.json", "absorbers": 2}),
    "a table of velocities": (
        "linear",
        {"rig_log": "table.csv"},
        {},
        {"absorber": "table.csv", "absorbers": 2},
    ),
    "a count and a direction": ("linear", {}, *[{"rounds": 4, "direction": "positive"}] * 2),
    "sensors": ("linear", {}, *[{"sensors": "logger.csv", "cell_share": 0.5}] * 2),
}


def blow_off_force(velocity):
    force = np.where(velocity > 0, *BLOW_OFF.damping) * velocity
    return force - (1 - BLOW_OFF.blown_slope) * np.maximum(force - BLOW_OFF.blow_off, 0)


def write_inputs(folder):
    """Returns each trace's true mean impulse and transmitted force."""
    linear, blow_off = service_mounts.fire(service_mounts.Mount(waits=(0.119,) * 3)), fire(BLOW_OFF)
    linear.trace().save(folder / "linear.csv")
    service_mounts.save(
        folder / "logger.csv", *service_mounts.Logger().record(linear, linear.transmitted / 2)
    )
    Trace(blow_off.time_s, noisy(blow_off, 0)).save(folder / "blow-off.csv")
    (folder / "table.csv").write_text(
        "Velocity (m/s),Force (N)\n"
        + "".join(f"{v},{(1600 if v > 0 else 1300) * v}\n" for v in np.arange(-4, 5) / 2)
    )
    phase = np.concatenate([np.pi * hz * np.arange(round(15_000 / hz)) / 5000 for hz in (2, 10, 25)])
    travel = 0.019 * np.sin(phase) ** 2
    force = 140 + 1e4 * travel + blow_off_force(np.gradient(travel, 1 / 5000)) / 2
    rows = np.column_stack([np.arange(len(travel)) / 5000, -1e3 * travel, -force])
    np.savetxt(folder / "log.csv", rows, "%.4f", ",", header="Time (s),Position (mm),Load (N)", comments="")
    analyse_rig(folder / "log.csv", out=folder)
    return {
        "linear": (linear.impulses.mean(), np.abs(linear.transmitted).max()),
        "blow-off": (blow_off.impulses_ns.mean(), blow_off.transmitted_force_n),
    }


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return (folder := tmp_path_factory.mktemp("inputs")), write_inputs(folder)


@pytest.mark.parametrize("kind", KINDS)
def test_the_three_agree_with_each_other_and_with_the_truth(inputs, kind, tmp_path, monkeypatch, undrawn):
    (folder, truths), (name, damper, burst, arguments) = inputs, KINDS[kind]
    monkeypatch.chdir(folder)
    command = characterise(f"{name}.csv", mass_kg=45, stroke_mm=19.5, **arguments)
    assert (command["impulse_ns"], command["transmitted_force_n"]) == approx(truths[name], rel=0.02)

    study = {
        "mount": {"moving_mass_kg": 45, "stroke_mm": 19.5, "absorbers": 2},
        "dampers": [{"name": "a", **damper, "bursts": [{"trace": f"{name}.csv", **burst}]}],
    }
    (folder / "study.toml").write_text(tomlkit.dumps(study))
    results = run_study(folder / "study.toml", tmp_path)
    assert results["dampers"][0]["bursts"][0]["analysis"] == command

    with TestClient(create_app(folder, 8765), base_url="http://127.0.0.1:8765/_api/") as client:
        ok(client, "start", kind="fit", addresses=["0.0"])
        assert "error" not in finish(client)
        shown = client.get("motion", params={"address": "0.0"}).json()
    assert f"of {command['impulse_ns']:.1f} N s" in shown["fit"]
    assert f"{command['transmitted_force_n']:.0f} N" in shown["fit"]
    assert [note["code"] for note in shown["diagnostics"]] == [
        note["code"] for note in command["diagnostics"]
    ]
