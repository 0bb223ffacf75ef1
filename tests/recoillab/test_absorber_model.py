"""The description of an absorber: its elements against closed forms, and its way through the product."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.ndimage import gaussian_filter1d

from benchmarks import service_mounts
from benchmarks.rig_sweep import Rig, write_log
from benchmarks.service_mounts import KINDS
from design.requirements import Mount
from recoillab import InputError, analyse_rig, characterise, design_absorber
from recoillab._absorber.description import AbsorberModel, MaxwellArm, travel_grid, velocity_grid
from recoillab._absorber.from_rig import rig_absorber
from recoillab._absorber.simulation import fire, force_along
from recoillab._design.absorber_models import catalogue_absorbers
from recoillab._design.spec import CatalogueEntry
from tests.support import MOUNT_SPEC, SHARED, needs_shared

STEP = 1e-4
TIME = np.arange(0, 0.1, STEP)
MOUNT = Mount(mass=45, impulse=62, strongest_impulse=62, pulse=0.008, absorbers=1, stop_stiffness=45 * 1.8e5)
SPEC = MOUNT_SPEC | {"target": {"damping_ns_m": 3000, "stiffness_n_m": 1e4, "stroke_mm": 19.5}}


def blank(**elements):
    return replace(AbsorberModel.blank(travel_grid(0.02), velocity_grid(3), 1e-4), **elements)


def test_dahl_friction_builds_up_over_its_presliding_travel():
    travel = 0.005 * TIME
    force = force_along(blank(friction=np.full(97, 20_000.0)), travel, STEP)
    assert force == approx(20_000 * (1 - np.exp(-travel / 1e-4)), abs=2)


def test_a_maxwell_arm_and_a_damper_behind_a_compliance_are_the_same():
    travel, expected = 0.1 * TIME, 0.1 * 2000 * (1 - np.exp(-TIME / 0.01))
    in_series = blank(damper=2000 * velocity_grid(3)[None], compliance=np.full(97, 1 / 2e5))
    for model in (blank(arms=(MaxwellArm(2e5, 0.01),)), in_series):
        assert force_along(model, travel, STEP)[:-1] == approx(expected[:-1], abs=2)


def test_a_law_that_turns_back_beyond_the_speeds_seen_still_resists():
    model = blank(velocities=np.arange(-3.0, 4), damper=np.array([[50.0, -5, -20, 0, 30, 25, 40]]))
    assert model.dissipative().damper.tolist() == [[-20, -20, -20, 0, 30, 30, 40]]


def test_its_record_gives_it_back_whole():
    model = blank(
        damper=np.outer(np.arange(97), velocity_grid(3)), backlash=1e-3, arms=(MaxwellArm(2e5, 0.25),)
    )
    again = AbsorberModel.from_record(replace(model, spring=np.full(97, 500.0), friction_share=0.4).record())
    assert (again.friction[0], again.backlash, again.arms) == (200, 1e-3, model.arms)
    assert np.array_equal(again.damper, model.damper)


ENTRIES = {
    "centred": {"front_stop": False, "friction_n": 150},
    "compliant oil": {"maxwell_arms": [[1.1e6, 7]]},
    "elastomer": {"front_stop": False, "friction_n": 80, "maxwell_arms": [[90_000, 8]]},
    "gas spring": {"gas_column_mm": 130},
    "metered": {"exponent": 2, "metering": [[x, *[1 + 3 * (x / 20) ** 2] * 2] for x in range(21)]},
    "ring spring": {"spring_friction_percent": 50},
    "sticking": {"friction_n": 260},
    "linear": {"series_stiffness_n_m": 5e5},
}


@pytest.mark.parametrize("kind", ENTRIES)
def test_a_catalogue_entry_of_each_kind_moves_as_another_simulator_has_it(kind):
    truth = replace(KINDS[kind], waits=(), orifice=0, stroke=0.05)
    truth = replace(
        truth, pulses=truth.pulses[:1], oil_stiffness=ENTRIES[kind].get("series_stiffness_n_m", np.inf)
    )
    dampings = dict(zip(("damping_ns_m", "extension_damping_ns_m"), truth.damping, strict=True))
    if kind == "metered":
        truth, dampings = replace(truth, orifice=900, damping=(0, 0)), {"damping_ns_m": 900}
    entry = CatalogueEntry(
        name=kind,
        stiffness_n_m=truth.stiffness,
        preload_n=truth.preload,
        presliding_mm=0.05,
        **dampings,
        **ENTRIES[kind],
    )
    fired = service_mounts.fire(truth)
    mount = replace(MOUNT, mass=truth.mass, impulse=truth.pulses[0][1], strongest_impulse=truth.pulses[0][1])
    mount = replace(mount, pulse=truth.pulses[0][2], stop_stiffness=1.8e5 * truth.mass)
    run = fire(catalogue_absorbers(entry, mount, 0.05), mount, 0.05, 2, fired.impulses)
    expected = np.interp(run.time + fired.onsets[0], fired.time, fired.travel)
    assert np.abs(run.travel - expected)[run.time < 0.3].max() < 0.02 * fired.travel.max()
    assert run.peak_force == approx(np.abs(fired.transmitted).max(), rel=0.03)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"metering": [[5, 1, 1], [0, 2, 2]]}, "rising order"),
        ({"gas_column_mm": 100}, "for a gas spring"),
        ({"gas_column_mm": 10, "preload_n": 300}, "longer than the stroke"),
        ({"absorber_model": {"travel_mm": [0, 1]}}, "damaged"),
    ],
)
def test_a_faulty_entry_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        design_absorber(
            SPEC | {"catalogue": [{"name": "a", "damping_ns_m": 1000, "stiffness_n_m": 1e4} | keys]}
        )


def missed_loop(log):
    """The RMS by which the rig's model, driven along the log's motion, misses its force; over the range."""
    time, position, force = np.loadtxt(log, delimiter=",", skiprows=1).T
    fine = np.arange(time[0], time[-1], (time[1] - time[0]) / 4)
    travel = np.interp(fine, time, gaussian_filter1d(position.max() - position, 3)) / 1e3
    simulated = force_along(rig_absorber(analyse_rig(log), "rig").model, travel, fine[1] - fine[0])
    errors = (np.interp(time, fine, simulated) + force)[len(time) // 4 : -20]
    return np.sqrt(np.mean(errors**2)) / np.ptp(force)


@pytest.mark.parametrize(
    "rig",
    [
        Rig("blow-off", 1e4, (0.7, 2), series_n_m=5e5),
        Rig("friction", 1e4, (0.7, 2), series_n_m=4e5),
        Rig("orifice", 1e4, (0.7, 2), backlash_m=1e-3),
    ],
    ids=["compliance", "friction that reloads", "backlash"],
)
def test_what_the_rig_identifies_reproduces_its_loops(rig, tmp_path):
    assert missed_loop(write_log(rig, tmp_path / "log.csv")) < 0.02


@pytest.mark.parametrize("kind", ["metered", "ring spring"])
def test_a_rig_log_carries_the_change_along_the_stroke_into_the_fit_and_the_catalogue(kind, tmp_path):
    m = replace(KINDS[kind], waits=(0.119,) * 3, metering=(1, 3))
    stroke = 0.02 if kind == "metered" else 0.01
    x = np.concatenate(
        [stroke * np.sin(np.pi * np.arange(round(6000 / hz)) * hz / 2000) ** 2 for hz in (2, 8, 20)]
    )
    v, spring = np.gradient(x, 5e-4), m.preload + m.stiffness * x
    force = spring * (1 + m.ring_friction * np.sign(v)) + np.where(v > 0, *m.damping) * v
    force += m.orifice * (1 + 100 * x) * v * np.abs(v)
    rows = np.column_stack([np.arange(len(x)) / 2000, -1e3 * x, np.random.default_rng(0).normal(-force, 1)])
    np.savetxt(
        log := tmp_path / "log.csv", rows, "%.5f", ",", header="Time (s),Position (mm),Load (N)", comments=""
    )
    fired = service_mounts.fire(m)
    result = characterise(fired.trace(), mass_kg=45, absorber=log, absorbers=1)
    assert result["impulse_ns"] == approx(fired.impulses.mean(), rel=0.015)
    assert not {"metered damping", "friction in the spring"} & {
        term["name"] for term in result["model_terms"]
    }

    single = service_mounts.fire(replace(m, waits=(), pulses=((0, 50, 0.01),)))
    load = MOUNT_SPEC["load"] | {"absorbers": 1, "cycles": 1, "impulse_ns": float(single.impulses[0])}
    (row,) = design_absorber(SPEC | {"load": load, "catalogue": [{"name": "a", "rig_log": str(log)}]})[
        "catalogue"
    ]
    assert row["max_travel_mm"] == approx(1e3 * single.travel.max(), rel=0.02)


@needs_shared
def test_a_real_logs_poor_fit_is_passed_on():
    known = rig_absorber(analyse_rig(SHARED / "real-dampers" / "magnetorheological-a1.csv"), "a1.csv")
    assert any("miss the loops" in note for note in known.notes)
    assert known.stiffness is None
