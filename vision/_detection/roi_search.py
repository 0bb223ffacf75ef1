"""The best ROI, given each pixel's information about position and which pixels mislead."""

from __future__ import annotations

import cv2
import numpy as np

from vision.types import Array, Box

# Tuning values.
_LEAST_SIDE_PX = 12  # a smaller ROI has lookalikes everywhere
_ROOMY_SIDE_PX, _ROOMY_WORTH = 24, 0.6  # from this size, registration allows for blur, turn and lighting
_GRID = 14  # lines each way for the first, coarse search
_FOREIGN_COST = 14.0  # a tenth of foreign pixels must buy four times the texture
_MOST_FOREIGN = 0.04  # beyond this share, foreign pixels cost much more
_AREA_COST = 0.25  # more area must bring texture with it
_ACROSS_WORTH = 0.25  # position across the travel matters less than along it
_EXCESS_FOREIGN_COST = 10  # the factor on that excess
_SWEEPS = 3  # of coordinate ascent over the four sides


def best_roi(along: Array, across: Array, foreign: Array, most_area: int) -> Box | None:
    """Maximise an ROI's merit by a grid search and then coordinate ascent on its sides, using integral
    images.

    `along` and `across` (h, w) are each pixel's information about position, and `foreign` is 1 where a pixel
    does not move with the part. With A and C their sums over the ROI, and f its share of foreign pixels,

        merit = -log(1 / A + _ACROSS_WORTH / C) - _AREA_COST log(area) - penalty(f) + a bonus for size.

    The first term is minus the logarithm of a weighted position variance. The optimum is a local one.
    """
    height, width = along.shape
    sums = np.stack(
        [cv2.integral(np.asarray(image, np.float32), sdepth=cv2.CV_64F) for image in (along, across, foreign)]
    )

    def worth(left: Array, top: Array, right: Array, bottom: Array) -> Array:
        left, top, right, bottom = np.broadcast_arrays(left, top, right, bottom)
        a, c, f = sums[:, bottom, right] - sums[:, top, right] - sums[:, bottom, left] + sums[:, top, left]
        area = np.maximum((right - left) * (bottom - top), 1)
        fits = (np.minimum(right - left, bottom - top) >= min(_LEAST_SIDE_PX, width, height)) & (
            area <= most_area
        )
        evidence = -np.log(1 / np.maximum(a, 1e-9) + _ACROSS_WORTH / np.maximum(c, 1e-3 * np.abs(a) + 1e-9))
        evidence += _ROOMY_WORTH * (np.minimum(right - left, bottom - top) >= _ROOMY_SIDE_PX)
        return np.where(
            fits & (a > 1),
            evidence
            - _FOREIGN_COST * (f / area + _EXCESS_FOREIGN_COST * np.maximum(f / area - _MOST_FOREIGN, 0))
            - _AREA_COST * np.log(area),
            -np.inf,
        )

    def spans(length: int) -> tuple[Array, Array]:
        lines = np.unique(np.linspace(0, length, _GRID).round().astype(int))
        first, second = np.triu_indices(len(lines), 1)
        return lines[first], lines[second]

    (lefts, rights), (tops, bottoms) = spans(width), spans(height)
    coarse = worth(lefts[:, None], tops, rights[:, None], bottoms)
    i, j = np.unravel_index(np.argmax(coarse), coarse.shape)
    # A small marker may fall between the grid's lines.
    y, x = np.unravel_index(
        np.argmax(cv2.blur(np.minimum(along, 4 * across).astype(np.float32), (13, 13))), along.shape
    )
    starts = [
        [lefts[i], tops[j], rights[i], bottoms[j]],
        *(np.clip([x - r, y - r, x + r, y + r], 0, [width, height] * 2) for r in (7, _ROOMY_SIDE_PX // 2)),
    ]
    best, best_worth = None, -np.inf
    for start in starts:
        sides = list(np.array(start))
        for side in (0, 1, 2, 3) * _SWEEPS:
            places = np.arange((width, height)[side % 2] + 1)
            values = worth(*[*sides[:side], places, *sides[side + 1 :]])
            sides[side] = np.array(np.argmax(values)) if np.isfinite(values.max()) else sides[side]
        if values.max() > best_worth:
            left, top, right, bottom = map(int, sides)
            best, best_worth = Box(left, top, right - left, bottom - top), values.max()
    return best
