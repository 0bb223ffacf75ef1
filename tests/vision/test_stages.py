"""The classic chain's stages, each against known motion or a closed form."""

import numpy as np
import pytest
from scipy import ndimage

from tests.support import SMALL, SMALL_BOX, moving
from vision.blobs import find_blobs, match_blob
from vision.flow import farneback, horn_schunck
from vision.followers import FOLLOWERS
from vision.locate import propose_box
from vision.preprocess import auto_threshold, crop, median_filter, stretch_contrast
from vision.render import render, texture
from vision.smoothing import blackman_smooth
from vision.types import Box, VisionError


def test_crop_repeats_the_edge():
    assert crop(np.arange(12).reshape(3, 4), Box(-1, 1, 3, 3)).tolist() == [[4, 4, 5], [8, 8, 9], [8, 8, 9]]


def test_contrast_threshold_and_median_filter():
    truth = np.zeros((40, 60), bool)
    truth[10:30, 15:50] = True
    faint = 1000 + 30 * truth + np.random.default_rng(0).normal(0, 7, truth.shape)
    stretched = stretch_contrast(faint)
    assert (stretched.min(), stretched.max()) == (0, 255)
    speckled = auto_threshold(stretched)
    assert np.sum(median_filter(speckled) != truth) < 0.5 * np.sum(speckled != truth) < 40


def test_blobs_are_measured_and_matched():
    mask = np.zeros((40, 60), bool)
    mask[5:15, 10:30] = mask[30:34, 50:54] = mask[0, 0] = True
    large, small = blobs = find_blobs(mask)
    assert (large.x, large.y, large.area, large.box) == (19.5, 9.5, 200, Box(10, 5, 20, 10))
    assert match_blob(blobs, 20, 10, area=18) is small


@pytest.mark.parametrize("flow", [farneback, horn_schunck])
@pytest.mark.parametrize("shift", [(0.4, -0.3), (5.0, 2.5)])
def test_flow_recovers_a_shift(flow, shift):
    first = texture((96, 128), np.random.default_rng(1), 1.5)
    second = ndimage.shift(first, shift[::-1], mode="grid-wrap")
    assert np.median(flow(first, second)[20:-20, 20:-20], axis=(0, 1)) == pytest.approx(shift, abs=0.06)


@pytest.mark.parametrize("method", ["farneback", "horn-schunck", "blob"])
def test_each_follower_finds_the_step_by_itself(method):
    before, now = render(SMALL, np.array([[0, 0], [3.3, -1.2]]))
    assert FOLLOWERS[method](before, now, Box(*SMALL_BOX)) == pytest.approx((3.3, -1.2), abs=0.5)


def test_the_proposed_box_lies_on_the_part():
    box, camera_px = propose_box(moving())
    x, y, w, h = SMALL.part
    assert x <= box.x < box.x + box.w <= x + w
    assert y <= box.y < box.y + box.h <= y + h
    assert box.w * box.h > 0.3 * w * h
    assert camera_px < 0.5
    with pytest.raises(VisionError, match="nothing was seen to move"):
        propose_box(render(SMALL, np.zeros((20, 2))))


def test_blackman_smoothing_has_its_window_as_impulse_response_and_keeps_gaps():
    weights = np.array([0.13, 0.63, 1, 0.63, 0.13])  # Blackman's window at sixths of its length
    assert blackman_smooth(np.eye(11)[5], 5)[3:8] == pytest.approx(weights / weights.sum())
    assert blackman_smooth(np.array([2, 2, np.nan, 2]), 3) == pytest.approx([2, 2, np.nan, 2], nan_ok=True)
