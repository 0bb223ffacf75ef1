"""The linearised image model of Lucas-Kanade registration, for one pose of the reference T:

    patch = gain (T - dx Tx - dy Ty - Σ pose_k T_k) + blur terms + gain slope + bands + polynomial

Tx and Ty are the derivatives of T. With x and y measured from the centre in units of the ROI's half diagonal,
the pose's terms are x Ty - y Tx (turn), x Tx + y Ty (zoom), x Tx - y Ty (stretch) and y Tx + x Ty (shear), so
all motions are in px. Together they make an affine warp. The blur terms are second derivatives, the bands are
a gain for each few rows or columns, and the polynomial is the lighting field. The model holds for motions of
about a pixel.

With these terms as the rows of B (terms, pixels), and W the same rows from a slightly blurred T, the
coefficients are the instrumental-variable estimate (W B')^-1 W patch. That matrix depends only on the
reference, so a fit costs one matrix-vector product.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from vision.texture import _pixel_noise
from vision.types import Array

# Tuning values.
# Gaussian blur of the weighting copies: usual, for noisy lines, and for the pixel-locking check.
_SOFTNESS_PX, _NOISY_SOFTNESS_PX, _COARSE_PX = 0.45, 1.5, 2.0
_LEAST_SIDE_PX = 24  # a smaller ROI cannot tell a lighting field, blur or a turn from the marker itself
_LEAST_OWN_SHARE = 0.02  # of the texture that must show a turn and not a shift; a disc has none
_BLOCK_PX = 14  # about a codec's block, and wider than most textures' grain
_MOST_LEVERAGE = 0.75  # a block that holds all the texture would otherwise give 0 / 0
_LEAST_BLOCKS, _MOST_BLOCKS = 3, 12  # along each side: enough for a variance, and few enough to be quick
_LINES_RATIO, _NOISE_RATIO = 0.25, 3  # limits on the weaker eigenvalue, against the stronger and the noise
_LEAST_AFFINE_SHARE = 0.004  # the same for the least visible of all affine warps
_BAND_PX, _MOST_BANDS = 5, 16  # a lamp's flicker and a rolling shutter give no narrower bands
_SUPPORT_PX = 1.2  # the blur under which gradients are compared, so that motion blur matters little

MARGIN = 5  # of the padded reference; the resampling kernel has twice as many taps
_SLOPE = np.array([1 / 280, -4 / 105, 1 / 5, -4 / 5, 0, 4 / 5, -1 / 5, 4 / 105, -1 / 280])
_ONE = np.ones(1)


class Freedom(NamedTuple):
    """What may change in an ROI, beside its position, its turn and the general lighting."""

    zooms: bool = False
    deforms: bool = False
    """Any affine warp, as an oblique view gives."""
    bands: int | None = None
    """The axis along which the gain varies freely: 0 from row to row, and 1 from column to column."""
    glare: bool = False
    """Any lighting that is broader than the texture, which a high-pass filter then removes."""


def _band_weights(shape: tuple[int, int], axis: int) -> list[Array]:
    """Hat functions along one axis. One is left out, since together they would repeat the gain."""
    count = min(max(shape[axis] // _BAND_PX, 2), _MOST_BANDS)
    place = np.indices(shape)[axis] * count / (shape[axis] - 1)
    hats = (np.maximum(1 - np.abs(place - node), 0) for node in range(count))
    return [hat - hat.mean() for hat in hats]


def _gradient_products(image: Array, weight: Array) -> Array:
    """Rows that give <Sx Px>, <Sx Py + Sy Px> / 2 and <Sy Py> of a patch P, both being slightly blurred.

    S is `image`, which has `MARGIN`, and `weight` (h, w) weighs the products.
    """
    bell = cv2.getGaussianKernel(7, _SUPPORT_PX).ravel()
    slope = bell * np.arange(-3, 4)
    inner = (slice(MARGIN, -MARGIN),) * 2
    inside = np.pad(np.ones((weight.shape[0] - 4, weight.shape[1] - 4)), 2) * weight
    sx, sy = (cv2.sepFilter2D(image, -1, *pair)[inner] * inside for pair in ((slope, bell), (bell, slope)))

    def back(values: Array, kx: Array, ky: Array) -> Array:
        return -cv2.sepFilter2D(values, -1, kx, ky, borderType=cv2.BORDER_CONSTANT).ravel()

    mixed = (back(sx, bell, slope) + back(sy, slope, bell)) / 2
    return np.array([back(sx, slope, bell), mixed, back(sy, bell, slope)])


def _blocks(length: int) -> Array:
    """A matrix that sums a row or column in runs of about `_BLOCK_PX`."""
    count = min(max(round(length / _BLOCK_PX), _LEAST_BLOCKS), _MOST_BLOCKS)
    return (np.arange(length) * count // length == np.arange(count)[:, None]).astype(np.float32)


def _half_noise(patch: Array, slopes: Array) -> bool:
    """Whether the patch has lines, and the gradient along them is mostly the reference's own noise."""
    weakest, strongest = np.linalg.eigvalsh(slopes @ slopes.T / patch.size)
    return bool(weakest < _LINES_RATIO * strongest and weakest < _NOISE_RATIO * _pixel_noise(patch) ** 2)


class LinearModel:
    """`padded` has `MARGIN` around the ROI. `pixel_weights` is (h, w), and `normal` is set for stripes."""

    def __init__(
        self, padded: Array, pixel_weights: Array | None, normal: tuple[float, float] | None, freedom: Freedom
    ) -> None:
        image = padded.astype(np.float64)
        inner = (slice(MARGIN, -MARGIN), slice(MARGIN, -MARGIN))
        level = float(image[inner].mean())
        image -= level
        h, w = self._shape = image[inner].shape
        y, x = np.mgrid[:h, :w] - np.array([(h - 1) / 2, (w - 1) / 2])[:, None, None]
        self.radius = math.hypot(w, h) / 2
        x, y = x / self.radius, y / self.radius
        side = min(w, h)
        large = side >= _LEAST_SIDE_PX
        fields = 1 if not large else 3 if side < 2 * _LEAST_SIDE_PX or normal else 6
        lighting = [np.ones((h, w)), x, y, x * x, x * y, y * y][:fields]
        self.pixel_weights = None if pixel_weights is None else pixel_weights.ravel().astype(np.float32)
        weight = 1.0 if self.pixel_weights is None else self.pixel_weights
        banded = [] if freedom.bands is None else _band_weights((h, w), freedom.bands)
        self._poses = 4 if freedom.deforms and not normal else 2
        self._directions = np.eye(2) if normal is None else np.array([[normal[0], 0], [normal[1], 0]])

        def columns(source: Array) -> Array:
            tx, ty = cv2.sepFilter2D(source, -1, _SLOPE, _ONE), cv2.sepFilter2D(source, -1, _ONE, _SLOPE)
            if normal:  # along the stripes there is only noise, which would pass for texture
                across = normal[0] * tx + normal[1] * ty
                tx, ty = normal[0] * across, normal[1] * across
            t, gx, gy = source[inner], tx[inner], ty[inner]
            terms = [t, -across[inner], 0 * t] if normal else [t, -gx, -gy]
            terms += [y * gx - x * gy, -x * gx - y * gy]
            terms += [y * gy - x * gx, -y * gx - x * gy] if self._poses > 2 else []
            if large:
                xx, yy = np.gradient(tx, axis=1)[inner], np.gradient(ty, axis=0)[inner]
                terms += [xx + yy] if normal else [xx, yy, np.gradient(tx, axis=0)[inner]]
                # On an outline, more contrast at one end than the other would pass for a shift.
                terms += [t * x, t * y] if pixel_weights is None else []
            terms += [(t + level) * band for band in banded]
            return np.stack([term.ravel() for term in terms + lighting])

        basis = columns(image)
        # Weighting by a softened copy discounts the finest detail, where aliasing and compression live.
        soft = _NOISY_SOFTNESS_PX if not normal and _half_noise(padded[inner], basis[1:3]) else _SOFTNESS_PX
        weights, coarse = (columns(cv2.GaussianBlur(image, (11, 11), sigma)) for sigma in (soft, _COARSE_PX))
        moving = weights[1 : 3 + self._poses]
        products = (moving * weight) @ moving.T
        own = products[2:, 2:] - products[2:, :2] @ np.linalg.pinv(products[:2, :2]) @ products[:2, 2:]
        own /= max(np.trace(products[:2, :2]), 1e-300)
        shown = large & (np.diag(own) > _LEAST_OWN_SHARE)
        self.deforms = bool(large and self._poses > 2 and np.linalg.eigvalsh(own)[0] > _LEAST_AFFINE_SHARE)
        self.turns = bool(shown[0] or self.deforms)
        self.zooms = bool((shown[1] and freedom.zooms) or self.deforms)
        for matrix in (basis, weights, coarse):
            matrix[3] *= self.turns
            matrix[4] *= self.zooms
            matrix[5 : 3 + self._poses] *= self.deforms
        weights, coarse = weights * weight, coarse * weight
        solver, unlocked = self._solver(weights, basis), self._solver(coarse, basis)
        shift = self._directions @ solver[1:3]
        self.noise_gain = float(np.sqrt(np.sum(shift**2 / np.maximum(weight, 1e-6)) / (1 if normal else 2)))
        sway = shift[0] * basis[1] + shift[1] * basis[2] if not normal else solver[1] * basis[1]
        self.anchor = self.radius * np.array([sway @ x.ravel(), sway @ y.ravel()]) / (sway.sum() or 1)
        """From the centre to the pixels that the shift rests on, in px."""
        root = np.sqrt(weight)
        light = np.linalg.qr((basis[-fields:] * root).T)[0].T
        texture = basis[0] * root - (light @ (basis[0] * root)) @ light
        texture /= max(float(np.linalg.norm(texture)), 1e-12)
        if banded:  # they count as lighting, except for what they share with the texture itself
            known = np.vstack([light, texture, basis[-fields - len(banded) : -fields] * root])
            light = np.delete(np.linalg.qr(known.T)[0].T, fields, axis=0)
        slopes = _gradient_products(image, np.broadcast_to(weight, h * w).reshape(h, w))
        slopes -= (
            (slopes @ basis[-fields:].T)
            @ np.linalg.pinv(basis[-fields:] @ basis[-fields:].T)
            @ basis[-fields:]
        )
        self._slope_rows, self._own_slopes = slopes.astype(np.float32), (slopes @ basis[0]).tolist()
        self.basis, self.weights = basis.astype(np.float32), weights.astype(np.float32)
        self.pose_rows = self.posed(solver).astype(np.float32)
        """Give a patch's gain, and the gain times each of dx, dy, turn, zoom, stretch and shear."""
        extra = self._directions @ (unlocked[1:3] - solver[1:3])
        self.look_rows = np.vstack([extra, texture * root, light * root]).astype(np.float32)
        """Give coarse detail's extra shift, then the patch's projection on the texture and the lighting."""
        self.solver = solver.astype(np.float32)
        self._down, self._along = _blocks(h), _blocks(w).T

    @staticmethod
    def _solver(weights: Array, basis: Array) -> Array:
        """The matrix (W B')^-1 W. The terms are scaled alike first, so that bit depth does not affect it."""
        normal = (weights @ basis.T).astype(np.float64)
        scale = np.sqrt(np.abs(np.diag(normal)))
        scale[scale == 0] = 1
        inverse = np.linalg.pinv(normal / np.outer(scale, scale), rcond=1e-9) / np.outer(scale, scale)
        return np.asarray(inverse.astype(weights.dtype) @ weights)

    def reweighted(self, weight: Array) -> Array:
        """The solver with each pixel's weight multiplied by `weight`."""
        return self._solver(self.weights * weight, self.basis)

    def posed(self, terms: Array) -> Array:
        """The pose terms of a solver or a fit, with the shift in x and y."""
        unused = np.zeros((4 - self._poses, *terms.shape[1:]), terms.dtype)
        return np.concatenate([terms[:1], self._directions @ terms[1:3], terms[3 : 3 + self._poses], unused])

    def support(self, patch: Array, gain: float) -> float:
        """The least share of the reference's edges, in any one direction, that the patch shows.

        With C the structure tensor of the reference, and M the same between the reference and the patch, it
        is the least of u' M u / (gain u' C u) over directions u. It is 1 for a perfect match. It is near 0
        for an ROI that has slid along a long edge, however well that edge correlates.
        """
        (a, b, c), (xx, xy, yy) = (self._slope_rows @ patch).tolist(), self._own_slopes
        area, mixed = xx * yy - xy * xy, (a * yy + c * xx) / 2 - b * xy
        if not area > 0 or self._directions[1, 1] == 0:
            return 1.0
        return float((mixed - math.sqrt(max(mixed * mixed - area * (a * c - b * b), 0))) / (area * gain))

    def _block_sums(self, rows: Array) -> Array:
        return np.asarray(self._down @ rows.reshape(2, *self._shape) @ self._along).reshape(2, -1)

    def _leave_out(self, solver: Array) -> Array:
        """The jackknife factor 1 / (1 - h) of each block, where h is the block's leverage on the shift."""
        return 1 / (1 - np.clip(self._block_sums(solver[1:3] * self.basis[1:3]), 0, _MOST_LEVERAGE))

    @cached_property
    def _own_leave_out(self) -> Array:
        return self._leave_out(self.solver)

    def spread(self, patch: Array, solver: Array | None = None) -> tuple[float, float, float]:
        """Delete-a-block jackknife (a cluster-robust sandwich estimate) of the shift's covariance.

            C = sum over blocks b of d_b d_b'
            d_b = (sum over pixels in b of solver * residual) / (1 - h_b)

        The result is (xx, xy, yy) in px² times gain squared. Unlike the least-squares formula, it holds when
        residuals are correlated within a block, as with background, smoke and compression. It cannot see an
        error that is common to the whole ROI.
        """
        factor = self._own_leave_out if solver is None else self._leave_out(solver)
        solver = self.solver if solver is None else solver
        misfit = patch - (solver @ patch) @ self.basis
        changes = self._directions @ (self._block_sums(solver[1:3] * misfit) * factor)
        (xx, xy), (_, yy) = (changes @ changes.T).tolist()
        return xx, xy, yy
