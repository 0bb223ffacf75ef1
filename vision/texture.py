"""Whether an ROI has enough texture to track, from the eigenvalues of its structure tensor."""

from __future__ import annotations

import cv2
import numpy as np

from vision.types import Array, Box, VisionError

# Tuning values.
MIN_SIDE_PX = 6  # a smaller ROI has too few pixels for the fit
MAX_BOX_PIXELS = 1_000_000  # bounds the memory of the regression matrices
_LEAST_GRADIENT = 0.03  # mean square, in grey levels; rounding a smooth slope leaves less
_LEAST_EDGE_SHARE = 0.1  # of the stripes' gradient that must rise, and that must fall
_ONE_WAY_RATIO = 0.01  # an eigenvalue ratio under this always means parallel lines
_NOISE_LEVEL, _NOISY_ONE_WAY_RATIO = 1.6, 0.25  # so does this ratio, if the weaker is near the noise
_EDGE_SDS = 4  # times the noise, for a gradient to belong to a stripe
_TEXTURE_OVER_NOISE = 2  # under this, the ROI may hold only noise

NO_TEXTURE = "has no texture to follow. Put it on a marker, on lettering or on a corner of the part."
_NOISE_GRADIENT_GAIN = 0.0243  # the share of white noise's variance that `_gradients` passes, roughly


def check_box(box: Box, width: int, height: int, name: str) -> None:
    if box.w < MIN_SIDE_PX or box.h < MIN_SIDE_PX or box.w * box.h > MAX_BOX_PIXELS:
        raise VisionError(
            "box-size",
            "the {name} {box} must be at least {min_side_px} px a side and at most a megapixel. A box is "
            "X,Y,WIDTH,HEIGHT.",
            name=name,
            box=box,
            min_side_px=MIN_SIDE_PX,
        )
    if box.clipped(width, height) != box:
        raise VisionError(
            "box-outside-frame",
            "the {name} {box} is not inside the {width}x{height} frame. A box is X,Y,WIDTH,HEIGHT.",
            name=name,
            box=box,
            width=width,
            height=height,
        )


def _gradients(patch: Array) -> Array:
    """The smoothed image's gradients (2, n) in x and y, less their medians, in grey levels per px."""
    cut = min(3, min(patch.shape) // 4)
    gy, gx = np.gradient(cv2.GaussianBlur(patch.astype(np.float64), (0, 0), 1.0))
    gradients = np.array([g[cut:-cut, cut:-cut].ravel() for g in (gx, gy)])
    return np.asarray(gradients - np.median(gradients, axis=1, keepdims=True))


def _pixel_noise(patch: Array) -> float:
    """Immerkaer's noise estimate with a median in place of the mean, in grey levels.

    The mask [1, -2, 1]' [1, -2, 1] removes smooth structure and has a norm of 6, so white Gaussian noise has
    sigma = median(|response|) / (6 * 0.6745). Texture at the scale of a pixel also counts as noise.
    """
    second = np.array([1.0, -2.0, 1.0])
    return float(
        np.median(np.abs(cv2.sepFilter2D(patch.astype(np.float64), -1, second, second))) / (6 * 0.6745)
    )


def _from_noise(patch: Array) -> float:
    """The mean squared gradient that the patch's noise alone gives in `_gradients`."""
    return _NOISE_GRADIENT_GAIN * _pixel_noise(patch) ** 2


def _one_way(weakest: float, strongest: float, from_noise: float) -> bool:
    """Whether the structure tensor's eigenvalues show texture in one direction only."""
    return weakest < _ONE_WAY_RATIO * strongest or (
        weakest < _NOISE_LEVEL * from_noise and weakest < _NOISY_ONE_WAY_RATIO * strongest
    )


def _stripes_normal(patch: Array) -> tuple[float, float] | None:
    """The unit vector across the patch's lines, if it holds only parallel ones.

    A single edge is not enough: it is as often the part's outline, or a shadow's, as a mark on the part.
    """
    gradients = _gradients(patch)
    weakest, strongest = np.linalg.eigvalsh(np.cov(gradients))
    if not _one_way(weakest, strongest, _from_noise(patch)):
        return None
    smooth = cv2.GaussianBlur(patch.astype(np.float64), (0, 0), 1.0)
    cut = (slice(min(4, min(patch.shape) // 4), -min(4, min(patch.shape) // 4)),) * 2
    # Plain differences would turn slanted lines by up to a degree.
    directions = np.linalg.eigh(np.cov([cv2.Scharr(smooth, -1, x, 1 - x)[cut].ravel() for x in (1, 0)]))[1]
    normal = directions[:, 1] * np.sign(directions[np.argmax(np.abs(directions[:, 1])), 1])
    across = normal @ gradients
    across = across[np.abs(across) > _EDGE_SDS * np.sqrt(max(weakest, 0))]
    rising = np.sum(across[across > 0] ** 2) / max(np.sum(across**2), 1e-300)
    return (
        (float(normal[0]), float(normal[1])) if _LEAST_EDGE_SHARE < rising < 1 - _LEAST_EDGE_SHARE else None
    )


def _no_texture_error(roi: Box, name: str) -> VisionError:
    return VisionError("no-texture", "the {name} {box} " + NO_TEXTURE, name=name, box=roi)


def check_texture(patch: Array, box: Box, name: str) -> bool:
    """Refuse a flat ROI or a single edge, by the eigenvalues of the gradients' covariance (structure tensor).

    Two small eigenvalues mean no texture, and one means an edge or parallel lines. The result is True when
    the ROI looks like noise. One frame cannot tell noise from a very fine speckle, so the caller decides by
    whether the next frames match.
    """
    from_noise = _from_noise(patch)
    weakest, strongest = np.linalg.eigvalsh(np.cov(_gradients(patch)))
    # Float images may run from 0 to 1, and have no least step.
    level = 1.0 if np.ptp(patch) >= 1 and patch.max() > 2 else float(np.abs(patch).max()) / 255
    if strongest < _LEAST_GRADIENT * level**2 or np.ptp(patch) == 0:
        raise _no_texture_error(box, name)
    if _one_way(weakest, strongest, from_noise):
        raise VisionError(
            "only-parallel-lines",
            "the {name} {box} holds only a single edge or parallel lines, so motion along them cannot be "
            "seen. Include a corner, a marker or lettering.",
            name=name,
            box=box,
        )
    return bool(strongest < _TEXTURE_OVER_NOISE * from_noise)
