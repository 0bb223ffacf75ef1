"""The workbench's server: what it refuses, and what it keeps."""

import base64
import time
import tomllib

import pytest
from fastapi.testclient import TestClient

from recoillab._app.server import create_app
from tests.support import posix_only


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
        (d["name"], [(b["video"], b["fps"]) for b in d["bursts"]]) for d in tomllib.loads(text)["dampers"]
    ] == [("firm", [("firm-2.cih", 500)]), ("third", [("firm-1.cih", 500)])]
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
