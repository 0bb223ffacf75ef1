"""Removing the camera's own motion, as a reference ROI on the background shows it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from _diagnostics import Diagnostic
from vision._corrections.noise import noise_sd, without_noise
from vision.tracking import Track
from vision.types import Array

# Tuning values.
_LEAST_EFFECT_PX = 0.15  # RMS at the part; less cannot be told from the errors that compression leaves
_LEAST_EFFECT_SDS = 3  # times its noise, for a roll or zoom to be corrected


@dataclass(frozen=True)
class Stabilised:
    centres: Array
    """The part's centres, as a camera fixed to the background would have seen them."""
    roll: Array
    variance_px2: float
    """What the noise of the roll and zoom adds."""
    notes: tuple[Diagnostic, ...]


def stabilise(part: Track, reference: Track) -> Stabilised:
    """Undo the camera's similarity transform (shift, roll and zoom). With positions as complex numbers in px,

        stabilised = (part - reference) exp(-(zoom + i roll)) + the reference ROI's first centre,

    where zoom is the logarithm of the size and roll is in radians. A roll or zoom that is too slight to
    correct adds to the variance instead. Parallax between the part and the background is not corrected.
    """
    lever = (part.centres - reference.centres) @ [1, 1j]
    known = np.isfinite(lever)
    reach = float(np.median(np.abs(lever[known]))) if known.any() else 0.0
    pose, variance, taken = np.zeros(len(lever), complex), 0.0, []
    for name, unit, values in (("rolls", 1j, reference.turns), ("zooms", 1, reference.zooms)):
        if values is None or not known.any():
            continue
        # Over a long lever the noise outweighs a slight roll or zoom, so only a clear one is taken out.
        noise = noise_sd(values)
        if np.nanstd(values) * reach > max(_LEAST_EFFECT_PX, _LEAST_EFFECT_SDS * noise * reach):
            smooth, left = without_noise(values, noise)
            pose, variance = pose + unit * smooth, variance + (left * reach) ** 2
            taken.append(name)
        else:
            variance += max(np.nanmean(values**2) - noise**2, 0) * reach**2 / 2
    lever = lever * np.exp(-pose)
    note = Diagnostic.warning(
        "camera-turns",
        "The camera also {motions:listed}. That is corrected; the larger the reference box, the better.",
        motions=taken,
    )
    centres = np.column_stack([lever.real, lever.imag]) + reference.box.centre
    return Stabilised(centres, pose.imag, float(variance), (note,) * bool(taken))
