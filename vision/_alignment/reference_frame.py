"""Choosing the reference frame: the first that is not black, burnt out or out of place."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import cv2
import numpy as np

from vision.preprocess import crop, shrink
from vision.texture import check_box
from vision.types import Array, Box, Frame

# Tuning values.
_LOOK_AHEAD = 12  # frames; longer than a muzzle flash at 1000 fps
_LOOK_AHEAD_PIXELS = 25_000_000  # bounds the memory of the frames that are held
_THUMBNAIL_PX = 160  # enough to judge the lighting of a whole frame
_FLAT_LEVELS = 3  # of 255, in a thumbnail, where noise has been averaged away
_BURNT_SHARE = 0.05  # of the ROI, beyond what later frames have
_FAINT = 0.4  # of the contrast of later frames
_MOST_STRAYS = 3  # opening frames that may be from another moment
_ALIKE = 0.9  # correlation of two frames at rest
_LEAST_LOOK_AHEAD = 5  # frames, however large they are
_MOST_UNFLAT = 0.05  # of the pixels of a blank ROI
_BURNT_LEVEL = 0.99  # of the brightest level seen
_FLASH_RATIO = 2  # the whole image's burnt share, against later frames
_IMAGE_FAINT = 0.7  # the whole image's contrast, against later frames
_SETTLED_SHARE = 0.1  # of the opening change, by which a still image may vary
_SAME_SCENE = 0.3  # correlation of two frames of one scene
_MARKER_GONE = 0.8  # a fall in the ROI's contrast to this share means that the marker has left it
_IMAGE_ALIKE = 0.999  # correlation of two whole images with no fault to look for


def _thumbnail(frame: Frame) -> Array:
    factor = max(min(max(frame.shape) // _THUMBNAIL_PX + 1, min(frame.shape) // 8), 1)
    return shrink(frame[:, :].astype(np.float32), factor)


def _correlation(a: Array, b: Array) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(np.vdot(a, b) / max(np.linalg.norm(a) * np.linalg.norm(b), 1e-30))


def _contrast(image: Array) -> float:
    smooth = cv2.GaussianBlur(image, (0, 0), 1)
    return float(np.abs(smooth - cv2.GaussianBlur(smooth, (0, 0), 3)).mean())


def _is_blank(frame: Frame, roi: Box | None) -> bool:
    """Whether the frame is flat all over, or flat over the ROI and half of the image."""
    patch = _thumbnail(frame if roi is None else crop(frame, roi))
    top = float(np.abs(patch).max())
    flat = _FLAT_LEVELS * (top / 255 if frame[:1, :1].dtype.kind == "f" else max(top / 255, 1))
    level = float(patch.mean())
    if np.mean(np.abs(patch - level) > flat) > (_MOST_UNFLAT if roi else 0):
        return False
    return bool(np.mean(np.abs(_thumbnail(frame) - level) <= flat) > 0.5)


def _first_well_lit(thumbnails: list[Array], patches: list[Array]) -> int:
    """The first frame that is neither burnt out nor faint, compared with the later frames.

    A part that leaves the ROI changes it too, so the whole image must show the fault as well.
    """
    later = slice(len(thumbnails) // 2, None)
    top = max(float(patch.max()) for patch in patches)
    burnt, all_burnt = (
        np.array([np.mean(p >= _BURNT_LEVEL * top) for p in images]) for images in (patches, thumbnails)
    )
    contrast, all_contrast = (np.array([_contrast(p) for p in images]) for images in (patches, thumbnails))
    flashed = (burnt > burnt[later].min() + _BURNT_SHARE) & (
        all_burnt > _FLASH_RATIO * all_burnt[later].min()
    )
    faint = (contrast < _FAINT * np.median(contrast[later])) & (
        all_contrast < _IMAGE_FAINT * np.median(all_contrast[later])
    )
    return int(np.argmin(flashed | faint))


def _opening_strays(thumbnails: list[Array], patches: list[Array]) -> int:
    """How many opening frames differ from an image that then stands still."""
    for count in range(1, min(_MOST_STRAYS + 1, len(thumbnails) - 3)):
        settled = thumbnails[count]
        jump, *drift = (
            float(np.var(other - settled)) for other in (thumbnails[0], *thumbnails[count + 1 : count + 4])
        )
        if max(drift) < _SETTLED_SHARE * jump and _correlation(patches[0], patches[count]) < _ALIKE:
            # An ROI that was drawn on a stray frame of this same scene holds its marker only there.
            same_scene = _correlation(thumbnails[0], settled) > _SAME_SCENE
            return (
                0
                if same_scene and _contrast(patches[count]) < _MARKER_GONE * _contrast(patches[0])
                else count
            )
    return 0


def _released(window: deque[Frame]) -> Iterator[Frame]:
    while window:
        yield window.popleft()


def start_at_reference(frames: Iterable[Frame], roi: Box | None) -> tuple[int, Iterator[Frame]]:
    """How many frames to skip, and an iterator over the frames from the reference frame on."""
    rest, skipped = iter(frames), 0
    window = deque(islice(rest, 1))
    if window and roi:
        check_box(roi, window[0].shape[1], window[0].shape[0], "box")
    while window and _is_blank(window[0], roi) and (frame := next(rest, None)) is not None:
        window[0], skipped = frame, skipped + 1
    if window:
        height, width = window[0].shape
        window.extend(
            islice(rest, min(max(_LOOK_AHEAD_PIXELS // (width * height), _LEAST_LOOK_AHEAD), _LOOK_AHEAD) - 1)
        )
    patches = [crop(frame, roi) if roi else _thumbnail(frame) for frame in window]
    if len(window) >= 3 and _correlation(patches[0], patches[-1]) < (_ALIKE if roi else _IMAGE_ALIKE):
        thumbnails = [_thumbnail(frame) for frame in window] if roi else patches
        first = _first_well_lit(thumbnails, patches)
        for _ in range(first + _opening_strays(thumbnails[first:], patches[first:])):
            window.popleft()
            skipped += 1
    return skipped, chain(_released(window), rest)
