"""The marker's pattern: square cells, with an ArUco tag in each corner and a code between the tags.

The tags locate the marker. The other cells are dense texture for the registration, and they also carry the
printed width, in a random linear code: cell j is white where parity(width code AND mask_j) XOR flip_j is 1.
Two widths differ in about half of those cells, so a width is read even if glare hides many of them.

Printed markers must stay readable, so nothing here may change. Positions are in cells, from the top-left
corner, with y downward.
"""

from __future__ import annotations

import hashlib
from functools import cache

import cv2
import numpy as np

from vision.types import Array

COLUMNS, ROWS = 28, 18
TAG_CELLS = 6  # with its black border; a white ring of one cell lies around that
TAG_ORIGINS = np.array([(1, 1), (21, 1), (21, 11), (1, 11)])
LEAST_WIDTH_MM, MOST_WIDTH_MM = 10, 650
STEPS_PER_MM = 100
_BITS = 16


@cache
def tag(number: int) -> Array:
    """The (6, 6) cells of that tag of the dictionary DICT_4X4_50: 1 for white."""
    dictionary = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50)
    return np.asarray(cv2.aruco.generateImageMarker(dictionary, number, TAG_CELLS) > 127, np.float32)


@cache
def _layout() -> tuple[Array, Array, Array, Array]:
    """The cells with only the tags drawn, which cells hold the code, and those cells' masks and flips."""
    cells, coded = np.ones((ROWS, COLUMNS), np.float32), np.ones((ROWS, COLUMNS), bool)
    for number, (x, y) in enumerate(TAG_ORIGINS):
        cells[y : y + TAG_CELLS, x : x + TAG_CELLS] = tag(number)
        coded[y - 1 : y + TAG_CELLS + 1, x - 1 : x + TAG_CELLS + 1] = False
    stream = hashlib.shake_128(b"RecoilLab marker 1").digest(4 * int(coded.sum()))
    words = np.frombuffer(stream, "<u2").reshape(-1, 2)
    return cells, coded, words[:, 0], words[:, 1] & 1


def cells_of(width_mm: float) -> Array:
    """The pattern (ROWS, COLUMNS) of a marker of that width: 1 for white and 0 for black."""
    cells, coded, masks, flips = _layout()
    cells = cells.copy()
    cells[coded] = (np.bitwise_count(masks & round(width_mm * STEPS_PER_MM)) + flips) & 1
    return cells


def read_width(whiteness: Array) -> tuple[float, float]:
    """Maximum-likelihood decoding: the width in mm, and its lead over the next likeliest width.

    `whiteness` (ROWS, COLUMNS) is positive for a white cell and negative for a black one, by as much as it is
    sure. A fast Walsh-Hadamard transform gives its correlation with every width's code. The lead is a
    difference of normalised correlations: about 0.6 for a clear marker, and near 0 for anything else.
    """
    _, coded, masks, flips = _layout()
    soft = whiteness[coded] * np.where(flips, 1, -1)
    scores = np.bincount(masks, soft, 2**_BITS).astype(np.float32)
    for _ in range(_BITS):
        scores = np.concatenate([scores[::2] + scores[1::2], scores[::2] - scores[1::2]])
    best = int(np.argmax(scores))
    top, scores[best] = scores[best], 0
    return best / STEPS_PER_MM, float((top - scores.max()) / max(np.abs(soft).sum(), 1e-30))
