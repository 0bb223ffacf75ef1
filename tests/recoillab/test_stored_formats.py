"""What version 1 wrote must open, whole, in every later release. Never regenerate tests/samples/v1*."""

import json
import shutil

import numpy as np
from pytest import approx

from recoillab import analyse_hits, analyse_rig, characterise, design_absorber, run_study
from recoillab._app.targets import Marks
from recoillab._inputs.burst import read_fit_inputs
from recoillab._inputs.calibration import read_calibration
from recoillab._inputs.designs import read_design
from tests.support import SAMPLES

V1, LATER = SAMPLES / "v1", SAMPLES / "v1-later-keys"


def stored(name, folder=V1):
    return json.loads((folder / name).read_text("utf-8"))


def keys(value, prefix=""):
    if isinstance(value, dict):
        return {prefix + key for key in value} | {
            k for key, item in value.items() for k in keys(item, f"{prefix}{key}.")
        }
    return {k for item in value for k in keys(item, prefix)} if isinstance(value, list) else set()


def test_calibrations():
    assert read_calibration(V1 / "two-points.json").scale() == approx(0.5)
    plane = read_calibration(V1 / "plane-and-lens.json")
    assert (plane.lens.fx, len(plane.points_mm)) == (600, 4)


def test_study_and_results(tmp_path):
    results = run_study(shutil.copytree(V1, tmp_path / "v1") / "study.toml", tmp_path / "out")
    assert not results["errors"]
    assert results["dampers"][0]["impulse_ns"] == approx(62, rel=0.02)
    assert keys(stored("results.json")) <= keys(results)


def test_trace_and_hits():
    assert characterise(V1 / "trace.csv", mass_kg=45)["impulse_ns"] == approx(62, rel=0.02)
    assert keys(stored("dispersion.json")) <= keys(analyse_hits(V1 / "hits.csv", distance_m=25))


def test_specs_and_designs():
    assert design_absorber(V1 / "design-spec.toml")["feasible"]
    design, again = stored("design.json"), design_absorber(V1 / "as-built.toml")
    stiffened = 1 + 0.18 * (0.12 / 0.2) ** 2  # by von Karman for these radii, which the stored figure lacks
    assert [again[part] for part in ("piston", "valve")] == [
        approx(design["piston"]),
        design["valve"]
        | {"cracking_force_n": approx(stiffened * design["valve"]["cracking_force_n"], rel=0.01)},
    ]
    assert keys(stored("rig.json")) <= keys(analyse_rig(V1 / "rig-log.csv", design=V1 / "design.json"))


def test_marks_on_a_photograph():
    assert Marks.model_validate(stored("marks.json")).holes_px == [(110, 90)]


def test_a_spec_with_a_force_history():
    design = design_absorber(LATER / "design-spec.toml")
    before = stored("results.json", LATER)["design"]
    assert design["feasible"] and keys(before) <= keys(design)
    assert design["response"]["max_travel_mm"] == approx(before["response"]["max_travel_mm"], rel=0.01)


def test_a_grooved_absorber():
    before, again = stored("design.json", LATER), design_absorber(LATER / "as-built.toml")
    assert again["feasible"] and again["outer_diameter_mm"] == before["outer_diameter_mm"]
    assert sum("deflection of the thinnest shim" in risk for risk in again["risks"]) == 1
    assert design_absorber(again["as_built"])["checks"] == again["checks"]
    assert before["grooves"] and again["grooves"] == before["grooves"]
    force = "peak_transmitted_force_n"
    assert again["response"][force] == approx(before["response"][force], rel=0.01)
    assert read_design(LATER / "design.json")[0].grooves.count == before["grooves"]["count"]


def test_a_rigs_curves():
    before, again = stored("rig.json", LATER), analyse_rig(LATER / "rig-log.csv")
    assert again["curves"]["damping_n"] == approx(before["curves"]["damping_n"], rel=0.01, abs=1)
    from_file, from_log = (
        read_fit_inputs(absorber=LATER / name, absorbers=2, mass_kg=45).absorber
        for name in ("rig.json", "rig-log.csv")
    )
    speeds = np.array(before["curves"]["speed_m_s"])
    for known in (from_file, from_log):
        forces = known.elements.damper_at(0 * speeds, speeds) + np.sign(speeds) * known.elements.friction[0]
        assert forces == approx(2 * np.array(before["curves"]["damping_n"]), rel=0.01, abs=2)


def test_a_study_with_a_count_and_a_catalogues_rig_log(tmp_path, undrawn):
    path = shutil.copytree(LATER, tmp_path / "later") / "study.toml"
    path.write_text("optimise = false\n" + path.read_text("utf-8"), "utf-8")
    results, before = run_study(path, tmp_path / "out"), stored("results.json", LATER)
    assert not results["errors"]
    assert keys(before | {"optimised": None}) <= keys(results)
    assert results["settings"] == before["settings"] | {
        "optimise": False,
        "drawing": {},
        "mount": before["mount"] | {"elevation_deg": 0},
    }
    forces = [[row["transmitted_force_n"] for row in r["replay"]["rows"][:2]] for r in (results, before)]
    assert forces[0] == approx(forces[1], rel=0.01)
