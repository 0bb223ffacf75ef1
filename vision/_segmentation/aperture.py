"""Whether an outline has been followed only across its long edges (the aperture problem).

A straight edge fixes the motion across it and no more. Lines of the background can seem to fix the rest, and
a false path then matches well. But it leaves the part's other edges unexplained. So another path is looked
for that carries the same edges, and clearly more.
"""

from __future__ import annotations

import cv2
import numpy as np

from vision._detection.motion_compensation import resample, shift_at
from vision.types import Array, Box

# Tuning values.
_BLUR_PX = 1.2  # suppresses the background's fine texture
_KEYFRAMES = 3  # a regular background can agree by chance in one
_STRONG_QUANTILE, _EDGE_SHARE = 0.99, 0.3  # an edge has this share of that quantile of the gradients
# Shares of an edge's gradient: under the first it has left, over the second it is there.
_GONE, _SAME = 0.3, 0.5
_REACH, _STEP_PX = 2.5, 1.5  # other shifts are tried to this multiple of the path's own, at this spacing
_SAMPLE = 60  # of the path's own edge pixels, to find the shifts that keep them
# A rival keeps this share of them, and has this many more in all.
_KEPT, _MORE, _LEAST_MORE_PX = 0.6, 1.15, 40


def _slopes(image: Array) -> Array:
    smooth = cv2.GaussianBlur(image.astype(np.float32), (0, 0), _BLUR_PX)
    return np.asarray(cv2.Sobel(smooth, cv2.CV_32F, 1, 0) + 1j * cv2.Sobel(smooth, cv2.CV_32F, 0, 1))


def slides_along_edges(images: list[Array], cameras: list[Array], poses: dict[int, Array], roi: Box) -> bool:
    """`poses` begin with the furthest keyframe's. The paths are taken as straight."""
    (height, width), centre, first = images[0].shape, np.array(roi.centre), _slopes(images[0])
    shifts = {
        k: complex(*(shift_at(pose, centre) - shift_at(cameras[k], centre))) for k, pose in poses.items()
    }
    chosen = sorted(shifts, key=lambda k: -abs(shifts[k]))[: 2 * _KEYFRAMES : 2]
    later, own = (
        [_slopes(resample(images[k], cameras[k], (width, height))) for k in chosen],
        shifts[chosen[0]],
    )
    x, y, w, h = roi.grown(max(roi.w, roi.h) // 2).clipped(width, height)
    window = (slice(y, y + h), slice(x, x + w))
    size = np.abs(first[window])
    gone = size > _EDGE_SHARE * np.quantile(size, _STRONG_QUANTILE)
    gone &= (later[0][window] * first[window].conj()).real < _GONE * size**2
    rows, columns = np.nonzero(gone)
    places, edges = columns + x + 1j * (rows + y), first[window][gone]

    def carried(which: Array, tried: Array) -> Array:
        """For each shift that is tried, which edge pixels arrive where there was no such edge."""
        found = np.full((len(tried), len(places[which])), True)
        for k, slopes in zip(chosen, later, strict=True):
            to = places[which] + tried[:, None] * abs(shifts[k] / own)
            at = (
                np.clip(np.round(to.imag), 0, height - 1).astype(int),
                np.clip(np.round(to.real), 0, width - 1).astype(int),
            )
            found &= (slopes[at] / edges[which]).real > _SAME
            if k == chosen[0]:
                found &= (first[at] / edges[which]).real < _SAME
        return found

    every = np.arange(len(places))
    if not len(ours := every[carried(every, np.array([own]))[0]]):
        return False
    steps = np.arange(-(reach := _REACH * abs(own)), reach, max(_STEP_PX, reach / 60))
    tried = own + (steps + 1j * steps[:, None]).ravel()
    tried = tried[np.abs(tried - own) > 2 * _STEP_PX]
    tried = tried[carried(ours[:: len(ours) // _SAMPLE + 1], tried).mean(axis=1) > _KEPT]
    return bool(carried(every, tried).sum(axis=1).max(initial=0) > _MORE * len(ours) + _LEAST_MORE_PX)
