"""The workbench in a real browser, by mouse and keyboard."""

import json
import shutil
import subprocess
import tomllib

import pytest
from pytest import approx

from tests.support import COMMAND, ROOT, cli_json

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
                opened = driver.chromium.launch(executable_path=BROWSER).new_page(
                    viewport={"width": 1366, "height": 768}
                )
                opened.on("pageerror", lambda error: faults.append(error))
                opened.on(
                    "request",
                    lambda request: (
                        request.url.startswith((address, "data:", "blob:")) or faults.append(request.url)
                    ),
                )
                opened.goto(address)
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
    page.get_by_label("Damper").fill("<i>firm</i>")
    page.get_by_label("Capture rate").fill("-5")
    page.keyboard.press("Tab")
    expect(page.locator("#fps-error")).to_contain_text("greater than")
    page.get_by_label("Capture rate").fill("1000")
    page.get_by_role("link", name="Next: Measure").click()
    complete(page, "footage")

    expect(page.locator("#set-up")).to_contain_text("Box: set")
    page.mouse.move(*on_screen(page, 89.5, 69.5))
    page.mouse.down()
    page.mouse.move(*on_screen(page, 189.5, 129.5), steps=4)
    page.mouse.up()
    press(page, "Scale points")
    page.mouse.click(*on_screen(page, 60, 178))
    page.mouse.click(*on_screen(page, 158, 178))
    page.keyboard.type("42\n")
    expect(page.locator("#set-up")).to_contain_text("Scale: set")
    press(page, "Track this clip")
    complete(page, "measure")
    page.locator("#trace").click()
    expect(page.locator("#frame-readout")).to_contain_text("frame 6")
    expect(page.locator(".items")).to_contain_text("<i>firm</i>")

    page.get_by_role("link", name="Next: Hits").click()
    page.get_by_label("Paste a table").fill("x\ty\n1,5\t2\n-3\t4\n0\t-6")
    press(page, "Use the pasted table")
    complete(page, "hits")
    page.get_by_role("link", name="Next: Compare").click()
    for label, value in {"Moving mass": "45", "Stroke": "19,5", "Absorbers": "2"}.items():
        page.get_by_label(label, exact=True).fill(value)
    press(page, "Compare")
    complete(page, "compare")
    expect(page.locator(".verdict")).to_contain_text("<i>firm</i>")

    page.get_by_role("link", name="Next: Design").click()
    press(page, "Design")
    expect(page.locator('[id="envelope.length_mm-error"]')).to_have_text("is needed")
    page.get_by_label("Outer diameter").fill("40")
    page.get_by_label("Length, rod out").fill("200")
    press(page, "Design")
    complete(page, "design")
    page.get_by_role("button", name="Use A232").click()
    expect(page.locator("tr.best")).to_contain_text("A232")
    page.reload()
    with page.expect_download() as download:
        page.get_by_role("link", name="DXF").click()
    assert "DIMENSION" in download.value.path().read_text("utf-8")

    assert tomllib.loads((folder / "study.toml").read_text("utf-8"))["dampers"][0]["bursts"][0]["roi"] == [
        90,
        70,
        100,
        60,
    ]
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
    expect(page.locator(".verdict")).to_contain_text(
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
