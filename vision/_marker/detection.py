"""Finding printed markers in a frame, and the ROI and the plane calibration that each gives."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from vision._marker import pattern
from vision._marker.alignment import Aligned, Template, fitted, mapped, whiteness
from vision._marker.pattern import COLUMNS, ROWS, TAG_CELLS, TAG_ORIGINS
from vision.calibration import Calibration
from vision.lens import Lens
from vision.preprocess import contrast_levels, crop, stretch_contrast
from vision.types import Array, Box, Frame

# Tuning values.
_THRESHOLD_WINDOWS_PX = (7, 19, 12)  # the least, the greatest and the step
_LEAST_PERIMETER_PX = 40  # of a tag: under two pixels for a cell
_MOST_ENLARGED_PIXELS = 400_000  # an image this small is searched again at twice its size
_DARKEST_RATIO = 300  # to the brightest level: what is darker still is only noise
_CELL_OVER_BLUR = (
    6  # a large marker is blurred by this much less than a cell, so that sampling it does not alias
)
_SAMPLES = 3  # along a cell's side, to recognise a tag
# A correlation; and the ring over the border, in the code's deviations.
_LEAST_TAG_MATCH, _LEAST_RING = 0.7, 0.6
_MOST_SEEDS = 12  # bounds the time spent on things that only look like tags
# Of the distance between two tags, by which one may miss the place that the other predicts.
_SAME_MARKER = 0.2
_NEAR_CELLS = 9.0  # a tag's own corners place the cells well to about this distance
_LEAST_LEAD = 0.25  # of the width's code over the next likeliest; chance gives under 0.1
_INSET_CELLS = 0.75  # keeps what surrounds the marker out of the ROI
_LEAST_ROI_CELLS = 70  # with fewer, a part of the marker could be taken for another
# Compression errs alike in neighbouring tiles, so their scatter can be less than this.
_LEAST_POINT_SD_PX = 0.03
# Of the width: as an office printer scales it, and as a rule reads it.
_SHARP_CELL_PX = 3.0  # smaller cells blur into each other, and the tiles then err alike by more
_PRINT_SD, _MEASURED_SD_MM = 0.002, 0.1

_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], float)


@dataclass(frozen=True)
class Marker:
    width_mm: float
    """As the pattern states it."""
    fit: Aligned

    def outline(self, inset: float = 0.0) -> Array:
        """The corners (4, 2) in px, `inset` cells in from the edges."""
        return mapped(self.fit.homography, inset + _SQUARE * [COLUMNS - 2 * inset, ROWS - 2 * inset])

    @property
    def width_px(self) -> float:
        a, b, c, d = self.outline()
        return (math.dist(a, b) + math.dist(d, c)) / 2

    @property
    def cell_px(self) -> float:
        return math.sqrt(cv2.contourArea(self.outline().astype(np.float32)) / (COLUMNS * ROWS))

    def holds(self, point: tuple[float, float]) -> bool:
        return cv2.pointPolygonTest(self.outline().astype(np.float32), point, False) >= 0

    def roi(self, width: int, height: int, most_area: int) -> Box:
        """The largest ROI about the marker's centre that lies on it, of `most_area` px² if that will do."""
        corners, centre = (
            self.outline(_INSET_CELLS),
            mapped(self.fit.homography, np.array([(COLUMNS / 2, ROWS / 2)]))[0],
        )
        edges = np.roll(corners, -1, axis=0) - corners
        normals = edges[:, ::-1] * [1, -1]
        room = np.abs(np.sum(normals * (corners - centre), axis=1))
        angles = np.linspace(0.25, np.pi / 2 - 0.25, 25)
        shapes = np.column_stack([np.cos(angles), np.sin(angles)])
        halves = shapes * np.min(room / (shapes @ np.abs(normals).T), axis=1)[:, None]
        half = halves[np.argmax(halves.prod(axis=1))]
        half = half * min(
            math.sqrt(max(most_area, _LEAST_ROI_CELLS * self.cell_px**2) / (4 * half.prod())), 1
        )
        (x, y), (right, bottom) = np.ceil(centre - half).astype(int), np.floor(centre + half).astype(int)
        return Box(int(x), int(y), int(right - x + 1), int(bottom - y + 1)).clipped(width, height)

    def calibration(self, measured_width_mm: float | None = None, lens: Lens | None = None) -> Calibration:
        """The marker's own plane. Its uncertainty is the tiles' scatter and the printed width's."""
        width = measured_width_mm or self.width_mm
        points_mm = self.fit.cells * width / COLUMNS
        relative_sd = _MEASURED_SD_MM / width if measured_width_mm else _PRINT_SD
        return Calibration(
            points_px=tuple(map(tuple, self.fit.pixels.tolist())),
            points_mm=tuple(map(tuple, points_mm.tolist())),
            point_sd_px=_LEAST_POINT_SD_PX * max(_SHARP_CELL_PX / self.cell_px, 1) ** 2,
            length_sd_mm=relative_sd * float(np.ptp(points_mm, axis=0).max()),
            lens=lens,
        )


class _Tag(NamedTuple):
    match: float
    number: int
    pixels: Array
    """Its corners, in the order of `cells`."""

    @property
    def cells(self) -> Array:
        return np.asarray(TAG_ORIGINS[self.number] + TAG_CELLS * _SQUARE)


def _quadrilaterals(image: Array) -> list[Array]:
    """Dark quadrilaterals (4, 2), whether or not OpenCV can read them: blur defeats its hard threshold."""
    settings = cv2.aruco.DetectorParameters()
    least, most, step = _THRESHOLD_WINDOWS_PX
    settings.adaptiveThreshWinSizeMin, settings.adaptiveThreshWinSizeMax = least, most
    settings.adaptiveThreshWinSizeStep = step
    settings.minMarkerPerimeterRate = _LEAST_PERIMETER_PX / max(image.shape)
    settings.polygonalApproxAccuracyRate = 0.05
    settings.minDistanceToBorder = 1
    dictionary = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50)
    read, _, unread = cv2.aruco.ArucoDetector(dictionary, settings).detectMarkers(image)
    return [corners.reshape(4, 2) for corners in (*read, *unread)]


@cache
def _tag_views() -> tuple[Array, list[tuple[int, Array]]]:
    """Each tag's inner cells at each quarter turn, also in a mirror; and their corners' order."""
    views, kinds = [], []
    for number in range(len(TAG_ORIGINS)):
        sharp = np.kron(pattern.tag(number), np.ones((_SAMPLES, _SAMPLES)))
        inner = cv2.GaussianBlur(sharp, (0, 0), _SAMPLES / 3)[_SAMPLES:-_SAMPLES, _SAMPLES:-_SAMPLES]
        for image, labels in ((inner, np.array([[0, 1], [3, 2]])), (inner.T, np.array([[0, 3], [1, 2]]))):
            for turns in range(4):
                view = np.rot90(image, turns).ravel() - image.mean()
                views.append(view / np.linalg.norm(view))
                kinds.append((number, np.argsort(np.rot90(labels, turns).ravel()[[0, 1, 3, 2]])))
    return np.array(views), kinds


def _as_tag(image: Array, corners: Array) -> _Tag | None:
    """The tag that a quadrilateral resembles most, by correlation."""
    n, side = _SAMPLES, (TAG_CELLS + 2) * _SAMPLES
    matrix = cv2.getPerspectiveTransform(
        corners.astype(np.float32), (n - 0.5 + TAG_CELLS * n * _SQUARE).astype(np.float32)
    )
    seen = cv2.warpPerspective(image, matrix, (side, side), borderMode=cv2.BORDER_REPLICATE)
    inner = seen[2 * n : -2 * n, 2 * n : -2 * n]
    sums = [float(part.sum()) for part in (seen, seen[n:-n, n:-n], inner)]
    ring, border = (
        (sums[0] - sums[1]) / (4 * (TAG_CELLS + 1) * n * n),
        (sums[1] - sums[2]) / (4 * (TAG_CELLS - 1) * n * n),
    )
    if not ring - border > _LEAST_RING * (deviation := float(inner.std())) > 0:
        return None
    views, kinds = _tag_views()
    matches = views @ inner.ravel() / (deviation * len(inner))
    number, order = kinds[int(np.argmax(matches))]
    return (
        _Tag(float(matches.max()), number, corners[order].astype(float))
        if matches.max() > _LEAST_TAG_MATCH
        else None
    )


def _fellows(seed: _Tag, tags: list[_Tag]) -> list[_Tag]:
    """The seed, and the best of each other tag that lies where the seed's own size and shape put it."""
    found, predicted = {seed.number: seed}, fitted(seed.cells, seed.pixels, False)
    for tag in tags:
        miss = math.dist(mapped(predicted, tag.cells).mean(axis=0), tag.pixels.mean(axis=0))
        if miss < _SAME_MARKER * math.dist(seed.pixels.mean(axis=0), tag.pixels.mean(axis=0)):
            found.setdefault(tag.number, tag)
    return list(found.values())


def _read(image: Array, tags: list[_Tag]) -> Marker | None:
    """The marker that these tags belong to, if its whole pattern confirms the width that is read."""
    cells = np.vstack([tag.cells for tag in tags])
    homography = fitted(cells, np.vstack([tag.pixels for tag in tags]), len(tags) > 2)
    if (side := int(math.dist(*tags[0].pixels[:2]) / TAG_CELLS / _CELL_OVER_BLUR) | 1) > 1:
        image = cv2.blur(cv2.blur(image, (side, side)), (side, side))
    places = np.indices((ROWS, COLUMNS))[::-1].transpose(1, 2, 0) + 0.5
    nearest = np.min([np.linalg.norm(places - tag.cells.mean(axis=0), axis=2) for tag in tags], axis=0)
    width, lead = pattern.read_width(whiteness(image, homography) / (1 + (nearest / _NEAR_CELLS) ** 4))
    if lead < _LEAST_LEAD / 5 or not pattern.LEAST_WIDTH_MM <= width <= pattern.MOST_WIDTH_MM:
        return None
    if (fit := Template(width).align(image, homography)) is None:
        return None
    again, lead = pattern.read_width(whiteness(image, fit.homography))
    return Marker(width, fit) if again == width and lead > _LEAST_LEAD else None


def _markers(image: Array, quadrilaterals: list[Array]) -> Iterator[Marker]:
    tags = sorted(
        filter(None, (_as_tag(image, corners) for corners in quadrilaterals)), key=lambda tag: -tag.match
    )
    groups = sorted((_fellows(tag, tags) for tag in tags[: 4 * _MOST_SEEDS]), key=lambda group: -len(group))
    found: list[Marker] = []
    tries = 0
    for group in groups:
        x, y = group[0].pixels.mean(axis=0)
        if tries < _MOST_SEEDS and not any(marker.holds((x, y)) for marker in found):
            tries += 1
            if marker := _read(image, group):
                found.append(marker)
                yield marker


def _compressed(image: Array) -> Array:
    """In 8 bits, on a logarithmic scale, so that a lamp in view leaves the marker its contrast."""
    low, high = contrast_levels(image)
    usual = max(float(np.median(image[::4, ::4])) - low, (high - low) / _DARKEST_RATIO, 1e-30)
    return stretch_contrast(
        np.log1p(np.maximum(image - low, 0) / usual), (0, math.log1p((high - low) / usual))
    )


def find_markers(frame: Frame, within: Box | None = None, thorough: bool = True) -> list[Marker]:
    """The markers in the frame, or in a part of it, the widest first. `thorough` finds smaller ones."""
    height, width = frame.shape
    window = (within or Box(0, 0, width, height)).clipped(width, height)
    if min(window.w, window.h) < _LEAST_PERIMETER_PX / 2:
        return []
    image = crop(frame, window)
    levels = _compressed(image)
    found = list(_markers(image, _quadrilaterals(levels)))
    if thorough and not found and image.size < _MOST_ENLARGED_PIXELS:
        large = cv2.resize(levels, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
        found = list(_markers(image, [(corners - 0.5) / 2 for corners in _quadrilaterals(large)]))
    moved = np.array([[1, 0, window.x], [0, 1, window.y], [0, 0, 1]])
    placed = (
        Marker(m.width_mm, Aligned(m.fit.cells, m.fit.pixels + window[:2], moved @ m.fit.homography))
        for m in found
    )
    return sorted(placed, key=lambda marker: -marker.width_px)
