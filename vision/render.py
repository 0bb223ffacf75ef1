"""Rendered footage of a textured part with exactly known motion."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft, ndimage

from vision.types import Array, Box


@dataclass(frozen=True, kw_only=True)
class Scene:
    width: int = 320
    height: int = 200
    part: Box = Box(70, 55, 140, 90)
    """Where the part lies at zero shift."""
    contrast: float = 32.0
    """Standard deviation of the part's texture, in grey levels."""
    noise: float = 2.0
    exposure: float = 0.3
    """The share of the frame period that the shutter is open, which blurs motion."""
    flicker: float = 0.0
    smoke: float = 0.0
    """Greatest opacity, 0 to 1."""
    shake_px: float = 0.0
    scale_marks: tuple[tuple[int, int], ...] = ()
    """Where to draw calibration dots on the background."""
    seed: int = 0


def texture(shape: tuple[int, int], rng: np.random.Generator, grain_px: float = 0.9) -> Array:
    """Zero-mean, unit-variance texture with detail from `grain_px` upward."""
    layers = [ndimage.gaussian_filter(rng.normal(size=shape), grain_px * 2**i, mode="wrap") for i in range(3)]
    total = sum(layer / layer.std() / (1 + i) for i, layer in enumerate(layers))
    return np.asarray((total - np.mean(total)) / np.std(total), np.float32)


class _ShiftableImage:
    """An image that can be shifted exactly, by phase, and smeared along its motion."""

    def __init__(self, image: Array) -> None:
        self._shape, self._spectrum = image.shape, fft.rfft2(image.astype(np.float32))
        self._fy = fft.fftfreq(image.shape[0])[:, None].astype(np.float32)
        self._fx = fft.rfftfreq(image.shape[1])[None, :].astype(np.float32)

    def at(self, shift: Array, smear: Array | None = None) -> Array:
        along_x, along_y = (
            np.exp(-2j * np.pi * self._fx * shift[0]),
            np.exp(-2j * np.pi * self._fy * shift[1]),
        )
        spectrum = self._spectrum * along_x.astype(np.complex64) * along_y.astype(np.complex64)
        if smear is not None and smear.any():
            spectrum *= np.sinc(self._fx * float(smear[0]) + self._fy * float(smear[1]))
        return np.asarray(fft.irfft2(spectrum, self._shape))


def camera_shake(scene: Scene, count: int) -> Array:
    """The whole image's shift in each frame, (count, 2) px, zero in the first."""
    walk = ndimage.gaussian_filter1d(
        np.random.default_rng([scene.seed, 1]).normal(size=(count, 2)), 8, axis=0
    )
    return np.asarray((walk - walk[0]) * scene.shake_px / max(walk.std(), 1e-12))


def render(
    scene: Scene,
    shifts: Array,
    *,
    turns: Array | None = None,
    flash: Array | None = None,
    hidden: Array | None = None,
) -> Iterator[Array]:
    """Yield uint8 frames of the part moved by `shifts` (n, 2) px.

    Optional, for each frame: the part's turn in radians, the flash's strength from 0 to 1, and whether
    thick smoke hides everything.
    """
    rng = np.random.default_rng(scene.seed)
    shape, (x, y, w, h) = (scene.height, scene.width), scene.part
    mask: Array = np.zeros(shape, np.float32)
    mask[y : y + h, x : x + w] = 1
    mask = cv2.GaussianBlur(mask, (0, 0), 0.9)
    surface = (140 + scene.contrast * texture(shape, rng)) * mask
    wall = 95 + 14 * texture(shape, rng, 1.6)
    for mark in scene.scale_marks:
        cv2.circle(wall, mark, 6, 230, -1)
        cv2.circle(wall, mark, 2, 20, -1)
    background = _ShiftableImage(cv2.GaussianBlur(wall, (0, 0), 0.7))
    haze = np.clip(0.5 + 0.3 * texture(shape, rng, 14), 0, 1)
    rows, columns = np.indices(shape)
    glow = np.exp(-(columns**2 + (rows - y - h / 2) ** 2) / (0.5 * scene.width) ** 2)
    shake = camera_shake(scene, len(shifts))
    smears = scene.exposure * np.gradient(shifts, axis=0) if len(shifts) > 1 else np.zeros((1, 2))
    layers, backdrop = [_ShiftableImage(surface), _ShiftableImage(mask)], background.at(shake[0])
    for i, shift in enumerate(shifts):
        if turns is not None:
            layers = [_ShiftableImage(_turn(image, turns[i], scene.part.centre)) for image in (surface, mask)]
        if scene.shake_px:
            backdrop = background.at(shake[i])
        part, cover = (layer.at(shift + shake[i], smears[i]) for layer in layers)
        image = part + backdrop * (1 - cover)
        if scene.smoke:
            opacity = scene.smoke * min(1, 3 * i / len(shifts)) * np.roll(haze, i // 3, axis=1)
            image += opacity * (175 - image)
        if hidden is not None and hidden[i]:
            image = 190 + 20 * haze
        if flash is not None and flash[i]:
            image = image * (1 + 0.5 * flash[i] * glow) + 110 * flash[i] * glow
        image = image * (1 + scene.flicker * math.sin(0.63 * i))
        image = image + scene.noise * rng.standard_normal(shape, np.float32)
        yield np.clip(np.round(image), 0, 255).astype(np.uint8)


def _turn(image: Array, angle: float, centre: tuple[float, float]) -> Array:
    cos, sin = math.cos(angle), math.sin(angle)
    matrix, pivot = np.array([[cos, -sin], [sin, cos]]), np.array(centre[::-1])
    return np.asarray(ndimage.affine_transform(image, matrix, pivot - matrix @ pivot, order=3))
