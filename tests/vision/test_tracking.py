"""Accuracy and hostile conditions, on rendered frames with exact truth."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy import ndimage

from vision.displacement import displacement
from vision.render import Scene, render, texture
from vision.tracking import track_boxes
from vision.types import Box, VisionError

BOX = Box(92, 68, 96, 64)
STEPS = np.arange(90)
TRAVEL = np.where(STEPS < 10, 0, 30 * np.sin((STEPS - 10) / 14) ** 2)
ALONG_X = np.outer(TRAVEL, [1, 0])


def measured(frames, box=BOX, reference=None, method="auto"):
    tracks = track_boxes(frames, {"box": box} | ({"reference box": reference} if reference else {}), method)
    return displacement(
        tracks[0], np.arange(len(tracks[0].quality)), reference=tracks[1] if reference else None
    )


def shifts(frames, box):
    return track_boxes(frames, {"box": box})[0].centres - box.centre


def rms(error):
    return np.sqrt(np.mean(error**2))


@pytest.mark.parametrize("seed", range(3))
def test_uncompressed_accuracy(seed):
    assert rms(measured(render(Scene(seed=seed), ALONG_X)).px - TRAVEL) < 0.003


def test_accuracy_on_footage_moved_by_splines_and_not_by_our_renderer():
    rng = np.random.default_rng(0)
    surface = 128 + 32 * texture((200, 320), rng, 0.7)
    frames = [
        np.clip(ndimage.shift(surface, (0, x)) + rng.normal(0, 2, surface.shape), 0, 255).round()
        for x in TRAVEL
    ]
    assert rms(measured(frames).px - TRAVEL) < 0.003


@pytest.mark.parametrize("method", ["farneback", "horn-schunck", "blob"])
def test_every_method_is_free_of_drift(method):
    assert rms(measured(render(Scene(), ALONG_X[:40]), method=method).px - TRAVEL[:40]) < 0.003


@pytest.mark.parametrize(
    ("scene", "options", "limit"),
    [
        (Scene(flicker=0.3), {}, 0.01),
        (Scene(smoke=0.85), {}, 0.02),
        (Scene(exposure=1.0), {}, 0.01),
        (Scene(contrast=4), {}, 0.03),
        (Scene(), {"flash": (STEPS % 17 == 12) * 1.5}, 0.01),
        (Scene(), {"turns": np.radians(TRAVEL / 6)}, 0.02),
    ],
    ids=["flicker", "smoke", "blur", "low contrast", "flash", "turning"],
)
def test_hostile_conditions(scene, options, limit):
    assert rms(measured(render(scene, ALONG_X, **options)).px - TRAVEL) < limit


@pytest.mark.parametrize("degrees", [35, 90, 172, 250])
def test_any_axis_and_the_first_excursion_is_positive(degrees):
    angle = np.radians(degrees)
    result = measured(render(Scene(), np.outer(TRAVEL[:45], [np.cos(angle), np.sin(angle)])))
    assert rms(result.px - TRAVEL[:45]) < 0.003
    assert result.axis_deg % 360 == pytest.approx(degrees, abs=0.1)


def test_shake_is_taken_out_by_a_reference_and_pointed_out_without_one():
    frames = list(render(Scene(shake_px=2.5), ALONG_X))
    assert rms(measured(frames, reference=Box(20, 10, 280, 32)).px - TRAVEL) < 0.02
    assert any("--reference-roi" in note for note in measured(frames).notes)


def test_steps_of_100_px():
    travel = np.array([0, 0, 100.3, 200.1, 300.7, 199.4, 99.9, 0.2])
    assert shifts(render(Scene(width=560, exposure=0.05), np.outer(travel, [1, 0])), BOX)[
        :, 0
    ] == pytest.approx(travel, abs=0.1)


def test_hidden_frames_are_invalid_and_tracking_resumes():
    hidden = (STEPS >= 20) & (STEPS < 38)
    result = measured(render(Scene(), ALONG_X, hidden=hidden, turns=np.radians(TRAVEL / 8))).px
    assert np.array_equal(np.isnan(result), hidden)
    assert rms((result - TRAVEL)[~hidden]) < 0.02


def test_a_partly_covered_box_is_right_or_invalid():
    frames = list(render(Scene(), ALONG_X))
    cover = 128 + 32 * texture((200, 320), np.random.default_rng(5))
    for i in range(15, 75):
        frames[i][:, : 4 * i] = np.clip(cover[:, : 4 * i], 0, 255)
    error = measured(frames).px - TRAVEL
    assert np.nanmax(np.abs(error)) < 0.1
    assert np.isnan(error[62:75]).all()
    assert np.isfinite(error[:35]).all()
    assert np.isfinite(error[75:]).all()


def markers(places, seed):
    """Identical quadrant markers on a plain ground."""
    image = np.full((8 * 120, 8 * 400), 110, np.uint8)
    for x, y in np.round(8 * np.array(places).reshape(-1, 2)).astype(int).tolist():
        for start, shade in ((0, 240), (90, 15), (180, 240), (270, 15)):
            cv2.ellipse(image, (x, y), (72, 72), 0, start, start + 90, shade, -1)
    small = cv2.resize(image, None, fx=1 / 8, fy=1 / 8, interpolation=cv2.INTER_AREA)
    return cv2.GaussianBlur(small.astype(np.float32), (0, 0), 0.8) + np.random.default_rng(seed).normal(
        0, 2, small.shape
    )


MARKER = Box(118, 48, 24, 24)


def test_no_hop_to_identical_markers_even_when_the_step_equals_their_spacing():
    travel = np.array([0, 0, 30, 61, 100, 70, 40.5, 0])
    frames = [markers([(x + shift, 60) for x in (70, 100, 130, 160)], i) for i, shift in enumerate(travel)]
    assert shifts(frames, MARKER)[:, 0] == pytest.approx(travel, abs=0.1)


@pytest.mark.parametrize("twin_moves", [True, False])
def test_a_twin_does_not_stand_in_for_a_hidden_marker(twin_moves):
    travel, hidden = 2.0 * np.arange(16), np.isin(np.arange(16), [5, 6, 7, 8])
    frames = [
        markers([(130 + s * twin_moves, 90)] + [(130 + s, 60)] * (not h), i)
        for i, (s, h) in enumerate(zip(travel, hidden.tolist(), strict=True))
    ]
    assert shifts(frames, MARKER)[:, 0] == pytest.approx(
        np.where(hidden, np.nan, travel), abs=0.1, nan_ok=True
    )


def test_leaving_the_frame_is_invalid():
    travel = -8.0 * np.arange(20)
    error = shifts(render(Scene(exposure=0), np.outer(travel, [1, 0])), BOX)[:, 0] - travel
    assert np.nanmax(np.abs(error[:17])) < 0.05
    assert np.isnan(error[16])


@pytest.mark.parametrize("noise", [0, 2])
@pytest.mark.parametrize("slope", [0, 0.6])
def test_no_texture_and_a_single_edge_get_a_message(noise, slope):
    rng, (y, x) = np.random.default_rng(0), np.indices((200, 320))
    for picture, words in (
        (100 + 0.1 * slope * x, "no texture"),
        (100 + 50 * np.tanh(x - 140 + slope * (y - 100)), "single edge"),
    ):
        with pytest.raises(VisionError, match=words):
            track_boxes([np.round(picture + rng.normal(0, noise, x.shape)) for _ in range(4)], {"box": BOX})


def test_speckle_as_fine_as_noise_is_still_followed():
    speckle = np.random.default_rng(0).integers(0, 255, (200, 320)).astype(np.uint8)
    assert shifts([np.roll(speckle, 3 * i, axis=1) for i in range(5)], BOX)[:, 0] == pytest.approx(
        3 * np.arange(5), abs=0.01
    )


def test_the_stated_noise_matches_the_true_error():
    result = measured(render(replace(Scene(), contrast=8, exposure=0), ALONG_X))
    assert 0.5 < result.noise_px / rms(result.px - TRAVEL) < 2
