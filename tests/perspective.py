"""Scenes through a pinhole camera: a part that slides in front of a stand and a wall, in millimetres.

The part's face is the plane z = 0, and it travels along x. Each face is drawn at three times the resolution,
several times within the exposure, and averaged down. Nothing here is shared with `vision.render`.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from tests.scenes import _noise, recoil
from vision._marker.pattern import cells_of

FINE = 3


@dataclass(frozen=True)
class View:
    seed: int = 0
    size: tuple = (400, 260)
    marker_px: float = 130
    """The marker's width, if it were seen square on."""
    marker_mm: float = 60
    printed: float = 1
    """The printer's scale."""
    face: str = "marker"
    """Or "speckle", or "plain"."""
    fixed_marker_mm: float | None = None
    yaw_deg: float = 25
    pitch_deg: float = 5
    roll_deg: float = 0
    focal: float = 2
    """In widths of the image."""
    aim_px: tuple = (0, 0)
    slant_deg: float = 0
    """Between the part's face and its travel."""
    rock_deg: float = 0
    """The part's pitch at full travel."""
    travel_mm: float = 19
    way: int = 1
    fps: float = 500
    rounds: int = 1
    exposure: float = 0.3
    blur_px: float = 0.6
    glare: float = 0
    bands: float = 0
    shake_px: float = 0
    smoke: float = 0
    flash: bool = False
    light: float = 1
    noise: float = 2


def random_view(seed, marker_px=None):
    """Up to 40 degrees off square, with the marker 120 px wide or more before it is foreshortened."""
    rng = np.random.default_rng([seed, 25])
    off, around = rng.uniform(0, 40) if seed % 4 else 40, rng.normal(0, 0.45) + np.pi * rng.integers(2)
    width = 120 * (1 if seed % 2 else rng.uniform(1, 1.9))
    marker_mm = round(rng.uniform(35, 110), 1)
    return View(
        seed=seed,
        size=(400, 300) if width < 150 else (640, 480),
        marker_px=marker_px or width,
        marker_mm=marker_mm,
        fixed_marker_mm=marker_mm if seed % 5 == 0 else None,
        shake_px=rng.uniform(0.5, 2) * (seed % 5 == 0),
        yaw_deg=off * np.cos(around),
        pitch_deg=off * np.sin(around),
        roll_deg=rng.choice([0, 1, 1]) * rng.normal(0, 5)
        + rng.choice([0, 90, 180, 35], p=[0.8, 0.06, 0.07, 0.07]),
        focal=np.exp(rng.uniform(np.log(0.9), np.log(5))),
        aim_px=tuple(rng.uniform(-20, 20, 2)),
        travel_mm=marker_mm * rng.uniform(0.15, 0.55),
        way=int(rng.choice([-1, 1])),
        fps=float(rng.choice([240, 500])),
        exposure=rng.uniform(0.1, 0.7),
        blur_px=rng.uniform(0.4, 1.3),
        glare=rng.uniform(0.4, 1.2) * (rng.random() < 0.4),
        flash=rng.random() < 0.2,
        light=rng.uniform(0.45, 1.15),
        noise=rng.uniform(1, 4),
    )


def _turn(axis, degrees):
    return cv2.Rodrigues(np.radians(degrees) * np.eye(3)[axis])[0]


def _face(rng, size_mm, per_mm, shade, roughness, sticker=None, width_mm=0):
    """A texture of about `per_mm` texels a millimetre, with the sticker in its middle; and a texel's size."""
    cell = max(round(width_mm * per_mm / 28), 1)
    texel = width_mm / (28 * cell) if sticker is not None else 1 / per_mm
    h, w = (2 * round(side / texel / 2) for side in size_mm[::-1])
    image = shade + roughness * cv2.resize(_noise(rng, (h // 4, w // 4), 1.5), (w, h))
    if sticker is not None:
        paper = cv2.resize(sticker.astype(np.float32), (28 * cell, 18 * cell), interpolation=cv2.INTER_AREA)
        image[h // 2 - 9 * cell : h // 2 + 9 * cell, w // 2 - 14 * cell : w // 2 + 14 * cell] = (
            28 + 185 * paper
        )
    return image, texel


class Clip:
    """Iterating gives the frames. `travel` is the truth in mm; `motion` can give it against time."""

    def __init__(self, view=None, motion=None, seconds=None, sticker=None, onsets=None, **changes):
        self.view = v = replace(view or View(), **changes)
        self.times = np.arange(round((seconds or 0.12 * v.rounds + 0.08) * v.fps)) / v.fps
        self._onsets = 0.04 + 0.12 * np.arange(v.rounds) if onsets is None else onsets
        fine = np.arange(0, self.times[-1] + 2 / v.fps, 2e-4)
        path = v.travel_mm * recoil(fine, v.rounds, 0.04) if motion is None else motion(fine)
        self._at = lambda time: np.interp(time, fine, path)
        self._instants = v.exposure / v.fps * np.linspace(-0.4, 0.4, 5)
        self.travel = self._at(self.times[:, None] + self._instants).mean(axis=1)
        self._sticker = sticker
        rng = np.random.default_rng([v.seed, 1])
        sway = np.sin(self.times[:, None] * rng.uniform(30, 90, 2) + rng.uniform(0, 6, 2))
        self.shake = v.shake_px * (sway - sway[0])

    def _camera(self, shake=(0, 0)):
        """(3, 4), from millimetres to pixels."""
        v = self.view
        focal = v.focal * v.size[0]
        lens = np.array([[focal, 0, (v.size[0] - 1) / 2], [0, focal, (v.size[1] - 1) / 2], [0, 0, 1]])
        turned = _turn(2, v.roll_deg) @ _turn(0, v.pitch_deg) @ _turn(1, v.yaw_deg)
        aim = [v.way * v.travel_mm / 2, 0.45 * v.marker_mm * bool(v.fixed_marker_mm), 0]
        place = v.marker_mm / v.marker_px * np.array([*v.aim_px, focal]) - turned @ aim
        nod = _turn(1, np.degrees(shake[0] / focal)) @ _turn(0, -np.degrees(shake[1] / focal))
        return lens @ nod @ np.column_stack([turned, place])

    def _pose(self, travel):
        """(4, 3), from a place on the part's face to millimetres."""
        v = self.view
        axes = _turn(1, v.slant_deg) @ _turn(2, v.rock_deg * travel / v.travel_mm)
        return np.vstack([np.column_stack([axes[:, :2], [v.way * travel, 0, 0]]), [0, 0, 1]])

    def pixel(self, x_mm, y_mm, frame=0, moving=True):
        """Where a place on the part's face is seen, or the place at which that was at rest."""
        u, w, depth = (
            self._camera(self.shake[frame]) @ self._pose(self.travel[frame] * moving) @ [x_mm, y_mm, 1]
        )
        return float(u / depth), float(w / depth)

    def box(self, x_mm=0, y_mm=0, size=(60, 40)):
        x, y = self.pixel(x_mm, y_mm)
        return round(x - size[0] / 2), round(y - size[1] / 2), *size

    def plane(self):
        """The arguments of `calibrate` for the part's face."""
        corners = self.view.marker_mm * np.array([(-0.8, -0.4), (0.8, -0.4), (0.8, 0.4), (-0.8, 0.4)])
        return {"points_px": [self.pixel(*corner) for corner in corners], "points_mm": corners.tolist()}

    def _draw(self, canvas, face, matrices):
        """The face's mean over `matrices`, each from its millimetres to pixels."""
        image, texel = face
        h, w = image.shape
        to_mm = np.array([[texel, 0, -texel * (w - 1) / 2], [0, texel, -texel * (h - 1) / 2], [0, 0, 1]])
        edges = np.array([[[0, 0], [w, 0], [w, h], [0, h]]], float)
        seen = np.vstack([cv2.perspectiveTransform(edges, matrix @ to_mm)[0] for matrix in matrices])
        low = np.maximum(np.floor(seen.min(axis=0)) - 2, 0).astype(int)
        high = np.minimum(np.ceil(seen.max(axis=0)) + 2, self.view.size).astype(int)
        if (high <= low).any():
            return
        shift = (FINE - 1) / 2 - FINE * low
        enlarge = np.array([[FINE, 0, shift[0]], [0, FINE, shift[1]], [0, 0, 1]])
        area, total = canvas[low[1] : high[1], low[0] : high[0]], 0
        behind = cv2.resize(area, None, fx=FINE, fy=FINE, interpolation=cv2.INTER_NEAREST)
        for matrix in matrices:
            drawn = behind.copy()
            cv2.warpPerspective(
                image, enlarge @ matrix @ to_mm, drawn.shape[::-1], drawn, borderMode=cv2.BORDER_TRANSPARENT
            )
            total = total + cv2.resize(drawn, area.shape[::-1], interpolation=cv2.INTER_AREA)
        area[:] = total / len(matrices)

    def _background(self, rng):
        v = self.view
        canvas = (
            105
            + 16 * _noise(rng, v.size[::-1], 2.0)
            + 10 * cv2.resize(_noise(rng, (9, 12), 1), v.size, interpolation=cv2.INTER_CUBIC)
        )
        sticker = cells_of(v.fixed_marker_mm) if v.fixed_marker_mm else None
        size = (2.4 * v.marker_mm, 0.8 * max(v.marker_mm, v.fixed_marker_mm or 0))
        stand = _face(rng, size, 2 * v.marker_px / v.marker_mm, 125, 9, sticker, v.fixed_marker_mm or 0)
        place = np.array(
            [[1, 0, 0], [0, 1, 0.45 * v.marker_mm + size[1] / 2], [0, 0, 0.05 * v.marker_mm], [0, 0, 1]]
        )
        self._draw(canvas, stand, [self._camera() @ place])
        return canvas

    def _lit(self, image, time, haze, spot):
        v = self.view
        image = v.light * (cv2.GaussianBlur(image, (0, 0), v.blur_px) + 255 * v.glare * spot)
        if v.bands:
            image *= 1 + v.bands * np.sin(np.arange(len(image), dtype=np.float32) / 7 + 690 * time)[:, None]
        ages = time - self._onsets[self._onsets <= time]
        if v.smoke and len(ages):
            image += v.smoke * min(1, 3 * ages[0]) * np.roll(haze, round(300 * time), 1) * (175 - image)
        if v.flash and len(ages) and ages[-1] < 0.004:
            glow = np.exp(-((np.arange(v.size[0], dtype=np.float32) / (0.5 * v.size[0])) ** 2))
            image = image * (1 + 0.4 * glow) + 90 * glow
        return image

    def __iter__(self):
        v, rng = self.view, np.random.default_rng(self.view.seed)
        background, per_mm = self._background(rng), v.marker_px / v.marker_mm
        stickers = {
            "marker": cells_of(v.marker_mm),
            "speckle": _noise(rng, (90, 140), 2.5) > 0,
            "plain": None,
        }
        sticker = stickers[v.face] if self._sticker is None else self._sticker
        part = _face(
            rng, (1.5 * v.marker_mm, 0.85 * v.marker_mm), 2 * per_mm, 62, 4, sticker, v.marker_mm * v.printed
        )
        haze = np.clip(
            0.5 + 0.3 * cv2.resize(_noise(rng, (9, 12), 1), v.size, interpolation=cv2.INTER_CUBIC), 0, 1
        )
        x, y = self.pixel(*v.marker_mm * rng.uniform(-1, 1, 2) * [0.5, 0.3])
        rows, columns = np.indices(background.shape, np.float32)
        spot = np.exp(
            -((columns - x) ** 2 + (rows - y) ** 2) / (2 * (rng.uniform(0.08, 0.2) * v.marker_px) ** 2)
        )
        for time, shake in zip(self.times, self.shake, strict=True):
            camera, image = self._camera(shake), background.copy()
            if v.shake_px:
                nod = camera[:, :3] @ np.linalg.inv(self._camera()[:, :3])
                image = cv2.warpPerspective(
                    background, nod, v.size, None, cv2.INTER_LANCZOS4, cv2.BORDER_REFLECT
                )
            places = self._at(time + self._instants)
            places = places if np.ptp(places) * per_mm > 0.7 else places.mean(keepdims=True)
            self._draw(image, part, [camera @ self._pose(place) for place in places])
            image = self._lit(image, time, haze, spot) + v.noise * rng.standard_normal(
                image.shape, np.float32
            )
            yield np.clip(image + 0.5, 0, 255).astype(np.uint8)
