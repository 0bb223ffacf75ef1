"""Aligning the marker's known pattern with an image, to a few hundredths of a pixel.

The image is rectified by the present homography and cut into tiles. Each tile is regressed on the pattern,
its derivatives, a blur and a lighting field, which gives that tile's shift. The homography is then fitted to
the tiles again. Tiles that glare or a cover spoils are left out, and the scatter of the rest shows the
uncertainty.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from vision._marker.pattern import COLUMNS, ROWS, cells_of
from vision.types import Array

# Tuning values.
_FINE = 8  # samples along a cell's side
_TILES, _TILE, _FIRST = (6, 4), (35, 33), (7, 6)  # x and y; they keep clear of what surrounds the marker
_PATTERN_BLUR, _IMAGE_BLUR = 0.33, 0.17  # in cells: about a lens's blur at the least size, and against noise
_LEAST_MATCH = 0.75  # the correlation of a usable tile
_MOST_STEP = 0.6  # cells: the linear model holds only this far
_MOST_STEPS, _CONVERGED = 12, 0.003  # cells
LEAST_TILES = 10  # of 24; fewer do not determine the perspective
_OUTLIER_SDS, _LEAST_SD = 3.5, 0.008  # cells: tiles this near are never outliers


@dataclass(frozen=True)
class Aligned:
    """The usable tiles' centres in cells and in the image, and the homography between them."""

    cells: Array
    pixels: Array
    homography: Array


def mapped(homography: Array, points: Array) -> Array:
    return np.asarray(cv2.perspectiveTransform(np.asarray(points, float)[None], homography)[0])


def fitted(cells: Array, pixels: Array, perspective: bool) -> Array:
    """The least-squares homography, or affine map, from `cells` (n, 2) to `pixels`."""
    if perspective and (homography := cv2.findHomography(cells, pixels, 0)[0]) is not None:
        return np.asarray(homography)
    affine = np.linalg.lstsq(np.column_stack([cells, np.ones(len(cells))]), pixels, rcond=None)[0]
    return np.vstack([affine.T, [0, 0, 1]])


def rectified(image: Array, homography: Array) -> Array:
    """The marker as seen square on, (ROWS, COLUMNS) times `_FINE`."""
    to_cells = np.array([[1, 0, 0.5], [0, 1, 0.5], [0, 0, _FINE]])
    flags, size = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP, (COLUMNS * _FINE, ROWS * _FINE)
    return cv2.warpPerspective(
        image, homography @ to_cells, size, flags=flags, borderMode=cv2.BORDER_REPLICATE
    )


def whiteness(image: Array, homography: Array) -> Array:
    """Each cell's level against its neighbours', from -1 to 1."""
    fine = rectified(image, homography).reshape(ROWS, _FINE, COLUMNS, _FINE)
    middle = slice(_FINE // 4, -_FINE // 4)
    levels = fine[:, middle, :, middle].mean(axis=(1, 3))
    detail = levels - cv2.GaussianBlur(levels, (0, 0), 1.5)
    return np.asarray(np.tanh(detail / max(float(np.median(np.abs(detail))), 1e-30)))


def _tiled(image: Array) -> Array:
    (columns, rows), (w, h), (x, y) = _TILES, _TILE, _FIRST
    inner = image[y : y + rows * h, x : x + columns * w]
    return inner.reshape(rows, h, columns, w).swapaxes(1, 2).reshape(rows * columns, h * w)


class Template:
    """The regression of each tile on the pattern of a marker of that width."""

    def __init__(self, width_mm: float) -> None:
        sharp = np.kron(cells_of(width_mm) - 0.5, np.ones((_FINE, _FINE)))
        pattern = cv2.GaussianBlur(sharp, (0, 0), _PATTERN_BLUR * _FINE)
        ty, tx = (np.gradient(pattern, 1 / _FINE, axis=axis) for axis in (0, 1))
        y, x = (_tiled((place + 0.5) / _FINE) for place in np.mgrid[: len(pattern), : pattern.shape[1]])
        self._centres = np.column_stack([x.mean(axis=1), y.mean(axis=1)])
        x, y, t = x - self._centres[:, :1], y - self._centres[:, 1:], _tiled(pattern)
        bloom = np.hypot(tx, ty)  # overexposure widens the white cells
        blurs = map(_tiled, (*np.gradient(tx), np.gradient(ty, axis=0), bloom))
        lighting = [np.ones_like(x), x, y, x * x, x * y, y * y]
        self._basis = np.stack([t, -_tiled(tx), -_tiled(ty), *blurs, t * x, t * y, *lighting], axis=1)
        self._normal = self._basis @ self._basis.swapaxes(1, 2)
        self._lights = len(lighting)

    def _shifts(self, image: Array, homography: Array) -> tuple[Array, Array]:
        """Each tile's shift in cells, and whether the tile shows the pattern."""
        seen = _tiled(cv2.GaussianBlur(rectified(image, homography), (0, 0), _IMAGE_BLUR * _FINE)).astype(
            float
        )
        right, lit = self._basis @ seen[..., None], slice(-self._lights, None)
        terms = np.linalg.solve(self._normal, right)
        left, unlit = (
            np.sum(seen**2, axis=1) - np.sum(fit * own, axis=(1, 2))
            for fit, own in (
                (terms, right),
                (np.linalg.solve(self._normal[:, lit, lit], right[:, lit]), right[:, lit]),
            )
        )
        gain = terms[:, 0, 0]
        shifts = terms[:, 1:3, 0] / np.maximum(gain, 1e-30)[:, None]
        return shifts, (gain > 0) & (left < (1 - _LEAST_MATCH**2) * unlit) & (
            np.hypot(*shifts.T) < _MOST_STEP
        )

    def align(self, image: Array, homography: Array) -> Aligned | None:
        """Grows outward from where `homography` already holds within half a cell."""
        for _ in range(_MOST_STEPS):
            shifts, usable = self._shifts(image, homography)
            if usable.sum() < 3:
                return None
            cells = self._centres[usable]
            pixels = mapped(homography, cells + shifts[usable])
            before, homography = homography, fitted(cells, pixels, len(cells) >= LEAST_TILES)
            if not np.linalg.cond(homography) < 1e12:
                return None
            if np.abs(mapped(np.linalg.solve(before, homography), cells) - cells).max() < _CONVERGED:
                break
        return _without_outliers(Aligned(cells, pixels, homography))


def _without_outliers(fit: Aligned) -> Aligned | None:
    while len(fit.cells) >= LEAST_TILES:
        misses = np.hypot(*(mapped(np.linalg.inv(fit.homography), fit.pixels) - fit.cells).T)
        # The median of a Rayleigh distribution is sqrt(2 ln 2) times its scale.
        sd = max(float(np.median(misses)) / math.sqrt(2 * math.log(2)), _LEAST_SD)
        if misses.max() < _OUTLIER_SDS * sd:
            return fit
        cells, pixels = (np.delete(points, np.argmax(misses), axis=0) for points in (fit.cells, fit.pixels))
        fit = Aligned(cells, pixels, fitted(cells, pixels, True))
    return None
