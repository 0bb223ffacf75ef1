"""A study that is run again after its files or settings have changed, or that has a slip in it."""

import json
import os
import shutil

import cv2
import pytest
from pytest import approx

from recoillab import InputError, run_study
from recoillab._app.workspace import Workspace
from recoillab._design.spec import CatalogueEntry
from recoillab._inputs.spec import with_its_log
from tests.support import ROOT, cli, read_frames

SAMPLES = ROOT / "tests" / "samples"
MOUNT = "optimise = false\n[mount]\nmoving_mass_kg = 45\nstroke_mm = 19.5\nabsorbers = 2\n"
HITS = 'hits = "hits.csv"\nhits_group = "a"'
ENVELOPE = "[envelope]\nouter_diameter_mm = 40\nlength_mm = 200\n"
STATED = "[load]\nimpulse_ns = 62\nfrequency_hz = 8.4\n[target]\ndamping_ns_m = 1600\nstiffness_n_m = 10000\n"


@pytest.fixture
def study(tmp_path, undrawn):
    shutil.copy(SAMPLES / "v1" / "hits.csv", tmp_path)

    def write(burst=HITS, rest="", damper=""):
        text = f'{MOUNT}[[dampers]]\nname = "a"\n{damper}\n[[dampers.bursts]]\n{burst}\n{rest}'
        (tmp_path / "study.toml").write_text(text, "utf-8")
        return tmp_path / "study.toml"

    return write


def test_images_that_are_numbered_again_get_new_times(study, tmp_path):
    (folder := tmp_path / "clip").mkdir()
    for i, frame in enumerate(frames := read_frames(SAMPLES / "v1" / "clip.rendered.mp4")):
        cv2.imwrite(str(folder / f"f{i:04}.png"), frame)
    path = study('video = "clip"\nfps = 500\nmm_per_px = 0.5\nroi = [50, 32, 32, 32]')

    def last_time():
        run_study(path, tmp_path)
        return float((tmp_path / "traces" / "1-a-1.csv").read_text().splitlines()[-1].split(",")[1])

    assert last_time() == approx((len(frames) - 1) / 500)
    for i in range(len(frames) - 1, 69, -1):
        (folder / f"f{i:04}.png").rename(folder / f"f{i + 6:04}.png")
    assert last_time() == approx((len(frames) + 5) / 500)


def test_a_run_that_designs_nothing_leaves_no_earlier_design_and_says_why_by_code(study, tmp_path):
    out = tmp_path / "results"
    assert run_study(study(rest=ENVELOPE + STATED), out)["design"]["feasible"]
    (out / "design" / "notes.txt").write_text("mine")
    (out / "optimised").mkdir()
    (out / "optimised" / "parts.csv").write_text("not from this study")
    results = run_study(study('trace = "gone.csv"', ENVELOPE), out)
    assert (os.listdir(out / "design"), os.listdir(out / "optimised")) == (["notes.txt"], ["parts.csv"])
    assert not (out / "design-spec.toml").exists()
    assert "no-trusted-load" in [record["code"] for record in results["verdict"]["diagnostics"]]
    assert [record["code"] for record in results["error_diagnostics"]] == ["cannot-read"]


@pytest.mark.parametrize(
    "slip", ['[catalogue]\nname = "c"', "[[load]]\ncycles = 3", "[load]\nother_histories = 3"]
)
def test_the_workbench_names_a_section_of_the_wrong_shape(study, tmp_path, slip):
    study(rest=slip)
    with pytest.raises(InputError, match=r"(catalogue|load)\S*: should be (a valid list|one table)"):
        Workspace(tmp_path).data()


@pytest.mark.parametrize(
    ("rest", "fields"),
    [
        ("[parts]\nfriction_n = -1", {"parts.friction_n": "greater than or equal to 0"}),
        ("[parts]\nfriction_n = [1, 'x']", {"parts.friction_n[2]": "valid number"}),
    ],
)
def test_a_key_that_takes_several_forms_is_named_once(study, tmp_path, rest, fields):
    with pytest.raises(InputError) as caught:
        run_study(study(rest=rest), tmp_path)
    assert list(caught.value.fields) == list(fields)
    assert all(words in caught.value.fields[key] for key, words in fields.items())


def test_the_advice_for_a_rig_log_without_units_can_be_followed(study, tmp_path):
    whole = SAMPLES / "v1-later-keys" / "rig-log.csv"
    (log := tmp_path / "log.csv").write_text(
        "Time (s),Position,Load (N)\n" + whole.read_text().split("\n", 1)[1]
    )
    results = run_study(
        study(rest=f'{ENVELOPE}{STATED}[[catalogue]]\nname = "c"\nrig_log = "log.csv"'), tmp_path
    )
    assert (
        "give --scale, in mm for each of its units. These are options of `recoillab rig`"
        in results["errors"][0]
    )
    assert cli("rig", log, "--unit", "mm", "--out", tmp_path).returncode == 0
    from_json, from_log = (
        with_its_log(CatalogueEntry(name="c", rig_log=name), log) for name in ("rig.json", str(whole))
    )
    assert from_json == from_log
    (tmp_path / "rig.json").write_text(json.dumps({"title": "something else"}))
    with pytest.raises(InputError, match="lacks a damper's curves"):
        with_its_log(CatalogueEntry(name="c", rig_log="rig.json"), log)
