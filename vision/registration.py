"""Sub-pixel registration of a frame against a fixed reference patch.

The frame is resampled at the current estimate with a ten-tap filter (bicubic would bias it by 0.02 px) and
regressed on the reference, its derivatives and a lighting field:

    patch = gain (T - dx Tx - dy Ty - turn Tr) + blur terms + gain slope + polynomial

The regression matrix depends only on the reference, so a step costs one separable filter and one
matrix-vector product. Larger turns switch to a reference that has been rotated and cached.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from vision.preprocess import crop
from vision.types import Array, Box, Frame

_HALF = 5  # the resampling kernel has twice as many taps
_PHASES = 128
_TURN_STEP = math.radians(0.5)
_MOST_TURN = math.radians(25)
_CONVERGED_PX = 0.02
_MOST_STEPS = 16


def _shift_kernel(fraction: float) -> Array:
    """The filter closest to an exact shift by `fraction`, weighted toward coarse detail."""
    frequency = np.linspace(0.02, np.pi, 64)[:, None]
    weight = np.exp(-0.4 * frequency**2) / frequency
    phase = frequency * (np.arange(1 - _HALF, _HALF + 1) - fraction)
    rows, wanted = np.vstack([weight * np.cos(phase), weight * np.sin(phase)]), np.append(weight, 0 * weight)
    return np.linalg.lstsq(rows, wanted, rcond=None)[0]


_KERNELS = [_shift_kernel(i / _PHASES).astype(np.float32) for i in range(_PHASES)]
_SLOPE = np.array([1 / 280, -4 / 105, 1 / 5, -4 / 5, 0, 4 / 5, -1 / 5, 4 / 105, -1 / 280])
_ONE = np.ones(1)


class Match(NamedTuple):
    """The box's shift from the reference frame, in px, and its turn in radians."""

    dx: float
    dy: float
    turn: float
    quality: float
    """Correlation with the reference once lighting is removed."""
    gain: float
    sd_px: float
    coarse_dx: float = 0.0
    coarse_dy: float = 0.0
    """What coarse detail alone would add to the shift. It is noisy, but does not lock to the pixel grid."""


class _Model:
    """The regression for one turn of the reference. `padded` has a margin of `_HALF` around the box."""

    def __init__(self, padded: Array) -> None:
        image = padded.astype(np.float64)
        inner = (slice(_HALF, -_HALF), slice(_HALF, -_HALF))
        image -= image[inner].mean()
        h, w = image[inner].shape
        y, x = np.mgrid[:h, :w] - np.array([(h - 1) / 2, (w - 1) / 2])[:, None, None]
        self.radius = math.hypot(w, h) / 2
        x, y = x / self.radius, y / self.radius
        # A small box cannot tell a lighting field from the marker itself.
        side = min(w, h)
        lighting = [np.ones((h, w)), x, y, x * x, x * y, y * y][: 1 if side < 24 else 3 if side < 48 else 6]

        def columns(source: Array) -> Array:
            tx = cv2.sepFilter2D(source, -1, _SLOPE, _ONE)
            ty = cv2.sepFilter2D(source, -1, _ONE, _SLOPE)
            t, gx, gy = source[inner], tx[inner], ty[inner]
            terms = [t, -gx, -gy, y * gx - x * gy]
            if side >= 24:
                terms += [np.gradient(tx, axis=1)[inner], np.gradient(ty, axis=0)[inner]]
                terms += [np.gradient(tx, axis=0)[inner], t * x, t * y]
            return np.stack([term.ravel() for term in terms + lighting])

        self.basis = columns(image)
        # Weighting by a softened copy discounts the finest detail, where aliasing and compression live.
        self.weights = columns(cv2.GaussianBlur(image, (5, 5), 0.45))
        turn, shifts = self.weights[3], self.weights[1:3]
        own = turn - np.linalg.lstsq(shifts.T, turn, rcond=None)[0] @ shifts
        self.turns = bool(side >= 24 and own @ own > 0.02 * np.sum(shifts**2))  # a disc shows no turn
        if not self.turns:
            self.basis[3] = self.weights[3] = 0
        coarse = columns(cv2.GaussianBlur(image, (11, 11), 2.0))
        coarse[3] *= self.turns
        solver, unlocked = (
            np.linalg.pinv(z @ self.basis.T, rcond=1e-13)[:4] @ z for z in (self.weights, coarse)
        )
        self.noise_gain = float(np.sqrt(np.sum(solver[1:3] ** 2) / 2))
        light = np.linalg.qr(self.basis[-len(lighting) :].T)[0].T
        texture = self.basis[0] - (light @ self.basis[0]) @ light
        texture /= max(float(np.linalg.norm(texture)), 1e-12)
        self.rows = np.vstack([solver, unlocked[1:3] - solver[1:3], texture, light]).astype(np.float32)


class Reference:
    """The box as the reference frame shows it."""

    def __init__(self, frame: Frame, box: Box) -> None:
        self.box = box
        self._margin = _HALF + max(box.w, box.h) // 3
        self._surround = crop(frame, box.grown(self._margin))
        self.patch = crop(frame, box)
        self._level = float(self.patch.mean())
        self._clipped_share = float(np.mean(self.patch == self.patch.max()))
        self._model = lru_cache(maxsize=max(2, min(32, 250_000 // self.patch.size)))(self._build)

    def turned(self, turn: float, margin: int = 0) -> Array:
        """The reference patch turned about its centre, clockwise on the screen."""
        image = self._surround
        if turn:
            height, width = image.shape
            matrix = cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), -math.degrees(turn), 1)
            image = cv2.warpAffine(
                image, matrix, (width, height), flags=cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE
            )
        cut = self._margin - margin
        return image[cut:-cut, cut:-cut]

    def _build(self, notch: int) -> _Model:
        return _Model(self.turned(notch * _TURN_STEP, _HALF))

    def _sample(self, frame: Frame, qx: int, qy: int) -> Array:
        """The box shifted by (qx, qy) / _PHASES, flattened."""
        x, y, w, h = self.box
        left, top = x + qx // _PHASES + 1 - _HALF, y + qy // _PHASES + 1 - _HALF
        source = crop(frame, Box(left, top, w + 2 * _HALF - 1, h + 2 * _HALF - 1))
        kx, ky = _KERNELS[qx % _PHASES], _KERNELS[qy % _PHASES]
        moved = cv2.sepFilter2D(source, -1, kx, ky, anchor=(0, 0), delta=-self._level)
        return moved[:h, :w].ravel()

    def register(self, frame: Frame, dx: float, dy: float, turn: float = 0.0) -> Match | None:
        """Refine a guess that is within a pixel or two. None if it does not settle."""
        x0, y0, notch = dx, dy, round(turn / _TURN_STEP)
        for step in range(_MOST_STEPS):
            if abs(turn / _TURN_STEP - notch) > 0.75:
                notch = round(turn / _TURN_STEP)
            model = self._model(notch)
            qx, qy = round(dx * _PHASES), round(dy * _PHASES)
            patch = self._sample(frame, qx, qy)
            gain, sx, sy, st, cx, cy, along, *light = (model.rows @ patch).tolist()
            if not (gain > 1e-3 and along > 0):
                return None
            sx, sy = sx / gain, sy / gain
            size = math.hypot(sx, sy)
            # Full steps can circle the answer on a poor match, so later ones are shortened.
            scale = min(1.0 if step < 6 else 0.5, 1.5 / max(size, 1e-9))
            dx, dy = qx / _PHASES + scale * sx, qy / _PHASES + scale * sy
            turn = notch * _TURN_STEP + max(-2.0, min(2.0, st / gain)) / model.radius
            if abs(dx - x0) > 5 or abs(dy - y0) > 5 or abs(turn) > _MOST_TURN:
                return None
            if size < _CONVERGED_PX * (1 if step < 10 else 5) and abs(turn / _TURN_STEP - notch) <= 0.75:
                energy = max(float(patch @ patch) - sum(value * value for value in light), along * along)
                noise = math.sqrt((energy - along * along) / patch.size)
                return Match(
                    dx,
                    dy,
                    turn,
                    along / math.sqrt(energy),
                    gain,
                    noise * model.noise_gain / gain,
                    cx / gain,
                    cy / gain,
                )
        return None

    def usable_pixels(self, frame: Frame, match: Match) -> Array | None:
        """Which pixels of the matched box are in the frame and not burnt out; None when all are."""
        x, y, w, h = self.box
        x, y = x + round(match.dx), y + round(match.dy)
        pixels = crop(frame, Box(x, y, w, h))
        burnt = pixels == pixels.max()
        rows, columns = np.ogrid[y : y + h, x : x + w]
        usable = (rows >= 0) & (rows < frame.shape[0]) & (columns >= 0) & (columns < frame.shape[1])
        if burnt.mean() > 0.02 + 2 * self._clipped_share:
            usable &= ~burnt
        return None if usable.all() else usable

    def register_robustly(self, frame: Frame, match: Match, usable: Array | None) -> Match:
        """Refine again, discounting the areas that do not fit: smoke, a cover, background in the box."""
        notch = round(match.turn / _TURN_STEP)
        model = self._model(notch)
        mask = np.ones(self.patch.size) if usable is None else usable.ravel().astype(float)
        weight, dx, dy, turn = mask, match.dx, match.dy, match.turn
        for _ in range(6):
            qx, qy = round(dx * _PHASES), round(dy * _PHASES)
            patch = self._sample(frame, qx, qy)
            weighted = model.weights * weight
            fit = np.linalg.lstsq(weighted @ model.basis.T, weighted @ patch, rcond=1e-13)[0]
            if fit[0] <= 1e-3:
                return match
            dx, dy = qx / _PHASES + fit[1] / fit[0], qy / _PHASES + fit[2] / fit[0]
            turn = notch * _TURN_STEP + fit[3] / fit[0] / model.radius
            if math.hypot(dx - match.dx, dy - match.dy) > 1:
                return match
            misfit = cv2.blur(((patch - fit @ model.basis) ** 2).reshape(self.patch.shape), (7, 7)).ravel()
            # Misfit up to a few percent of the texture's own variance is normal at edges.
            normal = max(np.quantile(misfit[mask > 0], 0.35), 0.02 * fit[0] ** 2 * model.basis[0].var())
            weight = mask / (1 + (misfit / (4 * normal)) ** 2)
        return match._replace(
            dx=float(dx), dy=float(dy), turn=float(turn), coarse_dx=math.nan, coarse_dy=math.nan
        )
