"""The error of a sub-pixel position that repeats with each whole pixel."""

from __future__ import annotations

import numpy as np

from vision.types import Array

# Tuning values.
_LOCKING_STEP_PX = 0.05  # frames at rest would all repeat one fraction
_LOCKING_FRAMES, _LOCKING_SPREAD = 20, 0.3  # the least count, and spread of the sine, for a fit
_LOCKING_SIGMAS = 2  # an amplitude within this many standard errors of zero is ignored


def without_pixel_locking(shift: Array, coarse: Array) -> Array:
    """Correct pixel locking (peak locking): an error that repeats with the fraction of the shift.

    `shift` (n,) is in px, and `coarse` (n,) is what coarse detail alone would add to it. Coarse detail does
    not lock, so least squares over the moving frames gives A in coarse = A sin(2 pi shift) + c. The result is

        shift + A max(1 - (_LOCKING_SIGMAS sd(A) / A)^2, 0) sin(2 pi shift),

    which shrinks A toward zero as far as it could be noise. Only the first harmonic is corrected.
    """
    moving = np.isfinite(coarse) & (np.abs(np.diff(shift, prepend=0)) > _LOCKING_STEP_PX)
    wave = np.sin(2 * np.pi * shift)
    if moving.sum() < _LOCKING_FRAMES or np.std(wave[moving]) < _LOCKING_SPREAD:
        return shift
    (size, _), covariance = np.polyfit(wave[moving], coarse[moving], 1, cov=True)
    return np.asarray(
        shift + wave * size * max(1 - _LOCKING_SIGMAS**2 * covariance[0, 0] / max(size**2, 1e-30), 0)
    )
