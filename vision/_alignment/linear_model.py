"""The linearised image model of Lucas-Kanade registration, for one pose of the reference T:

    patch = gain (T - dx Tx - dy Ty - turn Tr - zoom Tz) + blur terms + gain slope + polynomial

Tx and Ty are the derivatives of T. With x and y measured from the centre in units of the ROI's half diagonal,
Tr = x Ty - y Tx and Tz = x Tx + y Ty, so all four motions are in px. The blur terms are second derivatives,
and the polynomial is the lighting field. The model holds for motions of about a pixel.

With these terms as the rows of B (terms, pixels), and W the same rows from a slightly blurred T, the
coefficients are the instrumental-variable estimate (W B')^-1 W patch. That matrix depends only on the
reference, so a fit costs one matrix-vector product.
"""

from __future__ import annotations

import math
from functools import cached_property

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

MARGIN = 5  # of the padded reference; the resampling kernel has twice as many taps
POSE_TERMS = 5  # gain, and gain times each of dx, dy, turn and zoom
_SLOPE = np.array([1 / 280, -4 / 105, 1 / 5, -4 / 5, 0, 4 / 5, -1 / 5, 4 / 105, -1 / 280])
_ONE = np.ones(1)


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
        self, padded: Array, pixel_weights: Array | None, normal: tuple[float, float] | None, zooms: bool
    ) -> None:
        image = padded.astype(np.float64)
        inner = (slice(MARGIN, -MARGIN), slice(MARGIN, -MARGIN))
        image -= image[inner].mean()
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
        self._directions = np.eye(2) if normal is None else np.array([[normal[0], 0], [normal[1], 0]])

        def columns(source: Array) -> Array:
            tx, ty = cv2.sepFilter2D(source, -1, _SLOPE, _ONE), cv2.sepFilter2D(source, -1, _ONE, _SLOPE)
            if normal:  # along the stripes there is only noise, which would pass for texture
                across = normal[0] * tx + normal[1] * ty
                tx, ty = normal[0] * across, normal[1] * across
            t, gx, gy = source[inner], tx[inner], ty[inner]
            terms = [t, -across[inner], 0 * t] if normal else [t, -gx, -gy]
            terms += [y * gx - x * gy, -x * gx - y * gy]
            if large:
                xx, yy = np.gradient(tx, axis=1)[inner], np.gradient(ty, axis=0)[inner]
                terms += [xx + yy] if normal else [xx, yy, np.gradient(tx, axis=0)[inner]]
                # On an outline, more contrast at one end than the other would pass for a shift.
                terms += [t * x, t * y] if pixel_weights is None else []
            return np.stack([term.ravel() for term in terms + lighting])

        basis = columns(image)
        # Weighting by a softened copy discounts the finest detail, where aliasing and compression live.
        soft = _NOISY_SOFTNESS_PX if not normal and _half_noise(padded[inner], basis[1:3]) else _SOFTNESS_PX
        weights, coarse = (columns(cv2.GaussianBlur(image, (11, 11), sigma)) for sigma in (soft, _COARSE_PX))
        products = (weights[1:POSE_TERMS] * weight) @ weights[1:POSE_TERMS].T
        own = products[2:, 2:] - products[2:, :2] @ np.linalg.pinv(products[:2, :2]) @ products[:2, 2:]
        shown = large & (np.diag(own) > _LEAST_OWN_SHARE * np.trace(products[:2, :2]))
        self.turns, self.zooms = bool(shown[0]), bool(shown[1] and zooms)
        for matrix in (basis, weights, coarse):
            matrix[3] *= self.turns
            matrix[4] *= self.zooms
        weights, coarse = weights * weight, coarse * weight
        solver, unlocked = self._solver(weights, basis), self._solver(coarse, basis)
        shift = self._directions @ solver[1:3]
        self.noise_gain = float(np.sqrt(np.sum(shift**2 / np.maximum(weight, 1e-6)) / (1 if normal else 2)))
        root = np.sqrt(weight)
        light = np.linalg.qr((basis[-fields:] * root).T)[0].T
        texture = basis[0] * root - (light @ (basis[0] * root)) @ light
        texture /= max(float(np.linalg.norm(texture)), 1e-12)
        self.basis, self.weights = basis.astype(np.float32), weights.astype(np.float32)
        self.pose_rows = self.posed(solver).astype(np.float32)
        """Give the `POSE_TERMS` of a patch."""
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
        return np.concatenate([terms[:1], self._directions @ terms[1:3], terms[3:POSE_TERMS]])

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
