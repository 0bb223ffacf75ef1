"""Whole studies."""

import html
import json
import math
import os
import re
import tomllib

import numpy as np
import pytest
from pytest import approx

from recoillab import InputError, characterise, design_absorber, run_study
from tests.support import ROOT, cli, cli_json


def bursts(results):
    return [burst for damper in results["dampers"] for burst in damper["bursts"]]


def test_demo(tmp_path):
    """`.ci/run` names a command that is installed from the wheel, and so must bring the example with it."""
    installed = os.environ.get("RECOILLAB_INSTALLED")
    done = cli(
        "demo", "--out", tmp_path, "--json", **{"command": [installed], "cwd": tmp_path} if installed else {}
    )
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)
    assert done.stderr.count("Warning:") == 5 < len(results["warnings"])
    truths = json.loads((ROOT / "videos" / "truth.json").read_text())
    for damper in results["dampers"]:
        truth, shots = truths[damper["name"]], damper["bursts"][0]["analysis"]["shots"]
        assert [shot["impulse_ns"] for shot in shots] == approx(truth["impulses_ns"], rel=0.02)
        assert [shot["peak_mm"] for shot in shots] == approx(truth["peaks_mm"], abs=0.05)
        assert damper["transmitted_force_n"] == approx(truth["transmitted_force_n"], rel=0.05)
    assert [(d["rear_stop_contacts"] > 0, d["front_stop_contacts"] > 0) for d in results["dampers"]] == [
        (True, True),
        (False, False),
        (False, True),
    ]
    assert results["verdict"]["best"] == ["medium"]
    rows = {row["name"]: row for row in results["replay"]["rows"]}
    new, old = rows["designed for the least force"], rows["medium"]
    assert (
        new["transmitted_force_n"] < old["transmitted_force_n"]
        and new["service_force_n"] < old["service_force_n"]
    )
    assert (new["service_strikes_rear_stop"], old["service_strikes_rear_stop"]) == (False, True)
    assert results["optimised"]["operating_limits"]["text"] in " ".join(results["recommendation"]["text"])
    advice = results["recommendation"]
    assert (advice["action"], advice["names"]) == ("build", ["designed for the least force"])
    assert results["verdict"]["text"][-len(advice["text"]) :] == advice["text"]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert [html.unescape(page).count(notice["text"]) for notice in results["notices"]] == [1] * len(
        results["notices"]
    )
    assert page.index("Failed or close") < page.index("pass with room to spare")
    assert "<details" not in page
    assert "rendered" in page
    assert "hit points are real" in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert cli_json("design", tmp_path / "design-spec.toml")["piston"] == results["design"]["piston"]


def test_verdict_load_and_records(campaign):
    results = run_study(campaign(lambda data: data.pop("environment")), campaign.out)
    assert results["verdict"]["best"] == ["firm"]
    assert results["load"]["strongest_impulse_ns"] == approx(
        campaign.truths["firm-2"].impulses_ns.max(), rel=0.01
    )
    assert "firm-2.cih" in results["load"]["source"]
    spec = tomllib.loads((campaign.out / "design-spec.toml").read_text("utf-8"))
    raised = next(text for text in results["warnings"] if text.startswith("The target damping is raised"))
    assert results["design"]["damping"]["rated"]["compression_ns_m"] == approx(
        1600 * (1 + int(re.search(r"(\d+)%", raised)[1]) / 100), rel=0.03
    )
    assert spec["load"]["impulse_spread_percent"] >= 10 and spec["load"]["rate_spread_percent"] >= 5
    assert spec["environment"] == {
        "cold_c": -20,
        "hot_c": 40,
        "elevation_deg": [-10, 45],
        "storage_c": [-40, 70],
    }
    assert any(text.startswith("The service range is assumed") for text in results["warnings"])
    failed = [check["name"] for check in results["design"]["advisories"] if not check["passed"]]
    assert failed and all(name in " ".join(results["recommendation"]["text"]) for name in failed)
    assert results["dampers"][1]["group"]["bursts"] == 2
    assert results["dampers"][1]["hits_against_position"]["n"] == 6
    assert {file["path"] for file in results["inputs"]} == {
        "study.toml",
        "hits.csv",
        "soft-1.cih",
        "firm-1.cih",
        "firm-2.cih",
    }
    assert json.loads((campaign.out / "results.json").read_text()) == results
    first = bursts(results)[0]
    assert characterise(campaign.out / first["trace"], mass_kg=45, stroke_mm=19.5) == first["analysis"]


def test_a_burst_may_state_its_axis(campaign, undrawn):
    def slanted(data):
        data["dampers"][0]["bursts"][0]["axis_deg"] = 20

    impulse = bursts(run_study(campaign(slanted), campaign.out))[0]["analysis"]["impulse_ns"]
    assert impulse == approx(
        campaign.truths["soft-1"].impulses_ns.mean() * math.cos(math.radians(20)), rel=0.01
    )


def test_only_what_changed_is_tracked_again(campaign, undrawn):
    def tracked(*edit, **changes):
        return [burst["tracked"] for burst in bursts(run_study(campaign(*edit, **changes), campaign.out))]

    assert tracked() == [True, True, True]
    assert (
        tracked(
            envelope={"outer_diameter_mm": 45, "length_mm": 250},
            mount={"moving_mass_kg": 46, "stroke_mm": 19.5},
        )
        == [False] * 3
    )
    raw = bytearray((campaign.folder / "firm-2.mraw").read_bytes())
    raw[0] ^= 1
    (campaign.folder / "firm-2.mraw").write_bytes(raw)
    assert tracked(lambda data: data["dampers"][0]["bursts"][0].update(mm_per_px=0.501)) == [
        True,
        False,
        True,
    ]
    for path in (campaign.out / ".cache").iterdir():
        path.write_text(path.read_text().replace("0.002000000", "0.003000000"))
    assert tracked() == [True, True, True]


def test_an_edited_spec_is_kept(campaign, undrawn):
    run_study(campaign(), campaign.out)
    spec = campaign.out / "design-spec.toml"
    spec.write_text(edited := spec.read_text().replace("length_mm = 220", "length_mm = 300"))
    assert design_absorber(spec)["feasible"]
    run_study(campaign(), campaign.out)
    run_study(campaign(), campaign.out)
    assert [path.read_text() for path in campaign.out.glob("design-spec-edited*")] == [edited]


def test_one_bad_clip_does_not_stop_the_rest(campaign):
    (campaign.folder / "firm-1.mraw").write_bytes(b"")
    results = cli_json("run", campaign(lambda data: data.pop("envelope")), "--out", campaign.out, code=2)
    assert [bool(burst["analysis"]) for burst in bursts(results)] == [True, False, True]
    assert "firm-1.cih" in results["errors"][0]
    assert "no whole frame" in (campaign.out / "report.html").read_text("utf-8")


def test_nothing_is_designed_from_a_playback_rate(campaign):
    clip = {
        "video": str(ROOT / "videos" / "medium.rendered.mp4"),
        "end": 300,
    }
    results = run_study(campaign(dampers=[{"name": "a", "bursts": [clip]}]), campaign.out)
    assert "playback rate" in results["errors"][0]
    assert (results["load"], results["design"]) == (None, None)


def test_names_stay_text(campaign):
    name = '=1+1 <img src=x onerror="a()"> $\\frac$ [red]\x1b[2J ../..'
    done = cli(
        "run",
        campaign(lambda data: data["dampers"][1].update(name=name), title="<script>a()</script>"),
        "--out",
        campaign.out,
    )
    assert done.returncode == 0, done.stderr
    assert "[red]?[2J" in done.stdout
    page = (campaign.out / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert "<img src=x" not in page
    assert len(list((campaign.out / "traces").iterdir())) == 3


def test_mistakes_are_found_before_any_tracking(campaign):
    for changes, words in (
        ({"envelope": {"outer_diameter": 3, "length_mm": 90}}, "did you mean 'outer_diameter_mm'"),
        ({"dampers": [{"name": "a", "bursts": [{"vido": "x"}]}]}, r"bursts\[1\].vido"),
    ):
        with pytest.raises(InputError, match=words):
            run_study(campaign(**changes), campaign.out)
    assert not campaign.out.exists()


def test_init_writes_a_study_that_runs_once_filled_in(campaign, refused, undrawn):
    assert cli("init", campaign.folder).returncode == 0
    path = campaign.folder / "study.toml"
    assert "mount.moving_mass_kg: is needed" in refused("run", path, "--out", campaign.out)
    assert "already exists" in refused("init", campaign.folder)
    path.write_text(
        re.sub(r"^# (.*  # TO DO)", r"\1", path.read_text(), flags=re.MULTILINE).replace("0.43", "0.5")
    )
    assert [
        (d["name"], [b["hits_group"] for b in d["bursts"]])
        for d in tomllib.loads(path.read_text())["dampers"]
    ] == [("firm", ["firm-1", "firm-2"]), ("soft", ["soft-1"])]
    assert run_study(path, campaign.out)["dampers"][1]["impulse_ns"] == approx(
        np.mean(campaign.truths["soft-1"].impulses_ns), rel=0.02
    )


def test_a_camera_that_vouches_for_its_rate_settles_a_dispute(campaign):
    def mistyped(data):
        del data["envelope"], data["dampers"][1]["bursts"][1]
        data["dampers"][0]["bursts"][0]["fps"] = 1000

    done = cli("run", campaign(mistyped), "--out", campaign.out)
    assert done.stdout.startswith("soft-1.cih (soft) is set aside")
    assert "taken as 1000 fps, and about 500 would agree" in done.stdout
    assert "set aside" not in done.stderr
    assert json.loads((campaign.out / "results.json").read_text())["verdict"]["best"] == ["firm"]
