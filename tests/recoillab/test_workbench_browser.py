"""The workbench in a real browser, by mouse and keyboard."""

import json
import re
import shutil
import subprocess
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomlkit
from pytest import approx

from benchmarks import service_mounts
from recoillab._synthetic import Burst, fire
from tests.perspective import Clip
from tests.recoillab.test_corrections import with_decoy
from tests.scenes import Film
from tests.support import COMMAND, H264, ROOT, SMALL, SMALL_BOX, cli_json, write_video
from vision.render import render

A4_TEXT_PX = 695  # 210 mm, less the margins
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="no Chromium on PATH")
playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
expect = playwright.expect
expect.set_options(timeout=120_000)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "range").mkdir()
    return tmp_path / "range"


@pytest.fixture
def page(folder):
    faults = []
    with subprocess.Popen(
        [*COMMAND, "app", folder, "--port", "0", "--no-browser"], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            address = next(word for word in server.stdout.readline().split() if word.startswith("http"))
            with playwright.sync_playwright() as driver:
                tabs = driver.chromium.launch(executable_path=BROWSER).new_context(
                    viewport={"width": 1366, "height": 768}
                )
                tabs.on("weberror", lambda fault: faults.append(fault.error))
                tabs.on(
                    "request",
                    lambda request: (
                        request.url.startswith((address, "data:", "blob:")) or faults.append(request.url)
                    ),
                )
                (opened := tabs.new_page()).goto(address)
                yield opened
        finally:
            server.terminate()
    assert not faults


def on_screen(page, x, y, size=(320, 200)):
    """Where a picture's pixel is while the picture is fitted to its canvas."""
    canvas = page.locator("#picture").bounding_box()
    scale = min(canvas["width"] / size[0], canvas["height"] / size[1])
    return canvas["x"] + canvas["width"] / 2 + (x - (size[0] - 1) / 2) * scale, canvas["y"] + canvas[
        "height"
    ] / 2 + (y - (size[1] - 1) / 2) * scale


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def complete(page, step):
    expect(page.locator(f"#step-{step}")).to_have_attribute("data-complete", "true")
    expect(page.locator("#task")).to_be_hidden()


def test_from_one_clip_to_a_design_with_the_command_lines_numbers(page, folder, tmp_path):
    expect(page.get_by_role("heading", name="No footage here yet")).to_be_visible()
    shutil.copy(ROOT / "videos" / "medium.rendered.mp4", folder / "clip.mp4")
    press(page, "Look again")
    press(page, "Add the clip")
    page.get_by_label("Damper", exact=True).fill("<i>firm</i>")
    page.get_by_label("Capture rate").fill("-5")
    page.keyboard.press("Tab")
    expect(page.locator("#fps-error")).to_contain_text("greater than")
    page.get_by_label("Capture rate").fill("1000")
    page.get_by_role("link", name="Next: Measure").click()
    complete(page, "footage")

    expect(page.locator("#set-up")).to_contain_text("Box: on the marker")
    press(page, "Track this clip")
    complete(page, "measure")
    expect(page.locator("#set-up")).to_contain_text(
        "Reference: the second marker. Scale: from the 60 mm marker"
    )
    page.locator("#trace .nsewdrag").click(force=True)
    expect(page.locator("#frame-readout")).to_have_text(re.compile(r"frame 6\d\d "))
    area = page.locator("#trace .nsewdrag").bounding_box()
    page.mouse.move(area["x"] + 1, middle := area["y"] + area["height"] / 2)
    page.mouse.down()
    page.mouse.move(area["x"] + area["width"] / 4, middle, steps=4)
    page.mouse.up()
    expect(page.get_by_role("button", name="Whole trace")).to_be_enabled()
    page.locator("#trace .nsewdrag").click(force=True)
    expect(page.locator("#frame-readout")).to_have_text(re.compile(r"frame 1[678]\d "))
    press(page, "Play")
    expect(page.locator("#frame-readout")).to_have_text(re.compile(r"frame [2-9]\d\d "))
    press(page, "Pause")
    expect(page.locator(".list .items")).to_contain_text("<i>firm</i>")

    page.get_by_role("link", name="Next: Hits").click()
    page.get_by_label("Paste a table").fill("x\ty\n1,5\t2\n-3\t4\n0\t-6")
    press(page, "Use the pasted table")
    complete(page, "hits")
    page.get_by_role("link", name="Next: Compare").click()
    for label, value in {"Moving mass": "45", "Stroke": "19,5", "Absorbers": "2"}.items():
        page.get_by_label(label, exact=True).fill(value)
    press(page, "Compare")
    complete(page, "compare")
    expect(page.locator(".findings")).to_contain_text("<i>firm</i>")

    page.get_by_role("link", name="Next: Design").click()
    press(page, "Design")
    expect(page.locator('[id="envelope.length_mm-error"]')).to_have_text("is needed")
    page.get_by_label("Outer diameter").fill("40")
    page.get_by_label("Length, rod out").fill("200")
    press(page, "Design")
    page.locator("#step-compare").click()
    expect(page.get_by_role("button", name="Compare", exact=True)).to_be_disabled()
    page.locator("#step-design").click()
    complete(page, "design")
    expect(page.get_by_label("Viscosity at 25 °C")).to_have_value(re.compile(r"\d+"))
    page.get_by_role("button", name="Use A232").click()
    expect(page.locator("#result tr.best")).to_contain_text("A232")
    page.reload()
    with page.expect_download() as download:
        page.get_by_role("link", name="DXF").click()
    assert "DIMENSION" in download.value.path().read_text("utf-8")

    theirs, ours = (
        cli_json("run", folder / "study.toml", "--out", tmp_path / "again"),
        json.loads((folder / "results" / "results.json").read_text("utf-8")),
    )
    assert (ours["design"], ours["load"]) == (theirs["design"], theirs["load"])
    with page.expect_download() as download:
        page.get_by_role("link", name="Spec").click()
    download.value.save_as(tmp_path / "alone.toml")
    force = cli_json("design", tmp_path / "alone.toml")["response"]["peak_transmitted_force_n"]
    assert force == approx(ours["design"]["response"]["peak_transmitted_force_n"], rel=1e-3)
    expect(page.locator("#result .verdict")).to_contain_text(
        f"{theirs['design']['response']['peak_transmitted_force_n']:.0f} N"
    )
    truth = json.loads((ROOT / "videos" / "truth.json").read_text())["medium"]["impulses_ns"]
    assert ours["load"]["strongest_impulse_ns"] == approx(max(truth), rel=0.02)


def test_the_example_and_marking_by_keyboard(page, folder):
    press(page, "Try the example")
    complete(page, "hits")
    page.locator("#scrub").press("ArrowRight")
    expect(page.locator("#frame-readout")).to_contain_text("frame 1 of")
    page.locator("#step-measure").press("Enter")
    page.get_by_role("button", name="Reference box").press("Enter")
    expect(page.locator("#frame-readout")).to_contain_text("frame 0 of")
    for key in ["ArrowLeft", "Enter", *["Shift+ArrowRight", "Shift+ArrowDown"] * 3, "Enter"]:
        page.locator("#picture").press(key)
    expect(page.locator("#set-up")).to_contain_text("Reference: set")
    assert "# the capture rate" in (folder / "study.toml").read_text("utf-8")


def bursts_in(folder):
    dampers = tomllib.loads((folder / "study.toml").read_text("utf-8"))["dampers"]
    return {burst["video"]: burst for damper in dampers for burst in damper["bursts"]}


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def measuring(page, folder, frames):
    write_video(folder / "clip.mp4", list(frames), rate=500, **H264)
    page.reload()
    press(page, "Add the clip")
    page.get_by_role("link", name="Next: Measure").click()
    expect(page.locator("#set-up")).to_contain_text("Box: set")


def downloaded_trace(page):
    complete(page, "measure")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the trace").click()
    return pd.read_csv(download.value.path())


def test_a_shaken_clip_is_offered_a_reference_box_and_its_plane_is_clicked(page, folder):
    clip = Clip(face="speckle", size=(320, 200), shake_px=1.5, rounds=2)
    measuring(page, folder, clip)
    expect(page.get_by_text("The camera moves")).to_be_visible()
    press(page, "Use the proposed reference box")
    expect(page.get_by_text("The camera moves")).to_be_hidden()
    press(page, "Plane")
    for corner in clip.plane()["points_px"]:
        page.mouse.click(*on_screen(page, *corner))
    for key in ("9", "6", "Tab", "4", "8", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#set-up")).to_contain_text("Scale: set")
    press(page, "Track this clip")
    assert downloaded_trace(page).displacement_mm.to_numpy() == approx(clip.travel, abs=0.19)


def test_a_bad_track_is_corrected(page, folder):
    film = Film(rounds=2)
    frames = with_decoy(film, range(45, 55))
    frames[150] = np.roll(frames[150], 3, axis=1)
    write_video(folder / "clip.mp4", frames, rate=500, **H264)
    (folder / "study.toml").write_text(
        '[[dampers]]\nname = "a"\n[[dampers.bursts]]\nvideo = "clip.mp4"\nroi = [0, 0, 9, 9]\n'
    )
    page.reload()
    page.get_by_role("link", name="Next: Measure").click()
    expect(page.locator("#set-up")).to_contain_text("Box: set")
    expect(page.locator("#frame-readout")).to_contain_text("frame 0 of")
    drag(page, on_screen(page, 97.5, 79.5), on_screen(page, 162.5, 120.5))
    press(page, "Scale points")
    page.mouse.click(*on_screen(page, 60, 178))
    page.mouse.click(*on_screen(page, 260, 178))
    page.keyboard.type("200\n")
    expect(page.locator("#set-up")).to_contain_text("Scale: set")
    assert bursts_in(folder)["clip.mp4"]["roi"] == [98, 80, 65, 41]
    press(page, "Track this clip")
    assert (downloaded_trace(page).displacement_mm - film.travel).abs().max() > 20

    press(page, "Next suspect frame")
    expect(page.locator("#frame-readout")).to_have_text(re.compile(r"frame 4[3-6] "))
    page.locator("#scrub").fill("120")
    expect(page.locator("#frame-readout")).to_contain_text("frame 120 of")
    press(page, "Mark the part")
    page.mouse.click(*on_screen(page, 131 + film.shifts[120, 0], 101))
    expect(page.locator("#set-up")).to_contain_text("190 of 200 frames are valid")
    complete(page, "measure")
    expect(page.locator("#frame-readout")).to_contain_text("frame 120 of")
    press(page, "Next suspect frame")
    expect(page.locator("#frame-readout")).to_contain_text("frame 150 of")
    press(page, "Exclude frames")
    expect(page.get_by_text("Drag over the frames.")).to_be_visible()
    area = page.locator("#trace .nsewdrag").bounding_box()
    drag(page, *((area["x"] + area["width"] * frame / 199, area["y"] + 50) for frame in (147.5, 152.5)))
    expect(page.locator("#set-up")).to_contain_text("185 of 200 frames are valid")
    assert (downloaded_trace(page).displacement_mm - film.travel).abs().max() < 0.3
    assert bursts_in(folder)["clip.mp4"]["exclude"] == "148-152"

    press(page, "Further point")
    page.get_by_label("New point's name").fill("wall")
    drag(page, on_screen(page, 20, 10), on_screen(page, 70, 50))
    press(page, "Distances")
    expect(page.locator("#trace")).to_contain_text("part to wall")
    complete(page, "measure")
    for _ in range(2):
        press(page, "Undo")
    expect(page.locator("#set-up")).to_contain_text("190 of 200 frames are valid")
    assert bursts_in(folder)["clip.mp4"].keys() == {"video", "roi", "calibration", "marks"}


def pick(page, clip):
    page.locator(".list .items").get_by_role("button", name=clip).click()
    expect(page.locator('.list [aria-pressed="true"]')).to_contain_text(clip)


def test_undo_and_a_second_tab(page, folder):
    press(page, "Try the example")
    complete(page, "hits")
    whole = (folder / "study.toml").read_bytes()
    (second := page.context.new_page()).goto(page.url)
    pick(second, "medium")
    second.evaluate("addEventListener('focus', (event) => event.stopImmediatePropagation(), true)")

    press(page, "Take out of the study")  # soft, which moves the others up
    expect(page.locator(".list .items button")).to_have_count(2)
    second.get_by_label("Capture rate").fill("2000")
    second.keyboard.press("Enter")
    expect(second.locator("#message")).to_contain_text("changed in another tab")
    expect(second.get_by_label("Capture rate")).to_have_value("1000")
    assert [burst["fps"] for burst in bursts_in(folder).values()] == [1000, 1000]
    second.get_by_label("Capture rate").fill("2000")
    second.keyboard.press("Enter")
    expect(second.locator(".list .items")).to_contain_text("medium: 2000 fps")
    assert [burst["fps"] for burst in bursts_in(folder).values()] == [2000, 1000]

    page.evaluate("dispatchEvent(new Event('focus'))")
    expect(page.locator(".list .items")).to_contain_text("medium: 2000 fps")
    press(page, "Undo")
    expect(page.locator("#message")).to_contain_text("Undid the change of “Capture rate”")
    page.keyboard.press("Control+z")
    expect(page.locator("#message")).to_contain_text("Undid taking out example/soft")
    assert (folder / "study.toml").read_bytes() == whole
    press(page, "Redo")
    expect(page.locator(".list .items button")).to_have_count(2)


def test_mixed_frame_rates(page, folder):
    """The clips are all stamped 30 fps. One is given another's rate by mistake, and is found out."""
    rates = {"a": 500, "b": 1000, "c": 500}
    for seed, (name, fps) in enumerate(rates.items()):
        truth = fire(Burst(shots=3, fps=fps, tail=0.2, seed=seed))
        write_video(
            folder / f"{name}.avi", list(render(SMALL, np.outer(2 * truth.displacement_mm, [1, 0]))), rate=30
        )
    own = {"a": {"fps": 500, "roi": list(SMALL_BOX), "mm_per_px": 0.5}, "b": {}, "c": {"fps": 500}}
    dampers = [{"name": name, "bursts": [{"video": f"{name}.avi"} | own[name]]} for name in rates]
    (folder / "study.toml").write_text(tomlkit.dumps({"dampers": dampers}))
    page.reload()
    page.locator("#step-compare").click()
    press(page, "Compare")
    expect(page.locator("#message")).to_contain_text(
        "the scale of b.avi and c.avi; the capture rate of b.avi"
    )

    page.locator("#step-measure").click()
    press(page, "Apply this set-up to all clips")
    expect(page.locator("#message")).to_contain_text("capture rate of 500 fps, box and scale went to b.avi")
    page.locator("#step-compare").click()
    for label, value in {"Moving mass": "45", "Stroke": "19.5"}.items():
        page.get_by_label(label, exact=True).fill(value)
    press(page, "Compare")
    expect(page.locator(".doubts")).to_contain_text("taken as 500 fps, and about 1000 would agree")
    expect(page.locator(".findings")).to_contain_text("cannot pick between a and c")

    page.locator("#step-footage").click()
    pick(page, "b.avi")
    page.get_by_label("Capture rate").fill("1000")
    page.locator("#step-measure").click()
    pick(page, "a.avi")
    press(page, "Apply this set-up to all clips")
    expect(page.locator("#message")).to_contain_text("did not go to b.avi: its own is 1000 fps")
    expect(page.locator(".list small")).to_have_text([re.compile(f"{fps} fps") for fps in rates.values()])
    page.locator("#step-compare").click()
    press(page, "Compare")
    expect(page.locator(".findings")).to_contain_text("cannot pick between a, b and c")
    expect(page.locator("#bursts tbody td:nth-child(3)")).to_have_text([str(fps) for fps in rates.values()])

    with page.expect_download() as download:
        page.get_by_role("link", name="Download the report").click()
    download.value.save_as(saved := folder.parent / "report.html")
    (page := page.context.browser.new_page()).goto(saved.as_uri())
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_TEXT_PX, "height": 1000})
    assert (
        page.evaluate(
            "Math.max(...[...document.querySelectorAll('main *')].map((e) => "
            "e.getBoundingClientRect().right))"
        )
        <= A4_TEXT_PX
    )


def test_a_load_cell_beside_a_trace(page, folder):
    fired = service_mounts.fire(service_mounts.Mount(waits=(0.119,) * 2))
    fired.trace().save(folder / "burst.csv")
    service_mounts.save(folder / "logger.csv", *service_mounts.Logger().record(fired, fired.transmitted / 2))
    study = {
        "mount": {"moving_mass_kg": 45, "stroke_mm": 19.5},
        "dampers": [{"name": "a", "bursts": [{"trace": "burst.csv"}]}],
    }
    (folder / "study.toml").write_text(tomlkit.dumps(study))
    page.reload()
    page.locator("#step-measure").click()
    page.locator("#sensors").select_option("logger.csv")
    press(page, "Measure the load")
    expect(page.locator("aside .notes")).to_contain_text("give “Cell’s share” 0.5")
    page.get_by_text("Sensor settings").click()
    page.locator("#cell_share").fill("0.5")
    page.locator("#cell_share").press("Tab")
    expect(page.locator("#fit")).to_have_count(0)
    press(page, "Measure the load")
    expect(page.locator("#fit")).to_contain_text("measured")
    impulse = re.search(r"of ([\d.]+) N s", page.locator("#fit").inner_text())[1]
    assert float(impulse) == approx(fired.impulses.mean(), rel=0.015)
    press(page, "Load")
    expect(page.locator("#trace")).to_contain_text("transmitted, measured")
    expect(page.locator("#trace")).to_contain_text("transmitted, estimated")


def test_a_new_unit_for_the_hits_keeps_their_other_settings_and_the_finder_says_why_it_failed(page, folder):
    write_video(folder / "still.mp4", [np.full((120, 160), 90, np.uint8)] * 40)
    (folder / "hits.csv").write_text("x,y\n1,2\n3,1\n2,5\n")
    stated = {"keep_tagged": True, "distance_m": 25}
    burst = {"video": "still.mp4", "fps": 1000, "hits": "hits.csv", "hits_format": stated}
    (path := folder / "study.toml").write_text(tomlkit.dumps({"dampers": [{"name": "a", "bursts": [burst]}]}))
    page.reload()
    page.locator("#step-hits").click()
    page.locator("#unit").select_option("in")
    expect(page.locator("#group")).to_contain_text("50.8")
    assert tomllib.loads(path.read_text())["dampers"][0]["bursts"][0]["hits_format"] == stated | {
        "unit": "in"
    }

    page.route(re.compile("propose-box"), lambda route: route.abort())
    page.locator("#step-measure").click()
    expect(page.locator("aside").last).to_contain_text("The workbench has stopped")
    page.unroute_all()
    page.reload()
    expect(page.locator("aside").last).to_contain_text("Nothing that moves as a mount does was found")


def test_the_preview_shows_every_column_and_gives_a_role_to_another(page, folder):
    t = np.arange(400) / 1000
    rows = np.column_stack([t, 7 * np.sin(20 * t) ** 2, 3 * np.sin(20 * t) ** 2])
    np.savetxt(folder / "a.csv", rows, delimiter=",", header="Time (s),<b>left (mm),right (mm)", comments="")
    study = {"dampers": [{"name": "a", "bursts": [{"trace": "a.csv"}]}]}
    (path := folder / "study.toml").write_text(tomlkit.dumps(study))
    page.reload()
    page.locator("#step-footage").click()
    preview = page.locator("#trace-preview")
    expect(preview.locator("li img")).to_have_count(3)
    expect(preview.locator("li").nth(1)).to_contain_text("<b>left (mm)")
    expect(preview.locator("li.used")).to_have_count(0)
    page.locator("#trace-displacement").select_option("right (mm)")
    expect(preview).to_contain_text("displacement from 'right (mm)' in mm, 400 rows at 1000 Hz")
    burst = tomllib.loads(path.read_text())["dampers"][0]["bursts"][0]
    assert burst["trace_format"] == {"columns": {"displacement": "right (mm)"}}
