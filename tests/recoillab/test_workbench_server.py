"""The workbench's server: what it refuses, and what it keeps."""

import base64
import io
import os
import sys
import time
import tomllib
import zipfile

import numpy as np
import pytest
from fastapi.testclient import TestClient
from pytest import approx

from recoillab._app.server import create_app
from recoillab._synthetic import Burst, fire
from tests.support import moving, pictures, posix_only, write_video


@pytest.fixture
def client(campaign):
    with TestClient(create_app(campaign.folder, 8765), base_url="http://127.0.0.1:8765/_api/") as opened:
        yield opened


def ok(client, route, **body):
    response = client.post(route, json=body)
    assert response.status_code == 200, response.text
    return response.json()


def finish(client):
    while (status := client.get("task").json())["running"]:
        time.sleep(0.05)
    return status


@pytest.mark.parametrize(
    "headers",
    [
        {"host": "other.example:8765"},
        {"origin": "http://other.example"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:9"},
        {"sec-fetch-site": "cross-site"},
    ],
)
def test_foreign_requests_are_refused(client, campaign, headers):
    assert client.get("state", headers=headers).status_code == 403
    assert client.post("add", json={"video": "soft-1.cih"}, headers=headers).status_code == 403
    assert not (campaign.folder / "study.toml").exists()


def test_it_stays_under_its_folder(client, campaign, recordings):
    address = ok(client, "add", video="soft-1.cih")
    for path in ("../outside.cih", "..\\outside.cih", str(recordings[0] / "soft-1.cih")):
        responses = [
            client.get(route, params={"path": path, "index": 0}) for route in ("clip", "frame", "photo")
        ]
        responses += [
            client.post("add", json={"video": path}),
            client.post("hits", json={"address": address, "table": path}),
        ]
        assert all("lies outside" in response.json()["error"] for response in responses)
    assert client.get("download", params={"name": "../hits.csv"}).status_code == 400
    assert ok(client, "upload", name="../../x.csv", content=base64.b64encode(b"1,2").decode()).startswith(
        "hits/x-"
    )


@posix_only
def test_links_that_lead_outside_are_not_followed(client, campaign, recordings):
    (campaign.folder / "firm-1.mraw").unlink()
    (campaign.folder / "firm-1.mraw").symlink_to(recordings[0] / "firm-1.mraw")
    assert "lies outside" in client.get("frame", params={"path": "firm-1.cih", "index": 0}).json()["error"]
    (campaign.folder / "hits").symlink_to(recordings[0])
    assert client.post("upload", json={"name": "x.csv", "content": ""}).status_code == 400


def test_comments_survive_and_bad_values_are_not_saved(client, campaign):
    path = campaign()
    path.write_text(
        "# Lane 3, windy\n"
        + path.read_text().replace('"firm-1.cih"', '"firm-1.cih" # new oil').replace("= 45", "= 45 # weighed")
    )
    ok(client, "change", address="1.0", changes={"fps": 500})
    ok(client, "settings", changes={"mount.moving_mass_kg": 46, "fluid.viscosity_cst": 350})
    assert ok(client, "damper", address="1.0", name="soft") == "0.1"
    assert ok(client, "damper", address="0.1", name="third") == "2.0"
    ok(client, "apply", address="2.0")
    ok(client, "remove", address="0.0")
    text = path.read_text()
    assert all(comment in text for comment in ("# Lane 3, windy", "# new oil", "46 # weighed"))
    assert [
        (d["name"], [(b["video"], b.get("fps")) for b in d["bursts"]]) for d in tomllib.loads(text)["dampers"]
    ] == [("firm", [("firm-2.cih", None)]), ("third", [("firm-1.cih", 500)])]
    assert list(client.post("settings", json={"changes": {"target.stroke_mm": -1}}).json()["fields"]) == [
        "target.stroke_mm"
    ]
    assert list(client.post("change", json={"address": "0.0", "changes": {"fps": 0}}).json()["fields"]) == [
        "fps"
    ]
    assert path.read_text() == text


def test_results_outlive_a_restart_and_go_stale_when_an_input_changes(client, campaign):
    campaign()
    ok(client, "start", kind="design", addresses=[])
    assert "error" not in finish(client)
    restarted = TestClient(create_app(campaign.folder, 8765), base_url=client.base_url)
    assert all(restarted.get("state").json()["complete"].values())
    assert "Recommendation:" in restarted.get("download", params={"name": "comparison.html"}).text
    outlines = restarted.get("download", params={"name": "design/dxf.zip"}).content
    assert "parts/01-tube.dxf" in zipfile.ZipFile(io.BytesIO(outlines)).namelist()
    ok(restarted, "settings", changes={"envelope.length_mm": 230})
    assert [step for step, done in restarted.get("state").json()["complete"].items() if not done] == [
        "design"
    ]
    ok(restarted, "change", address="0.0", changes={"start": 2})
    assert [step for step, done in restarted.get("state").json()["complete"].items() if not done] == [
        "measure",
        "compare",
        "design",
    ]


def test_cancel(client, campaign):
    campaign()
    ok(client, "start", kind="track", addresses=["0.0", "1.0", "1.1"] * 50)
    ok(client, "cancel")
    assert finish(client)["cancelled"]


def test_marks_on_a_photograph_become_hits(client):
    address = ok(client, "add", video="soft-1.cih")
    marks = {
        "photo": "target.jpg",
        "scale_px": [[0, 0], [200, 0]],
        "length_mm": 50,
        "aim_px": [100, 100],
        "holes_px": [[140, 80], [100, 40]],
    }
    ok(client, "marks", address=address, marks=marks)
    assert client.get("hits", params={"address": address}).json()["group"]["mpi_mm"] == [5, 10]


def study_of(campaign):
    dampers = tomllib.loads((campaign.folder / "study.toml").read_text("utf-8"))["dampers"]
    return {burst.get("video") or burst["trace"]: burst for damper in dampers for burst in damper["bursts"]}


def test_a_set_up_is_copied_only_where_it_fits(client, campaign):
    for name in ("source", "fresh", "typed", "scaled"):
        write_video(campaign.folder / f"{name}.avi", moving(3), rate=30)
    write_video(campaign.folder / "small.avi", pictures(8), rate=30)
    source = {"fps": 1000, "roi": [90, 40, 50, 40], "reference_roi": [0, 0, 40, 12], "mm_per_px": 0.5}
    own = {
        "source.avi": source,
        "fresh.avi": {},
        "typed.avi": {"fps": 2000, "reference_roi": [100, 80, 30, 12]},
        "scaled.avi": {"mm_per_px": 0.3},
        "small.avi": {},
        "soft-1.cih": {},
    }
    campaign(dampers=[{"name": "a", "bursts": [{"video": name} | values for name, values in own.items()]}])
    said = " ".join(ok(client, "apply", address="0.0"))
    expected = {name: source | values for name, values in own.items()} | {"small.avi": {}}
    del expected["soft-1.cih"]["fps"]
    assert study_of(campaign) == {name: {"video": name} | values for name, values in expected.items()}
    for words in (
        "went to fresh.avi",
        "its own is 2000 fps",
        "its file gives 500 fps",
        "its frames are 20 × 12",
    ):
        assert words in said
    assert [b["rate"] for b in client.get("state").json()["bursts"]] == [1000, 1000, 2000, 1000, None, 500]


def test_an_id_outlives_a_reordering_and_a_stale_edit_is_refused(client, campaign):
    path = campaign()
    seen = client.get("state").json()
    ok(client, "remove", address="0.0")
    text, edit = path.read_text(), {"address": seen["bursts"][1]["id"], "changes": {"start": 3}}
    for route in ("change", "undo"):
        assert client.post(route, json=edit, headers={"X-Revision": seen["revision"]}).status_code == 409
    assert (
        "no longer" in client.post("change", json=edit | {"address": seen["bursts"][0]["id"]}).json()["error"]
    )
    assert path.read_text() == text
    ok(client, "change", **edit)
    assert {name: b.get("start") for name, b in study_of(campaign).items()} == {
        "firm-1.cih": 3,
        "firm-2.cih": None,
    }


@pytest.mark.parametrize("seed", range(3))
def test_any_edits_are_undone_and_redone_to_the_byte(client, campaign, seed):
    path, rng = campaign(), np.random.default_rng(seed)
    path.write_bytes(b"\xef\xbb\xbf# Lane 3\r\n" + path.read_bytes().replace(b"\n", b"\r\n"))

    def files():
        return {p.name: p.read_bytes() for p in (path, *campaign.folder.glob("hits/*"))}

    states = [files()]
    for i in range(12):
        marks = {
            "photo": "t.jpg",
            "scale_px": [[0, 0], [9, 0]],
            "length_mm": 9,
            "aim_px": [0, 0],
            "holes_px": [[i, 1]],
        }
        edits = [
            ("add", {"video": "soft-1.cih"}),
            ("change", {"changes": {"rounds": i + 1}}),
            ("damper", {"name": f"d{i}"}),
            ("marks", {"marks": marks}),
            ("settings", {"changes": {"mount.stroke_mm": 20 + i}}),
            ("by hand", {}),
            ("remove", {}),
        ]
        bursts = client.get("state").json()["bursts"]
        route, body = edits[rng.integers(len(edits) - (len(bursts) < 2))]
        if route == "by hand":
            if i:  # before the first edit there is no history to join
                path.write_bytes(path.read_bytes() + b"# a note\n")
                states.append(files())
            route, body = edits[1]
        ok(client, route, address=rng.choice(bursts)["id"], **body)
        states.append(files())
    restarted = TestClient(create_app(campaign.folder, 8765), base_url=client.base_url)
    for way, expected in (("undo", states[-2::-1]), ("redo", states[1:])):
        for state in expected:
            ok(restarted, way)
            assert files() == state
        assert restarted.post(way, json={}).status_code == 400


def test_a_renamed_damper_keeps_its_hits(client, campaign):
    (campaign.folder / "named.csv").write_text("group,x_mm,y_mm\nfirm,1,1\nfirm,3,1\nsoft,7,7\nsoft,9,7\n")

    def by_name(data):
        for burst in (burst for damper in data["dampers"] for burst in damper["bursts"]):
            burst["hits"] = burst.pop("hits_group") and "named.csv"

    campaign(by_name)
    ok(client, "damper", address="0.0", name="A")
    ok(client, "rename", address="1.1", name="soft")
    centres = [
        client.get("hits", params={"address": a}).json()["group"]["mpi_mm"] for a in ("0.0", "1.0", "1.1")
    ]
    assert centres == [[8, 7], [2, 1], [2, 1]]
    assert client.post("rename", json={"address": "0.0", "name": "Soft"}).status_code == 400


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not allow such names")
def test_names_that_are_not_text_and_links_that_loop_are_passed_over(campaign):
    folder = campaign.folder.rename(campaign.folder.with_name(os.fsdecode(b"r\xe4nge")))
    (folder / os.fsdecode(b"caf\xe9.avi")).touch()
    (folder / "loop.avi").symlink_to("loop.avi")
    client = TestClient(create_app(folder, 8765), base_url="http://127.0.0.1:8765/_api/")
    files = client.get("state").json()["files"]
    assert [text.split()[0] for text in files["unusable"]] == ["caf?.avi", "loop.avi"]
    assert len(files["clips"]) == 3
    assert client.post("add", json={"video": "loop.avi"}).status_code == 400
    address = ok(client, "add", video="soft-1.cih")
    ok(client, "change", address=address, changes={"video": "loop.avi"})
    assert "loop.avi" in client.get("state").json()["bursts"][0]["problem"]


def test_a_sensors_trace_is_added_fitted_and_charted(client):
    truth = fire(Burst(shots=3, fps=20_000))
    table = "time_s,position (V)\n" + "".join(
        f"{t:.5f},{x / 5:.5f}\n" for t, x in zip(truth.time_s, truth.displacement_mm, strict=True)
    )
    name = ok(
        client, "upload", name="lvdt.csv", folder="sensors", content=base64.b64encode(table.encode()).decode()
    )
    query = {"address": ok(client, "add-trace", trace=name, name="lvdt.csv")}
    assert "give “Each unit is”" in client.get("motion", params=query).json()["error"]
    ok(client, "start", kind="fit", addresses=[query["address"]])
    assert "the moving mass; the stroke; the scale of" in finish(client)["error"]
    ok(client, "change", **query, changes={"scale": 5})
    ok(client, "settings", changes={"mount.moving_mass_kg": 45, "mount.stroke_mm": 19.5})
    ok(client, "start", kind="fit", addresses=[query["address"]])
    assert "error" not in finish(client)
    whole = client.get("motion", params=query).json()["series"]
    assert len(whole["time"]) < len(truth.time_s) / 2
    assert max(whole["travel"]) == approx(truth.displacement_mm.max(), abs=0.001)
    assert max(filter(None, whole["load"])) == approx(truth.load_n.max(), rel=0.02)
    close = client.get("motion", params=query | {"start": 0.08, "end": 0.1}).json()["series"]
    assert np.diff(close["time"]) == approx(1 / 20_000)
    ok(client, "settings", changes={"mount.moving_mass_kg": 50})
    assert "load" not in client.get("motion", params=query).json()["series"]


def test_messages_name_the_fields_on_the_screen(client, campaign, undrawn):
    campaign(load={"strongest_impulse_ns": 20})
    ok(client, "start", kind="design", addresses=[])
    ending = finish(client)
    assert "“Strongest round” is below the mean impulse" in ending["error"]
    assert list(ending["fields"]) == ["load.strongest_impulse_ns"]


@pytest.mark.parametrize("age_s", [0, 1000])
def test_a_trace_that_is_replaced_by_an_older_file_is_read_again(client, campaign, monkeypatch, age_s):
    """Even one of the same size, and with the same time of modification."""
    monkeypatch.setattr("recoillab._study.execution.fingerprint._SETTLED_NS", 0)
    path = campaign.folder / "lvdt.csv"

    def travel(step):
        path.write_text(
            "time_s,displacement_mm\n" + "".join(f"{i / 1000},{step * (i % 5)}\n" for i in range(50))
        )
        os.utime(path, (1e9 - age_s * step,) * 2)
        if not client.get("state").json()["bursts"]:
            ok(client, "add-trace", trace="lvdt.csv")
        return max(client.get("motion", params={"address": "0.0"}).json()["series"]["travel"])

    assert [travel(1), travel(2)] == [4, 8]


def test_an_error_has_its_code_and_a_name_like_an_option_stays_as_it_is(client, campaign):
    write_video(campaign.folder / "still --fps.mp4", [np.full((120, 160), 90, np.uint8)] * 40)
    reply = client.post("propose-box", json={"address": ok(client, "add", video="still --fps.mp4")}).json()
    assert reply["code"] == "nothing-moves"
    assert reply["error"] == "still --fps.mp4: nothing was seen to move. Drag a box on the part."
